"""The claims of lesson 11, checked on the notebook's own names."""

import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import quad
from scipy.stats import norm

import kvalib
from kvalib import InputError
from kvalib.notebooks.support.lesson11_collateral import exercises as exercises11
from kvalib.notebooks.support.lesson11_collateral import figures as lesson11
from kvalib.notebooks.support.marking import CORRECT
from tests.lessons.running import run_lesson

FUNDING_SPREAD = 0.0133 * 0.6
MARK = 1e5 * (100 - 105 * math.exp(-0.09))
# Life[f] for an amount that starts at 1 and grows at the risk-free rate.
GROWING_LIFE = -math.expm1(-3 * (FUNDING_SPREAD + 0.03)) / (FUNDING_SPREAD + 0.03)


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("11")


@pytest.fixture(scope="module")
def prices(lesson):
    return {name: kvalib.price(book) for name, book in lesson.agreements.items()}


def test_the_opening_figures(prices):
    bare = prices["No CSA"]
    assert (round(bare.riskfree_value, -3), round(bare.xva, -3)) == (404_000, -201_000)
    assert bare.cva == approx(67_732, abs=1) and bare.cva + bare.kva > 0.95 * -bare.xva


def test_variation_margin_clips_the_mark(lesson):
    marks = np.array([2.5e6, 0.4e6, -3e6])
    assert lesson.variation_margin(lesson.with_threshold, marks).tolist() == [1.5e6, 0, -2e6]
    for name, held in (("Bank posts", [0, 0, -3e6]), ("Client posts", [2.5e6, 0.4e6, 0])):
        assert lesson.variation_margin(lesson.agreements[name], marks).tolist() == held
    assert 3.1e6 - lesson.variation_margin(lesson.with_threshold, 2.5e6) == 1.6e6
    assert -2.4e6 - lesson.variation_margin(lesson.zero_threshold, -3e6) == 0.6e6


def test_the_widgets_path_shows_what_the_text_promises(lesson):
    _, marks = lesson11.daily_marks(lesson.with_threshold)

    def claim(book, days):
        return (marks[days:] - lesson.variation_margin(book, marks[:-days])).clip(min=0).mean()

    assert 0 < claim(lesson.zero_threshold, 10) < claim(lesson.with_threshold, 10) / 3
    assert claim(lesson.zero_threshold, 40) > 1.5 * claim(lesson.zero_threshold, 10)


def test_a_forwards_revalued_exposure_is_a_ten_day_call(lesson):
    """With a zero threshold, the claim is a call on the share, struck at its price at t."""
    for t in (0.5, 2.5):
        spot = 100 * math.exp(0.03 * t)
        # Holding the date leaves the strike's present value out of the move.
        d = 0.03 * 0.04 / 0.05 + 0.025
        call = 1e5 * spot * (math.exp(0.03 * 0.04) * norm.cdf(d) - norm.cdf(d - 0.05))
        assert lesson.revalued_ee(lesson.zero_threshold, t, ageing=False) == approx(call, rel=2e-3)
    early, late = (lesson.revalued_ee(lesson.zero_threshold, t) for t in (0.1, 2.9))
    assert 1 < late / early < 1.1


def test_the_derivation_of_the_normal_exposure(lesson):
    a, z, s = *sp.symbols("a z", real=True), sp.Symbol("s", positive=True)
    density = sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)
    assert sp.simplify(z * density + density.diff(z)) == 0
    formula = a * (1 + sp.erf(a / s / sp.sqrt(2))) / 2 + s * density.subs(z, a / s)
    mean = sp.integrate(sp.expand((a + s * z) * density), (z, -a / s, sp.oo))
    assert sp.simplify((mean - formula).rewrite(sp.erf)) == 0
    for uncovered in (-3.0, 0.0, 0.7, 20.0):
        expected = quad(lambda x, a=uncovered: (a + 2 * x) * norm.pdf(x), -uncovered / 2, 12)[0]
        assert lesson.normal_exposure(uncovered, 2.0) == approx(expected)
    assert lesson.normal_exposure(np.array([-1.0, 0, 1]), 0).tolist() == [0, 0, 1]


def test_the_exposure_today_grows_as_the_root_of_the_margin_period(lesson):
    assert lesson.s_10 == approx(500_000)
    for days, expected in ((10, 500_000), (40, 1_000_000)):
        book = lesson.zero_threshold.replace(margin_period_days=days)
        assert lesson.normal_ee(book, 0) == approx(expected / math.sqrt(2 * math.pi))


