"""Solve u = known(t) + a sum of weakly singular integrals, slowly and plainly.

On each step every integrand is the polynomial through its values at the Radau nodes, and the past
is summed directly. Nothing is subtracted: the steps start tiny, and shrink at any jump or kink.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg
from scipy.special import roots_jacobi

SHORTEST = 1e-12  # of t. A step this short is taken as it is, or none could cross a jump.
FIRST = 1e-20  # of T
MOST_STEPS = 2000


class Integral(NamedTuple):
    """The integral of (t − s)^(order − 1) / Γ(order) factor(t, s) integrand(s, u(s)) over s < t."""

    order: np.ndarray | float  # one, or one for each component
    integrand: Callable
    factor: Callable | None = None


def gauss(points):
    x, w = legendre.leggauss(points)
    return (x + 1) / 2, w / 2


class Rule:
    """Product integration with the Radau nodes of [0, 1]."""

    def __init__(self, count):
        self.nodes = np.append((roots_jacobi(count - 1, 1, 0)[0] + 1) / 2, 1)
        self.to_series = np.linalg.inv(legendre.legvander(2 * self.nodes - 1, count - 1))
        self.far, self.near = gauss(count + 10), gauss(80)
        self.at_far, self.at_zero = self.basis(self.far[0]), self.basis(np.zeros(1))

    def basis(self, x):
        """Evaluate the Lagrange polynomials, along a new last axis."""
        return legendre.legvander(2 * x - 1, len(self.nodes) - 1) @ self.to_series

    def own(self, order):
        """Return the weights from the start of a step of length 1 up to each of its nodes."""
        x, w = roots_jacobi(len(self.nodes), order - 1, 0)
        weights = w @ self.basis(np.outer(self.nodes, (x + 1) / 2))
        return (self.nodes[:, None] / 2) ** order * weights / math.gamma(order)

    def past(self, order, gaps):
        """Return the weights of a step of length 1 that ended `gaps` ago, along a new last axis."""
        x, w = self.far
        weights = (w * (gaps[..., None] + 1 - x) ** (order - 1)) @ self.at_far
        # Near the singularity, the integrand is smooth in the logarithm of t − s.
        (x, w), near = self.near, gaps < 0.5
        gap = gaps[near][:, None]
        span = np.log1p(1 / gap)
        lags = gap * np.exp(span * x)
        weights[near] = np.einsum("gx,gxk->gk", span * w * lags**order, self.basis(1 + gap - lags))
        return weights / math.gamma(order)


class Collocation:
    """The steps taken so far. `groups` labels the components that share a scale."""

    def __init__(self, known, integrals, groups, nodes):
        self.known, self.integrals, self.rule = known, integrals, Rule(nodes)
        self.mesh, self.u = np.zeros(1), known(0.0)
        self.peers, self.largest = np.equal.outer(groups, groups), np.abs(self.u)
        self.history = np.empty((len(integrals), 0, len(self.u)), self.u.dtype)
        orders = [np.broadcast_to(integral.order, self.u.shape) for integral in integrals]
        self.growth = max(np.max(orders) - 1, 0)  # above order 1, an error grows like this power
        self.parts = [
            (j, a, row == a, self.rule.own(a)) for j, row in enumerate(orders) for a in set(row)
        ]

    def run(self, stops, tol):
        """Step to each of the increasing times in turn, and yield u there."""
        h = FIRST * stops[-1]
        for stop in stops:
            while (t := self.mesh[-1]) < stop:
                assert len(self.mesh) < MOST_STEPS, f"the steps ran out at t = {t}"
                least = max(SHORTEST * t, FIRST * stops[-1])
                h = min(max(h, least), stops[-1] / 16)
                end = stop if t + 1.1 * h >= stop else t + h
                u, error = self.attempt(t, end)
                error *= min(end / stops[0], 1)  # long before the first stop, it counts for less
                error *= (stops[-1] / (end - t)) ** self.growth
                if error <= tol or h <= least:
                    assert np.isfinite(error), f"Newton's method fails at t = {t}"
                    self.accept(t, end, u)
                change = 0.7 * (tol / max(error, 1e-300)) ** (1 / len(self.rule.nodes))
                h = (end - t) * np.clip(change, 0.3, 3)
            yield self.u

    def times(self, start, end):
        """Return the nodes of a step, kept inside it in case the data jump at its end."""
        return np.minimum(start + (end - start) * self.rule.nodes, np.nextafter(end, 0))

    def integrands(self, times, states):
        return np.array(
            [[i.integrand(t, u) for t, u in zip(times, states)] for i in self.integrals]
        )

    def scales(self, u):
        sizes = (self.peers * np.maximum(self.largest, np.abs(u).max(axis=0))).max(axis=1)
        return np.where(sizes > 0, sizes, 1)

    def weights(self, start, end):
        """Return what is known at a step's nodes, and the weights of its own integrands."""
        times, nodes, lengths = self.times(start, end), self.rule.nodes, np.diff(self.mesh)
        gaps = (start - self.mesh[1:] + (end - start) * nodes[:, None]) / lengths
        earlier = (self.mesh[:-1, None] + lengths[:, None] * nodes).ravel()
        known = np.array([self.known(t) for t in times])
        own = np.zeros((len(self.integrals), len(nodes), *known.shape))
        for j, order, rows, unit in self.parts:
            past = (self.rule.past(order, gaps) * lengths[:, None] ** order).reshape(len(nodes), -1)
            weights = np.hstack([past, (end - start) ** order * unit])
            if factor := self.integrals[j].factor:
                weights *= factor(times[:, None], np.append(earlier, times))
            known[:, rows] += weights[:, : len(earlier)] @ self.history[j][:, rows]
            own[j][..., rows] = weights[:, len(earlier) :, None]
        return known, own

    @np.errstate(over="ignore", invalid="ignore")  # a wild iterate ends in a shorter step
    def attempt(self, start, end):
        """Return u at the nodes of a step, and an estimate of its relative error."""
        times, (known, own) = self.times(start, end), self.weights(start, end)
        u, first = np.tile(self.u, (len(times), 1)), np.nextafter(start, end)
        integrate = lambda values: np.einsum("jikc,jkc->ic", own, values)
        at_start = self.integrands([first], [self.u])
        nudges = 1e-7 * self.scales(u)
        nudged = self.integrands([first] * len(nudges), self.u + np.diag(nudges))
        slope = np.einsum("jikc,jdc->ickd", own, (nudged - at_start) / nudges[:, None])
        factors = linalg.lu_factor(np.eye(u.size) - slope.reshape(u.size, -1))
        solve = lambda rows: linalg.lu_solve(factors, rows.ravel(), check_finite=False).reshape(
            u.shape
        )
        previous = math.inf
        for iteration in range(30):
            values = self.integrands(times, u)
            change = solve(known + integrate(values) - u)
            u = u + change
            size = np.abs(change / self.scales(u)).max()
            if not size > 1e-14 or (iteration > 4 and size >= previous):
                break
            previous = size
        if not size < 1e-11:
            return u, math.inf
        # The polynomials miss the integrands at the start of the step. See what that does to u.
        miss = at_start - self.rule.at_zero @ values
        error = np.abs(solve(integrate(miss + 0 * values)))
        rounding = 100 * np.spacing(end) / (end - start) * np.ptp(np.abs(u), axis=0)  # of the times
        return u, (np.maximum(error - rounding, 0) / self.scales(u)).max()

    def accept(self, start, end, u):
        values = self.integrands(self.times(start, end), u)
        self.history = np.concatenate([self.history, values], axis=1)
        self.mesh, self.u = np.append(self.mesh, end), u[-1]
        self.largest = np.maximum(self.largest, np.abs(u).max(axis=0))
