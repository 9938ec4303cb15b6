"""A batch's numbers as an Excel workbook. As on the pages, a cost is positive."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from datetime import date
from itertools import repeat
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from kvalib.errors import InputError
from kvalib.inputs.case import Case, assumed_inputs
from kvalib.inputs.desk.marks import compare_marks
from kvalib.model.driver import COMPONENTS
from kvalib.model.notices import silence_notices
from kvalib.pricing.result import PRICE_COLUMNS, Result
from kvalib.pricing.sweeps import Outcome
from kvalib.progress import progress_bar
from kvalib.reports.measures import Measures, measure, move_as_written
from kvalib.reports.running.folder import replace_whole
from kvalib.reports.summary import (
    MARK_CHECKS,
    RISKS,
    Entry,
    banner,
    charges,
    decimals,
    printable,
    trades_as_written,
)

MAX_SETS = 5_000  # Their profiles must fit in a sheet's million rows.
_SIGNATURE = b"Written by kvalib"  # The archive's comment, which a spreadsheet drops when it saves.
_PARTS = [name for name in COMPONENTS if name in PRICE_COLUMNS]
_PROFILE = {
    "exposure": "Expected positive exposure",
    "negative_exposure": "Expected negative exposure",
    "pfe": "PFE at 95%",
    "ead": "Expected EAD",
    "capital": "Expected capital",
    "initial_margin": "Expected initial margin",
}
_FORMATS = {"Years": "0.000", "Strike": "General", "Fixed rate": "0.000%"}
Row = dict[str, Any]


def check_target(path: Path, count: int) -> None:
    """Refuse, before any work is done, a workbook that could not or should not be written."""
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"--out: must name a workbook, such as book.xlsx, got {str(path)!r}")
    if count > MAX_SETS:
        raise InputError(f"--out: a workbook holds {MAX_SETS:,} sets, got {count:,}; use --json")
    if path.exists() and not (path.is_file() and path.read_bytes().endswith(_SIGNATURE)):
        raise InputError(f"{path}: is not as kvalib wrote it; move it away, or choose another name")


def save(
    path: Path,
    cases: Sequence[Case],
    outcomes: Sequence[Outcome],
    tolerance: float | None,
    executor: Executor | None,
    progress: bool,
) -> None:
    """Write the workbook of cases that have been priced, with no reports."""
    results, entries, measures = [each for each in outcomes if isinstance(each, Result)], [], []
    with silence_notices(), progress_bar(len(cases), "Workbook", progress) as bar:
        measured = (executor.map if executor else map)(measure, results, repeat(tolerance))
        for case, outcome in zip(cases, outcomes, strict=True):
            measures.append(next(measured) if isinstance(outcome, Result) else {})
            numbers = measures[-1].get("numbers", {})
            failure = "" if numbers else str(outcome)
            entries.append(Entry(case.name, case.scenario, "", numbers, failure, case.details))
            bar.update()
    replace_whole(path, workbook(entries, measures))


def workbook(entries: Sequence[Entry], measures: Sequence[Measures]) -> bytes:
    book = Workbook(write_only=True)
    for title, rows_of in _SHEETS.items():
        rows = [
            ({"Name": entry.name} | row, _format(entry, title))
            for entry, found in zip(entries, measures, strict=True)
            for row in rows_of(entry, found)
        ]
        if rows:
            _fill(book.create_sheet(title), rows)
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content, "a") as archive:
        archive.comment = _SIGNATURE
    return content.getvalue()


def _summary(entry: Entry, _: Measures) -> Iterator[Row]:
    numbers, details = entry.numbers, entry.details
    row: Row = {"Counterparty": details.counterparty, "Currency": details.currency}
    row["Valuation date"] = _date(details.valuation_date)
    if numbers:
        row |= {"Risk-free value": numbers["riskfree_value"], **_charges(numbers)}
        row |= {"Adjusted value": numbers["value"]}
        row |= {label: numbers.get(name) for name, label in RISKS.items()}
        row |= {"Error": numbers["error"], "Method": numbers["method"]}
    yield row | {"Failure": entry.failure}


def _trades(entry: Entry, found: Measures) -> Iterator[Row]:
    trades = trades_as_written(entry.scenario, entry.details)
    marks = compare_marks(entry.scenario, entry.details.marks)
    for trade, mark, share in zip(trades, marks, _rows(found, "shares"), strict=False):
        yield {
            "Trade": trade["id"],
            "Underlying": trade["underlying"],
            "The bank's side": trade["side"],
            "Units or notional": abs(trade["quantity"]),
            "Strike": trade.get("strike"),
            "Fixed rate": trade.get("fixed_rate"),
            "Expiry": _date(trade["expiry"]),
            "Years": trade["maturity"],
            "Risk-free value": mark.ours,
            "Desk's mark": mark.desk,
            "Check": MARK_CHECKS[mark.agrees] if entry.details.marks else "",
        } | _charges(share)


def _exposure(_: Entry, found: Measures) -> Iterator[Row]:
    for row in _rows(found, "profile"):
        yield {"Years": row["time"]} | {label: row[name] for name, label in _PROFILE.items()}


def _sensitivities(entry: Entry, found: Measures) -> Iterator[Row]:
    for row in _rows(found, "changes"):
        move, sign = move_as_written(row["move"], entry.details.turned)
        changes = _charges(row) | {"Risk-free value": row["riskfree_value"]}
        yield {"Move": move} | {label: sign * change for label, change in changes.items()}


def _assumptions(entry: Entry, _: Measures) -> Iterator[Row]:
    for name, text in assumed_inputs(entry.scenario, entry.details).items():
        yield {"Kind": "Assumed, as it was not given", "Input": name, "Text": text}
    for text in (*entry.details.file_notices, *entry.notices):
        yield {"Kind": "Notice", "Input": "", "Text": banner(text)}


_SHEETS = {
    "Summary": _summary,
    "Trades": _trades,
    "Exposure": _exposure,
    "Sensitivities": _sensitivities,
    "Assumptions": _assumptions,
}


def _rows(found: Measures, table: str) -> list[Row]:
    columns = found.get(table, {})
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _date(text: str) -> date | str:
    try:
        return date.fromisoformat(text)
    except ValueError:
        return text


def _charges(numbers: Row) -> Row:
    parts = {name.upper(): part for name, part in charges(numbers, _PARTS).items()}
    return parts | {"Charge": 0.0 - numbers["xva"]}


def _format(entry: Entry, sheet: str) -> str:
    """Four figures of the adjustments; and more of their changes, which are far smaller."""
    gross = sum(abs(entry.numbers.get(name, 0)) for name in _PARTS)
    places = decimals(gross, entry.scenario.notional) + 2 * (sheet == "Sensitivities")
    return f"#,##0.{'0' * places}".rstrip(".")


def _fill(sheet: Any, rows: list[tuple[Row, str]]) -> None:
    """A column that no row fills is left out."""
    every = max((row for row, _ in rows), key=len)
    titles = [t for t in every if any(row.get(t) not in (None, "") for row, _ in rows)]
    for n, title in enumerate(titles, start=1):
        texts = (len(text) for row, _ in rows if isinstance(text := row.get(title), str))
        width = min(max(texts, default=0), 120) + 2
        sheet.column_dimensions[get_column_letter(n)].width = max(width, 15, len(title) // 2 + 8)
    sheet.freeze_panes, sheet.row_dimensions[1].height = "B2", 32
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(titles))}{len(rows) + 1}"
    header = [WriteOnlyCell(sheet, title) for title in titles]
    for cell in header:
        cell.font, cell.fill = (
            Font("Calibri", 11, bold=True),
            PatternFill("solid", fgColor="DCE1E7"),
        )
        cell.alignment = Alignment("center", "top", wrap_text=True)
    sheet.append(header)
    for row, usual in rows:
        sheet.append([_cell(sheet, row.get(t), _FORMATS.get(t, usual)) for t in titles])


def _cell(sheet: Any, value: Any, number_format: str) -> Any:
    cell = WriteOnlyCell(sheet, printable(value) or None if isinstance(value, str) else value)
    if isinstance(value, float):
        cell.number_format = number_format
    elif isinstance(value, str) and value:
        cell.data_type, cell.number_format = "s", "@"  # Even if it looks like a formula.
    return cell
