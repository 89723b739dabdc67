"""Write the readers' copies of the pages to ``notebooks/``, or to the folder that is named.

A copy that the reader has edited, or has saved with outputs, is never replaced.
"""

import hashlib
import json
import sys
from pathlib import Path

import nbformat
from copies import Book

ROOT = Path(__file__).resolve().parents[2]
RECORD = ".written.json"  # the fingerprint of each file as it was written


def fingerprint(name: str, content: bytes) -> str:
    """Ignore what JupyterLab changes in a notebook that is only read, such as its metadata."""
    if name.endswith(".ipynb"):
        try:
            cells = json.loads(content)["cells"]
            content = repr([("".join(c["source"]), c.get("outputs")) for c in cells]).encode()
        except (ValueError, KeyError, TypeError):
            pass  # a damaged file is kept too
    return hashlib.sha256(content).hexdigest()


def write(root: Path, folder: Path) -> list[str]:
    """Bring the folder up to date. Return the reader's files that differ from a newer page."""
    book, files = Book(root), {}
    for page in book.pages:
        notebook, downloads = book.for_folder(page)
        files[f"{page}.ipynb"] = nbformat.writes(notebook).encode()
        files |= {path.name: path.read_bytes() for path in downloads}

    folder.mkdir(parents=True, exist_ok=True)
    record, outdated = folder / RECORD, []
    written = json.loads(record.read_bytes()) if record.exists() else {}
    for name, content in files.items():
        path, new = folder / name, fingerprint(name, content)
        found = fingerprint(name, path.read_bytes()) if path.exists() else None
        if found in (None, new, written.get(name)):
            if found != new:
                path.write_bytes(content)
            written[name] = new
        elif written.get(name) != new:
            outdated.append(name)
    record.write_text(json.dumps(written, indent=1), "utf-8")
    return outdated


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "notebooks"
    for kept in write(ROOT, target):
        print(f"Kept your {target / kept}. The book has a newer one: rename yours to get it.")
