"""Lesson 08's claims, checked on the notebook's own names."""

import itertools

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import quad
from scipy.special import ndtr

import kvalib
from kvalib.notebooks.support.common import client_forward
from kvalib.notebooks.support.lesson08_sensitivities import exercises as exercises08
from kvalib.notebooks.support.lesson08_sensitivities import figures as lesson08
from kvalib.notebooks.support.lesson08_sensitivities import paper_figures as figures08
from kvalib.paper import printed_table
from kvalib.solvers import adjoint
from tests.lessons.running import run_lesson

FUNDING = 0.03 + 0.0133 * 0.6


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("08")


def forward_cva(intensity=0.03, volatility=0.25):
    """By quadrature: the forward's expected exposure at each date is Black's call."""

    def loss(t):
        spread, forward = volatility * np.sqrt(t), 100 * np.exp(0.03 * t)
        strike = 105 * np.exp(-0.03 * (3 - t))
        d = np.log(forward / strike) / spread + spread / 2
        exposure = 1e5 * (forward * ndtr(d) - strike * ndtr(d - spread))
        return 0.6 * intensity * np.exp(-(FUNDING + intensity) * t) * exposure

    return quad(loss, 0, 3)[0]


def test_the_figures_quoted_for_the_forward(lesson):
    today = lesson.today
    assert (today.xva, today.cva, today.kva) == approx((-200_774, 67_732, 123_907), abs=1)
    assert -today.xva - today.cva - today.kva == approx(today.fcva - today.fbva)
    assert forward_cva() == approx(67_732, abs=1)
    assert round(67_732 / 180) == 376 and round(1e-4 * today.gross) == 24


def test_the_central_difference_cancels_the_curvature():
    x, h, *c = sp.symbols("x h c0:5")
    price = sum(coefficient * x**n for n, coefficient in enumerate(c))
    error = sp.expand((price.subs(x, x + h) - price.subs(x, x - h)) / 2 - h * price.diff(x))
    assert sp.expand(error - h**3 * price.diff(x, 3) / 6) == 0


def test_the_bump_by_hand_is_the_derivative_of_the_cva_integral(lesson):
    bumped = {
        part: lesson.change(client_forward, "counterparty_intensity", lesson.one_bp, part)
        for part in ("cva", "kva", "xva")
    }
    expected = (forward_cva(0.0181 / 0.6) - forward_cva(0.0179 / 0.6)) / 2
    assert bumped["cva"] == approx(expected, rel=1e-4) and round(expected) == 357
    assert bumped["kva"] < 0
    assert round(lesson.report.xva["credit spread +1bp"] / bumped["xva"], 2) == 1.01


def test_the_reading_of_the_risk_report(lesson):
    report = lesson.report
    total = -report.cva + report.fbva - report.fcva - report.kva
    assert total.to_numpy() == approx(report.xva.to_numpy(), abs=0.1)
    funding, vega = report.loc["funding spread +1bp"], report.loc["volatility +1 point"]
    assert funding.fcva > funding.fbva and funding.kva < 0 < funding.xva
    assert vega.riskfree_value == approx(0, abs=1e-6)
    expected = (forward_cva(volatility=0.251) - forward_cva(volatility=0.249)) * 5
    assert vega.cva == approx(expected, rel=1e-3)
    assert round(100 * report.xva["credit spread +1bp"], -3) == -33_000
    assert round(report.kva["hurdle rate +1 point"]) == round(123_907 / 8.202) == 15_107
    assert report.kva["hurdle rate +1 point"] == approx(1239.07 / (0.12 - FUNDING), rel=1e-4)


def test_the_sign_of_a_row_depends_on_what_is_held_and_on_the_trade(lesson):
    def kva(step):
        moved = {"rate": 0.03 + step, "collateral_rate": 0.03 + step, "hurdle_rate": 0.12 + step}
        return kvalib.price(client_forward.replace(**moved), tolerance=1e-6).kva

    assert round(lesson.report.kva["rates +1bp"]) == -90
    assert round((kva(1e-3) - kva(-1e-3)) / 20) == 61
    for kind in ("call", "put"):
        report = kvalib.sensitivities(client_forward.replace(kind=kind), 1e-3)
        assert report.xva["funding spread +1bp"] < 0


