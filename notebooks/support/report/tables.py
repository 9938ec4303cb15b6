"""The reports' heading and tables. In all of them a cost is positive."""

import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from kvalib.inputs.case import Details, assumed_inputs
from kvalib.inputs.desk.marks import compare_marks
from kvalib.inputs.desk.quotes import LOOKED_UP, QUOTES
from kvalib.inputs.vocabulary import ALL_FIELDS
from kvalib.markup import Html, amount, basis_points, html_notices, html_table, tag
from kvalib.model.components import component_label
from kvalib.model.portfolio import Portfolio
from kvalib.model.portfolio.correlations import RATES, correlation_matrix
from kvalib.model.scenario import FIELDS, Scenario, shown_fields, unread_fields
from kvalib.pricing.charge import charge_base
from kvalib.pricing.result import Result
from kvalib.reports.measures import move_as_written
from kvalib.reports.summary import (
    MARK_CHECKS,
    banner,
    charges,
    decimals,
    describe_book,
    trades_as_written,
)

if TYPE_CHECKING:
    import pandas as pd

NO_DETAILS = Details()
IN_POINTS = "Upfront, bp", "Running, bp a year"


def heading(name: object, result: Result, details: Details = NO_DETAILS) -> Html:
    """Who, when and in what currency; any notices; and the charge. Names stay plain text."""
    scenario, base = result.scenario, charge_base(result.scenario)
    book, named = describe_book(scenario), name not in ("", None)
    lead = [book] * named
    if isinstance(scenario, Scenario):
        spot = f"{scenario.spot:,.10g}"
        for written in details.turned.values():
            spot = f"{1 / scenario.spot:,.10g} as {written}"
        lead.append(f"spot {spot}, volatility {FIELDS['volatility'].show(scenario.volatility)}")
    market = "; ".join(lead)
    places, unit = decimals(result.gross, scenario.notional), details.currency
    names = f"XVA charge{f', {unit}' * bool(unit)}", *IN_POINTS
    figures = dict(zip(names, three_ways(base, -result.xva, places), strict=True))
    figures[f"KVA in the charge{f', {unit}' * bool(unit)}"] = amount(result.kva, places)
    opening = facts(details), tag("p", market[:1].upper() + market[1:], class_="lead")
    notices = [*details.notices, *result.notices]
    return page_header("XVA report", name if named else book, notices, figures, *opening)


def page_header(
    kind: str, title: object, notices: Iterable[str], figures: dict[str, str], *opening: Html
) -> Html:
    top = tag("p", kind, class_="eyebrow"), tag("h1", tag("bdi", title))
    rest = html_notices(map(banner, notices)), term_list(figures, "headline")
    return tag("header", *top, *opening, *rest, class_="tex2jax_ignore mathjax_ignore")


def three_ways(base: Any, charge: float, places: int) -> tuple[str, str, str]:
    """As an amount, and then `IN_POINTS` of this `charge_base`."""
    upfront, running = base.upfront(charge), base.running(charge)
    return amount(charge, places), basis_points(upfront), basis_points(running)


def facts(details: Details) -> Html:
    """A book's report says so even where one of these was not given."""
    labels = ("Counterparty", "Underlying", "Valuation date", "Currency")
    names = [details.turned.get(name, name) for name in str(details.underlying).split(", ")]
    pairs = zip(labels, details._replace(underlying=", ".join(names)), strict=False)
    known = {label: str(text or "not given") for label, text in pairs if text or details.in_book}
    return term_list(known, "facts") if known else Html()


def value_tables(result: Result, details: Details = NO_DETAILS) -> Html:
    """From the risk-free value to the adjusted one, and the same for the Greeks."""
    scenario, base = result.scenario, charge_base(result.scenario)
    places = decimals(result.gross, scenario.notional)
    parts = {component_label(n): part for n, part in charges(vars(result)).items()}
    parts["XVA charge, their sum"] = -result.xva
    rows = [
        ("Risk-free value", amount(result.riskfree_value, places), "", ""),
        *((label, *three_ways(base, part, places)) for label, part in parts.items()),
        ("Adjusted value", amount(result.value, places), "", ""),
    ]
    header = ("", details.currency or "Currency", "Upfront, bp", "Running, bp")
    values = html_table(header, rows, total=True)
    if result.delta is None:
        return values
    return tag("div", values, _greeks_table(result, details), class_="pair wide-first")


