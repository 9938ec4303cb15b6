"""Hull and White's short rate: r = x + what fits today's curve, with dx = -a x dt + η dW.

Everything is a function of x and of its integral I, which are jointly normal. Under the measure
whose numeraire is the bond to the date in hand, any price there is today's forward price times
exp(G - Var G/2), for a G that is linear in those two, once they are centred.
"""

import math
from typing import NamedTuple

from kvalib.jit import formula
from kvalib.model.special import exp


class Moments(NamedTuple):
    """Of x and I after a time τ from zero, for η = 1."""

    reach: float  # b = (1 - e^(-aτ))/a: how far a bond's log falls with x. Also Cov(x, W).
    with_noise: float  # Cov(I, W)
    of_rate: float  # Var x
    between: float  # Cov(x, I)
    of_integral: float  # Var I


@formula
def moments(reversion: float, span: float) -> Moments:
    z = reversion * span
    if z < 0.02:  # The closed forms cancel as a tends to 0, so take their series.
        with_noise = span**2 * (1 / 2 - z * (1 / 6 - z * (1 / 24 - z * (1 / 120 - z / 720))))
        reach = span - reversion * with_noise
        of_integral = span**3 * (1 / 3 - z * (1 / 4 - z * (7 / 60 - z * (1 / 24 - z * 31 / 2520))))
    else:
        reach = (1.0 - exp(-z)) / reversion
        with_noise = (span - reach) / reversion
        of_integral = (with_noise - 0.5 * reach**2) / reversion
    between = 0.5 * reach**2
    return Moments(reach, with_noise, reach - reversion * between, between, of_integral)


@formula
def forward_variance(
    reversion: float, rate_volatility: float, correlation: float, volatility: float, span: float
) -> float:
    """Of the log of a forward price at its expiry: the spot's own, the rate's, and the two's."""
    m = moments(reversion, span)
    shared = 2.0 * correlation * volatility * rate_volatility * m.with_noise
    return max(volatility**2 * span + rate_volatility**2 * m.of_integral + shared, 0.0)


@formula
def bridge(
    reversion: float, earlier: float, later: float
) -> tuple[float, float, float, float, float, float, float]:
    """The law of (x, I) at an earlier date, given both at a later one, for η = 1.

    First come the four slopes of their means, as x on x, x on I, I on x and I on I. Then the
    Cholesky factor of what is left.
    """
    first, last = moments(reversion, earlier), moments(reversion, later)
    reach = moments(reversion, later - earlier).reach
    decay = 1.0 - reversion * reach
    xx, xi = decay * first.of_rate, reach * first.of_rate + first.between  # Earlier with later.
    ix, ii = decay * first.between, reach * first.between + first.of_integral
    per_determinant = 1.0 / (last.of_rate * last.of_integral - last.between**2)
    x_on_x = (xx * last.of_integral - xi * last.between) * per_determinant
    x_on_i = (xi * last.of_rate - xx * last.between) * per_determinant
    i_on_x = (ix * last.of_integral - ii * last.between) * per_determinant
    i_on_i = (ii * last.of_rate - ix * last.between) * per_determinant
    # Rounding can leave a variance just under zero, or a covariance beside none.
    x_left = math.sqrt(max(first.of_rate - x_on_x * xx - x_on_i * xi, 1e-13 * first.of_rate))
    shared = (first.between - x_on_x * ix - x_on_i * ii) / x_left
    i_left = math.sqrt(max(first.of_integral - i_on_x * ix - i_on_i * ii - shared**2, 0.0))
    return x_on_x, x_on_i, i_on_x, i_on_i, x_left, shared, i_left
