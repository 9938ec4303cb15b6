"""The driver: the running cost that every solver integrates.

With V the risk-free value and A the Black-Scholes operator, the adjustment U = V̂ - V solves

    ∂U/∂t + A U = G(t, S, U),   U(T) = 0,

and the paper's F is G + rV. G is written twice on purpose: whole, as the hedge gives it, and split
as G = ρU + cva - fbva + fcva + cra + kva + mva. Solvers integrate both, and the sums must agree.
"""

from typing import NamedTuple

import numpy as np

from kvalib.jit import Array, formula
from kvalib.model.capital import ccr_capital_per_ead, cva_capital_per_ead
from kvalib.model.components import COMPONENT_TABLE
from kvalib.model.kernel_inputs import (
    COLLATERAL_RATE,
    FUNDING_RATE,
    HURDLE_RATE,
    INTENSITY,
    MARGIN_RATE,
    RATE,
    UNTIL,
    Model,
    Terms,
    horizon,
    rate_row,
)
from kvalib.model.position import (
    CAPITAL,
    COLLATERAL,
    EXPOSURE,
    INITIAL_MARGIN,
    MARK,
    fill_capital,
    fill_collateral,
)
from kvalib.model.revaluation import VALUE

# Rows of a `costs` array, which has a column for each spot. See `cost_rows`.
TOTAL, CVA, FBVA, FCVA, CRA, KVA, MVA, EXTRA = range(8)
COMPONENTS = tuple(COMPONENT_TABLE)
SIGNS = np.array([each.sign for each in COMPONENT_TABLE.values()])  # xva = SIGNS · components


class Rates(NamedTuple):
    """The rates in force at one date."""

    riskfree: float  # r
    funding: float  # r^B
    intensity: float  # λ^C
    collateral: float  # r^X
    hurdle: float  # γ^k
    margin: float  # r^I


@formula
def rates_at(table: Array, inside: float) -> Rates:
    row = rate_row(table, inside)
    return Rates(
        table[row, RATE],
        table[row, FUNDING_RATE],
        table[row, INTENSITY],
        table[row, COLLATERAL_RATE],
        table[row, HURDLE_RATE],
        table[row, MARGIN_RATE],
    )


@formula
def cost_rows(model: Model) -> int:
    """How many rows `costs` has. Without initial margin, no solver carries an MVA of zero."""
    return 1 + (
        EXTRA if model.terms.extra else MVA if model.agreement.initial_margin > 0.0 else KVA
    )


@formula
def signed_sum(values: Array) -> float:
    """The XVA that the components of a column of `costs`, or of its integral, add up to."""
    total = 0.0
    for row in range(1, len(values)):
        total += SIGNS[row - 1] * values[row]
    return total


@formula
def component_discount(terms: Terms, rates: Rates) -> float:
    """ρ, the rate at which the components are discounted."""
    return rates.riskfree if terms.risky else rates.funding + rates.intensity


@formula
def capital_spread(terms: Terms, rates: Rates) -> float:
    """What a unit of capital costs a year, net of the funding it saves."""
    return rates.hurdle - terms.capital_funding * rates.funding


@formula
def shareholder_capital(terms: Terms, k: float, adjustment: float, before_capital: float) -> float:
    """The capital that earns the hurdle rate. Retained KVA, V^f - V̂, stands in for part of k."""
    return k + adjustment - before_capital if terms.retained else k


@formula
def fill_total(
    model: Model,
    time: float,
    inside: float,
    marks: Array,
    adjustment: Array,
    before_capital: Array,
    position: Array,
    costs: Array,
) -> None:
    """Set `position`, and the rows TOTAL and KVA of `costs`. Most solvers need no more.

    `before_capital` is V^f - V, the adjustment without capital. Only the retained model reads it.
    """
    terms, rates = model.terms, rates_at(model.rates, inside)
    fill_collateral(model, marks, adjustment, position)
    fill_capital(model, time, inside, marks, position)
    for i in range(len(adjustment)):
        held = shareholder_capital(terms, position[CAPITAL, i], adjustment[i], before_capital[i])
        costs[KVA, i] = capital_spread(terms, rates) * held
    for i in range(len(adjustment)):
        value, loss = marks[VALUE, i], (1.0 - terms.counterparty_recovery) * position[EXPOSURE, i]
        default_jump = position[MARK, i] - value - adjustment[i] - loss
        costs[TOTAL, i] = (
            rates.funding * adjustment[i]
            + (rates.funding - rates.riskfree) * value
            - rates.intensity * default_jump
            + (rates.collateral - rates.funding) * position[COLLATERAL, i]
            + (rates.funding - rates.margin) * position[INITIAL_MARGIN, i]
            + costs[KVA, i]
        )