def test_both_simulations_meet_the_pde(lesson, prices):
    closed = 0.018 * 500_000 / math.sqrt(2 * math.pi) * GROWING_LIFE
    assert prices["Zero threshold"].cva == approx(closed, rel=1e-4)
    for name in ("Threshold", "Zero threshold"):
        book = lesson.agreements[name]
        assert lesson.cva(book, lesson.normal_ee) == approx(prices[name].cva, rel=1e-3)
        assert lesson.cva(book, lesson.revalued_ee) == approx(prices[name].cva, rel=5e-3)
    assert round(1 - closed / 67_732, 2) == 0.85


def test_two_conventions_reconcile_ore(lesson):
    recorded = {(1, 10): 0.08001, (1, 5): 0.04961, (1, 0): 0.01532, (5, 0): 0.08336}
    assert recorded == lesson11.ORE_CVA
    for (years, threshold), ore in recorded.items():
        book = lesson.with_csa(lesson.ore_call.replace(maturity=years), threshold)
        aged, held = (lesson.cva(book, lesson.revalued_ee, ageing=x) for x in (True, False))
        assert kvalib.price(book).cva == approx(aged, rel=0.015)
        assert aged < ore < held < 1.03 * ore
    assert round(kvalib.price(lesson.with_csa(lesson.ore_call)).cva / 0.01532, 2) == 0.92
    gaps = lesson11.gaps_to_ore(lesson.ore_call, lesson.with_csa, lesson.cva, lesson.revalued_ee)
    assert gaps[2:] == approx([0, 0], abs=0.01)  # The rows with a zero threshold.


def test_gamma_and_theta_cancel_apart_from_interest(lesson):
    value, delta, gamma = kvalib.black_scholes(lesson.ore_call)
    theta = (kvalib.black_scholes(lesson.ore_call, time=1e-6).value - value) / 1e-6
    assert gamma > 0 > theta
    assert theta + 0.25**2 * 100**2 * gamma / 2 == approx(0.03 * (value - 100 * delta), rel=1e-4)


def test_the_approximation_fails_only_for_the_sold_option_under_a_threshold(lesson):
    for name, book in lesson.trials.items():
        ratio = lesson.cva(book, lesson.normal_ee) / lesson.cva(book, lesson.revalued_ee)
        assert ratio > 1.15 if name == "Sold, threshold" else ratio == approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("trade", "error"),
    [({"kind": "put"}, -0.02), ({"maturity": 10}, -0.03), ({"volatility": 0.05}, -0.03),
     ({"maturity": 0.1}, -0.1), ({"strike": 5, "volatility": 0.05}, -0.18)],
)  # fmt: skip
def test_the_approximation_misses_a_bought_options_gamma_and_interest(lesson, trade, error):
    book = lesson.trials["Bought, zero threshold"].replace(**trade)
    ratio = lesson.cva(book, lesson.normal_ee) / lesson.cva(book, lesson.revalued_ee)
    assert round(ratio - 1, 2) == error


def test_capital_today_by_hand(lesson):
    multiplier = 0.05 + 0.95 * math.exp(-norm.ppf(0.99) * 500_000 / (1.9 * 0.96e6))
    for name, ead, leverage_exposure in (
        ("No CSA", MARK + 3.2e6, MARK + 3.2e6),
        ("Bank posts", MARK + 3.2e6, MARK + 3.2e6),
        ("Threshold", 1e6 + 0.96e6, MARK + 0.96e6),
        ("Zero threshold", 0.96e6, 0.96e6),
        ("Initial margin", multiplier * 0.96e6, 0.96e6 + norm.ppf(0.99) * 500_000 / 1.4),
    ):
        steps = lesson.today[name].iloc[0]
        assert steps.ead == approx(1.4 * ead)
        assert steps.leverage_capital == approx(0.03 * 1.4 * leverage_exposure)
        assert steps.capital == approx(steps.ccr_capital + steps.cva_capital)
    assert round(1 - multiplier, 2) == 0.45
    margined = [lesson.today[name].iloc[0] for name in ("Zero threshold", "Initial margin")]
    quoted = [(round(x.capital, -3), round(x.leverage_capital, -3)) for x in margined]
    assert quoted == [(168_000, 40_000), (93_000, 75_000)]
    assert [round(lesson.today[n].ead.item(), -4) for n in ("No CSA", "Zero threshold")] == [
        5_050_000,
        1_340_000,
    ]


def test_the_cap_takes_over_above_a_threshold_of_about_2_6_million(lesson):
    below, above = (
        kvalib.capital_breakdown(lesson.with_csa(lesson.client_forward, h)).capital.item()
        for h in (2.6e6, 2.65e6)
    )
    assert below < above == approx(lesson.today["No CSA"].capital.item())


def test_the_cap_holds_the_ead_but_not_the_leverage_capital(lesson):
    bare = lesson.client_forward.replace(maturity=1 / 50)
    books = bare, lesson.with_csa(bare, 1e9)
    without, under = (kvalib.capital_breakdown(book).iloc[0] for book in books)
    assert under.ead == approx(without.ead)
    # The maturity factor of the leverage add-on rises from 0.2 to 0.3.
    assert under.leverage_capital - without.leverage_capital == approx(0.03 * 1.4 * 3.2e6 * 0.1)


