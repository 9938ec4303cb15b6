"""The paper's scheme to the letter: the adjusted value V̂ on a uniform mesh in the spot.

In time to maturity τ, with a = σ²S²/2, f = (σ² - β) S V̂ and H = (σ² - β) V̂ - F,

    ∂V̂/∂τ + ∂f/∂S = ∂(a ∂V̂/∂S)/∂S + H.

Diffusion is implicit; convection and H are explicit.
"""

import math
from typing import NamedTuple

import numpy as np

from kvalib.jit import Array, formula, kernel
from kvalib.model.black_scholes import payoffs
from kvalib.model.driver import TOTAL, cost_rows, fill_total
from kvalib.model.kernel_inputs import DRIFT, RATE, SIGN, Model, horizon, rate_row, without_capital
from kvalib.model.position import POSITION_ROWS
from kvalib.model.revaluation import VALUE, mark_notionals, mark_values, new_marks
from kvalib.solvers.ldg.basis import Basis, mesh_nodes
from kvalib.solvers.ldg.imex import Scheme, march
from kvalib.solvers.ldg.operators import (
    Operator,
    alternating_fluxes,
    apply,
    average_right_flux,
    compose,
    derivative,
    lax_friedrichs_flux,
)
from kvalib.solvers.timeline import even_stretches

COURANT = 0.5


class Operators(NamedTuple):
    gradient: Operator  # V̂ → q
    curvature: Operator  # q → ∂q/∂S, for gamma
    diffusion: Operator  # V̂ → ∂(a q)/∂S
    convection: Operator  # V̂ → ∂f/∂S


class Problem(NamedTuple):
    model: Model
    before_capital: Model
    convection: Operator
    speed: float  # σ² - β
    marks: Array
    adjustments: Array  # Each unknown, less V.
    position: Array
    costs: Array
    messages: Array


@kernel
def build_operators(
    basis: Basis, edges: Array, volatility: float, drift: float, calls: bool, puts: bool
) -> Operators:
    """The scheme's matrices: fluxes A1 and V̂(0) = 0 for calls, A2 and V̂(S̄) = 0 for puts.

    A book with both, which the paper does not treat, takes A1 and fixes neither end.
    """
    nodes, speed = mesh_nodes(basis, edges), volatility**2 - drift
    ones = np.full(nodes.shape, 1.0)
    u_flux, q_flux = alternating_fluxes(0.5 * volatility**2 * edges * edges, calls)
    if calls and puts:
        u_flux[1, 0] = 1.0  # At S = 0 take the inner trace, in place of V̂ = 0.
    gradient = derivative(basis, edges, ones, u_flux)
    divergence = derivative(basis, edges, 0.5 * volatility**2 * nodes * nodes, q_flux)
    # The paper's calls stop at degree 1 and 1,280 cells. Beyond, its flux loses too many digits.
    if calls and (len(basis.nodes) > 2 or len(edges) > 1_281):
        average_right_flux(divergence, basis, edges, 0.5 * (volatility * edges[-1]) ** 2)
    return Operators(
        gradient,
        derivative(basis, edges, ones, alternating_fluxes(np.full(len(edges), 1.0), calls)[1]),
        compose(divergence, gradient, calls),
        derivative(basis, edges, speed * nodes, lax_friedrichs_flux(speed * edges)),
    )


def cfl_steps(model: Model, cells: int, degree: int) -> int:
    """The paper's number of steps, rounded down as in its tables: 0 when σ² = β."""
    speed = np.abs(model.terms.volatility**2 - model.rates[:, DRIFT]).max()
    exact = horizon(model.trades) * (2 * degree + 1) * speed * cells / COURANT
    return max(math.floor(exact - 1e-9), 0)  # The tables take a whole number down too.


@formula
def _explicit_terms(problem: Problem, time: float, inside: float, state: Array, out: Array) -> None:
    """-∂f/∂S + H. The first unknown is V̂; the retained model has V^f as a second."""
    model, before_capital, convection, speed = problem[:4]
    marks, adjustments, position, costs, messages = problem[4:]
    shape = (len(state), marks.shape[1])
    values, terms = state.reshape(shape), out.reshape(shape)
    rate = model.rates[rate_row(model.rates, inside), RATE]
    mark_notionals(model, time, inside, marks)
    # Under the risky close-out F depends on V̂ alone, so V may stay at zero; but a margin
    # agreement needs its delta.
    if model.agreement.csa or not model.terms.risky:
        mark_values(model, time, inside, marks)
    for unknown in range(len(state) - 1, -1, -1):
        for i in range(shape[1]):
            adjustments[unknown, i] = values[unknown, i] - marks[VALUE, i]
        equation = before_capital if unknown else model
        own, without = adjustments[unknown], adjustments[-1]
        fill_total(equation, time, inside, marks, own, without, position, costs)
        apply(convection, state[unknown], messages, out[unknown])
        for i in range(shape[1]):
            driver = costs[TOTAL, i] + rate * marks[VALUE, i]
            terms[unknown, i] = speed * values[unknown, i] - driver - terms[unknown, i]


@kernel
def _march(
    problem: Problem,
    scheme: Scheme,
    diffusion: Operator,
    state: Array,
    start: float,
    end: float,
    steps: int,
) -> None:
    march(_explicit_terms, problem, scheme, diffusion, state, start, end, steps)


def solve_value(
    model: Model, basis: Basis, scheme: Scheme, edges: Array, steps: int
) -> tuple[Array, Operators]:
    """V̂ today at the nodes, and today's operators.

    Steps are equal and the matrix is factored once, unless a trade expires or a rate changes on
    the way. Then each stretch between such dates gets its share of the steps.
    """
    nodes, last = mesh_nodes(basis, edges), horizon(model.trades)
    marks = new_marks(model, last, last, np.log(nodes).ravel())
    marks[VALUE] = 0.0
    state = np.zeros((1 + model.terms.retained, *nodes.shape))
    arrays = [
        np.empty((rows, nodes.size)) for rows in (len(state), POSITION_ROWS, cost_rows(model))
    ]
    scratch = marks, *arrays, np.empty((2, len(edges) + 1))
    signs = model.trades[:, SIGN]  # A forward is a call less a put, and so counts as both.
    calls, puts = bool(signs.max() >= 0), bool(signs.min() <= 0)
    ends, counts = even_stretches(model, steps)
    for end, start, count in reversed(list(zip(ends, ends[1:], counts, strict=False))):
        state += payoffs(model, start, nodes)
        volatility = model.terms.volatility
        drift = model.rates[rate_row(model.rates, start), DRIFT]
        operators = build_operators(basis, edges, volatility, drift, calls, puts)
        speed = volatility**2 - drift
        problem = Problem(model, without_capital(model), operators.convection, speed, *scratch)
        _march(problem, scheme, operators.diffusion, state, start, end, count)
    return state[0], operators
