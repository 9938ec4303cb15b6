"""A mixed book's reports, index and workbook, which must all tell the same story."""

import csv
import json
import re
import shutil
from datetime import datetime
from pathlib import Path

import nbformat
import openpyxl
import pytest
from bs4 import BeautifulSoup
from pytest import approx

import kvalib
from kvalib.cli import main
from kvalib.inputs.case import Details
from kvalib.inputs.reader import read_cases
from kvalib.notebooks.support.report import tables, wording
from kvalib.reports.batch import write_reports
from kvalib.reports.pages.index import index_page
from kvalib.reports.running.kernel import run_notebook
from kvalib.reports.running.notebooks import PORTFOLIO_REPORT, REPORT
from kvalib.reports.summary import Entry, banner
from tests.notebooks import lab
from tests.reports.test_report import number
from tests.reports.tiny import page, summary

BOOK = Path(__file__).parents[1] / "data" / "mixed_book"
MARKS = {"F-201": "5000000", "F-202": "-130000"}  # The first is far out.


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The reference book, with some marks, and a trade whose id looks like a formula."""
    positions = tmp_path_factory.mktemp("book") / "positions.csv"
    header, *rows = csv.reader((BOOK / "blotter.csv").read_text().splitlines())
    rows[-1][0] = "=1+1"
    with positions.open("w", newline="") as file:
        marked = [[*row, MARKS.get(row[0], "")] for row in rows]
        csv.writer(file).writerows([[*header, "MTM"], *marked])
    return positions, BOOK / "market.yaml"


@pytest.fixture(scope="module")
def cases(files):
    return {case.name: case for case in kvalib.read_book(*files)}


@pytest.fixture(scope="module")
def out(files, cases):
    folder = files[0].with_name("out")
    assert not write_reports(list(cases.values()), folder, jobs=1, progress=False).failures
    return folder


def table(soup, first):
    """The table whose first header starts so, by its rows' first cells."""
    found = next(each for each in soup.select("table") if each.th.text.startswith(first))
    rows = [[cell.text.strip() for cell in row.select("th, td")] for row in found.select("tr")]
    return {row[0]: dict(zip(rows[0][1:], row[1:], strict=True)) for row in rows[1:]}


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def records(rows, name):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:] if row[0] == name]


def test_the_index_has_each_counterparty_largest_first_with_its_pages_charge(out, cases):
    *rows, (_, total) = table(page(out / "index.html"), "Counterparty").items()
    charges = [number(row["Charge"]) for _, row in rows]
    assert len(rows) == 3 and charges == sorted(charges, reverse=True)
    assert number(total["Charge"]) == approx(sum(charges), abs=2)
    lines = {line["name"]: line for line in summary(out)}
    for name, row in rows:
        portfolio, line = cases[name].scenario, lines[name]
        assert float(line["charge"]) == -kvalib.price(portfolio).xva == -float(line["xva"])
        assert number(page(out / line["report"]).select_one(".headline dd").text) == number(
            row["Charge"]
        )
        today = kvalib.capital_breakdown(portfolio).sum()
        expected = [kvalib.exposure_profile(portfolio).pfe.max(), today.ead, today.capital]
        assert [number(row[k]) for k in ("Peak PFE", "EAD", "Capital")] == approx(expected, abs=1)
        (saved,) = read_cases((out / line["report"]).with_suffix(".json"))
        assert saved.scenario == portfolio
    if lab.BROWSER:
        assert lab.too_wide(out / "alder-air.html", 1000) == []


def test_cs01_is_the_rise_in_the_charge_for_a_basis_point(out, files):
    def charge(move):
        bumps = {"cds_spread": move}
        return -kvalib.price_book(*files, only="Cedar Fund", bumps=bumps, tolerance=1e-4).xva.sum()

    shown = table(page(out / "index.html"), "Counterparty")["Cedar Fund"]["CS01"]
    assert number(shown) == approx((charge("20bp") - charge("-20bp")) / 40, rel=0.02)


