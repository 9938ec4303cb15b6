"""The report's heading and tables."""

from typing import TYPE_CHECKING

import numpy as np

from kvalib.inputs.case import Details, assumed_inputs
from kvalib.inputs.desk.quotes import LOOKED_UP, QUOTES
from kvalib.inputs.vocabulary import ALL_FIELDS
from kvalib.markup import Html, amount, basis_points, html_notices, html_table, tag
from kvalib.model.components import component_label
from kvalib.model.scenario import FIELDS, Scenario, shown_fields, unread_fields
from kvalib.pricing.charge import charge_base
from kvalib.pricing.exposure import black_scholes
from kvalib.pricing.result import Result, effects
from kvalib.reports.summary import decimals, describe_book

if TYPE_CHECKING:
    import pandas as pd

NO_DETAILS = Details()


def heading(name: object, result: Result, details: Details = NO_DETAILS) -> Html:
    """Who, when and in what currency; any notices; and the charge. Names stay plain text."""
    scenario, base = result.scenario, charge_base(result.scenario)
    book, named = describe_book(scenario), name not in ("", None)
    market = (
        f"spot {scenario.spot:,.10g}, volatility {FIELDS['volatility'].show(scenario.volatility)}"
    )
    places, unit = decimals(result.gross, scenario.notional), details.currency
    figures = {
        f"XVA charge{f', {unit}' * bool(unit)}": amount(-result.xva, places),
        "Upfront, bp": basis_points(base.upfront(-result.xva)),
        "Running, bp a year": basis_points(base.running(-result.xva)),
        f"KVA in the charge{f', {unit}' * bool(unit)}": amount(result.kva, places),
    }
    return tag(
        "header",
        tag("p", "XVA report", class_="eyebrow"),
        tag("h1", tag("bdi", name if named else book)),
        facts(details),
        tag("p", f"{book}; {market}" if named else market.capitalize(), class_="lead"),
        html_notices([*details.notices, *result.notices]),
        _terms(figures, "headline"),
        class_="tex2jax_ignore mathjax_ignore",
    )


def facts(details: Details) -> Html:
    """A book's report says so even where one of these was not given."""
    labels = ("Counterparty", "Underlying", "Valuation date", "Currency")
    pairs = zip(labels, details, strict=False)
    known = {label: str(text or "not given") for label, text in pairs if text or details.in_book}
    return _terms(known, "facts") if known else Html()


def value_tables(result: Result, details: Details = NO_DETAILS) -> Html:
    """From the risk-free value to the adjusted one, and the same for the Greeks."""
    scenario, base = result.scenario, charge_base(result.scenario)
    places = decimals(result.gross, scenario.notional)
    parts = {component_label(n): part for n, part in effects(result.to_dict()).items()}
    rows = [
        ("Risk-free value", amount(result.riskfree_value, places), "", ""),
        *(
            (label, amount(x, places), basis_points(base.upfront(x)), basis_points(base.running(x)))
            for label, x in (parts | {"XVA, their sum": result.xva}).items()
        ),
        ("Adjusted value", amount(result.value, places), "", ""),
    ]
    greeks = [["Risk-free"], ["XVA"], ["Adjusted"]]
    for plain, full, unit in (
        (result.riskfree_delta, result.delta, scenario.notional / scenario.spot),
        (result.riskfree_gamma, result.gamma, scenario.notional / scenario.spot**2),
    ):
        digits = decimals(max(abs(plain), abs(full)), unit)
        for row, value in zip(greeks, (plain, full - plain, full), strict=True):
            row.append(amount(value, digits + (digits > 0)))
    header = ("Effect on the value", details.currency or "Currency", "Upfront, bp", "Running, bp")
    tables = (
        html_table(header, rows, total=True),
        html_table(("Greeks", "Delta", "Gamma"), greeks, total=True),
    )
    return tag("div", *tables, class_="pair wide-first")


def trade_labels(scenario: Scenario, details: Details) -> list[str]:
    """Each trade's id, or else its number."""
    ids = details.trade_ids or [""] * len(scenario.book)
    return [text or str(number) for number, text in enumerate(ids, start=1)]


def trade_table(result: Result, details: Details = NO_DETAILS) -> Html:
    scenario, rows = result.scenario, []
    places = decimals(result.gross, scenario.notional)
    dates = details.expiries or [""] * len(scenario.book)
    for label, trade, date in zip(
        trade_labels(scenario, details), scenario.book, dates, strict=True
    ):
        rows.append(
            (
                label,
                f"{'Sold' if trade.quantity < 0 else 'Bought'} {trade.kind}",
                f"{abs(trade.quantity):,.14g}",
                f"{trade.strike:,.8g}",
                date or f"{trade.maturity:.4g}y",
                amount(float(black_scholes(scenario.replace(trades=[trade])).value), places),
            )
        )
    return html_table(
        ("Trade", "The bank's side", "Units", "Strike", "Expiry", "Risk-free value"), rows, 2
    )


def allocation_table(
    shares: "pd.DataFrame", scenario: Scenario, details: Details = NO_DETAILS
) -> Html:
    """The table of `allocate`, as effects on the value, with its totals."""
    labels = trade_labels(scenario, details)
    if not details.trade_ids:
        labels = [f"{label}. {trade}" for label, trade in zip(labels, shares.index, strict=True)]
    table = shares.reset_index(drop=True)
    table.loc[len(table)] = shares.sum()
    return _effects_table("Trade", [*labels, "Netting set"], table, scenario, total=True)


def sensitivity_table(changes: "pd.DataFrame", scenario: Scenario) -> Html:
    """The table of `sensitivities`, as effects on the value."""
    moves = [move[0].upper() + move[1:] for move in changes.index]
    return _effects_table("Move", moves, changes, scenario)


def _effects_table(
    title: str, labels: list[str], table: "pd.DataFrame", scenario: Scenario, total: bool = False
) -> Html:
    columns = effects(table) | {"xva": table.xva}
    places = decimals(max(column.abs().max() for column in columns.values()), scenario.notional)
    rows = [
        (label, *(amount(value, places) for value in values))
        for label, *values in zip(labels, *columns.values(), strict=True)
    ]
    return html_table((title, *map(str.upper, columns)), rows, total=total)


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
    return tag(
        "div",
        tag("div", _input_table("Assumed, as it was not given", assumed), class_="assumed"),
        tag(
            "div",
            _input_table("Given", quoted),
            _input_table("In the model's terms", {k: v for k, v in given.items() if k in derived}),
        ),
        *(tag("p", text, class_="note") for text in details.file_notices),
        class_="pair inputs",
    )


def _input_table(title: str, inputs: dict[str, str]) -> Html:
    rows = []
    for name, text in inputs.items():
        field = ALL_FIELDS.get(name)
        if field and text[-1].isdigit():
            unit = field.unit if field.unit in ("years", "business days") else ""
            text = f"{float(text):,.14g} {unit.removesuffix('s' * (text == '1'))}".strip()
        label = field.label if field else name.replace("_", " ").capitalize()
        rows.append((label, text.replace(": ", ":\N{NO-BREAK SPACE}")))  # Wraps between points.
    return html_table((title, ""), rows) if rows else Html()


def _terms(figures: dict[str, str], kind: str) -> Html:
    pairs = (tag("div", tag("dt", label), tag("dd", text)) for label, text in figures.items())
    return tag("dl", *pairs, class_=kind)
