"""The claims of lesson 13, checked on the notebook's own names."""

from types import SimpleNamespace as Market

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

import kvalib
from kvalib import InputError
from kvalib.notebooks.support.lesson13_swaps import exercises, figures
from tests.lessons.running import run_lesson

MARKETS = {
    "default": Market(level=0.03, slope=0, a=0.03, eta=0.01),
    "calm and rising": Market(level=0.01, slope=0.001, a=0.2, eta=0.003),
    "wild and falling": Market(level=0.06, slope=-0.001, a=0.005, eta=0.015),
}
every_market = pytest.mark.parametrize("m", MARKETS.values(), ids=MARKETS)


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("13")


def jamshidian(lesson, m, t, years, fixed, side):
    """The exact swaption, as a sum of options on bonds."""
    dates = np.arange(t + 1, years + 1)
    coupons = fixed + (dates == years)
    level = brentq(lambda x: coupons @ lesson.bond(m, t, dates, x) - 1, -1, 1)
    strikes = lesson.bond(m, t, dates, level) * lesson.discount(m, t)
    bonds, spread = lesson.discount(m, dates), lesson.b(m, dates - t) * lesson.x_deviation(m, t)
    d = np.log(bonds / strikes) / spread + spread / 2
    options = side * (strikes * norm.cdf(side * (spread - d)) - bonds * norm.cdf(-side * d))
    return lesson.notional * coupons @ options


def test_the_par_rate_on_a_flat_curve_is_its_yearly_rate(lesson):
    assert [lesson.par_rate(lesson.market, years) for years in (2, 30)] == approx(
        [np.expm1(0.03)] * 2
    )


@every_market
def test_the_bond_solves_the_models_pricing_equation(lesson, m):
    t, end, x, h = 4.0, 11.0, 0.012, 1e-3
    assert lesson.v(m, 7) == approx(quad(lambda u: (m.eta * lesson.b(m, u)) ** 2, 0, 7)[0])
    theta = m.level + m.slope * t + (m.eta * lesson.b(m, t)) ** 2 / 2
    low, here, high = (lesson.bond(m, t, end, x + step) for step in (-h, 0, h))
    ageing = (lesson.bond(m, t + h, end, x) - lesson.bond(m, t - h, end, x)) / (2 * h)
    moving = -m.a * x * (high - low) / (2 * h) + m.eta**2 * (high - 2 * here + low) / (2 * h**2)
    assert ageing + moving == approx((theta + x) * here, rel=1e-5)
    assert lesson.bond(m, 0, end, 0) == approx(lesson.discount(m, end))


def test_the_discounted_value_is_todays_value_of_what_is_unpaid(lesson):
    m = MARKETS["calm and rising"]
    dates, values, account = lesson.revalue(m, 5, 0.02)
    bonds = lesson.discount(m, np.arange(6))
    unpaid = [bonds[s] - bonds[5] - 0.02 * bonds[s + 1 :].sum() for s in dates.astype(int)]
    assert (values / account).mean(axis=1) == approx(1e7 * np.array(unpaid), rel=1e-3)


def test_the_hump_and_its_rough_rule(lesson):
    ee = np.maximum(lesson.values, 0).mean(axis=1)
    rough = 0.4 * 1e7 * 0.01 * np.sqrt(10 / 3) * 20 / 3
    assert round(rough, -4) == 490_000 and ee.max() == approx(rough, rel=0.06)
    assert 3 < lesson.dates[ee.argmax()] < 4 and max(ee[0], ee[-1]) < ee.max() / 3
    assert (ee[12::12] < ee[11:-1:12]).all()
    long_ee = np.maximum(lesson.long_values, 0).mean(axis=1)
    assert round(lesson.long_dates[long_ee.argmax()] / 30, 1) == 0.5


def test_a_payment_lifts_the_exposure_of_the_side_that_mostly_pays(lesson):
    rising = Market(level=0.02, slope=0.002, a=0.03, eta=0.01)
    _, values, _ = lesson.revalue(rising, 10, lesson.par_rate(rising, 10))
    payer, receiver = (np.maximum(side * values[11:13], 0).mean(axis=1) for side in (1, -1))
    assert payer[1] > 1.1 * payer[0] and receiver[1] < 0.9 * receiver[0]


@every_market
def test_a_one_year_swap_has_no_hump(lesson, m):
    _, values, _ = lesson.revalue(m, 1, lesson.par_rate(m, 1))
    ee = np.maximum(values, 0).mean(axis=1)
    assert (np.diff(ee[:10]) > 0).all() and ee[-1] == approx(ee.max(), rel=0.01)


