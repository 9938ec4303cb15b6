"""Read scenarios, or a book of positions with its market. docs/files.md describes the formats."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from kvalib.errors import InputError, suggestion
from kvalib.inputs.case import Case
from kvalib.inputs.desk.bumps import read_bumps
from kvalib.inputs.desk.checks import FAULTY, OF_A_TRADE, Entry, checked_rows
from kvalib.inputs.desk.doubts import book_doubts, check_one_currency
from kvalib.inputs.desk.grouping import BOOK_LABELS, Group, book_groups, scenario_groups
from kvalib.inputs.desk.market import read_market
from kvalib.inputs.desk.positions import holds_a_swap
from kvalib.inputs.desk.settling import check_correlated_names, settle_columns
from kvalib.inputs.desk.translation import Setting, translate
from kvalib.inputs.formats.raw_rows import IGNORE, Column, Pairs, Reading, Record
from kvalib.inputs.formats.sources import as_pairs, read_records
from kvalib.inputs.formats.unknown_columns import HARMLESS, NOT_READ
from kvalib.inputs.vocabulary import KEYS, MARKET_FIELDS, SWAP_KEYS, bare, known_key, squeeze
from kvalib.model.notices import tell
from kvalib.pricing.result import Result

__all__ = ["Case", "read_book", "read_cases"]

_RESULT_KEYS = {"failure", "assumed", "details", *(field.name for field in fields(Result))}


def read_cases(
    path: Any,
    overrides: Mapping[str, Any] | None = None,
    *,
    market: Any = None,
    ignore: Iterable[str] = (),
    only: str | Iterable[str] = (),
    bumps: Mapping[str, Any] | None = None,
) -> list[Case]:
    """Every scenario or portfolio in a file, in order. Notices on the reading go to standard error.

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
    only, bumps
        See `read_book`.

    Raises
    ------
    InputError
        With a line for each fault: the file, the row, the field and the cause.
    """
    ignored = {bare(title): Column(IGNORE) for title in _each(ignore)}
    reading = Reading(ignored, has_market=market is not None)
    try:
        cases = _read(path, overrides or {}, market, _each(only), bumps or {}, reading)
    except InputError as error:
        reading.faults.append(str(error))
    if reading.faults:
        raise reading.refusal()
    if unread := [repr(title) for title, how in reading.read_as.items() if how == NOT_READ]:
        reading.notices.append(
            f"columns: {', '.join(unread)}: not read. Under `columns:` in the market file, give "
            "each its key; or `ignore`, if it cannot affect the price."
        )
    passed = {t: how for t, how in reading.read_as.items() if how in (HARMLESS, NOT_READ, IGNORE)}
    for case in cases:
        columns = reading.read_as if case.details.in_book else passed
        case.details = case.details._replace(file_notices=tuple(reading.notices), columns=columns)
    tell([reading.notices, *(case.details.notices for case in cases)])
    return cases


def read_book(
    positions: Any,
    market: Any = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    ignore: Iterable[str] = (),
    only: str | Iterable[str] = (),
    bumps: Mapping[str, Any] | None = None,
) -> list[Case]:
    """A desk's positions as netting sets.

    Each has a `name`, a `scenario`, which is a `Scenario` or a `Portfolio`, and `details`. No
    number of the paper's example stands in: what is missing is refused, all at once, and what is
    assumed is in ``details.assumed``.

    Parameters
    ----------
    positions, market
        Each a file's path, a DataFrame, a dict, or a list of any of those. So ``[path, trade]`` is
        a book with one more trade, which comes last in its set. docs/books.md describes them.
    overrides, ignore
        As the command's ``--set`` and ``--ignore``.
    only
        A counterparty, or several: the others' positions are left out.
    bumps
        Moves of the market, such as ``{"cds_spread": "50bp", "ACME:spot": "-10%"}``.
    """
    market = {} if market is None else market
    return read_cases(positions, overrides, market=market, ignore=ignore, only=only, bumps=bumps)


def _each(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _read(
    source: Any,
    overrides: Mapping[str, Any],
    quotes: Any,
    only: list[str],
    bumps: Mapping[str, Any],
    reading: Reading,
) -> list[Case]:
    changes = _changes(overrides, reading)
    replaced = {*KEYS} & {*map(known_key, overrides), *changes}
    replaced -= {"name", "netting_set", "currency"}
    market = read_market(quotes, reading, replaced - {*BOOK_LABELS})
    stated = [*market.entries, Entry("--set", changes)]
    codes = [code for each in stated if isinstance(code := each.values.get("currency"), str)]
    reading.for_every_row = changes | {"currency": next(iter(codes), None)}
    of_market, reading.read_as = reading.read_as, {}
    records = [Record("--set", Pairs())]
    if source is not None:
        records = [*map(_inputs, read_records(source, "positions", reading))]
    rows = checked_rows(records, reading, replaced)
    _check_rebooking(rows, changes)
    settle_columns(rows, market, changes, reading)
    is_book = quotes is not None or any(e.values.keys() & BOOK_LABELS[:2] for e in (*rows, *stated))
    check_one_currency([*rows, *stated], records if is_book else [], reading)
    nets = any("correlations" in each.values for each in (*rows, *stated))
    groups = book_groups(rows, nets, reading) if is_book else scenario_groups(rows, reading)
    groups = [_changed(group, replaced, changes) for group in groups]
    if is_book:
        check_correlated_names(groups, market, changes, reading)
        reading.notices += book_doubts(groups, market, changes, reading)
    reading.read_as |= {t: how for t, how in of_market.items() if how in (HARMLESS, NOT_READ)}

    is_file = isinstance(source, str | os.PathLike)
    stem = Path(source).stem if is_file else "" if source is None else "positions"
    of_sets = {k: v for k, v in changes.items() if k not in OF_A_TRADE}
    setting = Setting(market, of_sets, read_bumps(bumps), is_book, reading)
    sound = FAULTY not in changes.values()
    cases = [translate(group, setting) for group in _chosen(groups, only) if sound]
    if not any(cases) and not reading.faults:
        held = "only trades that have expired" if groups else "no scenarios"
        raise InputError(f"{Path(source).name if is_file else 'positions'}: holds {held}")
    for bump in () if reading.faults else (each for each in setting.bumps if not each.was_used):
        whose = f" of {bump.name!r}" * bool(bump.name)
        raise InputError(f"--bump {bump.text}: no position has a {bump.key}{whose} to move")
    if is_book:
        return _named_in_book([case for case in cases if case], stem, changes.get("name"), nets)
    return [
        _renamed(case, case.name or (stem if len(groups) == 1 else f"{stem} {number}"))
        for number, case in enumerate(cases, start=1)
        if case
    ]


def _changes(overrides: Mapping[str, Any], reading: Reading) -> dict[str, Any]:
    """The checked values of --set."""
    for title, value in overrides.items():
        if known_key(title) in MARKET_FIELDS and str(value).lstrip().startswith("+"):
            reading.faults.append(
                f"--set {title}: would replace every value by {value}; to add to each, write "
                f"--bump {title}={value}, and to replace them leave the sign out"
            )
    own = Reading(faults=reading.faults)  # The files' columns say nothing of these names.
    entries = checked_rows([Record("--set", as_pairs(overrides))], own)
    reading.faults += [f"--set {t!r} is not a field" for t in own.read_as if not known_key(t)]
    changes = entries[0].values if entries else {}
    if "kind" not in map(known_key, overrides):  # A fixed rate alone makes no trade a swap.
        changes.pop("kind", None)
    if "netting_set" in changes:
        reading.faults.append("--set netting_set: can be given only in the file")
    return changes


def _check_rebooking(rows: list[Entry], changes: dict[str, Any]) -> None:
    """To set a label that the rows already differ in is more likely meant as a filter."""
    for label in BOOK_LABELS[:2]:
        names = {squeeze(str(row.written[label])) for row in rows if label in row.written}
        if label in changes and len(names) > 1:
            raise InputError(
                f"--set {label}: would give this one to the trades of {len(names):,} of them; to "
                "pick out one counterparty use --only, and to rebook them --ignore the column too"
            )


def _chosen(groups: list[Group], only: list[str]) -> list[Group]:
    given = (group.terms.get("counterparty") for group in groups)
    names = {squeeze(name): name for name in given if isinstance(name, str)}
    for name in (name for name in only if squeeze(name) not in names):
        hint = suggestion(name, names.values()) if names else "the positions name none"
        raise InputError(f"--only: there is no counterparty {name!r}; {hint}")
    wanted = set(map(squeeze, only))
    return [g for g in groups if not only or squeeze(str(g.terms.get("counterparty"))) in wanted]


def _inputs(record: Record) -> Record:
    """`kvalib price --json` nests the inputs under "scenario", beside the results."""
    nested = [v for key, v in record.pairs if key == "scenario" and isinstance(v, Pairs)]
    if len(nested) != 1:
        return record
    beside = [pair for pair in record.pairs if pair[0] not in _RESULT_KEYS]
    return record._replace(pairs=Pairs(beside + nested[0]))


def _changed(group: Group, replaced: set[Any], changes: dict[str, Any]) -> Group:
    """The group without the values that overrides replace, and with theirs in each position."""
    if isinstance(changes.get("trades"), list):
        group = group._replace(positions=changes["trades"], listed=True)
    of_trades = {key: value for key, value in changes.items() if key in OF_A_TRADE}

    def kept(values: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if key not in replaced}

    positions = []
    for each in group.positions:
        each = each._replace(values=kept(each.values) | of_trades, columns=each.columns - replaced)
        of_other_kinds = ("strike", "multiplier") if holds_a_swap(each) else SWAP_KEYS
        for key in of_trades.keys() & of_other_kinds:
            del each.values[key]
        positions.append(each)
    underlyings = {name: kept(own) for name, own in group.underlyings.items()}
    return Group(group.place, kept(group.terms), positions, group.listed, underlyings)


def _renamed(case: Case, name: str, *notices: str) -> Case:
    renamed = Case(name, case.scenario, "" if case.place == "--set" else case.place)
    renamed.details = case.details._replace(notices=(*case.details.notices, *notices))
    return renamed


def _named_in_book(cases: list[Case], stem: str, name: str | None, nets: bool) -> list[Case]:
    """Each set is called after its counterparty, and after whatever else tells it from others."""
    pairs = {(squeeze(c.details.counterparty), squeeze(c.details.underlying)) for c in cases}
    underlyings = Counter(counterparty for counterparty, _ in pairs)
    named = []
    for case in cases:
        who, notices = case.details.counterparty, []
        words = [who, case.name]
        if (count := underlyings[squeeze(who)]) > 1 and not nets:
            words.insert(1, case.details.underlying)
            whose = f"{who} has" if who else "there are"
            notices.append(
                f"underlying: {whose} trades on {count} underlyings, and each is priced as a "
                "netting set of its own. Netting between them is not counted, and any threshold "
                "applies to each in full. To net them, give correlations in the market."
            )
        if not who and len(case.scenario.book) > 1:
            notices.append(
                "counterparty: is not given, so the trades are netted as if they were with "
                "one counterparty; give a counterparty or netting_set column to part them."
            )
        named.append(_renamed(case, name or ", ".join(filter(None, words)) or stem, *notices))
    return named
