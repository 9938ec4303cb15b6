"""The solver behind `price`: refine the levels until they agree, and read the adjustment off."""

import math
from collections.abc import Iterator

import numpy as np

from kvalib.jit import Array, kernel
from kvalib.model.driver import TOTAL, cost_rows
from kvalib.model.kernel_inputs import Model, frame_shift, horizon, with_extra_cost
from kvalib.solvers.ldg.basis import Basis, basis_function, evaluate, nodal_basis
from kvalib.solvers.ldg.extra_cost import ExtraCost, State, callback_address, find_jumps
from kvalib.solvers.ldg.imex import SCHEMES, Scheme
from kvalib.solvers.ldg.level import Stretch, solve_level
from kvalib.solvers.ldg.mesh import choose_tilt
from kvalib.solvers.ldg.operators import apply
from kvalib.solvers.refinement import LEVELS, Estimate, allowed_error, estimate_error
from kvalib.solvers.timeline import graded_periods

DEGREE = 3
MAX_WORK = 5e8  # Cells × steps × (trades + 4) on one level: under a minute.
EXTRA_COST_WEIGHT = 300  # In place of that 4, so that a function that cannot converge fails soon.


@kernel
def _refine(
    model: Model,
    basis: Basis,
    scheme: Scheme,
    log_spot: float,
    levels: Array,
    stretch: Stretch,
    tolerance: float,
    notional: float,
    extra_cost: int,
) -> tuple[Array, Array, float, int, Array, Array]:
    """Solve on finer and finer levels until the error is small enough, or the work too great.

    Returns, for each level, the values at the spot and U's two derivatives in log-spot; and for the
    last, its error, steps, edges and state.
    """
    node_work = len(model.trades) + (EXTRA_COST_WEIGHT if extra_cost else 4)
    history = np.zeros((len(levels), cost_rows(model)))
    derivatives, tilt = np.empty((len(levels), 2)), choose_tilt(model.trades)
    for n in range(len(levels)):
        edges, state, gradient, steps = solve_level(
            model, basis, scheme, log_spot, levels[n], stretch, extra_cost
        )
        _, size, cells = state.shape
        q = np.empty((size, cells))
        apply(gradient, state[TOTAL], np.empty((2, cells + 2)), q)
        j = cells // 2
        per_width = 2.0 / (edges[j + 1] - edges[j])
        slope = curvature = 0.0
        for i in range(size):
            weight = basis_function(basis.nodes, i, -1.0 - edges[j] * per_width)
            for row in range(len(state)):
                history[n, row] += weight * state[row, i, j]
            slope += weight * q[i, j]
            for k in range(size):
                curvature += weight * basis.slopes[i, k] * q[k, j] * per_width
        value = history[n, TOTAL]  # From derivatives of W in y to those of U in log-spot.
        derivatives[n, 0] = slope + tilt * value
        derivatives[n, 1] = curvature + tilt * (2.0 * slope + tilt * value)
        error = estimate_error(history, n, notional)
        if error <= allowed_error(history[n], tolerance, notional):
            break
        # The next level has up to half as many cells again, and as many steps.
        if n >= 2 and 1.5**2 * cells * steps * node_work > MAX_WORK:
            break
    return history[: n + 1], derivatives[: n + 1], error, steps, edges, state


def estimate(
    model: Model, spot: float, tolerance: float, notional: float, extra_cost: int = 0
) -> Estimate:
    scheme = nodal_basis(DEGREE), SCHEMES[3]
    values, derivatives, error, steps, edges, _ = _refine(
        model, *scheme, math.log(spot), LEVELS, Stretch(), tolerance, notional, extra_cost
    )
    mesh = f"{len(edges) - 1} cells of degree {DEGREE}, {steps} steps"
    level = int(LEVELS[len(values) - 1])
    slope, curvature = derivatives[-1]
    return Estimate(values[-1], error, slope, curvature, mesh, level=level)


def estimate_with(
    cost: ExtraCost,
    jumps: list[float],
    model: Model,
    spot: float,
    tolerance: float,
    notional: float,
) -> Estimate:
    """`estimate` with a user's cost. Steps land on its stated `jumps`, and on any found."""
    states: list[State] = []
    plain = with_extra_cost(model, np.array([]))

    def record(state: State) -> float:
        states.append(state)
        return 0.0

    with callback_address(record, notional) as address:
        _one_level(plain, spot, 1, Stretch(), address)
    found = find_jumps(cost, states[-1], horizon(model.trades))  # Today, with every trade alive.
    with callback_address(cost, notional) as address:
        extended = with_extra_cost(model, np.array([*jumps, *found]))
        return estimate(extended, spot, tolerance, notional, address)


def _one_level(
    model: Model, spot: float, level: int, stretch: Stretch, extra_cost: int = 0
) -> tuple[Array, Array]:
    """The edges and the state. By way of `_refine`, so that nothing is compiled twice."""
    scheme, levels = (nodal_basis(DEGREE), SCHEMES[3]), np.array([level])
    return _refine(model, *scheme, math.log(spot), levels, stretch, 0.0, 0.0, extra_cost)[-2:]


def values_at_level(
    model: Model, spot: float, level: int, time: float, spots: Array, known: Stretch | None = None
) -> Array:
    """U and its components at a later `time` and `spots`, on the mesh built around `spot`.

    The march starts from the last expiry, or from where a `known` stretch does.
    """
    stretch = (known or Stretch())._replace(until=float(time))
    edges, state = _one_level(model, spot, level, stretch)
    basis, tilt = nodal_basis(DEGREE), choose_tilt(model.trades)
    y = np.clip(np.log(spots / spot) - frame_shift(model, tilt, time), edges[0], edges[-1])
    return np.array([evaluate(basis, edges, row, y) for row in state]) * (spots / spot) ** tilt


def stretches_to(model: Model, spot: float, level: int, times: Array) -> Iterator[Stretch]:
    """For each of the falling `times`, a stretch that starts at the end of its own period.

    The solution on many dates then costs one march, and not one for each.
    """
    ends, known = graded_periods(model)[0], Stretch()
    for end in ends[np.searchsorted(ends, times)].tolist():
        if end < known.since:
            known = Stretch(0.0, end, _one_level(model, spot, level, known._replace(until=end))[1])
        yield known
