"""Exercises that mark an answer without giving it away, and know the likely mistakes.

`right` is the answer, and `mistakes` maps a hint to the answer that earns it. For a `Number` each
is a function of no arguments, so that nothing is computed until a student asks.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from kvalib.jit import Array
from kvalib.notebooks.support.answers import numbers_in, regrouped

CORRECT = "Correct."
# How far an answer's size may be out, in units of its last figure. Rounding takes half of one, and
# the rest is for a solver's error. There is less room below, where digits cut off would fall.
ROOM_BELOW, ROOM_ABOVE = 0.6, 0.999
_WORDS = dict(enumerate(("one", "two", "three", "four", "five", "six"), start=1))
_UNITS = {"in per cent": "%", "in basis points": "bp"}


@dataclass(frozen=True)
class Exercise:
    right: Any
    mistakes: Mapping[str, Any]
    hint: str  # For any other wrong answer.

    def check(self, answer: Any, *more: Any) -> None:
        """Say whether the answer is right, and if not, what may have gone wrong."""
        print(self.verdict((answer, *more) if more else answer))

    def verdict(self, answer: Any) -> str:
        if answer is None or answer is Ellipsis:
            return "No answer yet."
        if self.matches(answer, self.right):
            return CORRECT
        known = (hint for hint, wrong in self.mistakes.items() if self.matches(answer, wrong))
        return f"Not quite. {next(known, None) or self.slip(answer) or self.hint}"

    def matches(self, answer: Any, target: Any) -> bool:
        raise NotImplementedError

    def slip(self, answer: Any) -> str | None:
        """What is wrong with the answer's form or digits, where the method need not be at fault."""
        return None


@dataclass(frozen=True)
class Choice(Exercise):
    """A word or a letter, in any case, and with or without brackets."""

    def matches(self, answer: Any, target: Any) -> bool:
        return _bare(answer) == _bare(target)


@dataclass(frozen=True)
class Number(Exercise):
    """A number, or a list of them, right to so many significant `figures`.

    A plain number is taken to be in the exercise's `unit`, and "8.28%" or "559bp" is converted to
    it. A mistake whose hint asks for an answer "in per cent" or "in basis points" also sets it.
    """

    figures: int = 3  # 0 asks for a whole number, exactly.
    unit: str = ""  # Or "%" or "bp".

    @property
    def precision(self) -> str:
        """As the exercise's text must state it."""
        return f"{_WORDS[self.figures]} significant figures" if self.figures else "whole number"

    def matches(self, answer: Any, target: Callable[[], Any]) -> bool:
        expected = _worked_out(target)
        readings = regrouped(self._numbers(answer), len(expected))
        return any(self._agree(np.array(given), expected).all() for given in readings)

    def slip(self, answer: Any) -> str | None:
        numbers, expected = self._numbers(answer), _worked_out(self.right)
        if not numbers:
            return 'That could not be read as a number. Write it as in 1250, 0.035 or "3.5%".'
        if not np.isfinite(numbers).all():
            return "That is not a finite number. Look for a division by zero or an unstable step."
        readings = [np.array(given) for given in regrouped(numbers, len(expected))]
        if not readings:
            return f"The exercise asks for {_count(len(expected))}, and got {_count(len(numbers))}."
        return next(filter(None, (self._near_miss(given, expected) for given in readings)), None)

    def _numbers(self, answer: Any) -> list[float]:
        asked = (unit for words, unit in _UNITS.items() if words in " ".join(self.mistakes))
        return numbers_in(answer, self.unit or next(asked, ""))

    def _agree(self, given: Array, expected: Array) -> Array:
        if not self.figures:
            return np.abs(given - expected) < 1e-9
        room = np.where(np.abs(given) < np.abs(expected), ROOM_BELOW, ROOM_ABOVE)
        close = np.abs(given - expected) <= room * _last_place(expected, self.figures)
        return close | (_rounded(given, self.figures) == _rounded(expected, self.figures))

    def _near_miss(self, given: Array, expected: Array) -> str | None:
        right = self._agree(given, expected)
        if self.figures:
            for fewer in range(1 if self.figures == 2 else 2, self.figures):
                if (right | (given == _rounded(expected, fewer))).all():
                    return f"That is right as far as it goes, but give {self.precision}."
            if (np.abs(given - expected) < 2 * _last_place(expected, self.figures)).all():
                return "Only the last digit is off. Keep more digits as you work, and then round."
        if self._agree(np.abs(given), np.abs(expected)).all():
            return "The size is right, but check the sign."
        if self._agree(np.sort(given), np.sort(expected)).all():
            return "The numbers are right, but not in the order asked for."
        if any(self._agree(given * 10.0**n, expected).all() for n in range(-6, 7)):
            return "The digits are right, but not the power of ten. Check the unit."
        if right.any():
            return f"You have {right.sum()} of the {len(right)} numbers right. {self.hint}"
        return None


