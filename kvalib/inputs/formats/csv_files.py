"""CSV and its kin: cells parted by commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from kvalib.errors import InputError
from kvalib.inputs.formats.raw_rows import MAX_ROWS, Reading, Record, check_row_count
from kvalib.inputs.formats.tables import TOP_ROWS, Row, find_header, keys_in, table_records
from kvalib.inputs.vocabulary import plain

_ONE_COLUMN = "\x1f"  # A separator that no table holds.


def csv_records(text: str, source: str, reading: Reading) -> list[Record]:
    stated = re.match(r'"?sep=([^\w"\n])', text, re.IGNORECASE)
    separators = stated[1] if stated else _ONE_COLUMN + ",;\t|"
    separator = max(separators, key=lambda candidate: _fit(text, candidate, reading))
    lines = list(islice(_lines(text, separator, source), MAX_ROWS + TOP_ROWS + 1))
    check_row_count(source, len(lines), spare=TOP_ROWS)
    rows = [row for line in lines if (row := _row(*line)).cells]
    if separator == "," and (header := find_header(rows, reading)):
        reading.faults += _split_numbers(
            [line for line in lines if line[0] >= header.number], source
        )
    return table_records(rows, source, reading, point_is_usual=separator not in ";\t")


def _fit(text: str, separator: str, reading: Reading) -> int:
    """How many fields the header names, if this is the separator."""
    rows = (_row(*line) for line in _lines(text[:60_000], separator, "", strict=False))
    return max((len(keys_in(row, reading)) for row in islice(rows, 2 * TOP_ROWS)), default=0)


def _lines(
    text: str, separator: str, source: str, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            if any(cells) and not re.match(r"#\s", cells[0] if len(cells) == 1 else ""):
                yield number, cells
    except csv.Error as error:
        raise InputError(
            f"{source}, row {number + 1}: a quote is misplaced or never closed, or a cell is too "
            f"long ({error})"
        ) from None


def _row(number: int, cells: list[str]) -> Row:
    return Row(number, {index: cell.strip() for index, cell in enumerate(cells) if plain(cell)})


def _split_numbers(lines: list[tuple[int, list[str]]], source: str) -> list[str]:
    """An unquoted 1,500 shifts its row, which shows only in its length if the end is empty."""
    width = len(lines[0][1])
    if len({len(cells) for _, cells in lines[1:]}) < 2:
        return []
    return [
        f"{source}, row {number}: has {len(cells)} cells under a header of {width}; if a comma in "
        f"{digits[0]!r} is part of a number, put quotes round the number"
        for number, cells in lines
        if len(cells) > width and not any(cells[width:])
        if (digits := re.search(r"(?<![^,])-?\d+(,\d[^,]*)+", ",".join(cells)))
    ]
