"""A record's keys and values, checked one by one so that each fault has its own place."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import BaseModel

from kvalib.errors import InputError, suggestion
from kvalib.inputs.dates import date_in_cell, written_date
from kvalib.inputs.desk.correlations import written_correlations
from kvalib.inputs.desk.layouts import is_swap, restated
from kvalib.inputs.desk.swaps import BareRate, floating_index
from kvalib.inputs.formats.headers import keyed, read_header
from kvalib.inputs.formats.raw_rows import Pairs, Reading, Record, Unreadable
from kvalib.inputs.formats.sources import as_pairs
from kvalib.inputs.formats.unknown_columns import WATCHED
from kvalib.inputs.typed_values import curve_points, is_bare, parse_number, parse_value
from kvalib.inputs.vocabulary import ALL_FIELDS, KEYS, LABELS, POSITION_KEYS, WORDS, plain, squeeze
from kvalib.model.portfolio.record import MAX_TRADES
from kvalib.model.portfolio.trades import SWAP_FIELDS
from kvalib.model.scenario import TRADE_FIELDS

FAULTY = Unreadable("was refused")  # Takes a value's place, so that it is not also called missing.
OF_A_TRADE = frozenset((*POSITION_KEYS, "underlying"))
OF_AN_UNDERLYING = frozenset(
    ("spot", "volatility", "dividend_yield", "foreign_rate", "asset_class")
)
_TAKING_NONE = {key for key, field in ALL_FIELDS.items() if field.when_empty} - OF_A_TRADE
_PRICED = "only options and forwards, and fixed-for-floating swaps in one currency, are priced"
_UNPRICED = re.compile(r"swap|amorti|basis|xccy|cross|^cap$|floor|fra|future|cds|barrier|digital")
_WHY_NOT = {
    "exercise": "only European exercise is priced",
    "instrument": f"{_PRICED}, so take the row out",
    "status": "only live trades are priced, so take the row out",
}
_HOW_TO_WRITE = {
    "spread": "write its unit, as in 25bp or 0.25%",
    "rate_volatility": "it is normal, as in 85bp or 0.85%: a lognormal one times the rate",
}


class Entry(NamedTuple):
    """The checked values of a row, a trade or a part of the market."""

    place: str
    values: dict[str, Any]
    columns: frozenset[str] = frozenset()
    written: Mapping[str, Any] = {}  # The values before they were checked.

    @property
    def label(self) -> str:
        return str(self.values.get("trade_id") or self.place)


@dataclass(frozen=True)
class ShareOfSpot:
    """A strike such as 80%."""

    share: float


@dataclass(frozen=True)
class DatedCurve:
    """A curve whose pillars are dates. It is checked once the valuation date is known."""

    points: tuple[tuple[Any, Any], ...]
    text: str = "curve"


def by_key(record: Record, reading: Reading) -> dict[str, Any] | None:
    """A record's unchecked values. None if the user has it left out."""
    if record.columns:  # A table's headers have been read.
        return dict(record.pairs)
    titles, cells = ({n: pair[side] for n, pair in enumerate(record.pairs)} for side in (0, 1))
    columns, faults = read_header(titles, [cells], reading, table=False)
    reading.faults += [_at(record.place, fault) for fault in faults.values()]
    pairs = keyed(cells, columns, record.place, reading)
    return None if pairs is None else dict(pairs)


def checked_rows(
    records: list[Record], reading: Reading, skip: Collection[str] = ()
) -> list[Entry]:
    """Positions or scenarios, in whichever layout."""
    rows = []
    for record in records:
        if (written := by_key(record, reading)) is not None:
            try:
                entry = checked(record.place, restated(_filled(written), reading), reading, skip)
                rows.append(entry._replace(columns=record.columns, written=written))
            except InputError as error:
                reading.faults.append(_at(record.place, str(error)))
    return rows


def checked(
    place: str, written: Mapping[str, Any], reading: Reading, skip: Collection[str] = ()
) -> Entry:
    """The values by key. Empty ones are left out, and those of the keys to `skip` become None."""
    values: dict[str, Any] = {}
    of_a_swap = is_swap(written, reading)
    for key, value in _filled(written).items():
        try:
            if key in skip:
                values[key] = None
            elif key == "trades":
                values[key] = _trades(place, value, reading, skip)
            elif key == "underlyings":
                values[key] = _underlyings(place, value, reading)
            elif key in ("fixed_rate", "fixing") and reading.has_market and is_bare(value):
                values[key] = BareRate(parse_value(key, value))
            else:
                check = _from_text if type(value) is str else check_value
                values[key] = check(key, value, of_a_swap)
        except InputError as error:
            # These only check the reading, and a file is not refused for their sake.
            if key != "mtm" and not (key == "notional" and "quantity" in written):
                reading.faults += [_at(place, fault) for fault in str(error).splitlines()]
                values[key] = FAULTY
    return Entry(place, values, written=written)


def _at(place: str, fault: str) -> str:
    return f"{place}{' ' if place == '--set' else ': '}{fault}"


def _filled(written: Mapping[str, Any]) -> dict[str, Any]:
    """Without the empty values. For some fields, None is a value in its own right."""
    given = {k: value for k, value in written.items() if value is not None or k in _TAKING_NONE}
    return {k: value for k, value in given.items() if not isinstance(value, str) or value.strip()}


