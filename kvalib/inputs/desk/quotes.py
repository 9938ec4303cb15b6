"""From a desk's quotes and ratings to the fields of a Scenario, with each assumption listed."""

from typing import Any

from kvalib.errors import InputError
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
_EITHER = QUOTES | {field: quote for quote, field in QUOTES.items()}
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


def merged(layers: list[dict[str, Any]]) -> dict[str, Any]:
    """Each layer's values over those of the layers before it, and over what they stand for."""
    terms: dict[str, Any] = {}
    for layer in layers:
        terms = {
            key: value
            for key, value in terms.items()
            if not layer.keys() & {_EITHER.get(key), *LOOKED_UP.get(key, ())}
        }
        terms |= layer
    return terms


def is_quoted(terms: dict[str, Any]) -> bool:
    """Whether these are a desk's terms, beside which no number of the paper's may stand."""
    return any(key in terms for key in QUOTES)


def missing(terms: dict[str, Any]) -> dict[str, str]:
    """Each key that a book lacks, and whose it usually is."""
    needed = REQUIRED | ({"foreign_rate": "underlying"} if terms.get("asset_class") == "fx" else {})
    return {k: whose for k, whose in needed.items() if not terms.keys() & {k, _EITHER.get(k)}}


def either(key: str) -> str:
    return f"{key} (or {_EITHER[key]})" if key in _EITHER else key


def quoted_terms(terms: dict[str, Any]) -> dict[str, str]:
    return {key: shown(key, terms[key]) for key in (*QUOTES, *_CLASSES) if key in terms}


def scenario_fields(terms: dict[str, Any], desk: bool) -> tuple[dict[str, Any], dict[str, str]]:
    """The fields, and what was assumed to get them. For a `desk`, neutral values fill the gaps."""
    fields = {key: value for key, value in terms.items() if key in FIELDS}
    assumed: dict[str, str] = {}

    def assume(name: str, value: Any, text: str = "") -> None:
        if name not in fields:
            fields[name], assumed[name] = value, text or FIELDS[name].show(value)

    if twice := [
        f"{q}: stands for {f}; give only one" for q, f in QUOTES.items() if {q, f} <= {*terms}
    ]:
        raise InputError("\n".join(twice))
    if "zero_rates" in terms:
        fields["rate"] = forward_rates(terms["zero_rates"])
    if "foreign_rate" in terms:
        fields["dividend_yield"] = forward_rates(terms["foreign_rate"])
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

    wanted = {
        name: keys
        for name, keys in LOOKED_UP.items()
        if name not in fields and (desk or any(key in terms for key in keys))
    }
    classes = {key: terms.get(key, usual) for key, usual in _CLASSES.items()}
    if "risk_weight" not in wanted:  # Which is how an unrated bank's is given.
        classes["counterparty_type"] = "corporate"
    basel = supervisory_inputs(*classes.values()) if wanted else {}
    for name, keys in wanted.items():
        fields[name] = basel[name]
        assumed |= {key: _CLASSES[key].lower() for key in keys if key not in terms}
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
