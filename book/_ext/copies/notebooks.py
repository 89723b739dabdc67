"""Put the readers' copies together from the pages that ``_toc.yml`` lists."""

import copy
import re
from collections import Counter
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import nbformat
import yaml
from nbformat import NotebookNode, v4

from .blocks import ANCHOR, NEW_CELL, SOLUTION, Blocks, tidy
from .links import BIBLIOGRAPHY, Links, LoneLinks
from .literature import Literature

OUTPUT_NAME = re.compile(r"""["']((?:fig|tab)(?:-[a-z0-9]+)+)["']""")
OUTPUTS = {"fig": "the figure", "tab": "the table"}
FOLD = re.compile(r"<details>.*?</details>", re.DOTALL)
PARAGRAPH = re.compile(rf"(?:{FOLD.pattern}|```.*?```|.)+?(?:\n\n(?=\S)|\Z)", re.DOTALL)
USE = re.compile(r"(?:\}`(?:[^`<]*<)?|\]\([\w.-]*#)([\w.-]+)")  # of a label, by a role or a link
HIDDEN = {"hide-input", "hide-cell", "remove-input", "remove-cell"}
ONLY_IN_HTML = {"subjects"}  # Sphinx compiles the index from the finished pages
KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}


class Book:
    """The pages of the book in plain Markdown, with their links still to be pointed."""

    def __init__(self, root: Path) -> None:
        self.folder = root / "book"
        self.literature = Literature(self.folder / "references.bib")
        entries = self.literature.entries
        bibliography = self.literature.listing(entries, f"{BIBLIOGRAPHY}-")
        contents = yaml.safe_load((root / "_toc.yml").read_text("utf-8"))
        self.pages = {
            name: Blocks(name, chapter, bibliography)
            for name, chapter in _chapters(contents)
            if name not in ONLY_IN_HTML
        }
        self.cells = {name: _plain(self._read(name), page) for name, page in self.pages.items()}
        self.targets = {k: v for page in self.pages.values() for k, v in page.targets.items()}
        texts = (cell.source for cells in self.cells.values() for cell in cells)
        self.uses = Counter(label for text in texts for label in USE.findall(text))
        wanted = {*self.uses, *(f"{BIBLIOGRAPHY}-{key}" for key in entries)}
        self.cut = {name: list(_cut_before(wanted, cells)) for name, cells in self.cells.items()}
        self.cell_ids = {
            label: cell.id for cut in self.cut.values() for cell, labels in cut for label in labels
        }

    def for_folder(self, name: str) -> tuple[NotebookNode, list[Path]]:
        """Return a copy to lie beside the others, and the files that must lie there too."""
        links = Links(name, self.pages, self.targets, self.cell_ids, self.literature)
        cells, names = self._linked([cell for cell, _ in self.cut[name]], links), list(self.pages)
        place = names.index(name)
        listed = names[1:] if place == 0 else [*names[place + 1 : place + 2], names[0]]
        items = "".join(f"\n- {links.elsewhere(self._title(n), n, '')}" for n in listed)
        ending = f"## {'Contents' if place == 0 else 'Where next'}\n{items}"
        files = [self.folder / path for path in sorted(links.files)]
        return _notebook([*cells, v4.new_markdown_cell(ending)]), files

    def alone(self, name: str, site: str = "", install: str = "") -> NotebookNode:
        """Return a copy that needs no other file. It starts with the code `install`, if any."""
        links = LoneLinks(name, self.pages, self.targets, self.cell_ids, self.literature, site=site)
        cells, front = self._linked(self.cells[name], links), next(iter(self.pages))
        book = links.elsewhere(f"*{self.pages[front].title}*", front, "")
        ending = f"## References\n\nThis notebook is part of the book {book}.\n\n"
        ending += self.literature.listing(links.cited, f"{name}-cites-")
        first = [v4.new_code_cell(install)] if install else []
        return _notebook([*first, *cells, v4.new_markdown_cell(ending.strip())])

    def _title(self, name: str) -> str:
        page = self.pages[name]
        return f"Chapter {page.chapter}: {page.title}" if page.chapter else page.title

    def _read(self, name: str) -> list[NotebookNode]:
        if (text := self.folder / f"{name}.md").exists():
            return [v4.new_markdown_cell(text.read_text("utf-8"))]
        return nbformat.read(self.folder / f"{name}.ipynb", as_version=4).cells

    def _linked(self, cells: list[NotebookNode], links: Links) -> list[NotebookNode]:
        cells = copy.deepcopy(cells)
        for cell in cells:
            if cell.cell_type == "markdown":
                cell.source = links.rewrite(FOLD.sub(self._open_if_needed, cell.source))
        return cells

    def _open_if_needed(self, fold: re.Match[str]) -> str:
        """A link cannot open a fold, so leave one open if other text refers to something in it."""
        inside = USE.findall(fold[0])
        labels = ANCHOR.findall(fold[0].partition("</summary>")[2])
        is_needed = any(self.uses[label] > inside.count(label) for label in labels)
        return fold[0].replace("<details>", "<details open>") if is_needed else fold[0]


