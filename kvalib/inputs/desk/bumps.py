"""What-ifs: a market key moved by so much, at every tenor of a curve."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kvalib.errors import InputError, suggestion
from kvalib.inputs.desk.grouping import BOOK_LABELS
from kvalib.inputs.desk.pairs import identity
from kvalib.inputs.desk.quotes import EITHER
from kvalib.inputs.typed_values import parse_number, parse_value
from kvalib.inputs.vocabulary import MARKET_FIELDS, known_key
from kvalib.model.portfolio.correlations import CORRELATION
from kvalib.model.portfolio.record import Portfolio
from kvalib.model.scenario import DEFAULTS
from kvalib.model.supervisory import USUAL_RECOVERY

_FIELDS = {key: field for key, field in MARKET_FIELDS.items() if not field.choices}
_FIELDS["correlations"] = CORRELATION
_UNLESS_GIVEN = dict.fromkeys(("counterparty_recovery", "bank_recovery"), USUAL_RECOVERY)
_UNLESS_GIVEN |= {"dividend_yield": 0.0}
_UNLESS_GIVEN |= {"mean_reversion": Portfolio.model_fields["mean_reversion"].default}


@dataclass
class Bump:
    text: str  # As it was asked for.
    name: str  # Of the one counterparty, underlying or netting set that it moves, if any.
    key: str
    size: float
    is_relative: bool
    was_used: bool = False

    def moved(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple((until, self.moved(level)) for until, level in value)
        if isinstance(value, dict):  # Correlations. A name's own stays 1.
            return {
                first: {b: x if b == first else self.moved(x) for b, x in row.items()}
                for first, row in value.items()
            }
        moved = value * (1 + self.size) if self.is_relative else value + self.size
        if not (field := _FIELDS[self.key]).low <= moved <= field.high:
            raise InputError(f"--bump {self.text}: gives {field.show(moved)}, outside the range")
        return moved


def read_bumps(bumps: Mapping[str, Any]) -> list[Bump]:
    """From such as ``{"cds_spread": "50bp", "ACME:spot": "-10%"}``."""
    found = []
    for title, value in bumps.items():
        name, _, word = str(title).rpartition(":")
        if (key := known_key(word)) not in _FIELDS:
            raise InputError(
                f"--bump {word}: is not a number of the market; {suggestion(word, _FIELDS)}"
            )
        is_share = _FIELDS[key].unit == "currency" and str(value).endswith("%")
        is_fraction = is_share or key == "correlations"
        size = parse_number(str(value)) if is_fraction else parse_value(key, value)
        if isinstance(size, bool) or not isinstance(size, int | float):
            raise InputError(f"--bump {title}: must be one number, such as 50bp, got {value!r}")
        found.append(Bump(f"{title}={value}", name.strip(), key, size, is_share))
    return found


def bumped(terms: dict[str, Any], bumps: list[Bump], desk: bool) -> dict[str, Any]:
    if not bumps:
        return terms
    names = {identity(terms.get(label, "")) for label in (*BOOK_LABELS, "name")}
    for bump in (each for each in bumps if not each.name or identity(each.name) in names):
        key = bump.key
        if (rival := EITHER.get(key)) in terms:
            if key in ("dividend_yield", "foreign_rate"):  # A share's is no currency's.
                continue
            if key not in ("rate", "zero_rates"):  # Those two move alike.
                raise InputError(f"--bump {bump.text}: {rival} is given in its place; bump that")
            key = EITHER[key]
        value = terms.get(key, (_UNLESS_GIVEN if desk else DEFAULTS).get(key))
        if value is not None:
            terms, bump.was_used = terms | {key: bump.moved(value)}, True
    return terms
