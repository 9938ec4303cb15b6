"""The explorer: its logic, in this process."""

import re
from contextlib import closing

import pytest
from pytest import approx

from kvalib import Scenario, exposure_profile, incremental, price, read_book
from kvalib.inputs.reader import Case
from kvalib.notebooks.support.explorer.files import Reporter
from kvalib.notebooks.support.explorer.page import Explorer
from kvalib.notebooks.support.explorer.picture import compute
from kvalib.notebooks.support.explorer.terms import CSA, SHARE, case_of, terms_of
from tests.notebooks import lab
from tests.scenarios import random_agreement, random_netting_set, random_option

BOOK = lab.NOTEBOOKS / "book"


def enter(page, path, text):
    page.form.entries[path if isinstance(path, tuple) else (path,)].input.widget.value = text


def shown(page, *path):
    return page.form.entries[path].input.widget.value


def contents(*names):
    return {name: (BOOK / name).read_bytes() for name in names}


def tiles(html):
    found = re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", html)
    return {name: float(text.replace(",", "").replace("−", "-")) for name, text in found}


@pytest.mark.parametrize("make", [random_option, random_netting_set, random_agreement])
@pytest.mark.parametrize("seed", range(4))
def test_a_loaded_scenario_keeps_its_price_and_its_charts_are_true(make, seed):
    scenario = make(seed)
    frame = compute(case_of(terms_of(Case("A", scenario, ""))).scenario)
    assert frame.result.xva == price(scenario).xva
    exact = exposure_profile(scenario, frame.dates[::6])
    for name in ("exposure", "pfe", "capital"):
        assert frame.profile[name][::6] == approx(
            exact[name], abs=0.005 * exact[name].abs().max() + 1e-9
        )
    repriced = [price(scenario.replace(spot=spot)).xva for spot in frame.spots[::14].tolist()]
    assert frame.by_spot[0][::14] == approx(repriced, abs=0.005 * abs(frame.by_spot[0]).max())


@pytest.mark.parametrize("agreement", [CSA, SHARE])
def test_every_slider_reaches_both_its_ends(agreement):
    page = Explorer()
    enter(page, "agreement", agreement)
    enter(page, "margin_period_days", "10")
    for key, row in page.form.rows.items():
        if not (slider := row.handle and row.handle.widget):
            continue
        start = slider.value
        for value in (slider.min, slider.max, start):
            slider.value = value
            assert not page.status.value, key


def test_a_bad_entry_is_explained_in_place_and_the_picture_stays():
    page = Explorer()
    good = page.picture.value
    enter(page, "volatility", "30")
    enter(page, "rate", "4%")
    assert "for 30% write 0.3" in page.form.rows["volatility",].note.value
    assert page.picture.value == good and "before the last change" in page.status.value
    page.save_scenario()
    assert "Nothing was saved" in page.saved.value
    enter(page, "volatility", "30%")
    assert not page.status.value and not page.form.rows["volatility",].note.value
    assert (page.frame.result.scenario.volatility, page.frame.result.scenario.rate) == (0.3, 0.04)
    enter(page, "capital_rules", "paper")
    assert "single bought" in page.form.rows["capital_rules",].note.value


def test_a_baseline_a_new_trade_and_a_reset():
    page = Explorer()
    first, before = page.picture.value, page.frame.result.scenario
    page.pin.click()
    page.form.add_trade.click()
    table = incremental(before, page.frame.result.scenario.book[-1])
    numbers = tiles(page.picture.value)
    assert (
        numbers["Last trade adds"]
        == numbers["Charge, less baseline"]
        == round(-table.xva["incremental"])
    )
    assert numbers["Last trade alone"] == round(-table.xva["standalone"])
    page.reset()
    assert page.picture.value == first


def test_a_book_shows_in_its_own_words():
    page = Explorer()
    page.load(contents("positions.csv", "market.yaml"))
    page.cases.widget.index = 1
    keys = ("name", "rating", "sector", "counterparty_type", "asset_class", "cds_spread")
    curve = "1y: 140bp; 3y: 210bp; 5y: 260bp"
    assert [shown(page, k) for k in keys] == [
        "Airline",
        "BB",
        "transport",
        "corporate",
        "fx",
        curve,
    ]
    assert shown(page, "trades", 0, "maturity") == "2027-12-17"
    assert page.form.rows["foreign_rate",].label.value == "Foreign rate"
    enter(page, "rating", "A")
    (_, airline, *_) = read_book(BOOK / "positions.csv", BOOK / "market.yaml", {"rating": "A"})
    assert page.frame.result.xva == price(airline.scenario).xva
    good = page.picture.value
    page.load({"bad.csv": b"strike\nx"})
    assert "bad.csv, row 2: strike" in page.saved.value and page.picture.value == good


