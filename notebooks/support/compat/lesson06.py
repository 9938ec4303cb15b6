"""Lesson 06's figures, with those that are now Appendix C's and one that neither draws."""

from kvalib.notebooks.support.appendices.price_solver import *  # noqa: F403
from kvalib.notebooks.support.drawing import arrow, box, canvas
from kvalib.notebooks.support.lesson06_convergence.figures import *  # noqa: F403

CHANGES = (
    ("The value's error\nswamps the adjustment", "1. Subtract V\nU = V̂ − V"),
    ("No one domain\nsuits every trade", "2. Take logarithms\nx = ln(S / S₀)"),
    ("A call's adjustment\ngrows without bound", "3. Divide out the growth\nW = U exp(−θx)"),
    ("Convection limits\nthe time step", "4. Move with the drift\ny = x − μt"),
)


def four_changes() -> None:
    axes = canvas("Each difficulty is met by one change of variable", 3.7, 5.2)
    for place, (problem, change) in enumerate(CHANGES):
        height = 3.25 - 0.92 * place
        start = box(axes, (1.1, height), problem, "red")
        arrow(axes, start, box(axes, (3.95, height), change))
