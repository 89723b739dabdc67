"""Sphinx extension: turn links into citations.

The notebooks write ``[Lubich (1986)](references.bib#lubich1986)``, which reads as words in any
editor and in the readers' copies.
"""

import re
from dataclasses import dataclass, field

from sphinx.application import Sphinx
from sphinxcontrib.bibtex.plugin import register_plugin
from sphinxcontrib.bibtex.style.referencing import BracketStyle
from sphinxcontrib.bibtex.style.referencing.author_year import AuthorYearReferenceStyle

# A link that starts a span of code is an example.
LINK = re.compile(r"(?<!`)(?<!`\()\[([^\[\]]+)\]\(references\.bib#([\w:-]+)\)")


@dataclass
class RoundStyle(AuthorYearReferenceStyle):
    """Author and year in round brackets, as in the links."""

    bracket_textual: BracketStyle = field(default_factory=lambda: BracketStyle("(", ")"))
    bracket_parenthetical: BracketStyle = field(default_factory=lambda: BracketStyle("(", ")"))


def cite(app: Sphinx, docname: str, source: list[str]) -> None:
    """Write "Lubich (1986)" if the link's text ends in a bracket, and "Lubich, 1986" if not."""
    source[0] = LINK.sub(
        lambda m: f"{{cite:{'t' if m[1][-1] == ')' else 'alp'}}}`{m[2]}`", source[0]
    )


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect the extension."""
    register_plugin("sphinxcontrib.bibtex.style.referencing", "round", RoundStyle)
    app.connect("source-read", cite)
    return {"parallel_read_safe": True}
