"""Lesson 08's exercises, as release f374e52 had them."""

import math

from kvalib.notebooks.support.lesson08_sensitivities.exercises import *  # noqa: F403
from kvalib.notebooks.support.marking import Number


def _kva(discount: float, yearly: float = 80_000) -> float:
    return yearly * -math.expm1(-5 * discount) / discount


saving = Number(
    lambda: _kva(0.07) - _kva(0.15),
    {
        "That is the retained KVA itself. By how much did it fall?": lambda: _kva(0.15),
        "Early capital does not get five years of extra discount.": lambda: (
            _kva(0.07) * -math.expm1(-0.08 * 5)
        ),
        "Capital is held only while the client survives.": lambda: _kva(0.04) - _kva(0.12),
        "Capital also saves the bank some borrowing.": lambda: (
            _kva(0.07, 120_000) - _kva(0.15, 120_000)
        ),
    },
    "Work out both integrals of section 5 with a constant capital.",
)
