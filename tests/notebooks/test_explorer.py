"""The explorer: its logic in this process, and the page itself in a browser."""

import base64
import os
import re

import psutil
import pytest
from pytest import approx

from kvalib import Scenario, exposure_profile, incremental, price, read_book
from kvalib.inputs.reader import read_cases
from kvalib.notebooks.support.explorer.page import Explorer
from kvalib.notebooks.support.explorer.picture import compute
from kvalib.notebooks.support.explorer.terms import CSA, SHARE, scenario_of, terms_of
from tests.notebooks import lab
from tests.scenarios import random_agreement, random_netting_set, random_option

BOOK = lab.NOTEBOOKS / "book"


def tiles(html):
    found = re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", html)
    return {name: float(text.replace(",", "").replace("−", "-")) for name, text in found}


@pytest.mark.parametrize("make", [random_option, random_netting_set, random_agreement])
@pytest.mark.parametrize("seed", range(4))
def test_a_loaded_scenario_keeps_its_price_and_its_charts_are_true(make, seed):
    scenario = make(seed)
    frame, known = compute(scenario_of(terms_of(scenario))), price(scenario)
    assert frame.result.xva == approx(known.xva, abs=1e-7 * known.gross)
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
    page.form.entries["agreement"].value = agreement
    page.form.entries["margin_period_days"].value = "10"
    for key, slider in page.form.sliders.items():
        start = slider.value
        for value in (slider.min, slider.max, start):
            slider.value = value
            assert not page.status.value, key


def test_a_bad_entry_is_explained_in_place_and_the_picture_stays():
    page = Explorer()
    good = page.picture.value
    page.form.entries["volatility"].value = "30"
    page.form.entries["rate"].value = "4%"
    assert "for 30% write 0.3" in page.form._notes["volatility"].value
    assert page.picture.value == good and "before the last change" in page.status.value
    page.save_scenario()
    assert "Nothing was saved" in page.saved.value
    page.form.entries["volatility"].value = "30%"
    assert not page.status.value and not page.form._notes["volatility"].value
    assert (page.frame.result.scenario.volatility, page.frame.result.scenario.rate) == (0.3, 0.04)
    page.form.entries["capital_rules"].value = "paper"
    assert "single bought" in page.form._notes["capital_rules"].value


def test_a_baseline_a_new_trade_and_a_reset():
    page = Explorer()
    first, before = page.picture.value, page.frame.result.scenario
    page.pin.click()
    page.form.add_trade.click()
    table = incremental(before, page.frame.result.scenario.book[-1])
    shown = tiles(page.picture.value)
    assert (
        shown["Last trade adds"]
        == shown["Charge, less baseline"]
        == round(-table.xva["incremental"])
    )
    assert shown["Last trade alone"] == round(-table.xva["standalone"])
    page.reset()
    assert page.picture.value == first


def test_a_book_loads_and_what_is_saved_prices_the_same(tmp_path):
    page = Explorer()
    page.load({path.name: path.read_bytes() for path in BOOK.glob("*.*")})
    for page.cases.index, case in enumerate(
        read_book(BOOK / "positions.csv", BOOK / "market.yaml")
    ):
        page.save_scenario()
        content = base64.b64decode(re.search(r'base64,([^"]+)', page.saved.value)[1])
        (tmp_path / "saved.json").write_bytes(content)
        saved, known = read_cases(tmp_path / "saved.json")[0].scenario, price(case.scenario).xva
        assert (page.frame.result.xva, price(saved).xva) == approx((known, known), rel=1e-7)
    good = page.picture.value
    page.load({"bad.csv": b"strike\nx"})
    assert "bad.csv, row 2: strike" in page.saved.value and page.picture.value == good


def test_notices_show():
    page = Explorer()
    page.load({"a.yaml": b"rate: 2%"})
    assert "collateral_rate: is still the paper" in page.saved.value
    assert page.frame.result.xva == approx(price(Scenario(rate=0.02)).xva)
    page.form.entries["margin_period_days"].value = "2"
    assert "under Basel&#x27;s floor" in page.picture.value


@pytest.mark.skipif(not lab.BROWSER and not os.environ.get("CI"), reason="needs Chromium on PATH")
def test_the_page_in_a_browser(tmp_path):
    with lab.running_explorer(tmp_path) as page:
        sockets = [c for p in psutil.Process().children(True) for c in p.net_connections()]
        assert {c.laddr.ip for c in sockets if c.status == "LISTEN"} == {"127.0.0.1"}
        assert "import" not in page.inner_text("body")
        before = tiles(page.inner_html(".picture"))["XVA charge"]
        assert lab.nudge_explorer(page, "cds_spread") is not None
        assert tiles(page.inner_html(".picture"))["XVA charge"] > before

        page.locator("figure:has-text('Exposure') .hover").nth(12).hover()
        note = "getComputedStyle(document.querySelector('.hover:hover'), '::after').content"
        assert "PFE at 95%: " in page.evaluate(note)

        # A hundred moves at once: the kernel is sent a few of them, and always the last.
        frames = page.evaluate(lab.DRAG, "hurdle_rate")
        entry = page.locator(".hurdle_rate input")
        page.wait_for_function("entry => entry.value == '25%'", arg=entry.element_handle())
        assert 1 <= page.evaluate("window.frames_drawn") <= 5 < frames

        page.get_by_text("Save its report").click()
        with page.expect_download() as download:
            page.get_by_text("download report.html").click()
        charge = page.locator(".picture dd").first.inner_text()
        assert f"<dd>{charge}</dd>" in download.value.path().read_text("utf-8")

        with page.expect_file_chooser() as chooser:
            page.get_by_text("Load a file").click()
        chooser.value.set_files(lab.NOTEBOOKS / "scenarios" / "one_trade.yaml")
        page.wait_for_function("document.querySelector('.spot input').value == '5000'")
