"""The desk's own marks beside our values: a wrong side, unit, multiplier or pair shows at once."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from kvalib.model.portfolio.record import Portfolio
from kvalib.model.portfolio.trades import Swap
from kvalib.model.portfolio.values import fixing_of, schedule, trade_values
from kvalib.model.scenario import FIELDS

SMILE = 1.5  # A strike's own volatility may be this many times the one given, or as much less.
# What other quotes may move a value by, as a share of the notional; for a swap, of each year.
SLACK = {"call": 5e-4, "put": 5e-4, "forward": 5e-3, "swap": 5e-4}
UNKNOWN_FIXING = 2.5e-3


class Mark(NamedTuple):
    ours: float  # The risk-free value today, with accrued interest.
    desk: float | None
    agrees: bool | None  # None where the desk gave no mark.


def compare_marks(record: Any, marks: Sequence[float | None]) -> list[Mark]:
    """For each trade of a scenario or portfolio. `marks` is that of its `Details`."""
    ours = trade_values(record)
    if not marks:
        return [Mark(float(value), None, None) for value in ours]
    others = [trade_values(_with_volatility(record, times)) for times in (1 / SMILE, SMILE)]
    accrued, slack = np.transpose([_allowance(trade, record) for trade in record.book])
    values = np.array([ours, ours - accrued, *others])
    bands = zip(ours.tolist(), marks, values.min(0) - slack, values.max(0) + slack, strict=True)
    return [
        Mark(value, desk, None if desk is None else bool(low <= desk <= high))
        for value, desk, low, high in bands
    ]


def _with_volatility(record: Any, times: float) -> Any:
    def scaled(each: Any) -> Any:
        field = FIELDS["volatility"]
        return each.replace(volatility=min(max(times * each.volatility, field.low), field.high))

    if isinstance(record, Portfolio):
        return record.replace(underlyings={k: scaled(v) for k, v in record.underlyings.items()})
    return scaled(record)


def _allowance(trade: Any, record: Any) -> tuple[float, float]:
    """The accrued interest, which a clean mark leaves out; and the slack."""
    if not isinstance(trade, Swap):
        return 0.0, SLACK[trade.kind] * abs(trade.quantity) * trade.strike
    periods = trade.period, trade.floating_period or trade.period
    fixed, floating = (max(-schedule(trade, period)[0], 0.0) for period in periods)
    accrued = ((fixing_of(trade, record.rate) or 0.0) + trade.spread) * floating
    is_guessed = trade.is_accruing and not trade.fixing
    slack = SLACK["swap"] * trade.maturity + UNKNOWN_FIXING * is_guessed
    return trade.quantity * (accrued - trade.fixed_rate * fixed), slack * abs(trade.quantity)


def mark_doubts(record: Any, marks: Sequence[float | None], labels: list[str]) -> Iterator[str]:
    for label, (ours, desk, agrees) in zip(labels, compare_marks(record, marks), strict=True):
        if agrees is False and desk is not None:
            is_mirrored = abs(ours + desk) < abs(desk) / 2
            suspect = "side, and whose value it is" if is_mirrored else "size, terms and market"
            yield f"mtm: {label} is marked at {desk:,.0f}, not {ours:,.0f}; check its {suspect}."
