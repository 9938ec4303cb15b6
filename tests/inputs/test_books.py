# ruff: noqa: E501
"""A desk's positions and market: what is understood, what is refused, and what is assumed."""

import json
from datetime import date, datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import yaml
from pytest import approx

from kvalib import InputError, Scenario, Trade, price_book, read_book
from kvalib.inputs.case import assumed_inputs
from kvalib.model.notices import scenario_notices
from kvalib.pricing.result import ADJUSTMENT_COLUMNS

BOOK = Path(__file__).parents[1] / "data" / "book"
SAMPLE = Path(__file__).parents[2] / "notebooks" / "book"
EXPECTED = json.loads((BOOK / "expected.json").read_text())
MARKET = {
    "valuation_date": "2026-12-18", "spot": 50, "volatility": "30%", "rate": "3%",
    "cds_spread": "300bp", "funding_spread": "80bp", "hurdle_rate": "12%",
}  # fmt: skip
HEADER = "Counterparty,Symbol,Side,Type,Strike,Expiry,Qty"
ROW = "Acme,X,Sell,P,40,2027-12-18,200"
SOLD_PUT = Trade(kind="put", strike=40, maturity=1, quantity=-200)


@pytest.fixture
def read(tmp_path):
    def read(text=f"{HEADER}\n{ROW}", overrides=None, ignore=(), **market):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        quotes = {key: value for key, value in (MARKET | market).items() if value is not None}
        return read_book(tmp_path / "a.csv", quotes, overrides, ignore=ignore)

    return read


def test_the_reference_book_means_its_scenarios_and_gives_their_values():
    files = BOOK / "blotter.csv", BOOK / "market.yaml"
    table = price_book(*files)
    for case, known in zip(read_book(*files), EXPECTED, strict=True):
        meant, found = Scenario(**known["scenario"]).to_dict(), case.scenario.to_dict()
        assert found.pop("trades") == [approx(trade) for trade in meant.pop("trades")]
        meant = {k: approx(v, rel=1e-4) if isinstance(v, float) else v for k, v in meant.items()}
        assert (case.name, found) == (known["name"], meant)
        assert not scenario_notices(case.scenario)
        gross = sum(known[name] for name in ADJUSTMENT_COLUMNS if name != "xva")
        for name in ADJUSTMENT_COLUMNS:
            assert table.loc[case.name, name] == approx(known[name], abs=1e-4 * gross)
    (expired,) = table.attrs["notices"]
    assert expired.startswith("EQ-0950: expired")
    assert table.attrs["columns"]["Trader Notes"] == "no effect on the price"
    assert table.attrs["assumed"]["Alder Mining"]["counterparty_recovery"] == "40%"
    assert "counterparty_recovery" not in table.attrs["assumed"]["Cedar Foods"]


def test_frames_dicts_and_workbooks_read_as_the_files_do(tmp_path):
    files = SAMPLE / "positions.csv", SAMPLE / "market.yaml"
    known = [(case[:2], case.details[:6]) for case in read_book(*files)]
    frame = pd.read_csv(files[0], thousands=",", parse_dates=["Expiry"])
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    market = yaml.safe_load(files[1].read_text())
    assert isinstance(market["valuation_date"], date)
    for positions in (
        frame,
        frame.set_index("Trade ID"),
        pd.read_csv(files[0], dtype=str),
        frame.dropna(axis=1).to_dict("records"),
        tmp_path / "a.xlsx",
    ):
        assert [(case[:2], case.details[:6]) for case in read_book(positions, market)] == known


def test_a_market_may_be_a_table_columns_or_overrides(read):
    (known,) = read()
    columns = "".join(f",{key}" for key in MARKET), "".join(f",{v}" for v in MARKET.values())
    wide = f"{HEADER}{columns[0]}\n{ROW}{columns[1]}"
    nothing = dict.fromkeys(MARKET)
    table = pd.DataFrame(
        [
            {
                key: MARKET[key]
                for key in ("valuation_date", "rate", "funding_spread", "hurdle_rate")
            },
            {"Symbol": "x", "spot": 50, "volatility": 0.3},
            {"Counterparty": "ACME", "cds_spread": 0.03},
            {"Counterparty": "Total", "cds_spread": 0.01},
        ]
    )
    positions = [dict(zip(HEADER.split(","), ROW.split(","), strict=True))]
    for (case,) in (
        read(wide, **nothing),
        read(overrides=MARKET, **nothing),
        read_book(positions, table),
    ):
        assert case.scenario == known.scenario


