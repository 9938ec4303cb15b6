"""Correlations between underlyings and the short rate: as they are written, and as a matrix."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from kvalib.errors import InputError, brief, suggestion
from kvalib.jit import Array
from kvalib.model.fields import FRACTION, Field

RATES = "rates"  # The short rate's name.
CORRELATION = Field("Correlation", "ρ", FRACTION, -1, 1, (-1, 1, 0.05))
ROUNDING = 1e-11  # Of an eigenvalue that should be zero.


class Frozen(dict[str, Any]):
    """A dict that cannot change once it has been checked."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError("a portfolio cannot be changed in place; use .replace(...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Frozen, (dict(self),)


def checked_correlations(given: Any, names: Sequence[str]) -> float | Frozen:
    """One number for every pair of underlyings, or ``{first: {second: ρ}}``."""
    if isinstance(given, Real):
        checked = CORRELATION.checked("every pair", given)
    elif isinstance(given, Mapping) and all(isinstance(row, Mapping) for row in given.values()):
        checked = _checked_table(given, [RATES, *names])
    else:
        raise InputError(
            f"must be one number, or by name as {{first: {{second: 0.5}}}}, got {brief(given)}"
        )
    if culprits := _impossible(checked, [RATES, *names]):
        raise InputError(
            f"those between {', '.join(culprits[:-1])} and {culprits[-1]} cannot all hold, as "
            "their matrix is not positive semidefinite; a pair that is left out counts as 0"
        )
    return checked


def _checked_table(given: Mapping[Any, Any], known: list[str]) -> Frozen:
    seen, faults = {frozenset([name]): 1.0 for name in known}, []
    for first, row in given.items():
        for second, value in row.items():
            pair = f"{first} and {second}"
            try:
                for name in {first, second}.difference(known):
                    raise InputError(f"{pair}: {name!r} is unknown; {suggestion(name, known)}")
                value = CORRELATION.checked(pair, value)
                if (
                    abs((other := seen.setdefault(frozenset((first, second)), value)) - value)
                    > 1e-9
                ):
                    raise InputError(f"{pair}: is both {other:g} and {value:g}; keep one")
            except InputError as error:
                faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    return Frozen({a: Frozen({b: float(x) for b, x in row.items()}) for a, row in given.items()})


def correlation_matrix(
    correlations: float | Mapping[str, Any] | None, names: Sequence[str], missing: float = 0.0
) -> Array:
    """Between these names, with `missing` for each pair that was left out."""
    matrix, place = np.full((len(names),) * 2, missing), {name: n for n, name in enumerate(names)}
    if isinstance(correlations, float):
        underlyings = [n for name, n in place.items() if name != RATES]
        matrix[np.ix_(underlyings, underlyings)] = correlations
    for first, row in correlations.items() if isinstance(correlations, Mapping) else ():
        for second in row.keys() & place if first in place else ():
            matrix[place[first], place[second]] = matrix[place[second], place[first]] = row[second]
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _impossible(correlations: float | Frozen, names: list[str]) -> list[str]:
    """Names whose correlations contradict one another, and none that is not needed for that."""
    matrix, kept = correlation_matrix(correlations, names), list(range(len(names)))

    def contradict(places: list[int]) -> bool:
        return bool(np.linalg.eigvalsh(matrix[np.ix_(places, places)])[0] < -ROUNDING)

    if not contradict(kept):
        return []
    for place in reversed(range(len(names))):
        if contradict(others := [each for each in kept if each != place]):
            kept = others
    return [names[place] for place in kept]


def matrix_root(matrix: Array) -> Array:
    """The lower Cholesky factor, which a trace of extra variance lets a singular matrix have."""
    return np.linalg.cholesky(matrix + 10 * ROUNDING * np.eye(len(matrix))).astype(float)
