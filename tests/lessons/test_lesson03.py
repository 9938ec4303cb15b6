"""Lesson 03: the derivations in SymPy, and each number in the text."""

import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import quad
from scipy.stats import lognorm, norm

import kvalib
from kvalib.notebooks.support.lesson03_picard import exercises as exercises03
from kvalib.notebooks.support.lesson03_picard import figures as lesson03
from tests.lessons.running import run_lesson


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("03")


def test_the_price_moves_the_change_of_sign(lesson):
    riskfree, adjusted = lesson03.break_even_spots(lesson.forward, np.array([0.0]))
    assert kvalib.black_scholes(lesson.forward, riskfree[0]).value == approx(0, abs=1e-6)
    assert kvalib.price(lesson.forward.replace(spot=adjusted[0])).value == approx(0, abs=50)
    assert adjusted[0] > riskfree[0] + 1


def test_each_pass_by_hand_adds_a_term_of_the_exponential(lesson):
    V, c, tau = sp.symbols("V c tau", positive=True)
    iterate = sp.Integer(0)
    for n in range(1, 7):
        before, iterate = iterate, -sp.integrate(c * (V + iterate), (tau, 0, tau))
        assert sp.expand(iterate - before - V * (-c * tau) ** n / sp.factorial(n)) == 0
    assert lesson.guess[-1] == approx(float(iterate.subs({V: 100, c: 0.1, tau: 5})), rel=1e-6)
    assert round(100 * math.expm1(-0.5), 2) == round(lesson.guess[-1], 2) == -39.35


def test_the_kernel_and_its_three_facts(lesson):
    density = lognorm(0.25 * math.sqrt(2), scale=90 * math.exp(2 * (0.03 - 0.25**2 / 2))).pdf
    assert lesson.kernel(lesson.p, 90, lesson.S, 2) == approx(density(lesson.S))
    row, here = lesson.one_step[lesson.HERE], lesson.HERE
    assert lesson.one_step.shape == (601, 601) and len(lesson.times) == 61
    assert lesson.S[here] == approx(100) and lesson.S[-1] > 100 * math.exp(7 * 0.25 * math.sqrt(3))
    assert row.min() >= 0 and row.sum() == approx(1)
    assert row @ lesson.S == approx(100 * math.exp(0.03 * 0.05))
    assert row @ lesson.one_step == approx(lesson.kernel(lesson.p, 100, lesson.S, 0.1) * lesson.dz)
    assert lesson.mean_payoff[here] == approx(100_000 * (100 * math.exp(0.09) - 105))


@pytest.mark.parametrize("closeout", ["risky", "riskfree"])
def test_the_driver_is_lesson_01s(lesson, closeout):
    trade = lesson.forward.replace(
        closeout=closeout, collateral_fraction=0.3, collateral_rate=0.05, capital_funding=0.6
    )
    spots, U, r_B = np.array([70.0, 100.0, 140.0]), np.array([-5e4, -9e5, 2e5]), 0.03798
    V = kvalib.black_scholes(trade, spots, 1.0).value
    M = V + U if closeout == "risky" else V
    X, k = 0.3 * M, kvalib.capital_breakdown(trade, spots, 1.0, U).capital.to_numpy()
    jump = X + 0.4 * np.maximum(M - X, 0) + np.minimum(M - X, 0) - V - U
    F = r_B * (V + U) - 0.03 * jump + (0.05 - r_B) * X + (0.12 - 0.6 * r_B) * k
    assert lesson.driver(trade, 1.0, spots, U) == approx(F - 0.03 * V)


def test_the_iteration_swings_towards_the_pdes_price(lesson):
    assert lesson.U[0, lesson.HERE] == approx(kvalib.price(lesson.forward).xva, rel=1e-4)
    surface, errors = np.zeros_like(lesson.U), [-lesson.U[0, lesson.HERE]]
    for _ in range(4):
        surface = lesson.picard_map(lesson.forward, surface)
        errors.append((surface - lesson.U)[0, lesson.HERE])
    ratios = np.divide(errors[1:], errors[:-1])
    assert (ratios < 0).all() and (ratios[1:] > -0.1).all()
    option = lesson03.settle(lesson.picard_map, lesson.scenario, lesson.U.shape)
    assert option == approx(kvalib.price(lesson.scenario).xva, rel=1e-4)


