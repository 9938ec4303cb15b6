"""Lesson 12's claims, checked on the notebook's own names."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr

import kvalib
from kvalib.notebooks.support.common import client_forward
from kvalib.notebooks.support.lesson12_own_model import exercises as exercises12
from kvalib.notebooks.support.lesson12_own_model import figures as lesson12
from kvalib.notebooks.support.lesson16_deal.deal import standard_desk
from tests.lessons.running import run_lesson

FUNDING = 0.03 + 0.0133 * 0.6


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("12")


def lattice_cva(trade, shape, steps=600):
    """A forward's CVA on a binomial lattice with its own fit; `shape` takes the spot and value."""
    dt, carry = trade.maturity / steps, trade.rate - trade.dividend_yield
    up = np.exp(trade.volatility * np.sqrt(dt))
    chance = (np.exp(carry * dt) - 1 / up) / (up - 1 / up)
    alive, cva = np.ones(1), 0.0
    for n in range(steps):
        spots, life = trade.spot * up ** np.arange(-n, n + 1, 2), trade.maturity - n * dt
        value = trade.quantity * (spots * np.exp(carry * life) - trade.strike)
        value *= np.exp(-trade.rate * life)
        risk = alive * np.minimum(shape(spots, value), 1e3)
        lost = risk / risk.sum() * alive.sum() * -np.expm1(-trade.counterparty_intensity * dt)
        cva += 0.6 * np.exp(-trade.rate * n * dt) * lost @ value.clip(min=0)
        alive = np.convolve(alive - lost, [1 - chance, chance])
    return cva


def test_the_fee_is_an_annuity(lesson):
    expected = quad(lambda t: 1000 * np.exp(-(FUNDING + 0.03) * t), 0, 3)[0]
    assert (lesson.with_fee.extra, 1000 * lesson.annuity) == approx((expected, expected), rel=1e-5)
    assert lesson.with_fee.xva == approx(-200_774 - expected, abs=25)


def test_a_portfolio_takes_no_extra_cost():
    swap = {"kind": "swap", "quantity": 1e6, "fixed_rate": 0.04, "maturity": 5}
    with pytest.raises(kvalib.InputError, match="extra_cost"):
        kvalib.price(standard_desk().book.replace(trades=[swap]), extra_cost=lambda state: 1000)


def test_the_two_states():
    rows = np.array([[0.03, 0.03], [0.01, 0.05], [0.05, 0.01]])
    assert rows.mean(axis=1) == approx(0.03)
    assert rows @ [0, 0.5 * 0.6 * 2e6] == approx([18_000, 30_000, 6_000])
    assert 0.5 * (1 - rows[1]) == approx([0.495, 0.475])


@pytest.mark.parametrize("closeout", ["riskfree", "risky"])
def test_a_constant_intensity_as_an_extra_cost_is_that_intensity(lesson, closeout):
    trade = client_forward.replace(closeout=closeout, collateral_fraction=0.3)
    cost = lesson.default_cost(trade, lambda t, spot: 0.1)
    expected = kvalib.price(trade.replace(counterparty_intensity=0.1)).xva
    assert kvalib.price(trade, extra_cost=cost).xva == approx(expected, rel=3e-4)


def test_it_holds_under_an_agreement_but_not_for_retained_kva(lesson):
    def miss(**changes):
        trade = client_forward.replace(**changes)
        found = kvalib.price(trade, extra_cost=lesson.default_cost(trade, lambda t, spot: 0.1))
        return abs(found.xva / kvalib.price(trade.replace(counterparty_intensity=0.1)).xva - 1)

    assert miss(collateral_model="csa", threshold=1e6) < 1e-4
    assert miss(kva_model="retained") > 1e-3


@pytest.mark.parametrize(
    ("changes", "factor"),
    [({"volatility": 0.05}, 1.1), ({"maturity": 10}, 2.5), ({"kind": "put"}, 0.6)],
)
def test_the_factor_belongs_to_the_trade(lesson, changes, factor):
    trade = lesson.credit_only.replace(**changes)
    fitted = lesson.refit(trade, lesson.power_shape(trade, 2))
    result = kvalib.price(trade, extra_cost=lesson.default_cost(trade, fitted))
    assert round(-result.xva / result.cva, 1) == factor


@pytest.mark.parametrize(("b", "quoted"), [(1, 102_000), (2, 144_000), (3, 190_000)])
def test_the_range_in_the_model_answer(lesson, b, quoted):
    cva = lattice_cva(lesson.credit_only, lambda spots, _: np.minimum((spots / 100) ** b, 50))
    assert cva == approx(quoted, rel=5e-3)


