"""Checks across a book, for inputs that are each sound but do not fit together."""

import re
from collections.abc import Iterator
from typing import Any

from kvalib.inputs.desk.grouping import BOOK_LABELS, Group, shown
from kvalib.inputs.desk.market import Market
from kvalib.inputs.formats.raw_rows import Reading, Record
from kvalib.inputs.vocabulary import squeeze
from kvalib.model.scenario import Scenario

_SIGNS = {"€": "EUR", "£": "GBP", "¥": "JPY|CN[YH]", "$": "..D|MXN|BRL|ARS|CLP|COP"}
_CODE = "(usd|eur|gbp|jpy|chf|cad|aud|nzd|sek|nok|dkk|cn[yh]|hkd|sgd|pln|czk|huf|mxn|brl|zar|inr)"
_PAIR = re.compile(f"{_CODE}/?{_CODE}")
_HIGHEST_USUAL = {"cds_spread": 0.25, "funding_spread": 0.1}


def check_one_currency(
    everything: list[dict[str, Any]], records: list[Record], reading: Reading
) -> None:
    """By the codes among all the values, and by the signs beside the records' amounts."""
    codes = {code for values in everything if isinstance(code := values.get("currency"), str)}
    amounts = "".join(
        v for r in records for k, v in r.pairs if k in ("strike", "spot") and type(v) is str
    )
    signs = {
        s
        for s, meant in _SIGNS.items()
        if s in amounts and not any(re.match(meant, c) for c in codes)
    }
    if len(currencies := sorted(codes | signs)) > 1:
        reading.faults.append(
            f"currency: {' and '.join(currencies)} are both given, and nothing is converted; "
            "price each currency's positions with a market of its own"
        )


def term_doubts(terms: dict[str, Any], scenario: Scenario, market: Market) -> Iterator[str]:
    """Notices on one netting set."""
    for label in BOOK_LABELS:
        if absence := market.absence(label, terms.get(label)):
            yield f"{label}: {absence}, so its general values apply; give it an entry."
    if terms.get("sector") in ("sovereign", "local government") and "risk_weight" not in terms:
        yield (
            f"risk_weight: {shown('risk_weight', scenario.risk_weight)} is from Basel's table for "
            "corporates or banks; for a public body, set risk_weight."
        )
    if _PAIR.fullmatch(squeeze(terms.get("underlying", ""))) and "asset_class" not in terms:
        yield (
            f"asset_class: {terms['underlying']} is priced as a single share, with eight times a "
            "currency's add-on; set asset_class to fx, and give foreign_rate."
        )
    for key, highest in _HIGHEST_USUAL.items():
        if isinstance(spread := terms.get(key), float) and spread > highest:
            yield f"{key}: {shown(key, spread)} is very high; if you meant {spread:g}%, write that."


def book_doubts(groups: list[Group], market: Market, changes: dict[str, Any]) -> Iterator[str]:
    """Notices on the book as a whole."""
    used = {squeeze(str(group.terms.get("netting_set"))) for group in groups}
    for name, part in market.parts["netting_set"].items():
        if name not in used:
            yield (
                f"{part['netting_set']}: no position has this netting_set, so the market's terms "
                "for it are not used; name it in the positions, or put them under counterparties."
            )
    sharing = {
        squeeze(underlying)
        for group in groups
        if isinstance(underlying := group.terms.get("underlying"), str)
        if "spot" in changes
        or "spot" not in group.terms | market.parts["underlying"].get(squeeze(underlying), {})
    }
    if len(sharing) > 1 and isinstance(spot := (market.common | changes).get("spot"), float):
        yield f"spot: {spot:g} stands for {len(sharing)} underlyings; give each its own."