@pytest.mark.parametrize(
    "text",
    [
        "Client,Ticker,Buy/Sell,Put/Call,StrikePrice,Exp,Quantity\nAcme,X,S,PUT,40,18 DEC 27,200",
        "Underlying,Long/Short,Call/Put,Strike,Expiration,Contracts,Contract Size\nX,Short,p,80%,Dec-18-2027,2,100",
        "Deal No,Symbol,Option Type,Strike,Maturity,Qty,Multiplier\n7,X,Put,40,20271218,-20,10",
        "Symbol,Underlying,Type,Right,Strike,Expiry,Position\nX 271218P40,X,OPT,P,$40.00,18/12/2027,(200)",
        "Symbol,Position,Type,Strike,Expiry Date,Qty,Style\nX,Short,P,40,12/18/27,-200,European",
        "Root Symbol,Symbol,Trade,Type,Strike,Expiry,Qty,Conid,Exec Time,Net Price,ReportDate,PositionValue\nX,X1,SELL_TO_OPEN,P,40,1y,200,1,2,3,4,5",
        "Symbol,Order,Type,Strike,Expiry,Qty\nX,Sell,P,40,365d,200",
        "Symbol;Side;Type;Strike;Expiry;Qty;Market Value;Unrealized P/L\nX;SELL;P;40,0;18.12.2027;200;1;2",
        'Symbol,Side,Type,Strike,Expiry,Qty,Notional\nX,Sold,P,40,"Sat, Dec 18, 2027 16:00",200,8000',
    ],
)  # fmt: skip
def test_layouts_of_one_position(read, text):
    (case,) = read(text)
    assert case.scenario.trades == (SOLD_PUT,)


@pytest.mark.parametrize(
    ("dates", "order", "days"),
    [
        (["01/02/2027", "13/02/2027"], None, [date(2027, 2, 1), date(2027, 2, 13)]),
        (["01/02/2027", "02/13/2027"], None, [date(2027, 1, 2), date(2027, 2, 13)]),
        (["01/02/2027"], "mdy", [date(2027, 1, 2)]),
        (["03/03/2027", "2027-01-02"], None, [date(2027, 3, 3), date(2027, 1, 2)]),
    ],
)
def test_the_column_settles_day_and_month(read, dates, order, days):
    (case,) = read(HEADER + "".join(f"\nA,X,B,C,40,{d},1" for d in dates), date_order=order)
    assert case.details.expiries == tuple(map(str, days))
    years = [(day - date(2026, 12, 18)).days / 365 for day in days]
    assert [trade.maturity for trade in case.scenario.trades] == years


@pytest.mark.parametrize(
    ("more", "row", "fault"),
    [
        (",Style", f"{ROW},American", "row 2: exercise: 'American' is refused"),
        (",Code", f"{ROW},American", "row 2: exercise: 'American' is refused"),
        (",Ccy", f"{ROW},EUR\n{ROW},usd", "currency: EUR and USD"),
        (",Status", f"{ROW},Cancelled", "only live trades"),
        (",Product", f"{ROW},Stock", "only options and forwards"),
        (",Multiplyer", f"{ROW},100", "'Multiplyer' is not a field; did you mean 'multiplier'"),
        (",Barrier", f"{ROW},30", "'Barrier' is not a field; it changes a payoff"),
        (",Colour", f"{ROW},red", "columns: {Colour: KEY}.*--ignore 'Colour'"),
        (",Multiplier", f"{ROW},100\n{ROW},", "row 3: multiplier: is blank"),
        (",underlying_price", f"{ROW},50\n{ROW},51", "row 3: spot: 51 conflicts with 50"),
        (",Ccy", "A,X,Buy,P,€40,1y,5,GBP", "currency: GBP and €"),
        (",Notional", "A,X,Buy,P,40,1y,1,5000000", "give the size as quantity"),
        (",Barrier Price", f"{ROW},30", "'Barrier Price' is not a field"),
        (",Strik Price", f"{ROW},30", "did you mean 'strike'"),
        ("", "A,X,Buy,P,40,1y,-5", "row 2: quantity: -5 is negative beside a side of buy"),
        ("", "A,X,,P,40,1y,5", "row 2: side: is blank"),
        ("", "A,X,Buy,P,40,,5", "row 2: maturity: is blank"),
        ("", f"{ROW}\n,X,Buy,P,40,1y,5", "row 3: counterparty: is blank"),
        ("", "A,X,Buy,P,40,01/02/2028,5", "may be 2028-01-02 or 2028-02-01"),
        ("", "A,X,B,P,40,13/02/2028,5\nA,X,B,P,40,02/13/2028,5", "order of the other dates"),
        ("", "A,X,Buy,P,40,2027-02-30,5", "not a day of the calendar"),
        ("", "A,X,Buy,P,40,271217,5", "must be a date in full"),
        ("", "A,X,Buy,P,40,2127-02-03,5", "row 2: maturity: .* outside the range"),
        ("", "A,X,Buy,P,40,2026-12-18,5", "only trades that have expired"),
        ("", f"{ROW}\nAcme,X,Buy,,,,100", "row 3: has a quantity but no kind|kind: is blank"),
    ],
)
def test_what_can_affect_the_price_is_never_dropped(read, more, row, fault):
    with pytest.raises(InputError, match=fault):
        read(f"{HEADER}{more}\n{row}")


