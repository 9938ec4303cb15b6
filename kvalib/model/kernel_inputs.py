"""A Scenario as plain numbers and arrays, which is what the kernels read."""

from typing import NamedTuple

import numpy as np

from kvalib.jit import Array, formula
from kvalib.model.capital import CapitalRules, capital_rules
from kvalib.model.collateral import Agreement, agreement_of
from kvalib.model.fields import Curve
from kvalib.model.scenario import Scenario, Trade

# Columns of Model.trades. SIGN says which kind of trade it is.
SIGN, STRIKE, MATURITY, QUANTITY = range(4)
CALL, PUT, FORWARD = 1.0, -1.0, 0.0
SIGNS_OF_KINDS = {"call": CALL, "put": PUT, "forward": FORWARD}
# Columns of Model.rates: the date up to which the row holds, then r, β, r^B, λ^C, r^X, γ^k, r^I.
UNTIL, RATE, DRIFT, FUNDING_RATE, INTENSITY, COLLATERAL_RATE, HURDLE_RATE, MARGIN_RATE = range(8)


class Terms(NamedTuple):
    """The constants of the pricing equation."""

    volatility: float
    counterparty_recovery: float
    capital_funding: float
    risky: bool
    retained: bool
    extra: bool = False  # Whether the user adds a cost of their own.


class Model(NamedTuple):
    trades: Array
    rates: Array
    terms: Terms
    rules: CapitalRules
    agreement: Agreement


def build_model(scenario: Scenario) -> Model:
    # Sorted, so that the order in which trades were listed cannot change even the last digit.
    trades = sorted(map(trade_row, scenario.trades or (scenario,)))
    retained = scenario.kva_model == "retained"
    terms = Terms(
        scenario.volatility,
        scenario.counterparty_recovery,
        1.0 if retained else scenario.capital_funding,  # The retained model has no φ.
        scenario.closeout == "risky",
        retained,
    )
    rules, agreement = capital_rules(scenario), agreement_of(scenario)
    model = Model(np.array(trades), _rate_table(scenario), terms, rules, agreement)
    return without_capital(model) if scenario.capital_rules == "none" else model


def trade_row(trade: Trade | Scenario) -> tuple[float, float, float, float]:
    return SIGNS_OF_KINDS[trade.kind], trade.strike, trade.maturity, trade.quantity


def with_extra_cost(model: Model, jumps: Array) -> Model:
    """The model with room for a user's cost, and with time steps that land on its `jumps`."""
    dates = np.union1d(model.rates[:, UNTIL], jumps)
    rates = model.rates[np.searchsorted(model.rates[:, UNTIL], dates)]
    rates[:, UNTIL] = dates
    return model._replace(rates=rates, terms=model.terms._replace(extra=True))


def without_capital(model: Model) -> Model:
    """The model whose price is V^f: credit, funding and collateral, but no capital."""
    rules = model.rules._replace(capital_ratio=0.0, leverage_ratio=0.0)
    return model._replace(terms=model.terms._replace(retained=False), rules=rules)


def without_adjustments(model: Model) -> Model:
    """The model whose driver is F = rV̂: plain Black-Scholes."""
    plain, rates = without_capital(model), model.rates.copy()
    rates[:, [FUNDING_RATE, COLLATERAL_RATE, MARGIN_RATE]] = rates[:, [RATE]]
    rates[:, INTENSITY] = 0.0
    return plain._replace(rates=rates, terms=plain.terms._replace(risky=True))


def _rate_table(scenario: Scenario) -> Array:
    """A row for each stretch of time in which no rate changes."""
    curves = (
        scenario.rate,
        scenario.rate if scenario.repo_rate is None else scenario.repo_rate,
        scenario.dividend_yield,
        scenario.bank_intensity,
        scenario.counterparty_intensity,
        scenario.collateral_rate,
        scenario.hurdle_rate,
        scenario.rate if scenario.initial_margin_rate is None else scenario.initial_margin_rate,
    )
    changes = {
        until
        for curve in curves
        if isinstance(curve, tuple)
        for (until, level), (_, following) in zip(curve, curve[1:], strict=False)
        if level != following
    }
    rows = []
    for until in (*sorted(changes), np.inf):
        rate, repo, dividend, bank, *others = (level_at(curve, until) for curve in curves)
        funding_rate = rate + bank * (1 - scenario.bank_recovery)
        rows.append((until, rate, repo - dividend, funding_rate, *others))
    return np.array(rows)


def level_at(curve: float | Curve, time: float) -> float:
    """The value of a number or a curve at `time`. On a date of change, the earlier value."""
    if not isinstance(curve, tuple):
        return curve
    return next((level for until, level in curve if time <= until), curve[-1][1])


@formula
def rate_row(rates: Array, time: float) -> int:
    """The row of the rate table that holds at `time`."""
    row = 0
    while rates[row, UNTIL] < time:
        row += 1
    return row


@formula
def accrued(rates: Array, start: float, end: float) -> tuple[float, float]:
    """The integrals from `start` to `end` of the risk-free rate and of the stock's drift."""
    interest = growth = 0.0
    for row in range(len(rates)):
        length = max(min(rates[row, UNTIL], end) - start, 0.0)
        interest += rates[row, RATE] * length
        growth += rates[row, DRIFT] * length
        start += length
    return interest, growth


@formula
def frame_shift(model: Model, tilt: float, time: float) -> float:
    """The mean change in log-spot by `time`, when paths are weighted by S^tilt."""
    return accrued(model.rates, 0.0, time)[1] + (tilt - 0.5) * model.terms.volatility**2 * time


@formula
def horizon(trades: Array) -> float:
    """The last expiry."""
    last = 0.0
    for trade in range(len(trades)):
        last = max(last, trades[trade, MATURITY])
    return last
