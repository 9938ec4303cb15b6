"""Lesson 06: the paper's Tables 2 and 4, in five columns and with stable digits only."""

import math
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes

from kvalib import Scenario, paper, solve_pde
from kvalib.display import COLOURS, label, panels
from kvalib.jit import Array
from kvalib.markup import Html, html_table
from kvalib.notebooks.support.writing import scientific, titled

PUT = Scenario(kind="put", closeout="risky", capital_rules="paper")
STABLE_CALL_CELLS = 80  # On finer meshes, rounding at the far flux reaches the digits shown.
CALL_BAND = 0.05
HEADER = ("Cells", "L² paper", "L² ours", "Max paper", "Max ours")

recomputed = cache(paper.recomputed_table)


def own_errors(meshes: list[int], errors: Array) -> None:
    """The reader's L² and largest errors, each beside its order."""
    orders = [("", ""), *(map("{:.1f}".format, row) for row in np.log2(errors[:-1] / errors[1:]))]
    rows = [
        (str(cells), scientific(l2, 2), l2_order, scientific(largest, 2), max_order)
        for cells, (l2, largest), (l2_order, max_order) in zip(meshes, errors, orders, strict=True)
    ]
    display(html_table(("Cells", "L² error", "EOC", "Max error", "EOC"), rows))


def _entry(error: float, order: float) -> Html:
    below = "" if math.isnan(order) else f"<br><small>({order:.2f})</small>"
    return Html(scientific(error) + below)


def _row(row: Any) -> list[str]:
    texts = [f"{row['cells']:.0f}"]
    for norm in ("l2", "max"):
        printed, ours = row[f"{norm}_error"], row[f"our_{norm}_error"]
        texts.append(_entry(printed, row[f"{norm}_order"]))
        unstable = row.get("kind") == "call" and row["cells"] > STABLE_CALL_CELLS
        if unstable and abs(ours / printed - 1) < CALL_BAND:
            texts.append(Html(f"within<br>{CALL_BAND:.0%}"))
        else:
            texts.append(_entry(ours, row[f"our_{norm}_order"]))
    return texts


def beside(rows: pd.DataFrame) -> Html:
    """The printed errors and ours, each with its order below it."""
    return html_table(HEADER, [_row(row) for _, row in rows.iterrows()])


def _plot(axes: Axes, rows: pd.DataFrame, order: int, title: str) -> None:
    for column, name, hue, marker in (("l2", "L²", "blue", "o"), ("max", "Max", "red", "s")):
        look = {"color": COLOURS[hue], "mfc": "none"}
        axes.loglog(rows.cells, rows[f"our_{column}_error"], label=f"{name}, ours", **look)
        axes.loglog(rows.cells, rows[f"{column}_error"], marker, label=f"{name}, paper", **look)
    guide = 5 * rows.l2_error.iloc[3] * (rows.cells / 80) ** -order
    axes.loglog(rows.cells[2:], guide[2:], ":", color=COLOURS["black"], label=f"Slope −{order}")
    axes.set_xticks(rows.cells, rows.cells)
    axes.set_xticks([], minor=True)
    label(axes, title, "Cells", "Error in the value (currency)", "lower left")


def table2(kind: str) -> None:
    for closeout, name in (("risky", "risky"), ("riskfree", "risk-free")):
        table = recomputed(2)
        rows = table[(table.kind == kind) & (table.closeout == closeout)]
        display(titled(f"Table 2: the {kind}, {name} close-out", beside(rows), name != "risky"))


def table2_figure() -> None:
    risky = recomputed(2).query("closeout == 'risky'")
    for axes, kind in zip(panels(2), ("put", "call"), strict=True):
        _plot(axes, risky[risky.kind == kind], 2, f"The {kind}: second order, as in the paper")


def table4() -> None:
    for volatility, rows in recomputed(4).groupby("volatility", sort=False):
        display(titled(f"Table 4: the put at a volatility of {volatility:.0%}", beside(rows)))


def table4_figure() -> None:
    titles = ("σ = 30%: our last errors are above the paper's", "σ = 5%: third order in the end")
    groups = recomputed(4).groupby("volatility", sort=False)
    for axes, (_, rows), title in zip(panels(2), groups, titles, strict=True):
        _plot(axes, rows, 3, title)


@cache
def last_row(case: Scenario, finer: int = 1) -> tuple[float, float]:
    """Table 4's last largest error, and its order, with `finer` times the paper's steps."""
    meshes = ((320, 95), (640, 190), (1280, 383))
    *runs, reference = (solve_pde(case, cells, finer * steps, 2) for cells, steps in meshes)
    before, last = (paper.mesh_errors(run, reference)[1] for run in runs)
    return last, math.log2(before / last)


def lost_order() -> None:
    printed = recomputed(4).query("volatility == 0.3").iloc[-1]
    trials = {
        "The paper": (printed.max_error, printed.max_order),
        "Ours": last_row(PUT),
        "Ours, without capital": last_row(PUT.replace(capital_rules="none")),
        "Ours, 8 times the steps": last_row(PUT, 8),
    }
    rows = [(name, scientific(error, 2), f"{order:.1f}") for name, (error, order) in trials.items()]
    display(html_table(("On 640 cells", "Max error", "EOC"), rows))
