"""A market: what holds for the whole book, and for each underlying, counterparty or netting set."""

from dataclasses import dataclass, field
from typing import Any

from kvalib.errors import InputError, nearest
from kvalib.inputs.desk.checks import Entry, by_key, checked
from kvalib.inputs.desk.pairs import currencies, spelling
from kvalib.inputs.formats.headers import stated_column
from kvalib.inputs.formats.raw_rows import Pairs, Reading, Record
from kvalib.inputs.formats.sources import read_records
from kvalib.inputs.formats.unknown_columns import WATCHED
from kvalib.inputs.vocabulary import ALL_FIELDS, ASIDES, POSITION_KEYS, bare, squeeze

# Each section, and the label by which a position finds its part. Later ones prevail.
SECTIONS = {
    "underlyings": "underlying",
    "counterparties": "counterparty",
    "nettingsets": "netting_set",
}
_NOT_OF_A_MARKET = {*POSITION_KEYS, "trades", "name"} - {"multiplier"}


@dataclass
class Market:
    common: dict[str, Any] = field(default_factory=dict)
    parts: dict[str, dict[str, dict[str, Any]]] = field(  # By label, and then by evened name.
        default_factory=lambda: {label: {} for label in SECTIONS.values()}
    )

    @property
    def entries(self) -> list[Entry]:
        parts = [part for parts in self.parts.values() for part in parts.values()]
        return [Entry("market", values) for values in (self.common, *parts)]

    def part(self, label: str, name: str) -> dict[str, Any]:
        """Empty if there is none. A currency pair is also found the other way round."""
        other_way = "".join(reversed(currencies(name) or ())).lower()
        return self.parts[label].get(spelling(name)) or self.parts[label].get(other_way, {})

    def layers(
        self, labels: dict[str, Any], reading: Reading, has_underlying: bool
    ) -> list[dict[str, Any]]:
        """What the market says of one netting set, from the most general to the most particular."""
        layers = [self.common]
        for label, parts in self.parts.items():
            if label == "underlying" and not has_underlying:
                continue
            if isinstance(name := labels.get(label), str):
                layers.append(self.part(label, name))
            elif label != "netting_set" and len(parts) == 1:
                layers += parts.values()
            elif label != "netting_set" and parts:
                reading.faults.append(
                    f"{label}: is missing, and the market has {len(parts):,}; give it as a "
                    "column of the positions, or with --set"
                )
        return layers

    def absence(self, label: str, name: Any) -> str:
        """A remark that the market lists others of its kind but not this one; or else nothing."""
        parts = self.parts[label]
        if not isinstance(name, str) or not parts or self.part(label, name):
            return ""
        close = nearest(squeeze(name), parts)
        instead = f", but has {parts[close][label]!r}" if close else ""
        return f"the market has no {name!r}{instead}"


def read_market(source: Any, reading: Reading, skip: set[Any]) -> Market:
    """A document with sections; or a table with a row for each underlying and counterparty."""
    market, curves = Market(), dict[tuple[Any, ...], tuple[str, Pairs]]()

    def add(record: Record) -> None:
        pairs = (by_key(record, reading) or {}).items()
        written = {k: v for k, v in pairs if k not in ASIDES and not k.startswith(WATCHED)}
        labels = tuple((label, str(written[label])) for label in market.parts if label in written)
        for key, point in _take_points(written):
            curves.setdefault((labels, key), (record.place, Pairs()))[1].append(point)
        _add(market, checked(record.place, written, reading, skip), skip, reading)

    for record in [] if source is None else read_records(source, "market", reading):
        sections = [(k, v) for k, v in record.pairs if squeeze(k) in (*SECTIONS, "columns")]
        for title, section in sections:
            if squeeze(title) == "columns":
                _state_columns(record.place, section, reading)
        add(record._replace(pairs=Pairs(pair for pair in record.pairs if pair not in sections)))
        for title, section in (each for each in sections if squeeze(each[0]) in SECTIONS):
            if not isinstance(section, Pairs) or not all(isinstance(p, Pairs) for _, p in section):
                reading.faults.append(
                    f"{record.place}: {title}: must map each name to its values, as in "
                    "'NAME: {key: value}'"
                )
                continue
            for name, pairs in section:
                place = f"{record.place.partition(', line ')[0]}, {title}, {name}"
                add(Record(place, Pairs([(SECTIONS[squeeze(title)], name), *pairs])))
    for (labels, key), (place, points) in curves.items():
        _add(market, checked(place, {**dict(labels), key: points}, reading, skip), skip, reading)
    return market


def _state_columns(place: str, section: Any, reading: Reading) -> None:
    if not isinstance(section, Pairs):
        raise InputError(f"{place}: columns: must map each header to a key, as in 'Sens: side'")
    for title, meaning in section:
        try:
            reading.columns.setdefault(bare(title), stated_column(meaning))
        except InputError as error:
            raise InputError(f"{place}: columns: {title}: {error}") from None


def _take_points(written: dict[str, Any]) -> list[tuple[str, tuple[Any, Any]]]:
    """Take out the points of curves: from a column for each tenor, or from a row for each."""
    points = [(*key.split(), written.pop(key)) for key in list(written) if " " in key]
    if tenor := written.get("tenor") or written.get("maturity"):
        if "spread" in written and "cds_spread" not in written and "counterparty" in written:
            written["cds_spread"] = written.pop("spread")
        # A bare rate by tenor is more likely a zero or swap rate than the forward rate it would be.
        keys = [k for k in written if k != "rate" and k in ALL_FIELDS and ALL_FIELDS[k].takes_curve]
        points += [(key, tenor, written.pop(key)) for key in keys]
        for key in ("tenor", "maturity") if keys else ():
            written.pop(key, None)
    return [(key, (until, level)) for key, until, level in points]


def _add(market: Market, entry: Entry, skip: set[Any], reading: Reading) -> None:
    place, values = entry.place, entry.values
    labels = [label for label in market.parts if isinstance(values.get(label), str)]
    if len(labels) > 1:
        reading.faults.append(f"{place}: names its {' and its '.join(labels)}; give each its own")
    target = market.common
    if labels:
        target = market.parts[labels[0]].setdefault(spelling(values[labels[0]]), {})
    for key, value in values.items():
        if key in skip:
            continue
        if key in _NOT_OF_A_MARKET:
            hint = "; a curve's rows give zero_rates or cds_spread" * (key in ("tenor", "spread"))
            reading.faults.append(f"{place}: {key}: belongs to the positions, not the market{hint}")
        elif target.setdefault(key, value) != value and key not in labels:
            reading.faults.append(f"{place}: {key}: is given twice, with two values; keep one")
