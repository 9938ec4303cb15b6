"""Lesson 04's figures and computed sentences. They run the reader's own mesh and solver."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from kvalib import Scenario, black_scholes
from kvalib.display import COLOURS, Slider, explore, label, panels, say
from kvalib.errors import check_count, check_number
from kvalib.jit import Array
from kvalib.notebooks.support.numpy_driver import payoff
from kvalib.notebooks.support.writing import table

Mesh = Any  # Whatever the reader's `make_mesh` returns.
MakeMesh = Callable[..., Mesh]
Solve = Callable[..., tuple[Array, Array]]
Pair = tuple[Array, Array]

PUT = Scenario(kind="put")
EXACT: dict[str, Any] = {"ls": "--", "color": COLOURS["black"], "lw": 1}
SPOT, VALUE = "Spot (currency)", "Value (currency)"
FLUX_CHOICES = [(0, 0), (0, 0.35), (0, 0.5), (0.5, 0.5), (0, 1)]
FLUX_MESHES = (20, 40, 80, 160)


def check_parameters(trade: Scenario, cells: int, *more_rates: str) -> None:
    """Full matrices need a small mesh, and matrices that never change need flat rates."""
    check_count("cells", cells, 8, 80)
    for name in ("rate", "repo_rate", "dividend_yield", *more_rates):
        check_number(name, getattr(trade, name) or 0, -1, 2)


def curve(mesh: Mesh, values: Array, points: int = 21) -> Pair:
    """Points along each cell's polynomial. A NaN breaks the line at each edge."""
    xi = np.append(np.linspace(-1, 1, points), np.nan)
    spots = mesh.edges[:-1, None] + mesh.edges[1] * (xi + 1) / 2
    heights = values.reshape(len(spots), -1) @ [ell(xi) for ell in mesh.basis]
    return spots.ravel(), heights.ravel()


def errors(trade: Scenario, spots: Array, values: Array) -> Array:
    inside = spots > 0
    return np.abs(values[inside] - black_scholes(trade, spots[inside]).value)


def slopes(spots: Array, values: Array) -> Pair:
    """The delta between each two points of a finite-difference grid."""
    return (spots[1:] + spots[:-1]) / 2, np.diff(values) / np.diff(spots)


def _finish_delta(axes: Axes, trade: Scenario, title: str) -> None:
    spots = np.linspace(6, 20, 400)
    axes.plot(spots, black_scholes(trade, spots).delta, label="Black–Scholes", **EXACT)
    axes.set(xlim=(6, 20), ylim=(-1.25, 0.45))
    label(axes, title, SPOT, "Delta (shares)", "lower right")


def oscillation(trade: Scenario, central: Pair, one_sided: Pair) -> None:
    axes = panels()
    axes.plot(*slopes(*central), "o-", color=COLOURS["red"], ms=3, label="Central")
    axes.plot(*slopes(*one_sided), "s-", color=COLOURS["green"], ms=3, label="One-sided")
    _finish_delta(axes, trade, "Central differences oscillate, and one-sided differences smear")


def projection(make_mesh: MakeMesh, project: Callable[..., Array]) -> None:
    call = Scenario()

    @cache
    def projected(cells: int, degree: int) -> tuple[Array, Array, Array]:
        mesh = make_mesh(60, cells, degree)
        return mesh.edges, *curve(mesh, project(mesh, lambda spots: payoff(call, spots)))

    def draw(axes: Axes, cells: int, degree: int) -> None:
        edges, spots, heights = projected(cells, degree)
        axes.plot(spots, heights, lw=2.4, label="Projection")
        axes.plot([0, 15, 60], [0, 0, 45], label="Payoff", **EXACT)
        axes.vlines(edges, -2, 6.5, COLOURS["grey"], lw=0.6, label="Edges")
        miss = np.nanmax(np.abs(heights - payoff(call, spots)))
        where = "inside a cell" if cells % 4 else "on an edge"
        result = f"misses by {miss:.2f}" if miss > 1e-9 else "is exact"
        axes.set(xlim=(5, 25), ylim=(-2, 10))
        axes.grid(False)
        label(axes, f"The strike is {where}: the projection {result}", SPOT, VALUE, "upper left")

    explore(draw, cells=Slider(6, 24, 1, 10), degree=Slider(1, 3, 1, 1))


