"""The API reference in Markdown, from autodoc's directives and the NumPy-style docstrings."""

import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

DIRECTIVE = re.compile(r"\.\. auto(\w+):: ([\w.]+)(\(\))?(?:\n +:members: (.+))?")
WIDTH = 88  # of a signature on one line


class Entry(NamedTuple):
    """One documented object. Its depth is 2 if it is a member of another, and otherwise 1."""

    name: str
    html_anchor: str
    depth: int
    text: str


def entries(directives: str) -> Iterator[Entry]:
    """Yield the objects that the directives name, each followed by its members."""
    for kind, name, no_arguments, members in DIRECTIVE.findall(directives):
        target = pkgutil.resolve_name(name)
        scope = name if kind == "module" else name.rpartition(".")[0]
        call = "" if no_arguments or kind == "exception" else _signature(name, target)
        html_anchor = f"module-{name}" if kind == "module" else name
        yield Entry(name, html_anchor, 1, call + _docstring(target, scope))
        for member in re.findall(r"\w+", members):
            part, path = getattr(target, member), f"{name}.{member}"
            yield Entry(path, path, 2, _signature(member, part) + _docstring(part, scope))


def _signature(name: str, target: Any) -> str:
    if not callable(target):
        return ""
    full = inspect.signature(target)
    bare = [p.replace(annotation=p.empty) for p in full.parameters.values() if p.name != "self"]
    call = f"{name}{inspect.Signature(bare)}"
    return f"```python\n{textwrap.fill(call, WIDTH, subsequent_indent='    ')}\n```\n\n"


def _docstring(target: Any, scope: str) -> str:
    summary, *sections = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(target) or "")
    parts = [_prose(summary, scope)]
    for title, body in zip(sections[::2], sections[1::2]):
        if title == "Examples":
            text = f"```python\n{body.strip()}\n```"
        elif title == "Notes":
            text = _prose(body, scope)
        else:
            items = re.findall(r"(?m)^(\S.*)((?:\n(?: +.*)?$)*)", body)
            text = "\n".join(_item(term, meaning, scope) for term, meaning in items)
        parts.append(f"**{title}**\n\n{text}")
    return "\n\n".join(parts)


def _item(term: str, meaning: str, scope: str) -> str:
    name, _, kind = term.partition(" : ")
    head = f"- `{name}`" + (f" ({_prose(kind, scope)})" if kind else "")
    meaning = textwrap.indent(_prose(textwrap.dedent(meaning), scope), "  ").strip()
    return f"{head}: {meaning}" if meaning else head


def _prose(text: str, scope: str) -> str:
    """Rewrite the little reStructuredText that the docstrings use."""
    display = r"\.\. math::(.*(?:\n+ +\S.*)*)"
    text = re.sub(display, lambda match: f"$$ {' '.join(match[1].split())} $$", text)
    text = re.sub(r":math:`([^`]+)`", r"$\1$", text)
    text = re.sub(r":(?:class|func|exc):`([\w.]+)`", lambda match: _link(match[1], scope), text)
    return re.sub(r"``([^`]+)``", r"`\1`", text).strip()


def _link(name: str, scope: str) -> str:
    is_ours = name in pkgutil.resolve_name(scope).__all__
    return f"[`{name}`](#{scope}.{name})" if is_ours else f"`{name}`"
