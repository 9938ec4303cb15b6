"""The two errors that kvalib raises, and the checks shared by every entry point."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real


class InputError(ValueError):
    """Input that kvalib refuses. Each line of the message names a field and a cause."""


class ConvergenceError(RuntimeError):
    """A solver could not reach the accuracy asked of it."""


def brief(value: object) -> str:
    """A refused value on one line, which a pandas table does not fit."""
    return f"a {type(value).__name__}" if "\n" in repr(value) else f"{value!r:.60}"


def nearest(name: object, known: Iterable[str]) -> str | None:
    """The known name that this one is a slip for: misspelt, jumbled or cut short."""
    text, names = str(name).lower(), {str(each).lower(): each for each in known}
    close = get_close_matches(text, names, n=1, cutoff=0.8) or [
        each
        for each in names
        if sorted(each) == sorted(text)
        or (3 <= len(text) < len(each) and each.startswith(text[:6]))
    ]
    return names[close[0]] if close else None


def suggestion(name: object, known: Iterable[str]) -> str:
    """Point from an unknown name to a known one that is close, or else list them all."""
    names = list(known)
    close = nearest(name, names)
    return f"did you mean {close!r}?" if close else f"choose from {', '.join(names)}"


def check_choice(field: str, value: object, choices: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{field}: {value!r} is unknown; {suggestion(value, choices)}")


def check_count(field: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{field}: must be a whole number from {low:,} to {high:,}, got {value!r}")


def check_number(field: str, value: object, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{field}: must be a number from {low:g} to {high:g}, got {value!r}")
