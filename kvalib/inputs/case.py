"""Case: a scenario that was read, with what the desk knows of it and the model does not."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from kvalib.model.scenario import Scenario, shown_fields, unread_fields


class Details(NamedTuple):
    """Plain data, so that it passes through JSON and papermill."""

    counterparty: str = ""
    underlying: str = ""
    valuation_date: str = ""
    currency: str = ""
    trade_ids: Sequence[str] = ()  # One for each trade, or none.
    expiries: Sequence[str] = ()  # The same; empty for a trade whose maturity is not a date.
    quoted: Mapping[str, str] = {}  # The desk's terms that were turned into fields.
    assumed: Mapping[str, str] = {}  # What stood in for terms that were not given.
    notices: Sequence[str] = ()  # On this case.
    file_notices: Sequence[str] = ()  # On the reading as a whole.
    in_book: bool = False  # Whether it is one netting set of a book, whose sets add up.
    written: Sequence[Mapping[str, str]] = ()  # Each trade's values as the desk wrote them, by key.
    marks: Sequence[float | None] = ()  # The desk's own value of each trade, or none.
    turned: Mapping[str, str] = {}  # For each currency pair that was turned over, its written name.
    columns: Mapping[str, str] = {}  # By header: the key it was read as, or why it was not.

    def to_dict(self) -> dict[str, Any]:
        """What is not empty."""
        filled = {key: value for key, value in self._asdict().items() if value}
        return {k: list(v) if isinstance(v, tuple) else v for k, v in filled.items()}


class _Case(NamedTuple):
    name: str
    scenario: Any  # A Scenario or a Portfolio.
    place: str  # Such as "book.csv, row 4".


class Case(_Case):
    """A scenario, what the user calls it, and where it was written; and its `details`."""

    details = Details()  # Not a fourth field, so that a case unpacks to three.


def assumed_inputs(scenario: Scenario, details: Details) -> dict[str, str]:
    """Each input that the price depends on and nobody gave, as a person would write it."""
    given = scenario.model_fields_set
    assumed = {name: text for name, text in shown_fields(scenario).items() if name not in given}
    assumed = dict(details.assumed) | assumed
    return {name: text for name, text in assumed.items() if name not in unread_fields(scenario)}


def placed(case: Any, notices: Iterable[str]) -> list[str]:
    """A set's notices for a whole book's list, where "trade 1" needs the set's name and its id."""
    whose, ids = f"{case.name}'s " * case.details.in_book, case.details.trade_ids

    def named(found: re.Match[str]) -> str:
        labels = ((ids and ids[int(n) - 1]) or n for n in found[1].split(", "))
        return f"rate in {whose}trade {', '.join(labels)}"

    return [re.sub(r"rate in trade (\d+(?:, \d+)*)", named, text) for text in notices]
