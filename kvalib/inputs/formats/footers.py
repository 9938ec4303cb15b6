"""Rows of a table that are no trade: totals, holdings of shares, and notes.

With defaults filled in, each would pass for an option.
"""

import re
from contextlib import suppress
from itertools import pairwise

from kvalib.inputs.formats.raw_rows import Row
from kvalib.inputs.vocabulary import ALL_FIELDS, ASIDES, WORDS
from kvalib.model.notices import PAPER_REACH

_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|summe|gesamt|totale|totaal):?", re.IGNORECASE)
_HOLDING = re.compile(r"\b(total|shares?|stock|cash)\b", re.IGNORECASE)


def footers(body: list[Row], columns: dict[int, str]) -> dict[int, str]:
    """Why each is refused, by row number."""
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
