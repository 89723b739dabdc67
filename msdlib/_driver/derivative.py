"""The Caputo derivative of the user's data.

With g = f less its Taylor polynomial at 0, and a polynomial p that fits g on [t − δ, t],

    D^a f(t) = (D^a p)(t), taken from t − δ,  +  ∫₀^(t−δ) g(s) (t − s)^(−1−a) ds / Γ(−a).
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gamma, poch, rgamma

from .._base.checks import Array
from .._base.errors import warn
from .._input.noise import find_noise
from .._input.survey import surveyed
from .._maths.polynomials import gauss, vandermonde
from .._model.equation import Equation
from .._model.signals import Polyline, PowerSum, Signal
from .._split.taylor import derivatives
from .integral import check_range, holding, read_arguments

MAX_FUNCTION_ORDER = 2  # each further order costs three digits
NODES = 16
X, WEIGHTS = gauss(NODES)
TO_LEGENDRE = np.linalg.inv(vandermonde(X, NODES))
ROUNDING = 2e-16
RESOLVED = 30  # times rounding or noise, in the last coefficients of a fit
HALVINGS, MOST_PANELS = 50, 2**16  # of one panel, and in all
LOCATED = 1e-12  # how closely a kink is found: a time that near counts as the kink's own
POOR = 1e-7  # an error beside the result that deserves a warning
START = 10.0 ** -np.arange(1, 290)  # shares of T, over which a limit at t = 0 is taken
VISIBLE, SAME_POWER = 1e-8, 1e-3  # g beside f(0), and two exponents that count as one


def fractional_derivative(
    f: Any, order: float, t: ArrayLike, *, breakpoints: ArrayLike = ()
) -> Any:
    r"""Evaluate the Caputo derivative, from values of ``f`` alone.

    .. math:: D^a f = I^{m-a} f^{(m)}, \qquad m = \lceil a \rceil

    Parameters
    ----------
    f : float, callable, Powers or Samples
        A function with one real value is differentiated to about ten digits for orders below 1,
        even if it starts like a power of t. Higher orders need its slope at 0, which is hard to
        find if it is not smooth there. It is called on ``[0, max(t)]`` only. The other forms are
        differentiated exactly.
    order : float
        From 0 up to 2 for a function, 1 for Samples and 100 for Powers. Order 0 returns ``f(t)``.
    t : array_like
        Times, at least 0, in any shape. At 0 the result is the limit, which may be infinite.
    breakpoints : array_like
        Times at which ``f`` has a jump or a kink. A jump adds a multiple of
        :math:`(t-b)^{-a}`, and at a breakpoint itself the result is the limit from the left.

    Returns
    -------
    float or ndarray
        The shape of ``t``, followed by that of vector-valued Powers or Samples.

    Warns
    -----
    AccuracyWarning
        If rounding or noise in ``f`` may leave fewer than seven digits.

    Examples
    --------
    >>> import msdlib as msd
    >>> print(f"{msd.fractional_derivative(lambda t: t, 0.9, 0.6):.10f}")
    0.9987906108
    """
    signal, order, flat, shape, jumps = read_arguments(f, order, t, breakpoints)
    if not order:
        result = signal(flat)
    elif isinstance(signal, PowerSum):
        result = _of_powers(signal, order)(flat)
    elif isinstance(signal, Polyline):
        if order > 1:
            raise ValueError(
                "order must be at most 1 for Samples, which have kinks; "
                "fit a smooth function to them"
            )
        result = signal.derivative(order)(flat)
    else:
        if order > MAX_FUNCTION_ORDER:
            raise ValueError(
                f"order must be at most {MAX_FUNCTION_ORDER} for a function f; use Powers"
            )
        check_range(flat)
        result = _of_function(holding(signal, flat.max(initial=0) or 1e-3, jumps), order, flat)
    return result.reshape(shape)[()]


def _of_powers(f: PowerSum, order: float) -> PowerSum:
    p, m = f.exponents, math.ceil(order)
    counts = f.values.any(axis=1) & ~((p % 1 == 0) & (p < m))
    if (counts & (p < m - 1)).any():
        raise ValueError(
            f"f has the power t^{p[counts].min():g}, which has no Caputo derivative of order "
            f"{order:g}; powers that are not whole must be above {m - 1}"
        )
    return f[counts].integral(-order)


def _of_function(equation: Equation, order: float, t: Array) -> Array:
    equation = surveyed(replace(equation, noise=find_noise(equation)))
    (signal, _), noise = equation.loads[0], max(equation.noise, ROUNDING)
    breaks = np.union1d([0, *equation.breakpoints, *equation.jumps], equation.T)
    start, slope, doubt = signal(np.zeros(1))[0, 0], 0.0, 0.0
    taylor, smooth = derivatives(signal, 0.0, breaks[1], 3, 1.0)
    if order > 1 and order % 1:
        slope, doubt = (taylor[1, 0], 0.0) if smooth else _initial_slope(signal, breaks[1], order)
    f = lambda s: signal(s.ravel()).reshape(s.shape)
    g = lambda s: f(s) - start - slope * s

    result, later = np.empty(len(t)), t > 0
    if not later.all():
        result[~later] = (
            _at_zero(g, order, equation.T, start, slope) if order % 1 else taylor[int(order), 0]
        )
    if not later.any():
        return result
    t = t[later]
    since = t - breaks[np.searchsorted(breaks, t * (1 - LOCATED)) - 1]
    edges = _panels(f, np.union1d(breaks, equation.landmarks), t.min(), noise)
    # The fit may reach into the panel before, or it would be very short just after an edge.
    reach = np.minimum(t - edges[np.maximum(np.searchsorted(edges, t) - 2, 0)], since)
    for _ in range(HALVINGS):
        values = f(t[:, None] - reach[:, None] * (1 - X))
        tails = np.abs(values @ TO_LEGENDRE[-2:].T).max(axis=1)
        # A time is rounded too, which a steep function magnifies.
        level = noise * np.abs(values).max(axis=1) + ROUNDING * t / reach * np.ptp(values, axis=1)
        if not (rough := tails > RESOLVED * level).any():
            break
        reach[rough] /= 2
    values = values - start - slope * (t[:, None] - reach[:, None] * (1 - X))
    k = np.arange(NODES)
    weights = (poch(1 + order, k) * rgamma(k + 1 - order)) @ TO_LEGENDRE
    far = [_far(g, order, *pair, edges) for pair in zip(t, reach)] if order % 1 else 0
    result[later] = values @ weights * reach**-order + far
    errors = np.abs(weights).sum() * level * reach**-order + doubt * t ** (1 - order) * abs(
        rgamma(2 - order)
    )
    scale = np.maximum(
        np.abs(result[later]), np.abs(g(edges[1:] * (1 - ROUNDING))).max() * equation.T**-order
    )
    if (errors > POOR * scale).any() and scale.any():
        i = np.argmax(errors / scale)
        cause = (
            "f is not smooth at 0; use Powers"
            if errors[i] < 2 * doubt * t[i] ** (1 - order)
            else "rounding or noise in f is magnified that much there"
        )
        warn(f"the derivative at t = {t[i]:.6g} may be wrong by {errors[i]:.0e}: {cause}")
    return result


def _initial_slope(f: Signal, reach: float, order: float) -> tuple[float, float]:
    """Return f′(0) and its doubt, from difference quotients that converge like a power."""
    times, start = reach * START, f(np.zeros(1))[0, 0]
    rises = f(times)[:, 0] - start
    quotients = (rises / times)[np.abs(rises) > 1e2 * VISIBLE * abs(start) + 1e-290][-3:]
    if len(quotients) < 3:
        return 0.0, abs(quotients).max(initial=0)
    before, last = np.diff(quotients)
    if abs(last) <= VISIBLE * abs(quotients[-1]) or last * before <= 0:
        return quotients[-1], abs(last)
    if last / before >= 1:
        raise ValueError(f"f has no slope at t = 0, so it has no derivative of order {order:g}")
    rest = last * last / (before - last)
    return quotients[-1] + rest, abs(rest)


def _panels(f: Signal, edges: Array, earliest: float, noise: float) -> Array:
    """Cut [0, T] into panels on which f is a polynomial, closing in on t = 0."""
    octaves = np.arange(1, HALVINGS + math.log2(edges[-1] / earliest))
    edges = np.union1d(edges, edges[-1] * 2.0**-octaves)
    begin, width, size = edges[1:-1], np.diff(edges)[1:], 0.0
    for _ in range(HALVINGS):
        values = f(begin[:, None] + width[:, None] * X)
        size = max(size, np.abs(values).max())
        level = noise * size + ROUNDING * begin / width * np.ptp(values, axis=1)
        rough = np.abs(values @ TO_LEGENDRE[-2:].T).max(axis=1) > RESOLVED * level
        if not rough.any():
            break
        begin, width = begin[rough], width[rough] / 2
        edges = np.union1d(edges, begin + width)
        begin, width = np.append(begin, begin + width), np.tile(width, 2)
        if len(edges) > MOST_PANELS:
            raise ValueError(
                "f varies too fast to be differentiated; if it is a record, pass Samples"
            )
    return edges


def _far(g: Signal, order: float, t: float, reach: float, edges: Array) -> float:
    """Integrate up to t − reach, on panels that are also short beside their distance from t."""
    graded = t - reach * 2.0 ** np.arange(math.log2(t / reach))
    points = np.union1d(edges[edges < t - reach], graded[graded >= 0])
    begin, width = points[:-1, None], np.diff(points)[:, None]
    lags = (t - begin) - width * X
    return float(
        (width * WEIGHTS * g(begin + width * X) * lags ** (-1 - order)).sum() * rgamma(-order)
    )


def _at_zero(g: Signal, order: float, T: float, start: float, slope: float) -> float:
    """Compare the power with which g starts to the order."""
    times = T * START
    values = g(times)
    seen = np.flatnonzero(np.abs(values) > VISIBLE * (abs(start) + abs(slope) * times) + 1e-290)
    if not len(seen) or not seen[-1] or not values[seen[-1] - 1]:
        return 0.0
    i = seen[-1]
    power = math.log10(abs(values[i - 1] / values[i]))
    if abs(power - order) < SAME_POWER:
        return gamma(1 + order) * values[i] / times[i] ** order
    return 0.0 if power > order else math.copysign(math.inf, values[i])
