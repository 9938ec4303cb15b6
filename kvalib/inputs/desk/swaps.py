"""A swap as a desk writes it: its index, its day count, and rates with no unit."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from kvalib.errors import InputError
from kvalib.inputs.desk.pairs import is_currency
from kvalib.inputs.typed_values import parse_value
from kvalib.inputs.vocabulary import plain
from kvalib.model.curves import ACT_360
from kvalib.model.portfolio.trades import SWAP_FIELDS

# Each index's currency, where its name tells.
_OVERNIGHT = {"estr": "EUR", "€str": "EUR", "ester": "EUR", "eurostr": "EUR", "eonia": "EUR"}
_OVERNIGHT |= {"sofr": "USD", "fed": "USD", "sonia": "GBP", "tona": "JPY", "saron": "CHF"}
_OVERNIGHT |= {"corra": "CAD", "aonia": "AUD", "overnight": "", "ois": ""}
_TERM = {"euribor": "EUR", "tibor": "JPY", "stibor": "SEK", "nibor": "NOK", "cibor": "DKK"}
_TERM |= {"wibor": "PLN", "pribor": "CZK", "bbsw": "AUD", "cdor": "CAD", "hibor": "HKD"}
_TERM |= {"libor": "", "term": ""}


class Index(NamedTuple):
    kind: str  # Overnight or term.
    period: float | None
    currency: str


@dataclass(frozen=True)
class BareRate:
    """A rate with no unit, which may be a decimal or a percentage."""

    number: float


def floating_index(text: str) -> Index:
    """From "ESTR", "EURIBOR 6M" or "USD-LIBOR-3M"."""
    words = re.sub(r"^eur00(?=\d)", "euribor ", plain(text))  # A vendor's code, such as EUR006M.
    term, overnight = ([name for name in names if name in words] for names in (_TERM, _OVERNIGHT))
    tenors = re.findall(r"\d+ ?[wmy]", words)
    is_basis = len(tenors) > 1 or re.search(
        r"\bvs?\b|[/+%]|\d ?bp|cms|basis", words.replace("o/n", "")
    )
    if not (term or overnight) or is_basis:
        raise InputError(
            f"index: {text!r} is not one floating rate, such as overnight, term, ESTR or EURIBOR 6M"
        )
    stated = [word.upper() for word in re.split(r"[^a-z]|libor|ois", words) if is_currency(word)]
    currency = max(stated or [(_TERM | _OVERNIGHT)[name] for name in (*term, *overnight)])
    period = parse_value("period", tenors[0]) if term and tenors else None
    return Index("term" if term else "overnight", period, currency)


def unit_of_rates(key: str, numbers: list[float], rate: float) -> str:
    """Of a column of bare numbers, "%" or "" for decimals, as the curve's `rate` shows."""
    sizes = [abs(number) for number in numbers if number] or [0.0]
    as_decimal, as_percent = (max(abs(n * scale - rate) for n in numbers) for scale in (1, 0.01))
    if max(sizes) < 0.1 and (as_decimal <= as_percent or as_decimal < 0.01):
        return ""
    if min(sizes) >= 0.1 and max(sizes) < 25 and (max(sizes) > 0.25 or as_decimal > 2 * as_percent):
        return "%"
    raise InputError(
        f"{key}: the curve does not settle whether numbers such as {min(sizes):g} are decimals or "
        f"percentages; write each with its unit, as in 2.5%, or state it in the market file, as in "
        f"`columns: {{HEADER: {key} %}}`"
    )


def swap_fields(values: dict[str, Any], currency: Any) -> dict[str, Any]:
    """The fields that follow from its index and day count, with those that are given."""
    fields = {key: values[key] for key in SWAP_FIELDS if key in values}
    if index := fields.pop("index", None):
        if index.currency and currency and index.currency != currency:
            raise InputError(
                f"index: makes this a swap in {index.currency}, and the book is in {currency}; "
                "price it in a book of its own"
            )
        fields["index"] = index.kind
        if index.period and fields.setdefault("floating_period", index.period) != index.period:
            raise InputError("floating_period: is not the index's own tenor, and must be")
    if values.get("day_count") == "act/360" and "fixed_rate" in fields:
        fields["fixed_rate"] *= ACT_360
    return fields
