# ruff: noqa: E501
"""Books with swaps and several underlyings, portfolios in files, and what-ifs."""

import csv
import json
import math
from pathlib import Path

import pandas as pd
import pytest
import yaml
from pytest import approx

from kvalib import InputError, Portfolio, Scenario, check_book, read_book
from kvalib.inputs.reader import read_cases
from kvalib.model.scenario import given_fields

BOOK = Path(__file__).parents[1] / "data" / "mixed_book"
SAMPLE = Path(__file__).parents[2] / "notebooks" / "mixed_book"
FILES = BOOK / "blotter.csv", BOOK / "market.yaml"
MARKET = yaml.safe_load(FILES[1].read_text())
SWAPS = "Counterparty,Product,Direction,Notional,Fixed Rate,Start Date,Maturity Date"
SWAP = "Alder Air,IRS,Pay,50m,3%,2026-12-18,5Y"


def flat(data, path=""):
    if isinstance(data, dict | list):
        items = data.items() if isinstance(data, dict) else enumerate(data)
        return {k: v for name, each in items for k, v in flat(each, f"{path}/{name}").items()}
    return {path: data}


def without(*keys):
    return {key: value for key, value in MARKET.items() if key not in keys}


@pytest.fixture
def read(tmp_path):
    def read(text, reader=read_book, **market):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return reader(tmp_path / "a.csv", MARKET | market)

    return read


def test_the_reference_book_means_its_portfolios():
    cases, known = read_book(*FILES), json.loads((BOOK / "expected.json").read_text())
    assert [case.name for case in cases] == [each["name"] for each in known]
    for case, each in zip(cases, known, strict=True):
        meant, found = (flat(p.to_dict()) for p in (Portfolio(**each["scenario"]), case.scenario))
        assert found.pop("/counterparty_intensity") == approx(
            meant.pop("/counterparty_intensity"), rel=1e-4
        )
        assert found == {
            k: approx(v, rel=1e-9) if type(v) is float else v for k, v in meant.items()
        }
    alder = cases[0].details
    assert alder.trade_ids == ("S-101", "F-201", "F-202", "F-203") and alder.turned == {
        "USDEUR": "EUR/USD"
    }
    assert alder.written[3].items() >= {
        ("underlying", "EUR/USD"),
        ("kind", "Call"),
        ("strike", "1.25"),
    }


def test_the_sample_is_quiet_and_reads_the_same_from_python_data():
    files = SAMPLE / "positions.csv", SAMPLE / "market.yaml"
    table = check_book(*files)
    assert not table.attrs["notices"] and table.agrees.all() and table.mtm.notna().all()
    known, market = [case[:2] for case in read_book(*files)], yaml.safe_load(files[1].read_text())
    frame = pd.read_csv(files[0], thousands=",", parse_dates=["Start Date", "Maturity Date"])
    texts = list(csv.DictReader(files[0].read_text().splitlines()))
    for positions in (frame, frame.to_dict("records"), texts):
        assert [case[:2] for case in read_book(positions, market)] == known
    again = [dict(row) for case in read_book(*files) for row in case.details.written]
    assert [case[:2] for case in read_book(again, market)] == known


def test_one_more_trade_in_a_desks_words_comes_last_in_its_set():
    trade = {"counterparty": "cedar fund", "kind": "swap", "side": "receive", "notional": "10m", "fixed_rate": 0.03, "maturity": "2031-12-17"}  # fmt: skip
    (before,) = read_book(*FILES, only="Cedar Fund")
    (after,) = read_book([FILES[0], trade], FILES[1], only="Cedar Fund")
    (alone,) = read_book(trade, FILES[1])
    *old, new = after.scenario.trades
    assert (tuple(old), (new,)) == (before.scenario.trades, alone.scenario.trades)
    assert (new.quantity, new.fixed_rate, new.maturity) == (
        -1e7,
        0.03,
        5,
    ) and not after.details.file_notices


