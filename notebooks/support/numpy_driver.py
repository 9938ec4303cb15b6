"""The equation's parts as plain NumPy functions, for the solvers that the notebooks build."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import kvalib
from kvalib import Scenario
from kvalib.jit import Array
from kvalib.model.driver import TOTAL
from kvalib.model.kernel_inputs import DRIFT, RATE, build_model
from kvalib.notebooks.support.common import flattened
from kvalib.pricing.pde import PdeSolution
from kvalib.solvers.ldg.adjustment import values_at_level

Driver = Callable[[float, Array, Array], Array]  # G(t, S, U)
simplified = flattened  # The name that released notebooks import.


def drift(case: Scenario) -> float:
    """β today: the repo rate less the dividend yield."""
    return float(build_model(case).rates[0, DRIFT])


def payoff(trade: Scenario, spots: Array) -> Array:
    """What the whole position pays at expiry."""
    gain = spots - trade.strike
    pays = {"call": np.maximum(gain, 0), "put": np.maximum(-gain, 0), "forward": gain}
    return trade.quantity * pays[trade.kind]


def driver(case: Scenario) -> Callable[..., Array]:
    """G(t, S, U) for a `flattened` scenario, with capital and every other cost.

    A scheme that has only an estimate of the risk-free value passes its `value_error` too.
    """
    rates = build_model(case).rates[0, RATE:]
    rate, _, funding, intensity, collateral_rate, hurdle, margin_rate = rates

    # Under the risky close-out the library takes any mark, as an excess over Black-Scholes.
    marked, risky = case.replace(closeout="risky"), case.closeout == "risky"

    def running_cost(time: float, spots: Array, adjustment: Any, value_error: Any = 0.0) -> Array:
        u, error = (np.broadcast_to(x, spots.shape).ravel() for x in (adjustment, value_error))
        table = kvalib.capital_breakdown(marked, spots, time, error + risky * u)
        names = ("mark", "exposure", "collateral", "initial_margin", "capital")
        mark, exposure, collateral, margin, capital = (table[name].to_numpy() for name in names)
        value = mark - risky * u
        lost_at_default = value + u - mark + (1 - case.counterparty_recovery) * exposure
        cost = funding * u + (funding - rate) * value + intensity * lost_at_default
        cost += (collateral_rate - funding) * collateral + (funding - margin_rate) * margin
        return (cost + (hurdle - case.capital_funding * funding) * capital).reshape(spots.shape)

    return running_cost


def pde_adjustment(case: Scenario, spots: Array, time: float = 0.0) -> Array:
    """U at these spots, by the solver behind `price`."""
    return values_at_level(build_model(case), case.spot, 4, time, spots)[TOTAL]


def truncated_pde(*arguments: Any, **settings: Any) -> PdeSolution:
    """`solve_pde` without its warning about the far boundary, for experiments on that boundary."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "max_spot")
        return kvalib.solve_pde(*arguments, **settings)
