"""One input of the explorer: what its text means, and the widgets that show it."""

import math
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import ipywidgets as widgets

from kvalib import InputError
from kvalib.display.controls import Handle, Input
from kvalib.inputs.dates import WrittenDate, possible_orders
from kvalib.inputs.desk.checks import DatedCurve, ShareOfSpot, check_value
from kvalib.inputs.typed_values import parse_number
from kvalib.inputs.vocabulary import ALL_FIELDS
from kvalib.model.fields import FRACTION, RATE, SPREAD, YEARS
from kvalib.model.portfolio import correlations

CORRELATION = "correlation"
FIELDS = ALL_FIELDS | {CORRELATION: correlations.CORRELATION}
LONGEST_IN_BOX = 34  # Characters. A longer curve is written out under its box as well.


def read(key: str, text: str, spot: float | None = None, of_a_swap: bool = False) -> Any:
    """The value as a scenario file holds it. A strike such as 100% is fixed at today's `spot`."""
    if not text.strip():
        raise InputError(f"{key}: is blank; give a value")
    if key == CORRELATION:
        return FIELDS[key].checked(key, parse_number(text))
    value = check_value(key, text, of_a_swap)
    if isinstance(value, WrittenDate):
        return value.day(key, possible_orders([value])).isoformat()
    if isinstance(value, DatedCurve):
        return text
    return float(f"{value.share * spot:.14g}") if isinstance(value, ShareOfSpot) else value


def write(key: str, value: Any) -> str:
    """Short enough for a box. The terms keep every digit."""
    if value is None or isinstance(value, str):
        return value or ""
    if FIELDS[key].unit == YEARS:
        return f"{value:.4g}y"
    if isinstance(value, tuple) or value == math.inf:
        return FIELDS[key].show(value)
    if FIELDS[key].unit in (RATE, FRACTION, SPREAD) and key != CORRELATION:
        return FIELDS[key].show(value)
    return f"{value:,.0f}".replace(",", " ") if abs(value) >= 1e5 else f"{value:.6g}"


class Entry:
    """A box or a menu at the end of `holder`. Its text goes to `entered`."""

    def __init__(
        self,
        holder: Any,
        key: str,
        entered: Callable[[str], None],
        choices: Sequence[str] = (),
        blank: str = "",
        title: str = "",
    ) -> None:
        self.key, self.choices = key, choices

        def make() -> Any:
            if choices:
                return widgets.Dropdown(options=choices, description=title).add_class(f"of-{key}")
            box = widgets.Text(description=title, placeholder=blank, continuous_update=False)
            return box.add_class(f"of-{key}")

        self.input = Input(holder, make, entered)

    def show(self, value: Any, overrule: bool = False) -> None:
        self.input.show(value if self.choices else write(self.key, value), overrule)


class Row:
    """A label, perhaps a slider, an entry, and under them a place for a fault."""

    def __init__(
        self,
        key: str,
        entered: Callable[[str], None],
        slid: Callable[[float], None],
        stops: list[float],
        choices: Sequence[str] = (),
        blank: str = "",
    ) -> None:
        self.label = widgets.Label()
        self.box = widgets.HBox([self.label]).add_class("row").add_class(key)
        self.handle = Handle(self.box, stops, slid) if stops else None
        self.entry = Entry(self.box, key, entered, choices, blank)
        self.note = widgets.HTML().add_class("note")
        self.box.children += (self.note,)

    def explain(self, value: Any, faults: Sequence[str]) -> None:
        """A curve takes the slider's room."""
        is_curve = isinstance(value, tuple)
        (self.box.add_class if is_curve else self.box.remove_class)("curve")
        text = write(self.entry.key, value) if is_curve else ""
        self.note.value = as_faults(faults) or text * (len(text) > LONGEST_IN_BOX)


def as_faults(lines: Sequence[str]) -> str:
    return "".join(f'<div class="fault">{escape(line)}</div>' for line in lines)
