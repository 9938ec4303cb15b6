"""What lesson 00 claims."""

import re
from itertools import pairwise
from math import exp

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from kvalib import Scenario, exposure_profile, price, supervisory_inputs
from kvalib.display.live_figure import LiveFigure
from kvalib.notebooks.support.lesson00_start import diagrams as diagrams00
from kvalib.notebooks.support.lesson00_start import exercises as exercises00
from tests.lessons.running import FOLDER, read_lesson, run_lesson


@pytest.fixture(scope="module")
def lesson():
    earlier = len(LiveFigure.shown)
    names = run_lesson("00")
    names.widget = LiveFigure.shown[earlier]
    return names


def test_the_two_trades_are_as_described(lesson):
    option, forward = lesson.scenario, lesson.client_forward
    rows = {
        "spot": (15, 100),
        "strike": (15, 105),
        "quantity": (1, 100_000),
        "maturity": (1, 3),
        "volatility": (0.3, 0.25),
        "rate": (0.06, 0.03),
        "collateral_fraction": (0.9, 0),
        "counterparty_intensity": (0.0103, 0.03),
        "counterparty_recovery": (0.7, 0.4),
        "hurdle_rate": (0.15, 0.12),
    }
    assert {name: (getattr(option, name), getattr(forward, name)) for name in rows} == rows
    assert option.collateral_rate == 0.07
    assert (forward.bank_intensity, forward.bank_recovery) == (0.0133, 0.4)
    spreads = [s.bank_intensity * (1 - s.bank_recovery) for s in (option, forward)]
    assert np.round(spreads, 4).tolist() == [0.0004, 0.008]


def test_four_adjustments_are_subtracted_and_one_is_added(lesson):
    for r in (lesson.result, lesson.forward):
        assert r.value - r.riskfree_value == approx(-r.cva + r.fbva - r.fcva - r.cra - r.kva)
        assert r.mva == 0


def test_the_first_widget_starts_at_the_defaults(lesson):
    assert list(lesson.widget.initial.items()) == [
        ("hurdle_rate", 0.15),
        ("collateral_fraction", 0.9),
        ("counterparty_intensity", 0.0103),
    ]


def test_the_three_things_to_try(lesson):
    usual = lesson.result
    cheap = price(lesson.scenario.replace(hurdle_rate=0.06))
    bare = price(lesson.scenario.replace(collateral_fraction=0))
    shaky = price(lesson.scenario.replace(counterparty_intensity=0.1))
    assert abs(cheap.kva) < 0.01 * usual.kva
    assert bare.cra == 0 and bare.cva == approx(10 * usual.cva, rel=1e-3) and bare.kva > usual.kva
    assert shaky.cva > usual.cva and 0.9 * usual.kva < shaky.kva < usual.kva


def test_the_two_trades_side_by_side(lesson):
    option, forward = lesson.result, lesson.forward
    assert forward.riskfree_value == approx(100_000 * (100 - 105 * exp(-0.09)))
    assert (round(forward.riskfree_value, -3), round(forward.xva, -3)) == (404_000, -201_000)
    assert [round(-1e4 * option.xva / 15), round(-1e4 * forward.xva / 1e7)] == [31, 201]
    assert option.fbva == 0 and max(option.cva, option.fcva) < 0.02 * option.gross
    assert forward.cra == 0 and min(forward.fbva, forward.fcva) > 0.05 * forward.gross
    assert all(r.kva > max(r.cva, r.fbva, r.fcva, r.cra) for r in (option, forward))


def test_daily_margin_takes_kva_below_cra(lesson):
    unmargined, margined = map(price, lesson.show.margin_variants(lesson.scenario))
    assert margined.scenario.margin_period_days == 10
    for name in ("cva", "fbva", "fcva", "cra"):
        assert getattr(margined, name) == approx(getattr(unmargined, name), rel=1e-3)
    assert np.round([unmargined.kva, margined.kva, margined.cra], 4).tolist() == [
        0.0255,
        0.0134,
        0.0198,
    ]


@pytest.mark.parametrize(
    "fields",
    [
        {"capital_rules": "paper"},
        {"margin_period_days": 20, "threshold": 1},
        {"collateral_model": "csa", "initial_margin_confidence": 0.99},
    ],
)
def test_the_margin_figure_sets_other_terms_aside(lesson, fields):
    variants = lesson.show.margin_variants(Scenario(**fields))
    assert [round(price(variant).kva, 4) for variant in variants] == [0.0255, 0.0134]


def test_three_lines_give_the_kva(lesson):
    assert (round(lesson.r_B, 3), round(lesson.spread, 3)) == (0.038, 0.082)
    assert lesson.kva_by_hand == approx(lesson.forward.kva, rel=2e-4)
    average = np.trapezoid(lesson.capital, lesson.t) / 3
    assert round(average, -4) == 550_000 and round(0.082 * 550_000 * 3, -3) == 135_000


def test_three_lines_serve_for_the_option_too(lesson):
    names = vars(lesson).copy()
    for cell in read_lesson("00").cells:
        if cell.source.startswith(("trade = ", "spread = ")):
            exec(cell.source.replace("= client_forward", "= scenario"), names)
    assert names["kva_by_hand"] == approx(lesson.result.kva, rel=1e-3)


