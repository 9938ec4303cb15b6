"""The kernel: at each date of a plan, draw the market, mark the trades, and average the costs."""

import math
from typing import NamedTuple

import numpy as np

from kvalib.jit import Array, formula, kernel
from kvalib.model.driver import cost_rows, fill_costs
from kvalib.model.kernel_inputs import MATURITY, QUANTITY, Model, horizon
from kvalib.model.portfolio.hull_white import moments
from kvalib.model.portfolio.marking import (
    BOND,
    INTEGRAL,
    OWN_CASH_DELTA,
    OWN_NOTIONAL,
    OWN_RATE_SLOPE,
    OWN_VALUE,
    SHORT_RATE,
    SPOTS,
    START,
    UNDERLYING,
    Book,
    hedging_row,
    mark_contract,
    mark_payments,
    mark_period,
    step_back,
    supervisory_duration,
)
from kvalib.model.portfolio.offsets import (
    BUCKETS,
    DELTAS,
    EFFECTIVE,
    SLOPES,
    add_lengths,
    add_scaled,
    fill_slopes,
)
from kvalib.model.portfolio.values import BEGINS, ENDS
from kvalib.model.position import POSITION_ROWS
from kvalib.model.revaluation import (
    CASH_DELTA,
    DELTA_NOTIONAL,
    EFFECTIVE_NOTIONAL,
    MARGIN_DELTA,
    VALUE,
    average_life,
)
from kvalib.model.special import dot, exp, normal_cdf
from kvalib.solvers.simulation.plan import BLOCK, RUN, STRETCH, TIME, Plan
from kvalib.solvers.simulation.points import POINTS, draw

LIFE = 0  # A row of `marks` that a portfolio does not use stands, among the slopes, for its life.
MARKS = MARGIN_DELTA + 1


class Work(NamedTuple):
    """One date's arrays. Most have a column for each point."""

    normals: Array
    loadings: Array  # Of each shock on each normal number.
    shocks: Array
    weights: Array
    past: Array
    noise: Array
    own: Array  # Each trade's marks.
    sums: Array
    mapped: Array
    lengths: Array
    marks: Array
    zeros: Array
    position: Array
    costs: Array
    # Only for the trades' shares:
    bumped: Array
    cost_slopes: Array
    mark_slopes: Array
    changes: Array


def new_work(book: Book, model: Model) -> Work:
    factors, offsets, costs = len(book.root) + 1, book.offsets, cost_rows(model)
    columns, shocks = BUCKETS + len(book.volatilities), SPOTS + len(book.volatilities)
    rows = dict(  # noqa: C408
        normals=(factors,), shocks=(shocks,), weights=(), past=(2,), noise=(2,),
        own=(len(book.trades), 4), sums=(3, columns), mapped=(len(offsets.matrix),),
        lengths=(len(offsets.sets),), marks=(MARKS,), zeros=(), position=(POSITION_ROWS,),
        costs=(costs,), bumped=(costs,), cost_slopes=(costs, MARKS), mark_slopes=(MARKS, columns),
        changes=(MARKS,),
    )  # fmt: skip
    arrays = {name: np.zeros((*shape, POINTS)) for name, shape in rows.items()}
    return Work(loadings=np.zeros((shocks, factors)), **arrays)


@formula
def _fill_loadings(book: Book, time: float, loadings: Array) -> None:
    """The first normal number is the rate's noise, and the last is what I has apart from that."""
    a, eta, last = book.reversion, book.rate_volatility, loadings.shape[1] - 1
    m, root_time = moments(a, time), math.sqrt(max(time, 1e-200))
    apart = math.sqrt(max(m.of_integral - (m.with_noise / root_time) ** 2, 0.0))
    loadings[SHORT_RATE, 0], loadings[SHORT_RATE, last] = (
        eta * m.reach / root_time,
        -eta * a * apart,
    )
    loadings[INTEGRAL, 0], loadings[INTEGRAL, last] = eta * m.with_noise / root_time, eta * apart
    reach = moments(a, max(horizon(book.trades) - time, 0.0)).reach
    for j in range(last + 1):
        loadings[BOND, j] = -reach * loadings[SHORT_RATE, j]
        for k in range(len(book.volatilities)):
            own = book.volatilities[k] * root_time * book.root[k + 1, j] if j < last else 0.0
            loadings[SPOTS + k, j] = own + loadings[INTEGRAL, j]


