"""Lesson 02's figures, tables and widget. Most are drawn from the reader's own functions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy.special import ndtri

import kvalib
from kvalib import Scenario
from kvalib.display import COLOURS, amount, explore, label, panels, say, spots_around
from kvalib.jit import Array
from kvalib.notebooks.support.common import UNMARGINED, client_forward, flattened, symbols
from kvalib.notebooks.support.drawing import YEARS, tint
from kvalib.notebooks.support.lesson02_capital.diagrams import flow_chart
from kvalib.notebooks.support.plots import bars

BaselCapital = Callable[[Scenario, Any, Any, Any], Mapping[str, Any]]
ExpectedCapital = Callable[[Scenario, float], Mapping[str, float]]

RATINGS = ("AA", "A", "BBB", "BB", "B")
SECTORS = ("financial", "industrials", "technology", "utilities")
LONG_PUT = Scenario(kind="put", maturity=5)
SPOT_AXIS = "Share price (currency)"
PUBLISHED = {  # As printed, so that each shows its own precision.
    "1: delta": "−0.27",
    "2: multiplier": "0.965",
    "2: EAD": "381",
    "3: net position": "−11,340",
    "4: EAD": "936",
    "5: multiplier": "0.958",
    "5: EAD": "1,879",
    "ORE: CVA capital": "329,944",
}


def plain(scenario: Scenario) -> Scenario:
    """The trade under Basel's rules, unmargined, with flat rates and the risk-free close-out."""
    return flattened(scenario, capital_rules="basel", closeout="riskfree", **UNMARGINED)


def recipe() -> None:
    flow_chart("From a trade to its capital: SA-CCR is steps 1 to 4")


def forward_ead(multiplier: Callable[..., Array], exposure: Callable[..., Array]) -> None:
    spots = np.linspace(40, 160, 241)
    steps, axes = kvalib.capital_breakdown(client_forward, spots), panels()
    mark, addon = steps.mark.to_numpy(), steps.addon.to_numpy()
    layers = {"Replacement cost": mark.clip(min=0)}
    layers["Multiplier × add-on"] = multiplier(mark, addon) * addon
    layers["Added by α"] = exposure(mark, addon) - sum(layers.values())
    colours = [COLOURS[hue] for hue in ("blue", "sky", "orange")]
    axes.stackplot(spots, *layers.values(), labels=list(layers), colors=colours)
    axes.plot(spots, mark, "--", color=COLOURS["black"], label="Mark M")
    title = "The forward has an EAD even when the bank is the one who owes"
    label(axes, title, SPOT_AXIS, "Amount (currency)", "upper left")


def deltas(supervisory_delta: Callable[..., Any], option: Scenario) -> None:
    spots, axes = spots_around(option, 121), panels()
    sigma_r, one = option.supervisory_volatility, option.replace(quantity=1)
    regulators = supervisory_delta(option.kind, spots, option.strike, option.maturity, sigma_r)
    regulators, markets = regulators + 0 * spots, kvalib.black_scholes(one, spots).delta
    axes.plot(spots, regulators, label=f"Supervisory, volatility {sigma_r:.0%}")
    axes.plot(spots, markets, "--", label=f"Black–Scholes, volatility {option.volatility:.0%}")
    shape = "flatter" if np.ptp(regulators) < np.ptp(markets) else "steeper"
    title = f"The regulator's delta is {shape} than the market's"
    title = "A forward's supervisory delta is 1" if option.kind == "forward" else title
    label(axes, title, SPOT_AXIS, f"Delta of one bought {option.kind} (shares)")


def option_steps(steps: Mapping[str, Any], option: Scenario) -> None:
    """The flow chart with the reader's numbers, and whether the library has the same."""
    library = kvalib.capital_breakdown(option).iloc[0]
    inputs = {"uncovered": library.mark - library.collateral}
    binds = steps["leverage_capital"] > steps["ccr_capital"] + steps["cva_capital"]
    rule = "the leverage floor" if binds else "the two risk-based charges"
    flow_chart(
        f"Today this {option.kind}'s capital is set by {rule}", {**library, **inputs, **steps}
    )
    differ = [name for name in steps if not np.isclose(steps[name], library[name], rtol=1e-7)]
    verdict = f"differs in `{differ[0]}`" if differ else "gives the same number at every step"
    say(f"Here are our steps. The library's `capital_breakdown` {verdict}.")


