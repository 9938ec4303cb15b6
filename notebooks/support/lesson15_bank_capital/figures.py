"""Lesson 15's figures, widgets and tables."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtri

from kvalib import InputError, Scenario, supervisory_inputs
from kvalib.display import COLOURS, Slider, amount, explore, label, panels
from kvalib.jit import Array
from kvalib.notebooks.support.common import flattened, uncollateralised
from kvalib.notebooks.support.drawing import YEARS, tint
from kvalib.notebooks.support.plots import bars, ticks_at
from kvalib.notebooks.support.writing import rounded, table

# CRE99: corporate risk weights by PD, at an LGD of 40% and a maturity of 2.5 years.
PUBLISHED_WEIGHTS = {0.0005: 0.1747, 0.001: 0.2636, 0.01: 0.8206}
# MAR50.26: the correlation of a hedge's credit spread with the client's.
REFERENCES = {"the client": 1.0, "its parent company": 0.8, "a firm in its sector": 0.5}
RISKS = {"Credit spread": "cva", "Share price": "green", "Volatility": "orange"}
PARTS = {"Default": "green", "CVA risk": "cva", "Leverage": "orange"}


def plain(scenario: Scenario) -> Scenario:
    """The trade as this lesson's formulas need it."""
    if scenario.counterparty_recovery == 1:
        raise InputError("counterparty_recovery: must be below 1, or there is no credit spread")
    return flattened(uncollateralised(scenario))


def bad_years(default_rates: Callable[..., Array], default_rate: Callable[..., float]) -> None:
    def draw(axes: Axes, pd_percent: float, correlation: float, loans: int) -> None:
        average = pd_percent / 100
        rates = default_rates(average, correlation, loans)
        simulated = np.quantile(rates, 0.999, method="inverted_cdf")
        formula = default_rate(average, correlation, ndtri(0.001))
        reach = 1.7 * max(simulated, formula)
        # Each bar holds a whole number of defaults, so that none is taller by accident.
        width = max(round(reach * loans / 60), 1) / loans
        edges = np.arange(0, reach + width, width) - 0.5 / loans
        shares = np.histogram(rates, edges)[0] / len(rates)
        axes.stairs(shares, edges, fill=True, color=tint("grey", 0.7), label="Simulated years")
        axes.axvline(average, color=COLOURS["cva"], linestyle=":", label="The average, PD")
        name = f"Vasicek's formula, {formula:.1%}"
        axes.axvline(formula, color=COLOURS["kva"], linestyle="--", label=name)
        axes.set(yscale="log", ylim=(1e-5, 30), yticks=[1e-4, 1e-3, 1e-2, 1e-1, 1])
        axes.set_yticklabels(["0.01%", "0.1%", "1%", "10%", "100%"])
        axes.minorticks_off()
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        title = f"In one year of a thousand, {simulated:.1%} or more of the loans default"
        label(axes, title, "Loans that default in a year", "Share of years (log scale)", None)
        axes.legend(loc="upper right", frameon=True, framealpha=1, edgecolor="white")

    explore(
        draw,
        pd_percent=Slider(0.2, 5.0, 0.2, 1.0, "PD (%)"),
        correlation=Slider(0.0, 0.5, 0.02, 0.2, "Asset correlation"),
        loans=[5000, 500, 50],
    )


def published_weights(irb_weight: Callable[..., float]) -> None:
    rows = [
        [
            f"{probability:.2%}",
            f"{irb_weight(probability, m=2.5):.2%}",
            f"{published:.2%}",
            f"{irb_weight(probability):.2%}",
            f"{supervisory_inputs(sector='industrials', pd=probability)['risk_weight']:.2%}",
        ]
        for probability, published in PUBLISHED_WEIGHTS.items()
    ]
    table(["PD", "Ours, m = 2.5", "Published", "Ours, m = 1", "Library"], rows, words=0)


def weights(irb_weight: Callable[..., Array], client_pd: float, standardised: float) -> None:
    axes, chances = panels(), np.geomspace(0.0005, 0.05, 100)
    axes.plot(chances, irb_weight(chances, m=2.5), "--", color=COLOURS["sky"], label="IRB, m = 2.5")
    axes.plot(chances, irb_weight(chances), color=COLOURS["blue"], label="IRB, m = 1")
    axes.axhline(standardised, color=COLOURS["grey"], linestyle=":", label="Standardised, for BBB")
    ours = float(irb_weight(client_pd))
    axes.plot(client_pd, ours, "o", color=COLOURS["black"])
    axes.annotate("Our client", (client_pd, ours), (6, -13), textcoords="offset points")
    axes.set(xscale="log", ylim=(0, 1.4))
    ticks_at(axes, [0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05])
    axes.xaxis.set_major_formatter(lambda tick, _: f"{100 * tick:g}%")
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    title = f"The client's risk weight is {standardised:.0%} at one bank, and {ours:.0%} at another"
    label(axes, title, "One-year probability of default (log scale)", "Risk weight", "upper left")


