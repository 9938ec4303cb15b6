"""One group of positions and its terms, turned into a Case."""

from collections import Counter
from datetime import date
from typing import Any

from kvalib.errors import InputError
from kvalib.inputs.case import Case, Details
from kvalib.inputs.desk.checks import FAULTY, Entry
from kvalib.inputs.desk.doubts import term_doubts
from kvalib.inputs.desk.grouping import Group, shown
from kvalib.inputs.desk.market import Market
from kvalib.inputs.desk.positions import trade_fields
from kvalib.inputs.desk.quotes import (
    either,
    is_quoted,
    merged,
    missing,
    quoted_terms,
    scenario_fields,
)
from kvalib.inputs.formats.raw_rows import Reading
from kvalib.model.scenario import DEFAULTS, FIELDS, TRADE_FIELDS, Scenario, Trade

_WHERE = "give it in the market, as a column, or with --set"


def translate(
    group: Group, market: Market, changes: dict[str, Any], in_book: bool, reading: Reading
) -> Case | None:
    """None after a fault, or if every trade has expired. In a book the name is its netting_set."""
    layers = market.layers(group.terms | changes, reading)
    from_market = merged(layers)
    terms = merged([from_market, group.terms, changes])
    desk, notices = in_book or is_quoted(terms), list[str]()
    known = len(reading.faults)
    live = _live_trades(group, terms, desk, reading, notices)
    if desk and (live or not notices):
        reading.faults += _missing(group, terms, market, in_book)
    if group.positions and not live and notices:
        reading.notices += notices
        return None
    values = [*terms.values(), *(v for each in group.positions for v in each.values.values())]
    if len(reading.faults) > known or any(value is FAULTY for value in values):
        return None

    try:
        fields, assumed = scenario_fields(terms, desk)
        trades = [trade for _, trade in live]
        scenario = Scenario(**fields | ({"trades": trades} if group.listed else trades[0]))
    except InputError as error:
        place = "" if group.place == "--set" else f"{group.place}: "
        reading.faults += [f"{place}{line}" for line in str(error).splitlines()]
        return None

    positions = [position for position, _ in live]
    if desk and "multiplier" not in terms and not any("multiplier" in p.values for p in positions):
        assumed["multiplier"] = "1"
    notices += _overruled(group.terms, from_market) + _blank_cells(group) + _repeats(positions)
    notices += term_doubts(terms, scenario, market)
    if "valuation_date" in changes and not any(
        isinstance(p.values.get("maturity"), date) for p in positions
    ):
        notices.append(
            f"valuation_date: {terms['valuation_date']} changes nothing, as no maturity is a date; "
            "give the expiry dates."
        )
    ids = [str(position.values.get("trade_id", "")) for position in positions]
    expiries = [
        str(d) if isinstance(d := p.values.get("maturity"), date) else "" for p in positions
    ]
    case = Case(terms.get("netting_set" if in_book else "name", ""), scenario, group.place)
    case.details = Details(
        counterparty=terms.get("counterparty", ""),
        underlying=terms.get("underlying", ""),
        valuation_date=str(terms.get("valuation_date", "")),
        currency=terms.get("currency", ""),
        trade_ids=tuple(ids) if any(ids) else (),
        expiries=tuple(expiries) if any(expiries) else (),
        quoted=quoted_terms(terms),
        assumed=assumed,
        notices=tuple(notices),
        in_book=in_book,
    )
    return case


def _live_trades(
    group: Group, terms: dict[str, Any], desk: bool, reading: Reading, notices: list[str]
) -> list[tuple[Entry, dict[str, Any]]]:
    live = []
    for position in group.positions:
        if any(value is FAULTY for value in position.values.values()):
            continue
        try:
            trade = trade_fields(position, terms, desk)
            if (
                all(isinstance(v, str | float) for v in trade.values())
                and trade.get("maturity", 1) > 0
            ):
                Trade(**trade)  # So that a fault names its row.
        except InputError as error:
            for line in str(error).splitlines():
                key = line.partition(":")[0]
                absent = position.columns and key not in position.columns and "is blank" in line
                whole = f"{key}: is missing; give it as a column of the positions, or with --set"
                reading.faults.append(whole if absent else f"{position.place}: {line}")
            continue
        if isinstance(years := trade.get("maturity"), float) and years <= 0:
            who = position.values.get("trade_id", position.place)
            notices.append(f"{who}: expired on {position.values['maturity']}, and is left out.")
        else:
            live.append((position, trade))
    return live


def _missing(group: Group, terms: dict[str, Any], market: Market, in_book: bool) -> list[str]:
    lacking = missing(terms)
    dated = any(isinstance(each.values.get("maturity"), date) for each in group.positions)
    if dated and "valuation_date" not in terms:
        lacking["valuation_date"] = ""
    faults = []
    for key, label in lacking.items():
        whose = f" for {terms[label]!r}" if isinstance(terms.get(label), str) else ""
        absence = market.absence(label, terms.get(label)) if label else ""
        place = "" if in_book or group.place == "--set" else f"{group.place}: "
        faults.append(f"{place}{either(key)}: is missing{whose}; {absence or _WHERE}")
    return faults


def _overruled(own: dict[str, Any], market: dict[str, Any]) -> list[str]:
    return [
        f"{key}: the positions' {shown(key, own[key])} is used, and not the market's "
        f"{shown(key, market[key])}; take out the one that is wrong."
        for key in own
        if key in market and own[key] != market[key]
        if key not in ("counterparty", "underlying", "netting_set")
    ]


def _blank_cells(group: Group) -> list[str]:
    """Cells of a lone option that were left empty. A netting set notices its own."""
    position = group.positions[0]
    if group.listed or not position.values:
        return []
    return [
        f"{key}: is blank in {position.place}, which takes the default, "
        f"{FIELDS[key].show(DEFAULTS[key])}; fill it in."
        for key in TRADE_FIELDS
        if key in position.columns and key not in position.values
    ]


def _repeats(positions: list[Entry]) -> list[str]:
    rows = Counter(
        (position.values["trade_id"], *position.values.items())
        for position in positions
        if "trade_id" in position.values
    )
    return [
        f"{row[0]}: is listed {count} times with the same terms, and each is priced; delete any "
        "that is a copy."
        for row, count in rows.items()
        if count > 1
    ]
