import math

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx

from kvalib import ConvergenceError, InputError, Scenario, black_scholes, price
from kvalib.model.driver import COMPONENTS, SIGNS
from kvalib.solvers.ldg import adjustment
from tests import independent
from tests.independent_store import independent_xva, key_of, on_file
from tests.scenarios import REFERENCE_CASES, random_netting_set, random_option


def allowed(result, tolerance):
    return max(tolerance * result.gross, 1e-9 * result.scenario.notional)


def parts(result):
    return np.array([getattr(result, name) for name in COMPONENTS])


def assert_honest(scenario, tolerance=1e-4):
    result = price(scenario, tolerance=tolerance)
    expected, uncertainty = independent_xva(scenario)
    assert uncertainty < allowed(result, tolerance)
    assert result.error <= allowed(result, tolerance)
    assert abs(result.xva - expected) <= result.error + uncertainty
    assert SIGNS @ parts(result) == approx(result.xva, abs=1e-6 * allowed(result, tolerance))


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6])
@pytest.mark.parametrize("case", REFERENCE_CASES, ids=lambda case: str(case["xva"]))
def test_reference_cases(case, tolerance):
    result = price(Scenario(**case["scenario"]), tolerance=tolerance)
    assert result.error <= allowed(result, tolerance)
    assert abs(result.xva - case["xva"]) <= result.error + case["uncertainty"]


@pytest.mark.parametrize("seed", range(5000, 5050))
def test_meets_its_tolerance_wherever_a_user_may_go(seed):
    assert_honest(random_option(seed, wide=True))


@pytest.mark.parametrize("seed", [5000, 5001, 5049])
def test_the_references_on_file_are_what_the_independent_solver_gives(seed):
    scenario = random_option(seed, wide=True)
    filed = on_file().get(key_of(scenario, 240))
    assert filed, "tests/independent.py or the scenarios have changed; run `make references`"
    xva, uncertainty = independent.independent_xva(scenario)
    assert filed == approx((xva, uncertainty), abs=1e-9 * abs(xva))
    assert key_of(scenario.replace(spot=scenario.spot * (1 + 1e-9)), 240) not in on_file()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5000, 5006))
def test_meets_its_tolerance_on_netting_sets(seed):
    assert_honest(random_netting_set(seed))


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    "fields",
    [
        {"volatility": 0.01, "maturity": 1 / 365},
        {"volatility": 0.01, "maturity": 30},
        {"volatility": 1.5, "maturity": 1 / 365},
        {"volatility": 1.5, "maturity": 30},
        {"spot": 0.3, "maturity": 5},
        {"spot": 300, "maturity": 5},
        {"counterparty_intensity": 2, "hurdle_rate": 1, "maturity": 3, "collateral_fraction": 0},
    ],
    ids=str,
)
def test_meets_its_tolerance_in_the_corners(kind, fields):
    assert_honest(Scenario(kind=kind, closeout="risky", **fields))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_change_of_binding_rule_at_one_date_is_not_missed(seed):
    # Far in the money, a long call's capital has a corner in time that no spot averages away.
    rng = np.random.default_rng(seed)
    for _ in range(8):
        fields = {"maturity": (10, 30), "spot": (60, 300), "volatility": (0.02, 0.15)}
        scenario = Scenario(**{name: rng.uniform(*span) for name, span in fields.items()})
        result, exact = price(scenario), price(scenario, "expectation", 1e-6)
        assert abs(result.xva - exact.xva) <= allowed(result, 1e-4)


@pytest.mark.parametrize("method", ["ldg", "picard"])
@pytest.mark.parametrize("closeout", ["riskfree", "risky"])
@pytest.mark.parametrize("seed", range(4))
def test_closed_forms_with_no_capital(method, closeout, seed):
    s = random_option(seed)
    s = s.replace(quantity=abs(s.quantity), capital_rules="none", closeout=closeout)
    spread = s.bank_intensity * (1 - s.bank_recovery)
    credit = s.counterparty_intensity * (1 - s.counterparty_recovery)
    uncovered = 1 - s.collateral_fraction
    rates = [credit * uncovered, 0, spread * uncovered]
    rates += [(s.collateral_rate - s.rate) * s.collateral_fraction, 0]
    decay = sum(rates) if closeout == "risky" else spread + s.counterparty_intensity
    result = price(s, method, tolerance=1e-6)
    expected = result.riskfree_value * np.array(rates) * -math.expm1(-decay * s.maturity) / decay
    assert parts(result) == approx([*expected, 0, 0], abs=allowed(result, 1e-6))
    # U is a multiple of V, and so are its Greeks.
    ratio = 1 - expected.sum() / result.riskfree_value
    assert result.delta == approx(ratio * result.riskfree_delta, rel=1e-5)
    assert result.gamma == approx(ratio * result.riskfree_gamma, rel=1e-5)


