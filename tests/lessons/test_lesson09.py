"""What lesson 09 claims."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import kvalib
from kvalib import Scenario, Trade, price
from kvalib.notebooks.support.lesson09_netting import exercises as exercises09
from tests.lessons.running import read_lesson, run_lesson


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("09")


def scaled(trades, factor):
    return [trade.replace(quantity=factor * trade.quantity) for trade in trades]


def addon(scenario):
    return kvalib.capital_breakdown(scenario).addon.item()


@pytest.mark.parametrize("t", [0.5, 2.5])
def test_exposures_are_the_librarys(lesson, t):
    def expected(*trades):
        return kvalib.exposure_profile(lesson.holding(*trades), [t]).exposure.item()

    netted, separate = lesson.exposures(lesson.book, t)
    assert netted == approx(expected(*lesson.book), rel=1e-3)
    assert separate == approx(sum(map(expected, lesson.book)), rel=1e-3)
    assert netted < separate


def test_effective_notionals_net(lesson):
    assert (lesson.D / 1e6).round(2).tolist() == [10, -4.98, -1.1]
    netted = addon(lesson.holding(*lesson.book))
    assert 0.32 * abs(lesson.D.sum()) == approx(netted) and round(netted, -4) == 1_250_000
    assert round(0.32 * abs(lesson.D).sum() / netted) == 4
    for maturity in (0.01, 0.4):
        short = lesson.puts.replace(maturity=maturity)
        assert -0.32 * lesson.effective_notional(short) == approx(addon(lesson.holding(short)))


def test_the_set_costs_a_third_and_only_funding_adds_up(lesson):
    table = lesson.show.alone_and_together(lesson.holding, lesson.book)
    ratios = table.loc["As one set"] / table.loc["Sum of these"]
    assert round(1 / ratios.Total) == 3 and ratios.Funding == 1
    assert max(ratios.CVA, ratios.KVA) < 0.5
    assert table.CVA["Sold calls"] == 0 < table.KVA["Sold calls"]


def test_the_calls_have_a_negative_incremental_cost(lesson):
    table = kvalib.incremental(lesson.client_forward, lesson.calls)
    costs = lesson.stand_alone, lesson.incremental
    assert costs == approx((-table.xva.standalone, -table.xva.incremental))
    assert np.round(costs, -3).tolist() == [13_000, -118_000]
    assert table.cva.incremental < -0.5 * table.cva.before and table.kva.incremental < 0


def test_the_three_trades_to_try(lesson):
    def added(trade):
        return lesson.cost(lesson.forward, trade) - lesson.cost(lesson.forward)

    bought = lesson.calls.replace(quantity=60_000)
    assert 0.85 * lesson.cost(bought) < added(bought) < lesson.cost(bought)
    assert 0.3 * lesson.incremental < added(lesson.calls.replace(maturity=1)) < 0
    assert added(*scaled([lesson.forward], -1)) == approx(-lesson.cost(lesson.forward))


def test_hedges_with_no_addon_differ_in_kva(lesson):
    def left(trade, ratio=1):
        hedged = lesson.holding(lesson.forward, lesson.hedge(trade, ratio))
        return price(hedged).kva / price(lesson.client_forward).kva

    for trade in lesson.candidates:
        assert addon(lesson.holding(lesson.forward, lesson.hedge(trade, 1))) < 1e-6
        assert left(trade, 1.5) > left(trade, 1.25)
    calls, puts, short_forward = map(left, lesson.candidates)
    assert round(calls, 2) == 0.05 and 1.9 < puts < 2 and 2 / 3 < short_forward < 1
    assert round(lesson.hedge(lesson.puts, 1).quantity, -3) == 725_000


def test_euler_shares_add_up_and_match_the_adjoint(lesson):
    whole = lesson.cost(*lesson.book)
    assert lesson.shares.sum() == approx(whole, rel=1e-3)
    allocated = -kvalib.allocate(lesson.holding(*lesson.book)).xva.to_numpy()
    assert lesson.shares == approx(allocated, abs=2e-3 * whole)
    assert round(lesson.shares[0], -4) == 200_000 and lesson.shares[1] < 0
    assert round(whole - lesson.cost(lesson.calls, lesson.puts), -3) == 14_000


def test_a_threshold_has_its_own_share(lesson):
    whole = -price(lesson.margined).xva
    doubled = lesson.margined.replace(trades=scaled(lesson.book, 2))
    assert round(-price(doubled).xva / whole, 2) == 1.42
    assert sum(lesson.trade_shares) + lesson.threshold_share == approx(whole, rel=1e-3)
    assert lesson.threshold_share > whole / 2


def test_allocate_spreads_the_thresholds_share_by_size(lesson):
    def kva(i, factor):
        trades = [*lesson.book[:i], *scaled([lesson.book[i]], factor), *lesson.book[i + 1 :]]
        return price(lesson.margined.replace(trades=trades), tolerance=1e-5).kva

    whole = price(lesson.margined).kva
    slopes = np.array([kva(i, 1.01) - kva(i, 0.99) for i in range(3)]) / 0.02
    spread = slopes + (whole - slopes.sum()) * abs(slopes) / abs(slopes).sum()
    assert kvalib.allocate(lesson.margined).kva.to_numpy() == approx(spread, abs=5e-3 * whole)


def test_equation_9_solves_equation_8():
    m, others, hurdle, saved, years = sp.symbols("m C_0 gamma s A")
    (root,) = sp.solve(m - others - (hurdle - saved) * years, hurdle)
    assert sp.simplify(root - saved - (m - others) / years) == 0


def test_the_return_on_capital_breaks_even(lesson):
    new, old = map(lesson.return_on_capital, lesson.clients.values())
    with_puts = lesson.holding(lesson.puts)
    assert new == approx(kvalib.breakeven_hurdle_rate(lesson.client_forward, 170_000), rel=1e-3)
    assert old == approx(kvalib.breakeven_hurdle_rate(with_puts, 170_000, lesson.forward), rel=1e-3)
    assert new < 0.12 < old
    table = kvalib.incremental(with_puts, lesson.forward)[["cva", "kva"]]
    assert (table.loc["incremental"] < table.loc["standalone"]).all()


def test_dearer_capital_favours_a_trade_that_releases_it(lesson):
    dear = kvalib.incremental(lesson.client_forward.replace(hurdle_rate=0.2), lesson.calls)
    assert -dear.xva.incremental < 1.1 * lesson.incremental < 0


@pytest.mark.parametrize("terms", [{}, {"collateral_model": "csa", "threshold": 1}])
def test_the_four_tests_of_an_xva_system(lesson, terms):
    own = lesson.own.replace(**terms)

    def xva(trades, **changes):
        return price(own.replace(trades=trades, **changes)).xva

    whole = approx(xva(own.book), rel=2e-4)
    assert xva(own.book[::-1]) == whole
    assert xva([*scaled(own.book, 0.3), *scaled(own.book, 0.7)]) == whole
    assert xva(scaled(own.book, 10), threshold=10 * own.threshold) / 10 == whole
    assert xva([*own.book, *scaled(own.book, -1)]) == approx(0, abs=1e-9)


def test_section_8_follows_the_parameters(lesson):
    (cell,) = [c for c in read_lesson("09").cells if c.source.startswith("first = ")]

    def own(**fields):
        exec(cell.source, names := {"scenario": Scenario(**fields)})
        return names["own"]

    described = [(t.kind, t.strike, t.maturity, t.quantity) for t in lesson.own.book]
    assert described == [("call", 15, 2, 1), ("put", 15, 2, 1), ("call", 18, 2, -0.5)]
    assert [trade.kind for trade in own(kind="put").book] == ["put", "call", "put"]
    assert own(trades=[Trade(strike=12)]).book == (Trade(strike=12),)
    assert own(margin_period_days=20, threshold=1).threshold == 1


def test_the_exercises_answers(lesson):
    assert exercises09.two_agreements.right() == approx(3.25)
    assert exercises09.repeat_and_reverse.right().tolist() == [1, -1]
    margin = exercises09.least_margin.right()
    earned = kvalib.breakeven_hurdle_rate(lesson.holding(lesson.calls), margin, lesson.forward)
    assert round(margin, -2) == 90_700 and earned == approx(0.18, rel=1e-3)
    # In the tiny case the two orders charge (10, -6) and (-2, 6).
    assert exercises09.shapley.right([10, -6]).tolist() == [4, 0]


def test_the_cva_charge_takes_the_notional_weighted_maturity(lesson):
    def duration(m):
        return (1 - np.exp(-0.05 * m)) / 0.05

    rng = np.random.default_rng(9)
    for longest in (0.9, 4, 20):
        lives, quantities = rng.uniform(0.1, longest, 3), rng.uniform(-1e5, 1e5, 3)
        trades = [
            trade.replace(maturity=life, quantity=quantity)
            for trade, life, quantity in zip(lesson.book, lives, quantities, strict=True)
        ]
        today = kvalib.capital_breakdown(lesson.holding(*trades)).iloc[0]
        m = max(np.average(lives, weights=abs(quantities)), 1)
        assert today.cva_capital == approx(0.65 * 0.05 * today.ead / 1.4 * duration(m))
    assert np.round(duration(np.array([3, 23 / 3])), 2).tolist() == [2.79, 6.37]


def test_a_trade_can_cost_more_in_a_set_than_alone(lesson):
    alone = price(lesson.client_forward)

    def added(*trades):
        return round(lesson.cost(lesson.forward, *trades) + alone.xva, -3)

    pair = lesson.bought, lesson.sold
    assert lesson.cost(*pair) == approx(0, abs=1e-6) and added(*pair) == 109_000
    assert added(*(trade.replace(maturity=1) for trade in pair)) == -12_000
    both = price(lesson.holding(lesson.forward, *pair))
    assert (both.cva, both.fcva, both.fbva) == approx((alone.cva, alone.fcva, alone.fbva), rel=1e-4)
    puts = Trade(kind="put", strike=40, maturity=10, quantity=100_000)
    assert (round(lesson.cost(puts), -3), added(puts)) == (57_000, 124_000)


def test_the_refund_on_cancelling_the_forward(lesson):
    both, first = lesson.cost(lesson.forward, lesson.calls), lesson.cost(lesson.forward)
    refund = both - lesson.stand_alone
    assert np.round([both, refund, first - refund], -3).tolist() == [83_000, 70_000, 131_000]


def test_trades_that_share_a_threshold_cost_less_with_no_offset(lesson):
    call = Trade(kind="call", strike=105, maturity=3, quantity=100_000)
    alone = lesson.margined.replace(trades=[call])
    shares = kvalib.allocate(alone.replace(trades=[call] * 4)).xva
    assert (shares / price(alone).xva).between(0.5, 0.6).all()


@pytest.mark.parametrize("closeout", ["riskfree", "risky"])
def test_an_offsetting_pair_moves_cva_and_funding_only_under_the_risky_close_out(lesson, closeout):
    before, after = (
        price(lesson.holding(lesson.forward, *pair).replace(closeout=closeout))
        for pair in ((), (lesson.bought, lesson.sold))
    )
    for part in ("cva", "fcva"):
        unmoved = getattr(after, part) == approx(getattr(before, part), rel=2e-3)
        assert unmoved == (closeout == "riskfree")
