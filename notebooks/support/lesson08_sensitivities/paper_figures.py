"""The paper's seven figures, recomputed with its own scheme and mesh."""

import base64
import io
from functools import lru_cache
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display

from kvalib import Scenario, solve_pde
from kvalib.display import COLOURS, label, panels
from kvalib.jit import Array
from kvalib.markup import tag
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

# The question that each figure answers, and the answer.
CAPTIONS = {
    1: (
        "Does the close-out convention matter?",
        "Hardly, for this option: the two curves lie on top of each other. The risky close-out "
        "settles a default at the adjusted value, which here is close to the risk-free one. For a "
        "ten-year call and an intensity of 10%, it costs 41% more.",
    ),
    2: (
        "What is the adjusted value's delta?",
        "Nearly that of Black and Scholes. Deep in the money its size stays below 1, because the "
        "costs grow as the option gains.",
    ),
    3: (
        "What is its gamma?",
        "Nearly that of Black and Scholes, apart from the low spots that we have just enlarged.",
    ),
    4: (
        "What does a lower volatility do to delta?",
        "With less volatility to smooth the payoff, delta tends to a step. This figure and the "
        "next three use the risky close-out.",
    ),
    5: (
        "What does a lower volatility do to gamma?",
        "Gamma tends to a spike near 14.1, the spot from which the drift alone carries the share "
        "to the strike. A poor numerical scheme would oscillate here.",
    ),
    6: (
        "How does the XVA depend on the hurdle rate?",
        "Almost linearly: at each spot, the gaps between the curves are in proportion to the "
        "steps in the rate, as the formula for the KVA in section 1 predicts. The paper "
        "calls 6% the case of no KVA. That is nearly so: the KVA vanishes at the funding rate, "
        "which is 6.04%.",
    ),
    7: (
        "How does it depend on the rate paid on collateral?",
        "Almost linearly again. The cost of holding collateral (the CRA) vanishes at "
        "6%, which is the risk-free rate.",
    ),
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


def folded(paper: Scenario) -> None:
    """Each figure, folded under the question that it answers."""
    for number, (question, answer) in CAPTIONS.items():
        draw(number, paper)
        plt.savefig(png := io.BytesIO(), format="png")
        plt.close()
        source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
        picture = tag("img", src=source, alt=f"Figure {number}", style="max-width:100%")
        summary = tag("summary", f"Figure {number}. {question}")
        fold = tag("details", summary, tag("p", answer), picture)
        display({"text/html": str(fold), "text/plain": f"Figure {number}"}, raw=True)


def low_spots(paper: Scenario) -> None:
    """The call's delta and the put's gamma, enlarged where capital changes their signs."""
    rules = {"none": "No capital", "basel": "Basel's rules", "paper": "The paper's rules"}
    views = (
        ("call", "delta", (-0.014, 0.014), "Capital makes the call's delta negative"),
        ("put", "gamma", (-0.01, 0.02), "The put's gamma can turn negative too"),
    )
    for axes, (kind, greek, limits, title) in zip(panels(2), views, strict=True):
        for (rule, name), dash in zip(rules.items(), (":", "--", "-"), strict=True):
            solution = _solved(paper.replace(kind=kind, capital_rules=rule))
            spots = solution.nodes.mean(axis=0)
            axes.plot(spots, getattr(solution, greek)(spots), dash, label=name)
        axes.axhline(0, color=COLOURS["grey"], linewidth=0.8, zorder=1)
        axes.set(xlim=(0, 8), ylim=limits)
        label(axes, title, "Spot (currency)", UNITS[greek], "upper left")