def test_a_column_may_be_passed_over_on_request(read, caplog):
    (case,) = read(f"{HEADER},Barrier,Remarks\n{ROW},30,x\n{ROW},30,y", ignore=["barrier"])
    assert case.scenario.trades == (SOLD_PUT,) * 2
    assert case.details.columns["Barrier"] == "ignore" and not caplog.text


def test_everything_missing_is_named_at_once_and_once(read):
    with pytest.raises(InputError) as error:
        read(
            f"{HEADER}\n{ROW}\n{ROW.replace('Acme', 'Beta')}\nBeta,X,B,C,x,1y,1",
            **dict.fromkeys(MARKET),
        )
    named = [line.partition(":")[0].split()[0] for line in str(error.value).splitlines()]
    assert sorted(named) == sorted([*MARKET, "cds_spread", "a.csv,"])


@pytest.mark.parametrize(
    ("market", "fault"),
    [
        ({"cds_spread": 300}, "for 300 basis points write 300bp"),
        ({"cds_spread": {"1y": "900bp", "2y": "100bp"}}, "100bp at 2 years needs a negative"),
        ({"counterparty_intensity": 0.02}, "cds_spread: stands for counterparty_intensity"),
        ({"asset_class": "FX"}, "foreign_rate .* is missing"),
        ({"counterparty_type": "bank"}, "unrated banks"),
        ({"strike": 3}, "belongs to the positions"),
        ({"hurdel_rate": 0.1}, "did you mean 'hurdle_rate'"),
        ({"valuation_date": "soon"}, "must be a date"),
        ({"underlyings": ["X"]}, "must map each name"),
        (
            {"cds_spread": None, "counterparties": {"Acmee": {"cds_spread": 0.01}}},
            "but has 'Acmee'",
        ),
    ],
)
def test_faults_of_the_market(read, market, fault):
    with pytest.raises(InputError, match=fault):
        read(**market)


def test_quotes_become_the_models_terms(read):
    (case,) = read(
        rate=None, zero_rates={"1y": "2%", "3y": "3%"}, asset_class="fx", foreign_rate="5%",
        funding_spread="90bp", bank_recovery="25%", rating="Baa2", sector="Energy",
    )  # fmt: skip
    s = case.scenario
    assert s.rate == s.collateral_rate and [*s.rate[0], *s.rate[1]] == approx([1, 0.02, 3, 0.035])
    assert (s.dividend_yield, s.supervisory_factor, s.supervisory_volatility) == (0.05, 0.04, 0.15)
    assert (s.bank_intensity, s.risk_weight, s.cva_risk_weight) == approx((0.012, 0.75, 0.03))


def test_nothing_is_borrowed_and_every_gap_is_listed(read):
    (case,) = read()
    assumed = assumed_inputs(case.scenario, case.details)
    assert assumed.items() >= {
        ("counterparty_recovery", "40%"), ("bank_recovery", "40%"), ("rating", "unrated"),
        ("sector", "other"), ("collateral_fraction", "no collateral"), ("multiplier", "1"),
        ("dividend_yield", "0%"), ("alpha", "1.4"),
    }  # fmt: skip
    assert not assumed.keys() & {"spot", "rate", "hurdle_rate", "counterparty_intensity"}
    assert (case.scenario.collateral_fraction, case.scenario.collateral_rate) == (0, 0.03)


