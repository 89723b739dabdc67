"""Programs that solve equations in time alone."""

import math

import numpy as np
from references import laplace_response, linear_response

from .drawing import family, lines, rounded
from .signals import any_signal
from .solving import BDF, STAGED, VOLTERRA_SCHEMES, schemes_for, solved


def any_order(draw):
    return draw.pick(*[draw.order()] * 5, 1, 2, draw.between(1.1, 1.9), draw.between(1.1, 1.9))


@family(80)
def relaxation(draw):
    alpha, T = any_order(draw), draw.pick(1, 1, 5, 20, draw.decades(1e-3, 1e4))
    rate = draw.pick(
        1, draw.decades(0.1, 1e4 if alpha <= 1 else 50), -(draw.decades(0.1, 3) ** alpha)
    )
    lam = draw.pick(*[rounded(rate / T**alpha)] * 8, 0, complex(0, rounded(2 / T**alpha)))
    f, u0 = draw.maybe(any_signal(draw, T, singular=True), 0.8), draw.pick(1, 1.0, -2, 300, 1e-6)
    u0, v0 = draw.maybe(u0, 0.6 if f else 1), draw.maybe(1, 0.5 * (alpha > 1))
    given = {"alpha": alpha, "lam": lam, "f": f and f.function(draw), "u0": u0, "T": T}
    problem = draw.call("msd.Relaxation", given, v0=v0, breakpoints=f and f.breakpoints)

    def exact(t):
        free = linear_response(alpha, lam, t, u0=u0 or 0, v0=v0 or 0)
        return free + (f.response(alpha, lam, t) if f else 0)

    known = alpha < 2 and (not f or f.has_response)
    return solved(draw, problem, T, schemes_for(alpha), known and exact, setup=f and f.setup)


@family(30)
def linear_system(draw):
    alpha, T, k = draw.order(), draw.pick(1, 10), draw.decades(0.2, 500)
    matrix = draw.pick(
        [[k, 0], [-k, 0.1]],
        [[0, -1], [min(k, 9), 0.5]],
        [[k + 1, -k, 0], [-k, k + 2, -1], [0, -1, 1]],
    )
    u0, load = [1] + [0] * (len(matrix) - 1), [draw.randint(0, 3) for _ in matrix]
    f, terms = draw.pick(
        (None, {}),
        (1, {0: np.ones(len(matrix))}),
        (load, {0: load}),
        (f"lambda t: [{', '.join(f'{c} * t' for c in load)}]", {1: load}),
        (f"msd.Powers({{0.5: {load}}})", {0.5: load}),
        (f"msd.Samples([0, {T}], np.outer([0, {T}], {load}))", {1: load}),
    )
    lam = draw.pick("{}", "np.array({})", "sparse.csr_array({})").format(matrix)
    problem = draw.call("msd.Relaxation", {"alpha": alpha, "lam": lam, "f": f, "u0": u0, "T": T})

    def exact(t):
        rates, modes = np.linalg.eig(matrix)
        powers = {p: np.linalg.solve(modes, c) for p, c in terms.items()}
        amplitudes = linear_response(alpha, rates, t, u0=np.linalg.solve(modes, u0), powers=powers)
        return (amplitudes @ modes.T).real

    return solved(draw, problem, T, schemes_for(alpha), exact)


@family(20)
def several_terms(draw):
    lead = draw.pick(2, 1, draw.between(0.6, 0.95), draw.between(1.2, 1.9))
    terms = {lead: draw.pick(1, 2), rounded(lead * draw.uniform(0.2, 0.8)): draw.between(0.1, 2)}
    lam, T, omega = draw.between(0.3, 4), draw.pick(1, 3), draw.pick(None, 1, 3)
    orders = draw.call("msd.Orders", {"terms": terms})
    if draw.chance(0.5):
        f = omega and f"lambda t: np.cos({omega} * t)"
        problem = draw.call(
            "msd.Relaxation", {"alpha": orders, "lam": lam, "f": f, "u0": 1, "T": T}
        )
    else:
        rhs = f"lambda t, u: -{lam} * u" + (f" + math.cos({omega} * t)" if omega else "")
        problem = draw.call("msd.FractionalODE", {"alpha": orders, "rhs": rhs, "u0": 1, "T": T})
    exact = lambda t: laplace_response(terms, lam, t, [1], omega=omega)
    return solved(draw, problem, T, BDF[:2] + STAGED, exact)


