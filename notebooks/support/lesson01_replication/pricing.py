"""A scenario in the symbols of the equations, and a solver for any driver written in them."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import kvalib
from kvalib import InputError, Scenario

Driver = Callable[[SimpleNamespace], Any]


def plain(scenario: Scenario, **changes: Any) -> Scenario:
    """The model of lessons 01 and 03: each curve held at today's level, and KVA charged."""
    if scenario.collateral_model == "csa":
        raise InputError(
            "collateral_model: this lesson takes collateral as a 'fraction' of the mark; "
            "margin agreements are in lesson 11"
        )
    levels = {name: curve[0][1] for name, curve in scenario if isinstance(curve, tuple)}
    return scenario.replace(kva_model="charged", **levels, **changes)


def symbols(trade: Any) -> SimpleNamespace:
    """The constant rates of a scenario, under the names that the equations give them."""
    repo_rate = trade.rate if trade.repo_rate is None else trade.repo_rate
    return SimpleNamespace(
        T=trade.maturity,
        sigma=trade.volatility,
        beta=repo_rate - trade.dividend_yield,
        r=trade.rate,
        r_B=trade.rate + trade.bank_intensity * (1 - trade.bank_recovery),
        r_X=trade.collateral_rate,
        lambda_B=trade.bank_intensity,
        lambda_C=trade.counterparty_intensity,
        R_B=trade.bank_recovery,
        R_C=trade.counterparty_recovery,
        gamma_X=trade.collateral_fraction,
        gamma_k=trade.hurdle_rate,
        phi=trade.capital_funding,
    )


def xva(driver: Driver, trade: Scenario) -> float:
    """Today's V̂ - V, where V̂ solves the pricing equation with `driver` as its F.

    The driver is given the `symbols` of the trade, with arrays V, V_hat, M, X and k.
    """
    rates = vars(symbols(trade))
    # With every spread at zero the library's own driver is r V̂. The rest goes in as an extra cost.
    bare = trade.replace(
        bank_intensity=0,
        counterparty_intensity=0,
        collateral_rate=trade.rate,
        hurdle_rate=0,
        capital_funding=0,
    )

    def beyond_black_scholes(state: Any) -> Any:
        value = state.value + state.adjustment
        held = {"M": state.mark, "X": state.collateral, "k": state.capital}
        s = SimpleNamespace(**rates, **held, V=state.value, V_hat=value)
        return driver(s) - s.r * value

    return kvalib.price(bare, tolerance=1e-5, extra_cost=beyond_black_scholes).xva
