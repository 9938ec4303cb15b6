"""A Scenario or a Portfolio, from its trades and the terms for each of their underlyings."""

from typing import Any

from kvalib.errors import InputError
from kvalib.inputs.desk.correlations import between
from kvalib.inputs.desk.grouping import BY_UNDERLYING, SWAPS, shown
from kvalib.inputs.desk.pairs import model_name, named
from kvalib.inputs.desk.quotes import scenario_fields, stated_fields
from kvalib.inputs.vocabulary import RATE_MODEL
from kvalib.model.portfolio.record import Portfolio
from kvalib.model.portfolio.trades import Underlying
from kvalib.model.scenario import Scenario

Terms = dict[str, Any]


def shared_terms(terms_of: dict[str, Terms]) -> Terms:
    """What holds for the whole netting set. With one underlying, that is everything."""
    if len(terms_of) == 1:
        return next(iter(terms_of.values()))
    shared: Terms = {}
    for terms in terms_of.values():
        for key in terms.keys() - {*BY_UNDERLYING, "underlying", "multiplier"}:
            if (first := shared.setdefault(key, terms[key])) != terms[key]:
                raise InputError(
                    f"{key}: is {shown(key, first)} for one underlying and "
                    f"{shown(key, terms[key])} for another, and a netting set can have only one"
                )
    return shared


def scenario(
    trades: list[Terms], terms: Terms, desk: bool, in_book: bool, listed: bool
) -> tuple[Scenario, dict[str, str]]:
    """With what was assumed. A book's market may serve portfolios too, and so have their keys."""
    for key in () if in_book else terms.keys() & {*RATE_MODEL, "correlations"}:
        raise InputError(f"{key}: belongs to a portfolio, which has underlyings or a swap")
    fields, assumed = scenario_fields(terms, desk)
    return Scenario(**fields | ({"trades": trades} if listed else trades[0])), assumed


def portfolio(
    trades: list[Terms], terms_of: dict[str, Terms], currency: str | None, desk: bool, in_book: bool
) -> tuple[Portfolio, dict[str, str]]:
    """With what was assumed. Outside a book the correlations are its own, and stay as they are."""
    terms = shared_terms(terms_of)
    fields, assumed = scenario_fields(terms, desk, of_portfolio=True)
    fields = {key: value for key, value in fields.items() if key not in BY_UNDERLYING}
    underlyings, turned = {}, set()
    for own in (own for name, own in terms_of.items() if name != SWAPS):
        quoted_as = own.get("underlying", "underlying")
        name = model_name(quoted_as, currency)
        turned |= {name} - {quoted_as}
        underlyings[name] = _underlying(name, named(own, name))
        usual = {"asset_class": "single name", "dividend_yield": "0%"} if desk else {}
        assumed |= {f"{k} of {name}": v for k, v in usual.items() if k not in underlyings[name]}
    fields |= {key: terms[key] for key in (*RATE_MODEL, "correlations") if key in terms}
    if in_book and "correlations" in fields:
        fields["correlations"] = between(fields["correlations"], [*underlyings], currency, turned)
    record = Portfolio(trades=trades, underlyings=underlyings, **fields)
    return record, assumed | (record.assumptions() if desk else {})


def _underlying(name: str, terms: Terms) -> Terms:
    for key in ("repo_rate", "supervisory_factor", "supervisory_volatility"):
        if terms.get(key) is not None:
            raise InputError(
                f"{key}: cannot be given in a portfolio, where it follows from the asset_class and "
                f"dividend_yield of {name}"
            )
    return {k: v for k, v in (terms | stated_fields(terms)).items() if k in Underlying.model_fields}
