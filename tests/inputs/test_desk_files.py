# ruff: noqa: E501
"""A desk's slips and layouts: each is read rightly, noticed or refused, and never passed in silence."""

import json
import math
from pathlib import Path
from statistics import NormalDist

import openpyxl
import pytest
import yaml
from pytest import approx

from kvalib import InputError, Trade, check_book, price_book, read_book

FILES = Path(__file__).parents[1] / "data" / "desk_files"
CASES = {case["id"]: case for case in json.loads((FILES / "cases.json").read_text())}
MARKET = yaml.safe_load((FILES / "market.yaml").read_text())
HEADER, ROW = (
    "Counterparty,Symbol,Side,Type,Strike,Expiry,Qty",
    "Mill,ACME,Sell,Put,35,2027-12-18,200",
)
SOLD_PUT = Trade(kind="put", strike=35, maturity=1, quantity=-200)
REFUSED = {
    "client_side": "columns: {Client Side: counterparty_side}",
    "rating_number": "rating: '3' is unknown",
    "tenor_in_maturity": "counted from today",
    "cancel_date": "'Cancel Date' .* may end a trade",
    "agreement_id": "columns: {Master Agreement ID: netting_set}",
    "collateral_balance": "today's balance cannot be given",
    "yymmdd": "must be a date in full",
    "far_expiry": "2080-12-15 is over 50 years away",
    "spread_over_100pc": "outside the range 0bp to 10000bp$",
    "threshold_comma": "numbers take no commas",
    "late_header": "among the first 50 rows",
}
NOTICED = {
    "rate_column": "rate",
    "pence_spot": "strike",
    "dividend_percent": "dividend_yield",
    "zero_discount_factors": "zero_rates",
    "zero_tenor_days": "zero_rates",
    "cds_curve_percent": "cds_spread",
    "amended_id": "trade_id",
    "threshold_without_csa": "threshold",
    "threshold_point": "threshold",
    "contracts_no_multiplier": "multiplier",
    "name_full_stop": "counterparty",
}


def files(name):
    return FILES / CASES[name]["positions"], FILES / CASES[name]["market"]


@pytest.fixture
def read(tmp_path):
    def read(text=f"{HEADER}\n{ROW}", reader=read_book, **market):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return reader(
            tmp_path / "a.csv", {k: v for k, v in (MARKET | market).items() if v is not None}
        )

    return read


@pytest.mark.parametrize("name", [name for name in CASES if name not in REFUSED | NOTICED])
def test_what_is_read_has_the_value_that_was_meant(name):
    table = price_book(*files(name), progress=False)
    assert table.xva.sum() == approx(CASES[name]["xva_meant"], rel=1e-4)
    assert len(table.attrs["notices"]) == (name == "expired_status")


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_refused_says_why_and_never_to_ignore_it(name):
    with pytest.raises(InputError, match=REFUSED[name]) as error:
        read_book(*files(name))
    assert "--ignore" not in str(error.value)


@pytest.mark.parametrize("name", NOTICED)
def test_what_is_doubtful_is_noticed_by_its_field(name):
    assert check_book(*files(name)).attrs["notices"][0].startswith(f"{NOTICED[name]}: ")


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("client_side", {"Client Side": "counterparty_side"}),
        ("client_side", {"Client Side": {"side": {"Buy": "sell", "Sell": "buy"}}}),
        ("agreement_id", {"Master Agreement ID": "netting_set"}),
        ("cancel_date", {"Cancel Date": {"status": {"2026-11-02": "ignore"}}}),
    ],
)
def test_the_line_that_a_refusal_shows_gives_the_value_that_was_meant(name, columns):
    table = price_book(files(name)[0], MARKET | {"columns": columns}, progress=False)
    assert table.xva.sum() == approx(CASES[name]["xva_meant"], rel=1e-4)


def test_columns_map_a_layout_with_no_known_word(read):
    columns = {
        "Kunde": "counterparty", "Wert": "underlying", "Basis": "strike", "Bis": "maturity",
        "Stück": "quantity k", "Vola": "volatility %", "Type": "ignore",
        "Art": {"kind": {"VP": "put"}, "side": {"VP": "sell"}},
    }  # fmt: skip
    text = "Kunde;Wert;Art;Basis;Bis;Stück;Vola;Type\nMill;ACME;VP;35;18.12.2027;0,2;25,0;x"
    (case,) = read(text, columns=columns)
    assert (case.scenario.trades, case.scenario.volatility) == ((SOLD_PUT,), 0.25)
    with pytest.raises(InputError, match="columns: Qty: 'quantiti' is unknown"):
        read(columns={"Qty": "quantiti"})


