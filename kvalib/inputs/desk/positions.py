"""From a position as a desk writes it to the fields of a Trade."""

from datetime import date
from typing import Any

from kvalib.errors import InputError
from kvalib.inputs.dates import DAYS_IN_YEAR
from kvalib.inputs.desk.checks import Entry, ShareOfSpot
from kvalib.model.scenario import TRADE_FIELDS


def trade_fields(position: Entry, terms: dict[str, Any], complete: bool) -> dict[str, Any]:
    """The fields that the position gives. A trade that has expired gets a maturity of 0 or less.

    Where it must be `complete`, no field may be left to its default.
    """
    values = position.values
    fields = {key: values[key] for key in TRADE_FIELDS if key in values}
    faults = []
    if values.get("instrument") == "forward":
        fields.setdefault("kind", "forward")
    if "instrument" in values and (fields.get("kind") == "forward") != (
        values["instrument"] == "forward"
    ):
        faults.append(f"kind: must say which {values['instrument']} this is, or agree with it")
    if complete:
        faults += [f"{key}: is blank; fill it in" for key in TRADE_FIELDS if key not in fields]

    size = fields.get("quantity", 1.0)
    if values.get("side") == "buy" and size < 0:
        faults.append(f"quantity: {size:,g} is negative beside a side of buy; correct one of them")
    if "side" in position.columns and "side" not in values and size > 0:
        faults.append("side: is blank, and the quantity may be unsigned; write buy or sell")
    multiplier = values.get("multiplier", terms.get("multiplier"))
    if "multiplier" in position.columns and multiplier is None:
        faults.append("multiplier: is blank; write 1 if the quantity is in units of the underlying")
    if "side" in values or multiplier is not None:
        sign = -1.0 if values.get("side") == "sell" and size > 0 else 1.0
        fields["quantity"] = sign * size * (multiplier or 1.0)

    if isinstance(strike := fields.get("strike"), ShareOfSpot):
        if isinstance(terms.get("spot"), float):
            fields["strike"] = strike.share * terms["spot"]
        elif not complete and "spot" not in terms:
            faults.append(f"strike: {100 * strike.share:g}% is a share of the spot; give spot")
    if isinstance(expiry := fields.get("maturity"), date):
        if isinstance(today := terms.get("valuation_date"), date):
            fields["maturity"] = (expiry - today).days / DAYS_IN_YEAR
        elif not complete and today is None:
            faults.append(
                f"maturity: {expiry} is a date; give valuation_date too, or years from today"
            )
    if faults:
        raise InputError("\n".join(faults))
    return fields