def _greeks_table(result: Result, details: Details) -> Html:
    scenario, rows = result.scenario, [["Risk-free"], ["The charge's"], ["Adjusted"]]
    for plain, full, unit in (
        (result.riskfree_delta, result.delta, scenario.notional / scenario.spot),
        (result.riskfree_gamma, result.gamma, scenario.notional / scenario.spot**2),
    ):
        digits = decimals(max(abs(plain), abs(full)), unit)
        for row, value in zip(rows, (plain, plain - full, full), strict=True):
            row.append(amount(value, digits + (digits > 0)))
    table = html_table(("Greeks", "Delta, units", "Gamma, units per 1"), rows, total=True)
    note = (
        f"Delta is in units of {details.underlying or 'the underlying'}. Gamma is the change in "
        f"those units when its spot, {scenario.spot:,.6g}, rises by 1 {details.currency}".strip()
    )
    return tag("div", table, tag("p", f"{note}.", class_="note"), class_="greeks")


def trade_table(result: Result, details: Details = NO_DETAILS) -> Html:
    """The trades as the desk wrote them, with their values beside any marks of its own."""
    record, rows = result.scenario, []
    has_swaps = any(trade.kind == "swap" for trade in record.book)
    size, strike = ("Units or notional", "Strike or rate") if has_swaps else ("Units", "Strike")
    places = decimals(result.gross, record.notional)
    trades, marks = trades_as_written(record, details), compare_marks(record, details.marks)
    for trade, (ours, desk, agrees) in zip(trades, marks, strict=True):
        is_swap = trade["kind"] == "swap"
        on = _floating_leg(trade) if is_swap else trade["underlying"]
        row = {
            "Trade": trade["id"],
            "The bank's side": ", ".join(filter(None, [trade["side"], on])),
            size: f"{abs(trade['quantity']):,.13g}",
            strike: fixed_rate(trade) if is_swap else f"{trade['strike']:,.8g}",
            "Expiry": trade["expiry"] or f"{trade['maturity']:.4g}y",
            "Risk-free value": amount(ours, places),
        }
        if details.marks:
            row["Desk's mark"] = "" if desk is None else amount(desk, places)
            row["Check"] = MARK_CHECKS[agrees]
        rows.append(row)
    notes = [
        f"{written} is shown as the desk wrote it, in units of its first currency. It is priced "
        f"turned over, as {name}." + " The Greeks and charts use that." * (result.delta is not None)
        for name, written in details.turned.items()
    ]
    if details.marks:
        notes.append(
            "A mark agrees if a smile, accrued interest or slightly different quotes could explain "
            "the gap. That checks how the trade was read, and not the desk's model."
        )
    table = html_table(list(rows[0]), [list(row.values()) for row in rows], 2)
    return tag(
        "div",
        table,
        *(tag("p", note, class_="note mathjax_ignore") for note in notes),
        class_="trades",
    )


def fixed_rate(swap: Mapping[str, Any]) -> str:
    return f"{100 * swap['fixed_rate']:.5g}% {swap.get('day_count', '')}".strip()


def _floating_leg(swap: Mapping[str, Any]) -> str:
    months = 12 * (swap["floating_period"] or swap["period"])
    index = f"{months:.3g}m term" if swap["index"] == "term" else "overnight"
    spread = f" {1e4 * swap['spread']:+.4g}bp" * bool(swap["spread"])
    return f"against {index}{spread}" + f", from {swap['start']:.3g}y" * (swap["start"] > 0)


def allocation_table(
    shares: "pd.DataFrame", scenario: Scenario, details: Details = NO_DETAILS
) -> Html:
    """The table of `allocate`, with its totals."""
    labels = [trade["id"] for trade in trades_as_written(scenario, details)]
    if not details.trade_ids and not details.turned:
        labels = [f"{label}. {trade}" for label, trade in zip(labels, shares.index, strict=True)]
    table = shares.reset_index(drop=True)
    table.loc[len(table)] = shares.sum()
    title = in_currency("Trade's share", details)
    return _charges_table(title, [*labels, "Netting set"], table, scenario, total=True)


def moves_table(changes: "pd.DataFrame", scenario: Scenario, details: Details) -> Html:
    """The table of `sensitivities`."""
    moves, signs = zip(*(move_as_written(m, details.turned) for m in changes.index), strict=True)
    title = in_currency("Change in the charge", details)
    return _charges_table(title, [*moves], changes.mul(signs, axis=0), scenario)


def sensitivity_table(changes: "pd.DataFrame", scenario: Scenario) -> Html:
    """The same with a cost negative, as a released copy of the report says that it is."""
    moves = [move.capitalize() for move in changes.index]
    return _charges_table("Move", moves, -changes, scenario, last="XVA")


def in_currency(title: str, details: Details) -> str:
    return f"{title}, {details.currency or 'in currency'}"


