"""Forwards and margin agreements."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import kvalib
from kvalib import InputError, Scenario, capital_breakdown, exposure_profile, price
from kvalib.model.capital import capital, capital_rules
from kvalib.model.driver import COMPONENTS
from kvalib.pricing.price import METHODS
from tests import independent
from tests.independent_store import independent_xva
from tests.scenarios import random_agreement, random_forwards

CASES = json.loads((Path(__file__).parents[1] / "data" / "agreement_cases.json").read_text())
MARKET = {
    "spot": 100, "strike": 100, "rate": 0.03, "collateral_rate": 0.03, "volatility": 0.25,
    "counterparty_intensity": 0.02, "counterparty_recovery": 0.4, "bank_intensity": 0,
}  # fmt: skip
BARE = Scenario(**MARKET, collateral_fraction=0)
CSA = Scenario(**MARKET, collateral_model="csa")
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: str(case["xva"]))


@pytest.mark.parametrize(
    ("case", "method"),
    [
        (case, method)
        for case in CASES
        for method in METHODS
        if "cva" in case or method != "expectation"
    ],
)
def test_reference_cases_by_component(case, method):
    scenario = Scenario(**case["scenario"])
    quick = {"cells": 32, "paths": 400, "spot_paths": 100_000} if method == "fbsde" else {}
    result = price(scenario, method, **quick)
    allowed = 2 * result.error if quick else 1e-4 * result.gross + case["uncertainty"]
    assert allowed < 0.1 * result.gross
    for name in case.keys() & {*COMPONENTS, "xva"}:
        assert getattr(result, name) == approx(case[name], abs=allowed), name


@every_case
def test_reference_cases_on_the_papers_mesh(case):
    scenario = Scenario(**case["scenario"])
    found = kvalib.solve_pde(scenario, 600, 300, degree=2, max_spot=600).xva(100)
    assert found == approx(case["xva"], rel=1e-3)


@pytest.mark.parametrize("make", [random_agreement, random_forwards])
@pytest.mark.parametrize("seed", range(12))
def test_random_scenarios_against_finite_differences(make, seed):
    scenario = make(seed)
    result, (expected, uncertainty) = price(scenario), independent_xva(scenario, 160)
    assert abs(result.xva - expected) <= 1e-4 * result.gross + uncertainty
    assert uncertainty < 2e-4 * result.gross
    if seed < 4:
        other = price(scenario, "picard")
        for name in COMPONENTS:
            assert getattr(other, name) == approx(getattr(result, name), abs=1e-4 * result.gross)


def test_a_forward_is_a_call_less_a_put_but_for_its_capital():
    base = BARE.replace(
        maturity=2.5, dividend_yield=0.02, capital_rules="none", bank_intensity=0.01
    )
    legs = [
        {"kind": k, "strike": 90, "maturity": 2.5, "quantity": q}
        for k, q in (("call", 1), ("put", -1))
    ]
    forward, synthetic = (
        price(base.replace(kind="forward", strike=90)),
        price(base.replace(trades=legs)),
    )
    assert forward.riskfree_value == approx(100 * math.exp(-0.05) - 90 * math.exp(-0.075))
    assert (forward.riskfree_delta, forward.riskfree_gamma) == approx((math.exp(-0.05), 0))
    assert forward.xva == approx(synthetic.xva, abs=2e-4 * forward.gross)
    steps = capital_breakdown(BARE.replace(kind="forward", maturity=0.25, quantity=-3))
    assert steps.addon.item() == approx(0.32 * 300 * 0.5)


def test_a_forwards_hedging_error_halves_with_four_times_the_steps():
    scenario = Scenario(kind="forward", collateral_fraction=0)
    coarse, fine = (kvalib.simulate_hedge(scenario, n, 400).hedging_error for n in (50, 200))
    assert fine.std() / coarse.std() == approx(0.5, abs=0.1)
    assert abs(fine.mean()) < 0.01 * price(scenario).gross


def revalued_cva(scenario, ageing=True, paths=200_000):
    """Draw a default date, and revalue the trade in full after the margin period."""
    rng, lag, (trade,) = np.random.default_rng(0), 10 / 250, scenario.book
    sigma, total, dates = scenario.volatility, 0.0, 40
    for t in (np.arange(dates) + 0.5) * trade.maturity / dates:
        first, second = rng.standard_normal((2, paths // dates))
        first, second = np.r_[first, first, -first, -first], np.r_[second, -second, second, -second]
        spot = 100 * np.exp((0.03 - sigma**2 / 2) * t + sigma * t**0.5 * first)
        passed = min(lag, trade.maturity - t - 1e-9) * ageing
        moved = spot * np.exp((0.03 - sigma**2 / 2) * lag + sigma * lag**0.5 * second)
        mark = independent.riskfree(scenario, [trade], t, spot)
        held = mark - np.clip(mark, -scenario.threshold, scenario.threshold)
        later = independent.riskfree(scenario, [trade], t + passed, moved)
        exposure = np.maximum(later - held, 0).mean()
        total += 0.6 * 0.02 * math.exp(-0.05 * t) * exposure * trade.maturity / dates
    return total


@pytest.mark.parametrize("kind", ["call", "put", "forward"])
@pytest.mark.parametrize(("maturity", "threshold"), [(0.25, 0), (1, 5), (3, 0), (3, 10)])
def test_the_normal_move_is_near_full_revaluation_of_a_bought_trade(kind, maturity, threshold):
    scenario = CSA.replace(kind=kind, maturity=maturity, threshold=threshold)
    assert price(scenario).cva == approx(revalued_cva(scenario), rel=0.05)


def test_but_it_overstates_a_sold_call_under_a_threshold():
    scenario = CSA.replace(quantity=-1, threshold=5)
    assert 1.1 < price(scenario).cva / revalued_cva(scenario) < 1.35


@pytest.mark.parametrize(
    ("maturity", "threshold", "ore"),
    [(1, math.inf, 0.13422), (1, 10, 0.08001), (1, 5, 0.04961), (1, 0, 0.01532), (5, 0, 0.08336)],
)
def test_open_source_risk_engines_cva(maturity, threshold, ore):
    """ORE 1.8.17 revalues with the date held still, which gains gamma and loses no theta."""
    scenario = CSA.replace(maturity=maturity, threshold=threshold)
    gained = revalued_cva(scenario, ageing=False) / revalued_cva(scenario)
    assert price(scenario).cva * (gained if threshold < math.inf else 1) == approx(ore, rel=0.025)


def test_a_vast_threshold_gives_nearly_the_uncollateralised_figures():
    terms = {"maturity": 3, "bank_intensity": 0.02}
    bare, vast = price(BARE.replace(**terms)), price(CSA.replace(**terms, threshold=1e9))
    assert (vast.cva, vast.fcva, vast.kva) == approx((bare.cva, bare.fcva, bare.kva), rel=2e-3)
    assert price(vast.scenario.replace(threshold="unlimited")).cva == approx(vast.cva, rel=1e-4)


def test_leverage_counts_posted_margin_and_a_client_who_never_posts_as_unmargined():
    forward = CSA.replace(kind="forward", strike=90, maturity=3, risk_weight=0, cva_risk_weight=0)
    mark, margin = 100 - 90 * math.exp(-0.09), 2.3263479 * 0.25 * 0.2 * 100
    for terms, assets in (
        ({"threshold": "unlimited", "bank_threshold": 0}, 1.4 * (mark + 32)),
        ({"threshold": 1e9, "bank_threshold": 0}, 1.4 * (mark + 0.3 * 32)),
        ({"initial_margin_confidence": 0.99}, 1.4 * 0.3 * 32 + margin),
    ):
        scenario = forward.replace(**terms)
        assert capital_breakdown(scenario).capital.item() == approx(0.03 * assets)
        assert exposure_profile(scenario, 0).leverage_capital.item() == approx(0.03 * assets)


@pytest.mark.parametrize(
    "terms", [{"initial_margin_confidence": 0.99}, {"threshold": "unlimited", "bank_threshold": 0}]
)
def test_each_share_of_leverage_capital_is_a_derivative_of_the_independent_solution(terms):
    trades = [
        {"kind": "forward", "strike": 104, "maturity": 3, "quantity": 1},
        {"kind": "put", "strike": 90, "maturity": 2, "quantity": 0.7},
    ]
    scenario = CSA.replace(trades=trades, risk_weight=0, cva_risk_weight=0, **terms)
    up, down = (
        independent_xva(
            scenario.replace(trades=[trades[0], trades[1] | {"quantity": 0.7 * scale}]), 80
        )[0]
        for scale in (1.02, 0.98)
    )
    share = kvalib.allocate(scenario).xva.iloc[1]
    assert share == approx((up - down) / 0.04, abs=1e-3 * price(scenario).gross)


def test_initial_margin_trades_cva_and_kva_for_mva():
    base = CSA.replace(maturity=3, bank_intensity=0.02)
    table = kvalib.sweep(base, initial_margin_confidence=[None, 0.9, 0.99])
    assert (np.diff(table.cva) < 0).all() and (np.diff(table.kva) < 0).all()
    # The cash delta of a call is a martingale once discounted, so its MVA has a closed form.
    margin = 2.3263479 * 0.25 * 0.2 * 100 * kvalib.black_scholes(base).delta
    spread = 0.02 * 0.3
    decay = spread + 0.02
    assert table.mva[0] == 0
    assert table.mva[2] == approx(spread * margin * -math.expm1(-3 * decay) / decay, rel=1e-4)
    profile = exposure_profile(base.replace(initial_margin_confidence=0.99), [0, 2])
    assert profile.initial_margin.tolist() == approx([margin, margin * math.exp(0.06)], rel=1e-4)


def test_mva_is_shown_only_where_there_is_some():
    assert "MVA" not in str(price(CSA))
    assert "MVA" in str(price(CSA.replace(bank_intensity=0.01, initial_margin_confidence=0.99)))


def test_the_allocation_of_an_agreement_adds_up():
    scenario = Scenario(**CASES[8]["scenario"])
    shares = kvalib.allocate(scenario)
    for name in shares.columns:
        assert shares[name].sum() == approx(CASES[8][name], abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_breakdown_adds_up_whether_or_not_the_cap_binds(seed):
    loose = Scenario(margin_period_days=10, threshold=5)
    for scenario in (random_agreement(seed), loose):
        steps = capital_breakdown(scenario, scenario.spot * np.geomspace(0.3, 3, 25))
        built = scenario.alpha * (steps.replacement_cost + steps.multiplier * steps.addon)
        np.testing.assert_allclose(built, steps.ead, rtol=1e-12)
    assert capital_breakdown(loose).ead.item() == approx(5.186, abs=5e-4)


def test_basels_margined_example_through_the_whole_model():
    """BCBS 279, Annex 4a, example 5: V = 80, collateral 200 of which 150 is independent."""
    rules = capital_rules(Scenario(collateral_model="csa", margin_period_days=14, threshold=5))
    notional = 1401 / 0.32 / (1.5 * (14 / 250) ** 0.5)
    steps = capital(rules, 80, 50, 150, notional, notional, 0)
    assert (steps.replacement_cost, round(steps.multiplier, 3), round(steps.ead)) == (
        0,
        0.958,
        1879,
    )
    assert steps.leverage_capital == approx(0.03 * (1.4 * (30 + 1401) + 150))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"threshold": -1}, "threshold: must not be negative"),
        ({"bank_threshold": -1}, "bank_threshold: -1 is outside"),
        ({"initial_margin_confidence": 99}, "for 99% write 0.99"),
        ({"margin_period_days": 5}, "under Basel's floor of 10"),
        ({"capital_rules": "paper"}, "unmargined option only"),
        ({"collateral_model": "fraction", "initial_margin_confidence": 0.99}, "to 'csa'"),
        ({"collateral_model": "fraction", "kind": "forward", "capital_rules": "paper"}, "forwards"),
    ],
)
def test_bad_terms_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        CSA.replace(**fields)


def test_the_simulated_hedge_says_that_it_cannot():
    with pytest.raises(InputError, match="collateral_model: "):
        kvalib.simulate_hedge(CSA)


def test_a_one_way_agreement_survives_json():
    one_way = CSA.replace(bank_threshold=math.inf)
    assert Scenario(**json.loads(json.dumps(one_way.to_dict(), allow_nan=False))) == one_way