def test_a_counterpartys_sets_are_added_and_a_failure_hides_no_total():
    def entry(name, counterparty, xva):
        numbers = dict.fromkeys(("cva", "fbva", "fcva", "cra", "riskfree_value", "error"), 0.0)
        numbers |= {"kva": -xva, "xva": xva, "value": xva, "method": "ldg"} if xva else {}
        numbers |= {"peak_pfe": 9e3, "ead": 5e3, "capital": 1e3, "cs01": 2.0}
        details, scenario = Details(counterparty, in_book=True), kvalib.Scenario(quantity=1e4)
        return Entry(name, scenario, "a.html", numbers if xva else {}, "no" * (not xva), details)

    entries = [entry("B", "B", -300.0), entry("A1", "A", -200.0), entry("A2", "A", -200.0)]
    html = index_page([*entries, entry("C1", "C", -50.0), entry("C2", "C", 0)], None, REPORT)
    rows = BeautifulSoup(html, "html.parser").select(".counterparties tbody tr")
    assert [[cell.text for cell in row.select("td")] for row in rows] == [
        ["A netting set failed: see below."],
        ["400", "18,000", "10,000", "2,000", "4.0"],
        ["300", "9,000", "5,000", "1,000", "2.0"],
    ]
    assert [link.text for link in rows[1].select("a")] == ["A1", "A2"]


def test_a_turned_pair_is_shown_as_written_beside_the_desks_marks(out, files):
    soup = page(out / "alder-air.html")
    trades = table(soup, "Trade")
    assert list(trades["F-203"].values())[:3] == ["Bought call, EUR/USD", "10,000,000", "1.25"]
    assert list(trades["F-201"].values())[:3] == ["Bought forward, EUR/USD", "30,000,000", "1.19"]
    checks = [trades[name]["Check"] for name in ("F-201", "F-202", "F-203")]
    assert checks == ["DIFFERS", "agrees", "no mark"]
    assert soup.select_one("header .notice").text.startswith("Check the desk's marks: F-201")
    assert table(soup, "Underlying")["EUR/USD"]["Spot"] == "1.163"
    assert list(table(soup, "Correlations")["EUR/USD"].values()) == ["−0.35", "1.00", "0.25"]

    up, down = (
        kvalib.price_book(*files, only="Alder Air", bumps={"EUR/USD:spot": move}, tolerance=2e-4)
        for move in ("1%", "-1%")
    )
    shown = table(soup, "Change in the charge")["EUR/USD spot +1%"]["Charge"]
    assert number(shown) == approx((down.xva - up.xva).sum() / 2, rel=0.05)


def test_the_netting_benefit_the_shares_and_the_add_on(out, cases):
    soup, portfolio = page(out / "alder-air.html"), cases["Alder Air"].scenario
    swap, *dollars = (portfolio.trades[n] for n in (0, 1, 3))
    apart = [portfolio.replace(trades=book) for book in ([swap], dollars, [portfolio.trades[2]])]
    netted = -kvalib.price(portfolio).xva
    saved = -sum(kvalib.price(each).xva for each in apart) - netted
    assert saved > 0.05 * netted
    assert number(table(soup, "Netting set")["Saved by netting"]["Charge"]) == approx(saved, abs=1)
    *shares, total = (number(row["Charge"]) for row in table(soup, "Trade's share").values())
    assert [sum(shares), total] == approx([netted] * 2, abs=3)
    # 4% of a forward's notional, in euros: it has more than a year to run (CRE52.59).
    addons = [row.text for row in soup.select("tr") if "Foreign exchangeGBPEUR" in row.text]
    assert addons[0].endswith(f"{0.04 * 15e6 * 1.15:,.0f}")
    assert "The netting benefit" not in page(out / "birch-bank.html").text


def test_a_nil_pfe_under_initial_margin_is_explained():
    scenario = kvalib.Scenario(collateral_model="csa", initial_margin_confidence=0.99, quantity=1e3)
    text = wording.peak_exposure(kvalib.exposure_profile(scenario), scenario, 0.95)
    bare = kvalib.exposure_profile(scenario.replace(initial_margin_confidence=None)).pfe.max()
    shown = re.search(r"is nil.* would peak at ([\d,.]+)\. ", text)[1]
    assert number(shown) == approx(bare, rel=1e-3)


