"""What netting does for a portfolio: its underlyings priced apart, and its hedging sets."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import kvalib
from kvalib import Portfolio, Result
from kvalib.display import COLOURS, amount, label
from kvalib.inputs.case import Details
from kvalib.markup import Html, html_table
from kvalib.notebooks.support.report.tables import in_currency
from kvalib.reports.summary import decimals

HUES = ("blue", "orange", "green", "purple", "sky", "grey")


class Part(NamedTuple):
    name: str
    result: Result
    profile: pd.DataFrame  # On the whole portfolio's dates.


def by_underlying(
    portfolio: Portfolio, profile: pd.DataFrame, tolerance: float | None, details: Details
) -> list[Part]:
    """The swaps, and each underlying's trades, as netting sets of their own; none if only one."""
    books, parts = defaultdict(list), []
    for trade in portfolio.trades:
        books[getattr(trade, "underlying", None)].append(trade)
    for name, trades in books.items() if len(books) > 1 else ():
        alone = portfolio.replace(trades=trades)
        own = kvalib.exposure_profile(alone, profile.index[profile.index <= alone.horizon])
        shown = "Swaps" if name is None else details.turned.get(name, name)
        result = kvalib.price(alone, tolerance=tolerance)
        parts.append(Part(shown, result, own.reindex(profile.index, fill_value=0.0)))
    return sorted(parts, key=lambda part: part.result.xva)


def benefit(parts: list[Part], whole: Result) -> str:
    apart, places = -sum(part.result.xva for part in parts), _places(parts, whole)
    saved = apart + whole.xva
    verb = "saves" if saved > 0 else "adds"
    effect = f"{verb} **{amount(abs(saved), places)}**"
    if abs(saved) <= whole.error + sum(part.result.error for part in parts):
        effect = "changes nothing, to within the numerical error"
    text = (
        "A counterparty defaults on all its trades at once. If each underlying were a netting set "
        f"of its own, the charges would add up to {amount(apart, places)}. Netting them {effect}."
    )
    if whole.scenario.collateral_model == "csa":
        text += " Each set alone is given the whole agreement, with its thresholds in full."
    return text


def benefit_table(
    parts: list[Part], whole: Result, profile: pd.DataFrame, details: Details
) -> Html:
    def figures(result: Result, profile: pd.DataFrame) -> np.ndarray:
        mean = np.trapezoid(profile.exposure, profile.index) / whole.scenario.horizon
        return np.array([mean, result.cva, result.kva, -result.xva])

    alone = [(f"{part.name}, alone", figures(*part[1:])) for part in parts]
    apart, netted = sum(row for _, row in alone), figures(whole, profile)
    lines = [*alone, ("Added up", apart), ("Netted", netted), ("Saved by netting", apart - netted)]
    places = _places(parts, whole)
    rows = [(name, *(amount(value, places) for value in row)) for name, row in lines]
    header = ("Mean expected exposure", "CVA", "KVA", "Charge")
    return html_table((in_currency("Netting set", details), *header), rows, total=True)


def plot_by_underlying(axes: Axes, parts: list[Part], profile: pd.DataFrame) -> None:
    """The largest exposures one by one, and the rest together."""
    ranked = sorted(parts, key=lambda part: -part.profile.exposure.sum())
    layers = [(part.name, part.profile.exposure) for part in ranked]
    if len(rest := layers[len(HUES) - 1 :]) > 1:
        layers[len(HUES) - 1 :] = [(f"{len(rest)} others", sum(layer for _, layer in rest))]
    names, heights = zip(*layers, strict=True)
    colours = [COLOURS[hue] for hue in HUES]
    areas = axes.stackplot(profile.index, *heights, colors=colours, alpha=0.6)
    line = axes.plot(profile.exposure, color=COLOURS["black"], linewidth=2.4)
    title = "Expected positive exposure by underlying, stacked, and after netting"
    label(axes, title, "Time (years)", "Exposure (currency)", None)
    legend = axes.figure.legend(
        [*areas, *line], [*names, "Netted"], loc="outside lower center", ncols=4
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def addon_table(breakdown: pd.DataFrame, portfolio: Portfolio, details: Details) -> Html:
    """The table of `capital_breakdown`."""
    places, rows = decimals(breakdown.addon.sum(), portfolio.notional), []
    for name, row in breakdown.iterrows():
        each = portfolio.underlyings.get(name)
        kind = "Interest rates" if name == "rates" else "Equity"
        shown = "Swaps" if name == "rates" else "Shares and indices"
        if each and each.asset_class == "fx":
            kind, shown = "Foreign exchange", details.turned.get(name, name)
        rows.append((kind, shown, amount(row.mark, places), amount(row.addon, places)))
    rows.append(("All", "", *(amount(breakdown[key].sum(), places) for key in ("mark", "addon"))))
    header = (in_currency("Class", details), "Hedging set", "Risk-free value", "Add-on")
    return html_table(header, rows, 2, total=True)


def _places(parts: list[Part], whole: Result) -> int:
    return decimals(sum(part.result.gross for part in parts), whole.scenario.notional)
