"""Lesson 01's figures, with the ledger of an option that its earlier copies draw."""

from matplotlib.axes import Axes

from kvalib import Scenario
from kvalib.display import COLOURS, Slider, explore, label
from kvalib.notebooks.support.lesson01_replication.figures import *  # noqa: F403
from kvalib.notebooks.support.lesson01_replication.figures import FINDINGS, LEDGER_PATHS, run_desk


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
        label(axes, FINDINGS[defaulter], "Time (years)", "Gain so far (currency)", "beside")

    rank = Slider(1, LEDGER_PATHS, 1, 16, "Path, worst to best")
    explore(draw, defaulter=list(FINDINGS), rank=rank)
