"""Price many scenarios at once: on this machine's cores, or on any Executor."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from math import ceil, prod
from typing import TYPE_CHECKING, Any

from kvalib.errors import ConvergenceError, InputError
from kvalib.jit import default_threads
from kvalib.model.notices import with_notices
from kvalib.model.portfolio import Portfolio, check_record
from kvalib.model.scenario import Scenario
from kvalib.pricing.price import check_settings, price
from kvalib.pricing.result import GREEKS, PRICE_COLUMNS, Result
from kvalib.progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd

MAX_SCENARIOS = 1_000_000

Outcome = Result | InputError | ConvergenceError


def sweep(
    scenario: Scenario | Portfolio | Iterable[Scenario | Portfolio],
    *,
    method: str = "ldg",
    tolerance: float | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    **values: Iterable[Any],
) -> "pd.DataFrame":
    """Price every combination of the given field values: a row each, the last field fastest.

    The columns are the swept fields, then the numbers of `Result`. Notices go to standard error,
    each once, and to the table's ``attrs["notices"]``.

    Parameters
    ----------
    scenario
        The base scenario or portfolio, or several. A portfolio has no Greeks.
    executor
        Where to run; by default, threads on every core. A pool of processes must use "spawn".
    progress
        Whether a sweep of more than a few seconds shows a bar.

    Examples
    --------
    >>> sweep(Scenario(), hurdle_rate=[0.15, 0.25], kind=["call", "put"]).kva.round(3).tolist()
    [0.026, 0.012, 0.054, 0.026]
    """
    import pandas as pd

    many = isinstance(scenario, Iterable) and not isinstance(scenario, Scenario | Portfolio)
    bases: list[Any] = list(scenario) if many else [scenario]
    for base in bases:
        check_record(base)
    axes = {name: _as_list(name, choices) for name, choices in values.items()}
    if (count := len(bases) * prod(map(len, axes.values()))) > MAX_SCENARIOS:
        raise InputError(f"sweep: {count:,} scenarios are past the limit of {MAX_SCENARIOS:,}")
    points = [dict(zip(axes, point, strict=True)) for point in product(*axes.values())]
    scenarios = [base.replace(**point) if point else base for base in bases for point in points]
    rows, notices = [], []
    for row, outcome in enumerate(price_each(scenarios, method, tolerance, executor, progress)):
        point = points[row % len(points)]
        if not isinstance(outcome, Result):
            raise type(outcome)(f"row {row} {point or ''}: {outcome}")
        rows.append([*point.values(), *(getattr(outcome, name) for name in PRICE_COLUMNS)])
        notices.append(outcome.notices)
    table = pd.DataFrame(rows, columns=[*axes, *PRICE_COLUMNS])
    if bases and all(isinstance(base, Portfolio) for base in bases):
        table = table.drop(columns=list(GREEKS))
    return with_notices(table, notices)


def _as_list(name: str, choices: Any) -> list[Any]:
    if isinstance(choices, str | dict) or not isinstance(choices, Iterable):
        raise InputError(f"{name}: give a list of values to sweep, such as [{choices!r}]")
    if not (listed := list(choices)):
        raise InputError(f"{name}: the list of values to sweep is empty")
    return listed


def price_each(
    scenarios: Sequence[Scenario | Portfolio],
    method: str = "ldg",
    tolerance: float | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Iterator[Outcome]:
    """Each scenario's Result in order, or the error that it met. One failure stops nothing."""
    check_settings(method, tolerance, {})
    # Chunks spare the overhead of a task each, and stay small so that Ctrl-C is quick.
    size = min(ceil(len(scenarios) / 32), 100) if method == "ldg" and scenarios else 1
    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(default_threads()))
        bar = stack.enter_context(progress_bar(len(scenarios), "Pricing", progress))
        futures = []
        for first in range(0, len(scenarios), size):
            futures.append(
                pool.submit(_price_chunk, scenarios[first : first + size], method, tolerance)
            )
            stack.callback(futures[-1].cancel)
        for future in futures:
            outcomes = future.result()
            bar.update(len(outcomes))
            yield from outcomes


def _price_chunk(
    scenarios: Sequence[Scenario | Portfolio], method: str, tolerance: float | None
) -> list[Outcome]:
    outcomes: list[Outcome] = []
    settings: dict[str, Any] = {"progress": False} if method == "fbsde" else {}
    for scenario in scenarios:
        try:
            result = price(scenario, method, tolerance, **settings)
            outcomes.append(replace(result, details=None) if result.details else result)
        except (InputError, ConvergenceError) as error:
            outcomes.append(error)
    return outcomes
