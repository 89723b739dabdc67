"""Functions of time as people write them, with their exact integrals and linear responses."""

import math
from typing import NamedTuple

import mpmath as mp
import numpy as np
from references import linear_response
from scipy.interpolate import CubicSpline

from .drawing import rounded


class Term(NamedTuple):
    """The real part of c s^p pFq(upper; lower; k s^m), where s = t - delay is positive."""

    c: complex
    p: float = 0
    delay: float = 0
    k: complex = 0
    upper: tuple = ()
    lower: tuple = ()
    m: int = 1

    def integral(self, order, t):
        """The Riemann-Liouville integral, which for a negative order is the derivative."""
        s, p, m = mp.mpf(t) - self.delay, mp.mpf(self.p), self.m
        if s <= 0:
            return 0
        upper = [*self.upper, *((p + 1 + j) / m for j in range(m))]
        lower = [*self.lower, *((p + order + 1 + j) / m for j in range(m))]
        series = mp.hyper(upper, lower, self.k * s**m) if self.k else 1
        return mp.re(self.c * mp.gammaprod([p + 1], [p + order + 1]) * s ** (p + order) * series)

    def taylor(self):
        """The terms of degree 0 and 1 at t = 0."""
        if self.delay or self.p not in (0, 1):
            return []
        slope = mp.fprod([self.c, self.k, *self.upper]) / mp.fprod(self.lower)
        return [Term(self.c, self.p)] + [Term(slope, 1)] * (self.p == 0 and self.m == 1)


class Signal(NamedTuple):
    formula: str  # in t
    terms: list
    bare: str = ""  # the same without a lambda
    setup: str = ""
    breakpoints: list | None = None

    def function(self, draw):
        return self.bare if self.bare and draw.chance(0.6) else f"lambda t: {self.formula}"

    def of_x_and_t(self, draw):
        is_data = self.bare and not self.bare.startswith(("np.", "math.", "g"))
        return self.bare if is_data and draw.chance(0.7) else f"lambda x, t: {self.formula}"

    def integral(self, order, times):
        with mp.workdps(40):
            return _sum_at(self.terms, mp.mpf(order), times)

    def derivative(self, order, times):
        taylor = [part for term in self.terms for part in term.taylor() if part.p < order]
        with mp.workdps(80):  # just below a whole order, where the series has poles
            terms = self.terms + [part._replace(c=-part.c) for part in taylor]
            values = _sum_at(terms, mp.mpf("1e-50") - order, times)
        return np.where(np.abs(values) < 1e-35, 0, values)

    @property
    def has_response(self):
        return not any(term.k.real or term.k and term.p or term.m > 1 for term in self.terms)

    def response(self, order, lam, times, lift=None):
        """Solve u + lam I^order u = I^lift f."""
        total = np.zeros(np.shape(times) + np.shape(lam), np.result_type(lam, float))
        for c, p, delay, k, *_ in self.terms:
            data = {"waves": [(abs(c), k.imag, np.angle(c))]} if k else {"powers": {p: c}}
            after = times > delay if delay else times >= 0
            total[after] += linear_response(order, lam, times[after] - delay, lift=lift, **data)
        return total


def _sum_at(terms, order, times):
    total = lambda t: float(mp.fsum(term.integral(order, t) for term in terms))
    return np.vectorize(total, otypes=[float])(np.asarray(times, float))


def any_signal(draw, T, singular=False):
    kind = draw.pick(elementary, elementary, elementary, powers, switched, measured)
    return powers(draw, T, singular) if kind is powers else kind(draw, T)


