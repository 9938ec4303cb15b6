"""The mesh behind `price`, in the drifting frame of `level`, and diffusion on it."""

import math

import numpy as np

from kvalib.jit import Array, formula, kernel
from kvalib.model.kernel_inputs import FORWARD, SIGN, Model
from kvalib.solvers.ldg.basis import Basis
from kvalib.solvers.ldg.operators import Operator, alternating_fluxes, compose, derivative

REACH = 6.5  # The domain's half-width in standard deviations: 1e-10 of the paths go further.
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
GRADING = 2.4  # Outer cells are cosh(GRADING) times as wide as those at the spot.


@formula
def choose_tilt(trades: Array) -> float:
    """θ: 1 for calls, 0 for puts, 1/2 for a mix and for forwards."""
    signs = 0.0
    for trade in range(len(trades)):
        signs += trades[trade, SIGN]
    return 1.0 if signs == len(trades) else 0.0 if signs == -len(trades) else 0.5


@formula
def mesh_density(model: Model) -> int:
    """Cells on a level, as a multiple of an option's.

    A forward's exposure has a corner that stands still in this frame, and a threshold adds two.
    """
    forwards = 0
    for trade in range(len(model.trades)):
        forwards += model.trades[trade, SIGN] == FORWARD
    return 1 if forwards == 0 else 3 if model.agreement.threshold > 0.0 else 2


@formula
def step_density(model: Model) -> int:
    """The same for steps. Under an agreement most of the error is in time."""
    return 2 if model.agreement.csa else 1


@kernel
def graded_mesh(spread: float, tilt: float, level: int) -> Array:
    """Edges in y, for `spread` = σ√T. The spot, y = 0, lies in the middle cell, the finest."""
    # Under θ = 1/2 the calls' weight lies σ²T/2 to the right, and the puts' as far to the left.
    reach = REACH * spread + (0.5 * spread**2 if tilt == 0.5 else 0.0)
    half = level * math.ceil(3.0 + 0.5 * spread)
    # No two levels share an edge. A corner of the driver just beside a shared edge would slip
    # past the nodes of both, and the two would agree on the same wrong answer.
    offset = 0.2 + 0.6 * (level * GOLDEN_RATIO % 1.0)
    edges = np.empty(2 * half + 2)
    for e in range(len(edges)):
        edges[e] = reach * math.sinh(GRADING * (e - half - offset) / half) / math.sinh(GRADING)
    return edges


@kernel
def heat_operators(basis: Basis, edges: Array, diffusivity: float) -> tuple[Operator, Operator]:
    """The gradient, and diffusion with nothing flowing through either end."""
    shape = (len(basis.nodes), len(edges) - 1)
    u_flux, q_flux = alternating_fluxes(np.full(len(edges), diffusivity), True)
    u_flux[1, 0] = 1.0  # The left end takes its inner trace, and so is not held at zero.
    q_flux[1, 0] = q_flux[0, -1] = 0.0
    gradient = derivative(basis, edges, np.full(shape, 1.0), u_flux)
    divergence = derivative(basis, edges, np.full(shape, diffusivity), q_flux)
    return gradient, compose(divergence, gradient, True)