@every_market
@pytest.mark.parametrize("years", [3, 10, 30])
def test_bacheliers_strip_is_close_to_the_exact_one(lesson, m, years):
    fixed = lesson.par_rate(m, years)
    for side in (1, -1):
        ours = np.array([lesson.swaption(m, t, years, fixed, side) for t in range(1, years)])
        exact = np.array([jamshidian(lesson, m, t, years, fixed, side) for t in range(1, years)])
        assert ours == approx(exact, abs=(0.01 if years <= 10 else 0.03) * exact.max())


@every_market
@pytest.mark.parametrize("years", [3, 10, 30])
def test_on_a_flat_curve_the_strip_has_one_peak(lesson, m, years):
    flat = Market(**vars(m) | {"slope": 0})
    fixed = lesson.par_rate(flat, years)
    strip = [jamshidian(lesson, flat, t, years, fixed, 1) for t in range(1, years)]
    assert np.count_nonzero(np.diff(np.sign(np.diff([0, *strip, 0])))) == 1


def test_the_swaptions_are_at_the_foot_of_the_teeth(lesson):
    assert lesson.discounted_ee[12::12] == approx(lesson.swaptions, rel=0.03)
    assert sum(lesson.swaptions) < 0.9 * lesson.discounted_ee.sum() / 12


@pytest.mark.parametrize("years", [2, 10, 30])
@pytest.mark.parametrize("eta", [0.002, 0.015])
def test_the_slope_decides_which_side_has_more_exposure(lesson, years, eta):
    def sides(slope, a=0.03):
        m = Market(level=0.03 - slope * years / 2, slope=slope, a=a, eta=eta)
        fixed = lesson.par_rate(m, years)
        return (
            np.array([jamshidian(lesson, m, t, years, fixed, side) for t in range(1, years)])
            for side in (1, -1)
        )

    assert np.greater(*sides(0.002)).all() and np.less(*sides(-0.002)).all()
    assert np.allclose(*sides(0))
    (payer, receiver), (damped_payer, damped_receiver) = sides(0.002), sides(0.002, 0.3)
    assert damped_payer.sum() < payer.sum()
    assert damped_payer - damped_receiver == approx(payer - receiver)
    assert damped_receiver.sum() / damped_payer.sum() < receiver.sum() / payer.sum()


def test_the_slope_does_not_decide_the_undiscounted_exposure(lesson):
    m = Market(level=0.031, slope=-0.0002, a=0.03, eta=0.01)
    _, values, account = lesson.revalue(m, 10, lesson.par_rate(m, 10))
    payer, receiver = np.maximum(values, 0), np.maximum(-values, 0)
    assert (payer / account).mean() < (receiver / account).mean()
    assert payer.mean() > receiver.mean()


def test_the_drift_explains_most_of_the_late_peak(lesson):
    dates, exposure = lesson.long_dates, np.maximum(lesson.long_values, 0)
    # Under each date's forward measure, the short rate's mean is the forward rate.
    driftless = (exposure / lesson.long_account).mean(axis=1) / lesson.discount(
        lesson.market, dates
    )
    with_drift, without = dates[exposure.mean(axis=1).argmax()], dates[driftless.argmax()]
    assert with_drift - without > without - 30 / 3 > 0


def test_the_error_of_discounting_by_the_curve(lesson):
    for dates, values, account, error in (
        (lesson.dates, lesson.values, lesson.account, 0.06),
        (lesson.long_dates, lesson.long_values, lesson.long_account, 0.22),
    ):
        for side in (1, -1):
            exposure = np.maximum(side * values, 0)
            wrong = lesson.discount(lesson.market, dates) @ exposure.mean(axis=1)
            ratio = wrong / (exposure / account).mean(axis=1).sum()
            assert ratio - 1 == approx(side * error, abs=0.01)


@pytest.mark.parametrize("name", ["Payer", "Receiver"])
def test_the_simulation_meets_ore_and_the_library(lesson, name):
    pairs = lesson.losses[name].reshape(2, -1).mean(axis=0)
    error, result = 2 * pairs.std() / np.sqrt(len(pairs)), kvalib.price(lesson.ore_swaps[name])
    assert error < 0.02 * pairs.mean()
    assert [1e5 * figures.ORE_CVA[name], result.cva] == approx([pairs.mean()] * 2, abs=error)
    assert round(result.riskfree_value, -2) == lesson.sides[name] * 38_700


def test_the_addon_meets_basels_example_and_the_library(lesson):
    assert round(lesson.addon([(10_000, 10), (-10_000, 4)]), 2) == 296.35
    assert (round(lesson.duration(10), 2), round(lesson.addon([(1e7, 10)]), -3)) == (7.87, 393_000)
    swaps = [(3e7, 0.5), (-2e7, 1), (1e7, 5), (-4e6, 12)]
    trades = [{"kind": "swap", "quantity": n, "fixed_rate": 0.03, "maturity": t} for n, t in swaps]
    book = lesson.result.scenario.replace(trades=trades)
    assert kvalib.capital_breakdown(book).addon.iloc[-1] == approx(lesson.addon(swaps))


