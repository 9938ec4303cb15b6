"""The claims of lesson 05, checked on the notebook's own names."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import kvalib
from kvalib import paper
from kvalib.notebooks.support.common import acknowledged, client_forward
from kvalib.notebooks.support.lesson05_imex import exercises as exercises05
from kvalib.notebooks.support.lesson05_imex import figures as show
from kvalib.notebooks.support.lesson05_imex import stability
from kvalib.solvers.ldg.imex import SCHEMES
from tests.lessons.running import read_lesson, run_lesson, solution_code, worked_solutions

FORWARD = client_forward.replace(closeout="risky", capital_rules="none")
PUT = kvalib.Scenario(kind="put", closeout="risky", capital_rules="none")
CALM_PUT = PUT.replace(volatility=0.01, maturity=5)
PAPER_CALL = acknowledged(kvalib.Scenario(capital_rules="paper"))


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("05")


def nodal(solution):
    return solution.nodal_values.T.ravel()


def test_the_mesh_and_the_derivative_are_lesson_fours():
    earlier, later = ({cell.source for cell in read_lesson(n).cells} for n in ("04", "05"))
    for name in ("make_mesh", "derivative"):
        assert any(source.startswith(f"def {name}(") for source in earlier & later)


def test_the_solver_is_the_librarys_at_every_node(lesson):
    for trade in (FORWARD, PUT, PUT.replace(kind="call", quantity=-2, dividend_yield=0.02)):
        mesh = lesson.make_mesh(4 * trade.strike, 20, 1)
        for order, scheme in ((2, lesson.second), (3, lesson.third)):
            theirs = nodal(kvalib.solve_pde(trade, 20, 16, order=order))
            ours = lesson.solve(mesh, trade, lesson.risky, 16, scheme)
            assert_allclose(ours, theirs, atol=1e-9 * np.abs(theirs).max())


def test_the_forward_is_nonlinear_and_a_bought_option_is_not(lesson):
    assert lesson.at_expiry.min() < 0 < lesson.at_expiry.max()
    both = lesson.bought + lesson.sold
    assert (both < -1e5).all()
    safe = client_forward.replace(counterparty_intensity=0)
    sides = [safe, safe.replace(quantity=-100_000)]
    assert np.abs(sum(lesson.xva(lesson.mesh, s, lesson.risky, 4) for s in sides)).max() < 1e-3
    # A bought put is only discounted faster: U/V = exp(-cT) - 1.
    mesh, cost = lesson.make_mesh(60, 40, 1), (0.00133 + 0.0103) * 0.3 * 0.1 + 0.01 * 0.9
    expected = np.expm1(-cost) * lesson.solve(mesh, PUT, lesson.risk_free, 40)
    assert_allclose(lesson.xva(mesh, PUT, lesson.risky, 40), expected, atol=1e-6)


def test_subtracting_on_the_same_mesh_cancels_error(lesson):
    mesh, cost = lesson.make_mesh(60, 40, 1), (0.00133 + 0.0103) * 0.3 * 0.1 + 0.01 * 0.9
    riskfree = kvalib.black_scholes(PUT, mesh.spots).value
    exact = np.expm1(-cost) * riskfree
    same_mesh = lesson.xva(mesh, PUT, lesson.risky, 12)
    from_formula = lesson.solve(mesh, PUT, lesson.risky, 12) - riskfree
    assert np.abs(same_mesh - exact).max() < 0.1 * np.abs(from_formula - exact).max()


def test_explicit_euler_explodes_just_past_its_limit(lesson):
    assert 2 * 3 * 365 < len(lesson.unstable) - 1 < 1.5 * lesson.fastest < len(lesson.stable) - 1
    reference = nodal(kvalib.solve_pde(FORWARD, 40, 200))
    assert_allclose(lesson.stable[-1], reference, atol=1e-5 * np.abs(reference).max())
    assert np.abs(lesson.unstable[-1]).max() > 1e12
    first_bad = next(v for v in lesson.unstable if np.abs(v).max() > 1e8)
    assert lesson.mesh.spots[np.abs(first_bad).argmax()] > 350


def test_explicit_steps_grow_with_the_square_of_the_cells(lesson):
    meshes = [lesson.make_mesh(60, cells, 1) for cells in (20, 40, 80)]
    steps = np.array([show.explicit_steps(PAPER_CALL, m, lesson.discretise) for m in meshes])
    assert ((steps[1:] / steps[:-1] > 4) & (steps[1:] / steps[:-1] < 4.5)).all()
    assert steps[-1] * (640 / 80) ** 2 > 250_000


def test_the_steps_taken_by_hand(lesson):
    D, y, imex = np.array([[-100.0]]), np.ones(1), []

    def rest(tau, y):
        return 2 - np.maximum(y, 0)

    explicit = lesson.explicit_euler(D, rest, y, 0.3, 3).ravel()
    assert explicit.round(1).tolist() == [1, -8.9, 80.3, -730.5]
    for _ in range(20):
        y = lesson.step(lesson.euler, D, rest, 0, y, 0.1)
        imex.append(round(y[0], 4))
    assert [*imex[:3], imex[-1]] == [0.1, 0.0264, 0.0203, 0.0198]
    by_tableaux = lesson.solve(lesson.mesh, client_forward, lesson.risky, 12, lesson.euler)
    assert_allclose(lesson.v, by_tableaux, rtol=1e-8)


def test_the_second_order_pair_follows_from_its_conditions(lesson):
    gamma, kappa = sp.symbols("gamma kappa")
    conditions = [(1 - gamma) * gamma + gamma - sp.S.Half, (1 - kappa) * gamma - sp.S.Half]
    used, other = sorted(np.array(sp.solve(conditions, [gamma, kappa]), dtype=float).tolist())
    assert_allclose([lesson.gamma, lesson.kappa], used)
    assert round(other[0], 3) == 1.707
    assert_allclose(lesson.second, SCHEMES[2][:2], atol=1e-15)


def test_each_stage_is_given_its_own_time(lesson):
    """A scheme of order m integrates a polynomial of degree m - 1 in time exactly."""
    for m, scheme in enumerate((lesson.euler, lesson.second, lesson.third), start=1):
        zero = np.zeros((1, 1))
        gain = lesson.step(scheme, zero, lambda tau, y, m=m: m * tau ** (m - 1), 2, zero[0], 0.5)
        assert gain[0] == pytest.approx(2.5**m - 2**m)


def test_orders_in_time_with_and_without_the_corner(lesson):
    schemes, solver = [lesson.euler, lesson.second, lesson.third], (lesson.solve, lesson.risky)
    errors = show.errors_in_time(client_forward, lesson.mesh, *solver, schemes)
    first, second, third = map(show.observed_order, errors)
    assert_allclose([first, second], [1, 2], atol=0.05)
    assert 2 < third < 2.5 and (errors[2] < errors[1]).all()
    smooth = client_forward.replace(counterparty_intensity=0)
    (errors,) = show.errors_in_time(smooth, lesson.mesh, *solver, schemes[2:])
    assert show.observed_order(errors) == pytest.approx(3, abs=0.05)


def test_a_curved_solution_loses_order_without_any_corner(lesson):
    for kind in ("put", "call"):
        trade, solver = client_forward.replace(kind=kind), (lesson.solve, lesson.risk_free)
        (errors,) = show.errors_in_time(trade, lesson.mesh, *solver, [lesson.third])
        assert 2.3 < show.observed_order(errors) < 2.85


def test_the_full_order_returns_once_the_steps_follow_the_fast_modes(lesson):
    mesh = lesson.make_mesh(60, 8, 1)
    runs = [lesson.solve(mesh, PUT, lesson.risk_free, n, lesson.third) for n in (64, 128, 256)]
    coarse, fine = np.abs(np.diff(runs, axis=0)).max(axis=1)
    assert np.log2(coarse / fine) == pytest.approx(3, abs=0.05)


def test_the_third_order_pair_meets_every_coupling_condition(lesson):
    implicit, explicit = lesson.third
    b, c = implicit[-1], implicit[:-1].sum(axis=1)
    assert_allclose([explicit[-1], explicit[:-1].sum(axis=1)], [b, c], atol=1e-12)
    found = b.sum(), b @ c, b @ c**2, b @ implicit[:-1] @ c, b @ explicit[:-1] @ c
    assert_allclose(found, [1, 1 / 2, 1 / 3, 1 / 6, 1 / 6])


def test_the_gap_to_price_is_the_meshs(lesson):
    many_steps = lesson.xva(lesson.mesh, client_forward, lesson.risky, 100)
    ours, in_time = (np.interp(100, lesson.mesh.spots, u) for u in (lesson.bought, many_steps))
    converged = kvalib.price(FORWARD).xva
    assert ours == pytest.approx(converged, rel=0.01)
    assert abs(ours - in_time) < 0.1 * abs(ours - converged)
    assert kvalib.price(show.as_solved(client_forward, 100)).xva == pytest.approx(converged)


def test_the_amplification_factors(lesson):
    def pair(z):
        return (1 + (1 - 2 * lesson.gamma) * z) / (1 - lesson.gamma * z) ** 2

    for z in (-0.1, -3, -500):
        assert show.factor(lesson.step, lesson.second, z) == pytest.approx(pair(z))
        averaged = show.factor(lesson.step, lesson.crank_nicolson, z)
        assert averaged == pytest.approx((1 + z / 2) / (1 - z / 2))
    angles = np.linspace(0.51, 1.49, 41) * np.pi
    assert np.abs(pair(np.outer(np.geomspace(0.01, 1e4, 200), np.exp(1j * angles)))).max() < 1
    assert abs(pair(-1e6)) < 1e-5


def test_crank_nicolson_oscillates_until_its_steps_are_short(lesson):
    mesh = lesson.make_mesh(30, 40, 1)

    def miss(scheme, steps):
        spots, gamma = show.gamma_of(mesh, lesson.solve(mesh, PUT, lesson.risk_free, steps, scheme))
        return np.abs(gamma - kvalib.black_scholes(PUT, spots).gamma)[spots < 25].max()

    assert miss(lesson.crank_nicolson, 4) > 0.05
    assert max(miss(lesson.second, 4), miss(lesson.crank_nicolson, 20)) < 0.005


def test_the_figures_step_is_the_readers(lesson):
    D, B = np.random.default_rng(5).normal(size=(2, 4, 4))
    for scheme in (lesson.second, lesson.third):
        columns = [lesson.step(scheme, D, lambda tau, v: B @ v, 0, unit, 1) for unit in np.eye(4)]
        assert_allclose(stability.step_matrix(scheme, D, B), np.transpose(columns), atol=1e-10)


def test_the_widest_parabola_in_the_stability_region(lesson):
    y = np.geomspace(0.01, 1000, 4000)
    inside, outside = (
        stability.factor_size(lesson.second, -(y**2) / ratio, 1j * y).max()
        for ratio in (stability.PARABOLA, stability.PARABOLA + 0.01)
    )
    assert inside < 1 < outside and stability.PARABOLA == 2 * 0.69
    assert stability.limits(PUT, 1000)[1] == pytest.approx(69)
    assert np.round(365 * np.array(stability.limits(CALM_PUT, 1000))).tolist() == [2, 7]


@pytest.mark.parametrize(
    ("volatility", "drift"), [(0.01, 0.06), (0.03, 0.06), (0.05, 0.06), (0.04, -0.03), (0.02, 0.1)]
)
def test_the_stable_step_is_near_the_longer_of_the_two_limits(lesson, volatility, drift):
    put = PUT.replace(volatility=volatility, repo_rate=drift)
    for cells in (20, 80):
        mesh, longer = lesson.make_mesh(60, cells, 1), max(stability.limits(put, cells))
        found = stability.longest_stable_step(put, mesh, lesson.discretise, lesson.second)
        assert 0.9 < found / longer < 2


@pytest.mark.parametrize("kind", ["put", "call"])
@pytest.mark.parametrize("volatility", [0.01, 0.05])
def test_a_long_trade_is_priced_with_steps_at_the_longer_limit(lesson, kind, volatility):
    trade = PUT.replace(kind=kind, volatility=volatility, maturity=10)
    mesh = lesson.make_mesh(60, 80, 1)
    steps = int(np.ceil(10 / max(stability.limits(trade, 80))))
    values = lesson.solve(mesh, trade, lesson.risk_free, steps)
    assert_allclose(values, kvalib.black_scholes(trade, mesh.spots).value, atol=0.1)


def test_the_two_limits_belong_to_the_second_order_pair(lesson):
    mesh = lesson.make_mesh(60, 80, 1)
    euler, second = (
        stability.longest_stable_step(CALM_PUT, mesh, lesson.discretise, scheme)
        for scheme in (lesson.euler, lesson.second)
    )
    assert euler < max(stability.limits(CALM_PUT, 80)) < second
    y = np.geomspace(0.01, 1000, 4000)  # And the third-order pair holds a wider parabola.
    assert stability.factor_size(lesson.third, -(y**2) / 4, 1j * y).max() < 1


def test_twelve_steps_a_year_serve_the_papers_put_and_ruin_the_calm_one():
    bare = {"bank_intensity": 0, "counterparty_intensity": 0, "collateral_fraction": 0}
    assert (int(cfl_steps(PUT, 5120)), round(cfl_steps(PUT, 1000))) == (921, 180)
    found = kvalib.solve_pde(PUT.replace(**bare), 5120, 12).value(15)
    assert found == pytest.approx(kvalib.black_scholes(PUT).value, abs=5e-4)
    with pytest.raises(kvalib.ConvergenceError, match="unstable"):
        kvalib.solve_pde(CALM_PUT, 1000, 60)


def cfl_steps(trade, cells):
    return 2 * trade.maturity * 3 * abs(trade.volatility**2 - trade.rate) * cells


def test_the_cfl_rule_and_its_failures(lesson):
    assert int(cfl_steps(PUT, 640)) == 115 and 115 in paper.printed_table(2).steps.to_numpy()
    still = PUT.replace(volatility=0.2, rate=0.04)
    assert cfl_steps(still, 640) < 1e-9 and kvalib.solve_pde(still, 160).steps == 160 // 8

    zero, one = np.zeros((1, 1)), np.ones(1)
    below, above = (
        lesson.step(lesson.second, zero, lambda tau, y: -y, 0, one, delta)[0]
        for delta in (1.99, 2.01)
    )
    assert below < 1 < above

    trade, mesh = lesson.distressed, lesson.make_mesh(60, 20, 1)
    assert cfl_steps(trade, 20) == pytest.approx(3)
    assert lesson.solve(mesh, trade, lesson.risky, 3).max() > 3 * trade.strike
    assert 0 < lesson.values.max() < 0.02
    default = kvalib.solve_pde(show.as_solved(trade, 15).replace(spot=1), 20, max_spot=300)
    assert 10 / default.steps * 0.76 <= 0.5


def test_the_call_and_its_capital_are_the_librarys(lesson):
    spots = np.array([3.0, 12, 15, 40])
    exact = kvalib.black_scholes(PAPER_CALL, spots, 0.6).value
    assert_allclose(lesson.call_value(PAPER_CALL, 0.4, spots), exact, atol=1e-12)
    # The second case is one in which the leverage ratio binds.
    for changes in ({}, {"risk_weight": 0.001, "cva_risk_weight": 0.001}):
        for spot, life in ((9, 0.3), (15, 1), (25, 2)):
            trade = PAPER_CALL.replace(spot=spot, maturity=life, **changes)
            today = kvalib.exposure_profile(trade, [0.0]).iloc[0]
            ours = lesson.capital(trade, life, spot, today["mark"])
            assert ours == pytest.approx(today["capital"])
            assert round(today.leverage_binds) == bool(changes)


def test_the_readers_code_gives_table_three(lesson):
    assert lesson.fine.edges[40] == 15
    assert round(lesson.fine.minus[40] @ lesson.adjustment, 4) == -0.2624
    rows = paper.printed_table(3).query("kind == 'call' and closeout == 'riskfree' and spot < 60")
    ours = np.interp(rows.spot, lesson.fine.spots, lesson.adjustment)
    assert_allclose(ours, rows.printed_pde, rtol=2e-3)
    theirs = kvalib.solve_pde(PAPER_CALL, 160, 40).xva(lesson.fine.spots)
    assert_allclose(lesson.adjustment, theirs, atol=1e-7)


def test_the_exercises_answers(lesson):
    def rest(tau, y):
        return 4 * tau - 6 - 2 * np.maximum(y, 0)

    y = np.ones(1)
    for tau in (0, 0.25):
        y = lesson.step(lesson.euler, np.array([[-8.0]]), rest, tau, y, 0.25)
    assert exercises05.two_steps.right() == pytest.approx(y[0])

    for (mu,) in exercises05.longest_step.inputs:
        delta = exercises05.longest_step.right(mu)
        assert np.abs(1 + 0.999 * delta * mu).max() < 1 < np.abs(1 + 1.001 * delta * mu).max()

    # With the new rule or the threshold taken away, each reference must be the library's price.
    unchanged = exercises05.phased_in.mistakes["That is the XVA without the new rule."]()
    assert unchanged == pytest.approx(kvalib.price(PAPER_CALL.replace(maturity=2)).xva, rel=3e-4)
    bare = exercises05.threshold.mistakes["That is the XVA with no collateral at all."]()
    assert bare == pytest.approx(kvalib.price(FORWARD).xva, rel=1e-3)


def test_the_meshes_that_the_exercises_ask_for_are_fine_enough(lesson):
    solutions = worked_solutions(read_lesson("05"))[2:]
    for cell, exercise in zip(
        solutions, (exercises05.phased_in, exercises05.threshold), strict=True
    ):
        names = dict(vars(lesson))
        exec(solution_code(cell), names)
        assert exercise.verdict(float(f"{names['answer']:.{exercise.figures}g}")) == "Correct."


def test_a_curve_is_refused():
    with pytest.raises(kvalib.InputError, match="counterparty_intensity"):
        show.check(PUT.replace(counterparty_intensity=((0.5, 0.02), (1, 0.03))), 40)
