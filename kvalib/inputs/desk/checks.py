"""A record's keys and values, checked one by one so that each fault has its own place."""

import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from kvalib.errors import InputError, suggestion
from kvalib.inputs.dates import written_date
from kvalib.inputs.formats.raw_rows import Pairs, Reading, Record, Unreadable
from kvalib.inputs.typed_values import parse_number, parse_value
from kvalib.inputs.vocabulary import (
    ALL_FIELDS,
    KEYS,
    LABELS,
    POSITION_KEYS,
    WORDS,
    advice,
    is_bookkeeping,
    known_key,
    plain,
    squeeze,
)
from kvalib.model.scenario import MAX_TRADES, Trade

FAULTY = Unreadable("was refused")  # Takes a value's place, so that it is not also called missing.
_NOT_OF_A_TRADE = frozenset(KEYS) - frozenset(POSITION_KEYS)
_WHY_NOT = {
    "exercise": "only European exercise is priced",
    "instrument": "only options and forwards are priced, so take the row out",
    "status": "only live trades are priced, so take the row out",
}


class Entry(NamedTuple):
    """The checked values of a row, a trade or a part of the market."""

    place: str
    values: dict[str, Any]
    columns: frozenset[str] = frozenset()


@dataclass(frozen=True)
class ShareOfSpot:
    """A strike such as 80%."""

    share: float


def checked(record: Record, reading: Reading, skip: Collection[str] = ()) -> Entry:
    """The values by key. Empty ones are left out, and those of the keys to `skip` become None."""
    values: dict[str, Any] = {}
    faults, seen = [], set()
    for spelling, value in record.pairs:
        key = known_key(spelling)
        if not record.columns and (
            reading.ignores(spelling) or not key and is_bookkeeping(spelling)
        ):
            reading.passed_over[spelling] = None
        elif key is None:
            faults.append(f"{spelling!r} is not a field; {advice(spelling)}")
        elif key in seen:
            faults.append(f"{key}: is given twice; keep one")
        elif _is_empty(key, value):
            pass
        elif key in skip:
            values[key] = None
        else:
            try:
                if key == "trades":
                    values[key] = _trades(record.place, value, reading, skip)
                else:
                    values[key] = (_from_text if type(value) is str else check_value)(key, value)
            except InputError as error:
                faults += str(error).splitlines()
                values[key] = FAULTY
        seen.add(key)
    gap = " " if record.place == "--set" else ": "
    reading.faults += [f"{record.place}{gap}{fault}" for fault in faults]
    return Entry(record.place, values, record.columns)


def _is_empty(key: str, value: Any) -> bool:
    if value is None:  # For some fields None is a value in its own right.
        return not (key in ALL_FIELDS and ALL_FIELDS[key].when_empty)
    return isinstance(value, str) and not value.strip()


def check_value(key: str, value: Any) -> Any:
    """What a typed value means for this key."""
    if isinstance(value, Unreadable):
        raise InputError(f"{key}: {value.cause}")
    if key in LABELS:
        return _label(key, value)
    if key in WORDS:
        return _word(key, str(value))
    if key in ("maturity", "valuation_date"):
        if written := written_date(str(value).removesuffix(".0")):
            return written
        if key == "valuation_date":
            raise InputError(f"{key}: must be a date such as 2026-12-18, got {value!r}")
    if key == "strike" and isinstance(value, str) and plain(value).endswith("%"):
        share = parse_number(value)
        if isinstance(share, float) and share > 0:
            return ShareOfSpot(share)
    if type(value) is list:  # A curve written as a list of "1y: 2%".
        value = [p[0] if isinstance(p, Pairs) and len(p) == 1 else p for p in value]
    parsed = value if type(value) is float else parse_value(key, value)
    if key == "maturity" and isinstance(parsed, int | float) and 30_000 < parsed < 80_000:
        day = date(1899, 12, 30) + timedelta(parsed)
        raise InputError(f"{key}: {parsed:g} looks like a spreadsheet's date; write it as {day}")
    try:
        return ALL_FIELDS[key].check(parsed)
    except ValueError as error:
        # The range's hint on how to write a percentage would puzzle someone who wrote one.
        typed_percent = isinstance(value, str) and "%" in value and type(parsed) is float
        cause = f"{value} = {str(error).partition(';')[0]}" if typed_percent else error
        raise InputError(f"{key}: {cause}") from None


_from_text = lru_cache(maxsize=4096)(check_value)  # A column repeats itself.


def _word(key: str, text: str) -> str:
    if meaning := WORDS[key].get(squeeze(text)):
        return meaning
    if key in _WHY_NOT:
        raise InputError(f"{key}: {text!r} is refused: {_WHY_NOT[key]}")
    hint = suggestion(text, dict.fromkeys(WORDS[key].values()))
    raise InputError(f"{key}: {text!r} is unknown; {hint}")


def _label(key: str, value: Any) -> str:
    if isinstance(value, list | dict):
        raise InputError(f"{key}: must be text; put quotes round it")
    text = str(value)
    if text != text.encode(errors="replace").decode():
        raise InputError(f"{key}: {text!r} holds half of a Unicode character")
    if key == "name":
        return text
    if key != "netting_set" and isinstance(
        value, float
    ):  # As pandas holds whole numbers with gaps.
        text = text.removesuffix(".0")
    text = " ".join(unicodedata.normalize("NFC", text).split())
    return plain(text.replace("GBp", "GBX")).upper() if key == "currency" else text


def _trades(place: str, items: Any, reading: Reading, skip: Collection[str]) -> list[Entry]:
    items = parse_value("trades", items) if isinstance(items, str) else items
    if type(items) not in (list, tuple) or not 1 <= len(items) <= MAX_TRADES:
        raise InputError(
            f"trades: must be a list of 1 to {MAX_TRADES} trades, each with any of "
            + ", ".join(Trade.model_fields)
        )
    trades, faults = [], []
    for number, item in enumerate(items, start=1):
        if isinstance(item, dict | Trade):
            item = Pairs((str(key), value) for key, value in dict(item).items())
        if not isinstance(item, Pairs):
            faults.append(f"trade {number}: must map fields to values, got {item!r}")
            continue
        record = Record(f"{place}: trade {number}", item)
        trades.append(checked(record, reading, {*skip, *_NOT_OF_A_TRADE}))
        faults += [
            f"trade {number}: {key}: belongs to the scenario, and not to one trade"
            for spelling, _ in item
            if (key := known_key(spelling)) in _NOT_OF_A_TRADE
        ]
    if faults:
        raise InputError("\n".join(faults))
    return trades
