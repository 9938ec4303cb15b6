"""index.html: a batch's scenarios side by side."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kvalib.colours import COLOURS
from kvalib.inputs.case import placed
from kvalib.markup import amount, first_few, rough
from kvalib.model.components import COMPONENT_TABLE
from kvalib.model.notices import once_each
from kvalib.model.scenario import FIELDS, TRADE_FIELDS, Scenario
from kvalib.pricing.charge import charge_base
from kvalib.pricing.price import tolerance_used
from kvalib.pricing.result import shown_components
from kvalib.reports.pages.rendering import render
from kvalib.reports.running.notebooks import is_report
from kvalib.reports.summary import RISKS, Entry, banner, charges, decimals, describe_book
from kvalib.solvers.refinement import ERROR_FLOOR

MAX_DIFFERENCES = 3  # Listed under a scenario's name.


def index_page(entries: Sequence[Entry], tolerance: float | None, notebook: Path) -> str:
    usual = {
        field: Counter(getattr(e.scenario, field, None) for e in entries).most_common(1)[0][0]
        for field in FIELDS
        if field not in TRADE_FIELDS
    }
    priced = [entry for entry in entries if not entry.failure]
    methods = sorted({entry.numbers["method"] for entry in priced})
    parts = shown_components(*(entry.numbers for entry in priced))
    # Longer figures would not fit the page.
    largest = sum(abs(e.numbers[name]) for e in priced for name in ("riskfree_value", "xva"))
    is_book = all(entry.details.in_book for entry in entries)
    if is_book:  # Failures, and then the largest charge first.
        entries = sorted(entries, key=lambda entry: entry.numbers.get("xva", -math.inf))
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
    notices = once_each([entries[0].details.file_notices, *(placed(e, e.notices) for e in entries)])
    return render(
        "index.html",
        title="XVA of the book" if is_book else "XVA by scenario",
        is_book=is_book,
        dates=sorted({entry.details.valuation_date for entry in entries} - {""}),
        currency=entries[0].details.currency,
        notices=map(banner, notices),
        risks=RISKS.values() if is_report(notebook) else (),
        counterparties=_counterparties(entries, unit) if is_book else [],
        whole=_risks(priced, unit) if is_book else [],
        rows=rows,
        totals=totals,
        unit={1: "", 1e3: "thousands of ", 1e6: "millions of "}[unit],
        failed=len(entries) - len(priced),
        chart=_chart([entry for entry in entries if not entry.failure], parts),
        meanings={name: COMPONENT_TABLE[name].meaning for name in parts},
        colours=COLOURS,
        methods={method: tolerance_used(method, tolerance) for method in methods},
        notebook="" if is_report(notebook) else notebook.name,
    )


def _counterparties(entries: Sequence[Entry], unit: float) -> list[tuple[Any, ...]]:
    """Each one's name, sets and figures, with the largest charge first."""
    sets = defaultdict(list)
    for entry in entries:
        sets[entry.details.counterparty or entry.name].append(entry)
    names = sorted(sets, key=lambda name: sum(e.numbers.get("xva", -math.inf) for e in sets[name]))
    return [(name, sets[name], _risks(sets[name], unit)) for name in names]


def _risks(entries: Sequence[Entry], unit: float) -> list[str]:
    """The sets' charge and `RISKS`, added up; or nothing, if one of them failed."""
    if not entries or any(entry.failure for entry in entries):
        return []
    names = [name for name in ("xva", *RISKS) if name in entries[0].numbers]
    xva, *risks = (sum(entry.numbers[name] for entry in entries) / unit for name in names)
    places = decimals(
        max(map(abs, (xva, *risks))), sum(e.scenario.notional for e in entries) / unit
    )
    cs01 = [amount(change, places + 1) for change in risks[-1:]]
    return [*(amount(value, places) for value in (-xva, *risks[:-1])), *cs01]


def _caption(scenario: Scenario, usual: dict[str, Any]) -> str:
    """The trades, and the inputs in which this scenario differs from most of the batch."""
    differences = [
        f"{field.label} {'curve' if isinstance(value, tuple) else field.show(value)}"
        for name, field in FIELDS.items()
        if name in usual and (value := getattr(scenario, name, usual[name])) != usual[name]
    ]
    return first_few([describe_book(scenario), *differences], 1 + MAX_DIFFERENCES, " · ")


def _terms(entry: Entry) -> str:
    """A netting set's trades, and its collateral."""
    scenario, count = entry.scenario, len(entry.scenario.book)
    collateral = "margined" if scenario.collateral_model == "csa" else "no collateral"
    if scenario.collateral_model == "fraction" and scenario.collateral_fraction:
        collateral = f"{scenario.collateral_fraction:.0%} collateral"
    names = [entry.details.turned.get(name, name) for name in entry.details.underlying.split(", ")]
    on = f": {first_few(names, 4)}" * any(names)
    return f"{count:,} trade{'s' * (count > 1)}{on} · {collateral}"


def _figures(numbers: dict[str, Any], notional: float, parts: list[str], unit: float) -> list[str]:
    if not numbers:
        return []
    changes = charges(numbers, parts).values()
    places = decimals(sum(map(abs, changes)), notional) if unit == 1 else 0
    values = (numbers["riskfree_value"], *changes, -numbers["xva"], numbers["value"])
    return [*(amount(value / unit, places) for value in values), rough(numbers["error"] / unit)]


def _chart(entries: Sequence[Entry], parts: list[str]) -> dict[str, Any]:
    """Stacked bars in basis points of notional, as percentages of the chart's width.

    The browser draws them, so names in any script show, and any number of rows fits.
    """
    stacks = []
    for entry in entries:
        scale = charge_base(entry.scenario).upfront(1.0)
        ends, bars = {False: 0.0, True: 0.0}, []  # Of the benefits, and of the costs.
        for name, part in charges(entry.numbers, parts).items():
            size, start = part * scale, ends[part > 0]
            ends[part > 0] += size
            bars.append((name, min(start, start + size), abs(size)))
        stacks.append((entry.name, -entry.numbers["xva"] * scale, bars, ends[False], ends[True]))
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
