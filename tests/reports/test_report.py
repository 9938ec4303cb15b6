"""The report itself: its parameters, its page, and the truth of its sentences."""

import re

import nbformat
import numpy as np
import papermill
import pytest
from matplotlib.figure import Figure
from scipy.integrate import quad

import kvalib
from kvalib import Scenario
from kvalib.display.style import Amounts
from kvalib.inputs.reader import read_cases
from kvalib.model.scenario import DEFAULTS
from kvalib.notebooks.support.report import charts, wording
from kvalib.notebooks.support.report import tables as report_tables
from kvalib.pricing.charge import charge_base
from kvalib.reports.batch import write_reports
from kvalib.reports.running.notebooks import REPORT, is_tagged
from tests.notebooks import lab
from tests.reports.tiny import case, page

NOTHING = Scenario(
    capital_rules="none", bank_intensity=0, counterparty_intensity=0, collateral_fraction=0
)
FLAT = Scenario(trades=[{"quantity": 1}, {"quantity": -1}])


def number(text):
    return float(text.replace("−", "-").replace(",", ""))


def test_the_parameters_cell_lists_every_field_at_its_default():
    (cell,) = [c for c in nbformat.read(REPORT, 4).cells if is_tagged(c, "parameters")]
    values = {}
    exec(cell.source, {}, values)
    assert values == DEFAULTS | {"name": "", "method": "ldg", "tolerance": None, "details": None}
    assert papermill.inspect_notebook(str(REPORT)).keys() == values.keys()