@formula
def _fill_before_capital(terms: Terms, rates: Rates, position: Array, costs: Array) -> None:
    """Set the running CVA, FBVA, FCVA, CRA and MVA."""
    credit_spread = rates.intensity * (1.0 - terms.counterparty_recovery)
    funding_spread = rates.funding - rates.riskfree
    for i in range(costs.shape[1]):
        unfunded = position[MARK, i] - position[COLLATERAL, i]
        costs[FBVA, i] = funding_spread * max(-unfunded, 0.0)
        costs[FCVA, i] = funding_spread * max(unfunded, 0.0)
    for i in range(costs.shape[1]):
        costs[CVA, i] = credit_spread * position[EXPOSURE, i]
        costs[CRA, i] = (rates.collateral - rates.riskfree) * position[COLLATERAL, i]
    for i in range(costs.shape[1] if len(costs) > MVA else 0):
        costs[MVA, i] = (rates.funding - rates.margin) * position[INITIAL_MARGIN, i]


@formula
def fill_costs(
    model: Model,
    time: float,
    inside: float,
    marks: Array,
    adjustment: Array,
    before_capital: Array,
    position: Array,
    costs: Array,
) -> None:
    """Set every row of `costs`: G and each component's running cost."""
    fill_total(model, time, inside, marks, adjustment, before_capital, position, costs)
    fill_components(model, inside, marks, adjustment, before_capital, position, costs)


@formula
def fill_components(
    model: Model,
    inside: float,
    marks: Array,
    adjustment: Array,
    before_capital: Array,
    position: Array,
    costs: Array,
) -> None:
    """Set the rows of `costs` that `fill_total` leaves."""
    terms, rates = model.terms, rates_at(model.rates, inside)
    if not (terms.retained and terms.risky):
        _fill_before_capital(terms, rates, position, costs)
        return
    # The retained model prices the others at the mark V^f, so its KVA is all of V^f - V̂.
    fill_collateral(model, marks, before_capital, position)
    _fill_before_capital(terms, rates, position, costs)
    for i in range(len(adjustment)):
        costs[KVA, i] += costs[TOTAL, i] - rates.riskfree * adjustment[i] + signed_sum(costs[:, i])


@formula
def lipschitz_constant(model: Model) -> float:
    """A bound L on |∂G/∂U|, over all dates and spots."""
    terms, rules, end = model.terms, model.rules, horizon(model.trades)
    # The most that a change in the mark can add to the collateral, and to what it leaves bare.
    covered = 1.0 if model.agreement.csa else model.agreement.fraction
    uncovered = 1.0 - model.agreement.fraction
    per_ead = ccr_capital_per_ead(rules) + cva_capital_per_ead(rules, end)
    # The multiplier adds a slope of 1/2 to the replacement cost's only if the add-on is negative.
    ead_slope = rules.alpha * uncovered * (1.5 if rules.signed_addon else 1.0)
    capital_slope = max(per_ead * ead_slope, rules.leverage_ratio * rules.leverage_alpha)
    largest = 0.0
    for row in range(rate_row(model.rates, end) + 1):
        rates = rates_at(model.rates, model.rates[row, UNTIL])
        spread = abs(capital_spread(terms, rates))
        bound = abs(component_discount(terms, rates)) + (spread if terms.retained else 0.0)
        if terms.risky:
            credit_spread = rates.intensity * (1.0 - terms.counterparty_recovery)
            bound += uncovered * (credit_spread + rates.funding - rates.riskfree)
            bound += covered * abs(rates.collateral - rates.riskfree) + spread * capital_slope
        largest = max(largest, bound)
    return largest
