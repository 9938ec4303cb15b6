"""Appendix A's experiments: the paper's two methods, run under each reading of its text."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline
from scipy.linalg import lu_factor, lu_solve
from scipy.special import ndtr

import kvalib
from kvalib import Scenario
from kvalib.jit import Array
from kvalib.notebooks.support import numpy_driver
from kvalib.notebooks.support.common import symbols
from kvalib.notebooks.support.paper_runs import largest_errors, solved
from kvalib.paper import IMEX_SCHEMES, mesh_errors, printed_table
from kvalib.solvers.ldg import operators
from kvalib.solvers.ldg.basis import mesh_nodes, nodal_basis

CALL = Scenario(capital_rules="paper")
PUT = CALL.replace(kind="put")
MAX_SPOT = 60.0

# The paper's Monte Carlo run: cells of log-spot from -5 to 5, paths in each, and time steps.
CELL_WIDTH, PATHS, STEPS = 0.02, 10_000, 20
STEP, DATES = 1 / STEPS, np.linspace(0, 1, STEPS + 1)
LOG_DRIFT, LOG_SPREAD = (0.06 - 0.3**2 / 2) * STEP, 0.3 * np.sqrt(STEP)
SPACING, REACH = 0.0125, 30
GRID = 15 * np.exp(SPACING * (np.arange(-250, 250) + 0.5))  # The strike lies between two points.
RULES = ("Left rule", "Right rule", "Mixed rule")
SUSPECTS = ("No bias", "Straight lines", *RULES, "Mixed, exact V", "Printed sign")


def riskfree(case: Scenario, t: float, spots: Any) -> Array:
    """V. At expiry, its value an instant before: the payoff."""
    return kvalib.black_scholes(case, spots, min(t, 1 - 1e-12)).value


def driver(case: Scenario, t: float, spots: Array, value: Array, adjustment: Any) -> Array:
    """G, where the risk-free `value` may be a scheme's estimate of it."""
    return numpy_driver.driver(case)(t, spots, adjustment, value - riskfree(case, t, spots))


def printed_diffusion(case: Scenario, edges: Array, degree: int) -> Array:
    """The diffusion matrix with the paper's fluxes at every degree, the far one included."""
    basis, calls = nodal_basis(degree), case.kind == "call"
    nodes, half_variance = mesh_nodes(basis, edges), case.volatility**2 / 2
    u_flux, q_flux = operators.alternating_fluxes(half_variance * edges**2, calls)
    gradient = operators.derivative(basis, edges, np.ones_like(nodes), u_flux)
    divergence = operators.derivative(basis, edges, half_variance * nodes**2, q_flux)
    return operators.dense(operators.compose(divergence, gradient, calls))


def _convection(speed: float, edges: Array, degree: int, alpha: str) -> Array:
    basis, flux = nodal_basis(degree), operators.lax_friedrichs_flux(speed * edges)
    if alpha == "cell":  # The fastest point of the cell to the right of an edge is one cell on.
        flux[:, 1:-1] += np.array([[0.5], [-0.5]]) * abs(speed) * edges[1]
    coefficient = speed * mesh_nodes(basis, edges)
    return operators.dense(operators.derivative(basis, edges, coefficient, flux))


def scheme_values(
    case: Scenario, cells: int, steps: int, degree: int = 1, alpha: str = "edge"
) -> Array:
    """V̂ today as [node, cell], from the paper's scheme with α taken at the "edge" or "cell"."""
    edges, speed = np.linspace(0, MAX_SPOT, cells + 1), case.volatility**2 - case.rate
    spots, scheme = mesh_nodes(nodal_basis(degree), edges).T.ravel(), IMEX_SCHEMES[degree + 1]
    diffusion = printed_diffusion(case, edges, degree)
    convection = _convection(speed, edges, degree, alpha)
    factors = lu_factor(np.eye(len(spots)) - scheme.implicit[1, 1] / steps * diffusion)

    def explicit(tau: float, values: Array) -> Array:
        t = max(1 - tau, 0.0)
        value = riskfree(case, t, spots)
        cost = driver(case, t, spots, value, values - value) + case.rate * value
        return speed * values - cost - convection @ values

    values, stages = riskfree(case, 1, spots), len(scheme.times) - 1
    for step in range(steps):
        stiff, rest = np.zeros((2, stages, len(spots)))
        for i in range(stages):
            known = values + (scheme.implicit[i] @ stiff + scheme.explicit[i] @ rest) / steps
            stage = lu_solve(factors, known) if i else values
            stiff[i], rest[i] = diffusion @ stage, explicit((step + scheme.times[i]) / steps, stage)
        values = values + (scheme.implicit[-1] @ stiff + scheme.explicit[-1] @ rest) / steps
    return values.reshape(cells, -1).T


