"""A notebook's chores: check its parameters, print computed prose, and mark an exercise."""

import ast
import inspect
import linecache
from collections.abc import Collection
from typing import Any

import numpy as np
from IPython.core.getipython import get_ipython
from IPython.display import Markdown, display

from kvalib.errors import InputError, suggestion
from kvalib.inputs.typed_values import parse_value
from kvalib.model.scenario import DEFAULTS, TRADE_FIELDS, Scenario


def notebook_scenario(
    *, own: Collection[str] = (), single_option: bool = False, **fields: Any
) -> Scenario:
    """The Scenario of a notebook's parameters, with papermill's checked.

    papermill only warns of a misspelt parameter, and hands over "5%" or "1e-3" as text. Here an
    unknown name or a bad value fails the run. Any field of Scenario may be passed to any notebook.

    Parameters
    ----------
    own
        The notebook's parameters that are not fields of Scenario.
    single_option
        Whether to refuse a netting set.
    **fields
        The fields that the parameters cell sets.
    """
    injected = run_parameters([*Scenario.model_fields, *own])
    # The run's own choice of one option, or of a netting set, displaces the notebook's.
    if injected.get("trades"):
        fields = {name: value for name, value in fields.items() if name not in TRADE_FIELDS}
    elif injected.keys() & TRADE_FIELDS:
        fields.pop("trades", None)
    fields = {name: value for name, value in injected.items() if name not in own} | fields
    values = {name: parse_value(name, value) for name, value in fields.items()}
    # A parameter left at the paper's value was not given, and the result's notices must know it.
    left = [
        n
        for n in values.keys() & DEFAULTS
        if n not in injected and repr(values[n]) == repr(DEFAULTS[n])
    ]
    scenario = Scenario(**{name: value for name, value in values.items() if name not in left})
    if single_option and scenario.trades:
        raise InputError(
            "trades: this notebook studies one option; netting sets are in notebook 09"
        )
    return scenario


def run_parameters(known: Collection[str]) -> dict[str, Any]:
    """What papermill gave this run. A name that is not `known` fails it."""
    injected = _injected_parameters()
    if unknown := [name for name in injected if name not in known]:
        faults = (f"{name}: unknown parameter; {suggestion(name, known)}" for name in unknown)
        raise InputError("\n".join(faults))
    return injected


def _injected_parameters() -> dict[str, Any]:
    """What papermill assigned, in the cell that it adds under the heading "# Parameters"."""
    if shell := get_ipython():
        for source in reversed(shell.user_ns["In"]):
            if source.startswith("# Parameters\n") and (names := _papermill_names(source, shell)):
                return {name: shell.user_ns.get(name) for name in names}
    return {}


def _papermill_names(source: str, shell: Any) -> list[str]:
    """The names that a cell assigns; or none, if a person wrote it under the same heading.

    A kernel sees no tags. But papermill writes only constants, no comment, and a last line break.
    The history drops that break, and the name under which the cell was compiled does not.
    """
    if shell.compile.get_code_name(source, source, 0) in linecache.cache:
        return []
    try:
        cell = ast.parse(source)
    except SyntaxError:
        return []
    names = [ast.unparse(line.targets[0]) for line in cell.body if isinstance(line, ast.Assign)]
    read = {n.id for n in ast.walk(cell) if isinstance(n, ast.Name) and type(n.ctx) is ast.Load}
    comments = source.count("#") - ast.unparse(cell).count("#")
    return names if len(names) == len(cell.body) and read <= {"float"} and comments == 1 else []


def say(text: str) -> None:
    """Show Markdown: for sentences whose numbers are computed."""
    display(Markdown(inspect.cleandoc(text)))


def check_answer(answer: Any, expected: Any, tolerance: float = 1e-3, hint: str = "") -> None:
    """Tell a student whether `answer` is right, without giving `expected` away.

    Numbers and arrays must agree within `tolerance` times the largest expected size; words must
    match in any case. An answer of None, or ``...``, is an exercise not yet tried.
    """
    if answer is None or answer is Ellipsis:
        print("No answer yet.")
        return
    if isinstance(expected, str | bool | np.bool_):
        right = str(answer).strip().lower() == str(expected).lower()
    else:
        target = np.asarray(expected, dtype=float)
        try:
            given = np.asarray(answer, dtype=float)
        except (TypeError, ValueError):
            given = np.full(target.shape, np.nan)
        allowed = tolerance * (np.abs(target).max() or 1.0)
        right = given.shape == target.shape and bool((np.abs(given - target) <= allowed).all())
    print("Correct." if right else f"Not quite. {hint}".strip())
