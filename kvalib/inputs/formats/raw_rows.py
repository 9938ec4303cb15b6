"""What every file format is boiled down to, and the limits that they share."""

import logging
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kvalib.errors import InputError
from kvalib.inputs.vocabulary import bare

MAX_BYTES = 100_000_000
MAX_ROWS = 100_000
MAX_FAULTS_SHOWN = 50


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


@dataclass
class Reading:
    """What one reading has found so far, so that every fault can be told at once."""

    ignored: frozenset[str] = frozenset()  # Columns that the user says cannot affect the price.
    faults: list[str] = field(default_factory=list)
    passed_over: dict[str, None] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def ignores(self, title: str) -> bool:
        return bool(self.ignored) and bare(title) in self.ignored

    def refusal(self) -> InputError:
        faults = list(dict.fromkeys(self.faults))
        shown = [f"{f[:600]}..." if len(f) > 600 else f for f in faults[:MAX_FAULTS_SHOWN]]
        more = len(faults) - len(shown)
        return InputError("\n".join(shown + [f"... and {more:,} more"] * (more > 0)))


def notice(text: str) -> None:
    """Tell of a reading that is likely right but may not be. By default it goes to stderr."""
    logging.getLogger("kvalib").warning(text)


def check_row_count(source: str, count: int, spare: int = 0) -> None:
    if count > MAX_ROWS + spare:
        raise InputError(f"{source}: has more than {MAX_ROWS:,} rows or scenarios; split the file")
