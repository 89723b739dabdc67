"""Volterra equations, and a test problem with a known solution."""

import math

import numpy as np


def diethelm(a):
    """Return the rate for which u = (3/2 t^(a/2) − t⁴)² at order a. It is undefined for u < 0."""
    first, last = 40320 / math.gamma(9 - a), 9 * math.gamma(a + 1) / 4
    middle = 3 * math.gamma(5 + a / 2) / math.gamma(5 - a / 2)

    def rhs(t, u):
        derivative = first * t ** (8 - a) - middle * t ** (4 - a / 2) + last
        return derivative + (1.5 * t ** (a / 2) - t**4) ** 3 - u**1.5

    return rhs


def births(msd):
    """Lotka's renewal equation, in years."""
    maternity = lambda t, s: 1.2 * np.exp(-(((t - s - 28) / 8) ** 2)) / (8 * np.sqrt(np.pi))
    return msd.Volterra(0, maternity, lambda t: 1e5 * np.exp(-((t / 20) ** 2)), T=100)


MODELS = {
    "Diethelm": lambda msd: msd.FractionalODE(0.5, diethelm(0.5), 0.0),
    "Abel, second kind": lambda msd: msd.Volterra(0.5, -1, np.cos),
    "surface of a cooling half-space": lambda msd: msd.Volterra(
        0.5, -0.02, lambda t: 4 * np.sqrt(t), T=3600
    ),
    "Lotka's renewal equation": births,
    "renewal function": lambda msd: msd.Volterra(
        0, lambda t, s: (t - s) * np.exp(s - t), lambda t: 1 - (1 + t) * np.exp(-t), T=10
    ),
    "Rzhanitsyn creep": lambda msd: msd.Volterra(
        0.7, lambda t, s: 0.1 * np.exp(0.05 * (s - t)), 1e-3, T=50
    ),
}