def test_without_correlations_each_underlying_is_a_scenario_and_the_swaps_one_more_set(caplog):
    found = {
        case.name: type(case.scenario) for case in read_book(FILES[0], without("correlations"))
    }
    assert found == {
        "Alder Air, swaps": Portfolio, "Alder Air, USDEUR": Scenario, "Alder Air, GBPEUR": Scenario,
        "Birch Bank": Portfolio, "Cedar Fund, CEDR": Scenario, "Cedar Fund, IDX50": Scenario,
    }  # fmt: skip
    assert "give correlations in the market" in caplog.text
    option = {"counterparty": "Cedar Fund", "underlying": "CEDR", "kind": "put", "strike": 90, "maturity": 1, "quantity": 1}  # fmt: skip
    assert type(read_book(option, without("rate_volatility"))[0].scenario) is Scenario
    assert type(read_book(option, MARKET)[0].scenario) is Portfolio
    with pytest.raises(InputError, match="^rate_volatility: is missing"):
        read_book(FILES[0], without("rate_volatility"))


@pytest.mark.parametrize("kind", ["Call", "Put", "Forward"])
@pytest.mark.parametrize("quoted", [{"EURUSD": 1.163}, {"USD/EUR": 1 / 1.163}])
def test_a_turned_pair_is_worth_in_euros_what_garman_and_kohlhagen_give_in_dollars(
    read, kind, quoted
):
    fx = {"volatility": 0.08, "foreign_rate": 0.038, "asset_class": "fx"}
    underlyings = {name: fx | {"spot": spot} for name, spot in quoted.items()}
    text = f"Client,Pair,Side,Type,Notional,Strike,Expiry\nAlder Air,EUR/USD,Sell,{kind},1m,1.25,2y"
    table = read(text, check_book, underlyings=underlyings, correlations=None)
    forward, spread = 1.163 * math.exp(2 * (0.038 - 0.027)), 0.08 * math.sqrt(2)
    d1 = math.log(forward / 1.25) / spread + spread / 2
    call = (forward * math.erfc(-d1 / 2**0.5) - 1.25 * math.erfc((spread - d1) / 2**0.5)) / 2
    payoff = {"Call": call, "Put": call - forward + 1.25, "Forward": forward - 1.25}[kind]
    assert table.value[0] == approx(-1e6 * math.exp(-2 * 0.038) * payoff / 1.163)


