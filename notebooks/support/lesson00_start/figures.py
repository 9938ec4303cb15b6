"""Lesson 00's figures, widget and computed sentences."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from kvalib import Result, Scenario, price
from kvalib.display import COLOURS, amount, explore, label, panels, plot_waterfall, say
from kvalib.jit import Array
from kvalib.model.scenario import LEAST_MARGIN_PERIOD
from kvalib.notebooks.support.common import UNMARGINED
from kvalib.notebooks.support.lesson00_start.diagrams import course_map, history, who_is_paid
from kvalib.notebooks.support.plots import bars
from kvalib.notebooks.support.writing import rounded

__all__ = ["course_map", "history", "who_is_paid"]

COSTS = ("cva", "fcva", "cra", "kva")


def first_price(result: Result) -> None:
    say(f"""
        Black–Scholes values this trade at **{amount(result.riskfree_value)}**. To the bank it is
        worth **{amount(result.value)}**. The difference, **{amount(result.xva)}**, is the **XVA**:
        the sum of the valuation adjustments, with X standing for any of their initials.
    """)


def waterfall(scenario: Scenario) -> None:
    def draw(axes: Axes, moved: Scenario) -> None:
        plot_waterfall(axes, price(moved))

    explore(draw, scenario, "hurdle_rate", "collateral_fraction", "counterparty_intensity")


def side_by_side(option: Result, forward: Result) -> None:
    names = "The paper's option", "The client forward"
    for axes, name, result in zip(panels(2), names, (option, forward), strict=True):
        plot_waterfall(axes, result)
        for number in axes.texts:
            number.set_size(8)
        axes.tick_params(axis="x", labelsize=8.5)
        notional = abs(result.scenario.quantity) * result.scenario.spot
        axes.set_title(f"{name}: {amount(1e4 * result.xva / notional, 0)}bp of notional")


def margin_variants(scenario: Scenario) -> tuple[Scenario, Scenario]:
    """The same trade and collateral, which Basel's rules see as unmargined and as margined."""
    rules = "none" if scenario.capital_rules == "none" else "basel"
    unmargined = scenario.replace(capital_rules=rules, **UNMARGINED)
    return unmargined, unmargined.replace(margin_period_days=LEAST_MARGIN_PERIOD)


def daily_margin(scenario: Scenario) -> None:
    axes, results = panels(), [price(variant) for variant in margin_variants(scenario)]
    decimals = 0 if results[0].gross >= 1000 else 4
    costs = [[getattr(result, cost) for cost in COSTS] for result in results]
    series = {"Unmargined": costs[0], "With daily margin": costs[1]}
    write = partial(amount, places=decimals)
    bars(axes, [cost.upper() for cost in COSTS], series, ["grey", "blue"], write)
    axes.margins(y=0.3)
    before, after = (write(result.kva) for result in results)
    title = f"Daily margin takes KVA from {before} to {after}"
    label(axes, title, y="Cost (currency)", legend="upper left", ncols=2)


def rent_agrees(trade: Scenario, kva_by_hand: float) -> None:
    by_hand, solved = rounded(kva_by_hand, 4), rounded(price(trade).kva, 4)
    say(f"""
        To four figures, the three lines give **{by_hand}**. The library, which solves
        a partial differential equation (PDE) instead, finds **{solved}**.
    """)


def capital_and_rent(t: Array, capital: Array, rent: Array) -> None:
    left, right = panels(2)
    for axes, values, colour in ((left, capital, "blue"), (right, rent, "kva")):
        axes.plot(t, values, color=COLOURS[colour])
        axes.fill_between(t, values, color=COLOURS[colour], alpha=0.18, lw=0)
    average = rounded(np.trapezoid(capital, t) / t[-1], 4)
    label(left, f"Capital averages {average}", "Time (years)", "Expected capital (currency)")
    title = f"KVA is the area under the rent: {rounded(np.trapezoid(rent, t), 4)}"
    label(right, title, "Time (years)", "Discounted rent (currency a year)")
