"""The driver G and the adjustment U as plain functions, for the solvers of lessons 06 and 07."""

from collections.abc import Callable

import numpy as np

import kvalib
from kvalib import Scenario
from kvalib.jit import Array
from kvalib.model.driver import TOTAL
from kvalib.model.kernel_inputs import DRIFT, RATE, build_model
from kvalib.notebooks.support.common import flattened
from kvalib.solvers.ldg.adjustment import values_at_level

Driver = Callable[[float, Array, Array], Array]  # G(t, S, U)
simplified = flattened  # The name that released notebooks import.


def drift(case: Scenario) -> float:
    """β today."""
    return float(build_model(case).rates[0, DRIFT])


def driver(case: Scenario) -> Driver:
    """G(t, S, U) for a `flattened` scenario, with capital and every other cost."""
    rates = build_model(case).rates[0, RATE:]
    rate, _, funding, intensity, collateral_rate, hurdle, margin_rate = rates

    def running_cost(time: float, spots: Array, adjustment: Array) -> Array:
        u = np.broadcast_to(adjustment, spots.shape).ravel()
        table = kvalib.capital_breakdown(case, spots, time, u)
        names = ("mark", "exposure", "collateral", "initial_margin", "capital")
        mark, exposure, collateral, margin, capital = (table[name].to_numpy() for name in names)
        value = mark - u if case.closeout == "risky" else mark
        lost_at_default = value + u - mark + (1 - case.counterparty_recovery) * exposure
        cost = funding * u + (funding - rate) * value + intensity * lost_at_default
        cost += (collateral_rate - funding) * collateral + (funding - margin_rate) * margin
        return (cost + (hurdle - case.capital_funding * funding) * capital).reshape(spots.shape)

    return running_cost


def pde_adjustment(case: Scenario, spots: Array, time: float = 0.0) -> Array:
    """U at these spots, by the solver behind `price`."""
    return values_at_level(build_model(case), case.spot, 4, time, spots)[TOTAL]
