"""The explorer's inputs in a desk's units, which are the keys of a scenario file."""

import math
from typing import Any

import numpy as np

from kvalib import Scenario
from kvalib.inputs.reader import read_cases
from kvalib.model.curves import STANDARD_TENOR, par_spread
from kvalib.model.fields import UNLIMITED
from kvalib.model.scenario import CSA_FIELDS, TRADE_FIELDS

Terms = dict[str, Any]

NO_COLLATERAL, CSA, SHARE = "No collateral", "Margin agreement (CSA)", "A share of the mark"
# The keys that each kind of agreement reads.
AGREEMENTS = {
    NO_COLLATERAL: (),
    CSA: ("threshold", "margin_period_days", "collateral_rate", *CSA_FIELDS),
    SHARE: ("collateral_fraction", "collateral_rate", "margin_period_days", "threshold"),
}
OF_AGREEMENTS = {key for keys in AGREEMENTS.values() for key in keys}
START: Terms = {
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
    return content | ({"collateral_model": "csa"} if terms["agreement"] == CSA else {})


def scenario_of(terms: Terms) -> Scenario:
    return read_cases(file_content(terms))[0].scenario


def terms_of(scenario: Scenario) -> Terms:
    """The terms that give this scenario: spreads in place of its intensities."""
    skipped = (*TRADE_FIELDS, "counterparty_intensity", "bank_intensity", "collateral_model")
    terms = {name: value for name, value in scenario if name not in skipped}
    terms["trades"] = [dict(trade) for trade in scenario.book]
    terms["agreement"] = NO_COLLATERAL
    if scenario.collateral_model == "csa":
        terms["agreement"] = CSA
    elif scenario.collateral_fraction or scenario.margin_period_days:
        terms["agreement"] = SHARE
    if scenario.collateral_rate == scenario.rate:
        terms["collateral_rate"] = None  # So that it follows the rate's slider.

    credit, funding = scenario.counterparty_intensity, scenario.bank_intensity
    market = scenario.counterparty_recovery, scenario.rate
    if isinstance(credit, tuple):
        terms["cds_spread"] = tuple((t, par_spread(credit, t, *market)) for t, _ in credit)
    else:
        terms["cds_spread"] = par_spread(credit, STANDARD_TENOR, *market)
    if isinstance(funding, tuple):
        tenors, levels = np.transpose(funding)
        means = np.cumsum(levels * np.diff(tenors, prepend=0)) / tenors
        spreads = (1 - scenario.bank_recovery) * means
        terms["funding_spread"] = tuple(zip(tenors.tolist(), spreads.tolist(), strict=True))
    else:
        terms["funding_spread"] = (1 - scenario.bank_recovery) * funding
    return terms
