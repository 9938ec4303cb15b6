"""What each column means. One that may affect the price is never dropped."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from kvalib.errors import InputError, suggestion
from kvalib.inputs.formats.raw_rows import IGNORE, Column, Pairs, Reading
from kvalib.inputs.formats.unknown_columns import (
    HARMLESS,
    NOT_READ,
    advice,
    concern,
    is_free_text,
    standing,
)
from kvalib.inputs.typed_values import is_bare
from kvalib.inputs.vocabulary import (
    ALL_FIELDS,
    KEYS,
    SECOND_MEANINGS,
    WORDS,
    bare,
    known_key,
    plain,
    squeeze,
)

WATCHED = "? "  # Before a header, the key of a column that must not vary within a netting set.
_SHORT = re.compile(r"(sell|sold|short|written)(?![a-z])")
_ALARMING = re.compile(
    r"\b(cancell?ed|void|unwound|terminated|knock\w*|barrier|american|amorti\w+)\b"
)
_NO, _YES = {"n", "no", "false", "0", "0.0", "none", "n/a", "-"}, {"y", "yes", "true", "1", "1.0"}
_POINT = re.compile(r"(.*?)(\d+[dwmy](?:\d+m)?)(.*)")


def stated_column(meaning: Any) -> Column:
    """From an entry of `columns`: "ignore", "KEY", "KEY UNIT" or ``{KEY: {VALUE: MEANING}}``."""
    if isinstance(meaning, Pairs) and len(meaning) > 1:  # One column may give several keys.
        first, *others = (stated_column(Pairs([pair])) for pair in meaning)
        return first._replace(others=tuple(others))
    meanings = Pairs()
    if isinstance(meaning, Pairs) and len(meaning) == 1 and isinstance(meaning[0][1], Pairs):
        ((meaning, meanings),) = meaning
    if not isinstance(meaning, str):
        raise InputError("must be a key, or ignore, or as in {side: {B: buy, S: sell}}")
    with_unit = re.fullmatch(r"(.+) (%|bp|k|m|bn|d|days|months|years)", meaning)
    name, unit = with_unit.groups() if with_unit else (meaning, "")
    key = IGNORE if plain(name) == IGNORE else known_key(name) or curve_point(name)
    if key is None:
        raise InputError(f"{name!r} is unknown; {suggestion(name, [IGNORE, *KEYS])}")
    return Column(key, unit, {squeeze(value): str(meant) for value, meant in meanings})


@lru_cache(maxsize=1024)
def curve_point(title: str) -> str | None:
    """Such as "cds_spread 5y", for a header that has a tenor: "Spread5y", "5Y CDS" or "5Y"."""
    if not (match := _POINT.fullmatch(bare(title))):
        return None
    key = known_key(match[1] + match[3] or "spread")
    key = "cds_spread" if key == "spread" else key
    is_curve = key in ALL_FIELDS and ALL_FIELDS[key].takes_curve
    return f"{key} {match[2]}" if is_curve else None


def read_header(
    header: Mapping[int, Any],
    body: Sequence[Mapping[int, Any]],
    reading: Reading,
    table: bool = True,
) -> tuple[dict[int, Column], dict[int, str]]:
    """By column: how those that are read are read, and the faults of those that are refused."""
    titles = {index: str(title) for index, title in header.items()}
    named = {reading.key(title): index for index, title in titles.items()}

    def cells(index: int | None) -> set[str]:
        return {plain(str(row[index])) for row in body if row.get(index) is not None} - {""}  # type: ignore[arg-type, index]

    has_side = bool(named.keys() & {"side", "counterparty_side"})
    is_signed = has_side or not table or any(c[0] in "-(" for c in cells(named.get("quantity")))
    columns: dict[int, Column] = {}
    faults: dict[int, str] = {}
    taken: dict[str, str] = {}
    # What the user states comes first. A header with two meanings waits, to see which is free.
    stated = {i: reading.columns.get(bare(title)) for i, title in titles.items()}
    for index in sorted(titles, key=lambda i: (not stated[i], bare(titles[i]) in SECOND_MEANINGS)):
        title = titles[index]
        key = reading.key(title) or curve_point(title)
        try:
            if stated[index]:
                pass
            elif key in taken and bare(title) in SECOND_MEANINGS:
                key = SECOND_MEANINGS[bare(title)] or HARMLESS
            elif key in taken and key in ("mtm", "trade_date", "value_date"):
                key = HARMLESS
            elif key is None:
                key = _by_its_values(title, cells(index), has_side, is_signed, reading)
            elif bare(title) == "position" and _betrayed(cells(index)):
                key = HARMLESS if has_side else "side"
            assert key is not None
            if key in taken:
                twice = f"heads two columns, {taken[key]!r} and {title!r}; say which is something "
                twice += "else under `columns:` in the market file, or --ignore a mere copy"
                raise InputError(f"{key}: {twice if table else 'is given twice; keep one'}")
        except InputError as error:
            faults[index] = str(error)
            continue
        reading.read_as[title] = HARMLESS if key.startswith(WATCHED) else key
        if key not in (IGNORE, HARMLESS, NOT_READ):
            columns[index], taken[key] = stated[index] or Column(key), title
    return columns, faults


def _by_its_values(
    title: str, cells: set[str], has_side: bool, is_signed: bool, reading: Reading
) -> str:
    """The key of a column whose header is not known, or else why it needs none."""
    subject, betrayed = concern(title), _betrayed(cells)
    if betrayed == "side" and has_side:
        return HARMLESS
    if subject and subject.if_it_varies:
        return WATCHED + title
    unremarkable = _YES if re.search(r"(?<!in)(valid|active)|live", plain(title)) else _NO
    if (reading.has_market or standing(title)) and cells <= (unremarkable if subject else set()):
        return HARMLESS
    if betrayed and not subject:
        if betrayed == "side" and standing(title) != HARMLESS:
            reading.notices.append(
                f"side: {title!r} is read as the bank's side; in the market file, confirm it with "
                f"`columns: {{{title}: side}}`, or reverse it with counterparty_side."
            )
        return betrayed
    if subject or not (why := standing(title)):
        raise InputError(f"{title!r} is not a field; {advice(title)}")
    if not is_signed and not is_free_text(title) and any(map(_SHORT.match, cells)):
        raise InputError(
            f"{title!r} speaks of selling, and no column gives the side; add one called side, "
            "or make the quantities that were sold negative"
        )
    if word := _ALARMING.search(" ".join(sorted(cells))):
        reading.notices.append(
            f"{title}: is not read, but says {word[0]!r}; each row is priced as plain and live."
        )
    return why


def _betrayed(cells: set[str]) -> str | None:
    """The key that a column's values show it to be, whatever its header says."""
    words = set(map(squeeze, cells))
    if words and words <= {"american", "bermudan", "european"}:
        return "exercise"
    return "side" if words - {"p", "r"} and words <= WORDS["side"].keys() else None


def keyed(
    cells: Mapping[int, Any], columns: Mapping[int, Column], place: str, reading: Reading
) -> Pairs | None:
    """A row's values by key, with the meanings and units that the user stated. None: left out."""
    pairs = Pairs()
    for index, cell in cells.items():
        for column in (columns[index], *columns[index].others) if index in columns else ():
            meant = cell
            if column.meanings:
                meant = column.meanings.get(squeeze(str(cell).removesuffix(".0")), cell)
                if meant == IGNORE:
                    reading.notices.append(f"columns: {place} is left out, as it has {cell!r}.")
                    return None
            has_unit = column.unit and is_bare(meant)
            pairs.append((column.key, f"{meant}{column.unit}" if has_unit else meant))
    return pairs
