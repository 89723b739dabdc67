"""The released libraries, taken from git and imported beside the checkout's."""

import atexit
import importlib
import io
import shutil
import subprocess
import sys
import tempfile
import zipfile
from functools import cache
from pathlib import Path

RELEASES = ("bcb118c", "d387814")  # oldest first
ROOT = Path(__file__).parents[2]


@cache
def library_at(commit, repository=ROOT):
    """Unpack a commit's msdlib into a temporary folder, and import it under another name."""
    name = f"msdlib_{commit.encode().hex()}"
    command = ["git", "archive", "--format=zip", f"--prefix={name}/", f"{commit}:msdlib"]
    archive = subprocess.run(command, cwd=repository, capture_output=True)
    if archive.returncode:
        raise LookupError(
            f"This needs a git clone that holds the commit {commit}. In a shallow clone, run "
            f"`git fetch --unshallow`. Git says: {archive.stderr.decode().strip()}"
        )
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    sys.path.append(folder)
    return importlib.import_module(name)
