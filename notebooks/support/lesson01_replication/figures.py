"""Lesson 01's figures, tables and widgets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import kvalib
from kvalib import Scenario
from kvalib.display import COLOURS, Slider, amount, explore, label, panels, say
from kvalib.display.figures import plot_steps
from kvalib.errors import check_count
from kvalib.jit import Array
from kvalib.notebooks.support.drawing import YEARS, tint
from kvalib.notebooks.support.lesson01_replication.pricing import Driver, xva
from kvalib.notebooks.support.plots import bars
from kvalib.notebooks.support.writing import table
from kvalib.pricing.result import effects
from kvalib.solvers.hedge import Hedge

STEPS = {"Funding": "fcva", "Client's\ndefault": "cva", "Collateral": "cra", "Capital": "kva"}
ACCOUNTS = {
    "derivative": "The trade",
    "counterparty_bond": "Client's bonds",
    "own_bonds": "Bank's own bonds",
}
FINDINGS = {
    "counterparty": "The client's bonds cancel the jump at its default",
    "bank": "The bank's own default leaves a hedging error",
    "nobody": "The hedged trade earns just what it costs to hold",
}
DEFAULT_AT = 0.7  # Of the trade's life.
LEDGER_PATHS = 20


def check_paths(paths: int) -> None:
    check_count("paths", paths, 500, 100_000)


def staircase(trade: Scenario, *drivers: Driver) -> None:
    """The value of the trade as each of the reader's four drivers is applied in turn."""
    value = float(kvalib.black_scholes(trade).value)
    levels = value + np.array([0.0, *(xva(driver, trade) for driver in drivers)])
    steps, axes = np.diff(levels, prepend=0), panels()
    names = ["Black–\nScholes", *STEPS, "Adjusted\nvalue"]
    colours = ["grey", *STEPS.values(), "xva"]
    plot_steps(axes, names, steps, levels[-1], colours, lambda height: amount(height, 0))
    title = f"The costs of hedging take {amount(value - levels[-1], 0)} off the forward's value"
    label(axes, title, y="Value to the bank (currency)")


def running_costs(times: Array, discount: Array, costs: Mapping[str, Any]) -> None:
    """The integrand of each adjustment that is not zero."""
    axes = panels()
    for (name, cost), dashes in zip(costs.items(), ["--", ":", "-.", "-", "-"], strict=False):
        if np.any(cost):
            curve = discount * np.asarray(cost)
            axes.plot(times, curve, dashes, color=COLOURS[name], label=name.upper())
    axes.set_ylim(bottom=0)
    title = "Each adjustment is the area under its curve"
    label(axes, title, YEARS, "Discounted mean cost (currency a year)", "beside")


def components(parts: Mapping[str, float], forward: Scenario, option: Scenario) -> None:
    """The reader's integrals beside the library's, for both of the course's trades."""
    library, paper = kvalib.price(forward), kvalib.price(option)
    rows = [
        (
            name.upper(),
            amount(part, 0),
            amount(getattr(library, name), 0),
            amount(getattr(paper, name), 4),
        )
        for name, part in parts.items()
    ]
    table(["", "Forward, ours", "Forward, library", "Option, library"], rows)


def draw_adjustments(axes: Axes, trade: Scenario) -> None:
    result = kvalib.price(trade)
    parts = effects(vars(result))
    names = [name.upper() for name in parts]
    bars(axes, names, {"": [*parts.values()]}, [*parts], lambda part: amount(part, -2))
    axes.set_ylim(-1.2 * max(result.kva, 130_000), 40_000)
    total = amount(result.xva, -2)
    title = f"With {trade.collateral_fraction:.0%} collateral, the forward's XVA is {total}"
    label(axes, title, y="Effect on the value (currency)")


def explore_collateral(trade: Scenario) -> None:
    explore(
        draw_adjustments,
        trade.replace(collateral_fraction=0.5, collateral_rate=0.04),
        collateral_fraction=Slider(0, 1, 0.05),
        collateral_rate=Slider(0.02, 0.06, 0.0025),
        hurdle_rate=Slider(0.05, 0.2, 0.01),
    )


def default_ledger(client_fails: Hedge, bank_fails: Hedge) -> None:
    """What each account gains at each party's default."""
    desks = client_fails, bank_fails
    gains = {name: [desk.ledger[key][0] for desk in desks] for key, name in ACCOUNTS.items()}
    gains["**Total**"] = [desk.pnl[0] for desk in desks]
    rows = [(name, *(amount(gain, -2) for gain in pair)) for name, pair in gains.items()]
    table(["Gain, to the nearest 100", "Client fails", "Bank fails"], rows)


def run_desk(trade: Scenario, defaulter: str) -> Hedge:
    """On every path, `defaulter` fails at the same date."""
    client, bank = (
        DEFAULT_AT * trade.maturity if party == defaulter else np.inf
        for party in ("counterparty", "bank")
    )
    return kvalib.simulate_hedge(
        trade, 100, LEDGER_PATHS, counterparty_default=client, bank_default=bank
    )


def explore_hedge(trade: Scenario) -> None:
    """The running ledger on one path, whose number is its rank by the share price at default."""
    desks = {defaulter: run_desk(trade, defaulter) for defaulter in FINDINGS}
    calm = desks["nobody"]
    ranking = calm.spots[np.searchsorted(calm.dates, DEFAULT_AT * trade.maturity)].argsort()

    def draw(axes: Axes, who_fails: str, path: int) -> None:
        desk = desks[who_fails]
        book = {account: gains[:, ranking[path - 1]] for account, gains in desk.history.items()}
        financing = book["own_bonds"] + book["collateral"] + book["capital"]
        lines = [
            ("Trade and share hedge", book["derivative"] + book["stock_repo"], "-", "green"),
            ("Own bonds and capital", financing, "--", "kva"),
            ("Client's bonds", book["counterparty_bond"], "-.", "cva"),
        ]
        for name, gains, dashes, colour in lines:
            axes.plot(desk.dates, gains, dashes, color=COLOURS[colour], label=name)
        # Broad, pale and behind the others, so that it hides none of them.
        total = sum(book.values())
        axes.plot(desk.dates, total, color=tint("grey", 0.5), lw=7, zorder=1.8, label="Total")
        label(axes, FINDINGS[who_fails], YEARS, "Gain so far (currency)", "below", ncols=2)

    explore(draw, who_fails=list(FINDINGS), path=Slider(1, LEDGER_PATHS, 1, 10, "Path number"))


def careless_desk(shortfall: Array, trade: Scenario) -> None:
    kva, standard_error = kvalib.price(trade).kva, shortfall.std() / np.sqrt(len(shortfall))
    say(f"""
        The careless desk ends **{amount(shortfall.mean(), 4)}** behind on average, with a
        standard error of {amount(standard_error, 4)}.
        The KVA that it did not charge is **{amount(kva, 4)}**.
    """)
    axes = panels()
    axes.hist(shortfall, 40, color=COLOURS["sky"])
    axes.axvline(kva, color=COLOURS["kva"], linestyle="--", label="KVA")
    title = "A desk that leaves out KVA loses it, on average"
    label(axes, title, "Shortfall, discounted to today (currency)", "Paths", "beside")
