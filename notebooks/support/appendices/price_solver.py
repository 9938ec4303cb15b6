"""Appendix C's figures, computed sentences and exercise."""

import re
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

import kvalib
from kvalib import Scenario
from kvalib.display import COLOURS, label, panels, say
from kvalib.jit import Array
from kvalib.model.kernel_inputs import build_model, frame_shift
from kvalib.notebooks.support.common import client_forward
from kvalib.notebooks.support.marking import Function
from kvalib.notebooks.support.numpy_driver import pde_adjustment
from kvalib.notebooks.support.writing import rounded, scientific
from kvalib.pricing.price import DEFAULT_TOLERANCE
from kvalib.solvers.ldg.adjustment import values_at_level
from kvalib.solvers.ldg.mesh import graded_mesh
from kvalib.solvers.refinement import LEVELS as LEVELS

CALL = Scenario()


def value_and_adjustment() -> None:
    (left, right), spots = panels(2), np.linspace(8, 24, 161)
    for tau, style in ((0.0, "-"), (0.25, "-."), (1.0, "--")):
        adjustment = pde_adjustment(CALL, spots, 1 - tau)
        value = kvalib.black_scholes(CALL, spots, min(1 - tau, 1 - 1e-12)).value
        left.plot(spots, value + adjustment, style, label=f"τ = {tau:g}")
        right.plot(spots, adjustment, style, label=f"τ = {tau:g}")
    title = "The value is large, and starts with a corner"
    label(left, title, "Spot (currency)", "Adjusted value (currency)", "upper left")
    title = "The adjustment is small, and starts at zero"
    label(right, title, "Spot (currency)", "Adjustment U (currency)", "lower left")


def growth() -> None:
    axes, x = panels(), np.linspace(-1.8, 1.8, 181)
    adjustment = pde_adjustment(CALL, CALL.spot * np.exp(x))
    axes.plot(x, adjustment, "--", label="U")
    axes.plot(x, adjustment * np.exp(-x), label="W, with θ = 1")
    title = "The call's U keeps growing, while W levels off"
    label(axes, title, "x = ln(S / S₀)", "Adjustment today (currency)", "lower left")


def moving_mesh() -> None:
    case = CALL.replace(volatility=0.05, maturity=10)
    axes, dates = panels(), np.linspace(0, case.maturity, 101)
    model, spread = build_model(case), case.volatility * np.sqrt(case.maturity)
    shifts = np.array([frame_shift(model, 1.0, date) for date in dates])[:, None]
    edges = axes.plot(dates, shifts + graded_mesh(spread, 1.0, 2), color=COLOURS["blue"], lw=0.7)
    moves = np.random.default_rng(0).normal(0, spread / 10, (100, 5))
    walks = np.vstack([np.zeros(5), moves.cumsum(axis=0)])
    walks += np.array([frame_shift(model, 0.0, date) for date in dates])[:, None]
    paths = axes.plot(dates, walks, color=COLOURS["red"], lw=1)
    edges[0].set_label("Edges of cells")
    paths[0].set_label("Paths of the stock")
    axes.grid(False)
    axes.set_ylim(top=2.1)
    title = "The finest cells follow the stock (σ = 5%, β = 6%)"
    label(axes, title, "Time (years)", "x = ln(S / S₀)", "upper left")


