"""The claims of Appendix C, checked on the notebook's own names."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import kvalib
from kvalib import Scenario, paper
from kvalib.notebooks.support.appendices import price_solver as show
from kvalib.notebooks.support.common import client_forward, flattened
from kvalib.notebooks.support.marking import CORRECT
from kvalib.notebooks.support.numpy_driver import driver, pde_adjustment
from kvalib.solvers.ldg import dense, mesh
from kvalib.solvers.ldg.basis import nodal_basis
from tests.lessons.running import read_lesson, run_lesson, solution_code, worked_solutions


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("appendix_c")


def test_the_values_error_is_a_quarter_of_the_xva_and_comes_from_v():
    run, reference = (kvalib.solve_pde(Scenario(), cells) for cells in (40, 640))
    error, xva = paper.mesh_errors(run, reference)[1], kvalib.price(Scenario()).xva
    assert (round(error, 3), round(xva, 3)) == (0.011, -0.046)
    assert np.abs(run.xva(run.nodes) - reference.xva(run.nodes)).max() < 0.1 * 0.011


def test_each_change_of_variable():
    """On W = exp(ay + bτ); sums of such terms make up any other W."""
    S, S0, sigma = sp.symbols("S S0 sigma", positive=True)
    x, tau, T, beta, theta, a, b = sp.symbols("x tau T beta theta a b", real=True)
    half = sigma**2 / 2
    mu, kappa = beta + (2 * theta - 1) * half, theta * beta + theta * (theta - 1) * half
    W = sp.exp(a * (x - mu * (T - tau)) + b * tau)
    U = sp.exp(theta * x) * W
    in_spot = U.subs(x, sp.log(S / S0))
    eq2 = in_spot.diff(tau) - half * S**2 * in_spot.diff(S, 2) - beta * S * in_spot.diff(S)
    eq3 = U.diff(tau) - half * U.diff(x, 2) - (beta - half) * U.diff(x)
    eq4 = W.diff(tau) - half * W.diff(x, 2) - mu * W.diff(x) - kappa * W
    eq5 = b - half * a**2 - kappa
    for residual in (eq2 / in_spot, eq3 / U, eq4 / W):
        assert sp.simplify(residual - eq5) == 0


def test_a_calls_w_levels_off_where_its_u_does_not():
    x = np.array([1.4, 1.8])
    adjustment = pde_adjustment(show.CALL, 15 * np.exp(x))
    tilted = adjustment * np.exp(-x)
    assert adjustment[1] / adjustment[0] > 1.5 and tilted[1] / tilted[0] < 1.1


def test_a_calm_puts_w_is_not_flat_at_the_end_and_that_does_no_harm():
    put = Scenario(kind="put", volatility=0.05)
    x = np.array([-6.5 * 0.05, -6.5 * 0.05 + 0.01, 0, 0.01])
    at_the_end, _, at_the_spot = np.abs(np.diff(pde_adjustment(put, 15 * np.exp(x))))
    assert at_the_end > at_the_spot
    exact = kvalib.price(put, "expectation", tolerance=1e-6).xva
    assert kvalib.price(put).xva == pytest.approx(exact, rel=1e-4)


def test_the_readers_solver_meets_the_quadrature(lesson):
    exact = kvalib.price(lesson.case, "expectation").xva
    assert lesson.y[50] == pytest.approx(0, abs=1e-12)
    assert lesson.U[50] == pytest.approx(exact, rel=1e-3)
    away = lesson.case.replace(spot=15 * math.exp(lesson.y[60]))
    assert lesson.U[60] == pytest.approx(kvalib.price(away, "expectation").xva, rel=1e-3)


@pytest.mark.parametrize(
    "case",
    [
        Scenario(kind="put", maturity=2.5, spot=13, closeout="risky", rate=[(1, 0.03), (5, 0.05)]),
        Scenario(collateral_model="csa", threshold=0.5, initial_margin_confidence=0.99),
        client_forward,
    ],
    ids=["put", "margined", "forward"],
)
def test_the_readers_solver_on_other_trades(lesson, case):
    names = vars(lesson) | {"Scenario": lambda: case}
    for cell in read_lesson("appendix_c").cells:
        if cell.source.startswith(("case = flattened", "reach = ")):
            exec(cell.source, names)
    result = kvalib.price(flattened(case))
    assert names["U"][50] == pytest.approx(result.xva, abs=0.01 * result.gross)


def test_the_driver_keeps_the_shape_of_its_spots():
    spots = np.array([[10.0, 15.0], [20.0, 25.0]])
    cost = driver(Scenario())
    np.testing.assert_array_equal(cost(0.5, spots, 0.0)[1], cost(0.5, spots[1], 0.0))


def test_price_beats_every_uniform_mesh_of_its_size():
    runs = show.sizes_and_errors()
    for size, error in runs["price"].T:
        for sizes, errors in (runs[name] for name in runs if name != "price"):
            assert error < errors[sizes <= 2 * size].min()
    assert (np.diff(runs["Paper's scheme, degree 1"][1]) > 0).any()  # Ragged.


def test_the_estimate_is_richardsons_with_its_precautions(lesson):
    history = {n: np.array([1 + 1 / n**2, 2 - 1 / n**2]) for n in (1, 2, 3, 4)}
    assert lesson.estimate(history) == pytest.approx(3 * 2 / 4**2)
    del history[4]
    assert lesson.estimate(history) == pytest.approx(5 * 2 / 3**2)
    assert lesson.estimate(history | {2: history[3]}) == pytest.approx(5 * 2 / 3**2)  # Luck.
    del history[3]
    assert lesson.estimate(history) == math.inf


def test_the_readers_loop_stops_where_price_does(lesson):
    result = kvalib.price(lesson.case, tolerance=lesson.tolerance)
    assert lesson.LEVELS[:7].tolist() == [1, 2, 3, 4, 6, 8, 12]
    assert lesson.history[lesson.level] @ [-1, 1, -1, -1, -1] == pytest.approx(result.xva, rel=1e-7)
    assert lesson.estimate(lesson.history) == pytest.approx(result.error, rel=0.01)


def test_the_reported_error_is_on_the_safe_side():
    table = show.audit_table()
    share = table.actual / table.reported
    assert share.max() < 1 and 0.05 < share.median() < 0.2


def test_sixty_explicit_steps_would_keep_the_heat_equation_stable(lesson):
    padded = np.pad(np.eye(len(lesson.y)), ((1, 1), (0, 0)), "edge")
    heat = lesson.sigma**2 / 2 * np.diff(padded, 2, axis=0) / lesson.dy**2
    fastest = np.abs(np.linalg.eigvalsh(heat)).max()
    assert fastest == pytest.approx(2 * lesson.sigma**2 / lesson.dy**2, rel=1e-3)
    assert 59 < lesson.T * fastest / 2 <= 60


@pytest.mark.parametrize(("spread", "level"), [(0.3, 1), (0.3, 8), (0.02, 4), (3.0, 4)])
def test_the_diffusion_of_price_magnifies_nothing(spread, level):
    basis, edges = nodal_basis(3), mesh.graded_mesh(spread, 1.0, level)
    flow = expm(dense(mesh.heat_operators(basis, edges, spread**2 / 2)[1]))
    root = np.sqrt(np.outer(np.diff(edges), basis.weights).ravel())
    assert np.linalg.norm(root[:, None] * flow / root, 2) == pytest.approx(1, abs=1e-9)


def test_the_exercise():
    S = sp.symbols("S", positive=True)
    for w, w_y, w_yy, spot, theta in show.greeks.inputs:
        y = sp.log(S / spot)
        U = sp.exp(theta * y) * (w + w_y * y + w_yy * y**2 / 2)
        expected = [float(U.diff(S, n).subs(S, spot)) for n in (1, 2)]
        assert show.greeks.right(w, w_y, w_yy, spot, theta) == pytest.approx(expected)
    (solution,), names = worked_solutions(read_lesson("appendix_c")), {"show": show}
    exec(solution_code(solution), names)
    assert show.greeks.verdict(names["greeks"]) == CORRECT
    for hint, mistake in show.greeks.mistakes.items():
        assert show.greeks.verdict(mistake) == f"Not quite. {hint}"
