"""Lesson 17's claims, against QuantLib, closed forms and the library's own driver."""

import ast
from functools import partial

import numpy as np
import pytest
import QuantLib as ql
import sympy as sp
from pytest import approx

import kvalib
from kvalib.notebooks.support import numpy_driver
from kvalib.notebooks.support.lesson17_exercise import exercises, figures
from tests.lessons.running import read_lesson, run_lesson

SPREADS = 0.0133 * 0.6 + 0.03 * 0.6
OTHER_PUTS = [
    {"maturity": 10, "volatility": 0.15},
    {"maturity": 0.5, "volatility": 0.08, "spot": 101},
    {"dividend_yield": 0.05, "volatility": 0.35, "spot": 80, "maturity": 2},
    {"rate": 0.0, "spot": 90},
]


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("17")


def quantlib(put, spread=0.0, years=None):
    """A spread on the discount rate alone is that much more interest, and as much dividend."""
    today, days = ql.Settings.instance().evaluationDate, ql.Actual360()
    dividends, interest = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate + spread, days))
        for rate in (put.dividend_yield, put.rate)
    )
    volatility = ql.BlackConstantVol(today, ql.NullCalendar(), put.volatility, days)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(put.spot)),
        dividends,
        interest,
        ql.BlackVolTermStructureHandle(volatility),
    )
    exercise = ql.AmericanExercise(today, today + round(360 * (years or put.maturity)))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, put.strike), exercise)
    precision = ql.QdFpAmericanEngine.highPrecisionScheme()
    option.setPricingEngine(ql.QdFpAmericanEngine(process, precision))
    return option.NPV()


def quantlib_boundary(put, spread, above, years=None):
    """By smooth pasting, the root of the value less the payoff runs straight to the boundary."""
    spots = above + np.arange(4.0)
    values = np.array([quantlib(put.replace(spot=spot), spread, years) for spot in spots])
    roots = np.sqrt(values - (put.strike - spots))
    return np.polyfit(roots, spots, 2)[-1]


def todays_boundary(lesson, put, driver):
    return figures.boundary(lesson.american(put, driver, steps=150))[-1]


def test_the_repeated_code_is_that_of_the_earlier_lessons():
    def statements(sources):
        return {ast.dump(node) for source in sources for node in ast.parse(source).body}

    (repeated,) = (c.source for c in read_lesson("17").cells if c.source.startswith("# Your code"))
    earlier = statements(c.source for c in read_lesson("06").cells if c.cell_type == "code")
    assert statements([repeated]) <= earlier


def test_the_perpetual_put_pastes_smoothly_and_its_gamma_jumps():
    S, K, a, sigma, beta = sp.symbols("S K a sigma beta", positive=True)
    rho, B = sigma**2 * a * (a + 1) / 2 - beta * a, a * K / (1 + a)
    v = (K - B) * (B / S) ** a
    diffusion = sigma**2 * S**2 * v.diff(S, 2) / 2
    assert sp.simplify(diffusion + beta * S * v.diff(S) - rho * v) == 0
    assert sp.simplify(v.diff(S).subs(S, B)) == -1
    assert sp.simplify(diffusion.subs(S, B) - beta * B - rho * (K - B)) == 0


def test_a_very_long_put_is_the_perpetual_one(lesson):
    a = lesson.power(lesson.p, 0.03 + SPREADS)
    level = 100 * a / (1 + a)
    expected = quantlib(lesson.put, SPREADS, years=150)
    assert (100 - level) * (level / 100) ** a == approx(expected, rel=1e-4)


def test_the_quoted_prices_are_quantlibs_and_ours_are_just_below(lesson):
    for spot, quoted in figures.QUANTLIB.items():
        assert quantlib(lesson.put.replace(spot=spot)) == approx(quoted, abs=1e-6)
        assert 0 < quoted - lesson.read(lesson.plain.mesh, lesson.plain.v, np.array([spot])) < 0.007
    european, spots = (
        lesson.american(lesson.put, lesson.risk_free, lesson.never),
        np.array([*figures.QUANTLIB]),
    )
    exact = kvalib.black_scholes(lesson.put, spots).value
    assert lesson.read(european.mesh, european.v, spots) == approx(exact, abs=1e-4)


@pytest.mark.parametrize("changes", [{}, *OTHER_PUTS])
def test_with_and_without_spreads_the_solver_meets_quantlib(lesson, changes):
    put = lesson.put.replace(**changes)
    for driver, spread in ((lesson.risk_free, 0), (lesson.risky, SPREADS)):
        assert lesson.extrapolated(put, driver) == approx(quantlib(put, spread), abs=1e-3)


