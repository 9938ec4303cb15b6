"""Figures, tables and computed sentences of lesson 16."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import kvalib
from kvalib import Portfolio
from kvalib.display import COLOURS, Slider, amount, explore, label, panels, say
from kvalib.jit import Array
from kvalib.notebooks.support.common import number, start_with
from kvalib.notebooks.support.drawing import YEARS, arrow, box, canvas, tint
from kvalib.notebooks.support.lesson16_deal import deal
from kvalib.notebooks.support.lesson16_deal.deal import Desk
from kvalib.notebooks.support.plots import bars
from kvalib.notebooks.support.writing import table

PARTS = {"CVA": "blue", "Funding": "purple", "KVA": "red"}
RUNNING = "Basis points a year"
LEVERS = {
    "years": ("Length of the swap (years)", [10, 9, 8, 7]),
    "threshold": ("Threshold (millions)", [6, 5, 4, 3, 2]),
    "mandatory_break": ("Year of a mandatory break", [9, 8, 7, 6, 5]),
    "moved": ("Swap moved to us (millions)", [0, 10, 20, 30]),
}


def checked(rival: Any, hurdle_rate: Any, cds_spread: Any) -> tuple[float, float, float]:
    """Set the figures' style, and read the lesson's parameters."""
    start_with("rival", "hurdle_rate", "cds_spread")
    return (
        number("rival", rival, "strike", 1, 50),
        number("hurdle_rate", hurdle_rate, "hurdle_rate", 0.06, 0.3),
        number("cds_spread", cds_spread, "rate", 0.003, 0.08),
    )


def the_deal() -> None:
    axes = canvas("The brewery swaps a floating loan to fixed, and buys euros", 3.0)
    client, bank = box(axes, (3.1, 1.6), "\nBrewery\n", "orange"), (5.3, 1.6)
    lender = box(axes, (0.6, 2.4), "Lenders", "grey")
    supplier = box(axes, (0.6, 0.8), "Supplier", "grey")
    box(axes, (5.75, 1.6), "\n\n\nOur\nbank\n\n\n", "blue")
    arrow(axes, client, lender, "floating\ninterest", "grey")
    arrow(axes, client, supplier, "20m euros,\nin 3 years", "grey")
    for height, text, colour, is_paid in (
        (0.54, "fixed, 10 years", "red", True),
        (0.18, "floating", "red", False),
        (-0.18, "dollars", "green", True),
        (-0.54, "euros", "green", False),
    ):
        ends = (3.6, 1.6 + height), (bank[0], bank[1] + height)
        arrow(axes, *(ends if is_paid else ends[::-1]), text, colour)
    axes.text(4.45, 2.5, "The swap", ha="center", color=COLOURS["red"], weight="bold")
    axes.text(4.45, 0.6, "The forward", ha="center", color=COLOURS["green"], weight="bold")


def positions(trades: pd.DataFrame) -> None:
    rows = zip(trades.trade_id, trades.trade, trades.value, strict=True)
    table(["Trade", "The bank's side", "Value"], ((a, b, amount(v, -3)) for a, b, v in rows), 2)


def charges(book: Portfolio, forward: Mapping[str, Any], swap: Mapping[str, Any]) -> None:
    first = kvalib.incremental(book, forward)
    second = kvalib.incremental(book.replace(trades=[*book.trades, forward]), swap)
    rows = {
        "The forward": first.loc["incremental"],
        "Then the swap": second.loc["incremental"],
        "**The package**": first.loc["incremental"] + second.loc["incremental"],
    }
    table(
        ["Incremental cost, to the nearest 1,000", *PARTS, "Charge"],
        (
            (name, *(amount(v, -3) for v in (x.cva, x.fcva - x.fbva, x.kva, -x.xva)))
            for name, x in rows.items()
        ),
    )


def against_rival(spread: float, rival: float, earned: float, hurdle_rate: float) -> None:
    say(
        f"We break even at **{spread:.1f} bp**. At the rival's {rival:g} bp we would earn "
        f"**{earned:.1%}** on capital, against a hurdle rate of {hurdle_rate:.1%}."
    )


def drivers(dates: Array, added: Array, library: float) -> None:
    axes, total = panels(figsize=(6.2, 3.8)), added.sum() / 4
    for row, (name, colour) in zip(added, PARTS.items(), strict=True):
        axes.plot(dates, row, color=COLOURS[colour], label=name)
    capital, early = added[2].sum() / added.sum(), added[:, dates < 5].sum() / added.sum()
    title = f"Capital is {capital:.0%} of the charge, and the first five years are {early:.0%}"
    label(axes, title, YEARS, "Discounted cost (dollars a year)")
    gap = np.ceil(1000 * abs(total / library - 1)) / 1000
    say(f"The area under the curves is {amount(total, -3)}, within {gap:.1%} of `price`.")


def shorter_or_broken(dates: Array, full: Array, broken: Array, short: Array) -> None:
    axes = panels(figsize=(6.2, 4.0))
    axes.fill_between(dates, broken, color=tint("green", 0.25), step="mid")
    for rates, name, colour, style in (
        (full, "Ten years", "black", "-"),
        (broken, "Break at five", "green", "--"),
        (short, "Five years", "orange", "-"),
    ):
        axes.step(dates, rates, style, where="mid", color=COLOURS[colour], label=name)
    first, second = (1 - rates.sum() / full.sum() for rates in (broken, short))
    title = f"A break at five years saves {first:.0%}, and a five-year swap {second:.0%}"
    label(axes, title, YEARS, "Discounted cost (dollars a year)", "below", ncols=3)


def levers(desk: Desk) -> None:
    grid, asked = panels(2, 2, figsize=(7.4, 5.6), sharey=True), desk.break_even()
    for axes, (term, (name, values)) in zip(grid.flat, LEVERS.items(), strict=True):
        ours = np.array([desk.break_even(**{term: value}) for value in values])
        all_in = ours + [deal.concessions(deal.read({term: value})) for value in values]
        axes.plot(values, all_in, "o-", color=COLOURS["orange"], label="With the client's cost")
        axes.plot(values, ours, "o-", color=COLOURS["blue"], label="Our break-even spread")
        axes.axhline(desk.rival, ls="--", color=COLOURS["black"], label="The rival")
        axes.set(xticks=values, ylim=(0, 1.1 * max(asked, desk.rival)))
        axes.xaxis.set_inverted(values[0] > values[-1])
        title = f"{'Wins' if all_in.min() < desk.rival else 'Loses'} alone: {all_in.min():.1f} bp"
        label(axes, f"{title} at best", name, RUNNING * (axes in grid[:, 0]), None)
    grid[0, 0].legend(loc="lower left")


def explore_structure(desk: Desk) -> None:
    def draw(axes: Axes, years: int, moved: int, collateral: str, clause: str) -> None:
        terms: dict[str, Any] = {"years": years, "moved": moved}
        if collateral != "none":
            terms["threshold"] = float(collateral.removesuffix("m"))
        if clause != "none":
            terms[f"{clause.split()[0]}_break"] = int(clause[-1])
        structures = {"As requested": {}, "Your structure": terms}
        ours = np.array([desk.break_even(**each) for each in structures.values()])
        theirs = np.array([deal.concessions(deal.read(each)) for each in structures.values()])
        series = {"Break-even spread": ours, "Concessions": theirs}
        bars(axes, [*structures], series, ["blue", "orange"], None, across=True, stacked=True)
        axes.axvline(desk.rival, ls="--", color=COLOURS["black"], label="The rival")
        axes.set_xlim(min(0, ours.min()), 1.1 * max(desk.rival, *(ours + theirs)))
        room = desk.rival - ours[1] - theirs[1]
        finding = f"{room:.2f} bp of room" if room > 0 else f"{-room:.2f} bp too dear"
        title = f"You break even at {ours[1]:.2f} bp: {finding}"
        label(axes, title, RUNNING, legend="below", ncols=3)

    explore(
        draw,
        years=Slider(7, 10, 1, 9, "Years"),
        moved=Slider(0, 30, 5, 10, "Moved (millions)"),
        collateral=["none", "5m", "4m", "3m", "2m"],
        clause=["none", "optional at 6", "optional at 5", "mandatory at 6", "mandatory at 5"],
    )


def term_sheet(desk: Desk, terms: Mapping[str, Any]) -> None:
    """Both sides' view of a proposal."""
    proposal = deal.read(terms)
    outcome, given_up = desk.outcome(proposal), deal.concessions(proposal)
    earned = desk.return_on_capital(outcome)
    rows = {
        "The spread is worth": amount(outcome.margin, -3),
        **{part: amount(v, -3) for part, v in zip(PARTS, outcome[1:], strict=True)},
        "**Profit above the hurdle rate**": amount(outcome.profit, -2),
        "Return on capital": "frees capital" if earned is None else f"{earned:.1%}",
        "Spread and concessions, bp": f"{amount(proposal.spread, 2)} + {given_up:.2f}",
        "**The client's all-in cost, bp**": amount(proposal.spread + given_up, 2),
        "The rival's, bp": f"{desk.rival:.2f}",
    }
    table(["The proposal", ""], rows.items())
    if refused := deal.refusals(proposal):
        say(f"**The client refuses:** {'; '.join(refused)}.")
