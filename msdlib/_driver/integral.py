"""The Riemann–Liouville integral of the user's data."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._adaptive.integrate import integral
from .._base import checks as check
from .._base.checks import Array
from .._input.data import exact_form
from .._input.noise import find_noise
from .._input.survey import surveyed
from .._input.time import checked_breakpoints, time_signal
from .._model.equation import Equation, Part, Term
from .._model.memory import Power
from .._model.operator import Operator
from .._model.signals import Exact, Polyline, PowerSum, Signal

MAX_ORDER = 100  # Γ(order + p) overflows a little beyond
SPREAD = 0.01  # of an integral's largest value, down to which it keeps its relative accuracy
EARLIEST = 1e-100  # the first step must be able to shrink far below a time
TINY = np.array([1e-140, 1e-210, 1e-280])  # times at which only f's leading power is left
SAME_POWER = 1e-9  # how closely two estimates of its exponent agree, if it is a power
CANCELLED = 1e-12  # of f: what is left after taking the power away is rounding error below this


def fractional_integral(f: Any, order: float, t: ArrayLike, *, breakpoints: ArrayLike = ()) -> Any:
    r"""Evaluate the Riemann–Liouville integral of order :math:`a`.

    .. math:: I^a f(t) = \frac{1}{\Gamma(a)} \int_0^t (t-s)^{a-1} f(s)\,ds

    Parameters
    ----------
    f : float, callable, Powers or Samples
        A function is integrated adaptively to about 13 digits, even if it has a power singularity
        at 0. The other forms are integrated exactly.
    order : float
        From 0 to 100. Order 0 returns ``f(t)``.
    t : array_like
        Times, at least 0, in any shape.
    breakpoints : array_like
        Times at which ``f`` has a jump or a kink.

    Returns
    -------
    float or ndarray
        The shape of ``t``, followed by that of vector-valued Powers or Samples.

    Examples
    --------
    >>> import numpy as np
    >>> import msdlib as msd
    >>> print(f"{msd.fractional_integral(np.cos, 1, 2.0):.12f} {np.sin(2):.12f}")
    0.909297426826 0.909297426826
    """
    signal, order, flat, shape, jumps = read_arguments(f, order, t, breakpoints)
    if not order:
        result = signal(flat)
    elif isinstance(signal, Exact):
        result = signal.integral(order)(flat)
    else:
        result = _of_function(signal, order, flat, jumps)
    return result.reshape(shape)[()]


def read_arguments(
    f: Any, order: Any, t: Any, breakpoints: Any
) -> tuple[Signal, float, Array, tuple[int, ...], tuple[float, ...]]:
    """Return f, the order, the times in a row, the shape of the result, and the breakpoints."""
    order, times = check.number(order, "order"), check.times(t, "t", np.inf)
    if order < 0:
        raise ValueError(f"order must be at least 0, but is {order:g}")
    check.at_most(order, "order", MAX_ORDER)
    declared, exact = check.times(breakpoints, "breakpoints", np.inf), exact_form(f)
    if not callable(f) and np.ndim(f):
        raise ValueError("f must be a number or a function; for readings, pass Samples(t, values)")
    flat, shape = times.ravel(), exact.values.shape[1:] if exact else ()
    T = float(flat.max(initial=0) or (exact.knots[-1] if isinstance(exact, Polyline) else 1e-3))
    jumps = checked_breakpoints(declared, T)
    try:
        signal = time_signal(f, "f", math.prod(shape), T, jumps)
    except check.NotReal:
        raise TypeError("f must be real; treat its real and imaginary parts apart") from None
    return signal, order, flat, times.shape + shape, jumps


def check_range(t: Array) -> None:
    if 0 < t.min(initial=1, where=t > 0) < EARLIEST or t.max(initial=0) > check.LONGEST:
        raise ValueError(
            f"t must be 0 or lie in [{EARLIEST:g}, {check.LONGEST:g}] for a function f; use Powers"
        )


def holding(f: Signal, T: float, jumps: tuple[float, ...]) -> Equation:
    """Return u′ = f, so that f can be surveyed like any load."""
    breakpoints = checked_breakpoints(np.array(jumps), T)
    return Equation(
        Operator(np.zeros((1, 1))), T, Term(Power(1), (Part(f),)), breakpoints=breakpoints
    )


def _of_function(f: Signal, order: float, t: Array, jumps: tuple[float, ...]) -> Array:
    check_range(t)
    power, rest = _leading_power(f)
    exact = power.integral(order)
    result, todo = exact(t), t > 0
    while todo.any():
        # A numerical integral is accurate beside its largest value, so early times go apart.
        T = t[todo].max()
        now = todo & (t >= T * SPREAD ** (1 / (order + 2)))
        equation = holding(f, T, jumps)
        equation = surveyed(replace(equation, noise=find_noise(equation)))
        result[now] += _numerically(equation, rest, order, t[now])
        todo &= ~now
    return result


def _numerically(equation: Equation, f: Signal, order: float, t: Array) -> Array:
    """Use t I^a f = I^a (t f) + a I^(a+1) f, whose terms vanish at 0 however singular f is."""
    T = equation.T
    weighted = integral(equation, lambda s: s[:, None] / T * f(s), order)(t)
    # An error near 0 shows in I¹ f at once, whereas in I^(a+1) f it would only grow later.
    twice = integral(equation, integral(equation, f, 1), order)(t)
    return (T * weighted + order * twice) / t[:, None]


def _leading_power(f: Signal) -> tuple[PowerSum, Signal]:
    """Split f into c·t^p, if it is unbounded like that at 0, and the rest."""
    none = PowerSum(np.empty(0), np.empty((0, 1)))
    try:
        values = f(TINY)[:, 0]
    except ValueError:  # it overflows, or it is not defined that close to 0
        return none, f
    if not (values != 0).all() or not abs(values[-1]) > abs(values[0]):
        return none, f
    early, p = np.log(np.abs(values[1:] / values[:-1])) / np.log(TINY[1:] / TINY[:-1])
    if abs(early - p) > SAME_POWER:
        return none, f
    if p <= -1 + SAME_POWER:
        raise ValueError(f"f grows like t^{p:.3g} at t = 0, so its integral does not exist")
    power = PowerSum.single(p, values[-1:] / TINY[-1] ** p)

    def rest(t: Array) -> Array:
        values = f(t)
        left = values - power(t)
        return np.where(np.abs(left) > CANCELLED * np.abs(values), left, 0)

    return power, rest
