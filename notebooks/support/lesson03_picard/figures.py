"""Lesson 03's figures, animation, table and widget."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import brentq
from scipy.special import ndtr

import kvalib
from kvalib import Scenario
from kvalib.display import COLOURS, Slider, amount, explore, label, panels, say
from kvalib.errors import check_number
from kvalib.jit import Array
from kvalib.notebooks.support.common import symbols
from kvalib.notebooks.support.drawing import animate, tint
from kvalib.notebooks.support.numpy_driver import truncated_pde
from kvalib.notebooks.support.writing import table
from kvalib.solvers.picard.iteration import PicardSolution

DASHES = ("-", "--", ":")
SHOWN_PASSES = 14
MAX_PASSES = 60
# Volatility and maturity. The first three put the boundary equally many standard deviations away.
BOUNDARY_CASES = ((0.95, 1), (0.3, 10), (0.15, 40), (0.05, 20), (0.5, 10))


def check_intensity(intensity: float) -> None:
    check_number("stressed_intensity", intensity, 0.5, 1)


def break_even_spots(forward: Scenario, times: Array) -> tuple[Array, Array]:
    """At each date, the spot at which V is zero, and the spot at which V̂ is."""
    solution, p = kvalib.solve_picard(forward, spot_range=(80, 120)), symbols(forward)
    riskfree, spots = forward.strike * np.exp(-p.beta * (p.T - times)), np.linspace(90, 110, 81)
    adjusted = [
        np.interp(0, kvalib.black_scholes(forward, spots, t).value + solution.xva(spots, t), spots)
        for t in times
    ]
    return riskfree, np.array(adjusted)


def sign_change(forward: Scenario) -> None:
    times = np.linspace(0, forward.maturity - 1e-6, 31)
    riskfree, adjusted = break_even_spots(forward, times)
    axes = panels()
    axes.fill_between(times, adjusted, 108, color=tint("cva"))
    axes.plot(times, adjusted, color=COLOURS["cva"], label="Adjusted value is zero")
    axes.plot(times, riskfree, "--", color=COLOURS["black"], label="Black–Scholes value is zero")
    axes.text(0.1, 105, "The client owes the bank,\nand its default is a cost")
    axes.text(1.7, 97.5, "The bank owes the client")
    axes.set(xlim=(0, forward.maturity), ylim=(93, 108))
    axes.grid(False)
    title = "Where default is a cost depends on the price itself"
    label(axes, title, "Time (years)", "Spot (currency)", "lower right")


def spreading(kernel: Callable[..., Array], trade: Scenario) -> None:
    axes, later = panels(), np.linspace(0.3, 2.2, 400) * trade.spot
    for (name, elapsed), dashes in zip(
        {"After a month": 1 / 12, "After six months": 0.5, "After three years": 3}.items(),
        DASHES,
        strict=True,
    ):
        axes.plot(later, kernel(symbols(trade), trade.spot, later, elapsed), dashes, label=name)
    title = "The kernel starts as a spike at today's spot, and spreads"
    label(axes, title, "Later spot z (currency)", "Density (per unit of currency)", "upper right")


def settle(picard_map: Callable[..., Array], trade: Scenario, shape: tuple[int, ...]) -> float:
    """Today's XVA by the reader's own map, once it has stopped moving."""
    surface, here = np.zeros(shape), shape[1] // 2
    for _ in range(MAX_PASSES):
        before, surface = surface[0, here], picard_map(trade, surface)
        if abs(surface[0, here] - before) <= 1e-6 * abs(before):
            break
    return float(surface[0, here])


def three_opinions(
    picard_map: Callable[..., Array], surface: Array, forward: Scenario, option: Scenario
) -> None:
    trades = forward, option
    found = {
        "Our iteration": [
            surface[0, surface.shape[1] // 2],
            settle(picard_map, option, surface.shape),
        ],
        "`solve_picard`": [kvalib.solve_picard(t, level=8).xva(t.spot) for t in trades],
        "`price`": [kvalib.price(trade).xva for trade in trades],
    }
    rows = [(name, amount(a, -1), amount(b)) for name, (a, b) in found.items()]
    table(("XVA", "Client forward, to the nearest 10", "Option"), rows)


def slopes(driver: Callable[..., Array], trade: Scenario, lipschitz: float) -> None:
    """The slope in U of the reader's driver, at today's spot."""
    axes, marks = panels(), np.linspace(-6e6, 3e6, 600)
    spots = np.full_like(marks, trade.spot)
    for time, dashes in zip((0, 2), DASHES, strict=False):
        adjustments = marks - kvalib.black_scholes(trade, time=time).value
        slope = driver(trade, time, spots, adjustments + 1) - driver(
            trade, time, spots, adjustments
        )
        axes.plot(marks, slope, dashes, label=f"In year {time}" if time else "Today")
    axes.axhline(lipschitz, color=COLOURS["black"], linestyle=":", label="L")
    axes.set_ylim(0, 1.15 * lipschitz)
    title = "The driver's slope jumps, but never exceeds L"
    x = "Adjusted value, at a spot of 100 (currency)"
    label(axes, title, x, "Slope of G in U (a year)", "lower right")


def settling(solution: PicardSolution, trade: Scenario) -> None:
    """Each iterate at today's spot, through time. The earlier ones stay behind in grey."""
    times, count = solution.times[::2], min(SHOWN_PASSES, len(solution.distances))
    curves = np.array([[solution.xva(trade.spot, t, n) for t in times] for n in range(count + 1)])
    limit, margin = [solution.xva(trade.spot, t) for t in times], 0.06 * np.ptp(curves) + 1e-12

    def draw(axes: Axes, n: int) -> None:
        for earlier in curves[:n]:
            axes.plot(times, earlier, color=tint("grey", 0.5), linewidth=1)
        axes.plot(times, limit, ":", color=COLOURS["black"], label="Limit", zorder=3)
        axes.plot(times, curves[n], color=COLOURS["red"], linewidth=2.4, label=f"Iterate {n}")
        axes.set_ylim(curves.min() - margin, curves.max() + margin)
        title = "The iterates settle from expiry backwards"
        label(axes, title, "Time (years)", "Adjustment at today's spot (currency)", "lower right")

    animate(draw, range(count + 1), seconds=10)


