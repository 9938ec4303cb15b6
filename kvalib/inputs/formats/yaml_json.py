"""YAML and JSON: one mapping, or a list of them."""

import json
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import yaml

from kvalib.errors import InputError
from kvalib.inputs.formats.raw_rows import Pairs, Record, check_row_count

MAX_DEPTH = 12
MAX_ALIASED_VALUES = 5_000_000
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def json_records(text: str, source: str) -> list[Record]:
    try:
        document = json.loads(text, object_pairs_hook=Pairs) if text.strip() else []
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from None
    except ValueError:
        raise InputError(f"{source}: holds a number with thousands of digits") from None
    return _records([document], source)


def yaml_records(text: str, source: str) -> list[Record]:
    check_row_count(source, text.count("\n- "))  # Seen at once, where parsing takes seconds.
    if "\u00a0" in text:  # Pasted from mail, no-break spaces stand where YAML needs plain ones.
        text = re.sub(r"(?m)(^|[:,-])[ \u00a0]+", lambda gap: gap[0].replace("\u00a0", " "), text)
    try:
        return _records(list(_Yaml(text, source).documents()), source)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        culprit = "".join(text.split("\n", line + 1)[line : line + 1])
        hint = "; indent with spaces, not tabs" if "\t" in culprit else ""
        if re.search(r": [^{\[]*: ", culprit):
            hint = "; put quotes round a value that holds a colon"
        raise InputError(
            f"{source}, line {line + 1}: not valid YAML: {error.problem}{hint}"
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None


def _records(documents: list[Any], source: str) -> list[Record]:
    items: list[Any] = []
    for document in documents:
        if document is not None:
            items += document if type(document) is list else [document]
    check_row_count(source, len(items))
    records = []
    for number, item in enumerate(items, start=1):
        if not isinstance(item, Pairs):
            raise InputError(
                f"{source}, scenario {number}: must map fields to values, as in 'strike: 15', "
                f"got {item!r:.60}"
            )
        place = f"line {item.line}" if item.line else f"scenario {number}"
        records.append(Record(f"{source}, {place}", item))
    return records


class _Yaml:
    """Builds lists, Pairs and text from PyYAML's events.

    Its own loaders keep the last of two equal keys, expand aliases without limit, and read 1:30 as
    90, 010 as 8 and the name NO as False. Here a value stays text until its field is known.
    """

    def __init__(self, text: str, source: str) -> None:
        self.events = iter(_LOADER(text).get_event, None)
        self.source = source
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.size = self.aliased = 0

    def documents(self) -> Iterator[Any]:
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                yield self._value(event, 0)

    def _fault(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.source}, line {event.start_mark.line + 1}: {cause}")

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag and not re.fullmatch(r".*:(str|int|float|null|seq|map|.*/tuple)", event.tag):
            raise self._fault(event, f"the tag {event.tag!r} has no meaning here")
        start, value = self.size, None
        self.size += 1
        if not isinstance(event, yaml.ScalarEvent):
            value = self._collection(event, depth + 1)
        elif event.style or event.value not in ("", "~", "null", "Null", "NULL"):
            value = event.value
            self.size += len(value) // 20
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - start
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise self._fault(event, f"*{event.anchor} needs a complete &{event.anchor} above it")
        value, size = self.anchors[event.anchor]
        self.size += size
        self.aliased += size
        if self.aliased > MAX_ALIASED_VALUES:
            raise self._fault(event, f"aliases expand to over {MAX_ALIASED_VALUES:,} values")
        return value

    def _collection(self, start: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise self._fault(start, "is nested too deeply to be a scenario")
        items = []
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            items.append(self._value(event, depth))
        if isinstance(start, yaml.SequenceStartEvent):
            return items
        written = list(zip(map(str, items[::2]), items[1::2], strict=True))
        for (_, before), (key, value) in pairwise(written):
            if start.flow_style and value is None and key[:1].isdigit():
                cause = f"{before},{key} is read as two entries, as YAML's numbers take no commas"
                raise self._fault(start, f"{cause}; write as in 500000 or 2.5")
        pairs = Pairs(pair for pair in written if pair[0] != "<<")
        pairs.line = start.start_mark.line + 1
        for merged in (value for key, value in written if key == "<<"):
            for base in merged if type(merged) is list else [merged]:
                if not isinstance(base, Pairs):
                    raise self._fault(start, "<< must be followed by a mapping, or its alias")
                given = dict(pairs)
                pairs += [pair for pair in base if pair[0] not in given]
        return pairs