def test_the_page_of_a_netting_set_with_a_curve(tmp_path):
    trades = [
        {"kind": "put", "strike": 90, "maturity": 2, "quantity": 1000},
        {"kind": "call", "strike": 115, "maturity": 1, "quantity": -1000},
    ]
    curve = [(1, 0.05), (2, 0.02)]
    collar = case("Crédit <b>$1$</b>", trades=trades, spot=100, counterparty_intensity=curve)
    batch = write_reports([collar], tmp_path, tolerance=1e-5, progress=False)
    assert not batch.failures and list(tmp_path.glob("*.html")) == [batch.page]
    soup, result = page(batch.page), kvalib.price(collar.scenario, tolerance=1e-5)
    assert soup.h1.text == collar.name and not soup.select("pre, script, link")
    assert [h.text.split()[0] for h in soup.select("h2")] == [
        "Trades",
        "Exposure",
        "Capital",
        "Sensitivities",
        "Value",
        "Curves",
        "Inputs",
        "Assumptions",
        "Numerical",
    ]
    # Legs that expire apart each count: 2,000 shares at 100.
    annuities = [quad(lambda t: np.exp(-0.08 * t - 0.03 * min(t, 1)), 0, end)[0] for end in (1, 2)]
    points = -1e4 * result.xva / 100_000
    expected = [-result.xva, points / 2, points / sum(annuities), result.kva]
    (notice,) = result.notices
    assert [p.text for p in soup.select("header .notice")] == [f"Check the {notice}"]
    assert [number(dd.text) for dd in soup.select("dd")] == pytest.approx(expected, abs=0.051)
    *shares, total = (
        [number(td.text) for td in tr.select("td")[1:]] for tr in soup.select("tbody")[3]
    )
    assert np.sum(shares, axis=0) == pytest.approx(total, abs=0.16) and len(shares) == 2
    assert total[-1] == pytest.approx(-result.xva, abs=0.051)
    assert len(soup.select("figure:has(img[src^='data:image/png'])")) == 6
    for fact in ("1y:\xa05%; 2y:\xa02%", result.mesh, "0.001% of the gross", kvalib.__version__):
        assert fact in soup.main.text
    (saved,) = read_cases(batch.page.with_suffix(".json"))
    assert kvalib.price(saved.scenario, tolerance=1e-5) == result
    stored = batch.page.with_suffix(".ipynb").read_text(encoding="utf-8")
    assert (
        str(tmp_path) not in stored and str(REPORT.parent) not in stored and "stderr" not in stored
    )


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"volatilty": 0.2}, "did you mean 'volatility'"), ({"strike": "high"}, "strike: ")],
)
def test_a_bad_parameter_fails_plain_papermill(parameters, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        papermill.execute_notebook(
            REPORT, None, parameters, progress_bar=False, execution_timeout=400
        )


@pytest.mark.parametrize(
    ("scenario", "sentence"),
    [
        (Scenario(), "lower the value .* largest is KVA .* a cost of"),
        (
            Scenario(quantity=-1, capital_rules="none"),
            "raise the value .* largest is CRA .* a benefit of",
        ),
        (NOTHING, "^No adjustment"),
        (Scenario(quantity=0), "^No adjustment"),
        (FLAT, "^No adjustment|all zero"),
    ],
)
def test_the_verdict_follows_the_result(scenario, sentence):
    assert re.search(sentence, wording.verdict(kvalib.price(scenario)))


@pytest.mark.parametrize(
    ("fields", "sentence"),
    [
        (
            {"leverage_ratio": 0},
            "set by the counterparty and CVA rule; the leverage rule asks for 0.0",
        ),
        (
            {"capital_ratio": 0},
            "set by the leverage rule; the counterparty and CVA rule asks for 0.0",
        ),
        ({"leverage_ratio": 0, "capital_ratio": 0}, "under either rule"),
        ({"capital_rules": "none"}, "No capital"),
    ],
)
def test_the_binding_rule_is_named(fields, sentence):
    scenario = Scenario(**fields)
    assert sentence in wording.binding_rule(scenario, kvalib.capital_breakdown(scenario).iloc[0])


@pytest.mark.parametrize(
    ("scenario", "true", "false"),
    [
        (Scenario(closeout="risky"), "adjusted value, XVA included", "at their risk-free"),
        (Scenario(kva_model="retained"), "is retained", "as funding"),
        (Scenario(margin_period_days=10), "margin period", "count as unmargined"),
        (Scenario(capital_rules="paper"), "not Basel's", "SA-CCR"),
        (NOTHING, "Neither party posts", "hurdle"),
    ],
)
def test_the_assumptions_are_the_scenarios_own(scenario, true, false):
    text = wording.assumptions(scenario)
    assert true in text and false not in text


@pytest.mark.parametrize(
    ("scenario", "title"),
    [
        (Scenario(), "a cost at every spot"),
        (Scenario(quantity=-1, capital_rules="none"), "a benefit at every spot"),
        (Scenario(kind="put", quantity=-1), "changes sign"),
        (FLAT, "is zero"),
    ],
)
def test_the_chart_passes_through_todays_price_and_its_title_is_true(scenario, title):
    curve, axes = charts.price_by_spot(scenario), Figure().subplots(1, 2)
    assert curve.xva[scenario.spot] == pytest.approx(kvalib.price(scenario).xva, abs=1e-12)
    charts.plot_values(axes, curve, scenario)
    assert title in axes[1].get_title() + axes[1].get_title("left")


def test_a_curve_is_drawn_as_it_is_priced():
    axes = Figure().subplots()
    charts.plot_curves(axes, Scenario(maturity=4, rate=[(1, 0.02), (3, 0.05)]))
    corners = axes.lines[0].get_path().vertices.tolist()
    assert corners[-4:] == [[0, 0.02], [1, 0.02], [1, 0.05], [4, 0.05]]


def test_rounding_errors_are_shown_as_plain_zeros():
    assert set(
        re.findall(r'right">([^<A-Z]+)</td>', report_tables.value_tables(kvalib.price(FLAT)))
    ) <= {f"{0:.{places}f}" for places in range(9)}
    assert not charts.price_by_spot(FLAT).drop(columns="error").any().any()


@pytest.mark.parametrize(
    ("legs", "units"),
    [
        ([("put", 12, 3), ("call", 18, -3)], 3),
        ([("call", 15, 3), ("put", 15, -3)], 3),
        ([("forward", 15, -3)], 3),
        ([("call", 12, 3), ("call", 18, 3)], 6),
        ([("call", 15, 3), ("call", 15, -3)], 0),
    ],
    ids=["collar", "synthetic forward", "forward", "two calls", "unwound"],
)
def test_the_base_counts_what_can_be_delivered_once(legs, units):
    trades = [{"kind": k, "strike": strike, "maturity": 4, "quantity": q} for k, strike, q in legs]
    base = charge_base(Scenario(trades=trades, spot=20, rate=0.03, counterparty_intensity=0.02))
    assert base == pytest.approx((20 * units, 20 * units * (1 - np.exp(-0.2)) / 0.05))


def test_large_amounts_get_no_power_of_ten():
    axes = Figure().subplots()
    axes.plot([0, 3e8])
    axes.yaxis.set_major_formatter(Amounts())
    axes.figure.draw_without_rendering()
    assert "150m" in [text.get_text() for text in axes.get_yticklabels()]
    assert not axes.yaxis.get_offset_text().get_text()


def test_nor_do_they_in_a_result_or_a_list_of_trades():
    result = kvalib.price(Scenario(quantity=4e10))
    assert "e+" not in str(result) and f"{result.kva:,.0f}" in str(result)
    assert "40,000,000,000" in report_tables.trade_table(result)


def test_the_sample_books_pages(tmp_path):
    cases = kvalib.read_book(
        REPORT.parent / "book/positions.csv", REPORT.parent / "book/market.yaml"
    )
    airline, dealer = (next(c for c in cases if c.name == n) for n in ("Airline", "Dealer bank"))
    batch = write_reports([airline, dealer], tmp_path, progress=False)
    total = -sum(kvalib.price(each.scenario).xva for each in (airline, dealer))
    index = page(batch.page)
    assert number(index.select("tfoot td")[-3].text) == pytest.approx(total, abs=0.51)
    bare, margined = (page(tmp_path / f"{stem}.html") for stem in ("airline", "dealer-bank"))
    assert [dd.text for dd in bare.select(".facts dd")] == [
        "Airline",
        "USDEUR",
        "2026-12-18",
        "EUR",
    ]
    assert bare.text.count("FX-0417") == 2 and "MVA" not in bare.text
    assert margined.text.count("EQ-2177") == 1, "one trade needs no allocation"
    assert "MVA" in margined.text and "EQ-1988: expired" in margined.header.text
    assumed = bare.select_one(".assumed").text
    assert "Bank recovery40%" in assumed and "Counterparty recovery" not in assumed
    if lab.BROWSER:
        names = ("index.html", "airline.html", "dealer-bank.html")
        assert lab.too_wide([tmp_path / name for name in names], 1000) == []
