"""Dates as exported, and the order of day and month, which a column must settle for itself."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

from kvalib.errors import InputError
from kvalib.inputs.vocabulary import plain

DAYS_IN_YEAR = 365
_MONTHS = """january february march april may june july august september october november
    december""".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_TIME = re.compile(r"[ t]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$")
_NUMERIC = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)")
_GAP, _DAY, _YEAR = r"[-/., ']*", r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<y>\d{4}|\d\d)"
_WRITTEN = (
    re.compile(r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)"),
    re.compile(rf"{_DAY}{_GAP}(?P<m>[a-z]{{3,9}}){_GAP}{_YEAR}"),
    re.compile(rf"(?P<m>[a-z]{{3,9}}){_GAP}{_DAY}[-/., ']+{_YEAR}"),
    re.compile(rf"(?P<y>\d{{4}}){_GAP}(?P<m>[a-z]{{3,9}}){_GAP}{_DAY}"),
)
ANY_ORDER = ""


@dataclass(frozen=True)
class WrittenDate:
    """A date's text, and the day that it means in each order in which it makes sense."""

    text: str
    readings: tuple[tuple[str, date], ...]

    @property
    def may_be_year_first(self) -> bool:
        return "-" not in self.text and any(order == "ymd" for order, _ in self.readings)

    def day(self, key: str, orders: set[str]) -> date:
        """The one day that it can mean in these orders."""
        days = sorted({day for order, day in self.readings if order in {ANY_ORDER, *orders}})
        if len(days) == 1:
            return days[0]
        if not self.readings:
            raise InputError(f"{key}: {self.text!r} is not a day of the calendar")
        if not days:
            raise InputError(
                f"{key}: {self.text!r} does not have day and month in the order of the other "
                "dates, or of date_order; write each as in 2027-12-17"
            )
        raise InputError(
            f"{key}: {self.text!r} may be {' or '.join(map(str, days))}, and no other date "
            "settles which; write it in that form, or set date_order to dmy or mdy"
        )


@lru_cache(maxsize=4096)
def written_date(text: str) -> WrittenDate | None:
    """None if the text does not have the shape of a date."""
    words = _TIME.sub("", _WEEKDAY.sub("", plain(text)))
    candidates = {}
    if numeric := _NUMERIC.fullmatch(words):
        first, _, second, third = numeric.groups()
        if len(first) == 4:
            candidates[ANY_ORDER] = first, second, third
        elif len(third) > 1:
            candidates = {"dmy": (third, second, first), "mdy": (third, first, second)}
            if len(first) == len(third) == 2:
                candidates["ymd"] = first, second, third
    elif match := next(filter(None, (form.fullmatch(words) for form in _WRITTEN)), None):
        named = (str(n) for n, month in enumerate(_MONTHS, 1) if month.startswith(match["m"]))
        candidates[ANY_ORDER] = match["y"], next(named, match["m"]), match["d"]
    readings = []
    for order, (year, month, day) in candidates.items():
        with suppress(ValueError):
            full_year = int(year) + 2000 * (len(year) == 2)
            readings.append((order, date(full_year, int(month), int(day))))
    return WrittenDate(text.strip(), tuple(readings)) if candidates else None


def date_in_cell(value: object) -> WrittenDate | None:
    """As `written_date`, for a column of dates: there a spreadsheet's count of days is one too."""
    text = str(value).removesuffix(".0")
    if re.fullmatch(r"[3-7]\d{4}(\.\d+)?", text):
        return written_date(str(date(1899, 12, 30) + timedelta(int(text[:5]))))
    return written_date(text)


def possible_orders(column: Iterable[WrittenDate], stated: str | None = None) -> set[str]:
    """The orders in which every date of a column makes sense."""
    orders = {stated} if stated else {"dmy", "mdy", "ymd"}
    for written in () if stated else column:
        if allowed := {order for order, _ in written.readings} - {ANY_ORDER}:
            orders &= allowed
    return orders
