"""The explanation: it adds up, and each change lands in its own step and in no other."""

import re

import pandas as pd
import pytest
import yaml

import kvalib
from kvalib.cli import main
from kvalib.display import amount
from kvalib.notebooks.support.desk.explain_page import by_counterparty, trade_table
from kvalib.notebooks.support.desk.steps import (
    STEPS,
    Change,
    checked_order,
    paired,
    read_day,
    years_between,
)
from kvalib.reports.running.notebooks import SHIPPED

FRIDAY, MONDAY, OPTIONS = (
    (SHIPPED / name / "positions.csv", SHIPPED / name / "market.yaml")
    for name in ("mixed_book", "next_day", "book")
)


def explained(before, after, order=STEPS):
    years = years_between(before, after)
    return by_counterparty([Change(*pair, years, None) for pair in paired(before, after)], order)


def charge(*arguments, **more):
    return -kvalib.price_book(*arguments, tolerance=5e-5, **more).xva.sum()


def rows(files):
    return pd.read_csv(files[0], dtype=str).drop(columns="MTM", errors="ignore")


def test_it_adds_up_from_one_days_price_to_the_next_in_any_order():
    days = [kvalib.read_book(*files, only="Airline") for files in (FRIDAY, MONDAY)]
    forwards, backwards = (explained(*days, order).iloc[0] for order in (STEPS, STEPS[::-1]))
    for row in (forwards, backwards):
        assert [row.before, row.after] == [-kvalib.price(day[0].scenario).xva for day in days]
        assert row.drop("after").sum() == pytest.approx(row.after, rel=1e-12)
        assert abs(row.noise) < 2e-3 * row.after
    assert abs(forwards.credit - backwards.credit) > 0.01 * forwards.credit


@pytest.mark.parametrize("files", [FRIDAY, OPTIONS], ids=["portfolio", "scenario"])
@pytest.mark.parametrize(
    ("step", "bumps"),
    [
        ("spots", {"spot": "-3%"}),
        ("rates", {"zero_rates": "20bp"}),
        ("volatility", {"volatility": "2%"}),
        ("credit", {"cds_spread": "30bp"}),
        ("rest", {"hurdle_rate": "1%"}),
    ],
)
def test_one_change_is_one_step(files, step, bumps):
    days = [kvalib.read_book(*files, only="Airline", bumps=each) for each in (None, bumps)]
    row = explained(*days).iloc[0]
    assert [name for name in STEPS if row[name]] == [step]
    assert row[step] == pytest.approx(row.after - row.before, abs=1e-3 * row.after)


def test_a_days_decay_is_sharper_than_either_price():
    later, only = {"valuation_date": "2026-12-21"}, {"only": "Water utility"}
    row = explained(*(kvalib.read_book(*FRIDAY, each, **only) for each in (None, later))).iloc[0]
    assert [name for name in STEPS if row[name]] == ["time"]
    exact = charge(*FRIDAY, later, **only) - charge(*FRIDAY, **only)
    assert row.time == pytest.approx(exact, abs=1e-4 * row.after)


@pytest.mark.parametrize("order", [STEPS, STEPS[::-1]])
def test_a_trade_that_matures_and_one_on_a_new_underlying(order):
    market = yaml.safe_load(FRIDAY[1].read_text("utf-8"))
    later = market | {"valuation_date": "2027-12-20"}
    old = rows(FRIDAY).query("Counterparty == 'Airline'")
    added = rows(FRIDAY).query("Underlying == 'STEEL'").assign(Counterparty="Airline")
    new = pd.concat([old, added])
    row = explained(kvalib.read_book(old, market), kvalib.read_book(new, later), order).iloc[0]
    assert [name for name in STEPS if row[name]] == ["matured", "time", "new"][order[0] == "rest" :]
    day = later if order is STEPS else market
    assert row.new == pytest.approx(charge(new, day) - charge(old, day), abs=1e-3 * row.after)
    if order is STEPS:
        gone = charge(old[old["Trade ID"] != "FX-0417"], market) - charge(old, market)
        assert row.matured == pytest.approx(gone, abs=1e-3 * row.after)


