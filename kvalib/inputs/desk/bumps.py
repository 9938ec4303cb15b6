"""What-ifs: a market key moved by so much, at every tenor of a curve."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kvalib.errors import InputError, suggestion
from kvalib.inputs.desk.pairs import identity
from kvalib.inputs.desk.quotes import QUOTES
from kvalib.inputs.typed_values import parse_number, parse_value
from kvalib.inputs.vocabulary import ALL_FIELDS, POSITION_KEYS, known_key
from kvalib.model.portfolio.correlations import CORRELATION
from kvalib.model.portfolio.record import Portfolio
from kvalib.model.scenario import DEFAULTS
from kvalib.model.supervisory import USUAL_RECOVERY

_FIELDS = {k: f for k, f in ALL_FIELDS.items() if k not in POSITION_KEYS and not f.choices}
_FIELDS["correlations"] = CORRELATION
_SAME_MOVE = {"rate": "zero_rates", "zero_rates": "rate"}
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
        size = (
            parse_number(str(value))
            if is_share or key == "correlations"
            else parse_value(key, value)
        )
        if isinstance(size, bool) or not isinstance(size, int | float):
            raise InputError(f"--bump {title}: must be one number, such as 50bp, got {value!r}")
        found.append(Bump(f"{title}={value}", name.strip(), key, size, is_share))
    return found


def bumped(terms: dict[str, Any], bumps: list[Bump], desk: bool) -> dict[str, Any]:
    names = {
        identity(terms.get(k, "")) for k in ("counterparty", "underlying", "netting_set", "name")
    }
    for bump in (each for each in bumps if not each.name or identity(each.name) in names):
        key = bump.key if bump.key in terms else _SAME_MOVE.get(bump.key, bump.key)
        key = key if key in terms else bump.key
        rivals = [b if a == key else a for a, b in QUOTES.items() if key in (a, b)]
        if rivals and rivals[0] in terms:
            if key in ("dividend_yield", "foreign_rate"):  # A share's is no currency's.
                continue
            raise InputError(f"--bump {bump.text}: {rivals[0]} is given in its place; bump that")
        value = terms.get(key, (_UNLESS_GIVEN if desk else DEFAULTS).get(key))
        if value is not None:
            terms, bump.was_used = terms | {key: bump.moved(value)}, True
    return terms
