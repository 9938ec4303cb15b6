"""Lesson 12's grid of spots, figures, widget and computed sentences."""

from collections.abc import Callable
from functools import lru_cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from kvalib import Result, Scenario, black_scholes, capital_breakdown, exposure_profile, price
from kvalib.display import (
    COLOURS,
    Slider,
    amount,
    explore,
    label,
    panels,
    say,
    spots_around,
)
from kvalib.errors import check_number
from kvalib.jit import Array
from kvalib.notebooks.support.common import client_forward, symbols
from kvalib.notebooks.support.drawing import arrow, box, canvas

Intensity = Callable[[float, Array], Array]
CapitalRule = Callable[[Any], Array]

STEPS = 36
DEVIATIONS = np.linspace(-6, 6, 201)
LARGEST_POWER = 3.0


def check_power(power: float) -> None:
    check_number("power", power, -LARGEST_POWER, LARGEST_POWER)


def spot_grid(trade: Scenario, duration: float) -> tuple[Array, Array, Array]:
    """Spots; today's probability of each; and the chances of a move in `duration`, [from, to]."""
    logs = DEVIATIONS * trade.volatility * np.sqrt(trade.horizon)
    surprises = logs - logs[:, None] - (symbols(trade).beta - trade.volatility**2 / 2) * duration
    # The floor keeps the far tails clear of subnormal numbers, which are slow to multiply.
    moves = np.exp(np.maximum(-(surprises**2) / (2 * trade.volatility**2 * duration), -100))
    today = np.zeros(len(logs))
    today[len(logs) // 2] = 1
    return trade.spot * np.exp(logs), today, moves / moves.sum(axis=1, keepdims=True)


class Defaults(NamedTuple):
    """For each step: its middle, the chance of a default in it, and the exposure given one."""

    dates: Array
    chances: Array
    exposures: Array

    def cva(self, trade: Scenario) -> float:
        discounted = np.exp(-trade.rate * self.dates) * self.exposures
        return (1 - trade.counterparty_recovery) * float(self.chances @ discounted)


@lru_cache(maxsize=4)
def _exposures(trade: Scenario) -> tuple[Array, Array]:
    dates = (np.arange(STEPS) + 0.5) * trade.horizon / STEPS
    spots = spot_grid(trade, dates[0])[0]
    return dates, np.array([black_scholes(trade, spots, t).value.clip(min=0) for t in dates])


def defaults(trade: Scenario, intensity: Intensity) -> Defaults:
    """Carry the survivors forward, for an uncollateralised trade."""
    dates, exposures = _exposures(trade)
    spots, alive, half_step = spot_grid(trade, dates[0])
    lost = np.empty_like(exposures)
    for step, time in enumerate(dates):
        alive = alive @ half_step
        lost[step] = alive * -np.expm1(-intensity(time, spots) * 2 * dates[0])
        alive = (alive - lost[step]) @ half_step
    chances = lost.sum(axis=1)
    return Defaults(dates, chances, (lost * exposures).sum(axis=1) / chances)


def _unfitted(trade: Scenario, shape: Intensity) -> Intensity:
    return lambda time, spots: trade.counterparty_intensity * shape(time, spots)


def solver_loop() -> None:
    axes = canvas("At each step back from expiry, the solver asks your function", height=2.9)
    state = box(axes, (1.0, 1.5), "The state at\nevery spot:\nt, S, V, U, E, k, …")
    driver = box(axes, (3.2, 2.35), "The driver G: default,\nfunding, collateral, capital", "grey")
    own = box(axes, (3.2, 1.5), "Your cost f", "red")
    step = box(axes, (5.3, 1.5), "One step of\nequation (1)")
    for start, end in ((state, driver), (state, own), (driver, step), (own, step)):
        arrow(axes, start, end)
    arrow(axes, step, state, "U at an earlier date", "blue", bend=-0.5)


def refitted(shape: Intensity, intensity: Intensity) -> None:
    (left, right), trade = panels(2), client_forward
    spots = np.linspace(40, 200, 81)
    left.axhline(100 * trade.counterparty_intensity, color=COLOURS["black"], lw=1, label="Constant")
    for time, dash, name in ((0, "--", "Fitted, today"), (3, "-", "Fitted, in three years")):
        left.plot(spots, 100 * intensity(time, spots), dash, label=name)
    label(left, "The fit sets a level for each date", "Spot (currency)", "Intensity (% a year)")
    ends = np.linspace(0, trade.horizon, STEPS + 1)
    for model, dash, colour, name in (
        (_unfitted(trade, shape), ":", "purple", "Level left at 3%"),
        (intensity, "-", "red", "Level refitted"),
    ):
        defaulted = np.append(0, defaults(trade, model).chances.cumsum())
        right.plot(ends, 100 * defaulted, dash, color=COLOURS[colour], label=name)
    market = -100 * np.expm1(-trade.counterparty_intensity * ends[::6])
    right.plot(ends[::6], market, "o", color=COLOURS["black"], ms=4, label="The CDS market")
    title = "Refitted, the model matches the market"
    label(right, title, "Time (years)", "Chance of default so far (%)", "upper left")


def explore_power(
    trade: Scenario,
    refit: Callable[[Scenario, Intensity], Intensity],
    power_shape: Callable[[Scenario, float], Intensity],
    power: float,
) -> None:
    constant = defaults(trade, _unfitted(trade, lambda time, spots: np.ones_like(spots)))

    def draw(axes: Axes, b: float) -> None:
        linked = defaults(trade, refit(trade, power_shape(trade, b)))
        axes.plot(constant.dates, constant.exposures, "--", label="Constant intensity")
        axes.plot(linked.dates, linked.exposures, label="Intensity depends on the spot")
        axes.set_ylim(0, 9e6)
        ratio = linked.cva(trade) / constant.cva(trade)
        title = f"With as many defaults as before, the CVA is {ratio:.1f} times as large"
        label(axes, title, "Date of default (years)", "Expected exposure (currency)", "upper left")

    explore(draw, b=Slider(-LARGEST_POWER, LARGEST_POWER, 0.25, float(power), "Power b"))


def mistaken_cvas(trade: Scenario, shape: Intensity, intensity: Intensity) -> dict[str, float]:
    def without_adjustment(state: Any) -> Array:
        gap = intensity(state.time, state.spot) - trade.counterparty_intensity
        return gap * (1 - trade.counterparty_recovery) * state.exposure

    return {
        "U left out": -price(trade, extra_cost=without_adjustment).xva,
        "No refit": defaults(trade, _unfitted(trade, shape)).cva(trade),
    }


def simulated(
    trade: Scenario,
    shape: Intensity,
    intensity: Intensity,
    solved: Result,
    when: Array,
    loss: Array,
) -> None:
    mean, margin = loss.mean(), 1.96 * loss.std() / np.sqrt(len(loss))
    market = -np.expm1(-trade.counterparty_intensity * trade.horizon)
    say(f"""Of {len(loss):,} simulated clients, {np.isfinite(when).mean():.1%} default, where the
    market expects {market:.1%}. The average discounted loss is {amount(mean, -2)}, give or take
    {amount(margin, -2)} at 95% confidence. The solver gave {amount(-solved.xva, -2)}.""")
    cvas = {"Constant intensity": solved.cva, "Equation (3)": -solved.xva}
    cvas |= mistaken_cvas(trade, shape, intensity)
    axes = panels(figsize=(6.2, 3.0))
    colours = [COLOURS[name] for name in ("grey", "blue", "orange", "orange")]
    bars = axes.barh(list(cvas), list(cvas.values()), 0.6, color=colours)
    texts = [amount(cva, -2) for cva in cvas.values()]
    axes.bar_label(bars, texts, label_type="center", bbox={"fc": "white", "ec": "none", "pad": 2})
    band = {"color": COLOURS["black"], "alpha": 0.45, "lw": 0, "zorder": 3}
    axes.axvspan(mean - margin, mean + margin, **band)
    axes.annotate("Simulated", (mean - margin, -0.5), ha="right", va="bottom")
    axes.set_ylim(3.5, -0.8)
    axes.grid(False, axis="y")
    verdict = "agrees" if abs(mean + solved.xva) < 2 * margin else "disagrees"
    label(axes, f"The simulation {verdict} with equation (3)", "CVA (currency)")


def _state(trade: Scenario, time: float, spots: Array) -> SimpleNamespace:
    """What the solver would pass to a capital rule, with the adjustment taken as zero."""
    steps = capital_breakdown(trade, spots, time)
    names = ("mark", "collateral", "exposure", "ead", "capital")
    arrays = {name: steps[name].to_numpy() for name in names}
    return SimpleNamespace(
        time=time, spot=spots, value=arrays["mark"], adjustment=0 * spots, **arrays
    )


def _expected(trade: Scenario, rule: CapitalRule, time: float) -> float:
    spread, weights = trade.volatility * np.sqrt(time), np.exp(-(DEVIATIONS**2) / 2)
    spots = trade.spot * np.exp(trade.rate * time - spread**2 / 2 + spread * DEVIATIONS)
    return float(np.average(rule(_state(trade, time, spots)) + 0 * spots, weights=weights))


def buffer_profile(buffer: CapitalRule) -> None:
    axes, trade = panels(), client_forward
    times = np.sort([*np.linspace(0, 3, 61), 1 - 1e-9, 2 - 1e-9])
    capital = exposure_profile(trade, times).capital.to_numpy()
    more = np.array([_expected(trade, buffer, time) for time in times])
    colours = [COLOURS["grey"], COLOURS["kva"]]
    axes.stackplot(
        times, capital, more, colors=colours, alpha=0.7, labels=["Today's rules", "Buffer"]
    )
    axes.margins(x=0, y=0.3)
    title = "Today's price must pay for a buffer that comes later"
    label(axes, title, "Time (years)", "Expected capital (currency)", "upper right")


def market_risk(scenario: Scenario, rule: CapitalRule, result: Result) -> None:
    say(f"""The charge for market risk costs {result.extra:z,.3g}, beside a KVA of
    {result.kva:z,.3g} under the scenario's own capital rules.""")
    axes, spots = panels(), spots_around(scenario, 121)
    states = {"today": _state(scenario, 0.0, spots)}
    states["with a tenth of the life left"] = _state(scenario, 0.9 * scenario.horizon, spots)
    for (name, state), dash in zip(states.items(), ("-", "--"), strict=True):
        axes.plot(spots, rule(state), dash, color=COLOURS["kva"], label=f"Market risk, {name}")
    axes.plot(spots, states["today"].capital, color=COLOURS["grey"], label="Existing rules, today")
    axes.margins(y=0.35)
    axes.set_ylim(bottom=min(0, states["today"].capital.min()))
    charge = rule(states["today"]) + 0 * spots
    title = f"Today the charge is largest near a spot of {spots[charge.argmax()]:,.3g}"
    title = title if charge.any() else "This trade attracts no charge"
    label(axes, title, "Spot (currency)", "Capital (currency)", "upper left")
