"""Regulatory capital: SA-CCR exposure, then counterparty, CVA and leverage capital.

The four rule sets share every formula and differ only in the numbers of `CapitalRules`.
References are to the Basel Framework.
"""

import math
from typing import NamedTuple

from kvalib.jit import formula
from kvalib.model.scenario import BUSINESS_DAYS, LEAST_MARGIN_PERIOD, Scenario
from kvalib.model.special import exp, normal_cdf


class CapitalRules(NamedTuple):
    """A scenario's supervisory inputs, then one number for each way in which rule sets differ."""

    alpha: float
    supervisory_factor: float
    supervisory_volatility: float
    capital_ratio: float
    risk_weight: float
    cva_risk_weight: float
    leverage_ratio: float
    margined_factor: float  # The maturity factor of a margined set; 0 if unmargined.
    threshold: float
    margin_offsets_leverage: bool  # Daily cash margin does, under an agreement (LEV30).

    put_volatility: float  # In the numerator of a put's supervisory d.
    leverage_alpha: float
    price_shift: float = 0.0  # Added to S and K in the supervisory delta.
    life_floor: float = 10 / BUSINESS_DAYS
    life_padding: float = 0.0
    signed_addon: bool = False
    multiplier_weight: float = 0.95
    ead_floor: float = 0.0
    ccr_scale: float = 1.0
    cva_maturity_floor: float = 1.0
    cva_maturity_cap: float = math.inf


def capital_rules(scenario: Scenario) -> CapitalRules:
    csa = scenario.collateral_model == "csa"
    margin_period = (scenario.margin_period_days or csa * LEAST_MARGIN_PERIOD) / BUSINESS_DAYS
    if csa and scenario.threshold == math.inf:  # Only the bank posts: unmargined (CRE52.2).
        margin_period = 0.0
    basel = CapitalRules(
        scenario.alpha,
        scenario.supervisory_factor,
        scenario.supervisory_volatility,
        scenario.capital_ratio,
        scenario.risk_weight,
        scenario.cva_risk_weight,
        scenario.leverage_ratio,
        margined_factor=1.5 * math.sqrt(margin_period),  # CRE52.52
        threshold=scenario.threshold,
        margin_offsets_leverage=csa,
        put_volatility=scenario.supervisory_volatility,
        leverage_alpha=scenario.alpha,
    )
    if scenario.capital_rules in ("basel", "none"):  # "none" has Basel's exposure, and no charge.
        return basel
    paper = basel._replace(
        leverage_alpha=1.0,
        price_shift=0.01,
        life_floor=0.0,
        life_padding=10 / 360,
        signed_addon=True,
        ccr_scale=12.5,
        cva_maturity_cap=1.0,
    )
    if scenario.capital_rules == "paper":
        return paper
    return paper._replace(
        put_volatility=scenario.volatility,
        multiplier_weight=0.095,
        ead_floor=-math.inf,
        cva_maturity_floor=0.0,
    )


@formula
def supervisory_delta(rules: CapitalRules, sign: float, log_moneyness: float, life: float) -> float:
    """CRE52.40, for one bought call (sign +1), put (sign -1) or forward (sign 0)."""
    in_numerator = rules.supervisory_volatility if sign > 0 else rules.put_volatility
    per_spread = 1.0 / (rules.supervisory_volatility * math.sqrt(max(life, 1e-200)))
    d = (log_moneyness + 0.5 * in_numerator**2 * life) * per_spread
    return sign * normal_cdf(sign * d) if sign else 1.0


@formula
def maturity_factor(rules: CapitalRules, life: float) -> float:
    """CRE52.48, for an unmargined trade."""
    return math.sqrt(min(max(life + rules.life_padding, rules.life_floor), 1.0))


@formula
def addon(rules: CapitalRules, effective_notional: float) -> float:
    """CRE52.66, for trades on one name."""
    size = effective_notional if rules.signed_addon else abs(effective_notional)
    return rules.supervisory_factor * size


@formula
def replacement_cost(uncovered: float, threshold: float) -> float:
    """CRE52.10 and 52.18. `uncovered` is the mark-to-market less all collateral held."""
    return max(uncovered, threshold, 0.0)


