"""The report's own figures: value, Greeks and capital against the spot, and any curves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from kvalib.display import COLOURS, label, panels, spots_around
from kvalib.display.figures import plot_exposure
from kvalib.display.style import Amounts
from kvalib.model.scenario import FIELDS, Scenario
from kvalib.notebooks.support.common import UNMARGINED
from kvalib.pricing.exposure import capital_breakdown, exposure_profile
from kvalib.pricing.result import LABELS, Result
from kvalib.pricing.sweeps import price_each
from kvalib.reports.summary import charges
from kvalib.solvers.refinement import ERROR_FLOOR

CURVE_FIELDS = [name for name, field in FIELDS.items() if field.takes_curve]
AGREEMENT_FIELDS = (*UNMARGINED, "collateral_fraction")  # A released name.
MAX_MARKED_STRIKES = 8
_DASHES = ("--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 2)))
_ORDERS = {"delta": 1, "gamma": 2}  # Of the derivative in the spot.


def page_panels(columns: int = 1, rows: int = 1, height: float = 3.3) -> Any:
    """`panels`, as wide as the page."""
    axes = panels(
        columns, rows, figsize=(9.6, height), gridspec_kw={"wspace": 0.06, "hspace": 0.06}
    )
    for each in np.ravel(axes):
        each.yaxis.set_major_formatter(Amounts())
    return axes


def price_by_spot(scenario: Scenario) -> pd.DataFrame:
    """Result's numbers in a row for each spot, left empty where the solver fails."""
    spots = [
        spots_around(scenario, 49 if len(scenario.book) <= 50 else 13),
        np.array([scenario.spot]),
    ]
    # Gamma peaks at each strike, more narrowly than the even spots show if expiry is near.
    peaks = {(trade.strike, trade.maturity) for trade in scenario.book}
    step = spots[0][1] - spots[0][0]
    for strike, maturity in peaks if len(peaks) <= MAX_MARKED_STRIKES else ():
        if strike * (width := scenario.volatility * maturity**0.5) < 3 * step:
            spots.append(strike * np.exp(width * np.linspace(-3, 3, 13)))
    grid = np.unique(np.concatenate(spots).clip(FIELDS["spot"].low, FIELDS["spot"].high))
    scenarios = [scenario.replace(spot=spot) for spot in grid.tolist()]
    outcomes = price_each(scenarios, progress=False)
    rows = [each.to_dict() if isinstance(each, Result) else {} for each in outcomes]
    curve = pd.DataFrame(rows, index=grid, columns=list(LABELS), dtype=float)
    # Trades that cancel leave rounding errors, which a chart would blow up to its full height.
    for name in LABELS.keys() - {"error"}:
        order = _ORDERS.get(name.removeprefix("riskfree_"), 0)
        if curve[name].abs().max() < ERROR_FLOOR * scenario.notional / grid[-1] ** order:
            curve[name] *= 0
    return curve


def plot_values(axes: Any, curve: pd.DataFrame, scenario: Scenario) -> None:
    left, right = axes
    _compare(left, curve.value, curve.riskfree_value)
    _label(left, "Value, with and without the adjustments", "Value (currency)", scenario)
    right.plot(-curve.xva, color=COLOURS["xva"], linewidth=2.4, label="Charge")
    for (name, part), dashes in zip(charges(curve.fillna(0)).items(), _DASHES, strict=False):
        if np.abs(part).max() > curve.error.max():
            right.plot(
                part + 0 * curve.xva, linestyle=dashes, color=COLOURS[name], label=name.upper()
            )
    _label(right, _sign_title(curve), "Charge (currency)", scenario)


def plot_greeks(axes: Any, curve: pd.DataFrame, scenario: Scenario) -> None:
    """Delta and gamma above, and below those of the charge."""
    units = {"delta": "units", "gamma": "units per unit of spot"}
    for (greek, unit), (upper, lower) in zip(units.items(), axes.T, strict=True):
        plain, axis = curve[f"riskfree_{greek}"], unit.capitalize()
        # An axis no narrower than this, lest a flat Greek show only the mesh's ripple.
        least = 0.02 * curve.xva.abs().max() / curve.index[-1] ** _ORDERS[greek]
        for each in (upper, lower) if least > 0 else ():
            each.update_datalim([(scenario.spot, -least), (scenario.spot, least)])
        _compare(upper, curve[greek], plain)
        _label(upper, f"{greek.capitalize()}, with and without the adjustments", axis, scenario)
        lower.plot(plain - curve[greek], color=COLOURS["xva"])
        _label(lower, f"The charge's own {greek}", axis, scenario)