@pytest.mark.parametrize("trade", [{"maturity": 5}, {"volatility": 0.05}, {"quantity": -1e5}])
def test_other_forwards_have_the_same_signs(lesson, trade):
    forward = lesson.on_curve.replace(**trade)
    report, result = kvalib.sensitivities(forward, 1e-3), kvalib.price(forward)
    *early, last = report.cva.iloc[: 4 if forward.maturity == 5 else 3]
    assert max(early) < 0 < last
    assert report.xva["volatility +1 point"] < 0 and result.gamma < 0


@pytest.mark.parametrize("kind", ["call", "put"])
def test_a_bought_options_cs01_is_at_its_expiry(lesson, kind):
    one, two, three = kvalib.sensitivities(lesson.on_curve.replace(kind=kind), 1e-3).cva.iloc[:3]
    assert abs(one) + abs(two) < 0.06 * three


def test_equation_3_and_the_signs_along_the_curve(lesson):
    s, t, e = (sp.symbols(f"{name}0:5") for name in "ste")
    cva = sum(e[i] * (s[i] * t[i] - s[i - 1] * t[i - 1]) for i in range(1, 5))
    assert sp.expand(cva.diff(s[2]) - t[2] * (e[2] - e[3])) == 0
    one, two, three, five = lesson.by_tenor.cva
    assert max(one, two) < 0 < one + two + three and five == approx(0, abs=1e-3)
    assert lesson.by_hand == approx([one, two, three], abs=20)
    assert (np.diff(lesson.E) > 0).all()
    annuity = quad(lambda t: np.exp(-0.06 * t), 0, 3)[0]
    assert round(annuity, 2) == 2.75 and round(three / (1e-4 * annuity), -5) == 1_800_000


def test_delta_and_gamma_match_bumps_of_another_method(lesson):
    low, middle, high = (
        kvalib.price(client_forward.replace(spot=spot), "expectation", 1e-6)
        for spot in (99, 100, 101)
    )
    assert lesson.xva_delta == approx((high.xva - low.xva) / 2, rel=1e-3)
    assert lesson.xva_gamma == approx(high.xva - 2 * middle.xva + low.xva, rel=0.02)
    assert round(lesson.xva_delta, -2) == -8_800 and round(lesson.xva_gamma) == -120
    kva_delta = (high.kva - low.kva) / 2
    assert (round(kva_delta, -2), round(-lesson.xva_delta - kva_delta, -2)) == (3_300, 5_500)


def test_what_the_hedges_leave():
    spots = lesson08.HEDGED_SPOTS
    alone, together = lesson08.hedged_profit(0), lesson08.hedged_profit(160)
    assert (alone[spots != 100] < 0).all()
    assert alone[np.abs(spots - 100) == 5] == approx(-60 * 25, rel=0.1)
    assert (together > alone)[spots < 100].all() and (together < alone)[spots > 100].all()
    # At today's spot the credit hedge removes the first-order loss of 331 a basis point.
    assert abs(lesson08.hedged_profit(20)[spots == 100]) < 0.01 * 20 * 331


def cva_over_paths(sizes, strikes=(90, 100, 130)):
    total = 0.0
    for moves in itertools.product((0.8, 1.2), repeat=2):
        for year, spot in enumerate(100 * np.cumprod([1, *moves])):
            owed = max(np.dot(sizes, spot - np.array(strikes)), 0)
            total += 0.25 * 0.9**year * 0.1 * 0.6 * owed
    return total


def test_both_sweeps_give_the_sum_over_paths(lesson):
    expected = cva_over_paths([100, -60, 50])
    assert lesson.u[0] == approx(expected) and lesson.mu @ lesson.cost == approx(expected)
    assert expected == approx(0.45 * 78 + 0.2025 * 207.6) and round(expected, 2) == 77.14
    assert lesson.values.sum(axis=1) == approx(90 * lesson.spots - 9_500)
    assert lesson.mu == approx(lesson.e + lesson.mu @ lesson.Q)
    assert lesson.u == approx(lesson.cost + lesson.Q @ lesson.u)


