"""Figures, tables and computed sentences of lesson 11."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import kvalib
from kvalib import Scenario
from kvalib.display import COLOURS, Slider, amount, explore, label, panels, say
from kvalib.jit import Array
from kvalib.model.scenario import BUSINESS_DAYS, LEAST_MARGIN_PERIOD
from kvalib.notebooks.support.common import client_forward, number, uncollateralised
from kvalib.notebooks.support.drawing import YEARS, canvas, tint
from kvalib.notebooks.support.plots import bars
from kvalib.notebooks.support.writing import table

__all__ = ["uncollateralised"]

Amount = Callable[..., float]
Terms = Mapping[str, Sequence[float]]

# Open Source Risk Engine 1.8.17's CVA of a bought call, by maturity and threshold.
ORE_CVA = {(1, 10): 0.08001, (1, 5): 0.04961, (1, 0): 0.01532, (5, 0): 0.08336}
ORE_UNCOLLATERALISED = 0.13422


def checked(threshold: Any, days: Any, spread: Any) -> tuple[float, float, float]:
    return (
        number("forward_threshold", threshold, "threshold", 0, 1e8),
        number("margin_period_days", days, "margin_period_days", LEAST_MARGIN_PERIOD, 250),
        number("posting_spread", spread, "hurdle_rate", 0, 0.5),
    )


def timeline() -> None:
    axes = canvas("Collateral stops at the last call met, but the mark moves on", 3.7)
    days = np.arange(-3, 11)
    marks = np.array([0, 2, 1, 3, 5, 4, 7, 6, 9, 8, 11, 13, 12, 15])
    x, y = 1.3 + 0.38 * days, 1.85 + 0.11 * marks
    start, end, held = x[3], x[-1], y[3]
    axes.fill_between(x[3:], held, y[3:], color=tint("red", 0.2))
    axes.plot(x, y, color=COLOURS["black"])
    axes.step(x, np.where(days < 0, y, held), where="post", color=COLOURS["blue"])
    axes.text(x[8], y[9] + 0.2, "Mark", ha="right")
    axes.text(x[8], held - 0.07, "Collateral held", color=COLOURS["blue"], ha="center", va="top")
    for ends, colour in (
        (((end + 0.1, held), (end + 0.1, y[-1])), "red"),
        (((start, 1.45), (end, 1.45)), "black"),
    ):
        axes.annotate("", *ends, arrowprops={"arrowstyle": "<|-|>", "color": COLOURS[colour]})
    axes.text(end + 0.2, (held + y[-1]) / 2, "The bank's\nclaim", color=COLOURS["red"], va="center")
    axes.text((start + end) / 2, 1.52, "Margin period of risk", ha="center", weight="bold")
    axes.plot([x[0], end + 0.4], [1.15, 1.15], color=COLOURS["grey"], lw=1.2)
    for day, shift, text in (
        (0, -0.55, "Last call\nis met"),
        (1, 0.05, "A call is\nmissed"),
        (4, 0, "Notice is\nserved"),
        (7, 0, "Trades are\nterminated"),
        (10, 0, "Trades are\nreplaced"),
    ):
        at = x[3 + day]
        axes.plot([at, at + shift], [1.15, 0.9], color=COLOURS["grey"], lw=0.8)
        axes.plot(at, 1.15, "o", color=COLOURS["black"], ms=5)
        axes.text(at + shift, 0.85, f"Day {day}\n{text}", ha="center", va="top")


def daily_marks(book: Scenario) -> tuple[Array, Array]:
    """The mark on each business day of one path's first year."""
    times, sigma = np.arange(BUSINESS_DAYS + 1) / BUSINESS_DAYS, book.volatility
    noise = np.random.default_rng(26).standard_normal(BUSINESS_DAYS) / np.sqrt(BUSINESS_DAYS)
    spots = book.spot * np.exp(
        (book.rate - sigma**2 / 2) * times + sigma * np.r_[0, noise.cumsum()]
    )
    marks = [kvalib.black_scholes(book, s, t).value for s, t in zip(spots, times, strict=True)]
    return times, np.array(marks)


