"""What netting saves: a portfolio beside its swaps and each of its underlyings, priced apart."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from kvalib import Portfolio, price
from kvalib.model.portfolio.correlations import RATES, correlation_matrix

MOST_PARTS, MOST_TRADES_APART = 5, 12


def parts_alone(portfolio: Portfolio) -> dict[str, float]:
    """The XVA of each part as a netting set of its own. Of many, the smallest are summed.

    Where all the trades are in one part, and are few, each of them is a part.
    """
    groups = defaultdict(list)
    for trade in portfolio.trades:
        groups["Swaps" if trade.kind == "swap" else trade.underlying].append(trade)
    if len(groups) == 1 and len(portfolio.trades) <= MOST_TRADES_APART:
        groups = {f"Trade {n}": [trade] for n, trade in enumerate(portfolio.trades, start=1)}
    parts = {name: xva_alone(portfolio, trades) for name, trades in groups.items()}
    if len(parts) > MOST_PARTS:
        small = sorted(parts, key=lambda name: -abs(parts[name]))[MOST_PARTS - 1 :]
        parts[f"{len(small)} others"] = sum(parts.pop(name) for name in small)
    return parts


def xva_alone(portfolio: Portfolio, trades: Sequence[Any]) -> float:
    """Of these trades, under the portfolio's terms.

    They get only their own part of the market, so a slider that cannot move them costs no price.
    """
    names = sorted({trade.underlying for trade in trades if trade.kind != "swap"})
    factors = [*names, RATES]
    rows = correlation_matrix(portfolio.correlations, factors).tolist()
    table = {a: dict(zip(factors, row, strict=True)) for a, row in zip(factors, rows, strict=True)}
    underlyings = {name: portfolio.underlyings[name] for name in names}
    return _xva(portfolio.replace(trades=trades, underlyings=underlyings, correlations=table))


@lru_cache(maxsize=256)
def _xva(portfolio: Portfolio) -> float:
    return price(portfolio).xva
