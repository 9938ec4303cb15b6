"""Small files that a desk would write: each is understood, noticed or refused."""

import openpyxl
import pytest
from pytest import approx

from kvalib import InputError, Scenario, price
from kvalib.inputs.reader import read_cases


@pytest.fixture
def read(tmp_path):
    def read(text, **overrides):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return read_cases(tmp_path / "a.csv", overrides)

    return read


def notices(case):
    return {text.partition(":")[0]: text for text in price(case.scenario).notices}


def test_a_rate_without_a_collateral_rate(read):
    text = "kind,strike,spot,maturity,rate\ncall,100,100,5,2%"
    assert "7%" in notices(*read(text))["collateral_rate"]
    (mended,) = read(text, collateral_rate="2%")
    assert "collateral_rate" not in notices(mended)
    assert price(mended.scenario).xva == approx(-3.04, abs=0.005)


def test_a_strike_without_a_spot(read):
    text = "kind,strike,maturity\nput,90,1"
    assert "15" in notices(*read(text))["spot"]
    (mended,) = read(text, spot=100)
    assert "spot" not in notices(mended) and price(mended.scenario).riskfree_value == approx(
        5.01, abs=0.005
    )


def test_a_blank_cell_of_a_trade(read):
    (case,) = read(
        "netting_set,kind,strike,maturity,quantity,spot\nA,put,90,2,100,100\nA,put,80,,-100,"
    )
    assert "blank in trade 2" in notices(case)["maturity"]
    _, alone = read("kind,strike,quantity,spot\nput,90,100,100\nput,80,,100")
    assert alone.details.notices[0].startswith("quantity: is blank in a.csv, row 3")


@pytest.mark.parametrize(
    "rows",
    [
        "A,put,90,1,100,100\nB,put,95,1,200,100\n,,,,300,",
        "A,put,90,1,100,100\nAccount Total,,,,100,",
        "Shares,,,,100,100",
        "Shares,,,,100,",
        "A,put,12,1,1,\nB,put,13,1,2,\n,,25,2,3,",
        "A,put,90,1,100,100\nHedge,,,,-40,\nB,put,95,1,200,100",
    ],
)
def test_a_total_or_a_holding_of_shares_is_no_call(read, rows):
    with pytest.raises(InputError, match="totals|no kind or strike"):
        read(f"name,kind,strike,maturity,quantity,spot\n{rows}")


def test_a_variation_on_the_papers_option_is_still_read(read):
    cases = read("name,kind,strike,quantity\nPut,put,12,\nDouble,,,2")
    assert cases[1].scenario == Scenario(quantity=2)
    assert len(read("name,kind,strike,quantity\nA,put,10,1\nB,call,20,2\nC,,15,3")) == 3


@pytest.mark.parametrize(
    ("number_format", "years"),
    [('0" months"', 0.5), (r"0\M", 0.5), ('0 "days"', 6 / 365), ('0.0"y"', 6), ('0" EUR"', 6)],
)
def test_a_cell_means_the_unit_that_it_shows(tmp_path, number_format, years):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"] = "maturity", 6
    book.active["A2"].number_format = number_format
    book.save(tmp_path / "a.xlsx")
    assert read_cases(tmp_path / "a.xlsx")[0].scenario.maturity == years


def test_thousands_and_a_desks_spellings(read):
    assert read('kind,strike,spot,quantity\nput,90,100,"12,000"')[0].scenario.quantity == 12_000
    text = "kind,strike,spot,maturity\nP,90,100,2W\nput,90,100,90d\nput,90,100,20271217"
    with pytest.raises(InputError, match="^a.csv, row 4: .* is a date; give valuation_date"):
        read(text)
    found = [
        (c.scenario.kind, c.scenario.maturity) for c in read(text, valuation_date="2026-12-17")
    ]
    assert found == [("put", approx(14 / 365)), ("put", 90 / 365), ("put", 1)]


def test_remarks_side_and_rating(read, caplog):
    (case,) = read("strike,quantity,Remarks,Side,rating\n15,3,for the fund,Sell,BB")
    assert case.scenario == Scenario(quantity=-3, risk_weight=1, cva_risk_weight=0.12)
    assert case.details.columns == {"Remarks": "no effect on the price"} and not caplog.text


def test_a_cds_spread_switches_the_papers_numbers_off(read):
    text = "kind,strike,maturity,quantity,spot,volatility,cds_spread\nput,40,5,1,50,30%,300bp"
    with pytest.raises(InputError, match="(?s)rate .*funding_spread .*hurdle_rate: is missing"):
        read(text)
    (case,) = read(text, rate="3%", funding_spread="80bp", hurdle_rate="12%")
    assert (case.scenario.collateral_fraction, case.scenario.counterparty_recovery) == (0, 0.4)
    assert case.scenario.counterparty_intensity == approx(0.050505, abs=1e-6)


@pytest.mark.parametrize(
    "title", ["Colour", "Sides of", "Spread", "Stock", "Client Side", "Credit Received"]
)
def test_no_suggestion_is_made_from_afar(read, title):
    with pytest.raises(InputError) as error:
        read(f"strike,{title}\n15,1")
    assert "did you mean" not in str(error.value)
