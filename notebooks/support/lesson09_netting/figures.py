"""Lesson 09's figures, widget, tables and computed sentences."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from kvalib import Scenario, Trade, allocate, price, silence_notices
from kvalib.display import COLOURS, Slider, amount, explore, label, panels, say
from kvalib.model.scenario import describe_trade
from kvalib.notebooks.support.drawing import arrow, box, canvas
from kvalib.notebooks.support.plots import bars

Book = Sequence[Trade]

DRAWING_TOLERANCE = 1e-3
MOST_TRADES_DRAWN = 6
DASHES = ("-", "--", "-.")


def _name(trade: Trade) -> str:
    side = "Sold" if trade.quantity < 0 else "Bought"
    return f"{side} {trade.kind}{'s' * (trade.kind != 'forward')}"


def _grouped_bars(
    axes: Axes, names: Sequence[str], series: Mapping[str, Sequence[float]], colours: Sequence[str]
) -> None:
    """A group of bars for each name, with room for a legend above them."""
    bars(axes, names, series, colours, None)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.25 * (high - low))
    axes.legend(loc="upper right", ncols=2)


def close_out(claim: float = 5, debt: float = 3, recovery: float = 0.4) -> None:
    axes = canvas("When the client fails, netting shrinks the bank's claim", 3.5, 5.4)
    cases = ("Without netting", 2.55, claim), ("With netting", 0.65, claim - debt)
    for heading, y, owed in cases:
        loss = (1 - recovery) * owed
        axes.text(0, y + 0.75, f"{heading}, the bank loses {loss:g}", size=11.5, weight="bold")
        client = box(axes, (0.6, y), "The failed\nclient", "grey", size=11)
        bank = box(axes, (4.85, y), "The\nbank", "black", size=11)
        paid = f"owes {owed:g}, but pays only {recovery * owed:g}"
        if owed == claim:
            arrow(axes, client, bank, paid, "red", bend=-0.15)
            arrow(axes, bank, client, f"owes {debt:g}, and pays it all", "blue", bend=-0.15)
        else:
            paid = f"owes {claim:g} − {debt:g} = {owed:g},\nbut pays only {recovery * owed:g}"
            arrow(axes, client, bank, paid, "red")


def exposure_profiles(exposures: Callable[[Book, float], tuple[float, float]], book: Book) -> None:
    dates = np.linspace(0, 1, 41) ** 2 * 0.999 * max(trade.maturity for trade in book)
    netted, separate = np.array([exposures(book, t) for t in dates]).T
    axes = panels()
    axes.plot(dates, separate, "--", color=COLOURS["grey"], label="Trade by trade")
    axes.plot(dates, netted, color=COLOURS["cva"], label="Netted")
    axes.fill_between(dates, netted, color=COLOURS["cva"], alpha=0.15, lw=0)
    saved = 1 - np.trapezoid(netted, dates) / np.trapezoid(separate, dates)
    title = f"Netting removes {saved:.0%} of the average exposure"
    label(axes, title, "Time (years)", "Expected exposure (currency)", "upper left")


def alone_and_together(holding: Callable[..., Scenario], book: Book) -> pd.DataFrame:
    """In thousands."""
    results = [price(holding(*trades)) for trades in (*([trade] for trade in book), book)]
    rows = [[r.cva, r.fcva - r.fbva, r.kva, -r.xva] for r in results]
    rows.insert(-1, np.sum(rows[:-1], axis=0))
    names = [*map(_name, book), "Sum of these", "As one set"]
    table = pd.DataFrame(rows, names, ["CVA", "Funding", "KVA", "Total"])
    return (table / 1000).round(1) + 0.0


def new_trade(holding: Callable[..., Scenario], held: Trade) -> None:
    def costs(*trades: Trade) -> np.ndarray:
        result = price(holding(*trades), tolerance=DRAWING_TOLERANCE)
        return np.array([result.cva, result.fcva - result.fbva, result.kva, -result.xva])

    def draw(axes: Axes, kind: str, thousands: int, strike: int, maturity: float) -> None:
        trade = Trade(kind=kind, quantity=1000 * thousands, strike=strike, maturity=maturity)
        alone, added = costs(trade), costs(held, trade) - before
        series = {"Stand-alone": alone, "Incremental": added}
        _grouped_bars(axes, ["CVA", "Funding", "KVA", "Total"], series, ["grey", "blue"])
        verb = "saves" if added[-1] < 0 else "costs"
        title = f"Beside the forward, this trade {verb} {amount(abs(added[-1]), -3)}"
        label(axes, title, y="Cost (currency)", legend=None)

    before = costs(held)
    explore(
        draw,
        kind=["call", "put", "forward"],
        thousands=Slider(-200, 200, 10, -60, "Quantity (thousands)"),
        strike=Slider(70, 140, 5, 120, "Strike"),
        maturity=Slider(0.5, 5.0, 0.5, 3.0, "Maturity"),
    )


def hedges(
    holding: Callable[..., Scenario],
    held: Trade,
    hedge: Callable[[Trade, float], Trade],
    candidates: Book,
) -> None:
    axes, ratios = panels(), np.linspace(0, 1.5, 19)
    for trade, dash in zip(candidates, DASHES, strict=True):
        sets = [holding(held, hedge(trade, ratio)) for ratio in ratios]
        kva = [price(hedged, tolerance=DRAWING_TOLERANCE).kva for hedged in sets]
        axes.plot(ratios, kva, dash, label=f"{_name(hedge(trade, 1))}, {trade.maturity:g}-year")
    axes.axvline(1, color=COLOURS["grey"], linewidth=0.8)
    axes.set_ylim(bottom=0)
    title = "Hedges with the same add-on today differ in their KVA"
    label(axes, title, "Hedge ratio", "KVA of the set (currency)", "upper left")


def ways_to_share(cost: Callable[..., float], book: Book, shares: Sequence[float]) -> None:
    places = range(len(book))
    series = {
        "Stand-alone": [cost(trade) for trade in book],
        "Incremental, in order": [cost(*book[: i + 1]) - cost(*book[:i]) for i in places],
        "Incremental, in reverse": [cost(*book[i:]) - cost(*book[i + 1 :]) for i in places],
        "Euler": shares,
    }
    axes = panels()
    _grouped_bars(axes, [*map(_name, book)], series, ["grey", "sky", "blue", "red"])
    title = "What a trade is charged depends on the rule"
    label(axes, title, y="Share of the cost (currency)", legend=None)


def shares_under_threshold(
    margined: Scenario, shares: Sequence[float], rest: float
) -> pd.DataFrame:
    """In thousands. `rest` is the threshold's own term."""
    with silence_notices():
        spread = -allocate(margined).xva
    names = [*map(_name, margined.book), "Threshold"]
    table = pd.DataFrame({"Equation (7)": [*shares, rest], "allocate": [*spread, 0]}, names)
    table.loc["Sum"] = table.sum()
    return (table / 1000).round(1) + 0.0


