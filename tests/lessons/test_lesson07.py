"""The claims of lesson 07, checked on the notebook's own names."""

import itertools

import numpy as np
import pytest
import sympy as sp

import kvalib
from kvalib.notebooks.support.lesson07_fbsde import diagrams as diagrams07
from kvalib.notebooks.support.lesson07_fbsde import exercises as exercises07
from kvalib.notebooks.support.lesson07_fbsde import figures as lesson07
from kvalib.notebooks.support.lesson07_fbsde import tables as tables07
from kvalib.notebooks.support.lesson07_fbsde.figures import distressed
from kvalib.notebooks.support.numpy_driver import driver
from tests.lessons.running import run_lesson


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("07")


@pytest.fixture(scope="module")
def noiseless():
    """Today's U for the distressed client by the right rule, with quadrature in place of paths."""
    x, dt = np.log(100) + np.linspace(-4, 4, 801), 0.25
    moves = x - x[:, None] - (0.03 - 0.25**2 / 2) * dt
    kernel = np.exp(-(moves**2) / (2 * 0.25**2 * dt))
    kernel /= kernel.sum(axis=1, keepdims=True)
    cost, adjustment = driver(distressed), np.zeros_like(x)
    for step in range(20, 0, -1):
        adjustment = kernel @ (adjustment - dt * cost(step * dt, np.exp(x), adjustment))
    return lambda log_spots: np.interp(log_spots, x, adjustment)


def standard_error(samples):
    return samples.std() / np.sqrt(len(samples))


def test_the_three_terms_are_the_whole_driver(lesson):
    spots, adjustment = np.array([60.0, 95.0, 110.0, 200.0]), np.array([1e5, -9e5, -5e5, -4e6])
    for time in (0.0, 2.0, 5.0):
        expected = driver(distressed)(time, spots, adjustment)
        np.testing.assert_allclose(lesson.G(time, spots, adjustment), expected, rtol=1e-9)


def test_the_shortcut_is_a_forward_simulation_whose_error_grows_with_spread_and_maturity(lesson):
    rng = np.random.default_rng(0)
    times = rng.uniform(0, 5, 400_000)
    spots = 100 * np.exp(rng.normal((0.03 - 0.25**2 / 2) * times, 0.25 * np.sqrt(times)))
    totals = -5 * np.exp(-lesson.r_B * times) * lesson.G(times, spots, 0.0)
    assert abs(lesson07.shortcut(distressed) - totals.mean()) < 4 * standard_error(totals)
    assert lesson07.shortcut(distressed) / kvalib.price(distressed).xva > 1.4
    sound = distressed.replace(counterparty_intensity=0.01)
    for maturity, excess in ((5, 0.02), (30, 0.09)):
        case = sound.replace(maturity=maturity)
        assert round(lesson07.shortcut(case) / kvalib.price(case).xva - 1, 2) == excess


def test_every_path_of_the_tree_ends_at_zero():
    hedges = {100: -4.9, 120: -4, 80: -1}
    drawn = {(n, s): (v, u) for n, nodes in enumerate(diagrams07.TREE) for s, v, u in nodes}
    for moves in itertools.product((1, -1), repeat=2):
        spot, y = 100, -5.9
        for date, move in enumerate(moves, start=1):
            y, spot = y + hedges[spot] * move, spot + 20 * move
            value, adjustment = drawn[date, spot]
            y += 0.2 * max(value + adjustment, 0)
            assert value == spot - 90 and y == pytest.approx(adjustment, abs=1e-12)
    assert drawn[0, 100] == (10, -5.9)
    assert exercises07.tree.right(90, 0.2, 2, 2) == pytest.approx(-5.9)
    assert (
        exercises07.tree.mistakes["Your driver does not see the adjustment."](90, 0.2, 2, 2) == -6.5
    )


def test_the_look_up_reads_a_straight_line_exactly(lesson):
    grid = lesson.grid
    line, x = np.array([3 + 2 * grid.centres, np.full(16, 2.0)]), np.linspace(0, 9, 50)
    expected = 3 + 2 * x.clip(grid.edges[0], grid.edges[-1])
    np.testing.assert_allclose(lesson.look_up(grid, line, x), expected)


