"""How far trades offset: in SA-CCR's add-on, in the move over a margin period, and in margin.

Each trade adds to a few `sums`, such as its underlying's cash delta. Every one of those measures is
then a sum of lengths |A s|, one for each set inside which the sums s may offset.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvalib.jit import Array, formula
from kvalib.model.portfolio.correlations import RATES, correlation_matrix, matrix_root
from kvalib.model.portfolio.record import EQUITY, Portfolio
from kvalib.model.portfolio.trades import Contract, Swap
from kvalib.model.revaluation import CASH_DELTA, DELTA_NOTIONAL, EFFECTIVE_NOTIONAL, MARGIN_DELTA
from kvalib.model.supervisory import UNDERLYINGS

# `sums` has three layers. The rows of SLOPES are the rate and the underlyings. Those of the two
# notionals, with and without maturity factors, are the swaps' buckets and the underlyings.
SLOPES, EFFECTIVE, DELTAS = range(3)
BUCKETS = 3  # Under 1, 1 to 5, and over 5 years.
BUCKET_CORRELATIONS = np.array([[1, 0.7, 0.3], [0.7, 1, 0.7], [0.3, 0.7, 1]])  # CRE52.57
RATES_FACTOR = 0.005  # CRE52.72
MARKET_CORRELATIONS = {"single name": 0.5, "index": 0.8}  # CRE52.72
MARK, LAYER, FIRST_ROW, END_ROW = range(4)  # Columns of Offsets.sets.


class Offsets(NamedTuple):
    matrix: Array  # Every set's A, one below another.
    sets: NDArray[np.int64]  # The row of `marks` that it adds to, the layer it reads, its rows.


def hedging_set_of(portfolio: Portfolio, trade: Contract | Swap) -> str:
    if isinstance(trade, Swap):
        return RATES
    is_currency = portfolio.underlyings[trade.underlying].asset_class == "fx"
    return trade.underlying if is_currency else EQUITY


def hedging_sets(portfolio: Portfolio) -> dict[str, Array]:
    """By name, the matrix A of each hedging set, whose add-on is |A s|."""
    names = portfolio.traded
    unit = np.eye(BUCKETS + len(names))
    sets = {RATES: RATES_FACTOR * np.linalg.cholesky(BUCKET_CORRELATIONS).T @ unit[:BUCKETS]}
    common, own = [], []
    for name, row in zip(names, unit[BUCKETS:], strict=True):
        asset_class = portfolio.underlyings[name].asset_class
        addon = UNDERLYINGS[asset_class][0] * row
        if asset_class == "fx":  # CRE52.59
            sets[name] = addon[None]
        else:  # CRE52.66: the market's part of each name offsets, and its own part does not.
            common.append(MARKET_CORRELATIONS[asset_class] * addon)
            own.append(math.sqrt(1 - MARKET_CORRELATIONS[asset_class] ** 2) * addon)
    sets |= {EQUITY: np.array([np.sum(common, axis=0), *own])} if own else {}
    return {name: matrix for name, matrix in sets.items() if name != RATES or portfolio.swaps}


def yearly_move(portfolio: Portfolio, factors: list[str]) -> Array:
    """The matrix A for which |A g| is a year's deviation of V, from these factors alone."""
    names = [RATES, *portfolio.traded]
    volatilities = {name: each.volatility for name, each in portfolio.underlyings.items()}
    chosen = np.eye(BUCKETS + len(names) - 1)[[names.index(name) for name in factors]]
    chosen *= [[volatilities.get(name, portfolio.rate_volatility)] for name in factors]
    return matrix_root(correlation_matrix(portfolio.correlations, factors)).T @ chosen


def offsets_of(portfolio: Portfolio) -> Offsets:
    hedging, names = hedging_sets(portfolio).values(), [RATES, *portfolio.traded]
    sets = [(EFFECTIVE_NOTIONAL, EFFECTIVE, matrix) for matrix in hedging]
    if portfolio.collateral_model == "csa" or portfolio.margin_period_days:
        sets += [(DELTA_NOTIONAL, DELTAS, matrix) for matrix in hedging]
    if portfolio.collateral_model == "csa":
        sets.append((CASH_DELTA, SLOPES, yearly_move(portfolio, names)))
    if portfolio.initial_margin_confidence:
        shares = [name for name in names[1:] if portfolio.underlyings[name].asset_class != "fx"]
        classes = filter(None, (shares, [name for name in names if name not in shares]))
        sets += [(MARGIN_DELTA, SLOPES, yearly_move(portfolio, each)) for each in classes]
    marks, layers, matrices = zip(*sets, strict=True)
    ends = np.cumsum([0, *map(len, matrices)])
    return Offsets(np.vstack(matrices), np.column_stack([marks, layers, ends[:-1], ends[1:]]))


@formula
def add_scaled(total: Array, row: int, weight: float, source: Array, source_row: int) -> None:
    if weight != 0.0:
        for i in range(total.shape[1]):
            total[row, i] += weight * source[source_row, i]


@formula
def add_lengths(offsets: Offsets, sums: Array, mapped: Array, lengths: Array, marks: Array) -> None:
    """Set `mapped` to A s and `lengths` to each |A s|, and add those to their `marks`."""
    for n in range(len(offsets.sets)):
        lengths[n] = 0.0
        for row in range(offsets.sets[n, FIRST_ROW], offsets.sets[n, END_ROW]):
            mapped[row] = 0.0
            for column in range(sums.shape[1]):
                add_scaled(
                    mapped, row, offsets.matrix[row, column], sums[offsets.sets[n, LAYER]], column
                )
            for i in range(marks.shape[1]):
                lengths[n, i] += mapped[row, i] ** 2
        for i in range(marks.shape[1]):
            lengths[n, i] = math.sqrt(lengths[n, i])
        add_scaled(marks, offsets.sets[n, MARK], 1.0, lengths, n)


@formula
def fill_slopes(offsets: Offsets, mapped: Array, lengths: Array, slopes: Array) -> None:
    """Set slopes[mark, sum] to AᵀA s/|A s|: how `marks` follow the sums. Spoils `mapped`."""
    slopes[:] = 0.0
    for n in range(len(offsets.sets)):
        for row in range(offsets.sets[n, FIRST_ROW], offsets.sets[n, END_ROW]):
            for i in range(mapped.shape[1]):
                mapped[row, i] /= max(lengths[n, i], 1e-150)  # Below that, squares underflow.
            for column in range(slopes.shape[1]):
                add_scaled(
                    slopes[offsets.sets[n, MARK]], column, offsets.matrix[row, column], mapped, row
                )
