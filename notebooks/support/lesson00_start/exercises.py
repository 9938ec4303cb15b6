"""Lesson 00's exercises."""

from functools import cache
from math import exp

from kvalib import price
from kvalib.notebooks.support.common import client_forward
from kvalib.notebooks.support.marking import Function, Number


def _annuity(rate: float, years: float) -> float:
    return (1 - exp(-rate * years)) / rate


flat_kva = Function(
    right=lambda k, years, hurdle, funding, intensity: (
        (hurdle - funding) * k * _annuity(funding + intensity, years)
    ),
    mistakes={
        "Rent that is due later is worth less today, and may never fall due.": (
            lambda k, years, hurdle, funding, intensity: (hurdle - funding) * k * years
        ),
        "The capital takes the place of debt, and that debt was not free.": (
            lambda k, years, hurdle, funding, intensity: (
                hurdle * k * _annuity(funding + intensity, years)
            )
        ),
        "Is any rent due after the client has defaulted?": (
            lambda k, years, hurdle, funding, intensity: (
                (hurdle - funding) * k * _annuity(funding, years)
            )
        ),
        "The rent is paid throughout the trade's life, and not all at its end.": (
            lambda k, years, hurdle, funding, intensity: (
                (hurdle - funding) * k * years * exp(-(funding + intensity) * years)
            )
        ),
    },
    hint="Take everything that is constant outside the integral in (2), and integrate the rest.",
    inputs=[(100, 5, 0.12, 0.04, 0.03), (2500, 0.5, 0.15, 0.06, 0.01), (40, 20, 0.08, 0.02, 0.1)],
    figures=4,
)


@cache
def _kva_line() -> tuple[float, float]:
    """The hurdle rate at which the forward's KVA is zero, and the rise that adds one CVA to it."""
    low, high = (price(client_forward.replace(hurdle_rate=rate)) for rate in (0, 1))
    slope = high.kva - low.kva
    return -low.kva / slope, low.cva / slope


def _in_proportion() -> float:
    result = price(client_forward)
    return 100 * result.cva / result.kva * client_forward.to_dict()["hurdle_rate"]


equal_costs = Number(
    right=lambda: 100 * sum(_kva_line()),
    mistakes={
        "KVA is not in proportion to the hurdle rate. At what rate is it zero?": _in_proportion,
        "That is the hurdle spread. The question asks for the hurdle rate.": (
            lambda: 100 * _kva_line()[1]
        ),
        "Give the rate in per cent.": lambda: sum(_kva_line()),
    },
    hint="Which factor of (2) moves with the hurdle rate? Does the CVA move at all?",
)
