"""Lesson 01's figures, tables and widgets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import kvalib
from kvalib import Scenario
from kvalib.display import COLOURS, Amounts, Slider, amount, explore, label, panels, say
from kvalib.errors import check_count
from kvalib.jit import Array
from kvalib.notebooks.support.lesson01_replication.pricing import Driver, xva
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
    "counterparty": "The bond hedge absorbs the counterparty's default",
    "bank": "Nothing hedges the bank's own default",
    "nobody": "The gains cancel, but for rebalancing noise",
}
DEFAULT_AT = 0.7  # Of the option's life.
LEDGER_PATHS = 20


def check_paths(paths: int) -> None:
    check_count("paths", paths, 500, 100_000)


def staircase(trade: Scenario, *drivers: Driver) -> None:
    """The value of the trade as each of the reader's four drivers is applied in turn."""
    value = float(kvalib.black_scholes(trade).value)
    levels = value + np.array([0.0, *(xva(driver, trade) for driver in drivers)])
    changes, axes = np.diff(levels), panels()
    names = ["Black–\nScholes", *STEPS, "Adjusted\nvalue"]
    heights, bottoms = [value, *changes, levels[-1]], [0, *levels[:-1], 0]
    colours = [COLOURS[name] for name in ("grey", *STEPS.values(), "xva")]
    axes.bar(names, heights, 0.7, bottoms, color=colours)
    for x, (height, bottom) in enumerate(zip(heights, bottoms, strict=True)):
        top = (x, max(bottom, bottom + height))
        axes.annotate(amount(height, 0), top, (0, 3), textcoords="offset points", ha="center")
    axes.set_ylim(top=1.1 * levels.max())
    axes.yaxis.set_major_formatter(Amounts())
    axes.grid(False, axis="x")
    title = f"The costs of hedging take {1 - levels[-1] / value:.0%} of the forward's value"
    label(axes, title, y="Value to the bank (currency)")


def running_costs(times: Array, discount: Array, costs: Mapping[str, Any]) -> None:
    """The integrand of each adjustment that is not zero."""
    axes = panels()
    for (name, cost), dashes in zip(costs.items(), ["--", ":", "-.", "-", "-"], strict=False):
        if np.any(cost):
            curve = discount * np.asarray(cost)
            axes.plot(times, curve, dashes, color=COLOURS[name], label=name.upper())
    axes.yaxis.set_major_formatter(Amounts())
    axes.set_ylim(bottom=0)
    title = "Each adjustment is the area under its curve"
    label(axes, title, "Time (years)", "Discounted mean cost (currency a year)", None)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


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
    bars = axes.bar(
        [name.upper() for name in parts],
        list(parts.values()),
        color=[COLOURS[name] for name in parts],
    )
    axes.bar_label(bars, [amount(round(part, -2), 0) for part in parts.values()], padding=2)
    axes.set_ylim(-1.2 * max(result.kva, 130_000), 40_000)
    axes.yaxis.set_major_formatter(Amounts())
    axes.grid(False, axis="x")
    total = amount(round(result.xva, -2), 0)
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
    rows = [(name, *(amount(round(gain, -2), 0) for gain in pair)) for name, pair in gains.items()]
    table(["Gain, to the nearest 100", "Client fails", "Bank fails"], rows)


def run_desk(option: Scenario, defaulter: str) -> Hedge:
    """On every path, `defaulter` fails at the same date."""
    client, bank = (
        DEFAULT_AT * option.maturity if party == defaulter else np.inf
        for party in ("counterparty", "bank")
    )
    return kvalib.simulate_hedge(
        option, 100, LEDGER_PATHS, counterparty_default=client, bank_default=bank
    )


def explore_ledger(scenario: Scenario) -> None:
    exposed = scenario.replace(
        quantity=1, spot=scenario.strike, collateral_fraction=0, counterparty_recovery=0.4
    )
    desks = {defaulter: run_desk(exposed, defaulter) for defaulter in FINDINGS}
    ranking = desks["bank"].ledger["derivative"].argsort()

    def draw(axes: Axes, defaulter: str, rank: int) -> None:
        desk, path = desks[defaulter], ranking[rank - 1]
        book = {account: gains[:, path] for account, gains in desk.history.items()}
        carry = book["own_bonds"] + book["collateral"] + book["capital"]
        lines = [
            ("Option", book["derivative"], "-", "orange"),
            ("Share repo", book["stock_repo"], "--", "green"),
            ("Bond hedge", book["counterparty_bond"], "-.", "cva"),
            ("Own bonds\nand capital", carry, ":", "purple"),
            ("Total", sum(book.values()), "-", "black"),
        ]
        for name, gains, dashes, colour in lines:
            axes.plot(desk.dates, gains, dashes, color=COLOURS[colour], label=name)
        axes.axvspan(desk.end_time[path], exposed.maturity, color=COLOURS["grey"], alpha=0.12)
        label(axes, FINDINGS[defaulter], "Time (years)", "Gain so far (currency)", legend=None)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))

    rank = Slider(1, LEDGER_PATHS, 1, 16, "Path, worst to best")
    explore(draw, defaulter=list(FINDINGS), rank=rank)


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
    axes.xaxis.set_major_formatter(Amounts())
    title = "A desk that leaves out KVA loses it, on average"
    label(axes, title, "Shortfall, discounted to today (currency)", "Paths", None)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
