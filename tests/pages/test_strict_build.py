"""With the book's own configuration, a build is fresh, numbered and indexed, and strict."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from bs4 import BeautifulSoup
from nbclient import execute
from nbformat import read, v4, write

from msdbook._claims import NOTE

ROOT = Path(__file__).resolve().parents[2]
CHAPTER = "options: {numbered: true}\nchapters:\n- file: book/one\n- file: book/subjects\n"


@pytest.fixture
def project(tmp_path):
    for folder in ("book/_ext", "book/_static"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for file in ("_config.yml", "book/references.bib"):
        shutil.copy(ROOT / file, tmp_path / file)
    (tmp_path / "book/subjects.txt").write_text("creep\n", "utf-8")
    return tmp_path


def write_book(project, code="", prose="", toc=""):
    cells = [v4.new_markdown_cell(f"# Title\n\n{prose}"), v4.new_code_cell(code)]
    write(v4.new_notebook(cells=cells), project / "book/index.ipynb")
    if "subjects" in toc:
        (project / "book/subjects.md").write_text("# Subjects\n", "utf-8")
    (project / "_toc.yml").write_text(f"format: jb-book\nroot: book/index\n{toc}", "utf-8")


def write_chapter(project, *cells):
    write(v4.new_notebook(cells=list(cells)), project / "book/one.ipynb")


def article(project, name):
    text = (project / f"_build/html/book/{name}.html").read_text("utf-8")
    return BeautifulSoup(text, "html.parser").select_one("main")


def build(project, **variables):
    command = [Path(sys.executable).with_name("jupyter-book"), "build", "."]
    environment = {key: value for key, value in os.environ.items() if "GITHUB_" not in key}
    environment |= {"PYTHONIOENCODING": "utf-8", **variables}
    return subprocess.run(
        command, cwd=project, env=environment, capture_output=True, encoding="utf-8"
    )


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"code": "1 / 0"}, "ZeroDivisionError"),
        ({"code": "import warnings; warnings.warn('careful')"}, "UserWarning: careful"),
        ({"prose": "{py:func}`msdlib.nothing`"}, "msdlib.nothing"),
        ({"toc": "chapters:\n- file: book/absent\n"}, "book/absent"),
        ({"prose": "[the figure](#fig-absent)"}, "fig-absent"),
        ({"toc": "chapters:\n- file: book/subjects\n"}, "no page mentions 'creep'"),
    ],
    ids=["exception", "warning", "link", "missing page", "missing figure", "missing subject"],
)
def test_a_fault_fails_the_build(project, fault, message):
    write_book(project, **fault)
    result = build(project)
    assert result.returncode != 0
    assert message in result.stdout + result.stderr


def test_an_unchanged_notebook_is_executed_again(project):
    write_book(project, code="import os; print(open('data').read(), os.environ['MSDLIB_PROGRESS'])")
    for word in ("before", "after"):
        (project / "book/data").write_text(word, "utf-8")
        result = build(project)
        assert result.returncode == 0, result.stdout + result.stderr
        assert f"{word} 0" in (project / "_build/html/book/index.html").read_text("utf-8")


def test_a_wrong_number_fails_the_build_but_gives_a_reader_one_line(project):
    """The front page's own parameters, checks and tags, with only the order changed."""
    front = read(ROOT / "book/index.ipynb", as_version=4)
    cells = [cell for cell in front.cells if cell.cell_type == "code"]
    page = v4.new_notebook(cells=[v4.new_markdown_cell("# Title"), *cells])
    write_book(project)
    write(page, project / "book/index.ipynb")
    result = build(project)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "mb.claims" not in article(project, "index").text

    page.cells[1].source = page.cells[1].source.replace("alpha = 0.25", "alpha = 0.5")
    write(page, project / "book/index.ipynb")
    result = build(project)
    assert result.returncode != 0
    assert "do not bear out what the text says" in result.stdout + result.stderr

    checks = [cell for cell in execute(page).cells if "mb.claims" in cell.source]
    assert [output.text for cell in checks for output in cell.outputs] == [f"{NOTE}\n"]


