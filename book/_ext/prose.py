"""What the subject index and the search both read in a page: its passages and its definitions."""

import re
from collections.abc import Iterator

from docutils import nodes
from sphinx.environment import BuildEnvironment

LONGEST_TERM = 4  # words
NAMING = re.compile(r"\bcall(ed)?\b[^.]*$")  # bold type gives a name only after such words


def is_section(node: nodes.Node) -> bool:
    """Tell a true section from the body of a theorem or an exercise, which has no heading."""
    return isinstance(node, nodes.section) and isinstance(node.next_node(), nodes.title)


def is_links(node: nodes.Element) -> bool:
    return not {"msd-gallery", "toctree-wrapper"}.isdisjoint(node["classes"])


def passages(
    node: nodes.Element, kinds: tuple[type, ...] = (nodes.title, nodes.paragraph)
) -> Iterator[nodes.Element]:
    """Yield the nodes of these kinds in a section, without its subsections and lists of links."""
    for child in node.children:
        if isinstance(child, kinds):
            yield child
        elif isinstance(child, nodes.Element) and not (is_section(child) or is_links(child)):
            yield from passages(child, kinds)


def defined_terms(passage: nodes.Element) -> list[str]:
    """Return the name of a definition, or the short phrases that a paragraph sets off."""
    if isinstance(passage, nodes.title):
        return [passage.astext().strip(" ()")] if "definition" in passage.parent["classes"] else []
    if isinstance(passage.parent, nodes.citation):  # its italics are titles
        return []
    phrases = [
        " ".join(child.astext().split())
        for index, child in enumerate(passage.children)
        if isinstance(child, nodes.emphasis)
        or (isinstance(child, nodes.strong) and NAMING.search(passage[max(index - 1, 0)].astext()))
    ]
    # A phrase with a full stop is the heading of its paragraph.
    return [p for p in phrases if len(p.split()) <= LONGEST_TERM and not p.endswith(".")]


def section_number(env: BuildEnvironment, page: str, section: str) -> str:
    """Return a number such as "2.3", or nothing for a page outside the chapters."""
    numbers = env.toc_secnumbers.get(page, {})
    return ".".join(map(str, numbers.get(f"#{section}") or numbers.get("") or ()))
