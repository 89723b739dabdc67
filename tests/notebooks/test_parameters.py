"""A reader can change a notebook's parameters, run it all, and then run any cell again.

The cell tagged `parameters` lists other sets of values in its metadata, as "alternatives". One
kernel runs them in turn, as a reader's would, so a result left over from the last set shows too.
A cell that displays timings needs the tag `timing`. A slow cell that no parameter affects may have
the tag `fixed`, and is then run with the first set only. To try other values and see the outputs:

    PARAMETERS='[{"alpha": 0.1}]' FIGURES=build/figures pytest tests/notebooks -k relaxation
"""

import base64
import copy
import json
import os
import re
import symtable
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from msdbook._claims import NOTE

BOOK = Path(__file__).resolve().parents[2] / "book"
PICTURE = re.compile(r"data:image/(\w+);base64,([\w+/=]+)")
# Progress bars depend on timing.
READER = {"MSDBOOK_STATIC": "0", "MSDLIB_PROGRESS": "0"}
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# Saves a third of the drawing time, when nobody will look at the pictures.
DRAFT = """
__import__("msdbook")._figures.DPI = 40
__import__("matplotlib").rcParams["figure.constrained_layout.use"] = False
"""


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", [])


def code_cells(path):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]


def with_values(source, values):
    """Edit the parameters cell, as a reader would."""
    for name, value in values.items():
        source, count = re.subn(rf"(?m)^{name} = .*$", f"{name} = {value!r}", source)
        assert count == 1, f"the parameters cell needs one line that starts with '{name} = '"
    return source


def run(client, cell):
    """Execute a cell, which must neither fail nor warn, and return all that it shows as text."""
    client.nb.cells.append(copy.deepcopy(cell))
    outputs = client.execute_cell(client.nb.cells[-1], len(client.nb.cells) - 1).outputs
    shown = ""
    for output in outputs:
        assert output.get("name") != "stderr", f"{cell.source}\n\n{output.text}"
        data = output.get("data", {})
        if "image/png" in data:
            shown += f'<img src="data:image/png;base64,{data["image/png"]}">'
        else:
            shown += output.get("text") or data.get("text/html") or data.get("text/plain", "")
    assert shown.count(NOTE) <= 1, f"more than one note from\n{cell.source}"
    return shown


def save(folder, outputs):
    """Write each picture to a file named after its cell, and all text to outputs.txt."""
    folder.mkdir(parents=True, exist_ok=True)
    text = ""
    for index, shown in outputs.items():
        for frame, (kind, data) in enumerate(PICTURE.findall(shown)):
            (folder / f"{index:02}-{frame}.{kind}").write_bytes(base64.b64decode(data))
        words = re.sub(r"<[^<>]+>", " ", shown.replace("</tr>", "\n"))
        text += f"[{index:02}] {re.sub(' +', ' ', words).strip()}\n" if shown else ""
    (folder / "outputs.txt").write_text(text, "utf-8")


def reads(cell, names):
    symbols = symtable.symtable(cell.source, "cell", "exec").get_symbols()
    return any(symbol.is_referenced() and symbol.get_name() in names for symbol in symbols)


LABORATORIES = [
    path
    for path in sorted(BOOK.glob("*.ipynb"))
    if any(tagged(cell, "parameters") for cell in code_cells(path))
]


@pytest.mark.parametrize("path", LABORATORIES, ids=lambda path: path.stem)
def test_notebook_follows_its_parameters_and_runs_again_in_reverse(path):
    cells = code_cells(path)
    (parameters,) = (cell for cell in cells if tagged(cell, "parameters"))
    source = parameters.source
    sets = json.loads(os.environ.get("PARAMETERS", "[]")) or parameters.metadata.alternatives
    client = NotebookClient(
        nbformat.v4.new_notebook(),
        kernel_name="python3",
        timeout=900,
        extra_arguments=["--log-level=ERROR"],
        resources={"metadata": {"path": str(BOOK)}},
    )
    client.reset_execution_trackers()
    runs, folder = [], os.environ.get("FIGURES")
    with client.setup_kernel(env=os.environ | READER | ONE_THREAD):
        if not folder:
            run(client, nbformat.v4.new_code_cell(DRAFT))
        for values in sets:
            print("Running with", values)
            parameters.source = with_values(source, values)
            due = {k: cell for k, cell in enumerate(cells) if not (runs and tagged(cell, "fixed"))}
            runs.append({k: run(client, cell) for k, cell in due.items()})
            if folder:
                label = "".join(f"-{name}={value}" for name, value in values.items())
                save(Path(folder, path.stem + label), runs[-1])
            for k, cell in reversed(due.items()):
                same = run(client, cell) == runs[-1][k] or tagged(cell, "timing")
                assert same, f"another output the second time from\n{cell.source}"

    for old, new, before, after in zip(sets, sets[1:], runs, runs[1:]):
        changed = {name for name in old.keys() & new.keys() if old[name] != new[name]}
        results = [k for k, shown in after.items() if "<img" in shown or "<table" in shown]
        assert any(before[k] != after[k] for k in results), "no figure or table has changed"
        for k in results:
            stale = before[k] == after[k] and reads(cells[k], changed)
            assert not stale, f"the same output for {old} and {new} from\n{cells[k].source}"
        for cell in cells:
            assert not (tagged(cell, "fixed") and reads(cell, changed)), cell.source