def output_floor(floored: Callable[..., Array], modelled: float, standardised: float) -> None:
    axes, own = panels(), np.linspace(0.4, 1, 241) * standardised
    axes.plot(own, own, ":", color=COLOURS["grey"], label="With no floor")
    axes.plot(own, floored(own, standardised), color=COLOURS["kva"], label="With the floor")
    counted = float(floored(modelled, standardised))
    axes.plot(modelled, counted, "o", color=COLOURS["black"])
    text = f"Basel's example:\n{modelled:g} counts as {counted:g}"
    axes.annotate(text, (modelled, counted), (0, 9), textcoords="offset points", ha="center")
    title = "Once the floor binds, a lower modelled figure saves nothing"
    x = f"RWA by the bank's own models, when the standardised RWA is {standardised:g}"
    label(axes, title, x, "RWA that counts", "lower right")


def diversification(k_reduced: Callable[[Array], float]) -> None:
    axes, sizes = panels(), np.unique(np.geomspace(1, 300, 40).round().astype(int))
    whole, before = (np.array([k_reduced(np.ones(n - less)) for n in sizes]) for less in (0, 1))
    axes.plot(sizes, whole / sizes, color=COLOURS["cva"], label="Average over the clients")
    axes.plot(sizes, whole - before, "--", color=COLOURS["kva"], label="Added by the last client")
    axes.set(xscale="log", ylim=(0, 1.05))
    ticks_at(axes, [1, 3, 10, 30, 100, 300])
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    title = "In a large book, a client needs half of its stand-alone CVA capital"
    x = "Number of equal clients (log scale)"
    label(axes, title, x, "Share of stand-alone capital", "upper right")


def hedging(hedged_capital: Callable[[float, float], float]) -> None:
    notionals = np.linspace(0, 8e6, 401)

    def draw(axes: Axes, protection_on: str, millions: float) -> None:
        for (name, r), dashes in zip(REFERENCES.items(), ("-", "--", "-."), strict=True):
            colour = COLOURS["cva"] if name == protection_on else tint("grey", 0.7)
            capital = [hedged_capital(notional, r) for notional in notionals]
            axes.plot(notionals, capital, dashes, color=colour, label=f"On {name}")
        ours, bare = (hedged_capital(1e6 * n, REFERENCES[protection_on]) for n in (millions, 0))
        axes.plot(1e6 * millions, ours, "o", color=COLOURS["black"], clip_on=False)
        axes.set_ylim(bottom=0)
        title = f"With this hedge, CVA capital is {ours / bare:.0%} of what it was"
        label(axes, title, "Notional of the CDS (currency)", "CVA capital (currency)", "upper left")

    explore(
        draw,
        protection_on=list(REFERENCES),
        millions=Slider(0.0, 8.0, 0.1, 2.0, "Notional (millions)"),
    )


def sensitivities(weighted: Sequence[Array], class_capital: Callable[..., float]) -> None:
    spread, spot, volatility = weighted
    names = [f"Credit spread at {tenor}" for tenor in ("6 months", "1 year", "3 years")]
    rows = [[name, amount(ws, -2), "", ""] for name, ws in zip(names, spread, strict=False)]
    totals = np.array([[class_capital(ws), class_capital(ws, ws)] for ws in weighted])
    labels = ["Credit spread, all tenors", "Share price", "Volatility"]
    for name, ws, charges in zip(labels, (spread, spot, volatility), totals, strict=True):
        rows.append([name, *(amount(x, -2) for x in (ws.sum(), *charges))])
    rows.append(["**SA-CVA**", "", *(f"**{amount(x, -2)}**" for x in totals.sum(axis=0))])
    table(["Today, to the nearest 100", "WS", "Capital", "Capital, hedged"], rows)


def through_time(
    mean: pd.DataFrame, weighted: Sequence[Sequence[Array]], class_capital: Callable[..., float]
) -> None:
    axes = panels()
    classes = np.array([[class_capital(ws) for ws in date] for date in weighted]).T
    names = [f"SA-CVA: {name.lower()}" for name in RISKS]
    axes.stackplot(mean.index, classes, labels=names, colors=[tint(c, 0.6) for c in RISKS.values()])
    axes.plot(mean.index, mean.cva_capital, color=COLOURS["black"], label="BA-CVA")
    title = "Unhedged, the forward's SA-CVA starts higher and ends lower"
    label(axes, title, YEARS, "Expected CVA capital (currency)", "upper right")


def banks(kvas: Mapping[str, Sequence[float]]) -> None:
    """Each bank's KVA, from its parts for default, CVA risk and leverage."""
    axes, parts = panels(figsize=(6.2, 4.2)), np.transpose([*kvas.values()])
    series, totals = dict(zip(PARTS, parts, strict=True)), parts.sum(axis=0)
    bars(axes, [*kvas], series, [*PARTS.values()], rounded, across=True, stacked=True)
    title = f"KVA runs from {rounded(totals.min())} to {rounded(totals.max())}"
    label(axes, title, "KVA (currency)", legend="below", ncols=3)
