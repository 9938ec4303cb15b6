"""The reports' sentences, as Markdown. Each must be true of whatever scenario it is given."""

import math
from typing import TYPE_CHECKING

from IPython.display import Markdown, display

from kvalib.markup import amount, rough
from kvalib.model.components import COMPONENT_TABLE
from kvalib.model.scenario import FIELDS, Scenario, shown_fields
from kvalib.pricing.charge import charge_base
from kvalib.pricing.exposure import exposure_profile
from kvalib.pricing.price import tolerance_used
from kvalib.pricing.result import Result, effects
from kvalib.reports.measures import measures_of
from kvalib.reports.summary import decimals
from kvalib.version import __version__

if TYPE_CHECKING:
    import pandas as pd

MEANINGS = {name: each.meaning for name, each in COMPONENT_TABLE.items()}
_METHODS = {
    "ldg": "solving the pricing PDE by the local discontinuous Galerkin method",
    "picard": "Picard iteration on the PDE's mild solution",
    "fbsde": "Monte Carlo regression on the forward-backward stochastic equation",
    "simulation": "quasi-Monte Carlo simulation of the expected costs",
    "expectation": "quadrature of the expected costs",
}
_CLOSEOUTS = {
    "riskfree": "At a default the trades are closed out at their risk-free value.",
    "risky": "At a default the trades are closed out at their adjusted value, XVA included.",
}
_RULES = {
    "basel": "The bank holds the larger of two requirements: counterparty and CVA capital on the "
    "SA-CCR exposure, and the leverage ratio. The trades count as hedged, with no market-risk "
    "capital, and as covered by a netting agreement. "
    "The one-year floor on the CVA maturity is never waived.",
    "paper": "The rules are those that reproduce the paper's tables, not Basel's. Counterparty "
    "capital carries an extra factor of 12.5, and a put's add-on is negative.",
    "printed": "The rules are the paper's appendix to the letter, misprints included, and the "
    "requirement can be negative. They are not Basel's, and do not give the paper's tables.",
    "none": "No capital is held, so there is no KVA.",
}
_KVA_MODELS = {
    "charged": "Shareholders earn the hurdle rate on all of the capital, and the bank uses {} of "
    "it as funding.",
    "retained": "The KVA is retained and stands in for part of the capital; shareholders earn the "
    "hurdle rate on the rest.",
}


def verdict(result: Result) -> str:
    """What the adjustments do to the value, and which of them matters most."""
    if not result.gross:
        return "No adjustment applies, so the adjusted value is the risk-free value."
    if result.gross <= result.error:
        return "The adjustments are all zero to within the numerical error."
    places, parts = decimals(result.gross, result.scenario.notional), effects(result.to_dict())
    net = f"{'lower' if result.xva < 0 else 'raise'} the value to the bank by "
    net += f"**{amount(abs(result.xva), places)}**"
    if abs(result.xva) <= result.error:
        net = "cancel, to within the numerical error"
    elif abs(result.xva) < 0.25 * abs(result.riskfree_value):
        net += f", which is {abs(result.xva / result.riskfree_value):.2%} of the risk-free amount"
    largest = max(parts, key=lambda name: abs(parts[name]))
    kind = "cost" if parts[largest] < 0 else "benefit"
    return (
        f"Together the adjustments {net}. The largest is {largest.upper()} ({MEANINGS[largest]}), "
        f"a {kind} of {amount(abs(parts[largest]), places)}."
    )


def charge_basis(scenario: Scenario) -> str:
    """What the basis points are of."""
    base = charge_base(scenario)
    swaps = "each swap's own, and for other trades " * bool(getattr(scenario, "swaps", ()))
    if not base.notional:
        return "The trades cancel, so there is no notional to quote basis points on."
    return (
        f"Throughout, a cost to the bank is positive. Basis points are of a notional of "
        f"{amount(base.notional, decimals(base.notional, 0))}: {swaps}the most units that can "
        "change hands at each expiry, at today's spot, so that a collar or a forward counts once. "
        "The running charge is paid on it until expiry or the counterparty's default, a risky "
        f"annuity of {base.annuity / base.notional:.3g} years."
    )


def peak_exposure(profile: "pd.DataFrame", scenario: Scenario, quantile: float) -> str:
    """The peaks of `exposure_profile`, and what its lines mean."""
    places = decimals(max(profile.pfe.max(), -profile.negative_exposure.min()), scenario.notional)

    def peak(column: "pd.Series") -> str:
        when = f"after {column.idxmax():.2f} years" if column.idxmax() else "today"
        return f"**{amount(column.max(), places)}**, {when}"

    text = "The counterparty never owes the bank anything that is not covered."
    if profile.exposure.max() >= 0.5 * 10.0**-places:
        text = f"The expected positive exposure peaks at {peak(profile.exposure)}. "
        pfe = f"potential future exposure (PFE) at {quantile:.0%}"
        if scenario.initial_margin_confidence and profile.pfe.max() < 0.5 * 10.0**-places:
            bare = scenario.replace(initial_margin_confidence=None, initial_margin_rate=None)
            highest = exposure_profile(bare, quantile=quantile).pfe.max()
            text += (
                f"The {pfe} is nil, as initial margin is sized to cover a move of that rarity; "
                f"without that margin it would peak at {amount(highest, places)}."
            )
        else:
            text += f"The {pfe} peaks at {amount(profile.pfe.max(), places)}."
            if (profile.pfe < 0.5 * profile.exposure).any():
                text += " Where any exposure is rarer than that, the PFE lies below the mean."
    return (
        f"{text} Positive exposure is what the counterparty would owe at a close-out, net of "
        "collateral, and negative exposure what the bank would owe. All are undiscounted, and "
        "under the pricing measure."
    )


