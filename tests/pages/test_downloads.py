"""The readers' copies agree with the built HTML, which is where a download's links lead."""

import re
from functools import cache
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup
from copies import Book

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def book():
    return Book(ROOT)


def test_each_target_is_in_the_html_under_the_same_number(book, site):
    @cache
    def elements(page):
        soup = BeautifulSoup((site / f"book/{page}.html").read_text("utf-8"), "html.parser")
        return {element["id"]: element for element in soup.select("[id]")}

    numbered = 0
    for page, words, anchor in book.targets.values():
        assert anchor in elements(page), (page, anchor)
        if re.fullmatch(r"\([\d.]+\)|\w+ [\d.]+", words):
            number = elements(page)[anchor].select_one(".eqno, .caption-number")
            assert number is None or number.text.strip(" #") == words, (page, anchor)
            numbered += number is not None
    assert numbered > 150


def test_the_downloads_are_the_readers_copies(site):
    for path in ROOT.glob("book/*.ipynb"):
        download = nbformat.read(site / "_sources/book" / path.name, as_version=4)
        assert download.cells[-1].source.startswith("## References")
        assert not any(":::" in cell.source for cell in download.cells)
