"""One frame of the explorer: the numbers of a scenario, and their HTML. A cost is positive."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kvalib import Portfolio, Result, Scenario, price
from kvalib.display import spots_around
from kvalib.jit import Array
from kvalib.markup import Html, amount, html_notices, html_table, tag
from kvalib.model.kernel_inputs import build_model
from kvalib.notebooks.support.explorer import charts
from kvalib.notebooks.support.explorer.netting import parts_alone, xva_alone
from kvalib.notebooks.support.report.tables import IN_POINTS, term_list, three_ways
from kvalib.notebooks.support.report.wording import MEANINGS
from kvalib.pricing.charge import charge_base
from kvalib.pricing.exposure import profile_columns, profile_dates, simulated_columns
from kvalib.pricing.result import shown_components
from kvalib.reports.summary import banner, charges, decimals
from kvalib.solvers.ldg.adjustment import values_at_level

QUANTILE = 0.95
CHART_LEVEL = 3  # Of the profiles' quadrature and mesh: a fraction of a pixel from the exact ones.
CHART_BLOCKS = 64  # Of points at each date of a portfolio's profiles.


class Frame(NamedTuple):
    result: Result
    dates: Array
    profile: Mapping[str, Array]
    last_trade: tuple[float, float] | None  # Its incremental XVA, and its XVA alone.
    spots: Array | None = None  # A scenario has these two,
    by_spot: Array | None = None  # the XVA and then its components;
    parts: Mapping[str, float] = {}  # and a portfolio the XVA of each part alone.


def compute(record: Scenario | Portfolio) -> Frame:
    return _of_portfolio(record) if isinstance(record, Portfolio) else _of_scenario(record)


def _of_portfolio(portfolio: Portfolio) -> Frame:
    result, dates = price(portfolio), profile_dates(portfolio, 25)
    profile = simulated_columns(portfolio, dates, QUANTILE, CHART_BLOCKS)
    *others, last = portfolio.trades
    last_trade = None
    if others:
        last_trade = result.xva - xva_alone(portfolio, others), xva_alone(portfolio, [last])
    return Frame(result, dates, profile, last_trade, parts=parts_alone(portfolio))


def _of_scenario(scenario: Scenario) -> Frame:
    result, model, (*others, last) = price(scenario), build_model(scenario), scenario.book
    dates, spots = profile_dates(scenario, 25), spots_around(scenario, 29)
    dates = dates if len(dates) < 100 else np.linspace(0, scenario.horizon, 61)
    reach = np.exp(4 * scenario.volatility * scenario.horizon**0.5)  # Well inside the mesh.
    spots = np.linspace(
        max(spots[0], scenario.spot / reach), min(spots[-1], scenario.spot * reach), 29
    )
    last_trade = None
    if others:
        before, alone = (price(scenario.replace(trades=book)).xva for book in (others, [last]))
        last_trade = result.xva - before, alone
    return Frame(
        result,
        dates,
        profile_columns(model, scenario.spot, dates, QUANTILE, CHART_LEVEL),
        last_trade,
        spots,
        values_at_level(model, scenario.spot, CHART_LEVEL + 1, 0.0, spots),
    )


def picture(frame: Frame, pinned: Frame | None, notices: Sequence[str] = ()) -> Html:
    result, profile = frame.result, frame.profile
    scenario, base = result.scenario, charge_base(result.scenario)
    places = decimals(result.gross, scenario.notional)

    def show(value: float) -> str:
        return amount(value, places)

    def was(name: str) -> tuple[Array, Array] | None:
        return (pinned.dates, pinned.profile[name]) if pinned else None

    parts = shown_components(*(vars(each.result) for each in (frame, pinned) if each))
    steps, old = (
        charges(vars(each.result), parts) | {"xva": -each.result.xva} if each else {}
        for each in (frame, pinned)
    )
    charge = three_ways(base, -result.xva, places)
    tiles = dict(zip(("XVA charge", *IN_POINTS), charge, strict=True))
    tiles["Risk-free value"] = show(result.riskfree_value)
    if len(frame.parts) > 1:
        tiles["Netting benefit"] = show(_benefit(frame))
    if pinned:
        tiles["Charge, less baseline"] = show(pinned.result.xva - result.xva)
    if frame.last_trade:
        tiles["Last trade adds"], tiles["Last trade alone"] = (show(-x) for x in frame.last_trade)
    exposure = [
        charts.Line("Expected positive", profile["exposure"], "blue"),
        charts.Line("Expected negative", profile["negative_exposure"], "green"),
        charts.Line(f"PFE at {QUANTILE:.0%}", profile["pfe"], "red", dashed=True),
    ]
    if scenario.initial_margin_confidence:
        exposure.append(charts.Line("Initial margin", profile["initial_margin"], "mva"))
    capital = [
        charts.Line("Held", profile["capital"], "kva"),
        charts.Line("Counterparty", profile["ccr_capital"], "blue"),
        charts.Line("CVA", profile["cva_capital"], "sky"),
        charts.Line("Leverage", profile["leverage_capital"], "black", dashed=True),
    ]
    panels = {
        "The charge, by component": charts.waterfall(steps, old, show),
        **(_netting if frame.parts else _against_spot)(frame, pinned, show),
        "Exposure": charts.lines(frame.dates, exposure, was("exposure"), "Years", show),
        "Expected capital": charts.lines(frame.dates, capital, was("capital"), "Years", show),
    }
    rows = [
        [f"{name.upper()}, {MEANINGS.get(name, 'their sum')}", *three_ways(base, x, places)[:2]]
        + ([show(old[name]), show(x - old[name])] if old else [])
        for name, x in steps.items()
    ]
    header = ["The charge", "Now", "Upfront, bp"] + ["Baseline", "Change"] * bool(old)
    return tag(
        "div",
        term_list(tiles, ""),
        html_notices(map(banner, [*notices, *result.notices])),
        tag(
            "div",
            *(tag("figure", tag("h3", k), Html(v)) for k, v in panels.items()),
            class_="charts",
        ),
        html_table(header, rows, total=True),
        class_="picture",
    )


def _against_spot(frame: Frame, pinned: Frame | None, show: charts.Format) -> dict[str, str]:
    lines = [
        charts.Line("Charge", -frame.by_spot[0], "xva"),
        charts.Line("CVA", frame.by_spot[1], "cva"),
        charts.Line("KVA", frame.by_spot[5], "kva"),
    ]
    old = (pinned.spots, -pinned.by_spot[0]) if pinned and not pinned.parts else None
    here = frame.result.scenario.spot
    return {
        "The charge against the spot": charts.lines(frame.spots, lines, old, "Spot", show, here)
    }


def _netting(frame: Frame, pinned: Frame | None, show: charts.Format) -> dict[str, str]:
    def steps(each: Frame) -> dict[str, float]:
        alone = {name: -xva for name, xva in each.parts.items()}
        return alone | {"Netting": -_benefit(each), "Netted": -each.result.xva}

    old = steps(pinned) if pinned and pinned.parts else {}
    colours = ["sky"] * len(frame.parts) + ["green", "xva"]
    return {
        "Each part's charge, and the netted one": charts.waterfall(steps(frame), old, show, colours)
    }


def _benefit(frame: Frame) -> float:
    return frame.result.xva - sum(frame.parts.values())
