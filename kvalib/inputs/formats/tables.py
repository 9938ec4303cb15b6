"""A grid of cells as records: find the header, and leave no column or row out unnoticed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice, pairwise
from typing import Any

from kvalib.errors import InputError
from kvalib.inputs.formats.decimal_marks import with_decimal_points
from kvalib.inputs.formats.headers import keyed, read_header
from kvalib.inputs.formats.raw_rows import Column, Pairs, Reading, Record, Row, check_row_count
from kvalib.inputs.formats.unknown_columns import advice
from kvalib.inputs.vocabulary import ALL_FIELDS, ASIDES, LABELS, LEG_KEYS, WORDS, known_key, plain
from kvalib.model.notices import PAPER_REACH
from kvalib.model.scenario import FIELDS

TOP_ROWS = 50  # The header is among this many rows, blank ones aside.
_AMOUNTS = ("notional", "mtm", *(key for key in LEG_KEYS if key.endswith("amount")))
_COUNTS = ("quantity", "multiplier")
_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|summe|gesamt|totale|totaal):?", re.IGNORECASE)
_HOLDING = re.compile(r"\b(total|shares?|stock|cash)\b", re.IGNORECASE)


class Formatted(str):
    """A workbook's number with the unit that its cell shows. Its decimal mark is a point."""


def keys_in(row: Row, reading: Reading) -> set[str]:
    return {key for cell in row.cells.values() if (key := reading.key(str(cell)))} - {*ASIDES}


def find_header(rows: Iterable[Row], reading: Reading) -> Row | None:
    """The first of the top rows to name the most fields. A title may name a client too."""

    def rank(row: Row) -> tuple[int, int]:
        keys = keys_in(row, reading)
        return len(keys - {*LABELS[2:], "valuation_date", "status"}), len(keys)

    best = max(islice(rows, TOP_ROWS), key=rank, default=None)
    return best if best and keys_in(best, reading) else None


def table_records(
    rows: list[Row], source: str, reading: Reading, *, point_is_usual: bool = False
) -> list[Record]:
    """A record for each row under the header. The reading gets the faults of the layout."""
    if not rows:
        return []
    if reading.has_market and (square := _correlations(rows)):
        return [Record(source, Pairs([("correlations", square)]))]
    header = find_header(rows, reading)
    if header is None:
        first = str(next(iter(rows[0].cells.values())))[:60]
        cause = f"no row names a field, so there is no header. The first cell is {first!r}; "
        cause += advice(first)
        if late := find_header(rows[TOP_ROWS:], reading):
            cause = f"the header, in row {late.number}, must be among the first {TOP_ROWS} rows; "
            cause += "delete those above it"
        raise InputError(f"{source}, row {rows[0].number}: {cause}")
    body = [row for row in rows if row.number > header.number and row.cells != header.cells]
    check_row_count(source, len(body))
    read, faults = _columns(header, body, source, reading), reading.faults
    columns = {index: column.key for index, column in read.items()}
    for row in rows[: rows.index(header)]:
        if _holds_inputs(row, columns):
            faults.append(
                f"{source}, row {row.number}: looks like inputs, but is above the header in row "
                f"{header.number}; move it into the table, or delete it"
            )
    if found := footers(body, columns):
        faults += [f"{source}, row {number}: {cause}" for number, cause in sorted(found.items())]
        body = [row for row in body if row.number not in found]

    rewritten, keys = _numbers(body, columns, point_is_usual), frozenset(columns.values())
    records = []
    for number, cells in body:
        cells = {
            i: rewritten[i][c] if i in rewritten and type(c) is str else c for i, c in cells.items()
        }
        if (pairs := keyed(cells, read, f"{source}, row {number}", reading)) is not None:
            records.append(Record(f"{source}, row {number}", pairs, keys))
    return records


def _correlations(rows: list[Row]) -> str:
    """The text of a square table, which is told by the same name in two of its corners."""
    lines = [",".join(map(str, row.cells.values())) for row in rows]
    top, bottom = (re.split(r" *[,;|\t] *", line) for line in (lines[0], lines[-1]))
    return "\n".join(lines) if len(bottom) == len(rows) > 2 and bottom[0] == top[-1] else ""


def _numbers(
    body: list[Row], columns: dict[int, str], point_is_usual: bool
) -> dict[int, dict[str, Any]]:
    """For each column of numbers, its texts rewritten with a decimal point."""
    texts = {
        index: {cell for row in body if type(cell := row.cells.get(index)) is str}
        for index, key in columns.items()
        if key in _AMOUNTS or ((field := ALL_FIELDS.get(key.split()[0])) and not field.choices)
    }
    amounts = {index: texts.pop(index) for index in list(texts) if columns[index] in _AMOUNTS}
    counts = {index: texts[index] for index in texts if columns[index] in _COUNTS}
    table = with_decimal_points(
        set().union(*texts.values()), point_is_usual, set().union(*counts.values())
    )
    rewritten = dict.fromkeys(texts, table)
    for index in counts:
        # Few count to three decimals, so other columns cannot show that 10.000 options are ten.
        own = with_decimal_points(texts[index], point_is_usual)
        rewritten[index] = {
            text: own[text] if isinstance(read := table[text], str) and "." in read else read
            for text in own
        }
    for index, cells in amounts.items():  # They may not be needed, so they settle no other column.
        rewritten[index] = with_decimal_points(cells.union(*texts.values()), point_is_usual, cells)
    return rewritten


