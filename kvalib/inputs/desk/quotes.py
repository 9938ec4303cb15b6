"""From a desk's quotes and ratings to the fields of a Scenario, with each assumption listed."""

from datetime import date
from statistics import fmean
from typing import Any

from kvalib.errors import InputError
from kvalib.inputs.dates import DAYS_IN_YEAR, WrittenDate, possible_orders
from kvalib.inputs.desk.checks import DatedCurve, check_value
from kvalib.inputs.desk.grouping import shown
from kvalib.model.curves import bootstrap_intensity, forward_rates
from kvalib.model.scenario import FIELDS
from kvalib.model.supervisory import USUAL_RECOVERY, supervisory_inputs

# A quote, and the field that it stands for. Either displaces the other from a lower layer.
QUOTES = {
    "zero_rates": "rate",
    "foreign_rate": "dividend_yield",
    "cds_spread": "counterparty_intensity",
    "funding_spread": "bank_intensity",
}
EITHER = QUOTES | {field: quote for quote, field in QUOTES.items()}
# What a book must be given, and whose it usually is.
REQUIRED = {
    "spot": "underlying",
    "volatility": "underlying",
    "rate": "",
    "cds_spread": "counterparty",
    "funding_spread": "",
    "hurdle_rate": "",
}
_CLASSES = {
    "rating": "UNRATED",
    "sector": "other",
    "asset_class": "single name",
    "counterparty_type": "corporate",
}
LOOKED_UP = {
    "risk_weight": ("rating", "counterparty_type"),
    "cva_risk_weight": ("rating", "sector"),
    "supervisory_factor": ("asset_class",),
    "supervisory_volatility": ("asset_class",),
}
_IRB = ("pd", "lgd")


def displaced_by(key: str) -> list[str]:
    """The keys that this one stands for, or sets."""
    looked_up = [name for name, keys in LOOKED_UP.items() if key in keys]
    return [*looked_up, *["risk_weight"] * (key == "pd"), *filter(None, [EITHER.get(key)])]


def merged(layers: list[dict[str, Any]]) -> dict[str, Any]:
    """Each layer's values over those of the layers before it, and over what they stand for."""
    terms: dict[str, Any] = {}
    for layer in layers:
        displaced = {other for key in layer for other in displaced_by(key)}
        terms = {key: value for key, value in terms.items() if key not in displaced} | layer
    return terms


def undated(terms: dict[str, Any]) -> dict[str, Any]:
    """The terms, with each curve's dates turned into years."""
    today = terms.get("valuation_date")
    for key, curve in [(key, value) for key, value in terms.items() if type(value) is DatedCurve]:
        if not isinstance(today, date):
            raise InputError(f"{key}: has dates for pillars; give valuation_date too")
        dates = [until for until, _ in curve.points if isinstance(until, WrittenDate)]
        orders = possible_orders(dates, terms.get("date_order"))
        years = {each: (each.day(key, orders) - today).days / DAYS_IN_YEAR for each in dates}
        terms[key] = check_value(key, [(years.get(until, until), x) for until, x in curve.points])
    return terms


def typical_rate(terms: dict[str, Any]) -> float:
    """The mean of the curve's quotes, for a rate to be compared with."""
    rate = terms.get("zero_rates", terms.get("rate"))
    if isinstance(rate, DatedCurve):
        rate = check_value("rate", [(n, level) for n, (_, level) in enumerate(rate.points, 1)])
    if isinstance(rate, tuple):
        return fmean(level for _, level in rate)
    return rate if isinstance(rate, float) else 0.03


def is_quoted(terms: dict[str, Any]) -> bool:
    """Whether these are a desk's terms, beside which no number of the paper's may stand."""
    return any(key in terms for key in QUOTES)


def missing(terms: dict[str, Any], of_swaps: bool) -> dict[str, str]:
    """Each key that a book lacks, with any that would do instead; and whose it usually is."""
    needed = REQUIRED | ({"foreign_rate": "underlying"} if terms.get("asset_class") == "fx" else {})
    if of_swaps:
        needed = {k: v for k, v in needed.items() if v != "underlying"} | {"rate_volatility": ""}
    lacking = (key for key in needed if not terms.keys() & {key, EITHER.get(key)})
    return {f"{key} (or {EITHER[key]})" if key in EITHER else key: needed[key] for key in lacking}


