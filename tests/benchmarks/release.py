"""The released library, imported beside today's so that one run can time both."""

import warnings
from functools import cache, partial

from releases.libraries import RELEASES, library_at
from timing import in_turns

import msdlib

SLOWER = 1.1  # what was fast in the release may take this much longer, which allows for noise


@cache
def released():
    module = library_at(RELEASES[0])
    # The release misses some tolerances, and is timed all the same.
    warnings.filterwarnings("ignore", "tol=.* was not met", category=module.AccuracyWarning)
    return module


def then_and_now(run, **options):
    """Return the times of ``run(library)`` with the release and with today's library."""
    return in_turns(partial(run, released()), partial(run, msdlib), **options)