@cache
def table_2_readings() -> pd.DataFrame:
    """The put's L² errors on three coarse meshes: as printed, and under three readings."""
    rows = printed_table(2).query("kind == 'put' and closeout == 'riskfree' and cells <= 40")
    reference, found = solved(PUT, 1280), {}
    everywhere = (np.arange(12_800) + 0.5) * MAX_SPOT / 12_800
    for row in rows.itertuples():
        run = solved(PUT, row.cells, row.steps)
        exact = reference.value(run.nodes)
        misses = run.value(everywhere) - reference.value(everywhere)
        with_cell = scheme_values(PUT, row.cells, row.steps, alpha="cell") - exact
        found[row.cells] = {
            "Printed": row.l2_error,
            "At the nodes, α of the edge": mesh_errors(run, reference)[0],
            "At the nodes, α of the cell": np.sqrt(MAX_SPOT * np.mean(with_cell**2)),
            "Everywhere, α of the edge": np.sqrt(MAX_SPOT * np.mean(misses**2)),
        }
    return pd.DataFrame(found)


@cache
def table_4_trials() -> pd.DataFrame:
    """The largest errors in the last two rows at σ = 30%, with one thing changed at a time."""
    put = PUT.replace(closeout="risky")
    trials = {
        "Printed": printed_table(4).query("volatility == 0.3").max_error.to_numpy()[-2:],
        "Ours": largest_errors(put),
        "Traces from the left": largest_errors(put, side="left"),
        "Without capital": largest_errors(put.replace(capital_rules="none")),
        "Eight times the steps": largest_errors(put, finer=8),
    }
    return pd.DataFrame(trials, index=[320, 640]).T


@cache
def last_row_spots() -> pd.DataFrame:
    """Table 3's row S = 60, our values there, and the spot at which ours is the printed one."""
    rows, spots = printed_table(3).query("spot == 60").copy(), np.linspace(59, 60, 101)
    for row in rows.itertuples():
        ours = solved(CALL.replace(kind=row.kind, closeout=row.closeout), 1280).xva(spots)
        nearest = spots[np.argmin(abs(ours - row.printed_pde))]
        rows.loc[row.Index, ["ours", "found_at"]] = ours[-1], nearest
    return rows


def _ahead(values: Array) -> Array:
    """A row for each spot of the grid, holding the values at the spots that one step can reach."""
    return sliding_window_view(np.pad(values, REACH, "edge"), 2 * REACH + 1)


def without_noise(case: Scenario, rule: str, sign: int = 1) -> CubicSpline:
    """Today's U against log-spot, from twenty Euler steps with infinitely many paths."""
    weights = np.exp(
        -0.5 * ((SPACING * np.arange(-REACH, REACH + 1) - LOG_DRIFT) / LOG_SPREAD) ** 2
    )
    weights /= weights.sum()
    value, adjustment = riskfree(case, 1, GRID), np.zeros_like(GRID)
    for start, end in zip(DATES[-2::-1], DATES[:0:-1], strict=True):
        earlier = (1 - sign * case.rate * STEP) * _ahead(value) @ weights
        mean = _ahead(adjustment) @ weights
        if rule == "Right rule":
            cost = _ahead(driver(case, end, GRID, value, adjustment)) @ weights
        elif rule == "Mixed rule":
            spots = np.tile(GRID, (len(weights), 1)).T
            cost = driver(case, start, spots, _ahead(value), _ahead(adjustment)) @ weights
        else:  # The left rule needs U at the start: predict it, then correct.
            predicted = mean - STEP * driver(case, start, GRID, earlier, mean)
            cost = driver(case, start, GRID, earlier, predicted)
        value, adjustment = earlier, mean - sign * STEP * cost
    return CubicSpline(np.log(GRID), adjustment)


def _deviations(case: Scenario, spots: Array, draws: np.random.Generator) -> tuple[Array, Array]:
    """One path's standard deviation: of the summed cost, and of the discounted payoff."""
    walk, summed = np.tile(spots, (5000, 1)), np.zeros((5000, len(spots)))
    for t in DATES[1:]:
        walk = walk * np.exp(LOG_DRIFT + LOG_SPREAD * draws.standard_normal(walk.shape))
        value = riskfree(case, t, walk)
        summed += STEP * driver(case, t, walk, value, 0.0)  # U itself hardly affects the spread.
    return summed.std(axis=0), np.exp(-case.rate) * value.std(axis=0)


