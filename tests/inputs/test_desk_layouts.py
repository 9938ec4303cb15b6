# ruff: noqa: E501
"""Layouts that mean the same as a plain one, and doubts that a clean book must not raise."""

import pytest

from kvalib import InputError, Trade, read_book

MARKET = {
    "valuation_date": "2026-12-18",
    "currency": "EUR",
    "rate": "2%",
    "rate_volatility": "80bp",
    "funding_spread": "70bp",
    "hurdle_rate": "11%",
    "underlyings": {
        "ACME": {"spot": 40, "volatility": "25%"},
        "USDEUR": {"spot": 0.86, "volatility": "8%", "foreign_rate": "3.8%", "asset_class": "fx"},
    },
}
CREDIT = "Counterparty,CDS\nMill,140bp"
OPTIONS = "Counterparty,Symbol,Side,Type,Strike,Expiry,Qty"
CALL, PUT = "Mill,ACME,Buy,Call,42,2027-12-18,200", "Mill,ACME,Sell,Put,35,2027-12-18,200"
THREE = [CALL, PUT, PUT.replace("35", "30")]
FORWARD = "Counterparty,Value Date,{}\nMill,2027-12-18,{}"


@pytest.fixture
def read(tmp_path):
    def read(positions=f"{OPTIONS}\n{CALL}", credit=CREDIT):
        (tmp_path / "a.csv").write_text(positions, encoding="utf-8")
        (tmp_path / "m.csv").write_text(credit, encoding="utf-8")
        return read_book(tmp_path / "a.csv", [MARKET, tmp_path / "m.csv"])[0]

    return read


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Pair,Side,Amount,Rate", "USDEUR,We Sell,1m,0.85"),
        ("Ticket,Pair,Side,Base Amount,Ccy,Rate,State", "7,USDEUR,“Sell”,1m,USD,0.85,Open"),
        ("We Buy,Buy Amount,We Sell,Sell Amount", "EUR,850k,USD,1m"),
        ("Pay Ccy,Pay Amt,Rec Ccy,Rec Amt", "USD,-1m,EUR,850k"),
    ],
)
def test_a_sale_of_dollars_in_any_layout(read, caplog, header, row):
    sale = Trade(kind="forward", strike=0.85, maturity=1, quantity=-1e6)
    assert read(FORWARD.format(header, row)).scenario.trades == (sale,) and not caplog.text


@pytest.mark.parametrize(
    ("positions", "cause"),
    [
        (FORWARD.format("Pair,Side,Amount,Ccy,Rate", "USDEUR,Buy,850k,EUR,0.85"), "first currency"),
        (f"{OPTIONS},We Buy\n{CALL},N", "'We Buy' is not a field"),
        (f"{OPTIONS.replace('Qty', 'Amount')}\n{CALL}", "units or money"),
        (f"{OPTIONS},State\n{CALL},Settled", "its expiry is to come"),
        (f"{OPTIONS}\n{CALL.replace('2027-12-18', '18122027')}", "a date in full"),
        ("Counterparty,Notional,Coupon,Start,End\nMill,5m,2%,2027-01-15,320115", "a date in full"),
    ],
)
def test_what_could_be_misread_is_refused(read, positions, cause):
    with pytest.raises(InputError, match=cause):
        read(positions)


def test_a_par_spread_is_a_cds_quote(read):
    case = read(credit="Counterparty,Tenor,Par Spread\nMill,5y,140bp\nMill,1y,90bp")
    assert case.details.quoted["cds_spread"] == "1y: 90bp; 5y: 140bp"


@pytest.mark.parametrize(
    ("title", "clean", "doubtful", "notice"),
    [
        ("Report Date", [f"{CALL},2026-12-17"], [f"{CALL},30/09/2026"], "valuation_date is"),
        ("Trade ID", [f"{CALL},T1", f"{PUT},T2-v2"], [f"{CALL},T1", f"{PUT},T1-v2"], "T1 (2 times)"),
        ("Open/Close", [f"{CALL},O", f"{CALL.replace('Buy', 'Sell')},C"], [f"{CALL},O", f"{PUT},Closed"], "says 'closed'"),
        ("Date", [f"{row},2026-12-17" for row in THREE] + [f"{CALL},2026-12-18"], [f"{CALL},2026-12-17", f"{CALL}0,2026-12-18"], "snapshots"),
        ("Trade Date", [f"{row},2026-12-{day}" for day in (17, 18) for row in THREE], [f"{row},2026-12-17" for row in THREE * 2], "snapshots"),
    ],
)  # fmt: skip
def test_a_doubt_spares_the_clean_book(read, caplog, title, clean, doubtful, notice):
    read("\n".join([f"{OPTIONS},{title}", *clean]))
    assert not caplog.text
    read("\n".join([f"{OPTIONS},{title}", *doubtful]))
    assert notice in caplog.text


def test_an_agreements_date_is_no_snapshot(read, caplog):
    read(f"{OPTIONS},ISDA Date\n{CALL},2019-03-01")
    assert not caplog.text


@pytest.mark.parametrize("other", ["Mill and Co", "The Mill Company Ltd"])
def test_names_that_differ_in_form_are_noticed(read, caplog, other):
    rows = CALL.replace("Mill", "Mill & Co"), PUT.replace("Mill", other)
    read("\n".join([OPTIONS, *rows]), "CDS\n140bp")
    assert "are taken as two" in caplog.text


def test_two_legs_prevail_over_another_amount(read):
    header = "Buy Ccy,Buy Amount,Sell Ccy,Sell Amount,Base Amount"
    (trade,) = read(FORWARD.format(header, "USD,1m,EUR,850k,850k")).scenario.trades
    assert (trade.quantity, trade.strike) == (1e6, 0.85)
