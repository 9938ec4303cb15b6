"""Integrate the running costs over a plan, and take more dates until the error is small enough."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from typing import NamedTuple

import numpy as np

from kvalib.jit import Array, default_threads
from kvalib.model.kernel_inputs import FUNDING_RATE, INTENSITY, UNTIL, Model
from kvalib.model.portfolio import Portfolio
from kvalib.model.portfolio.marking import Book, build_book, cost_model
from kvalib.model.portfolio.trades import SLACK
from kvalib.model.portfolio.values import contract_values, integral, log_forward
from kvalib.solvers.refinement import Estimate, allowed_error
from kvalib.solvers.simulation.plan import (
    REPLICATES,
    TIME,
    Plan,
    plan_for_dates,
    plan_for_integral,
)
from kvalib.solvers.simulation.points import POINTS
from kvalib.solvers.simulation.states import MARKS, Work, new_work, visit

FIRST_STRATA, MOST_STRATA = 32, 2**16
CHUNK_WORK, MOST_WORK = 2e7, 1e12  # Of a thread's task, and of the last try.
RARE_WORK = 3e8  # Spent on looking for a cost, before there is taken to be none.
STANDARD_ERRORS = 3.5  # Student's t for 99%, with eight replicates.
TABLE_ERROR = 5e-6  # Of the gross: what the table of normal numbers may miss in the far tails.


class Problem(NamedTuple):
    portfolio: Portfolio
    book: Book
    model: Model

    @classmethod
    def of(cls, portfolio: Portfolio) -> "Problem":
        return cls(portfolio, build_book(portfolio), cost_model(portfolio))

    @property
    def work_per_date(self) -> float:
        """Roughly, in nanoseconds."""
        book = self.book
        per_point = 100 + len(book.payments) + 20 * len(book.trades) + book.offsets.matrix.size / 10
        return POINTS * per_point

    def integrals(self, plan: Plan) -> Array:
        """A row for each replicate: the XVA, and then its components."""
        costs = np.vstack([found for found, _ in self._chunks(plan, 0)])
        totals = costs.reshape(REPLICATES, -1, costs.shape[1]).sum(axis=1)
        totals[:, 0] *= -1  # The first running cost is what the adjustment loses.
        return totals

    def shares(self, plan: Plan) -> Array:
        """Euler's share of each component, in a row for each trade."""
        chunks = self._chunks(plan, len(self.book.trades))
        return reduce(np.add, (shares for _, shares in chunks)) / REPLICATES

    def _chunks(self, plan: Plan, trades: int) -> Iterator[tuple[Array, Array]]:
        """Discounted costs by date, and so many trades' shares. The cores change no digit."""
        rates, times = self.model.rates, plan.dates[:, TIME]
        decay = zip(rates[:, UNTIL], rates[:, FUNDING_RATE] + rates[:, INTENSITY], strict=True)
        lengths = plan.lengths * np.exp(-integral(tuple(decay), times))
        size = max(int(CHUNK_WORK / self.work_per_date), 16)

        def run(first: int) -> tuple[Array, Array]:
            chunk, work = slice(first, first + size), new_work(self.book, self.model)
            part = plan._replace(dates=plan.dates[chunk], lengths=lengths[chunk])
            shares = np.zeros((trades, len(work.costs) - 1))
            return self._visit(part, work, shares, np.empty((0, 0, 0))), shares

        if len(times) <= size:
            yield run(0)
            return
        with ThreadPoolExecutor(default_threads()) as pool:
            yield from pool.map(run, range(0, len(times), size))

    def states(self, times: Array, blocks: int) -> tuple[Array, Array, Work]:
        """By time: the `marks` at many points, and their weights. Also the last date's work."""
        times = (times - SLACK).clip(min=0)  # All that is due on a date still counts on it.
        plan = plan_for_dates(self.book, self.model, self.deltas(), times, blocks)
        kept, work = np.empty((MARKS + 1, len(plan.dates), POINTS)), new_work(self.book, self.model)
        self._visit(plan, work, np.empty((0, 0)), kept)
        kept = kept.reshape(MARKS + 1, len(times), -1).swapaxes(0, 1)
        marks = np.ascontiguousarray(kept[:, :MARKS])
        return marks, kept[:, MARKS] / kept[:, MARKS].sum(axis=1, keepdims=True), work

    def deltas(self) -> Array:
        return contract_values(self.portfolio)[:, 1]

    def _visit(self, plan: Plan, work: Work, shares: Array, kept: Array) -> Array:
        portfolio, times = self.portfolio, plan.dates[:, TIME]
        forwards = (log_forward(portfolio, name, times) for name in portfolio.traded)
        today = np.column_stack([integral(portfolio.rate, times), *forwards])
        return visit(self.book, self.model, plan, today, work, shares, kept)


def estimate(
    problem: Problem,
    tolerance: float,
    integrals: Callable[[Plan], Array] | None = None,
    end: float | None = None,
    enough: float = 0.0,
) -> Estimate:
    """The adjustments; or other `integrals`, which vanish after `end`. `solution` is the plan.

    The error is that of the XVA or of its worst component. Every replicate has its own dates, so
    it covers those as well as the states. An error of `enough` will do at any tolerance.
    """
    portfolio, book, model = problem
    most = min(MOST_STRATA, int(MOST_WORK / (2 * REPLICATES * problem.work_per_date)))
    strata, deltas = FIRST_STRATA, problem.deltas()
    while True:
        plan = plan_for_integral(book, model, deltas, strata, end or portfolio.horizon)
        replicates = (integrals or problem.integrals)(plan)
        values, deviation = replicates.mean(axis=0), replicates.std(axis=0, ddof=1).max()
        floor = TABLE_ERROR * np.abs(values[1:]).sum()
        error = STANDARD_ERRORS * deviation / math.sqrt(REPLICATES) + floor
        allowed = max(allowed_error(values, tolerance, portfolio.notional), enough)
        shortfall = (error - floor) / (allowed - floor) if allowed > floor else math.inf
        if not replicates.any(axis=1).all() and len(plan.dates) * problem.work_per_date < RARE_WORK:
            shortfall = max(shortfall, 10)  # A replicate that found no cost may have missed a tail.
        # At best the error falls about as fast as the dates grow, so some tries are hopeless.
        if not 1 < shortfall < 8 * most / strata or strata >= most:
            mesh = f"{len(plan.dates):,} dates × {POINTS} states"
            return Estimate(values, error, math.nan, math.nan, mesh, plan)
        strata = min(math.ceil(strata * min(max(1.2 * shortfall**1.2, 2), 16)), most)


def increment(portfolio: Portfolio, tolerance: float, scale: float) -> Estimate:
    """What the last trade adds, on common points, to `tolerance` of that or of `scale`."""
    *others, new = portfolio.trades
    emptied = portfolio.model_copy(update={"trades": (*others, new.replace(quantity=0.0))})
    after, before = Problem.of(portfolio), Problem.of(emptied)

    def difference(plan: Plan) -> Array:
        return after.integrals(plan) - before.integrals(plan)

    return estimate(after, tolerance, difference, new.maturity, tolerance * scale)
