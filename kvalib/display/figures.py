"""Figures that the course and the report both use."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from kvalib.display.style import COLOURS, label
from kvalib.jit import Array
from kvalib.model.components import COMPONENT_TABLE
from kvalib.model.scenario import Scenario
from kvalib.pricing.result import Result, effects

if TYPE_CHECKING:
    import pandas as pd


def spots_around(scenario: Scenario, count: int = 41) -> Array:
    """Evenly spaced spots that cover today's, every strike, and two deviations either side."""
    levels = [scenario.spot, *(trade.strike for trade in scenario.book)]
    reach = math.exp(min(2 * scenario.volatility * math.sqrt(scenario.horizon), 1.0))
    return np.linspace(min(levels) / reach, max(levels) * reach, count)


def plot_steps(
    axes: Axes, names: list[str], steps: Array, total: float, colours: list[str], write: Any
) -> None:
    """Bars end to end, and last their total, each with `write` of its height."""
    heights, starts = [*steps, total], [*(steps.cumsum() - steps), 0.0]
    places, hues = np.arange(len(heights)), [COLOURS[colour] for colour in colours]
    bars = axes.bar(places, heights, 0.7, starts, color=hues)
    axes.bar_label(bars, [*map(write, heights)], padding=3, bbox={"color": "white", "pad": 0.5})
    axes.set_xticks(places, names)
    axes.hlines(steps.cumsum(), places[:-1] - 0.35, places[1:] + 0.35, COLOURS["grey"], lw=0.7)
    axes.axhline(0, color=COLOURS["black"], linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(y=0.16)
    axes.grid(False, axis="x")


def plot_waterfall(axes: Axes, result: Result, as_charge: bool = False) -> None:
    """The adjustments end to end, and their sum. A cost is negative, unless `as_charge`."""
    changes, sign = effects(vars(result)), -1 if as_charge else 1
    parts, steps = list(changes), sign * np.array(list(changes.values())) + 0.0
    names = [f"{name.upper()}\n{COMPONENT_TABLE[name].brief}" for name in parts]
    names.append("XVA\ncharge" if as_charge else "XVA\ntotal")
    digits = max(0, 3 - math.floor(math.log10(result.gross))) if result.gross else 0
    form = f"+,.{digits}f" if digits < 8 else "+.1e"

    def write(height: float) -> str:
        return format(height, form).replace("-", "−") if height else "0"

    plot_steps(axes, names, steps, sign * result.xva, [*parts, "xva"], write)
    title = "No adjustment applies"
    if result.gross:
        largest = np.abs(steps).argmax()
        share = abs(steps[largest]) / result.gross
        title = f"{parts[largest].upper()} is the largest adjustment: {share:.0%} of the gross"
    label(axes, title, y=f"{'Charge' if as_charge else 'Change in value'} (currency)")


def plot_capital_profile(axes: Axes, profile: "pd.DataFrame") -> None:
    """Expected capital through time, from `exposure_profile`, beside the two rules that set it."""
    risk_based = profile.ccr_capital + profile.cva_capital
    axes.fill_between(profile.index, profile.capital, color=COLOURS["kva"], alpha=0.15, lw=0)
    axes.plot(profile.capital, color=COLOURS["kva"], linewidth=2.6, label="Held: the larger rule")
    axes.plot(risk_based, "--", color=COLOURS["blue"], label="Counterparty + CVA rule")
    axes.plot(profile.leverage_capital, ":", color=COLOURS["black"], label="Leverage rule")
    title = "No capital is held"
    if profile.capital.abs().max() > 0:
        share = np.trapezoid(profile.leverage_binds, profile.index) / np.ptp(profile.index)
        title = f"The leverage rule binds {share:.0%} of the time"
    label(axes, title, "Time (years)", "Expected capital (currency)")


def plot_exposure(axes: Axes, profile: "pd.DataFrame", quantile: float = 0.95) -> None:
    """Exposure through time, from `exposure_profile` at that quantile."""
    axes.plot(profile.pfe, "--", color=COLOURS["red"], label=f"PFE at {100 * quantile:g}%")
    for name, hue, text in (
        ("exposure", "blue", "positive"),
        ("negative_exposure", "green", "negative"),
    ):
        axes.fill_between(profile.index, profile[name], color=COLOURS[hue], alpha=0.15, lw=0)
        axes.plot(profile[name], color=COLOURS[hue], label=f"Expected {text}")
    label(axes, "Exposure through time", "Time (years)", "Exposure (currency)")
