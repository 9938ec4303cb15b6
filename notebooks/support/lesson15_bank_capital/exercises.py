"""Lesson 15's exercises."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from kvalib import supervisory_inputs
from kvalib.jit import Array
from kvalib.notebooks.support.marking import Function, Number


def _break_even(m: float = 1, lgd: float = 0.4, weight: float = 0.75) -> float:
    def excess(pd: float) -> float:
        b = (0.11852 - 0.05478 * np.log(pd)) ** 2
        capped = supervisory_inputs(sector="industrials", pd=pd, lgd=lgd)["risk_weight"]
        return capped * (1 + (m - 2.5) * b) / (1 - 1.5 * b) - weight

    return brentq(excess, 0.0005, 0.1)


break_even = Number(
    right=lambda: 100 * _break_even(),
    mistakes={
        "That is a decimal. Give it in per cent.": _break_even,
        "That is for a maturity of 2.5 years. This trade carries CVA capital.": (
            lambda: 100 * _break_even(m=2.5)
        ),
        "That takes the market's loss given default, and not the regulator's.": (
            lambda: 100 * _break_even(lgd=0.6)
        ),
    },
    hint="Find where irb_weight(PD) crosses the standardised weight for BBB.",
    unit="%",
)


def _counted(modelled: float, standardised: float) -> float:
    return max(modelled, 0.725 * standardised)


crossing = Number(
    right=lambda: _counted(70 + 2, 96 + 10) - _counted(70, 96),
    mistakes={
        "The floor does not bind before the purchase. Does it bind afterwards?": lambda: 2,
        "That would be right if the floor had bound before the purchase too.": (
            lambda: _counted(2, 10)
        ),
        "That is the bank's whole RWA afterwards. By how much has it risen?": (
            lambda: _counted(70 + 2, 96 + 10)
        ),
    },
    hint="Apply the floor to the whole bank twice: before the purchase, and after it.",
)


def _reduced(scva: Sequence[float] | Array, rho: float = 0.5) -> float:
    return np.sqrt((rho * np.sum(scva)) ** 2 + (1 - rho**2) * np.sum(np.square(scva)))


def _euler(scva: Sequence[float], rho: float = 0.5) -> Array:
    sizes = np.array(scva, dtype=float)
    return 0.65 * sizes * (rho**2 * sizes.sum() + (1 - rho**2) * sizes) / _reduced(sizes, rho)


euler_shares = Function(
    right=_euler,
    mistakes={
        "Those add up to K_reduced. The capital is 0.65 times that.": lambda x: _euler(x) / 0.65,
        "Those are in proportion to the stand-alone charges, and are not slopes.": (
            lambda x: 0.65 * _reduced(x) * np.array(x) / sum(x)
        ),
        "Those are the slopes. Multiply each by its client's SCVA.": lambda x: _euler(x) / x,
        "Two clients' spreads have a correlation of ρ², and not ρ.": lambda x: _euler(x, 0.5**0.5),
    },
    hint="Differentiate K_reduced in one client's SCVA. The shares must add up to the capital.",
    inputs=[([300.0, 100.0],), ([50.0, 20.0, 5.0, 80.0],), ([1000.0, *[10.0] * 30],)],
    figures=4,
)

_CLIENTS = 100
_HEDGED = np.sqrt(0.75 * _CLIENTS)

index_hedge = Number(
    right=lambda: 100 * (0.25 + 0.75 * _HEDGED / _reduced(np.ones(_CLIENTS))),
    mistakes={
        "That is K_hedged alone. A quarter of the unhedged charge always stays.": (
            lambda: 100 * _HEDGED / _reduced(np.ones(_CLIENTS))
        ),
        "An index does nothing for the risk that belongs to each client alone.": lambda: 25,
        "That is the share that the hedge removes. How much remains?": (
            lambda: 75 * (1 - _HEDGED / _reduced(np.ones(_CLIENTS)))
        ),
    },
    hint="The best index hedge makes the first term of K_hedged zero.",
    unit="%",
)
