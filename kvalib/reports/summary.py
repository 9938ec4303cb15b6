"""Results to be read: trades and notices in words, the terminal's table, and summary.csv."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from kvalib.inputs.case import Case, Details
from kvalib.inputs.desk.pairs import turned_trade
from kvalib.inputs.vocabulary import KEYS, WORDS, squeeze
from kvalib.markup import rough
from kvalib.model.curves import ACT_360
from kvalib.model.portfolio import Portfolio
from kvalib.model.portfolio.trades import describe
from kvalib.model.scenario import Scenario
from kvalib.pricing.price import tolerance_used
from kvalib.pricing.result import LABELS, LATER, LATER_COLUMNS, Result, effects, shown_components
from kvalib.solvers.refinement import ERROR_FLOOR

_FIRST = [name for name in LABELS if name not in LATER]
_OF_THE_DESK = Details._fields[:4]
RISKS = {"peak_pfe": "Peak PFE", "ead": "EAD", "capital": "Capital", "cs01": "CS01"}
MARK_CHECKS = {True: "agrees", False: "DIFFERS", None: "no mark"}
COLUMNS = (
    *("name", "status", *_FIRST, "method", "tolerance", "mesh", "version", "report", "failure"),
    *(LATER_COLUMNS[0], *_OF_THE_DESK, "notices", "charge", *RISKS, *LATER_COLUMNS[1:]),
)
_SPELT = {"mtm": "desk's marks", "cds_spread": "CDS spread", "pd": "PD", "lgd": "LGD"}


class Entry(NamedTuple):
    """A scenario's line in the summary and the index."""

    name: str
    scenario: Any  # A Scenario or a Portfolio.
    page: str
    numbers: dict[str, Any]  # Empty after a failure.
    failure: str
    details: Details = Details()

    @property
    def notices(self) -> list[str]:
        return [*self.details.notices, *self.numbers.get("notices", ())]


def describe_book(record: Scenario | Portfolio) -> str:
    book = record.book
    text = describe(book[0]) if len(book) == 1 else f"a netting set of {len(book):,} trades"
    return text[0].upper() + text[1:]


def trades_as_written(record: Scenario | Portfolio, details: Details) -> list[dict[str, Any]]:
    """Each trade's fields, `id`, `expiry` and `side` in words; its pair and rate as quoted."""
    trades, blanks = [], [""] * len(record.book)
    labels = zip(details.trade_ids or blanks, details.expiries or blanks, strict=True)
    for number, (each, (label, expiry)) in enumerate(zip(record.book, labels, strict=True), 1):
        trade: dict[str, Any] = {"underlying": "" if each.kind == "swap" else details.underlying}
        trade |= dict(each)
        if written := details.turned.get(trade["underlying"]):
            trade = turned_trade(trade) | {"underlying": written}
        as_typed = details.written[number - 1].get("day_count", "") if details.written else ""
        if each.kind == "swap" and WORDS["day_count"].get(squeeze(as_typed)) == "act/360":
            trade |= {"fixed_rate": trade["fixed_rate"] / ACT_360, "day_count": "Act/360"}
        sides = f"Bought {trade['kind']}", f"Sold {trade['kind']}"
        sides = ("Pays fixed", "Receives fixed") if each.kind == "swap" else sides
        side = sides[float(trade["quantity"]) < 0]
        trades.append(trade | {"id": label or str(number), "expiry": expiry, "side": side})
    return trades


def banner(notice: str) -> str:
    """A notice for a page: a sentence, which does not open with a field's name."""
    key, _, rest = notice.partition(": ")
    if key not in (*KEYS, "defaults", "gamma"):
        return notice
    subject = _SPELT.get(key, key.replace("_", " "))
    goes_on = re.match(r"(is|was|has|starts|of) ", rest)
    return f"The {subject} {rest}" if goes_on else f"Check the {subject}: {rest}"


def charges(numbers: Mapping[str, Any], names: Sequence[str] = ()) -> dict[str, Any]:
    """Each adjustment's part in the charge, as every page shows it: a cost is positive."""
    return {name: 0.0 - effect for name, effect in effects(numbers, names).items()}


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
            row["charge"] = 0.0 - entry.numbers["xva"]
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
    return "\n".join(aligned(rows))


def aligned(rows: Sequence[Sequence[str]], words: int = 1) -> Iterator[str]:
    """A terminal's table, with so many columns of `words`, and then figures."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = (c + gaps[n] if n < words else gaps[n] + c for n, c in enumerate(row))
        yield "  ".join(cells).rstrip()


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return "".join(" " if unicodedata.category(c) == "Cc" else c for c in text)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    letters = [c for c in text if not unicodedata.combining(c)]
    return len(letters) + sum(unicodedata.east_asian_width(c) in "WF" for c in letters)
