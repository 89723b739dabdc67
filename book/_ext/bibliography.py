"""Sphinx extension: a bibliography by author and year, as the citations are."""

from author_year import sort_and_letter
from docutils import nodes
from pybtex.database import Entry
from pybtex.plugin import register_plugin
from pybtex.style.formatting import toplevel, unsrt
from pybtex.style.template import Node, field, join, optional, optional_field, sentence, tag, words
from sphinx.application import Sphinx


class AuthorYear(unsrt.Style):
    """Entries that start "Lubich, C. (1986)."."""

    def __init__(self) -> None:
        super().__init__(name_style="lastfirst", abbreviate_names=True)
        self.sort = sort_and_letter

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
