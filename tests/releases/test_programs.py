"""Run the random programs. SEEDS=1000:1200 picks other seeds, and CANDIDATE another commit."""

import os
from itertools import islice

import pytest

import msdlib

from .families import FAMILIES, program_of
from .judge import is_right, quiet_releases, regressions
from .libraries import library_at


def seeds_of(name):
    chosen = os.environ.get("SEEDS")
    return range(*map(int, chosen.split(":"))) if chosen else range(FAMILIES[name][1])


@pytest.fixture(scope="module")
def candidate():
    commit = os.environ.get("CANDIDATE")
    return library_at(commit) if commit else msdlib


@pytest.mark.parametrize(("name", "seed"), [(name, n) for name in FAMILIES for n in seeds_of(name)])
def test_program_still_works(name, seed, candidate):
    program = program_of(name, seed)
    if not quiet_releases(program):
        pytest.skip("no release runs this program quietly")
    if found := regressions(program, candidate):
        pytest.fail("\n".join([*found, "", program.pasteable()]), pytrace=False)


@pytest.mark.parametrize("name", FAMILIES)
def test_releases_are_right_on_most_programs(name):
    """A slip in a family's source or reference would excuse the candidate from all of it."""
    programs = (program_of(name, seed) for seed in range(7))
    binding = (p for p in programs if any(is_right(p, release) for release in p.releases[::-1]))
    assert len(list(islice(binding, 4))) == 4