def test_the_lipschitz_constant_is_attained_and_never_exceeded(lesson):
    assert approx(kvalib.solve_picard(lesson.forward).lipschitz) == lesson.L
    rng, steepest = np.random.default_rng(3), []
    for t in lesson.times[::6]:
        a, b = 4e4 * lesson.S * rng.standard_normal((2, len(lesson.S)))
        costs = [lesson.driver(lesson.forward, t, lesson.S, U) for U in (a, b)]
        steepest.append(np.abs((costs[0] - costs[1]) / (a - b)).max())
    assert max(steepest) == approx(lesson.L) == steepest[0]
    assert lesson.slow.lipschitz == approx(0.06 + 0.00133 * 0.3 + 0.8)


def test_the_multiplier_halves_the_slope_of_the_exposure():
    uncovered, addon = sp.symbols("uncovered addon", positive=True)
    future = (
        sp.Rational(5, 100) + sp.Rational(95, 100) * sp.exp(uncovered / addon * 10 / 19)
    ) * addon
    assert sp.diff(future, uncovered).subs(uncovered, 0) == sp.Rational(1, 2)


def test_the_induction_step_and_the_weight():
    left, n = sp.Symbol("left", positive=True), sp.Symbol("n", positive=True, integer=True)
    integral = sp.integrate(left**n / sp.factorial(n), (left, 0, left))
    assert sp.simplify(integral - left ** (n + 1) / sp.factorial(n + 1)) == 0
    for beta in (-0.1, 0.2):  # From t = 1 to u = 3, with T = 5.
        later = lognorm(0.3 * math.sqrt(2), scale=10 * math.exp(2 * (beta - 0.045)))
        mean_weight = 1 + later.mean() * math.exp(max(beta, 0) * 2)
        assert mean_weight == approx(1 + 10 * math.exp(beta * 2 + max(beta, 0) * 2))
        assert mean_weight <= (1 + 10 * math.exp(max(beta, 0) * 4)) * (1 + 1e-12)


def test_the_steps_rise_and_fall_under_the_factorial_bound(lesson):
    slow, growth = lesson.slow, lesson.slow.lipschitz * 5
    steps = np.abs(np.diff(slow.iterates, axis=0) / (1 + slow.spots)).max(axis=(1, 2))
    bounds = [math.exp(0.3) * growth**n / math.factorial(n) * steps[0] for n in range(len(steps))]
    assert slow.distances == approx(steps) and slow.bounds == approx(bounds)
    assert (steps <= bounds).all() and 1 <= steps.argmax() <= growth
    misses = np.array([slow.xva(15, 0, n) - lesson.limit for n in range(10)])
    assert (misses[1:] * misses[:-1] < 0).all() and abs(misses[2]) > abs(misses[1])


@pytest.mark.parametrize(
    "changes", [{}, {"kind": "put"}, {"volatility": 0.05}, {"kind": "put", "maturity": 10}]
)
def test_the_hump_goes_at_about_two(lesson, changes):
    assert lesson03.hump_threshold(lesson.stressed.replace(**changes)) == approx(2, rel=0.1)


def test_uneven_costs_move_the_hump_either_way(lesson):
    call = lesson.stressed.replace(maturity=10)
    assert lesson03.hump_threshold(call.replace(quantity=-1)) < 1.7
    assert lesson03.hump_threshold(call.replace(dividend_yield=0.3)) > 2.3


def test_a_sold_option_under_the_risky_close_out_has_no_hump(lesson):
    sold = lesson.stressed.replace(closeout="risky", quantity=-1, collateral_fraction=0)
    sold, gaps = sold.replace(counterparty_recovery=0), []
    for level in (2, 4):
        weak, sound = (
            kvalib.solve_picard(trade, level=level, max_iterations=4)
            for trade in (sold, sold.replace(counterparty_intensity=0))
        )
        gaps.append(np.abs(weak.distances / sound.distances - 1).max())
    assert weak.lipschitz * 5 > 4 and (np.diff(weak.distances) < 0).all()
    # The weak client gets more dates, so the two differ by a grid error, which must shrink.
    assert gaps[1] < gaps[0] / 4 < 1e-3


