"""Lesson 08's figures, tables and widget. The paper's own figures are in paper_figures."""

from functools import lru_cache

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes

from kvalib import Scenario, bootstrap_intensity, price, sensitivities
from kvalib.display import COLOURS, Slider, amount, explore, label, panels
from kvalib.errors import check_number
from kvalib.jit import Array
from kvalib.model.curves import STANDARD_TENOR, par_spread
from kvalib.model.scenario import FIELDS
from kvalib.notebooks.support.common import client_forward
from kvalib.notebooks.support.drawing import arrow, box, canvas
from kvalib.notebooks.support.plots import bars

HEDGED_SPOTS = np.linspace(70, 130, 13)
HIGHEST_RECOVERY = 0.9  # Nearer to 1, holding the spread would need an intensity without limit.
TORNADO_INPUTS = {
    "volatility": "Volatility",
    "rate": "Risk-free rate",
    "counterparty_intensity": "Client spread",
    "counterparty_recovery": "Client recovery",
    "bank_intensity": "Bank intensity",
    "collateral_fraction": "Collateral fraction",
    "collateral_rate": "Collateral rate",
    "hurdle_rate": "Hurdle rate",
    "capital_ratio": "Capital ratio",
    "leverage_ratio": "Leverage ratio",
    "risk_weight": "Risk weight",
}


def check_bump(bump: float) -> None:
    check_number("bump", bump, 0.01, 0.9)


def tenor_bars(by_tenor: pd.DataFrame, by_hand: Array) -> None:
    axes, tenors = panels(), range(1, len(by_hand) + 1)
    series = {"Bumping the quote": by_tenor.cva.iloc[: len(tenors)], "Equation (3)": by_hand}
    bars(axes, tenors, series, ["cva", "sky"], lambda change: amount(change, 0))
    title = "The credit risk sits at the trade's last tenor"
    label(axes, title, "Tenor of the CDS (years)", "Change in CVA for 1bp (currency)", "upper left")


def xva_at(trade: Scenario, spots: Array) -> Array:
    return np.array([price(trade.replace(spot=spot), tolerance=1e-3).xva for spot in spots])


@lru_cache(maxsize=1)
def _hedge() -> tuple[float, float, float]:
    """Today's XVA, with its delta and its CS01."""
    today, cs01 = price(client_forward), sensitivities(client_forward).xva["credit spread +1bp"]
    return today.xva, today.delta - today.riskfree_delta, cs01


@lru_cache(maxsize=64)
def hedged_profit(widening: float) -> Array:
    """At each of HEDGED_SPOTS, what linear hedges leave when the spread widens by so many bp."""
    xva, delta, cs01 = _hedge()
    terms = client_forward.counterparty_recovery, client_forward.rate
    spread = par_spread(client_forward.counterparty_intensity, STANDARD_TENOR, *terms)
    intensity = bootstrap_intensity(spread + 1e-4 * widening, *terms)
    moved = xva_at(client_forward.replace(counterparty_intensity=intensity), HEDGED_SPOTS)
    return moved - xva - delta * (HEDGED_SPOTS - client_forward.spot) - cs01 * widening


def _draw_hedge(axes: Axes, widening: int) -> None:
    axes.axhline(0, color=COLOURS["black"], lw=0.8)
    axes.plot(HEDGED_SPOTS, hedged_profit(0), "--", label="Spot moves alone: gamma")
    axes.plot(HEDGED_SPOTS, hedged_profit(widening), label="Spread moves too: cross-gamma")
    axes.set_ylim(-160_000, 60_000)
    title = "Hedges of delta and CS01 do not cover a large move"
    label(axes, title, "New spot (currency)", "Profit after hedging (currency)", "lower left")


def explore_hedge() -> None:
    explore(_draw_hedge, widening=Slider(-100, 200, 20, 160, "Spread widens by (bp)"))


