"""The exercises of lesson 10."""

from math import exp, expm1, sqrt
from statistics import NormalDist

import numpy as np
from scipy.optimize import brentq

from kvalib.jit import Array
from kvalib.notebooks.support.marking import Function, Number


def _pfe(tail: float = 0.025, years_left: float = 3, convexity: float = 0.5) -> float:
    move = (0.04 - convexity * 0.3**2) * 2 + 0.3 * sqrt(2) * NormalDist().inv_cdf(tail)
    return 50_000 * (110 * exp(-0.04 * years_left) - 100 * exp(move))


sold_forward_pfe = Number(
    _pfe,
    {
        "The bank has sold. Does the client owe it more when the share is high, or low?": (
            lambda: -_pfe(tail=0.975)
        ),
        "The strike is not paid at two years. What is it worth then?": lambda: _pfe(years_left=0),
        "How much of the trade's life is left at two years?": lambda: _pfe(years_left=5),
        "Look again at the drift of the logarithm in equation (2).": lambda: _pfe(convexity=0),
        "That is the 95% quantile.": lambda: _pfe(tail=0.05),
    },
    "Write the trade's value at two years as a function of the share price on that day.",
)


def _average(ends: Array, heights: Array, until: float = 1.0) -> float:
    return float(heights @ np.diff(np.minimum(ends, until), prepend=0) / until)


effective_epe = Function(
    lambda ends, ee: _average(ends, np.maximum.accumulate(ee)),
    {
        "That is the ordinary EPE. Effective EE can never fall.": _average,
        "Only the first year counts.": (
            lambda ends, ee: _average(ends, np.maximum.accumulate(ee), ends[-1])
        ),
        "The periods have unequal lengths, so they should not count equally.": (
            lambda ends, ee: np.maximum.accumulate(ee)[ends <= 1].mean()
        ),
        "A peak raises effective EE from its own date onwards, and not before.": (
            lambda ends, ee: ee[ends <= 1].max()
        ),
    },
    "Build effective EE first, and then ask for how long each of its values holds.",
    inputs=[
        (np.array([0.25, 0.5, 1.0, 2.0]), np.array([4.0, 7.0, 3.0, 9.0])),
        (np.array([0.1, 0.3, 0.4, 1.0]), np.array([5.0, 2.0, 8.0, 6.0])),
        (np.array([0.05, 0.75, 1.0, 1.5, 4.0]), np.array([10.0, 30.0, 20.0, 5.0, 1.0])),
    ],
)


def _intensities(loss: float = 0.75) -> tuple[float, float]:
    """Up to two years, and from two to five, from the CDS legs in closed form."""
    early = 0.03 / loss

    def annuity(intensity: float, years: float) -> float:
        return -expm1(-(0.02 + intensity) * years) / (0.02 + intensity)

    def worth(late: float) -> float:
        tail = exp(-(0.02 + early) * 2) * annuity(late, 3)
        return (loss * early - 0.05) * annuity(early, 2) + (loss * late - 0.05) * tail

    return early, brentq(worth, 0, 1)


def _defaults(early: float, late: float) -> float:
    return exp(-2 * early - late) * -expm1(-late)


fourth_year = Number(
    lambda: _defaults(*_intensities()),
    {
        "That is the chance for a company known to be alive at three years. Start from today.": (
            lambda: -expm1(-_intensities()[1])
        ),
        "One constant intensity cannot match both quotes.": (
            lambda: _defaults(0.05 / 0.75, 0.05 / 0.75)
        ),
        "The five-year spread pays for all five years, and not only for the last three.": (
            lambda: _defaults(0.03 / 0.75, 0.05 / 0.75)
        ),
        "A spread is not an intensity: some of the debt is recovered.": (
            lambda: _defaults(*_intensities(loss=1))
        ),
    },
    "Find the survival curve that matches both quotes, and then read it at two dates.",
)


def _cva(intensity: float = 0.04 / 0.65, discount: float = 0.0, loss: float = 0.65) -> float:
    decay = intensity + discount
    return loss * 250_000 * intensity * -expm1(-6 * decay) / decay


option_cva = Number(
    _cva,
    {
        "You have discounted a constant exposure. How does a bought option's EE change in time?": (
            lambda: _cva(discount=0.05)
        ),
        "The spread is not the intensity.": lambda: _cva(intensity=0.04),
        "That is the rule of thumb. A client can default only if it has survived so far.": (
            lambda: 0.04 * 250_000 * 6
        ),
        "The bank does not lose all that it is owed.": lambda: _cva(loss=1),
    },
    "Put the EE of a bought option into equation (8), and see what is left inside the sum.",
)
