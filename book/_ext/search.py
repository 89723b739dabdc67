"""Sphinx extension: index the book by paragraph, for ``book/_static/search.js``.

Sphinx's own index knows only which page holds a word, and a page here is a whole chapter.
"""

import html
import json
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from docutils import nodes
from prose import defined_terms, is_section, passages, section_number
from sphinx.addnodes import desc_signature
from sphinx.application import Sphinx
from subjects import best_places, subjects

KINDS = (nodes.title, nodes.paragraph, nodes.term, nodes.literal_block, nodes.doctest_block)
KINDS += (nodes.raw, desc_signature)
CAPTION_OR_LISTING = re.compile(r"<(?:figcaption|pre)\b.*?</(?:figcaption|pre)>", re.DOTALL)

# How strongly a passage draws the search for a name that it gives.
CHAPTER, DEFINITION, TERM, SECTION, SUBJECT, OBJECT, OTHER_TITLE = 14, 10, 8, 6, 5, 4, 2


def text(node: nodes.Node) -> str:
    """Return the words of a node, with each formula between MathJax's delimiters."""
    if isinstance(node, nodes.math):
        return rf"\({node.astext()}\)"
    if isinstance(node, nodes.raw):
        markup = " ".join(CAPTION_OR_LISTING.findall(node.astext()))
        return html.unescape(re.sub("<[^>]*>", "", markup))
    if isinstance(node, desc_signature):
        return f"{node['module']}.{node['fullname']}"
    return "".join(map(text, node.children)) if node.children else node.astext()


def names(passage: nodes.Element) -> dict[str, int]:
    """Return the names that a passage gives, with their weights."""
    if isinstance(passage, desc_signature):
        return {passage["fullname"].split(".")[-1]: OBJECT, text(passage): OBJECT}
    if not isinstance(passage, nodes.title):
        return dict.fromkeys(defined_terms(passage), TERM)
    if is_section(passage.parent):
        return {text(passage): SECTION if is_section(passage.parent.parent) else CHAPTER}
    return {text(passage): DEFINITION if defined_terms(passage) else OTHER_TITLE}


def sections(app: Sphinx, doctree: nodes.document, page: str) -> Iterator[dict[str, Any]]:
    """Yield the page's sections and documented objects, and give each passage an anchor."""
    anchors, chapter = (f"p{n}" for n in count(1)), text(app.env.titles[page])
    for section in doctree.findall(is_section):
        found: list[dict[str, Any]] = []
        heading = f"{section_number(app.env, page, section['ids'][0])} {text(section[0])}".strip()
        for node in passages(section, KINDS):
            if not (words := " ".join(text(node).split())):
                continue
            if isinstance(node, desc_signature):
                yield {"page": page, "chapter": chapter, "heading": heading, "passages": found}
                heading, found = words, []
            target = node.parent if isinstance(node, nodes.title | nodes.raw) else node
            target["ids"] = target["ids"] or [next(anchors)]
            passage = {"anchor": target["ids"][0], "text": words, "names": names(node)}
            passage["code"] = isinstance(node, nodes.FixedTextElement) and (
                not isinstance(node, nodes.raw) or "<pre" in node.astext()
            )
            passage["title"] = isinstance(node, nodes.title | desc_signature)
            found.append({key: value for key, value in passage.items() if value})
        yield {"page": page, "chapter": chapter, "heading": heading, "passages": found}


def stored(app: Sphinx, page: str) -> Path:
    """Return the file that keeps a page's entries for builds that leave the page as it is."""
    return Path(app.doctreedir, f"{page}.json")


def collect(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Index a page, now that its references read as they will be shown."""
    stored(app, page).write_text(json.dumps(list(sections(app, doctree, page))), "utf-8")


def add_subjects(app: Sphinx, index: list[dict[str, Any]]) -> None:
    """Let each subject of the subject index, and its abbreviation, name its first main place."""
    at = {(s["page"], p["anchor"]): p for s in index for p in reversed(s["passages"])}
    for subject in subjects(Path(app.srcdir)):
        places = best_places(app.env, subject)
        for place in sorted(places, key=places.get, reverse=True)[:1]:
            names = dict.fromkeys(subject.removesuffix(")").split(" ("), SUBJECT)
            passage = at.get((place.page, place.anchor), {})
            passage["names"] = names | passage.get("names", {})


def write(app: Sphinx, error: Exception | None) -> None:
    """Write the index as a script, which a browser loads even from a local file."""
    if error is None:
        files = (stored(app, page) for page in app.env.collect_relations())
        index = [entry for file in files for entry in json.loads(file.read_text("utf-8"))]
        add_subjects(app, index)
        Path(app.outdir, "searchindex.js").write_text(f"msdSearch({json.dumps(index)});", "utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect the extension, and keep a search page without Sphinx's index."""
    templates = str(Path(__file__).with_name("templates"))
    app.connect("config-inited", lambda app, config: config.templates_path.append(templates))
    app.connect("builder-inited", lambda app: setattr(app.builder, "search", False))
    app.connect("html-collect-pages", lambda app: [("search", {}, "search.html")])
    app.connect("doctree-resolved", collect, priority=400)  # before the subject index is added
    app.connect("build-finished", write)
    return {"parallel_read_safe": True}
