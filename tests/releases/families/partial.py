"""Programs that solve partial differential equations."""

import numpy as np
from references import interval_response

from .drawing import family, lines, rounded
from .signals import any_signal, switched
from .solving import SLOW_SCHEMES, WAVE_SCHEMES, solved

REACTIONS = [
    "-{k} * u**2",
    "-{k} * u**3",
    "-{k} * u",
    "{k} * u * (1 - u)",
    "{k} * u**2 * (1 - u)",
    "{k} * u * (1 - u) * (u - 0.3)",
    "{k} * (u - u**3)",
    "-{k} * u / (1 + u)",
    "{k} * u**2 / (1 + u**2) - u",
    "-{k} * np.sin(u)",
    "0.2 * np.exp(-u)",
]


class Kind:
    """One of the three equations, as u + lam I^order u = u0 + t v0 + I^lift f."""

    def __init__(self, draw):
        self.name = draw.pick(
            "Subdiffusion", "Subdiffusion", "Integrodifferential", "DiffusionWave"
        )
        slow, waves = self.name == "Subdiffusion", self.name == "DiffusionWave"
        alpha = draw.pick(*[draw.order()] * 9, 1) if slow else draw.between(0.1, 0.8)
        self.order = alpha if slow else round(1 + alpha, 2)
        self.lift = self.order if slow or waves else 1
        self.first = {"gamma": self.order} if waves else {"alpha": alpha}
        self.schemes = [
            scheme
            for scheme in (SLOW_SCHEMES if slow else WAVE_SCHEMES)
            if waves or scheme != "sun-wu"
        ]

    def problem(self, draw, f, u0, v0, T, breakpoints=None):
        given = self.first | {"space": "space", "f": f, "u0": u0}
        given |= {"v0": v0} if self.name == "DiffusionWave" else {}
        return draw.call(f"msd.{self.name}", given | {"T": T}, breakpoints=breakpoints)


def profile(draw, x="x"):
    """A formula for data on the unit interval: localised, rough or smooth."""
    return draw.pick(
        f"{x} < {draw.pick(0.2, 0.35, 0.5)}",
        f"1.0 * (abs({x} - 0.5) < 0.15)",
        f"np.where({x} > 0.7, 0.8, 0)",
        f"np.exp(-{draw.pick(20, 100, 400)} * ({x} - 0.5)**2)",
        f"np.maximum(0, 1 - 4 * {x})",
        f"np.sin(np.pi * {x})",
        f"math.cos({x})",
        f"{x} * (1 - {x})",
    )


def condition(draw, signal):
    value = draw.pick(None, 1, 0.5, signal.of_x_and_t(draw), signal.of_x_and_t(draw))
    coefficient = draw.pick(1, 10, "lambda x: 2")
    return draw.pick(
        draw.call("msd.Dirichlet", {"value": value}),
        draw.call("msd.Neumann", {"flux": value}),
        draw.call("msd.Robin", {"coefficient": coefficient, "flux": value}),
    )


def plain_boundary(draw):
    return draw.pick(None, "'dirichlet'", "'no-flux'", "'no-flux'")


@family(40)
def sine_modes(draw):
    kind, cells, L = Kind(draw), draw.pick(8, 16, 40), draw.pick(1, 1, 2, 0.01)
    T, k, c = draw.pick(1, 0.1, 3), draw.randint(1, 3), draw.between(0.5, 3)
    kappa = rounded(draw.pick(1, 0.1, 0.02) * L**2)
    sine, mode = f"np.sin({k} * np.pi * x / {L})", lambda x: np.sin(k * np.pi * x / L)
    start = draw.pick(
        f"lambda x: {sine}",
        draw.call("msd.Modes", {"terms": {k: 1}}),
        f"np.sin({k} * np.pi * space.x / {L})",
    )
    f, data = draw.pick(
        (None, {}),
        (f"lambda x, t: {sine} * np.cos({c} * t)", {"waves": [(mode, c, 0)]}),
        (f"lambda x, t: {sine} * t**{c}", {"powers": {c: mode}}),
        (f"msd.Modes({{{k}: msd.Powers({{{c}: 1}})}})", {"powers": {c: mode}}),
        (f"msd.Modes({{{k}: np.cos}})", {"waves": [(mode, 1, 0)]}),
    )
    v0 = draw.maybe(start, 0.5 * (kind.name == "DiffusionWave"))
    ends = {"a": 0, "b": L, "cells": cells}
    space = draw.call("msd.interval", ends, diffusivity=kappa, max_memory=draw.maybe(1e8, 0.2))
    data |= {"u0": mode, "v0": mode if v0 else 0, "lift": kind.lift, "diffusivity": kappa}
    exact = lambda t: interval_response(kind.order, 0, L, cells, t, **data)
    problem = kind.problem(draw, f, start, v0, T)
    return solved(draw, problem, T, kind.schemes, exact, setup=f"space = {space}", pde=True)