def test_the_paths_have_the_stocks_drift_and_volatility(lesson):
    def spot(t, S, U):
        return S

    # The distressed client's log-spot hardly drifts, so a lost drift would not show there.
    grid = diagrams07.make_grid(distressed.replace(rate=0.1), 16, 20)
    costs, _ = lesson.from_spot(grid, spot, lesson.lines)
    spots = costs[-1] / 0.25
    assert abs(spots.mean() - 100 * np.exp(0.5)) < 4 * standard_error(spots)
    assert np.log(spots).std() == pytest.approx(0.25 * np.sqrt(5), rel=0.02)


def test_the_sweep_finds_the_right_rules_solution(lesson, noiseless):
    exact = noiseless(np.log(100))
    assert abs(lesson.totals.mean() - exact) < 3 * standard_error(lesson.totals)
    np.testing.assert_allclose(lesson.lines[0, 0, 8:12], noiseless(lesson.grid.centres[8:12]), 0.15)
    pde = kvalib.price(distressed).xva
    assert exact / pde - 1 == pytest.approx(0.04, abs=0.005)  # "About 4% too large."
    assert pde - lesson.totals.mean() > 3 * standard_error(lesson.totals)


@pytest.mark.parametrize("factor", [0, -1])
def test_the_check_fails_when_the_look_up_itself_is_broken(lesson, monkeypatch, factor):
    def broken(*arguments):
        return factor * lesson.look_up(*arguments)

    monkeypatch.setitem(lesson.run_paths.__globals__, "look_up", broken)
    found = lesson.price_with(1, lesson.grid, lesson.G)
    assert found == pytest.approx(lesson.prices[factor])
    assert abs(lesson07.gaps(distressed, {1: found})[1]) > 5 * lesson07.PASS_MARK


def test_the_check_passes_the_solver_and_is_blind_on_the_papers_option(lesson):
    assert abs(lesson07.gaps(distressed, lesson.prices)[1]) < lesson07.PASS_MARK
    gaps = lesson07.gaps(lesson.scenario, lesson.option_prices)
    assert max(map(abs, gaps.values())) < lesson07.PASS_MARK and abs(gaps[1]) < 0.025


def test_the_widgets_lines_are_least_squares():
    rng = np.random.default_rng(0)
    starts, totals = rng.uniform(0, 2, 100), rng.normal(size=100)
    slope, value = np.polyfit(starts[starts > 1] - 1.5, totals[starts > 1], 1)
    assert lesson07.fit_lines(np.arange(3.0), starts, totals)[:, 1] == pytest.approx([value, slope])


def test_the_weights_come_from_the_density():
    x, later, mu, move = sp.symbols("x later mu move", real=True)
    sigma, h = sp.symbols("sigma h", positive=True)
    density = sp.exp(-((later - x - mu * h) ** 2) / (2 * sigma**2 * h))
    density /= sigma * sp.sqrt(2 * sp.pi * h)
    first, second = (
        (density.diff(x, n) / density).subs(later, x + mu * h + sigma * move) for n in (1, 2)
    )
    assert sp.simplify(sigma * first - move / h) == 0
    assert sp.simplify(second - exercises07.gamma_weight.right(move, h, sigma)) == 0


def test_the_weighted_costs_give_z(lesson, noiseless):
    below, above = noiseless(np.log(100) + np.array([-0.01, 0.01]))
    assert abs(lesson.Z0 - 0.25 * (above - below) / 0.02) < 3 * standard_error(lesson.weighted)
    result = kvalib.price(distressed)
    assert result.riskfree_delta == pytest.approx(100_000)
    assert 0.6 < result.delta / result.riskfree_delta < 2 / 3


def test_z_brings_the_paths_to_zero(lesson):
    without, hedged = lesson.final_Y(False), lesson.final_Y(True)
    assert np.median(np.abs(without)) > 500_000
    assert hedged.std() < 0.15 * without.std() and abs(hedged.mean()) < 50_000


def test_eulers_rules_are_biased_at_first_order_and_the_random_rule_is_not(lesson):
    exact = kvalib.price(distressed).xva
    assert (np.diff(lesson.costs.mean(axis=1)[::3]) > 0).all()  # The expected cost rises.
    for steps in lesson07.STEP_COUNTS:
        run = lesson.by_rule["random", steps]
        assert abs(run.xva - exact) < run.noise
        for rule, sign in (("right", 1), ("left", -1)):
            run = lesson.by_rule[rule, steps]
            assert 0.6 < sign * steps * (run.xva / exact - 1) < 1.2
            assert abs(run.xva - exact) > run.noise