@pytest.mark.parametrize(
    "table",
    [
        [["", "EURUSD", "GBPEUR"], ["EURUSD", 1, "-35%"], ["GBPEUR", -0.35, 1]],
        "EUR/USD GBP/EUR\nEUR/USD 1\nGBP/EUR -0.35 1",
        pd.DataFrame([[1, 0.35], [0.35, 1]], ["USDEUR", "GBPEUR"], ["USDEUR", "GBPEUR"]),
        -0.35,
    ],
)
def test_correlations_in_each_form_change_sign_with_a_turned_pair(table):
    (case,) = read_book(FILES[0], MARKET | {"correlations": table}, only="Alder Air")
    found = flat(case.scenario.to_dict()["correlations"])
    assert {found.get("/GBPEUR/USDEUR"), found.get("/USDEUR/GBPEUR")} - {None} == {0.35}


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        (f"{SWAPS}\nAlder Air,OIS,R,45e6,2.792,2024-12-18,P10Y", {"quantity": -45e6, "fixed_rate": 0.02792, "start": -2, "maturity": 8}),
        (f"{SWAPS}\nAlder Air,Swap,Long,1m,0.4,2027-12-18,2029-12-17", {"quantity": 1e6, "fixed_rate": 0.004, "start": 1, "maturity": 3}),
        (f"{SWAPS},Index,Pay Freq,Spread\n{SWAP},3M LIBOR,Semi-annual,25bp", {"index": "term", "floating_period": 0.25, "period": 0.5, "spread": 0.0025}),
        (f"{SWAPS},Day Count,Underlying\n{SWAP},Actual/360,EUR-EURIBOR-6M", {"fixed_rate": 0.03 * 365 / 360, "floating_period": 0.5}),
        ("Client;Type;Pay/Receive;Nominal;Rate;Tenor\nAlder Air;IRS;Payer;1.000.000;0,0285;7", {"quantity": 1e6, "fixed_rate": 0.0285, "maturity": 7}),
    ],
)  # fmt: skip
def test_layouts_of_a_swap(read, text, fields):
    (case,) = read(text)
    (swap,) = case.scenario.trades
    assert {name: getattr(swap, name) for name in fields} == approx(fields)
    assert case.scenario.rate == 0.027


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        *[(f"{SWAPS}\n{SWAP.replace('IRS', name)}", f"row 2: instrument: '{name}' is refused") for name in ("Swaption", "Cap", "Basis Swap", "XCCY")],
        (f"{SWAPS},Amortisation\n{SWAP},Linear", "changes a payoff"),
        (f"{SWAPS},Index\n{SWAP},SOFR", "row 2: index: makes this a swap in USD"),
        (f"{SWAPS},Ccy\n{SWAP},USD", "USD in a.csv, row 2"),
        (f"{SWAPS},Index\n{SWAP},EURIBOR 3M/EURIBOR 6M", "not one floating rate"),
        (f"{SWAPS},Index,Underlying\n{SWAP},ESTR,CEDR", "not one floating rate"),
        (f"{SWAPS},Frequency\n{SWAP},2", "may be years, months or times a year"),
        (f"{SWAPS}\n{SWAP.replace('5Y', '2025-01-01')}", "row 2: maturity: 2025-01-01 is not after the start"),
        (f"{SWAPS}\n{SWAP.replace('5Y', '5')}", "from the start or from today"),
        (f"{SWAPS}\n{SWAP.replace('3%', '2.8')}\n{SWAP.replace('3%', '0.028')}", "does not settle"),
        (f"{SWAPS},Frequency\n{SWAP.replace('3%', '2 5')},1.2.3", "(?s)fixed_rate: must be a number.*period: "),
        (f"{SWAPS}\n{SWAP.replace('Pay', '')}", "side: is blank"),
        ("Client,Pair,Type,Notional,Notional Ccy,Strike,Expiry\nAlder Air,GBPEUR,Fwd,1m,EUR,1.1,1y", "first currency, GBP"),
        ("Client,Symbol,Type,Notional,Strike,Expiry\nAlder Air,CEDR,Call,1m,100,1y", "units or money"),
        ("Client,Pair,Type,Qty,Strike,Expiry,Spot,IV\nAlder Air,USDJPY,Fwd,1m,150,1y,150,9%", "neither currency of USDJPY"),
    ],
)  # fmt: skip
def test_what_is_not_priced_is_refused_by_name(read, text, fault):
    with pytest.raises(InputError, match=fault):
        read(text)


def test_a_misspelt_name_does_not_leave_a_correlation_at_zero():
    with pytest.raises(InputError, match="'IDX5O' is unknown; did you mean 'IDX50'"):
        read_book(FILES[0], MARKET | {"correlations": {"CEDR": {"IDX5O": 0.7}}})


def test_a_swaps_mark_may_be_clean_or_dirty_but_not_of_the_other_side(read):
    # Half a year into a period, 5% is paid and a fixing of 2.7% received, on 50 million.
    row = "Alder Air,IRS,Pay,50m,5%,-0.5,2.5,EURIBOR 12M,2.7%"
    dirty = 50e6 * (1.027 * math.exp(-0.027 / 2) - math.exp(-0.027 * 2.5))
    dirty -= 2.5e6 * sum(math.exp(-0.027 * t) for t in (0.5, 1.5, 2.5))
    marks = dirty, dirty + 50e6 * 0.023 / 2, -dirty, dirty - 50e6 * 0.023 / 2
    table = read(
        f"{SWAPS},Index,Fixing,NPV" + "".join(f"\n{row},{m:.0f}" for m in marks), check_book
    )
    assert table.value[0] == approx(dirty) and list(table.agrees) == [True, True, False, False]