def explore_path(book: Scenario, variation_margin: Callable[..., Array]) -> None:
    times, marks = daily_marks(book)

    def draw(axes: Axes, thousands: int, days: int) -> None:
        terms = book.replace(threshold=1e3 * thousands, bank_threshold=1e3 * thousands)
        held = variation_margin(terms, marks[(np.arange(len(marks)) - days).clip(min=0)])
        axes.plot(times, marks, color=COLOURS["black"], lw=1.1, label="Mark")
        axes.plot(times, held, color=COLOURS["blue"], lw=1.1, label="Collateral")
        shade = {"color": COLOURS["red"], "alpha": 0.4, "lw": 0, "label": "Claim"}
        axes.fill_between(times, held, np.maximum(marks, held), **shade)
        axes.set_ylim(min(marks.min(), 0) - 0.1 * np.ptp(marks), marks.max() + 0.25 * np.ptp(marks))
        average = round(np.maximum(marks - held, 0).mean(), -3)
        title = f"On this path the claim averages {amount(average, 0)}"
        x = "Date of the close-out (years)"
        label(axes, title, x, "Amount (currency)", "upper left", ncols=3)

    explore(
        draw,
        thousands=Slider(0, 3000, 100, round(book.threshold / 1e3), "Threshold (thousands)"),
        days=Slider(0, 60, 1, round(book.margin_period_days), "Margin period (days)"),
    )


def profiles(revalued_ee: Amount, with_threshold: Scenario, zero_threshold: Scenario) -> None:
    axes, times = panels(figsize=(6.2, 4.1)), np.linspace(0, client_forward.maturity, 25)
    for book, colour, text in (
        (client_forward, "grey", "No CSA"),
        (with_threshold, "orange", f"Threshold of {amount(with_threshold.threshold, 0)}"),
        (zero_threshold, "blue", "Zero threshold"),
    ):
        axes.plot(kvalib.exposure_profile(book, times).exposure, color=COLOURS[colour], label=text)
        if book is not client_forward:
            simulated = [revalued_ee(book, t) for t in times[1::2]]
            axes.plot(times[1::2], simulated, "o", color=COLOURS[colour], ms=4)
    axes.plot([], "o", color=COLOURS["black"], ms=4, label="Full revaluation")
    axes.set_ylim(bottom=0)
    title = "Even a zero threshold leaves some exposure"
    label(axes, title, YEARS, "Expected exposure (currency)", "below", ncols=2)


def forward_cvas(cva: Amount, revalued_ee: Amount, normal_ee: Amount, *books: Scenario) -> None:
    rows = []
    for book in books:
        amounts = (
            book.threshold,
            cva(book, revalued_ee),
            cva(book, normal_ee),
            kvalib.price(book).cva,
        )
        rows.append([amount(x, -1) for x in amounts])
    table(["Threshold", "CVA, revalued", "CVA, normal", "CVA, PDE"], rows, words=0)


def beside_ore(
    call: Scenario, with_csa: Callable[..., Scenario], cva: Amount, revalued_ee: Amount
) -> None:
    rows = []
    for (years, threshold), ore in ORE_CVA.items():
        book = with_csa(call.replace(maturity=years), threshold, margin_period_days=10)
        ours = kvalib.price(book).cva, cva(book, revalued_ee), cva(book, revalued_ee, ageing=False)
        rows.append([f"{years}y, {threshold}", *(amount(x, 4) for x in (*ours, ore))])
    table(["Expiry, threshold", "Library", "Revalued", "Date held", "ORE"], rows)
    bare = kvalib.price(call.replace(collateral_fraction=0)).cva
    say(f"""
        Each number is a CVA. With no collateral and one year, the library gives {bare:.4f} and
        ORE {ORE_UNCOLLATERALISED:.4f}.
    """)


