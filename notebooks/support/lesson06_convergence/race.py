"""Lesson 06: work against precision, for the reader's LDG and its opponents."""

from collections.abc import Callable, Mapping

import numpy as np

from kvalib import Scenario, black_scholes
from kvalib.display import label, panels
from kvalib.jit import Array

# (trade, intervals, steps) to the work done, some spots, and the values there.
Method = Callable[[Scenario, int, int], tuple[int, Array, Array]]

PUTS = {
    "The paper's put": Scenario(kind="put"),
    "The calm put": Scenario(kind="put", maturity=5, volatility=0.01),
}
MESHES = 20 * 2 ** np.arange(8)
STEPS = 4 * 2 ** np.arange(7)
MOST_WORK = 130_000


def error(trade: Scenario, spots: Array, values: Array) -> float:
    near = (spots > 0) & (spots < 2 * trade.strike)
    return np.abs(values[near] - black_scholes(trade, spots[near]).value).max()


def frontier(method: Method, trade: Scenario) -> Array:
    """Work and error, as two rows, of each run that is more accurate than every cheaper one."""
    runs = []
    for cells in MESHES:
        before = np.inf
        for steps in STEPS[cells / 80 <= STEPS]:
            work, spots, values = method(trade, cells, steps)
            runs.append((work, miss := error(trade, spots, values)))
            settled = abs(miss / before - 1) < 0.2  # More steps would add only work.
            if settled or 2 * work > MOST_WORK:
                break
            before = miss
        if work / steps > 2500:  # A finer mesh could not afford the steps to go with it.
            break
    work, errors = np.array(sorted(run for run in runs if run[0] <= MOST_WORK)).T
    best = (errors == np.minimum.accumulate(errors)) & (errors < 1)
    return np.array([work[best], errors[best]])


def run(methods: Mapping[str, Method]) -> dict[str, dict[str, Array]]:
    return {
        market: {name: frontier(method, trade) for name, method in methods.items()}
        for market, trade in PUTS.items()
    }


def draw(results: Mapping[str, Mapping[str, Array]]) -> None:
    both = panels(2, figsize=(9.6, 4.6))
    titles = "σ = 30%: finite differences are ahead", "σ = 1%: methods of one order run level"
    for axes, frontiers, title in zip(both, results.values(), titles, strict=True):
        styles = ("o-", "s-", "^--", "D--")
        for (name, points), style in zip(frontiers.items(), styles, strict=True):
            axes.loglog(*points, style, ms=4, lw=1.5, label=name)
        label(axes, title, "Work (unknowns × linear solves)", "Max error (currency)", "lower left")
