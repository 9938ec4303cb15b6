"""Lesson 02's diagrams: a bank's balance sheet, and the way from a trade to its capital."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from kvalib.display import COLOURS, amount
from kvalib.notebooks.support.drawing import arrow, box, canvas, tint

Item = tuple[str, float, str]  # Name, amount and colour.
INCHES_PER_UNIT, COLUMN, BASE = 0.034, 1.38, 0.3

# Where each step stands, its name, its rule and its colour.
STEPS = {
    "uncovered": ((1.75, 5.15), "Mark less collateral", "M − X", "grey"),
    "delta_notional": ((5.1, 5.15), "Position in shares", "quantity × S × δ", "grey"),
    "replacement_cost": ((0.95, 4.0), "1. Replacement cost", "what is owed today", "blue"),
    "multiplier": ((3.05, 4.0), "3. Multiplier", "credit for a cushion", "blue"),
    "addon": ((5.1, 4.0), "2. Add-on", "what may be owed", "blue"),
    "ead": ((2.3, 2.8), "4. Exposure at default", "1.4 (RC + multiplier × add-on)", "blue"),
    "mark": ((4.45, 2.65), "Mark", "M", "grey"),
    "ccr_capital": ((0.95, 1.6), "5. Counterparty", "the client defaults", "green"),
    "cva_capital": ((3.05, 1.6), "6. CVA risk", "its spread widens", "green"),
    "leverage_capital": ((5.1, 1.6), "7. Leverage", "mark plus add-on", "orange"),
    "capital": ((3.05, 0.4), "Capital k", "max(step 5 + step 6, step 7)", "red"),
}
FEEDS = {
    "uncovered": ("replacement_cost", "multiplier"),
    "delta_notional": ("addon",),
    "replacement_cost": ("ead",),
    "multiplier": ("ead",),
    "addon": ("multiplier", "ead", "leverage_capital"),
    "ead": ("ccr_capital", "cva_capital"),
    "mark": ("leverage_capital",),
    "ccr_capital": ("capital",),
    "cva_capital": ("capital",),
    "leverage_capital": ("capital",),
}


def bank(loss: float) -> tuple[list[Item], list[Item]]:
    """A small bank's assets and their funding, from the bottom up, after a loss on its loans."""
    assets = [("Cash", 10, "green"), ("Derivatives", 15, "blue"), ("Loans", 75 - loss, "blue")]
    debts = [("Deposits", 60.0, "grey"), ("Other debts", 30.0, "grey")]
    left_over = sum(item[1] for item in assets) - sum(item[1] for item in debts)
    return assets, [*debts, ("Capital", left_over, "red")]


def _stack(axes: Axes, left: float, items: Sequence[Item], heading: str) -> None:
    bottom = BASE
    for name, size, colour in items:
        height, style = size * INCHES_PER_UNIT, {"fc": tint(colour, 0.25), "ec": COLOURS[colour]}
        axes.add_patch(Rectangle((left, bottom), COLUMN, height, **style))
        centre = (left + COLUMN / 2, bottom + height / 2 - 0.01)
        axes.text(*centre, f"{name} {size:g}", ha="center", va="center")
        bottom += height
    axes.text(left + COLUMN / 2, BASE - 0.08, heading, ha="center", va="top")


def balance_sheet() -> None:
    axes = canvas("A loss comes out of capital, and leaves the cash and the debts alone", 4.1)
    for left, loss, heading in ((0.03, 0, "Before"), (3.35, 5, "After losing 5 on the loans")):
        assets, funding = bank(loss)
        _stack(axes, left, assets, "What it owns")
        _stack(axes, left + COLUMN + 0.05, funding, "Who funded it")
        axes.text(left + COLUMN, 3.85, heading, ha="center", weight="bold")


def flow_chart(title: str, numbers: Mapping[str, float] | None = None) -> None:
    """Each box holds its rule or, if `numbers` are given, its value."""
    axes, boxes = canvas(title, 5.55), {}
    for step, (centre, name, rule, colour) in STEPS.items():
        detail = rule if numbers is None else amount(numbers[step])
        boxes[step] = box(axes, centre, f"{name}\n{detail}", colour)
    for source, targets in FEEDS.items():
        for target in targets:
            arrow(axes, boxes[source], boxes[target])
