"""Lesson 05's exercises: the answers, and the likely mistakes.

The two prices are found without LDG or IMEX, so that they check the reader's solver.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.integrate import simpson

from kvalib import Scenario, exposure_profile
from kvalib.jit import Array
from kvalib.notebooks.support.common import acknowledged, client_forward
from kvalib.notebooks.support.marking import Function, Number

THRESHOLD = 1e6


def _two_steps(implicit: bool = True, late: int = 0, floor: float = 0.0) -> float:
    y = 1.0
    for n in range(2):
        known = y + 0.25 * (4 * 0.25 * (n + late) - 6 - 2 * max(y, floor))
        y = known / 3 if implicit else known - 2 * y
    return y


two_steps = Number(
    _two_steps,
    {
        "You have taken the term −8y at the start of the step.": lambda: _two_steps(False),
        "The explicit part uses the time at the start of the step.": lambda: _two_steps(late=1),
        "Look at the sign of y before the second step.": lambda: _two_steps(floor=-np.inf),
    },
    "Write equation (4) for this problem, and solve it for the new value.",
)


def _limits(mu: Array) -> Array:
    return -2 * mu.real / np.abs(mu) ** 2


longest_step = Function(
    lambda mu: _limits(mu).min(),
    {
        "That limit holds for real eigenvalues only.": lambda mu: 2 / np.abs(mu).max(),
        "The imaginary parts change the factor's size too.": lambda mu: 2 / np.abs(mu.real).max(),
        "The largest eigenvalue need not be the worst.": lambda mu: _limits(mu)[abs(mu).argmax()],
        "Every mode must be stable, and not just one.": lambda mu: _limits(mu).max(),
    },
    "One step multiplies a mode by a complex number. When is that number's modulus at most 1?",
    inputs=[
        (np.array([-3 + 4j, -3 - 4j, -1 + 0j]),),
        (np.array([-50 + 0j, -0.5 + 12j, -0.5 - 12j]),),
        (np.array([-400 + 0j, -20 + 30j, -20 - 30j, -0.1 + 0j]),),
    ],
)


def _phased_in(scale: Callable[[Array], Array]) -> float:
    """The risk-free close-out is linear, so the XVA is an integral of expected costs."""
    s, t = acknowledged(Scenario(maturity=2, capital_rules="paper")), np.linspace(0, 2, 101)
    mean = exposure_profile(s, t)
    funding = s.rate + s.bank_intensity * (1 - s.bank_recovery)
    costs = (
        (funding - s.rate) * mean["mark"]
        + s.counterparty_intensity * (1 - s.counterparty_recovery) * mean["exposure"]
        + (s.collateral_rate - funding) * mean["collateral"]
        + (s.hurdle_rate - s.capital_funding * funding) * scale(t) * mean["capital"]
    )
    return -simpson(np.exp(-(funding + s.counterparty_intensity) * t) * costs.to_numpy(), x=t)


phased_in = Number(
    lambda: _phased_in(lambda t: 1 + t / 2),
    {
        "The solver's τ is not the time from today.": lambda: _phased_in(lambda t: 2 - t / 2),
        "That is the XVA without the new rule.": lambda: _phased_in(np.ones_like),
        "The factor changes during the trade's life.": lambda: _phased_in(lambda t: 2 + 0 * t),
        "Check the sign: the XVA is V̂ − V.": lambda: -_phased_in(lambda t: 1 + t / 2),
    },
    "Check the maturity, and that the factor multiplies the capital alone.",
)


@cache
def _with_threshold(threshold: float = THRESHOLD, floor: float = 0.0, saves: bool = True) -> float:
    """The adjustment, by explicit finite differences in the logarithm of the spot."""
    s, steps = client_forward, 1500
    x, h = np.linspace(-3, 3, 301, retstep=True)
    spread, delta = s.bank_intensity * (1 - s.bank_recovery), s.maturity / steps
    u, spots, variance = np.zeros_like(x), s.spot * np.exp(x), s.volatility**2
    for n in range(steps):
        v = u + s.quantity * (spots - s.strike * np.exp(-s.rate * n * delta))
        collateral = np.maximum(v - threshold, floor)
        loss = (1 - s.counterparty_recovery) * np.maximum(v - collateral, 0)
        costs = s.rate * u + spread * (v - saves * collateral) + s.counterparty_intensity * loss
        moves = variance / 2 * np.diff(u, 2) / h**2
        moves += (s.rate - variance / 2) * (u[2:] - u[:-2]) / (2 * h)
        u = u + delta * (np.pad(moves, 1) - costs)
    return float(u[len(x) // 2])


threshold = Number(
    _with_threshold,
    {
        "That is the XVA with no collateral at all.": lambda: _with_threshold(np.inf),
        "Your collateral goes negative, but the bank never posts.": lambda: _with_threshold(
            floor=-np.inf
        ),
        "Collateral appears in two terms of the driver.": lambda: _with_threshold(saves=False),
    },
    "Write the collateral as a function of the value, and put it into equation (2).",
    figures=2,
)
