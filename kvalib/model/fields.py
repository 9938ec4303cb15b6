"""What a field means and which values it takes: one declaration for checks, sliders and docs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from pydantic_core import core_schema

from kvalib.errors import InputError, brief, suggestion

Curve = tuple[tuple[float, float], ...]
"""Pairs (until, value) in order of time. The last value carries on past its date."""

MAX_CURVE_POINTS = 200
RATE = "decimal a year"
FRACTION = "decimal"
SPREAD = "spread a year"
YEARS = "years"
UNLIMITED = "unlimited"  # Infinity, as a word that JSON can hold.


@dataclass(frozen=True)
class Field:
    """A field's meaning, symbol, unit and range. pydantic calls `check` on each value."""

    label: str
    symbol: str = ""
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    slider: tuple[float, float, float] | None = None  # low, high, step
    choices: tuple[str, ...] = ()
    takes_curve: bool = False
    when_empty: str = ""  # What None means, if the field takes it.
    takes_unlimited: bool = False

    def __get_pydantic_core_schema__(self, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.check)

    def check(self, value: Any) -> Any:
        if value is None and self.when_empty:
            return None
        if self.choices:
            if not isinstance(value, str) or value not in self.choices:
                raise ValueError(f"{value!r} is unknown; {suggestion(value, self.choices)}")
            return str(value)
        if self.takes_unlimited and str(value) in (UNLIMITED, "inf"):
            return math.inf
        if self.takes_curve and isinstance(value, Mapping | list | tuple | np.ndarray):
            return self._curve(value)
        return self._number(value)

    def checked(self, name: str, value: Any) -> Any:
        """`check`, for a function's argument called `name`."""
        try:
            return self.check(value)
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None

    def show(self, value: Any) -> str:
        """The value as a person would write it."""
        if value is None:
            return self.when_empty
        if isinstance(value, tuple):
            return "; ".join(f"{until:g}y: {self.show(level)}" for until, level in value)
        if isinstance(value, str):
            return value
        if value == math.inf:
            return UNLIMITED
        if self.unit == SPREAD:
            return f"{1e4 * value:.6g}bp"
        return f"{100 * value:.6g}%" if self.unit in (RATE, FRACTION) else f"{value:.10g}"

    def _number(self, value: Any) -> float:
        number = _finite(value)
        if self.low <= number <= self.high:
            return number
        hint = ""
        is_overshoot = self.unit == FRACTION and self.high == 1 and abs(number) < 2
        is_percentage = self.unit in (RATE, FRACTION) or (self.unit == SPREAD and number < 5)
        if is_percentage and not is_overshoot and self.low <= number / 100 <= self.high:
            hint = f"; for {number:g}% write {number / 100:g}"
        elif self.unit == SPREAD and number > self.high:
            hint = f"; for {number:g} basis points write {number:g}bp, or {number / 1e4:g}"
        elif self.unit == YEARS and number > self.high:
            hint = f"; the unit is years, so for {number:g} days write {number / 365:.4g}"
        raise ValueError(f"{number:g} is outside the range {self.low:g} to {self.high:g}{hint}")

    def _curve(self, value: Any) -> Curve:
        try:
            points = value.items() if isinstance(value, Mapping) else value
            pairs = [(until, level) for until, level in points]
        except (TypeError, ValueError):
            raise ValueError(
                f"a curve is (until, value) pairs such as [(1, 0.02), (5, 0.03)], got {value!r}"
            ) from None
        if not 1 <= len(pairs) <= MAX_CURVE_POINTS:
            raise ValueError(f"a curve has 1 to {MAX_CURVE_POINTS} points, got {len(pairs)}")
        dates = [_finite(until) for until, _ in pairs]
        if any(later <= earlier for earlier, later in zip([0.0, *dates], dates, strict=False)):
            raise ValueError(f"a curve's dates must be positive and increase, got {dates}")
        if dates[-1] > 100:
            raise ValueError(f"a curve's dates are in years, 100 at most, got {dates[-1]:g}")
        return tuple(zip(dates, (self._number(level) for _, level in pairs), strict=True))


def _finite(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, float | Real):
        raise ValueError(f"must be a number, got {brief(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"must be a finite number, got {number}")
    return number
