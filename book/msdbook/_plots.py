"""Plotting shorthands that keep styling out of the notebooks' cells."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike

#: Style of a line that only guides the eye: ``ax.axhline(1e-8, **mb.GUIDE)``.
GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": (0, (3, 2)), "linewidth": 1.0}

MARKERS = "os^DvPX"
ROUNDING = 1e-13  # errors below this, in a solution of size 1, show no order
SCALES = {
    "linear": ("linear", "linear"),
    "semilogx": ("log", "linear"),
    "semilogy": ("linear", "log"),
    "loglog": ("log", "log"),
}


def axes(
    xlabel: str = "",
    ylabel: str = "",
    scale: str = "linear",
    *,
    ax: Axes | None = None,
    **settings: Any,
) -> Axes:
    """Return labelled axes: those of a new figure, or `ax`.

    `scale` is "linear", "semilogx", "semilogy" or "loglog". Other keywords, such as ``title`` and
    ``ylim``, go to ``Axes.set``.
    """
    if scale not in SCALES:
        raise ValueError(f"scale must be one of {', '.join(SCALES)}, not {scale!r}")
    ax = ax or plt.subplots()[1]
    xscale, yscale = SCALES[scale]
    ax.set(xscale=xscale, yscale=yscale)
    ax.set(xlabel=xlabel, ylabel=ylabel, **settings)
    return ax


def panels(
    titles: list[str],
    xlabel: str = "",
    ylabel: str = "",
    scale: str = "linear",
    *,
    columns: int = 2,
    sharey: bool = False,
    **settings: Any,
) -> list[Axes]:
    """Return one panel for each title, `columns` to a row, each set up as by `axes`."""
    columns = min(columns, len(titles))
    rows = -(-len(titles) // columns)
    size = (7.4 if columns > 1 else 6.0, 3.3 if rows == 1 else 2.7 * rows)
    grid = plt.subplots(rows, columns, figsize=size, sharey=sharey, squeeze=False)[1]
    for spare in grid.flat[len(titles) :]:
        spare.remove()
    return [
        axes(xlabel, "" if k % columns else ylabel, scale, ax=ax, title=title, **settings)
        for k, (ax, title) in enumerate(zip(grid.flat, titles))
    ]


def series(
    ax: Axes, x: ArrayLike, y: ArrayLike, label: str | None = None, *, line: bool = True
) -> None:
    """Plot a few data points with the next unused marker, joined unless `line` is false."""
    used = sum(curve.get_marker() != "None" for curve in ax.lines)
    (curve,) = ax.plot(x, y, marker=MARKERS[used % len(MARKERS)], label=label)
    if not line:
        curve.set_linestyle("none")


def slope(
    ax: Axes, order: float, label: str | None = None, *, above: bool = False, error: bool = False
) -> None:
    """Draw a reference line of slope ±`order` beside the last curve on log-log axes.

    The line falls if that curve falls, and rises if it rises. It lies under the middle of the
    curve, or over it if `above` is true. The default label is "order" and the number.

    Set `error` if the curve is an error against the number of steps. The line then falls even if
    the curve does not, and it is left out if the curve is mere rounding error.
    """
    curves = [curve for curve in ax.lines if curve.get_gid() != "slope"]
    if not curves:
        raise ValueError("plot a curve before its reference slope")
    points = np.abs(curves[-1].get_xydata())
    points = points[np.all(np.isfinite(points) & (points > 0), axis=1)]
    if len(points) < 2 or (error and points[:, 1].max() < ROUNDING):
        return
    x, y = np.log(points[np.argsort(points[:, 0])]).T
    gradient = np.copysign(order, -1 if error else y[-1] - y[0])
    grid = x[0] + (x[-1] - x[0]) * np.linspace(0.4, 0.9, 11)
    offsets = np.interp(grid, x, y) - gradient * grid
    line = gradient * grid + (offsets.max() if above else offsets.min())
    if error:  # make room for the line and its label, however far the curve is from its order
        ax.update_datalim(np.exp(np.column_stack([grid, line])))
        ax.margins(y=0.15)
    # A gap in points survives later curves that widen the axes.
    gap = 7 if above else -7
    moved = offset_copy(ax.transData, ax.figure, y=gap, units="points")
    ax.plot(np.exp(grid), np.exp(line), gid="slope", marker="None", transform=moved, **GUIDE)
    ax.annotate(
        f"order {abs(order):.3g}" if label is None else label,
        (np.exp(grid[5]), np.exp(line[5])),
        xytext=(0, 1.4 * gap),
        textcoords="offset points",
        ha="left" if above == (gradient < 0) else "right",
        va="bottom" if above else "top",
        color=GUIDE["color"],
        fontsize=9.5,
    )


def heatmap(
    ax: Axes,
    x: ArrayLike,
    y: ArrayLike,
    values: ArrayLike,
    label: str | None = "",
    *,
    scale: str = "linear",
    limits: tuple[float, float] | None = None,
) -> None:
    """Colour ``values[j, i]`` at ``(x[i], y[j])``, with a colour bar unless `label` is None.

    `scale` is "linear", "log", or "signed" for colours that diverge from zero. Values beyond
    `limits` take the colour of the nearer limit.
    """
    low, high = limits or (None, None)
    norms = {
        "linear": Normalize(low, high),
        "log": LogNorm(low, high),
        "signed": CenteredNorm(halfrange=high),
    }
    if scale not in norms:
        raise ValueError(f"scale must be one of {', '.join(norms)}, not {scale!r}")
    mesh = ax.pcolormesh(
        _edges(x, ax.get_xscale()),
        _edges(y, ax.get_yscale()),
        np.clip(values, low, high) if limits else values,
        norm=norms[scale],
        cmap="RdBu_r" if scale == "signed" else None,
    )
    ax.grid(False)
    if label is not None:
        ax.figure.colorbar(mesh, ax=ax, label=label)


def _edges(centres: ArrayLike, scale: str) -> np.ndarray:
    """Cell edges halfway between the centres, as measured on the axis."""
    if scale == "log":
        return np.exp(_edges(np.log(centres), "linear"))
    padded = np.pad(np.asarray(centres, dtype=float), 1, mode="reflect", reflect_type="odd")
    return (padded[:-1] + padded[1:]) / 2
