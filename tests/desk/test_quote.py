"""The quote: par and break-even against closed forms and whole prices, and its refusals."""

import math
import re
from pathlib import Path

import pytest

import kvalib
from kvalib.cli import main
from kvalib.notebooks.support.desk import quote_page
from kvalib.notebooks.support.desk.request import AGREEMENTS, Request
from kvalib.reports.running.kernel import run_notebook
from kvalib.reports.running.notebooks import SHIPPED, read_notebook

POSITIONS, MARKET = (SHIPPED / "mixed_book" / name for name in ("positions.csv", "market.yaml"))
FLAT = {
    "valuation_date": "2026-12-18",
    "currency": "EUR",
    "rate": "3%",
    "rate_volatility": "90bp",
    "funding_spread": "60bp",
    "hurdle_rate": "10%",
    "underlyings": {
        "EURUSD": {"spot": 1.2, "volatility": "9%", "foreign_rate": "4.5%", "asset_class": "fx"},
        "ACME": {"spot": 40, "volatility": "30%", "dividend_yield": "1%"},
    },
    "counterparties": {"Mill": {"cds_spread": "200bp"}},
}
SWAP = "kind=swap side=receive notional=10m tenor=6y fixed_rate=par"


@pytest.mark.parametrize(
    ("trade", "par"),
    [
        (SWAP, math.expm1(0.03)),
        (f"{SWAP}, day_count=Act/360", math.expm1(0.03) * 360 / 365),
        (
            "kind=forward underlying=ACME side=sell qty=2,500 expiry=3y strike=par",
            40 * math.exp(0.06),
        ),
        (
            "Type=Fwd; Pair=EUR/USD; Side=Buy; Notional=5m; Expiry=2y; Strike=Par",
            1.2 * math.exp(0.03),
        ),
    ],
)
def test_par_is_as_the_desk_quotes_it(trade, par):
    deal = Request(None, FLAT, "Mill", trade).deal
    assert deal.level == pytest.approx(par, rel=1e-9)
    assert deal.value == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    "trade",
    [
        {"kind": "swap", "side": "pay", "notional": "20m", "maturity": "2031-12-18"},
        {
            "kind": "forward",
            "underlying": "EUR/USD",
            "side": "buy",
            "notional": "30m",
            "maturity": "3y",
        },
    ],
)
def test_at_break_even_the_book_is_worth_what_it_was(trade):
    key = "fixed_rate" if trade["kind"] == "swap" else "strike"
    request = Request(POSITIONS, MARKET, "airline", trade | {key: "par"})
    fair = request.solve(lambda deal: deal.value + deal.costs().xva["incremental"], within=100)
    row = trade | {
        "counterparty": "Airline",
        key: f"{fair.level:.8%}" if key == "fixed_rate" else fair.level,
    }
    before, after = (
        kvalib.price_book(files, MARKET, only="Airline", tolerance=1e-4).iloc[0]
        for files in (POSITIONS, [POSITIONS, row])
    )
    assert abs(after.xva - before.xva) > 5_000
    assert after.value == pytest.approx(before.value, abs=400)


def test_margins_in_three_units_and_their_return():
    request = Request("none", FLAT, "Mill", SWAP)
    deal, costs = request.deal, request.deal.costs()
    decay = 0.03 + deal.after.counterparty_intensity
    assert request.margin("60bp") == request.margin("60k") == request.margin(60_000) == 60_000
    assert request.margin("7bp running") == pytest.approx(7_000 * -math.expm1(-6 * decay) / decay)
    dearer = -kvalib.price(deal.after.replace(hurdle_rate=0.185), tolerance=1e-4).xva
    assert "**18.5%**" in quote_page.return_on_capital(deal, costs, dearer)
    with pytest.raises(kvalib.InputError, match="margin: '2%' is not an amount"):
        request.margin("2%")


def test_an_offsetting_trade_has_no_return_on_capital():
    trade = "kind=swap side=pay notional=20m maturity=2041-03-16 fixed_rate=par"
    deal = Request(POSITIONS, MARKET, "Water utility", trade).deal
    assert "frees more capital" in quote_page.return_on_capital(deal, deal.costs(), 1000)


def test_each_agreement_replaces_the_present_one_whole():
    deals = [Request(POSITIONS, MARKET, name, SWAP).deal for name in ("Dealer bank", "Airline")]
    for terms in AGREEMENTS.values():
        margined, bare = (deal.under(**terms).after for deal in deals)
        for name in (
            "threshold",
            "bank_threshold",
            "initial_margin_confidence",
            "collateral_model",
        ):
            assert getattr(margined, name) == getattr(bare, name)


