"""Rewrite the blocks of MyST as plain Markdown, and number them as Sphinx does."""

import re
import textwrap
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from . import api

BLOCK = re.compile(
    r"^(?P<indent> *)(?:"
    r"(?P<fence>:{3,}|`{3,})(?:\{(?P<directive>[\w:-]+)\})? *(?P<argument>[^\n]*)\n"
    r"(?P<options>(?: *:[\w-]+:[^\n]*\n)*)(?P<body>.*?)^ *(?P=fence) *$"
    r"|\$\$(?P<tex>.+?)\$\$(?: *\((?P<equation>[\w-]+)\))?"
    r"|(?:\((?P<section>[\w-]+)\)=\n+)?(?P<level>#+) (?P<heading>[^\n]+)"
    r"|\((?P<label>[\w-]+)\)=$"
    r"|<!--.*?-->)",
    re.MULTILINE | re.DOTALL,
)
SPAN = r"(?P<ticks>`+)(?s:.+?)(?P=ticks)|\$\$(?s:.+?)\$\$|(?<!\\)\$[^$]+\$"  # code or mathematics
ANCHOR = re.compile(r'<a id="([^"]+)" name="\1"></a>')
NEW_CELL = "\f"
SOLUTION = "Solution to Exercise"
ADMONITIONS = {"admonition", "caution", "hint", "important", "note", "tip", "warning"}


class Unsupported(ValueError):
    """A page holds something that has no plain form, or a link that has no target."""


class Target(NamedTuple):
    """What a label names: its page, the words of a reference to it, and its anchor in the HTML."""

    page: str
    words: str
    html_anchor: str


def anchor(label: str) -> str:
    """JupyterLab looks for the id, and Colab for the name."""
    return f'<a id="{label}" name="{label}"></a>'


@dataclass
class Blocks:
    """Rewrites the Markdown cells of one page, which it must be given in order."""

    page: str
    chapter: int | None
    bibliography: str
    title: str = ""
    targets: dict[str, Target] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    section: tuple[int, str] = (1, "")  # the level and the text of the last heading

    def rewrite(self, source: str) -> str:
        """Return plain Markdown, with NEW_CELL before each heading. Links stay as they are."""
        return BLOCK.sub(lambda match: textwrap.indent(self._block(match), match["indent"]), source)

    def mark(self, label: str | None, words: str = "", html_anchor: str = "") -> str:
        """Note a target, and return its anchor."""
        if not label:
            return ""
        self.targets[label] = Target(self.page, words, html_anchor or label)
        return anchor(label)

    def _number(self, kind: str) -> str:
        self.counts[kind] += 1
        return f"{self.chapter}.{self.counts[kind]}" if self.chapter else str(self.counts[kind])

    def _block(self, match: re.Match[str]) -> str:
        if match["directive"]:
            options = dict(re.findall(r":([\w-]+): *(.*)", match["options"]))
            body = textwrap.dedent(match["body"]).strip()
            return self._directive(match["directive"], match["argument"].strip(), options, body)
        if match["fence"]:
            return textwrap.dedent(match[0])
        if match["tex"]:
            return self._equation(match["tex"], match["equation"])
        if match["heading"]:
            text = match["heading"]
            self.section, self.title = (len(match["level"]), text), self.title or text
            return _heading(len(match["level"]), text + self.mark(match["section"], text))
        return self.mark(match["label"])

    def _equation(self, tex: str, label: str | None) -> str:
        # On one line, no part of it can be taken for a list, or for the margin of a quotation.
        tex = " ".join(tex.split())
        if not label:
            return f"\n$$ {tex} $$\n"
        number = self._number("equation")
        mark = self.mark(label, f"({number})", f"equation-{label}")
        return f"\n{mark}\n$$ {tex} \\tag{{{number}}} $$\n"

    def _directive(self, name: str, argument: str, options: dict[str, str], body: str) -> str:
        label, level = options.get("label") or options.get("name"), self.section[0]
        title = f" ({argument})" if argument else ""
        if name in ADMONITIONS or name == "prf:proof":
            title = argument if name == "admonition" else name.removeprefix("prf:").capitalize()
            box = _fold if "dropdown" in options.get("class", "") else _quote
            return box(title, self.mark(label, title), self.rewrite(body))
        if name.startswith("prf:"):
            words = name.removeprefix("prf:").capitalize()
            words += "" if "nonumber" in options else f" {self._number(name)}"
            return _quote(words + title, self.mark(label, words), self.rewrite(body))
        if name in ("exercise", "exercise-start"):
            words = f"Exercise {self._number('exercise')}"
            heading = _heading(level + 1, words + title + self.mark(label, words))
            return f"{heading}\n\n{self.rewrite(body)}"
        if name in ("solution", "solution-start"):
            if argument not in self.targets:
                raise Unsupported(f"{self.page}: the solution to {argument} must follow it")
            words = f"Solution to {self.targets[argument].words}"
            heading = _heading(level + 2, words + self.mark(label, words))
            end = self._end_of_solution() if name == "solution" else ""
            return f"{heading}{NEW_CELL}{self.rewrite(body)}{end}"
        if name == "exercise-end":
            return ""
        if name == "solution-end":
            return self._end_of_solution()
        if name == "table":
            return f"{self.mark(label, 'the table')}**Table.** {argument}\n\n{body}"
        if name == "eval-rst":
            return self._documented(body)
        if name == "bibliography":
            return self.bibliography
        raise Unsupported(f"{self.page}: the directive {{{name}}} has no plain form")

    def _end_of_solution(self) -> str:
        """Only a heading ends a folded section. This one is dropped if another follows it."""
        level, text = self.section
        return _heading(level + 1, f"{text}, continued") + NEW_CELL

    def _documented(self, directives: str) -> str:
        parts = []
        for entry in api.entries(directives):
            mark = self.mark(entry.name, f"`{entry.name}`", entry.html_anchor)
            heading = _heading(self.section[0] + entry.depth, f"`{entry.name}`{mark}")
            parts.append(f"{heading}\n\n{entry.text}")
        return "".join(parts)


def _heading(level: int, text: str) -> str:
    return f"{NEW_CELL}{'#' * level} {text}"


def _quote(title: str, mark: str, body: str) -> str:
    def unbroken(span: re.Match[str]) -> str:
        return span[0] if span["ticks"] else " ".join(span[0].split())

    lines = tidy(f"{mark}**{title}**\n\n{re.sub(SPAN, unbroken, body)}").splitlines()
    return "\n" + "".join(f"> {line}".rstrip() + "\n" for line in lines)


def _fold(title: str, mark: str, body: str) -> str:
    return f"\n<details><summary><b>{title}</b>{mark}</summary>\n\n{body}\n\n</details>\n"


def tidy(text: str) -> str:
    """Leave one blank line between blocks."""
    return re.sub(r"(?s)(```.*?```)|\n(?: *\n)+", lambda match: match[1] or "\n\n", text).strip()
