"""The claims of lesson 06, checked on the notebook's own names."""

import math

import numpy as np
import pytest
import sympy as sp

import kvalib
from kvalib import Scenario, paper
from kvalib.notebooks.support.common import client_forward
from kvalib.notebooks.support.lesson06_convergence import exercises as exercises06
from kvalib.notebooks.support.lesson06_convergence import figures as lesson06
from kvalib.notebooks.support.lesson06_convergence import tables as tables06
from kvalib.notebooks.support.numpy_driver import driver, pde_adjustment, simplified
from tests.lessons.running import read_lesson, run_lesson


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("06")


def gaps(rows):
    ours, printed = rows[["our_l2_error", "our_max_error"]], rows[["l2_error", "max_error"]]
    return ours.to_numpy() / printed.to_numpy() - 1


def test_the_tiny_case(lesson):
    assert lesson.survival[:3] == pytest.approx([0.5, 0.5625, 0.5862], abs=5e-5)
    errors = math.exp(-0.5) - lesson.survival
    assert errors[:3] == pytest.approx([0.107, 0.044, 0.020], abs=5e-4)
    assert lesson.eoc(errors)[-1] == pytest.approx(1, abs=0.02)
    assert lesson.eoc(errors[:-1] - errors[-1])[-1] == pytest.approx(math.log2(3), abs=0.03)


def test_the_measured_errors_are_the_librarys_and_of_second_order(lesson):
    expected = [paper.mesh_errors(run, lesson.reference) for run in lesson.runs]
    np.testing.assert_allclose(lesson.errors, expected, rtol=1e-9)
    np.testing.assert_allclose(lesson.eoc(lesson.errors), 2, atol=0.1)


def test_table_2_is_reproduced():
    table = tables06.recomputed(2)
    puts, calls = table[table.kind == "put"], table[table.kind == "call"]
    assert len(table) == 28
    assert np.abs(gaps(puts)).max() < 0.003 and np.abs(gaps(calls)).max() < 0.05
    assert table[table.cells.between(40, 320)].our_l2_order.between(1.8, 2.25).all()
    assert (table[table.cells == 10].steps == 1).all()
    assert (table[table.cells == 20].our_l2_order > 2.3).all()
    assert calls[calls.cells == 640].l2_order.round(2).eq(2.55).all()
    risky, riskfree = (rows.our_l2_error.to_numpy() for _, rows in table.groupby("closeout"))
    np.testing.assert_allclose(risky, riskfree, rtol=0.05)


def test_rounding_moves_the_calls_finest_error_but_no_digit_shown():
    printed = tables06.recomputed(2).query("kind == 'call' and closeout == 'risky'")
    pages, finest = {tables06.beside(printed)}, []
    for nudge in range(1, 5):
        case, rows = (
            tables06.PUT.replace(kind="call", volatility=0.3 + nudge * 1e-16),
            printed.copy(),
        )
        reference = kvalib.solve_pde(case, 1280)
        runs = (kvalib.solve_pde(case, *mesh) for mesh in zip(rows.cells, rows.steps, strict=True))
        errors = np.array([paper.mesh_errors(run, reference) for run in runs])
        rows[["our_l2_error", "our_max_error"]] = errors
        rows.loc[rows.index[1:], ["our_l2_order", "our_max_order"]] = np.log2(
            errors[:-1] / errors[1:]
        )
        pages.add(tables06.beside(rows))
        finest.append(errors[-1, 0])
    assert len(pages) == 1 and np.ptp(finest) / np.mean(finest) > 1e-4
    assert tables06.beside(printed).count("within") == 6
    assert (
        tables06.beside(printed.assign(our_l2_error=1.06 * printed.l2_error)).count("within") == 3
    )