def break_even(
    return_on_capital: Callable[[Book], float],
    holding: Callable[..., Scenario],
    trade: Trade,
    margin: float,
    clients: Mapping[str, Book],
) -> None:
    """Each line is priced directly, so that its root checks the reader's formula."""

    def profit(held: Book, hurdle_rate: float) -> float:
        after, before = (
            price(holding(*trades).replace(hurdle_rate=hurdle_rate)).xva if trades else 0.0
            for trades in ((*held, trade), held)
        )
        return margin + after - before

    axes, rates = panels(), [0.04, 0.2]
    returns = [return_on_capital(held) for held in clients.values()]
    for (name, held), dash in zip(clients.items(), DASHES, strict=False):
        axes.plot(rates, [profit(held, rate) for rate in rates], dash, label=name)
    axes.plot(returns, np.zeros(len(returns)), "o", color=COLOURS["black"], label="Equation (9)")
    axes.axhline(0, color=COLOURS["black"], linewidth=0.8)
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    title = "The same quote returns " + " or ".join(f"{rate:.1%}" for rate in returns)
    label(axes, title, "Hurdle rate (a year)", "Profit after XVA (currency)", "upper right")


def your_set(scenario: Scenario) -> None:
    """Stand-alone costs beside the allocation, for the trades with the largest shares."""
    with silence_notices():
        shares = -allocate(scenario).xva.to_numpy()
    largest = sorted(np.argsort(-np.abs(shares))[:MOST_TRADES_DRAWN])
    trades = [scenario.book[i] for i in largest]
    alone = [-price(scenario.replace(trades=[trade])).xva for trade in trades]
    axes, names = panels(), [describe_trade(t).replace(" × ", " ×\n") for t in trades]
    series = {"Stand-alone": alone, "Allocated": shares[largest]}
    bars(axes, names, series, ["grey", "red"], None, across=True)
    axes.set_ylim(len(trades) - 0.4, -0.6 - 0.15 * len(trades))
    title = f"The whole set costs {amount(shares.sum())}"
    label(axes, title, "Cost (currency)", legend="upper right", ncols=2)
    if len(trades) < len(shares):
        say(f"The figure shows the {len(trades)} largest shares among {len(shares)} trades.")