def test_differentiating_the_survival_curve_gives_the_mean_over_survivors():
    t, p, low, high = sp.symbols("t p g0 g1")
    level = sp.Function("H")(t)  # The integral of h.
    alive = [p * sp.exp(-low * level), (1 - p) * sp.exp(-high * level)]
    mean = (low * alive[0] + high * alive[1]) / sum(alive)
    assert sp.simplify(-sum(alive).diff(t) / sum(alive) - level.diff(t) * mean) == 0


def test_the_grid_has_the_lognormal_moments(lesson):
    spots, mu, move = lesson.spot_grid(client_forward.replace(dividend_yield=0.01), 3 / 72)
    mu = mu @ np.linalg.matrix_power(move, 72)
    moments = [1, 100 * np.exp(0.06), 1e4 * np.exp(0.12 + 0.0625 * 3)]
    assert [mu @ spots**n for n in range(3)] == approx(moments, rel=1e-5)


def test_the_fitted_level_falls_and_keeps_the_survival_curve(lesson):
    assert lesson.shape(0, 110) == approx(1.21) and lesson.shape(0, 1e4) == 50
    assert [round(lesson.intensity(t, 100), 3) for t in (0, 3)] == [0.03, 0.022]
    for year in (1, 2, 3):
        market = -np.expm1(-0.03 * year)
        noise = np.sqrt(market * (1 - market) / len(lesson.when))
        assert (lesson.when < year).mean() == approx(market, abs=3 * noise)
    unfitted = lesson12.defaults(client_forward, lambda t, spot: 0.03 * lesson.shape(t, spot))
    assert unfitted.chances.sum() > 1.1 * market


def test_wrong_way_risk_doubles_the_cva(lesson):
    solved, trade = lesson.solved, lesson.credit_only
    expected = lattice_cva(trade, lambda spots, _: np.minimum((spots / 100) ** 2, 50))
    assert -solved.xva == approx(expected, rel=3e-3)
    assert solved.cva == approx(lattice_cva(trade, lambda spots, _: spots**0), rel=3e-3)
    assert solved.xva == approx(-solved.cva - solved.extra) and solved.cva > 67_732
    assert round(-solved.xva / solved.cva) == 2
    assert lesson12.defaults(trade, lesson.intensity).cva(trade) == approx(expected, rel=3e-3)


def test_the_simulation_accepts_the_solver_and_rejects_both_mistakes(lesson):
    mean, noise = lesson.loss.mean(), lesson.loss.std() / np.sqrt(len(lesson.loss))
    assert abs(mean + lesson.solved.xva) < 2 * noise
    mistakes = lesson12.mistaken_cvas(lesson.credit_only, lesson.shape, lesson.intensity)
    assert all(cva - mean > 4 * noise for cva in mistakes.values())


@pytest.mark.parametrize(("quantity", "quoted"), [(1e8, 0.55), (-1e8, 0.41)])
def test_an_intensity_exponential_in_the_value(lesson, quantity, quoted):
    trade = lesson.fx.replace(quantity=quantity)
    linked = lattice_cva(trade, lambda _, value: np.exp(np.minimum(3e-8 * value, 50)))
    expected = linked / lattice_cva(trade, lambda spots, _: spots**0) - 1
    rise = lesson.rise_in_cva(trade)
    assert rise == approx(expected, abs=3e-3) and round(rise, 2) == quoted


def test_the_buffer_is_a_rising_hurdle_rate(lesson):
    def kva(*ratios):
        curve = [(n + 1, FUNDING + (0.12 - FUNDING) * (1 + b / 8)) for n, b in enumerate(ratios)]
        return kvalib.price(client_forward.replace(hurdle_rate=curve), "expectation", 1e-6).kva

    assert lesson.phased.extra == approx(kva(0, 1.25, 2.5) - kva(0), rel=1e-3)
    assert kva(2.5) - kva(0) == approx(38_721, abs=1) and lesson.phased.extra < 38_721
    assert round(lesson.phased.extra / lesson.phased.kva, 2) == 0.13


def test_the_buffers_dates_are_found_and_listing_them_does_no_harm(lesson):
    listed = kvalib.price(client_forward, extra_cost=lesson.phased_cost, extra_jumps=[1, 2])
    assert lesson.phased.extra == approx(listed.extra, rel=1e-9)