def _charges_table(
    title: str,
    labels: list[str],
    table: "pd.DataFrame",
    scenario: Scenario,
    total: bool = False,
    last: str = "Charge",
) -> Html:
    columns = {name.upper(): part for name, part in charges(table).items()} | {last: -table.xva}
    places = decimals(max(column.abs().max() for column in columns.values()), scenario.notional)
    rows = [
        (label, *(amount(value, places) for value in values))
        for label, *values in zip(labels, *columns.values(), strict=True)
    ]
    return html_table((title, *columns), rows, total=total)


def capital_table(
    today: "pd.Series", profile: "pd.DataFrame", scenario: Scenario, details: Details = NO_DETAILS
) -> Html:
    """Today's capital by its parts, beside the mean and the peak of what is expected."""
    labels = {
        "ead": "Exposure at default (SA-CCR)",
        "ccr_capital": "Counterparty capital",
        "cva_capital": "CVA capital",
        "leverage_capital": "Leverage capital",
        "capital": "Capital held",
    }
    places = decimals(profile.capital.abs().max(), scenario.notional)
    means = {n: np.trapezoid(profile[n], profile.index) / scenario.horizon for n in labels}
    rows = [
        (label, *(amount(x, places) for x in (today[name], means[name], profile[name].max())))
        for name, label in labels.items()
    ]
    header = (details.currency, "Today", "Expected, mean over the life", "Expected, at its peak")
    return html_table(header, rows, total=True)


def input_tables(scenario: Scenario, details: Details = NO_DETAILS) -> Html:
    """What nobody gave, first and marked; and then what was given. The trades are shown apart."""
    assumed, unread = assumed_inputs(scenario, details), unread_fields(scenario)
    derived = {QUOTES.get(key) for key in details.quoted}
    if details.in_book or {"rating", "sector", "asset_class"} & details.quoted.keys():
        derived |= LOOKED_UP.keys()
    given = {k: v for k, v in shown_fields(scenario).items() if k not in {*assumed, *unread}}
    quoted = dict(details.quoted) | {k: v for k, v in given.items() if k not in derived}
    if details.turned and isinstance(scenario, Scenario):
        quoted["spot"], derived = f"{1 / scenario.spot:.10g}", derived | {"spot"}
    return tag(
        "div",
        tag("div", _input_table("Assumed, as it was not given", assumed), class_="assumed"),
        tag(
            "div",
            _input_table("Given", quoted),
            _input_table("In the model's terms", {k: v for k, v in given.items() if k in derived}),
        ),
        *(tag("p", banner(text), class_="note") for text in details.file_notices),
        class_="pair inputs",
    )


def market_tables(portfolio: Portfolio, details: Details) -> Html:
    """Each underlying's quotes, and the correlations in force, of the prices as they are quoted."""
    rows = []
    for name in portfolio.traded:
        each = portfolio.underlyings[name]
        spot = 1 / each.spot if name in details.turned else each.spot
        rates = (FIELDS[key].show(getattr(each, key)) for key in ("volatility", "dividend_yield"))
        rows.append((details.turned.get(name, name), each.asset_class, f"{spot:,.10g}", *rates))
    header = ("Underlying", "Class", "Spot", "Volatility", "Yield, or foreign rate")
    names = [*portfolio.traded, *[RATES] * bool(portfolio.rate_volatility)]
    signs = np.array([-1 if name in details.turned else 1 for name in names])
    matrix = correlation_matrix(portfolio.correlations, names) * np.outer(signs, signs)
    shown = [details.turned.get(name, name) for name in names]
    lines = [(a, *(amount(x, 2) for x in row)) for a, row in zip(shown, matrix, strict=True)]
    correlations = html_table(("Correlations", *shown), lines) if len(names) > 1 else Html()
    return tag("div", html_table(header, rows, 2), correlations)


def _input_table(title: str, inputs: dict[str, str]) -> Html:
    rows = []
    for name, text in inputs.items():
        field = ALL_FIELDS.get(name)
        if field and re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", text):
            unit = field.unit if field.unit in ("years", "business days") else ""
            text = f"{float(text):,.14g} {unit.removesuffix('s' * (text == '1'))}".strip()
        label = field.label if field else name[0].upper() + name[1:].replace("_", " ")
        rows.append((label, text.replace(": ", ":\N{NO-BREAK SPACE}")))  # Wraps between points.
    return html_table((title, ""), rows) if rows else Html()


def term_list(figures: dict[str, str], kind: str) -> Html:
    pairs = (tag("div", tag("dt", label), tag("dd", text)) for label, text in figures.items())
    return tag("dl", *pairs, class_=kind)