@formula
def _fill_shocks(book: Book, plan: Plan, n: int, work: Work) -> None:
    """Set the `shocks`, and the `weights` that undo their tilt."""
    normals, loadings, shocks, heavy = work.normals, work.loadings, work.shocks, plan.heavy
    run, block = int(plan.dates[n, RUN]), int(plan.dates[n, BLOCK])
    draw(plan.sequence, run, block, 0, normals)
    mirror, along = plan.mirrors[int(plan.dates[n, STRETCH])], work.noise
    along[0] = 0.0
    for j in range(len(mirror)):
        add_scaled(along, 0, mirror[j], normals, j)
    for j in range(len(mirror)):
        add_scaled(normals, j, -2.0 * mirror[j], along, 0)
    _fill_loadings(book, plan.dates[n, TIME], loadings)
    draw(plan.sequence, run, block, len(normals), work.noise)  # Which points to tilt, and how.
    for i in range(POINTS if len(heavy) else 0):
        turn = int(2 * len(heavy) * normal_cdf(work.noise[0, i]))
        for j in range(len(normals) if turn < len(heavy) else 0):
            normals[j, i] += loadings[int(heavy[turn]), j]
    for row in range(len(shocks)):  # A price's shock has the mean that makes its exponential's 1.
        shocks[row] = -0.5 * dot(loadings[row], loadings[row]) if row >= BOND else 0.0
        for j in range(len(normals)):
            add_scaled(shocks, row, loadings[row, j], normals, j)
    work.weights[:] = 0.5 if len(heavy) else 1.0
    for row in heavy:
        for i in range(POINTS):
            work.weights[i] += 0.5 / len(heavy) * exp(shocks[int(row), i])
    for i in range(POINTS):
        work.weights[i] = 1.0 / (POINTS * work.weights[i])


@formula
def _mark_trades(book: Book, model: Model, plan: Plan, n: int, today: Array, work: Work) -> None:
    """Set each live trade's `own` marks."""
    time, trades, shocks, own = plan.dates[n, TIME], book.trades, work.shocks, work.own
    for trade in range(len(trades)):
        life = trades[trade, MATURITY] - time
        if life >= 0.0 and trades[trade, UNDERLYING] >= 0:
            mark_contract(book, model.rules, trade, time, today, shocks, own)
        elif life >= 0.0:
            notional = trades[trade, QUANTITY] * supervisory_duration(
                trades[trade, START] - time, life
            )
            for i in range(POINTS):
                own[trade, OWN_VALUE, i] = own[trade, OWN_RATE_SLOPE, i] = 0.0
                own[trade, OWN_NOTIONAL, i] = notional
    mark_payments(book, time, today[0], shocks, own)
    for i in range(POINTS):
        work.past[SHORT_RATE, i], work.past[INTEGRAL, i] = (
            shocks[SHORT_RATE, i],
            shocks[INTEGRAL, i],
        )
    run, block = int(plan.dates[n, RUN]), int(plan.dates[n, BLOCK])
    known, dimension = time, len(work.normals) + 1
    for period in range(len(book.periods)):  # Walk back through the live swaps' last resets.
        start = book.periods[period, BEGINS]
        if start < time <= book.periods[period, ENDS]:
            if known > 0.0 and (start < known - 1e-9 or start <= 0.0):
                draw(plan.sequence, run, block, dimension, work.noise)
                step_back(book, start, known, work.noise, work.past)
                known, dimension = start, dimension + 2
            mark_period(book, period, time, today[0], shocks, work.past, own)


@formula
def _net(book: Book, model: Model, time: float, work: Work) -> None:
    """Add the live trades' marks up into the portfolio's."""
    sums, marks = work.sums, work.marks
    sums[:], marks[:] = 0.0, 0.0
    for trade in range(len(book.trades)):
        if book.trades[trade, MATURITY] >= time:
            own, place = work.own[trade], int(book.trades[trade, UNDERLYING])
            row, factor = hedging_row(book, model.rules, trade, time)
            add_scaled(marks, VALUE, 1.0, own, OWN_VALUE)
            add_scaled(sums[SLOPES], 0, 1.0, own, OWN_RATE_SLOPE)
            add_scaled(sums[SLOPES], 1 + place, 1.0 * (place >= 0), own, OWN_CASH_DELTA)
            add_scaled(sums[EFFECTIVE], row, factor, own, OWN_NOTIONAL)
            add_scaled(sums[DELTAS], row, 1.0, own, OWN_NOTIONAL)
    add_lengths(book.offsets, sums, work.mapped, work.lengths, marks)


