"""What each column of a table means. One that may affect the price is never dropped."""

import re

from kvalib.inputs.formats.raw_rows import Reading, Row
from kvalib.inputs.vocabulary import (
    SECOND_MEANINGS,
    WORDS,
    advice,
    bare,
    is_bookkeeping,
    is_free_text,
    known_key,
    plain,
    squeeze,
)

_SHORT = re.compile(r"(sell|sold|short|written)(?![a-z])")


def read_header(
    header: Row, body: list[Row], reading: Reading
) -> tuple[dict[int, str], dict[int, str]]:
    """By column: the keys of those that are read, and the faults of those that are refused."""
    titles = {index: str(title) for index, title in header.cells.items()}
    reading.passed_over |= dict.fromkeys(filter(reading.ignores, titles.values()))
    titles = {index: title for index, title in titles.items() if not reading.ignores(title)}
    cells = {i: {plain(str(row.cells[i])) for row in body if i in row.cells} for i in titles}
    named = {known_key(title): index for index, title in titles.items()}
    sizes = cells[named["quantity"]] if "quantity" in named else set()
    is_signed = "side" in named or any(size.startswith(("-", "(")) for size in sizes)
    from_trade_date = "maturity" in named and bare(titles[named["maturity"]]) == "tenor"
    columns: dict[int, str] = {}
    faults: dict[int, str] = {}
    # A header with two meanings waits, to see whether another column takes its first.
    for index in sorted(titles, key=lambda index: bare(titles[index]) in SECOND_MEANINGS):
        title, key, betrayed = titles[index], known_key(titles[index]), _betrayed(cells[index])
        # A notional restates the quantity, unless that is a mere 1.
        harmless = is_bookkeeping(title) or (
            bare(title) == "notional" and sizes - {"1", "-1", "1.0"}
        )
        if bare(title) in SECOND_MEANINGS and key in columns.values():
            key = SECOND_MEANINGS[bare(title)]
            harmless = key is None
        if betrayed and (key is None or bare(title) == "position"):
            key = None if betrayed == "side" and "side" in named else betrayed
            harmless = key is None
        if key in columns.values():
            other = next(titles[i] for i in columns if columns[i] == key)
            faults[index] = (
                f"{key}: heads two columns, {other!r} and {title!r}; pass one over with --ignore"
            )
        elif key:
            columns[index] = key
        elif not harmless:
            faults[index] = f"{title!r} is not a field; {advice(title)}"
        elif not is_signed and not is_free_text(title) and any(map(_SHORT.match, cells[index])):
            faults[index] = (
                f"{title!r} speaks of selling, and no column gives the side; add one called side, "
                "or make the quantities that were sold negative"
            )
        elif from_trade_date and bare(title) == "tradedate":
            faults[index] = (
                f"{title!r}: a tenor is counted from today here, and not from this date; give "
                f"the expiry instead, or if that is right, --ignore {title!r}"
            )
        else:
            reading.passed_over[title] = None
    return columns, faults


def _betrayed(cells: set[str]) -> str | None:
    """The key that a column's values show it to be, whatever its header says."""
    words = set(map(squeeze, cells))
    if words and words <= {"american", "bermudan", "european"}:
        return "exercise"
    return "side" if words and words <= WORDS["side"].keys() else None
