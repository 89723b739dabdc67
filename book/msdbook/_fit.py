"""Fit the viscoelastic model to a reader's own record, in one call."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ._doubts import RAMP, doubts, signs_of_a_step
from ._fit_report import Fit
from ._records import Column, read_record
from .viscoelastic import Record, add_branch, jacobian, refine, standard_errors

if TYPE_CHECKING:  # pandas comes with the book's tools, not with msdlib
    import pandas as pd

UNLOADED = 0.05  # a reading below this share of the load is taken to precede it


def fit_record(
    time: ArrayLike | Column,
    stress: ArrayLike | Column,
    strain: ArrayLike | Column | None = None,
    *,
    file: str | PathLike[str] | None = None,
    start: float,
    end: float = np.inf,
    branches: int = 1,
    relative: bool = False,
    guess: ArrayLike | None = None,
    decimal: str | None = None,
    show: bool = True,
) -> Fit:
    """Fit fractional branches to a record, print a verdict, and plot the fit with its residuals.

    Parameters
    ----------
    time, stress, strain : array_like, str or int
        The readings, or with `file`, each column's name or its position from 0. Without `strain`,
        the strain is a unit step, so the moduli have the units of `stress`.
    file : str or path, optional
        A text file, which `read_record` reads.
    start : float
        The time on the record's clock at which the loading began. Earlier readings are left out.
    end : float, optional
        Later readings are left out, such as those of an unloading.
    branches : int
        The number of branches, each with an order, a relaxation time and a modulus.
    relative : bool
        Whether to minimise relative residuals, which suits noise in proportion to the stress.
    guess : array_like, optional
        A pair (order, relaxation time) for each branch. It is kept only if it leads to a better
        fit than the search does.
    decimal : {".", ","}, optional
        The file's decimal mark, if the file leaves it in doubt.
    show : bool
        Whether to display the report and the figure.

    Returns
    -------
    Fit
        The parameters with their standard errors, the fitted curve and the residuals.
    """
    import pandas as pd

    if not isinstance(branches, Integral) or branches < 1:
        raise ValueError(f"branches must be a whole number, at least 1, not {branches!r}")
    if guess is not None and (np.shape(guess) != (branches, 2) or not np.min(guess) > 0):
        raise ValueError("guess needs one pair (order, time) of positive numbers for each branch")
    if not np.isfinite(start) or not start < end:
        raise ValueError(f"start must be finite and less than end, not {start} with end={end}")
    given = {"time": time, "stress": stress} | ({} if strain is None else {"strain": strain})
    table = _from_arrays(given) if file is None else _from_file(file, given, decimal)
    used = _between(table, start, end, fewest=2 * (3 * branches + 1))

    clock, y, *strains = used.to_numpy().T
    unit = f"per unit of {table.columns[2]}" if strains else "for a step of strain 1"
    notes = [f"The moduli are in the units of {table.columns[1]}, {unit}."]
    # Without a strain, the first large stress gives the direction: an unloading may reverse it.
    direction = y @ strains[0] if strains else y[np.argmax(abs(y) > abs(y).max() / 4)]
    sign = -1 if direction < 0 else 1
    if sign < 0:
        notes.append("This is taken for a compression test, whose strain is negative.")
    whole = Record(clock - start, sign * y, *strains)
    skip = _before_the_load(whole)
    record = Record(whole.t[skip:], whole.y[skip:], *(column[skip:] for column in strains))
    _check_enough(len(record.t), 2 * (3 * branches + 1), start, end)
    if relative:
        if not record.y.min() > 0:
            raise ValueError("relative=True needs a stress that keeps its sign; set start and end")
        record = replace(record, scale=record.y)
    result = _search(record, branches, guess)
    reasons = []
    if skip and strains:  # the first interval may hold a step or a ramp
        if not relative and (ramp := refine(whole, result.x)).noise < result.noise:
            record, result, skip = whole, ramp, 0
    elif skip and (delay := whole.t[skip - 1]) > 0:
        later = refine(replace(record, t=record.t - delay), result.x)
        if later.noise < result.noise:
            reasons.append(
                f"The loading began after start={start}. Give a `start` from "
                f"{clock[skip - 1]:.12g} to {clock[skip]:.12g}."
            )
    if skip:
        notes.append(f"Readings up to time {clock[skip - 1]:.12g} precede the load: left out.")

    errors = standard_errors(jacobian(record, result), result.noise)
    reasons = reasons or doubts(record, result, errors, clock[skip:])
    step = signs_of_a_step(strains[0], clock) if strains else []
    # That is the likeliest cause of a bad fit, and a caution for a good one.
    reasons, notes = ([*step, *reasons], notes) if reasons else (reasons, [*notes, *step])
    js = range(1, branches + 1)
    names = [f"{name}_{j}" for j in js for name in ("alpha", "log10 t")]
    names += ["E_inf", *(f"E_{j}" for j in js)]
    columns = {"value": [*result.x, *result.moduli], "error": np.nan if reasons else errors}
    curve = used.iloc[skip:].set_axis(list(given), axis="columns")
    residuals = sign * result.residuals * record.scale
    fit = Fit(
        parameters=pd.DataFrame(columns, index=names),
        curve=curve.assign(fitted=curve["stress"] + residuals, residual=residuals),
        doubts=reasons,
        notes=[_ranges(used.iloc[skip:], len(table)), *notes],
        start=start,
        labels=list(table.columns),
    )
    if show:
        fit.show()
    return fit


def _from_file(
    file: str | PathLike[str], given: dict[str, ArrayLike], decimal: str | None
) -> pd.DataFrame:
    for name, column in given.items():
        if not isinstance(column, str | Integral):
            raise TypeError(f"with a file, {name} must be a column's name or position")
    return read_record(file, list(given.values()), decimal)


def _from_arrays(given: dict[str, ArrayLike]) -> pd.DataFrame:
    import pandas as pd

    columns = {}
    for name, values in given.items():
        if np.ndim(values) != 1 or np.asarray(values).dtype.kind not in "iuf":
            raise TypeError(
                f"{name} must be a one-dimensional array of real numbers; to read a file, write "
                "fit_record('time', 'stress', file='test.csv', start=0)"
            )
        columns[name] = np.ma.asarray(values, dtype=float).filled(np.nan)
        if len(values) != len(columns["time"]):
            raise ValueError(f"{name} has {len(values)} values, but time {len(columns['time'])}")
    table = pd.DataFrame(columns)
    complete = table.dropna().index  # as in a file, values may be missing at either end
    table = table.loc[complete[0] : complete[-1]] if len(complete) else table
    if (bad := ~np.isfinite(table).stack()).any():
        row, name = bad.idxmax()
        raise ValueError(f"{name}[{row}] is {table[name][row]}; correct it or delete the reading")
    if (back := table["time"].diff() <= 0).any():
        raise ValueError(
            f"time[{back.idxmax()}] does not increase; keep one run, sort its readings and remove "
            "repeated times"
        )
    return table


def _between(table: pd.DataFrame, start: float, end: float, fewest: int) -> pd.DataFrame:
    """Return the readings from `start` to `end`, if they can be fitted."""
    clock = table.iloc[:, 0]
    early, used = table[clock < start], table[clock.between(start, end)]
    _check_enough(len(used), fewest, start, end)
    if not used.any().all():
        raise ValueError(f"the column {used.any().idxmin()} is zero throughout")
    # The last column is the strain if there is one, and otherwise the stress, which is noisier.
    share = 0.02 if table.shape[1] > 2 else 0.2
    if early.iloc[:, -1].abs().max() > share * used.iloc[:, -1].abs().max():
        raise ValueError(
            f"the sample is already strained before start={start}; give an earlier one. {RAMP}"
        )
    return used


def _check_enough(count: int, fewest: int, start: float, end: float) -> None:
    if count < fewest:
        raise ValueError(
            f"only {count} readings under load from start={start} to end={end}: too few, "
            f"since this number of branches needs {fewest}"
        )


def _before_the_load(record: Record) -> int:
    """Return how many of the first readings precede a step of strain."""
    if record.strain is None:
        skip = np.argmax(abs(record.y) > UNLOADED * record.y.max())
        is_step = record.y[skip] > record.y.max() / 2
    else:
        strain = record.strain
        skip = int(abs(strain[0]) < UNLOADED * abs(strain[1]))
        is_step = abs(strain[2] - strain[1]) < UNLOADED * abs(strain[1])
    return int(skip) if is_step else 0


def _search(record: Record, branches: int, guess: ArrayLike | None) -> OptimizeResult:
    result = add_branch(record)
    for _ in range(branches - 1):
        result = add_branch(record, result.x)
    if guess is None:
        return result
    rival = refine(record, [(alpha, np.log10(t_j)) for alpha, t_j in guess])
    return min(result, rival, key=lambda result: result.cost)


def _ranges(used: pd.DataFrame, total: int) -> str:
    lines = [f"  {name} from {c.min():.12g} to {c.max():.12g}" for name, c in used.items()]
    return "\n".join([f"Using {len(used)} of {total} readings:", *lines])
