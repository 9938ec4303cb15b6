"""index.html: a batch's scenarios side by side."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kvalib.colours import COLOURS
from kvalib.markup import amount, rough
from kvalib.model.components import COMPONENT_TABLE
from kvalib.model.notices import once_each
from kvalib.model.scenario import FIELDS, TRADE_FIELDS, Scenario
from kvalib.pricing.charge import charge_base
from kvalib.pricing.price import tolerance_used
from kvalib.pricing.result import effects, shown_components
from kvalib.reports.pages.rendering import render
from kvalib.reports.running.notebooks import REPORT
from kvalib.reports.summary import Entry, decimals, describe_book
from kvalib.solvers.refinement import ERROR_FLOOR

MAX_DIFFERENCES = 3  # Listed under a scenario's name.


def index_page(entries: Sequence[Entry], tolerance: float | None, notebook: Path) -> str:
    usual = {
        field: Counter(getattr(entry.scenario, field) for entry in entries).most_common(1)[0][0]
        for field in FIELDS
        if field not in TRADE_FIELDS
    }
    priced = [entry for entry in entries if not entry.failure]
    method = priced[0].numbers["method"] if priced else ""
    parts = shown_components(*(entry.numbers for entry in priced))
    # Longer figures would not fit the page.
    largest = sum(abs(e.numbers[name]) for e in priced for name in ("riskfree_value", "xva"))
    is_book = all(entry.details.in_book for entry in entries)
    unit = next((u for u in (1e6, 1e3) if is_book and largest >= 1e5 * u), 1)
    rows = [
        (
            entry,
            _terms(entry) if is_book else _caption(entry.scenario, usual),
            _figures(entry.numbers, entry.scenario.notional, parts, unit),
        )
        for entry in entries
    ]
    totals = []
    if is_book and priced:
        names = ("riskfree_value", *parts, "xva", "value", "error")
        sums = {name: sum(entry.numbers[name] for entry in priced) for name in names}
        totals = _figures(sums, sum(entry.scenario.notional for entry in priced), parts, unit)
    return render(
        "index.html",
        title="XVA of the book" if is_book else "XVA by scenario",
        is_book=is_book,
        dates=sorted({entry.details.valuation_date for entry in entries} - {""}),
        currency=entries[0].details.currency,
        notices=once_each([entries[0].details.file_notices, *(e.notices for e in entries)]),
        rows=rows,
        totals=totals,
        unit={1: "", 1e3: "thousands of ", 1e6: "millions of "}[unit],
        failed=len(entries) - len(priced),
        chart=_chart(priced, parts),
        meanings={name: COMPONENT_TABLE[name].meaning for name in parts},
        colours=COLOURS,
        method=method,
        tolerance=tolerance_used(method, tolerance),
        notebook="" if notebook.resolve() == REPORT.resolve() else notebook.name,
    )


def _caption(scenario: Scenario, usual: dict[str, Any]) -> str:
    """The trades, and the inputs in which this scenario differs from most of the batch."""
    differences = [
        f"{field.label} {'curve' if isinstance(value, tuple) else field.show(value)}"
        for name, field in FIELDS.items()
        if name in usual and (value := getattr(scenario, name)) != usual[name]
    ]
    if (more := len(differences) - MAX_DIFFERENCES) > 0:
        differences[MAX_DIFFERENCES:] = [f"{more} more"]
    return " · ".join([describe_book(scenario), *differences])


def _terms(entry: Entry) -> str:
    """A netting set's trades, and its collateral."""
    scenario, count = entry.scenario, len(entry.scenario.book)
    collateral = "margined" if scenario.collateral_model == "csa" else "no collateral"
    if scenario.collateral_model == "fraction" and scenario.collateral_fraction:
        collateral = f"{scenario.collateral_fraction:.0%} collateral"
    on = f" on {entry.details.underlying}" * bool(entry.details.underlying)
    return f"{count:,} trade{'s' * (count > 1)}{on} · {collateral}"


def _figures(numbers: dict[str, Any], notional: float, parts: list[str], unit: float) -> list[str]:
    if not numbers:
        return []
    changes = effects(numbers, parts).values()
    places = decimals(sum(map(abs, changes)), notional) if unit == 1 else 0
    values = (numbers["riskfree_value"], *changes, numbers["xva"], numbers["value"])
    return [*(amount(value / unit, places) for value in values), rough(numbers["error"] / unit)]


def _chart(entries: Sequence[Entry], parts: list[str]) -> dict[str, Any]:
    """Stacked bars in basis points of notional, as percentages of the chart's width.

    The browser draws them, so names in any script show, and any number of rows fits.
    """
    stacks = []
    for entry in entries:
        scale = charge_base(entry.scenario).upfront(1.0)
        ends, bars = {False: 0.0, True: 0.0}, []  # Of the costs, and of the benefits.
        for name, effect in reversed(effects(entry.numbers, parts).items()):
            size, start = effect * scale, ends[effect > 0]
            ends[effect > 0] += size
            bars.append((name, min(start, start + size), abs(size)))
        stacks.append((entry.name, entry.numbers["xva"] * scale, bars, ends[False], ends[True]))
    low = min((stack[3] for stack in stacks), default=0)
    if (span := max((stack[4] for stack in stacks), default=0) - low) <= 1e4 * ERROR_FLOOR:
        return {}
    places = max(1, decimals(span, 0) - 1)
    rows = [
        {
            "name": name,
            "total": amount(total, places),
            "marker": 100 * (total - low) / span,
            "bars": [
                (part, 100 * (x - low) / span, 100 * size / span) for part, x, size in bars if size
            ],
        }
        for name, total, bars, *_ in stacks
    ]
    return {"rows": rows, "zero": -100 * low / span}
