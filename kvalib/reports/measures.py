"""What the index and the workbook need of a netting set, as plain data.

A report's notebook leaves this in the metadata of its last output, so nothing is computed twice.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from kvalib.pricing.exposure import exposure_profile
from kvalib.pricing.netting import allocate
from kvalib.pricing.result import Result
from kvalib.pricing.risk import sensitivities
from kvalib.version import __version__

if TYPE_CHECKING:
    from pandas import DataFrame

Measures = dict[str, Any]  # "numbers", and any of the tables "shares", "profile" and "changes".


def numbers_of(result: Result) -> dict[str, Any]:
    numbers = result.to_dict() | {"version": __version__}
    return {name: value for name, value in numbers.items() if name not in ("scenario", "extra")}


def measures_of(
    result: Result, shares: "DataFrame", profile: "DataFrame", changes: "DataFrame"
) -> Measures:
    """From the tables of `allocate`, `exposure_profile` and `sensitivities`."""
    risk = {
        "peak_pfe": profile.pfe.max(),
        "ead": profile.ead.iloc[0],
        "capital": profile.capital.iloc[0],
        "cs01": -changes.xva[changes.index.str.startswith("credit spread")].sum(),
    }
    tables = {"shares": shares, "profile": profile, "changes": changes}
    return {"numbers": numbers_of(result) | {name: float(x) for name, x in risk.items()}} | {
        name: table.reset_index().to_dict("list") for name, table in tables.items()
    }


def measure(result: Result, tolerance: float | None) -> Measures:
    """The same without a notebook."""
    record = result.scenario
    tolerance = tolerance if result.method in ("ldg", "simulation") else None
    shares, changes = allocate(record, tolerance), sensitivities(record, tolerance)
    return measures_of(result, shares, exposure_profile(record), changes)


def left_in(notebook: Mapping[str, Any]) -> Measures:
    """What a report's notebook has measured; or nothing, if that part has been taken out."""
    outputs = (output for cell in notebook["cells"] for output in cell.get("outputs", ()))
    return next(filter(None, (each.get("metadata", {}).get("kvalib") for each in outputs)), {})


def move_as_written(move: str, turned: Mapping[str, str]) -> tuple[str, float]:
    """A row of `sensitivities`, and its sign: a pair that was turned over moves the other way."""
    name, _, rest = move.partition(" ")
    if name in turned:
        return f"{turned[name]} {rest}", -1.0 if rest.startswith("spot") else 1.0
    return move[0].upper() + move[1:], 1.0
