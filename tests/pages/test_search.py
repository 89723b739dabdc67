"""The search and the subject index lead to the place where the book defines a term."""

import json
import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

RESULTS = "#search-results li"


@pytest.fixture
def search(visit):
    def find(query, width=1280):
        page = visit(f"search.html?q={quote(query)}", width)
        page.wait_for_selector("#search-results > p")
        return page

    return find


def first_result(page):
    """Return the path and the anchor."""
    href = page.locator(f"{RESULTS} > a").first.get_attribute("href")
    return re.fullmatch(r"(.*)\?.*#(.*)", href).groups()


@pytest.mark.parametrize("width", [375, 1280])
def test_a_search_lands_on_the_highlighted_definition(visit, width):
    page = visit("book/bibliography.html", width)
    page.locator(".search-button__button:visible").click()
    page.locator("input[type=search]:visible").fill("graded mesh")
    page.keyboard.press("Enter")
    page.locator(f"{RESULTS} > a").first.click()
    page.wait_for_url("**/relaxation.html*")
    page.evaluate("msdFitted")
    marked = page.locator(":target em .highlighted")
    expect(marked).to_have_text(["graded", "mesh"])
    expect(marked.first).to_be_in_viewport()
    expect(marked.first).not_to_have_css("background-color", "rgba(0, 0, 0, 0)")


def test_every_definition_in_the_index_is_the_first_result(visit, search, article):
    terms = set()
    for link in article("book/subjects.html").select(".msd-subjects a:has(strong)"):
        path, anchor = link["href"].split("#")
        target = article(f"book/{path}").find(id=anchor)
        if target.name == "p":
            terms |= {em.text for em in target.select("em") if not em.text.endswith(".")}
    terms = {" ".join(term.split()) for term in terms}
    assert {"graded mesh", "two-mesh difference", "remainder", "master curve"} <= terms
    # Setting the formulas of so many lists would take minutes.
    no_mathjax = "MathJax = {startup: {}, typesetPromise() {}}"
    visit("search.html").route("**/tex-chtml.js*", lambda route: route.fulfill(body=no_mathjax))
    for term in sorted(terms):
        path, anchor = first_result(search(term))
        target = article(path).find(id=anchor)
        named = [
            " ".join(e.text.lower().split()) for e in target.select(":scope > :is(em, strong, h1)")
        ]
        assert any(term.lower().removesuffix("s") in name for name in named), term


@pytest.mark.parametrize(
    ("query", "anchor"),
    [
        ("caputo derivative", "def-primer-caputo"),
        ("Riemann-Liouville", "def-primer-integral"),
        ("Mittag Leffler functions", "def-primer-mittag-leffler"),
        ("Robin", "msdlib.Robin"),
        ("error_estimate", "msdlib.Solution.error_estimate"),
    ],
)
def test_other_spellings_and_names_in_the_api_are_found(search, query, anchor):
    assert first_result(search(query))[1] == anchor


@pytest.mark.parametrize("query", ["graded meshes", "alpha", "Gronwall"])
def test_snippets_are_the_text_with_its_formulas_set(search, query):
    page = search(query, 375)
    expect(page.locator(f"{RESULTS} .highlighted").first).to_be_visible()
    expect(page.locator(f"{RESULTS} .math:not(:has(mjx-math))")).to_have_count(0)
    expect(page.locator("mjx-merror")).to_have_count(0)
    for snippet in page.locator(f"{RESULTS} > :is(a, p)").all_inner_texts():
        assert not re.search(r"[\\$#]|\.ipynb|Contents", snippet)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.parametrize("query", ["xylophone", "the", "(\\[*", "<b>mesh</b> xylophone"])
def test_a_search_that_finds_nothing_says_so(search, query):
    expect(search(query).locator("#search-results")).to_contain_text("Nothing was found")


def test_every_result_has_its_anchor(site, article):
    index = json.loads(re.fullmatch(r"\w+\((.*)\);", (site / "searchindex.js").read_text())[1])
    paths = {f"{section['page']}.html" for section in index}
    assert paths == {f"book/{path.name}" for path in site.glob("book/*.html")}
    anchors = {path: {tag["id"] for tag in article(path).select("[id]")} for path in paths}
    for section in index:
        wanted = {passage["anchor"] for passage in section["passages"]}
        assert wanted <= anchors[f"{section['page']}.html"], section["heading"]


def test_the_search_works_without_a_server(browser, site):
    with browser.new_page(offline=True) as page:
        page.goto(f"{(site / 'search.html').as_uri()}?q=graded+mesh")
        assert first_result(page)[0] == "book/relaxation.html"


@pytest.mark.parametrize(
    ("subject", "words"),
    [("graded mesh", "graded mesh"), ("order, observed", "rate"), ("Caputo derivative", "Caputo")],
)
def test_the_index_leads_to_the_definition_in_bold(article, subject, words):
    entries = article("book/subjects.html").select(".msd-subjects p")
    entry = next(entry for entry in entries if entry.text.startswith(f"{subject},"))
    path, anchor = entry.select_one("a:has(strong)")["href"].split("#")
    target = article(f"book/{path}").find(id=anchor)
    assert any(words in name.text for name in target.select("em, .admonition-title"))
    assert any(entry.text.startswith("Robin") for entry in entries)