def elementary(draw, T):
    """A named function. It grows by at most e^200, and turns at most 200 radians."""
    name, terms, most = draw.pick(
        ("np.exp({})", lambda k: Term(1, k=k), 200),
        ("np.exp({})", lambda k: Term(1, k=k), 200),
        ("np.exp(-{})", lambda k: Term(1, k=-k), math.inf),
        ("np.sin({})", lambda k: Term(-1j, k=1j * k), 200),
        ("np.cos({})", lambda k: Term(1, k=1j * k), 200),
        ("np.cosh({})", lambda k: Term(1, k=mp.mpf(k) ** 2 / 4, lower=(0.5,), m=2), 200),
        ("np.log1p({})", lambda k: Term(k, 1, k=-k, upper=(1, 1), lower=(2,)), math.inf),
        ("np.sqrt({})", lambda k: Term(math.sqrt(k), 0.5), math.inf),
        ("1 / (1 + {})", lambda k: Term(1, k=-k, upper=(1,)), math.inf),
        ("t * np.exp(-{})", lambda k: Term(1, 1, k=-k), math.inf),
        ("np.exp(-({})**2)", lambda k: Term(1, k=-(mp.mpf(k) ** 2), m=2), math.inf),
        ("special.j0({})", lambda k: Term(1, k=-(mp.mpf(k) ** 2) / 4, lower=(1,), m=2), 200),
        ("np.exp(-{0}) * np.cos(3 * {0})", lambda k: Term(1, k=-k + 3j * k), 60),
    )
    k = 1 if most >= T and draw.chance(0.6) else rounded(draw.decades(0.3, 20) / T)
    formula = name.format("t" if k == 1 else f"{k} * t")
    if draw.chance(0.2):
        formula = formula.replace("np.", "math.")
    bare = formula.removesuffix("(t)")
    return Signal(formula, [terms(k)], bare if bare.replace(".", "").isalnum() else "")


def powers(draw, T, singular=False):
    if draw.chance(0.25):
        c = draw.pick(1, 2, -1, 0.5, 300, 1e-6)
        return Signal(f"{c}", [Term(c)], f"{c}")
    exponents = [0, 0, 1, 1, 2, 3, 0.5, 1.5, draw.between(0.1, 3), *[-0.5, -0.2] * singular]
    terms = {p: draw.pick(1, 2, draw.between(0.1, 5)) for p in draw.sample(exponents, 2)}
    formula = " + ".join(f"{c} * t**{p}" if p else f"{c}" for p, c in terms.items())
    return Signal(formula, [Term(c, p) for p, c in terms.items()], f"msd.Powers({terms})")


def switched(draw, T):
    a, b = rounded(T * draw.uniform(0.1, 0.4)), rounded(T * draw.uniform(0.5, 0.9))
    formula, terms = draw.pick(
        (f"t > {a}", [Term(1, 0, a)]),
        (f"1.0 if t < {b} else 0.0", [Term(1), Term(-1, 0, b)]),
        (f"np.where(t < {a}, 1, -2)", [Term(1), Term(-3, 0, a)]),
        (f"np.heaviside(t - {a}, 1)", [Term(1, 0, a)]),
        (f"({a} < t) & (t < {b})", [Term(1, 0, a), Term(-1, 0, b)]),
        (f"np.minimum(t, {a})", [Term(1, 1), Term(-1, 1, a)]),
        (f"max(t - {a}, 0)", [Term(1, 1, a)]),
        (f"abs(t - {b})", [Term(b), Term(-1, 1), Term(2, 1, b)]),
    )
    delays = [term.delay for term in terms if term.delay]
    return Signal(formula, terms, breakpoints=draw.maybe(delays, 0.6))


def measured(draw, T):
    n = draw.pick(4, 6, 12)
    times, values = np.linspace(0, T, n), [round(draw.uniform(0.5, 3), 1) for _ in range(n)]
    record, knots = f"np.linspace(0, {T}, {n}), {values}", times[:-1].tolist()
    if draw.chance(0.3):
        c = CubicSpline(times, values).c
        terms = [Term(c[3 - p, 0], p) for p in range(3)]
        terms += [Term(jump, 3, at) for jump, at in zip(np.diff(c[0], prepend=0), knots)]
        return Signal("g(t)", terms, "g", f"g = interpolate.CubicSpline({record})")
    terms, kinks = broken_line(times, values), draw.maybe(knots[1:])
    return draw.pick(
        Signal("data(t)", terms, "data", f"data = msd.Samples({record})"),
        Signal("data(t)", terms, f"msd.Samples({record})", f"data = msd.Samples({record})"),
        Signal("g(t)", terms, "g", f"g = interpolate.interp1d({record})", kinks),
        Signal(f"np.interp(t, {record})", terms, breakpoints=kinks),
    )


def broken_line(times, values):
    bends = np.diff(np.diff(values) / np.diff(times), prepend=0)
    return [Term(values[0]), *(Term(bend, 1, float(at)) for bend, at in zip(bends, times))]
