"""Sphinx extension: a bibliography by author and year, as the citations are."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from string import ascii_lowercase

from docutils import nodes
from pybtex.database import Entry
from pybtex.plugin import register_plugin
from pybtex.richtext import Text
from pybtex.style.formatting import toplevel, unsrt
from pybtex.style.template import Node, field, join, optional, optional_field, sentence, tag, words
from sphinx.application import Sphinx


def letters(name: list[str]) -> str:
    """Return a name as it is alphabetised: without accents, capitals or punctuation."""
    text = unicodedata.normalize("NFD", str(Text.from_latex(" ".join(name))))
    return "".join(c for c in text.lower() if c in ascii_lowercase)


def surnames(entry: Entry) -> list[str]:
    return [letters(author.last_names) for author in entry.persons["author"]]


def order(entry: Entry) -> tuple[object, ...]:
    """Sort by first author, then as a citation reads: one author, two, and "et al." by year."""
    first, *others = surnames(entry)
    initial = letters(entry.persons["author"][0].first_names)[:1]
    second = others if len(others) == 1 else []
    return first, initial, min(len(others), 2), second, entry.fields["year"][:4], others, entry.key


class AuthorYear(unsrt.Style):
    """Entries that start "Lubich, C. (1986)."."""

    def __init__(self) -> None:
        super().__init__(name_style="lastfirst", abbreviate_names=True)
        self.sort = self.sort_and_letter

    def sort_and_letter(self, entries: Iterable[Entry]) -> list[Entry]:
        """Sort the entries. Those that would be cited alike get the years 2015a, 2015b, ..."""
        entries, alike = sorted(entries, key=order), defaultdict(list)
        for entry in entries:
            names, year = surnames(entry), entry.fields["year"][:4]
            alike[year, *(names if len(names) < 3 else [names[0], "et al."])].append(entry)
        for (year, *_), group in alike.items():
            for entry, letter in zip(group, ascii_lowercase):
                entry.fields["year"] = year + (letter if len(group) > 1 else "")
        return entries

    def template(self, entry: Entry, title: Node, *source: Node) -> Node:
        return toplevel[
            sentence[words[self.format_names("author", False), join["(", field("year"), ")"]]],
            title,
            sentence[source],
            sentence[optional_field("note")],
            self.format_web_refs(entry),
        ]

    def get_article_template(self, entry: Entry) -> Node:
        volume = optional[join[field("volume"), optional["(", field("number"), ")"]]]
        journal, title = tag("em")[field("journal")], self.format_title(entry, "title")
        return self.template(entry, title, journal, volume, optional[unsrt.pages])

    def get_book_template(self, entry: Entry) -> Node:
        series = optional[words[field("series"), optional_field("volume")]]
        return self.template(entry, self.format_btitle(entry, "title"), series, field("publisher"))

    def get_incollection_template(self, entry: Entry) -> Node:
        book = words["In", self.format_btitle(entry, "booktitle", False)]
        editors = optional[words["edited by", self.format_names("editor", False)]]
        source = book, editors, optional_field("publisher"), optional[unsrt.pages]
        return self.template(entry, self.format_title(entry, "title"), *source)

    get_inproceedings_template = get_incollection_template

    def get_misc_template(self, entry: Entry) -> Node:
        title = self.format_title(entry, "title")
        return self.template(entry, title, optional_field("howpublished"))


def drop_numbers(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Remove the labels, which no citation shows."""
    for citation in doctree.findall(nodes.citation):
        citation.remove(citation.next_node(nodes.label))


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect the extension."""
    register_plugin("pybtex.style.formatting", "author_year", AuthorYear)
    app.connect("doctree-resolved", drop_numbers)
    return {"parallel_read_safe": True}
