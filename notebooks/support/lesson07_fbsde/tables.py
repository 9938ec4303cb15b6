"""Lesson 07: the paper's Table 3, and the four methods side by side."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

import kvalib
from kvalib import Scenario, paper
from kvalib.display import COLOURS, amount, label, panels, say
from kvalib.markup import html_table
from kvalib.notebooks.support.writing import scientific, titled

PAPER_CALL = Scenario(capital_rules="paper")
CLOSEOUTS = {"riskfree": "risk-free", "risky": "risky"}
METHODS = {"ldg": "LDG", "picard": "Picard", "expectation": "Quadrature", "fbsde": "FBSDE"}
MORE_PATHS = {("put", 15): 2, ("put", 20): 5}  # Few of these puts' paths carry any cost.
HEADER = ("Spot", "PDE paper", "PDE ours", "FBSDE paper", "FBSDE ours")


@cache
def recomputed(paths: int, seed: int) -> pd.DataFrame:
    """Table 3 with its lost power of ten restored, and our PDE and FBSDE beside it."""
    table = paper.recomputed_table(3)
    table.loc[np.isclose(table.printed_fbsde, -0.01124), "printed_fbsde"] *= 10
    for row in table.itertuples():
        case = PAPER_CALL.replace(kind=row.kind, closeout=row.closeout, spot=row.spot)
        more = MORE_PATHS.get((row.kind, row.spot), 1)
        mesh = (24, 600) if more > 1 else (16, 200)  # Or the regressions' noise would take over.
        settings = {"spot_paths": more * paths, "seed": seed + row.Index, "progress": False}
        run = kvalib.solve_fbsde(case, *mesh, **settings)
        table.loc[row.Index, ["our_fbsde", "our_error"]] = run.xva, run.error
    return table


def _size(xva: float) -> str:
    if abs(xva) < 1e-12:  # Rounding, where the boundary condition sets the value to zero.
        return "0"
    return scientific(-xva, 4) if abs(xva) < 1e-3 else amount(-xva)


def _row(row: Any) -> list[str]:
    numbers = row.printed_pde, row.our_pde, row.printed_fbsde, row.our_fbsde
    return [f"{row.spot:g}", *map(_size, numbers)]


def table3(paths: int, seed: int) -> None:
    for (kind, closeout), rows in recomputed(paths, seed).groupby(["kind", "closeout"]):
        title = f"Table 3: minus the XVA of the {kind}, {CLOSEOUTS[closeout]} close-out"
        display(titled(title, html_table(HEADER, [_row(row) for row in rows.itertuples()])))


def table3_gaps(paths: int, seed: int) -> None:
    table = recomputed(paths, seed)
    rows = table[table.spot <= 20].sort_values(["kind", "spot"])
    ours, printed = (100 * (rows[n] / rows.converged - 1) for n in ("our_fbsde", "printed_fbsde"))
    axes, places = panels(), np.repeat(np.arange(8), 2) + np.tile([-0.13, 0.13], 8)
    axes.plot(places, printed, "s", color=COLOURS["blue"], mfc="none", label="Paper")
    look = {"fmt": "o", "ms": 3.5, "color": COLOURS["red"], "label": "Ours, with 95% intervals"}
    axes.errorbar(places, ours, 100 * rows.our_error / rows.converged.abs(), **look)
    axes.axhline(0, color=COLOURS["black"], lw=0.8)
    axes.set_xticks(range(8), [f"{row.kind}\n{row.spot:g}" for row in rows[::2].itertuples()])
    title = f"Our largest gap is {ours.abs().max():.2f}%; the paper's is {printed.abs().max():.1f}%"
    x = "Option and spot (each pair: risk-free, then risky close-out)"
    label(axes, title, x, "Gap from the converged XVA (%)", "upper left")
    covered = (table.our_fbsde - table.converged).abs() <= table.our_error
    say(f"Over all six spots, {covered.sum()} of our {len(table)} intervals contain that solution.")


def four_methods(case: Scenario, seed: int) -> dict[tuple[str, str], kvalib.Result]:
    sizes = {"cells": 24, "paths": 400, "spot_paths": 200_000, "seed": seed, "progress": False}
    return {
        (method, closeout): kvalib.price(
            case.replace(closeout=closeout), method, **(sizes if method == "fbsde" else {})
        )
        for method in METHODS
        for closeout in CLOSEOUTS
        if (method, closeout) != ("expectation", "risky")
    }


def side_by_side(case: Scenario, seed: int) -> None:
    texts = {
        key: f"{result.xva:#.5g} ± {scientific(result.error, 1)}".replace("-", "−")
        for key, result in four_methods(case, seed).items()
    }
    rows = [(name, *(texts.get((m, c), "") for c in CLOSEOUTS)) for m, name in METHODS.items()]
    display(html_table(("XVA by", "Risk-free close-out", "Risky close-out"), rows))