def step_lengths(slow: PicardSolution, quick: PicardSolution) -> None:
    axes = panels()
    for name, run, colour in [("Stressed option", slow, "red"), ("Client forward", quick, "blue")]:
        first, growth = run.distances[0] or 1.0, run.lipschitz * run.times[-1]
        style = {"color": COLOURS[colour], "markersize": 4}
        axes.plot(run.distances / first, "o", label=f"{name}, LT = {growth:.2g}", **style)
        axes.plot(run.bounds / first, "--", linewidth=1.2, **style)
    axes.plot([], [], "--", color=COLOURS["grey"], linewidth=1.2, label="The factorial bounds")
    axes.set(yscale="log", ylim=(1e-8, 1e5))
    axes.locator_params(axis="x", integer=True)
    title = "The steps may grow at first, but the factorial wins"
    x = "Step from iterate n to n + 1"
    label(axes, title, x, "Length, relative to the first", "upper right")


def hump_threshold(stressed: Scenario) -> float | None:
    """The LT at which the first two steps are equally long, as the intensity varies."""

    def two_steps(intensity: float) -> PicardSolution:
        case = stressed.replace(counterparty_intensity=intensity)
        return kvalib.solve_picard(case, level=2, max_iterations=2)

    def growth(intensity: float) -> float:
        steps = two_steps(intensity).distances
        return float(steps[-1] - steps[0])

    if not growth(0.01) < 0 < growth(1.0):
        return None
    return two_steps(brentq(growth, 0.01, 1.0, xtol=1e-4)).lipschitz * stressed.maturity


def where_the_hump_goes(stressed: Scenario) -> None:
    threshold = hump_threshold(stressed)
    if threshold is None:
        say("For this option, no intensity from 1% to 100% makes the first two steps equal.")
    else:
        say(f"For the stressed option, the first two steps are equal at **LT = {threshold:.2f}**.")


def draw_hump(axes: Axes, trade: Scenario) -> None:
    run = kvalib.solve_picard(trade, level=2, max_iterations=SHOWN_PASSES)
    steps = run.distances / (run.distances[0] or 1.0)
    colours = [COLOURS["red" if step > 1 else "blue"] for step in steps]
    axes.bar(range(len(steps)), steps, color=colours)
    axes.set_xlim(-0.6, SHOWN_PASSES - 0.4)
    finding = "the steps grow at first" if steps.max() > 1 else "no step is longer than the first"
    title = f"LT = {run.lipschitz * trade.maturity:.2f}: {finding}"
    label(axes, title, "Step from iterate n to n + 1", "Length, relative to the first")


def explore_hump(stressed: Scenario) -> None:
    explore(
        draw_hump,
        stressed,
        counterparty_intensity=Slider(0.0, 1.0, 0.02),
        maturity=Slider(0.5, 7.0, 0.25),
    )


def forgetting(forgetful: PicardSolution, from_zero: PicardSolution, trade: Scenario) -> None:
    axes, spots = panels(), trade.spot * np.linspace(0.5, 1.8, 200)
    for n, dashes in [(0, ":"), (1, "-."), (4, "--"), (SHOWN_PASSES, "-")]:
        shown = min(n, len(forgetful.distances))
        axes.plot(spots, forgetful.xva(spots, iterate=shown), dashes, label=f"Iterate {shown}")
    dots = spots[::12]
    axes.plot(dots, from_zero.xva(dots), ".", color=COLOURS["black"], label="Limit\nfrom zero")
    title = "A wild guess leads to the same price"
    label(axes, title, "Spot (currency)", "Adjustment today (currency)", "beside")


