"""The judge flags a broken candidate, and lets a corrected one pass."""

import subprocess
import sys
import warnings
from itertools import repeat
from types import SimpleNamespace

import numpy as np
import pytest

from .judge import Program, each, regressions
from .libraries import RELEASES, library_at

AREA = Program(
    "answer = msd.fractional_integral(lambda t: np.cos(t), 1, [1, 2])",
    tol=1e-11,
    reference=lambda: np.sin([1, 2]),
)
RIGHT = AREA.reference()


def returning(answer, first=lambda f: None):
    """A library that does something with the user's function, and then gives this answer."""
    return SimpleNamespace(fractional_integral=lambda f, order, t: (first(f), answer)[1])


BROKEN = {
    "an error of 1.1e-09": returning(RIGHT + 1e-9),
    "an error of inf": returning(RIGHT * np.nan),
    "float64 of shape (1, 2)": returning(RIGHT[None]),
    "complex128": returning(RIGHT + 0j),
    "UserWarning": returning(RIGHT, lambda f: warnings.warn("doubt", stacklevel=1)),
    "ZeroDivisionError": returning(RIGHT, lambda f: 1 / 0),
    "calls at": returning(RIGHT, lambda f: list(map(f, repeat(1.0)))),
    "at 1000000 points": returning(RIGHT, lambda f: f(np.ones(10**6))),
}


@pytest.mark.parametrize("symptom", BROKEN)
@pytest.mark.parametrize("reference", [AREA.reference, None], ids=["reference", "none"])
def test_broken_candidate_is_flagged(symptom, reference):
    found = regressions(AREA._replace(reference=reference), BROKEN[symptom])
    assert [symptom in sentence for sentence in found] == [True] * len(RELEASES)


def test_right_candidate_passes():
    assert regressions(AREA, returning(RIGHT + 1e-12, lambda f: f(1.0))) == []


def test_wrong_release_binds_nobody():
    assert regressions(AREA._replace(reference=lambda: RIGHT + 1), returning(RIGHT + 1)) == []
    refuted = AREA._replace(reference=None, stricter=AREA.source + " + 1")
    assert regressions(refuted, returning(RIGHT + 1)) == []


@pytest.mark.parametrize(
    "program",
    [
        Program(
            "answer = msd.fractional_integral(np.exp, .5, [20, 100])[0]",
            tol=1e-9,
            scale=each,
            reference=lambda: 485165195.2865,
        ),
        Program(
            "space = msd.interval(0, 1, 50, boundary='no-flux')\n"
            "problem = msd.Subdiffusion(.6, space, u0=lambda x: x < .2, reaction=lambda u: -u**2)\n"
            "answer = msd.solve(problem)(1)[0]",
            tol=1e-6,
            reference=lambda: 0.186895989,
        ),
    ],
    ids=["growing integrand", "localised start"],
)
def test_known_regressions_of_the_second_release_are_flagged(program):
    (sentence,) = regressions(program, library_at("d387814"))
    assert sentence.startswith("bcb118c was right")


def test_printed_program_runs():
    command = [sys.executable, "-c", AREA.pasteable()]
    assert subprocess.check_output(command, text=True).strip() == str(RIGHT)


def test_clone_without_the_release_is_told_what_to_do(tmp_path):
    subprocess.run(["git", "init", "-q", tmp_path], check=True)
    with pytest.raises(LookupError, match="git fetch --unshallow"):
        library_at(RELEASES[0], tmp_path)
