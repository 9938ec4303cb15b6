"""What every file format is boiled down to, and the limits that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kvalib.errors import InputError
from kvalib.inputs.vocabulary import bare, known_key

MAX_BYTES = 100_000_000
MAX_ROWS = 100_000
MAX_FAULTS_SHOWN = 50
IGNORE = "ignore"


class Pairs(list[tuple[str, Any]]):
    """A mapping as it was written: a dict would hide a repeated key."""

    line = 0


class Row(NamedTuple):
    """A row's number as a spreadsheet shows it, and its filled cells by column, from 0."""

    number: int
    cells: dict[int, Any]


class Record(NamedTuple):
    """One row of a table, or one mapping of a document, unchecked."""

    place: str
    pairs: Pairs
    columns: frozenset[str] = frozenset()  # The keys of its table, filled in here or not.


@dataclass(frozen=True)
class Unreadable:
    """Stands in for a cell that has no value to trust."""

    cause: str

    def __repr__(self) -> str:
        return "an error or a formula"


class Column(NamedTuple):
    """How a header is read."""

    key: str  # Or IGNORE. A point of a curve has its tenor too, as in "cds_spread 5y".
    unit: str = ""  # Of its bare numbers.
    meanings: Mapping[str, str] = {}  # Of its values, by their squeezed spelling.
    others: tuple[Any, ...] = ()  # Further keys that the same cell gives.


@dataclass
class Reading:
    """What one reading has found so far, so that every fault can be told at once."""

    columns: dict[str, Column] = field(default_factory=dict)  # The user's, by bare header.
    has_market: bool = False
    for_every_row: dict[str, Any] = field(default_factory=dict)  # What no row need say.
    faults: list[str] = field(default_factory=list)
    read_as: dict[str, str] = field(default_factory=dict)  # By header: a key, or why it has none.
    notices: list[str] = field(default_factory=list)

    def key(self, title: str) -> str | None:
        stated = self.columns.get(bare(title)) if self.columns else None
        return stated.key if stated else known_key(title)

    def refusal(self) -> InputError:
        faults = list(dict.fromkeys(self.faults))
        shown = [f"{f[:600]}..." if len(f) > 600 else f for f in faults[:MAX_FAULTS_SHOWN]]
        more = len(faults) - len(shown)
        return InputError("\n".join(shown + [f"... and {more:,} more"] * (more > 0)))


def check_row_count(source: str, count: int, spare: int = 0) -> None:
    if count > MAX_ROWS + spare:
        raise InputError(f"{source}: has more than {MAX_ROWS:,} rows or scenarios; split the file")