@pytest.mark.parametrize(
    ("trade", "message"),
    [
        (
            "kind=call underlying=ACME side=buy quantity=10 maturity=1y",
            "fixed_rate or else a strike",
        ),
        ("kind=call underlying=ACME side=buy quantity=10 strike=40", "maturity"),
        ("underlying=ACME side=buy quantity=10 strike=40 maturity=1y", "kind"),
        ("kind=call underlying=ACME side=buy strike=40 maturity=1y", "give its quantity"),
        ("kind=call underlying=ACME quantity=10 strike=40 maturity=1y", "side is missing"),
        ("kind=put underlying=ACME side=buy quantity=1 strike=par maturity=1y", "has no par"),
        ("kind=put underlying=ACNE side=buy quantity=1 strike=40 maturity=1y", "ACNE"),
        (f"{SWAP} cds_spread=1bp", "cds_spread is not a term of one trade"),
        (f"{SWAP} colour=red", "colour"),
        (f"{SWAP} Direction=pay", "one term twice"),
        ("pay 10m for five years", "trade: must be such as"),
    ],
)
def test_nothing_of_a_new_trade_has_a_default(trade, message):
    with pytest.raises(kvalib.InputError, match=message):
        Request(None, FLAT, "Mill", trade)


def test_the_command_gives_the_librarys_number_on_an_offline_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(SHIPPED / "book")
    trade = "kind=put side=sell underlying=USDEUR quantity=4m strike=0.84 maturity=2028-06-16"
    command = ["quote", "positions.csv", "--market", "market.yaml", "--trade", trade]
    out = tmp_path / "page.html"
    assert main([*command, "--counterparty", "Airline", "--margin", "9k", "--out", str(out)]) == 0
    (airline,) = kvalib.read_book("positions.csv", "market.yaml", only="Airline")
    new = {"kind": "put", "quantity": -4e6, "strike": 0.84, "maturity": 546 / 365}
    charge = -kvalib.incremental(airline.scenario, new).xva["incremental"]
    page = out.read_text("utf-8")
    assert f"<dd>{kvalib.display.amount(charge, 1)}</dd>" in page
    assert not re.search(r'(src|href)="(https?:)?//', page) and str(Path.cwd()) not in page
    assert main([*command, "--counterparty", "Airlnie", "--out", str(out)]) == 2
    assert "Airlnie" in capsys.readouterr().err and out.read_text("utf-8") == page


def test_the_samples_trade_does_not_stand_in_beside_ones_own_files():
    given = {"positions": str(POSITIONS), "market": str(MARKET), "counterparty": "Airline"}
    _, failure = run_notebook(read_notebook(SHIPPED / "quote.ipynb"), given, 300)
    assert failure.startswith("trade: is missing")


DOLLARS = FLAT | {
    "currency": "USD",
    "underlyings": {
        "USDJPY": {"spot": 150, "volatility": "10%", "foreign_rate": "1%", "asset_class": "fx"}
    },
}
YEN = "kind=forward underlying=USDJPY side=buy notional=10m maturity=2y rate=par"


@pytest.mark.parametrize("more", [{}, {"correlations": {"USDJPY": {"rates": 0.3}}}])
def test_basis_points_of_a_dollar_notional_are_of_those_dollars(more):
    request = Request(None, DOLLARS | more, "Mill", YEN)
    decay = 0.03 + request.deal.after.counterparty_intensity
    assert request.deal.level == pytest.approx(150 * math.exp(-0.04))
    assert request.margin("15 bps") == pytest.approx(15_000)
    assert request.margin("1bp running") == pytest.approx(1_000 * -math.expm1(-2 * decay) / decay)


@pytest.mark.parametrize(
    ("trade", "shown"),
    [
        ("kind=swap side=pay notional=1m tenor=5y rate=3.7", "fixed rate 3.7000%"),
        ("kind=put underlying=ACME side=buy qty=9 strike=90% expiry=17/12/2027", "36 (90%)"),
        ("kind=put underlying=ACME side=buy qty=9 strike=35 expiry=17/12/2027", "2027-12-17"),
    ],
)
def test_the_page_shows_the_terms_as_they_were_read(trade, shown):
    assert shown in quote_page.terms(Request(None, FLAT, "Mill", trade))


def test_a_rate_is_not_taken_for_a_shares_strike():
    with pytest.raises(kvalib.InputError, match="rate is not a term of one trade"):
        Request(None, FLAT, "Mill", "kind=forward underlying=ACME side=buy qty=9 expiry=1y rate=3%")


def test_a_new_client_may_be_in_a_second_market():
    more = {"counterparties": {"Bakery": {"cds_spread": "200bp"}}}
    new, known = Request(None, [FLAT, more], "Bakery", SWAP), Request(None, FLAT, "Mill", SWAP)
    assert new.deal.after == known.deal.after
