"""Lesson 06: figures, the widget and computed sentences."""

from functools import cache

import numpy as np
from matplotlib.axes import Axes

import kvalib
from kvalib import Scenario
from kvalib.display import COLOURS, Slider, explore, label, panels
from kvalib.errors import check_number
from kvalib.jit import Array
from kvalib.notebooks.support.lesson06_convergence.tables import PUT
from kvalib.notebooks.support.numpy_driver import truncated_pde as solve_pde
from kvalib.notebooks.support.plots import ticks_at

WILD_PUT = PUT.replace(volatility=0.8)
# Nothing is left to adjust, so Black and Scholes give its exact gamma.
BARE_PUT = Scenario(
    kind="put",
    capital_rules="none",
    bank_intensity=0,
    counterparty_intensity=0,
    collateral_fraction=0,
)
NOISE_MESHES = 80 * 2 ** np.arange(7)
GAMMA_SPOTS = np.linspace(10, 19, 400)


def check_parameters(tolerance: float) -> None:
    check_number("tolerance", tolerance, 1e-5, 1e-2)


def gamma_and_exact(sigma: float, cells: int, degree: int) -> tuple[Array, Array]:
    put = BARE_PUT.replace(volatility=sigma)
    found = solve_pde(put, cells, degree=degree).gamma(GAMMA_SPOTS, smooth=False)
    return found, kvalib.black_scholes(put, GAMMA_SPOTS).gamma


def _draw_gamma(axes: Axes, sigma: float, cells: int, degree: int) -> None:
    found, exact = gamma_and_exact(sigma, cells, degree)
    axes.plot(GAMMA_SPOTS, found, label="LDG")
    axes.plot(GAMMA_SPOTS, exact, "--", color=COLOURS["black"], lw=1, label="Exact")
    axes.margins(y=0.25)
    miss = np.abs(found - exact).max() / exact.max()
    title = f"With h = {4 / cells / sigma:.2g} Kσ√T, gamma is off by {miss:.1%} of its peak"
    label(axes, title, "Spot (currency)", "Gamma (per unit of currency)", "upper right")


def ringing() -> None:
    explore(
        _draw_gamma,
        sigma=Slider(0.03, 0.3, 0.01, 0.05, "Volatility"),
        cells=Slider(20, 160, 20, 40),
        degree=Slider(1, 3, 1, 2),
    )


@cache
def truncation_error(spot: float, strikes: int, cells_per_strike: int) -> float:
    """The relative error in the volatile put's XVA, on a domain so many strikes wide."""
    end = strikes * WILD_PUT.strike
    found = solve_pde(WILD_PUT, strikes * cells_per_strike, degree=2, max_spot=end).xva(spot)
    return abs(found / kvalib.price(WILD_PUT.replace(spot=spot), tolerance=1e-5).xva - 1)


def truncation() -> None:
    (left, right), meshes, spots = panels(2), (5, 10, 20, 40), range(10, 51, 5)
    for strikes, style in zip((4, 6, 8), ("o-", "s--", "^:"), strict=True):
        errors = [truncation_error(30, strikes, cells) for cells in meshes]
        left.loglog(meshes, errors, style, label=f"Domain ends at {strikes}K")
    ticks_at(left, meshes)
    left.set_ylim(bottom=2e-7)
    title = "Finer cells do not help; a wider domain does"
    label(left, title, "Cells below the strike", "Relative error in the XVA at 2K", "lower left")
    right.semilogy(spots, [truncation_error(spot, 4, 40) for spot in spots], "o-")
    title = "The error grows towards the boundary at 60"
    label(right, title, "Spot (currency)", "Relative error in the XVA")


def rounding_noise(case: Scenario, cells: int, degree: int = 1) -> float:
    """How far the values move when the volatility changes in its sixteenth decimal place."""
    nudged = case.replace(volatility=case.volatility + 1e-16)
    first, second = (solve_pde(each, cells, 12, degree).nodal_values for each in (case, nudged))
    return np.abs(first - second).max()


def rounding(meshes: Array, errors: Array) -> None:
    axes, call = panels(), BARE_PUT.replace(kind="call")
    for name, case, counts, style in (
        ("Call, the paper's far flux", call, NOISE_MESHES[NOISE_MESHES <= 1280], "o-"),
        ("Call, the mean flux", call, (1284, 2560, 5120), "s-"),
        ("Put", BARE_PUT, NOISE_MESHES, "^-"),
    ):
        axes.loglog(counts, [rounding_noise(case, cells) for cells in counts], style, label=name)
    trend = errors[-1, 1] * (meshes[-1] / NOISE_MESHES) ** 2
    axes.loglog(NOISE_MESHES, trend, "--", color=COLOURS["black"], lw=1)
    axes.text(90, trend[0] * 1e-3, "The mesh's own error,\ncontinued at second order", size=9)
    ticks_at(axes, NOISE_MESHES)
    title = "With the paper's flux, a call's rounding closes on its mesh error"
    label(axes, title, "Cells", "Largest effect of rounding (currency)", "below", ncols=2)