def test_a_cost_between_two_dates_of_the_search_needs_its_dates_listed():
    start, end = 3 * 50.4 / 128, 3 * 50.6 / 128

    def fee(state):
        return 1e6 * (start <= state.time < end)

    expected = quad(lambda t: 1e6 * np.exp(-(FUNDING + 0.03) * t), start, end)[0]
    listed = kvalib.price(client_forward, extra_cost=fee, extra_jumps=[start, end])
    assert listed.extra == approx(expected, rel=1e-4)
    assert kvalib.price(client_forward, extra_cost=fee).extra == 0  # Missed, with no error.


def test_a_floor_that_does_not_bite_today_needs_its_date_listed(lesson):
    def shortfall(state):
        return (state.time >= 1.5) * np.maximum(0.11 * state.ead - state.capital, 0)

    today = kvalib.capital_breakdown(client_forward, np.geomspace(5, 2000, 50))
    assert (today.capital > 0.11 * today.ead).all()
    with pytest.raises(kvalib.ConvergenceError, match="extra_jumps"):
        kvalib.price(client_forward, extra_cost=lesson.capital_cost(client_forward, shortfall))


def test_the_market_risk_charge_has_a_closed_form(lesson):
    """The mean of a later stressed value is a call whose variance is low from that date on."""

    def call(variance):
        d = (0.06 + variance / 2) / np.sqrt(variance)
        return 15 * (ndtr(d) - np.exp(-0.06) * ndtr(d - np.sqrt(variance)))

    def cost(t):
        loss = call(0.09) - call(0.09 * (t + 0.75**2 * (1 - t)))
        return (0.15 - funding) * np.exp((0.06 - funding - 0.0103) * t) * loss

    funding = 0.06 + 0.00133 * 0.3
    assert lesson.charged.extra == approx(quad(cost, 0, 1)[0], rel=1e-3)
    assert round(lesson.charged.extra / lesson.charged.kva, 1) == 0.7


def test_capital_that_cannot_fund_costs_the_whole_hurdle_rate(lesson):
    cost = lesson.capital_cost(client_forward.replace(capital_funding=0), lambda state: 100)
    assert cost(None) == approx(12)


def test_the_answers_to_the_exercises(lesson):
    def survival(*levels):
        return np.prod(1 - np.outer(levels, [1, 4]), axis=0).mean()

    first = brentq(lambda h: survival(h) - 0.9, 0, 0.25)
    assert survival(first, exercises12.second_level.right()) == approx(0.81)
    assert exercises12.recovery.right(200.0, 1e6, -1e5) == approx(0.03 * (0.8 - 0.6) * 1e6)
    sold = lesson.credit_only.replace(quantity=-100_000)
    linked, constant = (lattice_cva(sold, lambda s, _, b=b: (s / 100) ** b) for b in (2, 0))
    assert exercises12.other_side.right() == approx(linked / constant, abs=3e-3)


def test_the_floor_by_quadrature():
    z = np.linspace(-6, 6, 801)

    def cost(t):
        spots = 100 * np.exp((0.03 - 0.25**2 / 2) * t + 0.25 * np.sqrt(t) * z)
        steps = kvalib.capital_breakdown(client_forward, spots, t)
        shortfall = np.maximum(0.11 * steps.ead, steps.capital) - steps.capital
        return np.exp(-(FUNDING + 0.03) * t) * np.average(shortfall, weights=np.exp(-(z**2) / 2))

    times = np.linspace(1.5, 3, 61)
    expected = (0.12 - FUNDING) * np.trapezoid([cost(t) for t in times], times)
    assert exercises12.floor.right() == approx(expected, rel=1e-3)


@pytest.mark.parametrize("closeout", ["riskfree", "risky"])
def test_extra_is_the_whole_effect_only_under_the_risk_free_close_out(closeout):
    trade = client_forward.replace(closeout=closeout, counterparty_intensity=0.15)
    result = kvalib.price(trade, extra_cost=lambda state: 1000)
    ratio = result.extra / (kvalib.price(trade).xva - result.xva)
    assert ratio == approx(1, abs=0.01) if closeout == "riskfree" else ratio > 1.05


@pytest.mark.parametrize("model", ["charged", "retained"])
def test_the_hurdle_spread_prices_more_capital_only_for_charged_kva(lesson, model):
    trade = client_forward.replace(kva_model=model)
    doubled = trade.replace(capital_ratio=0.16, leverage_ratio=0.06)
    cost = lesson.capital_cost(trade, lambda state: state.capital)
    rise = kvalib.price(trade).xva - kvalib.price(doubled).xva
    ratio = kvalib.price(trade, extra_cost=cost).extra / rise
    assert ratio == approx(1, abs=1e-3) if model == "charged" else ratio > 1.1
