"""The answers to lesson 06's exercises, and the likely mistakes."""

import math
from functools import cache

from kvalib import Scenario
from kvalib.notebooks.support.lesson06_convergence.figures import solve_pde
from kvalib.notebooks.support.marking import Function, Number


def _runs(limit: float, constant: float, order: float, ratio: float) -> tuple[float, ...]:
    return (*(limit + constant / ratio ** (order * n) for n in range(3)), ratio)


observed_order = Function(
    lambda a, b, c, ratio: math.log((a - b) / (b - c), ratio),
    {
        "The meshes are not always refined by a factor of two.": (
            lambda a, b, c, ratio: math.log2((a - b) / (b - c))
        ),
        "You have treated the finest run as exact, but it has an error too.": (
            lambda a, b, c, ratio: math.log((a - c) / (b - c), ratio)
        ),
        "Your ratio is upside down: a scheme that converges has a positive order.": (
            lambda a, b, c, ratio: math.log((b - c) / (a - b), ratio)
        ),
    },
    "Write each run as the exact answer plus its error, and get rid of the exact answer.",
    [_runs(1.0, 0.3, 2, 2), _runs(-0.26, -0.05, 1, 3), _runs(5.0, 0.8, 2.5, 1.5)],
)


def _measured_ratio(order: int) -> float:
    coarse, fine, reference = (cells**-order for cells in (320, 640, 1280))
    return (coarse - reference) / (fine - reference)


flattered_order = Number(
    lambda: math.log2(_measured_ratio(3)),
    {
        "That is the true order. The errors that you measure are not the true ones.": lambda: 3,
        "This scheme is of third order, not second.": lambda: math.log2(_measured_ratio(2)),
        "That is the ratio of the two errors, and not yet an order.": lambda: _measured_ratio(3),
    },
    "What you measure is each run's distance from the reference.",
)

more_work = Number(
    lambda: 200 ** (2 / 3),
    {
        "You have counted the cells, but the steps grow too.": lambda: 200 ** (1 / 3),
        "The order of the scheme is not its degree.": lambda: 200,
    },
    "Find the factor for the cells first, and then recall the CFL rule.",
)


@cache
def _long_put(strikes: int, cells: int) -> dict[str, float]:
    put = Scenario(kind="put", maturity=10, volatility=0.5)
    solution = solve_pde(put, cells, degree=2, max_spot=15 * strikes)
    return {"xva": solution.xva(15), "value": solution.value(15)}


def _harm(wide_cells: int, reading: str = "xva") -> float:
    return 100 * abs(_long_put(4, 40)[reading] / _long_put(32, wide_cells)[reading] - 1)


boundary_harm = Number(
    lambda: _harm(320),
    {
        "Your wide run has wider cells, so it differs in two ways at once.": lambda: _harm(40),
        "That is the error in the adjusted value, not in the XVA.": lambda: _harm(320, "value"),
        "Give the answer in per cent.": lambda: _harm(320) / 100,
    },
    "Change the end of the domain, and keep the width of a cell.",
)
