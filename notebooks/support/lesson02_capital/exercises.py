"""Lesson 02's exercises."""

import math
from functools import partial

import kvalib
from kvalib.notebooks.support.common import client_forward
from kvalib.notebooks.support.marking import Choice, Function, Number


def _ead(uncovered: float, addon: float, least_cost: float = 0.0) -> float:
    multiplier = min(1.0, 0.05 + 0.95 * math.exp(uncovered / (1.9 * addon)))
    return 1.4 * (max(uncovered, least_cost, 0.0) + multiplier * addon)


shortfall = Choice(
    "c",
    {
        "That swaps one asset for another. What happens to assets less debts?": "a",
        "The bank has more cash, but it also owes more.": "b",
        "The bank must give that money back, so it is one more debt.": "d",
    },
    'Answer "a", "b", "c" or "d". Capital is what the bank owns less what it owes.',
)

_MARK, _POSITION, _LIFE = -600_000, 50_000 * 80, 0.5
_ADDON = 0.32 * _POSITION * math.sqrt(_LIFE)

sold_forward = Number(
    lambda: _ead(_MARK, _ADDON),
    {
        "The bank is the one who owes. Which step gives credit for that?": lambda: 1.4 * _ADDON,
        "This trade has less than a year to run.": lambda: _ead(_MARK, 0.32 * _POSITION),
        "Moves in a price grow with the square root of time.": (
            lambda: _ead(_MARK, 0.32 * _POSITION * _LIFE)
        ),
        "One factor of equation (6) is missing.": lambda: _ead(_MARK, _ADDON) / 1.4,
        "A replacement cost cannot be negative.": lambda: _ead(_MARK, _ADDON) + 1.4 * _MARK,
        "Mind the sign of the mark: the client owes nothing today.": lambda: _ead(-_MARK, _ADDON),
        "An add-on cannot be negative, whichever way the trade points.": lambda: -1.4 * _ADDON,
    },
    "Follow steps 1 to 4 of the flow chart, in that order.",
)


def _collateral_for(multiplier: float | None = None, mark_too: bool = True) -> float:
    today = kvalib.capital_breakdown(client_forward).iloc[0]
    multiplier = multiplier or today.ead / 2 / (1.4 * today.addon)
    return mark_too * today.mark - 1.9 * today.addon * math.log((multiplier - 0.05) / 0.95)


halving = Number(
    _collateral_for,
    {
        "That is the cushion. The collateral must cover something else first.": (
            partial(_collateral_for, mark_too=False)
        ),
        "That halves the multiplier, but the replacement cost has gone as well.": (
            partial(_collateral_for, 0.5)
        ),
        "Beyond the mark, collateral does not reduce the exposure one for one.": (
            lambda: kvalib.capital_breakdown(client_forward).ead.item() / 2 / 1.4
        ),
    },
    "Both risk-based charges are proportional to the EAD. What must the EAD become?",
)


def _boundary(with_cva: bool = True, ratio: float = 0.08, alpha: float = 1.4) -> float:
    call = kvalib.Scenario(spot=24, maturity=0.5, cva_risk_weight=0.02)
    steps = kvalib.capital_breakdown(call).iloc[0]
    room = steps.leverage_capital * alpha / 1.4 - with_cva * steps.cva_capital
    return room / (ratio * steps.ead)


boundary = Number(
    _boundary,
    {
        "The floor is compared with the sum of two charges.": partial(_boundary, with_cva=False),
        "The bank holds only a fraction of its risk-weighted assets.": partial(_boundary, ratio=1),
        "The leverage exposure has the factor α too.": partial(_boundary, alpha=1),
        "Give a decimal, such as 0.5 for 50%.": lambda: 100 * _boundary(),
    },
    "Only one of the three charges depends on ω, and it does so linearly.",
)


def _margined_ead(
    uncovered: float,
    position: float,
    tau: float,
    days: float,
    uncalled: float,
    slip: str = "",
) -> float:
    size = 0.32 * (position if slip == "sign" else abs(position))
    unmargined_factor = math.sqrt(min(max(tau, 10 / 250), 1))
    factor = 1.5 * math.sqrt(days / (365 if slip == "calendar" else 250))
    factor *= unmargined_factor if slip == "both" else 1
    margined = _ead(uncovered, size * factor, 0 if slip == "uncalled" else uncalled)
    cap = _ead(uncovered, size * unmargined_factor, uncalled if slip == "cap" else 0)
    return margined if slip == "no cap" else min(margined, cap)


margined = Function(
    _margined_ead,
    {
        hint: partial(_margined_ead, slip=slip)
        for slip, hint in {
            "no cap": "For a short trade or a high threshold, margin seems to raise your EAD.",
            "uncalled": "The client can come to owe something without being called for margin.",
            "cap": "The unmargined EAD knows nothing of the threshold.",
            "calendar": "The margin period is counted in business days.",
            "both": "The margined maturity factor replaces the other one.",
            "sign": "One of the positions is short, and its add-on is still positive.",
        }.items()
    },
    "Work out two EADs, each with its own replacement cost, add-on and multiplier.",
    inputs=[
        (5, 1000, 2.0, 10, 0),
        (10, 1000, 0.5, 20, 40),
        (-60, -800, 3.0, 10, 0),
        (0, 1000, 0.02, 10, 0),
        (20, 1000, 1.5, 10, 500),
    ],
)
