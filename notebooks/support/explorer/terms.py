"""The explorer's inputs, which are the keys of a scenario file. The reader says what they mean."""

import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

from kvalib import InputError, Portfolio, Scenario, silence_notices
from kvalib.inputs.dates import DAYS_IN_YEAR
from kvalib.inputs.desk.checks import check_value
from kvalib.inputs.desk.quotes import LOOKED_UP, QUOTES
from kvalib.inputs.reader import Case, read_cases
from kvalib.model.fields import UNLIMITED
from kvalib.model.portfolio.correlations import RATES, correlation_matrix
from kvalib.model.scenario import CSA_FIELDS, TRADE_FIELDS, unread_fields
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
OF_AN_UNDERLYING = ("spot", "volatility", "dividend_yield", "foreign_rate", "asset_class")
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
    # A file that named its one underlying would be read as a book.
    unread = {"agreement", "underlying", *OF_AGREEMENTS} - set(AGREEMENTS[terms["agreement"]])
    content = _filled({key: value for key, value in terms.items() if key not in unread})
    # Unless a file has a desk's quotes, the paper's values would stand in for these two.
    if terms["agreement"] == NO_COLLATERAL:
        content["collateral_fraction"] = 0.0
    elif not content.keys() & QUOTES:
        content.setdefault("collateral_rate", content["rate"])
    return content | ({"collateral_model": "csa"} if terms["agreement"] == CSA else {})


def _filled(value: Any) -> Any:
    if isinstance(value, dict):
        inner = {key: _filled(each) for key, each in value.items()}
        return {key: each for key, each in inner.items() if each is not None and each != {}}
    if isinstance(value, list):
        return [_filled(each) for each in value]
    return UNLIMITED if value == math.inf else value


def case_of(terms: Terms) -> Case:
    with silence_notices():
        return read_cases(file_content(terms))[0]


def terms_of(case: Case) -> Terms:
    """Terms that give this very scenario or portfolio; in the file's own words where those do."""
    terms, meaning = _model_terms(case), _meaning(case.scenario)
    for changes in _desk_terms(case):
        trial = {key: value for key, value in (terms | changes).items() if value is not None}
        with suppress(InputError):
            terms = trial if _meaning(case_of(trial).scenario) == meaning else terms
    return terms


def _meaning(record: Scenario | Portfolio) -> Terms:
    unread = {*unread_fields(record), *TRADE_FIELDS}
    meaning = {name: value for name, value in record if name not in unread}
    if isinstance(record, Portfolio):
        meaning["correlations"] = _correlations(record)
        if "collateral_rate" in meaning and record.collateral_rate is None:
            meaning["collateral_rate"] = record.rate
    return meaning | {"trades": record.book}


def _correlations(portfolio: Portfolio) -> Terms:
    """Each pair once, in the form's order; None if it was left out."""
    names = [*portfolio.underlyings, RATES]
    matrix = correlation_matrix(portfolio.correlations, names, math.nan).tolist()
    return {
        first: {
            second: None if math.isnan(value) else value
            for second, value in zip(names[n + 1 :], matrix[n][n + 1 :], strict=True)
        }
        for n, first in enumerate(names[:-1])
    }


def _model_terms(case: Case) -> Terms:
    record, details = case.scenario, case.details
    terms = {"name": case.name, "trades": [dict(trade) for trade in record.book]}
    skipped = (*terms, *TRADE_FIELDS, "collateral_model")
    terms |= {name: value for name, value in record if name not in skipped}
    terms |= {key: getattr(details, key) or None for key in ("currency", "valuation_date")}
    if isinstance(record, Portfolio):
        terms["underlyings"] = {name: dict(each) for name, each in record.underlyings.items()}
        terms["correlations"] = _correlations(record)
    else:
        terms["underlying"] = details.underlying
    for trade, trade_id in zip(terms["trades"], details.trade_ids, strict=False):
        trade |= {"trade_id": trade_id} if trade_id else {}
    if record.collateral_model == "csa":
        return terms | {"agreement": CSA}
    has_collateral = record.collateral_fraction or record.margin_period_days
    return terms | {"agreement": SHARE if has_collateral else NO_COLLATERAL}


def _desk_terms(case: Case) -> Iterator[Terms]:
    """Changes that should say the same thing as a desk would. None takes a key out."""
    record, details = case.scenario, case.details
    said = dict(details.assumed) | dict(details.quoted)
    if isinstance(record, Portfolio):
        said = {key: text for key, text in said.items() if key not in OF_AN_UNDERLYING}
    for quote, field in QUOTES.items():
        if quote in said:
            yield {quote: check_value(quote, said[quote]), field: None}
    if record.collateral_rate == record.rate or "collateral_rate" in unread_fields(record):
        yield {"collateral_rate": None}  # So that it follows the rate's slider.
    classes = {key: check_value(key, said[key]) for key in USUAL_CLASSES if key in said}
    for name, tabled in UNDERLYINGS.items() if isinstance(record, Scenario) else ():
        if tabled == (record.supervisory_factor, record.supervisory_volatility):
            classes.setdefault("asset_class", name)
    yield classes
    yield from ({name: None} for name, keys in LOOKED_UP.items() if classes.keys() >= {*keys})
    if details.expiries:
        pairs = zip(_model_terms(case)["trades"], details.expiries, strict=True)
        today = date.fromisoformat(details.valuation_date)
        yield {"trades": [_dated(trade, today) if expiry else trade for trade, expiry in pairs]}


def _dated(trade: Terms, today: date) -> Terms:
    """With a date for each time that is a whole number of days away."""
    days = {key: round(trade[key] * DAYS_IN_YEAR) for key in ("start", "maturity") if key in trade}
    whole = {key: n for key, n in days.items() if n / DAYS_IN_YEAR == trade[key]}
    return trade | {key: str(today + timedelta(n)) for key, n in whole.items()}
