"""Sphinx extension: the notebooks to download, and the repository, Binder and Colab buttons.

The downloads in ``_sources`` are the readers' copies, and the workflow pushes them to the branch
that Colab opens. If GitHub Actions gives the repository's address, the pages get their buttons,
and the copies link to the published site and start with a cell that installs msdlib.
"""

import os
from pathlib import Path
from typing import Any

import nbformat
from copies import Book, Unsupported
from sphinx.application import Sphinx
from sphinx.errors import SphinxError

SERVER = os.environ.get("GITHUB_SERVER_URL")
REPOSITORY = os.environ.get("GITHUB_REPOSITORY")
BRANCH = os.environ.get("GITHUB_REF_NAME", "main")
GITHUB = "https://github.com"
BINDER = "https://mybinder.org"
COLAB = "https://colab.research.google.com"
COLAB_BRANCH = "colab"
INSTALL = """\
import importlib.util

if importlib.util.find_spec("msdbook") is None:
    %pip install --quiet "msdlib[notebooks] @ git+{url}@{revision}"\
"""


def add_buttons(app: Sphinx) -> None:
    """Give the theme the address, in place of Jupyter Book's default, which is its own."""
    options = app.config.html_theme_options
    options["repository_url"] = ""
    if SERVER and REPOSITORY:
        options["repository_url"] = f"{SERVER}/{REPOSITORY}"
        options.update(
            repository_branch=BRANCH, repository_provider="github", use_repository_button=True
        )
        if SERVER == GITHUB:  # the two services cannot see a company's own server
            options["launch_buttons"] = {
                "binderhub_url": BINDER,
                "colab_url": COLAB,
                "notebook_interface": "jupyterlab",
            }


def redirect(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Point the Colab and Binder buttons to the readers' copies."""
    for group in context.get("header_buttons", []):
        for button in group.get("buttons", []):
            if button.get("url", "").startswith(COLAB):
                button["url"] = f"{COLAB}/github/{REPOSITORY}/blob/{COLAB_BRANCH}/{page}.ipynb"
            elif button.get("url", "").startswith(BINDER):  # .binder/postBuild writes them
                button["url"] = button["url"].replace("lab/tree/book/", "lab/tree/notebooks/")


def site(app: Sphinx) -> str:
    """Return the address of the published pages, or nothing if it is unknown."""
    if app.config.html_baseurl:
        return f"{app.config.html_baseurl.rstrip('/')}/book/"
    if SERVER != GITHUB or not REPOSITORY:
        return ""
    owner, name = REPOSITORY.split("/")
    host = f"{owner.lower()}.github.io"
    return f"https://{host}/book/" if name.lower() == host else f"https://{host}/{name}/book/"


def write_downloads(app: Sphinx, error: Exception | None) -> None:
    """Replace each notebook that readers can download by a copy that works alone."""
    if error:
        return
    url, revision = app.config.html_theme_options["repository_url"], os.environ.get("GITHUB_SHA")
    install = url and INSTALL.format(url=url, revision=revision or BRANCH)
    try:
        book = Book(Path(app.srcdir))
        for page in book.pages:
            if (path := Path(app.outdir, "_sources", "book", f"{page}.ipynb")).exists():
                nbformat.write(book.alone(page, site(app), install), path)
    except (Unsupported, FileNotFoundError) as fault:
        raise SphinxError(f"cannot write the readers' copies: {fault}") from None


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect the extension."""
    app.connect("config-inited", lambda app, config: add_buttons(app))
    app.connect("html-page-context", redirect, priority=600)
    app.connect("build-finished", write_downloads)
    return {"parallel_read_safe": True}