def _columns(header: Row, body: list[Row], source: str, reading: Reading) -> dict[int, Column]:
    """How each column is read. The reading gets the faults of those that cannot be."""
    columns, faults = read_header(header.cells, [row.cells for row in body], reading, table=True)
    row_number = f", row {header.number}" if header.number > 0 else ""
    reading.faults += [
        f"{source}{row_number}, column {_letters(i)}: {faults[i]}" for i in sorted(faults)
    ]
    strays = {i: row for row in reversed(body) for i in row.cells.keys() - header.cells.keys()}
    reading.faults += [
        f"{source}, row {row.number}, column {_letters(index)}: {row.cells[index]!r} has no header "
        "above it; name or delete the column, or put quotes round a cell that holds the separator"
        for index, row in sorted(strays.items())
    ]
    return columns


def _holds_inputs(row: Row, columns: dict[int, str]) -> bool:
    """Whether a row is more than a title: "Spot | 15", say, or a trade sorted above the header."""
    if len(set(map(str, row.cells.values()))) < 2:
        return False
    texts = {index: plain(str(cell)) for index, cell in row.cells.items()}
    numbers = {i for i, text in texts.items() if re.fullmatch(r"-?\d+([.,]\d+)? ?(%|bp)?", text)}
    if numbers and any(known_key(text.rstrip(":")) in FIELDS for text in texts.values()):
        return True
    fields = {i: FIELDS[key] for i, key in columns.items() if key in FIELDS and i in texts}
    return any(texts[i] in f.choices if f.choices else i in numbers for i, f in fields.items())


def footers(body: list[Row], columns: dict[int, str]) -> dict[int, str]:
    """By row number, why each that is no trade is refused: totals, holdings of shares, and notes.

    With defaults filled in, each would pass for an option.
    """
    place = {key: index for index, key in columns.items()}
    telling = {*ALL_FIELDS, *WORDS, "trades"} - {*ASIDES}
    of_trades = {index for index, key in columns.items() if key.split()[0] in telling}
    kind, size = place.get("kind"), place.get("quantity")
    terms = {place[key] for key in ("kind", "strike", "instrument", "fixed_rate") if key in place}
    # Beside the paper's own option, a quantity alone is a variation on it.
    levels = (_number(row, place.get(key)) for row in body for key in ("strike", "spot"))
    own_trades = any(level > PAPER_REACH for level in levels)
    is_market = not terms and place.keys() & {"counterparty", "underlying"}  # Total is a company.
    found = {}
    for row in (row for row in body if kind not in row.cells):
        labels = [str(cell) for index, cell in row.cells.items() if index not in of_trades]
        is_total = any(_TOTAL.fullmatch(t if kind is None else t.split()[-1]) for t in labels)
        bare_size = terms and size in row.cells and not terms & row.cells.keys()
        if (is_total and not is_market) or (not labels and _sums_the_rest(row, body, kind, size)):
            found[row.number] = (
                "looks like a row of totals; delete it, or give it a kind if it is a scenario"
            )
        elif bare_size and (own_trades or any(map(_HOLDING.search, labels))):
            found[row.number] = (
                "has a quantity but no kind or strike, as shares or a total would; only options, "
                "forwards and swaps are priced, so delete it or fill it in"
            )
    start = len(body)
    while (
        start and len(body[start - 1].cells) == 1 and not of_trades & body[start - 1].cells.keys()
    ):
        start -= 1
    apart = False
    for above, row in pairwise(body[start - 1 :] if start else []):
        apart |= row.number > above.number + 1
        if apart or not re.search(r"\w", str(*row.cells.values())):
            found[row.number] = "looks like a note; delete it, or give it a value for a field"
    return found


def _sums_the_rest(row: Row, body: list[Row], kind: int | None, size: int | None) -> bool:
    """Whether this is a last row, the only one with no kind, that holds the others' quantity."""
    if row is not body[-1] or len(body) < 3 or any(kind not in other.cells for other in body[:-1]):
        return False
    total = sum(_number(other, size) for other in body[:-1])
    return size in row.cells and total != 0 and _number(row, size) == total


def _number(row: Row, index: int | None) -> float:
    with suppress(ValueError, KeyError):
        return float(re.sub(r"[^\d.-]|,\d\d?\b", "", str(row.cells[index])))  # type: ignore[index]
    return 0.0


def _letters(index: int) -> str:
    """A column as a spreadsheet names it."""
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
