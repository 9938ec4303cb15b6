"""Marking a portfolio at one date, in many states of the market at once.

A state is a column of `shocks`: the centred x and I of the short rate, and for each underlying the
log of its spot over today's forward. A payment or a trade still counts on its own date.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kvalib.jit import Array, formula
from kvalib.model.black_scholes import LEAST_SPREAD, option_legs, upper_d
from kvalib.model.capital import CapitalRules, maturity_factor, supervisory_delta
from kvalib.model.kernel_inputs import (
    FORWARD,
    MATURITY,
    QUANTITY,
    SIGN,
    SIGNS_OF_KINDS,
    STRIKE,
    Model,
    build_model,
)
from kvalib.model.portfolio.correlations import RATES, correlation_matrix, matrix_root
from kvalib.model.portfolio.hull_white import bridge, forward_variance, moments
from kvalib.model.portfolio.offsets import BUCKETS, Offsets, offsets_of
from kvalib.model.portfolio.record import Portfolio
from kvalib.model.portfolio.trades import SLACK, Swap
from kvalib.model.portfolio.values import (
    BEGINS,
    ENDS,
    IS_TERM,
    TRADE,
    WORTH,
    integral,
    log_forward,
    swap_pieces,
)
from kvalib.model.scenario import BUSINESS_DAYS, FIELDS, Scenario
from kvalib.model.special import exp
from kvalib.model.supervisory import UNDERLYINGS

# Book.trades has Model.trades' four columns, and these. A swap's UNDERLYING is -1.
UNDERLYING, START, LOG_DISCOUNT, LOG_FORWARD, VOLATILITY, SUPERVISORY_VOLATILITY = range(4, 10)
# Rows of `shocks`. The bond is the one to the last maturity.
SHORT_RATE, INTEGRAL, BOND, SPOTS = range(4)
# Rows of a trade's marks: V, ∂V/∂x, S ∂V/∂S, and its notional times the supervisory delta.
OWN_VALUE, OWN_RATE_SLOPE, OWN_CASH_DELTA, OWN_NOTIONAL = range(4)


class Book(NamedTuple):
    """A Portfolio's trades and market as arrays."""

    trades: Array
    payments: Array
    periods: Array  # The latest to begin comes first.
    reversion: float
    rate_volatility: float
    volatilities: Array
    root: Array  # The Cholesky factor of the correlations, with the rate first.
    offsets: Offsets


def build_book(portfolio: Portfolio) -> Book:
    names = portfolio.traded
    rows: list[tuple[Any, ...]] = []
    places = {name: n for n, name in enumerate(names)}
    for trade in portfolio.trades:
        life = trade.maturity
        if isinstance(trade, Swap):
            rows.append((0, 0, life, trade.quantity, -1, trade.start, 0, 0, 0, 0))
            continue
        name, underlying = trade.underlying, portfolio.underlyings[trade.underlying]
        terms = SIGNS_OF_KINDS[trade.kind], trade.strike, life, trade.quantity, places[name], 0
        logs = -integral(portfolio.rate, life), log_forward(portfolio, name, life)
        rows.append((*terms, *logs, underlying.volatility, UNDERLYINGS[underlying.asset_class][1]))
    return Book(
        np.array(rows, float),
        *swap_pieces(portfolio),
        portfolio.mean_reversion,
        portfolio.rate_volatility,
        np.array([portfolio.underlyings[name].volatility for name in names], float),
        matrix_root(correlation_matrix(portfolio.correlations, [RATES, *names])),
        offsets_of(portfolio),
    )


def cost_model(portfolio: Portfolio) -> Model:
    """The terms of credit, collateral and capital, as a Scenario has them.

    A portfolio's marks already hold its volatilities and supervisory factors, so here each is 1.
    The trades serve only for BA-CVA's maturity, and so their quantities are notionals.
    """
    shared: Any = {name: value for name, value in portfolio if name in FIELDS and value is not None}
    ones = dict.fromkeys(("volatility", "supervisory_factor", "supervisory_volatility"), 1.0)
    model = build_model(
        Scenario.model_construct(**{"collateral_rate": portfolio.rate} | shared | ones)
    )
    trades = np.zeros((len(portfolio.trades), 4))
    for row, trade in zip(trades, portfolio.trades, strict=True):
        price = 1 if isinstance(trade, Swap) else portfolio.underlyings[trade.underlying].spot
        row[MATURITY], row[QUANTITY] = trade.maturity, trade.quantity * price
    return model._replace(trades=trades)


@formula
def mark_payments(book: Book, time: float, interest: float, shocks: Array, own: Array) -> None:
    """Add the swaps' fixed payments to their `own` marks. `interest` is -ln P(0, time)."""
    variance = book.rate_volatility**2 * moments(book.reversion, time).of_rate
    for n in range(len(book.payments)):
        if book.payments[n, ENDS] >= time:
            trade, worth = int(book.payments[n, TRADE]), book.payments[n, WORTH]
            reach = moments(book.reversion, book.payments[n, ENDS] - time).reach
            centre = interest - 0.5 * reach**2 * variance
            for i in range(shocks.shape[1]):
                value = worth * exp(centre - reach * shocks[SHORT_RATE, i])
                own[trade, OWN_VALUE, i] += value
                own[trade, OWN_RATE_SLOPE, i] -= reach * value


