"""The exercises of lesson 11."""

from functools import cache
from math import copysign, exp, sqrt
from statistics import NormalDist

import kvalib
from kvalib.notebooks.support.common import client_forward
from kvalib.notebooks.support.marking import Function, Number

NORMAL = NormalDist()


def _call(mark: float, held: float, theirs: float, ours: float, minimum: float) -> float:
    shortfall = mark - min(max(mark, -ours), theirs) - held
    return shortfall if abs(shortfall) >= minimum else 0.0


def _above_the_minimum(*terms: float) -> float:
    call = _call(*terms)
    return call if abs(call) > terms[-1] else 0.0


def _less_the_minimum(*terms: float) -> float:
    call = _call(*terms)
    return call and call - copysign(terms[-1], call)


margin_call = Function(
    _call,
    {
        "A small difference is not transferred at all.": lambda *terms: _call(*terms[:-1], 0),
        "What happens to a difference of exactly the minimum?": _above_the_minimum,
        "A call that reaches the minimum is paid in full.": _less_the_minimum,
        "Some collateral has changed hands already. Only the difference moves today.": (
            lambda mark, held, *terms: _call(mark, 0, *terms)
        ),
        "The bank has a threshold of its own.": (
            lambda mark, held, theirs, ours, minimum: _call(mark, held, theirs, theirs, minimum)
        ),
        "Collateral moves in both directions. Compare the size of the call with the minimum.": (
            lambda *terms: max(_call(*terms), 0)
        ),
    },
    "Find what the bank should hold, then what must move, and only then apply the minimum.",
    inputs=[
        (2500.0, 1200.0, 1000.0, 400.0, 100.0),
        (2250.0, 1200.0, 1000.0, 400.0, 100.0),
        (2300.0, 1200.0, 1000.0, 400.0, 100.0),
        (600.0, 350.0, 1000.0, 400.0, 100.0),
        (-900.0, 200.0, 1000.0, 400.0, 50.0),
        (-700.0, -260.0, 0.0, 400.0, 50.0),
        (-500.0, -800.0, 250.0, 0.0, 50.0),
    ],
)


def _exposure(move_days: float = 30, margin_days: float = 10) -> float:
    daily = 0.3 * 8e6 / sqrt(250)
    s, a = daily * sqrt(move_days), -NORMAL.inv_cdf(0.99) * daily * sqrt(margin_days)
    return a * NORMAL.cdf(a / s) + s * NORMAL.pdf(a / s)


slow_closeout = Number(
    _exposure,
    {
        "The margin was fixed before the dispute. For how many days was it sized?": (
            lambda: _exposure(margin_days=30)
        ),
        "The market keeps moving until the close-out ends.": lambda: _exposure(move_days=10),
        "The initial margin absorbs the first part of the move.": lambda: _exposure(margin_days=0),
        "A move does not grow in proportion to time.": lambda: _exposure(move_days=90),
    },
    "Find a and s for equation (4). They do not use the same number of days.",
)


def _ead(cost: float = 200e3, uncovered: float = -200e3, factor: float = 1.5 * sqrt(0.08)) -> float:
    addon = 0.32 * 6e6 * factor
    return 1.4 * (cost + (0.05 + 0.95 * exp(uncovered / (1.9 * addon))) * addon)


margined_ead = Number(
    _ead,
    {
        "How much could the client owe without a call? See equation (7).": lambda: _ead(cost=0),
        "Initial margin offsets the threshold too.": lambda: _ead(cost=500e3),
        "The bank holds more than it is owed, so the multiplier is not 1.": (
            lambda: _ead(uncovered=0)
        ),
        "This margin period is not ten days.": lambda: _ead(factor=0.3),
        "That is the unmargined EAD, which is only a cap.": lambda: _ead(cost=0, factor=1),
    },
    "Find X first, and then the add-on, the replacement cost and the multiplier.",
)


@cache
def _five_years() -> tuple[kvalib.Result, kvalib.Result]:
    bare = client_forward.replace(maturity=5)
    return kvalib.price(bare), kvalib.price(bare.replace(collateral_model="csa"))


def _indifference(usable: float = 0.25, own_cva: bool = True, capital: bool = True) -> float:
    """What the bank would fund without a CSA is what the client posts with one, and vice versa."""
    bare, secured = _five_years()
    book = bare.scenario
    bank_spread = book.bank_intensity * (1 - book.bank_recovery)
    client_spread = book.counterparty_intensity * (1 - book.counterparty_recovery)
    saving = secured.xva - bare.xva
    if own_cva:  # With zero thresholds, each party has the same exposure to the other.
        saving += bare.fbva - secured.cva * bank_spread / client_spread
    if not capital:
        saving -= bare.kva - secured.kva
    return 1e4 * saving * bank_spread / (bare.fcva - usable * bare.fbva)


indifference = Number(
    _indifference,
    {
        "Some of the cash that the client receives is useful to it.": lambda: _indifference(0),
        "The client cannot use all the cash that it receives.": lambda: _indifference(1),
        "The CSA also protects the client against the bank's default.": (
            lambda: _indifference(own_cva=False)
        ),
        "The bank's charge includes its KVA.": lambda: _indifference(capital=False),
        "The answer is wanted in basis points.": lambda: _indifference() / 1e4,
    },
    "Write equation (11) for each choice, and ask how each depends on c.",
)
