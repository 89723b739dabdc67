"""The tables of Liu, Ma, Qiu and Zheng (arXiv:2509.17020): their measure, and what they print."""

import csv
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from ._tables import emit_table, format_column


class Published(NamedTuple):
    """One column of a printed table. There is one rate fewer than there are errors."""

    steps: list[int]
    errors: np.ndarray
    rates: np.ndarray


class Differences(NamedTuple):
    """A computed column of two-mesh differences, with the observed orders between its rows."""

    steps: list[int]
    errors: np.ndarray
    rates: np.ndarray


def two_mesh(
    solution: Callable[[int], np.ndarray], steps: Sequence[int], weight: float = 1
) -> Differences:
    """Compare M steps with 2M, for each M in `steps`, at the shared time where they differ most.

    Parameters
    ----------
    solution : callable
        ``solution(M)`` has a row for each of the M + 1 mesh times. It is called once for each M.
    steps : sequence of int
        The numbers of steps in the table's rows.
    weight : float
        A row d has the norm √(weight Σ dᵢ²). For the discrete L² norm, give the cell width if the
        rows hold nodal values, or the squared norm of a mode if they hold amplitudes.

    Examples
    --------
    >>> two_mesh(lambda M: np.linspace(0, 1, M + 1) + 1 / M, [4, 8]).errors
    array([0.125 , 0.0625])
    """
    U = {M: np.asarray(solution(M)) for M in {*steps, *(2 * M for M in steps)}}
    if any(len(values) != M + 1 for M, values in U.items()):
        raise ValueError("solution(M) must have M + 1 rows")
    gaps = [(U[2 * M][::2] - U[M]).reshape(M + 1, -1) for M in steps]
    errors = np.sqrt(weight) * np.array([np.linalg.norm(gap, axis=1).max() for gap in gaps])
    logs = np.log(np.where(errors > 0, errors, np.nan))  # an exact method has no rate
    return Differences(list(steps), errors, -np.diff(logs) / np.diff(np.log(steps)))


def published(table: int, alpha: float, method: str) -> Published:
    """Return a column of the paper's Table 1 to 6: `alpha` 0.25 or 0.75, "direct" or "msd".

    Examples
    --------
    >>> published(1, 0.25, "msd").steps
    [128, 256, 512, 1024, 2048]
    """
    lines = files(__package__).joinpath("published_tables.csv").read_text("utf-8").splitlines()
    rows = [
        row
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
        if (int(row["table"]), float(row["alpha"]), row["method"]) == (table, alpha, method)
    ]
    if not rows:
        raise ValueError(
            f"the paper has no column {(table, alpha, method)}: table is 1 to 6, "
            "alpha is 0.25 or 0.75, and method is 'direct' or 'msd'"
        )
    return Published(
        [int(row["steps"]) for row in rows],
        np.array([float(row["error"]) for row in rows]),
        np.array([float(row["rate"]) for row in rows[1:]]),
    )


def compare(
    table: int,
    alpha: float,
    *,
    direct: Any = None,
    msd: Any = None,
    caption: str = "",
    name: str = "",
) -> None:
    """Display computed errors and rates beside those that the paper prints.

    Parameters
    ----------
    table, alpha
        Which printed columns, as for `published`.
    direct, msd : objects with ``steps``, ``errors`` and ``rates``
        The computed studies; either may be left out. Their steps are the printed ones. Table 3
        names each row after the finer of its two meshes, so there they may be half of those.
    caption : str, optional
        Put before the standard sentence that credits the printed numbers.
    name : str, optional
        As for `table`.
    """
    studies = [("direct", "Direct", direct), ("msd", "MSD", msd)]
    steps = published(table, alpha, "msd").steps
    allowed = [steps, [count // 2 for count in steps]] if table == 3 else [steps]
    headings, columns, groups = ["$M$"], [format_column(steps)], [("", 1)]
    for method, title, study in studies:
        if study is None:
            continue
        if list(study.steps) not in allowed:
            raise ValueError(f"{method} has steps {study.steps}, but Table {table} has {steps}")
        printed = published(table, alpha, method)
        groups.append((title, 4))
        headings += ["error", "printed", "rate", "printed"]
        columns += [format_column(source.errors, ".2e") for source in (study, printed)]
        columns += [format_column(source.rates, ".2f") for source in (study, printed)]
    if len(columns) == 1:
        raise ValueError("give a computed study as direct=, msd= or both")
    credit = rf"The printed columns are from Table {table} of Liu et al. (2025), $\alpha={alpha}$."
    emit_table(headings, columns, f"{caption} {credit}".strip(), groups, name)
