# ruff: noqa: E501
"""Variations on a desk's slips and layouts, each beside the plain file that it means."""

import pytest
from pytest import approx

from kvalib import InputError, check_book, read_book

SHARE = {"spot": 40, "volatility": "25%"}
FX = {"volatility": "8%", "foreign_rate": "3.8%", "asset_class": "fx"}
MARKET = {
    "valuation_date": "2026-12-18", "currency": "EUR", "zero_rates": {"1y": "2%", "5y": "2.5%"},
    "funding_spread": "70bp", "hurdle_rate": "11%", "cds_spread": "140bp", "rating": "BBB",
    "underlyings": {"ACME": SHARE, "BETA": SHARE, "USDEUR": FX | {"spot": 0.86}},
}  # fmt: skip
CALL = {"Client": "Mill", "Symbol": "ACME", "Side": "Buy", "Type": "Call", "Strike": "42", "Expiry": "2028-12-15", "Qty": "10000"}  # fmt: skip
SWAP = {"Client": "Mill", "Product": "IRS", "Direction": "Pay", "Notional": "10000000", "Fixed Rate": "2.6%", "Start Date": "2027-06-15", "End Date": "2032-06-15", "rate_volatility": "85bp"}  # fmt: skip
FORWARD = {"Client": "Mill", "Pair": "USDEUR", "Side": "Buy", "Type": "Forward", "Notional": "1000000", "Strike": "0.8", "Expiry": "2027-12-17"}  # fmt: skip


def given(values):
    return {key: value for key, value in values.items() if value is not None}


def book(*rows, **market):
    return [given(row) for row in rows], given(MARKET | market)


def notices(*rows, **market):
    return "\n".join(check_book(*book(*rows, **market)).attrs["notices"])


@pytest.mark.parametrize(
    ("row", "meant"),
    [
        (CALL | {"Qty": None, "Qty (000s)": "10", "S/N": "1", "Sales Person": "JS"}, CALL),
        (CALL | {"Strike": None, "Strike %": "105"}, CALL),
        (CALL | {"Expiry": None, "Term (months)": "24"}, CALL | {"Expiry": "2y"}),
        (CALL | {"Notes on collateral": "ask", "Nettable": "Y"}, CALL),
        (SWAP | {"Notional": None, "Notional MM": "10", "Fixed Rate": None, "Fixed Rate (%)": "2.6"}, SWAP),
        (SWAP | {"Direction": None, "Float Leg Direction": "Receive", "Asset Class": "Rates"}, SWAP),
        (SWAP | {"Float Day Count": "ACT/360", "Business Day Convention": "MF", "Tenor": "5Y"}, SWAP),
        (SWAP | {"Index": "EUR006M", "Frequency": "S/A", "Fixed DCF": "A/360"}, SWAP | {"Index": "EURIBOR 6M", "Frequency": "6M", "Day Count": "Act/360"}),
        (FORWARD | {"Type": None, "Strike": None, "Forward Rate": "0.8"}, FORWARD),
        ({"Client": "Mill", "Buy Ccy": "USD", "Buy Amt": "1m", "Sell Ccy": "EUR", "Sell Amt": "800k", "Rate": "0.8", "Value Date": "2027-12-17"}, FORWARD),
    ],
)  # fmt: skip
def test_an_ordinary_layout_is_read_quietly(row, meant):
    assert read_book(*book(row))[0].scenario == read_book(*book(meant))[0].scenario
    assert not notices(row)


@pytest.mark.parametrize(
    ("row", "notice"),
    [
        (CALL | {"Action": "CANCEL"}, "Action: is not read, but says 'cancel'"),
        (CALL | {"Description": "down-and-in call"}, "says 'down-and-in'"),
        (CALL | {"Open": "N"}, "'Open': not read"),
        (FORWARD | {"Notional": "5"}, "is on only 5"),
        (CALL | {"Expiry": "30"}, "runs for 30 years"),
        (CALL | {"EOD Price": "4.7"}, "not read"),
        (SWAP | {"Notes": "xccy vs USD"}, "says 'xccy'"),
        (SWAP | {"Notional": "10000"}, "is on only 10,000"),
        (SWAP | {"Notional": "$10000000"}, "has a $, but is taken to be in EUR"),
        (SWAP | {"Fixed Rate": "0.026%"}, "fixed_rate: "),
        (SWAP | {"Tenor": "10Y"}, "its dates do not fit"),
        (SWAP | {"Index": "EURIBOR"}, "as in EURIBOR 6M"),
        (FORWARD | {"Notional": "€800000"}, "has a €, but is taken to be in USD"),
    ],
)
def test_a_doubtful_trade_is_noticed(row, notice):
    assert notice in notices(row)


def test_a_repeated_id_is_noticed_under_any_header_and_in_any_case():
    assert "T1 (2 times)" in notices(CALL | {"UTI": "T1"}, CALL | {"UTI": "t1", "Qty": "8000"})