def test_the_orders_in_time(lesson):
    errors = figures.time_errors(lesson.put, lesson.steps, lesson.early, lesson.european)
    assert [figures.order(*line) for line in errors.values()] == approx([1, 1.5, 2], abs=0.1)
    assert (np.abs(errors["Extrapolated"][1]) < np.abs(errors["American"][1][1:]) / 10).all()


def test_the_stepper_keeps_its_order_for_a_bermudan_put(lesson):
    def quarterly(steps):
        def rule(n, wait, pays):
            return wait if n % (steps // 12) or n == steps else np.maximum(wait, pays)

        return lesson.value(lesson.put, lesson.risk_free, rule, cells=200, steps=steps)

    coarse, middle, fine = map(quarterly, (48, 96, 192))
    assert np.log2((coarse - middle) / (middle - fine)) == approx(2, abs=0.15)


def test_the_orders_in_space(lesson):
    early, european = (
        [figures.order(figures.MESHES, line) for line in errors.values()]
        for errors in (lesson.early_errors, lesson.european_errors)
    )
    assert european == approx([2, 3, 4], abs=0.35) and early == approx([2, 2, 2], abs=0.35)


@pytest.mark.parametrize("degree", [2, 3, 5])
def test_no_polynomial_beats_order_two_across_the_boundary(lesson, degree):
    a = lesson.power(lesson.p, 0.03)
    level, misses = 100 * a / (1 + a), []
    for width in (1, 0.5):
        spots = level + width * np.linspace(-0.3, 0.7, 201)
        exact = np.where(spots < level, 100 - spots, (100 - level) * (level / spots) ** a)
        misses.append(
            np.abs(np.polynomial.Polynomial.fit(spots, exact, degree)(spots) - exact).max()
        )
    assert misses[0] / misses[1] == approx(4, rel=0.03)


@pytest.mark.parametrize("changes", [{}, {"collateral_fraction": 0.6}, {"risk_weight": 0.02}])
def test_the_capital_is_the_librarys(lesson, changes):
    put, spots = lesson.put.replace(cva_risk_weight=0.005, **changes), np.linspace(20, 390, 38)
    for tau in (0.01, 0.5, 3):
        held = kvalib.capital_breakdown(put, spots, 3 - tau, xva=np.full(38, -0.5))
        ours = lesson.put_capital(put, tau, spots, held.mark.to_numpy())
        assert ours == approx(held.capital.to_numpy(), rel=1e-8, abs=1e-10)


def test_a_tree_on_the_librarys_driver_agrees(lesson):
    """It shares no code with the lesson's solver, not even the driver."""
    put = lesson.put.replace(counterparty_intensity=0.1, collateral_fraction=0.3, maturity=1)
    G = numpy_driver.driver(put)

    def driver(trade, tau, spots, v):
        time = max(trade.maturity - tau, 0)
        V = kvalib.black_scholes(trade, spots, time).value
        return trade.rate * V + G(time, spots, v - V)

    by_tree = np.mean([lesson.tree(put, driver, steps) for steps in (300, 301)])
    ours = lesson.extrapolated(put, lesson.all_costs)
    assert ours - quantlib(put) == approx(by_tree - quantlib(put), rel=0.01)


def test_the_table_of_values(lesson):
    plain, _, costly = table = np.array(list(lesson.values.values()))
    assert np.abs(table[:, 0] - table[:, 1]).max() < 0.001
    assert costly[2] == approx(kvalib.price(lesson.put).value, abs=1e-4)
    early, _, european = costly - plain
    assert early / european < 2 / 3 and round(early - european, 2) == 0.55


def test_the_boundaries_are_about_one_too_high(lesson):
    ours = np.array([figures.boundary(run)[-1] for run in lesson.runs.values()])
    exact = [quantlib_boundary(lesson.put, *case) for case in ((0, 63), (SPREADS, 66))]
    assert round(exact[0]) == 62 and ours[:2] - exact == approx([1, 1], abs=0.25)
    assert ours[0] < 65 < ours[2] - 1
    assert round(0.03 * 100 / (0.25**2 * exact[0] ** 2 / 2), 3) == 0.025


def test_the_cost_of_waiting_at_65(lesson):
    costs = [0.03 * 65 + F(lesson.put, 3, 65.0, 35.0) for F in lesson.drivers.values()]
    assert np.diff([0, *costs]).round(2).tolist() == [3.0, 0.91, 0.56]
    assert round(lesson.put_capital(lesson.put, 3, 65.0, 35.0), 2) == 6.84
    assert round(quantlib(lesson.put.replace(spot=65)), 2) == 35.10


@pytest.mark.parametrize("changes", [{}, *OTHER_PUTS])
def test_each_cost_brings_exercise_forward_at_every_date(lesson, changes):
    put = lesson.put.replace(**changes)
    runs = (lesson.american(put, F, steps=150) for F in lesson.drivers.values())
    # At zero interest the plain put is never exercised, and its gain is rounding error.
    levels = [figures.boundary(run) for run in runs][put.rate == 0 :]
    assert (np.diff(levels, axis=0) > 0).all()


def test_collateral_removes_most_of_the_move_and_a_benefit_reverses_it(lesson):
    weak = lesson.put.replace(counterparty_intensity=0.15)
    covered = weak.replace(collateral_fraction=1)
    bare, small, reversed_ = (
        todays_boundary(lesson, put, lesson.all_costs)
        - todays_boundary(lesson, put, lesson.risk_free)
        for put in (weak, covered, covered.replace(collateral_rate=0))
    )
    assert reversed_ < -2 and 0 < small < bare / 3


def test_only_capital_makes_the_bank_give_the_put_up(lesson):
    def lowest_given_up(run):
        return run.mesh.spots[(run.gain[-1] < -1e-9) & (run.pays == 0)][:1]

    assert not lowest_given_up(lesson.runs["Credit and funding"]).size
    wide = lesson.american(lesson.put, lesson.all_costs, cells=800, strikes=8)
    assert lowest_given_up(lesson.runs["Capital too"]) == approx(lowest_given_up(wide), abs=1)

    def in_the_money(n, wait, pays):
        return np.where(pays > 0, np.maximum(wait, pays), wait)

    value = partial(lesson.value, lesson.put, lesson.all_costs)
    assert round(value() - value(in_the_money), 3) == 0.003


def test_a_call_is_exercised_where_exercises_1_and_2_say(lesson):
    call = lesson.put.replace(kind="call", strike=90, rate=0.035, maturity=0.001)
    call = call.replace(bank_intensity=0.015 / 0.6, counterparty_intensity=0.05)
    run = lesson.american(call, lesson.risky, steps=1)
    lowest = run.mesh.spots[(run.gain[0] < 0) & (run.mesh.spots > 120)][0]
    assert lowest == approx(exercises.call_at_expiry.right(), abs=0.6)
    # Put-call symmetry: swap the interest rate and the dividend yield, and invert the boundary.
    mirror = lesson.put.replace(rate=0.04, dividend_yield=0.075)
    expected = 100**2 / quantlib_boundary(mirror, 0, 34, years=150)
    assert exercises.perpetual_call.right(100, 0.25, 0.035, 0.075) == approx(expected, rel=2e-3)


def test_what_the_solutions_say(lesson):
    early, _, european = lesson.values["Credit and funding"]
    assert (round(early, 1), round(european, 1)) == (12.9, 11.5)
    assert (exercises.bermudan.right() - european) / (early - european) == approx(2 / 3, abs=0.05)
    usual = exercises.textbook_policy.mistakes[
        "That is the loss for the client with an intensity of 3%."
    ]
    assert exercises.textbook_policy.right() > 10 * usual()
    assert round((0.0133 + 0.25) * 0.6 / SPREADS) == 6


@pytest.mark.parametrize(
    "changes", [{"kind": "call"}, {"quantity": -1}, {"maturity": 30}, {"volatility": 0.01}]
)
def test_a_trade_that_the_project_cannot_price_is_refused(changes):
    with pytest.raises(kvalib.InputError, match=f"^{next(iter(changes))}: "):
        figures.check_parameters(kvalib.Scenario(**{"kind": "put"} | changes))


def test_a_domain_that_is_too_small_is_reported(lesson, monkeypatch):
    said = []
    monkeypatch.setattr(figures, "say", said.append)
    figures.your_put(lesson.put, lesson.values)
    assert not said
    wild = lesson.put.replace(maturity=5, volatility=0.5, spot=200)
    figures.your_put(wild, {"None": lesson.compare(wild, lesson.risk_free)})
    assert "wider domain" in said[0]
