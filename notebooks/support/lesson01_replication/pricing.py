"""The lesson's model, and a solver for any driver written in the symbols of its equations."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import kvalib
from kvalib import InputError, Scenario
from kvalib.notebooks.support.common import flattened, symbols

__all__ = ["plain", "symbols", "xva"]

Driver = Callable[[SimpleNamespace], Any]


def plain(scenario: Scenario, **changes: Any) -> Scenario:
    """The model of lessons 01 and 03: each curve held at today's level, and KVA charged."""
    if scenario.collateral_model == "csa":
        raise InputError(
            "collateral_model: this lesson takes collateral as a 'fraction' of the mark; "
            "margin agreements are in lesson 11"
        )
    return flattened(scenario, **changes)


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
