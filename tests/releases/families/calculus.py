"""Programs that evaluate a function: integrals, derivatives, Mittag-Leffler and the data forms."""

import numpy as np
import references

from ..judge import Program, each
from ..libraries import RELEASES
from .drawing import family, lines, rounded
from .signals import Signal, any_signal, broken_line, powers


def times_up_to(draw, T):
    """The source of some times: one, a few, a grid, or many decades."""
    few = sorted({rounded(T * draw.uniform(0.02, 0.95)) for _ in range(3)})
    return draw.pick(
        f"{T}",
        f"{[few[0], T]}",
        f"{(T, *few)}",
        f"np.array({[[few[0], T], [few[-1], few[0]]]})",
        f"np.linspace(0, {T}, {draw.pick(5, 11, 30)})[1:]",
        f"np.geomspace({rounded(T * draw.decades(1e-8, 1e-2), 1)}, {T}, {draw.pick(3, 7, 15)})",
    )


def calculus(draw, name, order, singular):
    T = draw.pick(1, 2, 10, 50, 100, draw.decades(1e-3, 1e6))
    f, times = any_signal(draw, T, singular), times_up_to(draw, T)
    if singular and order and draw.chance(0.1):
        times = f"np.linspace(0, {T}, 21)"
    given = {"f": f.function(draw), "order": order, "t": times}
    call = draw.call(f"msd.fractional_{name}", given, breakpoints=f.breakpoints)
    return lines(f.setup, f"answer = {call}"), lambda: getattr(f, name)(order, eval(times))


@family(36)
def integral(draw):
    other = draw.pick(0, 1, 2, draw.between(1, 3), draw.between(3, 20))
    order = draw.pick(draw.order(), draw.order(), other, draw.decades(1e-7, 0.03))
    source, reference = calculus(draw, "integral", order, singular=True)
    # That release spends minutes on a tiny order, and not in calls that a budget could stop.
    releases = tuple(name for name in RELEASES if name != "d387814" or not 0 < order < 0.01)
    return Program(source, 1e-11, 1e-9, each, reference, releases=releases)


@family(300)
def derivative(draw):
    other = draw.pick(0, 1, 2, draw.decades(1e-6, 0.03))
    order = draw.pick(draw.order(), draw.order(), round(1 + draw.order(), 3), other)
    source, reference = calculus(draw, "derivative", order, singular=False)
    return Program(source, 1e-8, 1e-7, each, reference)


@family(150)
def mittag_leffler(draw):
    alpha = draw.pick(draw.order(), draw.order(), draw.between(1, 2), 1, 2, draw.between(2, 5))
    beta = draw.pick(None, None, alpha, 1, 2, alpha + 1, draw.between(-2, 6))
    size = rounded(draw.decades(0.1, 60) ** alpha)
    z = draw.pick(
        f"{-size}",
        f"{size}",
        f"{[0, -1, -size]}",
        f"-np.linspace(0, {draw.pick(1, 10, 50)}, 6) ** {alpha}",
        f"-np.logspace(-6, {draw.pick(2, 4, 9) if alpha < 1 else 2}, 6)",
        f"{size} * np.exp(1j * np.array([[0.3, 1], [2, -3]]))",
        f"{size}j",
    )

    def reference():
        one = lambda z: complex(references.mittag_leffler(z, alpha, 1 if beta is None else beta))
        return np.vectorize(one)(np.asarray(eval(z)) + 0.0)

    call = draw.call("msd.mittag_leffler", {"z": z, "alpha": alpha, "beta": beta})
    return Program(f"answer = {call}", 1e-12, 1e-10, each, reference)


@family(20)
def data_forms(draw):
    """Powers and Samples, with a value for each of two components, called and integrated."""
    T, order = draw.pick(1, 10), draw.order()
    times, weights = times_up_to(draw, T), [1, draw.between(-3, 3)]
    if draw.chance(0.5):
        f = powers(draw, T)
        terms = {term.p: [term.c * weight for weight in weights] for term in f.terms}
        data = draw.call("msd.Powers", {"terms": terms})
    else:
        knots, values = [0, rounded(T * draw.uniform(0.1, 0.9)), T], draw.sample(range(9), 3)
        f = Signal("", broken_line(knots, values))
        data = draw.call("msd.Samples", {"t": knots, "values": f"np.outer({values}, {weights})"})
    source = lines(
        f"data, t = {data}, {times}",
        f"answer = [{draw.call('data', {'t': 't'})}, msd.fractional_integral(data, {order}, t)]",
    )
    exact = lambda: [np.multiply.outer(f.integral(a, eval(times)), weights) for a in (0, order)]
    return Program(source, 1e-12, reference=exact)
