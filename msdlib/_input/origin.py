"""How a function that can only be evaluated behaves at t = 0."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import gamma

from .._base.checks import Array
from .._maths.panels import Function

DECADES = 10.0 ** -np.arange(1, 290)  # shares of an interval, over which a limit at 0 is taken
SHRINKING = 4.0 ** -np.arange(40)  # shares of it, on which a polynomial is fitted
POINTS = chebyshev.chebpts1(16)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(POINTS, 15))
FITS, ABOVE_NOISE = 1e-13, 100  # the error of a good fit: beside the values, or their noise
VISIBLE = 1e-8  # a change in f, beside f(0), that has enough digits to show its power
SAME_POWER = 1e-3  # two such exponents that count as one
EARLIEST, NEGLIGIBLE = 1e-280, 1e-17  # a time, and a share of an integral
INTEGRABLE = 1e-9  # how far above −1 an exponent must be


class Estimate(NamedTuple):
    value: float
    error: float


def first_panel(f: Function, T: float) -> tuple[float, Estimate]:
    """Return a time h so early that f is negligible or a power before it, and ∫₀ʰ f."""
    t = T * 2.0 ** -np.array([48, 56, 64])
    values = f(t)
    size = np.abs(f(T * DECADES[:16]) * T * DECADES[:16]).max()
    with suppress(ValueError):  # f overflows, or it is not defined that early
        while abs(values[-1]) * t[-1] > NEGLIGIBLE * size and t[-1] * 2.0**-64 > EARLIEST:
            t, values = t * 2.0**-64, f(t * 2.0**-64)
    if not abs(values[-1]) * t[-1] > NEGLIGIBLE * size or not values.all():
        return t[-1], Estimate(values[-1] * t[-1], 0.0)
    powers = np.diff(np.log(np.abs(values / values[0]))) / np.diff(np.log(t / t[0]))
    if powers.min() <= INTEGRABLE - 1:
        raise ValueError(
            f"f grows like t^{powers[-1]:.3g} at t = 0, so its integral does not exist"
        )
    before, last = values[-1] * t[-1] / (1 + powers)
    return t[-1], Estimate(last, abs(last - before))


def smooth_derivative(f: Function, k: int, reach: float, noise: float) -> Estimate:
    """Differentiate k times at 0, on the longest interval on which one polynomial fits f.

    The fit must hold at every decade down to 0 too, or it could miss a thin layer.
    """
    lengths, probes = reach * SHRINKING, np.append(reach * DECADES[:60], 0)
    series = TO_SERIES @ f((1 + POINTS[:, None]) / 2 * lengths)
    shares = probes / lengths[:, None]
    misses = chebyshev.chebval(2 * np.minimum(shares, 1) - 1, series[..., None], False) - f(probes)
    errors = np.maximum(np.abs(misses * (shares < 1)).max(axis=1), np.abs(series[-3:]).max(axis=0))
    good = errors <= max(FITS, ABOVE_NOISE * noise) * np.abs(series).max(axis=0)
    if not good[:-1].any():
        return Estimate(0.0, math.inf)
    pair = good.argmax() + np.arange(2)
    first, second = (
        chebyshev.chebval(-1, chebyshev.chebder(series[:, pair], k)) * (2 / lengths[pair]) ** k
    )
    return Estimate(first, abs(first - second))


def slope_from_quotients(f: Function, reach: float) -> Estimate | None:
    """Return f′(0) from difference quotients that converge like a power, or None if they grow."""
    times, start = reach * DECADES, f(np.zeros(1))[0]
    rises = f(times) - start
    quotients = (rises / times)[np.abs(rises) > 1e2 * VISIBLE * abs(start) + 1e-290][-3:]
    if len(quotients) < 3:
        return Estimate(0.0, abs(quotients).max(initial=0))
    before, last = np.diff(quotients)
    if abs(last) <= VISIBLE * abs(quotients[-1]) or last * before <= 0:
        return Estimate(quotients[-1], abs(last))
    if last / before >= 1:
        return None
    rest = last * last / (before - last)  # Aitken's extrapolation
    return Estimate(quotients[-1] + rest, abs(rest))


def derivative_at_zero(f: Function, order: float, reach: float, slope: float) -> float:
    """Return the limit of D^order f, by comparing the order to the power with which f starts."""
    times, start = reach * DECADES, f(np.zeros(1))[0]
    values: Array = f(times) - start - slope * times
    seen = np.flatnonzero(np.abs(values) > VISIBLE * (abs(start) + abs(slope) * times) + 1e-290)
    if not len(seen) or not seen[-1] or not values[seen[-1] - 1]:
        return 0.0
    i = seen[-1]
    power = math.log10(abs(values[i - 1] / values[i]))
    if abs(power - order) < SAME_POWER:
        return gamma(1 + order) * values[i] / times[i] ** order
    return 0.0 if power > order else math.copysign(math.inf, values[i])
