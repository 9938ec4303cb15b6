"""Lesson 00's diagrams: who is paid, the history, and the map of the course."""

from itertools import pairwise

from kvalib.display import COLOURS
from kvalib.notebooks.support.drawing import arrow, box, canvas

EVENTS = (
    (
        "Aug 2007",
        "Banks start to pay well over\nthe risk-free rate to borrow",
        "FCVA\nFBVA",
        "fcva",
    ),
    ("Sep 2008", "Lehman Brothers fails, and\ncredit spreads leap", "CVA", "cva"),
    ("Dec 2010", "Basel III asks for more\ncapital against derivatives", "KVA", "kva"),
    ("Sep 2016", "Margin starts to be compulsory\nbetween financial firms", "CRA\nMVA", "cra"),
)

DESK_ROUTE = ("00", "10", "01", "02", "11", "09", "08", "13", "14", "15", "12", "16")
NUMERICAL_ROUTE = ("00", "01", "02", "03", "04", "05", "06", "07", "17")
# Each lesson's short name, its column (desk, both, numerical) and its row from the top.
STOPS = {
    "00": ("Start here", 0, 0),
    "10": ("Exposure and credit", -1, 1),
    "01": ("Semi-replication", 0, 2),
    "02": ("Basel capital", 0, 3),
    "11": ("Collateral and margin", -1, 4),
    "09": ("Netting sets", -1, 5),
    "08": ("Sensitivities", -1, 6),
    "13": ("Swaps", -1, 7),
    "14": ("A whole counterparty", -1, 8),
    "15": ("Banks' capital", -1, 9),
    "12": ("Your own model", -1, 10),
    "16": ("Project: win the deal", -1, 11),
    "03": ("Picard iteration", 1, 4),
    "04": ("LDG in space", 1, 5.4),
    "05": ("IMEX in time", 1, 6.8),
    "06": ("Convergence", 1, 8.2),
    "07": ("Monte Carlo", 1, 9.6),
    "17": ("Project: early exercise", 1, 11),
}


def who_is_paid() -> None:
    axes = canvas("Each adjustment is money that leaves or reaches the desk", 4.3, 5.4)
    client = box(axes, (2.7, 4.0), "        The client        ", "grey", size=11)
    desk = box(axes, (2.7, 2.3), "The bank's desk,\nwhich holds the trade", "black", size=11)
    lenders = box(axes, (1.25, 0.3), "The bank's lenders", "grey", size=11)
    owners = box(axes, (4.3, 0.3), "Its shareholders", "grey", size=11)
    flows = (
        (desk, client, "cva", -0.4, (1.25, 3.2), "CVA\nthe loss if the\nclient defaults"),
        (desk, client, "cra", 0.4, (4.15, 3.2), "CRA\nthe extra interest\non collateral"),
        (desk, lenders, "fcva", 0.4, (0.65, 1.6), "FCVA\nthe spread on\ncash borrowed"),
        (lenders, desk, "fbva", 0.15, (2.85, 1.0), "FBVA\nthe spread\nsaved"),
        (desk, owners, "kva", -0.3, (4.82, 1.6), "KVA\nthe extra return\non capital"),
    )
    for source, target, colour, bend, (x, y), text in flows:
        arrow(axes, source, target, colour=colour, bend=bend)
        name, meaning = text.split("\n", 1)
        axes.text(x, y + 0.1, name, ha="center", color=COLOURS[colour], size=12, weight="bold")
        axes.text(x, y + 0.03, meaning, ha="center", va="top", size=10.5)


def history() -> None:
    axes = canvas("Within ten years, four costs became too large to ignore", 3.2, 5.4)
    arrow(axes, (1.15, 3.2), (1.15, 0.0), colour="grey")
    for row, (date, event, names, colour) in enumerate(EVENTS):
        y = 2.8 - 0.77 * row
        axes.plot(1.15, y, "o", color=COLOURS[colour], markersize=9, zorder=6)
        axes.text(0.95, y, date, ha="right", va="center", size=11, weight="bold")
        axes.text(1.4, y, event, va="center", size=11)
        box(axes, (4.75, y), names, colour, size=11)


def course_map() -> None:
    axes = canvas("Two routes share three lessons, and each ends in a project", 6.9, 5.4)
    stops = {}
    for number, (name, column, row) in STOPS.items():
        centre = (2.7 + 1.55 * column, 6.65 - 0.58 * row)
        colour = ("blue", "grey", "red")[column + 1]
        stops[number] = box(axes, centre, f"{number}  {name}", colour, size=10.5)
    for route, colour, bend in ((DESK_ROUTE, "blue", 0.5), (NUMERICAL_ROUTE, "red", -0.5)):
        for before, after in pairwise(route):
            shared = (before, after) == ("01", "02")
            arrow(axes, stops[before], stops[after], colour=colour, bend=2 * bend * shared)
    heading = {"ha": "center", "va": "center", "size": 11.5, "weight": "bold"}
    axes.text(0.75, 5.2, "The desk\nroute", color=COLOURS["blue"], **heading)
    axes.text(4.6, 5.2, "The numerical\nroute", color=COLOURS["red"], **heading)
