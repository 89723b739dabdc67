"""Print the built HTML as one PDF with Chromium, and point the pages' PDF buttons to it.

The figures, tables and formulas are already set for a browser, so this needs no LaTeX and runs no
notebook. With ``--check`` it only looks for the browser.
"""

import io
import itertools
import re
import shutil
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urldefrag, urljoin, urlsplit

import matplotlib
import yaml
from bs4 import BeautifulSoup, Tag
from playwright.sync_api import Browser, Error, Playwright, sync_playwright
from pypdf import PdfReader, PdfWriter

ROOT = Path(__file__).resolve().parents[2]
SITE = ROOT / "_build" / "html"
PDF = SITE / "msd-book.pdf"

BROWSERS = ["chromium", "google-chrome", "chromium-browser"]
OFFLINE_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
NO_BROWSER = """\
The PDF needs Chromium or Google Chrome, and neither could be started.
Install one: `apt-get install chromium` on Debian, or https://www.google.com/chrome elsewhere."""

# Matplotlib ships these, so every machine sets the same pages.
FONTS = {
    "STIXGeneral": "font-family: Text",
    "STIXGeneralItalic": "font-family: Text; font-style: italic",
    "STIXGeneralBol": "font-family: Text; font-weight: bold",
    "STIXGeneralBolIta": "font-family: Text; font-weight: bold; font-style: italic",
    "DejaVuSansMono": "font-family: Code",
}
FOOTER = '<div class="pageNumber" style="font:9pt serif;margin:0 auto 8mm"></div>'
SCREEN_ONLY = ".headerlink, .viewcode-link, .toctree-wrapper, summary, source, script"
SLIDER = re.compile(r"\b[Mm]ove\s+the\s+slider\b")
NUMBER_LINKS = """pages => document.querySelectorAll('a.paged').forEach(link => {
    link.dataset.page = pages[link.hash.slice(1)] + 1;
    const repeated = link.dataset.page == link.previousElementSibling?.dataset.page;
    if (repeated && link.closest('.msd-subjects')) {
        link.previousElementSibling.append(...link.children);  // which may make it bold
        link.previousSibling.remove();  // the comma
        link.remove();
    }
})"""

anchors: dict[str, str] = defaultdict(lambda: f"a{len(anchors)}")  # an identifier for each URL


def launch(playwright: Playwright) -> Browser:
    """Start the browser that is installed, or say what to install."""
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    # On macOS and Windows Chrome is not on PATH, but Playwright knows where to look.
    where = {"executable_path": path} if path else {"channel": "chrome"}
    try:
        return playwright.chromium.launch(args=OFFLINE_FLAGS, **where)
    except Error as error:
        sys.exit(f"{error.message.splitlines()[0]}\n{NO_BROWSER}")


