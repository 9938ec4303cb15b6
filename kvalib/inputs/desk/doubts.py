"""Values checked against their neighbours: each is allowed, but together they suggest a slip."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise
from statistics import median_low
from typing import Any

from kvalib.inputs.dates import date_in_cell
from kvalib.inputs.desk.checks import Entry, ShareOfSpot
from kvalib.inputs.desk.grouping import BOOK_LABELS, Group, shown
from kvalib.inputs.desk.market import Market
from kvalib.inputs.desk.pairs import currencies, fits_its_name, identity, named
from kvalib.inputs.desk.positions import holds_a_swap, is_old, restates
from kvalib.inputs.desk.quotes import displaced_by, typical_rate
from kvalib.inputs.formats.raw_rows import Reading, Record
from kvalib.inputs.formats.unknown_columns import SNAPSHOT, WATCHED, concern
from kvalib.inputs.typed_values import is_bare, is_tenor, parse_value
from kvalib.inputs.vocabulary import bare, squeeze
from kvalib.markup import first_few
from kvalib.model.supervisory import INVESTMENT_GRADE

_SIGNS = {"€": "EUR", "£": "GBP", "¥": "JPY|CN[YH]", "$": "..D|MXN|BRL|ARS|CLP|COP"}
_LEGAL_FORMS = "ltd|limited|inc|plc|llc|llp|lp|co|company|corp|corporation|sa|spa|ag|nv|bv|gmbh"
_MARGIN_RATES = ("collateral_rate", "initial_margin_rate")
_RATES = ("rate", "zero_rates", "foreign_rate", "repo_rate", *_MARGIN_RATES)
# The usual range of each key, for one number or for every point of a curve. Zero is always usual.
USUAL = {
    **dict.fromkeys(_RATES, (-0.02, 0.18)),
    "dividend_yield": (-0.02, 0.14),
    "volatility": (0.03, 1.5),
    "fx volatility": (0.015, 0.8),
    "rate_volatility": (0.001, 0.03),
    "mean_reversion": (0.001, 0.5),
    "cds_spread": (0.0003, 0.2),
    "investment-grade cds_spread": (0.0003, 0.08),
    **dict.fromkeys(("major rate", "major zero_rates"), (-0.02, 0.1)),
    "funding_spread": (0.0003, 0.06),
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
    "maturity": (0.0, 11.9),  # Of an option or a forward, as a bare number.
    "notional": (1e5, float("inf")),  # As a bare number.
    "fx notional": (1e3, float("inf")),
    "first tenor": (0.0, 6.0),
    "threshold": (1000.0, float("inf")),  # Beside trades a hundred times as large.
}
_LONG_WEEKEND = 4  # Days, by which a snapshot may be off the valuation date.
_VERSION = re.compile(r"[-_./ ](V|VER|REV)\d+$")
_MONTHS_OR_DAYS = {24, 36, 48, 90}  # No curve in years ends on these.


def _usual(key: str, terms: Mapping[str, Any]) -> tuple[float, float]:
    """The key's range, or a narrower one where these terms have it."""
    holds = {
        "fx": terms.get("asset_class") == "fx" or currencies(terms.get("underlying")),
        "investment-grade": terms.get("rating") in INVESTMENT_GRADE,
        "major": terms.get("currency") in ("USD", "EUR", "GBP", "JPY", "CHF"),
    }
    return USUAL[next((f"{k} {key}" for k in holds if holds[k] and f"{k} {key}" in USUAL), key)]


def _unusual(key: str, value: Any, terms: Mapping[str, Any] = {}) -> bool:
    low, high = _usual(key, terms)
    return isinstance(value, float) and value != 0 and not low <= value <= high


def _is_hundredth(value: float, neighbour: float) -> bool:
    """Whether a value looks like a decimal that was given a percent sign."""
    return neighbour > 0.01 and neighbour / 2 < 100 * value < 2 * neighbour