@pytest.mark.parametrize("as_data", [Portfolio.to_dict, given_fields])
@pytest.mark.parametrize(("suffix", "dump"), [(".json", json.dumps), (".yaml", yaml.safe_dump)])
def test_a_portfolio_is_saved_and_read_back(tmp_path, as_data, suffix, dump):
    own = Portfolio(
        trades=[{"kind": "swap", "quantity": 100, "fixed_rate": 0.3, "maturity": 55, "start": 2, "period": 2}],
        underlyings={"EURUSD": {"spot": 1.1, "volatility": 0.1, "dividend_yield": [(1, 0.01), (2, 0.02)]}},
        correlations=0.2, rate=0.03, rate_volatility=0.01, counterparty_intensity=0.03, bank_intensity=0.01, hurdle_rate=0.1,
    )  # fmt: skip
    portfolios = [own, *(case.scenario for case in read_book(*FILES))]
    (tmp_path / f"a{suffix}").write_text(dump([as_data(each) for each in portfolios]))
    assert [case.scenario for case in read_cases(tmp_path / f"a{suffix}")] == portfolios


def test_a_portfolio_in_a_file_borrows_nothing_from_the_paper():
    swap = {"kind": "swap", "quantity": 100, "fixed_rate": "3%", "maturity": "10y"}
    with pytest.raises(InputError, match="(?s)rate .*hurdle_rate.*rate_volatility: is missing"):
        read_cases({"trades": [swap]})


def test_a_bump_gives_what_editing_the_market_gives():
    files = SAMPLE / "positions.csv", SAMPLE / "market.yaml"
    bumps = {"Airline:cds_spread": "50bp", "rate": "-1%", "EURUSD:spot": "10%", "volatility": "+2%", "bank_recovery": -0.1}  # fmt: skip
    market = yaml.safe_load(files[1].read_text()) | {"bank_recovery": 0.3}
    market["zero_rates"] = {1: 0.012, 3: 0.015, 5: 0.017, 10: 0.0195, 20: 0.021}
    market["counterparties"]["Airline"]["cds_spread"] = {1: 0.019, 3: 0.026, 5: 0.031}
    market["underlyings"]["EUR/USD"]["spot"] = 1.276
    for each in market["underlyings"].values():
        each["volatility"] = float(each["volatility"][:-1]) / 100 + 0.02
    for moved, edited in zip(
        read_book(*files, bumps=bumps), read_book(files[0], market), strict=True
    ):
        assert flat(moved.scenario.to_dict()) == approx(flat(edited.scenario.to_dict()))
        assert not moved.details.marks


def test_an_override_reaches_only_the_trades_that_have_its_key():
    (case,) = read_book(*FILES, {"fixed_rate": "4%", "strike": 1.25}, only="Alder Air")
    swap, turned, forward, _ = case.scenario.trades
    assert (swap.fixed_rate, turned.strike, forward.strike) == (0.04, 0.8, 1.25)


def test_a_bump_leaves_a_strike_that_is_a_share_of_the_spot():
    put = {"counterparty": "Cedar Fund", "underlying": "CEDR", "kind": "put", "strike": "90%", "maturity": 1, "quantity": 1}  # fmt: skip
    (case,) = read_book(put, without("correlations"), bumps={"spot": "-20%"})
    assert (case.scenario.spot, case.scenario.trades[0].strike) == (80, 90)


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"only": "Alder Ari"}, "did you mean 'Alder Air'"),
        ({"bumps": {"cds_spred": "1bp"}}, "did you mean 'cds_spread'"),
        ({"bumps": {"Nobody:cds_spread": "1bp"}}, "no position has a cds_spread of 'Nobody'"),
        ({"bumps": {"cds_spread": "-100bp"}}, "Birch Bank.* gives -40bp, outside the range"),
        ({"bumps": {"counterparty_intensity": "1%"}}, "cds_spread is given in its place"),
        ({"overrides": {"cds_spread": "+50bp"}}, "--bump cds_spread=\\+50bp"),
        ({"overrides": {"counterparty": "Alder Air"}}, "use --only"),
    ],
)
def test_a_what_if_that_would_not_do_what_was_meant_is_refused(options, fault):
    with pytest.raises(InputError, match=fault):
        read_book(*FILES, **options)
