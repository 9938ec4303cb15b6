"""Lesson 01: the derivation in SymPy, and each number in the text."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import quad
from scipy.stats import norm

import kvalib
from kvalib.notebooks.support.common import client_forward
from kvalib.notebooks.support.lesson01_replication import exercises as exercises01
from kvalib.notebooks.support.lesson01_replication.figures import check_paths, run_desk
from kvalib.notebooks.support.lesson01_replication.pricing import plain
from tests import independent
from tests.lessons.running import read_lesson, run_lesson

dt, dW, dJ_C, dJ_B = sp.symbols("dt dW dJ_C dJ_B")
S, mu, sigma, beta = sp.symbols("S mu sigma beta")
V_hat, V_t, V_S, V_SS, V, U, M, X, k = sp.symbols("V_hat V_t V_S V_SS V U M X k")
r, r_B, r_X, gamma_k, phi = sp.symbols("r r_B r_X gamma_k phi")
lambda_B, lambda_C, R_B, R_C = sp.symbols("lambda_B lambda_C R_B R_C")
delta, b_C, jump_B, jump_C = sp.symbols("delta b_C jump_B jump_C")

dS = mu * S * dt + sigma * S * dW
ITO = (V_t + sigma**2 * S**2 * V_SS / 2) * dt + V_S * dS
EARNED = V_t + beta * S * V_S + sigma**2 * S**2 * V_SS / 2
SHARES = delta * (dS - beta * S * dt)
CLIENT_BONDS = b_C * (1 - R_C) * (lambda_C * dt - dJ_C)
CLAIM = sp.Max(M - X, 0)
DEBT = M - X - CLAIM
CLIENT_JUMP, BANK_JUMP = X + R_C * CLAIM + DEBT - V_hat, X + CLAIM + R_B * DEBT - V_hat
SPREAD = {r_B: r + lambda_B * (1 - R_B)}
OWN_BONDS = X + phi * k - V_hat
HEDGING_ERROR = jump_B - (1 - R_B) * OWN_BONDS
F = r_B * V_hat - lambda_C * jump_C + (r_X - r_B) * X + (gamma_k - phi * r_B) * k

# Each section's gains before hedging, and the driver that the lesson displays for them.
DEFAULTABLE = ITO + jump_C * dJ_C + SHARES + CLIENT_BONDS
SECTIONS = {
    "black_scholes": (ITO + SHARES - r * V_hat * dt, r * V_hat),
    "with_funding": (ITO + SHARES - r_B * V_hat * dt, r_B * V_hat),
    "with_default": (DEFAULTABLE - r_B * V_hat * dt, r_B * V_hat - lambda_C * jump_C),
    "with_collateral": (DEFAULTABLE + (r_B * (X - V_hat) - r_X * X) * dt, F.subs(k, 0)),
    "with_capital": (DEFAULTABLE + (r_B * OWN_BONDS - r_X * X - gamma_k * k) * dt, F),
}
HEDGE = {delta: -V_S, b_C: jump_C / (1 - R_C)}
VALUE = 100_000 * (100 - 105 * math.exp(-0.09))


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("01")


def same(left, right):
    return sp.simplify(sp.expand(left - right)) == 0


def quoted(*texts):
    cells = read_lesson("01").cells
    prose = " ".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return all(text in prose.replace("{,}", ",") for text in texts)


@pytest.mark.parametrize("section", SECTIONS)
def test_each_hedge_leaves_the_displayed_driver(section):
    gains, driver = SECTIONS[section]
    assert same(gains.subs(HEDGE), (EARNED - driver) * dt)


@pytest.mark.parametrize("section", SECTIONS)
def test_each_function_is_its_displayed_driver(lesson, section):
    driver = SECTIONS[section][1].subs(jump_C, CLIENT_JUMP)
    driver = driver.subs(X, 0) if section == "with_default" else driver
    rates = {r: 0.02, r_B: 0.05, r_X: 0.03, gamma_k: 0.13, phi: 0.6, lambda_C: 0.07, R_C: 0.35}
    for mark in (-8.0, 11.0):
        point = rates | {M: mark, X: 0.3 * mark, V_hat: mark - 1.5, k: 4.0}
        state = SimpleNamespace(**{str(name): number for name, number in point.items()})
        assert getattr(lesson, section)(state) == approx(float(driver.subs(point)))


def test_the_banks_default_leaves_the_hedging_error_which_the_spread_pays_for():
    gains = SECTIONS["with_capital"][0] + (jump_B - (1 - R_B) * OWN_BONDS) * dJ_B
    assert same(gains.subs(HEDGE), (EARNED - F) * dt + HEDGING_ERROR * dJ_B)
    assert same(((r_B - r) * OWN_BONDS).subs(SPREAD), lambda_B * (jump_B - HEDGING_ERROR))


@pytest.mark.parametrize(("value", "jump", "error"), [(-100, 60, 0), (100, 0, 60)])
def test_the_two_small_cases_of_the_banks_default(value, jump, error):
    point = {V_hat: value, M: value, X: 0, k: 0, R_B: sp.Rational(2, 5)}
    assert BANK_JUMP.subs(point) == jump
    assert HEDGING_ERROR.subs(jump_B, BANK_JUMP).subs(point) == error


def test_the_risk_free_close_out_gives_five_costs_and_a_discount_rate():
    assert same(-CLIENT_JUMP.subs(V_hat, M + U), U + (1 - R_C) * CLAIM)
    assert same((r_B - r) * V + (r_X - r_B) * X, (r_B - r) * (V - X) + (r_X - r) * X)
    costs = lambda_C * (1 - R_C) * CLAIM + (r_B - r) * DEBT + (r_B - r) * CLAIM
    costs += (r_X - r) * X + (gamma_k - phi * r_B) * k
    closed = F.subs(jump_C, CLIENT_JUMP)
    assert same(closed.subs(V_hat, M + U) - r * M, (r_B + lambda_C) * U + costs)
    # Under the risky one the mark is V + U, and the same costs are discounted at r.
    assert same(closed.subs(V_hat, M) - r * (M - U), r * U + costs)
    displayed = r_B * M + lambda_C * (1 - R_C) * CLAIM + (r_X - r_B) * X + (gamma_k - phi * r_B) * k
    assert same(closed.subs(V_hat, M), displayed)


def test_the_package_earns_the_risk_free_rate():
    package = ITO + jump_C * dJ_C + (jump_B - HEDGING_ERROR) * dJ_B - (r_X * X + gamma_k * k) * dt
    means = {mu: beta, dW: 0, dJ_C: lambda_C * dt, dJ_B: lambda_B * dt}
    mean = package.subs(means).subs(V_t, F - (EARNED - V_t)).subs(SPREAD)
    assert same(mean, r * (V_hat - X - phi * k) * dt)
    assert same(F + lambda_C * jump_C - r_X * X - gamma_k * k, -r_B * OWN_BONDS)
    assert same(SHARES.subs(means), 0) and same(CLIENT_BONDS.subs(means), 0)
    assert same((r_B * dt - (1 - R_B) * dJ_B).subs(means).subs(SPREAD), r * dt)


def test_the_two_funding_strategies_differ_by_their_hedging_error():
    bare, error = {X: 0, k: 0}, sp.Symbol("error")
    in_view = r * V_hat - lambda_C * jump_C - lambda_B * jump_B + lambda_B * error
    assert same(in_view.subs(error, HEDGING_ERROR).subs(bare), F.subs(SPREAD).subs(bare))
    ours = HEDGING_ERROR.subs(jump_B, BANK_JUMP).subs(V_hat, M + U)
    assert same(ours.subs(bare), ((1 - R_B) * CLAIM - R_B * U).subs(bare))
    theirs = in_view.subs({error: (1 - R_B) * CLAIM, jump_B: BANK_JUMP, jump_C: CLIENT_JUMP})
    costs = lambda_C * (1 - R_C) * CLAIM + lambda_B * (1 - R_B) * M
    expected = (r + lambda_B + lambda_C) * U + costs
    assert same((theirs.subs(V_hat, M + U) - r * M).subs(bare), expected.subs(bare))


def test_bonds_that_recover_nothing_give_the_other_discount_rate():
    jumps = {jump_C: -U - (1 - R_C) * CLAIM, jump_B: -U - (1 - R_B) * DEBT}
    for name, jump in [(jump_C, CLIENT_JUMP), (jump_B, BANK_JUMP)]:
        assert same(jump.subs(V_hat, M + U), jumps[name])
    error = (jump_B + (1 - R_B) * M + U).subs(jumps)
    assert same(error.subs(X, 0), (1 - R_B) * CLAIM.subs(X, 0))
    # From that desk's own interest: r^B on V, and r + λ^B on U.
    driver = (r_B * M + (r + lambda_B) * U - lambda_C * jump_C).subs(SPREAD)
    assert same(sp.diff(driver.subs(jumps), U), r + lambda_B + lambda_C)


def test_the_two_discount_rates_give_their_closed_forms(lesson):
    for driver, excess in [(lesson.with_default, 0.012 + 0.05), (lesson.other_funding, 0.07)]:
        expected = 0.042 * math.expm1(-5 * excess) / excess
        assert lesson.xva(driver, lesson.option) / lesson.V == approx(expected, rel=2e-5)


def test_retaining_kva_puts_the_hurdle_rate_in_the_discounting():
    U_k, before = sp.symbols("U_k before")
    closed = F.subs(jump_C, CLIENT_JUMP).subs(phi, 1)
    gap = closed.subs(k, k + U_k).subs(V_hat, before + U_k) - closed.subs({k: 0, V_hat: before})
    assert same(gap, (gamma_k + lambda_C) * U_k + (gamma_k - r_B) * k)


def test_retained_kva_is_a_tenth_lower(lesson):
    rent = lesson.costs["kva"] * np.exp(-(0.12 + 0.03) * lesson.t)
    assert lesson.quote.kva == approx(np.trapezoid(rent, lesson.t), rel=1e-4)
    assert round(1 - lesson.quote.kva / lesson.parts["kva"], 2) == 0.1


def mean_claim(t):
    """E[V⁺] for the client forward: a call on the share, struck at the discounted strike."""
    strike, forward = 105 * math.exp(-0.03 * (3 - t)), 100 * math.exp(0.03 * t)
    spread = 0.25 * math.sqrt(t)
    d = math.log(forward / strike) / spread + spread / 2
    return 100_000 * (forward * norm.cdf(d) - strike * norm.cdf(d - spread))


def test_the_components_match_closed_forms(lesson):
    claims = quad(lambda t: math.exp(-0.06798 * t) * mean_claim(t), 0, 3)[0]
    values = VALUE * -math.expm1(-0.03798 * 3) / 0.03798
    expected = {"cva": 0.018 * claims, "fbva": 0.00798 * (claims - values), "cra": 0}
    expected |= {"fcva": 0.00798 * claims, "kva": kvalib.price(client_forward).kva}
    assert lesson.parts == approx(expected, rel=5e-5)
    assert quoted(f"FBVA is {0.00798 * values:,.0f}")


def test_the_size_of_each_step(lesson):
    drivers = "black_scholes", "with_funding", "with_default", "with_collateral", "with_capital"
    none, funding, default, collateral, capital = (
        lesson.xva(getattr(lesson, name), client_forward) for name in drivers
    )
    share = -math.expm1(-0.00798 * 3)
    assert none == 0 and funding == approx(-share * VALUE, rel=1e-5)
    assert (
        default
        == collateral
        == approx(kvalib.price(client_forward.replace(capital_rules="none")).xva, rel=1e-4)
    )
    assert capital == approx(kvalib.price(client_forward, "expectation").xva, rel=1e-4)
    assert quoted(f"only about {round(VALUE + capital, -3):,.0f}")
    saving = -funding - (lesson.parts["fcva"] - lesson.parts["fbva"])
    assert 0 < saving < 0.01 * lesson.parts["cva"]
    assert funding - default == approx(lesson.parts["cva"] - saving, rel=1e-4)
    assert quoted(f"= {VALUE:,.0f}", f"{share:.2%} of its value, or {-funding:,.0f}")
    assert quoted(f"a further {round(funding - default, -2):,.0f}")
    assert quoted(f"about {round(0.018 * 3 * VALUE, -3):,.0f}")
    paid = VALUE + default
    assert quoted(f"= {paid:,.0f}", f"gain of {-default:,.0f}", f"gain of {0.6 * paid:,.0f}")
    assert quoted(f"about {round(0.6 * paid - default, -3):,.0f}")
    dear = lesson.xva(lesson.with_collateral, lesson.secured)
    fair = lesson.xva(lesson.with_collateral, lesson.secured.replace(collateral_rate=0.03))
    assert fair == approx(0.1 * default, rel=1e-4)
    assert quoted(f"about {round(fair - dear, -2):,.0f}")


def test_the_same_driver_serves_the_risky_close_out(lesson):
    ours = lesson.xva(lesson.with_capital, lesson.risky)
    assert ours == approx(kvalib.price(lesson.risky, "picard").xva, rel=1e-4)
    riskfree = kvalib.price(client_forward).xva
    assert 0.003 < ours / riskfree - 1 < 0.004 and quoted(f"the −{-riskfree:,.0f} that")


def test_capital_collateral_and_delta_of_the_two_trades(lesson):
    assert all(lesson.symbols(s).beta == s.rate for s in (client_forward, lesson.scenario))
    quote, full = (kvalib.price(client_forward.replace(collateral_fraction=x)) for x in (0, 1))
    assert full.cva == full.fbva == full.fcva == 0 and round(full.kva / quote.kva, 2) == 0.75
    owing = [client_forward.replace(strike=50, collateral_fraction=x) for x in (0, 1)]
    assert kvalib.price(owing[1]).kva < 0.4 * kvalib.price(owing[0]).kva
    bare, posting = (kvalib.price(s.replace(strike=150)).kva for s in owing)
    assert round(posting / bare, 1) == 1.4
    assert quoted(f"{round(lesson.mean.capital.iloc[0], -3):,.0f} today", f"{quote.delta:,.0f}")
    assert quote.value < lesson.mean.capital.iloc[0]
    risen = client_forward.replace(spot=115)
    assert kvalib.price(risen).value > kvalib.capital_breakdown(risen).capital.iloc[0]
    option = kvalib.price(lesson.scenario)
    assert option.cva + option.fcva + option.fbva < 0.02 * option.gross


def test_the_ledger_at_each_default(lesson):
    value, capital = VALUE - 200_774, lesson.mean.capital.iloc[0]
    assert lesson.client_fails.ledger["derivative"][0] == approx(0.4 * VALUE - value, abs=25)
    assert lesson.client_fails.pnl[0] == approx(0, abs=1e-6)
    error = VALUE - value - 0.6 * (capital - value)
    assert lesson.bank_fails.pnl[0] == approx(error, abs=25) and error < 0
    assert quoted(f"about {round(value, -3):,.0f}")


def test_only_the_banks_default_moves_the_total(lesson):
    client_fails = run_desk(client_forward, "counterparty")
    assert np.abs(client_fails.default_gain).max() < 1e-6
    assert np.abs(client_fails.pnl).max() < 0.01 * np.abs(client_fails.ledger["stock_repo"]).max()
    assert np.abs(run_desk(client_forward, "bank").default_gain).max() > 100_000
    coarse, fine = (
        np.median(np.abs(kvalib.simulate_hedge(lesson.calm, steps, 2000).hedging_error))
        for steps in (8, 128)
    )
    assert fine / coarse == approx(1 / 4, rel=0.2)


def test_the_careless_desk_loses_kva(lesson):
    kva, noise = kvalib.price(lesson.calm).kva, lesson.shortfall.std() / math.sqrt(lesson.paths)
    # Sampling noise, and one time step's rent.
    assert lesson.shortfall.mean() == approx(kva, abs=3 * noise + kva / 128)
    assert noise < 0.01 * kva


def test_the_answers_to_the_exercises():
    sold = kvalib.price(kvalib.Scenario(quantity=-1))
    assert [n for n in ("cva", "fbva", "fcva") if getattr(sold, n) > 1e-9] == ["fbva"]
    assert exercises01.sold_option.right == "fbva"
    fixed = {R_C: 0.4, R_B: 0.25, phi: 0.5}
    formulas = CLIENT_JUMP / (1 - R_C), HEDGING_ERROR.subs(jump_B, BANK_JUMP)
    for numbers in exercises01.both_defaults.inputs:
        point = fixed | dict(zip((V_hat, M, X, k), numbers, strict=True))
        expected = [float(formula.subs(point)) for formula in formulas]
        assert exercises01.both_defaults.right(*numbers) == approx(expected)
    risky, riskfree = math.expm1(-0.0472 * 6), 0.0472 * math.expm1(-0.112 * 6) / 0.112
    assert exercises01.on_paper.right() == approx(risky, rel=1e-4)
    assert quoted(f"${risky:.3f}$", f"${riskfree:.3f}$")


def test_a_surplus_that_earns_less_against_finite_differences():
    def lost_interest(time, spot, value, adjustment):
        capital = independent.capital_of_mark(client_forward, client_forward.book, time, spot)
        return 0.00798 * np.maximum(capital(value) - value - adjustment, 0)

    expected, uncertainty = independent.independent_xva(client_forward, 160, lost_interest)
    assert uncertainty < 1e-4 * abs(expected)
    assert exercises01.two_rates.right() == approx(expected, rel=1e-4)


def test_the_parameters_are_checked():
    assert plain(kvalib.Scenario(rate=[(1, 0.02), (5, 0.03)], kva_model="retained")) == (
        kvalib.Scenario(rate=0.02, kva_model="charged")
    )
    with pytest.raises(kvalib.InputError, match="collateral_model"):
        plain(kvalib.Scenario(collateral_model="csa"))
    with pytest.raises(kvalib.InputError, match="paths"):
        check_paths(3)


@pytest.mark.parametrize(
    "changes", [{"kind": "call"}, {"kind": "put", "maturity": 20}, {"volatility": 0.03}]
)
def test_the_rules_hold_for_other_trades(lesson, changes):
    trade = client_forward.replace(**changes)
    quote, rates = kvalib.price(trade), lesson.symbols(trade)
    bare = trade.replace(capital_rules="none")
    secured = kvalib.price(bare.replace(collateral_fraction=0.9))
    assert secured.xva == approx(0.1 * kvalib.price(bare).xva, rel=1e-3)
    t = np.linspace(0, rates.T, 201)
    rent = (rates.gamma_k - rates.r_B) * kvalib.exposure_profile(trade, t).capital
    retained = kvalib.price(trade.replace(kva_model="retained")).kva
    for kva, rate in [(quote.kva, rates.r_B), (retained, rates.gamma_k)]:
        assert kva == approx(np.trapezoid(np.exp(-(rate + rates.lambda_C) * t) * rent, t), rel=1e-3)
    assert retained < quote.kva


def test_the_conventions_matter_more_for_a_long_forward():
    def ratio(years, part, **change):
        trade = client_forward.replace(maturity=years)
        changed, usual = kvalib.price(trade.replace(**change)), kvalib.price(trade)
        return getattr(changed, part) / getattr(usual, part)

    assert round(ratio(10, "xva", closeout="risky"), 2) == 0.96
    kept = [ratio(years, "kva", kva_model="retained") for years in (10, 30)]
    assert kept == approx([3 / 4, 1 / 2], abs=0.02)


def test_the_treasurers_dva_is_the_funding_benefit(lesson):
    def debt(t):
        return mean_claim(t) - VALUE * math.exp(0.03 * t)

    dva = quad(lambda t: 0.0133 * 0.6 * math.exp(-(0.03 + 0.0133 + 0.03) * t) * debt(t), 0, 3)[0]
    assert quoted(f"it is {dva:,.0f}", f"FBVA of {lesson.parts['fbva']:,.0f}")
    assert quoted(f"FCVA of {lesson.parts['fcva']:,.0f}", f"me {lesson.parts['cva']:,.0f}")


def test_the_jump_at_the_banks_default_is_the_unpaid_debt_and_the_cancelled_adjustments():
    assert same(BANK_JUMP, -(1 - R_B) * DEBT + (M - V_hat))
