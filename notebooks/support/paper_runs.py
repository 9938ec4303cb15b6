"""Runs of the paper's scheme that lesson 06 and appendix A share."""

from functools import cache

import numpy as np

import kvalib
from kvalib import Scenario
from kvalib.jit import Array
from kvalib.pricing.pde import PdeSolution


@cache
def solved(case: Scenario, cells: int, steps: int | None = None, degree: int = 1) -> PdeSolution:
    return kvalib.solve_pde(case, cells, steps, degree)


def largest_errors(case: Scenario, finer: int = 1, side: str = "right") -> Array:
    """On 320 and 640 cells of degree 2, with `finer` times the paper's steps."""
    steps = (95, 190, 383) if case.volatility == 0.3 else (None, None, None)
    *runs, reference = (
        solved(case, cells, count and finer * count, 2)
        for cells, count in zip((320, 640, 1280), steps, strict=True)
    )
    nudge = 1e-9 if side == "left" else 0.0  # A put's solution is read from the right.
    return np.array([abs(r.nodal_values - reference.value(r.nodes - nudge)).max() for r in runs])