@pytest.mark.parametrize("order", [1, -1])
def test_positions_and_market_load_one_at_a_time_and_a_later_scenario_stands_alone(order):
    page = Explorer()
    for name in ("positions.csv", "market.yaml")[::order]:
        page.load(contents(name))
    first, *_ = read_book(BOOK / "positions.csv", BOOK / "market.yaml")
    assert page.frame.result.xva == price(first.scenario).xva
    page.load({"market_crash.yaml": b"spot: 9"})
    assert page.frame.result.xva == price(Scenario(spot=9)).xva


def test_a_quote_with_many_digits_and_a_weight_of_ones_own_are_kept(tmp_path):
    text = (BOOK / "market.yaml").read_text().replace("220bp", "220.123456789bp, risk_weight: 0.9")
    (tmp_path / "market.yaml").write_text(text)
    case, *_ = read_book(BOOK / "positions.csv", tmp_path / "market.yaml")
    assert price(case_of(terms_of(case)).scenario).xva == price(case.scenario).xva


def test_a_blank_means_what_its_box_says_and_not_the_papers_number():
    page = Explorer()
    page.load({"a.yaml": b"{rate: 2%, risk_weight: 0.3}"})
    enter(page, "collateral_rate", "")
    enter(page, "risk_weight", "")
    scenario = page.frame.result.scenario
    assert (scenario.collateral_rate, scenario.risk_weight) == (0.02, 1)
    assert shown(page, "rating") == "UNRATED"
    enter(page, "agreement", "No collateral")
    assert page.frame.result.scenario.collateral_fraction == 0


def test_a_trade_takes_a_desks_words():
    page = Explorer()
    for key, text in {"strike": "110%", "quantity": "10m", "maturity": "18 Dec 2028"}.items():
        enter(page, ("trades", 0, key), text)
    assert "valuation_date" in page.status.value
    enter(page, "valuation_date", "2026-12-18")
    enter(page, "spot", "90")
    (trade,) = page.frame.result.scenario.book
    assert (trade.strike, trade.quantity, trade.maturity) == (110, 1e7, 731 / 365)
    enter(page, ("trades", 0, "maturity"), "10m")
    assert page.frame.result.scenario.horizon == 10 / 12
    assert shown(page, "trades", 0, "maturity") == "10m"


def test_notices_show():
    page = Explorer()
    page.load({"a.yaml": b"rate: 2%"})
    assert "collateral_rate: is still the paper" in page.saved.value
    assert page.frame.result.xva == approx(price(Scenario(rate=0.02)).xva)
    enter(page, "margin_period_days", "2")
    assert "under Basel&#x27;s floor" in page.picture.value


def test_a_failure_of_any_kind_shows_on_the_page(monkeypatch):
    def fail(*_, **__):
        raise OSError("No space left")

    page = Explorer()
    monkeypatch.setattr("kvalib.reports.running.jobs.run_job", fail)
    page.save_report()
    assert "The report failed. No space left" in page.saved.value
    monkeypatch.setattr("kvalib.notebooks.support.explorer.page.compute", fail)
    enter(page, "spot", "90")
    assert "before the last change. OSError: No space left" in page.status.value


def test_reports_share_a_kernel_and_get_another_if_it_has_died():
    first, second = Case("First", Scenario(spot=18), ""), Case("Next", Scenario(kind="put"), "")
    with closing(Reporter()) as reporter:
        assert b"First" in reporter.page(first)
        (kernel,) = reporter._spare
        page = reporter.page(second)
        assert reporter._spare == [kernel] and b"<dd>0.02464</dd>" in page and b"First" not in page
        kernel.process.kill()
        kernel.process.wait()
        assert reporter.page(second) == page
        (kernel,) = reporter._spare
    assert kernel.process.poll() is not None