def test_the_shares_on_the_tree_are_what_bumping_gives(lesson):
    sizes = np.array([100, -60, 50])
    steps = 1e-4 * np.diag(sizes)
    bumped = [(cva_over_paths(sizes + step) - cva_over_paths(sizes)) / 1e-4 for step in steps]
    assert lesson.shares == approx(bumped) and lesson.shares[1] < 0
    assert lesson.shares[2] == approx(0.06 * 50 * (0.45 * -10 + 0.2025 * 14)) and bumped[2] < 0
    assert lesson.shares.sum() == approx(cva_over_paths(sizes))
    before, after = (cva_over_paths(q, (90, 100, 95)) for q in (sizes, sizes + steps[1]))
    assert exercises08.neighbour.right() == approx((after - before) / 1e-4)


def test_allocate_matches_bumping_and_its_source_has_the_names_cited(lesson):
    bumped = lesson08.bumped_shares(lesson.book)
    assert lesson.allocation.xva.to_numpy() == approx(bumped, abs=1e-4 * lesson.today.gross)
    assert {"_half_step", "_linearise", "_weigh", "_add_shares"} <= set(vars(adjoint))


def panel(lesson, number, kind):
    return figures08.curves(number, lesson.paper.replace(kind=kind))


@pytest.mark.parametrize(("kind", "inwards"), [("call", 1), ("put", -1)])
def test_figure_1_is_negative_grows_with_moneyness_and_meets_table_3(lesson, kind, inwards):
    spots, rows = panel(lesson, 1, kind)
    assert (rows < 0).all() and (inwards * np.diff(rows) < 0).all()
    assert np.abs(rows[1] - rows[0]).max() < 0.01 * np.abs(rows).max()
    table = printed_table(3).query("kind == @kind and closeout == 'risky' and spot <= 20")
    assert np.interp(table.spot, spots, rows[1]) == approx(table.printed_pde.to_numpy(), rel=0.01)


def test_the_close_out_matters_for_a_long_trade_with_a_weak_client(lesson):
    weak = lesson.paper.replace(maturity=10, counterparty_intensity=0.1)
    ratio = kvalib.price(weak).xva / kvalib.price(weak.replace(closeout="riskfree")).xva
    assert round(ratio, 2) == 1.41


def test_capital_causes_the_negative_delta_and_the_notch(lesson):
    (spots, deltas), (near, gammas) = panel(lesson, 2, "call"), panel(lesson, 3, "put")
    call = lesson.paper.replace(spot=spots[deltas[1].argmin()])
    put = lesson.paper.replace(kind="put", spot=near[gammas[1].argmin()])
    assert deltas[1].min() == approx(kvalib.price(call, tolerance=1e-5).delta, rel=0.01)
    assert gammas[1].min() == approx(kvalib.price(put, tolerance=1e-5).gamma, rel=0.05)
    assert deltas[1].min() < 0 < kvalib.price(call.replace(capital_rules="none")).delta
    assert gammas[1].min() < 0 < kvalib.price(put.replace(capital_rules="none")).gamma
    sides = kvalib.capital_breakdown(put, [put.spot - 0.5, put.spot + 0.5])
    assert call.spot == approx(5, abs=1)
    assert round(put.spot) == 5 and sides.leverage_binds.nunique() == 2
    assert deltas.max() < 1 and panel(lesson, 2, "put")[1].min() > -1
    assert panel(lesson, 3, "call")[1].min() < 0


def test_basels_rules_leave_a_tenth_of_the_dip_and_no_notch(lesson):
    spots, basel = np.linspace(0.5, 8, 31), lesson.paper.replace(capital_rules="basel")
    dip = kvalib.solve_pde(basel, 640).delta(spots).min()
    assert round(dip / lesson.call.delta(spots).min(), 1) == 0.1
    assert kvalib.solve_pde(basel.replace(kind="put"), 640).gamma(spots).min() > 0


def test_capital_turns_a_long_calls_delta_well_below_zero():
    call = client_forward.replace(kind="call", quantity=1, maturity=10, volatility=0.1, spot=30)
    result = kvalib.price(call)
    assert round(result.delta, 3) == -0.045 and 0 < result.riskfree_delta < 0.003
    assert kvalib.price(call.replace(capital_rules="none")).delta > 0


def test_the_puts_hump_belongs_to_the_papers_negative_addon(lesson):
    spots, gammas = panel(lesson, 3, "put")
    hump = gammas[1][spots < 3]
    put = lesson.paper.replace(kind="put", spot=spots[hump.argmax()])
    assert round(put.spot) == 1 and kvalib.capital_breakdown(put).addon.item() < 0
    assert hump.max() == approx(kvalib.price(put, tolerance=1e-5).gamma, rel=0.05)
    assert abs(kvalib.price(put.replace(capital_rules="basel")).gamma) < 0.2 * hump.max()


