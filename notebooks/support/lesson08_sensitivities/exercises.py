"""The answers to lesson 08's exercises, and the likely mistakes."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from kvalib import Result, price, sensitivities
from kvalib.notebooks.support.common import client_forward
from kvalib.notebooks.support.marking import Function, Number

Surface = Callable[[float, float], float]


@cache
def _today() -> tuple[Result, Any]:
    return price(client_forward, tolerance=1e-6), sensitivities(client_forward, 1e-6).xva


def _overnight(gamma_weight: float = 0.5, whole_delta: bool = False, points: float = -2) -> float:
    today, moves = _today()
    delta = today.delta - (0 if whole_delta else today.riskfree_delta)
    others = 20 * moves["credit spread +1bp"] + points * moves["volatility +1 point"]
    return 4 * delta + gamma_weight * 4**2 * today.gamma + others


overnight = Number(
    _overnight,
    {
        "That is first order in the spot. Delta itself changes on the way.": lambda: _overnight(0),
        "Check the coefficient of the second-order term.": lambda: _overnight(1),
        "That includes the forward's own gain.": lambda: _overnight(whole_delta=True),
        "The volatility fell, and the report is for a rise.": lambda: _overnight(points=2),
        "The report's unit of volatility is one point.": lambda: _overnight(points=-0.02),
        "Mind the sign: a loss lowers the XVA.": lambda: -_overnight(),
    },
    "There are four terms. Count each move in the units of its row, and use the xva column.",
)


def _cross_gamma(f: Surface, x: float, y: float, h: float, k: float) -> float:
    return (f(x + h, y + k) - f(x + h, y - k) - f(x - h, y + k) + f(x - h, y - k)) / (4 * h * k)


def _one_sided(f: Surface, x: float, y: float, h: float, k: float) -> float:
    return (f(x + h, y + k) - f(x + h, y) - f(x, y + k) + f(x, y)) / (h * k)


def _per_bump(f: Surface, x: float, y: float, h: float, k: float) -> float:
    return h * k * _cross_gamma(f, x, y, h, k)


cross_gamma = Function(
    _cross_gamma,
    {
        "Those differences are one-sided. Bump each input both ways.": _one_sided,
        "That is a change for one bump of each, and not yet a derivative.": _per_bump,
        "How far apart are the two ends of each difference?": lambda *a: 4 * _cross_gamma(*a),
        "Only one of your two differences has its full width.": lambda *a: 2 * _cross_gamma(*a),
    },
    "Estimate the slope in x at two values of y, and see how it changes.",
    inputs=[
        (lambda x, y: x**2 * y**3, 2.0, 3.0, 0.1, 0.2),
        (lambda x, y: math.exp(x * y) + x**3, 0.5, -1.0, 0.05, 0.3),
        (lambda x, y: -max(x - 90, 0) * (1 - math.exp(-3 * y)), 100.0, 0.03, 2.0, 0.01),
    ],
)

_SPOTS = np.array([100, 80, 120, 64, 96, 144])
_YEARS = np.array([0, 1, 1, 2, 2, 2])
_CHANCES = np.array([1, 1 / 2, 1 / 2, 1 / 4, 1 / 2, 1 / 4])
_TRADE_B = -60 * (_SPOTS - 100)


def _share_of_b(strike_of_c: float | None = 95, survival: float = 0.9) -> float:
    """With no strike for C, trade B stands alone."""
    others = 0 if strike_of_c is None else 100 * (_SPOTS - 90) + 50 * (_SPOTS - strike_of_c)
    return 0.06 * float((_CHANCES * survival**_YEARS * (others + _TRADE_B > 0)) @ _TRADE_B)


neighbour = Number(
    _share_of_b,
    {
        "That was its share before. Where does the client owe money now?": lambda: _share_of_b(130),
        "That is the CVA of B alone. The whole set decides who owes.": lambda: _share_of_b(None),
        "The weights must allow for earlier defaults.": lambda: _share_of_b(survival=1),
    },
    "Which of the ingredients of equation (7) does the strike of C change?",
)


def _notional(decay: float) -> float:
    return 850 / (1e-4 * -math.expm1(-5 * decay) / decay)


protection = Number(
    lambda: _notional(0.07),
    {
        "Five years of premiums are worth less than five.": lambda: 850 / 5e-4,
        "The premiums stop if the client defaults.": lambda: _notional(0.03),
        "The premiums must be discounted too.": lambda: _notional(0.04),
        "The spread is not the intensity: see equation (1).": lambda: _notional(0.054),
    },
    "Find the intensity, then the risky annuity, and then what one unit of notional gains for 1bp.",
)
