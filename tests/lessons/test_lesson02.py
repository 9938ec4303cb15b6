"""Lesson 02's claims, against Basel's published examples, the library and plain arithmetic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from kvalib import Scenario, black_scholes, capital_breakdown, exposure_profile, price
from kvalib.notebooks.support.common import client_forward
from kvalib.notebooks.support.lesson02_capital import diagrams as diagrams02
from kvalib.notebooks.support.lesson02_capital import exercises as exercises02
from kvalib.notebooks.support.lesson02_capital import figures as lesson02
from tests.lessons.running import run_lesson


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("02")


def today(scenario):
    return capital_breakdown(scenario).iloc[0]


def test_a_loss_halves_the_capital_and_nothing_else():
    before, after = (
        {name: size for side in diagrams02.bank(loss) for name, size, _ in side} for loss in (0, 5)
    )
    assert (before["Capital"], before["Cash"], before["Deposits"] + before["Other debts"]) == (
        10,
        10,
        90,
    )
    assert after == before | {"Loans": 70, "Capital": 5}


def test_the_forward_by_hand(lesson):
    ours = [lesson.RC, lesson.addon, lesson.EAD, lesson.k_CCR, lesson.k_CVA, lesson.k_LR, lesson.k]
    names = "replacement_cost addon ead ccr_capital cva_capital leverage_capital capital".split()  # noqa: SIM905
    assert_allclose(ours, today(client_forward)[names].astype(float), rtol=1e-12)
    assert round(lesson.k) == 628_993 and lesson.k > lesson.M and lesson.k > lesson.k_LR
    assert 1.4 * lesson.addon > 0.95 * (lesson.EAD - lesson.M)


def test_the_forward_at_other_share_prices(lesson):
    marks = black_scholes(client_forward, [95.5, 96.5, 80]).value
    assert marks[0] < 0 < marks[1] and round(marks[2], -5) == -1_600_000
    assert round(lesson.multiplier(marks[2], 2_560_000), 2) == 0.73
    assert round(lesson.exposure_at_default(marks[2], 2_560_000), -5) == 2_600_000
    assert lesson.multiplier(-1e9, 1) == approx(0.05) and lesson.multiplier(3, 0) == 1


def test_the_rough_estimate_of_kva(lesson):
    rent = (0.12 - 0.03 - 0.0133 * 0.6) * lesson.k
    assert round(rent / lesson.k, 3) == 0.082
    assert (round(rent, -3), round(3 * rent, -3)) == (52_000, 155_000)
    result = price(client_forward)
    assert result.kva == approx(123_907, abs=1) and 1.8 < result.kva / result.cva < 2


@pytest.mark.parametrize("kind", ["call", "put", "forward"])
@pytest.mark.parametrize("quantity", [1, -3])
def test_every_step_is_the_librarys(lesson, kind, quantity):
    case = Scenario(kind=kind, quantity=quantity, maturity=2.5, capital_ratio=0.1, alpha=1.3)
    spots = np.linspace(4, 45, 42)
    for time in (0, 2, 2.49):
        library = capital_breakdown(case, spots, time)
        ours = lesson.basel_capital(case, spots, 2.5 - time, library.mark.to_numpy())
        for step, values in ours.items():
            assert_allclose(values, library[step], atol=1e-9, err_msg=step)


def test_the_default_option(lesson):
    assert round(lesson.supervisory_delta("call", 15, 15, 1, 1.2), 3) == 0.726
    found = [
        lesson.mark,
        0.1 * lesson.mark,
        *(lesson.steps[n] for n in ("addon", "ead", "capital")),
    ]
    assert np.round(found, 2).tolist() == [2.21, 0.22, 3.48, 5.19, 0.43]
    shares = [lesson.steps[n] / lesson.steps["ead"] for n in ("ccr_capital", "cva_capital")]
    assert np.round(shares, 2).tolist() == [0.06, 0.02]
    assert black_scholes(Scenario(), 8).value < lesson.mark / 50
    assert round(lesson.supervisory_delta("call", 8, 15, 1, 1.2), 1) == 0.5
    bare, covered = (price(Scenario(collateral_fraction=share)) for share in (0, 1))
    assert covered.cva == 0 and covered.kva > 0.5 * bare.kva


def test_the_published_examples(lesson):
    for name, text in lesson02.PUBLISHED.items():
        decimals, published = (
            len(text.partition(".")[2]),
            float(text.replace(",", "").replace("−", "-")),
        )
        assert (round(lesson.examples[name], decimals) == published) == (name != "4: EAD"), name
    # Example 4 lies within what the rounding of its two add-ons allows.
    low, high = (lesson.exposure_at_default(40, 629 + slack) for slack in (-1, 1))
    assert low < 936 < high


def test_the_ead_of_another_implementation(lesson):
    """From creditriskengine 0.31.0."""
    for kind, mark, ead in (("call", 2, 5.157019), ("put", 1.3, 2.024981)):
        assert lesson.basel_capital(Scenario(kind=kind), 15, 1, mark)["ead"] == approx(
            ead, abs=1e-6
        )


def test_where_the_floor_binds():
    def binds(spot, time, rating="BBB", **changes):
        case = lesson02.rated(Scenario(**changes), rating)
        return capital_breakdown(case, spot, time).iloc[0]

    assert not binds(15, 0).leverage_binds and binds(60, 0).leverage_binds
    assert not binds(20, 0.2).leverage_binds and binds(20, 0.95).leverage_binds
    assert binds(20, 0.2, "AA").leverage_binds
    assert binds(20, 0.95).capital == binds(20, 0.95, "AA", collateral_fraction=1).capital
    assert lesson02.rating_ladder().RW.tolist() == ["5%", "5%", "5%", "12%", "12%"]


def test_the_maps_title_is_the_librarys_probability(lesson):
    chart, shares = lesson02.BindingMap(lesson.basel_capital, Scenario()), []
    for inputs in (["BBB"], ["A"], ["AA"], ["AA", "technology"]):
        case = lesson02.rated(Scenario(), *inputs)
        shares.append(chart.share_of_time(case))
        library = exposure_profile(case, chart.dates[2::5]).leverage_binds.mean()
        assert shares[-1] == approx(library, abs=0.01)
    assert (np.diff(shares) > 0).all()


def test_the_forwards_capital_through_time(lesson):
    ours = lesson02.profile(lesson.expected, client_forward).iloc[::10]
    library = exposure_profile(client_forward, ours.index)
    assert_allclose(ours, library[ours.columns], rtol=2e-4)
    for rising in (library.exposure, ours.ccr_capital.loc[:2]):
        assert rising.is_monotonic_increasing
    assert (
        ours.cva_capital.is_monotonic_decreasing and ours.addon[2 - 1e-3 :].is_monotonic_decreasing
    )
    assert round(ours.capital.iloc[-1] / ours.capital.iloc[0], 1) == 0.5
    assert (ours.capital < 1.02 * (ours.ccr_capital + ours.cva_capital)).all()
    for time in (0, 2, 2.99):
        steps = capital_breakdown(client_forward, np.linspace(20, 300, 281), time)
        assert steps.mark[steps.leverage_binds].max() < 0


def test_a_long_puts_capital_rises_for_four_years(lesson):
    capital = lesson02.profile(lesson.expected, lesson02.LONG_PUT).capital
    assert capital.idxmax() == approx(4, abs=0.05) and capital.loc[:4].is_monotonic_increasing
    deltas = [lesson.supervisory_delta("put", 15, 15, life, 1.2) for life in (5, 1)]
    assert np.round(deltas, 2).tolist() == [-0.09, -0.27]


def test_equation_1_gives_the_librarys_kva(lesson):
    other = Scenario(kind="put", maturity=2, repo_rate=0, dividend_yield=0.02, capital_funding=0.4)
    for case in (client_forward, Scenario(), other):
        assert lesson.kva(case) == approx(price(case).kva, rel=1e-4)


def test_daily_margin(lesson):
    assert lesson.daily.threshold == 0
    assert today(lesson.daily).ead == approx(1.4 * 0.3 * lesson.addon)
    bare, covered, daily = (price(s).kva for s in (client_forward, lesson.covered, lesson.daily))
    assert round(1 - covered / bare, 2) == 0.25 and round(daily) == 34_660
    cash = price(lesson.cash).kva
    assert round(cash) == 30_251 and 1 - cash / bare == approx(0.75, abs=0.01)
    assert today(lesson.cash).capital == approx(today(lesson.daily).capital)
    assert capital_breakdown(lesson.daily, 150, 1).leverage_binds.item()
    before, after = (price(Scenario(margin_period_days=days)) for days in (None, 10))
    assert np.round([before.kva, after.kva, after.cra], 4).tolist() == [0.0255, 0.0134, 0.0198]
    assert before.kva > max(before.cra, before.cva, before.fcva, before.fbva)
    assert (after.cva, after.cra) == approx((before.cva, before.cra), rel=1e-4)


def test_the_papers_rules():
    call, put = (Scenario(kind=kind, capital_rules="paper") for kind in ("call", "put"))
    assert today(call).ccr_capital == approx(0.75 * today(call).ead)
    assert today(put).addon < 0 and today(put).ead == 0
    for time in (0, 0.5, 0.95):
        steps = capital_breakdown(put, np.linspace(2, 20, 37), time)
        assert (steps.capital > 0).equals(steps.mark + steps.addon > 0) and steps.capital.max() > 0
    basel_call, basel_put = (price(Scenario(kind=kind)).kva for kind in ("call", "put"))
    assert 9 < price(call).kva / basel_call < 10 and round(basel_put / price(put).kva) == 8
    assert round(basel_call / basel_put) == 2 and price(call).kva > 100 * price(put).kva


def test_what_is_left_out(lesson):
    assert min(lesson.gains) > lesson.steps["capital"]
    far, near = black_scholes(client_forward, 130), black_scholes(client_forward)
    assert far.value - near.value == approx(30 * near.delta)
    sold = Scenario(quantity=-1, collateral_fraction=0)
    assert (round(today(sold).ead, 2), round(price(sold).kva, 4)) == (3.56, 0.0151)
    assert price(sold).cva == 0


def test_the_numbers_in_the_solutions(lesson):
    addon = 0.32 * 4e6 * 0.5**0.5
    assert (round(addon), round(lesson.multiplier(-6e5, addon), 3)) == (905_097, 0.72)
    assert round(exercises02.sold_forward.right(), -3) == 913_000
    collateral = exercises02.halving.right()
    assert round(collateral, -4) == 4_150_000 and round(collateral / lesson.M) == 10
    assert lesson.exposure_at_default(lesson.M - collateral, lesson.addon) == approx(lesson.EAD / 2)
    assert round(lesson.multiplier(lesson.M - collateral, lesson.addon), 3) == 0.563
    assert round(1.4 * lesson.M / lesson.EAD, 2) == 0.11
    assert max(lesson.k_LR, today(lesson.daily).capital) < lesson.k / 2


def test_the_boundary_is_where_the_library_changes_rule():
    call, weight = (
        Scenario(spot=24, maturity=0.5, cva_risk_weight=0.02),
        exercises02.boundary.right(),
    )
    below, above = (today(call.replace(risk_weight=weight + step)) for step in (-1e-6, 1e-6))
    assert below.leverage_binds and not above.leverage_binds


@pytest.mark.parametrize(("life", "threshold"), [(2, 0), (2, 1), (2, 9), (0.02, 0)])
@pytest.mark.parametrize("quantity", [1, -1])
def test_the_margined_exercise_is_the_librarys(life, threshold, quantity):
    case = Scenario(maturity=life, quantity=quantity, margin_period_days=14, threshold=threshold)
    steps = today(case)
    arguments = steps.mark - steps.collateral, steps.delta_notional, life, 14, threshold
    assert exercises02.margined.right(*arguments) == approx(steps.ead)


def test_any_scenario_is_made_plain():
    margined = Scenario(
        collateral_model="csa", threshold=2, initial_margin_confidence=0.99, closeout="risky"
    )
    assert lesson02.plain(margined.replace(rate=[(1, 0.06), (2, 0.01)])).to_dict() == (
        Scenario().to_dict()
    )


def test_which_step_saves_the_most_depends_on_the_trade(lesson):
    owing = client_forward.replace(strike=50)
    assert today(owing).mark > 5e6
    assert round(1 - price(owing.replace(collateral_fraction=1)).kva / price(owing).kva, 2) == 0.63
    covered, daily = (s.replace(maturity=1 / 12) for s in (lesson.covered, lesson.daily))
    assert lesson.maturity_factor(1 / 12) < 0.3 and price(daily).kva >= price(covered).kva


def test_the_clients_sector():
    industrial = lesson02.rated(client_forward, "BBB", "industrials")
    assert industrial.cva_risk_weight == 0.03 and price(industrial).kva == approx(104_962, abs=1)


def test_more_collateral_does_not_lower_the_floor():
    call = lesson02.rated(Scenario(spot=30), "AA", "technology")
    steps, covered = today(call), call.replace(collateral_fraction=1)
    risk_based = steps.ccr_capital + steps.cva_capital
    assert np.round([steps.leverage_capital, risk_based], 2).tolist() == [1.02, 0.35]
    before, after = price(call), price(covered)
    assert round(before.kva, 3) == 0.081 and after.kva == approx(before.kva, rel=1e-4)
    assert after.xva < before.xva and today(covered).ead < steps.ead
    assert price(call.replace(collateral_model="csa")).kva < 0.2 * before.kva


def test_the_leverage_add_on_of_a_short_margined_trade_has_no_cap(lesson):
    covered, daily = (
        lesson02.rated(s.replace(maturity=1 / 12, strike=100), "AA", "technology")
        for s in (lesson.covered, lesson.daily)
    )
    assert today(daily).ead == approx(today(covered).ead)
    assert price(daily).kva > 1.2 * price(covered).kva


def test_posting_collateral_gives_up_the_cushion(lesson):
    terms = client_forward, lesson.covered, lesson.cash
    bare, covered, cash = (s.replace(strike=150) for s in terms)
    addon = 0.32 * 10_000_000
    assert today(bare).ead < today(covered).ead == approx(1.4 * addon)
    assert [round(price(s).kva, -2) for s in (bare, covered)] == [65_800, 92_600]
    assert price(cash).kva < price(bare).kva
    bare, cash = (s.replace(maturity=0.25) for s in (bare, cash))
    assert today(bare).ead < today(cash).ead == approx(1.4 * 0.3 * addon)
    assert round(price(cash).kva / price(bare).kva) == 2
