"""Appendix B's diagram."""

from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch

from kvalib.display import COLOURS, use_style
from kvalib.notebooks.support.drawing import box, canvas

# Our name, and the industry's, as they lie in the diagram.
NAMES = (
    (("CVA", "CVA"), ("FBVA", "DVA or FBA"), ("FCVA", "FCA")),
    (("CRA", "ColVA"), ("MVA", "MVA"), ("KVA", "KVA")),
)


def _ring(axes: Axes, corner: tuple[float, float], size: tuple[float, float], colour: str) -> None:
    look = {"fc": (COLOURS[colour], 0.07), "ec": COLOURS[colour], "lw": 1.6}
    axes.add_patch(FancyBboxPatch(corner, *size, "round,pad=0,rounding_size=0.15", **look))


def overlapping_names() -> None:
    use_style()
    axes = canvas("One benefit has two names, and must be counted once", 3.8, 5.2)
    for row, y in zip(NAMES, (2.6, 0.8), strict=True):
        for (ours, theirs), x in zip(row, (0.95, 2.6, 4.25), strict=True):
            box(axes, (x, y), f"{ours:^8}", ours.lower(), size=13, weight="bold")
            axes.text(x, y - 0.45, theirs, ha="center", va="center", size=12, style="italic")
    _ring(axes, (0.15, 1.9), (3.2, 1.7), "blue")
    _ring(axes, (1.85, 1.4), (3.2, 1.7), "purple")
    heading = {"va": "center", "size": 12, "style": "italic", "weight": "bold"}
    axes.text(0.3, 3.35, "Bilateral CVA", color=COLOURS["blue"], **heading)
    axes.text(4.9, 1.62, "FVA", ha="right", color=COLOURS["purple"], **heading)