@pytest.mark.parametrize(
    ("market", "notice"),
    [
        ({"cds_spread": 0.12}, "1200bp is very high"),
        ({"cds_spread": 0.12, "rating": "CCC"}, None),
        ({"zero_rates": {1: 0.15, 5: 0.17}}, "15% is very high"),
        ({"zero_rates": {1: 0.15, 5: 0.17}, "currency": "BRL"}, None),
        ({"zero_rates": {1: "0.02%", 5: "0.025%"}}, "0.02% is very low"),
        ({"zero_rates": {1: "0.02%", 5: "0.025%"}, "currency": "JPY"}, None),
        ({"zero_rates": {1: "2%", 2: "0.022%", 5: "2.5%"}}, "0.022% is very low"),
        ({"zero_rates": dict.fromkeys((3, 6, 12, 24), "2%")}, "runs from 3 to 24 years"),
        ({"zero_rates": dict.fromkeys(range(1, 31), "2%")}, None),
        ({"underlyings": {"ACME": SHARE | {"volatility": "1.6%"}}}, "1.6% is very low"),
    ],
)
def test_a_number_of_the_market_is_judged_by_its_neighbours(market, notice):
    found = notices(CALL, **market)
    assert notice in found if notice else not found


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (CALL | {"Expiry": "2028"}, "must be a date in full"),
        (CALL | {"Expiry": "3Y", "Execution Date": "2025-12-15"}, "counted from today"),
        (CALL | {"Side": None, "Client Buys/Sells": "Buy"}, "say whose side it is"),
        (CALL | {"Netting": "No"}, "a netting_set of its own"),
        *[(CALL | {title: "5"}, title) for title in ("Closed Qty", "Dividend", "Fwd Points", "Buyer")],
        (SWAP | {"Floor": "0"}, "changes a payoff"),
        (SWAP | {"Callable": "Yes"}, "changes a payoff"),
        (SWAP | {"Current Notional": "6000000"}, "must never change"),
        (SWAP | {"Index": "EURIBOR 6M + 50bp"}, "not one floating rate"),
        (SWAP | {"Index": "HIBOR 3M"}, "a swap in HKD"),
        (SWAP | {"Index": "NZD OIS"}, "a swap in NZD"),
        (SWAP | {"Spread": "5"}, "write its unit, as in 25bp"),
        (SWAP | {"rate_volatility": "0.3"}, "a lognormal one times the rate"),
    ],
)  # fmt: skip
def test_a_refusal_names_the_cause_and_offers_no_way_to_a_wrong_price(row, cause):
    with pytest.raises(InputError, match=cause) as error:
        read_book(*book(row))
    assert not any(advice in str(error.value) for advice in ("--ignore", "% write", "days write"))


@pytest.mark.parametrize("text", [",ACME,BETA\nACME,1,0.6\nBETA,0.6,1", "ACME;BETA\nACME;1\nBETA;60%;100%"])  # fmt: skip
def test_a_square_table_of_correlations_may_be_a_file_or_leave_its_rows_unnamed(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    rows, unnamed = [CALL, CALL | {"Symbol": "BETA"}], [["ACME", "BETA"], [1, 0.6], [0.6, 1]]
    for market in ([MARKET, tmp_path / "a.csv"], MARKET | {"correlations": unnamed}):
        assert read_book(rows, market)[0].scenario.to_dict()["correlations"]["BETA"]["ACME"] == 0.6


@pytest.mark.parametrize(
    ("pair", "spot", "more", "is_turned", "notice"),
    [
        ("EURUSD", 0.86, {}, False, "is taken as the price of one USD"),
        ("EUR/JPY", 0.0055, {}, False, "call it JPYEUR"),
        ("EURGBP", 1.15, {}, False, "call it GBPEUR"),
        ("EURCHF", 1.07, {}, True, "EURCHF is turned over"),
        ("EURUSD", 0.97, {}, True, "EURUSD is turned over"),
        ("EURUSD", 0.86, {"correlations": 0.0}, True, "looks the wrong way round"),
        ("EURUSD", 1.16, {}, True, None),
        ("EURJPY", 180, {}, True, None),
    ],
)
def test_a_pair_priced_in_the_books_currency_whatever_its_name_is_never_turned_in_silence(
    pair, spot, more, is_turned, notice
):
    row = FORWARD | {"Pair": pair, "Notional": None, "Qty": "1000", "Strike": spot}
    market = more | {"underlyings": {pair: FX | {"spot": spot}}}
    (case,) = read_book(*book(row, **market))
    meant = (1 / spot, -1000 * spot) if is_turned else (spot, 1000)
    assert (case.scenario.spot, case.scenario.trades[0].quantity) == approx(meant)
    found = notices(row, **market)
    assert notice in found if notice else not found


def test_a_notional_on_a_pair_needs_the_books_currency():
    assert "EUR is taken as the book's" in notices(FORWARD, currency=None)
