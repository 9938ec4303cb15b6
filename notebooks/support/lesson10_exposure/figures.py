"""Figures, tables and computed sentences of lesson 10."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import kvalib
from kvalib import Result, Scenario
from kvalib.display import COLOURS, Slider, amount, explore, label, panels, say
from kvalib.jit import Array
from kvalib.notebooks.support.common import client_forward, number
from kvalib.notebooks.support.drawing import YEARS, arrow, box, canvas
from kvalib.notebooks.support.plots import bars
from kvalib.notebooks.support.writing import rounded, table

Curve = Sequence[tuple[float, float]]
Profile = Callable[[Scenario], pd.DataFrame]

EXPOSURE = "Exposure (currency)"


def checked(paths: Any, quantile: Any) -> tuple[int, float]:
    return (
        round(number("paths", paths, "quantity", 1000, 1_000_000)),
        number("quantile", quantile, "collateral_fraction", 0.5, 0.9999),
    )


def plan() -> None:
    axes = canvas("CVA joins a market calculation to a credit calculation", 3.5)
    market = [
        box(axes, (1.6, 3.15), "Simulate the market"),
        box(axes, (1.6, 2.3), "Revalue the trades\non every path and date"),
        box(axes, (1.6, 1.35), "Expected exposure:\nhow much is owed?"),
    ]
    credit = [
        box(axes, (4.6, 3.15), "Read the CDS spreads", "orange"),
        box(axes, (4.6, 2.3), "Find the intensities\nthat match them", "orange"),
        box(axes, (4.6, 1.35), "Default probability:\nhow likely, and when?", "orange"),
    ]
    total = box(axes, (3.1, 0.3), "CVA: multiply, discount and add up over dates", "green")
    for steps, landing in ((market, 1.6), (credit, 4.6)):
        arrow(axes, steps[0], steps[1])
        arrow(axes, steps[1], steps[2])
        arrow(axes, steps[2], (landing, total.get_position()[1] + 0.17))


def value_paths(dates: Array, values: Array) -> None:
    axes, today = panels(), kvalib.black_scholes(client_forward).value
    times = np.append(0, dates)
    shown = np.column_stack([np.full(len(values[:200]), today), values[:200]])
    axes.plot(times, shown[:40].T, color=COLOURS["grey"], lw=0.6, alpha=0.5)
    path = shown[np.argmax(np.minimum(shown.max(axis=1), -shown.min(axis=1)))]
    axes.plot(times, path, color=COLOURS["black"])
    for side, colour, text in ((1, "blue", "The client owes"), (-1, "green", "The bank owes")):
        look = {"color": COLOURS[colour], "alpha": 0.5, "lw": 0, "label": text}
        axes.fill_between(times, path, where=side * path > 0, interpolate=True, **look)
    title = "On a single path, a forward can be both an asset and a debt"
    label(axes, title, YEARS, "Value to the bank (currency)", "upper left")


def _curves(profile: pd.DataFrame, book: Scenario, quantile: float) -> Axes:
    """The simulated curves as lines, and the library's as dots."""
    axes = panels(figsize=(6.2, 3.9))
    exact = kvalib.exposure_profile(book, profile.index[2::4], quantile=quantile)
    for ours, theirs, colour, text in (
        ("pfe", "pfe", "red", f"PFE at {100 * quantile:g}%"),
        ("ee", "exposure", "blue", "EE"),
        ("ene", "negative_exposure", "green", "ENE"),
    ):
        axes.plot(profile[ours], color=COLOURS[colour], label=text)
        axes.plot(exact[theirs], "o", color=COLOURS[colour], ms=4)
    axes.plot([], "o", color=COLOURS["grey"], ms=4, label="Library")
    axes.set_xlim(0, book.horizon)
    return axes


def forward_exposure(profile: pd.DataFrame, epe: float, quantile: float) -> None:
    axes = _curves(profile, client_forward, quantile)
    axes.axhline(epe, color=COLOURS["blue"], ls=":", label="EPE")
    today = kvalib.black_scholes(client_forward).value
    title = f"The client forward is worth {rounded(today)}, but its EPE is {rounded(epe)}"
    label(axes, title, YEARS, EXPOSURE, "below", ncols=5)


def exposure(profile: pd.DataFrame, book: Scenario, quantile: float, name: str) -> None:
    epe, peak = rounded(profile.ee.mean()), rounded(profile.pfe.max())
    title = f"{name}: EPE is {epe}, and PFE reaches {peak}"
    label(_curves(profile, book, quantile), title, YEARS, EXPOSURE, "below", ncols=4)


def collar_exposure(profile: Profile, collar: Scenario, quantile: float) -> None:
    netted = profile(collar)
    apart = sum(profile(collar.replace(trades=[trade])).ee for trade in collar.book)
    axes = _curves(netted, collar, quantile)
    axes.plot(apart, color=COLOURS["black"], ls="--", lw=1.2, label="EE unnetted")
    cut = f"from {rounded(apart.mean())} to {rounded(netted.ee.mean())}"
    label(axes, f"The collar: netting cuts EPE {cut}", YEARS, EXPOSURE, "below", ncols=5)


def credit_curve(
    quotes: Curve, curve: Curve, survival: Callable[..., Array], recovery: float
) -> None:
    left, right = panels(2)
    (ends, levels), spreads = np.transpose(curve), np.transpose(quotes)[1]
    left.stairs(100 * levels, [0, *ends], baseline=None, lw=1.8, label="Bootstrapped")
    triangle = 100 * spreads / (1 - recovery)
    left.plot(ends, triangle, "o", color=COLOURS["red"], label="Credit triangle, for each quote")
    left.set_ylim(0, 115 * levels.max())
    title = f"The intensity goes from {levels[0]:.1%} to {levels[-1]:.1%}"
    label(left, title, YEARS, "Intensity (% a year)", "lower right")
    t = np.linspace(0, ends[-1], 101)
    right.plot(t, 100 * survival(curve, t))
    title = f"The chance of lasting {ends[-1]:g} years is {survival(curve, ends[-1]):.1%}"
    label(right, title, YEARS, "Survival probability (%)")