def test_counterparties_come_and_go_and_a_set_becomes_a_portfolio():
    market = yaml.safe_load(FRIDAY[1].read_text("utf-8"))
    del market["rate_volatility"], market["mean_reversion"]
    market["correlations"] = {"STEEL": {"INDEX": 0.6}}
    table = rows(FRIDAY).set_index("Trade ID", drop=False)
    days = ["EQ-2101", "FX-0417"], ["EQ-2101", "EQ-2140", "FX-0419"]
    before, after = (
        kvalib.read_book(table.loc[ids].reset_index(drop=True), market) for ids in days
    )
    assert [type(day[0].scenario) for day in (before, after)] == [kvalib.Scenario, kvalib.Portfolio]
    found = explained(before, after)
    assert found.matured["Airline"] == -found.before["Airline"] < 0
    assert found.new["Dealer bank"] == found.after["Dealer bank"] > 0
    family = found.loc["Family office"]
    assert family.new == pytest.approx(family.after - family.before, rel=0.01)


def test_refusals():
    friday, monday = (kvalib.read_book(*files) for files in (FRIDAY, MONDAY))
    with pytest.raises(kvalib.InputError, match="2026-12-18 is before 2026-12-21; swap"):
        years_between(monday, friday)
    with pytest.raises(kvalib.InputError, match="order: must have each of"):
        checked_order("time, spots")
    with pytest.raises(kvalib.InputError, match=r"^the second day: .*is missing"):
        read_day("second", FRIDAY[0], OPTIONS[1])


def test_the_commands_printed_figures_add_up(tmp_path):
    market = tmp_path / "later.yaml"
    text = OPTIONS[1].read_text("utf-8").replace("2026-12-18", "2027-01-18")
    market.write_text(text.replace("spot: 29", "spot: 31"), "utf-8")
    days = ["--before", *map(str, OPTIONS), "--after", str(OPTIONS[0]), str(market)]
    assert main(["explain", *days, "--out", str(out := tmp_path / "page.html")]) == 0
    page = out.read_text("utf-8")
    assert f"<dd>{amount(-kvalib.price_book(OPTIONS[0], market).xva.sum(), 0)}</dd>" in page
    ends, steps = (
        pd.DataFrame(re.findall(r">([^<]+)</td>", line) for line in body.split("</tr>")[:-1])
        .set_index(0)
        .map(lambda cell: int(cell.replace(",", "").replace("−", "-")))
        for body in re.findall("<tbody>(.*?)</tbody>", page, re.DOTALL)[:2]
    )
    assert steps.shape == (5, len(STEPS))
    assert steps.sum(axis=1).tolist() == (ends[2] - ends[1]).tolist() == ends[3].tolist()


@pytest.mark.parametrize("terms", [{"Notional": "70,000,000"}, {"Maturity Date": "2029-09-22"}])
def test_an_amended_trade_is_one_step(terms):
    old = rows(FRIDAY).query("Counterparty == 'Airline'")
    new = old.copy()
    new.loc[new["Trade ID"] == "IR-3101", list(terms)] = list(terms.values())
    change = Change(*(kvalib.read_book(each, FRIDAY[1])[0] for each in (old, new)), 0.0, None)
    steps = change.walk(STEPS)
    assert [name for name in STEPS if steps[name]] == ["new"]
    exact = charge(new, FRIDAY[1]) - charge(old, FRIDAY[1])
    assert steps["new"] == pytest.approx(exact, abs=1e-3 * change.charges[0])
    assert [event.what for event in change.events] == ["Amended from", "Amended to"]


def test_trades_that_came_and_went_are_as_the_desk_wrote_them():
    old = rows(FRIDAY).query("`Trade ID` in ['IR-3102', 'FX-0419']")
    new = rows(FRIDAY).query("`Trade ID` == 'IR-3141'")
    change = Change(*(kvalib.read_book(each, FRIDAY[1])[0] for each in (old, new)), 0.0, None)
    cells = re.findall(r">([^<]+)</td>", str(trade_table([change])))
    assert cells[1::4] == ["IR-3102", "FX-0419", "IR-3141"]
    assert cells[2::4] == ["Closed", "Closed", "New"]
    assert cells[3::4] == [
        "Pays fixed 2.6% Act/360 on 60,000,000, to 2032-09-22",
        "Sold forward, 35,000,000 EUR/USD at 1.187, to 2027-12-17",
        "Pays fixed 2.9% Act/360 on 80,000,000, to 2041-03-16",
    ]
