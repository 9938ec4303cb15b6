"""Lesson 07: figures, the widget and computed sentences."""

import math
from functools import cache

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtr

import kvalib
from kvalib import Scenario
from kvalib.display import COLOURS, Slider, amount, explore, label, panels, say
from kvalib.errors import check_count
from kvalib.jit import Array
from kvalib.model.driver import lipschitz_constant
from kvalib.model.kernel_inputs import build_model
from kvalib.notebooks.support.common import client_forward, symbols
from kvalib.notebooks.support.lesson07_fbsde.diagrams import Grid, RunPaths, broken_line, spot_ticks
from kvalib.notebooks.support.numpy_driver import Driver, pde_adjustment
from kvalib.notebooks.support.writing import table
from kvalib.solvers.fbsde.backward_sweep import FbsdeSolution

PASS_MARK = 0.1  # Of the PDE's price: room for the bias of twenty steps, and for noise.
STEP_COUNTS = (5, 10, 20, 40)

# The client forward, made longer, with a client close to default and no capital.
distressed = client_forward.replace(
    maturity=5, counterparty_intensity=0.25, closeout="risky", capital_rules="none"
)


def check_parameters(paths: int, table_paths: int, seed: int) -> None:
    check_count("paths", paths, 200, 20_000)
    check_count("table_paths", table_paths, 10_000, 10**8)
    check_count("seed", seed, 0, 2**32)


def shortcut(case: Scenario) -> float:
    """A forward's XVA, discounted at r^B, but with V in place of V + U in the loss at default."""
    p, times = symbols(case), case.maturity * (np.arange(400) + 0.5) / 400
    funding_spread, credit_spread = p.r_B - p.r, p.lambda_C * (1 - p.R_C)
    # Discounted at r, V keeps today's mean, and its positive part is a call on the forward.
    strike, spread = case.strike * np.exp(-p.r * p.T), p.sigma * np.sqrt(times)
    d = np.log(case.spot / strike) / spread + spread / 2
    exposure = case.spot * ndtr(d) - strike * ndtr(d - spread)
    costs = funding_spread * (case.spot - strike) + credit_spread * exposure
    return -case.quantity * case.maturity * float(np.mean(np.exp(-funding_spread * times) * costs))


def feedback() -> None:
    axes, intensities = panels(), np.linspace(0, distressed.counterparty_intensity, 11)
    cases = [distressed.replace(counterparty_intensity=x) for x in intensities]
    true = np.array([kvalib.price(case, tolerance=1e-3).xva for case in cases])
    rough = np.array([shortcut(case) for case in cases])
    spreads = 100 * intensities * (1 - distressed.counterparty_recovery)
    axes.plot(spreads, true, label="The true XVA")
    axes.plot(spreads, rough, "--", label="The shortcut: V in place of V + U")
    title = f"The shortcut overcharges our client by {rough[-1] / true[-1] - 1:.0%}"
    label(axes, title, "The client's credit spread (% a year)", "XVA (currency)", "lower left")


def forward_and_backward(seed: int) -> None:
    case, (left, right) = distressed, panels(2)
    dates, dt = np.linspace(0, case.maturity, 41, retstep=True)
    mean, deviation = (case.rate - case.volatility**2 / 2) * dt, case.volatility * np.sqrt(dt)
    moves = np.random.default_rng(seed).normal(mean, deviation, (40, 6))
    spots = case.spot * np.exp(np.vstack([np.zeros(6), moves.cumsum(axis=0)]))
    left.plot(dates, spots, lw=1.2)
    along = [pde_adjustment(case, row, date) for row, date in zip(spots, dates, strict=True)]
    right.plot(dates, along, lw=1.2)
    label(left, "The share fans out from a known start", "Time (years)", "Spot S (currency)")
    label(right, "Y must end at zero on every path", "Time (years)", "Adjustment Y (currency)")


def own_price(totals: Array) -> None:
    error = totals.std() / np.sqrt(len(totals))
    say(f"""Your solver gives {amount(totals.mean(), -3)}, with a standard error of
        {amount(error, -3)} from this last batch. The PDE gives
        {amount(kvalib.price(distressed).xva, -3)}.""")


def gaps(case: Scenario, prices: dict[int, float]) -> dict[int, float]:
    """How far each price is from the PDE's, as a share of it."""
    exact = kvalib.price(case).xva
    return {factor: (found - exact) / (exact or 1.0) for factor, found in prices.items()}


def look_up_check(case: Scenario, prices: dict[int, float]) -> None:
    rows = [
        (f"× {factor}", f"{amount(100 * gap, 1)}%", "passes" if abs(gap) < PASS_MARK else "fails")
        for factor, gap in gaps(case, prices).items()
    ]
    table(("Look-up", "Gap from the PDE", "The check"), rows)


