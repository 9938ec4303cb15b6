"""Bar charts, and the parts of a figure that many lessons have."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from kvalib.display import COLOURS, amount

Write = Callable[[float], str]


def bars(
    axes: Axes,
    names: Sequence[Any],
    series: Mapping[str, Any],
    colours: Sequence[str],
    write: Write | None = amount,
    *,
    across: bool = False,
    stacked: bool = False,
) -> None:
    """A bar of each series for each name, with `write` of its size or of its stack's beside it.

    There is a colour for each series; or, if there is only one, for each name.
    """
    draw, axis = (axes.barh, axes.yaxis) if across else (axes.bar, axes.xaxis)
    places, total = np.arange(len(names)), np.zeros(len(names))
    width = 0.7 if stacked or len(series) == 1 else 0.8 / len(series)
    hues = [COLOURS[colour] for colour in colours]
    for n, (name, sizes) in enumerate(series.items()):
        start, shift = (total, 0) if stacked else (0, width * (n - (len(series) - 1) / 2))
        hue = hues[n] if len(series) > 1 else hues
        drawn = draw(places + shift, sizes, width, start, color=hue, label=name)
        for bar in drawn if stacked and n else ():  # Or an empty one on top allows no margin.
            bar.sticky_edges.x[:] = bar.sticky_edges.y[:] = []
        total = start + np.asarray(sizes)
        if write and (not stacked or n == len(series) - 1):
            axes.bar_label(drawn, [write(size) for size in total], padding=3, size=9)
            axes.margins(**{"x": 0.17} if across else {"y": 0.12})
    axis.set_ticks(places, names)
    axis.set_inverted(across)
    axis.grid(False)
    axes.locator_params("x" if across else "y", nbins=4 if across else "auto")
    (axes.axvline if across else axes.axhline)(0, color=COLOURS["black"], lw=0.8)


def ticks_at(axes: Axes, places: Sequence[float] | np.ndarray, form: str = "{:,g}") -> None:
    """The only ticks of a logarithmic x-axis, written out."""
    axes.set_xticks(places, map(form.format, places))
    axes.set_xticks([], minor=True)