def check_one_currency(everything: list[Entry], records: list[Record], reading: Reading) -> None:
    """By the codes among all the values, and by the signs beside the records' amounts."""
    codes = {c: e for e in everything[::-1] if isinstance(c := e.values.get("currency"), str)}
    priced = ("strike", "spot")
    amounts = "".join(v for r in records for k, v in r.pairs if k in priced and type(v) is str)
    signs = {sign for sign in _SIGNS if sign in amounts}
    signs -= {sign for sign in signs for code in codes if re.match(_SIGNS[sign], code)}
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
    for key in (key for key in terms if key.startswith(WATCHED) and "valuation_date" in terms):
        today, days = terms["valuation_date"], getattr(date_in_cell(terms[key]), "readings", ())
        title = key.removeprefix(WATCHED)
        is_off = days and all(abs(day - today).days > _LONG_WEEKEND for _, day in days)
        if is_off and concern(title) is SNAPSHOT:
            yield f"{title}: is {terms[key]}, but valuation_date is {today}; use one day's files."
    has_agreement = terms.keys() & {"collateral_model", "margin_period_days"}
    if terms.get("threshold") == 0 and not has_agreement:
        yield "threshold: is not read, as there is no agreement; set collateral_model to 'csa'."


def range_doubts(terms: dict[str, Any], notional: float) -> Iterator[str]:
    for key in ("threshold", "bank_threshold", "minimum_transfer"):
        if _unusual("threshold", size := terms.get(key)) and 0 < 100 * size < notional:  # type: ignore[operator]
            yield f"{key}: is only {size:g}; write thousands as in 500000 or 500k."
    for key in sorted(terms.keys() & USUAL.keys() - {"threshold"}):
        curve = terms[key] if isinstance(terms[key], tuple) else ((0.0, terms[key]),)
        tenors, levels = zip(*curve, strict=True)
        is_long = _unusual("first tenor", tenors[0]) or _MONTHS_OR_DAYS & {*tenors[-2:]}
        if len(curve) > 1 and is_long:
            span = f"{tenors[0]:g} to {tenors[-1]:g} years"
            yield f"{key}: runs from {span}; write days or months as in 30d or 6m."
        slips = [level for level in levels if _unusual(key, level, terms)]
        slips += [later for earlier, later in pairwise(levels) if _is_hundredth(later, earlier)]
        if key in ("rate", "zero_rates") and terms.get("currency") not in ("JPY", "CHF"):
            slips += levels if all(0 < level < 0.001 for level in levels) else ()
        for level in slips[:1]:
            how, advice = "low", "check its unit"
            if level > _usual(key, terms)[1]:
                how, advice = "high", f"if you meant {level:g}%, write that"
            if key in _RATES and min(levels) > 0.3 and len(curve) > 1:
                advice = "give rates, not discount factors, and write a percentage as in 0.5%"
            yield f"{key}: {shown(key, level)} is very {how}; {advice}."


def trade_doubts(position: Entry, trade: dict[str, Any], terms: dict[str, Any]) -> Iterator[str]:
    """Notices on a trade and its market, both as they were written."""
    values, who = position.values, position.label
    terms = named(terms, values.get("underlying"))
    if "notional" in values and not restates(values["notional"], trade["quantity"], trade, terms):
        yield (
            f"quantity: {who} is on {abs(trade['quantity']):,.0f} units, which does not fit its "
            f"notional of {values['notional']:,.0f}; check the quantity and the multiplier."
        )
    name = terms.get("underlying")
    code = (currencies(name) or [terms.get("currency", "")])[0]
    for sign in _SIGNS.keys() & {*str(position.written.get("notional"))}:
        if code and not re.match(_SIGNS[sign], code):
            yield f"notional: {who} has a {sign}, but is taken to be in {code}; convert it."
    is_bare_size = "quantity" not in values and is_bare(position.written.get("notional"))
    if is_bare_size and _unusual("notional", size := abs(trade["quantity"]), terms):
        yield f"notional: {who} is on only {size:,g}; write as in 500k or 10m."
    if holds_a_swap(position):
        yield from _swap_doubts(position, trade, terms)
        return
    if is_bare(position.written.get("maturity")) and _unusual("maturity", values.get("maturity")):
        yield f"maturity: {who} runs for {trade['maturity']:g} years; write as in 30d, 24m or 15y."
    if "currency" in terms and fits_its_name(name, terms["spot"]) is False:
        yield f"spot: {name} at {terms['spot']:g} looks the wrong way round; check the pair's name."
    if _unusual("strike", trade["strike"] / terms["spot"], terms):
        yield (
            f"strike: {who} has {trade['strike']:g} beside a spot of {terms['spot']:g}; check that "
            "they are in the same unit, and the same way round."
        )
    if isinstance(values.get("strike"), ShareOfSpot) and is_old(position, terms):
        yield f"strike: {who} is at a share of today's spot, but was dealt earlier; give its level."


