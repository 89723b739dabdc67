"""Every page of the built book, as a reader's browser shows it."""

import ast
import doctest
import re
from collections import defaultdict
from pathlib import Path
from unicodedata import normalize
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
NAMES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text("utf-8"))
PAGES = [f"{name}.html" for name in NAMES]
WITH_SLIDERS = [
    f"book/{path.stem}.html"
    for path in sorted(ROOT.glob("book/*.ipynb"))
    if "mb.slider(" in path.read_text("utf-8")
]
PHONE, DESKTOP = 375, 1280
WIDE_PICTURE = (
    "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg' width='1184' height='9'/>"
)
FIND_FAULTS = (HERE / "faults.js").read_text("utf-8")
COLUMNS = """({ tBodies: [{ rows }] }) =>
    [...rows[0].cells].map((_, k) => [...rows].map(row => row.cells[k].textContent))"""
UNFOLD = """async () => {
    document.querySelectorAll('.toggle-hidden').forEach(e => e.classList.remove('toggle-hidden'));
    document.querySelectorAll('article details').forEach(e => e.open = true);
    await new Promise(resolve => requestAnimationFrame(() => requestAnimationFrame(resolve)));
}"""


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
@pytest.mark.parametrize("path", [*PAGES, "genindex.html", "search.html"])
def test_page_renders(visit, path, width):
    page = visit(path, width)
    expect(page.locator("main h1").first).to_be_attached()
    page.evaluate(UNFOLD)
    assert page.evaluate(FIND_FAULTS) == []


@pytest.mark.parametrize(
    ("markup", "fault"),
    [
        (r'<span class="math">\(\nosuchcommand\)</span>', "unknown TeX command"),
        (r'<span class="math">\(x^1^2\)</span>', "TeX error"),
        (r'<span class="math">\(\eqref{nothing}\)</span>', "unresolved reference"),
        (r"<p>$\alpha$</p>", "unrendered markup"),
        ('<img alt="A picture" src="data:image/png,">', "broken image"),
        ('<p style="position:absolute;width:900px">wide</p>', "scrolls sideways"),
        (r'<div class="math">\[\rule{900px}{1px}\]</div>', "cut off"),
        ('<div style="overflow:auto"><table style="width:900px"><td>1</table></div>', "cut off"),
        (f'<p class="msd-output"><img alt="Wide" src="{WIDE_PICTURE}"></p>', "illegible figure"),
    ],
)
def test_a_planted_fault_is_found(visit, markup, fault):
    page = visit(PAGES[-1], PHONE)
    article = page.locator("article.bd-article")
    article.evaluate("(article, markup) => article.insertAdjacentHTML('beforeend', markup)", markup)
    article.evaluate("article => MathJax.typesetPromise([article])")
    assert any(found.startswith(fault) for found in page.evaluate(FIND_FAULTS))


def test_internal_links_lead_somewhere(site):
    pages = [path for path in site.rglob("*.html") if "_static" not in path.parts]
    soups = {path: BeautifulSoup(path.read_text("utf-8"), "html.parser") for path in pages}
    anchors = {path: {tag["id"] for tag in soup.select("[id]")} for path, soup in soups.items()}
    broken = []
    for path, soup in soups.items():
        for link in soup.select("a[href]"):
            url = urlsplit(link["href"])
            if url.scheme:
                continue
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            missing_anchor = url.fragment and unquote(url.fragment) not in anchors.get(target, ())
            if not target.exists() or missing_anchor:
                broken.append(f"{path.relative_to(site)} -> {link['href']}")
    assert broken == []


@pytest.mark.parametrize("path", PAGES)
def test_page_holds_at_most_three_megabytes(site, path):
    file = site / path
    pictures = re.findall(r'<img[^>]* src="(?!data:)([^"]+)"', file.read_text("utf-8"))
    files = {file, *(file.parent / picture for picture in pictures)}
    assert sum(part.stat().st_size for part in files) <= 3e6


def test_the_site_opens_on_the_front_page(visit):
    assert visit("index.html").url.endswith(PAGES[0])


