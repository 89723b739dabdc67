"""Chemical kinetics, gene circuits and drugs in the body."""

import numpy as np


def brusselator(t, u):
    x, y = u
    return [1 - 4 * x + x * x * y, 3 * x - x * x * y]


def robertson(t, u):
    slow, fast = 0.04 * u[0] - 1e4 * u[1] * u[2], 3e7 * u[1] ** 2
    return [-slow, slow - fast, fast]


def oregonator(t, u):
    x, z = u
    return [(x * (1 - x) - z * (x - 0.002) / (x + 0.002)) / 0.04, x - z]


def selkov(t, u):
    x, y = u
    return [-x + 0.08 * y + x**2 * y, 0.6 - 0.08 * y - x**2 * y]


def enzyme(t, u):
    """Substrate, complex and product by mass action, in moles per litre and seconds."""
    substrate, bound, _ = u
    binding = 1e6 * substrate * (2e-7 - bound) - 1e-4 * bound
    return [-binding, binding - 0.1 * bound, 0.1 * bound]


def stirred_tank(t, u):
    """An exothermic reaction with cooling, in moles per litre, kelvin and minutes."""
    c, temperature = u
    rate = 7.2e10 * np.exp(-8750 / temperature) * c
    return [1 - c - rate, 350 - temperature + 209 * rate + 2.09 * (300 - temperature)]


def toggle_switch(t, u):
    return [10 / (1 + u[1] ** 2) - u[0], 9 / (1 + u[0] ** 2) - u[1]]


def goodwin(t, u):
    x, y, z = u
    return [1 / (1 + z**10) - 0.4 * x, x - 0.4 * y, y - 0.4 * z]


def saturable_elimination(t, c):
    """An infusion for two hours, cleared at a Michaelis–Menten rate."""
    return 20 * (t < 2) - 8 * c / (0.5 + c)


MODELS = {
    "Brusselator": lambda msd: msd.FractionalODE(0.8, brusselator, [1.2, 2.8], T=20),
    "Brusselator, from zero": lambda msd: msd.FractionalODE([0.9, 0.7], brusselator, [0, 0], T=20),
    "Robertson": lambda msd: msd.FractionalODE(0.9, robertson, [1, 0, 0], T=40),
    "Oregonator": lambda msd: msd.FractionalODE(0.9, oregonator, [0.1, 0.1], T=5),
    "Selkov glycolysis": lambda msd: msd.FractionalODE(0.95, selkov, [1, 1], T=30),
    "enzyme, molar units": lambda msd: msd.FractionalODE(0.85, enzyme, [5e-7, 0, 0], T=100),
    "dimerisation, molar units": lambda msd: msd.FractionalODE(
        0.5, lambda t, c: -2e4 * c**2, 1e-6, T=3600
    ),
    "reaction of order 3/2": lambda msd: msd.FractionalODE(0.7, lambda t, c: -(c**1.5), 1, T=20),
    "consecutive reactions": lambda msd: msd.Relaxation(
        0.7, [[1, 0, 0], [-1, 0.3, 0], [0, -0.3, 0]], u0=[1, 0, 0], T=20
    ),
    "stirred tank, start-up": lambda msd: msd.FractionalODE(0.9, stirred_tank, [0, 300], T=10),
    "toggle switch": lambda msd: msd.FractionalODE(0.8, toggle_switch, [0, 0], T=30),
    "Goodwin": lambda msd: msd.FractionalODE(0.95, goodwin, [0, 0, 0], T=30),
    "oral dose": lambda msd: msd.Relaxation(0.8, [[1.2, 0], [-1.2, 0.15]], u0=[500, 0], T=24),
    "repeated infusions": lambda msd: msd.Relaxation(0.7, 0.2, lambda t: 100 * (t % 8 < 1), T=24),
    "saturable elimination": lambda msd: msd.FractionalODE(
        0.8, saturable_elimination, 0, T=12, breakpoints=[2]
    ),
    "Bloch, free induction decay": lambda msd: msd.Relaxation(
        0.9, 1 / 0.02 + 2j * np.pi * 60, u0=100, T=0.05
    ),
}
