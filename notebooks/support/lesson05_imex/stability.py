"""Lesson 05: where an IMEX step is stable, for one wave and for the whole LDG system."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from kvalib import Scenario
from kvalib.display import COLOURS, label, panels
from kvalib.jit import Array
from kvalib.notebooks.support.drawing import tint
from kvalib.notebooks.support.lesson04_ldg.figures import EXACT, PUT, MakeMesh, Mesh
from kvalib.notebooks.support.lesson05_imex.figures import Scheme
from kvalib.notebooks.support.numpy_driver import drift
from kvalib.notebooks.support.plots import ticks_at

MESHES = np.array([10, 20, 40, 80, 160])
VOLATILITIES = (0.1, 0.05, 0.03, 0.01)
PARABOLA = 1.38  # The largest δc²/a whose parabola lies in the second-order pair's region.


def step_matrix(scheme: Scheme, implicit: Array, explicit: Array) -> Array:
    """One step of length 1 for v' = (implicit + explicit) v. The two may be stacks of matrices."""
    identity, slopes = np.eye(implicit.shape[-1]), []
    for i, (row, row_tilde) in enumerate(zip(*scheme, strict=True)):
        terms = zip(row, row_tilde, slopes, strict=False)
        stage = identity + sum(a * stiff + a_tilde * rest for a, a_tilde, (stiff, rest) in terms)
        if i < len(row):
            stage = np.linalg.inv(identity - row[i] * implicit) @ stage if row[i] else stage
            slopes.append((implicit @ stage, explicit @ stage))
    return stage


def factor_size(scheme: Scheme, implicit: Array, explicit: Array) -> Array:
    """|R| for arrays of numbers."""
    return abs(step_matrix(scheme, implicit[..., None, None], explicit[..., None, None])[..., 0, 0])


def _shade(axes: Axes, x: Array, y: Array, sizes: Array) -> None:
    axes.contourf(x, y, sizes, [0, 1], colors=[tint("blue", 0.25)])
    axes.contour(x, y, sizes, [1], colors=COLOURS["blue"], linewidths=1)


def regions(scheme: Scheme) -> None:
    x, y = np.meshgrid(np.linspace(-10, 1, 150), np.linspace(-7, 7, 150))
    (left, right), heights = panels(2), np.linspace(-7, 7, 141)
    _shade(left, x, y, factor_size(scheme, 0 * x, x + 1j * y))
    _shade(right, x, y, factor_size(scheme, x, 1j * y))
    titles = (
        "All explicit: short waves always leave the region",
        "IMEX: a narrow parabola stays in it",
    )
    for axes, title in zip((left, right), titles, strict=True):
        for ratio, style, hue in ((1, "-", "black"), (4, "--", "red")):
            look = {"color": COLOURS[hue], "lw": 1.4, "label": f"δc²/a = {ratio}"}
            axes.plot(-(heights**2) / ratio, heights, style, **look)
        axes.set(xlim=(-10, 1), ylim=(-7, 7))
        label(axes, title, "Diffusion, x = −δaν²", "Convection, y = δcν", "center left")


def is_stable(step: Array) -> bool:
    """Whether 1, 2, 4, ... 64 steps all have a max norm under 10."""
    for _ in range(6):
        if np.linalg.norm(step, np.inf) >= 10:
            return False
        step = step @ step
    return bool(np.linalg.norm(step, np.inf) < 10)


def limits(trade: Scenario, cells: Any) -> tuple[Any, float]:
    """The CFL limit at degree 1, and the limit that does not depend on the mesh."""
    speed = abs(trade.volatility**2 - drift(trade))
    return 1 / (3 * speed * cells), PARABOLA * trade.volatility**2 / (2 * speed**2)


def longest_stable_step(
    trade: Scenario, mesh: Mesh, discretise: Callable[..., Any], scheme: Scheme
) -> float:
    """By bisection, to 5%, within a factor of 4 below and 8 above the longer of the two limits."""
    diffusion, explicit = discretise(mesh, trade, lambda s, tau, spots, v: s.rate * v)
    rest, guess = explicit(0, np.eye(len(diffusion))), max(limits(trade, len(mesh.edges) - 1))
    low, high = guess / 4, guess * 8
    while high > 1.06 * low:
        delta = np.sqrt(low * high)
        stable = is_stable(step_matrix(scheme, delta * diffusion, delta * rest))
        low, high = (delta, high) if stable else (low, delta)
    return low


def stable_steps(make_mesh: MakeMesh, discretise: Callable[..., Any], scheme: Scheme) -> None:
    axes, widths = panels(figsize=(6.2, 4.4)), 60 / MESHES
    meshes = [make_mesh(60, cells, 1) for cells in MESHES]
    for volatility, marker in zip(VOLATILITIES, "osD^", strict=True):
        put = PUT.replace(volatility=volatility)
        steps = [longest_stable_step(put, mesh, discretise, scheme) for mesh in meshes]
        hue = axes.loglog(widths, steps, marker=marker)[0].get_color()
        axes.text(0.35, steps[-1], f"σ = {volatility:.0%}", color=hue, ha="right", va="center")
        courant, level = limits(put, MESHES)
        axes.loglog(widths, np.full(len(widths), level), ":", color=hue, lw=1.3)
    axes.loglog(widths, courant, label="CFL limit (9), at σ = 1%", **EXACT)
    axes.plot([], [], ":", color=COLOURS["grey"], label="Limit (8), for each σ")
    ticks_at(axes, widths)
    axes.set_xlim(0.22, 7)
    title = "As the cells shrink, the stable step falls and then levels off"
    x = "Width of a cell, h (currency)"
    label(axes, title, x, "Longest stable step (years)", "below", ncols=2)