def test_the_cva_and_kva_meet_the_library(lesson):
    assert (lesson.cva, lesson.kva) == approx((lesson.result.cva, lesson.result.kva), rel=0.01)


def test_the_answers_to_the_exercises(lesson):
    floating = np.array([1 / 0.96, 0.96 / 0.92, 0.92 / 0.88]) - 1
    assert exercises.old_swap.right() == approx(20e6 * (0.025 - floating) @ [0.96, 0.92, 0.88])
    payoff = quad(lambda rate: (0.03 - rate) * norm.pdf(rate, 0.035, 0.02), -0.3, 0.03)[0]
    assert exercises.receiver_swaption.right(4.2, 0.035, 0.03, 0.01, 4) == approx(4.2 * payoff)

    def deviation(t):
        return np.sqrt(t) * quad(lambda u: 1 - u / 12, t, 12)[0]

    assert minimize_scalar(lambda t: -deviation(t), bounds=(0, 12)).x == approx(
        exercises.peak.right(), rel=1e-4
    )
    best = minimize_scalar(lambda n: lesson.addon([(1e7, 10), (-n, 4)]), bounds=(0, 1e8))
    assert exercises.best_offset.right() == approx(best.x)
    assert round(best.fun / lesson.addon([(1e7, 10)]), 2) == 0.71


def test_the_parameters_are_read_and_checked():
    assert figures.checked("30", "2%", "85bp", "5%", 1001) == approx((30, 0.02, 0.0085, 0.05, 1000))
    good = {
        "years": 10,
        "rate": 0.03,
        "rate_volatility": 0.01,
        "mean_reversion": 0.03,
        "paths": 2000,
    }
    for name, bad in (("years", 2.5), ("rate_volatility", 1), ("mean_reversion", 0), ("rate", "x")):
        with pytest.raises(InputError, match=name):
            figures.checked(**good | {name: bad})


def test_the_second_duration_drives_the_kva_ahead(lesson):
    ratio, bare = (lesson.costs[key] / lesson.costs["cva"] for key in ("kva", "bare"))
    assert 0.9 < ratio[0] < 1 and round(ratio[2], 1) == 1.3 and 2 < ratio[-1] < 2.2
    assert (np.diff(bare) < 0).all()
    for years, share in ((2, 0.027), (30, 0.216)):
        swap = lesson.portfolio(lesson.market, years, lesson.K, **lesson.terms)
        today = kvalib.capital_breakdown(swap).iloc[0]
        assert round(today.cva_capital / today.ead, 3) == share
        assert today.ccr_capital / today.ead == approx(0.06)


@pytest.mark.parametrize(
    ("side", "changes", "low", "high"),
    [(-1, {}, 2, 2.2), (1, {"rate_volatility": 0.003}, 3, 5),
     (1, {"counterparty_intensity": 0.08}, 0, 1), (1, {"mean_reversion": 0.3}, 6, 7)],
)  # fmt: skip
def test_the_ratio_rises_with_maturity_on_other_inputs(lesson, side, changes, low, high):
    def swap(years):
        usual = lesson.portfolio(lesson.market, years, lesson.K, side, **lesson.terms)
        return usual.replace(**changes)

    costs = figures.costs_by_maturity(swap)
    ratio = costs["kva"] / costs["cva"]
    assert (np.diff(ratio) > 0).all() and low < ratio[-1] < high


def test_the_ratio_falls_for_a_strong_government(lesson):
    terms = lesson.terms | {"risk_weight": 0, "cva_risk_weight": 0.005}
    short, long = (
        kvalib.price(lesson.portfolio(lesson.market, years, lesson.K, **terms)) for years in (2, 30)
    )
    assert long.kva / long.cva < 0.9 * short.kva / short.cva


def test_the_facts_of_the_question_of_judgement(lesson):
    assert lesson.addon([(1e7, 30), (-3e7, 6)]) < 0.001 * lesson.addon([(1e7, 30)])
    assert lesson.addon([(1e7, 29), (-3e7, 5)]) > 0.7 * lesson.addon([(1e7, 29)])
    alone = lesson.portfolio(lesson.market, 30, lesson.K, **lesson.terms)
    receiver = {"kind": "swap", "quantity": -3e7, "fixed_rate": lesson.K, "maturity": 6}
    pair = alone.replace(trades=[*alone.trades, receiver])
    assert [kvalib.price(x).kva for x in (pair, alone)] == approx([358_000, 504_000], abs=1_000)