def test_a_very_large_hump_is_refused(lesson):
    with pytest.raises(kvalib.ConvergenceError, match="swell"):
        kvalib.solve_picard(lesson.stressed.replace(maturity=30))


def test_two_passes_do_for_three_years_and_not_for_thirty(lesson):
    short, long = (kvalib.solve_picard(lesson.forward.replace(maturity=T)) for T in (3, 30))
    assert short.xva(100, 0, 2) == approx(short.xva(100), rel=0.01)
    assert (round(3 * short.lipschitz, 2), round(30 * long.lipschitz, 1)) == (0.21, 3.1)
    assert [round(long.xva(100, 0, 2), -5), round(long.xva(100), -5)] == [3.1e6, -6.7e6]


def test_a_wild_guess_is_forgotten(lesson):
    assert np.abs(lesson.forgetful.iterates[0][-1]).max() > 2 * abs(lesson.limit)
    assert lesson.forgetful.xva(15) == approx(lesson.limit, rel=1e-8)
    assert lesson.limit == approx(kvalib.price(lesson.stressed, "expectation").xva, rel=1e-3)


def test_the_kernels_derivatives():
    S, z, s = sp.symbols("S z s", positive=True)
    drift, normal = sp.symbols("drift normal", real=True)
    y = (sp.log(z / S) - drift) / s
    kernel = sp.exp(-(y**2) / 2) / (z * s * sp.sqrt(2 * sp.pi))
    assert sp.simplify(kernel.diff(S) / kernel - y / (S * s)) == 0
    assert sp.simplify(kernel.diff(S, 2) / kernel - ((y**2 - 1) / s**2 - y / s) / S**2) == 0
    weighted = ((normal**2 - 1) / s**2 - normal / s) * sp.exp(-(normal**2) / 2)
    assert sp.simplify(sp.integrate(sp.expand(weighted), (normal, -sp.oo, sp.oo))) == 0
    assert quad(lambda u: ((u - 1) * (4 - u)) ** -0.5, 1, 4)[0] == approx(math.pi)


def test_the_weight_gives_the_slope_of_an_averaged_step(lesson):
    spread = 0.25 / 4
    exact = norm.pdf((0.03 - 0.25**2 / 2) / 16 / spread) / (100 * spread)
    # The trapezium rule's error at the step is (dx / spread)² / 12, or 0.3%.
    assert lesson.slope == approx(exact, rel=0.004)


def test_delta_levels_off_and_gamma_dies_away(lesson):
    solution = kvalib.solve_picard(lesson.forward, level=8, spot_range=(90, 900))
    delta, gamma = lesson03.adjustment_greeks(solution, np.array([100.0, 400, 800]))
    quote = kvalib.price(lesson.forward)
    assert delta[0] == approx(quote.delta - 100_000, rel=0.005)
    assert gamma[0] == approx(quote.gamma, rel=0.03) and quote.riskfree_gamma == 0
    assert delta[2] == approx(delta[1], rel=1e-4) and abs(gamma[1:]).max() < 1e-4 * abs(gamma[0])


def test_the_bound_on_the_difference_holds_in_the_tails():
    spots, xi = np.geomspace(1e-3, 1e3, 25)[:, None], np.linspace(-20, 20, 401)
    integral = np.abs(spots * np.expm1(xi)) + np.abs(xi)  # Of 1 + 1/z, from S to z.
    assert (integral <= (1 + spots) * np.abs(xi) * np.exp(np.abs(xi))).all()


def test_gammas_kinks_lie_at_the_drivers_corners(lesson):
    spots = np.arange(30.0, 140)
    solution = kvalib.solve_picard(lesson.forward, level=8, spot_range=(25, 150))
    leverage, owing = lesson03.corners(lesson.forward, spots, solution.xva(spots)).values()
    assert spots[[leverage, owing]] == approx([50, 100], abs=3)
    bends = np.diff(lesson03.adjustment_greeks(solution, spots)[1], 2)
    assert spots[[1 + bends[:40].argmax(), 41 + bends[40:].argmax()]] == approx([50, 100], abs=3)