def test_a_check_inside_a_solution_runs_and_is_not_shown(project):
    check = "with mb.claims() as check:\n    check(answer == 42)\n    open('checked', 'w').close()"
    hidden = {"tags": ["remove-cell"], "jupyter": {"source_hidden": True}}
    write_book(project, toc="chapters:\n- file: book/one\n")
    write_chapter(
        project,
        v4.new_markdown_cell("# One\n\n:::{exercise}\n:label: ex\n\nMultiply.\n:::"),
        v4.new_markdown_cell(":::{solution-start} ex\n:class: dropdown\n:::"),
        v4.new_code_cell("import msdbook as mb\nprint(answer := 6 * 7)"),
        v4.new_code_cell(check, metadata=hidden),
        v4.new_markdown_cell("That is all.\n\n:::{solution-end}\n:::"),
    )
    result = build(project)
    assert result.returncode == 0, result.stdout + result.stderr
    assert (project / "book/checked").exists()
    solution = article(project, "one").select_one(".solution").text
    assert "42" in solution and "That is all." in solution
    assert "claims" not in article(project, "one").text


FIGURES = """
import msdbook as mb
mb.show(mb.axes(), "First caption.", alt="Empty.")
mb.table({"x": [0.5]}, "A table's caption.", {"x": ".3f"}, name="tab-one-x")
mb.show(mb.axes(), "Second caption.", alt="Empty.", name="fig-one-second")
"""


def test_figures_citations_and_subjects_are_linked(project):
    prose = (
        "See [the figure](#fig-one-second), [the table](#tab-one-x), "
        "[X (0)](references.bib#sun2006) and [X, 0](references.bib#sun2006)."
        "\n\n```{bibliography}\n```"
    )
    write_book(project, 'import msdbook as mb; mb.table({"y": [1]}, "Front.")', prose, CHAPTER)
    heading = v4.new_markdown_cell("# One\n\n<!-- gallery -->\n\n## Creep\n\nText.")
    write_chapter(project, heading, v4.new_code_cell(FIGURES))
    result = build(project)
    assert result.returncode == 0, result.stdout + result.stderr
    front, one = article(project, "index"), article(project, "one")
    assert "See Figure 1.2, Table 1.1, Sun and Wu (2006) and Sun and Wu, 2006." in front.text
    assert front.figcaption.text == "Table 0.1 Front."
    assert one.select_one("#fig-one-second figcaption").text == "Figure 1.2 Second caption."
    assert one.text.count("caption.") == 3
    assert 'mb.table({"x": [0.5]}, formats={"x": ".3f"})' in one.text
    assert one.select_one(".msd-gallery a[href='#creep'] img")
    assert article(project, "subjects").select_one("a[href='one.html#creep'] strong").text == "§1.1"


def test_one_page_is_built_without_running_the_others(project):
    write_book(project, "print(6 * 7)", "[the figure](#fig-one-second) on creep", CHAPTER)
    write_chapter(project, v4.new_markdown_cell("# One"), v4.new_code_cell(f"1 / 0{FIGURES}"))
    result = build(project, MSDBOOK_PAGE="index")
    assert result.returncode == 0, result.stdout + result.stderr
    assert "42" in article(project, "index").text


@pytest.mark.parametrize("known", [False, True])
def test_buttons_and_install_cells_appear_only_with_an_address(project, known):
    address = {
        "GITHUB_SERVER_URL": "https://github.com",
        "GITHUB_REPOSITORY": "owner/name",
        "GITHUB_SHA": "abc",
    }
    write_book(project)
    assert build(project, **(address if known else {})).returncode == 0
    links = {link["href"] for link in article(project, "index").select(".header-article-item a")}
    expected = {
        "https://github.com/owner/name",
        "https://mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/notebooks/index.ipynb",
        "https://colab.research.google.com/github/owner/name/blob/colab/book/index.ipynb",
    }
    assert {link for link in links if "://" in link} == (expected if known else set())
    first, *_, last = read(project / "_build/html/_sources/book/index.ipynb", as_version=4).cells
    assert ("(https://owner.github.io/name/book/index.html)" in last.source) == known
    assert ("git+https://github.com/owner/name@abc" in first.source) == known
