"""Run a program's source with one library, and count the calls of the functions that it defines."""

import ast
import warnings
from contextlib import chdir
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np

IMPORTS = """\
import math, pickle
import matplotlib.pyplot as plt, numpy as np, skfem
from scipy import interpolate, sparse, special
"""


class Cost(NamedTuple):
    calls: int
    points: int  # the sum over the calls of the size of the largest argument


class Outcome(NamedTuple):
    answer: Any  # the program's variable of that name
    complaint: str  # its exception or first warning, and empty if it ran quietly
    cost: Cost


class Stop(BaseException):
    """Ends a run. It is no Exception, since the library catches those to probe a function."""


class Meter:
    calls = points = 0
    budget = Cost(0, 0)


def count(*arguments):
    Meter.calls += 1
    Meter.points += max([getattr(argument, "size", 1) for argument in arguments])
    if Meter.calls > Meter.budget.calls or Meter.points > Meter.budget.points:
        raise Stop(f"too costly, and stopped after {Meter.calls} calls at {Meter.points} points")


def with_counting(source):
    """Make each lambda and def call `count` first.

    A wrapper would hide from the library what kind of function it got. So ufuncs and SciPy's
    objects go uncounted, and the families draw each of them inside a lambda too.
    """
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Lambda | ast.FunctionDef):
            names = ", ".join(argument.arg for argument in node.args.args)
            call = ast.parse(f"_count({names})").body[0]
            if isinstance(node, ast.Lambda):
                node.body = ast.BoolOp(ast.Or(), [call.value, node.body])
            else:
                node.body.insert(0, call)
    return compile(ast.unparse(tree), "<program>", "exec")


def stop_at_warning(message, category, *_):
    raise Stop(f"{category.__name__}: {message}")


def run(source, library, budget):
    names = {"__name__": "__main__", "msd": library, "_count": count}
    code = with_counting(IMPORTS + source)
    Meter.calls, Meter.points, Meter.budget = 0, 0, budget
    answer, complaint = None, ""
    with TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings(action="always"):
        warnings.showwarning = stop_at_warning
        try:
            exec(code, names)
            answer = np.asarray(names["answer"])
        except Stop as reason:
            complaint = str(reason)
        except Exception as error:
            complaint = f"{type(error).__name__}: {error}"
    plt.close("all")
    return Outcome(answer, complaint, Cost(Meter.calls, Meter.points))
