"""The desk notebooks' parameters, checked, so that no sample stands in for a run's own input."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from kvalib import InputError
from kvalib.display import run_parameters
from kvalib.inputs.typed_values import parse_number


def checked_run(
    names: Mapping[str, Any], paths: Sequence[str], needed: Sequence[str], optional: Sequence[str]
) -> SimpleNamespace:
    """The parameters among a notebook's variables.

    A run that gives one of the `paths` must give them all, and all that is `needed`. A run that
    gives any of those gets none of the sample's `optional` values.
    """
    given = run_parameters([*paths, *needed, *optional, "tolerance"])
    left_out = [name for name in (*paths, *needed) if name not in given]
    if given.keys() & paths and left_out:
        faults = (
            f"{name}: is missing, and the sample's does not fit your files" for name in left_out
        )
        raise InputError("\n".join(faults))
    values = {name: names[name] for name in (*paths, *needed, *optional, "tolerance")}
    if given.keys() & {*paths, *needed}:
        values |= {name: given.get(name) for name in optional}
    for name in (name for name in paths if name not in given and isinstance(values[name], str)):
        shipped = Path(str(files("kvalib.notebooks")), values[name])  # For a run from elsewhere.
        if not Path(values[name]).exists() and shipped.exists():
            values[name] = shipped
    if isinstance(values["tolerance"], str):
        values["tolerance"] = parse_number(values["tolerance"])
    return SimpleNamespace(**values)
