"""The claims of lesson 06, checked on the notebook's own names."""

import math
from itertools import product

import numpy as np
import pytest

import kvalib
from kvalib import Scenario, black_scholes
from kvalib.notebooks.support.lesson06_convergence import exercises as exercises06
from kvalib.notebooks.support.lesson06_convergence import figures as lesson06
from kvalib.notebooks.support.lesson06_convergence import race
from kvalib.notebooks.support.lesson06_convergence import tables as tables06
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


def test_the_folded_code_is_lesson_fives():
    (folded,) = (c.source for c in read_lesson("06").cells if c.source.startswith("# Your code"))
    earlier = "\n".join(cell.source for cell in read_lesson("05").cells)
    parts = folded.partition("\n")[2].split("\n\n\n")
    assert len(parts) == 10 and all(part in earlier for part in parts)


@pytest.mark.parametrize("kind", ["call", "put", "forward"])
def test_the_sparse_solver_is_the_librarys(lesson, kind):
    trade = Scenario(kind=kind, maturity=2.2, closeout="risky", capital_rules="none")
    mesh, values = lesson.solve(trade, lesson.risky, 40)
    theirs, spots = kvalib.solve_pde(trade, 40), np.array([0.3, 14.2, 15.1, 59.9])
    np.testing.assert_allclose(values, theirs.nodal_values.T.ravel(), atol=1e-7)
    np.testing.assert_allclose(lesson.read(mesh, values, spots), theirs.value(spots), atol=1e-7)


def test_the_readers_code_gives_the_errors_of_table_2(lesson):
    rows = tables06.recomputed(2).query("kind == 'call' and closeout == 'riskfree'")
    rows, errors = rows.set_index("cells").loc[lesson.meshes], lesson.errors[:, 0]
    assert [f"{error:.1e}" for error in errors] == [f"{error:.1e}" for error in rows.l2_error]
    np.testing.assert_allclose(lesson.eoc(errors), rows.l2_order[1:], atol=0.01)
    # The two references round differently, by up to about 1e-5 at the far end.
    np.testing.assert_allclose(lesson.errors, rows[["our_l2_error", "our_max_error"]], atol=3e-5)


def test_rounding_moves_no_digit_that_the_lesson_shows(lesson):
    shown = set()
    for nudge in range(4):
        call = Scenario(volatility=0.3 + nudge * 1e-16)
        errors = lesson.convergence(call, lesson.with_capital, [80, 160], 1280)[:, 0]
        shown.add(f"{errors[1]:.1e} {lesson.eoc(errors)[0]:.2f}")
    assert len(shown) == 1


def test_a_curve_is_held_at_todays_level_for_your_trade(lesson, monkeypatch):
    tables = []
    monkeypatch.setattr(tables06, "own_errors", lambda meshes, errors: tables.append(errors))
    for rate in (0.03, [(0.5, 0.03), (1, 0.08)]):
        tables06.your_trade(Scenario(rate=rate), 1e-4, lesson.convergence, lesson.risky)
    np.testing.assert_array_equal(*tables)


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
    for cure in ((0.05, 160, 2), (0.05, 40, 3), (0.3, 40, 2)):
        assert miss(*cure) < 0.6 * miss(0.05, 40, 2)


def test_without_convection_gamma_is_as_far_off_but_does_not_ring():
    still, spots = lesson06.BARE_PUT.replace(volatility=0.05, rate=0.05**2), lesson06.GAMMA_SPOTS
    without = kvalib.solve_pde(still, 40, degree=2).gamma(spots), black_scholes(still, spots).gamma
    for found, exact in (without, lesson06.gamma_and_exact(0.05, 40, 2)):
        assert np.abs(found - exact).max() / exact.max() == pytest.approx(1 / 6, abs=0.01)
    assert without[0].min() > -0.005 * without[0].max()


def test_a_long_volatile_put_has_its_worst_error_near_zero(lesson):
    put = Scenario(kind="put", maturity=10, volatility=0.5)
    reference, worst = lesson.solve(put, lesson.risky, 320), []
    for cells in (20, 40, 80):
        mesh, values = lesson.solve(put, lesson.risky, cells)
        errors = np.abs(values - lesson.read(*reference, mesh.spots))
        assert errors.argmax() < 6
        worst.append(errors.max())
    assert lesson.eoc(np.array(worst)).max() < 1.5


def test_only_a_wider_domain_cures_truncation():
    for cells in (5, 10, 20, 40):
        assert lesson06.truncation_error(30, 4, cells) == pytest.approx(0.013, abs=5e-4)
    assert lesson06.truncation_error(30, 8, 40) < 1e-4
    assert (np.diff([lesson06.truncation_error(s, 4, 40) for s in range(10, 51, 5)]) > 0).all()
    assert [round(math.log(4) / sigma, 1) for sigma in (0.3, 0.8)] == [4.6, 1.7]
    with pytest.warns(UserWarning, match="max_spot"):
        kvalib.solve_pde(lesson06.WILD_PUT, 20)


