"""Circuits with constant-phase elements, in SI units unless they are scaled."""

import numpy as np


def van_der_pol(t, u):
    x, y = u
    return [y, 2 * (1 - x * x) * y - x]


def chua(t, u):
    x, y, z = u
    diode = -0.7872 * x - 0.1927 * (abs(x + 1) - abs(x - 1))
    return [10.725 * (y - x - diode), x - y + z, -10.593 * y - 0.268 * z]


def series_rlc(t, u):
    current, voltage = u
    return [(5 - 20 * current - voltage) / 1e-3, current / 1e-6]


def rectifier(diode):
    """A half-wave rectifier at 50 Hz, with 100 µF across 1 kΩ."""
    return lambda t, v: (diode(5 * np.sin(2 * np.pi * 50 * t) - v) - v / 1e3) / 1e-4


def tunnel_diode(t, u):
    """In volts, milliamperes and nanoseconds."""
    v, current = u
    diode = np.polyval([83.72, -226.31, 229.62, -103.79, 17.76, 0], v)
    return [0.5 * (current - diode), 0.2 * (1.2 - v - 1.5 * current)]


def ladder(msd):
    """Five sections of 1 kΩ and 1 µF, with 1 V at one end."""
    conductance = 1e-3 * (np.diag([2, 2, 2, 2, 1]) - np.eye(5, k=1) - np.eye(5, k=-1))
    return msd.Relaxation(0.8, conductance / 1e-6, f=[1e-3 / 1e-6, 0, 0, 0, 0], T=0.02)


def battery(msd):
    """The overpotential of a Randles cell under a logged current."""
    amperes = np.array([0, 2, 2, -1, 0, 0])
    return msd.Relaxation(
        0.6, 1 / (0.02 * 500), msd.Samples([0, 10, 200, 260, 400, 600], amperes / 500), T=600
    )


MODELS = {
    "RC, charging": lambda msd: msd.Relaxation(0.8, 1 / (1e3 * 1e-6), 5 / (1e3 * 1e-6), T=5e-3),
    "RC, mains": lambda msd: msd.Relaxation(
        msd.Orders({0.9: 1e-6}), 1 / 4.7e3, lambda t: 325 * np.sin(100 * np.pi * t) / 4.7e3, T=0.06
    ),
    "RC, square wave": lambda msd: msd.FractionalODE(
        0.85, lambda t, v: (np.sign(np.sin(2e3 * np.pi * t)) - v) / (1e3 * 1e-6), 0, T=1.8e-3
    ),
    "RC, picofarads": lambda msd: msd.FractionalODE(
        0.95, lambda t, v: (3.3 - v) / (50 * 10e-12), 0, T=2e-9
    ),
    "RC ladder": ladder,
    "supercapacitor, self-discharge": lambda msd: msd.Relaxation(
        0.5, 1 / (2e3 * 10), u0=2.7, T=30 * 86400
    ),
    "Randles cell": battery,
    "series RLC": lambda msd: msd.FractionalODE([1, 0.9], series_rlc, [0, 0], T=5e-4),
    "rectifier, ideal diode": lambda msd: msd.FractionalODE(
        0.9, rectifier(lambda v: np.maximum(v - 0.7, 0) / 10), 0, T=0.03
    ),
    "rectifier, Shockley diode": lambda msd: msd.FractionalODE(
        0.9, rectifier(lambda v: 1e-9 * (np.exp(v / 0.05) - 1)), 0, T=0.03
    ),
    "tunnel diode": lambda msd: msd.FractionalODE([0.9, 1], tunnel_diode, [0, 0], T=30),
    "Josephson junction": lambda msd: msd.FractionalODE(
        0.9, lambda t, phase: 1.5 - np.sin(phase), 0, T=20
    ),
    "van der Pol": lambda msd: msd.FractionalODE(0.9, van_der_pol, [2, 0], T=10),
    "Chua": lambda msd: msd.FractionalODE([0.93, 0.99, 0.92], chua, [0.2, -0.1, 0.1], T=4),
}
