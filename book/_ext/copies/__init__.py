"""Readers' copies of the pages: notebooks in plain Markdown and mathematics, with no MyST.

`blocks` rewrites a page's directives and notes its targets, `links` points the references to those
targets, and `notebooks` puts the cells together. Nothing is executed, and Sphinx is not needed.
"""

from .blocks import Unsupported
from .notebooks import Book

__all__ = ["Book", "Unsupported"]
