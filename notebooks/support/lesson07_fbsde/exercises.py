"""The answers to lesson 07's exercises, and the likely mistakes."""

import math

import numpy as np

from kvalib.jit import Array
from kvalib.notebooks.support.marking import Function, Number


def _after_one_step(
    strike: float, spread: float, dt: float, steps: int, move: float, feedback: float = 1.0
) -> Array:
    """U - G dt at the lower and the upper node of the first date after today."""
    adjustment = np.zeros(steps + 1)
    for date in range(steps, 0, -1):
        value = 100 + move * np.arange(-date, date + 1, 2) - strike
        ahead = adjustment - spread * dt * np.maximum(value + feedback * adjustment, 0)
        adjustment = (ahead[:-1] + ahead[1:]) / 2
    return ahead


def _by_hand(dt: float = 0.25, feedback: float = 1.0, move_of_w: float = 0.5) -> list[float]:
    down, up = _after_one_step(85, 0.8, dt, 2, 10, feedback)
    return [(up + down) / 2, (up - down) / (2 * move_of_w)]


by_hand = Number(
    _by_hand,
    {
        "After one step, the loss is on V + U, and not on V.": lambda: _by_hand(feedback=0),
        "G is a cost a year, and these steps are shorter than that.": lambda: _by_hand(dt=1),
        "U is right. For Z, how far does W move in one step?": lambda: _by_hand(move_of_w=1),
        "U is right, but that is the delta, and not Z.": lambda: _by_hand(move_of_w=10),
    },
    "Work out U at the two middle nodes first, and then the cost there.",
)


def _tree(strike: float, spread: float, maturity: float, steps: int, feedback: float = 1) -> float:
    dt = maturity / steps
    return _after_one_step(strike, spread, dt, steps, 20 * math.sqrt(dt), feedback).mean()


tree = Function(
    _tree,
    {
        "Your driver does not see the adjustment.": lambda *inputs: _tree(*inputs, feedback=0),
        "The adjustment enters your driver with the wrong sign.": (
            lambda *inputs: _tree(*inputs, feedback=-1)
        ),
        "The cost of a step depends on its length.": (
            lambda strike, spread, maturity, steps: _tree(
                strike, spread * steps / maturity, maturity, steps
            )
        ),
    },
    "Try your function on the tree of section 3, where it should give -5.9.",
    [(90, 0.2, 2.0, 2), (100, 0.15, 5.0, 10), (110, 0.3, 3.0, 25)],
)

gamma_weight = Function(
    lambda dw, h, sigma: (dw**2 - h) / (sigma * h) ** 2,
    {
        "That is the first weight squared. The first weight depends on the starting point too.": (
            lambda dw, h, sigma: (dw / (sigma * h)) ** 2
        ),
        "Z has a factor σ that a plain derivative in x lacks. Check your powers of σ.": (
            lambda dw, h, sigma: (dw**2 - h) / h**2
        ),
        "Check the sign of the term without ΔW: a constant cost must have no curvature.": (
            lambda dw, h, sigma: (dw**2 + h) / (sigma * h) ** 2
        ),
    },
    "Differentiate the density a second time, and divide by the density.",
    [(0.3, 0.25, 0.2), (-1.4, 2.0, 0.35), (0.05, 0.1, 0.5)],
)


def _combined(weight: float, noise_power: int = 2) -> list[float]:
    """The fine run plus `weight` times its lead over the coarse one, and the noise of that."""
    weights = np.array([-weight, 1 + weight])
    return [weights @ [-2490, -2580], np.linalg.norm(weights * [12, 8], noise_power)]


extrapolation = Number(
    lambda: _combined(1 / 2),
    {
        "The second run has three times the steps, not twice.": lambda: _combined(1),
        "This bias is of first order, not second.": lambda: _combined(1 / 8),
        "The estimate is right, but independent errors do not simply add.": (
            lambda: _combined(1 / 2, 1)
        ),
    },
    "Write each result as the true XVA plus its bias, and eliminate the bias.",
)
