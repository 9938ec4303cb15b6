"""Rows joined into netting sets: by their `netting_set`, and in a book by who and what."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from kvalib.inputs.desk.checks import FAULTY, OF_A_TRADE, OF_AN_UNDERLYING, Entry
from kvalib.inputs.desk.pairs import identity
from kvalib.inputs.desk.positions import holds_a_swap
from kvalib.inputs.formats.raw_rows import Reading
from kvalib.inputs.formats.unknown_columns import WATCHED, advice
from kvalib.inputs.vocabulary import ALL_FIELDS, POSITION_KEYS, squeeze
from kvalib.model.scenario import TRADE_FIELDS

BOOK_LABELS = ("counterparty", "underlying", "netting_set")
BY_UNDERLYING = (*OF_AN_UNDERLYING, "repo_rate", "supervisory_factor", "supervisory_volatility")
_TO_THE_MARKET = ", so give it in the market and take the column out"
SWAPS = " swaps"  # Stands for the underlying of a swap. No name starts with a space.


class Group(NamedTuple):
    """One scenario's positions, and the terms that they share."""

    place: str
    terms: dict[str, Any]
    positions: list[Entry]
    listed: bool  # Whether the scenario gets `trades`, or else one option's own fields.
    underlyings: Mapping[str, dict[str, Any]] = {}  # By name, the terms that are its own.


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


def book_groups(rows: list[Entry], nets: bool, reading: Reading) -> list[Group]:
    """A group for each counterparty, which a `netting_set` may split.

    Unless the market `nets` across underlyings, each of those splits it too, and so do the swaps.
    """
    used = [label for label in BOOK_LABELS if any(row.values.get(label) for row in rows)]
    groups: dict[tuple[str, ...], list[Entry]] = {}
    for row in rows:
        labels = {label: str(row.values[label]) for label in used if label in row.values}
        if holds_a_swap(row) or "underlyings" in row.values:
            labels["underlying"] = SWAPS
        if blank := [key for key in used if key not in labels and key != "netting_set"]:
            reading.faults += [f"{row.place}: {key}: is blank; fill it in" for key in blank]
            continue
        name = "" if nets else labels.get("underlying", "")
        key = [squeeze(labels.get(label, "")) for label in ("counterparty", "netting_set")]
        groups.setdefault((*key, name if name == SWAPS else identity(name)), []).append(row)
    joined, titled = [], [label for label in used if not (nets and label == "underlying")]
    for group in groups.values():
        labels = {label: group[0].values[label] for label in titled if label in group[0].values}
        title = ", ".join(map(str, labels.values())) or "the book"
        labels.pop("underlying", None)
        joined.append(_joined(title, group, reading, labels))
    return joined


def _position(row: Entry) -> Entry:
    return row._replace(values={k: v for k, v in row.values.items() if k in OF_A_TRADE})


def _alone(row: Entry, reading: Reading) -> Group:
    terms = {key: value for key, value in row.values.items() if key not in POSITION_KEYS}
    position, trades = _position(row), terms.get("trades")
    underlyings = terms.pop("underlyings") if isinstance(terms.get("underlyings"), dict) else {}
    if not isinstance(trades, list):
        return Group(row.place, terms, [position], False, underlyings)
    reading.faults += [
        f"{row.place}: {key}: has no meaning beside trades; give it inside each trade"
        for key, value in position.values.items()
        if value is not None
    ]
    return Group(row.place, terms, terms.pop("trades"), True, underlyings)


def _joined(
    title: str, group: list[Entry], reading: Reading, book_labels: dict[str, Any] | None = None
) -> Group:
    """Outside a book, a row that says nothing of a trade only gives terms."""
    terms: dict[str, Any] = dict(book_labels or {})
    underlyings: dict[str, dict[str, Any]] = {}
    origins: dict[tuple[str, str], str] = {}
    positions, names, spellings = [], set(), dict[str, str]()
    for row in group:
        place, values, name = row.place, row.values, row.values.get("underlying")
        name = spellings.setdefault(identity(name), name) if isinstance(name, str) else ""
        underlyings |= listed if isinstance(listed := values.get("underlyings"), dict) else {}
        own = underlyings.setdefault(name, {}) if name else terms
        if isinstance(values.get("trades"), list):
            label = {"underlying": values["underlying"]} if name else {}
            positions += [each._replace(values=label | each.values) for each in values["trades"]]
        is_trade = values.keys() & {*TRADE_FIELDS, "instrument", "fixed_rate"}
        if is_trade or (book_labels is not None and "trades" not in values):
            positions.append(_position(row))
            if book_labels is not None and "name" in values:
                positions[-1].values.setdefault("trade_id", values["name"])
        names.add(values.get("name"))
        for key, value in values.items():
            if key in (*BOOK_LABELS, "name") or key in OF_A_TRADE or type(value) is list:
                continue
            target, whose = (own, name) if key in BY_UNDERLYING else (terms, "")
            origin = origins.setdefault((key, whose), place.rpartition(", ")[2])
            if key != "underlyings" and (first := target.setdefault(key, value)) != value:
                target[key] = FAULTY
                if FAULTY not in (first, value) and key != "currency":
                    remedy = _TO_THE_MARKET if book_labels else ""
                    if (header := key.removeprefix(WATCHED)) != key:
                        remedy = f": {advice(header)}"
                    reading.faults.append(
                        f"{place}: {header}: {shown(key, value)} conflicts with "
                        f"{shown(key, first)} in {origin}; netting set {title!r} can have only "
                        f"one{remedy}"
                    )
    names.discard(None)
    if book_labels is None:
        terms["name"] = names.pop() if len(names) == 1 else title
    return Group(f"{group[0].place}, netting set {title!r}", terms, positions, True, underlyings)


def shown(key: str, value: Any) -> str:
    """A checked value as a person would write it."""
    is_plain = key in ALL_FIELDS and not hasattr(value, "text")
    return ALL_FIELDS[key].show(value) if is_plain else str(getattr(value, "text", value))
