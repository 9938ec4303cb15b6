"""Values as people type them: "30%", "25bp", "6m", "PUT", "1y: 2%; 5y: 3%"."""

import ast
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

from kvalib.errors import InputError
from kvalib.inputs.dates import DAYS_IN_YEAR, written_date
from kvalib.inputs.vocabulary import ALL_FIELDS, WORDS, bare, plain, squeeze
from kvalib.model.fields import FRACTION, RATE, SPREAD, UNLIMITED, YEARS

_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:(?:\d{1,3}(?:[ '_]\d{3})+|\d+)(?:\.\d*)?|\.\d+))"
    r"(?:e(?P<power>[+-]?\d{1,3}))? *(?P<unit>[^\d ]*)"
)
_ACCOUNTANTS_MINUS = re.compile(r"\((.+)\)|([\d. ]+)-")
_CURRENCY_FIRST = re.compile(r"([+-]?)([$€£¥]) *(.+)")
# Commas that can only part thousands: two or more of them, or one before a decimal point.
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:(?:,\d{3}){2,}|(?:,\d{3})+\.\d+)(?![\d,]).*")
_POWERS_OF_TEN = {"%": -2, "bp": -4, "bps": -4}
_SCALES = {"k": 3, "bn": 9, "billion": 9} | dict.fromkeys(("m", "mm", "mn", "mio", "million"), 6)
_SCALED = re.compile(rf"(?<![\d.,])([\d.]+) *({'|'.join(_SCALES)})\b")
# These may be written as 10k or 2m. A strike of 3M is a tenor astray.
_AMOUNTS = ("quantity", "notional", "mtm", "threshold", "bank_threshold", "minimum_transfer")
_SPANS = dict.fromkeys(("on", "overnight"), "1d") | {"tn": "2d", "sn": "3d", "sw": "1w"}
_SPANS |= dict.fromkeys(("annual", "annually", "yearly", "a"), "1y")
_SPANS |= dict.fromkeys(("semiannual", "semiannually", "semi", "halfyearly", "s", "sa"), "6m")
_SPANS |= {"quarterly": "3m", "q": "3m", "monthly": "1m", "weekly": "1w"}
_COMPOUND_SPAN = re.compile(r"p?(?:\d+[ymwd])+")  # As in 1Y6M and P1Y.
# What may follow a number, by the field's unit, and what it divides the number by.
_SUFFIXES: dict[str, Mapping[str, float]] = {
    RATE: dict.fromkeys(_POWERS_OF_TEN, 1),
    SPREAD: dict.fromkeys(_POWERS_OF_TEN, 1),
    FRACTION: dict.fromkeys(_POWERS_OF_TEN, 1),
    YEARS: dict.fromkeys(("y", "yr", "yrs", "year", "years"), 1)
    | dict.fromkeys(("m", "mo", "mth", "mths", "month", "months"), 12)
    | dict.fromkeys(("w", "wk", "wks", "week", "weeks"), DAYS_IN_YEAR / 7)
    | dict.fromkeys(("d", "day", "days"), DAYS_IN_YEAR),
    "business days": dict.fromkeys(("d", "bd", "day", "days"), 1),
    "currency": dict.fromkeys("$€£¥", 1),
}


def parse_number(text: str) -> float | str:
    """The number in `text`; or else the text itself, for the caller's own check to refuse."""
    try:
        return _number("", text, FRACTION)
    except InputError:
        return text


def is_bare(value: Any) -> bool:
    """Whether this is a number with no unit."""
    if isinstance(value, str):
        return isinstance(parse_number(value), float) and not re.search(r"%|bp", plain(value))
    return isinstance(value, Real) and not isinstance(value, bool)


def is_tenor(value: Any) -> bool:
    """Whether this is a span in months or years, such as 5Y, P18M or 2 years."""
    return bool(re.fullmatch(r"p?([\d.]+ *(y|yr|year|m|mo|mth|month)s? *)+", plain(str(value))))


def parse_value(name: str, value: Any) -> Any:
    """Turn the text given for a Scenario field into its value, inside curves and trades too.

    Text that is nearly a number, such as "1,500", raises InputError with the cause. Anything else
    passes through, for Scenario to check.
    """
    field = ALL_FIELDS.get(name)
    if name == "trades":
        return _trades(_literal(value))
    if field is None:
        return value
    if field.takes_curve and (points := curve_points(value)):
        curve = [(_number(name, t, YEARS), _number(name, v, field.unit)) for t, v in points]
        in_numbers = all(isinstance(until, int | float) for until, _ in curve)
        return sorted(curve, key=lambda point: point[0]) if in_numbers else curve
    if isinstance(value, str):
        if field.choices:
            word = WORDS.get(name, {}).get(squeeze(value), squeeze(value))
            return word if word in field.choices else value
        if field.takes_unlimited and plain(value) in (UNLIMITED, "inf", "infinite", "infinity"):
            return UNLIMITED
        if field.when_empty and plain(value) in ("", "none", field.when_empty):
            return None
    return _number(name, value, field.unit)


def _literal(value: Any) -> Any:
    """papermill hands over a tuple as text, and so does a command line a list."""
    if isinstance(value, str) and value.lstrip().startswith(("[", "(", "{")):
        try:
            return ast.literal_eval(value.strip())
        except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
            pass
    return value


def _trades(trades: Any) -> Any:
    if not isinstance(trades, list | tuple):
        return trades
    return [
        {name: parse_value(name, value) for name, value in trade.items()}
        if isinstance(trade, Mapping)
        else trade
        for trade in trades
    ]


def curve_points(value: Any) -> list[Any]:
    """The (until, value) pairs of a curve, or none if this is not one."""
    value = _literal(value)
    if isinstance(value, str) and ":" in value:
        value = [point.split(":") for point in re.split(r"[;\n]|, ", value) if point.strip()]
    elif isinstance(value, Mapping):
        value = list(value.items())
    if not isinstance(value, list | tuple):
        return []
    return list(value) if all(isinstance(p, list | tuple) and len(p) == 2 for p in value) else []


def _number(name: str, value: Any, unit: str) -> Any:
    if not isinstance(value, str):
        return value
    text = plain(value)
    span = _SPANS.get(bare(text), text.replace(" ", "")) if unit == YEARS else ""
    if _COMPOUND_SPAN.fullmatch(span):
        return sum(int(n) / _SUFFIXES[YEARS][u] for n, u in re.findall(r"(\d+)(\D)", span))
    if text.endswith((")", "-")) and (owed := _ACCOUNTANTS_MINUS.fullmatch(text)):
        text = "-" + (owed[1] or owed[2]).strip()
    if name in _AMOUNTS:
        text = _SCALED.sub(lambda match: f"{match[1]}e{_SCALES[match[2]]}", text)
    if priced := _CURRENCY_FIRST.fullmatch(text):
        text = priced[1] + priced[3] + priced[2]
    match = _NUMBER.fullmatch(text.replace(",", "") if _THOUSANDS.fullmatch(text) else text)
    divisor = match and (_SUFFIXES.get(unit, {}).get(match["unit"]) if match["unit"] else 1)
    if match and divisor:
        # Moving the exponent is exact, where 1.1 / 100 is not 0.011.
        power = int(match["power"] or 0) + _POWERS_OF_TEN.get(match["unit"], 0)
        return float(re.sub("[ '_]", "", match["digits"]) + f"e{power}") / divisor
    if written_date(text):
        cause = "is a date, not a number" + ("; give years from today" if unit == YEARS else "")
    elif re.fullmatch(r"[+-]?[\d.]+,[\d.,]+ *\D*", text):
        cause = "is ambiguous: a comma may mark decimals or thousands; write as in 1.5 or 1500"
    elif match and match["unit"]:
        cause = f"must be a number (unit: {unit}), and cannot end in {match['unit']!r}"
    else:
        return value
    raise InputError(f"{name}: {value.strip()!r} {cause}")