def test_the_workbook_has_numbers_as_numbers_and_text_as_text(out):
    book, lines = sheets(out / "workbook.xlsx"), summary(out)
    assert list(book) == ["Summary", "Trades", "Exposure", "Sensitivities", "Assumptions"]
    for line in lines:
        (row,), trades = (records(book[title], line["name"]) for title in ("Summary", "Trades"))
        parts = sum(row[name] for name in ("CVA", "FBVA", "FCVA", "CRA", "KVA", "MVA"))
        sums = [row["Charge"], parts, sum(trade["Charge"] for trade in trades)]
        assert sums == approx([float(line["charge"])] * 3, rel=1e-9)
        assert sum(trade["Risk-free value"] for trade in trades) == approx(row["Risk-free value"])
        profile = records(book["Exposure"], line["name"])
        assert max(date["PFE at 95%"] for date in profile) == row["Peak PFE"]
        assert row["Valuation date"] == datetime(2026, 12, 18)
    cells = {
        c.value: c for row in openpyxl.load_workbook(out / "workbook.xlsx")["Trades"] for c in row
    }
    assert cells["=1+1"].data_type == "s" and cells[5_000_000].number_format == "#,##0"


def test_an_act_360_rate_is_shown_as_it_was_quoted(out):
    assert (
        table(page(out / "birch-bank.html"), "Trade")["S-102"]["Strike or rate"] == "2.6% Act/360"
    )
    trades = records(sheets(out / "workbook.xlsx")["Trades"], "Birch Bank")
    assert [trade["Fixed rate"] for trade in trades] == approx([0.026, 0.0305])


def test_an_edited_notebook_does_not_reach_the_workbook(out, cases, tmp_path):
    copy = shutil.copytree(out, tmp_path / "out")
    edited = json.loads((copy / "cedar-fund.ipynb").read_text("utf-8")) | {"cells": []}
    (copy / "cedar-fund.ipynb").write_text(json.dumps(edited))
    (copy / "workbook.xlsx").unlink()
    assert write_reports(list(cases.values()), copy, progress=False).unchanged == 3
    assert sheets(copy / "workbook.xlsx") == sheets(out / "workbook.xlsx")


def test_price_writes_the_same_workbook_and_replaces_only_its_own(out, files, tmp_path, capsys):
    def price(target, *more):
        return main(
            ["price", str(files[0]), "--market", str(files[1]), "--out", str(target), *more]
        )

    assert price(target := tmp_path / "book.xlsx") == 0
    assert sheets(target) == sheets(out / "workbook.xlsx")
    assert price(target, "--only", "Cedar Fund", "--method", "picard") == 1
    assert "takes one underlying" in records(sheets(target)["Summary"], "Cedar Fund")[0]["Failure"]
    openpyxl.load_workbook(target).save(target)
    saved = target.read_bytes()
    assert (price(target), price(tmp_path / "book.csv"), target.read_bytes()) == (2, 2, saved)
    told = capsys.readouterr().err
    assert "is not as kvalib wrote it" in told and "must name a workbook" in told


def test_own_trades_take_nothing_from_the_notebooks_example():
    swap = {"kind": "swap", "quantity": 100, "fixed_rate": 0.03, "maturity": 5}
    parameters = {"trades": [swap], "rate": "3%", "rate_volatility": "80bp", "bank_intensity": 0.01}
    _, failure = run_notebook(nbformat.read(PORTFOLIO_REPORT, 4), parameters, 400)
    assert re.findall(r"^(\w+): ", failure, re.M) == ["counterparty_intensity", "hurdle_rate"]


@pytest.mark.parametrize(
    ("notice", "start"),
    [
        ("collateral_rate: is still the paper's", "The collateral rate is still"),
        ("cds_spread: 1bp is very low", "Check the CDS spread: 1bp"),
        ("defaults: your trade borrows", "Check the defaults: your"),
        ("eq_1: expired on Friday", "eq_1: expired"),  # A trade's id.
    ],
)
def test_a_banner_is_a_sentence(notice, start):
    assert banner(notice).startswith(start)


def test_greeks_have_units_and_the_charges_own_is_taken_off():
    result = kvalib.price(kvalib.Scenario(quantity=1e4))
    html = tables.value_tables(result, Details(underlying="ACME", currency="EUR"))
    assert "units of ACME" in html and "rises by 1 EUR" in html
    up, down = (kvalib.price(result.scenario.replace(spot=s)).xva for s in (15.1, 14.9))
    shown = table(BeautifulSoup(html, "html.parser"), "Greeks")["The charge's"]["Delta, units"]
    assert number(shown) == approx((down - up) / 0.2, abs=0.51)
