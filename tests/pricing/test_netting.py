import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from kvalib import InputError, Scenario, allocate, breakeven_hurdle_rate, incremental, price
from kvalib.pricing.result import ADJUSTMENT_COLUMNS
from tests import independent
from tests.independent_store import independent_xva
from tests.scenarios import random_netting_set, random_trades

seeds = pytest.mark.parametrize("seed", range(8))
CURVED = ("rate", "repo_rate", "dividend_yield", "collateral_rate", "hurdle_rate")
CURVED += ("bank_intensity", "counterparty_intensity")


def scaled(scenario, factor):
    trades = [trade.replace(quantity=factor * trade.quantity) for trade in scenario.book]
    return scenario.replace(trades=trades, threshold=factor * scenario.threshold)


@seeds
def test_the_order_of_trades_does_not_matter(seed):
    scenario = random_netting_set(seed)
    assert price(scenario.replace(trades=scenario.book[::-1])).xva == price(scenario).xva


@seeds
def test_a_trade_and_its_opposite_cost_nothing(seed):
    scenario = random_netting_set(seed).replace(threshold=0)
    trade = scenario.book[0]
    result = price(scenario.replace(trades=[trade, trade.replace(quantity=-trade.quantity)]))
    assert result.gross == approx(0, abs=1e-14) and result.value == approx(0, abs=1e-14)


@seeds
def test_splitting_a_trade_changes_nothing(seed):
    scenario = random_netting_set(seed)
    first, *others = scenario.book
    halves = [first.replace(quantity=share * first.quantity) for share in (0.3, 0.7)]
    assert price(scenario.replace(trades=halves + others)).xva == approx(
        price(scenario).xva, rel=1e-9
    )


@seeds
def test_scaling_every_quantity_scales_the_answer(seed):
    scenario = random_netting_set(seed)
    assert price(scaled(scenario, 370)).xva == approx(370 * price(scenario).xva, rel=1e-9)


def test_one_option_is_a_netting_set_of_one():
    option = {"kind": "put", "strike": 17, "maturity": 2, "quantity": 3}
    for rules in ("basel", "paper"):
        alone, netted = Scenario(**option), Scenario(trades=[option])
        results = [price(each.replace(capital_rules=rules)) for each in (alone, netted)]
        assert results[0].rows() == results[1].rows()


@pytest.mark.slow
def test_a_hundred_trades_price_within_the_tolerance():
    scenario = Scenario(trades=random_trades(np.random.default_rng(1), 100), closeout="risky")
    result, (expected, uncertainty) = price(scenario), independent_xva(scenario, 120)
    assert abs(result.xva - expected) <= 1e-4 * result.gross + uncertainty
    assert uncertainty < 1e-4 * result.gross


@pytest.mark.parametrize("name", CURVED)
def test_a_flat_curve_is_the_number(name):
    flat, number = (Scenario(**{name: value}) for value in ([(0.3, 0.05), (2, 0.05)], 0.05))
    assert price(flat).rows() == price(number).rows()


@pytest.mark.parametrize("method", ["ldg", "picard", "expectation"])
def test_stepped_curves_against_closed_forms_with_no_capital(method):
    s = Scenario(
        kind="put", maturity=3, capital_rules="none", collateral_fraction=0.5,
        rate={1: 0.01, 2: 0.05}, collateral_rate={0.5: 0.07, 9: 0.02},
        counterparty_intensity={1.5: 0.3, 2.5: 0.1, 9: 0.02}, bank_intensity={0.7: 0.01, 9: 0.1},
    )  # fmt: skip
    knots, at = [0.5, 0.7, 1, 1.5, 2.5], independent.at

    def cost(t):
        credit = 0.3 * (at(s.bank_intensity, t) + at(s.counterparty_intensity, t))
        return 0.5 * credit + 0.5 * (at(s.collateral_rate, t) - at(s.rate, t))

    def survival(t):
        funding = 0.3 * independent.integral(s.bank_intensity, 0, t)
        return math.exp(-funding - independent.integral(s.counterparty_intensity, 0, t))

    value = independent.riskfree(s, s.book, 0, s.spot)
    linear = quad(lambda t: cost(t) * survival(t), 0, 3, points=knots)[0]
    assert price(s, method, 1e-6).xva == approx(-value * linear, rel=1e-6)
    if method != "expectation":
        risky = math.expm1(-quad(cost, 0, 3, points=knots)[0])
        assert price(s.replace(closeout="risky"), method, 1e-6).xva == approx(
            value * risky, rel=1e-6
        )


def test_unwinding_a_trade_gives_back_its_whole_cost():
    table = incremental(Scenario(), {"quantity": -1})
    assert table.xva.tolist() == approx([-0.046046624, 0, 0.046046624, -0.001923308], abs=5e-6)
    assert table.kva["incremental"] < 0 < table.kva["standalone"]


@seeds
def test_the_allocation_sums_to_the_total(seed):
    scenario = random_netting_set(seed)
    shares, total = allocate(scenario), price(scenario)
    assert len(shares) == len(scenario.book)
    for name in ADJUSTMENT_COLUMNS:
        assert shares[name].sum() == approx(getattr(total, name), abs=1e-9 * total.gross)


def test_a_share_is_the_trades_marginal_cost():
    trades = [
        {"kind": "put", "maturity": 0.5},
        {"maturity": 2, "quantity": 3},
        {"strike": 20, "quantity": -1},
    ]
    scenario = Scenario(trades=trades, closeout="risky")
    for number, share in enumerate(allocate(scenario).xva):

        def xva(scale, number=number):
            book = list(scenario.book)
            book[number] = book[number].replace(quantity=scale * book[number].quantity)
            return independent_xva(scenario.replace(trades=book), 60)[0]

        assert share == approx((xva(1.01) - xva(0.99)) / 0.02, abs=1e-3 * price(scenario).gross)


def test_the_breakeven_hurdle_rate_recovers_the_one_that_set_the_margin():
    scenario, trade = Scenario(closeout="risky", maturity=2), {"strike": 18, "quantity": 2}
    margin = -independent_xva(scenario.replace(hurdle_rate=0.22))[0]
    assert breakeven_hurdle_rate(scenario, margin) == approx(0.22, abs=1e-5)
    margin = -incremental(scenario.replace(hurdle_rate=0.11), trade, 1e-6).xva["incremental"]
    assert breakeven_hurdle_rate(scenario, margin, trade) == approx(0.11, abs=1e-5)
    with pytest.raises(InputError, match="margin: no hurdle rate"):
        breakeven_hurdle_rate(scenario, 5)
    with pytest.raises(InputError, match="capital_rules"):
        breakeven_hurdle_rate(scenario.replace(capital_rules="none"), 0.1)
