"""The PDF holds all that the pages do."""

import re
import subprocess
import sys
import unicodedata
from pathlib import Path
from urllib.request import urlopen

import pytest
import yaml
from pypdf import PdfReader

ROOT = Path(__file__).resolve().parents[2]
NAMES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text("utf-8"))
FOOTER = 0.94  # of the page's height: below it is only the page's number


def squeeze(text):
    """Drop the spaces, which a PDF does not record, and undo its ligatures."""
    return "".join(unicodedata.normalize("NFKC", text).split())


def count_pictures(resources):
    objects = [entry.get_object() for entry in resources.get("/XObject", {}).values()]
    return sum(
        1 if entry["/Subtype"] == "/Image" else count_pictures(entry["/Resources"])
        for entry in objects
    )


@pytest.fixture(scope="module")
def reader(site):
    assert (site / "msd-book.pdf").exists(), "print the book first: make pdf"
    return PdfReader(site / "msd-book.pdf")


@pytest.fixture(scope="module")
def printed(reader):
    """Return the text of each page, and how far down the page it reaches, from 0 to 1."""

    def read(page):
        depths = [0]

        def note(text, cm, tm, *font):
            if text.strip():
                depths.append(1 - (tm[4] * cm[1] + tm[5] * cm[3] + cm[5]) / page.mediabox.height)

        text = squeeze(page.extract_text(visitor_text=note))
        return text, max(depth for depth in depths if depth < FOOTER)

    return [read(page) for page in reader.pages]


def test_the_pdf_holds_every_figure_table_and_solution_and_its_contents_are_right(
    reader, printed, article
):
    texts = [text for text, _ in printed]
    chapters = [item for item in reader.outline if not isinstance(item, list)]
    starts = list(map(reader.get_destination_page_number, chapters))
    contents, book = "".join(texts[: starts[0]]), "".join(texts)
    assert len(chapters) == len(NAMES)
    articles, edges = [article(f"{name}.html") for name in NAMES], []
    for page, start in zip(articles, starts):
        title = squeeze(page.h1.text.removesuffix("#"))
        assert f"{title}{start + 1}" in contents
        edges.append(len("".join(texts[:start])) + texts[start].index(title))
    pictures = 0
    for name, page, start, end in zip(NAMES, articles, edges, [*edges[1:], None]):
        text = book[start:end]
        for number in page.select(".caption-number"):
            assert squeeze(number.text) in text, name
        assert text.count("SolutiontoExercise") == len(page.select("div.solution")), name
        assert not re.search(r"\\\[|\\\(|\\begin", text), f"{name} has raw TeX"
        pictures += len(page.select("img")) - len(page.select("[data-value] img"))
        pictures += sum(min(int(i["max"]) + 1, 3) for i in page.select(".msd-control input"))
    assert sum(count_pictures(page["/Resources"]) for page in reader.pages) == pictures


def test_the_pdf_names_its_title_and_author(reader):
    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    assert (reader.metadata.title, reader.metadata.author) == (config["title"], config["author"])


def test_no_page_between_the_contents_and_the_last_is_nearly_empty(reader, printed):
    first = reader.get_destination_page_number(reader.outline[0])
    depths = dict(enumerate((depth for _, depth in printed[first:-1]), first + 1))
    assert {number: depth for number, depth in depths.items() if depth < 0.3} == {}


def test_the_pdf_asks_for_nothing_that_needs_a_screen(printed):
    orders = r"(move|drag)(the|a|its)slider|pressplay|click(on|the|to)|hoverover|onthisscreen"
    assert [n for n, (text, _) in enumerate(printed, 1) if re.search(orders, text.lower())] == []


def test_the_pdf_button_gives_the_whole_book(visit):
    page = visit("book/relaxation.html")
    page.locator(".dropdown-download-buttons > button").hover()
    # Stay on the page: Chromium can hang if it is closed while its PDF viewer is loading.
    page.route("**/msd-book.pdf", lambda route: route.fulfill(status=204))
    with page.expect_response("**/msd-book.pdf") as response:
        page.locator(".btn-download-pdf-button").click(no_wait_after=True)
    with urlopen(response.value.url, timeout=60) as file:
        assert file.read().startswith(b"%PDF")


@pytest.mark.skipif(sys.platform != "linux", reason="the stand-in is a shell script")
def test_a_browser_that_cannot_start_is_named(tmp_path):
    (tmp_path / "chromium").write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "chromium").chmod(0o755)
    command = [sys.executable, ROOT / "book/_ext/pdf.py", "--check"]
    result = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert result.returncode != 0
    assert "apt-get install chromium" in result.stderr
