"""Use the readers' copies in JupyterLab, served on loopback, as `make lab` opens them."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import lab
import nbformat
import pytest
from copies import Book
from nbformat import v4
from pdf import launch
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 180  # seconds, after which something that should happen is taken not to
NOTEBOOK = ".jp-NotebookPanel:not(.lm-mod-hidden)"
SETTINGS = {
    "@jupyterlab/apputils-extension:notification": {"fetchNews": "false", "checkForUpdates": False}
}
expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("notebooks")
    lab.write(ROOT, path)
    nbformat.write(Book(ROOT).alone("volterra"), path / "download.ipynb")
    return path


@pytest.fixture(scope="module")
def server(folder, tmp_path_factory):
    """The address and the token of a JupyterLab with no extensions, and no user's settings."""
    home = tmp_path_factory.mktemp("jupyter")
    (home / "overrides.json").write_text(json.dumps(SETTINGS), "utf-8")
    places = {f"JUPYTER_{kind}_DIR": str(home / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    options += [f"--LabApp.app_settings_dir={home}", f"--LabApp.labextensions_path={home}"]
    options += ["--LabApp.extension_manager=readonly"]  # the usual one asks PyPI
    command = [sys.executable, "-m", "jupyterlab", *options]
    log = home / "log"
    with (
        log.open("w") as stream,
        subprocess.Popen(command, cwd=folder, env=os.environ | places, stderr=stream) as process,
    ):
        try:
            deadline, pattern = time.monotonic() + PATIENCE, r"(http://127\S+/)lab\?token=(\w+)"
            while not (found := re.search(pattern, log.read_text("utf-8"))):
                assert process.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.2)
            yield found.groups()
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def visit(browser, server, folder):
    """Open one notebook in a fresh workspace, and wait until all its cells are drawn."""
    (origin, token), page = server, browser.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(1000 * PATIENCE)
    page.route(lambda url: not url.startswith(origin), lambda route: route.abort())

    def open_notebook(name):
        page.goto(f"{origin}lab/tree/{name}.ipynb?reset&token={token}")
        cells = nbformat.read(folder / f"{name}.ipynb", as_version=4).cells
        expect(page.locator(f"{NOTEBOOK} .jp-Cell")).to_have_count(len(cells))
        expect(page.locator("#jupyterlab-splash")).to_have_count(0)
        expect(page.locator("#jp-main-statusbar")).to_contain_text("Idle")
        return page

    yield open_notebook
    page.close()


def menu(page, title, command):
    page.get_by_role("menuitem", name=title, exact=True).click()
    page.locator(f".lm-Menu-item[data-command='{command}']").click()


def follow(page, address, target):
    """Click the first link to an address, and see the target come into view."""
    page.locator(f"{NOTEBOOK} .jp-RenderedMarkdown a[href$='{address}']").first.click()
    page.wait_for_function(
        "target => { const { top } = target.getBoundingClientRect();"
        "return target.checkVisibility() && 60 < top && top < innerHeight - 40; }",
        arg=page.locator(f"{NOTEBOOK} {target}").element_handle(),
    )


def holder(label):
    return f"a[data-jupyter-id='{label}'] >> xpath=.."


def test_links_of_each_kind_lead_to_their_targets(visit, folder):
    page, cells = visit("volterra"), nbformat.read(folder / "volterra.ipynb", as_version=4).cells
    text = "".join(cell.source for cell in cells)
    first = lambda kind: re.search(rf"\(#cell-id=({kind}-[\w-]+)\)", text)[1]
    for label in map(first, ["eq", "thm", "ex"]):
        follow(page, f"#cell-id={label}", holder(label))
    for label in map(first, ["fig", "tab"]):
        index = next(i for i, cell in enumerate(cells) if f'"{label}"' in cell.source)
        follow(page, f"#cell-id={label}", f".jp-CodeCell[data-windowed-list-index='{index}']")
    # The second leads into a notebook that the first has opened.
    for label in "eq-relaxation-integrated", "relaxation-split-code", "msdlib.solve":
        follow(page, f"#cell-id={label.replace('.', '-')}", holder(label))
        page.locator(".lm-DockPanel-tabBar").get_by_text("volterra.ipynb").click()
    follow(page, "#cell-id=bibliography-brunner2004", "p:has-text('Brunner, H. (2004)')")


def test_a_download_is_typeset_and_holds_its_references(visit):
    page = visit("download")
    follow(page, "#volterra-cites-brunner2004", "p:has-text('Brunner, H. (2004)')")
    prose = page.locator(f"{NOTEBOOK} .jp-RenderedMarkdown")
    expect(prose.filter(has_text="$")).to_have_count(0)
    expect(prose.locator("blockquote mjx-container[display]").first).to_be_attached()
    expect(prose.locator("mjx-merror")).to_have_count(0)


def test_solutions_stay_folded_until_asked_for_even_after_run_all(visit, folder):
    cells = nbformat.read(folder / "primer.ipynb", as_version=4).cells
    starts = [i for i, cell in enumerate(cells) if "# Solution to Exercise" in cell.source]
    page = visit("primer")
    shown = page.locator(f"{NOTEBOOK} .jp-Cell")
    cell = lambda index: shown.and_(page.locator(f"[data-windowed-list-index='{index}']"))
    menu(page, "Run", "runmenu:run-all")
    last_code = max(i for i, c in enumerate(cells) if c.cell_type == "code" and not c.metadata)
    expect(cell(last_code).locator(".jp-InputPrompt")).to_have_text(re.compile(r"\d"))
    assert len(starts) >= 4
    for start in starts:
        expect(cell(start)).to_be_visible()
        expect(cell(start + 1)).to_be_hidden()

    start = next(i for i in starts if cells[i + 1].cell_type == "code")
    cell(start).locator(".jp-showHiddenCellsButton").click()
    cell(start + 1).scroll_into_view_if_needed()
    expect(cell(start + 1).locator(".cm-content")).to_be_visible()
    expect(cell(start + 1).locator(".jp-OutputArea-output").first).to_be_visible()


def write(path, code):
    kernel = {"name": "python3", "display_name": "Python 3"}
    cells = [v4.new_code_cell(code)]
    nbformat.write(v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)


SLIDER = """\
import msdbook as mb
mb.slider(lambda p: mb.axes("$t$", f"$t^{p}$"), [1, 2, 3], "power $p$", "Powers.", "Axes.", start=2)
"""


def test_a_saved_slider_reopens_with_its_pictures_and_moves(visit, folder):
    write(folder / "slider.ipynb", SLIDER)
    page = visit("slider")
    menu(page, "Run", "runmenu:run-all")
    picture = page.locator(f"{NOTEBOOK} .jp-OutputArea img:visible")
    expect(picture).to_have_attribute("alt", "Axes. Slider at 2.")
    with page.expect_response(lambda reply: reply.request.method == "PUT" and "ipynb" in reply.url):
        menu(page, "File", "docmanager:save")

    (folder / "slider.ipynb").rename(folder / "reopened.ipynb")  # so that it gets a new kernel
    visit("reopened")
    expect(picture).to_have_attribute("alt", "Axes. Slider at 2.")
    assert picture.evaluate("image => image.naturalWidth") > 500
    page.locator(f"{NOTEBOOK} input[type=range]").press("ArrowRight")
    expect(picture).to_have_attribute("alt", "Axes. Slider at 3.")


# The solve waits inside its first step until the test lets it go on.
LONG_SOLVE = """\
import os, time
import msdlib as msd

def rate(t, u):
    while solving and not os.path.exists("go-on"):
        time.sleep(0.05)
    return -u

solving = False
problem = msd.FractionalODE(0.5, rate, u0=1)
solving = True
msd.convergence(problem, [8, 16])
"""


def test_progress_moves_during_a_long_step_and_leaves_nothing(visit, folder):
    write(folder / "long.ipynb", LONG_SOLVE)
    page = visit("long")
    menu(page, "Run", "runmenu:run-all")
    output = page.locator(f"{NOTEBOOK} .jp-OutputArea")
    expect(output).to_contain_text("convergence:")
    expect(output).not_to_have_text(output.inner_text(), use_inner_text=True)
    (folder / "go-on").touch()
    expect(output).to_contain_text("two-mesh difference")
    expect(output).not_to_contain_text("convergence:")
    expect(output.locator("[data-mime-type$=stderr]")).to_have_count(0)
