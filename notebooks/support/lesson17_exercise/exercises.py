"""The answers to lesson 17's exercises, and the likely mistakes."""

from functools import cache

import numpy as np

from kvalib.notebooks.support.common import client_forward, symbols
from kvalib.notebooks.support.marking import Function, Number


def _call_boundary(spread: float) -> float:
    return 90 * (0.035 + spread) / spread


call_at_expiry = Number(
    lambda: _call_boundary(0.015 + 0.05 * 0.6),
    {
        "The bank also has to fund the option's value.": lambda: _call_boundary(0.05 * 0.6),
        "Part of the claim is recovered after a default.": lambda: _call_boundary(0.015 + 0.05),
        "The bank loses what it does not recover.": lambda: _call_boundary(0.015 + 0.05 * 0.4),
        "The spreads are paid on the option's value, and not on the spot.": lambda: (
            90 * 0.035 / 0.045
        ),
    },
    "Put the call's payoff into equation (1), and find where waiting starts to lose money.",
)


def _best_level(strike: float, sigma: float, drift: float, rho: float, root: int = 1) -> float:
    """`drift` is that of the spot's logarithm, and `root` picks a sign in the quadratic formula."""
    power = (-drift + root * np.sqrt(drift**2 + 2 * rho * sigma**2)) / sigma**2
    return strike * power / (power - 1)


perpetual_call = Function(
    lambda K, sigma, beta, rho: _best_level(K, sigma, beta - sigma**2 / 2, rho),
    {
        "That is the put's boundary. A call must be worthless at a spot of zero.": (
            lambda K, sigma, beta, rho: _best_level(K, sigma, beta - sigma**2 / 2, rho, root=-1)
        ),
        "Check the second derivative of a power of the spot.": (
            lambda K, sigma, beta, rho: _best_level(K, sigma, beta, rho)
        ),
        "That is the boundary just before expiry, and this call never expires.": (
            lambda K, sigma, beta, rho: K * rho / (rho - beta)
        ),
    },
    "Try a positive power of the spot in the equation, and then maximise over the boundary.",
    inputs=[(100, 0.25, 0.03, 0.056), (15, 0.4, 0.01, 0.12), (90, 0.1, -0.02, 0.04)],
)


@cache
def _put_value(intensity: float, rule: str, steps: int = 1500) -> float:
    """The lesson's put without capital, on a tree, where the driver is only a discount rate."""
    p, dt = symbols(client_forward), client_forward.maturity / steps
    rho = p.r_B + intensity * (1 - p.R_C)
    up = np.exp(p.sigma * np.sqrt(dt))
    chance = (np.exp(p.beta * dt) - 1 / up) / (up - 1 / up)
    spots = 100 * up ** np.arange(-steps, steps + 1, 2.0)
    plain = adjusted = np.maximum(100 - spots, 0)
    for n in range(1, steps + 1):
        spots = spots[:-1] * up
        pays = np.maximum(100 - spots, 0)
        plain, adjusted = (
            np.exp(-rate * dt) * (chance * v[1:] + (1 - chance) * v[:-1])
            for rate, v in ((p.r, plain), (rho, adjusted))
        )
        exercised = {
            "best": pays > adjusted,
            "yearly": (pays > adjusted) & (3 * n % steps == 0),
            "first year": (pays > adjusted) & (3 * n == 2 * steps),
            "textbook": pays > plain,
            "never": False,
        }[rule]
        plain, adjusted = np.maximum(plain, pays), np.where(exercised, pays, adjusted)
    return float(adjusted[0])


bermudan = Number(
    lambda: _put_value(0.03, "yearly"),
    {
        "That put can be exercised after every step.": lambda: _put_value(0.03, "best"),
        "That is the European put. Does your rule ever apply?": lambda: _put_value(0.03, "never"),
        "There are two dates before expiry.": lambda: _put_value(0.03, "first year"),
    },
    "Write a rule like `best` that compares only after the steps that end on the two dates.",
)


def _loss(intensity: float, rule: str) -> float:
    return _put_value(intensity, "best") - _put_value(intensity, rule)


textbook_policy = Number(
    lambda: _loss(0.25, "textbook"),
    {
        "That is the loss from never exercising early.": lambda: _loss(0.25, "never"),
        "That is the loss for the client with an intensity of 3%.": lambda: _loss(0.03, "textbook"),
        "That is the put's value. How much less is it than under the best rule?": lambda: (
            _put_value(0.25, "textbook")
        ),
    },
    "Take the decisions from a risk-free run's `gain`, and the costs from the driver `risky`.",
    figures=2,
)