def beside_published(ours: Mapping[str, float]) -> pd.DataFrame:
    """Our figure for each example, to one more decimal than the published one."""
    rows = {
        name: (amount(ours[name], len(text.partition(".")[2]) + 1), text)
        for name, text in PUBLISHED.items()
    }
    return pd.DataFrame(rows, index=["Ours", "Published"]).T.rename_axis(columns="Example")


def rated(scenario: Scenario, rating: str, sector: str = "financial") -> Scenario:
    inputs = kvalib.supervisory_inputs(rating, sector)
    return scenario.replace(**{name: inputs[name] for name in ("risk_weight", "cva_risk_weight")})


def rating_ladder() -> pd.DataFrame:
    """The client forward's capital today, against a financial company of each rating."""
    rows = {}
    for rating in RATINGS:
        case = rated(client_forward, rating)
        capital = kvalib.capital_breakdown(case).capital.item()
        rows[rating] = f"{case.risk_weight:.0%}", f"{case.cva_risk_weight:.0%}", amount(capital)
    return pd.DataFrame(rows, index=["ω", "RW", "Forward's capital"]).T


def _future_spots(option: Scenario, dates: Array, deviates: Array) -> Array:
    """A row for each normal deviate, and a column for each date."""
    rates = symbols(option)
    drift = (rates.beta - rates.sigma**2 / 2) * dates
    return option.spot * np.exp(drift + rates.sigma * np.outer(deviates, np.sqrt(dates)))


def _marks(option: Scenario, spots: Array, dates: Array) -> Array:
    pairs = zip(spots.T, dates, strict=True)
    return np.column_stack([kvalib.black_scholes(option, *pair).value for pair in pairs])


class BindingMap:
    """Which rule binds at each date and share price. The marks never move, and are kept."""

    def __init__(self, basel_capital: BaselCapital, option: Scenario) -> None:
        self.basel_capital, self.spots = basel_capital, spots_around(option, 101)
        self.dates = (np.arange(80) + 0.5) * option.maturity / 80
        grid = np.tile(self.spots, (len(self.dates), 1)).T
        likely = _future_spots(option, self.dates, ndtri((np.arange(100) + 0.5) / 100))
        self.grid, self.paths = ((s, _marks(option, s, self.dates)) for s in (grid, likely))
        self.band = _future_spots(option, self.dates, ndtri(np.array([0.05, 0.95])))

    def lead(self, case: Scenario, spots: Array, marks: Array) -> Array:
        """By how much the leverage charge exceeds the other two."""
        k = self.basel_capital(case, spots, case.maturity - self.dates, marks)
        return k["leverage_capital"] - k["ccr_capital"] - k["cva_capital"]

    def share_of_time(self, case: Scenario) -> float:
        return float((self.lead(case, *self.paths) > 0).mean())

    def __call__(self, axes: Axes, option: Scenario, rating: str, sector: str) -> None:
        case, shades = rated(option, rating, sector), [tint("green", 0.3), tint("orange", 0.6)]
        lead = self.lead(case, *self.grid)
        edge = 1 + abs(lead).max()
        axes.contourf(self.dates, self.spots, lead, [-edge, 0, edge], colors=shades)
        axes.plot(self.dates, self.band.T, ":", color=COLOURS["black"])
        low, high = self.spots[[0, -1]]
        axes.set(xlim=(0, case.maturity), ylim=(low, high + 0.16 * (high - low)))
        axes.grid(False)
        title = (
            f"Along the share's paths, leverage binds {self.share_of_time(case):.0%} of the time"
        )
        label(axes, title, YEARS, SPOT_AXIS, None)
        keys = [Patch(color=shade) for shade in shades]
        names = ["Counterparty + CVA bind", "Leverage binds"]
        axes.legend(keys, names, loc="upper left", ncols=2, borderaxespad=0.1)
        for line in axes.lines:  # Keep the band off the legend.
            line.set_ydata(np.ma.masked_greater(line.get_ydata(), high))


