"""One input of the explorer: what its text means, and the widgets that show it."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import ipywidgets as widgets

from kvalib import InputError
from kvalib.display.controls import Handle, Input
from kvalib.inputs.dates import WrittenDate, possible_orders
from kvalib.inputs.desk.checks import ShareOfSpot, check_value
from kvalib.inputs.vocabulary import ALL_FIELDS
from kvalib.model.fields import YEARS

LONGEST_IN_BOX = 34  # Characters. A longer curve is written out under its box as well.


def read(key: str, text: str, spot: float | None = None) -> Any:
    """The value as a scenario file holds it. A strike such as 100% is fixed at today's `spot`."""
    if not text.strip():
        raise InputError(f"{key}: is blank; give a value")
    value = check_value(key, text)
    if isinstance(value, WrittenDate):
        return value.day(key, possible_orders([value])).isoformat()
    return float(f"{value.share * spot:.14g}") if isinstance(value, ShareOfSpot) else value


def write(key: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if ALL_FIELDS[key].unit == YEARS:
        return f"{value:.4g}y"
    if isinstance(value, float) and 1e4 <= abs(value) < 1e15 and value % 1 == 0:
        return f"{value:,.0f}".replace(",", " ")
    return ALL_FIELDS[key].show(value)


class Entry:
    """A box or a menu at the end of `holder`. Its text goes to `entered`."""

    def __init__(
        self,
        holder: Any,
        key: str,
        entered: Callable[[str], None],
        choices: Sequence[str] = (),
        blank: str = "",
    ) -> None:
        self.key, self.choices = key, choices

        def make() -> Any:
            if choices:
                return widgets.Dropdown(options=choices).add_class(f"in-{key}")
            return widgets.Text(placeholder=blank, continuous_update=False).add_class(f"in-{key}")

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
