"""Textbook models, stated as their users would state them, for all tests and benchmarks.

Each entry of `MODELS` is a function of the library, so that any release can build it, and so can
the stand-in `models.reference`. Orders, parameters and data are typical ones, fitted to nothing.
"""

from . import (
    chemistry,
    circuits,
    control,
    ecology,
    epidemics,
    integral_equations,
    mechanics,
    neurons,
    reaction_diffusion,
    transport,
)

FIELDS = [
    chemistry,
    circuits,
    control,
    ecology,
    epidemics,
    integral_equations,
    mechanics,
    neurons,
    reaction_diffusion,
    transport,
]
MODELS = {name: build for field in FIELDS for name, build in field.MODELS.items()}
