"""Programs that look into what a solve returns or raises."""

import math

from ..judge import Program, each
from .drawing import family, lines
from .solving import FIXED_TOL, FIXED_WORST, SLOW_SCHEMES, fixed_options


def small_problem(draw):
    alpha, rod = draw.between(0.3, 0.9), "msd.interval(0, 1, 8, diffusivity=0.1)"
    plate = "msd.domain(skfem.MeshTri().refined(2), diffusivity=0.05)"
    return draw.pick(
        f"msd.Relaxation({alpha}, 1, lambda t: np.cos(t), 1)",
        f"msd.Relaxation({alpha}, [[2, -1], [-1, 2]], np.sin, [1, 0])",
        f"msd.Volterra({round(1 - alpha, 2)}, -0.5, lambda t: np.exp(-t))",
        f"msd.FractionalODE({alpha}, lambda t, u: u * (1 - u), 0.2)",
        f"msd.Subdiffusion({alpha}, {draw.pick(rod, plate)}, lambda x, t: np.cos(t))",
        f"msd.Integrodifferential({alpha}, {rod}, lambda x, t: t * x, msd.Modes({{1: 1}}))",
        f"msd.DiffusionWave({1 + alpha:.3g}, {rod}, lambda x, t: t * x, msd.Modes({{1: 1}}))",
    )


@family(30)
def solution(draw):
    problem, steps = small_problem(draw), draw.pick(None, 32)
    pde = "msd.interval" in problem or "msd.domain" in problem
    drawn = {"ax": draw.maybe("plt.subplots()[1]")}
    plot = draw.call("sol.plot", drawn, t=draw.maybe(0.5, 0.5 * pde), alpha=draw.maybe(0.5))
    facts = [
        "assert sol.t[0] == 0 and sol.t[-1] == sol.problem.T == 1 and len(sol.u) == len(sol.t)",
        "assert np.allclose(sol.u, sol.singular + sol.remainder)",
        "assert isinstance(sol, msd.Solution) and np.allclose(sol(sol.t), sol.u)",
        "assert sol.depth == math.inf and sol.grading == 1 and sol.scheme in repr(sol)",
        f"assert sol.steps {f'== {steps}' if steps else '> 0'} and isinstance(sol.history, str)",
        f"assert 0 <= sol.error_estimate < {0.01 if steps else 1e-6}",
        "assert sol.x.shape[-1] == sol.u.shape[1]" if pde else "assert not hasattr(sol, 'x')",
        f"assert {plot}.has_data()",
        "sol = pickle.loads(pickle.dumps(sol))",
    ]
    times = draw.pick(1, 0.5, [0.25, 1], "np.array([[0.1, 1], [0.7, 0.2]])")
    source = lines(
        f"problem = {draw.pick('{}', 'pickle.loads(pickle.dumps({}))').format(problem)}",
        f"sol = msd.solve(problem{f', steps={steps}' if steps else ''})",
        *draw.sample(facts, 4),
        f"answer = {draw.call('sol', {'t': times})}",
    )
    stricter = f"answer = msd.solve({problem}, tol=1e-10)({times})"
    if steps:
        return Program(source, FIXED_TOL, FIXED_WORST, stricter=stricter)
    return Program(source, 1e-6 if pde else 1e-8, stricter=stricter)


@family(20)
def study(draw):
    """The errors of a named scheme at a given depth, which its formulas fix."""
    alpha, steps = draw.between(0.3, 0.9), draw.pick([8, 16, 32], (10, 30), "2 ** np.arange(3, 6)")
    decay = f"msd.mittag_leffler(-t**{alpha}, {alpha})"
    problem, exact = draw.pick(
        (f"msd.Relaxation({alpha}, 1, u0=1)", f"lambda t: {decay}"),
        (
            f"msd.Subdiffusion({alpha}, msd.interval(0, np.pi, 16), u0=np.sin)",
            f"lambda x, t: np.sin(x) * {decay}",
        ),
    )
    options = fixed_options(draw, SLOW_SCHEMES[:7]) | {"depth": draw.pick(0, 1, 2)}
    call = draw.call(
        "msd.convergence",
        {"problem": "problem", "steps": steps},
        exact=draw.pick(None, exact, "msd.solve(problem, tol=1e-11)"),
        progress=draw.maybe(False, 0.3),
        **options,
    )
    fields = {"steps": "study.steps", "errors": "study.errors", "measure": "study.measure"}
    drawn = {"ax": draw.maybe("plt.subplots()[1]"), "label": draw.maybe("'L1'")}
    facts = [
        f"assert list(study.steps) == list({steps}) and study.measure in str(study)",
        "assert 'tabular' in study.to_latex()",
        f"assert {draw.call('study.plot', drawn, color=draw.maybe(repr('k')))}.has_data()",
        f"{draw.call('study.to_csv', {'path': repr('study.csv')})}\n"
        "errors = np.loadtxt('study.csv', delimiter=',', skiprows=1, usecols=1)\n"
        "assert list(errors) == list(study.errors)",
        f"study = pickle.loads(pickle.dumps({draw.call('msd.Study', fields)}))",
    ]
    source = lines(
        f"problem = {problem}",
        f"study = {call}",
        *draw.sample(facts, 3),
        "answer = [*study.errors, *2**study.rates]",
    )
    return Program(source, 1e-3, scale=each)


@family(7)
def blow_up(draw):
    """u' = u^2 from u0 ends at 1 / u0, and a fractional order ends sooner."""
    alpha, u0 = draw.pick(1, draw.between(0.5, 0.95)), draw.pick(1, 2, 4)
    fields = {"message": "str(caught)", "t": "caught.t", "solution": "caught.solution"}
    source = lines(
        "try:",
        f"    msd.solve(msd.FractionalODE({alpha}, lambda t, u: u**2, {u0}, T=2), tol=1e-5)",
        "except msd.SolverError as caught:",
        "    caught = pickle.loads(pickle.dumps(caught))",
        f"    error = {draw.call('msd.SolverError', fields)}",
        "assert isinstance(error, RuntimeError)",
        "answer = [error.t, error.solution(error.t / 2)]",
    )
    reference = (lambda: [1 / u0, 2 * u0]) if alpha == 1 else None
    return Program(source, 1e-3, scale=each, reference=reference)


@family(7)
def caught_warning(draw):
    """A depth that does harm is reported, in a category that a program can filter."""
    source = lines(
        "import warnings",
        "with warnings.catch_warnings(record=True) as caught:",
        "    warnings.simplefilter('always', msd.AccuracyWarning)",
        f"    msd.solve(msd.Relaxation(0.25, {draw.decades(100, 1e3)}, 1), steps=64, depth=6)",
        "answer = int(caught[0].category is msd.AccuracyWarning)",
    )
    return Program(source, math.ulp(1), reference=lambda: 1)