def test_table_4_is_reproduced_but_for_its_finest_rows():
    table = tables06.recomputed(4)
    usual, calm = table[table.volatility == 0.3], table[table.volatility == 0.05]
    assert np.abs(gaps(calm)).max() < 0.02 and np.abs(gaps(usual)[:4]).max() < 0.04
    last = usual.iloc[-1]
    assert gaps(usual)[-1, 1] == pytest.approx(0.72, abs=0.005)
    assert (round(last.our_max_order, 1), round(last.max_order, 1)) == (2.4, 3.0)
    assert last.our_max_error - last.max_error < 1e-7
    assert calm.our_max_error.iloc[-1] > 10 * last.our_max_error
    assert calm.our_max_order.iloc[-1] == pytest.approx(3, abs=0.05)


def test_the_order_returns_without_capital_or_with_short_steps():
    assert tables06.last_row(tables06.PUT)[1] < 2.5
    for trial in ((tables06.PUT.replace(capital_rules="none"),), (tables06.PUT, 8)):
        error, order = tables06.last_row(*trial)
        assert order == pytest.approx(3, abs=0.05) and error == pytest.approx(7.698e-8, rel=0.06)


def test_gamma_rings_and_each_cure_helps():
    def miss(*settings):
        found, exact = lesson06.gamma_and_exact(*settings)
        return np.abs(found - exact).max() / exact.max()

    found, _ = lesson06.gamma_and_exact(0.05, 40, 2)
    assert kvalib.price(lesson06.BARE_PUT).gross == 0
    assert found.min() < -0.05 * found.max()
    assert lesson06.peclet(0.05, 40) == pytest.approx(0.0575 * 15 * 1.5 / (0.0025 * 15**2))
    for cure in ((0.05, 160, 2), (0.05, 40, 3), (0.3, 40, 2)):
        assert miss(*cure) < 0.6 * miss(0.05, 40, 2)


def test_only_a_wider_domain_cures_truncation():
    for cells in (5, 10, 20, 40):
        assert lesson06.truncation_error(30, 4, cells) == pytest.approx(0.013, abs=5e-4)
    assert lesson06.truncation_error(30, 8, 40) < 1e-4
    assert (np.diff([lesson06.truncation_error(s, 4, 40) for s in range(10, 51, 5)]) > 0).all()
    assert [round(math.log(4) / sigma, 1) for sigma in (0.3, 0.8)] == [4.6, 1.7]
    with pytest.warns(UserWarning, match="max_spot"):
        kvalib.solve_pde(lesson06.WILD_PUT, 20)


def test_the_values_error_is_a_quarter_of_the_xva_and_comes_from_v(lesson):
    run, xva = lesson.runs[1], kvalib.price(lesson.scenario).xva
    assert (run.cells, round(lesson.errors[1, 1], 3), round(xva, 3)) == (40, 0.011, -0.046)
    assert np.abs(run.xva(run.nodes) - lesson.reference.xva(run.nodes)).max() < 0.1 * 0.011


def test_each_change_of_variable():
    """On W = exp(ay + bτ); sums of such terms make up any other W."""
    S, S0, sigma = sp.symbols("S S0 sigma", positive=True)
    x, tau, T, beta, theta, a, b = sp.symbols("x tau T beta theta a b", real=True)
    half = sigma**2 / 2
    mu, kappa = beta + (2 * theta - 1) * half, theta * beta + theta * (theta - 1) * half
    W = sp.exp(a * (x - mu * (T - tau)) + b * tau)
    U = sp.exp(theta * x) * W
    in_spot = U.subs(x, sp.log(S / S0))
    eq4 = in_spot.diff(tau) - half * S**2 * in_spot.diff(S, 2) - beta * S * in_spot.diff(S)
    eq5 = U.diff(tau) - half * U.diff(x, 2) - (beta - half) * U.diff(x)
    eq6 = W.diff(tau) - half * W.diff(x, 2) - mu * W.diff(x) - kappa * W
    eq7 = b - half * a**2 - kappa
    for residual in (eq4 / in_spot, eq5 / U, eq6 / W):
        assert sp.simplify(residual - eq7) == 0


