"""The adjustment and its components on one level of the mesh, by LDG and IMEX.

Appendix C derives the equation, which has no payoff's corner and no convection. With
W = U (S/S₀)^-θ, ln S = ln S₀ + y + ∫β + (θ - 1/2) σ² t and τ the time left,

    ∂W/∂τ = σ²/2 ∂²W/∂y² + θ (β + (θ - 1) σ²/2) W - G (S/S₀)^-θ.
"""

import math
from typing import NamedTuple

import numpy as np

from kvalib.jit import Array, formula, kernel, tuned
from kvalib.model import driver
from kvalib.model.kernel_inputs import DRIFT, Model, frame_shift, horizon, rate_row
from kvalib.model.position import POSITION_ROWS
from kvalib.model.revaluation import MARK_ROWS, mark_book
from kvalib.solvers.ldg import mesh
from kvalib.solvers.ldg.basis import Basis, mesh_nodes
from kvalib.solvers.ldg.extra_cost import EXCHANGE_ROWS, add_extra_cost
from kvalib.solvers.ldg.imex import Scheme, march
from kvalib.solvers.ldg.operators import Operator
from kvalib.solvers.timeline import base_steps, period_ends, stiffness


class Stretch(NamedTuple):
    """The dates that a march covers. By default, from the last expiry back to today."""

    until: float = 0.0
    since: float = math.inf  # The end of a period,
    state: Array = np.zeros((0, 0, 0))  # and W on that date.


class Problem(NamedTuple):
    model: Model
    log_spot: float
    tilt: float  # θ
    nodes: Array  # y
    scale: Array  # e^(θy)
    per_scale: Array  # Its reciprocal.
    adjustment: Array  # U
    before_capital: Array  # V^f - V
    marks: Array
    marked_at: Array  # The one date for which `marks` is set.
    position: Array
    costs: Array
    extra_cost: int  # Its address, or 0.
    exchange: Array


@formula
def _sources(problem: Problem, time: float, inside: float, state: Array, out: Array) -> None:
    model, tilt, nodes, costs = problem.model, problem.tilt, problem.nodes, problem.costs
    adjustment, before_capital = problem.adjustment, problem.before_capital
    total, kva = state[driver.TOTAL].flat, state[driver.KVA].flat
    shift = frame_shift(model, tilt, time)
    frame_weight = math.exp(tilt * shift)
    for i in range(len(nodes)):
        adjustment[i] = frame_weight * problem.scale[i] * total[i]
        before_capital[i] = adjustment[i] + frame_weight * problem.scale[i] * kva[i]
    marks, position = problem.marks, problem.position
    if abs(time - problem.marked_at[0]) > 1e-14 * time:  # A step starts where the last one ended.
        mark_book(model, time, inside, nodes, problem.log_spot + shift, marks)
        problem.marked_at[0] = time
    driver.fill_total(model, time, inside, marks, adjustment, before_capital, position, costs)
    if problem.extra_cost:
        date = time + 1e-9 * (inside - time)  # On the step's own side of any jump.
        add_extra_cost(
            problem.extra_cost, date, marks, adjustment, position, problem.exchange, costs
        )
    driver.fill_components(model, inside, marks, adjustment, before_capital, position, costs)
    drift = model.rates[rate_row(model.rates, inside), DRIFT]
    growth = tilt * (drift + 0.5 * (tilt - 1.0) * model.terms.volatility**2)
    discount = driver.component_discount(model.terms, driver.rates_at(model.rates, inside))
    for row in range(len(costs)):
        # G holds its own discounting, and lowers U. A component is a cost: it counts upward.
        reaction, sign = (growth, -1.0) if row == driver.TOTAL else (growth - discount, 1.0)
        scale, values, sources = sign / frame_weight, state[row].flat, out[row].flat
        for i in range(len(nodes)):
            cost = scale * problem.per_scale[i] * costs[row, i]
            sources[i] = reaction * values[i] + cost


@tuned(inline="always")
@kernel
def solve_level(
    model: Model,
    basis: Basis,
    scheme: Scheme,
    log_spot: float,
    level: int,
    stretch: Stretch,
    extra_cost: int,
) -> tuple[Array, Array, Operator, int]:
    """March back through the `stretch`, with cells and steps in proportion to `level`.

    Returns the edges; W at the nodes, for the total and each component; the gradient operator;
    and the number of steps.
    """
    tilt = mesh.choose_tilt(model.trades)
    spread = model.terms.volatility * math.sqrt(horizon(model.trades))
    edges = mesh.graded_mesh(spread, tilt, level * mesh.mesh_density(model))
    gradient, diffusion = mesh.heat_operators(basis, edges, 0.5 * model.terms.volatility**2)
    positions = mesh_nodes(basis, edges)
    nodes = positions.reshape(positions.size)
    size, rows = len(nodes), driver.cost_rows(model)
    scale, per_scale = np.empty(size), np.empty(size)
    for i in range(size):
        scale[i] = math.exp(tilt * nodes[i])
        per_scale[i] = 1.0 / scale[i]
    problem = Problem(
        model,
        log_spot,
        tilt,
        nodes,
        scale,
        per_scale,
        adjustment=np.empty(size),
        before_capital=np.empty(size),
        marks=np.empty((MARK_ROWS, size)),
        marked_at=np.empty(1),
        position=np.empty((POSITION_ROWS, size)),
        costs=np.empty((rows, size)),
        extra_cost=extra_cost,
        exchange=np.empty((EXCHANGE_ROWS, size if extra_cost else 0)),
    )
    state = np.zeros((rows, positions.shape[0], positions.shape[1]))
    for i in range(stretch.state.size):
        state.flat[i] = stretch.state.flat[i]
    ends, rate, taken = period_ends(model), stiffness(model, tilt), 0
    for p in range(len(ends) - 1, 0, -1):
        if not stretch.until < ends[p] <= stretch.since:
            continue
        start, end = ends[p], max(ends[p - 1], stretch.until)
        problem.marked_at[0] = -1.0  # But from here back, more trades may be alive.
        steps = level * base_steps(ends[p - 1], ends[p], ends[-1], rate, mesh.step_density(model))
        # The scheme gives no weight to the first 44% of a step, and every level starts a step
        # here. So finer levels open with a short one, lest all of them miss the same corner.
        opening = start - (start - end) / (6 * steps) if level > 2 else start
        for first, last, count in ((start, opening, 1), (opening, end, steps)):
            if first > last:
                march(_sources, problem, scheme, diffusion, state, first, last, count)
                taken += count
    return edges, state, gradient, taken
