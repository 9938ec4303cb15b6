"""Excel workbooks: the one sheet that holds scenarios, read as Excel shows it."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Any

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

from kvalib.errors import InputError
from kvalib.inputs.formats.raw_rows import Reading, Record, Row, Unreadable, check_row_count
from kvalib.inputs.formats.tables import TOP_ROWS, Formatted, find_header, keys_in, table_records
from kvalib.inputs.vocabulary import is_own_spelling, plain

MAX_UNPACKED_BYTES = 250_000_000
_UNIT = re.compile(r"(d|day|w|wk|week|m|mo|mth|month|y|yr|year)(s|\(s\))?|k|mm|mn|bn")
_UNCALCULATED = Unreadable("is a formula with no saved result; recalculate in Excel and save")


def workbook_records(data: bytes, source: str, reading: Reading) -> list[Record]:
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl lists the styling that it skips.
            calculated = _inspect_archive(data, source)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            sheet = _choose(visible, source, reading)
            if len(book.worksheets) > 1:
                source = f"{source}, sheet {sheet.title!r}"
            rows = _Sheet(sheet, calculated).merged_rows(source, reading)
    except InputError:
        raise
    except Exception as error:  # A damaged file fails inside openpyxl in every way there is.
        raise InputError(
            f"{source}: is damaged, or not an xlsx workbook ({error}); save it again as xlsx"
        ) from None
    return table_records(rows, source, reading)


def _inspect_archive(data: bytes, source: str) -> bool:
    """Refuse what is too big before any parsing. Tell whether formulas have been calculated."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{source}: unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB; split it"
            )
        calculated = True
        for part in archive.infolist():
            if re.fullmatch(r"xl/(workbook|worksheets/[^/]+)\.xml", part.filename):
                xml = archive.open(part).read(part.file_size)
                calculated &= not re.search(rb'fullCalcOnLoad="(1|true)"', xml)
                filled = sum(b"</v>" in row or b"</is>" in row for row in xml.split(b"</row>"))
                check_row_count(source, filled, spare=TOP_ROWS)
        return calculated


def _choose(sheets: list[Any], source: str, reading: Reading) -> Any:
    """The sheet with a header of fields. Notes may mention fields too, among other words."""
    headers = {
        sheet: row for sheet in sheets if (row := find_header(_Sheet(sheet).rows(), reading))
    }
    tables = [s for s, row in headers.items() if 2 * len(keys_in(row, reading)) > len(row.cells)]
    # A sheet in a desk's words, such as a list of ratings, is no rival to one in the model's own.
    own = [s for s in tables if all(map(is_own_spelling, map(str, headers[s].cells.values())))]
    chosen, *rivals = own or tables or list(headers) or sheets[:1]
    if rivals:
        titles = " and ".join(repr(sheet.title) for sheet in (chosen, *rivals))
        raise InputError(
            f"{source}: sheets {titles} each look like scenarios; hide or delete all but one"
        )
    for sheet in headers.keys() - {chosen}:
        reading.notices.append(
            f"{source}: read sheet {chosen.title!r} only, though {sheet.title!r} names a field too"
        )
    return chosen


class _Sheet(WorkSheetParser):
    """openpyxl's streaming parser, used directly.

    Through its public face, merged cells and a formula with no result both look empty, and an
    empty cell would take the default.
    """

    def __init__(self, sheet: Any, calculated: bool = True) -> None:
        book = sheet.parent
        super().__init__(
            sheet._get_source(), sheet._shared_strings, True, book.epoch, book._date_formats
        )
        self.calculated = calculated
        self.number_format = cache(
            lambda style: ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format
        )

    def rows(self) -> Iterator[Row]:
        for number, cells in self.parse():
            if filled := {column: value for column, value in cells if value is not None}:
                yield Row(number, filled)

    def merged_rows(self, source: str, reading: Reading) -> list[Row]:
        """The rows, with a merged cell's value in each cell that it covers."""
        rows: dict[int, Row] = {}
        for row in self.rows():
            rows[row.number] = row
            check_row_count(source, len(rows), spare=TOP_ROWS)
        sizes = self.row_dimensions
        if hidden := [n for n in rows if sizes.get(str(n), {}).get("hidden") in ("1", "true")]:
            reading.notices.append(
                f"{source}: {len(hidden):,} hidden or filtered rows are read like the others, from "
                f"row {hidden[0]}; delete any that should not be."
            )
        used = {column for row in rows.values() for column in row.cells}
        for span in self.merged_cells.mergeCell if self.merged_cells else ():
            first = rows.get(span.min_row)
            if first and (value := first.cells.get(span.min_col - 1)) is not None:
                covered = dict.fromkeys(used & {*range(span.min_col - 1, span.max_col)}, value)
                for number in filter(rows.__contains__, range(span.min_row, span.max_row + 1)):
                    rows[number].cells.update(covered)
        return list(rows.values())

    def parse_cell(self, element: Any) -> tuple[int, Any]:
        cell = super().parse_cell(element)
        return cell["column"] - 1, self._value(cell, element)

    def _value(self, cell: dict[str, Any], element: Any) -> Any:
        value = cell["value"]
        if not value and element.find(FORMULA_TAG) is not None:
            # Programs that write formulas leave no result, or a zero. Excel's "" is a result.
            empty_text = element.get("t") == "str" and element.find(VALUE_TAG) is not None
            if not self.calculated or (value is None and not empty_text):
                return _UNCALCULATED
        if value is None:
            return None
        if cell["data_type"] == "e":
            return Unreadable(f"the cell shows the error {value}")
        if isinstance(value, str):
            return value.strip() if plain(value) else None
        if cell["data_type"] == "n":
            return _with_unit(value, self.number_format(cell["style_id"]))
        return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime) else str(value)


def _with_unit(number: float, number_format: str) -> float | Formatted:
    """Keep the unit that a cell shows: a strike of 110% is not 1.1, nor is 0.5"%" a half.

    Nor is a cell that shows "6 months" six years.
    """
    if number_format == "General":
        return number
    if label := re.search(r'(?:" *|\\)(%|bp)', number_format.replace("\\b\\p", '"bp"')):
        return Formatted(f"{number}{label[1]}")
    # Commas after the digits scale what is shown, so that the number itself is already right.
    shown = re.fullmatch(r"[#0?,. ]*[#0?]([^#0?,]+)", number_format.partition(";")[0])
    if shown and _UNIT.fullmatch(unit := re.sub(r'["\\ ]|_.', "", shown[1]).lower()):
        return Formatted(f"{number}{unit.replace('(s)', 's')}")
    if "%" in number_format.replace("_%", ""):  # "_%" leaves a gap as wide as the sign.
        return Formatted(f"{Decimal(str(number)).scaleb(2):f}%")
    return number
