"""Lesson 17's diagram, figures, tables and widget."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import SimpleNamespace

import numpy as np
from matplotlib.axes import Axes

import kvalib
from kvalib import InputError, Scenario
from kvalib.display import COLOURS, Slider, amount, explore, label, panels, say
from kvalib.errors import check_number
from kvalib.jit import Array
from kvalib.notebooks.support.drawing import YEARS, arrow, box, canvas, tint
from kvalib.notebooks.support.plots import ticks_at
from kvalib.notebooks.support.writing import scientific, table

Run = SimpleNamespace  # What the lesson's `american` returns.
Driver = Callable[..., Array]

SPOT = "Spot (currency)"
# The lesson's put with no adjustments, at five spots. From QuantLib 1.44's QdFpAmericanEngine,
# with its highPrecisionScheme.
QUANTLIB = {70: 30.723716, 80: 23.450317, 90: 17.815494, 100: 13.485235, 120: 7.678057}
MESHES = (12, 20, 28, 40, 56, 80, 112)


def check_parameters(scenario: Scenario) -> None:
    if scenario.kind != "put":
        raise InputError(f"kind: this project prices a put, got {scenario.kind!r}")
    if scenario.quantity <= 0:
        raise InputError("quantity: must be positive, since here the bank decides when to exercise")
    check_number("maturity", scenario.maturity, 0.1, 5)
    check_number("volatility", scenario.volatility, 0.1, 0.5)
    check_number("spot", scenario.spot, scenario.strike / 2, 2 * scenario.strike)


def one_decision() -> None:
    axes = canvas("A risk of default can turn the decision round", height=3.1)
    today = box(axes, (0.75, 1.5), "Spot 80\nStrike 100", "grey")
    now = box(axes, (3.0, 2.65), "Take 20 today", "green")
    wait = box(axes, (3.0, 0.95), "Worth 25,\nor 18.75 after\ndefault losses", "blue")
    arrow(axes, today, now, "exercise")
    arrow(axes, today, wait, "wait")
    for height, text in ((1.6, "Spot 110:\nowed nothing"), (0.35, "Spot 50:\nowed 50")):
        arrow(axes, wait, box(axes, (5.4, height), text, "grey"), "½")


def pasting(power: float) -> None:
    axes, spots = panels(), np.linspace(20, 110, 400)
    best = 100 * power / (1 + power)
    axes.plot(spots, np.maximum(100 - spots, 0), color=COLOURS["grey"], lw=1, label="Payoff")
    for level, name, dashes in ((best, "Best", "-"), (30, "Too late", "--"), (70, "Too soon", ":")):
        held = spots[spots >= level]
        value = (100 - level) * (level / held) ** power
        (line,) = axes.plot(held, value, dashes, label=f"{name}: B = {level:.0f}")
        axes.plot(level, 100 - level, "o", color=line.get_color())
    title = "The best boundary makes the value touch the payoff"
    label(axes, title, SPOT, "Value of the perpetual put (currency)")


def against_quantlib(ours: Callable[[Array], Array]) -> None:
    values = ours(np.array(list(QUANTLIB), dtype=float))
    rows = [
        (str(spot), f"{value:.4f}", f"{exact:.4f}", scientific(value - exact, 2))
        for (spot, exact), value in zip(QUANTLIB.items(), values, strict=True)
    ]
    table(("Spot", "Your solver", "QuantLib", "Difference"), rows, words=0)


def value_and_gamma(early: Run, european: Run, read: Callable[..., Array]) -> None:
    (left, right), spots = panels(2), np.arange(30.5, 130, 2)
    left.plot(spots, np.maximum(100 - spots, 0), color=COLOURS["grey"], lw=1, label="Payoff")
    for name, run, dashes in (("American", early, "-"), ("European", european, "--")):
        value = read(run.mesh, run.v, spots)
        left.plot(spots, value, dashes, label=name)
        right.plot(spots[1:-1], np.diff(value, 2) / 2**2, dashes, label=name)
    label(left, "The American put stays on or above its payoff", SPOT, "Value (currency)")
    label(right, "Its gamma jumps at the boundary", SPOT, "Gamma (per unit of currency)")


def order(counts: Sequence[int] | Array, errors: Sequence[float] | Array) -> float:
    """Minus the slope of the best straight line on logarithmic axes."""
    return float(-np.polyfit(np.log(counts), np.log(np.abs(errors)), 1)[0])


def _error_line(axes: Axes, counts: Array, errors: Array, name: str, style: str) -> None:
    text = f"{name}: order {order(counts, errors):.1f}"
    axes.loglog(counts, np.abs(errors), style, ms=4, label=text)


def time_errors(
    put: Scenario, steps: Array, early: Array, european: Array
) -> dict[str, tuple[Array, Array]]:
    return {
        "American": (steps, early - QUANTLIB[100]),
        "Extrapolated": (steps[1:], 2 * early[1:] - early[:-1] - QUANTLIB[100]),
        "European": (steps, european - kvalib.black_scholes(put, 100).value),
    }


def order_in_time(put: Scenario, steps: Array, early: Array, european: Array) -> None:
    axes, errors = panels(), time_errors(put, steps, early, european)
    for (name, line), style in zip(errors.items(), ("o-", "s--", "^:"), strict=True):
        _error_line(axes, *line, name, style)
    ticks_at(axes, steps)
    title = "Exercise costs one order in time"
    label(axes, title, "Time steps", "Error at a spot of 100 (currency)", "lower left")


def space_errors(solve: Callable[..., Run], read: Callable[..., Array]) -> dict[int, Array]:
    """For each degree, the largest error on each mesh against a fine one with the same steps."""
    fine, errors = solve(cells=320, degree=3), {}
    for degree in (1, 2, 3):
        runs = (solve(cells=cells, degree=degree) for cells in MESHES)
        gaps = (run.v - read(fine.mesh, fine.v, run.mesh.spots) for run in runs)
        errors[degree] = np.array([np.abs(gap).max() for gap in gaps])
    return errors


def order_in_space(early: Mapping[int, Array], european: Mapping[int, Array]) -> None:
    titles = "European: each degree adds an order", "American: about two at every degree"
    for axes, errors, title in zip(panels(2, sharey=True), (european, early), titles, strict=True):
        for (degree, line), style in zip(errors.items(), ("o-", "s--", "^:"), strict=True):
            _error_line(axes, np.array(MESHES), line, f"Degree {degree}", style)
        ticks_at(axes, MESHES)
        label(axes, title, "Cells", "Largest error (currency)", "lower left")


def against_tree(values: Mapping[str, tuple[float, float, float]]) -> None:
    """Each row holds the American value by LDG and by the tree, and the European value."""
    plain, _, plain_european = next(iter(values.values()))
    rows = [
        (name, *(amount(x, 3) for x in (ldg, tree, ldg - plain, held - plain_european)))
        for name, (ldg, tree, held) in values.items()
    ]
    table(("Costs", "Your solver", "Tree", "American XVA", "European XVA"), rows)


def boundary(run: Run) -> Array:
    """After each step, the highest spot at which a put in the money is exercised, if any is."""
    spots, levels = run.mesh.spots, np.full(len(run.gain), np.nan)
    for n, gain in enumerate(run.gain):
        if (exercised := np.flatnonzero((gain < 0) & (run.pays > 0))).size:
            pair = slice(exercised[-1], exercised[-1] + 2)
            levels[n] = np.interp(0, gain[pair], spots[pair])
    return levels


def _dates(trade: Scenario, run: Run) -> Array:
    return trade.maturity * (1 - np.arange(1, len(run.gain) + 1) / len(run.gain))


def _draw_boundaries(axes: Axes, trade: Scenario, runs: Mapping[str, Run]) -> None:
    for (name, run), dashes in zip(runs.items(), ("-", "--", ":"), strict=False):
        levels = boundary(run)
        axes.plot(_dates(trade, run), levels, dashes, label=f"{name}: {levels[-1]:.0f} today")
    axes.set(xlim=(0, trade.maturity))


def boundaries(put: Scenario, runs: Mapping[str, Run]) -> None:
    _draw_boundaries(axes := panels(), put, runs)
    axes.text(2.5, 68, "Exercise", ha="center")
    axes.text(1.3, 80, "Wait", ha="center")
    title = "Each cost makes the bank exercise sooner"
    label(axes, title, YEARS, "Exercise boundary (currency)", "upper left")


def draw_moved(
    american: Callable[..., Run], drivers: Mapping[str, Driver], axes: Axes, put: Scenario
) -> None:
    runs = {name: american(put, F, cells=400, steps=150) for name, F in drivers.items()}
    _draw_boundaries(axes, put, runs)
    first, *_, last = (boundary(run)[-1] for run in runs.values())
    axes.set(ylim=(35, 100))
    title = f"The adjustments move today's boundary by {last - first:+.0f}".replace("-", "−")
    label(axes, title, YEARS, "Exercise boundary (currency)", "lower right")


def explore_boundary(
    american: Callable[..., Run], drivers: Mapping[str, Driver], put: Scenario
) -> None:
    explore(
        partial(draw_moved, american, drivers),
        put.replace(counterparty_intensity=0.15),
        counterparty_intensity=Slider(0.0, 0.3, 0.01),
        hurdle_rate=Slider(0.04, 0.25, 0.01),
        collateral_fraction=Slider(0.0, 1.0, 0.05),
        collateral_rate=Slider(0.0, 0.06, 0.005),
    )


def regions(put: Scenario, run: Run) -> None:
    axes, dates, spots = panels(), _dates(put, run), run.mesh.spots
    given_up = (run.gain < 0) & (run.pays == 0)
    upper, lower = spots[given_up.argmax(axis=1)], boundary(run)
    for low, high, hue in ((0, lower, "green"), (lower, upper, "blue"), (upper, 350, "red")):
        axes.fill_between(dates, low, high, color=tint(hue, 0.25), lw=0)
    axes.plot(dates, np.array([lower, upper]).T, color=COLOURS["black"], lw=1.2)
    for place, text in (((1.5, 30), "Exercise"), ((1.1, 150), "Wait"), ((2.3, 290), "Give it up")):
        axes.text(*place, text, ha="center")
    axes.set(xlim=(0, dates[0]), ylim=(0, 350))
    axes.grid(False)
    label(axes, "With capital, there is a second boundary", YEARS, SPOT)


def your_put(trade: Scenario, values: Mapping[str, tuple[float, float, float]]) -> None:
    against_tree(values)
    gap = max(abs(ldg - tree) for ldg, tree, _ in values.values())
    if gap > 1e-4 * trade.strike:
        say(
            f"**The two methods differ by {amount(gap)}.** Before you trust either, give the "
            "solver a wider domain and more cells, and the tree more steps."
        )