@formula
def step_back(book: Book, earlier: float, later: float, noise: Array, past: Array) -> None:
    """Turn the x and I in `past` from those of a later date into those of an earlier one."""
    if earlier <= 0.0:
        past[:] = 0.0
        return
    xx, xi, ix, ii, x_left, shared, i_left = bridge(book.reversion, earlier, later)
    eta = book.rate_volatility
    for i in range(past.shape[1]):
        x, total = past[SHORT_RATE, i], past[INTEGRAL, i]
        past[SHORT_RATE, i] = xx * x + xi * total + eta * x_left * noise[0, i]
        past[INTEGRAL, i] = (
            ix * x + ii * total + eta * (shared * noise[0, i] + i_left * noise[1, i])
        )


@formula
def mark_period(
    book: Book, n: int, time: float, interest: float, shocks: Array, past: Array, own: Array
) -> None:
    """Add a floating period that is under way, given the `past` x and I at its start."""
    a, trade, end = book.reversion, int(book.periods[n, TRADE]), book.periods[n, ENDS]
    start = max(book.periods[n, BEGINS], 0.0)
    then, since = moments(a, start), moments(a, time - start)
    if book.periods[n, IS_TERM]:  # P(t,e)/P(s,e)
        whole, left, accrues = moments(a, end - start).reach, moments(a, end - time).reach, 0.0
        variance = since.reach**2 * then.of_rate + left**2 * since.of_rate
    else:  # B(t)/B(s)
        whole, left, accrues = 0.0, 0.0, 1.0
        variance = since.reach**2 * then.of_rate + since.of_integral
    worth, centre = book.periods[n, WORTH], interest - 0.5 * book.rate_volatility**2 * variance
    for i in range(shocks.shape[1]):
        fixed = whole * past[SHORT_RATE, i] - left * shocks[SHORT_RATE, i]
        value = worth * exp(centre + fixed + accrues * (shocks[INTEGRAL, i] - past[INTEGRAL, i]))
        own[trade, OWN_VALUE, i] += value
        own[trade, OWN_RATE_SLOPE, i] -= left * value


@formula
def supervisory_duration(start: float, end: float) -> float:
    """CRE52.34, from the years left to a swap's start and end."""
    return max((exp(-0.05 * max(start, 0.0)) - exp(-0.05 * end)) / 0.05, 10 / BUSINESS_DAYS)


@formula
def mark_contract(
    book: Book, rules: CapitalRules, n: int, time: float, today: Array, shocks: Array, own: Array
) -> None:
    """Set an option's or a forward's marks. `today` is -ln P(0, time), and each log-forward."""
    trades, a, eta = book.trades, book.reversion, book.rate_volatility
    sign, strike, size = trades[n, SIGN], trades[n, STRIKE], trades[n, QUANTITY]
    place, life = int(trades[n, UNDERLYING]), trades[n, MATURITY] - time
    variance = forward_variance(a, eta, book.root[place + 1, 0], trades[n, VOLATILITY], life)
    spread, reach = max(math.sqrt(variance), LEAST_SPREAD), moments(a, life).reach
    convexity = 0.5 * (reach * eta) ** 2 * moments(a, time).of_rate
    log_bond, log_strike = trades[n, LOG_DISCOUNT] + today[0], math.log(strike)
    to_expiry, to_now = trades[n, LOG_FORWARD], today[1 + place]
    for i in range(shocks.shape[1]):
        fall = reach * shocks[SHORT_RATE, i] + convexity  # In the log of the bond to expiry.
        log_price = to_expiry + shocks[SPOTS + place, i] + fall
        forward, bonds = exp(log_price), size * exp(log_bond - fall)
        value, cash_delta = forward - strike, forward
        if sign != FORWARD:
            d1 = upper_d(log_price - log_strike, spread)
            value, cash_delta = option_legs(sign, forward, strike, d1, spread)
        own[n, OWN_VALUE, i], own[n, OWN_CASH_DELTA, i] = bonds * value, bonds * cash_delta
        own[n, OWN_RATE_SLOPE, i] = reach * bonds * (cash_delta - value)
    # The rules' supervisory volatility is 1, and the delta depends only on its square times life.
    variance = trades[n, SUPERVISORY_VOLATILITY] ** 2 * life
    for i in range(shocks.shape[1]):
        log_spot = to_now + shocks[SPOTS + place, i]
        delta = supervisory_delta(rules, sign, log_spot - log_strike, variance)
        own[n, OWN_NOTIONAL, i] = size * exp(log_spot) * delta


@formula
def hedging_row(book: Book, rules: CapitalRules, n: int, time: float) -> tuple[int, float]:
    """The row of the summed notionals that a trade adds to, and its maturity factor."""
    place, life = int(book.trades[n, UNDERLYING]), book.trades[n, MATURITY] - time
    bucket = int(life >= 1.0) + int(life > 5.0 + 10 * SLACK)
    return bucket if place < 0 else BUCKETS + place, maturity_factor(rules, life)
