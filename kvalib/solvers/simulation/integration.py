"""Integrate the running costs over a plan, and take more dates until the error is small enough."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kvalib.jit import Array
from kvalib.model.driver import cost_rows
from kvalib.model.kernel_inputs import FUNDING_RATE, INTENSITY, UNTIL, Model
from kvalib.model.portfolio import Portfolio
from kvalib.model.portfolio.marking import Book, build_book, cost_model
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
MOST_WORK = 1e11  # Payments, or their like, times points: a few minutes.
STANDARD_ERRORS = 3.5  # Student's t for 99%, with eight replicates.
TABLE_ERROR = 5e-6  # Of the gross: what the table of normal numbers may miss in the far tails.
CHUNK = 2048  # Dates. Between chunks, Ctrl-C is heard.


class Problem(NamedTuple):
    portfolio: Portfolio
    book: Book
    model: Model

    @classmethod
    def of(cls, portfolio: Portfolio) -> "Problem":
        return cls(portfolio, build_book(portfolio), cost_model(portfolio))

    def integrals(self, plan: Plan, shares: Array | None = None) -> Array:
        """A row for each replicate: the XVA, and then its components."""
        rates, times = self.model.rates, plan.dates[:, TIME]
        decay = tuple(
            zip(rates[:, UNTIL], rates[:, FUNDING_RATE] + rates[:, INTENSITY], strict=True)
        )
        plan = plan._replace(lengths=plan.lengths * np.exp(-integral(decay, times)))
        work, found = new_work(self.book, self.model), []
        shares, kept = np.empty((0, 0)) if shares is None else shares, np.empty((0, 0, 0))
        for chunk in (slice(n, n + CHUNK) for n in range(0, len(times), CHUNK)):
            part = plan._replace(dates=plan.dates[chunk], lengths=plan.lengths[chunk])
            found.append(self._visit(part, work, shares, kept))
        totals = np.vstack(found).reshape(REPLICATES, -1, len(work.costs)).sum(axis=1)
        totals[:, 0] *= -1  # The first running cost is what the adjustment loses.
        return totals

    def shares(self, plan: Plan) -> Array:
        """Euler's share of each component, in a row for each trade."""
        shares = np.zeros((len(self.book.trades), cost_rows(self.model) - 1))
        self.integrals(plan, shares)
        return shares / REPLICATES

    def states(self, times: Array, blocks: int) -> tuple[Array, Array, Work]:
        """By time: the `marks` at many points, and their weights. Also the last date's work."""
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
    per_point = 100 + len(book.payments) + 20 * len(book.trades) + book.offsets.matrix.size / 10
    most = min(MOST_STRATA, int(MOST_WORK / (per_point * 2 * REPLICATES * POINTS)))
    strata, deltas = FIRST_STRATA, problem.deltas()
    while True:
        plan = plan_for_integral(book, model, deltas, strata, end or portfolio.horizon)
        replicates = (integrals or problem.integrals)(plan)
        values, deviation = replicates.mean(axis=0), replicates.std(axis=0, ddof=1).max()
        floor = TABLE_ERROR * np.abs(values[1:]).sum()
        error = STANDARD_ERRORS * deviation / math.sqrt(REPLICATES) + floor
        allowed = max(allowed_error(values, tolerance, portfolio.notional), enough)
        if not floor < allowed < error or strata >= most:
            mesh = f"{len(plan.dates):,} dates × {POINTS} states"
            return Estimate(values, error, math.nan, math.nan, mesh, plan)
        shortfall = (error - floor) / (allowed - floor)
        strata = min(math.ceil(strata * min(max(1.2 * shortfall**1.2, 2), 16)), most)


def increment(portfolio: Portfolio, tolerance: float, scale: float) -> Estimate:
    """What the last trade adds, on common points, to `tolerance` of that or of `scale`."""
    *others, new = portfolio.trades
    emptied = portfolio.model_copy(update={"trades": (*others, new.replace(quantity=0.0))})
    after, before = Problem.of(portfolio), Problem.of(emptied)

    def difference(plan: Plan) -> Array:
        return after.integrals(plan) - before.integrals(plan)

    return estimate(after, tolerance, difference, new.maturity, tolerance * scale)
