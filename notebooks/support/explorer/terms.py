"""The explorer's inputs, which are the keys of a scenario file. The reader says what they mean."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from kvalib import InputError, silence_notices
from kvalib.inputs.case import unread_fields
from kvalib.inputs.desk.checks import check_value
from kvalib.inputs.desk.quotes import LOOKED_UP, QUOTES
from kvalib.inputs.reader import Case, read_cases
from kvalib.model.fields import UNLIMITED
from kvalib.model.scenario import CSA_FIELDS, TRADE_FIELDS
from kvalib.model.supervisory import UNDERLYINGS

Terms = dict[str, Any]

NO_COLLATERAL, CSA, SHARE = "No collateral", "Margin agreement (CSA)", "A share of the mark"
# The keys that each kind of agreement reads.
AGREEMENTS = {
    NO_COLLATERAL: (),
    CSA: ("threshold", "margin_period_days", "collateral_rate", *CSA_FIELDS),
    SHARE: ("collateral_fraction", "collateral_rate", "margin_period_days", "threshold"),
}
OF_AGREEMENTS = {key for keys in AGREEMENTS.values() for key in keys}
# What Basel's tables are asked for, if a file gave the weights themselves and one is then cleared.
USUAL_CLASSES = {
    "rating": "UNRATED",
    "sector": "other",
    "counterparty_type": "corporate",
    "asset_class": "single name",
}
START: Terms = {
    "name": "From the explorer",
    "trades": [{"kind": "forward", "strike": 105.0, "maturity": 3.0, "quantity": 100_000.0}],
    "spot": 100.0,
    "volatility": 0.25,
    "rate": 0.03,
    "dividend_yield": 0.0,
    "asset_class": "single name",
    "cds_spread": 0.018,
    "counterparty_recovery": 0.4,
    "rating": "BBB",
    "sector": "financial",
    "counterparty_type": "corporate",
    "closeout": "riskfree",
    "agreement": NO_COLLATERAL,
    "collateral_fraction": 0.9,
    "threshold": 0.0,
    "funding_spread": 0.008,
    "bank_recovery": 0.4,
    "hurdle_rate": 0.12,
    "capital_rules": "basel",
    "kva_model": "charged",
    "capital_ratio": 0.08,
    "leverage_ratio": 0.03,
    "capital_funding": 1.0,
    "alpha": 1.4,
}


def file_content(terms: Terms) -> Terms:
    """What is filled in and in force, as a scenario file has it."""
    unread = {"agreement", *OF_AGREEMENTS} - set(AGREEMENTS[terms["agreement"]])
    content = {
        key: value for key, value in terms.items() if key not in unread and value is not None
    }
    content |= {key: UNLIMITED for key, value in content.items() if value == math.inf}
    # Unless a file has a desk's quotes, the paper's values would stand in for these two.
    if terms["agreement"] == NO_COLLATERAL:
        content["collateral_fraction"] = 0.0
    elif not content.keys() & QUOTES:
        content.setdefault("collateral_rate", content["rate"])
    return content | ({"collateral_model": "csa"} if terms["agreement"] == CSA else {})


def case_of(terms: Terms) -> Case:
    with silence_notices():
        return read_cases(file_content(terms))[0]


def terms_of(case: Case) -> Terms:
    """Terms that give this very scenario; in the file's own words wherever those do."""
    terms, meaning = _model_terms(case), _meaning(case)
    for changes in _desk_terms(case):
        trial = {key: value for key, value in (terms | changes).items() if value is not None}
        with suppress(InputError):
            terms = trial if _meaning(case_of(trial)) == meaning else terms
    return terms


def _meaning(case: Case) -> tuple[Any, ...]:
    scenario = case.scenario
    unread = {*unread_fields(scenario), *TRADE_FIELDS, "trades"}
    unread |= {"collateral_fraction"} if scenario.collateral_model == "csa" else set()
    return scenario.book, {name: value for name, value in scenario if name not in unread}


def _model_terms(case: Case) -> Terms:
    scenario, details = case.scenario, case.details
    terms = {"name": case.name, "trades": [dict(trade) for trade in scenario.book]}
    skipped = (*terms, *TRADE_FIELDS, "collateral_model")
    terms |= {name: value for name, value in scenario if name not in skipped}
    terms |= {
        "currency": details.currency or None,
        "valuation_date": details.valuation_date or None,
    }
    for trade, trade_id in zip(terms["trades"], details.trade_ids, strict=False):
        trade |= {"trade_id": trade_id} if trade_id else {}
    if scenario.collateral_model == "csa":
        return terms | {"agreement": CSA}
    has_collateral = scenario.collateral_fraction or scenario.margin_period_days
    return terms | {"agreement": SHARE if has_collateral else NO_COLLATERAL}


def _desk_terms(case: Case) -> Iterator[Terms]:
    """Changes that should say the same thing as a desk would. None takes a key out."""
    scenario, details = case.scenario, case.details
    said = dict(details.assumed) | dict(details.quoted)
    for quote, field in QUOTES.items():
        if quote in said:
            yield {quote: check_value(quote, said[quote]), field: None}
    if scenario.collateral_rate == scenario.rate or "collateral_rate" in unread_fields(scenario):
        yield {"collateral_rate": None}  # So that it follows the rate's slider.
    classes = {key: check_value(key, said[key]) for key in USUAL_CLASSES if key in said}
    numbers = scenario.supervisory_factor, scenario.supervisory_volatility
    for name in (name for name, tabled in UNDERLYINGS.items() if tabled == numbers):
        classes.setdefault("asset_class", name)
    yield classes
    yield from ({name: None} for name, keys in LOOKED_UP.items() if classes.keys() >= {*keys})
    if details.expiries:
        pairs = zip(_model_terms(case)["trades"], details.expiries, strict=True)
        yield {"trades": [trade | {"maturity": day or trade["maturity"]} for trade, day in pairs]}
