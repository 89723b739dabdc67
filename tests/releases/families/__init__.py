"""The families of random programs.

A family is a function of a `Draw` that returns a `Program`, marked with ``@family(seeds)``. Write
what people type, with round numbers. Call a Solution ``sol``, a Study ``study``, a SolverError
``error`` and Powers or Samples ``data``, so that the test of coverage sees their attributes.
"""

from . import calculus, ordinary, paper, partial, results
from .drawing import FAMILIES, program_of

__all__ = ["FAMILIES", "calculus", "ordinary", "paper", "partial", "program_of", "results"]
