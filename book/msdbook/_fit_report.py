"""The result of fitting a record, in words and as a figure."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from . import _figures, _plots

if TYPE_CHECKING:  # pandas comes with the book's tools, not with msdlib
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit_record` returns. Printing it gives the report.

    Attributes
    ----------
    parameters : DataFrame
        The columns ``value`` and ``error``, in the record's units. The standard errors of a bad
        fit are NaN, since they would mislead.
    curve : DataFrame
        The readings that were used, as ``time``, ``stress`` and perhaps ``strain``, with the
        ``fitted`` stress and the ``residual``, which is model minus data.
    doubts : list of str
        The signs of a bad fit, each with a next step. It is empty if there are none.
    notes : list of str
        Which readings were used, and how.
    start : float
        The time at which the loading began.
    labels : list of str
        The record's own names for its columns.
    """

    parameters: pd.DataFrame
    curve: pd.DataFrame
    doubts: list[str]
    notes: list[str]
    start: float
    labels: list[str]

    def __repr__(self) -> str:
        return f"<Fit{', bad' if self.doubts else ''}: {', '.join(self._estimates())}>"

    def __str__(self) -> str:
        verdict = "BAD FIT, so no error bars:" if self.doubts else "No sign of a bad fit."
        bullet = {"initial_indent": "  - ", "subsequent_indent": "    "}
        steps = [textwrap.fill(doubt, 80, **bullet) for doubt in self.doubts]
        rms = np.sqrt(np.mean(self.curve["residual"] ** 2))
        heading = f"The rms residual is {rms:.3g}. The parameters are"
        heading += ":" if self.doubts else ", with their standard errors:"
        estimates = [f"  {line}" for line in self._estimates()]
        return "\n".join([*self.notes, verdict, *steps, heading, *estimates])

    def show(self) -> None:
        """Print the report, and display the figure."""
        print(self)
        verdict = "a bad fit" if self.doubts else "no sign of a bad fit"
        _figures.show(
            self.plot(),
            f"The record, the fitted curve with its parameters, and the residuals: {verdict}.",
            alt="A fitted curve over the readings, and its residuals against time.",
        )

    def plot(self) -> list[Axes]:
        """Return two panels: the readings with the fitted curve, and the residuals."""
        curve, t = self.curve, self.curve["time"] - self.start
        time, stress = (label.replace("$", r"\$") for label in self.labels[:2])
        time += " since the loading began" if self.start else ""
        title = "Bad fit" if self.doubts else "Fit"
        fit, misfit = _plots.panels([title, "Model minus data"], time, stress)
        fit.plot(t, curve["stress"], ".", color="0.6", label="measured")
        fit.plot(t, curve["fitted"], linewidth=1.2, label="fitted")
        misfit.axhline(0, **_plots.GUIDE)
        misfit.plot(t, curve["residual"], ".")
        misfit.set_ylabel("residual")
        if "strain" not in curve or np.ptp(curve["strain"]) < 0.1 * curve["strain"].abs().max():
            # Relaxation takes many decades. A logarithmic axis has no place for t = 0.
            for ax in fit, misfit:
                if t.iloc[0] > 0:
                    ax.set_xscale("log")
                else:
                    ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(t.iloc[1])))
                    ax.xaxis.get_major_locator().set_params(numticks=6)
                    ax.set_xlim(-0.3 * ax.xaxis.get_transform().linthresh, 1.5 * t.iloc[-1])
        fit.legend()
        estimates = self._estimates()
        rows = [",    ".join(estimates[k : k + 2]) for k in range(0, len(estimates), 2)]
        fit.figure.suptitle("\n".join(rows), fontsize=9.5)
        return [fit, misfit]

    def _estimates(self) -> list[str]:
        return [f"{name} = {with_error(*pair)}" for name, *pair in self.parameters.itertuples()]


def with_error(value: float, error: float) -> str:
    """Write an error to two significant digits, and its value to the same decimal place."""
    if not 0 < error < np.inf:
        return f"{value:.4g}"
    last = int(f"{error:.1e}".partition("e")[2]) - 1
    first = int(f"{max(abs(value), error):e}".partition("e")[2])
    power = 0 if first >= -3 and last <= 0 and first < 6 else first
    value, error = (f"{x / 10.0**power:.{power - last}f}" for x in (value, error))
    return f"({value} ± {error})e{power}" if power else f"{value} ± {error}"
