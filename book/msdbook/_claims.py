"""Check what the text says of the computed numbers, without ever stopping a reader."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ._figures import is_static

NOTE = "The text describes the book's own parameters, so some of its numbers differ from yours."


@contextmanager
def claims() -> Iterator[Callable[[Any], None]]:
    """Yield a function that checks one claim: ``with mb.claims() as check: check(rate > 1.7)``.

    While the book is built, a false claim or any other exception in the block fails the build.
    A reader may have changed the parameters, so in a reader's own run it ends the block with one
    line of explanation. Later cells must therefore not rely on anything that the block computes.
    """
    try:
        yield _check
    except Exception:
        if is_static():
            raise
        print(NOTE)


def _check(claim: Any) -> None:
    if not claim:
        raise AssertionError("the computed numbers do not bear out what the text says")