@family(20)
def switched_source(draw):
    """One sine mode, driven by a source whose jumps and kinks are declared."""
    kind, g, h = Kind(draw), switched(draw, 1), np.pi / 12
    f, marks = (
        f"lambda x, t: np.sin(x) * ({g.formula})",
        [term.delay for term in g.terms if term.delay],
    )
    lam = 6 * (1 - np.cos(h)) / (h**2 * (2 + np.cos(h)))  # of linear elements
    exact = lambda t: np.outer(g.response(kind.order, lam, t, kind.lift), np.sin(h * np.arange(13)))
    problem, setup = (
        kind.problem(draw, f, None, None, 1, marks),
        "space = msd.interval(0, np.pi, 12)",
    )
    return solved(draw, problem, 1, kind.schemes, exact, setup=setup, pde=True)


@family(40)
def transport(draw):
    """A linear equation on an interval, with any data, coefficients and boundary conditions."""
    kind, T = Kind(draw), draw.pick(1, 1, 0.1, 4)
    g, plain = any_signal(draw, T), draw.chance(0.5)
    ends = {"left": condition(draw, g), "right": condition(draw, g)}
    named = ", ".join(f"{end!r}: {ends[end]}" for end in draw.sample(list(ends), draw.pick(1, 2)))
    space = draw.call(
        "msd.interval",
        {"a": 0, "b": 1, "cells": draw.pick(10, 20, 40)},
        diffusivity=draw.pick(None, 0.1, "lambda x: 1 + x", "lambda x: np.where(x < 0.5, 1, 0.1)"),
        velocity=None if plain or kind.order > 1 else draw.pick(None, 1, -0.5, "lambda x: x"),
        boundary=plain_boundary(draw) if plain else draw.pick(ends["left"], f"{{{named}}}"),
    )
    local = f"lambda x, t: 1.0 * ({profile(draw)}) * ({g.formula})"
    f = draw.pick(None, 1, g.of_x_and_t(draw), local, "space.x**2")
    u0 = draw.pick(None, 1, f"lambda x: {profile(draw)}", "space.x < 0.5")
    problem = kind.problem(draw, f, u0, draw.pick(None, 1, "np.sin"), T, g.breakpoints)
    return solved(
        draw, problem, T, kind.schemes, setup=lines(g.setup, f"space = {space}"), pde=True
    )


def any_mesh(draw):
    return draw.pick(
        ("skfem.MeshTri().refined(2)", 2),
        ("skfem.MeshTri().refined(3)", 2),
        ("skfem.MeshQuad().refined(2)", 2),
        ("skfem.MeshTri.init_circle(2)", 2),
        ("skfem.MeshTri.init_lshaped().refined(1)", 2),
        ("skfem.MeshLine(np.linspace(0, 1, 15) ** 2)", 1),
        ("skfem.MeshTet().refined(2)", 3),
        ("skfem.MeshHex().refined(2)", 3),
    )


@family(25)
def meshes(draw):
    kind, T, (mesh, dim) = Kind(draw), draw.pick(1, 0.1), any_mesh(draw)
    g, boundary, velocity = any_signal(draw, T), plain_boundary(draw), None
    if draw.chance(0.4):
        mesh += ".with_boundaries({'inlet': lambda x: x[0] < 0.01})"
        boundary = draw.pick("{}", "{{'inlet': {}}}").format(condition(draw, g))
        velocity = draw.maybe([0.3] * dim, 0.5 * (kind.order <= 1))
    kappa = draw.pick(None, 0.2, "lambda x: 1 + x[0]**2", f"np.diag({[1, 0.5, 2][:dim]})")
    space = draw.call(
        "msd.domain", {"mesh": mesh}, diffusivity=kappa, velocity=velocity, boundary=boundary
    )
    f = draw.pick(None, 1, g.of_x_and_t(draw), "lambda x, t: x[0] * np.exp(-t)")
    u0 = draw.pick(None, 1, f"lambda x: {profile(draw, 'x[0]')}", "space.x[-1]**2")
    problem = kind.problem(draw, f, u0, draw.pick(None, 1), T, g.breakpoints)
    return solved(
        draw, problem, T, kind.schemes, setup=lines(g.setup, f"space = {space}"), pde=True
    )


@family(26)
def reaction_diffusion(draw):
    T, kappa = draw.pick(1, 1, 5), draw.pick(None, None, 0.1, 0.01)
    inflow = draw.pick("msd.Dirichlet(1)", "msd.Neumann(0.5)", "msd.Robin(1, 1)")
    if draw.chance(0.8):
        boundary = draw.pick(*[plain_boundary(draw)] * 4, f"{{'left': {inflow}}}")
        x, name, given = "x", "msd.interval", {"a": 0, "b": 1, "cells": draw.pick(10, 20, 50)}
    else:
        boundary = plain_boundary(draw)
        x, name, given = "x[0]", "msd.domain", {"mesh": "skfem.MeshTri().refined(3)"}
    space = draw.call(name, given, diffusivity=kappa, boundary=boundary)
    f = draw.maybe(f"lambda x, t: {profile(draw, x)}", 0.25)
    u0 = draw.maybe(f"lambda x: {profile(draw, x)}", 0.3 if f or "left" in space else 1)
    reaction = "lambda u: " + draw.choice(REACTIONS).format(k=draw.pick(1, 1, 2, 5))
    given = {"alpha": draw.between(0.3, 0.95), "space": space, "f": f, "u0": u0, "T": T}
    problem = draw.call("msd.Subdiffusion", given, reaction=reaction)
    return solved(draw, problem, T, SLOW_SCHEMES, pde=True)
