"""Values checked against their neighbours: each is allowed, but together they suggest a slip."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Any

from kvalib.inputs.desk.checks import Entry, ShareOfSpot
from kvalib.inputs.desk.grouping import BOOK_LABELS, Group, shown
from kvalib.inputs.desk.market import Market
from kvalib.inputs.desk.pairs import currencies, identity, named
from kvalib.inputs.desk.positions import holds_a_swap, is_old, restates
from kvalib.inputs.desk.quotes import displaced_by, typical_rate
from kvalib.inputs.formats.raw_rows import Reading, Record
from kvalib.inputs.vocabulary import bare, squeeze

_SIGNS = {"€": "EUR", "£": "GBP", "¥": "JPY|CN[YH]", "$": "..D|MXN|BRL|ARS|CLP|COP"}
_MARGIN_RATES = ("collateral_rate", "initial_margin_rate")
_RATES = ("rate", "zero_rates", "foreign_rate", "repo_rate", *_MARGIN_RATES)
# The usual range of each key, for one number or for every point of a curve. Zero is always usual.
USUAL = {
    **dict.fromkeys(_RATES, (-0.02, 0.18)),
    "dividend_yield": (-0.02, 0.14),
    "volatility": (0.015, 1.5),
    "rate_volatility": (0.001, 0.03),
    "mean_reversion": (0.001, 0.5),
    "cds_spread": (0.0003, 0.2),
    "funding_spread": (0.0003, 0.08),
    "counterparty_intensity": (0.0001, 0.35),
    "bank_intensity": (0.0001, 0.15),
    "hurdle_rate": (0.02, 0.35),
    **dict.fromkeys(("counterparty_recovery", "bank_recovery", "lgd"), (0.02, 0.95)),
    "pd": (0.00005, 0.2),
    "spread": (-0.01, 0.03),
    # Of a trade: its strike over the spot, and its rate less the curve's.
    "strike": (0.3, 3.0),
    "fx strike": (0.77, 1.3),
    "fixed_rate": (-0.04, 0.04),
    "fixing": (-0.02, 0.02),
    "first tenor": (0.0, 6.0),
    "threshold": (1000.0, float("inf")),  # Beside trades a hundred times as large.
}


def _unusual(key: str, value: Any) -> bool:
    return isinstance(value, float) and value != 0 and not USUAL[key][0] <= value <= USUAL[key][1]


def check_one_currency(everything: list[Entry], records: list[Record], reading: Reading) -> None:
    """By the codes among all the values, and by the signs beside the records' amounts."""
    codes = {c: e for e in everything[::-1] if isinstance(c := e.values.get("currency"), str)}
    priced = ("strike", "spot")
    amounts = "".join(v for r in records for k, v in r.pairs if k in priced and type(v) is str)
    signs = {
        sign
        for sign, meant in _SIGNS.items()
        if sign in amounts and not any(re.match(meant, code) for code in codes)
    }
    if len(found := sorted({*codes} | signs)) > 1:
        places = "; ".join(f"{code} in {entry.place}" for code, entry in sorted(codes.items()))
        reading.faults.append(
            f"currency: {' and '.join(found)} are both given{f' ({places})' * bool(places)}, and "
            "nothing is converted; price each currency's positions with a market of its own"
        )


def term_doubts(terms: dict[str, Any], market: Market) -> Iterator[str]:
    """Notices on the market and the agreement of one netting set."""
    for label in BOOK_LABELS:
        if absence := market.absence(label, terms.get(label)):
            yield f"{label}: {absence}, so its general values apply; give it an entry."
    is_public = terms.get("sector") in ("sovereign", "local government")
    if is_public and not terms.keys() & {"risk_weight", "pd"}:
        yield (
            "risk_weight: is from Basel's table for corporates or banks; for a public body, set "
            "risk_weight."
        )
    if currencies(terms.get("underlying")) and "asset_class" not in terms:
        yield (
            f"asset_class: {terms['underlying']} is priced as a single share, with eight times a "
            "currency's add-on; set asset_class to fx, and give foreign_rate."
        )
    has_agreement = terms.keys() & {"collateral_model", "margin_period_days"}
    if terms.get("threshold") == 0 and not has_agreement:
        yield "threshold: is not read, as there is no agreement; set collateral_model to 'csa'."


def range_doubts(terms: dict[str, Any], notional: float) -> Iterator[str]:
    for key in ("threshold", "bank_threshold", "minimum_transfer"):
        if _unusual("threshold", size := terms.get(key)) and 0 < 100 * size < notional:  # type: ignore[operator]
            yield f"{key}: is only {size:g}; write thousands as in 500000 or 500k."
    for key in sorted(terms.keys() & USUAL.keys() - {"threshold"}):
        curve = terms[key] if isinstance(terms[key], tuple) else ((0.0, terms[key]),)
        if len(curve) > 1 and _unusual("first tenor", curve[0][0]):
            yield f"{key}: starts at {curve[0][0]:g} years; write days or months as in 30d or 6m."
        if level := next((level for _, level in curve if _unusual(key, level)), None):
            advice = "check its unit"
            if key in _RATES and all(level > 0.3 for _, level in curve) and len(curve) > 1:
                advice = "give rates, not discount factors, and write a percentage as in 0.5%"
            elif level > USUAL[key][1]:
                advice = f"if you meant {level:g}%, write that"
            how = "high" if level > USUAL[key][1] else "low"
            yield f"{key}: {shown(key, level)} is very {how}; {advice}."


