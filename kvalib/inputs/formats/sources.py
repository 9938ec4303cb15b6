"""The records in a file of any supported type, in a DataFrame, or in Python's own mappings."""

import codecs
import os
import re
from collections.abc import Iterable, Mapping, Sequence, Sized
from datetime import date
from itertools import chain
from numbers import Real
from pathlib import Path
from typing import Any

from kvalib.errors import InputError
from kvalib.inputs.formats.csv_files import csv_records
from kvalib.inputs.formats.raw_rows import MAX_BYTES, Pairs, Reading, Record, Row
from kvalib.inputs.formats.tables import table_records
from kvalib.inputs.formats.yaml_json import json_records, yaml_records

_SUFFIXES = (".yaml", ".yml", ".json", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_MARKS = {  # UTF-32 first: its little-endian mark starts with that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARATION = re.compile(rb'"?# *(?:en)?coding: *([\w-]+)')
# What other code pages look like when taken for Western European, and its languages do not.
_GARBLED = re.compile(
    r"[^\0-\xa0]{3}|\b[À-ÿ]{2}\b|[a-zß-ÿ][À-ÖØ-ÞŠŽŸŒ]|[ÂÃ][^\w\0-\x7f]"
    r"|[‚ƒ†‡ˆ‰˜¢¤¦¨¯³¸¹¼¾][^\W\d]|[^\W\d][‚ƒ†‡ˆ‰˜¡¢¤¥¦¨¯±¸¹¼¾¿]|\ufffd"
)


def read_records(source: Any, role: str, reading: Reading) -> Iterable[Record]:
    """`role` names a source that has no file name, in messages. Several are read one by one."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        try:
            return _file_records(path, reading)
        except RecursionError:
            raise InputError(f"{path.name}: is nested too deeply to hold scenarios") from None
    if hasattr(source, "itertuples"):
        return table_records(_frame_rows(source), role, reading, point_is_usual=True)
    if isinstance(source, Mapping):
        return [Record(role, as_pairs(source))]
    if isinstance(source, list | tuple):
        if _is_a_table(source):
            rows = _rows(source[0], ([row[key] for key in source[0]] for row in source))
            return table_records(rows, role, reading, point_is_usual=True)
        if all(isinstance(row, Mapping) for row in source):
            return [Record(f"{role}, row {n}", as_pairs(row)) for n, row in enumerate(source)]
        parts = ([each] if isinstance(each, Mapping) else each for each in source)
        return chain.from_iterable(read_records(part, role, reading) for part in parts)
    raise InputError(
        f"{role}: must be a file's path, a DataFrame, a dict or a list of those, got {source!r:.60}"
    )


def as_pairs(mapping: Mapping[Any, Any]) -> Pairs:
    return Pairs((str(k), as_pairs(v) if isinstance(v, Mapping) else v) for k, v in mapping.items())


def _is_a_table(rows: Sequence[Any]) -> bool:
    """Whether these are dicts with the same keys, and a cell's value under each."""
    return bool(rows) and all(
        isinstance(row, Mapping)
        and row.keys() == rows[0].keys()
        and all(isinstance(cell, str | Real | date) for cell in row.values())
        for row in rows
    )


def _frame_rows(frame: Any) -> list[Row]:
    frame = frame.reset_index() if any(frame.index.names) else frame
    cells = frame.astype(object).where(frame.notna(), "")
    return _rows(frame.columns, cells.itertuples(index=False))


def _rows(header: Iterable[Any], lines: Iterable[Iterable[Any]]) -> list[Row]:
    """Rows are numbered from 0, as for `iloc`. NaN, which does not equal itself, is a blank."""
    rows = [Row(-1, dict(enumerate(map(str, header))))]
    for number, values in enumerate(lines):
        cells = {i: v.strip() if isinstance(v, str) else v for i, v in enumerate(values)}
        cells = {i: c for i, c in cells.items() if str(c) and (isinstance(c, Sized) or c == c)}
        rows += [Row(number, cells)] * bool(cells)
    return rows


def _file_records(path: Path, reading: Reading) -> list[Record]:
    suffix, source = path.suffix.lower(), path.name
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{source}: is larger than {MAX_BYTES // 10**6} MB; split it")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: is an old .xls workbook, or has a password; save it as xlsx")
    if suffix not in _SUFFIXES:
        raise InputError(f"{source}: the file's type is unknown; save it as {', '.join(_SUFFIXES)}")
    if suffix.startswith(".xls") or data.startswith(b"PK\x03\x04"):
        from kvalib.inputs.formats.workbooks import workbook_records  # openpyxl is slow to import.

        return workbook_records(data, source, reading)
    text = decode(data, source, reading)
    if suffix in (".yaml", ".yml"):
        return yaml_records(text, source)
    return json_records(text, source) if suffix == ".json" else csv_records(text, source, reading)


def decode(data: bytes, source: str, reading: Reading) -> str:
    """From Unicode in any form or a Windows code page, with plain line ends and no mark."""
    encoding = _stated_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{source}, line 1: the encoding {encoding!r} is unknown") from None
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{source}: starts as {encoding} but does not go on so; save it again as UTF-8"
            ) from None
        text = _western(data, source, reading)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # Old Windows tools end a file with Ctrl-Z.
    if "\0" in text:
        raise InputError(f"{source}: is not a text file")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _stated_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:1000]
    if start.count(0) > len(start) / 4:  # UTF-16 with no mark: each Latin letter has a zero byte.
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    declared = _DECLARATION.match(start)
    return declared[1].decode() if declared else None


def _western(data: bytes, source: str, reading: Reading) -> str:
    """Nothing in a file says which code page it is in, and short names defeat statistics."""
    text = data.decode("cp1252", errors="replace")
    fix = "save the file as UTF-8, or name its code page on a first line: '# encoding: cp1250'"
    if garbled := _GARBLED.search(text):
        raise InputError(
            f"{source}, {_excerpt(text, garbled.start())}, so the file is neither UTF-8 nor "
            f"Western European; {fix}"
        )
    if accent := re.search(r"[^\W\0-\x7f]", text):
        found = f"{source}, {_excerpt(text, accent.start())}"
        reading.notices.append(f"{found}. If that is wrong, {fix}")
    return text


def _excerpt(text: str, position: int) -> str:
    line = text.count("\n", 0, position) + 1
    before = re.split(r"[\n\r\t,;]", text[max(position - 20, 0) : position])[-1]
    after = re.split(r"[\n\r\t,;]", text[position : position + 20])[0]
    return f"line {line}: read as Windows-1252, the text is {before + after!r}"
