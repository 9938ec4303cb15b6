"""Lesson 06: the reader's tables of errors, and the paper's Tables 2 and 4."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes

from kvalib import Scenario, paper
from kvalib.display import COLOURS, label, panels, say
from kvalib.jit import Array
from kvalib.markup import Html, html_table
from kvalib.notebooks.support.common import flattened
from kvalib.notebooks.support.lesson05_imex.figures import as_solved
from kvalib.notebooks.support.paper_runs import largest_errors
from kvalib.notebooks.support.plots import ticks_at
from kvalib.notebooks.support.writing import scientific, table, titled

PUT = Scenario(kind="put", closeout="risky", capital_rules="paper")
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


def beside_the_paper(meshes: Array, errors: Array) -> None:
    """The L² errors only: rounding at the far end reaches the second figure of the last max."""
    printed = paper.printed_table(2).query("kind == 'call' and closeout == 'riskfree'")
    columns = [list(map(str, meshes))]
    for found in (errors[:, 0], printed.set_index("cells").l2_error[meshes].to_numpy()):
        columns.append([scientific(error, 2) for error in found])
        columns.append(["", *map("{:.2f}".format, np.log2(found[:-1] / found[1:]))])
    header = ("Cells", "Your L² error", "EOC", "The paper's", "EOC")
    table(header, zip(*columns, strict=True), words=0)


def your_trade(
    trade: Scenario, tolerance: float, convergence: Callable[..., Array], driver: Callable[..., Any]
) -> None:
    """The errors for one unit of the reader's trade, and the mesh that they call for."""
    meshes = [20, 40, 80]
    unit = as_solved(flattened(trade), trade.strike).replace(quantity=1)
    errors = convergence(unit, driver, meshes, 320)
    if errors.max() < 1e-7 * trade.strike:
        say("The mesh holds this solution almost exactly, so there is no order to measure.")
        return
    own_errors(meshes, errors)
    order, target = math.log2(errors[-2, 1] / errors[-1, 1]), tolerance * trade.strike
    if order < 1.7:
        say("The max error is not falling at second order. Sections 4 and 5 give two causes.")
        return
    cells = 4 * math.ceil(meshes[-1] * math.sqrt(errors[-1, 1] / target) / 4)
    say(f"""At second order, a max error of `tolerance` times the strike, which is {target:.2g},
    would take about {cells} cells.""")


def _entry(error: float, order: float) -> Html:
    below = "" if math.isnan(order) else f"<br><small>({order:.2f})</small>"
    return Html(scientific(error) + below)


def _row(row: Any) -> list[str]:
    texts = [f"{row['cells']:.0f}"]
    for norm in ("l2", "max"):
        printed, ours = row[f"{norm}_error"], row[f"our_{norm}_error"]
        texts.append(_entry(printed, row[f"{norm}_order"]))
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
    ticks_at(axes, rows.cells)
    label(axes, title, "Cells", "Error in the value (currency)", "lower left")


def table2_figure() -> None:
    risky = recomputed(2).query("closeout == 'risky'")
    for axes, kind in zip(panels(2), ("put", "call"), strict=True):
        _plot(axes, risky[risky.kind == kind], 2, f"The {kind}: second order, as in the paper")


def table4() -> None:
    for volatility, rows in recomputed(4).groupby("volatility", sort=False):
        display(titled(f"Table 4: the put at a volatility of {volatility:.0%}", beside(rows), True))


def table4_figure() -> None:
    titles = ("σ = 30%: our last errors are above the paper's", "σ = 5%: third order in the end")
    groups = recomputed(4).groupby("volatility", sort=False)
    for axes, (_, rows), title in zip(panels(2), groups, titles, strict=True):
        _plot(axes, rows, 3, title)


def last_row(case: Scenario, finer: int = 1) -> tuple[float, float]:
    """Table 4's last largest error, and its order, with `finer` times the paper's steps."""
    before, last = largest_errors(case, finer)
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