def trade_doubts(position: Entry, trade: dict[str, Any], terms: dict[str, Any]) -> Iterator[str]:
    """Notices on a trade and its market, both as they were written."""
    values, who = position.values, position.label
    terms = named(terms, values.get("underlying"))
    was_dealt_earlier = is_old(position, terms.get("valuation_date"))
    if "notional" in values and not restates(values["notional"], trade["quantity"], trade, terms):
        yield (
            f"quantity: {who} is on {abs(trade['quantity']):,.0f} units, which does not fit its "
            f"notional of {values['notional']:,.0f}; check the quantity and the multiplier."
        )
    if holds_a_swap(position):
        rate = typical_rate(terms)
        for key in ("fixed_rate", "fixing", "spread"):
            if key in trade and _unusual(key, trade[key] - rate * (key != "spread")):
                yield (
                    f"{key}: {who} has {shown(key, trade[key])}, where rates are about "
                    f"{100 * rate:.2g}%; check its unit."
                )
        if "start" not in values and was_dealt_earlier:
            yield f"start: {who} was dealt earlier, but is taken to start today; give its start."
        if values.get("side") in ("buy", "sell"):
            yield "side: to buy a swap is taken as to pay fixed, and to sell as to receive it."
        return
    kind = "fx strike" if currencies(terms.get("underlying")) else "strike"
    if _unusual(kind, trade["strike"] / terms["spot"]):
        yield (
            f"strike: {who} has {trade['strike']:g} beside a spot of {terms['spot']:g}; check that "
            "they are in the same unit, and the same way round."
        )
    if isinstance(values.get("strike"), ShareOfSpot) and was_dealt_earlier:
        yield f"strike: {who} is at a share of today's spot, but was dealt earlier; give its level."


def overruled(own: dict[str, Any], market: dict[str, Any]) -> list[str]:
    return [
        f"{key}: the positions' {shown(key, own[key])} is used, and not the market's "
        f"{f'{other} ' * (other != key)}{shown(other, market[other])}; "
        "take out the one that is wrong."
        for key in own
        for other in (key, *displaced_by(key))
        if other in market and own[key] != market[other] and key not in BOOK_LABELS
    ]


def book_doubts(
    groups: list[Group], market: Market, changes: dict[str, Any], reading: Reading
) -> Iterator[str]:
    """Notices on the book as a whole."""
    used = {squeeze(str(group.terms.get("netting_set"))) for group in groups}
    for name, part in market.parts["netting_set"].items():
        if name not in used:
            yield (
                f"{part['netting_set']}: no position has this netting_set, so the market's terms "
                "for it are not used; name it in the positions, or put them under counterparties."
            )
    underlyings = [(name, own) for group in groups for name, own in group.underlyings.items()]
    sharing = {
        identity(name)
        for name, own in underlyings
        if "spot" in changes or "spot" not in own | market.part("underlying", name)
    }
    if len(sharing) > 1 and isinstance(spot := (market.common | changes).get("spot"), float):
        yield f"spot: {spot:g} stands for {len(sharing)} underlyings; give each its own."
    yield from _namesakes("underlying", [name for name, _ in underlyings])
    yield from _namesakes("counterparty", [g.terms.get("counterparty") for g in groups])

    rows = [position.values for group in groups for position in group.positions]
    ids = Counter(row["trade_id"] for row in rows if row.get("trade_id"))
    if repeated := [f"{name} ({count} times)" for name, count in ids.items() if count > 1]:
        yield (
            f"trade_id: each row is priced of {', '.join(repeated[:5])}"
            f"{' and more' * (len(repeated) > 5)}; delete any that is a copy or an earlier version."
        )
    sizes = [
        size for row in rows for k in ("quantity", "notional") if type(size := row.get(k)) is float
    ]
    is_unsigned = not any("side" in row for row in rows) and min(sizes, default=-1) > 0
    if is_unsigned and any("quantity" not in row or "fixed_rate" in row for row in rows):
        yield "side: is not given, so the bank buys, or pays fixed, in every trade; give it."
    for title, key in reading.read_as.items():
        is_counted = key == "quantity" and re.search("contract|lot", bare(title))
        if is_counted and "multiplier" not in {*reading.read_as.values(), *changes}:
            yield f"multiplier: is not given, so each of the {title!r} is on one unit; give it."


def _namesakes(label: str, names: list[Any]) -> Iterator[str]:
    """Names that differ only in punctuation, accents or a company's legal form."""
    seen: dict[str, str] = {}
    for name in dict.fromkeys(name for name in names if isinstance(name, str)):
        letters = re.sub(r"[^\w ]", "", unicodedata.normalize("NFKD", name.lower()))
        stem = re.sub(r" (ltd|limited|inc|plc|llc|corp|sa|ag|nv|gmbh)$", "", letters)
        if identity(other := seen.setdefault(squeeze(stem), name)) != identity(name):
            yield f"{label}: {other!r} and {name!r} are taken as two; if not, spell them alike."
