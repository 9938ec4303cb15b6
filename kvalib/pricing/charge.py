"""The base on which a desk quotes the XVA in basis points, upfront or running."""

from collections import defaultdict
from itertools import accumulate, groupby
from typing import Any, NamedTuple

import numpy as np

from kvalib.model.kernel_inputs import INTENSITY, RATE, UNTIL, build_model
from kvalib.model.portfolio import Portfolio, check_record
from kvalib.model.portfolio.marking import cost_model
from kvalib.model.portfolio.trades import Swap
from kvalib.model.scenario import Scenario


class ChargeBase(NamedTuple):
    notional: float  # Today's worth of the most units that can change hands.
    annuity: float  # The value of one a year on each part of it, until expiry or a default.

    def upfront(self, amount: float) -> float:
        """In basis points of the notional."""
        return 1e4 * amount / self.notional if self.notional else 0.0

    def running(self, amount: float) -> float:
        """In basis points a year."""
        return 1e4 * amount / self.annuity if self.annuity else 0.0


def charge_base(scenario: Scenario | Portfolio) -> ChargeBase:
    """Only one leg of a collar or a synthetic forward can be exercised, so each counts once.

    A swap counts its notional, and runs from its start.
    """
    check_record(scenario)
    spans, by_expiry = [], defaultdict(list)
    for trade in scenario.book:
        if isinstance(trade, Swap):
            spans.append((abs(trade.quantity), max(trade.start, 0.0), trade.maturity))
        else:
            by_expiry[getattr(trade, "underlying", ""), trade.maturity].append(trade)
    for (name, expiry), trades in by_expiry.items():
        underlying = scenario.underlyings[name] if isinstance(scenario, Portfolio) else scenario
        spans.append((underlying.spot * _most_delivered(trades), 0.0, expiry))
    rates = (cost_model if isinstance(scenario, Portfolio) else build_model)(scenario).rates  # type: ignore[arg-type]
    starts, decay = np.append(0.0, rates[:-1, UNTIL]), rates[:, RATE] + rates[:, INTENSITY]

    def annuity(end: float) -> float:
        lengths = (rates[:, UNTIL].clip(max=end) - starts).clip(min=0)
        falls = decay * lengths
        means = np.divide(-np.expm1(-falls), falls, out=np.ones_like(falls), where=falls != 0)
        return float(np.exp(falls - falls.cumsum()) @ (lengths * means))

    running = sum(size * (annuity(end) - annuity(start)) for size, start, end in spans)
    return ChargeBase(sum(size for size, *_ in spans), running)


def _most_delivered(trades: list[Any]) -> float:
    """The steepest slope of the payoff: the most units of the underlying that one side delivers."""
    lowest = sum({"call": 0, "put": -1, "forward": 1}[each.kind] * each.quantity for each in trades)
    options = sorted((each.strike, each.quantity) for each in trades if each.kind != "forward")
    turns = [sum(size for _, size in group) for _, group in groupby(options, lambda pair: pair[0])]
    return max(map(abs, accumulate(turns, initial=lowest)))