@pytest.mark.parametrize(
    ("volatility", "maturity", "low", "high"),
    [(0.95, 1, 0.00145, 0.00155), (0.3, 10, 0.0165, 0.0175), (0.15, 40, 0.5, 0.6)],
)
def test_drift_counts_as_well_as_deviations(volatility, maturity, low, high):
    put = Scenario(kind="put", volatility=volatility, maturity=maturity)
    assert round(math.log(4) / (volatility * maturity**0.5), 2) == 1.46
    with pytest.warns(UserWarning, match="max_spot"):
        found = kvalib.solve_pde(put, 160, degree=2).xva(15)
    assert low < abs(found / kvalib.price(put, tolerance=1e-5).xva - 1) < high


def test_the_boundary_costs_a_long_call_its_order_and_not_a_long_put(lesson):
    assert (
        lesson.eoc(lesson.usual[:, 1])[1:].max() < 1.3 and lesson.eoc(lesson.wide[:, 1]).min() > 1.8
    )
    (mesh, values), reference = (lesson.solve(lesson.long_call, lesson.risky, n) for n in (80, 320))
    assert np.abs(values - lesson.read(*reference, mesh.spots)).argmax() == len(values) - 1
    put = Scenario(kind="put", maturity=10)
    orders = lesson.eoc(lesson.convergence(put, lesson.risky, lesson.meshes, 640)).round(1)
    assert (orders.min(), orders.max()) == (1.7, 1.9)
    mesh, values = lesson.solve(put, lesson.risk_free, 80)
    unseen = np.abs(values - black_scholes(put, mesh.spots).value).max()
    assert unseen == pytest.approx(black_scholes(put, 60).value, rel=0.02)  # All that is cut off.


def test_the_papers_far_flux_magnifies_rounding_and_the_mean_flux_cures_it(lesson):
    def noise(kind, cells):
        cases = (lesson06.BARE_PUT.replace(kind=kind, volatility=v) for v in (0.29, 0.3, 0.31))
        return max(lesson06.rounding_noise(case, cells) for case in cases)

    def mesh_error(cells):
        return lesson.errors[-1, 1] * (160 / cells) ** 2

    papers = noise("call", 1280)
    assert papers > mesh_error(5120) > noise("call", 5120) > noise("put", 5120)
    assert papers > 30 * max(noise("call", 160), noise("call", 1284))


def test_gamma_rings_without_convection_too_until_the_cells_are_narrow():
    def lowest(drift, cells, degree):
        put = lesson06.BARE_PUT.replace(volatility=0.05, repo_rate=drift)
        solution = lesson06.solve_pde(put, cells, 100, degree)
        return solution.gamma(lesson06.GAMMA_SPOTS, smooth=False).min()

    still = 0.05**2
    assert lowest(0.06, 40, 2) < 10 * lowest(still, 40, 2) < 0
    assert lowest(still, 20, 1) < 2 * lowest(0.06, 20, 1) < 0
    assert min(lowest(drift, 320, p) for drift in (still, 0.06) for p in (1, 2)) > -1e-3


def test_a_sum_over_the_corner_falls_short_by_a_twelfth():
    spots, h = np.linspace(0, 60, 241, retstep=True)
    density = np.exp(-((spots - 15) ** 2) / 8) / math.sqrt(8 * math.pi)
    shortfall = 2 / math.sqrt(2 * math.pi) - h * np.maximum(15 - spots, 0) @ density
    assert shortfall == pytest.approx(h**2 / 12 * density[60], rel=1e-3)


@pytest.mark.parametrize(("name", "order"), [("crank_nicolson", 2), ("upwind_differences", 3)])
def test_the_opponents_have_their_orders(lesson, name, order):
    put = Scenario(kind="put", maturity=0.7, volatility=0.2, dividend_yield=0.01)
    errors = [race.error(put, *getattr(lesson, name)(put, n, n // 8)[1:]) for n in (320, 640)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.3)


def error_ratios(frontiers, first, second):
    """The first method's error over the second's, at equal work."""
    work = np.log(np.geomspace(3000, 80_000, 30))
    logs = [np.interp(work, *np.log(frontiers[name])) for name in (first, second)]
    return np.exp(logs[0] - logs[1])


def test_where_ldg_loses_and_where_it_draws(lesson):
    usual, calm = lesson.results.values()
    pairs = ("LDG, degree 1", "Crank–Nicolson"), ("LDG, degree 2", "Upwind differences")
    assert 1 < np.median(error_ratios(usual, *pairs[0])) < 1.6
    assert 1.5 < np.median(error_ratios(usual, *pairs[1])) < 3
    for pair in pairs:
        assert 0.7 < np.median(error_ratios(calm, *pair)) < 1.4
    for second_order, third_order in product(*pairs):
        assert error_ratios(usual, second_order, third_order)[-1] > 20
        assert error_ratios(calm, second_order, third_order)[-1] > 3


def test_the_exercises_answers():
    assert exercises06.flattered_order.right() == pytest.approx(3.17, abs=0.005)
    assert exercises06.more_work.right() == pytest.approx(34.2, abs=0.05)
    orders = [exercises06.observed_order.right(*runs) for runs in exercises06.observed_order.inputs]
    assert orders == pytest.approx([2, 1, 2.5])
    put = Scenario(kind="put", maturity=10, volatility=0.5)
    near = lesson06.solve_pde(put, 40, degree=2).xva(15)
    harm = 100 * abs(near / kvalib.price(put).xva - 1)
    assert exercises06.boundary_harm.right() == pytest.approx(harm, rel=0.05)