def fit_lines(edges: Array, starts: Array, totals: Array) -> Array:
    """Least squares in each cell, as the value at its centre and the slope."""
    cell = np.searchsorted(edges[1:-1], starts)
    d = starts - ((edges[:-1] + edges[1:]) / 2)[cell]
    terms = (np.ones_like(d), d, d * d, totals, d * totals)
    n, x, xx, y, xy = (np.bincount(cell, term, len(edges) - 1) for term in terms)
    slope = (n * xy - x * y) / (n * xx - x * x)
    return np.array([(y - slope * x) / n, slope])


def explore_regression(grid: Grid, driver: Driver, lines: Array, run_paths: RunPaths) -> None:
    rng, x = np.random.default_rng(0), np.linspace(grid.x0 - 1.1, grid.x0 + 1.1, 200)
    starts = rng.uniform(x[0], x[-1], 40_000)
    totals = -run_paths(grid, driver, lines, 0, starts, rng)[0].sum(axis=0)
    exact = pde_adjustment(distressed, np.exp(x))

    def draw(axes: Axes, cells: int, paths: int) -> None:
        edges = np.linspace(x[0], x[-1], cells + 1)
        fitted = broken_line(edges, fit_lines(edges, starts[:paths], totals[:paths]))
        axes.plot(*fitted, color=COLOURS["red"], label="Regression")
        axes.plot(x, exact, "--", color=COLOURS["black"], lw=1.2, label="PDE")
        spot_ticks(axes)
        axes.set_ylim(1.4 * exact.min(), -0.25 * exact.min())
        title = f"Each line is fitted to about {paths / cells:,.0f} paths"
        label(axes, title, "Spot (log scale)", "Adjustment today (currency)", "lower left")

    explore(
        draw, cells=Slider(1, 40, 1, 30), paths=Slider(1000, 40_000, 1000, 1000, "Paths in all")
    )


def own_hedge(z: float) -> None:
    result, per_share = kvalib.price(distressed), distressed.volatility * distressed.spot
    exact = result.delta - result.riskfree_delta
    say(f"""Your Z is {amount(z, -3)}. Dividing by σS gives a delta of {amount(z / per_share, -3)}
        shares, where the PDE gives {amount(exact, -3)}.""")


def landing(without: Array, steered: Array) -> None:
    axes, bins = panels(), np.linspace(*np.quantile(without, [0.01, 0.97]), 80)
    axes.hist(without, bins, color=COLOURS["grey"], alpha=0.6, label="Without Z")
    axes.hist(steered, bins, histtype="step", lw=1.5, color=COLOURS["red"], label="With Z")
    title = f"Z removes {1 - steered.std() / without.std():.0%} of the standard deviation"
    label(axes, title, "Y at expiry (currency)", "Number of paths", "upper right")


@cache
def by_rule(rule: str, steps: int, seed: int) -> FbsdeSolution:
    settings = {"spot_paths": 100_000, "time_rule": rule, "seed": seed, "progress": False}
    return kvalib.solve_fbsde(distressed, 16, 400, steps, **settings)


def time_bias(seed: int) -> None:
    axes, exact = panels(), kvalib.price(distressed).xva
    for rule, style in (("right", "v:"), ("random", "o-"), ("left", "^--")):
        runs = [by_rule(rule, steps, seed) for steps in STEP_COUNTS]
        errors, bars = 100 * np.array([(r.xva / exact - 1, r.noise / -exact) for r in runs]).T
        axes.errorbar(STEP_COUNTS, errors, bars, fmt=style, ms=5, label=f"{rule.capitalize()} rule")
    axes.set_xticks(STEP_COUNTS)
    title = "Twice the steps, half the bias of Euler's rules"
    label(axes, title, "Time steps", "Error (% of the XVA)", "upper right")


@cache
def repeats(case: Scenario, seed: int, cells: int = 16) -> Array:
    """The XVA, its interval's half-width, and the part of that due to noise, in forty runs."""
    steps = max(10, math.ceil(4 * lipschitz_constant(build_model(case)) * case.maturity))
    sizes = {"cells": cells, "paths": 200, "steps": steps, "spot_paths": 4000, "threads": 1}
    runs = (kvalib.solve_fbsde(case, **sizes, seed=seed + n, progress=False) for n in range(40))
    return np.array([(run.xva, run.error, run.noise) for run in runs]).T


def coverage(case: Scenario, seed: int) -> None:
    exact, pair = kvalib.price(case).xva, panels(2, sharey=True, figsize=(9.6, 4.6))
    for axes, cells in zip(pair, (16, 4), strict=True):
        values, widened, noise = repeats(case, seed, cells)
        runs = np.arange(len(values)) + 1
        for name, bars, hue, width in (
            ("Widened for bias", widened, "red", 0.8),
            ("Noise alone", noise, "blue", 2.5),
        ):
            text = f"{name}: {(np.abs(values - exact) <= bars).sum()} of {len(runs)} cover it"
            axes.vlines(runs, values - bars, values + bars, COLOURS[hue], lw=width, label=text)
        axes.axhline(exact, color=COLOURS["black"], lw=1, label="The PDE's price")
        title = f"With {cells} cells, the average run is {abs(values.mean() / exact - 1):.0%} off"
        label(axes, title, "Run", "XVA (currency)", "below")
