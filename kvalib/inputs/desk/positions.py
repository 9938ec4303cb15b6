"""From a position as a desk writes it to the fields of an option, a forward or a swap."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from kvalib.errors import InputError
from kvalib.inputs.dates import DAYS_IN_YEAR
from kvalib.inputs.desk.checks import Entry, ShareOfSpot
from kvalib.inputs.desk.pairs import currencies
from kvalib.inputs.desk.swaps import swap_fields
from kvalib.inputs.typed_values import is_tenor
from kvalib.inputs.vocabulary import ALL_FIELDS, SWAP_KEYS
from kvalib.model.portfolio.trades import SWAP_FIELDS
from kvalib.model.scenario import TRADE_FIELDS

_SWAP_NEEDS = ("quantity", "fixed_rate", "maturity")
_NEW_FOR = 7  # Days after its trade date, in which a tenor may as well count from today.


def holds_a_swap(position: Entry) -> bool:
    return "swap" in (position.values.get("kind"), position.values.get("instrument"))


def trade_fields(position: Entry, terms: dict[str, Any], complete: bool) -> dict[str, Any]:
    """The fields that the position gives. A trade that has expired gets a maturity of 0 or less.

    Where it must be `complete`, no field may be left to its default.
    """
    values, is_swap = position.values, holds_a_swap(position)
    fields = {key: values[key] for key in TRADE_FIELDS if key in values}
    if is_swap:
        fields = swap_fields(values, terms.get("currency"))
    faults = [
        *_kind(position, fields),
        *_size(position, fields, terms, complete),
        *_dates(position, fields, terms, complete),
    ]
    if complete:
        needed = _SWAP_NEEDS if is_swap else TRADE_FIELDS
        told = {fault.partition(":")[0] for fault in faults}
        faults += [f"{k}: is blank; fill it in" for k in needed if k not in {*fields, *told}]
    if isinstance(strike := fields.get("strike"), ShareOfSpot):
        if isinstance(terms.get("spot"), float):
            fields["strike"] = strike.share * terms["spot"]
        elif not complete and "spot" not in terms:
            faults.append(f"strike: {100 * strike.share:g}% is a share of the spot; give spot")
    if faults:
        raise InputError("\n".join(faults))
    return fields


def _kind(position: Entry, fields: dict[str, Any]) -> Iterator[str]:
    values, is_swap = position.values, holds_a_swap(position)
    if instrument := values.get("instrument"):
        if instrument != "option":
            fields.setdefault("kind", instrument)
        kinds = ("call", "put", None) if instrument == "option" else (instrument,)
        if fields.get("kind") not in kinds:
            yield f"kind: must say which {instrument} this is, or agree with it"
    for key in ("strike",) if is_swap else SWAP_KEYS:
        if key in values and key != "start":
            yield f"{key}: has no meaning for {'a swap' if is_swap else 'any trade but a swap'}"
    if not is_swap and values.get("side") in ("pay", "receive"):
        yield f"side: only a swap can {values['side']}; write buy or sell"


def _size(
    position: Entry, fields: dict[str, Any], terms: dict[str, Any], complete: bool
) -> Iterator[str]:
    values, is_swap = position.values, holds_a_swap(position)
    size, side = fields.get("quantity"), values.get("side")
    multiplier = values.get("multiplier", None if is_swap else terms.get("multiplier"))
    # A notional restates the quantity, unless that is a mere 1.
    if "notional" in values and (size is None or (abs(size) == 1 and multiplier in (None, 1))):
        if is_swap or currencies(terms.get("underlying")) or terms.get("asset_class") == "fx":
            size = fields["quantity"] = values["notional"] * (size or 1)
            multiplier = 1.0
        elif size is None or not restates(values["notional"], 1, fields, terms):
            yield (
                "quantity: a share's notional may be units or money; give the size as quantity, in "
                "units, or if it is that, write `columns: {Notional: quantity}` in the market file"
            )
    size = 1.0 if size is None else size
    if side in ("buy", "pay") and size < 0:
        yield f"quantity: {size:,g} is negative beside a side of {side}; correct one of them"
    if position.columns & {"side", "counterparty_side"} and side is None and size > 0:
        yield "side: is blank, and the quantity may be unsigned; write buy, sell, pay or receive"
    if "multiplier" in position.columns and multiplier is None and not is_swap:
        yield "multiplier: is blank; write 1 if the quantity is in units of the underlying"
    if (side or multiplier is not None) and ("quantity" in fields or not complete):
        sign = -1.0 if side in ("sell", "receive") and size > 0 else 1.0
        fields["quantity"] = sign * size * (multiplier or 1.0)


def restates(notional: float, units: float, fields: dict[str, Any], terms: dict[str, Any]) -> bool:
    """Whether a notional is about so many units, or their worth at the strike or the spot."""
    prices = [p for p in (1.0, fields.get("strike"), terms.get("spot")) if isinstance(p, float)]
    worths = (abs(units) * price for price in prices)
    return any(worth / 2 <= abs(notional) <= 2 * worth for worth in worths)


def is_old(position: Entry, terms: dict[str, Any]) -> bool:
    """Whether it was dealt well before today, in whichever order its date is read."""
    if not isinstance(today := terms.get("valuation_date"), date):
        return False
    past = [day for _, day in position.values.get("trade_date") or () if day <= today]
    return bool(past) and (today - max(past)).days > _NEW_FOR


def _dates(
    position: Entry, fields: dict[str, Any], terms: dict[str, Any], complete: bool
) -> Iterator[str]:
    values, today = position.values, terms.get("valuation_date")
    years: dict[str, Any] = {key: values[key] for key in ("start", "maturity") if key in values}
    for key, day in years.items():
        if isinstance(day, date) and isinstance(today, date):
            years[key] = (day - today).days / DAYS_IN_YEAR
            most = (SWAP_FIELDS if holds_a_swap(position) else ALL_FIELDS)[key].high
            if years[key] > most:
                yield f"{key}: {day} is over {most:g} years away, and so outside the range"
        elif isinstance(day, date) and not complete and today is None:
            yield f"{key}: {day} is a date; give valuation_date too, or years from today"
    start = years.get("start", 0.0)
    if "tenor" in values and "maturity" not in years:
        years["maturity"] = start + values["tenor"] if isinstance(start, float) else start
    written = position.written
    is_a_tenor = is_tenor(written["maturity"]) if "maturity" in written else "tenor" in written
    is_a_tenor &= not isinstance(values.get("maturity"), date)
    if not holds_a_swap(position) and isinstance(years.pop("start", None), float) and start > 0:
        yield "start: is still to come, and only a swap may start later"
    started = isinstance(start, float) and start * DAYS_IN_YEAR < -_NEW_FOR
    if is_a_tenor and "start" not in years and (started or is_old(position, terms)):
        yield (
            "maturity: a tenor is counted from today here, and not from the trade's date; give the "
            "expiry as a date, or the years that are left as a bare number under maturity"
        )
    fields |= years
    left = years.get("maturity")
    if isinstance(left, float) and isinstance(start, float) and "start" in years and left <= start:
        yield f"maturity: {values.get('maturity')} is not after the start, {values['start']}"
    if values.get("status") == "expired" and isinstance(left, float) and left > 0:
        yield "status: says that it has expired, but its expiry is to come; correct one of them"
