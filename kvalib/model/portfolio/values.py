"""Today's values, from the curves alone: of each piece of a swap, and of each trade."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kvalib.jit import Array
from kvalib.model.black_scholes import LEAST_SPREAD, option_legs, upper_d
from kvalib.model.fields import Curve
from kvalib.model.kernel_inputs import SIGNS_OF_KINDS, level_at
from kvalib.model.portfolio.correlations import RATES, correlation_matrix
from kvalib.model.portfolio.hull_white import forward_variance
from kvalib.model.portfolio.record import Portfolio
from kvalib.model.portfolio.trades import INSTANT, Contract, Swap, Underlying
from kvalib.model.scenario import Scenario

# Columns of a table of pieces: the trade's number, the piece's dates, and its value today.
TRADE, BEGINS, ENDS, WORTH, IS_TERM = range(5)


class Pieces(NamedTuple):
    """A swap is its fixed payments, and a notional that is lent on from period to period."""

    payments: Array  # Each is a bond until it ENDS.
    periods: Array  # The notional with its floating interest, from when it BEGINS until it ENDS.


def integral(curve: float | Curve, times: ArrayLike) -> Array:
    """Of a rate, from today to each time. Its first level is taken to have held before today."""
    if not isinstance(curve, tuple):
        return curve * np.asarray(times)
    dates = np.array([-200.0, *(until for until, _ in curve[:-1]), 200.0])
    totals = np.append(0.0, np.cumsum(np.diff(dates) * [level for _, level in curve]))
    return np.interp(np.asarray(times, float), dates, totals - 200.0 * curve[0][1])


def schedule(swap: Swap, period: float) -> list[float]:
    """The start of the period under way, and then each date to come, rolled back from the end."""
    count = math.ceil((swap.maturity - max(swap.start, 0.0) - INSTANT) / period)
    first, *later = (swap.maturity - n * period for n in range(count, -1, -1))
    first = max(first, swap.start)
    return [first if abs(first) > INSTANT else 0.0, *later]


def fixing_of(swap: Swap, rate: float | Curve) -> float | None:
    """The simple rate of the floating period under way: as given, or else from the curve."""
    if swap.fixing is not None or not swap.is_accruing:
        return swap.fixing
    start, end, *_ = schedule(swap, swap.floating_period or swap.period)
    known_to = end if swap.index == "term" else 0.0
    return math.expm1(np.diff(integral(rate, [start, known_to]))[0]) / (known_to - start)


def swap_pieces(portfolio: Portfolio) -> Pieces:
    """Amounts are first listed beside the date on which they are due, and then all discounted."""
    payments, periods = [], []
    for number, swap in enumerate(portfolio.trades):
        if not isinstance(swap, Swap):
            continue
        size, is_term = swap.quantity, swap.index == "term"
        resets = schedule(swap, swap.floating_period or swap.period)
        for dates, rate in (schedule(swap, swap.period), -swap.fixed_rate), (resets, swap.spread):
            spans = zip(dates, dates[1:] if rate else (), strict=False)
            payments += [(number, s, e, size * rate * (e - s), 0, e) for s, e in spans]
        payments.append((number, 0, swap.maturity, -size, 0, swap.maturity))
        lent = [[number, s, e, size, is_term, s] for s, e in zip(resets, resets[1:], strict=False)]
        if (fixing := fixing_of(swap, portfolio.rate)) is not None:
            known_to = resets[1] if is_term else 0.0
            lent[0][WORTH], lent[0][-1] = size * (1 + fixing * (known_to - resets[0])), known_to
            lent[0][BEGINS] = min(resets[0], -INSTANT)  # Once fixed, even today, it is under way.
        elif resets[0] >= 0:  # Until the swap starts, the notional is one more payment to come.
            payments.append((number, 0, resets[0], size, 0, resets[0]))
        periods += lent
    tables = [np.array(rows, float).reshape(-1, 6) for rows in (payments, periods)]
    for table in tables:
        table[:, WORTH] *= np.exp(-integral(portfolio.rate, table[:, -1]))
    return Pieces(tables[0], tables[1][np.argsort(-tables[1][:, BEGINS], kind="stable")])


def log_forward(portfolio: Portfolio, name: str, times: ArrayLike) -> Array:
    underlying = portfolio.underlyings[name]
    growth = integral(portfolio.rate, times) - integral(underlying.dividend_yield, times)
    return math.log(underlying.spot) + growth


def contract_values(portfolio: Portfolio) -> Array:
    """A row for each trade, with an option's or a forward's value and its cash delta."""
    names, found = portfolio.traded, np.zeros((len(portfolio.trades), 2))
    with_rates = correlation_matrix(portfolio.correlations, [RATES, *names])[0, 1:]
    correlations = dict(zip(names, with_rates.tolist(), strict=True))
    for number, trade in enumerate(portfolio.trades):
        if isinstance(trade, Swap):
            continue
        name, life, strike = trade.underlying, trade.maturity, trade.strike
        forward = math.exp(log_forward(portfolio, name, life))
        found[number] = forward - strike, forward
        if trade.kind != "forward":
            rates = portfolio.mean_reversion, portfolio.rate_volatility, correlations[name]
            variance = forward_variance(*rates, portfolio.underlyings[name].volatility, life)
            spread = max(math.sqrt(variance), LEAST_SPREAD)
            d1 = upper_d(math.log(forward / strike), spread)
            found[number] = option_legs(SIGNS_OF_KINDS[trade.kind], forward, strike, d1, spread)
        found[number] *= trade.quantity * math.exp(-integral(portfolio.rate, life))
    return found


def trade_values(record: Portfolio | Scenario) -> Array:
    """Each trade's risk-free value today, with a swap's accrued interest. Nothing is compiled."""
    portfolio = record if isinstance(record, Portfolio) else _with_the_same_values(record)
    payments, periods = swap_pieces(portfolio)
    pieces = np.vstack([payments, periods[periods[:, BEGINS] < 0]])
    swaps = np.bincount(pieces[:, TRADE].astype(int), pieces[:, WORTH], len(portfolio.trades))
    return swaps + contract_values(portfolio)[:, 0]


def _with_the_same_values(scenario: Scenario) -> Portfolio:
    """A portfolio has no repo rate, so what that lacks of the risk-free rate joins the yield."""
    repo = scenario.rate if scenario.repo_rate is None else scenario.repo_rate
    curves = scenario.rate, repo, scenario.dividend_yield
    dates = sorted({100.0, *(t for c in curves if isinstance(c, tuple) for t, _ in c)})
    net = tuple((t, float(np.dot([1, -1, 1], [level_at(c, t) for c in curves]))) for t in dates)
    underlying = Underlying.model_construct(
        spot=scenario.spot, volatility=scenario.volatility, dividend_yield=net
    )
    trades = [Contract(underlying="", **dict(trade)) for trade in scenario.book]
    return Portfolio.model_construct(
        trades=trades, underlyings={"": underlying}, rate=scenario.rate
    )