def gaps_to_ore(
    call: Scenario, with_csa: Callable[..., Scenario], cva: Amount, revalued_ee: Amount
) -> list[float]:
    """Relative differences, with the date held and a margin period of two calendar weeks."""
    gaps, fortnight = [], {"margin_period_days": BUSINESS_DAYS * 14 / 365}
    for (years, threshold), ore in ORE_CVA.items():
        # An unchecked copy, since a Scenario refuses anything under Basel's ten days.
        book = with_csa(call.replace(maturity=years), threshold).model_copy(update=fortnight)
        gaps.append(cva(book, revalued_ee, ageing=False) / ore - 1)
    return gaps


def reconciled(*arguments: Any) -> None:
    *others, last = (f"{abs(gap):.1%}" for gap in gaps_to_ore(*arguments))
    say(f"""
        With that margin period and the date held, your simulation differs from ORE by
        {", ".join(others)} and {last} in the four rows.
    """)


def tangent(option: Scenario) -> None:
    """One sold option at the money, with twenty business days to live."""
    kind = "put" if option.kind == "put" else "call"
    sold = option.replace(kind=kind, quantity=-1, spot=option.strike, maturity=20 / BUSINESS_DAYS)
    z = np.linspace(-3, 3, 121)
    spots = sold.spot * np.exp(sold.volatility * np.sqrt(10 / BUSINESS_DAYS) * z)
    value, delta, _ = kvalib.black_scholes(sold)
    axes, line = panels(figsize=(6.2, 3.9)), value + delta * (spots - sold.spot)
    axes.plot(spots, kvalib.black_scholes(sold, spots).value, color=COLOURS["black"], label="Value")
    axes.plot(spots, line, color=COLOURS["blue"], ls="--", label="Tangent")
    shade = {"color": COLOURS["red"], "alpha": 0.4, "lw": 0, "label": "Exposure that is not there"}
    axes.fill_between(spots, np.maximum(line, 0), **shade)
    title = f"A sold {kind} stays below zero, but its tangent does not"
    x = "Share price, within three ten-day deviations (currency)"
    label(axes, title, x, "Value to the bank (currency)", "below", ncols=3)


def trials(
    books: Mapping[str, Scenario], cva: Amount, revalued_ee: Amount, normal_ee: Amount
) -> None:
    rows = []
    for name, book in books.items():
        full, normal = cva(book, revalued_ee), cva(book, normal_ee)
        error = f"{normal / full - 1:+z.0%}".replace("-", "−") if full else ""
        rows.append([name, f"{full:.3g}", f"{normal:.3g}", error])
    table(["The option", "CVA, revalued", "CVA, normal", "Error"], rows)


def _requirements(steps: pd.DataFrame) -> tuple[float, float]:
    """Risk-based capital, and leverage capital."""
    return (steps.ccr_capital + steps.cva_capital).item(), steps.leverage_capital.item()


def capital_today(today: Mapping[str, pd.DataFrame], book: Scenario) -> None:
    table(
        ["Agreement", "EAD", "Risk-based capital", "Leverage capital"],
        (
            [name, *(amount(x, -3) for x in (steps.ead.item(), *_requirements(steps)))]
            for name, steps in today.items()
        ),
    )
    axes, thresholds = panels(figsize=(6.2, 3.9)), np.linspace(0, 4e6, 81)
    margined = [
        _requirements(kvalib.capital_breakdown(book.replace(threshold=h))) for h in thresholds
    ]
    bare = _requirements(kvalib.capital_breakdown(client_forward))
    for column, (colour, text) in enumerate((("red", "Risk-based"), ("blue", "Leverage"))):
        axes.plot(thresholds, np.array(margined)[:, column], color=COLOURS[colour], label=text)
        axes.axhline(bare[column], color=COLOURS[colour], ls=":", lw=1.2)
    axes.plot([], color=COLOURS["black"], ls=":", lw=1.2, label="Each with no CSA")
    axes.set_ylim(bottom=0)
    title = "A high threshold loses the saving in risk-based capital"
    x = "The client's threshold (currency)"
    label(axes, title, x, "Capital today (currency)", "below", ncols=3)


