"""Lesson 03's answers, and the likely mistakes."""

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import count
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

import kvalib
from kvalib import Scenario
from kvalib.model.driver import lipschitz_constant
from kvalib.model.kernel_inputs import build_model
from kvalib.notebooks.support.common import client_forward, symbols
from kvalib.notebooks.support.marking import Function, Number


def _iterate(passes: int = 3, floor: float = 0.0) -> float:
    tau, adjustment = np.linspace(0, 6, 6001), np.zeros(6001)
    for _ in range(passes):
        cost = 0.5 * np.maximum(100 + adjustment, floor)
        adjustment = -cumulative_trapezoid(cost, tau, initial=0)
    return float(adjustment[-1])


by_hand = Number(
    _iterate,
    {
        "Is V + U positive at every date, for every iterate that you used?": partial(
            _iterate, floor=-math.inf
        ),
        "That is the second iterate. The guess of zero does not count as a pass.": partial(
            _iterate, 2
        ),
        "That is one pass too many.": partial(_iterate, 4),
        "That is the limit. The third iterate is still far from it.": partial(_iterate, 40),
        "Check the sign in (3).": lambda: -_iterate(),
    },
    "Each iterate is a function of the time to expiry. Split the integral where the cost stops.",
)

_TRADE = client_forward.replace(
    capital_rules="none",
    collateral_fraction=0.25,
    collateral_rate=0.04,
    rate=0.02,
    bank_intensity=0.05,
    counterparty_intensity=0.1,
)


def _constant(closeout: str, **changes: Any) -> float:
    return lipschitz_constant(build_model(_TRADE.replace(closeout=closeout, **changes)))


def _constants(**risky_changes: Any) -> list[float]:
    return [_constant("risky", **risky_changes), _constant("riskfree")]


lipschitz = Number(
    _constants,
    {
        "The first line of (2) has a slope under the risky close-out too.": lambda: [
            _constant("risky") - 0.02,
            _constant("riskfree"),
        ],
        "When the mark moves, the collateral moves with it.": partial(
            _constants, collateral_fraction=0
        ),
        "Under the risky close-out, part of a claim is recovered.": partial(
            _constants, counterparty_recovery=0
        ),
        "The interest on the collateral depends on U as well.": partial(
            _constants, collateral_rate=0.02
        ),
        "The two close-outs have different values of ρ.": lambda: [_constant("risky"), 0.02],
        "Give the risky close-out first.": lambda: _constants()[::-1],
    },
    "For each close-out, which lines of (2) move when U does?",
)


def _first_below_one(factor: Callable[[int], float]) -> Callable[[], int]:
    return lambda: next(n for n in count(1) if factor(n) < 1)


_GROWTH, _STRETCH = 0.9 * 10, math.exp(0.12 * 10)

contraction = Number(
    _first_below_one(lambda n: _STRETCH * _GROWTH**n / math.factorial(n)),
    {
        "The share's drift stretches the norm too.": _first_below_one(
            lambda n: _GROWTH**n / math.factorial(n)
        ),
        "That is where the bound starts to fall. It is still far above one.": _first_below_one(
            lambda n: _GROWTH / n
        ),
        "The drift's factor is paid once, and not at every pass.": _first_below_one(
            lambda n: (_STRETCH * _GROWTH) ** n / math.factorial(n)
        ),
    },
    "Which inequality compares the distance after n passes with the distance before them?",
    figures=0,
)

_WEAK = client_forward.replace(bank_intensity=0.1, counterparty_intensity=0.2)


def _discounted_at(rate: Callable[[SimpleNamespace], float]) -> Callable[[Scenario], float]:
    """The XVA of a trade, if its running costs are discounted at this rate."""

    @cache
    def solve(trade: Scenario) -> float:
        p = symbols(trade)
        extra = rate(p) - p.r_B - p.lambda_C
        return kvalib.price(trade, extra_cost=lambda state: extra * state.adjustment).xva

    return solve


one_pass = Function(
    lambda trade: kvalib.price(trade).xva,
    {
        "That is the first Picard iterate. What became of the term in U?": _discounted_at(
            lambda p: 0.0
        ),
        "The slope of this driver in U is not the risk-free rate.": _discounted_at(lambda p: p.r),
        "The costs also stop when the counterparty defaults.": _discounted_at(lambda p: p.r_B),
        "The bank funds the adjustment at its own rate.": _discounted_at(
            lambda p: p.r + p.lambda_C
        ),
        "The bank's intensity enters only through its funding rate.": _discounted_at(
            lambda p: p.r + p.lambda_B + p.lambda_C
        ),
        "Check the sign in (5).": lambda trade: -kvalib.price(trade).xva,
    },
    "Return one number, for today's spot. How did lesson 01 deal with a multiple of U in G?",
    inputs=[
        (_WEAK,),
        (_WEAK.replace(kind="put", maturity=5, counterparty_intensity=0.3),),
        (_WEAK.replace(kind="call", maturity=2, collateral_fraction=0.5, collateral_rate=0.05),),
    ],
    figures=3,
)
