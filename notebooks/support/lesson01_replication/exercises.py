"""Lesson 01's answers, and the likely mistakes."""

import math
from collections.abc import Callable
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

import kvalib
from kvalib.notebooks.support.common import client_forward, symbols
from kvalib.notebooks.support.marking import Choice, Function, Number

sold_option = Choice(
    "fbva",
    {
        "CVA needs a counterparty that owes the bank something. Can this one?": "cva",
        "A funding cost needs something to finance. Who paid the premium to whom?": "fcva",
    },
    "Give one of the three names, in quotes. What is the sign of V - X for a sold option?",
)


def _at_default(
    value: float,
    mark: float,
    collateral: float,
    capital: float,
    *,
    side: float = 1.0,
    bond_loss: float = 0.6,
    capital_funding: float = 0.5,
    own_bond_loss: float = 0.75,
    mirrored: bool = True,
    from_mark: bool = False,
) -> tuple[float, float]:
    claim, debt = max(mark - collateral, 0), min(mark - collateral, 0)
    paid_in_full = 0.0 if from_mark else mark - value
    client_jump = paid_in_full - 0.6 * claim
    bank_jump = paid_in_full - 0.75 * (debt if mirrored else claim)
    own_bonds = collateral + capital_funding * capital - value
    return side * client_jump / bond_loss, bank_jump - own_bond_loss * own_bonds


both_defaults = Function(
    _at_default,
    {
        "Check the sign of the holding. It must gain when the trade loses.": partial(
            _at_default, side=-1
        ),
        "A bond loses only part of its value at a default, so how many are needed?": partial(
            _at_default, bond_loss=1
        ),
        "Capital changes how much the desk borrows.": partial(_at_default, capital_funding=0),
        "Only part of the capital may be used as funding.": partial(_at_default, capital_funding=1),
        "The trade is not the only position that jumps when the bank fails.": partial(
            _at_default, own_bond_loss=0
        ),
        "When the bank fails, is it a claim or a debt that goes partly unpaid?": partial(
            _at_default, mirrored=False
        ),
        "Each jump starts from the value at which the bank holds the trade.": partial(
            _at_default, from_mark=True
        ),
    },
    "Return the holding first. Work out each close-out payment, and then each jump.",
    inputs=[(90, 100, 30, 40), (-115, -100, -20, 16), (-4, 5, 0, 22), (47, 50, 50, 10)],
)

_OPTION = client_forward.replace(
    kind="call",
    maturity=6,
    closeout="risky",
    capital_rules="none",
    collateral_fraction=0.4,
    collateral_rate=0.04,
    bank_intensity=0.02,
    counterparty_intensity=0.1,
)


@cache
def _ratio(**changes: Any) -> float:
    result = kvalib.price(_OPTION.replace(**changes))
    return result.xva / result.riskfree_value


on_paper = Number(
    _ratio,
    {
        "That is the risk-free close-out. Here the mark is the adjusted value.": partial(
            _ratio, closeout="riskfree"
        ),
        "The costs fall on the adjusted value, so they compound.": lambda: math.log1p(_ratio()),
        "Collateral covers part of the value.": partial(_ratio, collateral_fraction=0),
        "The collateral earns more than the risk-free rate.": partial(_ratio, collateral_rate=0.03),
        "The bank's own intensity sets its funding rate.": partial(_ratio, bank_intensity=0),
        "That is the ratio of the two values. U is their difference.": lambda: 1 + _ratio(),
        "Check the sign: do these costs raise the value or lower it?": lambda: -_ratio(),
    },
    "Can the adjusted value of a bought option be negative? Use that to simplify (16).",
)

_LONGER = client_forward.replace(maturity=8)
_RATES = symbols(_LONGER)


@cache
def _kva(model: str = "retained", **changes: Any) -> float:
    return kvalib.price(_LONGER.replace(kva_model=model, **changes)).kva


retained_kva = Number(
    _kva,
    {
        "That is the charged KVA. Look again at the discount rate in (17).": partial(
            _kva, "charged"
        ),
        "Rent due at different dates needs different discount factors.": lambda: (
            _kva("charged") * math.exp(-(_RATES.gamma_k - _RATES.r_B) * _RATES.T)
        ),
        "The rent stops if the client defaults.": partial(_kva, counterparty_intensity=0),
        "The capital still saves the desk some interest.": lambda: (
            _kva() * _RATES.gamma_k / (_RATES.gamma_k - _RATES.r_B)
        ),
        "Check the sign. KVA is quoted as a positive cost.": lambda: -_kva(),
    },
    "Compare (17) with the equation that led to (15). What are the cost and the discount rate?",
)


def _with_spread_on(balance: Callable[[SimpleNamespace], Any]) -> Callable[[], float]:
    """The client forward's XVA, if the desk also pays the funding spread on this balance."""
    rates = symbols(client_forward)

    def cost(state: Any) -> Any:
        value = state.value + state.adjustment
        held = SimpleNamespace(value=value, mark=state.mark, capital=state.capital)
        return (rates.r_B - rates.r) * balance(held)

    return cache(lambda: kvalib.price(client_forward, extra_cost=cost).xva)


two_rates = Number(
    _with_spread_on(lambda s: np.maximum(s.capital - s.value, 0)),
    {
        "That is the XVA of section 6, in which a surplus earns the funding rate.": (
            _with_spread_on(lambda s: 0 * s.value)
        ),
        "Capital is one of the desk's sources of cash.": _with_spread_on(
            lambda s: np.maximum(-s.value, 0)
        ),
        "Which value did the desk pay for the trade?": _with_spread_on(
            lambda s: np.maximum(s.capital - s.mark, 0)
        ),
        "Which sign of the holding in (11) means a surplus?": _with_spread_on(
            lambda s: np.maximum(s.value - s.capital, 0)
        ),
        "Earning less should make the trade less attractive. Check your new term's sign.": (
            _with_spread_on(lambda s: -np.maximum(s.capital - s.value, 0))
        ),
    },
    "Only the interest on the holding in (11) changes, and only for one of its signs.",
    figures=4,
)
