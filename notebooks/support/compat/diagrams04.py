"""Lesson 04's diagrams, with one that it no longer draws."""

from kvalib.notebooks.support.drawing import arrow, box, canvas
from kvalib.notebooks.support.lesson04_ldg.diagrams import *  # noqa: F403


def fluxes() -> None:
    axes = canvas("What leaves one cell through an edge enters the next", height=2.2)
    names = ["Cell j − 1", "Cell j", "Cell j + 1"]
    cells = [
        box(axes, (x, 1.35), f"\n{name}\n", size=11)
        for x, name in zip((0.7, 3.1, 5.5), names, strict=True)
    ]
    for left, right, index in zip(cells, cells[1:], ("j", "j+1"), strict=False):
        arrow(axes, left, right, f"flux at $S_{{{index}}}$", "red", nudge=(0, 0.25))
    source = box(axes, (3.1, 0.22), "Source H, made inside the cell", "green")
    arrow(axes, source, cells[1], colour="green")
