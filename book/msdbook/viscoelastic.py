"""The model of the fitting chapter, and its least-squares fit. The chapter lists these functions.

A *shape* is the list of pairs (α_j, log10 t_j), one for each branch of the model.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, least_squares, lsq_linear

import msdlib as msd


@dataclass(frozen=True, eq=False)
class Record:
    """The readings of one test."""

    t: np.ndarray  # time since the loading began
    y: np.ndarray  # stress, or modulus
    strain: np.ndarray | None = None  # None is a unit step
    scale: np.ndarray | float = 1.0  # residuals are divided by this


def branch(record: Record, alpha: float, log_time: float, **options: Any) -> np.ndarray:
    """Return ε - u for a relaxation time of 10**log_time. Options go to `msd.solve`."""
    t, strain, lam = record.t, record.strain, 10.0 ** (-alpha * log_time)
    if strain is None:
        return msd.mittag_leffler(-lam * t**alpha, alpha)
    knots = np.union1d(0, t)  # the first strain is taken to hold from t = 0
    f = msd.Samples(knots, lam * np.interp(knots, t, strain))
    problem = msd.Relaxation(alpha, lam, f=f, T=t[-1])
    return strain - msd.solve(problem, t_eval=t, **(options or {"steps": 1})).u


# The search and its finite differences change one branch at a time.
cached_branch = lru_cache(maxsize=16)(branch)


def basis(record: Record, shape: ArrayLike) -> np.ndarray:
    """Return the responses that E_∞, E_1, ..., E_n multiply, as columns."""
    spring = np.ones(len(record.t)) if record.strain is None else record.strain
    columns = [spring, *(cached_branch(record, *pair) for pair in np.reshape(shape, (-1, 2)))]
    return (np.array(columns) / record.scale).T


def project(columns: np.ndarray, record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Return the best moduli that are not negative, and the residuals."""
    y = record.y / record.scale
    size, unit = abs(y).max(), abs(columns).max()  # so that no tolerance depends on the units
    moduli = lsq_linear(columns / unit, y / size, (0, np.inf), "bvls").x * size / unit
    return moduli, columns @ moduli - y


def decades(record: Record) -> np.ndarray:
    """Return log10 of the first positive time, and of the last."""
    return np.log10([record.t[record.t > 0][0], record.t[-1]])


def refine(record: Record, shape: ArrayLike) -> OptimizeResult:
    """Return the local minimum that the optimiser reaches from `shape`."""
    first, last = decades(record)
    bounds = np.tile([[0.02, first - 3], [1, last + 3]], np.size(shape) // 2)
    size = abs(record.y / record.scale).max()
    misfit = lambda shape: project(basis(record, shape), record)[1] / size
    start = np.clip(np.ravel(shape), *bounds)
    result = least_squares(misfit, start, bounds=bounds, x_scale="jac", ftol=1e-6, gtol=1e-12)
    result.limited = np.isclose(result.x, bounds, rtol=0, atol=1e-3).any()
    result.columns = basis(record, result.x)
    result.moduli, result.residuals = project(result.columns, record)
    spread = np.linalg.norm(result.residuals) / np.sqrt(len(record.t) - 1.5 * len(start) - 1)
    result.noise = max(spread, np.spacing(size))  # no reading is better than its last digit
    return result


def add_branch(record: Record, shape: ArrayLike = ()) -> OptimizeResult:
    """Return the fit with one more branch than `shape` has."""
    grid = [[*shape, a, x] for a in (0.2, 0.7) for x in np.linspace(*decades(record), 7)]
    misfit = lambda shape: np.linalg.norm(project(basis(record, shape), record)[1])
    return refine(record, min(grid, key=misfit))


def jacobian(record: Record, result: OptimizeResult, h: float = 1e-6) -> np.ndarray:
    """Return the derivatives with respect to the shape, and then to the moduli."""
    nudged = result.x - h * np.eye(len(result.x))
    slopes = [(result.columns - basis(record, x)) @ result.moduli / h for x in nudged]
    return np.column_stack([*slopes, result.columns])


def standard_errors(J: np.ndarray, noise: float) -> np.ndarray:
    """Return the square roots of the diagonal of noise² (JᵀJ)⁻¹."""
    lengths = np.linalg.norm(J, axis=0)
    if not lengths.all():  # some parameter has no effect at all
        return np.full(len(lengths), np.inf)
    _, singular, V = np.linalg.svd(J / lengths, full_matrices=False)
    return noise * np.linalg.norm(V.T / np.maximum(singular, 1e-16), axis=1) / lengths
