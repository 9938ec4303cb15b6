"""The paper's seven figures, recomputed with its own scheme and mesh."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from kvalib import Scenario, solve_pde
from kvalib.display import COLOURS, label, panels
from kvalib.jit import Array
from kvalib.pricing.pde import PdeSolution

CELLS = 640
KINDS = ("call", "put")
UNITS = {"xva": "XVA (currency)", "delta": "Delta (shares)", "gamma": "Gamma (1/currency)"}
FAMILIES: dict[str, dict[Any, str]] = {
    "closeout": {"riskfree": "Risk-free close-out", "risky": "Risky close-out"},
    "volatility": {x: f"Volatility {x:.0%}" for x in (0.05, 0.1, 0.2, 0.3)},
    "hurdle_rate": {x: f"Hurdle rate {x:.0%}" for x in (0.06, 0.1, 0.15, 0.25)},
    "collateral_rate": {x: f"Collateral rate {x:.0%}" for x in (0.06, 0.07, 0.08, 0.1)},
}


class Plan(NamedTuple):
    field: str
    quantity: str
    top: float  # The highest spot shown.
    call_title: str
    put_title: str


PLANS = {
    1: Plan("closeout", "xva", 60, "cost grows with the spot", "cost grows as the spot falls"),
    2: Plan("closeout", "delta", 60, "delta levels off below 1", "delta stops short of −1"),
    3: Plan("closeout", "gamma", 35, "gamma dips below zero", "gamma has a notch near 5"),
    4: Plan("volatility", "delta", 30, "delta sharpens to a step", "the step is one share lower"),
    5: Plan("volatility", "gamma", 30, "gamma gathers in a spike", "the notch sharpens too"),
    6: Plan("hurdle_rate", "xva", 60, "the hurdle rate dominates", "it matters deep in the money"),
    7: Plan("collateral_rate", "xva", 60, "CRA adds to a large KVA", "CRA can dominate"),
}


@lru_cache(maxsize=32)
def _solved(option: Scenario) -> PdeSolution:
    return solve_pde(option, CELLS)


def curves(number: int, option: Scenario) -> tuple[Array, Array]:
    """The centres of the cells; and a row of one panel's curves for each member of its family."""
    plan = PLANS[number]
    solutions = [_solved(option.replace(**{plan.field: x})) for x in FAMILIES[plan.field]]
    centres = solutions[0].nodes.mean(axis=0)
    spots = centres[centres < plan.top]
    return spots, np.array([getattr(solution, plan.quantity)(spots) for solution in solutions])


def draw(number: int, paper: Scenario) -> None:
    plan = PLANS[number]
    for axes, kind, title in zip(panels(2), KINDS, (plan.call_title, plan.put_title), strict=True):
        spots, rows = curves(number, paper.replace(kind=kind))
        names = FAMILIES[plan.field].values()
        for row, name, dash in zip(rows, names, ("-", "--", "-.", ":"), strict=False):
            axes.plot(spots, row, dash, label=name)
        if plan.quantity == "gamma" or (plan.quantity, kind) == ("delta", "call"):
            axes.axhline(0, color=COLOURS["grey"], linewidth=0.8, zorder=1)  # Shows a shallow dip.
        label(axes, f"Figure {number}, {kind}: {title}", "Spot (currency)", UNITS[plan.quantity])
