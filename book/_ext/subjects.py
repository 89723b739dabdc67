"""Sphinx extension: a subject index that follows the text, with no marks in the chapters.

``book/subjects.txt`` lists the subjects. Each is linked to its definition, and to the sections that
say most about it.
"""

import re
from functools import cache
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

from docutils import nodes
from prose import defined_terms, is_section, passages, section_number
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.nodes import make_refnode

PAGE = "book/subjects"
UNINDEXED = {PAGE, "book/api", "book/bibliography", "book/contributing"}
TITLE_WEIGHT = 10  # a heading, or the name of a definition or theorem, counts as so many mentions
MOST_LINKS = 4

logger = logging.getLogger(__name__)


class Place(NamedTuple):
    """A section that treats a subject, with the anchor of its definition or first mention."""

    defines: bool
    score: int
    page: str
    section: str
    heading: str
    anchor: str


@cache
def subjects(root: Path) -> dict[str, re.Pattern[str]]:
    """Return each subject's pattern, in alphabetical order."""
    lines = (root / f"{PAGE}.txt").read_text("utf-8").splitlines()
    entries = [line.partition(": ") for line in lines if line and not line.startswith("#")]
    return {
        subject: re.compile(rf"\b(?:{pattern or re.escape(subject)})", re.IGNORECASE | re.MULTILINE)
        for subject, _, pattern in sorted(entries, key=lambda entry: entry[0].casefold())
    }


def collect(app: Sphinx, doctree: nodes.document) -> None:
    """Note where this page mentions each subject."""
    page, found = app.env.docname, {}
    for section in [] if page in UNINDEXED else doctree.findall(is_section):
        texts = {node: " ".join(node.astext().split()) for node in passages(section)}
        terms = {node: defined_terms(node) for node in texts}
        whole = "\n".join(chain(texts.values(), *terms.values()))
        for subject, pattern in subjects(Path(app.srcdir)).items():
            if not pattern.search(whole):
                continue
            hits = [node for node, text in texts.items() if pattern.search(text)]
            score = sum(TITLE_WEIGHT if isinstance(node, nodes.title) else 1 for node in hits)
            definitions = [node for node in texts if any(map(pattern.search, terms[node]))]
            first = (definitions or hits)[0]
            target = first.parent if isinstance(first, nodes.title) else first
            anchor = target["ids"][0] if target["ids"] else doctree.set_id(target)
            heading = section[0].astext()
            place = Place(bool(definitions), score, page, section["ids"][0], heading, anchor)
            found.setdefault(subject, []).append(tuple(place))
    app.env.metadata[page]["subjects"] = found  # Sphinx drops this when the page changes


def label(env: BuildEnvironment, place: Place) -> str:
    """Name a section by its number, or by its heading if it has none."""
    number = section_number(env, place.page, place.section)
    if not number:
        return place.heading
    return f"§{number}" if "." in number else f"ch.\N{NBSP}{number}"


def best_places(env: BuildEnvironment, subject: str) -> dict[Place, bool]:
    """Return a subject's places in the order of the book, and whether each is a main one.

    Those are its definitions or, if it has none, the sections with a title that names it.
    """
    found = (env.metadata[page]["subjects"].get(subject, []) for page in env.collect_relations())
    places = [Place(*place) for place in chain(*found)]
    best = sorted(places, key=lambda place: (-place.defines, -place.score))[:MOST_LINKS]
    return {
        place: place.defines if best[0].defines else place.score >= TITLE_WEIGHT
        for place in sorted(best, key=places.index)
    }


def write(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Append the index to its page."""
    if page != PAGE:
        return
    env, index = app.env, nodes.container(classes=["msd-subjects"])
    for letter, group in groupby(subjects(Path(app.srcdir)), lambda subject: subject[0].upper()):
        index += nodes.rubric("", letter)
        for subject in group:
            places = best_places(env, subject)
            if not places:
                logger.warning(f"no page mentions {subject!r}", location=f"{PAGE}.txt:")
            entry = nodes.paragraph("", subject)
            for place, is_main in places.items():
                text = (nodes.strong if is_main else nodes.inline)("", label(env, place))
                link = make_refnode(
                    app.builder, PAGE, place.page, place.anchor, text, place.heading
                )
                entry += [nodes.Text(", "), link]
            index += entry
    doctree.next_node(nodes.section).append(index)


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect the extension."""
    app.connect("doctree-read", collect, priority=900)
    app.connect("env-get-updated", lambda app, env: {PAGE} & env.found_docs)
    app.connect("doctree-resolved", write)
    return {"parallel_read_safe": True}