def test_the_widened_intervals_cover_where_the_noise_alone_does_not(lesson):
    exact = kvalib.price(distressed).xva
    values, widened, noise = lesson.repeats[16]
    assert (np.abs(values - exact) <= noise).sum() >= 36 and (widened > noise).all()
    values, widened, noise = lesson.repeats[4]
    assert (np.abs(values - exact) > noise).all() and (np.abs(values - exact) <= widened).all()
    assert round(values.mean() / exact - 1, 2) == 0.17


def test_the_identity_behind_the_residual():
    """For a frozen share, where U = V (exp(-c (T - t)) - 1) and G = c (V + U)."""
    t, c, T = sp.symbols("t c T", positive=True)
    adjustment = sp.exp(-c * (T - t)) - 1
    residual = sp.integrate(sp.expand(adjustment + t * c * (1 + adjustment)), (t, 0, T))
    assert sp.simplify(residual) == 0


def test_table_3_is_reproduced(lesson):
    table = lesson.table3
    inner, main = table[table.spot <= 30], table[table.spot <= 20]
    np.testing.assert_allclose(inner.our_pde, inner.printed_pde, rtol=7e-4)
    call = table.query("kind == 'call' and closeout == 'riskfree'").set_index("spot")
    assert round(call.our_pde[15], 4) == -0.2624
    assert call.printed_fbsde[10] == pytest.approx(-0.1124)
    np.testing.assert_allclose(main.our_fbsde, main.converged, rtol=3e-3)
    assert ((table.our_fbsde - table.converged).abs() < 2 * table.our_error).all()
    printed = (main.printed_fbsde / main.converged - 1).abs()
    assert round(printed.median(), 2) == 0.01 and round(printed.max(), 3) == 0.033


def test_the_row_at_60_is_not(lesson):
    table = lesson.table3.query("spot == 60")
    calls, puts = table[table.kind == "call"], table[table.kind == "put"]
    for method in ("pde", "fbsde"):
        assert (calls[f"our_{method}"] / calls[f"printed_{method}"]).round(2).eq(1.01).all()
    assert (puts.our_pde.abs() < 1e-12).all() and (puts.our_error > -0.2 * puts.converged).all()


@pytest.mark.parametrize(("rule", "sign"), [("left", 1), ("right", -1)])
def test_twenty_euler_steps_move_the_papers_call_by_over_two_per_cent(rule, sign):
    run = kvalib.solve_fbsde(tables07.PAPER_CALL, 16, 200, 20, spot_paths=60_000, time_rule=rule)
    assert sign * (run.xva / -0.2624 - 1) > 0.02


def test_the_four_methods_agree_within_their_errors(lesson):
    results = tables07.four_methods(lesson.scenario, lesson.seed)
    assert len(results) == 7
    for (_, closeout), result in results.items():
        pde = results["ldg", closeout]
        assert abs(result.xva - pde.xva) <= result.error + pde.error


def test_the_exercises_answers():
    assert exercises07.by_hand.right() == pytest.approx([-5.6, -6.8])
    assert exercises07.extrapolation.right() == pytest.approx([-2625, 13.4], abs=0.05)


def test_the_random_rule_is_biased_by_very_long_steps_even_on_narrow_cells():
    exact = kvalib.price(distressed).xva
    run = kvalib.solve_fbsde(distressed, cells=64, steps=2, spot_paths=400_000, progress=False)
    assert run.xva / exact - 1 == pytest.approx(-0.06, abs=0.01)
    assert abs(run.xva - exact) < run.error


def test_a_factor_of_zero_is_the_shortcut_without_the_interest_on_u(lesson):
    def shortcut(t, spot, adjustment):
        return lesson.G(t, spot, 0) + lesson.r_B * adjustment

    price = lesson.price_with(1, lesson.grid, shortcut)
    assert price == pytest.approx(lesson07.shortcut(distressed), rel=0.04)
    assert lesson.prices[0] / price > 1.08
