"""The method of Liu, Ma, Qiu and Zheng (arXiv:2509.17020), as plain functions on arrays.

``series_split`` writes a solution as :math:`u = S + v`, and returns S and the forcing G of the
remainder v. A scheme takes G and returns V, the computed remainder, which starts from zero. The
answer is :math:`S + V`.

``A`` stands for the equation's λ or −Δ. It is a number, or the pair ``(mass, stiffness)`` of the
matrices M and K, dense or sparse, and then :math:`A = M^{-1}K`. Arrays have a row for each time
and, with matrices, a column for each unknown. They hold nodal values: the schemes multiply G by M.

Sums over the past are direct, so the work grows like the square of the number of steps, of which a
mesh may have 10⁶. Nothing estimates the error. The module is one file that needs only NumPy and
SciPy: copy it and change it.

Examples
--------
>>> t = np.linspace(0, 1, 1025)  # D^½ u + u = 0 with u(0) = 1 has u(1) = 0.42758...
>>> S, G = series_split(a=0.5, b=0.5, A=1, n=2, t=t, u0=1)
>>> U = S + l1(alpha=0.5, A=1, G=G, t=t)
>>> print(f"{U[-1]:.4f}")
0.4276
"""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special
from scipy.sparse.linalg import splu, spsolve

__all__ = ["collocation", "l1", "l1_weights", "series_split", "sun_wu", "tcq", "tcq_weights"]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _checked(mesh: str = "", **orders: tuple[float, float]) -> Callable[[_Function], _Function]:
    """Pass a function's arguments through `_convert`. On valid input it also runs without this."""

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)

        @functools.wraps(function)
        def checked(*args: Any, **kwargs: Any) -> Any:
            call = signature.bind(*args, **kwargs)
            call.apply_defaults()
            _convert(call.arguments, mesh, orders)
            return function(*call.args, **call.kwargs)

        return cast(_Function, checked)

    return decorate