def adjustment_greeks(solution: PicardSolution, spots: Array) -> tuple[Array, Array]:
    """The delta and gamma of U, by differences wide enough to span several points of the grid."""
    shift = 0.03 * spots
    down, middle, up = (solution.xva(spots + n * shift) for n in (-1, 0, 1))
    return (up - down) / (2 * shift), (up - 2 * middle + down) / shift**2


def corners(forward: Scenario, spots: Array, adjustment: Array) -> dict[str, int]:
    """Where today's driver has a corner, as places in `spots`."""
    steps = kvalib.capital_breakdown(forward, spots, xva=adjustment)
    return {
        "The leverage ratio\nstops setting the capital": int(
            steps.leverage_binds.to_numpy().argmin()
        ),
        "The client starts to owe": int(steps.mark.abs().to_numpy().argmin()),
    }


def _name_corners(axes: Axes, spots: Array, gamma: Array, places: dict[str, int]) -> None:
    line = {"arrowstyle": "-", "color": COLOURS["grey"], "lw": 0.8}
    for text, i in places.items():
        axes.annotate(text, (spots[i], gamma[i]), (190, gamma[i]), va="center", arrowprops=line)


def greeks(forward: Scenario) -> None:
    spots, (left, right) = np.linspace(25, 400, 300), panels(2)
    for time, dashes in zip((0, 2), DASHES, strict=False):
        # Solved afresh from that date, since a solve is most accurate where it ends.
        aged = forward.replace(maturity=forward.maturity - time)
        solution = kvalib.solve_picard(aged, level=8, spot_range=(20, 420))
        delta, gamma = adjustment_greeks(solution, spots)
        name = f"In year {time}" if time else "Today"
        left.plot(spots, delta, dashes, label=name)
        right.plot(spots, gamma, dashes, label=name)
        if not time:
            _name_corners(right, spots, gamma, corners(forward, spots, solution.xva(spots)))
    x = "Spot (currency)"
    label(left, "The adjustment's delta levels off", x, "Delta (shares)", "center right")
    y = "Gamma (shares per unit of currency)"
    label(right, "The adjustment's gamma dies away", x, y, None)


def truncation_error(option: Scenario, spots: Array, top: float = 60) -> Array:
    """The relative error in the XVA of a PDE that stops at `top`, against the mild solution."""
    mild = kvalib.solve_picard(option, level=8, spot_range=(0.9 * spots[0], 1.1 * spots[-1]))
    truncated = truncated_pde(option, cells=round(8 * top), max_spot=top)
    return np.abs(truncated.xva(spots) / mild.xva(spots) - 1)


def boundary_error() -> None:
    axes, spots = panels(), np.linspace(5, 30, 51)
    for maturity, dashes in zip((10, 5, 1), DASHES, strict=True):
        errors = truncation_error(Scenario(kind="put", maturity=maturity), spots)
        axes.plot(spots, 100 * errors, dashes, label=f"{maturity}-year put")
    title = "A long-dated put feels the boundary even at the money"
    x = "Spot (currency); the strike is 15 and the boundary 60"
    label(axes, title, x, "Error in the XVA (%)", "upper left")


def chance_of_reaching(option: Scenario, top: float = 60) -> float:
    """Equation (17): the chance that the share touches `top` before expiry."""
    p, distance = symbols(option), np.log(top / option.spot)
    mu, spread = p.beta - p.sigma**2 / 2, p.sigma * np.sqrt(p.T)
    ends_beyond = ndtr((mu * p.T - distance) / spread)
    comes_back = np.exp(2 * mu * distance / p.sigma**2) * ndtr((-mu * p.T - distance) / spread)
    return float(ends_beyond + comes_back)


def boundary_miss(option: Scenario) -> float:
    """The relative error at the money of a PDE that stops at four times the strike."""
    truncated = truncated_pde(option, cells=240)
    return abs(float(truncated.xva(option.spot)) / kvalib.price(option).xva - 1)


def boundary_cases() -> None:
    rows = []
    for volatility, maturity in BOUNDARY_CASES:
        put = Scenario(kind="put", volatility=volatility, maturity=maturity)
        away = np.log(4) / (volatility * np.sqrt(maturity))
        misses = (f"{boundary_miss(option):.1%}" for option in (put, put.replace(kind="call")))
        chance = f"{chance_of_reaching(put):.0%}"
        rows.append((f"{volatility:.0%}", str(maturity), f"{away:.1f}", chance, *misses))
    header = "Volatility", "Years", "Standard deviations away", "Chance of reaching it"
    table((*header, "Put's error", "Call's error"), rows, words=0)
