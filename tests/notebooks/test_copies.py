"""The readers' copies are plain Markdown, each link has a target, and a reader's work is safe."""

import re
import shutil
from pathlib import Path

import lab
import nbformat
import pytest
from bs4 import BeautifulSoup
from copies import Book, Unsupported
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import v4

ROOT = Path(__file__).resolve().parents[2]
MARKDOWN = MarkdownIt().enable("table").use(dollarmath_plugin, double_inline=True)
MYST = r":::|^\(\S+\)=|^:[\w-]+:|\{[\w:-]+\}$|\]\(|\$|\(eq-|\.\. \w+::|:\w+:$"


def rendered(notebook):
    """What a viewer that knows only CommonMark, tables and mathematics would show."""
    texts = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    return BeautifulSoup("".join(map(MARKDOWN.render, texts)), "html.parser")


def local_links(page):
    return [link for link in page.select("a[href]") if not link["href"].startswith("https://")]


@pytest.fixture(scope="module")
def book():
    return Book(ROOT)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("notebooks")
    lab.write(ROOT, path)
    return path


@pytest.fixture(scope="module")
def pages(folder):
    return {path.name: rendered(nbformat.read(path, 4)) for path in folder.glob("*.ipynb")}


def test_no_myst_is_left(pages):
    left = []
    for name, page in pages.items():
        left += [(name, code["class"]) for code in page.select("code[class*='{']")]
        for text in page.find_all(string=re.compile(MYST, re.MULTILINE)):
            if not text.find_parent("code") and not text.find_parent(class_="math"):
                left.append((name, text))
    assert len(pages) > 20 and left == []


def test_every_link_reads_as_words_and_has_one_target(folder, pages):
    anchors = {name: [a["id"] for a in page.select("a[id]")] for name, page in pages.items()}
    for name in pages:
        anchors[name] += [f"cell-id={cell.id}" for cell in nbformat.read(folder / name, 4).cells]
    links = [(name, link) for name, page in pages.items() for link in local_links(page)]
    assert len(links) > 700
    for name, link in links:
        file, _, label = link["href"].partition("#")
        assert (folder / (file or name)).exists(), link
        assert not label or anchors[file or name].count(label) == 1, link
        assert link.text.strip() and not re.match(r"(eq|thm|def|ex|alg|fig|tab)-", link.text), link


def test_no_link_leads_into_a_closed_fold(book):
    pages = [rendered(book.alone(name, site="https://example.org/")) for name in book.pages]
    links = [link for page in pages for link in page.select("a[href]")]
    for page in pages:
        for target in page.select("details:not([open]) a[id]"):
            address, fold = rf"#(equation-)?{target['id']}$", target.find_parent("details")
            inward = [link for link in links if re.search(address, link["href"])]
            assert all(link.find_parent("details") is fold for link in inward), target


def test_a_lone_copy_links_to_no_other_file_and_keeps_all_its_code(book):
    for path in ROOT.glob("book/*.ipynb"):
        notebook = book.alone(path.stem)
        nbformat.validate(notebook)
        page = rendered(notebook)
        anchors = {f"#{anchor['name']}" for anchor in page.select("a[name]")}
        assert {link["href"] for link in local_links(page)} <= anchors
        copied, original = (
            [cell.source for cell in cells if cell.cell_type == "code"]
            for cells in (notebook.cells, nbformat.read(path, 4).cells)
        )
        assert copied == original


@pytest.fixture
def small(tmp_path):
    """Make a book of a front page and one chapter, from Markdown texts and code cells."""
    (tmp_path / "book").mkdir()
    shutil.copy(ROOT / "book/references.bib", tmp_path / "book")
    contents = "root: book/index\nparts:\n- numbered: true\n  chapters:\n  - file: book/one\n"
    (tmp_path / "_toc.yml").write_text(contents, "utf-8")

    def make(front, *chapter):
        (tmp_path / "book/index.md").write_text(f"# Front\n\n{front}", "utf-8")
        cells = [v4.new_markdown_cell(c) if isinstance(c, str) else c for c in ("# One", *chapter)]
        nbformat.write(v4.new_notebook(cells=cells), tmp_path / "book/one.ipynb")
        return tmp_path

    return make


