"""A downloaded notebook runs in an empty folder. `make test-oldest` tries old dependencies."""

import re
from pathlib import Path

import pytest
from copies import Book
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def book():
    return Book(ROOT)


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("book/*.ipynb")))
def test_copy_runs_alone(book, name, tmp_path):
    notebook = book.alone(name)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []

    shown = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    code = "".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    named = re.findall(r'"((?:fig|tab)-[\w-]+)"', code)
    assert [label for label in named if f'id="{label}"' not in shown] == []
