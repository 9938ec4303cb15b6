"""The answers to lesson 13's exercises, and the likely mistakes."""

import math

from scipy.stats import norm

from kvalib.notebooks.support.marking import Function, Number

_BONDS = (0.96, 0.92, 0.88)


def _receiver(annuity: float = sum(_BONDS), floating: float = 1 - _BONDS[-1]) -> float:
    return 20e6 * (0.025 * annuity - floating)


old_swap = Number(
    _receiver,
    {
        "That is the payer's value. The bank receives the fixed rate.": lambda: -_receiver(),
        "Each fixed payment must be discounted.": lambda: _receiver(annuity=3),
        "That is the fixed leg alone. The bank also pays the floating leg.": lambda: _receiver(
            floating=0
        ),
    },
    "Use equation (2) with the three discount factors, and mind which side the bank is on.",
)


def _bachelier(gap: float, deviation: float) -> float:
    return gap * norm.cdf(gap / deviation) + deviation * norm.pdf(gap / deviation)


def _receiver_swaption(annuity: float, forward: float, fixed: float, vol: float, t: float) -> float:
    return annuity * _bachelier(fixed - forward, vol * math.sqrt(t))


receiver_swaption = Function(
    _receiver_swaption,
    {
        "That is the payer's. A receiver gains when the swap rate falls.": (
            lambda annuity, forward, fixed, *rest: _receiver_swaption(
                annuity, fixed, forward, *rest
            )
        ),
        "The deviation grows with the square root of the time.": (
            lambda annuity, f, k, vol, t: _receiver_swaption(annuity, f, k, vol, t**2)
        ),
        "The volatility is for one year. Scale it to the expiry.": (
            lambda annuity, f, k, vol, t: _receiver_swaption(annuity, f, k, vol, 1)
        ),
        "The gain in the rate is earned in every remaining year.": (
            lambda annuity, *rest: _receiver_swaption(1, *rest)
        ),
    },
    "Start from equation (10). What is the receiver's gap, and what is the deviation at expiry?",
    inputs=[
        (4.2, 0.035, 0.03, 0.009, 5.0),
        (12.5, 0.02, 0.028, 0.007, 2.0),
        (0.9, -0.002, 0, 0.01, 9.0),
    ],
)

peak = Number(
    lambda: 12 / 5,
    {
        "That is the peak for a constant notional.": lambda: 12 / 3,
        "The notional is smaller, but the swap is also shorter: count both.": lambda: 12 / 2,
        "That is the fraction of the life. Give the time in years.": lambda: 1 / 5,
    },
    "Add up the notional over the years that remain, multiply by √t, and find the maximum.",
    figures=2,
)


def _duration(years: float) -> float:
    return -math.expm1(-0.05 * years) / 0.05


best_offset = Number(
    lambda: 0.7 * 10e6 * _duration(10) / _duration(4),
    {
        "That would be best if the two buckets offset in full.": (
            lambda: 10e6 * _duration(10) / _duration(4)
        ),
        "Use the supervisory durations, and not the maturities.": lambda: 0.7 * 10e6 * 10 / 4,
        "That is the adjusted notional. Divide by the receiver's duration.": (
            lambda: 0.7 * 10e6 * _duration(10)
        ),
        "These two buckets are neighbours.": lambda: 0.3 * 10e6 * _duration(10) / _duration(4),
    },
    "Write out equation (13) for two buckets, and minimise it over the receiver's bucket.",
)
