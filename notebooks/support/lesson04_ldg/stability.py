"""Lesson 04: how much the diffusion matrix can magnify a disturbance, and why."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import expm

from kvalib import Scenario
from kvalib.display import COLOURS, label, panels
from kvalib.jit import Array
from kvalib.notebooks.support.lesson04_ldg.figures import EXACT, PUT, SPOT, MakeMesh, Mesh, curve
from kvalib.notebooks.support.writing import table

Magnification = Callable[[Mesh, Array], float]

CALL = Scenario()
MESHES = (20, 40, 80)
TIMES = 2.0 ** np.arange(-11, 4)


def norms(mesh: Mesh, diffusion: Array, magnification: Magnification) -> list[float]:
    """The norm of exp(τD) at each of TIMES. Squaring the matrix doubles τ."""
    found, flow = [], expm(TIMES[0] * diffusion)
    for _ in TIMES:
        found.append(magnification(mesh, flow))
        flow = flow @ flow
    return found


def worst_disturbance(mesh: Mesh, flow: Array) -> Array:
    """The vector of norm 1 that `flow` magnifies most: its first right singular vector."""
    root = np.sqrt(mesh.mass)
    worst = np.linalg.svd(root[:, None] * flow / root)[2][0] / root
    return worst * np.sign(worst[-1])


def growth(
    make_mesh: MakeMesh, operators: Callable[..., Any], magnification: Magnification
) -> None:
    left, right = panels(2)
    for trade, cells, style in ((CALL, 80, "-"), (CALL, 20, "-."), (PUT, 80, ":")):
        mesh = make_mesh(60, cells, 1)
        diffusion, name = operators(mesh, trade)[1], f"{trade.kind.capitalize()}, {cells} cells"
        left.loglog(TIMES, norms(mesh, diffusion, magnification), style, label=name)
    left.loglog(TIMES, np.exp(0.27 * TIMES), label="Eigenvalue 0.27 alone", **EXACT)
    title = "The call's norm is far above its eigenvalues"
    label(left, title, "Time to expiry, τ (years)", "Norm of exp(τD)", "upper left")

    mesh = make_mesh(60, 20, 1)
    flow = expm(operators(mesh, CALL)[1])
    worst = worst_disturbance(mesh, flow)
    right.plot(*curve(mesh, worst), color=COLOURS["black"], label="The worst disturbance")
    right.plot(*curve(mesh, flow @ worst), color=COLOURS["red"], label="The same, a year on")
    label(right, "It starts as a tilt in the last of 20 cells", SPOT, "Disturbance", "upper left")


def far_fluxes(
    make_mesh: MakeMesh, call_diffusion: Callable[[Mesh, str], Array], magnification: Magnification
) -> None:
    meshes, energy, largest = [make_mesh(60, cells, 1) for cells in MESHES], [], []
    for flux in ("trace", "mean", "zero"):
        flows = [expm(call_diffusion(mesh, flux)) for mesh in meshes]
        energy.append(["Energy", flux, *map(magnification, meshes, flows)])
        largest.append(["Max", flux, *(np.linalg.norm(flow, np.inf) for flow in flows)])
    rows = [[*row[:2], *(f"{x:.{int(x < 10)}f}" for x in row[2:])] for row in energy + largest]
    table(["Norm of exp(D)", "Far flux", *(f"{cells} cells" for cells in MESHES)], rows, words=2)