def quoted_terms(terms: dict[str, Any]) -> dict[str, str]:
    keys = (*QUOTES, *_CLASSES, *_IRB, "minimum_transfer")
    return {key: shown(key, terms[key]) for key in keys if key in terms}


def stated_fields(terms: dict[str, Any]) -> dict[str, Any]:
    """Those that are given, themselves or by a curve of zero rates."""
    if twice := [(quote, field) for quote, field in QUOTES.items() if {quote, field} <= {*terms}]:
        raise InputError("\n".join(f"{q}: stands for {f}; give only one" for q, f in twice))
    curves = (key for key in ("zero_rates", "foreign_rate") if key in terms)
    fields = {key: value for key, value in terms.items() if key in FIELDS}
    return fields | {QUOTES[key]: forward_rates(terms[key]) for key in curves}


def scenario_fields(
    terms: dict[str, Any], desk: bool, of_portfolio: bool = False
) -> tuple[dict[str, Any], dict[str, str]]:
    """The fields, and what was assumed to get them. For a `desk`, neutral values fill the gaps."""
    fields, assumed = stated_fields(terms), dict[str, str]()

    def assume(name: str, value: Any, text: str = "") -> None:
        if name not in fields:
            fields[name], assumed[name] = value, text or FIELDS[name].show(value)

    if desk:
        assume("counterparty_recovery", USUAL_RECOVERY)
        assume("bank_recovery", USUAL_RECOVERY)
        assume("collateral_rate", fields["rate"], "the risk-free rate")
        if fields.get("collateral_model") != "csa":
            assume("collateral_fraction", 0.0, "no collateral")
    if "cds_spread" in terms:
        recovery, rate = fields["counterparty_recovery"], fields["rate"]
        fields["counterparty_intensity"] = bootstrap_intensity(terms["cds_spread"], recovery, rate)
    if "funding_spread" in terms:
        fields["bank_intensity"] = _intensity(terms["funding_spread"], fields["bank_recovery"])

    if transfer := terms.get("minimum_transfer"):  # No call is made until the gap is this large.
        if fields.get("collateral_model") != "csa":
            raise InputError(
                "minimum_transfer: belongs to a margin agreement; set collateral_model to 'csa'"
            )
        fields["threshold"] = fields.get("threshold", 0.0) + transfer
        if fields.get("bank_threshold") is not None:
            fields["bank_threshold"] += transfer

    irb = {key: terms[key] for key in _IRB if key in terms and "risk_weight" not in fields}
    wanted = {
        name: keys
        for name, keys in LOOKED_UP.items()
        if name not in fields and not (of_portfolio and "asset_class" in keys)
        if desk or any(key in terms for key in keys) or (irb and name == "risk_weight")
    }
    classes = {key: terms.get(key, usual) for key, usual in _CLASSES.items()}
    if "risk_weight" not in wanted:  # Which is how an unrated bank's is given.
        classes["counterparty_type"] = "corporate"
    basel = supervisory_inputs(*classes.values(), **irb) if wanted else {}
    for name, keys in wanted.items():
        fields[name] = basel[name]
        assumed |= {key: _CLASSES[key].lower() for key in keys if key not in terms}
    if "pd" in irb and "lgd" not in irb:
        assumed["lgd"] = "Basel's foundation value"
    return fields, assumed


def _intensity(funding_spread: Any, recovery: float) -> Any:
    """λ^B = spread / (1 - R^B). Spreads by tenor are over the whole term, as zero rates are."""
    if recovery == 1:
        raise InputError("funding_spread: at a bank_recovery of 100% there is none; lower that")
    spread = forward_rates(funding_spread)
    if not isinstance(spread, tuple):
        return spread / (1 - recovery)
    if falling := [until for until, level in spread if level < 0]:
        raise InputError(f"funding_spread: the quote at {falling[0]:g} years needs a negative one")
    return tuple((until, level / (1 - recovery)) for until, level in spread)