def margin_trade_off(book: Scenario) -> None:
    levels = [None, 0.75, 0.9, 0.95, 0.99, 0.999]
    results = [kvalib.price(book.replace(initial_margin_confidence=q)) for q in levels]
    names = [f"{100 * q:g}%" if q else "None" for q in levels]
    axes, parts = panels(figsize=(6.2, 3.9)), ("kva", "cva", "mva")
    series = {part.upper(): [getattr(result, part) for result in results] for part in parts}
    bars(axes, names, series, parts, lambda total: amount(total, -2), stacked=True)
    title = "Initial margin replaces CVA with MVA, and much KVA remains"
    x = "Confidence of the initial margin"
    label(axes, title, x, "Cost to the bank (currency)", "below", ncols=3)


def explore_choice(terms: Terms, client_cost: Amount, posting_spread: float) -> None:
    names, rows = list(terms), np.arange(len(terms))
    charge, _, _, own_cva = np.array(list(terms.values())).T

    def draw(axes: Axes, spread: int, usable: int) -> None:
        totals = np.array([client_cost(t, spread / 1e4, usable / 100) for t in terms.values()])
        cash = totals - charge - own_cva
        for sizes, left, colour, text in (
            (charge, 0, "red", "Charge"),
            (own_cva, charge, "blue", "Own CVA"),
            (cash, np.where(cash < 0, 0, charge + own_cva), "orange", "Cash"),
        ):
            axes.barh(rows, sizes, 0.6, left=left, color=COLOURS[colour], label=text)
        axes.plot(totals, rows, "D", color=COLOURS["black"], ms=5, label="Total")
        axes.set_yticks(rows, names)
        axes.set_ylim(len(rows) - 0.5, -1.4)
        axes.set_xlim(1.1 * min(cash.min(), 0), 1.05 * (totals - cash.clip(max=0)).max())
        axes.grid(axis="y", visible=False)
        title = f'"{names[totals.argmin()]}" is cheapest, at {amount(totals.min(), -3)}'
        label(axes, title, "Cost to the client (currency)", legend=None)
        axes.legend(loc="upper left", ncols=4, columnspacing=1, handlelength=1.2, borderpad=0)

    explore(
        draw,
        spread=Slider(0, 1000, 10, round(1e4 * posting_spread), "Cost of posting (bp)"),
        usable=Slider(0, 100, 5, 0, "Usable cash (%)"),
    )


def cheapest(terms: Terms, client_cost: Amount) -> None:
    """Each agreement's cost above the cheapest, for a client with no use for cash."""
    axes, spreads = panels(figsize=(6.2, 4.3)), np.arange(801)
    costs = np.array([client_cost(parts, spreads / 1e4) for parts in terms.values()])
    for name, excess in zip(terms, costs - costs.min(axis=0), strict=True):
        (line,) = axes.plot(spreads, excess, label=name, lw=1.4)
        axes.plot(spreads, np.where(excess == 0, 0, np.nan), color=line.get_color(), lw=6)
    refused = spreads[costs.argmin(axis=0) == 0]  # The first agreement is none at all.
    axes.set_ylim(-0.012 * costs[0, 0], 0.3 * costs[0, 0])
    title = "Some CSA is worth having at all these costs"
    if len(refused):
        title = f"Above about {round(refused[0], -1)}bp, the client should refuse a CSA"
    x = "Cost of posting (bp a year), with no use for cash received"
    label(axes, title, x, "Cost above the cheapest (currency)", "below", ncols=3)
