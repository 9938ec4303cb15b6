"""The numbers in an answer, however a student has written them: "8.28%", 2,720,000 or "2.72m"."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

# The power of ten that each suffix stands for. A share of one is converted to the exercise's unit.
SHARES = {"%": -2, "percent": -2, "bp": -4, "bps": -4, "basispoints": -4}
_SIZES = {"k": 3, "thousand": 3, "m": 6, "mn": 6, "mm": 6, "million": 6, "bn": 9, "billion": 9}
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{HYPHEN}", "-")
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | dict.fromkeys("$€£¥", "")
)
_NUMBER = re.compile(
    r"""(?P<sign>[+-]?)\ *
    (?P<digits>(?:[1-9]\d{0,2}(?:[,_' ]\d{3})+(?!\d)|\d+)(?:\.\d*)?|\.\d+)
    (?:e(?P<power>[+-]?\d{1,3}))?
    (?:\ */\ *(?P<divisor>[1-9]\d*))?
    \ *(?P<suffix>%|per\ ?cent|basis\ points|[a-z]*)
    (?:\ *[,;]\ *|(?<=\ )|\ +|$)""",
    re.VERBOSE,
)


def numbers_in(answer: Any, unit: str = "") -> list[float]:
    """All its numbers in order, in this `unit`; or none, if any part of it is not a number."""
    try:
        parts = np.asarray(answer, dtype=object).ravel()
        return [number for part in parts for number in _read(part, unit)]
    except (TypeError, ValueError, OverflowError):
        return []


def _read(part: Any, unit: str) -> Iterator[float]:
    if isinstance(part, str):
        yield from _read_text(part, unit)
    elif np.ndim(part):  # Such as a one-element array beside a plain number.
        for inner in np.asarray(part, dtype=object).ravel():
            yield from _read(inner, unit)
    elif complex(part).imag:
        raise ValueError(part)
    else:
        yield complex(part).real


def _read_text(text: str, unit: str) -> Iterator[float]:
    rest = text.translate(_TYPOGRAPHY).lower().strip().strip("[]() ")
    while rest:
        if not (match := _NUMBER.match(rest)):
            raise ValueError(text)
        suffix, power = match["suffix"].replace(" ", ""), int(match["power"] or 0)
        if suffix in SHARES:
            power += SHARES[suffix] - SHARES.get(unit, 0)
        elif suffix in _SIZES:
            power += _SIZES[suffix]
        elif suffix:
            raise ValueError(text)
        digits = re.sub("[,_' ]", "", match["digits"])
        yield float(f"{match['sign']}{digits}e{power}") / int(match["divisor"] or 1)
        rest = rest[match.end() :]


def regrouped(numbers: Sequence[float], count: int) -> Iterator[list[float]]:
    """Each way to read these as `count` numbers: Python turns 2,720,000 into (2, 720, 0)."""
    if len(numbers) == count:
        yield list(numbers)
    elif 0 < count < len(numbers) <= 4 * count:
        for length in range(1, len(numbers) - count + 2):
            if (first := _joined(numbers[:length])) is not None:
                yield from ([first, *rest] for rest in regrouped(numbers[length:], count - 1))


def _joined(groups: Sequence[float]) -> float | None:
    head, *tail = groups
    if not tail:
        return head
    # Python refuses 1,050, so a whole group from 1 to 99 did not come from a thousands comma.
    are_groups = all(0 <= x < 1000 and not (x.is_integer() and 0 < x < 100) for x in tail)
    if not (are_groups and 0 < abs(head) < 1000 and all(x.is_integer() for x in groups[:-1])):
        return None
    size = sum(abs(x) * 1000**place for place, x in enumerate(reversed(groups)))
    return size if head > 0 else -size