def print_frames(control: Tag) -> None:
    """Replace a slider by its first and last frames, and by the one it starts at or the middle."""
    frames = control.parent.select("[data-value]")
    start, last = int(control.input["value"]), len(frames) - 1
    for index, frame in enumerate(frames):
        if index in (0, start if 0 < start < last else last // 2, last):
            del frame["hidden"]
            label = f"<p>{control.label.span} = {frame['data-value']}</p>"
            frame.insert(0, BeautifulSoup(label, "html.parser"))
        else:
            frame.extract()
    control.extract()


def chapter(name: str, names: list[str]) -> Tag:
    """Return a page's article, unfolded, with links that work within one document."""
    path = f"{name}.html"
    article = BeautifulSoup((SITE / path).read_text("utf-8"), "html.parser").article
    for tag in article.select(SCREEN_ONLY):
        tag.extract()
    # An anchor above the title would stay on the page before, and the chapter's links with it.
    for anchor in article.h1.find_previous_siblings():
        article.h1.insert_after(anchor)
    for details in article.select("details"):
        # Code that only draws or checks stays out, unless it is part of a solution.
        if "above-input" in details.get("class", []) and not details.find_parent(class_="solution"):
            details.extract()
        else:
            details.unwrap()
    for control in article.select(".msd-control"):
        print_frames(control)
    for words in article.find_all(string=SLIDER):
        words.replace_with(
            SLIDER.sub(lambda m: f"{'C' if m[0][0] == 'M' else 'c'}ompare the frames", words)
        )
    for image in article.select("img:not([src^='data:'])"):
        image["src"] = urljoin(path, image["src"])
    for tag in article.select("[id]"):
        tag["id"] = anchors[f"{path}#{tag['id']}"]
    article["id"] = anchors[f"{path}#"]
    for link in article.select("a[href]"):
        page, fragment = urldefrag(urljoin(path, link["href"]))
        if page.removesuffix(".html") in names:
            link["href"] = "#" + anchors[f"{page}#{unquote(fragment)}"]
        elif not urlsplit(page).scheme:  # a file of the site
            link.unwrap()
    for link in article.select(".msd-subjects a"):
        link["class"] = "paged"
    return article


def settings(name: str) -> dict[str, Any]:
    return yaml.safe_load((ROOT / name).read_text("utf-8"))


def assemble() -> tuple[str, list[tuple[int, str, str]]]:
    """Return the book as one document, and the level, text and anchor of each main heading."""
    config, toc = settings("_config.yml"), settings("_toc.yml")
    parts = {"": [toc["root"]]}
    parts |= {part["caption"]: [c["file"] for c in part["chapters"]] for part in toc["parts"]}
    names = list(itertools.chain(*parts.values()))
    contents, articles, headings = [], [], []
    for caption, members in parts.items():
        contents.append(f"<h2>{caption}</h2>")
        for name in members:
            articles.append(chapter(name, names))
            for heading in articles[-1].select("section > :is(h1, h2)"):
                level, anchor = int(heading.name[1]), heading.parent["id"]
                headings.append((level, re.sub(r"\\[()]?", "", heading.text), anchor))
                title = re.sub("</?a\\b[^>]*>", "", heading.decode_contents())
                contents.append(
                    f'<a class="paged level{level}" href="#{anchor}"><span>{title}</span></a>'
                )
    fonts = Path(matplotlib.get_data_path(), "fonts", "ttf").as_uri()
    faces = (f"@font-face {{ src: url('{fonts}/{f}.ttf'); {r} }}" for f, r in FONTS.items())
    document = f"""<!DOCTYPE html><html lang="en" data-theme="light"><meta charset="utf-8">
        <title>{config["title"]}</title>
        <style>{"".join(faces)}</style>
        <link rel="stylesheet" href="_static/pygments.css">
        <link rel="stylesheet" href="_static/common.css">
        <link rel="stylesheet" href="_static/print.css">
        <script>MathJax = {{options: {{processHtmlClass: "math", ignoreHtmlClass: "mathjax_ignore",
            enableMenu: false, renderActions: {{assistiveMml: []}}}}}}</script>
        <script defer src="_static/mathjax/tex-chtml.js"></script>
        <script src="_static/fit.js"></script>
        <header><h1>{config["title"]}</h1><p>{config["author"]}, {config["copyright"]}</p></header>
        <nav><h1>Contents</h1>{"".join(contents)}</nav>{"".join(map(str, articles))}"""
    return document, headings


def render(browser: Browser, document: str) -> tuple[bytes, dict[str, int]]:
    """Return the PDF, and the page of each anchor, counted from 0."""
    source, failures = SITE / "print.html", []
    page = browser.new_page(offline=True)
    page.on("requestfailed", lambda request: failures.append(request.url))
    page.emulate_media(media="print")
    source.write_text(document, "utf-8")
    try:
        page.goto(source.as_uri(), timeout=600_000)
        page.evaluate("msdFitted")
    finally:
        source.unlink()
    if failures:
        sys.exit(f"The PDF would lack {', '.join(failures)}")

    def print_once() -> tuple[bytes, dict[str, int]]:
        data = page.pdf(
            prefer_css_page_size=True,
            print_background=True,
            display_header_footer=True,
            header_template="<div></div>",
            footer_template=FOOTER,
        )
        reader = PdfReader(io.BytesIO(data))
        targets = reader.named_destinations.items()
        return data, {k.lstrip("/"): reader.get_destination_page_number(v) for k, v in targets}

    # Only printing tells the page numbers. The contents keep room for them, so nothing moves.
    page.evaluate(NUMBER_LINKS, print_once()[1])
    return print_once()


def link_buttons() -> None:
    """Make the PDF buttons open the book. Until it exists, they print their own page."""
    for path in SITE.glob("book/*.html"):
        text = path.read_text("utf-8")
        text = text.replace('onclick="window.print()"', f"onclick=\"location='../{PDF.name}'\"")
        path.write_text(text.replace('title="Print to PDF"', 'title="The whole book"'), "utf-8")


def main() -> None:
    with sync_playwright() as playwright:
        browser = launch(playwright)
        if "--check" in sys.argv:
            return
        document, headings = assemble()
        data, pages = render(browser, document)
    writer, parent = PdfWriter(io.BytesIO(data), incremental=True), None
    for level, text, anchor in headings:
        item = writer.add_outline_item(
            title=text, page_number=pages[anchor], parent=parent if level == 2 else None
        )
        parent = item if level == 1 else parent
    config = settings("_config.yml")
    writer.add_metadata({"/Title": config["title"], "/Author": config["author"]})
    writer.write(PDF)
    link_buttons()
    print(f"Wrote {PDF.relative_to(ROOT)}: {len(writer.pages)} pages")


if __name__ == "__main__":
    main()