@dataclass(frozen=True)
class Function(Exercise):
    """A function, tried on each tuple of arguments in `inputs`."""

    inputs: Sequence[tuple[Any, ...]] = ()
    figures: int = 6  # Of the largest number that one call returns.

    @property
    def precision(self) -> str:
        return f"{_WORDS[self.figures]} significant figures"

    def verdict(self, answer: Any) -> str:
        if answer is None or answer is Ellipsis:
            return super().verdict(None)
        if not callable(answer):
            return "Not quite. Pass the function itself, without calling it."
        try:
            results = [answer(*deepcopy(arguments)) for arguments in self.inputs]
        except Exception as error:
            return f"Not quite. Your function raised {type(error).__name__}: {error}"
        untried = all(result is None or result is Ellipsis for result in results)
        return super().verdict(None if untried else results)

    def matches(self, answer: Any, target: Callable[..., Any]) -> bool:
        return self._within(answer, target, self.figures)

    def slip(self, answer: Any) -> str | None:
        for result, arguments in zip(answer, self.inputs, strict=True):
            given, wanted = numbers_in(result), np.size(self.right(*deepcopy(arguments)))
            if not given:
                return "For one of the inputs, your function did not return a number."
            if len(given) != wanted:
                return f"Your function should return {_count(wanted)}, not {_count(len(given))}."
        if self.figures > 3 and self._within(answer, self.right, 4):
            return (
                f"That is close, but not to {self.precision}. "
                "Look for a rounded constant, or a small term that is missing."
            )
        return None

    def _within(self, results: Any, target: Callable[..., Any], figures: int) -> bool:
        for result, arguments in zip(results, self.inputs, strict=True):
            expected, given = _flat(target(*deepcopy(arguments))), np.array(numbers_in(result))
            allowed = 10.0 ** (1 - figures) * np.abs(expected).max() + 1e-12
            if given.shape != expected.shape or not (np.abs(given - expected) <= allowed).all():
                return False
        return True


def _bare(choice: Any) -> str:
    return str(choice).strip("()[]'\"., \n\t").lower()


def _flat(numbers: Any) -> Array:
    return np.asarray(numbers, dtype=float).ravel()


@cache
def _worked_out(answer: Callable[[], Any]) -> Array:
    """Some answers take seconds to solve for, and every try is compared with them all."""
    return _flat(answer())


def _count(count: int) -> str:
    return f"{_WORDS.get(count, count)} number{'s' * (count != 1)}"


def _rounded(numbers: Array, figures: int) -> Array:
    return np.array([float(f"{x:.{figures}g}") for x in numbers])


def _last_place(numbers: Array, figures: int) -> Array:
    """The worth of one unit in the last of so many significant figures."""
    sizes = np.where(numbers == 0, 1e-9, np.abs(numbers))
    return 10.0 ** (np.floor(np.log10(sizes)) + 1 - figures)
