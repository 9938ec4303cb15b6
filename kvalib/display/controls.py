"""The slider or menu for a field of the scenario, or for a setting of the notebook's own.

In the browser a slider rounds and clamps what Python sends it, and sends that back as if it had
been moved. So no slider here holds a value: it points at one of a list of stops.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import ipywidgets as widgets
import numpy as np
import traitlets

from kvalib.errors import InputError
from kvalib.inputs.typed_values import parse_number, parse_value
from kvalib.model.fields import Field
from kvalib.model.scenario import DEFAULTS, FIELDS, Scenario


class Slider(NamedTuple):
    """A slider's range. It moves in whole numbers if all four numbers are integers."""

    low: float
    high: float
    step: float
    value: float | None = None  # By default the scenario's, or else `low`.
    label: str = ""

    def stops(self) -> list[float]:
        count = math.ceil((self.high - self.low) / self.step - 1e-9)
        places = 10 - math.floor(math.log10(self.step))
        return [round(self.low + n * self.step, places) + 0 for n in range(count)] + [self.high]


class Input:
    """A widget at the end of `holder`. Only a person's own changes to it reach `changed`."""

    def __init__(self, holder: Any, make: Callable[[], Any], changed: Callable[[Any], Any]) -> None:
        self._holder, self._make, self._changed = holder, make, changed
        self._quiet = False
        self._adopt(make())
        holder.children += (self.widget,)

    def show(self, value: Any, overrule: bool = False) -> None:
        """While the kernel is busy, the browser holds back all but the first change to a widget.

        To `overrule` what may yet arrive, a widget that has been used gives way to a new one.
        """
        if overrule and self._used:
            old, new = self.widget, self._make()
            new.value = value
            self._adopt(new)
            self._holder.children = [new if w is old else w for w in self._holder.children]
            old.close()
        self._quiet = True
        try:
            self.widget.value = value
        finally:
            self._quiet = False

    def _adopt(self, widget: Any) -> None:
        self.widget, self._used, receive = widget, False, widget.set_state

        def set_state(state: dict[str, Any]) -> None:
            # A message that changes nothing reaches no observer, yet may have others behind it.
            self._used |= widget is self.widget
            receive(state)

        widget.set_state = set_state
        widget.observe(self._report, "value")

    def _report(self, change: Any) -> None:
        if not self._quiet and change.owner is self.widget:
            self._used = True
            self._changed(change.new)


class Handle(Input):
    """A slider over `stops`, whose number must not change."""

    def __init__(self, holder: Any, stops: list[float], moved: Callable[[float], Any]) -> None:
        self.stops, look = stops, {"readout": False, "layout": {"flex": "1", "width": "auto"}}
        super().__init__(
            holder,
            lambda: widgets.IntSlider(max=len(stops) - 1, **look),
            lambda place: moved(self.stops[place]),
        )

    def point_at(self, value: Any) -> None:
        """Go to the nearest stop; for a curve, to that of its first level."""
        level = value[0][1] if isinstance(value, tuple) else value
        places = range(len(self.stops))
        self.show(0 if level is None else round(np.interp(level, self.stops, places)), True)


class Control(widgets.HBox):
    """A label and its inputs. `fault` says why the last entry could not be read."""

    value, fault = traitlets.Any(), traitlets.Unicode()

    def __init__(self, description: str, value: Any) -> None:
        label = widgets.Label(description, layout={"width": "165px", "flex": "none"})
        super().__init__([label], layout={"width": "390px"}, value=value)
        self.description, self._by_person = description, False
        self.observe(lambda _: None if self._by_person else self.show(), "value")

    def show(self) -> None:
        """Make the inputs say what `value` is."""

    def _take(self, value: Any) -> None:
        self._by_person = True
        try:
            with self.hold_trait_notifications():
                self.value, self.fault = value, ""
        finally:
            self._by_person = False


class Menu(Control):
    def __init__(self, description: str, value: Any, options: list[Any]) -> None:
        super().__init__(description, value)
        self.options = options
        self._menu = Input(
            self, lambda: widgets.Dropdown(options=options, layout={"flex": "1"}), self._take
        )
        self.show()

    def show(self) -> None:
        self._menu.show(self.value, overrule=True)


class Number(Control):
    """A slider, and a box that takes any value of the field, or any within the slider's range."""

    def __init__(self, name: str, text: str, value: Any, spec: Slider, field: Field | None) -> None:
        start = [value] if isinstance(value, int | float) and math.isfinite(value) else []
        self._whole = all(isinstance(number, int) for number in (*spec[:3], *start))
        super().__init__(text, float(value) if start and not self._whole else value)
        self._name, self._field = name, field
        others = [x for x in spec.stops() if not (start and math.isclose(x, value))]
        stops = sorted(x if self._whole else float(x) for x in (*start, *others))
        self.min, self.max = stops[0], stops[-1]
        self.handle = Handle(self, stops, self._slid)
        look = {"continuous_update": False, "layout": {"width": "85px", "flex": "none"}}
        self.box = Input(self, lambda: widgets.Text(**look), self._typed)
        self.show()

    def show(self) -> None:
        self.handle.point_at(self.value)
        self.box.show(self._text(self.value), overrule=True)

    def _text(self, value: Any) -> str:
        return self._field.show(value) if self._field else f"{value:.10g}"

    def _slid(self, value: float) -> None:
        self.box.show(self._text(value))
        self._take(value)

    def _typed(self, text: str) -> None:
        try:
            value = self._read(text)
        except InputError as error:
            self.fault = str(error)
            return
        self.handle.point_at(value)
        self._take(value)

    def _read(self, text: str) -> Any:
        if self._field:
            return self._field.checked(self._name, parse_value(self._name, text))
        number = parse_number(text)
        in_range = isinstance(number, float) and self.min <= number <= self.max
        if not in_range or (self._whole and number != int(number)):
            wanted = f"a {'whole ' * self._whole}number from {self.min:g} to {self.max:g}"
            raise InputError(f"{self.description}: must be {wanted}, got {text!r}")
        return int(number) if self._whole else number


def make_control(name: str, spec: Slider | Sequence[Any] | None, scenario: Scenario | None) -> Any:
    field = FIELDS.get(name) if scenario else None
    current = getattr(scenario, name) if field else None
    text = field.label if field else name.replace("_", " ").capitalize()
    if spec is None and field and scenario:
        spec = field.choices or _usual_slider(name, scenario)
    if not isinstance(spec, Slider):
        options = list(spec or ())
        if field and current not in options:
            options.insert(0, current)
        return Menu(text, current if field else options[0], options)
    value = spec.value if spec.value is not None else current if field else spec.low
    return Number(name, spec.label or text, value, spec, field)


def _usual_slider(name: str, scenario: Scenario) -> Slider:
    """The field's own range; in currency, scaled to the scenario's strike."""
    field, scale = FIELDS[name], 1.0
    if field.unit == "currency":
        size = scenario.notional if name == "threshold" else scenario.book[0].strike
        scale = size / DEFAULTS["strike"]
    low, high, step = (scale * number for number in field.slider or (0, 1, 0.01))
    return Slider(low, high, step)