def own_solution(case: Scenario, y: Array, adjustment: Array) -> None:
    """The reader's U today, beside the library's."""
    found, result = adjustment[len(y) // 2], kvalib.price(case)
    yours, theirs = rounded(found, 4), rounded(result.xva, 4)
    say(f"At today's spot your solver gives {yours}, and `price` gives {theirs}.")
    axes, near = panels(), np.abs(y) <= 0.25 * y.max()
    spots = case.spot * np.exp(y[near])
    library = pde_adjustment(case, spots)
    axes.plot(spots, library, color=COLOURS["black"], lw=1.2, label="The solver behind price")
    axes.plot(spots, adjustment[near], "o", color=COLOURS["red"], mfc="none", label="Your solver")
    gap = np.abs(adjustment[near] - library).max() / (np.abs(library).max() or 1.0)
    title = f"The curves differ by at most {gap:.2%} of their largest value"
    label(axes, title, "Spot (currency)", "Adjustment today (currency)")


def mesh_size(result: kvalib.Result) -> int:
    """Nodes times steps, on the mesh at which `price` stopped."""
    cells, degree, steps = map(int, re.findall(r"\d+", result.mesh))
    return cells * (degree + 1) * steps


@cache
def sizes_and_errors() -> dict[str, Array]:
    exact, runs = kvalib.price(CALL, "expectation", tolerance=1e-7).xva, {}
    for degree in (1, 2):
        solutions = [kvalib.solve_pde(CALL, 40 * 2**n, degree=degree) for n in range(7 - degree)]
        runs[f"Paper's scheme, degree {degree}"] = [
            (run.nodal_values.size * run.steps, run.xva(CALL.spot)) for run in solutions
        ]
    results = [kvalib.price(CALL, tolerance=10.0**-n) for n in (3, 4, 5, 6)]
    runs["price"] = [(mesh_size(result), result.xva) for result in results]
    return {name: np.abs(np.array(rows) - [0, exact]).T for name, rows in runs.items()}


def efficiency() -> None:
    axes, looks = panels(), (("o--", "blue"), ("s-.", "green"), ("D-", "red"))
    for (name, points), (style, hue) in zip(sizes_and_errors().items(), looks, strict=True):
        axes.loglog(*points, style, color=COLOURS[hue], label=name)
    title = "price gets more digits from a mesh of the same size"
    label(axes, title, "Size of the mesh (nodes × steps)", "Error in the XVA (currency)")


def components(scenario: Scenario, level: int) -> Array:
    """CVA, FBVA, FCVA, CRA, KVA and any MVA today, on one level of the mesh of `price`."""
    spots = np.array([scenario.spot])
    return values_at_level(build_model(scenario), scenario.spot, level, 0.0, spots)[1:, 0]


def stopping(scenario: Scenario, tolerance: float, level: int, error: float) -> None:
    result = kvalib.price(scenario, tolerance=tolerance)
    say(f"""Your loop stops on level {level}, with an estimated error of {scientific(error, 2)}.
        `price` stops at {result.mesh}, and reports {scientific(result.error, 2)}.""")


@cache
def audit_table() -> pd.DataFrame:
    names, rows = ("kind", "quantity", "maturity", "volatility", "spot"), []
    for values in product(("call", "put"), (1, -1), (0.1, 1, 10), (0.05, 0.3, 0.8), (12, 15, 19)):
        case = Scenario(**dict(zip(names, values, strict=True)))
        found, exact = kvalib.price(case), kvalib.price(case, "expectation", tolerance=1e-6)
        rows.append((case.kind, found.error, abs(found.xva - exact.xva)))
    return pd.DataFrame(rows, columns=["kind", "reported", "actual"])


def audit() -> None:
    axes, table = panels(), audit_table()
    for (kind, rows), marker in zip(table.groupby("kind"), "os", strict=True):
        actual = rows.actual.clip(lower=1e-12)
        axes.loglog(rows.reported, actual, marker, mfc="none", label=f"{kind.capitalize()}s")
    span = [table.reported.min() / 2, table.reported.max() * 2]
    axes.loglog(span, span, "--", color=COLOURS["black"], label="True = reported")
    safe = (table.actual < table.reported).sum()
    title = f"The true error is the smaller in {safe} of {len(table)} cases"
    label(axes, title, "Reported error (currency)", "True error (currency)", "upper left")


def in_proportion() -> None:
    result = kvalib.price(client_forward)
    dearer = kvalib.price(client_forward.replace(hurdle_rate=client_forward.hurdle_rate + 0.01))
    size, move = round(-result.xva, -2), round(result.xva - dearer.xva, -2)
    say(f"""For the client forward, `price` gives an XVA of about −{size:,.0f}, and keeps its
        estimated error below {np.ceil(DEFAULT_TOLERANCE * result.gross):.0f}. One more percentage
        point on the hurdle rate would move that XVA by about {move:,.0f}.""")


def _greeks(w: float, w_y: float, w_yy: float, spot: float, theta: float) -> tuple[float, float]:
    u_x, u_xx = w_y + theta * w, w_yy + 2 * theta * w_y + theta**2 * w
    return u_x / spot, (u_xx - u_x) / spot**2


greeks = Function(
    _greeks,
    {
        "U is not W: the factor between them has derivatives too.": (
            lambda w, w_y, w_yy, spot, theta: _greeks(w, w_y, w_yy, spot, 0)
        ),
        "Your delta is right. In gamma, the factor 1/S must be differentiated too.": (
            lambda w, w_y, w_yy, spot, theta: (
                (w_y + theta * w) / spot,
                (w_yy + 2 * theta * w_y + theta**2 * w) / spot**2,
            )
        ),
        "You have not yet turned derivatives in log-spot into derivatives in the spot.": (
            lambda w, w_y, w_yy, spot, theta: (
                w_y + theta * w,
                w_yy + 2 * theta * w_y + theta**2 * w,
            )
        ),
    },
    "Undo the changes of variable one at a time, the last one first.",
    [(-0.05, -0.04, 0.03, 15.0, 1.0), (-0.02, 0.06, -0.1, 12.0, 0.0), (-2.0, -1.5, 4.0, 3.0, 0.5)],
)
