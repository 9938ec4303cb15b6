"""Marking the book: everything the driver needs that does not depend on the unknown.

Rates jump and trades expire, so a date alone is ambiguous at those moments. Kernels therefore take
`time` and `inside`, any date on the same side of every jump (the middle of a time step, say).
"""

import math

import numpy as np

from kvalib.jit import Array, formula, kernel
from kvalib.model.black_scholes import LEAST_SPREAD, option_legs, upper_d
from kvalib.model.capital import maturity_factor, supervisory_delta
from kvalib.model.kernel_inputs import FORWARD, MATURITY, QUANTITY, SIGN, STRIKE, Model, accrued
from kvalib.model.special import exp

# Rows of a `marks` array, which has a column for each spot.
LOG_SPOT, SPOT, SHIFTED_LOG_SPOT, VALUE, CASH_DELTA, EFFECTIVE_NOTIONAL, DELTA_NOTIONAL = range(7)
MARK_ROWS = 7
MARGIN_DELTA = 7  # One more row, where initial margin allows less offset than CASH_DELTA does.


@formula
def place_spots(model: Model, log_spots: Array, offset: float, marks: Array) -> None:
    """Set the three spot rows of `marks` for the spots exp(log_spots + offset)."""
    for i in range(len(log_spots)):
        marks[LOG_SPOT, i] = marks[SHIFTED_LOG_SPOT, i] = log_spots[i] + offset
        marks[SPOT, i] = exp(log_spots[i] + offset)
    if model.rules.price_shift > 0.0:
        for i in range(len(log_spots)):
            marks[SHIFTED_LOG_SPOT, i] = math.log(marks[SPOT, i] + model.rules.price_shift)


@formula
def mark_values(model: Model, time: float, inside: float, marks: Array) -> None:
    """Set the risk-free value V of the live trades, and its cash delta S ∂V/∂S."""
    trades = model.trades
    for i in range(marks.shape[1]):
        marks[VALUE, i] = marks[CASH_DELTA, i] = 0.0
    for trade in range(len(trades)):
        sign, strike, maturity = trades[trade, SIGN], trades[trade, STRIKE], trades[trade, MATURITY]
        if maturity < inside:
            continue
        interest, growth = accrued(model.rates, time, maturity)
        size, carry = trades[trade, QUANTITY] * math.exp(-interest), math.exp(growth)
        if sign == FORWARD:
            for i in range(marks.shape[1]):
                marks[VALUE, i] += size * (marks[SPOT, i] * carry - strike)
                marks[CASH_DELTA, i] += size * marks[SPOT, i] * carry
            continue
        spread = max(model.terms.volatility * math.sqrt(max(maturity - time, 0.0)), LEAST_SPREAD)
        to_moneyness = growth - math.log(strike)
        for i in range(marks.shape[1]):
            d1 = upper_d(marks[LOG_SPOT, i] + to_moneyness, spread)
            value, cash_delta = option_legs(sign, marks[SPOT, i] * carry, strike, d1, spread)
            marks[VALUE, i] += size * value
            marks[CASH_DELTA, i] += size * cash_delta


@formula
def mark_notionals(model: Model, time: float, inside: float, marks: Array) -> None:
    """Set SA-CCR's sums over the live trades, in which opposite deltas offset."""
    trades, rules = model.trades, model.rules
    for i in range(marks.shape[1]):
        marks[EFFECTIVE_NOTIONAL, i] = marks[DELTA_NOTIONAL, i] = 0.0
    for trade in range(len(trades)):
        if trades[trade, MATURITY] < inside:
            continue
        sign, quantity = trades[trade, SIGN], trades[trade, QUANTITY]
        life = max(trades[trade, MATURITY] - time, 0.0)
        factor = maturity_factor(rules, life)
        log_strike = math.log(trades[trade, STRIKE] + rules.price_shift)
        for i in range(marks.shape[1]):
            delta = supervisory_delta(rules, sign, marks[SHIFTED_LOG_SPOT, i] - log_strike, life)
            notional = quantity * marks[SPOT, i] * delta
            marks[DELTA_NOTIONAL, i] += notional
            marks[EFFECTIVE_NOTIONAL, i] += factor * notional


@formula
def mark_book(
    model: Model, time: float, inside: float, log_spots: Array, offset: float, marks: Array
) -> None:
    """Set every row of `marks`."""
    place_spots(model, log_spots, offset, marks)
    mark_values(model, time, inside, marks)
    mark_notionals(model, time, inside, marks)


@formula
def average_life(trades: Array, time: float, inside: float) -> float:
    """The remaining life of the live trades, weighted by their notionals |quantity| × S."""
    weighted = total = 0.0
    for trade in range(len(trades)):
        if trades[trade, MATURITY] >= inside:
            weighted += abs(trades[trade, QUANTITY]) * (trades[trade, MATURITY] - time)
            total += abs(trades[trade, QUANTITY])
    return weighted / total if total > 0.0 else 0.0


@kernel
def new_marks(model: Model, time: float, inside: float, log_spots: Array) -> Array:
    """`mark_book` into a fresh array, for callers outside the kernels."""
    marks = np.empty((MARK_ROWS, len(log_spots)))
    mark_book(model, time, inside, log_spots, 0.0, marks)
    return marks
