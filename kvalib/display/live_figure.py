"""explore: a figure with controls beside it, which stays a labelled picture without a kernel."""

import base64
import io
import textwrap
from collections.abc import Callable, Sequence
from html import escape
from itertools import chain
from typing import Any, ClassVar

import ipywidgets as widgets
import numpy as np
from IPython.display import display
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from kvalib.display.controls import Slider, make_control
from kvalib.display.style import COLOURS, figure_size
from kvalib.errors import ConvergenceError, InputError, check_choice
from kvalib.markup import html_notices
from kvalib.model.notices import scenario_notices, silence_notices
from kvalib.model.scenario import FIELDS, Scenario

CAPTION_LINE = 0.17  # Inches.


class LiveFigure:
    """The widget that `explore` shows."""

    shown: ClassVar[list["LiveFigure"]] = []  # So that tests can find every widget of a notebook.

    def __init__(
        self,
        draw: Callable[..., None],
        scenario: Scenario | None,
        controls: dict[str, Slider | Sequence[Any] | None],
        shape: tuple[int, int],
    ) -> None:
        self.draw, self.scenario, self.shape = draw, scenario, shape
        self.controls = {
            name: make_control(name, spec, scenario) for name, spec in controls.items()
        }
        self.initial = self.values
        self._known, self._notices = scenario_notices(scenario) if scenario else (), list[str]()
        self._figure, self._positions = Figure(), list[Any]()
        self._axes: Any = None
        self._canvas = FigureCanvasAgg(self._figure)
        self.image = widgets.Image(value=self.render(self.initial), format="png")
        self.image.layout = widgets.Layout(max_width="100%", object_fit="contain")
        self.message = widgets.HTML()
        for control in self.controls.values():
            control.observe(self._update, ["value", "fault"])
        self.reset = widgets.Button(description="Reset", layout={"width": "80px"})
        self.reset.on_click(self._reset)
        self._resetting = False
        parts = [*self.controls.values(), self.reset, self.message]
        column = widgets.VBox(parts, layout={"width": "400px"})
        picture = widgets.Box(
            [self.image], layout={"flex": "1 1 520px", "align_items": "flex-start"}
        )
        self.box = widgets.HBox([column, picture], layout={"flex_flow": "row wrap"})

    @property
    def values(self) -> dict[str, Any]:
        return {name: control.value for name, control in self.controls.items()}

    def render(self, values: dict[str, Any]) -> bytes:
        """The figure for these control values, as a PNG."""
        arguments, others = [], values
        if self.scenario is not None:
            # Only what moved counts as given, so that notices still know the defaults.
            fields = values.keys() & FIELDS
            moved = {n: values[n] for n in fields if values[n] != getattr(self.scenario, n)}
            arguments = [self.scenario.replace(**moved)]
            others = {name: value for name, value in values.items() if name not in FIELDS}
            self._notices = [n for n in scenario_notices(arguments[0]) if n not in self._known]
        shown = {n: getattr(arguments[0], n) for n in values.keys() - others.keys()} | others
        self.draw(self._blank_axes(), *arguments, **others)
        self._lay_out(", ".join(self._describe(name, shown[name]) for name in values))
        self._canvas.draw()
        if not self._positions:
            self._positions = [axes.get_position(original=True) for axes in self._figure.axes]
        png = io.BytesIO()
        picture = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
        picture.save(png, "png", compress_level=6 if values == self.initial else 1)
        return png.getvalue()

    def check_ends(self) -> int:
        """Draw with each control at each of its extremes; return how many figures that made."""
        ends = [
            self.initial | {name: end}
            for name, control in self.controls.items()
            for end in getattr(control, "options", None) or (control.min, control.max)
        ]
        return len([self.render(values) for values in ends])

    def _blank_axes(self) -> Any:
        """The last figure's axes, emptied: making axes and their ticks is a third of a redraw."""
        figure = self._figure
        plain = not any(a.xaxis.units or a.yaxis.units for a in figure.axes)  # No named categories.
        if plain and figure.axes == list(np.ravel(self._axes)):
            for artist in [*figure.texts, *figure.legends]:
                artist.remove()
            for axes in figure.axes:
                _empty(axes)
            return self._axes
        for axes in figure.axes:
            figure.delaxes(axes)  # Or `clear` would rebuild each before dropping it.
        figure.clear()
        self._axes = figure.subplots(*self.shape)
        return self._axes

    def _describe(self, name: str, value: Any) -> str:
        text = f"{value:.6g}" if isinstance(value, float) else str(value)
        if name in FIELDS:
            text = FIELDS[name].show(value)
        return f"{self.controls[name].description}: {text}".replace(" ", "\N{NO-BREAK SPACE}")

    def _lay_out(self, caption: str) -> None:
        figure, (width, height) = self._figure, figure_size(*reversed(self.shape))
        lines = textwrap.wrap(caption, int(13 * width / self.shape[1]), break_on_hyphens=False)
        if len(self._positions) == len(figure.axes):
            # Solving the layout costs as much as drawing, so the first figure's is kept.
            figure.set_layout_engine("none")
            for axes, position in zip(figure.axes, self._positions, strict=True):
                axes.set_position(position)
        else:
            self._positions, footer = [], CAPTION_LINE * (len(lines) + 0.5)
            figure.set_size_inches(width, height + footer)
            share = footer / (height + footer)
            # Spare room, for tick labels that grow as the sliders move.
            figure.set_layout_engine("constrained", w_pad=0.16, rect=(0.01, share, 0.99, 1 - share))
        figure.text(0.01, 0.012, "\n".join(lines), size=8, color=COLOURS["black"], va="bottom")

    def _reset(self, _: Any) -> None:
        self._resetting = True  # So that the figure is drawn once, and not for each control.
        for name, control in self.controls.items():
            control.value, control.fault = self.initial[name], ""
            control.show()
        self._resetting = False
        self._update(None)

    def _update(self, _: Any) -> None:
        if self._resetting:
            return
        try:
            if faults := [control.fault for control in self.controls.values() if control.fault]:
                raise InputError("\n".join(faults))
            with silence_notices():
                self.image.value = self.render(self.values)
            self.message.value = html_notices(self._notices)
        except Exception as error:
            self.message.value = f"<b>The figure is out of date.</b> {escape(str(error))}"
            if not isinstance(error, InputError | ConvergenceError):
                raise


