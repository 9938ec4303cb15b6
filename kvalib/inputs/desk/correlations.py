"""Correlations as a market writes them, and the part of them that one portfolio needs."""

import re
from typing import Any

from kvalib.errors import InputError
from kvalib.inputs.desk.pairs import identity, is_turned
from kvalib.inputs.formats.raw_rows import Pairs
from kvalib.inputs.formats.sources import as_pairs
from kvalib.inputs.typed_values import parse_number
from kvalib.model.portfolio.correlations import CORRELATION, RATES

Correlations = float | dict[str, dict[str, float]]


def written_correlations(value: Any) -> Correlations:
    """One number; ``{first: {second: ρ}}``; or a square table as rows, text or a DataFrame."""
    value = value.to_dict() if hasattr(value, "to_dict") else value
    value = as_pairs(value) if isinstance(value, dict) else value
    if isinstance(value, str) and "\n" in value.strip():
        gap = r" *[,;|\t] *" if re.search(r"[,;|\t]", value) else r" +"
        value = [re.split(gap, line.strip()) for line in value.strip().splitlines()]
    if type(value) in (list, tuple):
        value = _square(value)
    if not isinstance(value, Pairs):
        return _number("every pair", value)
    table: dict[str, dict[str, float]] = {}
    for first, row in value:
        if not isinstance(row, Pairs):
            raise InputError(f"correlations: must be as in 'A: {{B: 0.5}}', got {row!r:.60}")
        for second, cell in (pair for pair in row if pair[1] not in (None, "")):
            number = _number(f"{first} and {second}", cell)
            if table.setdefault(str(first), {}).setdefault(str(second), number) != number:
                raise InputError(f"correlations: {first} and {second}: is given twice; keep one")
    return table


def _square(lines: Any) -> Pairs:
    """The first line has the names, and each other may start with its own. A triangle will do."""
    if len(lines) < 2 or not all(type(line) in (list, tuple) and line for line in lines):
        raise InputError("correlations: a table is a row of names, and then a row for each name")
    header, *rows = lines
    names = header[-len(rows) :]
    if not any(str(row[0]) in map(str, names) for row in rows) and len(header) == len(rows):
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    widths = [len(row) - 1 for row in rows]
    is_whole = widths in ([len(rows)] * len(rows), list(range(1, len(rows) + 1)))
    if not is_whole or sorted(map(str, names)) != sorted(str(row[0]) for row in rows):
        raise InputError("correlations: the table must be square, with each row's name first")
    return Pairs((name, Pairs(zip(names, cells, strict=False))) for name, *cells in rows)


def _number(pair: str, value: Any) -> float:
    number = parse_number(value) if isinstance(value, str) else value
    return float(CORRELATION.checked(f"correlations: {pair}", number))


def between(correlations: Correlations, names: list[str], currency: Any, turned: set[str]) -> Any:
    """Those of these underlyings and the short rate. Turning a pair over changes their signs."""
    if isinstance(correlations, float):
        if len(turned) in (0, len(names)):
            return correlations
        signs = {name: -1 if name in turned else 1 for name in names}
        return {a: {b: correlations * signs[a] * signs[b] for b in names if a < b} for a in names}
    own = {identity(name): name for name in (*names, RATES)}
    table: dict[str, dict[str, float]] = {}
    for first in (name for name in correlations if identity(name) in own):
        for second, value in correlations[first].items():
            if identity(second) in own:
                sign = 1 if is_turned(first, currency) == is_turned(second, currency) else -1
                table.setdefault(own[identity(first)], {})[own[identity(second)]] = sign * value
    return table or None
