"""Lesson 01's diagrams: the hedge's cash flows, the close-out and the balance sheet."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

import kvalib
from kvalib import Scenario
from kvalib.display import COLOURS, amount, label, panels
from kvalib.notebooks.support.drawing import arrow, box, canvas, tint


class Party(NamedTuple):
    """Someone with whom the desk exchanges cash."""

    name: str
    receives: str  # What the desk receives.
    pays: str
    colour: str


TRADE = Party("The trade", r"change in value, $d\hat V$", r"its price $\hat V$, once", "black")
SHARES = Party("Share repo", r"share moves, $\delta\,dS$", r"carry, $\delta\beta S\,dt$", "green")
LOAN = Party("Risk-free\nlender", r"a loan of $\hat V$", r"interest, $r\hat V\,dt$", "purple")
BONDS = Party("Bank's\nbondholders", "a loan of $-b^B$", r"interest, $-r^B b^B\,dt$", "purple")
CREDIT = Party(
    "Repo on the\nclient's bonds",
    "at default, $-b^C(1-R^C)$",
    r"spread, $-b^C\lambda^C(1-R^C)\,dt$",
    "cva",
)
COLLATERAL = Party("Collateral\naccount", "cash, $X$", r"interest, $r^X X\,dt$", "cra")
CAPITAL = Party("Shareholders", r"funding, $\varphi k$", r"hurdle rate, $\gamma^k k\,dt$", "kva")
HEDGES = {
    1: ("The Black–Scholes desk has three positions", [TRADE, SHARES, LOAN]),
    3: ("A short position in bonds insures against default", [TRADE, SHARES, BONDS, CREDIT]),
    6: (
        "Bondholders, collateral and shareholders finance the hedge",
        [TRADE, SHARES, CREDIT, BONDS, COLLATERAL, CAPITAL],
    ),
}
ROW = 0.85  # Inches.


def cash_flows(step: int) -> None:
    """The desk, and what it receives from and pays to each party, by section `step`."""
    title, parties = HEDGES[step]
    height = ROW * len(parties)
    axes = canvas(title, height, width=5.4)
    axes.bar(0.45, height - 0.2, 0.8, 0.1, color=tint("grey"), edgecolor=COLOURS["black"])
    axes.text(0.45, height / 2, "The\ndesk", ha="center", va="center", weight="bold")
    for row, party in enumerate(parties):
        y = height - ROW * (row + 0.5)
        box(axes, (4.65, y), party.name, party.colour)
        arrow(axes, (3.9, y + 0.06), (0.9, y + 0.06), colour=party.colour)
        arrow(axes, (0.9, y - 0.06), (3.9, y - 0.06), colour=party.colour)
        axes.text(2.4, y + 0.13, f"in: {party.receives}", ha="center", va="baseline")
        axes.text(2.4, y - 0.27, f"out: {party.pays}", ha="center", va="baseline")


def closeout_payment() -> None:
    """Equation (6) against the mark, with and without collateral."""
    axes, mark = panels(), np.array([-100.0, 0.0, 100.0])
    axes.plot(mark, mark, ":", color=COLOURS["black"], label="Paid in full")
    for fraction, dashes, colour in [(0.75, "--", "cra"), (0.0, "-", "cva")]:
        bare = (1 - fraction) * mark
        paid = fraction * mark + 0.4 * bare.clip(min=0) + bare.clip(max=0)
        name = f"{fraction:.0%} collateral: loses {100 - paid[-1]:.0f} of 100"
        axes.plot(mark, paid, dashes, color=COLOURS[colour], label=name)
    title = "Collateral shrinks the loss on a claim; a debt is paid in full"
    y = "Received, at 40% recovery (currency)"
    label(axes, title, "Mark-to-market M (currency)", y, "upper left")


def balance_sheets(trade: Scenario, spots: tuple[float, float] = (100, 115)) -> None:
    """Equation (11) for an uncollateralised trade that is an asset, at two share prices."""
    cases = [trade.replace(spot=spot) for spot in spots]
    values = [kvalib.price(case).value for case in cases]
    capitals = [c.capital_funding * kvalib.capital_breakdown(c).capital.iloc[0] for c in cases]
    for axes, spot, value, capital in zip(panels(2), spots, values, capitals, strict=True):
        bonds = capital - value
        _stack(axes, 0, [("The trade", value, "grey"), ("Debt bought back", bonds, "purple")])
        _stack(axes, 1, [("Capital", capital, "kva"), ("Borrowing", -bonds, "purple")])
        axes.set_xticks([0, 1], ["Assets", "Liabilities and equity"])
        axes.set_ylim(0, 1.05 * max(*values, *capitals))
        axes.grid(False)
        finding = "the desk buys back debt" if bonds > 0 else "the desk borrows"
        label(axes, f"Share at {spot:g}: {finding}", y="Amount (currency)")


def _stack(axes: Axes, x: int, items: list[tuple[str, float, str]]) -> None:
    bottom = 0.0
    for name, size, colour in items:
        if size > 0:
            axes.bar(x, size, 0.94, bottom, color=tint(colour, 0.25), edgecolor=COLOURS[colour])
            text = name + ("\n" if bottom else ", ") + amount(size, -3)
            axes.text(x, bottom + size / 2, text, ha="center", va="center")
            bottom += size