@family(40)
def abel(draw):
    """A Volterra equation with a constant kernel."""
    alpha, T = draw.pick(0, 0.5, *[draw.between(0.1, 0.9)] * 4), draw.pick(1, 1, 4, 30)
    K = rounded(draw.pick(-1, -draw.decades(0.1, 50), 0.3) / T ** (1 - alpha))
    f = any_signal(draw, T)
    given = {"alpha": alpha, "kernel": K, "f": f.function(draw), "T": T}
    problem = draw.call("msd.Volterra", given, breakpoints=f.breakpoints)
    exact = lambda t: f.response(1 - alpha, -K * math.gamma(1 - alpha), t, lift=0)
    known = f.has_response and all(term.p or not term.delay for term in f.terms)
    return solved(draw, problem, T, VOLTERRA_SCHEMES, known and exact, setup=f.setup)


@family(12)
def general_kernel(draw):
    T, c = draw.pick(1, 1, 2, 5), draw.pick(-1, -2, 0.3, -0.5)
    alpha = draw.pick(0, 0.5, draw.between(0.1, 0.7), f"lambda t: 0.3 + {rounded(0.2 / T)} * t")
    kernel = draw.pick(
        f"{c} * np.exp(s - t)",
        f"{c} * np.cos(t - s)",
        f"{c} * math.exp(-t * s)",
        f"{c} / (1 + t + s)",
        f"{c} * (t - s)",
        f"{c} * s",
        f"{c}",
    )
    f = any_signal(draw, T)
    given = {"alpha": alpha, "kernel": f"lambda t, s: {kernel}", "f": f.function(draw), "T": T}
    problem = draw.call("msd.Volterra", given, breakpoints=f.breakpoints)
    return solved(draw, problem, T, ["collocation"], setup=f.setup)


@family(25)
def manufactured(draw):
    """A nonlinear equation whose solution is u0 + t^p."""
    alpha = draw.pick(any_order(draw), any_order(draw), draw.between(2.1, 2.9))
    p, u0 = draw.pick(alpha, 2 * alpha, 3), draw.pick(0, 1, 0.5)
    g, slope = draw.pick(
        ("({})**2", "2 * u"),
        ("({})**3", "3 * u**2"),
        ("np.sin({})", "np.cos(u)"),
        ("np.exp({})", "np.exp(u)"),
    )
    rate = f"math.gamma({p} + 1) / math.gamma({p} + 1 - {alpha}) * t**({p} - {alpha})"
    rhs = f"lambda t, u: {rate} + {g.format(f'{u0} + t**{p}')} - {g.format('u')}"
    problem = draw.call(
        "msd.FractionalODE",
        {"alpha": alpha, "rhs": rhs, "u0": u0},
        jac=draw.maybe(f"lambda t, u: -{slope}", 0.3),
        derivatives=[0, 0] if alpha > 2 else None,
        vectorized=draw.maybe(True, 0.2),
    )
    schemes = schemes_for(alpha) if alpha <= 1 else STAGED
    return solved(draw, problem, 1, schemes, lambda t: u0 + t**p)