def test_initial_margin_turns_cva_and_kva_into_mva(lesson, prices):
    without, margined = prices["Zero threshold"], prices["Initial margin"]
    assert lesson.margin == approx(2.326 * 500_000, rel=2e-4)
    assert lesson.normal_exposure(-2.326, 1) == approx(0.0034, abs=5e-5)
    assert lesson.mva == approx(FUNDING_SPREAD * lesson.margin * GROWING_LIFE, rel=1e-5)
    assert margined.mva == approx(lesson.mva, rel=1e-4)
    assert without.cva > 100 * margined.cva and round(margined.kva / without.kva, 2) == 0.6
    changes = [getattr(margined, x) - getattr(without, x) for x in ("cva", "kva", "mva", "xva")]
    assert np.round(changes, -2).tolist() == [-10_100, -12_000, 26_300, -4_300]
    early, late = (kvalib.capital_breakdown(margined.scenario, time=t) for t in (0, 2))
    assert late.leverage_binds.item() and not early.leverage_binds.item()
    assert (
        kvalib.price(without.scenario.replace(initial_margin_confidence=0.999)).kva > margined.kva
    )
    assert kvalib.price(without.scenario.replace(initial_margin_confidence=0.75)).xva > without.xva


def test_the_approximation_is_poor_in_the_tail_that_initial_margin_leaves(lesson, prices):
    def beyond_the_margin(book, t):
        spot = lesson.grow(book, book.spot, t, lesson.first)
        mark, delta, _ = kvalib.black_scholes(book, spot, t)
        margin = norm.ppf(0.99) * book.volatility * 0.2 * spot * np.abs(delta)
        moved = lesson.grow(book, spot, 0.04, lesson.second)
        later = kvalib.black_scholes(book, moved, min(t + 0.04, book.horizon - 1e-9)).value
        return np.maximum(later - mark - margin, 0).mean()

    assert round(prices["Zero threshold"].cva / prices["Initial margin"].cva, -1) == 120
    forward, call = (
        lesson.cva(book, lesson.revalued_ee) / lesson.cva(book, beyond_the_margin)
        for book in (lesson.zero_threshold, lesson.trials["Bought, zero threshold"])
    )
    assert (forward, call) == approx((80, 35), rel=0.06)


def test_leverage_stops_a_safe_clients_saving(lesson):
    safe = lesson.zero_threshold.replace(risk_weight=0.2, cva_risk_weight=0.015)
    none, some, more = (
        kvalib.capital_breakdown(safe.replace(initial_margin_confidence=q)).capital.item()
        for q in (None, 0.9, 0.99)
    )
    assert some < more == approx(0.03 * (1.4 * 0.96e6 + norm.ppf(0.99) * 500_000))
    assert none < more


def test_initial_margin_pays_for_a_weak_client_and_raises_a_safe_ones_kva(lesson):
    def without_and_with(**client):
        book = lesson.zero_threshold.replace(**client)
        return [kvalib.price(book.replace(initial_margin_confidence=q)) for q in (None, 0.99)]

    without, margined = without_and_with(counterparty_intensity=0.048 / 0.6)
    assert round(margined.xva - without.xva, -3) == 12_000
    safe = without_and_with(counterparty_intensity=0.005, risk_weight=0.2, cva_risk_weight=0.015)
    assert [round(result.kva, -3) for result in safe] == [10_000, 18_000]


@pytest.mark.parametrize(
    "trade", [{"kind": "put"}, {"kind": "call"}, {"maturity": 10}, {"volatility": 0.05}]
)
def test_more_margin_lowers_capital_until_leverage_binds_and_then_raises_it(lesson, trade):
    book, spots = lesson.zero_threshold.replace(**trade), np.linspace(70, 140, 8)
    steps = [
        kvalib.capital_breakdown(book.replace(initial_margin_confidence=q, risk_weight=w), spots, 2)
        for w in (0.2, 1)
        for q in (0.95, 0.951)
    ]
    for less, more in (steps[:2], steps[2:]):
        same = less.leverage_binds == more.leverage_binds
        assert same.any() and ((more.capital > less.capital) == less.leverage_binds)[same].all()


def test_the_clients_terms_are_the_banks_seen_from_the_other_side(lesson, prices):
    bare, secured = prices["No CSA"], prices["Zero threshold"]
    posted, received = bare.fcva / FUNDING_SPREAD, bare.fbva / FUNDING_SPREAD
    assert lesson.terms["No CSA"] == approx((-bare.xva, 0, 0, bare.fbva), rel=2e-3)
    own_cva = secured.cva * FUNDING_SPREAD / 0.018
    assert lesson.terms["Zero threshold"] == approx((40_432, posted, received, own_cva), rel=2e-3)
    with_margin = posted + lesson.margin * GROWING_LIFE
    assert lesson.terms["Initial margin"][1] == approx(with_margin, rel=2e-3)


