"""Rows joined into netting sets: by their `netting_set`, and in a book by who and what."""

from itertools import pairwise
from typing import Any, NamedTuple

from kvalib.inputs.desk.checks import FAULTY, Entry
from kvalib.inputs.formats.raw_rows import Reading
from kvalib.inputs.vocabulary import ALL_FIELDS, POSITION_KEYS, squeeze
from kvalib.model.scenario import TRADE_FIELDS

BOOK_LABELS = ("counterparty", "underlying", "netting_set")


class Group(NamedTuple):
    """One scenario's positions, and the terms that they share."""

    place: str
    terms: dict[str, Any]
    positions: list[Entry]
    listed: bool  # Whether the scenario gets `trades`, or else one option's own fields.


def scenario_groups(rows: list[Entry], reading: Reading) -> list[Group]:
    """A group for each `netting_set`, and for each row with none, in order of first appearance."""
    groups: dict[str | int, list[Entry]] = {}
    spellings: dict[str, str] = {}
    for index, row in enumerate(rows):
        label = row.values.get("netting_set")
        label = label if isinstance(label, str) else ""
        if label and label != (first := spellings.setdefault(squeeze(label), label)):
            reading.faults.append(
                f"{row.place}: netting_set: {label!r} is nearly {first!r}; spell them alike, or "
                "tell them apart"
            )
        groups.setdefault(label or index, []).append(row)
    for above, row in pairwise(rows):
        if "netting_set" in above.values and not row.values.keys() & {"name", "netting_set"}:
            reading.notices.append(
                f"{row.place}: netting_set is empty, so this row is priced on its own"
            )
            break
    return [
        _joined(key, group, reading) if isinstance(key, str) else _alone(group[0], reading)
        for key, group in groups.items()
    ]


def book_groups(rows: list[Entry], reading: Reading) -> list[Group]:
    """A group for each counterparty and underlying, which a `netting_set` may split further."""
    used = [label for label in BOOK_LABELS if any(row.values.get(label) for row in rows)]
    groups: dict[tuple[str, ...], list[Entry]] = {}
    for row in rows:
        if blank := [key for key in used if key not in row.values and key != "netting_set"]:
            reading.faults += [f"{row.place}: {key}: is blank; fill it in" for key in blank]
        else:
            key = tuple(squeeze(str(row.values.get(label, ""))) for label in used)
            groups.setdefault(key, []).append(row)
    joined = []
    for group in groups.values():
        labels = {label: group[0].values[label] for label in used if label in group[0].values}
        title = ", ".join(map(str, labels.values())) or "the book"
        joined.append(_joined(title, group, reading, labels))
    return joined


def _position(row: Entry) -> Entry:
    return row._replace(values={k: row.values[k] for k in POSITION_KEYS if k in row.values})


def _alone(row: Entry, reading: Reading) -> Group:
    terms = {key: value for key, value in row.values.items() if key not in POSITION_KEYS}
    position, trades = _position(row), terms.get("trades")
    if not isinstance(trades, list):
        return Group(row.place, terms, [position], False)
    reading.faults += [
        f"{row.place}: {key}: has no meaning beside trades; give it inside each trade"
        for key, value in position.values.items()
        if value is not None
    ]
    return Group(row.place, terms, terms.pop("trades"), True)


def _joined(
    title: str, group: list[Entry], reading: Reading, book_labels: dict[str, Any] | None = None
) -> Group:
    """Outside a book, a row that says nothing of a trade only gives terms."""
    terms: dict[str, Any] = dict(book_labels or {})
    origins: dict[str, str] = {}
    positions, names = [], set()
    for row in group:
        place, values, _ = row
        if isinstance(values.get("trades"), list):
            positions += values["trades"]
        if values.keys() & TRADE_FIELDS or (book_labels is not None and "trades" not in values):
            positions.append(_position(row))
            if book_labels is not None and "name" in values:
                positions[-1].values.setdefault("trade_id", values["name"])
        names.add(values.get("name"))
        for key, value in values.items():
            if key in POSITION_KEYS or key in ("name", *BOOK_LABELS) or isinstance(value, list):
                continue
            origin = origins.setdefault(key, place.rpartition(", ")[2])
            if (first := terms.setdefault(key, value)) != value:
                terms[key] = FAULTY
                if FAULTY not in (first, value) and key != "currency":
                    reading.faults.append(
                        f"{place}: {key}: {shown(key, value)} conflicts with {shown(key, first)} "
                        f"in {origin}; netting set {title!r} can have only one"
                        + ", so give it in the market and --ignore the column"
                        * bool(book_labels)
                    )
    names.discard(None)
    if book_labels is None:
        terms["name"] = names.pop() if len(names) == 1 else title
    return Group(f"{group[0].place}, netting set {title!r}", terms, positions, True)


def shown(key: str, value: Any) -> str:
    """A checked value as a person would write it."""
    return ALL_FIELDS[key].show(value) if key in ALL_FIELDS else str(getattr(value, "text", value))
