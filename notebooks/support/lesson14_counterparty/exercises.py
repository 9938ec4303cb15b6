"""The exercises of lesson 14."""

from math import pi, sqrt

import numpy as np

from kvalib.jit import Array
from kvalib.notebooks.support.marking import Choice, Function, Number


def _ee(second: float = -3e5, pairs: float = 2, mean: float = 1 / sqrt(2 * pi)) -> float:
    first, third = 4e5, 2e5
    shared = 0.6 * first * second + 0.2 * first * third + 0.5 * second * third
    return mean * sqrt(first**2 + second**2 + third**2 + pairs * shared)


three_currencies = Number(
    _ee,
    {
        "The bank has sold the second currency, so its risk has a minus sign.": (
            lambda: _ee(second=3e5)
        ),
        "That treats the three currencies as independent.": lambda: _ee(pairs=0),
        "Each pair appears twice in the double sum.": lambda: _ee(pairs=1),
        "That is the standard deviation of the value. What is the mean of its positive part?": (
            lambda: _ee(mean=1)
        ),
    },
    "Find each trade's signed risk, and put the three into equation (2).",
)


def _addon(
    notionals: Array, is_index: Array, index_factor: float = 0.2, index_loading: float = 0.8
) -> float:
    amounts = np.where(is_index, index_factor, 0.32) * notionals
    loadings = np.where(is_index, index_loading, 0.5)
    correlations = np.outer(loadings, loadings)
    np.fill_diagonal(correlations, 1)
    return sqrt(amounts @ correlations @ amounts)


equity_addon = Function(
    _addon,
    {
        "Keep the signs: a sold name offsets a bought one through the market factor.": (
            lambda notionals, is_index: _addon(np.abs(notionals), is_index)
        ),
        "An index has a supervisory factor of its own.": (
            lambda notionals, is_index: _addon(notionals, is_index, index_factor=0.32)
        ),
        "An index has a loading of its own.": (
            lambda notionals, is_index: _addon(notionals, is_index, index_loading=0.5)
        ),
    },
    "In equation (6), each name's loading goes inside both sums.",
    inputs=[
        (np.array([100.0, -80.0]), np.array([False, True])),
        (np.array([30.0, 50.0, -20.0]), np.array([False, False, False])),
        (np.array([-10.0, 40.0, 25.0, -60.0]), np.array([True, False, True, False])),
    ],
)


def _sizes(correlation: float = 0.6, volatilities: float = 0.08 / 0.12) -> list[float]:
    best = correlation * volatilities * 12
    return [best, 2 * best]


best_hedge = Number(
    _sizes,
    {
        "Equation (7) is about risks, and the two currencies have different volatilities.": (
            lambda: _sizes(volatilities=1)
        ),
        "The second currency is the more volatile, so it takes less of it.": (
            lambda: _sizes(volatilities=0.12 / 0.08)
        ),
        "That would be right if the two currencies moved as one.": lambda: _sizes(correlation=1),
    },
    "Equation (7) is a parabola in the new trade's risk. Find its lowest point and its roots.",
    figures=2,
)

needs_paths = Choice(
    "c",
    {
        "A quantile on one date needs only the distribution on that date.": "a",
        "Its value on any date depends only on the prices on that date.": "b",
        "The capital on each date is a function of that date's prices, like the exposure.": "d",
    },
    "Answer with one letter, from a to d.",
)