def plot_capital(
    axes: Any, curve: pd.DataFrame, scenario: Scenario, profile: pd.DataFrame | None = None
) -> None:
    """The parts of the capital through time, and today against the spot."""
    left, right = axes
    xva = curve.xva.dropna()
    today = capital_breakdown(scenario, xva.index, xva=xva.to_numpy())
    plot_expected_capital(left, exposure_profile(scenario) if profile is None else profile)
    _stack_capital(right, today)
    _label(right, "Capital today, against the spot", "Capital (currency)", scenario)
    right.get_legend().remove()


def plot_expected_capital(axes: Axes, profile: pd.DataFrame) -> None:
    _stack_capital(axes, profile)
    label(axes, "Expected capital through time", "Time (years)", "Capital (currency)", None)
    axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _stack_capital(axes: Axes, table: pd.DataFrame) -> None:
    axes.stackplot(
        table.index,
        table.ccr_capital,
        table.cva_capital,
        colors=[COLOURS["blue"], COLOURS["sky"]],
        alpha=0.55,
        labels=["Counterparty capital", "CVA capital, on top"],
    )
    axes.plot(table.leverage_capital, ":", color=COLOURS["black"], label="Leverage capital")
    axes.plot(table.capital, color=COLOURS["kva"], label="Held: the larger rule")


def plot_exposures(axes: Any, scenario: Scenario, profile: pd.DataFrame, quantile: float) -> None:
    """The exposure; under an agreement, also without it, and any initial margin."""
    first, *others = np.ravel(axes)
    plot_exposure(first, profile, quantile)
    first.get_legend().remove()
    first.figure.legend(loc="outside lower center", ncols=3)
    if not others:
        return
    bare = scenario.replace(**UNMARGINED, collateral_fraction=0)
    plot_exposure(others[0], exposure_profile(bare, quantile=quantile), quantile)
    others[0].get_legend().remove()
    first.set_title("With the agreement")
    others[0].set_title("Without it, on a scale of its own")
    for margin in others[1:]:
        margin.fill_between(
            profile.index, profile.initial_margin, color=COLOURS["mva"], alpha=0.2, lw=0
        )
        margin.plot(profile.initial_margin, color=COLOURS["mva"], linewidth=2.4)
        label(margin, "Initial margin, each way", "Time (years)", "Expected margin (currency)")


def exposure_panels(scenario: Scenario) -> int:
    return 1 + (scenario.collateral_model == "csa") + bool(scenario.initial_margin_confidence)


def name_currency(axes: Any, currency: str) -> None:
    """Put the currency's code in the labels of a figure's axes."""
    for each in np.ravel(axes) if currency else ():
        for text in (each.xaxis.label, each.yaxis.label):
            text.set(text=text.get_text().replace("(currency)", f"({currency})"), parse_math=False)


def finish(axes: Any, currency: str) -> None:
    """Name the currency, and fix the layout. Left to matplotlib, that would cost a second draw."""
    name_currency(axes, currency)
    figure = np.ravel(axes)[0].figure
    figure.get_layout_engine().execute(figure)
    with rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)


def curves_of(scenario: Scenario) -> dict[str, Any]:
    return {n: value for n, value in scenario if n in CURVE_FIELDS and isinstance(value, tuple)}


def plot_curves(axes: Axes, scenario: Scenario) -> None:
    """Each input that varies in time, up to the last expiry."""
    for (name, points), dashes in zip(
        curves_of(scenario).items(), ("-", *_DASHES, "-"), strict=False
    ):
        dates, levels = zip(*points, strict=True)
        edges = np.minimum([0, *dates[:-1], scenario.horizon], scenario.horizon)
        axes.step(edges, [levels[0], *levels], linestyle=dashes, label=FIELDS[name].label)
    axes.update_datalim([(0, 0)])
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    label(axes, "The inputs that vary in time", "Time (years)", "Rate (a year)")


def _sign_title(curve: pd.DataFrame) -> str:
    costs, benefits = (curve.xva < -curve.error).any(), (curve.xva > curve.error).any()
    if costs and benefits:
        return "The XVA changes sign with the spot"
    if not costs and not benefits:
        return "The XVA is zero at these spots"
    where = (
        "at every spot shown" if (curve.xva.abs() > curve.error).all() else "or nil at these spots"
    )
    return f"The XVA is a {'cost' if costs else 'benefit'} {where}"


def _compare(axes: Axes, adjusted: pd.Series, riskfree: pd.Series) -> None:
    axes.plot(adjusted, color=COLOURS["blue"], linewidth=2.4, label="Adjusted")
    axes.plot(riskfree, "--", color=COLOURS["black"], linewidth=1.2, label="Risk-free")


def _label(axes: Axes, title: str, y: str, scenario: Scenario) -> None:
    axes.locator_params("x", nbins=6)  # More, and an index's four digits would run together.
    axes.axvline(scenario.spot, color=COLOURS["grey"], linewidth=0.9)
    label(axes, title, "Spot (currency)", y)
