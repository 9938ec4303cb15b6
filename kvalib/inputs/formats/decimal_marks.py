"""Decimal commas and thousands separators, settled by what the rest of a table shows."""

import re
from collections.abc import Collection
from functools import lru_cache

from kvalib.inputs.dates import written_date
from kvalib.inputs.formats.raw_rows import Unreadable
from kvalib.inputs.vocabulary import plain

_NUMERAL = re.compile(r"(?:\d|[.,](?=\d)|(?<=\d)[ '](?=\d{3}))+(?:e[+-]?\d+)?")
_FORMS = {
    mark: re.compile(
        rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{2,3}})*[{group} ']\d{{3}}(?:[{mark}]\d+)?"
        rf"|\d*(?:[{mark}]\d+)?(?:e[+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def with_decimal_points(
    texts: Collection[str], point_is_usual: bool, counts: Collection[str] = ()
) -> dict[str, str | Unreadable]:
    """Each text with its numbers rewritten: "1.234,5 €" becomes "1234.5 €".

    "0,3" can be read in one way only, and so tells how to read "1,500". Where
    `point_is_usual`, "1.500" is never 1500: it is 1.5, or refused if decimal commas cast doubt.
    Failing other signs, a comma in one of the `counts` parts thousands.
    """
    readings = (_readings(numeral) for text in texts for numeral in _numerals(text))
    shown = {mark for reading in readings if len(reading) == 1 for mark in reading}
    if not shown and any("," in numeral for text in counts for numeral in _numerals(text)):
        shown = {"."}
    mark = next(iter(shown)) if len(shown) == 1 else ""
    rewritten: dict[str, str | Unreadable] = {}
    for text in texts:
        if point_is_usual and "," not in text:
            rewritten[text] = _rewrite(text, "") if "," in shown else text
        else:
            rewritten[text] = _rewrite(text, mark)
    return rewritten


def _rewrite(text: str, mark: str) -> str | Unreadable:
    chosen = {}
    for numeral in _numerals(text):
        readings = _readings(numeral)
        if mark not in readings and len(set(readings.values())) > 1:
            one, other = sorted(map(float, readings.values()))
            return Unreadable(
                f"{text!r} is ambiguous: {numeral} may be {one:g} or {other:g}, and the file's "
                f"other numbers do not settle which; write {one:.4f} or {other:g}"
            )
        chosen[numeral] = readings.get(mark) or next(iter(readings.values()), numeral)
    if all(numeral == reading for numeral, reading in chosen.items()):
        return text
    return _NUMERAL.sub(lambda match: chosen[match[0]], plain(text))


def _numerals(text: str) -> list[str]:
    # In brackets a curve is written as in Python, where commas part the numbers.
    if ("," not in text and "." not in text) or text.startswith(("[", "{", "((")):
        return []
    return [] if written_date(text) else _NUMERAL.findall(plain(text))


@lru_cache(maxsize=4096)
def _readings(numeral: str) -> dict[str, str]:
    """The plain number under each decimal mark that makes sense of it."""
    return {
        mark: re.sub(rf"[^\de+{mark}-]", "", numeral).replace(",", ".")
        for mark, form in _FORMS.items()
        if form.fullmatch(numeral)
    }
