"""Epidemics. Time is in days."""

import numpy as np

CITY = 1e7


def sir(t, u):
    infections, recoveries = 0.5 * u[0] * u[1], 0.1 * u[1]
    return [-infections, infections - recoveries, recoveries]


def sir_in_a_city(contact_rate):
    def rhs(t, u):
        susceptible, infectious, _ = u
        infections = contact_rate(t) * susceptible * infectious / CITY
        return [-infections, infections - infectious / 7, infectious / 7]

    return rhs


def seir(imported):
    def rhs(t, u):
        susceptible, exposed, infectious, _ = u
        infections = 0.6 * susceptible * infectious / CITY
        onsets, recoveries = exposed / 5.2, infectious / 7
        return [-infections, infections - onsets + imported, onsets - recoveries, recoveries]

    return rhs


def seasonal_sirs(t, u):
    s, i, r = u
    infections = 0.3 * (1 + 0.2 * np.cos(2 * np.pi * t / 365)) * s * i
    return [r / 180 - infections, infections - 0.2 * i, 0.2 * i - r / 180]


def sir_with_limited_beds(t, u):
    s, i = u
    return [-0.5 * s * i, 0.5 * s * i - 0.1 * i - 0.1 * np.minimum(i, 0.05)]


def ross_macdonald(t, u):
    humans, mosquitoes = u
    return [
        0.3 * mosquitoes * (1 - humans) - 0.02 * humans,
        0.15 * humans * (1 - mosquitoes) - 0.1 * mosquitoes,
    ]


def hiv(t, u):
    """Target cells, infected cells and virions in a millilitre."""
    target, infected, virus = u
    infections = 2.4e-8 * target * virus
    return [1e4 - 0.01 * target - infections, infections - infected, 3000 * infected - 23 * virus]


MODELS = {
    "SIR": lambda msd: msd.FractionalODE(0.85, sir, [0.99, 0.01, 0], T=50),
    "SIR, one case in a city": lambda msd: msd.FractionalODE(
        0.9, sir_in_a_city(lambda t: 0.4), [CITY - 1, 1, 0], T=180
    ),
    "SIR, lockdown": lambda msd: msd.FractionalODE(
        0.9, sir_in_a_city(lambda t: 0.4 if t < 45 else 0.1), [CITY - 100, 100, 0], T=120
    ),
    "SIR, limited beds": lambda msd: msd.FractionalODE(
        0.9, sir_with_limited_beds, [0.999, 0.001], T=100
    ),
    "SEIR": lambda msd: msd.FractionalODE(0.95, seir(0), [CITY - 10, 0, 10, 0], T=200),
    "SEIR, imported cases": lambda msd: msd.FractionalODE(0.8, seir(2), [CITY, 0, 0, 0], T=365),
    "SIS": lambda msd: msd.FractionalODE(
        0.7, lambda t, i: 0.4 * i * (1 - i / CITY) - 0.1 * i, 1000, T=365
    ),
    "SIRS, seasonal": lambda msd: msd.FractionalODE(0.95, seasonal_sirs, [0.9, 1e-3, 0.099], T=730),
    "Ross-Macdonald": lambda msd: msd.FractionalODE([0.8, 1], ross_macdonald, [0.01, 0], T=200),
    "HIV in a host": lambda msd: msd.FractionalODE(0.9, hiv, [1e6, 0, 100], T=60),
}