def test_other_pages_are_links_to_the_site_or_else_plain_words(small):
    front = "See {eq}`eq-b`, [the proof](#why) and [Sun and Wu (2006)](references.bib#sun2006)."
    book = Book(small(front, "$$\na\n$$ (eq-a)\n\n$$c$$\n\n(why)=\n## Why\n\n$$\nb\n$$ (eq-b)"))
    offline = rendered(book.alone("index"))
    assert offline.p.text == "See (1.2), the proof (chapter 1) and Sun and Wu (2006)."
    assert offline("a")[-1]["href"] == "https://doi.org/10.1016/j.apnum.2005.03.003"
    online = rendered(book.alone("index", site="https://example.org/"))
    assert [link["href"] for link in online.p("a")[:2]] == [
        "https://example.org/one.html#equation-eq-b",
        "https://example.org/one.html#why",
    ]


def test_a_link_to_another_copy_leads_to_a_cell_that_starts_at_its_target(small):
    text = "Intro.\n\n$$a$$ (eq-a)\n\nMore.\n\n:::{prf:lemma}\nIf\n\n$$b$$ (eq-b)\n:::\n\nEnd."
    book = Book(small("{eq}`eq-b`", text))
    address = rendered(book.for_folder("index")[0]).p.a["href"]
    (cell,) = (c for c in book.for_folder("one")[0].cells if address == f"one.ipynb#cell-id={c.id}")
    assert cell.source.startswith("> **Lemma 1.1**") and r"$$ b \tag{1.2} $$" in cell.source


def test_a_solution_folds_its_text_code_and_checks_but_not_what_follows(small):
    root = small(
        "",
        "## Tasks\n\n:::{exercise}\n:label: ex-a\n\nAsk.\n:::\n\n:::{solution-start} ex-a\n:::",
        v4.new_code_cell("answer"),
        "Thus.\n\n:::{solution-end}\n:::",
        v4.new_code_cell("check", metadata={"tags": ["remove-cell"]}),
        ":::{exercise}\n:label: ex-b\n\nAsk.\n:::\n\n:::{solution} ex-b\nSo.\n:::\n\nAfterword.",
    )
    notebook = Book(root).alone("one")
    cells = notebook.cells[3:-1]
    assert [cell.source.partition("<")[0] for cell in cells] == [
        *["#### Solution to Exercise 1.1", "answer", "Thus.", "check", "### Exercise 1.2"],
        *["#### Solution to Exercise 1.2", "So.", "### Tasks, continued", "Afterword."],
    ]
    assert notebook.metadata.colab.collapsed_sections == [cells[0].id, cells[5].id]
    assert cells[3].metadata.jupyter.source_hidden and "jupyter" not in cells[1].metadata


@pytest.mark.parametrize(
    "text", [":::{tab-set}\n:::", "{term}`creep`", "[it](#absent)", "[it](absent.ipynb)"]
)
def test_what_has_no_plain_form_is_refused_by_name(small, text):
    with pytest.raises(Unsupported, match=r"one: .*(tab-set|term|absent)"):
        Book(small("", text)).alone("one")


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        (lambda cell: cell.update(source="alpha = 0.9"), True),
        (lambda cell: cell.outputs.append(v4.new_output("stream", text="1")), True),
        (lambda cell: cell.metadata.update(trusted=True), False),
    ],
    ids=["edited", "run", "only opened"],
)
def test_a_newer_book_replaces_only_untouched_copies(small, tmp_path, change, kept):
    folder, root = tmp_path / "notebooks", small("Old.", v4.new_code_cell("alpha = 0.5"))
    lab.write(root, folder)
    notebook = nbformat.read(folder / "one.ipynb", 4)
    change(notebook.cells[1])
    nbformat.write(notebook, folder / "one.ipynb")
    mine = (folder / "one.ipynb").read_bytes()
    assert lab.write(root, folder) == [] and (folder / "one.ipynb").read_bytes() == mine

    small("New.", v4.new_code_cell("alpha = 0.25"))
    assert lab.write(root, folder) == (["one.ipynb"] if kept else [])
    assert ((folder / "one.ipynb").read_bytes() == mine) == kept
    assert "New." in (folder / "index.ipynb").read_text("utf-8")
