"""The explorer on portfolios: its logic, in this process."""

import pytest
from pytest import approx

from kvalib import Portfolio, exposure_profile, incremental, price, read_book
from kvalib.inputs.reader import Case
from kvalib.notebooks.support.explorer.netting import parts_alone
from kvalib.notebooks.support.explorer.page import Explorer
from kvalib.notebooks.support.explorer.picture import compute
from kvalib.notebooks.support.explorer.terms import case_of, terms_of
from tests.notebooks import lab
from tests.notebooks.test_explorer import enter, shown, tiles
from tests.portfolios import random_portfolio

MIXED = lab.NOTEBOOKS / "mixed_book" / "positions.csv", lab.NOTEBOOKS / "mixed_book" / "market.yaml"
PAIR = ("correlations", "Asset 1", "Asset 2")


@pytest.mark.parametrize("seed", range(4))
def test_a_loaded_portfolio_keeps_its_price_and_its_charts_are_true(seed):
    portfolio = random_portfolio(seed)
    frame = compute(case_of(terms_of(Case("A", portfolio, ""))).scenario)
    assert frame.result.xva == price(portfolio).xva
    exact = exposure_profile(portfolio, frame.dates[::6])
    for name in ("exposure", "pfe", "capital"):
        height = abs(frame.profile[name]).max()
        assert frame.profile[name][::6] == approx(exact[name], abs=0.02 * height + 1e-9)


def test_the_parts_are_what_a_book_without_correlations_gives(tmp_path):
    text = MIXED[1].read_text("utf-8")
    start, end = text.index("correlations:"), text.index("counterparties:")
    (tmp_path / "apart.yaml").write_text(text[:start] + text[end:])
    (tmp_path / "whole.yaml").write_text(f"{text[:start]}correlations: 0.3\n{text[end:]}")
    # A set that is priced apart has no random rates, unless it holds swaps.
    flat = {"rate_volatility": 0}
    apart, (whole,) = (
        read_book(MIXED[0], tmp_path / name, flat, only="Airline")
        for name in ("apart.yaml", "whole.yaml")
    )
    known = [price(case.scenario) for case in apart]
    assert list(parts_alone(whole.scenario).values()) == approx(
        [each.xva for each in known], abs=1e-3 * max(each.gross for each in known)
    )


def test_of_many_parts_the_smallest_are_summed():
    names = [f"U{n}" for n in range(1, 8)]
    portfolio = Portfolio(
        trades=[
            {"kind": "call", "underlying": name, "quantity": n, "strike": 100, "maturity": 1}
            for n, name in enumerate(names, 1)
        ],
        underlyings={name: {"spot": 100, "volatility": 0.2} for name in names},
        **dict.fromkeys(("rate", "hurdle_rate", "bank_intensity", "counterparty_intensity"), 0.02),
    )
    parts = parts_alone(portfolio)
    assert list(parts) == [*names[3:], "3 others"]
    assert parts["3 others"] == approx(parts["U6"], rel=1e-3)  # 1 + 2 + 3 calls.
    page = Explorer()
    page.form.fill(terms_of(Case("A", portfolio, "")))
    assert not page.status.value and "1 of the underlyings" in page.form._left_out.value


def test_a_forward_sold_on_a_twin_nets_the_first_away():
    page = Explorer()
    alone = page.frame.result
    page.form.add_underlying.click()
    assert page.frame.parts["Asset 1"] == approx(alone.xva, rel=2e-3)
    enter(page, ("trades", 1, "quantity"), "-100k")
    benefits = []
    for correlation in ("-1", "0", "1"):
        enter(page, PAIR, correlation)
        benefits.append(tiles(page.picture.value)["Netting benefit"])
    assert benefits == sorted(benefits)
    # A correlation of 1 is simulated as 1 − 1e-10, which leaves 1e-5 of the risk. Capital stays.
    assert page.frame.result.cva < 1e-4 * alone.cva and page.frame.result.kva > 0


def test_adding_and_removing_in_any_order_keeps_a_price():
    page = Explorer()
    page.pin.click()
    form = page.form
    for add in (form.add_swap, form.add_underlying, form.add_trade, form.add_swap):
        add.click()
        assert not page.status.value
    *others, last = page.frame.result.scenario.trades
    table = incremental(page.frame.result.scenario.replace(trades=others), last)
    adds = tiles(page.picture.value)["Last trade adds"]
    assert adds == approx(-table.xva["incremental"], abs=2e-3 * page.frame.result.gross)
    for index in (0, 1, 1, 0):
        form._remove_trade(index)
        assert not page.status.value
    assert page.frame.result.scenario.trades == (last,) and not form.terms["underlyings"]
    form.add_trade.click()
    assert not page.status.value and len(page.frame.parts) == 2
    page.reset()
    assert page.picture.value == Explorer().picture.value


@pytest.mark.parametrize(("text", "rate"), [("30%", 0.3), ("0.15", 0.15), ("5bp", 0.0005)])
def test_an_unusual_fixed_rate_is_priced_as_its_box_shows_it(text, rate):
    page = Explorer()
    page.form.add_swap.click()
    enter(page, ("trades", 1, "fixed_rate"), text)
    assert not page.status.value and page.frame.result.scenario.swaps[0].fixed_rate == rate
    assert shown(page, "trades", 1, "fixed_rate") == f"{100 * rate:g}%"


def test_what_a_portfolio_refuses_is_explained_where_it_can_be_mended():
    page = Explorer()
    enter(page, "closeout", "risky")
    enter(page, "repo_rate", "1%")
    page.form.add_underlying.click()
    assert "portfolio" in page.form.rows["repo_rate",].note.value
    enter(page, "repo_rate", "")
    assert "riskfree" in page.form.rows["closeout",].note.value
    enter(page, "closeout", "riskfree")
    enter(page, PAIR, "90%")
    enter(page, ("correlations", "Asset 1", "rates"), "-0.9")
    assert "cannot all hold" in page.status.value
    enter(page, PAIR, "2")
    assert "outside the range" in page.form.rows[PAIR].note.value
    enter(page, PAIR, "")
    assert not page.status.value


def test_a_mixed_book_shows_in_its_own_words():
    page = Explorer()
    page.load({path.name: path.read_bytes() for path in MIXED})
    swap = [
        shown(page, "trades", 0, key) for key in ("quantity", "fixed_rate", "start", "maturity")
    ]
    assert swap == ["-60 000 000", "2.75%", "2025-09-22", "2032-09-22"]
    assert (shown(page, "rating"), shown(page, "rate_volatility")) == ("BB", "80bp")
    assert shown(page, "correlations", "USDEUR", "GBP/EUR") == "0.3"
    assert "EUR/USD is shown turned over" in page.saved.value
    page.cases.widget.label = "Water utility"  # Two swaps that face opposite ways.
    assert list(page.frame.parts) == ["Trade 1", "Trade 2"]
    assert tiles(page.picture.value)["Netting benefit"] > 0