def test_a_market_in_two_parts_with_a_table_in_its_own_words(tmp_path):
    (tmp_path / "cds.csv").write_text("Issuer,Years,Mid\nMill,5,140\nMill,1,90")
    columns = {"Issuer": "counterparty", "Years": "tenor", "Mid": "cds_spread bp"}
    market = MARKET | {"counterparties": {}, "columns": columns}
    (case,) = read_book(FILES / "positions.csv", [market, tmp_path / "cds.csv"])
    assert case.details.quoted["cds_spread"] == "1y: 90bp; 5y: 140bp"


@pytest.mark.parametrize(
    ("title", "quiet", "telling"),
    [
        ("Unwind Date", ("", ""), ("", "2026-11-01")),
        ("Close Date", ("", ""), ("2026-11-01", "")),
        ("Void", ("N", "N"), ("N", "Y")),
        ("Is Valid", ("Y", "Y"), ("Y", "N")),
        ("KO Price", ("", "0"), ("", "50")),
        ("Legal Entity ID", ("A", "A"), ("A", "B")),
        ("Report Date", ("2026-12-18",) * 2, ("2026-12-17", "2026-12-18")),
        ("IM Amount", ("0", ""), ("5000", "")),
    ],
)
def test_a_column_that_may_matter_is_refused_just_when_it_does(read, caplog, title, quiet, telling):
    def text(cells):
        return f"{HEADER},{title}" + "".join(f"\n{ROW},{cell}" for cell in cells)

    assert read(text(quiet))[0].scenario.trades == (SOLD_PUT,) * 2 and not caplog.text
    with pytest.raises(InputError, match=title) as error:
        read(text(telling))
    assert "--ignore" not in str(error.value)


@pytest.mark.parametrize(
    ("more", "cells", "notice"),
    [
        (
            "#,Trader,Trade Date,Settlement Date,MTM,Notional,Cpty Side",
            "1,JS,x,y,#N/A,7000,Buy",
            None,
        ),
        ("Export Date", "2026-12-18", "'Export Date': not read"),
        ("Notes", "cancelled on Friday", "says 'cancelled'"),
        ("Notional", "700000", "does not fit its notional"),
    ],
)
def test_only_a_listed_column_passes_in_silence(read, caplog, more, cells, notice):
    assert read(f"{HEADER},{more}\n{ROW},{cells}")[0].scenario.trades == (SOLD_PUT,)
    assert notice in caplog.text if notice else not caplog.text


def test_a_share_of_the_spot_on_an_old_trade_and_hidden_rows_are_noticed(tmp_path, caplog):
    book = openpyxl.Workbook()
    for line in (f"{HEADER},Trade Date", f"{ROW.replace('35', '80%')},2025-03-14"):
        book.active.append(line.split(","))
    book.active.row_dimensions[2].hidden = True
    book.save(tmp_path / "a.xlsx")
    read_book(tmp_path / "a.xlsx", MARKET)
    assert "1 hidden or filtered rows" in caplog.text and "was dealt earlier" in caplog.text


def test_tenors_in_any_form_and_order(read):
    (case,) = read(zero_rates={"1Y6M": "2%", "P1Y": "2%", "ON": "2%", "2W": "2%"})
    assert [until for until, _ in case.scenario.rate] == approx([1 / 365, 14 / 365, 1, 1.5])


def test_a_minimum_transfer_joins_both_thresholds(read):
    (case,) = read(collateral_model="csa", threshold="1m", bank_threshold=0, mta="250k")
    assert (case.scenario.threshold, case.scenario.bank_threshold) == (1_250_000, 250_000)


def test_the_banks_own_default_probability_gives_the_irb_weight(read):
    # CRE99 has 82.06% at a PD of 1% and an LGD of 40%, which is 65.14% with no maturity adjustment.
    assert read(pd="1%", lgd="40%")[0].scenario.risk_weight == approx(0.6514, abs=5e-5)


def sold_put(volatility):
    """Black's formula, in the market of MARKET."""
    forward, cdf = 40.0, NormalDist().cdf  # The one-year rate is the dividend yield.
    d1 = math.log(forward / 35) / volatility + volatility / 2
    return -200 * math.exp(-0.02) * (35 * cdf(volatility - d1) - forward * cdf(-d1))


@pytest.mark.parametrize(
    ("mark", "suspect"),
    [
        (sold_put(0.25), None),
        (sold_put(0.33), None),
        (-sold_put(0.25), "side"),
        (100 * sold_put(0.25), "size"),
    ],
)
def test_the_desks_marks_allow_a_smile_but_no_wrong_side_or_size(read, mark, suspect):
    table = read(f"{HEADER},Market Value\n{ROW},{mark:.2f}", check_book)
    assert table.value[0] == approx(sold_put(0.25)) and table.mtm[0] == approx(mark, abs=0.01)
    assert table.agrees[0] == (suspect is None) == (not table.attrs["notices"])
    assert not suspect or f"check its {suspect}" in table.attrs["notices"][0]
