"""The explorer's charts as SVG. They reach the browser in one message, and hover needs none."""

from collections.abc import Callable, Sequence
from html import escape
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from kvalib.display.style import COLOURS, compact
from kvalib.jit import Array

WIDTH, HEIGHT = 460, 250
LEFT, RIGHT, TOP, BOTTOM = 52, 452, 10, 216
LETTER = 7.5  # The width of a digit, in the same units.
Scale = Callable[[Array | float], Array]
Format = Callable[[float], str]


class Line(NamedTuple):
    name: str
    values: Array
    colour: str
    dashed: bool = False


def waterfall(
    steps: dict[str, float], baseline: dict[str, float], show: Format, colours: Sequence[str] = ()
) -> str:
    """Each step starts where the last one ended, and the last is their total.

    Without `colours` the steps are adjustments, which have their own.
    """
    names, heights = list(steps), np.array(list(steps.values()))
    starts = np.append(heights[:-1].cumsum() - heights[:-1], 0.0)
    pinned = starts + [baseline.get(name, 0.0) for name in names] if baseline else starts
    y, grid = _vertical_axis([starts, starts + heights, pinned], margin=0.1)
    slot, marks, strips = (RIGHT - LEFT) / len(names), [grid], []
    labels = [show(height) for height in heights]
    if max(map(len, labels)) * LETTER > slot:
        labels = [compact(float(f"{height:.3g}"), abs(height)) for height in heights]
    for n, name in enumerate(names):
        x, (top, bottom) = LEFT + (n + 0.5) * slot, sorted(y(starts[n] + np.array([0, heights[n]])))
        title, colour = (name, colours[n]) if colours else (name.upper(), name)
        room = int(slot / LETTER)
        lines = [f"{title}: {show(heights[n])}"]
        marks.append(
            f'<rect x="{x - 0.35 * slot:.1f}" y="{top:.1f}" width="{0.7 * slot:.1f}" '
            f'height="{max(bottom - top, 0.5):.1f}" fill="{COLOURS[colour]}"/>'
            + _text(x, top - 5, labels[n])
            + _text(x, BOTTOM + 17, title if len(title) <= room else f"{title[: room - 1]}…")
        )
        if baseline:
            lines.append(f"Baseline: {show(baseline.get(name, 0.0))}")
            marks.append(_path(x + slot * np.array([-0.45, 0.45]), y(pinned[[n, n]]), "grey", True))
        strips.append(_hover(x, slot, lines))
    return _chart(marks, strips)


def lines(
    x: Array,
    series: Sequence[Line],
    baseline: tuple[Array, Array] | None,
    x_name: str,
    show: Format,
    here: float | None = None,
) -> str:
    """Lines against `x`, with their values on hover. `baseline` is the first one as pinned."""
    pinned = [] if baseline is None else [baseline[1]]
    y, grid = _vertical_axis([*(line.values for line in series), *pinned])

    def place(values: Array | float) -> Array:
        return LEFT + (RIGHT - LEFT) * (np.asarray(values) - x[0]) / (x[-1] - x[0])

    marks = [_text(place(t), BOTTOM + 15, compact(t, x[-1])) for t in _ticks(x[0], x[-1], 6)]
    marks.append(_text((LEFT + RIGHT) / 2, HEIGHT - 3, x_name))
    if here is not None:
        marks.append(_path(place([here] * 2), np.array([TOP, BOTTOM]), "grey", False, 0.8))
    if baseline is not None:
        inside = (x[0] <= baseline[0]) & (baseline[0] <= x[-1])
        marks.append(_path(place(baseline[0][inside]), y(baseline[1][inside]), "grey", True))
    marks += [_path(place(x), y(line.values), line.colour, line.dashed) for line in series]
    # Each strip reaches halfway to the next point.
    edges, strips = place(np.array([x[0], *(x[:-1] + x[1:]) / 2, x[-1]])).tolist(), []
    for n, (left, right) in enumerate(pairwise(edges)):
        values = [f"{line.name}: {show(line.values[n])}" for line in series]
        strips.append(_hover((left + right) / 2, right - left, [f"{x_name}: {x[n]:,.4g}", *values]))
    keys = [(line.name, line.colour) for line in series] + [("Baseline", "grey")] * len(pinned)
    legend = "".join(f'<span><b style="color:{COLOURS[c]}">━</b> {name}</span>' for name, c in keys)
    return f'{_chart([grid, *marks], strips)}<p class="legend">{legend}</p>'


def _ticks(low: float, high: float, most: int) -> list[float]:
    ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [tick for tick in ticks.tolist() if low <= tick <= high]


def _vertical_axis(data: Sequence[Array], margin: float = 0.04) -> tuple[Scale, str]:
    low, high = min(0.0, *(min(each) for each in data)), max(0.0, *(max(each) for each in data))
    span = high - low or 1.0
    low, high = low - margin * span, high + 0.04 * span

    def y(values: Array | float) -> Array:
        return BOTTOM - (BOTTOM - TOP) * (np.asarray(values) - low) / (high - low)

    grid = "".join(
        f'<path d="M{LEFT} {y(tick):.1f}H{RIGHT}" stroke="{"#e3e7eb" if tick else "#222"}"/>'
        + _text(LEFT - 5, y(tick) + 4, compact(tick, max(-low, high)), "end")
        for tick in _ticks(low, high, 5)
    )
    return y, grid


def _chart(marks: Sequence[str], strips: Sequence[str]) -> str:
    svg = f'<svg viewBox="0 0 {WIDTH} {HEIGHT}">{"".join(marks)}</svg>'
    return f'<div class="chart">{svg}{"".join(strips)}</div>'


def _text(x: Array | float, y: Array | float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(text)}</text>'


def _path(x: Array, y: Array, colour: str, dashed: bool, width: float = 2) -> str:
    points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True))
    look = f'stroke="{COLOURS[colour]}" stroke-width="{width}"' + ' stroke-dasharray="5 3"' * dashed
    return f'<polyline points="{points}" fill="none" {look}/>'


def _hover(x: float, width: float, rows: Sequence[str]) -> str:
    """A strip over the chart. The style sheet shows its note while the pointer is on it."""
    place = f"left:{100 * (x - width / 2) / WIDTH:.2f}%;width:{100 * width / WIDTH:.2f}%"
    side, note = "right" if x > (LEFT + RIGHT) / 2 else "left", escape("\n".join(rows))
    return f'<i class="hover {side}" style="{place}" data-note="{note}"></i>'