def test_the_more_particular_value_prevails_and_a_clash_is_noticed(read):
    sections = {"counterparties": {"Acme": {"counterparty_intensity": 0.07, "hurdle_rate": 0.2}}}
    (case,) = read(f"{HEADER},Spot\n{ROW},55", {"hurdle_rate": "9%"}, **sections)
    s = case.scenario
    assert (s.counterparty_intensity, s.hurdle_rate, s.spot) == (0.07, 0.09, 55)
    assert "the positions' 55 is used, and not the market's 50" in case.details.notices[0]
    (stranger,) = read(f"{HEADER}\n{ROW.replace('Acme', 'Beta')}", **sections)
    assert "the market has no 'Beta'" in stranger.details.notices[0]


def test_a_netting_set_is_one_counterparty_and_one_underlying(read):
    rows = ["A,X,1,", "B,X,2,", "a,Y,3,", "A,X,4,", "B,X,5,old"]
    cases = read(
        "Client,Symbol,Qty,netting_set,Type,Strike,Expiry\n"
        + "".join(f"{r},C,50,1y\n" for r in rows),
        netting_sets={"old": {"collateral_model": "csa", "bank_threshold": "unlimited"}},
    )
    sizes = {case.name: [trade.quantity for trade in case.scenario.trades] for case in cases}
    assert sizes == {"A, X": [1, 4], "B": [2], "a, Y": [3], "B, old": [5]}
    noticed = [any("is not counted" in text for text in case.details.notices) for case in cases]
    assert noticed == [True, False, True, False]
    assert [case.scenario.collateral_model for case in cases] == ["fraction"] * 3 + ["csa"]


def test_a_row_exported_twice_is_noticed(read):
    (case,) = read(f"Trade ID,{HEADER}\nT1,{ROW}\nT2,{ROW}\nT1,{ROW}")
    assert case.details.trade_ids == ("T1", "T2", "T1")
    assert "each row is priced of T1 (2 times);" in case.details.file_notices[0]


def test_a_workbooks_own_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEADER.split(","))
    book.active.append(["Acme", "X", "Sell", "P", 0.8, datetime(2027, 12, 18, 17, 30), 200])
    book.active["E2"].number_format = "0%"
    book.save(tmp_path / "a.xlsx")
    assert read_book(tmp_path / "a.xlsx", MARKET)[0].scenario.trades == (SOLD_PUT,)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("Symbol,Type,Strike,Expiry,Qty,Strategy\nX,C,40,1y,5,Short call", "speaks of selling"),
        ("Symbol,Type,Strike,Tenor,Qty,Trade Date\nX,C,40,5Y,5,2022-06-18", "counted from today"),
    ],
)
def test_bookkeeping_that_matters_after_all(read, text, fault):
    with pytest.raises(InputError, match=fault):
        read(text)


@pytest.mark.parametrize(
    ("rows", "market", "notice"),
    [
        (ROW, {"netting_sets": {"CSA-01": {"collateral_model": "csa"}}}, "CSA-01: no position"),
        (f"{ROW}\n{ROW.replace(',X,', ',Y,')}", {}, "spot: 50 stands for 2 underlyings"),
        (ROW.replace(",X,", ",EUR/USD,"), {}, "set asset_class to fx"),
        (ROW, {"cds_spread": 0.8}, "8000bp is very high; if you meant 0.8%"),
        ("A,X,Buy,P,40,28/06/30,5", {}, "'28/06/30' is read with its year last"),
    ],
)
def test_what_is_allowed_but_doubtful_is_noticed(read, caplog, rows, market, notice):
    read(f"{HEADER}\n{rows}", **market)
    assert notice in caplog.text


def test_the_year_may_come_first_if_the_user_says_so(read):
    (case,) = read(f"{HEADER}\nA,X,Buy,P,40,28/06/30,5", date_order="ymd")
    assert case.details.expiries == ("2028-06-30",)


def test_a_later_rating_displaces_an_earlier_weight_and_an_empty_override_a_quote(read):
    assert read(overrides={"rating": "CCC"}, risk_weight=0.2)[0].scenario.risk_weight == 1.5
    assert read(rating="CCC", risk_weight=0.2)[0].scenario.risk_weight == 0.2
    with pytest.raises(InputError, match="^hurdle_rate: is missing"):
        read(overrides={"hurdle_rate": ""})