def tree(spots: Array, moves: Array, weights: Array, costs: Array) -> None:
    axes = canvas("Today's CVA is the sum of weight μ times loss c", height=3.7)
    places = [(0, 0), (1, -1), (1, 1), (2, -2), (2, 0), (2, 2)]
    boxes = [
        box(
            axes,
            (0.75 + 2.3 * year, 2.0 + 0.6 * level),
            f"S = {spot:g}\nμ = {weight:.4g}\nc = {cost:.4g}",
            "red" if cost > 0 else "blue",
        )
        for (year, level), spot, weight, cost in zip(places, spots, weights, costs, strict=True)
    ]
    for start, end in np.argwhere(moves):
        arrow(axes, boxes[start], boxes[end], f"× {moves[start, end]:.3g}")
    for year, name in enumerate(("Today", "Year 1", "Year 2")):
        axes.text(0.75 + 2.3 * year, 0.1, name, ha="center", color=COLOURS["grey"])


def bumped_shares(book: Scenario, step: float = 0.01) -> list[float]:
    """Each trade's quantity times the XVA's derivative in it, from two solves a trade."""

    def xva(number: int, factor: float) -> float:
        trades = list(book.book)
        trades[number] = trades[number].replace(quantity=factor * trades[number].quantity)
        return price(book.replace(trades=trades), tolerance=1e-5).xva

    return [(xva(n, 1 + step) - xva(n, 1 - step)) / (2 * step) for n in range(len(book.book))]


def shares_beside_bumps(book: Scenario, allocation: pd.DataFrame) -> None:
    columns = {"XVA by adjoint": allocation.xva, "XVA by bumping": bumped_shares(book)}
    display(pd.DataFrame(columns).map(lambda share: amount(share, -1)))


def _scaled(trade: Scenario, name: str, factor: float) -> Scenario:
    """One input times `factor`, within its range: a number, or each level of a curve."""
    field, level = FIELDS[name], getattr(trade, name)

    def moved(number: float) -> float:
        return min(max(factor * number, field.low), field.high)

    is_curve = isinstance(level, tuple)
    return trade.replace(**{name: [(t, moved(x)) for t, x in level] if is_curve else moved(level)})


def _moved(trade: Scenario, name: str, factor: float) -> Scenario:
    """As `_scaled`, but a move of the client's recovery holds its spread."""
    if name != "counterparty_recovery":
        return _scaled(trade, name, factor)
    before = trade.counterparty_recovery
    after = min(factor * before, max(before, HIGHEST_RECOVERY))
    intensity_factor = 1 if after == before else (1 - before) / (1 - after)
    moved = trade.replace(counterparty_recovery=after)
    return _scaled(moved, "counterparty_intensity", intensity_factor)


def tornado_moves(trade: Scenario, bump: float) -> pd.DataFrame:
    """The change in the XVA as each input moves down and up; the widest bar comes last."""
    moves = pd.DataFrame(
        {
            side: {name: price(_moved(trade, name, factor)).xva for name in TORNADO_INPUTS}
            for side, factor in (("Down", 1 - bump), ("Up", 1 + bump))
        }
    )
    moves -= price(trade).xva
    widths = moves.max(axis=1).clip(lower=0) - moves.min(axis=1).clip(upper=0)
    return moves.loc[widths.sort_values(kind="stable").index]


def tornadoes(scenario: Scenario, bump: float) -> None:
    trades = {f"Your {scenario.kind}": scenario, "Client forward": client_forward}
    for axes, (name, trade) in zip(panels(2, figsize=(9.6, 4.4)), trades.items(), strict=True):
        moves = tornado_moves(trade, bump)[::-1].add_suffix(f" {bump:.0%}")
        names = [TORNADO_INPUTS[field] for field in moves.index]
        bars(axes, names, dict(moves), ["orange", "blue"], None, across=True)
        finding = f"{names[0].lower()} leads" if moves.any(axis=None) else "nothing moves"
        label(axes, f"{name}: {finding}", "Change in XVA (currency)", legend="lower right")
