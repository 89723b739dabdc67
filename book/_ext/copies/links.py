"""Rewrite roles and links, so that each reads as words and leads to a target that exists."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from .blocks import SPAN, Blocks, Target, Unsupported
from .literature import Literature

INLINE = re.compile(
    r"\{(?P<role>[\w:]+)\}`(?:(?P<title>[^`<]+?) *<)?(?P<name>[^`<>]+)>?`"
    rf"|{SPAN}"
    r"|\[(?P<words>(?:[^][$]|\$[^$]+\$|\[[^][]*\])*)\]\((?P<address>[^()\s]+)\)"
)
BIBLIOGRAPHY = "bibliography"


@dataclass
class Links:
    """The links of one page, in a copy that lies beside the copies of the other pages."""

    page: str
    pages: dict[str, Blocks]
    targets: dict[str, Target]
    cell_ids: dict[str, str]  # for each label, of the cell that holds it
    literature: Literature
    cited: set[str] = field(default_factory=set)
    files: set[str] = field(default_factory=set)  # that are offered for download

    def rewrite(self, text: str) -> str:
        """Return Markdown with no role, and with no link that only Sphinx could follow."""
        return INLINE.sub(lambda match: _coloured(self._inline(match)), text)

    def here(self, words: str, label: str) -> str:
        """Link to a label on this page."""
        # JupyterLab misses an anchor in a cell that it has yet to draw, but never a cell's id.
        return f"[{words}](#cell-id={self.cell_ids[label]})"

    def elsewhere(self, words: str, page: str, label: str) -> str:
        """Link to another page, and to a label there unless that is empty."""
        fragment = f"#cell-id={self.cell_ids[label]}" if label else ""
        return f"[{words}]({page}.ipynb{fragment})"

    def citation(self, words: str, key: str) -> str:
        """Link to an entry of the bibliography."""
        return self.elsewhere(words, BIBLIOGRAPHY, f"{BIBLIOGRAPHY}-{key}")

    def download(self, words: str, path: str) -> str:
        """Link to a file that must be put beside the copies."""
        self.files.add(path)
        return f"[{words}]({Path(path).name})"

    def _inline(self, match: re.Match[str]) -> str:
        if match["role"]:
            return self._role(match["role"], match["title"], match["name"])
        if not match["address"] or re.match(r"https?://|mailto:", match["address"]):
            return match[0]
        words, (file, _, label) = match["words"], match["address"].partition("#")
        if file == "references.bib":
            return self.citation(words, self._cite(label))
        if label:
            return self._reference(words, label)
        if (page := Path(file).stem) not in self.pages:
            raise Unsupported(f"{self.page}: the link to {file} has no target")
        return self.elsewhere(words or self.pages[page].title, page, "")

    def _role(self, role: str, title: str | None, name: str) -> str:
        if role in ("eq", "ref", "numref", "prf:ref"):
            return self._reference(title, name)
        if role in ("cite:t", "cite:p"):
            words = self.literature.cite(self._cite(name), textual=role == "cite:t")
            return self.citation(words, name).join("()" if role == "cite:p" else ["", ""])
        if role == "download":
            return self.download(title or name, name)
        raise Unsupported(f"{self.page}: the role {{{role}}}`{name}` has no plain form")

    def _reference(self, words: str | None, label: str) -> str:
        if label not in self.targets:
            raise Unsupported(f"{self.page}: the link to #{label} has no target")
        target = self.targets[label]
        words = words or target.words
        if target.page == self.page:
            return self.here(words, label)
        return self.elsewhere(words, target.page, label)

    def _cite(self, key: str) -> str:
        if key not in self.literature.entries:
            raise Unsupported(f"{self.page}: references.bib has no entry {key}")
        self.cited.add(key)
        return key


@dataclass
class LoneLinks(Links):
    """The links of a copy that travels alone. Other pages are on the site, if that is known."""

    site: str = ""  # the address of the folder of the HTML pages

    def here(self, words: str, label: str) -> str:
        return f"[{words}](#{label})"  # since other viewers know no ids of cells

    def elsewhere(self, words: str, page: str, label: str) -> str:
        if self.site:
            fragment = f"#{self.targets[label].html_anchor}" if label else ""
            return f"[{words}]({self.site}{page}.html{fragment})"
        # "The table" does not say where it is, as "Theorem 2.1" and the name of a function do.
        chapter = self.pages[page].chapter
        if label and chapter and not re.search(rf"\b{chapter}\.\d", words):
            return f"{words} (chapter {chapter})"
        return words

    def citation(self, words: str, key: str) -> str:
        return self.here(words, f"{self.page}-cites-{key}")

    def download(self, words: str, path: str) -> str:
        return words


def _coloured(link: str) -> str:
    """JupyterLab colours a link inside code, but not code inside a link."""
    return re.sub(r"^\[`([a-zA-Z][\w.]*[a-zA-Z\d])`\](\(\S+\))$", r"<code>[\1]\2</code>", link)