def _chapters(contents: dict[str, Any]) -> Iterator[tuple[str, int | None]]:
    """Yield the name of each page, and its number if it has one."""
    yield Path(contents["root"]).name, None
    numbers = count(1)
    for part in contents.get("parts", [contents | contents.get("options", {})]):
        for chapter in part.get("chapters", []):
            yield Path(chapter["file"]).name, next(numbers) if part.get("numbered") else None


def _plain(sources: list[NotebookNode], page: Blocks) -> list[NotebookNode]:
    """Rewrite a page's cells. A heading starts a cell, because viewers fold whole cells."""
    cells: list[NotebookNode] = []
    for source in sources:
        if source.cell_type == "markdown":
            if _is_removed_from_html(source):
                continue
            for text in filter(None, map(tidy, page.rewrite(source.source).split(NEW_CELL))):
                cells.append(v4.new_markdown_cell(text))
            continue
        # A figure does not exist until its cell has run, so its links lead to that cell.
        names = dict.fromkeys(OUTPUT_NAME.findall(source.source))
        if marks := "".join(page.mark(name, OUTPUTS[name[:3]]) for name in names):
            if cells and cells[-1].cell_type == "markdown":
                cells[-1].source += f"\n\n{marks}"
            else:
                cells.append(v4.new_markdown_cell(marks))
        cells.append(_code(source))
    return _without_needless_headings(cells)


def _is_removed_from_html(cell: NotebookNode) -> bool:
    return "remove-cell" in cell.metadata.get("tags", [])


def _code(source: NotebookNode) -> NotebookNode:
    tags = source.metadata.get("tags", [])
    metadata: dict[str, Any] = {"tags": tags} if tags else {}
    if HIDDEN.intersection(tags):
        metadata |= {"jupyter": {"source_hidden": True}, "cellView": "form"}  # the last for Colab
    return v4.new_code_cell(source.source, metadata=metadata)


def _without_needless_headings(cells: list[NotebookNode]) -> list[NotebookNode]:
    """Drop the heading that ends a solution, unless something but checks would then be folded."""
    kept: list[NotebookNode] = []
    needless = True
    for cell in reversed(cells):
        is_heading = cell.cell_type == "markdown" and cell.source.startswith("#")
        if not (is_heading and cell.source.endswith(", continued") and needless):
            kept.append(cell)
        needless = is_heading or (needless and _is_removed_from_html(cell))
    return kept[::-1]


def _cut_before(
    wanted: set[str], cells: list[NotebookNode]
) -> Iterator[tuple[NotebookNode, list[str]]]:
    """Start a cell at each paragraph with a wanted label. Yield the cells with their labels."""
    labels: list[str] = []
    for whole in cells:
        for cell in _pieces(wanted, whole):
            labels += ANCHOR.findall(cell.source)
            if not ANCHOR.sub("", cell.source):
                continue  # the labels of figures and tables go to the cell that shows them
            if labels:  # by this name, links into a reader's older copy still hold
                cell.id = re.sub(r"[^\w-]", "-", labels[0])[-64:]
            yield cell, labels
            labels = []


def _pieces(wanted: set[str], cell: NotebookNode) -> list[NotebookNode]:
    if cell.cell_type != "markdown":
        return [copy.deepcopy(cell)]
    texts: list[str] = []
    for paragraph in PARAGRAPH.findall(cell.source):
        if not texts or wanted.intersection(ANCHOR.findall(paragraph)):
            texts.append("")
        texts[-1] += paragraph
    return [v4.new_markdown_cell(text.strip()) for text in texts]


def _notebook(cells: list[NotebookNode]) -> NotebookNode:
    """Fold the solutions. The last cell is never in one, as Run All opens the fold it ends in."""
    folded = []
    for cell in cells:
        if cell.cell_type == "markdown" and re.match(f"#+ {SOLUTION}", cell.source):
            cell.metadata |= {"jp-MarkdownHeadingCollapsed": True, "id": cell.id}
            folded.append(cell.id)
    metadata = {
        "kernelspec": KERNEL,
        "language_info": {"name": "python"},
        "colab": {"collapsed_sections": folded},
    }
    return v4.new_notebook(cells=cells, metadata=metadata)
