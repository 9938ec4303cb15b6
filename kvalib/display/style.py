"""One look for every figure."""

import re
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from kvalib.colours import COLOURS as COLOURS
from kvalib.colours import PALETTE

STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=list(PALETTE.values())),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # Fixed, which spares matplotlib measuring every tick on every draw.
    "axes.titlepad": 14,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.wspace": 0.05,  # A phone's page cuts panels apart here.
    "figure.dpi": 100,
    "figure.facecolor": "white",
    "figure.figsize": (6.2, 3.6),
    "font.size": 10,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "text.hinting": "no_hinting",  # Text is most of a redraw, and this draws it fastest.
}
_OF_AMOUNTS = re.compile(r"\((currency|dollars|shares)")
_OUTSIDE: dict[str, dict[str, Any]] = {
    "below": {"loc": "upper center", "bbox_to_anchor": (0.5, -0.19), "columnspacing": 1.2},
    "beside": {"loc": "center left", "bbox_to_anchor": (1, 0.5)},
}


def compact(tick: float, largest: float) -> str:
    """Such as 2,500, 250k or 1.5m, on an axis that reaches `largest`."""
    units = (1e12, 1e12, "tn"), (1e9, 1e9, "bn"), (1e6, 1e6, "m"), (1e5, 1e3, "k"), (0, 1, "")
    size, suffix = next((size, suffix) for start, size, suffix in units if largest >= start)
    number = round(tick / size, 12) + 0.0
    return f"{number:,.10g}{suffix * bool(number)}".replace("-", "\N{MINUS SIGN}")


class Amounts(ScalarFormatter):
    """Ticks for large amounts, with no power of ten in the corner."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return compact(x, self._reach()) if self._reach() >= 1e3 else super().__call__(x, pos)

    def get_offset(self) -> str:
        return "" if self._reach() >= 1e3 else super().get_offset()

    def _reach(self) -> float:
        return max(map(abs, self.axis.get_view_interval())) if self.axis else 0.0


def use_style() -> None:
    """Give every later figure the course's look."""
    mpl.rcParams.update(STYLE)


def figure_size(columns: int, rows: int) -> tuple[float, float]:
    return (6.2 if columns == 1 else 9.6), (3.6 if rows == 1 else 3.1 * rows)


def panels(columns: int = 1, rows: int = 1, **options: Any) -> Any:
    """The axes of a new figure: one, or an array of them. Options go to `pyplot.subplots`."""
    import matplotlib.pyplot as plt

    options.setdefault("figsize", figure_size(columns, rows))
    axes = plt.subplots(rows, columns, **options)[1]
    if "inline" in plt.get_backend():
        plt.uninstall_repl_displayhook()  # Or each figure is drawn twice, once for nobody.
    return axes


def label(
    axes: Axes, title: str, x: str = "", y: str = "", legend: str | None = "best", **options: Any
) -> None:
    """Set the title, which states the finding, and the axis labels; add a legend if one is due.

    An axis in currency or shares gets ticks of `Amounts`. The legend, which takes the `options`,
    may also go "below" or "beside" the axes.
    """
    axes.set(title=title, xlabel=x, ylabel=y)
    for axis, text in ((axes.xaxis, x), (axes.yaxis, y)):
        if _OF_AMOUNTS.search(text) and type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(Amounts())
    if legend and axes.get_legend_handles_labels()[1]:
        axes.legend(**_OUTSIDE.get(legend, {"loc": legend}) | options)
