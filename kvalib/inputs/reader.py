"""Read scenarios, or a book of positions with its market. docs/files.md describes the formats."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import fields as dataclass_fields
from pathlib import Path
from typing import Any

from kvalib.errors import InputError
from kvalib.inputs.case import Case
from kvalib.inputs.dates import WrittenDate, possible_orders
from kvalib.inputs.desk.checks import FAULTY, Entry, checked
from kvalib.inputs.desk.doubts import book_doubts, check_one_currency
from kvalib.inputs.desk.grouping import BOOK_LABELS, Group, book_groups, scenario_groups
from kvalib.inputs.desk.market import Market, read_market
from kvalib.inputs.desk.translation import translate
from kvalib.inputs.formats.raw_rows import Pairs, Reading, Record
from kvalib.inputs.formats.sources import read_records
from kvalib.inputs.vocabulary import KEYS, POSITION_KEYS, bare, known_key, squeeze
from kvalib.model.notices import tell
from kvalib.pricing.result import Result

__all__ = ["Case", "read_book", "read_cases"]

_RESULT_KEYS = {field.name for field in dataclass_fields(Result)} | {
    "failure",
    "assumed",
    "details",
}


def read_cases(
    path: Any,
    overrides: Mapping[str, Any] | None = None,
    *,
    market: Any = None,
    ignore: Iterable[str] = (),
) -> list[Case]:
    """Every scenario in a file, in order. Notices on the reading go to standard error.

    With a `market`, or a counterparty or underlying among its keys, the file is a book of
    positions: see `read_book`.

    Parameters
    ----------
    path
        A YAML, JSON, CSV or xlsx file; or a DataFrame, a dict or a list of dicts.
    overrides
        Values, or texts such as "30%", that replace the file's in every scenario. `kind`, `strike`,
        `maturity` and `quantity` replace those of every trade in a netting set.
    ignore
        Columns to pass over, because they cannot affect the price.

    Raises
    ------
    InputError
        With a line for each fault: the file, the row, the field and the cause.
    """
    reading = Reading(frozenset(map(bare, [ignore] if isinstance(ignore, str) else ignore)))
    try:
        cases = _read(path, overrides or {}, market, reading)
    except InputError as error:
        reading.faults.append(str(error))
    if reading.faults:
        raise reading.refusal()
    if reading.passed_over:
        titles = ", ".join(map(repr, reading.passed_over))
        reading.notices.append(f"Passed over, as having no effect on the price: {titles}.")
    for case in cases:
        case.details = case.details._replace(file_notices=tuple(reading.notices))
    tell([reading.notices, *(case.details.notices for case in cases)])
    return cases


def read_book(
    positions: Any,
    market: Any = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    ignore: Iterable[str] = (),
) -> list[Case]:
    """A desk's positions as netting sets, one for each counterparty and underlying.

    Each has a `name`, a `scenario` and `details`. No number of the paper's example stands in: what
    is missing is refused, all at once, and what is assumed is in ``details.assumed``.

    Parameters
    ----------
    positions, market
        Each a file's path, a DataFrame or Python data. docs/books.md describes them.
    overrides, ignore
        As the command's ``--set`` and ``--ignore``.
    """
    return read_cases(positions, overrides, market={} if market is None else market, ignore=ignore)


def _read(source: Any, overrides: Mapping[str, Any], quotes: Any, reading: Reading) -> list[Case]:
    changes = checked(Record("--set", Pairs(overrides.items())), reading).values
    reading.faults += [f"--set {title!r} is not a field" for title in reading.passed_over]
    if "netting_set" in changes:
        reading.faults.append("--set netting_set: can be given only in the file")
    replaced = {*KEYS} & {*map(known_key, overrides)} - {"name", "netting_set", "currency"}
    records = [Record("--set", Pairs())]
    if source is not None:
        records = read_records(source, "positions", reading)
    rows = [checked(_inputs(record), reading, replaced) for record in records]
    market = read_market(quotes, reading, replaced - {*BOOK_LABELS})
    everything = [
        *(trade.values for row in rows for trade in _listed(row.values)),
        *(row.values for row in rows),
        *(part for parts in market.parts.values() for part in parts.values()),
        market.common,
        changes,
    ]
    _settle_dates(rows, market, changes, reading)
    is_book = quotes is not None or any(each.keys() & BOOK_LABELS[:2] for each in everything)
    check_one_currency(everything, records if is_book else [], reading)
    groups = (book_groups if is_book else scenario_groups)(rows, reading)
    groups = [_changed(group, replaced, changes) for group in groups]

    is_file = isinstance(source, str | os.PathLike)
    stem = Path(source).stem if is_file else "" if source is None else "positions"
    of_sets = {k: v for k, v in changes.items() if k not in POSITION_KEYS and v is not FAULTY}
    sound = FAULTY not in changes.values()
    cases = [translate(group, market, of_sets, is_book, reading) for group in groups if sound]
    if not any(cases) and not reading.faults:
        held = "only trades that have expired" if groups else "no scenarios"
        raise InputError(f"{Path(source).name if is_file else 'positions'}: holds {held}")
    if is_book:
        reading.notices += book_doubts(groups, market, changes)
        return _named_in_book([case for case in cases if case], stem, changes.get("name"))
    return [
        _renamed(case, case.name or (stem if len(groups) == 1 else f"{stem} {number}"))
        for number, case in enumerate(cases, start=1)
        if case
    ]


def _inputs(record: Record) -> Record:
    """`kvalib price --json` nests the inputs under "scenario", beside the results."""
    nested = [v for key, v in record.pairs if key == "scenario" and isinstance(v, Pairs)]
    if len(nested) != 1:
        return record
    beside = [pair for pair in record.pairs if pair[0] not in _RESULT_KEYS]
    return record._replace(pairs=Pairs(beside + nested[0]))


def _listed(values: dict[str, Any]) -> list[Entry]:
    return trades if isinstance(trades := values.get("trades"), list) else []


def _settle_dates(
    rows: list[Entry], market: Market, changes: dict[str, Any], reading: Reading
) -> None:
    """Replace each written date by its day. The order of day and month holds for one source."""
    parts = [part for parts in market.parts.values() for part in parts.values()]
    sources = (
        [*rows, *(trade for row in rows for trade in _listed(row.values))],
        [Entry("market", values) for values in (market.common, *parts)],
        [Entry("--set", changes), *_listed(changes)],
    )
    stated = changes.get("date_order") or market.common.get("date_order")
    for entries in sources:
        order = stated or next(filter(None, (e.values.get("date_order") for e in entries)), None)
        dates = [(e, k, v) for e in entries for k, v in e.values.items() if type(v) is WrittenDate]
        orders = possible_orders((written for *_, written in dates), order)
        if len(orders) > 1 and (slashed := [w for *_, w in dates if w.may_be_year_first]):
            # Year first is rare with two digits and no hyphens, so it is noticed and not refused.
            if "ymd" in orders:
                reading.notices.append(
                    f"date_order: {slashed[0].text!r} is read with its year last; if the year "
                    "comes first, set date_order to ymd."
                )
            orders.discard("ymd")
        for entry, key, written in dates:
            try:
                entry.values[key] = written.day(key, orders)
            except InputError as error:
                entry.values[key] = FAULTY
                reading.faults.append(f"{entry.place}: {error}")


def _changed(group: Group, replaced: set[Any], changes: dict[str, Any]) -> Group:
    """The group without the values that overrides replace, and with theirs in each position."""
    if isinstance(changes.get("trades"), list):
        group = group._replace(positions=changes["trades"], listed=True)
    of_trades = {key: value for key, value in changes.items() if key in POSITION_KEYS}

    def kept(values: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if key not in replaced}

    positions = [
        Entry(place, kept(values) | of_trades, columns - replaced)
        for place, values, columns in group.positions
    ]
    return group._replace(terms=kept(group.terms), positions=positions)


def _renamed(case: Case, name: str, *notices: str) -> Case:
    renamed = Case(name, case.scenario, "" if case.place == "--set" else case.place)
    renamed.details = case.details._replace(notices=(*case.details.notices, *notices))
    return renamed


def _named_in_book(cases: list[Case], stem: str, name: str | None) -> list[Case]:
    """Each set is called after its counterparty, and after whatever else tells it from others."""
    pairs = {(squeeze(c.details.counterparty), squeeze(c.details.underlying)) for c in cases}
    underlyings = Counter(counterparty for counterparty, _ in pairs)
    named = []
    for case in cases:
        who, notices = case.details.counterparty, []
        words = [who, case.name]
        if (count := underlyings[squeeze(who)]) > 1:
            words.insert(1, case.details.underlying)
            whose = f"{who} has" if who else "there are"
            notices.append(
                f"underlying: {whose} trades on {count} underlyings, and each is priced as a "
                "netting set of its own. Netting between them is not counted, and any threshold "
                "applies to each in full."
            )
        if not who and len(case.scenario.book) > 1:
            notices.append(
                "counterparty: is not given, so the trades on one underlying are netted as if with "
                "one counterparty; give a counterparty or netting_set column to part them."
            )
        named.append(_renamed(case, name or ", ".join(filter(None, words)) or stem, *notices))
    return named
