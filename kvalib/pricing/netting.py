"""A desk's questions: what one more trade costs, who pays for what, and what return it earns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from kvalib.errors import InputError, check_number
from kvalib.model.driver import COMPONENTS, SIGNS
from kvalib.model.kernel_inputs import build_model, trade_row
from kvalib.model.notices import scenario_notices, silence_notices, tell, with_notices
from kvalib.model.portfolio import Portfolio, check_record
from kvalib.model.portfolio.trades import describe
from kvalib.model.scenario import FIELDS, Scenario, Trade
from kvalib.pricing.price import SIMULATION, estimate_of, price, spread_gap, tolerance_used
from kvalib.pricing.result import ADJUSTMENT_COLUMNS, INCREMENTAL_COLUMNS, Result
from kvalib.solvers.adjoint import trade_shares
from kvalib.solvers.simulation.integration import Problem, increment

if TYPE_CHECKING:
    import pandas as pd


def incremental(
    scenario: Scenario | Portfolio, trade: Trade | Mapping[str, Any], tolerance: float | None = None
) -> "pd.DataFrame":
    """What a new trade adds to the scenario's netting set, beside what it would cost alone.

    The rows are "before", "after", "incremental" (their difference) and "standalone".
    `tolerance` applies to each price, so see `error` when the trade is small beside the set. In a
    Portfolio the difference is simulated on common points, to `tolerance` of the trade's own cost.
    """
    import pandas as pd

    check_record(scenario)
    after, alone = (scenario.replace(trades=book) for book in ((*scenario.book, trade), (trade,)))

    def row(result: Result) -> "pd.Series":
        return pd.Series({name: getattr(result, name) for name in INCREMENTAL_COLUMNS})

    before, standalone = (price(each, tolerance=tolerance) for each in (scenario, alone))
    if isinstance(after, Portfolio):
        found = increment(after, tolerance_used(SIMULATION, tolerance), standalone.gross)
        added = pd.Series(dict(zip(("xva", *COMPONENTS), found.values + 0.0, strict=False)))
        added = added.reindex(INCREMENTAL_COLUMNS, fill_value=0.0)
        added["riskfree_value"], added["error"] = standalone.riskfree_value, found.error
        total, notices = row(before) + added, scenario_notices(after)
    else:
        result = price(after, tolerance=tolerance)
        total, added, notices = row(result), row(result) - row(before), result.notices
        added["error"] = result.error + before.error
    rows = {"before": row(before), "after": total, "incremental": added}
    return with_notices(pd.DataFrame(rows | {"standalone": row(standalone)}).T, [notices])


def allocate(scenario: Scenario | Portfolio, tolerance: float | None = None) -> "pd.DataFrame":
    """Share each adjustment among the trades, in a row each, so that the shares sum to the total.

    A trade's share is its quantity times the adjustment's derivative in that quantity (Euler's
    rule), so a hedge gets a credit. Those shares sum to the total because scaling every trade
    scales the adjustment. A margin threshold does not scale; what it leaves over is spread in
    proportion to the size of the shares.

    One adjoint solve, or one more pass over a portfolio's points, gives every share, each to about
    1e-3 of the gross adjustment.
    """
    import pandas as pd

    (total, found), book = estimate_of(scenario, "ldg", tolerance), scenario.book
    shares = np.zeros((len(book), len(COMPONENTS)))
    if len(book) > 1 and isinstance(scenario, Portfolio):
        by_row = Problem.of(scenario).shares(found.solution)
        shares[:, : by_row.shape[1]] = by_row
    elif len(book) > 1 and isinstance(scenario, Scenario):
        by_row = trade_shares(build_model(scenario), scenario.spot, found.level)
        rows = [trade_row(trade) for trade in scenario.trades or ()]
        order = sorted(range(len(book)), key=rows.__getitem__)  # As in the model.
        shares[order, : by_row.shape[1]] = by_row
    for column, name in enumerate(COMPONENTS):
        shares[:, column] = spread_gap(shares[:, column], getattr(total, name))
    columns = dict(zip(COMPONENTS, shares.T, strict=True)) | {"xva": shares @ SIGNS}
    table = np.column_stack([columns[name] for name in ADJUSTMENT_COLUMNS])
    index = pd.Index([describe(trade) for trade in book], name="trade")
    return with_notices(pd.DataFrame(table, index, ADJUSTMENT_COLUMNS), [total.notices])


def breakeven_hurdle_rate(
    scenario: Scenario | Portfolio, margin: float, trade: Trade | Mapping[str, Any] | None = None
) -> float:
    """The flat hurdle rate at which `margin` just pays for the XVA: the return on capital.

    `margin` is the risk-free value less the price that the bank pays, in currency. Given a new
    `trade`, it is set against that trade's incremental XVA in the scenario's netting set.
    """
    from scipy.optimize import brentq

    check_record(scenario)
    check_number("margin", margin, -1e30, 1e30)
    if scenario.capital_rules == "none":
        raise InputError("capital_rules: with 'none' there is no capital, and so no hurdle rate")
    after = scenario if trade is None else scenario.replace(trades=(*scenario.book, trade))

    tell([scenario_notices(after.replace(hurdle_rate=0))])  # The rate given is not used.

    def xva(book: Any, hurdle_rate: float) -> float:
        return price(book.replace(hurdle_rate=hurdle_rate), tolerance=1e-5).xva

    def profit(hurdle_rate: float) -> float:
        if isinstance(scenario, Portfolio):
            return margin + _portfolio_xva(scenario.replace(hurdle_rate=hurdle_rate), trade)
        before = 0.0 if trade is None else xva(scenario, hurdle_rate)
        return margin + xva(after, hurdle_rate) - before

    low, high = FIELDS["hurdle_rate"].low, FIELDS["hurdle_rate"].high
    if (at_low := profit(low)) * (at_high := profit(high)) > 0 or at_low == at_high:
        raise InputError(
            f"margin: no hurdle rate from {low:.0%} to {high:.0%} breaks even at {margin:g}; "
            f"those two need margins of {margin - at_low:.6g} and {margin - at_high:.6g}"
        )
    if isinstance(scenario, Portfolio):  # Its XVA is a straight line in the hurdle rate.
        return low + (high - low) * at_low / (at_low - at_high)
    return float(brentq(profit, low, high, xtol=1e-7))


def _portfolio_xva(portfolio: Portfolio, trade: Any, tolerance: float = 3e-4) -> float:
    """Of the portfolio; or what a trade adds to it."""
    if trade is None:
        return price(portfolio, tolerance=tolerance).xva
    with silence_notices():
        return float(incremental(portfolio, trade, tolerance).xva["incremental"])
