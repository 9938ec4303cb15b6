"""From quotes by tenor to the model's piecewise-flat curves: zero rates, and CDS spreads."""

import math
from functools import lru_cache

import numpy as np

from kvalib.errors import InputError
from kvalib.jit import Array
from kvalib.model.fields import SPREAD, Curve, Field
from kvalib.model.kernel_inputs import level_at
from kvalib.model.scenario import FIELDS

STANDARD_TENOR = 5.0  # Years: of a spread given as one number.
PREMIUM_PERIOD = 0.25
ACT_360 = 365 / 360  # Premium accrues in years of 360 days.
CDS_SPREAD = Field("CDS spread", unit=SPREAD, low=0, high=1, takes_curve=True)


def forward_rates(zero_rates: float | Curve) -> float | Curve:
    """The flat rates between tenors that compound to these continuous zero rates."""
    if not isinstance(zero_rates, tuple):
        return zero_rates
    spans = zip(((0.0, 0.0), *zero_rates), zero_rates, strict=False)
    return tuple((end, (z * end - y * start) / (end - start)) for (start, y), (end, z) in spans)


def par_spread(
    intensity: float | Curve, tenor: float, recovery: float, rate: float | Curve
) -> float:
    """The spread at which a CDS is worth nothing. It pays quarterly, and at a default."""
    payments = tenor - PREMIUM_PERIOD * np.arange(math.ceil(tenor / PREMIUM_PERIOD - 1e-9))[::-1]
    changes = [t for curve in (intensity, rate) if isinstance(curve, tuple) for t, _ in curve]
    dates = np.unique([0.0, *payments, *(t for t in changes if t < tenor)])
    lengths, middles = np.diff(dates), (dates[:-1] + dates[1:]) / 2
    hazard, interest = (np.array([level_at(c, t) for t in middles]) for c in (intensity, rate))
    decay = (hazard + interest) * lengths
    alive = np.exp(decay - decay.cumsum())  # Discounted survival to the start of each stretch.
    # Three Gauss points integrate e^(-decay u) across a stretch, and need no case for a decay of 0.
    shares, weights = 0.5 + math.sqrt(0.15) * np.array([[-1], [0], [1]]), np.array([[5], [8], [5]])
    defaults: Array = weights / 18 * hazard * lengths * alive * np.exp(-decay * shares)
    starts = np.array([0.0, *payments])
    accrued = dates[:-1] + shares * lengths - starts[np.searchsorted(payments, middles)]
    paid = np.diff(starts) @ np.exp(-decay.cumsum())[np.isin(dates[1:], payments)]
    return float((1 - recovery) * defaults.sum() / (ACT_360 * (paid + (accrued * defaults).sum())))


def bootstrap_intensity(
    spreads: float | Curve, recovery: float, rate: float | Curve
) -> float | Curve:
    """The default intensities, flat between tenors, at which each quoted CDS is at par.

    `spreads` is one five-year spread, or (tenor, spread) pairs. `rate` is as in a Scenario.
    """
    return _bootstrap(
        CDS_SPREAD.checked("cds_spread", spreads),
        FIELDS["counterparty_recovery"].checked("recovery", recovery),
        FIELDS["rate"].checked("rate", rate),
    )


@lru_cache(maxsize=1024)
def _bootstrap(spreads: float | Curve, recovery: float, rate: float | Curve) -> float | Curve:
    from scipy.optimize import brentq  # Slow to import.

    if recovery == 1:
        raise InputError("cds_spread: at a recovery of 100% a default costs nothing; lower it")
    show, highest = FIELDS["counterparty_intensity"].show, FIELDS["counterparty_intensity"].high
    curve: Curve = ()

    def excess(level: float, tenor: float, spread: float) -> float:
        return par_spread((*curve, (tenor, level)), tenor, recovery, rate) - spread

    for quote in spreads if isinstance(spreads, tuple) else ((STANDARD_TENOR, spreads),):
        text = f"cds_spread: {1e4 * quote[1]:g}bp at {quote[0]:g} years needs"
        if excess(0.0, *quote) > 0:
            raise InputError(f"{text} a negative intensity, after the shorter quotes; check it")
        if excess(highest, *quote) < 0:
            raise InputError(f"{text} an intensity above {show(highest)} a year; check its unit")
        curve += ((quote[0], float(brentq(excess, 0.0, highest, args=quote, xtol=1e-13))),)
    return curve if isinstance(spreads, tuple) else curve[0][1]
