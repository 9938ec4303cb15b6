"""Results as numbers to read: amounts, the terminal's table, and summary.csv."""

import csv
import io
import math
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from kvalib.inputs.case import Case, Details
from kvalib.markup import rough
from kvalib.model.scenario import Scenario, describe_trade
from kvalib.pricing.price import tolerance_used
from kvalib.pricing.result import LABELS, LATER, Result, effects, shown_components
from kvalib.solvers.refinement import ERROR_FLOOR

_FIRST = [name for name in LABELS if name not in LATER]
_OF_THE_DESK = Details._fields[:4]
COLUMNS = (
    *("name", "status", *_FIRST, "method", "tolerance", "mesh", "version", "report", "failure"),
    *("mva", *_OF_THE_DESK, "notices"),
)


class Entry(NamedTuple):
    """A scenario's line in the summary and the index."""

    name: str
    scenario: Scenario
    page: str
    numbers: dict[str, Any]  # Empty after a failure.
    failure: str
    details: Details = Details()

    @property
    def notices(self) -> list[str]:
        return [*self.details.notices, *self.numbers.get("notices", ())]


def describe_book(scenario: Scenario) -> str:
    book = scenario.book
    text = describe_trade(book[0]) if len(book) == 1 else f"a netting set of {len(book)} trades"
    return text[0].upper() + text[1:]


def decimals(gross: float, notional: float) -> int:
    """Enough places for four figures of the gross adjustment, but none below the error's floor."""
    floor = ERROR_FLOOR * notional
    scale = max(gross, 1000 * floor) if gross > floor else notional / 100 or 1
    return max(0, 3 - math.floor(math.log10(scale)))


def summary_csv(entries: Sequence[Entry], tolerance: float | None) -> bytes:
    """UTF-8 with a byte order mark, without which Excel garbles accents."""
    text = io.StringIO()
    table = csv.DictWriter(text, COLUMNS, quoting=csv.QUOTE_NONNUMERIC)
    table.writeheader()
    for entry in entries:
        row: dict[str, Any] = {"name": _inert(entry.name), "report": entry.page, "status": "failed"}
        if entry.failure:
            row["failure"] = _inert(entry.failure)
        else:
            used = tolerance_used(entry.numbers["method"], tolerance)
            row |= entry.numbers | {"status": "ok", "tolerance": used}
        row |= {name: _inert(getattr(entry.details, name)) for name in _OF_THE_DESK}
        table.writerow(row | {"notices": _inert(" ".join(entry.notices))})
    return text.getvalue().encode("utf-8-sig", "replace")


def _inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    first = unicodedata.normalize("NFKC", text).lstrip()[:1]
    return f"'{text}" if first in ("=", "+", "-", "@") or text[:1] in ("\t", "\r") else text


def text_table(results: Sequence[tuple[Case, Result]], total: bool = False) -> str:
    """A line for each result; and for a whole book, their total."""
    lines = [(case.name, vars(result), result.scenario.notional) for case, result in results]
    columns = ("riskfree_value", *shown_components(*(line[1] for line in lines)), "xva", "value")
    if total:
        sums = {name: sum(line[1][name] for line in lines) for name in (*columns, "error")}
        lines.append(("Total", sums, sum(line[2] for line in lines)))
    rows = [["name", *columns, "error"]]
    for name, numbers, notional in lines:
        places = decimals(sum(map(abs, effects(numbers).values())), notional)
        figures = [f"{numbers[column]:z,.{places}f}" for column in columns]
        rows.append([printable(name), *figures, rough(numbers["error"])])
    first, *widths = (max(map(_width, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name + " " * (first - _width(name)), *map(str.rjust, cells, widths)])
        for name, *cells in rows
    )


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return "".join(" " if unicodedata.category(c) == "Cc" else c for c in text)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    letters = [c for c in text if not unicodedata.combining(c)]
    return len(letters) + sum(unicodedata.east_asian_width(c) in "WF" for c in letters)
