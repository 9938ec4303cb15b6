"""Lesson 07: the two-step tree, and the backward sweep drawn and animated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from kvalib import Scenario
from kvalib.display import COLOURS, label, panels
from kvalib.jit import Array
from kvalib.notebooks.support.drawing import animate, arrow, box, canvas, tint
from kvalib.notebooks.support.numpy_driver import Driver, drift

RunPaths = Callable[..., tuple[Array, Array]]
# For each date of the tree, from the highest spot down: S, V and U.
TREE = (
    ((100, 10, -5.9),),
    ((120, 30, -6), (80, -10, -1)),
    ((140, 50, 0), (100, 10, 0), (60, -30, 0)),
)


class Grid(NamedTuple):
    """Dates, cells of log-spot, and the motion of log-spot."""

    dates: Array
    dt: float
    edges: Array
    centres: Array
    width: float
    x0: float
    mu: float
    sigma: float


def make_grid(case: Scenario, cells: int, steps: int) -> Grid:
    """Cells that reach four standard deviations, and the drift, to each side of the spot."""
    dates, dt = np.linspace(0, case.maturity, steps + 1, retstep=True)
    x0, mu = np.log(case.spot), drift(case) - case.volatility**2 / 2
    reach = 4 * case.volatility * np.sqrt(case.maturity) + abs(mu) * case.maturity
    edges, width = np.linspace(x0 - reach, x0 + reach, cells + 1, retstep=True)
    return Grid(dates, dt, edges, edges[:-1] + width / 2, width, x0, mu, case.volatility)


def tree() -> None:
    axes, earlier = canvas("The share moves forwards; U is found backwards", 4.0, 5.4), []
    for date, nodes in enumerate(TREE):
        across, boxes = 0.65 + 2.05 * date, []
        for place, (spot, value, adjustment) in enumerate(nodes):
            text = f"S = {spot}\nV = {value}\nU = {adjustment:g}".replace("-", "−")
            centre = (across, 2.2 + 0.62 * date - 1.24 * place)
            boxes.append(box(axes, centre, text, "grey" if date == 2 else "blue"))
        for place, node in enumerate(earlier):
            for later in boxes[place : place + 2]:
                arrow(axes, later, node, colour="red")
        axes.text(across, 0.15, ("Today", "Year 1", "Year 2: expiry")[date], ha="center")
        earlier = boxes


def sweep_diagram() -> None:
    axes, rng = panels(), np.random.default_rng(4)
    now, last, cells = 2, 6, 6
    for date in range(last + 1):
        hue = "blue" if date > now else "red" if date == now else "grey"
        look = {"color": tint(hue, 0.3 if date >= now else 0.08), "ec": COLOURS[hue], "lw": 0.8}
        axes.bar(date, 1, 0.22, bottom=np.arange(cells), **look)
    moves = rng.normal(0, 0.6, (last - now, 5))
    walks = np.linspace(3.1, 3.9, 5) + np.vstack([np.zeros(5), moves.cumsum(axis=0)])
    walks = walks.clip(0.1, cells - 0.1)
    axes.plot(range(now, last + 1), walks, "o-", color=COLOURS["black"], lw=0.8, ms=3.5)
    captions = ((0.5, "Still to do", "grey"), (now, "Fit a line\nin each cell", "red"))
    for date, text, hue in (*captions, (4.5, "Done: paths look up U\nat each dot", "blue")):
        axes.text(date, cells + 0.25, text, ha="center", va="bottom", color=COLOURS[hue])
    arrow(axes, (last, -0.6), (0, -0.6), "The sweep", "red")
    axes.set(ylim=(-1.1, cells + 1.5), yticks=[])
    axes.set_xticks([0, now, last], ["Today", "Date n", "Expiry"])
    axes.grid(False)
    label(axes, "Paths run forwards, while the sweep moves backwards", "", "Log-spot, in cells")


def broken_line(edges: Array, line: Array) -> tuple[Array, Array]:
    """Each cell's line, from its value at the centre and its slope, with gaps between cells."""
    x = np.stack([edges[:-1], edges[1:], np.full(len(edges) - 1, np.nan)])
    y = line[0] + line[1] * (x - (edges[:-1] + edges[1:]) / 2)
    return x.T.ravel(), y.T.ravel()


def spot_ticks(axes: Axes) -> None:
    """Label an axis of log-spot with spots."""
    spots = [40, 60, 100, 150, 250]
    axes.set_xticks(np.log(spots), spots)


def animate_sweep(grid: Grid, driver: Driver, lines: Array, run_paths: RunPaths) -> None:
    rng, half = np.random.default_rng(0), len(grid.centres) // 4
    low, high = grid.edges[[half, -half - 1]]
    depth = 1.5 * np.abs(lines[:, 0, half:-half]).max()

    def draw(axes: Axes, n: int) -> None:
        starts = rng.uniform(low, high, 500)
        totals = -run_paths(grid, driver, lines, n, starts, rng)[0].sum(axis=0)
        axes.plot(starts, totals, ".", ms=2.5, color=COLOURS["blue"], label="One path each")
        for later in lines[n + 1 :]:
            axes.plot(*broken_line(grid.edges, later), color=COLOURS["grey"], lw=0.5, alpha=0.6)
        axes.plot([], color=COLOURS["grey"], lw=0.8, label="Lines at later dates")
        fitted = broken_line(grid.edges, lines[n])
        axes.plot(*fitted, color=COLOURS["red"], lw=2.5, label="Lines at this date")
        spot_ticks(axes)
        axes.set(xlim=(low, high), ylim=(-depth, 0.1 * depth))
        axes.grid(False)
        title = f"Year {grid.dates[n]:.2f}: each cell fits a line to its own cloud"
        label(axes, title, "Starting spot (log scale)", "Adjustment (currency)", "lower left")

    animate(draw, reversed(range(len(grid.dates) - 1)), seconds=8)