def binding_map(basel_capital: BaselCapital, option: Scenario) -> None:
    ratings = ["BBB", *(rating for rating in RATINGS if rating != "BBB")]
    draw = BindingMap(basel_capital, option)
    explore(draw, option, "collateral_fraction", rating=ratings, sector=SECTORS)


def profile(expected: ExpectedCapital, trade: Scenario) -> pd.DataFrame:
    dates = np.linspace(0, 1 - 1e-6, 121) * trade.maturity
    return pd.DataFrame([expected(trade, date) for date in dates], index=dates)


def forward_profile(expected: ExpectedCapital) -> None:
    means, axes = profile(expected, client_forward), panels()
    layers = {"Counterparty": means.ccr_capital, "CVA risk": means.cva_capital}
    layers["Added by the leverage floor"] = means.capital - sum(layers.values())
    colours = [tint("green", 0.75), tint("green", 0.3), COLOURS["orange"]]
    axes.stackplot(means.index, *layers.values(), labels=list(layers), colors=colours)
    axes.set(xlim=(0, 3), ylim=(0, 1.2 * means.capital.max()))
    title = "The forward still needs about half of its capital on the last day"
    label(axes, title, YEARS, "Expected capital (currency)", None)
    axes.legend(loc="upper left", ncols=3, columnspacing=1, handlelength=1.2)


def shapes(expected: ExpectedCapital, option: Scenario) -> None:
    trades = {f"This lesson's {option.kind}": option, "Client forward": client_forward}
    axes = panels()
    for (name, trade), dashes in zip(
        (trades | {"Five-year put": LONG_PUT}).items(), ("-", "--", "-."), strict=True
    ):
        capital = profile(expected, trade).capital
        axes.plot(capital / capital.iloc[0], dashes, label=name)
    axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
    label(axes, "Capital need not run down", YEARS, "Expected capital ÷ today's", None)
    axes.legend(loc="upper left", ncols=3, columnspacing=1)


def _bars(axes: Axes, heights: Mapping[str, float], colours: tuple[str, ...], title: str) -> None:
    bars(axes, [*heights], {"": [*heights.values()]}, colours)
    label(axes, title, y="Adjustment (currency)")


def margin(
    covered: Scenario, daily: Scenario, option: Scenario, cash: Scenario | None = None
) -> None:
    """The forward's KVA at each step towards the agreement `cash`, and the option's."""
    left, right = panels(2)
    forwards = {
        "No\ncollateral": client_forward,
        "Full\ncollateral": covered,
        "And daily\nmargin": daily,
    }
    if cash is not None:
        forwards["And leverage\nrelief"] = cash
    kvas = {name: kvalib.price(trade).kva for name, trade in forwards.items()}
    _bars(left, kvas, ("kva",) * len(kvas), "Forward: daily margin saves the most KVA")
    before, after = (kvalib.price(option.replace(margin_period_days=days)) for days in (None, 10))
    parts = {"KVA,\nunmargined": before.kva, "KVA,\ndaily margin": after.kva}
    parts["CRA,\neither way"] = after.cra
    side = "below" if abs(after.kva) < abs(after.cra) else "not below"
    title = f"{option.kind.capitalize()}: with margin, KVA is {side} CRA in size"
    _bars(right, parts, ("kva", "kva", "cra"), title)


def paper_rules(option: Scenario) -> None:
    for axes, kind in zip(panels(2), ("call", "put"), strict=True):
        bought = option.replace(kind=kind, quantity=1)
        basel, paper = (
            kvalib.price(bought.replace(capital_rules=r)).kva for r in ("basel", "paper")
        )
        ratio = f"{paper / basel:.2g} times" if basel else "the same as"
        title = f"{kind.capitalize()}: the paper's KVA is {ratio} Basel's"
        _bars(axes, {"Basel's rules": basel, "The paper's rules": paper}, ("kva", "grey"), title)
        axes.set_ylabel("KVA (currency)")
