"""Lesson 04's diagrams: cells, traces, fluxes and the basis."""

import numpy as np
from matplotlib.patches import Rectangle
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import leggauss

from kvalib.display import COLOURS, label, panels
from kvalib.notebooks.support.drawing import canvas, tint

BLUE, RED, GREEN, GREY = (COLOURS[name] for name in ("blue", "red", "green", "grey"))

# Each cell's weak derivative q0 + q1 ξ in the example worked by hand, for two left shares.
TWO_CELLS = {1: [(1, 0), (1, -3)], 0: [(2, 3), (0, 0)]}


def cells_and_traces() -> None:
    axes = canvas("On an edge the solution has two traces, and we choose one flux", height=3.3)
    edges, pieces = [0.2, 2.1, 4.0, 5.9], [(0.8, 1.05), (0.9, 1.45), (2.55, 2.95)]
    names = ["$S_{j-1}$", "$S_j$", "$S_{j+1}$", "$S_{j+2}$"]
    axes.add_patch(Rectangle((2.1, 0.45), 1.9, 2.75, color=tint("blue", 0.08)))
    axes.hlines(0.45, 0, 6.1, COLOURS["black"], lw=1)
    axes.vlines(edges, 0.38, 3.2, GREY, lw=0.8)
    for edge, name in zip(edges, names, strict=True):
        axes.text(edge, 0.15, name, ha="center", size=12)
    for left, right, heights in zip(edges, edges[1:], pieces, strict=False):
        axes.plot([left, right], heights, color=BLUE, lw=2.6)
    axes.text(3.05, 0.55, "one cell, of width h", ha="center", color=BLUE)
    axes.text(1.15, 1.25, "one polynomial\nin each cell", ha="center", color=BLUE)
    axes.plot([4, 4], [1.45, 2.55], "o", color=BLUE, mfc="white", ms=8, mew=2)
    axes.plot(4, 1.85, "D", color=RED, ms=8)
    axes.text(3.88, 1.55, "trace $v^-$", ha="right", size=12)
    axes.text(3.88, 2.5, "trace $v^+$", ha="right", size=12)
    axes.text(3.85, 1.92, r"flux $\tilde v$", ha="right", size=12, color=RED)
    axes.annotate("", (4.25, 2.55), (4.25, 1.45), arrowprops={"arrowstyle": "<->", "color": GREEN})
    axes.text(4.35, 1.93, "jump $[v]$", size=12, color=GREEN)


def two_cells() -> None:
    values, slopes = panels(2)
    xi = np.array([-1, 1])
    values.plot([0, 2, np.nan, 2, 4], [0, 2, np.nan, 4, 4], color=COLOURS["black"], lw=2.4)
    for share, flux, colour, style in ((1, 2, BLUE, "-"), (0, 4, RED, "--")):
        values.plot(2, flux, "D", color=colour, ms=8, label=f"Flux with s = {share}")
        left, right = (q0 + q1 * xi for q0, q1 in TWO_CELLS[share])
        heights = [*left, np.nan, *right]
        slopes.plot([0, 2, np.nan, 2, 4], heights, style, color=colour, label=f"s = {share}")
    for axes in (values, slopes):
        axes.set_xticks([0, 2, 4])
    label(values, "The function jumps by 2 on the middle edge", "S", "v", "lower right")
    label(slopes, "The flux decides which cell takes the jump", "S", "Derivative q", "upper right")


def nodal_basis() -> None:
    xi = np.linspace(-1, 1, 101)
    titles = {1: "Degree 1: two nodes, neither on an edge", 2: "Degree 2: each is 1 at one node"}
    for axes, degree in zip(panels(2), titles, strict=True):
        nodes = leggauss(degree + 1)[0]
        for i, unit in enumerate(np.eye(degree + 1)):
            heights = Polynomial.fit(nodes, unit, degree)(xi)
            axes.plot(xi, heights, ["-", "--", ":"][i], label=rf"$\ell_{i}$")
            axes.plot(nodes, unit, "o", color=COLOURS["black"], ms=4)
        axes.set(ylim=(-0.75, 1.9), xticks=[-1, -0.5, 0, 0.5, 1])
        x = "Position in the cell, ξ"
        label(axes, titles[degree], x, "Basis function", "upper center", ncols=3)