@family(70)
def scalar_model(draw):
    k, T = draw.pick(1, 2, draw.decades(0.2, 20)), draw.pick(1, 5, 10, 50)
    alpha = draw.pick(*[draw.order()] * 6, 1)
    rate, u0 = draw.pick(
        (f"{k} * u * (1 - u)", draw.pick(0.01, 0.1, 0.5, 2)),
        (f"{k} * u * (1 - u / 1000)", 10),
        (f"{k} * u * (1 - u) * (u - 0.3)", draw.pick(0.2, 0.4, 1)),
        (f"-{k} * u**2", 1),
        (f"-{k} * u**3", 2.0),
        (f"{k} * (u - u**3)", draw.pick(0.1, -2)),
        ("1 - u**2", 0),
        (f"-{k} * u / (0.5 + u)", 1),
        (f"-{k} * u * np.log(u)", 0.1),
        (f"9.81 - {k} * u * abs(u)", 0),
        (f"-{k} * math.sin(u)", 1),
        (f"-{k} * np.tanh(u)", 3),
        (f"np.clip({k} * (1 - u), -0.5, 0.5)", 0),
        ("-1e-10 * (u**4 - 300**4)", 1000),
        (f"0.1 + {k} * u**2 / (1 + u**2) - u", 0),
        (f"(-{k} + 1j) * u - abs(u)**2 * u", 1 + 0j),
    )
    f = draw.maybe(any_signal(draw, T), 0.3)
    if f and np.abs(f.integral(0, T)) > 100:  # a population is not fed e^50
        f = None
    rhs = f"lambda t, u: {rate}" + (f" + 0.1 * ({f.formula})**2" if f else "")
    given = {"alpha": alpha, "rhs": rhs, "u0": u0, "T": T}
    problem = draw.call("msd.FractionalODE", given, breakpoints=f and f.breakpoints)
    return solved(draw, problem, T, schemes_for(alpha), setup=f and f.setup)


@family(24)
def system_model(draw):
    k, T = draw.between(0.5, 3), draw.pick(1, 5, 10)
    names, rates, u0 = draw.pick(
        ("S, I, R", f"-{k} * S * I, {k} * S * I - 0.3 * I, 0.3 * I", [0.99, 0.01, 0]),
        ("S, I", f"-{k} * S * I / 1e6, {k} * S * I / 1e6 - 0.2 * I", [1e6, 10]),
        ("x, y", f"x * ({k} - y), y * (x - 1)", [1, 0.5]),
        ("x, y", f"1 - ({k} + 1) * x + x**2 * y, {k} * x - x**2 * y", [1.2, 2.8]),
        ("x, v", f"v, {k} * (1 - x**2) * v - x", [2, 0]),
        ("x, v", f"v, -np.sin(x) - 0.2 * v + np.cos({k} * t)", [0, 0]),
        ("v, w", f"v - v**3 / 3 - w + {k} * (t > 0.5), 0.08 * (v + 0.7 - 0.8 * w)", [-1.2, -0.6]),
        ("a, b, c", f"-{k} * a * b, -{k} * a * b, {k} * a * b", (1, 2, 0)),
        ("a, b", f"-{k} * a, {k} * a - 100 * b**2", [1, 0]),
    )
    returned = draw.pick("[{}]", "np.array([{}])", "{}").format(rates)
    setup = lines("def rhs(t, u):", f"    {names} = u", f"    return {returned}")
    alpha = draw.pick(*[draw.between(0.5, 0.99)] * 3, 1, [draw.between(0.6, 1) for _ in u0])
    given = {"alpha": alpha, "rhs": "rhs", "u0": u0, "T": T}
    problem = draw.call("msd.FractionalODE", given, vectorized=draw.maybe(True, 0.15))
    return solved(draw, problem, T, ["l1", *BDF[:3], *STAGED], setup=setup)


@family(10)
def oscillator(draw):
    alpha, T = draw.between(1.2, 1.95), draw.pick(1, 5, 10)
    rhs, jac = draw.pick(
        ("-np.sin(u)", "lambda t, u: -np.cos(u)"),
        ("-u - u**3 + np.cos(t)", "lambda t, u: -1 - 3 * u**2"),
        ("-4 * u", -4),
    )
    given = {"alpha": alpha, "rhs": f"lambda t, u: {rhs}", "u0": draw.pick(0, 1), "T": T}
    problem = draw.call("msd.FractionalODE", given, v0=draw.pick(None, 1), jac=draw.maybe(jac))
    return solved(draw, problem, T, BDF[:2] + STAGED)