def test_posting_costs_the_client_its_old_cva_and_the_gain_is_mostly_kva(lesson, prices):
    bare, secured = lesson.terms["No CSA"], lesson.terms["Zero threshold"]
    cost = lesson.client_cost
    assert cost(secured, 0.018) - cost(secured, 0) == approx(67_732, rel=2e-3)
    gain = cost(bare, 0.018) - cost(secured, 0.018)
    assert 0.8 * gain < prices["No CSA"].kva - prices["Zero threshold"].kva < gain


def test_which_agreement_is_cheapest(lesson, prices):
    def best(spread, usable=0):
        return min(lesson.terms, key=lambda n: lesson.client_cost(lesson.terms[n], spread, usable))

    assert (best(0.018), best(0.018, 1), best(0.06)) == ("Client posts", "Zero threshold", "No CSA")
    spreads = np.linspace(0, 0.1, 101)
    assert list(dict.fromkeys(map(best, spreads))) == ["Client posts", "Threshold", "No CSA"]
    assert "Initial margin" not in {best(c, u) for c in spreads for u in (0, 0.5, 1)}
    assert min(prices, key=lambda name: prices[name].xva) == "Bank posts"
    posting, bare = prices["Bank posts"], prices["No CSA"]
    assert posting.fbva == 0 and posting.cva == approx(72_082, abs=1) and posting.kva > bare.kva
    assert round(bare.xva - posting.xva, -3) == 34_000


def test_mixed_terms_beat_all_six_agreements_at_450bp(lesson):
    mixed = lesson.with_csa(lesson.client_forward, 500_000, bank_threshold="unlimited")
    best = min(lesson.client_cost(terms, 0.045) for terms in lesson.terms.values())
    assert lesson.client_cost(lesson.client_terms(mixed), 0.045) < 0.99 * best


def test_a_one_way_agreement_wins_mostly_through_kva_and_cva(lesson, prices):
    names = "Zero threshold", "Client posts"
    (both, one), (both_terms, one_terms) = ([x[n] for n in names] for x in (prices, lesson.terms))
    saving = lesson.client_cost(both_terms, 0.018) - lesson.client_cost(one_terms, 0.018)
    parts = both.kva - one.kva, both.cva - one.cva, one.fbva - (one_terms[3] - both_terms[3])
    assert (saving, *parts) == approx((9_954, 5_152, 3_330, 1_471), abs=1)
    assert saving == approx(sum(parts)) and one.fbva == approx(20_893, abs=1)


def test_the_facts_of_the_question_of_judgement(lesson):
    costs = [lesson.client_cost(lesson.terms[n], 0.018) for n in ("No CSA", "Zero threshold")]
    assert round(costs[0] - costs[1], -3) == 109_000
    spot = 20 + 105 * math.exp(-0.03)  # Where the mark is 2 million, at two years.
    z = (math.log(spot / 100) - 2 * (0.03 - 0.25**2 / 2)) / (0.25 * math.sqrt(2))
    assert round(norm.sf(z), 2) == 0.29
    assert 9.5e6 < kvalib.exposure_profile(lesson.client_forward, 2.999).pfe.item() < 1e7


def test_the_exercises_agree_with_the_library(lesson):
    market = lesson.client_forward.replace(quantity=80_000, volatility=0.3)

    def today(days):
        book = lesson.with_csa(market, margin_period_days=days, initial_margin_confidence=0.99)
        return kvalib.capital_breakdown(book).exposure.item()

    assert exercises11.slow_closeout.verdict(today(30)) == CORRECT
    assert round(today(30) / today(10), -1) == 20
    strike = (100 - 100_000 / 60_000) * math.exp(0.06)
    forward = market.replace(quantity=60_000, maturity=2, strike=strike)
    terms = {"margin_period_days": 20, "initial_margin_confidence": norm.cdf(300_000 / 360_000)}
    for threshold, expected in ((500_000, exercises11.margined_ead.right()), (1e9, 2.55e6)):
        steps = kvalib.capital_breakdown(lesson.with_csa(forward, threshold, **terms))
        assert steps.ead.item() == approx(expected, rel=1e-3)


def test_the_parameters_are_read_and_checked():
    assert lesson11.checked("5e5", 20, "250bp") == approx((500_000, 20, 0.025))
    for name, values in (
        ("forward_threshold", (-1, 10, 0.018)),
        ("margin_period_days", (0, 5, 0.018)),
        ("posting_spread", (0, 10, 180)),
    ):
        with pytest.raises(InputError, match=f"^{name}: "):
            lesson11.checked(*values)