@formula
def _fill_cost_slopes(model: Model, time: float, work: Work) -> None:
    """By differences: each weighted cost's slope in each of the `marks`, and in the life."""
    marks, step = work.marks, work.changes
    for i in range(POINTS):
        size = abs(marks[VALUE, i]) + marks[EFFECTIVE_NOTIONAL, i] + marks[CASH_DELTA, i]
        step[0, i], step[1, i] = 1e-7 * size + 1e-100, 1e-6
    used = (LIFE, VALUE, EFFECTIVE_NOTIONAL, DELTA_NOTIONAL, CASH_DELTA, MARGIN_DELTA)
    for n in range(6 if model.agreement.csa else 4 if model.rules.margined_factor else 3):
        mark, unit, earlier = used[n], int(n == 0), time - 1e-6 * (n == 0)
        add_scaled(marks, mark, 1.0, step, unit)
        fill_costs(model, earlier, time, marks, work.zeros, work.zeros, work.position, work.bumped)
        add_scaled(marks, mark, -1.0, step, unit)
        for row in range(len(work.costs)):
            for i in range(POINTS):
                change = work.bumped[row, i] - work.costs[row, i]
                work.cost_slopes[row, mark, i] = work.weights[i] * change / step[unit, i]


@formula
def _add_shares(
    book: Book, model: Model, time: float, weight: float, work: Work, shares: Array
) -> None:
    """Each trade's quantity times each cost's derivative in that quantity, by the chain rule."""
    _fill_cost_slopes(model, time, work)
    fill_slopes(book.offsets, work.mapped, work.lengths, work.mark_slopes)
    slopes, changes, trades = work.mark_slopes, work.changes, model.trades
    life, live = average_life(trades, time, time), 1e-100
    for trade in range(len(trades)):
        live += abs(trades[trade, QUANTITY]) * (trades[trade, MATURITY] >= time)
    for trade in range(len(trades)):
        if trades[trade, MATURITY] < time:
            continue
        own, spot = work.own[trade], 1 + int(book.trades[trade, UNDERLYING])
        row, factor = hedging_row(book, model.rules, trade, time)
        changes[LIFE] = (
            abs(trades[trade, QUANTITY]) / live * (trades[trade, MATURITY] - time - life)
        )
        for i in range(POINTS):
            notional, changes[VALUE, i] = own[OWN_NOTIONAL, i], own[OWN_VALUE, i]
            changes[EFFECTIVE_NOTIONAL, i] = slopes[EFFECTIVE_NOTIONAL, row, i] * factor * notional
            changes[DELTA_NOTIONAL, i] = slopes[DELTA_NOTIONAL, row, i] * notional
        for mark in (CASH_DELTA, MARGIN_DELTA):
            for i in range(POINTS):
                changes[mark, i] = slopes[mark, 0, i] * own[OWN_RATE_SLOPE, i]
                changes[mark, i] += slopes[mark, spot, i] * own[OWN_CASH_DELTA, i]
        for cost in range(1, len(work.costs)):
            total = 0.0
            for mark in (LIFE, VALUE, EFFECTIVE_NOTIONAL, DELTA_NOTIONAL, CASH_DELTA, MARGIN_DELTA):
                total += dot(work.cost_slopes[cost, mark], changes[mark])
            shares[trade, cost - 1] += weight * total


@kernel
def visit(
    book: Book, model: Model, plan: Plan, today: Array, work: Work, shares: Array, kept: Array
) -> Array:
    """The mean running costs at each date, times its `lengths`, under its own forward measure.

    `today` has, by date, -ln P(0, t) and each log-forward. Unless they are empty, `shares` gains
    the trades' shares, and `kept` is set to each date's marks, and in a last row its weights.
    """
    means = np.empty((len(plan.dates), len(work.costs)))
    for n in range(len(plan.dates)):
        time = plan.dates[n, TIME]
        _fill_shocks(book, plan, n, work)
        _mark_trades(book, model, plan, n, today[n], work)
        _net(book, model, time, work)
        if len(kept):
            for i in range(POINTS):
                kept[MARKS, n, i] = work.weights[i]
                for row in range(MARKS):
                    kept[row, n, i] = work.marks[row, i]
            continue
        fill_costs(model, time, time, work.marks, work.zeros, work.zeros, work.position, work.costs)
        for row in range(len(work.costs)):
            means[n, row] = plan.lengths[n] * dot(work.weights, work.costs[row])
        if len(shares):
            _add_shares(book, model, time, plan.lengths[n], work, shares)
    return means
