"""Currency pairs, and the turning over of one that is quoted the other way round."""

import re
from functools import lru_cache
from typing import Any

from kvalib.errors import InputError
from kvalib.inputs.vocabulary import squeeze

_CODE = (
    "(usd|eur|gbp|jpy|chf|cad|aud|nzd|sek|nok|dkk|isk|cn[yh]|hkd|sgd|twd|krw|inr|idr|myr|php|thb|"
    "vnd|pln|czk|huf|ron|rub|try|ils|aed|sar|qar|kwd|egp|ngn|kes|zar|mxn|brl|clp|cop|pen|ars)"
)
# Currencies by what a unit has long been worth, in tiers. Any other is worth less than these.
_TIERS = {"KWD": 5, "GBP": 4, "EUR": 3, "CHF": 3, "USD": 2, "CAD": 1, "AUD": 1, "NZD": 1, "SGD": 1}
_PAIR = re.compile(f"{_CODE}[/.]?{_CODE}(?:=x|curncy)?")


@lru_cache(maxsize=4096)
def currencies(name: Any) -> tuple[str, str] | None:
    """Of a pair such as EUR/USD, whose price is in the second for one unit of the first."""
    match = _PAIR.fullmatch(squeeze(str(name)))
    return (match[1].upper(), match[2].upper()) if match else None


def is_currency(name: str) -> bool:
    return bool(re.fullmatch(_CODE, squeeze(name)))


def spelling(name: str) -> str:
    """A name evened out, so that USD/EUR is usdeur."""
    return "".join(pair).lower() if (pair := currencies(name)) else squeeze(name)


def identity(name: str) -> str:
    """The same for a pair either way round."""
    return "".join(sorted(pair)) if (pair := currencies(name)) else squeeze(name)


def is_turned(name: Any, currency: Any) -> bool:
    """Whether this is a pair whose price is in the foreign currency, for one unit of the book's."""
    pair = currencies(name)
    return pair is not None and pair[0] == currency


def fits_its_name(name: Any, price: float) -> bool | None:
    """Whether a pair's price is the way round that its name says. None where it cannot be told."""
    first, second = (_TIERS.get(code, 0) for code in currencies(name) or ("", ""))
    return None if first == second or 0.95 < price < 1.05 else (first > second) == (price > 1)


def model_name(name: str, currency: Any) -> str:
    """The name whose price is in the book's currency."""
    pair = currencies(name)
    if pair and isinstance(currency, str) and currency not in pair:
        raise InputError(
            f"underlying: neither currency of {name} is the book's, {currency}, and nothing is "
            f"converted; price it in a book of its own, or if its price is in {currency}, rename it"
        )
    return pair[1] + pair[0] if pair and pair[0] == currency else name


def named(terms: dict[str, Any], name: Any) -> dict[str, Any]:
    """The terms of a pair, with its spot the same way round as this name for it."""
    if currencies(name) in (None, currencies(terms.get("underlying"))):
        return terms
    spot = terms.get("spot")
    return terms | {"underlying": name} | ({"spot": 1 / spot} if isinstance(spot, float) else {})


def turned_trade(trade: dict[str, Any]) -> dict[str, Any]:
    """To buy N of the first currency at K is to sell N K of the second at 1/K."""
    kind = {"call": "put", "put": "call"}.get(trade["kind"], trade["kind"])
    size = trade["quantity"] * trade["strike"] * (-1 if kind == "forward" else 1)
    return trade | {"kind": kind, "quantity": size, "strike": 1 / trade["strike"]}
