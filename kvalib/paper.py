"""The published tables, as printed and as recomputed.

From Trevisani, López-Salas, Vázquez and García-Rodríguez, "Mathematical models and numerical
methods for a capital valuation adjustment (KVA) problem".
"""

from importlib.resources import files

import numpy as np
import pandas as pd

from kvalib.errors import check_count
from kvalib.model.scenario import Scenario
from kvalib.pricing.pde import PdeSolution, solve_pde
from kvalib.solvers.ldg.basis import evaluate, nodal_basis
from kvalib.solvers.ldg.imex import SCHEMES as IMEX_SCHEMES

__all__ = ["IMEX_SCHEMES", "mesh_errors", "printed_table", "recomputed_table"]

REFERENCE_CELLS = 1280


def printed_table(number: int) -> pd.DataFrame:
    """Table 2, 3 or 4 as printed, misprints included.

    Table 3's column `converged` is not the paper's: it is an independent finite-difference
    solution on an untruncated domain.
    """
    check_count("number", number, 2, 4)
    with (files("kvalib.data") / f"paper_table{number}.csv").open() as file:
        return pd.read_csv(file)


def recomputed_table(number: int) -> pd.DataFrame:
    """The printed table, with our figures beside it in columns that start with `our_`."""
    table = printed_table(number)
    fields = ["volatility"] if number == 4 else ["kind", "closeout"]
    base = Scenario(kind="put", closeout="risky", capital_rules="paper")
    degree = 2 if number == 4 else 1
    for _, rows in table.groupby(fields):
        scenario = base.replace(**rows.iloc[0][fields])
        reference = solve_pde(scenario, REFERENCE_CELLS, degree=degree)  # Steps by the CFL rule.
        if number == 3:
            table.loc[rows.index, "our_pde"] = reference.xva(rows.spot)
            continue
        meshes = zip(rows.cells, rows.steps, strict=True)
        errors = [mesh_errors(solve_pde(scenario, *mesh, degree), reference) for mesh in meshes]
        for norm, column in zip(("l2", "max"), np.transpose(errors), strict=True):
            table.loc[rows.index, f"our_{norm}_error"] = column
            table.loc[rows.index[1:], f"our_{norm}_order"] = np.log2(column[:-1] / column[1:])
    return table


def mesh_errors(solution: PdeSolution, reference: PdeSolution) -> tuple[float, float]:
    """The L² and largest errors in V̂, measured at the coarse mesh's Gauss nodes.

    A node that falls on an edge of the reference takes the trace from the right.
    """
    basis = nodal_basis(reference.degree)
    exact = evaluate(basis, reference.edges, reference.nodal_values, solution.nodes, "right")
    errors = solution.nodal_values - exact
    squares = nodal_basis(solution.degree).weights @ errors**2 @ np.diff(solution.edges) / 2
    return float(np.sqrt(squares)), float(np.abs(errors).max())
