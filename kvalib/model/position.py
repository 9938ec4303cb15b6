"""The bank's position at each spot, given the adjustment: its collateral, exposure and capital."""

import numpy as np

from kvalib.jit import Array, formula, kernel, tuned
from kvalib.model.capital import Capital, CapitalRules, capital, cva_capital_per_ead
from kvalib.model.collateral import closeout_exposure, variation_margin
from kvalib.model.kernel_inputs import Model, Terms
from kvalib.model.revaluation import (
    CASH_DELTA,
    DELTA_NOTIONAL,
    EFFECTIVE_NOTIONAL,
    MARGIN_DELTA,
    VALUE,
    average_life,
)

# Rows of a `position` array, which has a column for each spot: M, X, I, E, EAD and k.
MARK, COLLATERAL, INITIAL_MARGIN, EXPOSURE, EAD, CAPITAL = range(6)
POSITION_ROWS = 6
CAPITAL_STEPS = len(Capital._fields)


@formula
def closeout_mark(terms: Terms, value: float, adjustment: float) -> float:
    """The mark-to-market M at which the trades are closed out and collateralised."""
    return value + adjustment if terms.risky else value


@formula
def fill_collateral(model: Model, marks: Array, adjustment: Array, position: Array) -> None:
    """Set every row of `position` but EAD and the capital."""
    agreement, margined = model.agreement, MARGIN_DELTA if len(marks) > MARGIN_DELTA else CASH_DELTA
    for i in range(len(adjustment)):
        position[MARK, i] = closeout_mark(model.terms, marks[VALUE, i], adjustment[i])
        position[INITIAL_MARGIN, i] = agreement.initial_margin * abs(marks[margined, i])
    if agreement.csa:
        for i in range(len(adjustment)):
            position[COLLATERAL, i] = variation_margin(agreement, position[MARK, i])
            uncovered = position[MARK, i] - position[COLLATERAL, i] - position[INITIAL_MARGIN, i]
            move = agreement.move * abs(marks[CASH_DELTA, i])
            position[EXPOSURE, i] = closeout_exposure(uncovered, move)
    else:
        for i in range(len(adjustment)):
            position[COLLATERAL, i] = agreement.fraction * position[MARK, i]
            position[EXPOSURE, i] = max(position[MARK, i] - position[COLLATERAL, i], 0.0)


@tuned(forceinline=True)
@formula
def _capital_at(
    rules: CapitalRules, cva_per_ead: float, marks: Array, position: Array, i: int
) -> Capital:
    return capital(
        rules,
        position[MARK, i],
        position[COLLATERAL, i],
        position[INITIAL_MARGIN, i],
        marks[EFFECTIVE_NOTIONAL, i],
        marks[DELTA_NOTIONAL, i],
        cva_per_ead,
    )


@formula
def fill_capital(model: Model, time: float, inside: float, marks: Array, position: Array) -> None:
    """Set EAD and the capital k, from the other rows of `position`."""
    rules = model.rules
    cva_per_ead = cva_capital_per_ead(rules, average_life(model.trades, time, inside))
    # Two copies of one loop: in a single vectorised loop, every set would pay for both EADs.
    if rules.margined_factor > 0.0:
        for i in range(position.shape[1]):
            steps = _capital_at(rules, cva_per_ead, marks, position, i)
            position[EAD, i], position[CAPITAL, i] = steps.ead, steps.capital
    else:
        for i in range(position.shape[1]):
            steps = _capital_at(rules, cva_per_ead, marks, position, i)
            position[EAD, i], position[CAPITAL, i] = steps.ead, steps.capital


@kernel
def capital_steps(
    model: Model, time: float, inside: float, marks: Array, adjustment: Array
) -> tuple[Array, Array]:
    """A fresh `position`; and a table with a row for each field of `Capital`."""
    position = np.empty((POSITION_ROWS, len(adjustment)))
    fill_collateral(model, marks, adjustment, position)
    cva_per_ead = cva_capital_per_ead(model.rules, average_life(model.trades, time, inside))
    table = np.empty((CAPITAL_STEPS, len(adjustment)))
    for i in range(len(adjustment)):
        steps = _capital_at(model.rules, cva_per_ead, marks, position, i)
        position[EAD, i], position[CAPITAL, i] = steps.ead, steps.capital
        for row in range(CAPITAL_STEPS):
            table[row, i] = steps[row]
    return position, table