def check_value(key: str, value: Any, of_a_swap: bool = False) -> Any:
    """What a typed value means for this key."""
    if key.startswith(WATCHED):
        return str(value)
    if key == "trade_date":
        return getattr(date_in_cell(value), "readings", ())
    if isinstance(value, Unreadable):
        raise InputError(f"{key}: {value.cause}")
    if key in LABELS:
        return _label(key, value)
    if key in WORDS:
        return _word(key, str(value))
    if key == "index":
        return floating_index(str(value))
    if key == "correlations":
        return written_correlations(value)
    if key in ("maturity", "start", "valuation_date"):
        if written := date_in_cell(value):
            return written
        if key == "valuation_date" or re.fullmatch(r"(\d{6,8}|20\d\d)(\.0)?", str(value)):
            raise InputError(f"{key}: must be a date in full, such as 2026-12-18, got {value!r}")
    if key == "strike" and isinstance(value, str) and plain(value).endswith("%"):
        share = parse_number(value)
        if isinstance(share, float) and share > 0:
            return ShareOfSpot(share)
    if key not in ALL_FIELDS:
        raise InputError(f"{key}: is a point of a curve; give it in the market")
    return _quantity(key, value, SWAP_FIELDS.get(key) if of_a_swap else None)


_from_text = lru_cache(maxsize=4096)(check_value)  # A column repeats itself.


def _quantity(key: str, value: Any, field: Any) -> Any:
    field = field or ALL_FIELDS[key]
    if type(value) is list:  # A curve written as a list of "1y: 2%".
        value = [p[0] if isinstance(p, Pairs) and len(p) == 1 else p for p in value]
    points = curve_points(value) if field.takes_curve else []
    if any(written_date(str(until)) for until, _ in points):
        return DatedCurve(tuple((date_in_cell(until) or until, level) for until, level in points))
    parsed = value if type(value) is float else parse_value(key, value)
    try:
        return field.check(parsed)
    except ValueError as error:
        cause = str(error)
    # The range's hint on how to write a unit would mislead someone who wrote one.
    texts = [level for _, level in points] or [value]
    if "outside the range" in cause and not any(map(is_bare, texts)):
        limits = f"{field.show(field.low)} to {field.show(field.high)}"
        cause = f"{'a point' if points else value} is outside the range {limits}"
    if "outside the range" in cause and key in _HOW_TO_WRITE:
        cause = f"{cause.partition(';')[0]}; {_HOW_TO_WRITE[key]}"
    raise InputError(f"{key}: {cause}")


def _word(key: str, text: str) -> str:
    if meaning := WORDS[key].get(squeeze(text)):
        return meaning
    if key in _WHY_NOT or (key == "kind" and _UNPRICED.search(squeeze(text))):
        raise InputError(f"{key}: {text!r} is refused: {_WHY_NOT.get(key, _PRICED)}")
    meanings = dict.fromkeys(WORDS[key].values())
    # The nearest spelling of a rating or a day count is another one, and no slip.
    is_code = key in ("rating", "day_count")
    hint = f"choose from {', '.join(meanings)}" if is_code else suggestion(text, meanings)
    raise InputError(f"{key}: {text!r} is unknown; {hint}")


def _label(key: str, value: Any) -> str:
    if isinstance(value, list | dict):
        raise InputError(f"{key}: must be text; put quotes round it")
    text = str(value)
    if text != text.encode(errors="replace").decode():
        raise InputError(f"{key}: {text!r} holds half of a Unicode character")
    if key == "name":
        return text
    if key != "netting_set" and isinstance(value, float):  # As pandas holds a column with gaps.
        text = text.removesuffix(".0")
    text = " ".join(unicodedata.normalize("NFC", text).split())
    return plain(text.replace("GBp", "GBX")).upper() if key == "currency" else text


def _fields(label: str, item: Any) -> Pairs:
    if isinstance(item, BaseModel):
        item = item.model_dump(exclude_unset="start" in dict(item) or "spot" in dict(item))
    if not isinstance(item := as_pairs(item) if isinstance(item, Mapping) else item, Pairs):
        raise InputError(f"{label}: must map fields to values, got {item!r:.60}")
    return item


def _trades(place: str, items: Any, reading: Reading, skip: Collection[str]) -> list[Entry]:
    items = parse_value("trades", items) if isinstance(items, str) else items
    if type(items) not in (list, tuple) or not 1 <= len(items) <= MAX_TRADES:
        raise InputError(
            f"trades: must be a list of 1 to {MAX_TRADES} trades, each with any of "
            + ", ".join(TRADE_FIELDS)
        )
    records = [
        Record(f"{place}: trade {number}", _fields(f"trade {number}", item))
        for number, item in enumerate(items, start=1)
    ]
    trades = checked_rows(records, reading, {*skip, *KEYS} - (OF_A_TRADE - {*skip}))
    if strays := [
        f"trade {number}: {key}: belongs to the scenario, and not to one trade"
        for number, trade in enumerate(trades, start=1)
        for key in trade.written
        if key in KEYS and key not in OF_A_TRADE
    ]:
        raise InputError("\n".join(strays))
    return trades


def _underlyings(place: str, items: Any, reading: Reading) -> dict[str, dict[str, Any]]:
    """A portfolio's own, by name."""
    found = {}
    for name, item in _fields("underlyings", items):
        record = Record(f"{place}: underlyings, {name}", _fields(f"underlyings, {name}", item))
        found[name] = checked(record.place, by_key(record, reading) or {}, reading).values
        for key in found[name].keys() - OF_AN_UNDERLYING:
            raise InputError(f"underlyings, {name}: {key}: belongs to the portfolio as a whole")
    return found
