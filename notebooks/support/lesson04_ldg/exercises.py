"""Lesson 04's exercises: the answers, and the likely mistakes."""

import math

import numpy as np
from scipy.special import ndtr

from kvalib.jit import Array
from kvalib.notebooks.support.marking import Function, Number


def right_cell(mean: float, end: float) -> Number:
    """The weak derivative after a jump from 3 to 7, in a cell with this mean and last trace."""

    def answer(share: float = 0.25, inside: float = 1) -> list[float]:
        left = share * 3 + (1 - share) * 7
        return [(end - left) / 2, 1.5 * (end + left - 2 * inside * mean)]

    mistakes = {
        "The left share multiplies the trace from the left cell.": lambda: answer(0.75),
        "That is the cell's own slope. It must take part of the jump too.": lambda: answer(0),
        "The test ℓ = ξ also has an integral inside the cell.": lambda: answer(inside=0),
        "Give q0, the constant, first.": lambda: answer()[::-1],
    }
    hint = "Find the two traces on the middle edge, then the cell's two fluxes and its mean."
    return Number(answer, mistakes, hint)


weak_derivative = right_cell(mean=6, end=5)


def _on_line(v: Array, h: float, spot: float, node: float = 1 / math.sqrt(3)) -> float:
    cell, part = divmod(spot / h, 1)
    first, second = np.reshape(v, (-1, 2))[int(cell)]
    return first + (second - first) * (2 * part - 1 + node) / (2 * node)


def _through_all_nodes(v: Array, h: float, spot: float) -> float:
    nodes = h * (np.arange(len(v) // 2)[:, None] + 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3))
    return float(np.interp(spot, nodes.ravel(), v))


value_at = Function(
    _on_line,
    {
        "The nodes are not on the cell's edges.": lambda *given: _on_line(*given, node=1),
        "The nodes are not at the quarter points.": lambda *given: _on_line(*given, node=0.5),
        "You have joined nodes across an edge, where the function may jump.": _through_all_nodes,
    },
    "Which two entries of v belong to the spot's cell, and where in the cell do they sit?",
    inputs=[
        (np.array([1.0, 2.0, 5.0, 3.0]), 2.0, 2.1),
        (np.array([0.0, 0.4, 1.0, 2.5, 2.0, 6.0]), 1.5, 2.9),
        (np.array([9.0, 7.0, 4.0, 3.5, 1.0, 0.2]), 0.5, 0.2),
        (np.array([9.0, 7.0, 4.0, 3.5, 1.0, 0.2]), 3.0, 8.8),
    ],
)


def _stencil(v_share: float = 0.8, q_share: float = 0.2, h: float = 0.5) -> Array:
    first, second = (np.array([-s, 2 * s - 1, 1 - s]) / h for s in (v_share, q_share))
    return np.convolve(first, second)


stencil = Number(
    _stencil,
    {
        "The two derivatives have different shares.": lambda: _stencil(q_share=0.8),
        "Only the second derivative has the share 0.2.": lambda: _stencil(v_share=0.2),
        "Each derivative divides by the cell's mass.": lambda: _stencil(h=1),
    },
    "Write q in cell j in terms of v first. What is left of (4) when the test function is 1?",
)


def _range_digital(maturity: float = 2, volatility: float = 0.2, discount: float = 0.06) -> float:
    mean, spread = (0.06 - volatility**2 / 2) * maturity, volatility * math.sqrt(maturity)
    below = ndtr((np.log(np.array([12, 18]) / 15) - mean) / spread)
    return 100 * math.exp(-discount * maturity) * (below[1] - below[0])


range_digital = Number(
    _range_digital,
    {
        "This trade runs for two years.": lambda: _range_digital(maturity=1),
        "This market's volatility is not the paper's.": lambda: _range_digital(volatility=0.3),
        "The driver F = rv is missing.": lambda: _range_digital(discount=0),
        "The source H holds more than the driver.": lambda: _range_digital(discount=0.04),
    },
    "Do both jumps of the payoff lie on edges? Refine the mesh until three figures settle.",
)
