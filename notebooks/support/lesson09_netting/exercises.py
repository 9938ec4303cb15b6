"""Lesson 09's exercises."""

from collections.abc import Sequence
from functools import cache
from itertools import permutations

import numpy as np

from kvalib import Result, Trade, price
from kvalib.notebooks.support.common import client_forward
from kvalib.notebooks.support.marking import Function, Number

_SETS, _RECOVERY = ([8, -5, 2], [-4, 1]), 0.35
_FORWARD = client_forward.book[0]
_CALLS = Trade(kind="call", strike=120, maturity=3, quantity=-60_000)
_PUTS = Trade(kind="put", strike=90, maturity=3, quantity=80_000)


def _claim(sets: Sequence[Sequence[float]]) -> float:
    return sum(max(sum(values), 0) for values in sets)


two_agreements = Number(
    right=lambda: (1 - _RECOVERY) * _claim(_SETS),
    mistakes={
        "A debt under one agreement cannot be set against a claim under another.": (
            lambda: (1 - _RECOVERY) * _claim([_SETS[0] + _SETS[1]])
        ),
        "That is the loss with no netting at all.": (
            lambda: (1 - _RECOVERY) * _claim([[value] for values in _SETS for value in values])
        ),
        "That is what the bank gets back, and not what it loses.": (
            lambda: _RECOVERY * _claim(_SETS)
        ),
    },
    hint="Find the bank's claim under each agreement separately.",
)


@cache
def _price(*trades: Trade, hurdle_rate: float = 0.12) -> Result:
    return price(client_forward.replace(trades=trades, hurdle_rate=hurdle_rate))


def _multiples() -> np.ndarray:
    """The cost after the book is repeated, and after it is reversed, over the cost before."""
    book = _FORWARD, _CALLS, _PUTS
    reverse = tuple(trade.replace(quantity=-trade.quantity) for trade in book)
    return np.round([_price(*book, *new).xva / _price(*book).xva for new in (book, reverse)])


repeat_and_reverse = Number(
    right=lambda: _multiples() - 1,
    mistakes={
        "Those are the costs of the whole set afterwards. What has changed?": _multiples,
        "What does the set hold once every trade has been reversed?": lambda: abs(_multiples() - 1),
        "Reversing the trades leaves no cost, but the set had a cost before.": (
            lambda: np.maximum(_multiples() - 1, 0)
        ),
    },
    hint="Work out what the set costs after each request, and compare it with the cost before.",
    figures=0,
)


def _added(hurdle_rate: float, name: str = "xva") -> float:
    after, before = (_price(*t, hurdle_rate=hurdle_rate) for t in ((_CALLS, _FORWARD), (_CALLS,)))
    return getattr(after, name) - getattr(before, name)


least_margin = Number(
    right=lambda: -_added(0.18),
    mistakes={
        "That would be the margin for a client with no other trades.": (
            lambda: -_price(_FORWARD, hurdle_rate=0.18).xva
        ),
        "That pays for the whole set, but the calls have been paid for already.": (
            lambda: -_price(_CALLS, _FORWARD, hurdle_rate=0.18).xva
        ),
        "The margin must pay for credit and funding too.": lambda: _added(0.18, "kva"),
        "That earns the usual hurdle rate, and not the one asked for.": lambda: -_added(0.12),
        "KVA is in proportion to the hurdle spread, and not to the hurdle rate.": (
            lambda: -_added(0.12) + (0.18 / 0.12 - 1) * _added(0.12, "kva")
        ),
    },
    hint="The desk must just break even when its shareholders ask for that return.",
)


def _on_arrival(notionals: Sequence[float], order: Sequence[int]) -> np.ndarray:
    """Each trade's incremental cost, when the trades arrive in that order."""
    running = np.abs(np.cumsum(np.take(notionals, order)))
    return np.diff(running, prepend=0)[np.argsort(order)]


def _averaged(notionals: Sequence[float], orders: Sequence[Sequence[int]]) -> np.ndarray:
    return np.mean([_on_arrival(notionals, order) for order in orders], axis=0)


shapley = Function(
    right=lambda x: _averaged(x, list(permutations(range(len(x))))),
    mistakes={
        "That is one order of arrival. There are others.": lambda x: _on_arrival(x, range(len(x))),
        "The given order and its reverse are only two of the orders.": (
            lambda x: _averaged(x, [range(len(x)), range(len(x))[::-1]])
        ),
        "Those are Euler's shares, which are slopes and not differences.": (
            lambda x: np.sign(sum(x)) * np.array(x)
        ),
        "Those are the stand-alone costs, which add up to too much.": np.abs,
    },
    hint="Return one share for each trade, in the order of the input. They must sum to the cost.",
    inputs=[([10, -6],), ([10, -5, -1],), ([3, -8, 4, -2],), ([2, 7, -4, 1, -9],)],
    figures=4,
)
