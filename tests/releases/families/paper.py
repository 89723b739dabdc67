"""Programs that use `msdlib.paper`. Its formulas fix every digit, so a release is the reference."""

from ..judge import Program
from .drawing import family, lines


def operator(draw):
    """The source of A, and of a datum that suits it."""
    if draw.chance(0.6):
        return draw.pick(0, 1, draw.between(-1, 4)), draw.between(0.5, 2)
    form = draw.pick("np.array", "sparse.csr_array")
    return f"({form}([[2, 1], [1, 2]]), {form}([[2, -1], [-1, {draw.randint(1, 5)}]]))", [1, -0.5]


@family(60)
def paper_method(draw):
    alpha, (A, datum), M = draw.between(0.1, 0.9), operator(draw), draw.pick(4, 16, 50)
    gamma, t = round(1 + alpha, 2), f"np.linspace(0, {draw.pick(1, 2)}, {M + 1})"
    name, a, b, first = draw.pick(
        ("l1", alpha, alpha, {"alpha": alpha}),
        ("tcq", gamma, 1, {"alpha": alpha}),
        ("sun_wu", gamma, gamma, {"gamma": gamma}),
    )
    split = draw.call(
        "msd.paper.series_split",
        {"a": a, "b": b, "A": "A", "n": draw.randint(0, 4), "t": "t"},
        f=draw.maybe({0: datum, draw.between(0.1, 2): 1}),
        u0=draw.maybe(datum, 0.8),
        v0=draw.maybe(datum, 0.5 * (name == "sun_wu")),
    )
    scheme = draw.call(f"msd.paper.{name}", first | {"A": "A", "G": "G", "t": "t"})
    t = draw.pick(t, f"list({t})", f"{t} ** 2" if name == "l1" else t)
    source = lines(f"A, t = {A}, {t}", f"S, G = {split}", f"answer = [S, G, S + {scheme}]")
    return Program(source, 1e-11)


@family(20)
def paper_collocation(draw):
    c = draw.pick(None, [0.5, 1], (0, 0.5, 1), [1])
    given = {
        "alpha": draw.between(0.1, 0.9),
        "K": draw.between(-3, 0.2),
        "G": "G",
        "t": "t",
        "c": c,
    }
    source = lines(
        f"t = np.linspace(0, 1, {draw.pick(3, 11, 40)})",
        f"G = np.cos(t[:-1, None] + t[1] * np.array({c or [2 / 3, 1]}))",
        f"answer = {draw.call('msd.paper.collocation', given)}",
    )
    return Program(source, 1e-11)


@family(20)
def paper_weights(draw):
    t = draw.pick([0, 1, 2], "range(6)", "np.linspace(0, 1, 20) ** 3")
    l1 = draw.call("msd.paper.l1_weights", {"alpha": draw.order(), "t": t})
    given = {"alpha": draw.pick(draw.order(), 1, 1.5), "M": draw.pick(0, 1, 10, 5000)}
    tcq = draw.call("msd.paper.tcq_weights", given)
    return Program(f"answer = {draw.pick(f'np.concatenate(list({l1}))', tcq)}", 1e-12)
