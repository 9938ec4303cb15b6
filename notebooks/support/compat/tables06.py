"""Lesson 06's tables, with Table 2 in figures, which it now only draws."""

from IPython.display import display

from kvalib.notebooks.support.lesson06_convergence.tables import *  # noqa: F403
from kvalib.notebooks.support.lesson06_convergence.tables import beside, recomputed
from kvalib.notebooks.support.writing import titled


def table2(kind: str) -> None:
    for closeout, name in (("risky", "risky"), ("riskfree", "risk-free")):
        table = recomputed(2)
        rows = table[(table.kind == kind) & (table.closeout == closeout)]
        display(titled(f"Table 2: the {kind}, {name} close-out", beside(rows), name != "risky"))