@formula
def multiplier(rules: CapitalRules, uncovered: float, add_on: float) -> float:
    """CRE52.23: spare collateral, or a negative mark, earns a discount on the add-on."""
    exponent = uncovered / (1.9 * add_on) if add_on != 0.0 else 0.0
    return min(1.0, 0.05 + rules.multiplier_weight * exp(exponent))


@formula
def exposure_at_default(
    rules: CapitalRules, uncovered: float, add_on: float, threshold: float
) -> float:
    """CRE52.1: alpha times (replacement cost + potential future exposure)."""
    future_exposure = multiplier(rules, uncovered, add_on) * add_on
    exposure = rules.alpha * (replacement_cost(uncovered, threshold) + future_exposure)
    return max(exposure, rules.ead_floor)


@formula
def ccr_capital_per_ead(rules: CapitalRules) -> float:
    """Counterparty credit risk capital, per unit of EAD."""
    return rules.capital_ratio * rules.risk_weight * rules.ccr_scale


@formula
def cva_capital_per_ead(rules: CapitalRules, life: float) -> float:
    """MAR50.14-15: reduced BA-CVA for one counterparty, per unit of EAD."""
    maturity = min(max(life, rules.cva_maturity_floor), rules.cva_maturity_cap)
    discounted_maturity = (1.0 - math.exp(-0.05 * maturity)) / 0.05
    weight = 0.65 / rules.alpha * rules.cva_risk_weight
    return rules.capital_ratio * 12.5 * weight * discounted_maturity


@formula
def crossover_life(rules: CapitalRules) -> float:
    """The life below which leverage capital on a pure add-on outweighs the rest; 1 if none."""
    shortfall = rules.leverage_ratio * rules.leverage_alpha / rules.alpha
    shortfall -= ccr_capital_per_ead(rules)
    low, high = 1.0, 64.0
    if not cva_capital_per_ead(rules, low) < shortfall < cva_capital_per_ead(rules, high):
        return 1.0
    while high - low > 1e-9:
        middle = 0.5 * (low + high)
        low, high = (
            (middle, high) if cva_capital_per_ead(rules, middle) < shortfall else (low, middle)
        )
    return low


class Capital(NamedTuple):
    """Each step from the add-on to the requirement k."""

    addon: float
    replacement_cost: float
    multiplier: float
    ead: float
    ccr_capital: float
    cva_capital: float
    leverage_capital: float
    capital: float
    leverage_addon: float  # A margined set's own add-on, even where the cap sets `addon`.


@formula
def capital(
    rules: CapitalRules,
    mark: float,
    collateral: float,
    initial_margin: float,
    effective_notional: float,
    delta_notional: float,
    cva_per_ead: float,
) -> Capital:
    """k = max(k_CCR + k_CVA, k_LR).

    `delta_notional` is Σ quantity × S × δ, and `effective_notional` is the same sum with each
    trade's unmargined maturity factor.
    """
    uncovered = mark - collateral - initial_margin
    add_on = leverage_addon = addon(rules, effective_notional)
    threshold, ead = 0.0, exposure_at_default(rules, uncovered, add_on, 0.0)
    if rules.margined_factor > 0.0:
        leverage_addon = addon(rules, rules.margined_factor * delta_notional)
        uncalled = rules.threshold - initial_margin  # TH + MTA - NICA
        margined_ead = exposure_at_default(rules, uncovered, leverage_addon, uncalled)
        if margined_ead <= ead:  # CRE52.2 caps it at the unmargined EAD.
            add_on, threshold, ead = leverage_addon, uncalled, margined_ead
    ccr = ccr_capital_per_ead(rules) * ead
    cva = cva_per_ead * ead
    claim = mark - collateral if rules.margin_offsets_leverage else mark
    # The initial margin that the bank posts is one more asset, with no alpha (LEV30).
    assets = rules.leverage_alpha * (max(claim, 0.0) + leverage_addon) + initial_margin
    leverage = rules.leverage_ratio * assets
    return Capital(
        add_on,
        replacement_cost(uncovered, threshold),
        multiplier(rules, uncovered, add_on),
        ead,
        ccr,
        cva,
        leverage,
        max(ccr + cva, leverage),
        leverage_addon,
    )