def _swap_doubts(position: Entry, trade: dict[str, Any], terms: dict[str, Any]) -> Iterator[str]:
    values, written, who = position.values, position.written, position.label
    rate = typical_rate(terms)
    for key in ("fixed_rate", "fixing", "spread"):
        level, centre = trade.get(key), 0.0 if key == "spread" else rate
        if level is not None and (_unusual(key, level - centre) or _is_hundredth(level, centre)):
            yield (
                f"{key}: {who} has {shown(key, level)}, where rates are about {100 * rate:.2g}%; "
                "check its unit."
            )
    if is_tenor(written.get("tenor")) and "maturity" in written:
        tenor, end = parse_value("tenor", written["tenor"]), trade["maturity"]
        lengths = end, end - trade.get("start", 0.0)  # What is left of it, and all of it.
        if isinstance(tenor, float) and all(abs(length - tenor) > 0.6 for length in lengths):
            yield f"tenor: {who} has {written['tenor']}, which its dates do not fit; they are used."
    index = values.get("index")
    if index and index.kind == "term" and index.currency and "floating_period" not in trade:
        yield f"index: {who} resets as often as its fixed leg pays; write as in EURIBOR 6M."
    if "start" not in values and is_old(position, terms):
        yield f"start: {who} was dealt earlier, but is taken to start today; give its start."
    if values.get("side") in ("buy", "sell"):
        yield "side: to buy a swap is taken as to pay fixed, and to sell as to receive it."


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
    ids = Counter(_VERSION.sub("", str(r["trade_id"]).upper()) for r in rows if r.get("trade_id"))
    if repeated := [f"{name} ({count} times)" for name, count in ids.items() if count > 1]:
        yield (
            f"trade_id: each row is priced of {first_few(repeated)}; delete any copy, old version "
            "or floating leg."
        )
    if not ids and _mostly_repeated(groups, reading):
        yield "trade_id: is not given, and most trades come again; if as snapshots, keep only one."
    sizes = [row.get(key) for row in rows for key in ("quantity", "notional")]
    least = min((size for size in sizes if isinstance(size, float)), default=-1)
    is_unsigned = least > 0 and not any("side" in row for row in rows)
    if is_unsigned and any("quantity" not in row or "fixed_rate" in row for row in rows):
        yield "side: is not given, so the bank buys, or pays fixed, in every trade; give it."
    if not reading.for_every_row.get("currency") and not any("currency" in g.terms for g in groups):
        pairs = (currencies(row.get("underlying")) for row in rows if "quantity" not in row)
        for code in sorted({pair[1] for pair in pairs if pair}):
            yield f"currency: is not given, so {code} is taken as the book's; give it."
    for title, key in reading.read_as.items():
        is_counted = key == "quantity" and re.search("contract|lot", bare(title))
        if is_counted and "multiplier" not in {*reading.read_as.values(), *changes}:
            yield f"multiplier: is not given, so each of the {title!r} is on one unit; give it."


def _mostly_repeated(groups: list[Group], reading: Reading) -> bool:
    """A column headed only Date may be a snapshot's, and sizes change from one to the next."""
    rows = [(group.place, each.values) for group in groups for each in group.positions]
    is_dated = "date" in map(bare, reading.read_as)
    is_dated &= len({row.get("trade_date") for _, row in rows}) > 1
    keys = ["underlying", "kind", "side", "strike", "fixed_rate", "maturity"]
    keys += [] if is_dated else ["trade_date", "quantity", "notional"]
    counts = Counter((place, *map(row.get, keys)) for place, row in rows).values()
    return (is_dated or len(counts) > 2) and median_low(counts) > 1


def _namesakes(label: str, names: list[Any]) -> Iterator[str]:
    """Names that differ only in punctuation, accents or a company's legal form."""
    seen: dict[str, str] = {}
    for name in dict.fromkeys(name for name in names if isinstance(name, str)):
        letters = re.sub(r"[^\w ]", "", unicodedata.normalize("NFKD", name.lower()))
        stem = re.sub(rf"^the | and\b|( +({_LEGAL_FORMS}))+$", "", letters)
        if identity(other := seen.setdefault(squeeze(stem), name)) != identity(name):
            yield f"{label}: {other!r} and {name!r} are taken as two; if not, spell them alike."
