"""Neurons and networks of them. Voltages are in millivolts and times in milliseconds, or scaled."""

import numpy as np


def fitzhugh_nagumo(t, u):
    x, y = u
    return [x - x**3 / 3 - y + 0.5, 0.08 * (x + 0.7 - 0.8 * y)]


def hodgkin_huxley(t, u):
    v, m, h, n = u
    currents = 120 * m**3 * h * (v - 50) + 36 * n**4 * (v + 77) + 0.3 * (v + 54.4)
    return [
        10 - currents,
        0.1 * (v + 40) / (1 - np.exp(-(v + 40) / 10)) * (1 - m) - 4 * np.exp(-(v + 65) / 18) * m,
        0.07 * np.exp(-(v + 65) / 20) * (1 - h) - h / (1 + np.exp(-(v + 35) / 10)),
        0.01 * (v + 55) / (1 - np.exp(-(v + 55) / 10)) * (1 - n) - np.exp(-(v + 65) / 80) * n / 8,
    ]


def morris_lecar(t, u):
    v, w = u
    calcium = 2.2 * (1 + np.tanh((v + 1.2) / 18)) * (v - 120)
    steady = (1 + np.tanh((v - 2) / 30)) / 2
    return [
        (100 - calcium - 8 * w * (v + 84) - 2 * (v + 60)) / 20,
        0.04 * np.cosh((v - 2) / 60) * (steady - w),
    ]


def hindmarsh_rose(t, u):
    x, y, z = u
    return [y - x**3 + 3 * x**2 - z + 3, 1 - 5 * x**2 - y, 0.006 * (4 * (x + 1.6) - z)]


def wilson_cowan(t, u):
    e, i = u
    sigmoid = lambda x, gain, threshold: 1 / (1 + np.exp(-gain * (x - threshold)))
    return [
        -e + (1 - e) * sigmoid(16 * e - 12 * i + 1.25, 1.3, 4),
        -i + (1 - i) * sigmoid(15 * e - 3 * i, 2, 3.7),
    ]


def hopfield(t, u):
    return -u + np.array([[2, -1.2, 0], [1.8, 1.71, 1.15], [-4.75, 0, 1.1]]) @ np.tanh(u)


def winner_takes_all(t, rates):
    inhibition = 1.5 * (np.sum(rates) - rates)
    return (np.maximum(np.array([10, 9, 6]) - inhibition, 0) - rates) / 10


def leaky_membrane(t, volts):
    """A pulse of 100 pA into 200 pF and 100 MΩ, in SI units."""
    return (-(volts + 0.07) / 1e8 + (1e-10 if 0.02 < t < 0.07 else 0)) / 2e-10


def cable(msd):
    """A passive dendrite of 1 mm, with a current injected at one end."""
    dendrite = msd.interval(0, 1, 20, diffusivity=0.025, boundary={"left": msd.Neumann(0.5)})
    return msd.Subdiffusion(0.7, dendrite, u0=-65, T=50, reaction=lambda v: -(v + 65) / 10)


MODELS = {
    "leaky membrane, current pulse": lambda msd: msd.FractionalODE(0.7, leaky_membrane, -0.07, 0.1),
    "FitzHugh-Nagumo": lambda msd: msd.FractionalODE(0.9, fitzhugh_nagumo, [-1, 1], T=60),
    "Hodgkin-Huxley": lambda msd: msd.FractionalODE(
        [0.8, 1, 1, 1], hodgkin_huxley, [-65, 0.053, 0.596, 0.318], T=8
    ),
    "Morris-Lecar": lambda msd: msd.FractionalODE([0.9, 1], morris_lecar, [-60, 0], T=150),
    "Hindmarsh-Rose": lambda msd: msd.FractionalODE(0.9, hindmarsh_rose, [-1.6, -10, 2], T=25),
    "Wilson-Cowan": lambda msd: msd.FractionalODE(0.9, wilson_cowan, [0, 0], T=10),
    "Hopfield": lambda msd: msd.FractionalODE(0.9, hopfield, [0.1, 0, 0], T=10),
    "winner takes all": lambda msd: msd.FractionalODE(0.8, winner_takes_all, [0, 0, 0], T=300),
    "theta neuron": lambda msd: msd.FractionalODE(
        0.95, lambda t, x: 1 - np.cos(x) + 0.2 * (1 + np.cos(x)), 0, T=12
    ),
    "cable equation": cable,
}