@pytest.mark.parametrize("path", WITH_SLIDERS)
def test_sliders_change_their_figure_from_the_keyboard(visit, path):
    page = visit(path)
    page.evaluate(UNFOLD)
    figures = page.locator("figure:has(input[type=range])").all()
    assert figures
    for figure in figures:
        states = []
        for key in ("Home", "End"):
            figure.locator("input").press(key)
            picture = figure.locator("img:visible")
            expect(picture).to_have_count(1)
            states.append((picture.get_attribute("src"), figure.locator("output").inner_text()))
        assert all(first != last for first, last in zip(*states))


def test_the_animation_plays_and_pauses(visit):
    figure = visit("book/diffusion-wave.html").locator("figure:has(.msd-control button)").first
    picture, button = figure.locator("img:visible"), figure.locator("button")
    figure.locator("input").press("Home")
    first = picture.get_attribute("src")
    button.click()
    expect(picture).not_to_have_attribute("src", first)
    expect(button).to_have_text("Play")  # at the end
    expect(figure.locator("input")).to_have_value(figure.locator("input").get_attribute("max"))
    button.dblclick()
    assert button.inner_text() == "Play"


def test_a_wide_table_keeps_every_entry_on_a_phone(visit):
    entries = []
    for width in (DESKTOP, PHONE):
        page = visit("book/relaxation.html", width)
        entries.append(set(page.locator("article td:visible").all_text_contents()))
    assert page.locator(".msd-slice").count() > 0
    assert entries[0] == entries[1]


@pytest.mark.parametrize("path", ["book/cost.html", "book/high-order.html"])
def test_each_slice_of_a_table_tells_its_rows_apart(visit, path):
    page = visit(path, PHONE)
    boxes = page.locator("article div:has(> .msd-slice)").all()
    assert boxes
    for box in boxes:
        slices = [part.evaluate(COLUMNS) for part in box.locator("table").all()]
        repeated = [column for column in slices[0] if all(column in part for part in slices)]
        assert len(set(zip(*repeated))) == len(slices[0][0]), repeated


def test_a_caption_explains_left_and_right_only_where_the_panels_are_stacked(visit):
    for width in (DESKTOP, PHONE):
        figure = visit("book/rough-data.html", width).locator("#fig-rough-data-space")
        box = figure.locator("img").bounding_box()
        explained = "top and bottom" in figure.locator("figcaption").aria_snapshot()
        assert explained == (box["height"] > box["width"]) == (width == PHONE)


def test_copy_takes_the_code_of_an_example_and_nothing_else(visit):
    page = visit("book/api.html")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    examples = page.locator("div.highlight:has-text('>>>')").all()
    assert examples
    for example in examples:
        code = doctest.DocTestParser().get_examples(example.locator("pre").inner_text())
        example.locator("button.copybtn").dispatch_event("click")
        copied = page.evaluate("navigator.clipboard.readText()")
        assert ast.dump(ast.parse(copied)) == ast.dump(ast.parse("".join(c.source for c in code)))


def test_the_bibliography_reads_as_the_citations_do(article):
    entries = {
        e["id"]: e.text.strip() for e in article("book/bibliography.html").select(".citation")
    }
    assert any(entry.startswith("Lubich, C. (1986). Discretized") for entry in entries.values())
    surnames = [
        re.sub("[^a-z]", "", normalize("NFD", entry.partition(",")[0].lower()))
        for entry in entries.values()
    ]
    assert surnames == sorted(surnames)
    meanings = defaultdict(set)
    for path in PAGES:
        for citation in article(path).select(".bibtex-citation"):
            key = citation.a["href"].partition("#")[2]
            author, year = re.search(r"(\w+).*?(\d{4}[a-z]?)", citation.text).groups()
            assert re.match(rf"{author}[^(]*\({year}\)", entries[key])
            meanings[re.sub(r"\W", "", citation.text)].add(key)
    assert meanings
    assert [text for text, keys in meanings.items() if len(keys) > 1] == []


def test_the_phone_menu_leads_to_a_chapter(visit):
    page = visit(PAGES[0], PHONE)
    link = page.locator(".bd-links a[href='relaxation.html']")
    expect(link).not_to_be_in_viewport()
    page.locator("button.primary-toggle:visible").click()
    link.click()
    expect(page).to_have_url(re.compile(r"relaxation\.html$"))
