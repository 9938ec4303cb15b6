"""Diagrams of boxes and arrows, and animations."""

import io
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from IPython.display import Image as Picture
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from kvalib.display import COLOURS, panels

Point = tuple[float, float]

YEARS = "Time (years)"


def tint(colour: str, strength: float = 0.15) -> tuple[float, ...]:
    """A pale, opaque shade of one of the course's colours."""
    return tuple(1 - strength * (1 - part) for part in to_rgb(COLOURS[colour]))


def canvas(title: str, height: float = 3.6, width: float = 6.2) -> Axes:
    """Blank axes whose units are about an inch, from (0, 0) at the lower left."""
    axes = panels(figsize=(width, height + 0.4))
    axes.set(xlim=(0, width), ylim=(0, height), title=title)
    axes.set_axis_off()
    return axes


def box(axes: Axes, centre: Point, text: str, colour: str = "blue", **options: Any) -> Text:
    """Text in a rounded box. Give it to `arrow` as an end."""
    frame = {"boxstyle": "round,pad=0.45", "fc": tint(colour), "ec": COLOURS[colour], "lw": 1.3}
    return axes.text(*centre, text, ha="center", va="center", bbox=frame, zorder=3, **options)


def arrow(
    axes: Axes,
    start: Text | Point,
    end: Text | Point,
    text: str = "",
    colour: str = "black",
    bend: float = 0.0,
    nudge: Point = (0.0, 0.0),
) -> None:
    """From one box or point to another. `bend` curves it, and `nudge` moves its label."""
    (x0, y0), (x1, y1) = (e.get_position() if isinstance(e, Text) else e for e in (start, end))
    patches = [e.get_bbox_patch() if isinstance(e, Text) else None for e in (start, end)]
    style = {"arrowstyle": "-|>", "color": COLOURS[colour], "lw": 1.4, "shrinkA": 2, "shrinkB": 2}
    style |= {"connectionstyle": f"arc3,rad={bend}", "patchA": patches[0], "patchB": patches[1]}
    # Drawn after the boxes, which only then know their own outlines.
    axes.annotate("", (x1, y1), (x0, y0), arrowprops=style, zorder=4)
    if text:
        x = (x0 + x1) / 2 + bend * (y1 - y0) / 2 + nudge[0]
        y = (y0 + y1) / 2 - bend * (x1 - x0) / 2 + nudge[1]
        backing = {"fc": "white", "ec": "none", "pad": 1.5}
        axes.text(
            x, y, text, ha="center", va="center", color=COLOURS[colour], bbox=backing, zorder=5
        )


def animate(
    draw: Callable[[Axes, Any], None],
    frames: Iterable[Any],
    seconds: float = 6.0,
    height: float = 3.6,
) -> None:
    """Show ``draw(axes, frame)`` for each frame, in a loop that lasts about so many seconds.

    The result is an animated PNG. Where that cannot move, as in print, it is the last frame.
    """
    figure, pictures = Figure(figsize=(6.2, height)), []
    surface, axes = FigureCanvasAgg(figure), figure.subplots()
    for frame in frames:
        axes.clear()
        draw(axes, frame)
        surface.draw()
        figure.set_layout_engine("none")  # So that the axes hold still.
        pictures.append(np.array(surface.buffer_rgba())[..., :3])
    film = Image.fromarray(np.vstack(pictures)).quantize(128, Image.Quantize.FASTOCTREE)
    step = len(pictures[0])
    stills = [film.crop((0, top, film.width, top + step)) for top in range(0, film.height, step)]
    pauses = [1500] + [1000 * seconds / len(stills)] * (len(stills) - 1)
    stills[-1].save(
        png := io.BytesIO(), "png", save_all=True, append_images=stills[:-1], duration=pauses
    )
    display(Picture(png.getvalue()))
