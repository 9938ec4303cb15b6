"""Figures, tables and computed sentences of lesson 14."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

import kvalib
from kvalib import Portfolio, Result
from kvalib.display import COLOURS, Slider, amount, explore, label, panels
from kvalib.jit import Array
from kvalib.notebooks.support.common import number, start_with
from kvalib.notebooks.support.drawing import YEARS, arrow, box, canvas
from kvalib.notebooks.support.plots import bars, ticks_at
from kvalib.notebooks.support.writing import table

Costs = Callable[[Array, float], Array]
TRADES = ("Buys euros", "Sells francs", "Buys share A", "Sells share B", "Pays fixed")


def checked(correlation: Any, volatility: Any, maturity: Any) -> tuple[float, float, float]:
    """Set the figures' style, and read the lesson's parameters."""
    start_with("correlation", "volatility", "maturity")
    return (
        number("correlation", correlation, "rate", -0.99, 0.99),
        number("volatility", volatility, "volatility", 0.01, 0.4),
        number("maturity", maturity, "maturity", 0.25, 10),
    )


def _tens(value: float) -> str:
    return amount(value, -1)


def _correlation_slider(correlation: float) -> Slider:
    return Slider(-0.99, 0.99, 0.01, round(correlation, 2), "Correlation")


def explore_netting(
    values: Callable[..., Array], z: Array, correlation: float, maturity: float
) -> None:
    dates = np.full(len(z), maturity)

    def draw(axes: Axes, rho: float, francs: float) -> None:
        both = values(1e6 * np.array([10, francs, 0, 0]), rho, dates, z)[:, :2] / 1e6
        netted = np.maximum(both.sum(axis=1), 0).mean()
        apart = np.maximum(both, 0).sum(axis=1).mean()
        shown, reach = both[:1024], np.quantile(np.abs(both), 0.999)
        owes = shown.sum(axis=1) > 0
        axes.plot(*shown[owes].T, ".", ms=3, color=COLOURS["red"], label="The client owes")
        axes.plot(*shown[~owes].T, ".", ms=3, color=COLOURS["blue"], label="The bank owes")
        axes.plot([-reach, reach], [reach, -reach], "--", color=COLOURS["black"], lw=1)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        title = f"Netting leaves {netted / apart:.0%} of the expected exposure on the last day"
        label(axes, title, "Euro forward (millions)", "Franc forward (millions)", "lower left")

    francs = Slider(-10, 10, 1, -5, "Francs (millions)")
    explore(draw, rho=_correlation_slider(correlation), francs=francs)


def against_correlation(
    cva: Callable[[Array, float], float], risk: Callable[[Array, float], float]
) -> None:
    axes, euros = panels(figsize=(6.2, 4.0)), np.array([10e6, 0, 0, 0])
    fine, coarse = np.linspace(-1, 1, 201), np.linspace(-0.95, 0.95, 9)
    for size, colour, name in (
        (10e6, "orange", "Buys 10m of francs"),
        (-5e6, "blue", "Sells 5m"),
        (-10e6, "green", "Sells 10m"),
    ):
        francs = np.array([0, size, 0, 0])
        rule, simulated = (
            [100 * f(euros + francs, rho) / (f(euros, rho) + f(francs, rho)) for rho in rhos]
            for f, rhos in ((risk, fine), (cva, coarse))
        )
        axes.plot(fine, rule, color=COLOURS[colour], label=name)
        axes.plot(coarse, simulated, "o", color=COLOURS[colour], ms=5)
    axes.set_ylim(0, 105)
    title = "What netting saves depends on correlation and direction together"
    x = "Correlation of euro and franc"
    label(axes, title, x, "Netted CVA (% of the sum)", "below", ncols=3)


def hedging_sets() -> None:
    axes = canvas("SA-CCR offsets inside a hedging set, and never between two", 3.1)
    total = box(axes, (3.1, 0.3), "The client's add-on: a plain sum", "purple")
    for left, width, colour, name, members, rule in (
        (0.05, 1.0, "blue", "Euro", ["All euro\ntrades"], "in full"),
        (1.15, 1.0, "blue", "Franc", ["All franc\ntrades"], "in full"),
        (2.25, 1.9, "green", "Equities", ["Share\nA", "Share\nB"], "in part between names"),
        (4.25, 1.9, "orange", "Dollar rates", ["<1y", "1–5y", ">5y"], "in part between buckets"),
    ):
        middle, ink = left + width / 2, COLOURS[colour]
        axes.add_patch(Rectangle((left, 1.2), width, 1.8, fill=False, ec=ink, lw=1.3, ls="--"))
        axes.text(middle, 2.75, name, ha="center", weight="bold")
        for i, member in enumerate(members):
            box(axes, (left + width * (i + 0.5) / len(members), 2.2), member, colour, size=9)
        axes.text(middle, 1.35, f"Offset\n{rule}", ha="center", size=9)
        arrow(axes, (middle, 1.2), total, colour="grey")


def offsets(
    pairs: Mapping[str, Sequence[float]],
    costs: Costs,
    addon: Callable[[Array], float],
    correlation: float,
) -> None:
    rows = []
    for name, millions in pairs.items():
        together = 1e6 * np.array(millions)
        apart = [trade for trade in np.diag(together) if trade.any()]
        cva, kva = costs(together, correlation) / sum(costs(x, correlation) for x in apart)
        rule = addon(together) / sum(addon(trade) for trade in apart)
        rows.append((name, *(f"{share:.0%}" for share in (cva, rule, kva))))
    table(["Netted, as a share of the sum", "CVA", "Today's add-on", "KVA"], rows)


def beside_library(ours: Array, result: Result) -> None:
    rows = zip(("CVA", "KVA"), ours, (result.cva, result.kva), strict=True)
    table(
        ["The four forwards", "Your sample", "Library"],
        ((name, _tens(own), _tens(library)) for name, own, library in rows),
    )


def new_trade(alone: Array, added: Array, library: Any) -> None:
    theirs = library.loc["incremental", ["cva", "kva"]].to_numpy()
    rows = {"With a new client": alone, "Beside the euros": added, "The same, by library": theirs}
    table(
        ["Cost of selling the francs", "CVA", "KVA", "Both"],
        ((name, *map(_tens, (*parts, parts.sum()))) for name, parts in rows.items()),
    )


def explore_new_trade(costs: Costs, euros: Array, correlation: float) -> None:
    sold = np.linspace(0, 20, 21)

    def draw(axes: Axes, rho: float) -> None:
        after = np.array([costs(euros - np.array([0, 1e6 * x, 0, 0]), rho) for x in sold])
        cva, kva = (after - after[0]).T
        axes.axhline(0, color=COLOURS["grey"], lw=1)
        axes.plot(sold, cva, color=COLOURS["cva"], label="CVA")
        axes.plot(sold, kva, "--", color=COLOURS["kva"], label="KVA")
        axes.plot(sold, cva + kva, color=COLOURS["black"], label="Both")
        best = sold[np.argmin(cva + kva)]
        title = f"Selling about {best:.0f} million of francs saves the most"
        title = title if best else "Every size shown adds to the cost"
        label(axes, title, "Francs sold (millions of dollars)", "Incremental cost (dollars)")

    explore(draw, rho=_correlation_slider(correlation))


def cva_shares(simulated: Array, rule: Array, portfolio: Portfolio) -> None:
    columns = np.column_stack([simulated, rule, kvalib.allocate(portfolio).cva])
    rows = zip((*TRADES[:4], "**Sum**"), (*columns, columns.sum(axis=0)), strict=True)
    table(
        ["Share of the CVA", "Equation (8)", "Equation (9)", "Library"],
        ((name, *map(_tens, row)) for name, row in rows),
    )


def whole_client(client: Portfolio, shares: Any) -> None:
    alone = [kvalib.price(client.replace(trades=[trade])) for trade in client.trades]
    for axes, part in zip(panels(2, sharex=True), ("cva", "kva"), strict=True):
        apart = np.array([getattr(result, part) for result in alone])
        series = {"Alone": apart, "Share of the set": shares[part]}
        bars(axes, TRADES, series, ["grey", part], None, across=True)
        title = f"Netting leaves {shares[part].sum() / apart.sum():.0%} of the {part.upper()}"
        label(axes, title, "Cost (dollars)", legend="below", ncols=2)


def two_samples(random: Array, sobol: Array) -> None:
    both = panels(2)
    for axes, points, name in zip(both, (random, sobol), ("Random", "Sobol"), strict=True):
        counts = np.histogram2d(*points.T, bins=8, range=[(0, 1), (0, 1)])[0]
        axes.plot(*points.T, "o", ms=4)
        ticks = np.linspace(0, 1, 9)
        axes.set(xlim=(0, 1), ylim=(0, 1))
        axes.set_xticks(ticks, ["0", *[""] * 7, "1"])
        axes.set_yticks(ticks, ["0", *[""] * 7, "1"])
        axes.grid(visible=True, axis="both")
        title = f"{name} points leave {(counts == 0).sum()} of the 64 squares empty"
        label(axes, title, "First coordinate", "Second coordinate")


def convergence(sizes: Sequence[int], errors: Mapping[str, Sequence[float]]) -> None:
    axes = panels(figsize=(6.2, 4.0))
    for name, error in errors.items():
        axes.loglog(sizes, 100 * np.array(error), "o-", label=name)
    ticks_at(axes, sizes)
    axes.yaxis.set_major_formatter("{x:g}%")
    gain = errors["Paths"][-1] / errors["Sobol points"][-1]
    title = f"At {sizes[-1]:,} valuations, paths are {gain:.0f} times as noisy as Sobol points"
    x = "Valuations of the netting set"
    label(axes, title, x, "Standard error of the CVA", "below", ncols=3)


def breaches(dates: Array, paths: Array, shuffled: Array, limit: float) -> None:
    axes = panels(figsize=(6.2, 4.0))
    for value, colour, name in (
        (shuffled, "red", "So far, shuffled"),
        (paths, "blue", "So far, true paths"),
    ):
        ever = np.maximum.accumulate(value, axis=1) > limit
        axes.plot(dates, 100 * ever.mean(axis=0), color=COLOURS[colour], label=name)
    today = 100 * (paths > limit).mean(axis=0)
    axes.plot(dates, today, "--", color=COLOURS["black"], label="On the date, both")
    title = "Each date's distribution is the same, but the chance of a breach is not"
    label(axes, title, YEARS, "Chance of being over the limit (%)", "upper left")
