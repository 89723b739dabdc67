"""The options of `solve`, and the program that solves a problem with them."""

import numpy as np

from ..judge import LEAST_COST, LEAST_COST_IN_SPACE, Program, largest
from .drawing import lines

BDF = [f"bdf{order}" for order in range(1, 7)]
STAGED = ["radau", "galerkin"]
# The schemes for orders up to 1, for orders from 1 to 2, and for integral equations.
SLOW_SCHEMES = ["l1", "l1", "l1", "l2-1sigma", "l2-1sigma", *BDF, *STAGED]
WAVE_SCHEMES = ["tcq", "tcq", "sun-wu", "sun-wu", "averaged-pi", "averaged-pi", *BDF[:2], *STAGED]
VOLTERRA_SCHEMES = ["collocation"] * 6 + [*BDF[:4], *STAGED]
UNIFORM_SCHEMES = ["tcq", "sun-wu", *BDF]
# With fixed steps a release is right up to 5%, and errors below the split's own do not count.
FIXED_TOL, FIXED_WORST = 1e-7, 0.05


def schemes_for(order):
    return SLOW_SCHEMES if order <= 1 else WAVE_SCHEMES if order <= 2 else STAGED


def fixed_options(draw, schemes):
    """A scheme with what it takes, but for its steps."""
    scheme = draw.maybe(draw.choice(schemes), 0.7)
    options = {"scheme": scheme and repr(scheme)}
    options["depth"] = draw.pick(None, None, None, 0, 1, 2, 3, "math.inf", "'auto'")
    if scheme and scheme not in UNIFORM_SCHEMES:
        options["grading"] = draw.maybe(draw.pick(1, 1.5, 2, 3), 0.4)
    if scheme == "collocation":
        options["nodes"] = draw.pick(None, 2, 3, [0.5, 1], (0.2, 0.6, 1))
    elif scheme == "galerkin":
        options["nodes"] = draw.pick(None, 2, 3)
    elif scheme and scheme != "radau":
        histories = ["auto", "direct", "exponentials"] + ["fft"] * (not options.get("grading"))
        options["history"] = draw.maybe(repr(draw.choice(histories)))
    return options


def any_options(draw, T, schemes, tolerances):
    kind = draw.choices(["default", "tol", "atol", "steps", "mesh", "refined"], [6, 4, 1, 7, 1, 1])
    options = {
        "default": {},
        "tol": {"tol": draw.choice(tolerances), "max_steps": draw.maybe(5000, 0.2)},
        "atol": {"tol": draw.choice(tolerances[:3]), "atol": draw.pick(1e-6, 1e-9)},
        "steps": {"steps": draw.pick(20, 50, 64, 100, 300), **fixed_options(draw, schemes)},
        "mesh": {"mesh": f"{T} * np.linspace(0, 1, {draw.pick(21, 50)}) ** {draw.pick(1, 2, 3)}"},
        "refined": {"tol": 1e-3, "scheme": repr(draw.choice(schemes)), "max_steps": 1024},
    }[kind[0]]
    return options | {"max_memory": draw.maybe(1e9, 0.05), "progress": draw.maybe(False, 0.05)}


def solved(draw, problem, T, schemes, exact=None, *, setup="", pde=False):
    """Solve with random options. `exact` is a function of an array of times."""
    tolerances = [1e-3, 1e-4, 1e-6, 1e-7] if pde else [1e-3, 1e-5, 1e-6, 1e-9, 1e-10]
    options = any_options(draw, T, schemes, tolerances)
    times = f"{T} * np.r_[0, 1e-4, 0.003, 0.02, np.linspace(0.05, 1, 20)]"
    options["t_eval"] = draw.maybe("t", 0.25)
    start = lines(setup, f"problem = {problem}", f"t = {times}")
    source = lines(
        start,
        f"sol = {draw.call('msd.solve', {'problem': 'problem'}, **options)}",
        "answer = sol.u" if options["t_eval"] else "answer = sol(t)",
    )
    fixed = "steps" in options or "mesh" in options
    tol = FIXED_TOL if fixed else options.get("tol", 1e-6 if pde else 1e-8)
    atol = options.get("atol")
    strict = f"tol={max(tol / 100, 1e-12):.0e}" + (f", atol={atol / 100:.0e}" if atol else "")
    return Program(
        source,
        tol,
        FIXED_WORST if fixed else 0,
        (lambda values: atol / tol + np.abs(values)) if atol else largest,
        exact and (lambda: exact(eval(times))),
        lines(start, f"answer = msd.solve(problem, {strict})(t)"),
        LEAST_COST_IN_SPACE if pde else LEAST_COST,
    )
