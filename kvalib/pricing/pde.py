"""solve_pde: run the paper's scheme on a mesh of your choosing, and read the solution off it."""

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from kvalib.errors import ConvergenceError, InputError, check_count, check_number
from kvalib.jit import Array
from kvalib.model.driver import lipschitz_constant
from kvalib.model.kernel_inputs import Model, build_model, frame_shift, horizon, without_adjustments
from kvalib.model.scenario import Scenario, check_scenario
from kvalib.solvers.ldg.basis import evaluate, mesh_nodes, nodal_basis
from kvalib.solvers.ldg.imex import SCHEMES
from kvalib.solvers.ldg.operators import times
from kvalib.solvers.ldg.paper_scheme import Operators, cfl_steps, solve_value

MAX_CELLS = 200_000
MAX_WORK = 2e9  # cells × steps × trades: a few minutes.


@dataclass(frozen=True, eq=False)
class PdeSolution:
    """Today's solution on the mesh. Each method takes a spot, or an array of spots."""

    scenario: Scenario
    cells: int
    steps: int
    degree: int
    order: int
    edges: Array = field(repr=False)
    nodal_values: Array = field(repr=False)  # V̂, as [node, cell]
    _operators: Operators = field(repr=False)

    @property
    def nodes(self) -> Array:
        """The spots of `nodal_values`."""
        return mesh_nodes(nodal_basis(self.degree), self.edges)

    def value(self, spots: ArrayLike) -> Array:
        """The adjusted value V̂."""
        return self._read(self.nodal_values, spots)

    def xva(self, spots: ArrayLike) -> Array:
        """V̂ less a risk-free value solved on the same mesh, so that most mesh error cancels."""
        return self._read(self.nodal_values - self._riskfree_values, spots)

    def delta(self, spots: ArrayLike) -> Array:
        """∂V̂/∂S: the scheme's own unknown q."""
        return self._read(times(self._operators.gradient, self.nodal_values), spots)

    def gamma(self, spots: ArrayLike, smooth: bool = True) -> Array:
        """∂²V̂/∂S²: the LDG derivative of q.

        With degree 1 that is accurate only at the cells' centres, and has teeth between them.
        So the centres are joined by straight lines, unless `smooth` is False.
        """
        slope = times(self._operators.gradient, self.nodal_values)
        curvature = times(self._operators.curvature, slope)
        raw = self._read(curvature, spots)
        if self.degree > 1 or not smooth:
            return raw
        return np.interp(np.asarray(spots), self.nodes.mean(axis=0), curvature.mean(axis=0))

    @cached_property
    def _riskfree_values(self) -> Array:
        model, basis = without_adjustments(build_model(self.scenario)), nodal_basis(self.degree)
        return solve_value(model, basis, SCHEMES[self.order], self.edges, self.steps)[0]

    def _read(self, values: Array, spots: ArrayLike) -> Array:
        points = np.asarray(spots, dtype=float)
        if not ((points >= 0) & (points <= self.edges[-1])).all():
            raise InputError(
                f"spots: must lie on the mesh, from 0 to {self.edges[-1]:g}; raise max_spot"
            )
        side = "right" if all(trade.kind == "put" for trade in self.scenario.book) else "left"
        return evaluate(nodal_basis(self.degree), self.edges, values, points, side)[()]


def solve_pde(
    scenario: Scenario,
    cells: int = 640,
    steps: int | None = None,
    degree: int = 1,
    *,
    order: int | None = None,
    max_spot: float | None = None,
) -> PdeSolution:
    """Solve for the adjusted value by the paper's LDG-IMEX scheme, uniformly on [0, max_spot].

    It makes no estimate of its error. For a number to a given accuracy, use `price`. Above
    degree 1 or 1,280 cells, a call or forward gets zero gamma at `max_spot` in place of the
    paper's flux, which would magnify rounding errors.

    Parameters
    ----------
    cells, steps
        The mesh. By default the steps follow the paper's CFL rule, but are never fewer than an
        eighth of the cells, nor too few for the explicit source term.
    degree
        Of the polynomial in each cell: 1, 2 or 3.
    order
        Of the IMEX scheme: 2 or 3. By default 2 for degree 1, and 3 otherwise.
    max_spot
        The end of the domain; by default four times the highest strike.

    Raises
    ------
    ConvergenceError
        If the steps are too long for the scheme to be stable.

    Warns
    -----
    UserWarning
        If `max_spot` is near enough to move the result at the scenario's spot by about 0.1%.
    """
    check_scenario(scenario)
    check_count("cells", cells, 2, MAX_CELLS)
    check_count("degree", degree, 1, 3)
    order = min(degree + 1, 3) if order is None else order
    check_count("order", order, 2, 3)
    model, top_strike = build_model(scenario), max(trade.strike for trade in scenario.book)
    max_spot = 4 * top_strike if max_spot is None else max_spot
    check_number("max_spot", max_spot, 1.01 * top_strike, 1e6 * top_strike)
    source_steps = math.ceil(2 * lipschitz_constant(model) * scenario.horizon)
    safe_steps = max(cfl_steps(model, cells, degree), source_steps, 1)
    steps = max(safe_steps, cells // 8) if steps is None else steps
    check_count("steps", steps, 1, 10_000_000)
    if (work := int(cells) * int(steps) * len(model.trades)) > MAX_WORK:
        raise InputError(
            f"cells, steps: cells × steps × trades is {work:.3g}, past the limit of {MAX_WORK:g}"
        )

    edges, basis, scheme = np.linspace(0, max_spot, cells + 1), nodal_basis(degree), SCHEMES[order]
    values, operators = solve_value(model, basis, scheme, edges, int(steps))
    stable = np.isfinite(values).all()
    if stable and steps < safe_steps:
        # Diffusion often keeps steps past the CFL rule stable, so try them rather than refuse.
        halved = solve_value(model, basis, scheme, edges, 2 * int(steps))[0]
        stable = np.abs(values - halved).max() <= 0.02 * np.abs(halved).max()
    if not stable:
        raise ConvergenceError(
            f"steps: {steps} are too few for {cells} cells, and the solution is unstable; "
            f"the CFL rule and the source term ask for {safe_steps}"
        )
    if max_spot < _domain_end(model, scenario.spot, top_strike, 4):
        strikes = math.ceil(_domain_end(model, scenario.spot, top_strike, 5) / top_strike)
        warnings.warn(
            f"max_spot: {max_spot:g} is too near the spot for this maturity and volatility, so "
            f"the end of the domain distorts the solution; set max_spot={strikes * top_strike:g}, "
            f"with cells={max(cells // strikes, 16) * strikes}, or use price",
            stacklevel=2,
        )
    return PdeSolution(scenario, cells, steps, degree, order, edges, values, operators)


def _domain_end(model: Model, spot: float, strike: float, deviations: float) -> float:
    """The level whose round trip, from the forward or the strike, takes so many deviations."""
    last = horizon(model.trades)
    start = max(math.sqrt(spot * strike), spot * math.exp(frame_shift(model, 0.0, last)))
    return start * math.exp(0.5 * deviations * model.terms.volatility * math.sqrt(last))