@_checked(a=(0, 2))
def series_split(
    a: float,
    b: float,
    A: float | tuple,
    n: int,
    t: ArrayLike,
    *,
    f: dict | None = None,
    u0: ArrayLike = 0,
    v0: ArrayLike = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Split the solution of :math:`u + A I^a u = u_0 + t v_0 + I^b f`, and return S and G.

    The remainder :math:`v = u - S` solves :math:`v + A I^a v = I^b G`.

    Parameters
    ----------
    a : float
        The order on the left, ``0 < a < 2``.
    b : float
        The order on the right, ``0 <= b <= a``.
    A : float or pair of matrices
        The number λ, or ``(mass, stiffness)``. Powers of :math:`M^{-1}K` magnify rounding errors,
        so on a fine mesh split each eigenfunction in the data with its own eigenvalue.
    n : int
        The depth, from 0 to 10⁵. S and v grow like :math:`(A t^a)^n` and cancel, so a large A
        needs a small n.
    t : array_like
        The times at which S and G are wanted, in an array of any shape.
    f : dict, optional
        ``{p: c}`` is the sum of the terms :math:`c t^p`, with ``p >= 0``.
    u0 : float or array_like
        The initial value. With matrices, it and each c may be vectors.
    v0 : float or array_like
        The initial velocity, in the same form.

    Examples
    --------
    >>> series_split(1, 1, A=2, n=1, t=[0, 0.25], u0=1)  # exp(−2t) = 1 − 2t + v, v′ + 2v = 4t
    (array([1. , 0.5]), array([0., 1.]))
    """
    t = np.asarray(t, float)
    zero = np.zeros(A[0].shape[0] if isinstance(A, tuple) else ())

    def integral(nu: float, p: float, c: np.ndarray) -> np.ndarray:  # I^ν of c t^p
        return np.multiply.outer(t ** (p + nu) / special.poch(p + 1, nu), c)

    def times_A(c: np.ndarray) -> np.ndarray:
        return spsolve(sparse.csc_array(A[0]), A[1] @ c) if isinstance(A, tuple) else A * c

    # Each datum I^ν(c t^p) starts a series in −A I^a. Even at depth 0, S holds u0 + t v0.
    series = [(0.0, 0, u0, n + 1), (0.0, 1, v0, max(n, 1))]
    series += [(b, p, c, n) for p, c in (f or {}).items()]
    S, G = integral(0, 0, zero), integral(0, 0, zero)
    for nu, p, datum, terms in series:
        c = zero + np.asarray(datum)
        for i in range(terms):
            S += integral(nu + i * a, p, c)
            c = -times_A(c)
        G += integral(nu + terms * a - b, p, c)
    return S, G


@_checked("any", alpha=(0, 1))
def l1_weights(alpha: float, t: ArrayLike) -> Iterator[np.ndarray]:
    """Yield the L1 weights ``a[m, 1], ..., a[m, m]`` for each step m = 1, ..., M of the mesh ``t``.

    ``a[m, k]`` is the mean of :math:`(t_m - s)^{-α} / Γ(1 - α)` over step k, for 0 < α < 1.

    Examples
    --------
    >>> [a.round(3) for a in l1_weights(0.5, [0, 1, 2])]
    [array([1.128]), array([0.467, 1.128])]
    """
    t = np.asarray(t, float)
    tau, nu = np.diff(t), 1 - alpha
    for m in range(1, len(t)):
        x = t[m] - t[1:m]
        rise = x**nu * np.expm1(nu * np.log1p(tau[: m - 1] / x))  # (x + τ)^ν − x^ν
        yield np.append(rise, tau[m - 1] ** nu) / (math.gamma(2 - alpha) * tau[:m])


@_checked("any", alpha=(0, 1))
def l1(alpha: float, A: float | tuple, G: ArrayLike, t: ArrayLike) -> np.ndarray:
    """Solve :math:`D^α v + A v = G` with :math:`v(0) = 0` by the L1 scheme. Return V at ``t``.

    Parameters
    ----------
    alpha : float
        The order of the Caputo derivative, ``0 < alpha < 1``.
    A : float or pair of matrices
        The number λ, or ``(mass, stiffness)``.
    G : array_like
        The forcing, with a row for each time. V has the same shape.
    t : array_like
        Any times that increase from 0.

    Examples
    --------
    >>> t = np.array([0, 0.1, 0.5, 1])
    >>> l1(0.5, A=2, G=t**0.5 / math.gamma(1.5) + 2 * t, t=t)  # exact for v = t
    array([0. , 0.1, 0.5, 1. ])
    """
    mass, stiffness = A if isinstance(A, tuple) else (np.eye(1), A * np.eye(1))
    linear_solve = spsolve if sparse.issparse(mass) else np.linalg.solve
    G = np.asarray(G, float)
    V, dV = np.zeros((2, len(G), mass.shape[0]))  # dV[k] is V[k] − V[k − 1]
    for m, a in enumerate(l1_weights(alpha, t), start=1):
        past = a[:-1] @ dV[1:m]
        right = mass @ (G[m] - past) - stiffness @ V[m - 1]
        dV[m] = linear_solve(a[-1] * mass + stiffness, right)
        V[m] = V[m - 1] + dV[m]
    return V.reshape(G.shape)


@_checked("uniform", alpha=(0, 1))
def collocation(
    alpha: float, K: float, G: ArrayLike, t: ArrayLike, c: ArrayLike = (2 / 3, 1)
) -> np.ndarray:
    """Solve :math:`v = G + K ∫_0^t (t - s)^{-α} v(s) ds` by collocation.

    Return V at the points :math:`t_m + c_i τ`.

    Parameters
    ----------
    alpha : float
        The exponent of the kernel, ``0 < alpha < 1``.
    K : float
        The constant factor of the kernel. In the split, :math:`a = 1 - α`, :math:`b = 0` and
        :math:`A = -K Γ(a)`.
    G : array_like
        The forcing at the collocation points, with a row for each step and a column for each node.
    t : array_like
        A uniform mesh from 0, with the step τ.
    c : array_like
        Up to 12 increasing nodes in [0, 1]. The default is the paper's choice.

    Examples
    --------
    >>> points = np.array([[2, 3], [5, 6]])
    >>> collocation(0.5, K=-1, G=1 + 2 * points**0.5, t=[0, 3, 6]).round(12)  # exact for v = 1
    array([[1., 1.],
           [1., 1.]])
    """
    G, c = np.asarray(G, float), np.asarray(c, float)
    (M, q), a, tau = G.shape, 1 - alpha, np.diff(t)[0]

    # With z = d + c[i], integrate (z − x)^(−α) x^p, then change to the Lagrange basis.
    z, p = np.add.outer(np.arange(M), c)[:, :, None], np.arange(q)
    share = special.betainc(p + 1, a, 1 / np.maximum(z, 1))
    moments = z ** (p + a) * special.beta(p + 1, a) * share
    W = np.linalg.solve(np.vander(c, increasing=True).T, moments[..., None])[..., 0]

    V = np.zeros((M, q))
    backwards = np.hstack(list(W[::-1]))  # the blocks W[M − 1], ..., W[0], side by side
    for m in range(M):
        past = backwards[:, -(m + 1) * q : -q] @ V[:m].ravel()  # Σ W[m − k] V[k] over k < m
        V[m] = np.linalg.solve(np.eye(q) - K * tau**a * W[0], G[m] + K * tau**a * past)
    return V


@_checked(alpha=(0, math.inf))
def tcq_weights(alpha: float, M: int) -> np.ndarray:
    """Return the Taylor coefficients 0 to M of :math:`((1 + ζ) / (2 - 2ζ))^α`, for α > 0.

    M is at most 10⁸.

    Examples
    --------
    >>> tcq_weights(1, 3)  # the trapezoidal rule
    array([0.5, 1. , 1. , 1. ])
    """
    omega = [2**-alpha, 2 * alpha * 2**-alpha]
    for j in range(1, M):
        omega.append((2 * alpha * omega[j] + (j - 1) * omega[j - 1]) / (j + 1))
    return np.array(omega[: M + 1])


@_checked("uniform", alpha=(0, 1))
def tcq(alpha: float, A: float | tuple, G: ArrayLike, t: ArrayLike) -> np.ndarray:
    """Solve :math:`v' + A I^α v = G`, :math:`v(0) = 0`, by Crank–Nicolson.

    The integral is taken by trapezoidal convolution quadrature.

    Parameters
    ----------
    alpha : float
        The order of the integral, ``0 < alpha < 1``. In the split, :math:`a = 1 + α` and
        :math:`b = 1`.
    A : float or pair of matrices
        The number λ, or ``(mass, stiffness)``.
    G : array_like
        The forcing, with a row for each time. The result V has the same shape.
    t : array_like
        A uniform mesh from 0.

    Examples
    --------
    >>> t = np.linspace(0, 1, 101)
    >>> V = tcq(0.5, A=1, G=2 * t + 2 * t**2.5 / math.gamma(3.5), t=t)  # v = t²
    >>> V[::50].round(4)
    array([0.  , 0.25, 1.  ])
    """
    mass, stiffness = A if isinstance(A, tuple) else (np.eye(1), A * np.eye(1))
    G = np.asarray(G, float)
    M, tau = len(G) - 1, np.diff(t)[0]
    w = tau**alpha * tcq_weights(alpha, M)
    left = splu(sparse.csc_array(mass / tau + w[0] / 2 * stiffness))
    V, V_bar = np.zeros((2, M + 1, mass.shape[0]))
    for m in range(1, M + 1):
        past = w[m - np.arange(1, m)] @ V_bar[1:m]
        G_bar = np.atleast_1d(G[m] + G[m - 1]) / 2
        V[m] = V[m - 1] + left.solve(mass @ G_bar - stiffness @ (past + w[0] * V[m - 1]))
        V_bar[m] = (V[m] + V[m - 1]) / 2
    return V.reshape(G.shape)


@_checked("uniform", gamma=(1, 2))
def sun_wu(gamma: float, A: float | tuple, G: ArrayLike, t: ArrayLike) -> np.ndarray:
    """Solve :math:`D^γ v + A v = G` with :math:`v(0) = v'(0) = 0` by the scheme of Sun and Wu.

    Parameters
    ----------
    gamma : float
        The order of the Caputo derivative, ``1 < gamma < 2``. In the split, :math:`a = b = γ`.
    A : float or pair of matrices
        The number λ, or ``(mass, stiffness)``.
    G : array_like
        The forcing, with a row for each time. The result V has the same shape.
    t : array_like
        A uniform mesh from 0.

    Examples
    --------
    >>> t = np.linspace(0, 1, 101)
    >>> sun_wu(1.5, A=1, G=2 * t**0.5 / math.gamma(1.5) + t**2, t=t)[::50]  # exact for v = t²
    array([0.  , 0.25, 1.  ])
    """
    mass, stiffness = A if isinstance(A, tuple) else (np.eye(1), A * np.eye(1))
    G = np.asarray(G, float)
    M, tau, nu = len(G) - 1, np.diff(t)[0], 2 - gamma
    j = np.arange(1, M)
    ell = np.append(1, j**nu * np.expm1(nu * np.log1p(1 / j))) / math.gamma(3 - gamma)
    w = tau ** (1 - gamma) * ell
    left = splu(sparse.csc_array(w[0] * mass + tau / 2 * stiffness))
    V, Y, dY = np.zeros((3, M + 1, mass.shape[0]))  # dY[k] is Y[k] − Y[k − 1]
    for m in range(1, M + 1):
        past = w[m - np.arange(1, m)] @ dY[1:m]
        G_bar = (G[m] + G[m - 1]) / 2
        dY[m] = left.solve(mass @ (G_bar - past) - stiffness @ (V[m - 1] + tau / 2 * Y[m - 1]))
        Y[m] = Y[m - 1] + dY[m]
        V[m] = V[m - 1] + tau * Y[m]
    return V.reshape(G.shape)


# The method ends here. The rest checks arguments.

_LIMITS = {"n": 10**5, "M": 10**8, "steps": 10**6, "range": 5 * 10**7}  # against slips of the pen


def _convert(given: dict[str, Any], mesh: str, orders: dict[str, tuple[float, float]]) -> None:
    """Check and convert arguments by their names. A name that is not known here passes as it is."""
    for name in given.keys() & {*orders, "b", "K", "n", "M"}:
        given[name] = _number(given[name], name)
    for name, (low, high) in orders.items():
        _require(low < given[name] < high, f"{name} must lie strictly between {low} and {high}")
    for name in given.keys() & {"n", "M"}:
        _require(given[name] >= 0 and given[name] % 1 == 0, f"{name} must be a whole number ≥ 0")
        _require(given[name] <= _LIMITS[name], f"{name} is over the limit of {_LIMITS[name]}")
        given[name] = int(given[name])
    if "b" in given:
        _require(0 <= given["b"] <= given["a"], "b must lie between 0 and a")
    if "t" in given:
        given["t"] = _times(given["t"], mesh)

    row: tuple[int, ...] = ()
    if "A" in given:
        given["A"] = A = _operator(given["A"])
        row = A[0].shape[:1] if isinstance(A, tuple) else ()
    for name in given.keys() & {"u0", "v0"}:
        given[name] = _datum(given[name], name, row)
    if given.get("f") is not None:
        given["f"] = _powers(given["f"], row)
    if "c" in given:
        given["c"] = _nodes(given["c"])
    if "G" in given:
        given["G"], times = _real(given["G"], "G"), len(given["t"])
        shape = (times - 1, len(given["c"])) if "c" in given else (times, *row)
        _require(given["G"].shape == shape, f"G must have shape {shape}, not {given['G'].shape}")


def _require(condition: Any, message: str) -> None:
    if not condition:
        raise ValueError(message)


def _real(value: Any, name: str) -> np.ndarray:
    if isinstance(value, range):
        _require(not value[_LIMITS["range"] :], f"{name} is over the limit of {_LIMITS['range']}")
        value = np.arange(value.start, value.stop, value.step)
    try:
        array = np.ma.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must have rows of equal length") from error
    if array.dtype.kind not in "biuf":
        found = "complex ones" if array.dtype.kind == "c" else type(value).__name__
        raise TypeError(f"{name} must consist of real numbers, not {found}")
    _require(not np.ma.is_masked(array), f"{name} must have no masked values")
    _require(np.isfinite(array.data).all(), f"{name} must be finite, without NaN")
    return np.asarray(array.data, float)


def _number(value: Any, name: str) -> float:
    array = _real(value, name)
    _require(array.ndim == 0, f"{name} must be a single number")
    return float(array)


def _times(value: Any, mesh: str) -> np.ndarray:
    t = _real(value, "t")
    _require((t >= 0).all(), "t must not be negative")
    if mesh:
        _require(t.ndim == 1 and len(t) > 1, "t must be a vector of at least two times")
        _require(len(t) - 1 <= _LIMITS["steps"], f"t is over the limit of {_LIMITS['steps']} steps")
        _require(t[0] == 0, "t must start at 0")
        _require((np.diff(t) > 0).all(), "t must increase strictly")
    if mesh == "uniform":
        uniform = np.linspace(0, t[-1], len(t))
        slack = len(t) * np.finfo(float).eps * t[-1]  # what adding up equal steps can lose
        _require(abs(t - uniform).max() <= slack, "t must be uniform, as from np.linspace")
    return t


def _nodes(value: Any) -> np.ndarray:
    c = _real(value, "c")
    # The change of basis from powers loses almost a digit for each node.
    _require(c.ndim == 1 and 1 <= len(c) <= 12, "c must be a vector of 1 to 12 nodes")
    _require((np.diff(c) > 0).all() and c[0] >= 0 and c[-1] <= 1, "c must increase within [0, 1]")
    return c


def _operator(A: Any) -> float | tuple:
    message = "A must be a number, or a pair (mass, stiffness) of square matrices of one size"
    if not isinstance(A, tuple | list):
        _require(np.ndim(A) == 0, message)
        return _number(A, "A")
    pair = [matrix if sparse.issparse(matrix) else _real(matrix, "A") for matrix in A]
    _require(len(pair) == 2 and pair[0].ndim == 2, message)
    _require(pair[0].shape == pair[1].shape == pair[0].shape[::-1] != (0, 0), message)
    compressed = [sparse.csc_array(matrix, copy=True) for matrix in pair]
    for matrix in compressed:
        matrix.data = _real(matrix.data, "A")
    try:
        splu(compressed[0])
    except RuntimeError as error:
        raise ValueError("A must have an invertible mass matrix") from error
    return tuple(compressed if any(map(sparse.issparse, pair)) else pair)


def _datum(value: Any, name: str, row: tuple[int, ...]) -> np.ndarray:
    array = _real(value, name)
    expected = f"a number or {row[0]} values" if row else "a number, as A is"
    _require(array.shape in ((), row), f"{name} must be {expected}")
    return array


def _powers(f: Any, row: tuple[int, ...]) -> dict:
    if not isinstance(f, dict):
        raise TypeError("f must be a dict {p: c} of terms c t^p, such as {0: 1} for f = 1")
    _require(all(_number(p, "f's power") >= 0 for p in f), "f must have no negative power")
    return {float(p): _datum(c, f"f[{p}]", row) for p, c in f.items()}
