"""Decide whether a candidate library breaks a program that worked on a release.

A release binds the candidate if it ran the program without an exception or a warning, and its
answer was right. The candidate must then be

- quiet too;
- right: of the same shape and kind, with at most twice the error that was asked for, or twice the
  release's error where that is larger, as it is with fixed steps;
- at most ten times as costly, both in calls of the user's functions and in points evaluated.
  A release is charged at least `least_cost`, so that a fixed number of probes is no slowdown.

Errors are measured against an independent reference. Without one they are measured against a much
stricter solve by that release, and failing that against its answer. The candidate has no say.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .libraries import RELEASES, library_at
from .running import IMPORTS, Cost, run

ERROR_FACTOR, COST_FACTOR = 2, 10
LEAST_COST = Cost(calls=200, points=20_000)
LEAST_COST_IN_SPACE = Cost(calls=2000, points=20_000)  # each field is probed at up to 4096 points
RELEASE_BUDGET = Cost(calls=200_000, points=50_000_000)  # a release that needs more binds nobody


def largest(values):
    return np.abs(values).max() or 1


def each(values):
    sizes = np.where(np.isfinite(values), np.abs(values), 0)
    return np.where(sizes > 0, sizes, largest(sizes))


class Program(NamedTuple):
    source: str  # it sets `answer`, and may assert other facts
    tol: float  # the error that it asks for, or that the manual promises
    worst: float = 0  # a release's error up to this is right too
    scale: Callable = largest  # what errors are relative to, given the right values
    reference: Callable | None = None  # returns the right values without using msdlib
    stricter: str = ""  # the same program with a much smaller error
    least_cost: Cost = LEAST_COST
    releases: tuple = RELEASES

    def pasteable(self):
        return f"{IMPORTS}import msdlib as msd\n\n{self.source}\nprint(answer)"

    def error(self, answer, right):
        if answer.shape != np.shape(right):
            return np.inf
        with np.errstate(invalid="ignore", over="ignore"):
            errors = np.where(answer == right, 0, np.abs(answer - right) / self.scale(right))
        return np.inf if np.isnan(errors).any() else errors.max()


@cache
def on_release(source, release):
    return run(source, library_at(release), RELEASE_BUDGET)


def right_answer(program, release):
    if program.reference:
        return np.asarray(program.reference())
    if program.stricter and not (strict := on_release(program.stricter, release)).complaint:
        return strict.answer
    return on_release(program.source, release).answer


def is_right(program, release):
    then = on_release(program.source, release)
    bound = max(program.tol, program.worst)
    return (
        not then.complaint and program.error(then.answer, right_answer(program, release)) <= bound
    )


def allowance(program, release):
    charged = map(max, on_release(program.source, release).cost, program.least_cost)
    return Cost(*(COST_FACTOR * amount for amount in charged))


def quiet_releases(program):
    return [name for name in program.releases if not on_release(program.source, name).complaint]


def regressions(program, candidate):
    """Return a sentence for each release that did better than the candidate."""
    releases = quiet_releases(program)
    if not releases:
        return []
    allowed = [allowance(program, release) for release in releases]
    now = run(program.source, candidate, Cost(*map(max, zip(*allowed))))
    # References are slow, and are needed only where the candidate differs.
    return [
        f"{release} was right and quiet, at {on_release(program.source, release).cost}. Now: {why}"
        for release in releases
        if (why := shortfall(program, release, now)) and is_right(program, release)
    ]


def shortfall(program, release, now):
    then = on_release(program.source, release)
    if now.complaint:
        return now.complaint
    if any(np.greater(now.cost, allowance(program, release))):
        return f"too costly, with {now.cost}"
    if (now.answer.shape, now.answer.dtype.kind) != (then.answer.shape, then.answer.dtype.kind):
        return f"another type, {now.answer.dtype} of shape {now.answer.shape}"
    if program.error(now.answer, then.answer) > program.tol:
        right = right_answer(program, release)
        before, after = (program.error(outcome.answer, right) for outcome in (then, now))
        if after > ERROR_FACTOR * max(program.tol, before):
            return f"an error of {after:.1e}, which was {before:.1e} (tol is {program.tol:.0e})"
    return ""
