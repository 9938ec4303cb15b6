"""What every lesson starts from."""

from collections.abc import Collection
from types import SimpleNamespace
from typing import Any

from IPython.display import display

from kvalib import InputError, Scenario
from kvalib.display import notebook_scenario, say, use_style
from kvalib.errors import check_number
from kvalib.inputs.typed_values import parse_value
from kvalib.markup import html_notices
from kvalib.model.notices import scenario_notices
from kvalib.model.scenario import CSA_FIELDS

# The course's realistic trade. The bank buys 100,000 shares forward from a BBB client that posts
# no collateral. The client's credit spread is 180bp, and the bank's funding spread 80bp.
client_forward = Scenario(
    kind="forward",
    strike=105,
    maturity=3,
    quantity=100_000,
    spot=100,
    volatility=0.25,
    rate=0.03,
    counterparty_intensity=0.03,
    counterparty_recovery=0.4,
    bank_intensity=0.0133,
    bank_recovery=0.4,
    collateral_fraction=0,
    collateral_rate=0.03,
    hurdle_rate=0.12,
)

# The changes that take away a margin agreement, and leave collateral as a fraction of the mark.
UNMARGINED: dict[str, Any] = {
    "collateral_model": "fraction",
    "threshold": 0,
    **dict.fromkeys(("margin_period_days", *CSA_FIELDS)),
}


def acknowledged(scenario: Scenario) -> Scenario:
    """The same scenario with every default written out, so that none raises a notice again."""
    return Scenario(**scenario.to_dict())


def start(
    *, own: Collection[str] = (), single_option: bool = False, flat: bool = False, **fields: Any
) -> Scenario:
    """Set the figures' style, and return the scenario of the lesson's parameters.

    Notices show here, once. A lesson whose formulas have no room for curves asks for `flat` rates.
    """
    use_style()
    scenario = notebook_scenario(own=own, single_option=single_option, **fields)
    curves = [name for name, value in scenario if isinstance(value, tuple) and name != "trades"]
    if flat and curves:
        raise InputError(f"{curves[0]}: this lesson takes a number here, and not a curve")
    if notices := scenario_notices(scenario):
        display(html_notices(notices))
    return acknowledged(scenario)


def start_with(*own: str) -> None:
    """`start`, for a lesson that has only parameters of its own."""
    use_style()
    if unused := sorted(notebook_scenario(own=own).model_fields_set):
        say(f"**Not used:** {', '.join(unused)}. This lesson's parameters are {', '.join(own)}.")


def number(name: str, value: Any, like: str, low: float, high: float) -> float:
    """One of a lesson's own parameters, which may be text in the units of the field `like`."""
    try:
        value = parse_value(like, value)
    except InputError:
        raise InputError(f"{name}: must be a number, got {value!r}") from None
    check_number(name, value, low, high)
    return float(value)


def flattened(scenario: Scenario, **changes: Any) -> Scenario:
    """One equation with constant coefficients: each curve held at today's level, KVA charged."""
    curves = {name: value for name, value in scenario if isinstance(value, tuple)}
    today = {name: curve[0][1] for name, curve in curves.items() if name != "trades"}
    return scenario.replace(**today | {"kva_model": "charged"} | changes)


def symbols(trade: Any) -> SimpleNamespace:
    """The constant rates of a scenario, under the names that the equations give them."""
    repo_rate = trade.rate if trade.repo_rate is None else trade.repo_rate
    return SimpleNamespace(
        T=trade.maturity,
        sigma=trade.volatility,
        beta=repo_rate - trade.dividend_yield,
        r=trade.rate,
        r_B=trade.rate + trade.bank_intensity * (1 - trade.bank_recovery),
        r_X=trade.collateral_rate,
        lambda_B=trade.bank_intensity,
        lambda_C=trade.counterparty_intensity,
        R_B=trade.bank_recovery,
        R_C=trade.counterparty_recovery,
        gamma_X=trade.collateral_fraction,
        gamma_k=trade.hurdle_rate,
        phi=trade.capital_funding,
    )


def uncollateralised(scenario: Scenario) -> Scenario:
    """The trade with no collateral, closed out at its risk-free value, under Basel's rules.

    A repo rate moves into the dividend yield, which leaves the share's drift as it was.
    """
    repo = scenario.rate if scenario.repo_rate is None else scenario.repo_rate
    return scenario.replace(
        collateral_fraction=0,
        closeout="riskfree",
        capital_rules="basel",
        repo_rate=None,
        dividend_yield=scenario.dividend_yield + (scenario.rate - repo),
        **UNMARGINED,
    )