def matrices(make_mesh: MakeMesh, operators: Callable[..., Any]) -> None:
    gradient, diffusion = operators(make_mesh(60, 6, 1), Scenario())[:2]
    titles = ["A call's Q reaches one neighbour", "Its D reaches both, and no further"]
    for axes, matrix, title in zip(panels(2), (gradient, diffusion), titles, strict=True):
        signs = np.sign(matrix) * (np.abs(matrix) > 1e-10 * np.abs(matrix).max())
        borders = np.arange(13) / 2 + 0.5
        axes.pcolormesh(borders, borders, signs, cmap="RdBu", vmin=-1.6, vmax=1.6)
        axes.hlines(borders[::2], 0.5, 6.5, COLOURS["grey"], lw=0.8)
        axes.vlines(borders[::2], 0.5, 6.5, COLOURS["grey"], lw=0.8)
        axes.set(xticks=range(1, 7), yticks=range(1, 7), ylim=(6.5, 0.5), aspect="equal")
        axes.grid(False)
        label(axes, title, "From cell (blue is positive, red negative)", "To cell")


def first_price(trade: Scenario, mesh: Mesh, value: Array, delta: Array) -> None:
    spots = np.linspace(0.01, 2, 200) * trade.strike
    exact, (left, right) = black_scholes(trade, spots), panels(2)
    for axes, found, truth in ((left, value, exact.value), (right, delta, exact.delta)):
        x, y = curve(mesh, found)
        axes.plot(x, np.where(x <= spots[-1], y, np.nan), lw=2.4, label="LDG")
        axes.plot(spots, truth, label="Black–Scholes", **EXACT)
        axes.set_xlim(0, spots[-1])
    if trade.kind == "forward":  # Its delta is constant, and the axis would magnify rounding.
        right.set_ylim(sorted([0, 2 * exact.delta[0]]))
    label(left, f"Your {trade.kind} on {len(mesh.edges) - 1} cells of degree 1", SPOT, VALUE)
    label(right, "The extra unknown q is its delta", SPOT, "Delta (shares)")


def error_by_cell(trade: Scenario, mesh: Mesh, value: Array) -> None:
    spots, found = curve(mesh, value)
    near, misses, axes = (spots > 0) & (spots <= 2 * trade.strike), np.nan * spots, panels()
    misses[near] = found[near] - black_scholes(trade, spots[near]).value
    axes.plot(spots, misses.round(9), lw=2.4)
    for edge in mesh.edges[mesh.edges <= 2 * trade.strike]:
        axes.axvline(edge, color=COLOURS["grey"], lw=0.6)
    axes.grid(False, axis="x")
    title = "The error shows the pieces, and their jumps on the edges"
    if trade.kind == "forward":
        title = "A forward is a straight line, so only rounding is left"
    label(axes, title, SPOT, "LDG less Black–Scholes (currency)")


def error_near_strike(trade: Scenario, mesh: Mesh, solve: Solve) -> float:
    """The largest error below twice the strike, for one unit of the trade."""
    misses = errors(trade, mesh.spots, solve(mesh, trade)[0])
    return float(misses[mesh.spots < 2 * trade.strike].max() / abs(trade.quantity))


def sources_of_error(trade: Scenario, cells: int, make_mesh: MakeMesh, solve: Solve) -> None:
    base, finer, wider = (
        error_near_strike(trade, make_mesh(strikes * trade.strike, count, 1), solve)
        for strikes, count in ((4, cells), (4, 2 * cells), (8, 2 * cells))
    )
    if base < 1e-7 * trade.strike:
        say("This value is a straight line, which the mesh holds exactly.")
        return
    cause = "the width of the cells" if finer < wider else "the nearness of the boundary"
    say(f"""Below twice the strike, the largest error at the nodes, for one unit of your
    {trade.kind}, is {base:.2g}. Twice as many cells make it {finer:.2g} if we use them to halve
    $h$, and {wider:.2g} if we use them to double the domain. So the larger source of error here is
    {cause}.""")


