"""What each column means. One that may affect the price is never dropped."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

from kvalib.errors import InputError, suggestion
from kvalib.inputs.formats import unknown_columns as unknown
from kvalib.inputs.formats.raw_rows import IGNORE, Column, Pairs, Reading
from kvalib.inputs.formats.unknown_columns import HARMLESS, NOT_READ, WATCHED
from kvalib.inputs.typed_values import is_bare
from kvalib.inputs.vocabulary import ALL_FIELDS, KEYS, bare, known_key, plain, squeeze

# A header with two meanings has its second when another column holds its first. None: passed over.
_SECOND_MEANINGS = {"type": "instrument"} | dict.fromkeys(("action", "deliverydate"))
_SECOND_MEANINGS |= dict.fromkeys(("symbol", "ticker", "root", "rootsymbol"))
_SECOND_MEANINGS |= dict.fromkeys(("id", "ref", "reference", "uti", "ticketid", "ticket"))
_MAY_REPEAT = ("mtm", "trade_date", "value_date")
_SIZES = dict.fromkeys(("amount", "amt", "baseamount", "dealamount", "dealtamount"), "notional")
_SIZES |= {"webuy": "buy_currency", "wesell": "sell_currency"}
_POINT = re.compile(r"(.*?)(\d+[dwmy](?:\d+m)?)(.*)")


def stated_column(meaning: Any) -> Column:
    """From an entry of `columns`: "ignore", "KEY", "KEY UNIT" or ``{KEY: {VALUE: MEANING}}``."""
    if isinstance(meaning, Pairs) and len(meaning) > 1:  # One column may give several keys.
        first, *others = (stated_column(Pairs([pair])) for pair in meaning)
        return first._replace(others=tuple(others))
    meanings = Pairs()
    if isinstance(meaning, Pairs) and len(meaning) == 1 and isinstance(meaning[0][1], Pairs):
        ((meaning, meanings),) = meaning
    if not isinstance(meaning, str):
        raise InputError("must be a key, or ignore, or as in {side: {B: buy, S: sell}}")
    with_unit = re.fullmatch(r"(.+) (%|bp|k|m|bn|d|days|months|years)", meaning)
    name, unit = with_unit.groups() if with_unit else (meaning, "")
    key = IGNORE if plain(name) == IGNORE else known_key(name) or curve_point(name)
    if key is None:
        raise InputError(f"{name!r} is unknown; {suggestion(name, [IGNORE, *KEYS])}")
    return Column(key, unit, {squeeze(value): str(meant) for value, meant in meanings})


@lru_cache(maxsize=1024)
def curve_point(title: str) -> str | None:
    """Such as "cds_spread 5y", for a header that has a tenor: "Spread5y", "5Y CDS" or "5Y"."""
    if not (match := _POINT.fullmatch(bare(title))):
        return None
    key = known_key(match[1] + match[3] or "spread")
    key = "cds_spread" if key == "spread" else key
    is_curve = key in ALL_FIELDS and ALL_FIELDS[key].takes_curve
    return f"{key} {match[2]}" if is_curve else None


@lru_cache(maxsize=1024)
def _column_with_unit(title: str) -> Column | None:
    """For a header such as "Fixed Rate (%)" or "CDS 5Y (bp)"."""
    name, unit = unknown.name_and_unit(title)
    key = known_key(name) or curve_point(name)
    return Column(key, unit) if key and not (known_key(title) or unknown.standing(title)) else None


def _sizes(titles: Collection[str], keys: set[Any]) -> dict[str, Column]:
    """Headers that give a trade's size only when no other does. An amount's Ccy is its own."""
    if keys & {"quantity", "notional"} or not keys & {"side", "instrument", "kind", "value_date"}:
        return {}
    found = {title: _SIZES[bare(title)] for title in titles if bare(title) in _SIZES}
    if keys & {"buy_amount", "leg_1_amount"}:
        found = {title: key for title, key in found.items() if key != "notional"}
    if "notional" in found.values() and "notional_currency" not in keys:
        found |= {t: "notional_currency" for t in titles if bare(t) in ("ccy", "currency")}
    return {title: Column(key) for title, key in found.items()}


def read_header(
    header: Mapping[int, Any], body: Sequence[Mapping[Any, Any]], reading: Reading, table: bool
) -> tuple[dict[int, Column], dict[int, str]]:
    """By column: how those that are read are read, and the faults of those that are refused."""
    titles = {index: str(title) for index, title in header.items()}
    named = {reading.key(title): index for index, title in titles.items()}

    def cells(index: int | None) -> set[str]:
        return {plain(str(row[index])) for row in body if row.get(index) is not None} - {""}

    has_side = bool(named.keys() & {"side", "counterparty_side"})
    is_signed = has_side or not table or any(c[0] in "-(" for c in cells(named.get("quantity")))
    columns: dict[int, Column] = {}
    faults: dict[int, str] = {}
    taken: dict[str, str] = {}
    # What the user states comes first. A header with two meanings waits, to see which is free.
    stated = {i: reading.columns.get(bare(title)) for i, title in titles.items()}
    if reading.has_market:  # Only a book's values are checked against their usual ranges.
        sizes = _sizes(titles.values(), {*named, *reading.for_every_row})
        stated = {i: stated[i] or sizes.get(t) or _column_with_unit(t) for i, t in titles.items()}
    for index in sorted(titles, key=lambda i: (not stated[i], bare(titles[i]) in _SECOND_MEANINGS)):
        title = titles[index]
        key = reading.key(title) or curve_point(title)
        try:
            if column := stated[index]:
                key = column.key
            elif key in taken and (bare(title) in _SECOND_MEANINGS or key in _MAY_REPEAT):
                key = _SECOND_MEANINGS.get(bare(title)) or HARMLESS
            elif key is None:
                key = unknown.by_its_values(title, cells(index), has_side, is_signed, reading)
            elif bare(title) == "position" and unknown.betrayed_key(cells(index)):
                key = HARMLESS if has_side else "side"
            assert key is not None
            if key in taken:
                twice = f"heads two columns, {taken[key]!r} and {title!r}; say which is something "
                twice += "else under `columns:` in the market file, or --ignore a mere copy"
                raise InputError(f"{key}: {twice if table else 'is given twice; keep one'}")
        except InputError as error:
            faults[index] = str(error)
            continue
        if key in (HARMLESS, NOT_READ):
            reading.notices += unknown.alarms(title, cells(index))
        reading.read_as[title] = HARMLESS if key.startswith(WATCHED) else key
        if key not in (IGNORE, HARMLESS, NOT_READ):
            columns[index], taken[key] = column or Column(key), title
    return columns, faults


def keyed(
    cells: Mapping[int, Any], columns: Mapping[int, Column], place: str, reading: Reading
) -> Pairs | None:
    """A row's values by key, with the meanings and units that the user stated. None: left out."""
    pairs = Pairs()
    for index, cell in cells.items():
        for column in (columns[index], *columns[index].others) if index in columns else ():
            meant = cell
            if column.meanings:
                meant = column.meanings.get(squeeze(str(cell).removesuffix(".0")), cell)
                if meant == IGNORE:
                    reading.notices.append(f"columns: {place} is left out, as it has {cell!r}.")
                    return None
            has_unit = column.unit and is_bare(meant)
            pairs.append((column.key, f"{meant}{column.unit}" if has_unit else meant))
    return pairs