def test_the_shapes_of_capital(lesson):
    assert lesson.capital.loc[1:2.95].is_monotonic_decreasing
    last_days = exposure_profile(lesson.client_forward, 3 - np.array([20, 10, 0]) / 250).capital
    falls = np.abs(np.diff(last_days))
    assert falls[1] < 0.1 * falls[0]
    put = exposure_profile(Scenario(kind="put", maturity=5)).capital
    assert round(put.idxmax()) == 4 and put.loc[: put.idxmax()].is_monotonic_increasing


def test_ten_years_cost_about_forty_times_one(lesson):
    assert round(lesson.costs.kva[10] / lesson.costs.kva[1], -1) == 40
    short, long = (exposure_profile(lesson.client_forward.replace(maturity=t)) for t in (1, 10))
    assert long.capital.mean() > 4 * short.capital.mean()


def test_the_exercises_answers(lesson):
    for k, years, hurdle, funding, intensity in exercises00.flat_kva.inputs:
        area = quad(lambda t, a=funding + intensity: exp(-a * t), 0, years)[0]
        answer = exercises00.flat_kva.right(k, years, hurdle, funding, intensity)
        assert answer == approx((hurdle - funding) * k * area)
    rate = exercises00.equal_costs.right()
    patient = price(lesson.client_forward.replace(hurdle_rate=rate / 100))
    assert round(rate, 2) == 8.28 and patient.kva == approx(patient.cva, rel=1e-3)


def test_the_map_holds_every_lesson_and_the_list_follows_it():
    desk, numerical = diagrams00.DESK_ROUTE, diagrams00.NUMERICAL_ROUTE
    lessons = {path.name[:2] for path in FOLDER.glob("[0-9]*.ipynb")}
    assert {*desk, *numerical} == set(diagrams00.STOPS) == lessons
    assert len(set(desk) & set(numerical)) == 3
    listed = re.findall(r"^- \[?(\d\d) ·", read_lesson("00").cells[-1].source, re.MULTILINE)
    assert listed == [*desk[1:], *numerical[3:]]


@pytest.mark.parametrize("route", [diagrams00.DESK_ROUTE, diagrams00.NUMERICAL_ROUTE])
def test_each_lesson_ends_with_a_link_to_the_next_on_the_map(route):
    linked = {"00", *re.findall(r"\]\((\d\d)_", read_lesson("00").cells[-1].source)}
    for before, after in filter(linked.issuperset, pairwise(route)):
        assert f"]({after}_" in read_lesson(before).cells[-1].source.split("## Sources")[-1], before


def test_what_the_strike_and_the_sector_contribute(lesson):
    def at_par(years):
        return price(lesson.client_forward.replace(maturity=years, strike=100 * exp(0.03 * years)))

    three = at_par(3)
    assert round(three.scenario.strike, 2) == 109.42 and three.riskfree_value == approx(0, abs=1e-6)
    assert round(three.xva, -3) == -173_000 and round(at_par(10).kva / at_par(1).kva) == 29
    industrial = price(lesson.client_forward.replace(**supervisory_inputs("BBB", "industrials")))
    assert round(1 - industrial.kva / lesson.forward.kva, 2) == 0.15


def test_kva_is_not_always_the_largest_nor_always_larger_for_longer():
    five, ten, thirty = (price(Scenario(kind="put", maturity=years)) for years in (5, 10, 30))
    assert five.cra > five.kva and thirty.kva < ten.kva
    daily = price(Scenario(collateral_fraction=1, margin_period_days=10))
    assert price(Scenario(collateral_model="csa")).kva < daily.kva < 0.0134


def test_the_return_on_a_quote_with_no_kva_and_with_half(lesson):
    def kva(hurdle_rate):
        return price(lesson.client_forward.replace(hurdle_rate=hurdle_rate)).kva

    assert kva(lesson.r_B) == approx(0, abs=1e-6)
    assert round(kva(0.079), -3) == round(lesson.forward.kva / 2, -3) == 62_000


def test_no_section_or_equation_is_missing():
    prose = "\n".join(c.source for c in read_lesson("00").cells if c.cell_type == "markdown")
    assert re.findall(r"^## (\d)\.", prose, re.MULTILINE) == list("123456")
    assert set(re.findall(r" \((\d)\)", prose)) == set(re.findall(r"qquad \((\d)\)", prose))


@pytest.mark.parametrize("kind", ["call", "put"])
def test_only_the_extra_interest_and_the_extra_return_are_charged(kind):
    bought = Scenario(kind=kind)
    assert price(bought.replace(quantity=-1)).cra == approx(-price(bought).cra, rel=1e-3)
    assert price(bought).cra > 0
    borrowing = bought.rate + bought.bank_intensity * (1 - bought.bank_recovery)
    no_extra = price(bought.replace(collateral_rate=bought.rate, hurdle_rate=borrowing))
    assert (no_extra.cra, no_extra.kva) == approx((0, 0), abs=1e-12)