def error_and_jump(mesh: Mesh, solve: Solve) -> Array:
    values = solve(mesh, PUT)[0]
    jumps = ((mesh.plus - mesh.minus) @ values)[1:-1]
    return np.array([errors(PUT, mesh.spots, values).max(), np.abs(jumps).max()])


def orders(make_mesh: MakeMesh, solve: Solve) -> None:
    rows = [["Largest", "40 cells", "80 cells", "Ratio"]]
    for degree in (1, 2):
        coarse, fine = (error_and_jump(make_mesh(60, n, degree), solve) for n in (40, 80))
        for name, a, b in zip(("Error", "Jump"), coarse, fine, strict=True):
            rows.append([f"{name}, degree {degree}", f"{a:.5f}", f"{b:.5f}", f"{a / b:.1f}"])
    table(rows[0], rows[1:])


def upwind_against_average(trade: Scenario, mesh: Mesh, upwind: Pair, averaged: Pair) -> None:
    axes = panels()
    axes.plot(mesh.spots, averaged[1], "o-", color=COLOURS["orange"], ms=3, lw=1, label="Averaged")
    axes.plot(mesh.spots, upwind[1], "o-", color=COLOURS["blue"], ms=3, label="Upwind")
    _finish_delta(axes, trade, "With the upwind flux, LDG keeps the step and loses the ripples")


def scoreboard(
    trade: Scenario,
    mesh: Mesh,
    central: Pair,
    one_sided: Pair,
    upwind: Pair,
    averaged: Pair,
    third_order: Pair | None = None,
) -> None:
    grids = {"Central": central, "One-sided": one_sided, "Third-order upwind": third_order}
    runs = {f"{name} differences": (*run, slopes(*run)[1]) for name, run in grids.items() if run}
    runs |= {"LDG, averaged": (mesh.spots, *averaged), "LDG, upwind": (mesh.spots, *upwind)}
    rows = [["Method", "Largest error in value", "Highest delta"]]
    for name, (spots, value, delta) in runs.items():
        rows.append([name, f"{errors(trade, spots, value).max():.3f}", f"{delta.max():z.2f}"])
    table(rows[0], rows[1:])


def flux_error(mesh: Mesh, solve: Solve, v_share: float, q_share: float) -> tuple[Array, float]:
    """The paper's put with other fluxes of diffusion, and its largest error."""
    with np.errstate(all="ignore"):
        values = solve(mesh, PUT, (v_share, q_share, 1))[0]
    return values, float(errors(PUT, mesh.spots, values).max())


def flux_experiment(make_mesh: MakeMesh, solve: Solve) -> None:
    spots = np.linspace(0.1, 60, 200)
    exact = black_scholes(PUT, spots).value

    @cache
    def run(q_share: float, cells: int) -> tuple[Array, Array, float]:
        mesh = make_mesh(60, cells, 1)
        values, error = flux_error(mesh, solve, 0, q_share)
        return *curve(mesh, np.clip(values, -1e3, 1e3), points=2), error

    def draw(axes: Axes, q_share: float, cells: int) -> None:
        x, y, error = run(q_share, cells)
        axes.plot(x, y, label="LDG")
        axes.plot(spots, exact, label="Black–Scholes", **EXACT)
        axes.set(xlim=(0, 60), ylim=(-10, 20))
        size = f"{error:.3g}" if error < 1000 else "over 1,000"
        label(axes, f"The largest error in the put is {size}", SPOT, VALUE, None)
        axes.legend(loc="upper right", frameon=True, framealpha=1)

    explore(draw, q_share=Slider(0.0, 1.0, 0.05, 0.0, "Left share of q"), cells=[20, 40, 80])


def flux_table(make_mesh: MakeMesh, solve: Solve) -> None:
    meshes = [make_mesh(60, cells, 1) for cells in FLUX_MESHES]
    rows = [["Shares", *(f"{cells} cells" for cells in FLUX_MESHES)]]
    for shares in FLUX_CHOICES:
        found = [flux_error(mesh, solve, *shares)[1] for mesh in meshes]
        rows.append([str(shares), *(f"{e:#.2g}" if e < PUT.strike else "explodes" for e in found)])
    table(rows[0], rows[1:])
