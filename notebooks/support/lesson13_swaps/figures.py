"""Figures, tables and computed sentences of lesson 13."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import kvalib
from kvalib import InputError, Portfolio
from kvalib.display import COLOURS, Slider, amount, explore, label, panels
from kvalib.jit import Array
from kvalib.notebooks.support.common import number, start_with
from kvalib.notebooks.support.drawing import YEARS, arrow, box, canvas
from kvalib.notebooks.support.writing import table

Market = SimpleNamespace
SIDES = {"Payer": (1, "blue"), "Receiver": (-1, "red")}
MATURITIES = (2, 5, 10, 20, 30)
# From Open Source Risk Engine 1.8.17, with 4,096 paths and 130 dates: the trapezoid rule on its
# own discounted exposure, for a notional of 100.
ORE_CVA = {"Payer": 0.30891, "Receiver": 0.28502}


def checked(
    years: Any, rate: Any, rate_volatility: Any, mean_reversion: Any, paths: Any
) -> tuple[int, float, float, float, int]:
    """Set the figures' style, and read the lesson's parameters."""
    start_with("years", "rate", "rate_volatility", "mean_reversion", "paths")
    life = number("years", years, "maturity", 2, 40)
    if not life.is_integer():
        raise InputError(f"years: must be a whole number, got {years!r}")
    return (
        int(life),
        number("rate", rate, "rate", -0.02, 0.1),
        number("rate_volatility", rate_volatility, "rate", 0.0005, 0.03),
        number("mean_reversion", mean_reversion, "rate", 0.001, 1),
        2 * round(number("paths", paths, "quantity", 1000, 100_000) / 2),
    )


def cash_flows() -> None:
    axes = canvas("The swap turns the client's floating-rate loan into a fixed-rate one", 2.1)
    lender = box(axes, (0.55, 1.1), "Lender", "grey")
    client = box(axes, (2.9, 1.1), "Client", "orange")
    bank = box(axes, (5.5, 1.1), "Bank\n(receiver)")
    arrow(axes, client, lender, "Floating interest\non the loan", "green", nudge=(0, 0.3))
    arrow(axes, client, bank, "Fixed rate K", "red", bend=-0.4, nudge=(0, 0.17))
    arrow(axes, bank, client, "Floating rate", "green", bend=-0.4, nudge=(0, -0.17))


def rate_paths(market: Market, times: Array, x: Array, deviation: Array) -> None:
    axes, band = panels(figsize=(6.2, 3.9)), 100 * 1.96 * deviation
    look = {"color": COLOURS["sky"], "alpha": 0.25, "lw": 0}
    axes.fill_between(times, -band, band, label="95% of paths", **look)
    axes.plot(times, 100 * x[:, :14], color=COLOURS["grey"], lw=0.7)
    free = 100 * 1.96 * market.eta * np.sqrt(times)
    axes.plot(times, free, "--", color=COLOURS["blue"], label="The same, with no mean reversion")
    axes.plot(times, -free, "--", color=COLOURS["blue"])
    title = "The rate spreads out, and mean reversion slows the spreading"
    label(axes, title, YEARS, "Surprise x (percentage points)", "below", ncols=2)


def hump(dates: Array, values: Array) -> None:
    axes, exposure = panels(figsize=(6.2, 3.9)), np.maximum(values, 0)
    ee = exposure.mean(axis=1)
    for curve, colour, name in (
        (np.quantile(exposure, 0.95, axis=1), "red", "PFE at 95%"),
        (ee, "blue", "EE"),
        (np.minimum(values, 0).mean(axis=1), "green", "ENE"),
    ):
        axes.plot(dates, curve, color=COLOURS[colour], label=name)
    title = f"The payer's EE peaks at {amount(ee.max(), -3)}"
    title += f", after {dates[ee.argmax()]:.0f} years"
    label(axes, title, YEARS, "Exposure (currency)", "below", ncols=3)


def strip(dates: Array, discounted_ee: Array, swaptions: list[float]) -> None:
    axes = panels(figsize=(6.2, 3.9))
    axes.plot(dates, discounted_ee, label="Simulated, equation (8)")
    axes.plot(np.arange(len(swaptions)) + 1, swaptions, "o", label="Swaptions, equation (10)")
    axes.set_ylim(bottom=0)
    title = "Just after each payment, the discounted EE is a swaption's price"
    label(axes, title, YEARS, "Discounted EE (currency)", "below", ncols=2)


def explore_slope(
    swaption: Callable[..., float], par_rate: Callable[..., float], market: Market, years: int
) -> None:
    def draw(axes: Axes, slope: int, years: int, reversion: float) -> None:
        tilt = 1e-4 * slope  # About the swap's midpoint, so that the par rate changes little.
        level = market.level - tilt * years / 2
        sloped = Market(level=level, slope=tilt, a=reversion / 100, eta=market.eta)
        fixed, totals = par_rate(sloped, years), []
        for name, (side, colour) in SIDES.items():
            prices = [swaption(sloped, t, years, fixed, side) for t in range(1, years)]
            axes.plot([0, *prices, 0], "o-", color=COLOURS[colour], ms=4, label=name)
            totals.append(sum(prices))
        axes.set_ylim(bottom=0)
        title = f"The payer has {totals[0] / sum(totals):.0%} of the two sides' exposure"
        label(axes, title, "Payment date (years)", "Discounted EE (currency)", "upper right")

    explore(
        draw,
        slope=Slider(-30, 30, 5, 20, "Slope (bp a year)"),
        years=Slider(2, 40, 1, years, "Maturity (years)"),
        reversion=Slider(0.1, 100, 0.1, round(100 * market.a, 1), "Mean reversion (%)"),
    )


def two_discounts(dates: Array, values: Array, account: Array, curve: Array) -> None:
    axes = panels(figsize=(6.2, 4.1))
    for name, (side, colour) in SIDES.items():
        exposure, look = np.maximum(side * values, 0), {"color": COLOURS[colour]}
        axes.plot(dates, (exposure / account).mean(axis=1), label=f"{name}, by the path", **look)
        wrong = curve * exposure.mean(axis=1)
        axes.plot(dates, wrong, ":", label=f"{name}, by today's curve", **look)
    axes.set_ylim(bottom=0)
    title = "Today's curve is wrong for both sides, in opposite directions"
    label(axes, title, YEARS, "Discounted EE (currency)", "below", ncols=2)


def beside_ore(losses: Mapping[str, Array], portfolios: Mapping[str, Portfolio]) -> None:
    rows = []
    for name, loss in losses.items():
        pairs = loss.reshape(2, -1).mean(axis=0)  # A path and its mirror are not independent.
        error = 2 * pairs.std() / np.sqrt(len(pairs))
        library, ore = kvalib.price(portfolios[name]).cva, ORE_CVA[name]
        ore *= portfolios[name].notional / 100
        ours, *rest = (amount(x, -1) for x in (loss.mean(), error, library, ore))
        rows.append((name, f"{ours} ± {rest[0]}", *rest[1:]))
    table(["CVA", "Your simulation", "Library", "ORE"], rows)


def beside_library(cva: float, kva: float, result: kvalib.Result) -> None:
    rows = ("CVA", cva, result.cva), ("KVA", kva, result.kva)
    table(
        ["The payer", "Your simulation", "Library"],
        ((name, *(amount(x, -2) for x in both)) for name, *both in rows),
    )


def costs_by_maturity(swap_for: Callable[[int], Portfolio]) -> dict[str, Array]:
    """At each of MATURITIES: the CVA, the KVA, and the KVA if there were no CVA capital."""
    swaps = [swap_for(years) for years in MATURITIES]
    whole = [kvalib.price(swap, tolerance=1e-2) for swap in swaps]
    bare = [kvalib.price(swap.replace(cva_risk_weight=0), tolerance=1e-2).kva for swap in swaps]
    cva, kva = np.array([(result.cva, result.kva) for result in whole]).T
    return {"cva": cva, "kva": kva, "bare": np.array(bare)}


def by_maturity(costs: Mapping[str, Array]) -> None:
    amounts, ratios = panels(2)
    amounts.plot(MATURITIES, costs["cva"], "o-", color=COLOURS["cva"], label="CVA")
    for key, dash, name in (("kva", "o-", "KVA"), ("bare", "o--", "KVA without CVA capital")):
        look = {"color": COLOURS["kva"], "label": name}
        amounts.plot(MATURITIES, costs[key], dash, **look)
        ratios.plot(MATURITIES, costs[key] / costs["cva"], dash, **look)
    ratios.set_ylim(bottom=0)
    maturity = "Maturity of the swap (years)"
    label(amounts, "Both costs rise steeply with the maturity", maturity, "Cost (currency)")
    label(ratios, "CVA capital drives the KVA ahead", maturity, "KVA divided by CVA", "lower right")
