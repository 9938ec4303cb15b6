"""A desk's positions and market as one table: checked, or priced."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from kvalib.inputs.case import Case, assumed_inputs, placed
from kvalib.inputs.desk.marks import compare_marks
from kvalib.inputs.reader import read_book
from kvalib.model.notices import once_each, scenario_notices, with_notices
from kvalib.model.portfolio.trades import describe
from kvalib.pricing.result import PRICE_COLUMNS, Result
from kvalib.pricing.sweeps import price_each

if TYPE_CHECKING:
    import pandas as pd


def price_book(
    positions: Any,
    market: Any = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    ignore: Iterable[str] = (),
    method: str = "ldg",
    tolerance: float | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    only: str | Iterable[str] = (),
    bumps: Mapping[str, Any] | None = None,
) -> "pd.DataFrame":
    """A row for each netting set of `read_book`, with the numbers of `Result`.

    Notices go to standard error and to ``attrs["notices"]``. ``attrs["assumed"]`` has, for each
    set, the inputs that nobody gave. The other arguments are those of `read_book` and `sweep`.
    """
    import pandas as pd

    cases = read_book(positions, market, overrides, ignore=ignore, only=only, bumps=bumps)
    outcomes = price_each([case.scenario for case in cases], method, tolerance, executor, progress)
    rows, notices = [], []
    for case, outcome in zip(cases, outcomes, strict=True):
        if not isinstance(outcome, Result):
            raise type(outcome)(f"{case.name}: {outcome}")
        rows.append([*case.details[:2], *(getattr(outcome, name) for name in PRICE_COLUMNS)])
        notices.append(outcome.notices)
    index = pd.Index([case.name for case in cases], name="netting_set")
    table = pd.DataFrame(rows, index, ["counterparty", "underlying", *PRICE_COLUMNS])
    return _annotated(table, cases, notices)


def check_book(
    positions: Any,
    market: Any = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    ignore: Iterable[str] = (),
    only: str | Iterable[str] = (),
    bumps: Mapping[str, Any] | None = None,
) -> "pd.DataFrame":
    """How `read_book` reads a book, with a row for each trade. Nothing is solved or compiled.

    A row has the trade in words, its risk-free `value` today, the desk's own `mtm`, and whether
    that `agrees`, allowing for a smile and for accrued interest. ``attrs`` has how the `columns`
    were read, and the `notices` and what was `assumed`, as for `price_book`.
    """
    import pandas as pd

    cases = read_book(positions, market, overrides, ignore=ignore, only=only, bumps=bumps)
    rows = [(case.name, *row) for case in cases for row in trade_rows(case)]
    table = pd.DataFrame(
        rows, columns=["netting_set", "trade_id", "trade", "value", "mtm", "agrees"]
    )
    table = table.astype({"mtm": float, "agrees": "boolean"})
    return _annotated(table, cases, [scenario_notices(case.scenario) for case in cases])


def trade_rows(case: Case) -> list[tuple[Any, ...]]:
    """For each trade: its id or number, its description, and its `Mark`."""
    record, details = case.scenario, case.details
    ids = details.trade_ids or [""] * len(record.book)
    on = f", on {details.underlying}" if details.underlying and hasattr(record, "spot") else ""
    trades = zip(ids, record.book, compare_marks(record, details.marks), strict=True)
    return [
        (label or str(number), describe(trade) + on, *mark)
        for number, (label, trade, mark) in enumerate(trades, start=1)
    ]


def _annotated(table: "pd.DataFrame", cases: list[Case], notices: list[Any]) -> "pd.DataFrame":
    on_reading = once_each([cases[0].details.file_notices, *(c.details.notices for c in cases)])
    table.attrs["notices"] = (
        on_reading + with_notices(table, map(placed, cases, notices)).attrs["notices"]
    )
    table.attrs["assumed"] = {c.name: assumed_inputs(c.scenario, c.details) for c in cases}
    table.attrs["columns"] = dict(cases[0].details.columns)
    return table