def _collateral(scenario: Scenario) -> str:
    shown = shown_fields(scenario)
    if scenario.collateral_model == "csa":

        def posts(party: str, threshold: float) -> str:
            if threshold == math.inf:
                return f"{party} posts no variation margin"
            beyond = f" beyond {threshold:,.14g}" if threshold else ""
            return f"{party} posts in cash what it owes{beyond}"

        bank = scenario.threshold if scenario.bank_threshold is None else scenario.bank_threshold
        initial = "There is no initial margin."
        if scenario.initial_margin_confidence:
            initial = (
                f"Each posts segregated initial margin: a ten-day, delta-normal value at risk at "
                f"{shown['initial_margin_confidence']}, and not ISDA's SIMM. What the bank posts "
                "counts in its leverage exposure."
            )
        capital = (
            "Variation margin reduces the leverage exposure, and the exposure at default is capped "
            "at its unmargined value."
        )
        if scenario.threshold == math.inf:
            capital = "As the counterparty never posts, for capital the trades count as unmargined."
        return (
            f"{posts('The counterparty', scenario.threshold)}, and {posts('the bank', bank)}. "
            f"{initial} After a default the value moves for {shown['margin_period_days']} business "
            f"days, by a normal amount that follows its delta. {capital}"
        )
    text = "Neither party posts collateral."
    if scenario.collateral_fraction:
        share = shown["collateral_fraction"]
        text = f"The party that owes posts {share} of the close-out value, with no delay."
        text += " That does not reduce the leverage exposure." * (scenario.capital_rules == "basel")
    if scenario.capital_rules != "basel":
        return text
    if scenario.margin_period_days is None:
        return f"{text} For capital the trades count as unmargined."
    return (
        f"{text} The margin period and threshold affect the capital only, and the exposure at "
        "default is capped at its unmargined value."
    )


def binding_rule(scenario: Scenario, today: "pd.Series") -> str:
    """Today's capital, from a row of `capital_breakdown`, and the rule that sets it."""
    if scenario.capital_rules == "none":
        return _RULES["none"]
    risk_based, leverage = today.ccr_capital + today.cva_capital, today.leverage_capital
    places = decimals(abs(today.capital), scenario.notional)
    held, other = (amount(each, places) for each in (today.capital, min(risk_based, leverage)))
    if held == other:
        return f"Today the capital requirement is **{held}** under either rule."
    rules = ["the counterparty and CVA rule", "the leverage rule"]
    binding, slack = reversed(rules) if today.leverage_binds else rules
    return (
        f"Today the capital requirement is **{held}**, set by {binding}; {slack} asks for {other}. "
        f"The exposure at default is {amount(today.ead, places)}."
    )


def _market(scenario: Scenario) -> str:
    if isinstance(scenario, Scenario):
        return (
            "Options are European, on one lognormal underlying with constant volatility. Rates and "
            "default intensities are known in advance."
        )
    rates = "Rates are known in advance, as no rate volatility was given."
    if scenario.rate_volatility:
        rates = (
            "The short rate follows Hull and White's model, and one curve discounts and projects."
        )
    return (
        f"{rates} Options are European, and each underlying is lognormal, with a constant "
        "volatility and constant correlations. Default intensities are known in advance."
    )


def assumptions(scenario: Scenario) -> str:
    """A list of what the model takes for granted about this scenario."""
    capital = [_RULES[scenario.capital_rules]]
    if scenario.capital_rules != "none":
        funding = FIELDS["capital_funding"].show(scenario.capital_funding)
        capital.append(_KVA_MODELS[scenario.kva_model].format(funding))
    points = {
        "Market": _market(scenario),
        "Default": "Either party may default, independently of the market: there is no "
        f"wrong-way risk. {_CLOSEOUTS[scenario.closeout]}",
        "Funding": "The bank funds itself at the risk-free rate plus its own credit spread.",
        "Collateral": _collateral(scenario),
        "Capital": " ".join(capital),
    }
    return "\n".join(f"- **{topic}.** {text}" for topic, text in points.items())


def accuracy(result: Result, tolerance: float | None) -> str:
    """How the price was found, and how far it can be trusted."""
    kind = "within {}, with 95% confidence" if result.method == "fbsde" else "estimated at {}"
    text = (
        f"The price comes from {_METHODS[result.method]} ({result.mesh}). The error in the XVA is "
        f"{kind.format(f'**{rough(result.error)}**')}."
    )
    if used := tolerance_used(result.method, tolerance):
        text += (
            f" That meets the tolerance: {100 * used:g}% of the gross adjustment (the sum of the "
            "components' sizes), or a billionth of the notional if that is larger."
        )
    others = "sensitivities" if result.delta is None else "Greeks"
    return f"{text} It does not cover the {others}, the inputs or the model."


def sign_off(result: Result, *tables: "pd.DataFrame") -> None:
    """The last line. Its metadata holds the numbers, for a batch's index and workbook."""
    line = Markdown(f"Computed by kvalib {__version__}.")
    display(line, metadata={"kvalib": measures_of(result, *tables)})