@pytest.mark.parametrize("closeout", ["riskfree", "risky"])
def test_a_sold_option_earns_a_funding_benefit_and_no_cva(closeout):
    fields = {"collateral_fraction": 0, "capital_rules": "none", "counterparty_intensity": 0}
    result = price(
        Scenario(quantity=-3, maturity=2, bank_intensity=0.1, closeout=closeout, **fields)
    )
    assert result.fbva == approx(result.riskfree_value * math.expm1(-0.03 * 2), rel=1e-4)
    assert result.xva == approx(result.fbva)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_quantlibs_price_and_greeks_when_every_adjustment_is_off(kind):
    today, days = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rate, dividend, repo = 0.03, 0.02, 0.045
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(93)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate - repo + dividend, days)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.42, days)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, 100)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 900))
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    scenario = Scenario(
        kind=kind, spot=93, strike=100, maturity=900 / 365, volatility=0.42, quantity=-2,
        rate=rate, repo_rate=repo, dividend_yield=dividend, collateral_rate=rate,
        bank_intensity=0, counterparty_intensity=0, capital_rules="none",
    )  # fmt: skip
    result, expected = (
        price(scenario),
        -2 * np.array([option.NPV(), option.delta(), option.gamma()]),
    )
    assert [result.value, result.delta, result.gamma] == approx(expected, rel=1e-12)
    assert list(black_scholes(scenario)) == approx(expected, rel=1e-12)
    assert result.xva == result.gross == 0


@pytest.mark.parametrize("kind", ["call", "put"])
def test_the_adjustments_greeks_match_differences_of_independent_prices(kind):
    scenario = Scenario(kind=kind, spot=17, maturity=2, closeout="risky", capital_rules="paper")
    xva = [independent_xva(scenario.replace(spot=17 + h))[0] for h in (-0.4, 0, 0.4)]
    result = price(scenario)
    assert result.delta - result.riskfree_delta == approx((xva[2] - xva[0]) / 0.8, rel=2e-3)
    assert result.gamma - result.riskfree_gamma == approx(np.diff(xva, 2)[0] / 0.16, rel=5e-3)


@pytest.mark.parametrize("closeout", ["riskfree", "risky"])
@pytest.mark.parametrize("seed", range(8))
def test_retained_kva_is_cheaper_and_is_the_gap_to_the_price_without_capital(closeout, seed):
    base = random_option(seed).replace(
        capital_rules="basel", capital_funding=1, hurdle_rate=0.2, closeout=closeout
    )
    charged, retained = (
        price(base.replace(kva_model=m), tolerance=1e-6) for m in ("charged", "retained")
    )
    plain = price(base.replace(capital_rules="none"), tolerance=1e-6)
    assert retained.value > charged.value + retained.error + charged.error
    assert retained.kva == approx(plain.value - retained.value, abs=retained.error + plain.error)


def test_a_tolerance_out_of_reach_is_an_error_that_gives_the_best_figure():
    with pytest.raises(ConvergenceError, match=r"tolerance: .* out of reach .* xva = -\d"):
        price(Scenario(kind="put", maturity=10, capital_ratio=1), "picard", tolerance=1e-12)


def test_an_unconverged_pde_is_never_returned(monkeypatch):
    solve = adjustment.estimate
    monkeypatch.setattr(adjustment, "estimate", lambda *a: solve(*a)._replace(error=1.0))
    with pytest.raises(ConvergenceError, match="out of reach"):
        price(Scenario())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "picad"}, "method: .* did you mean 'picard'"),
        ({"tolerance": 0}, "tolerance"),
        ({"tolerance": math.nan}, "tolerance"),
        ({"tolerence": 1e-3}, "did you mean 'tolerance'"),
        ({"seed": 1}, "seed: not a setting of method 'ldg'"),
        ({"spot": 3}, r"scenario\.replace\(spot"),
        ({"scenario": {"spot": 3}}, "scenario: must be a kvalib.Scenario"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        price(**{"scenario": Scenario()} | arguments)


def test_a_result_shows_itself():
    result = price(Scenario())
    assert "-0.04604" in result._repr_html_() and "-0.04604" in str(result)
    assert Scenario(**result.to_dict()["scenario"]) == Scenario()