@pytest.mark.parametrize("kind", figures08.KINDS)
def test_low_volatility_gives_a_step_and_a_spike_without_wiggles(lesson, kind):
    (spots, deltas), (_, gammas) = panel(lesson, 4, kind), panel(lesson, 5, kind)
    assert (np.diff(gammas.max(axis=1)) < 0).all()
    assert spots[gammas[0].argmax()] == approx(15 * np.exp(-0.06), abs=0.1)
    assert (np.diff(deltas[0][(spots > 12.5) & (spots < 16)]) > 0).all()


@pytest.mark.parametrize("kind", figures08.KINDS)
@pytest.mark.parametrize("number", [6, 7])
def test_the_gaps_are_in_proportion_to_the_steps_in_the_rate(lesson, number, kind):
    rates = list(figures08.FAMILIES[figures08.PLANS[number].field])
    slopes = np.diff(panel(lesson, number, kind)[1], axis=0) / np.diff(rates)[:, None]
    assert np.ptp(slopes, axis=0).max() < 0.05 * -slopes.min()


def test_where_the_cra_and_the_kva_vanish(lesson):
    at_six = kvalib.price(lesson.paper.replace(hurdle_rate=0.06, collateral_rate=0.06))
    assert at_six.cra == 0 and -0.01 * kvalib.price(lesson.paper).kva < at_six.kva < 0
    funding = 0.06 + 0.00133 * 0.3
    assert kvalib.price(lesson.paper.replace(hurdle_rate=funding)).kva == approx(0, abs=1e-12)
    assert round(funding, 4) == 0.0604


def test_the_reading_of_the_tornado_charts(lesson):
    option, forward, bare = (
        lesson08.tornado_moves(trade, lesson.bump).Up
        for trade in (
            lesson.scenario,
            client_forward,
            lesson.scenario.replace(collateral_fraction=0),
        )
    )
    assert list(option.index[-2:]) == ["rate", "collateral_rate"]
    assert lesson08._scaled(lesson.scenario, "collateral_fraction", 1.25).collateral_fraction == 1
    assert option.collateral_rate < 0 < option.rate
    assert abs(option.counterparty_intensity) < 0.01 * abs(option.collateral_rate)
    assert abs(bare.counterparty_intensity) > 5 * abs(option.counterparty_intensity)
    assert abs(bare.counterparty_intensity) < 0.1 * abs(bare.hurdle_rate)
    paper = lesson.scenario
    assert round(1e4 * paper.counterparty_intensity * (1 - paper.counterparty_recovery)) == 31
    assert round(forward.counterparty_intensity, -3) == -15_000
    assert all(abs(x.hurdle_rate) > abs(x.counterparty_intensity) for x in (option, forward))


def test_the_recovery_matters_little_at_a_fixed_spread(lesson):
    moves = lesson08.tornado_moves(client_forward, 0.25).loc["counterparty_recovery"]
    for recovery, move in zip((0.3, 0.5), moves, strict=True):
        fixed_intensity = client_forward.replace(counterparty_recovery=recovery)
        fixed_spread = fixed_intensity.replace(counterparty_intensity=0.018 / (1 - recovery))
        assert move == approx(kvalib.price(fixed_spread).xva - lesson.today.xva, abs=25)
        assert abs(move) < 2_000
        assert round(abs(kvalib.price(fixed_intensity).xva - lesson.today.xva), -3) == 11_000
    riskless = client_forward.replace(counterparty_recovery=1)
    assert lesson08._moved(riskless, "counterparty_recovery", 1.25).counterparty_intensity == 0.03


def test_the_answers_to_the_exercises(lesson):
    moved = client_forward.replace(spot=104, counterparty_intensity=0.02 / 0.6, volatility=0.23)
    repriced = kvalib.price(moved).xva - lesson.today.xva
    assert 1.01 < repriced / exercises08.overnight.right() < 1.06
    assert exercises08.cross_gamma.right(lambda x, y: x**2 * y**2, 2, 3, 0.1, 0.2) == approx(24)
    annuity = quad(lambda t: np.exp(-0.03 * t) * np.exp(-0.024 / 0.6 * t), 0, 5)[0]
    assert exercises08.protection.right() * annuity * 1e-4 == approx(850)