def library_intensities(quotes: Curve, curve: Curve, recovery: float, rate: float) -> None:
    library = kvalib.bootstrap_intensity(tuple(quotes), recovery, rate)
    say(f"""
        Your intensities are {", ".join(f"{level:.2%}" for _, level in curve)}. The library's are
        {", ".join(f"{level:.2%}" for _, level in library)}, because it follows the real contract,
        which pays its premium quarterly and counts 360 days to a year.
    """)


def meeting(
    cva_terms: Callable[..., Array],
    values: Array,
    edges: Array,
    curve: Curve,
    funding_rate: float,
    result: Result,
) -> None:
    """The sum over dates, with and without sampling noise, beside the PDE's CVA."""
    book, rows = result.scenario, []
    exact = kvalib.exposure_profile(book, (edges[:-1] + edges[1:]) / 2).exposure.to_numpy()
    for name, rate in (("Risk-free rate", book.rate), ("Funding rate", funding_rate)):
        terms = edges, curve, book.counterparty_recovery, rate
        by_path = cva_terms(np.maximum(values, 0), *terms).sum(axis=1)
        noise = 2 * by_path.std() / np.sqrt(len(by_path))
        smooth = cva_terms(exact, *terms).sum()
        rows.append([name, f"{amount(by_path.mean())} ± {amount(noise, 0)}", amount(smooth), ""])
    rows[-1][-1] = amount(result.cva)
    table(["Discounted at", "Sum, simulated EE", "Sum, exact EE", "PDE"], rows)
    say(f"""
        The ± is two standard errors of the simulation. With the library's exact EE in place of the
        simulated one, and the funding rate, your sum over {len(exact)} dates is
        **{abs(smooth / result.cva - 1):.2%}** away from the PDE.
    """)


def explore_cva(
    books: Mapping[str, Scenario],
    profile: Profile,
    periods: Callable[[Scenario], tuple[Array, Array]],
    cva_terms: Callable[..., Array],
) -> None:
    exposures = {name: profile(book).ee.to_numpy() for name, book in books.items()}

    def draw(axes: Axes, book: str, spread: int, recovery: int) -> None:
        edges, share = periods(books[book])[0], recovery / 100
        curve = [(edges[-1], spread / 1e4 / (1 - share))]
        terms = cva_terms(exposures[book], edges, curve, share, books[book].rate)
        axes.stairs(terms, edges, fill=True, color=COLOURS["cva"], alpha=0.7)
        axes.vlines(edges[1:], 0, terms, color="white", lw=0.8)
        title = f"CVA is the sum of the bars: {rounded(terms.sum())}"
        label(axes, title, "Time of default (years)", "Discounted expected loss (currency)")

    explore(
        draw,
        book=list(books),
        spread=Slider(20, 1500, 20, 180, "CDS spread (bp)"),
        recovery=Slider(0, 80, 5, 40, "Recovery (%)"),
    )


def overlap(cva: float, fcva: float, fbva: float, dva: float, result: Result) -> None:
    names = ["CVA, from EE", "FCVA, from EE", "FBVA, from ENE", "DVA, from ENE"]
    axes, sizes = panels(figsize=(6.2, 2.9)), {"": [cva, fcva, fbva, dva]}
    bars(axes, names, sizes, ["cva", "fcva", "fbva", "grey"], rounded, across=True)
    label(axes, f"DVA and FBVA differ by {abs(dva / fbva - 1):.1%}", "Size (currency)")
    say(f"""
        Your simulation gives an FCVA of {amount(fcva)} and an FBVA of {amount(fbva)}.
        The PDE gives {amount(result.fcva)} and {amount(result.fbva)}.
    """)


def four_values(result: Result, dva: float) -> None:
    after_cva = result.riskfree_value - result.cva
    values = {
        "Risk-free": result.riskfree_value,
        "With bilateral CVA": after_cva + dva,
        "With CVA and FVA": after_cva + result.fbva - result.fcva,
        "With KVA as well": result.value,
    }
    axes, colours = panels(figsize=(6.2, 2.9)), ["grey", "cva", "fcva", "kva"]
    bars(axes, [*values], {"": [*values.values()]}, colours, rounded, across=True)
    title = "The client forward's value depends on what is counted"
    label(axes, title, "Value to the bank (currency)")


def charges(rows: Mapping[str, Sequence[float]], currency: str = "EUR") -> None:
    unit = currency or "currency"
    table(
        [
            "Netting set",
            f"Notional ({unit})",
            f"Charge ({unit})",
            "Upfront (bp)",
            "Running (bp a year)",
        ],
        (
            (name, f"{notional / 1e6:.1f}m", amount(charge), f"{upfront:.1f}", f"{running:.1f}")
            for name, (notional, charge, upfront, running) in rows.items()
        ),
    )


def quote(mid: float, bank_sells: float, bank_buys: float, dollars: float) -> None:
    say(f"""
        The mid rate is **{mid:.5f}** euros a dollar. The bank breaks even by selling at
        **{bank_sells:.5f}**, which is its quote: the airline pays about
        {amount((bank_sells - mid) * dollars, -3)} euros more at delivery. If the airline
        wanted to sell the dollars instead, the bank could pay up to **{bank_buys:.5f}**.
    """)