def test_an_options_capital_steepens_towards_expiry(lesson):
    spots = np.linspace(14, 16, 4001)
    far, near = (
        np.gradient(kvalib.capital_breakdown(lesson.scenario, spots, 1 - tau).capital, spots).max()
        for tau in (1e-4, 1e-6)
    )
    assert near / far == approx(10, rel=0.1)


def test_the_boundary_reaches_the_money_for_a_long_put(lesson):
    assert lesson.mild == approx(kvalib.price(lesson.put).xva, rel=1e-4)
    assert lesson.pde.xva(15) == approx(lesson.mild, rel=1e-4)
    for cells in (480, 1920):
        with pytest.warns(UserWarning, match="max_spot"):
            short = kvalib.solve_pde(lesson.put, cells, max_spot=60)
        assert round(100 * abs(short.xva(15) / lesson.mild - 1), 1) == 1.7
    for kind in ("call", "put"):
        assert lesson03.truncation_error(kvalib.Scenario(kind=kind), np.array([15.0])) < 1e-4
    assert [round(math.log(4) / (0.3 * math.sqrt(T)), 1) for T in (1, 10)] == [4.6, 1.5]


@pytest.mark.parametrize(("maturity", "far"), [(1, 1e5), (10, 1e15)])
@pytest.mark.parametrize("quantity", [1, -1])
def test_a_puts_capital_vanishes_at_large_enough_spots(maturity, far, quantity):
    put = kvalib.Scenario(kind="put", maturity=maturity, quantity=quantity)
    near, distant = kvalib.capital_breakdown(put, np.array([60, far])).capital
    assert distant < 1e-3 * near


def test_the_chance_of_reaching_the_boundary_is_that_of_a_simulation():
    rng, count = np.random.default_rng(3), 100_000
    for volatility, maturity in lesson03.BOUNDARY_CASES:
        variance = volatility**2 * maturity
        ends = rng.normal(0.06 * maturity - variance / 2, math.sqrt(variance), count)
        # The highest point of a Brownian bridge, drawn exactly.
        highest = (ends + np.sqrt(ends**2 + 2 * variance * rng.exponential(size=count))) / 2
        option = kvalib.Scenario(volatility=volatility, maturity=maturity)
        expected = (highest > math.log(4)).mean()
        assert lesson03.chance_of_reaching(option) == approx(expected, abs=0.005)


def test_drift_and_the_condition_decide_the_boundarys_harm():
    puts = [
        kvalib.Scenario(kind="put", volatility=v, maturity=T) for v, T in lesson03.BOUNDARY_CASES
    ]
    assert np.ptp([put.volatility * math.sqrt(put.maturity) for put in puts[:3]]) < 0.002
    misses = [lesson03.boundary_miss(put) for put in puts]
    assert misses == approx([0.0015, 0.0167, 0.54, 0.0147, 0.054], rel=0.02)
    calls = [put.replace(kind="call") for put in puts]
    assert max(map(lesson03.boundary_miss, calls[:4])) < 0.0025
    assert round(lesson03.boundary_miss(calls[4]), 2) == 0.15
    exact = kvalib.price(calls[4]).xva
    with pytest.warns(UserWarning, match="max_spot"):
        zero_gamma = kvalib.solve_pde(calls[4], 240, degree=2).xva(15)
    assert round(100 * abs(zero_gamma / exact - 1), 1) == 1.6
    wide = kvalib.solve_pde(calls[4], 384, degree=2, max_spot=1920).xva(15)
    assert wide == approx(exact, rel=1e-3)
    at_the_boundary = kvalib.price(puts[1].replace(spot=60))
    assert at_the_boundary.kva > 0.5 * -at_the_boundary.xva
    assert round(at_the_boundary.xva / kvalib.price(puts[1]).xva, 2) == 0.36


def test_the_answers_to_the_exercises():
    assert exercises03.by_hand.right() == approx(-500 / 3, rel=1e-5)
    assert exercises03.by_hand.verdict(-166) != exercises03.by_hand.verdict(-167) == "Correct."
    assert round(100 * math.expm1(-3), 1) == -95.0
    assert exercises03.lipschitz.right() == approx([0.0925, 0.15])
    assert exercises03.contraction.right() == 24


def test_the_stressed_intensity_is_checked():
    with pytest.raises(kvalib.InputError, match="stressed_intensity"):
        lesson03.check_intensity(0.1)