def _examine(case: Scenario, rows: pd.DataFrame, draws: np.random.Generator) -> pd.DataFrame:
    spots, exact = rows.spot.to_numpy(float), rows.converged.to_numpy()
    off_centre = (np.log(spots) + 5) / CELL_WIDTH % 1 - 0.5
    per_path = np.sqrt((1 + 12 * off_centre**2) / PATHS) / abs(exact)
    noise, payoff_noise = per_path * np.array(_deviations(case, spots, draws))
    curves = {rule: without_noise(case, rule) for rule in RULES}
    curves["Printed sign"] = without_noise(case, "Right rule", -1)
    biases = {name: curve(np.log(spots)) / exact - 1 for name, curve in curves.items()}
    # The best line through a parabola misses it by this much.
    sag = CELL_WIDTH**2 / 2 * curves["Right rule"](np.log(spots), 2) * (1 / 12 - off_centre**2)
    slip = ((1 - case.rate * STEP) ** STEPS * np.exp(case.rate) - 1) * riskfree(case, 0, spots)
    biases |= {"No bias": 0.0, "Straight lines": sag / exact}
    biases["Mixed, exact V"] = biases["Mixed rule"] + slip / exact
    gap = rows.printed_fbsde / exact - 1
    return rows.assign(gap=gap, noise=noise, payoff_noise=payoff_noise, **biases)


@cache
def fbsde_column() -> pd.DataFrame:
    """Each printed entry's gap, its noise and each scheme's bias, as shares of the true XVA."""
    rows, draws = printed_table(3).query("spot < 60").copy(), np.random.default_rng(7)
    rows["printed_fbsde"] = rows.printed_fbsde.replace(-1.124e-02, -1.124e-01)
    return pd.concat(
        _examine(CALL.replace(kind=kind, closeout=closeout), group, draws)
        for (kind, closeout), group in rows.groupby(["kind", "closeout"], sort=False)
    )


def fbsde_scores() -> pd.DataFrame:
    """For each scheme, the signs that it gets right and its worst misses in standard deviations."""
    rows = fbsde_column()
    biases = rows[list(SUSPECTS)]
    misses = biases.sub(rows.gap, axis=0).div(rows.noise, axis=0).abs().groupby(rows.kind).max()
    signs = (biases.mul(rows.gap, axis=0) > 0).sum()
    return misses.T.assign(signs=signs, bias=biases.abs().max())


def closeout_differences() -> pd.Series:
    """The gap of one close-out less that of the other, in standard deviations of its noise."""
    pairs = fbsde_column().pivot(index=["kind", "spot"], columns="closeout")
    noise = np.hypot(pairs.noise.riskfree, pairs.noise.risky)
    return (pairs.gap.riskfree - pairs.gap.risky) / noise


def _signed_put_rent(state: Any) -> Array:
    """The put's rent under Basel's rules, but with the factor 12.5 and a negative add-on."""
    tau, uncovered = max(1 - state.time, 1e-12), 0.1 * state.mark.clip(min=0)
    spread = 1.2 * np.sqrt(tau)
    delta = -ndtr(-np.log(state.spot / 15) / spread - spread / 2) - 1e-100
    addon = 0.32 * state.spot * delta * np.sqrt(max(tau, 10 / 250))
    multiplier = 0.05 + 0.95 * np.exp(uncovered / (1.9 * addon))
    ead = 1.4 * np.maximum(uncovered + multiplier * addon, 0)
    per_ead = 0.75 + 0.65 / 1.4 * (1 - np.exp(-0.05))
    capital = np.maximum(per_ead * ead, 0.03 * 1.4 * (state.mark + addon))
    return (PUT.hurdle_rate - symbols(PUT).r_B) * capital


@cache
def bridge(kind: str) -> list[float]:
    """KVA under Basel's rules, then with the factor 12.5, a signed add-on, and all the rest."""
    basel = Scenario(kind=kind)
    scaled = signed = kvalib.price(basel.replace(risk_weight=12.5 * basel.risk_weight)).kva
    if kind == "put":
        signed = kvalib.price(
            basel.replace(capital_rules="none"), extra_cost=_signed_put_rent
        ).extra
    return [kvalib.price(basel).kva, scaled, signed, kvalib.price(CALL.replace(kind=kind)).kva]


@cache
def retained_shares() -> pd.Series:
    """The call's retained KVA as a share of its charged KVA, under Basel's rules, by maturity."""
    lives, shares = (0.25, 1, 2, 4, 6, 8, 10), []
    for life in lives:
        charged = Scenario(maturity=life)
        retained = charged.replace(kva_model="retained")
        shares.append(kvalib.price(retained).kva / kvalib.price(charged).kva)
    return pd.Series(shares, lives)


def truncation_error(cells: int, max_spot: float) -> float:
    """Relative, in the XVA of the put at S = 30 and σ = 80%."""
    wild = PUT.replace(volatility=0.8, spot=30)
    found = numpy_driver.truncated_pde(wild, cells, degree=2, max_spot=max_spot).xva(30)
    return abs(float(found) / kvalib.price(wild, tolerance=1e-5).xva - 1)
