"""Installed as a user would install it, away from the checkout, msdlib runs the README example."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]

CHECK_CONTENTS = """
import sys
from importlib.resources import files

import msdlib
assert msdlib.__file__.startswith(sys.prefix), msdlib.__file__
assert files("msdlib").joinpath("py.typed").is_file()
assert not {"matplotlib", "msdbook", "pandas"} & sys.modules.keys()

import msdbook
assert len(msdbook.published(1, 0.25, "msd").errors) == 5
"""


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment |= {"MPLBACKEND": "agg", "PYTHONIOENCODING": "utf-8"}
    result = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8", errors="replace"
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def find_python(version):
    candidates = [sys.executable, shutil.which(f"python{version}")]
    if os.name == "nt":
        if shutil.which("py"):
            listed = run("py", "--list-paths", cwd=ROOT).stdout
            candidates += re.findall(r"[A-Za-z]:\\.*\.exe", listed)
    elif shutil.which("pyenv"):
        home = Path(run("pyenv", "root", cwd=ROOT).stdout.strip())
        candidates += sorted(home.glob(f"versions/{version}.*/bin/python"))
    for candidate in filter(None, candidates):
        # A pyenv shim is on PATH even when the version behind it is not selected.
        answer = subprocess.run([candidate, "--version"], capture_output=True)
        if answer.stdout.startswith(f"Python {version}.".encode()):
            return candidate
    pytest.skip(f"Python {version} is not on PATH, nor known to pyenv or py")


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    """A wheel built from the source distribution, which checks that too."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
    (path,) = folder.glob("*.whl")
    return path


@pytest.fixture
def git_url():
    """The last commit, without any changes made since."""
    if not (ROOT / ".git").exists():
        pytest.skip("this copy of the project is not a git clone")
    return f"git+{ROOT.as_uri()}"


def test_the_wheel_declares_and_holds_both_licences(wheel):
    with zipfile.ZipFile(wheel) as archive:
        (metadata,) = (name for name in archive.namelist() if name.endswith("/METADATA"))
        assert "License-Expression: MIT AND BSD-3-Clause" in archive.read(metadata).decode()
        licences = [name for name in archive.namelist() if "/licenses/" in name]
        assert sum(b"BSD 3-Clause" in archive.read(name) for name in licences) == 1


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize("limit", ["MINIMUM=3.99", "MAXIMUM=3.1"])
def test_make_refuses_an_unsuitable_python_before_installing(limit, tmp_path):
    for name in "Makefile", "pyproject.toml", "requirements.txt":
        shutil.copy(ROOT / name, tmp_path)
    command = ["make", "test", f"PYTHON={sys.executable}", limit]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode and "tools need Python" in result.stderr
    assert not (tmp_path / ".venv").exists()


@pytest.mark.parametrize("version", ["3.11", "3.13"])
@pytest.mark.parametrize("source", ["wheel", "git_url"])
def test_readme_example_runs_after_installing(source, version, request, tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    assert example, "the README has no Python example"
    run(find_python(version), "-m", "venv", "venv", cwd=tmp_path)
    python = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    requirement = request.getfixturevalue(source)
    run(python, "-m", "pip", "install", "--no-compile", requirement, cwd=tmp_path)

    run(python, "-c", CHECK_CONTENTS, cwd=tmp_path)
    assert "Warning" not in run(python, "-c", example[1], cwd=tmp_path).stderr