def test_a_calls_w_levels_off_where_its_u_does_not():
    x = np.array([1.4, 1.8])
    adjustment = pde_adjustment(lesson06.CALL, 15 * np.exp(x))
    tilted = adjustment * np.exp(-x)
    assert adjustment[1] / adjustment[0] > 1.5 and tilted[1] / tilted[0] < 1.1


def test_the_readers_solver_meets_the_quadrature(lesson):
    exact = kvalib.price(lesson.scenario, "expectation").xva
    assert lesson.y[50] == pytest.approx(0, abs=1e-12)
    assert lesson.U[50] == pytest.approx(exact, rel=1e-3)
    away = lesson.scenario.replace(spot=15 * math.exp(lesson.y[60]))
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
    names = vars(lesson) | {"scenario": case}
    for cell in read_lesson("06").cells:
        if cell.source.startswith(("case = simplified", "reach = ")):
            exec(cell.source, names)
    result = kvalib.price(simplified(case))
    assert names["U"][50] == pytest.approx(result.xva, abs=0.01 * result.gross)


def test_the_driver_keeps_the_shape_of_its_spots():
    spots = np.array([[10.0, 15.0], [20.0, 25.0]])
    cost = driver(Scenario())
    np.testing.assert_array_equal(cost(0.5, spots, 0.0)[1], cost(0.5, spots[1], 0.0))


def test_price_beats_every_uniform_mesh_of_its_size():
    runs = lesson06.sizes_and_errors()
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
    result = kvalib.price(lesson.scenario, tolerance=lesson.tolerance)
    assert lesson.LEVELS[:7].tolist() == [1, 2, 3, 4, 6, 8, 12]
    assert lesson.history[lesson.level] @ [-1, 1, -1, -1, -1] == pytest.approx(result.xva, rel=1e-7)
    assert lesson.estimate(lesson.history) == pytest.approx(result.error, rel=0.01)


def test_the_reported_error_is_on_the_safe_side():
    table = lesson06.audit_table()
    share = table.actual / table.reported
    assert share.max() < 1 and 0.05 < share.median() < 0.2


def test_the_exercises_answers():
    assert exercises06.flattered_order.right() == pytest.approx(3.17, abs=0.005)
    assert exercises06.more_work.right() == pytest.approx(34.2, abs=0.05)
    orders = [exercises06.observed_order.right(*runs) for runs in exercises06.observed_order.inputs]
    assert orders == pytest.approx([2, 1, 2.5])
    put = Scenario(kind="put", maturity=10, volatility=0.5)
    near = lesson06.solve_pde(put, 40, degree=2).xva(15)
    harm = 100 * abs(near / kvalib.price(put).xva - 1)
    assert exercises06.boundary_harm.right() == pytest.approx(harm, rel=0.05)
    S = sp.symbols("S", positive=True)
    for w, w_y, w_yy, spot, theta in exercises06.greeks.inputs:
        y = sp.log(S / spot)
        U = sp.exp(theta * y) * (w + w_y * y + w_yy * y**2 / 2)
        expected = [float(U.diff(S, n).subs(S, spot)) for n in (1, 2)]
        assert exercises06.greeks.right(w, w_y, w_yy, spot, theta) == pytest.approx(expected)


def test_sixty_explicit_steps_would_keep_the_heat_equation_stable(lesson):
    padded = np.pad(np.eye(len(lesson.y)), ((1, 1), (0, 0)), "edge")
    heat = lesson.sigma**2 / 2 * np.diff(padded, 2, axis=0) / lesson.dy**2
    fastest = np.abs(np.linalg.eigvalsh(heat)).max()
    assert fastest == pytest.approx(2 * lesson.sigma**2 / lesson.dy**2, rel=1e-3)
    assert 59 < lesson.T * fastest / 2 <= 60
