"""A market: what holds for the whole book, and for each underlying, counterparty or netting set."""

from dataclasses import dataclass, field
from typing import Any

from kvalib.errors import nearest
from kvalib.inputs.desk.checks import Entry, checked
from kvalib.inputs.formats.raw_rows import Pairs, Reading, Record
from kvalib.inputs.formats.sources import read_records
from kvalib.inputs.vocabulary import POSITION_KEYS, squeeze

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
    parts: dict[str, dict[str, dict[str, Any]]] = field(  # By label, and then by squeezed name.
        default_factory=lambda: {label: {} for label in SECTIONS.values()}
    )

    def layers(self, labels: dict[str, Any], reading: Reading) -> list[dict[str, Any]]:
        """What the market says of one netting set, from the most general to the most particular."""
        layers = [self.common]
        for label, parts in self.parts.items():
            name = labels.get(label)
            if not isinstance(name, str):
                if label != "netting_set" and len(parts) == 1:
                    layers += parts.values()
                elif label != "netting_set" and parts:
                    reading.faults.append(
                        f"{label}: is missing, and the market has {len(parts):,}; give it as a "
                        "column of the positions, or with --set"
                    )
            elif part := parts.get(squeeze(name)):
                layers.append(part)
        return layers

    def absence(self, label: str, name: Any) -> str:
        """A remark that the market lists others of its kind but not this one; or else nothing."""
        parts = self.parts[label]
        if not isinstance(name, str) or not parts or squeeze(name) in parts:
            return ""
        close = nearest(squeeze(name), parts)
        return f"the market has no {name!r}" + (
            f", but has {parts[close][label]!r}" if close else ""
        )


def read_market(source: Any, reading: Reading, skip: set[Any]) -> Market:
    """A document with sections; or a table with a row for each underlying and counterparty."""
    market = Market()
    for record in [] if source is None else read_records(source, "market", reading):
        sections = [(k, v) for k, v in record.pairs if squeeze(k) in SECTIONS]
        own = Pairs(pair for pair in record.pairs if squeeze(pair[0]) not in SECTIONS)
        _add(market, checked(record._replace(pairs=own), reading, skip), skip, reading)
        for title, section in sections:
            if not isinstance(section, Pairs) or not all(isinstance(p, Pairs) for _, p in section):
                reading.faults.append(
                    f"{record.place}: {title}: must map each name to its values, as in "
                    "'NAME: {key: value}'"
                )
                continue
            for name, pairs in section:
                place = f"{record.place.partition(', line ')[0]}, {title}, {name}"
                named = Pairs([(SECTIONS[squeeze(title)], name), *pairs])
                _add(market, checked(Record(place, named), reading, skip), skip, reading)
    return market


def _add(market: Market, entry: Entry, skip: set[Any], reading: Reading) -> None:
    place, values, _ = entry
    labels = [label for label in market.parts if isinstance(values.get(label), str)]
    if len(labels) > 1:
        reading.faults.append(f"{place}: names its {' and its '.join(labels)}; give each its own")
    target = market.common
    if labels:
        target = market.parts[labels[0]].setdefault(squeeze(values[labels[0]]), {})
    for key, value in values.items():
        if key in skip:
            continue
        if key in _NOT_OF_A_MARKET:
            reading.faults.append(f"{place}: {key}: belongs to the positions, not to the market")
        elif target.setdefault(key, value) != value and key not in labels:
            reading.faults.append(f"{place}: {key}: is given twice, with two values; keep one")
