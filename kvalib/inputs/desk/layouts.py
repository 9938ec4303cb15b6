"""A row in one of a desk's layouts, restated in the keys that its kind of trade has."""

import re
from collections.abc import Mapping
from typing import Any

from kvalib.errors import InputError
from kvalib.inputs.dates import date_in_cell
from kvalib.inputs.desk.pairs import currencies, is_currency
from kvalib.inputs.desk.swaps import floating_index
from kvalib.inputs.formats.raw_rows import Reading
from kvalib.inputs.typed_values import is_bare, is_tenor, parse_value
from kvalib.inputs.vocabulary import LEG_KEYS, LEGS, SWAP_KEYS, WORDS, plain, squeeze

_NOT_APPLICABLE = ("-", "n/a", "na", "none", "0", "0.0", "0%")
_NOT_OF_A_SWAP = ("kind", "strike", "quantity", "underlying", "exercise", "multiplier")
_OF_A_FORWARD = re.compile(r"(forward|fwd|outright).?rate|delivery", re.IGNORECASE)
_OPPOSITE = {"buy": "sell", "sell": "buy", "pay": "receive", "receive": "pay"}


def _kinds(row: Mapping[str, Any], reading: Reading) -> set[str | None]:
    texts = {key: reading.for_every_row.get(key) or row.get(key) for key in ("kind", "instrument")}
    return {WORDS[k].get(squeeze(t)) for k, t in texts.items() if isinstance(t, str)} - {None}


def is_swap(row: Mapping[str, Any], reading: Reading) -> bool:
    return "swap" in _kinds(row, reading)


def restated(row: dict[str, Any], reading: Reading) -> dict[str, Any]:
    """A header such as Rate or Value Date means one thing for a swap, and another for a forward."""
    if theirs := row.pop("counterparty_side", None):
        side = WORDS["side"].get(squeeze(str(theirs)), "")
        row.setdefault("side", _OPPOSITE.get(side, theirs))
    if "fixed_rate" in row and not _kinds(row, reading) and "strike" not in row:
        row.setdefault("kind", "swap")
    if legs := {key: row.pop(key) for key in LEG_KEYS if key in row}:
        if is_swap(row, reading) or _kinds(row, reading) - {"forward"} and "strike" not in row:
            raise InputError(f"{next(iter(legs))}: only a forward is read from two legs")
        if not row.keys() & {"quantity", "notional"}:
            row |= _exchange(legs, reading.for_every_row.get("currency"))
            row.pop("rate", None)  # The rate of exchange, which the amounts have given.
    row = _swap(row, reading) if is_swap(row, reading) else _contract(row, reading)
    row.pop("notional_currency", None)
    return row


def _stand_in(row: dict[str, Any], key: str, *others: str) -> None:
    for other in others:
        if key not in row and other in row:
            row[key] = row.pop(other)


def _drop_blanks(row: dict[str, Any], *keys: str) -> None:
    for key in keys:
        if key in row and plain(str(row[key])) in _NOT_APPLICABLE:
            del row[key]


def _swap(row: dict[str, Any], reading: Reading) -> dict[str, Any]:
    _drop_blanks(row, *_NOT_OF_A_SWAP, "fixing")
    _stand_in(row, "fixed_rate", "strike", "rate")
    name = str(row.pop("underlying", ""))
    _stand_in(row, "currency", "notional_currency")
    if is_currency(name):
        row.setdefault("currency", name)
    elif name and not re.search(r"\b(rates?|irs|swap)\b", plain(name)):
        floating_index(name)  # Anything else makes it a swap on a share or the like.
        row.setdefault("index", name)
    if re.fullmatch(r"(interest )?rates?|ir", plain(str(row.get("asset_class")))):
        del row["asset_class"]
    if "ois" in map(squeeze, (str(row.get("kind")), str(row.get("instrument")))):
        row.setdefault("index", "overnight")
    if row.pop("value_date", None) and "start" not in row:
        raise InputError(
            "start: is missing; if the value date is the swap's start, say so in the market file, "
            "as in `columns: {Value Date: start}`"
        )
    for key in ("period", "floating_period"):
        if reading.has_market and is_bare(row.get(key)) and parse_value(key, row[key]) > 1:
            raise InputError(
                f"{key}: {row[key]} may be years, months or times a year; write as in 6M"
            )
    if "maturity" in row:
        row.pop("tenor", None)
    # Beside a start, 5Y is the swap's length, though a bare number is years from today.
    if is_tenor(end := row.get("maturity")) and reading.has_market and "start" in row:
        row["tenor"] = row.pop("maturity")
    elif is_bare(end) and date_in_cell(row.get("start")) and parse_value("tenor", end) < 1000:
        raise InputError(f"maturity: {end} may count from the start or from today; give a date")
    return row


def _contract(row: dict[str, Any], reading: Reading) -> dict[str, Any]:
    _drop_blanks(row, *SWAP_KEYS)
    row.pop("day_count", None)
    pair = currencies(str(reading.for_every_row.get("underlying") or row.get("underlying")))
    if pair and not row.keys() & {"kind", "instrument"}:
        headers = {key: title for title, key in reading.read_as.items()}
        titles = f"{headers.get('strike')} {headers.get('maturity')}"
        is_headed_so = "kind" not in headers and _OF_A_FORWARD.search(titles)
        if is_headed_so or ("value_date" in row and "maturity" not in row):
            row["kind"] = "forward"
    is_forward = "forward" in _kinds(row, reading)
    if is_forward:
        _drop_blanks(row, "kind")
        _stand_in(row, "maturity", "value_date")
    if pair and is_forward:
        _stand_in(row, "strike", "rate")
    _stand_in(row, "maturity", "tenor")
    if not pair:
        _stand_in(row, "currency", "notional_currency")
    elif plain(str(row.pop("notional_currency", pair[0]))).upper() != pair[0]:
        raise InputError(f"notional: must be in the pair's first currency, {pair[0]}; convert it")
    elif "notional" in row and plain(str(row.get("currency"))).upper() == pair[0]:
        del row["currency"]  # It is the notional's, and says nothing of the book's.
    return {key: value for key, value in row.items() if key not in ("tenor", "value_date")}


def _exchange(legs: dict[str, Any], currency: str | None) -> dict[str, Any]:
    """The forward that buys one amount of currency for another."""
    flows = {}
    for leg in (leg for leg in LEGS if f"{leg}_amount" in legs):
        side = WORDS["side"].get(squeeze(str(legs.get(f"{leg}_side", leg))))
        amount = parse_value("notional", legs[f"{leg}_amount"])
        if side and isinstance(amount, int | float):
            code = plain(str(legs.get(f"{leg}_currency", ""))).upper()
            flows[code] = abs(amount) * (1 if side in ("buy", "receive") else -1)
    if len(flows) != 2 or not min(flows.values()) < 0 < max(flows.values()):
        raise InputError("legs: give a currency and an amount that are received, and two paid")
    if currency not in flows:
        raise InputError(
            f"currency: one of {' and '.join(flows)} must be the book's, which the market must give"
        )
    paid = flows.pop(currency)
    ((foreign, size),) = flows.items()
    terms = {"underlying": foreign + currency, "notional": abs(size), "strike": abs(paid / size)}
    return terms | {"kind": "forward", "side": "buy" if size > 0 else "sell"}
