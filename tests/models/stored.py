"""The reference solutions of the models, which take too long to compute in every test run.

Run this module to compute those that are missing or stale. Name models to compute them again.
"""

import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import MODELS, reference

FILE = Path(__file__).with_name("solutions.npz")
# Of T: four in the initial layer, and none but the last on a uniform mesh or at a jump.
SHARES = np.array([1e-6, 1e-4, 1.3e-3, 0.011, 0.073, 0.187, 0.331, 0.479, 0.613, 0.757, 0.893, 1])
ACCURACY = 1e-10  # of the largest |u|: a hundredth of the strictest tolerance that is tested
ROUNDING = 1e-9  # by which a fingerprint may differ between machines


class Entry(NamedTuple):
    u: np.ndarray  # a row for each of the SHARES
    size: float  # the largest |u| on [0, T]
    fingerprint: np.ndarray


def fingerprint(problem):
    """Sample all that states a problem. Unlike a hash, this bears another machine's rounding."""
    times, start = problem.T * np.append(SHARES, np.linspace(0.003, 0.997, 101)), problem.known(0.0)
    # Each component runs through both signs and many decades, to reach both sides of any limit.
    waves = np.sin(np.outer(np.arange(1, len(times) + 1), np.sqrt(np.arange(len(start)) + 2)))
    states = start + np.where(start, start, 1) * waves * np.logspace(-8, 0.5, len(times))[:, None]
    samples = [problem.T, [problem.present(t, problem.known(t)) for t in times]]
    with np.errstate(all="ignore"):
        for order, integrand, factor in problem.integrals:
            samples += [order, [integrand(t, u) for t, u in zip(times, states)]]
            samples += [factor(times, times / 3)] if factor else []
    return np.array([_digest(values) for values in samples])


def _digest(values):
    """Mix numbers of any size into one, in which each of them counts."""
    values = np.nan_to_num(np.ravel(values), posinf=0, neginf=0)
    values = values.real + 2 * values.imag
    mixed = np.arcsinh(values / (np.median(np.abs(values)) + 1e-9 * np.abs(values).max() or 1))
    weights = 2 + np.sin(np.arange(len(values)))
    return np.average(mixed, weights=weights) + np.log(np.abs(values).max() or 1)


def compute(name):
    """Solve with ever more nodes and stricter steps, until two solutions agree."""
    problem, previous = MODELS[name](reference), np.inf
    for nodes, tol in (8, 1e-9), (10, 1e-10), (11, 1e-11), (12, 1e-12):
        u, size = reference.solve(problem, problem.T * SHARES, nodes, tol)
        if np.abs(u - previous).max() < ACCURACY * size:
            return Entry(u, size, fingerprint(problem))
        previous = u
    raise AssertionError(f"the reference for {name} does not converge")


@cache
def entries():
    with np.load(FILE) as file:
        names = [key.removesuffix(":u") for key in file if key.endswith(":u")]
        return {name: Entry(*(file[f"{name}:{part}"] for part in Entry._fields)) for name in names}


def is_current(name):
    if name not in entries():
        return False
    then, now = entries()[name].fingerprint, fingerprint(MODELS[name](reference))
    return then.shape == now.shape and np.allclose(then, now, rtol=0, atol=ROUNDING)


def save(solutions):
    parts = {name: entry._asdict() for name, entry in solutions.items()}
    np.savez_compressed(FILE, **{f"{n}:{k}": v for n in parts for k, v in parts[n].items()})


def update(again):
    if unknown := set(again) - set(MODELS):
        sys.exit(f"There is no model named {', '.join(unknown)}")
    solutions = {name: entries()[name] for name in MODELS if name in entries()}
    for name in MODELS:
        if name in again or not is_current(name):
            print(name, flush=True)
            solutions[name] = compute(name)
    save(solutions)


if __name__ == "__main__":
    update(sys.argv[1:])