def _empty(axes: Any) -> None:
    """Take out what was drawn, and forget its colours, scales and limits."""
    drawn = axes.lines, axes.collections, axes.patches, axes.texts, axes.images, axes.artists
    for artist in [*chain(*drawn), *axes.child_axes, *filter(None, [axes.get_legend()])]:
        artist.remove()
    axes.containers.clear()
    axes.set_prop_cycle(None)
    axes.set(xscale="linear", yscale="linear", xlim=(0, 1), ylim=(0, 1), autoscale_on=True)
    axes.relim()


def explore(
    draw: Callable[..., None],
    scenario: Scenario | None = None,
    *fields: str,
    columns: int = 1,
    rows: int = 1,
    **controls: Slider | Sequence[Any],
) -> None:
    """Show ``draw(axes, scenario, **others)``, and draw it again whenever a control moves.

    `fields` name fields of the scenario, which get their usual controls. A keyword gives a control
    of your own, a `Slider` or a list of choices: it changes the scenario if it is named after a
    field, and is passed to `draw` otherwise. Without a scenario the call is
    ``draw(axes, **others)``.
    """
    for name in fields:
        check_choice("fields", name, FIELDS if scenario else ())
    explorer = LiveFigure(draw, scenario, dict.fromkeys(fields) | controls, (rows, columns))
    LiveFigure.shown.append(explorer)
    # One output with two forms: a live session picks the widget, anything else the picture.
    picture = {
        "image/png": base64.b64encode(explorer.image.value).decode(),
        "text/plain": "<A figure with controls: run the notebook to move them>",
    }
    display(explorer.box._repr_mimebundle_() | picture, raw=True)
