"""The answers to lesson 12's exercises, and the likely mistakes."""

from functools import cache
from typing import Any

import numpy as np

from kvalib import price
from kvalib.jit import Array
from kvalib.notebooks.support.common import client_forward, symbols
from kvalib.notebooks.support.lesson12_own_model.figures import STEPS, defaults, spot_grid
from kvalib.notebooks.support.marking import Function, Number

_FIRST_LEVEL = 0.1 / 2.5
_WEIGHTED_SURVIVORS = 0.5 * (1 - _FIRST_LEVEL) + 4 * 0.5 * (1 - 4 * _FIRST_LEVEL)

second_level = Number(
    lambda: 0.09 / _WEIGHTED_SURVIVORS,
    {
        "After a year, are the survivors still split evenly?": lambda: _FIRST_LEVEL,
        "Some clients have already defaulted, and cannot do so again.": lambda: 0.09 / 2.5,
        "Count the defaults and the survivors out of the same population.": lambda: (
            0.1 / _WEIGHTED_SURVIVORS
        ),
    },
    "Fit the first year, and see how many clients are left in each state.",
)


def _recovery(spot: Array) -> Array:
    return 0.4 * np.minimum(100 / spot, 1)


recovery = Function(
    lambda s, e, u: 0.03 * (0.4 - _recovery(s)) * e,
    {
        "That is the whole cost of default. The driver has some of it already.": (
            lambda s, e, u: 0.03 * (1 - _recovery(s)) * e
        ),
        "Should a lower recovery be a cost or a benefit?": (
            lambda s, e, u: 0.03 * (_recovery(s) - 0.4) * e
        ),
        "Which part of the loss at a default does the recovery multiply?": (
            lambda s, e, u: 0.03 * (0.4 - _recovery(s)) * (e + u)
        ),
        "Check the recovery at spots below 100.": lambda s, e, u: 0.03 * (0.4 - 40 / s) * e,
        "That is a loss at one default. The driver needs a cost a year.": (
            lambda s, e, u: (0.4 - _recovery(s)) * e
        ),
    },
    "Write the driver's default term with each recovery, and subtract.",
    inputs=[
        (np.array([98.0, 125.0, 200.0]), np.array([2e5, 3e6, 1e7]), np.array([-2e5, -4e5, -1e6])),
        (np.array([60.0, 100.0, 110.0]), np.array([0.0, 4e5, 1.4e6]), np.array([5e4, -2e5, -3e5])),
        (np.array([90.0, 160.0]), np.array([1e5, 5.5e6]), np.array([-1e4, -3e4])),
    ],
)


@cache
def _floor_cost(start: float = 1.5, kept: float = 1, least: float = 0, net: bool = True) -> float:
    trade, funding = client_forward, symbols(client_forward).r_B

    def cost(state: Any) -> Array:
        shortfall = np.maximum(0.11 * state.ead - kept * state.capital, least)
        return (trade.hurdle_rate - net * funding) * (state.time >= start) * shortfall

    return price(trade, extra_cost=cost, extra_jumps=[1.5]).extra


floor = Number(
    _floor_cost,
    {
        "The rule does not apply from today.": lambda: _floor_cost(start=0),
        "The floor is not added on top of the existing capital.": lambda: _floor_cost(kept=0),
        "The extra capital also saves some borrowing.": lambda: _floor_cost(net=False),
        "A floor never lowers the capital.": lambda: _floor_cost(least=-np.inf),
    },
    "Write the extra capital as a function of the state, and read the result's `extra`.",
)


@cache
def _cva_ratio(quantity: float = -100_000, refitted: bool = True) -> float:
    """By summing over the dates of default, and so without the lesson's extra cost."""
    trade = client_forward.replace(quantity=quantity)
    hazard, step = trade.counterparty_intensity, trade.maturity / STEPS
    spots, alive, half_step = spot_grid(trade, step / 2)
    shape, levels = np.minimum((spots / trade.spot) ** 2, 50), []
    for _ in range(STEPS):
        alive = alive @ half_step
        levels.append(hazard / np.average(shape, weights=alive) if refitted else hazard)
        alive = (alive * np.exp(-levels[-1] * shape * step)) @ half_step
    linked = defaults(trade, lambda time, _: levels[int(time / step)] * shape)
    return linked.cva(trade) / defaults(trade, lambda *_: np.full_like(spots, hazard)).cva(trade)


other_side = Number(
    _cva_ratio,
    {
        "That is the bought forward's ratio.": lambda: _cva_ratio(100_000),
        "Does your intensity still match the survival curve?": lambda: _cva_ratio(refitted=False),
        "That is the relative change, and not the ratio.": lambda: _cva_ratio() - 1,
        "A result's `cva` leaves out the extra cost.": lambda: 1.0,
    },
    "Change the sign of the quantity, and follow section 3.",
    figures=2,
)
