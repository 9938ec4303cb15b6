"""Look inside the model: the risk-free value, each step of the capital, and profiles in time."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kvalib.errors import InputError, check_number
from kvalib.jit import Array, kernel
from kvalib.model.black_scholes import values_and_greeks
from kvalib.model.capital import Capital
from kvalib.model.collateral import closeout_exposure
from kvalib.model.driver import TOTAL
from kvalib.model.kernel_inputs import MATURITY, Model, build_model, frame_shift
from kvalib.model.portfolio import Portfolio, check_record
from kvalib.model.portfolio.correlations import RATES
from kvalib.model.portfolio.offsets import (
    DELTAS,
    EFFECTIVE,
    RATES_FACTOR,
    hedging_set_of,
    hedging_sets,
)
from kvalib.model.portfolio.values import integral, trade_values
from kvalib.model.position import COLLATERAL, EXPOSURE, INITIAL_MARGIN, MARK, capital_steps
from kvalib.model.revaluation import (
    CASH_DELTA,
    DELTA_NOTIONAL,
    EFFECTIVE_NOTIONAL,
    VALUE,
    new_marks,
)
from kvalib.model.scenario import Scenario, check_scenario
from kvalib.model.special import dot, normal_cdf
from kvalib.solvers.expectation import normal_quadrature
from kvalib.solvers.ldg.adjustment import stretches_to, values_at_level
from kvalib.solvers.simulation.integration import Problem
from kvalib.solvers.simulation.plan import jump_dates

if TYPE_CHECKING:
    import pandas as pd

PROFILE_LEVEL = 4
PROFILE_BLOCKS = 256  # Of points at each date of a portfolio's profile.
AVERAGED = (
    *("mark", "exposure", "addon", "ead", "ccr_capital", "cva_capital", "leverage_capital"),
    *("capital", "leverage_binds", "collateral", "initial_margin"),
)
PROFILED = (*AVERAGED, "negative_exposure", "pfe")


class RiskFree(NamedTuple):
    value: Array
    delta: Array
    gamma: Array


def black_scholes(
    scenario: Scenario, spots: ArrayLike | None = None, time: float = 0.0
) -> RiskFree:
    """The risk-free value, delta and gamma of the trades that expire after `time`."""
    points = _checked_spots(scenario, spots, time)
    table = values_and_greeks(build_model(scenario), float(time), points.ravel())
    return RiskFree(*(row.reshape(points.shape)[()] for row in table))


def capital_breakdown(
    scenario: Scenario | Portfolio,
    spots: ArrayLike | None = None,
    time: float = 0.0,
    xva: ArrayLike = 0.0,
) -> "pd.DataFrame":
    """Each step from the mark-to-market to the capital requirement, in a row for each spot.

    The mark is the risk-free value; under the risky close-out, plus the `xva` that you give.
    `delta_notional` is Σ quantity × spot × supervisory delta, and `effective_notional` the same
    with each trade's maturity factor. A trade still counts on the day that it expires.

    Where the unmargined EAD caps a margined set's, `addon`, `replacement_cost` and `multiplier`
    are the unmargined ones. The leverage rule keeps the margined add-on, `leverage_addon`.

    A Portfolio has today's only, in a row for each hedging set: "rates", each currency pair, and
    "equity". A row has its own mark, notionals and add-on. The later steps belong to the whole
    netting set, and are shared out by add-on, so that each column of amounts sums to the whole.
    """
    import pandas as pd

    if isinstance(scenario, Portfolio):
        if spots is not None or np.any(time) or np.any(xva):
            raise InputError(
                "spots, time and xva: a portfolio's breakdown is today's; for later dates use "
                "exposure_profile, and for other spots replace its underlyings"
            )
        return _by_hedging_set(scenario)
    points = _checked_spots(scenario, spots, time).ravel()
    adjustment = np.zeros_like(points) + np.asarray(xva, dtype=float)
    if not np.isfinite(adjustment).all():
        raise InputError("xva: must be finite")
    model, time = build_model(scenario), float(time)
    columns = _breakdown(model, time, new_marks(model, time, time, np.log(points)), adjustment)
    return pd.DataFrame(columns, index=pd.Index(points, name="spot"))


def _by_hedging_set(portfolio: Portfolio) -> "pd.DataFrame":
    import pandas as pd

    problem, sets = Problem.of(portfolio), hedging_sets(portfolio)
    marks, _, work = problem.states(np.zeros(1), 1)
    whole = pd.DataFrame(_breakdown(problem.model, 0.0, marks[0], work.zeros)).iloc[[0] * len(sets)]
    table = whole.set_axis(pd.Index(sets, name="hedging_set"))
    addons = {}
    for column, layer in ("effective_notional", EFFECTIVE), ("delta_notional", DELTAS):
        sums = work.sums[layer, :, 0]
        addons[layer] = np.array([np.linalg.norm(matrix @ sums) for matrix in sets.values()])
        table[column] = [sums[matrix.any(axis=0)].sum() for matrix in sets.values()]
        if RATES in sets:  # Its buckets offset only in part (CRE52.57).
            table.loc[RATES, column] = addons[layer][0] / RATES_FACTOR
    margined = problem.model.rules.margined_factor > 0
    in_force = margined and whole.addon.iloc[0] == whole.leverage_addon.iloc[0]
    own = ["mark", "delta_notional", "effective_notional", "multiplier", "leverage_binds"]
    for column in table.columns.difference(own):
        sizes = addons[
            DELTAS if (margined if column == "leverage_addon" else in_force) else EFFECTIVE
        ]
        table[column] *= sizes / sizes.sum() if sizes.any() else 1 / len(sizes)
    homes = [hedging_set_of(portfolio, trade) for trade in portfolio.trades]
    table["mark"] = pd.Series(trade_values(portfolio)).groupby(np.array(homes)).sum()
    return table


def exposure_profile(
    scenario: Scenario | Portfolio, times: ArrayLike | None = None, *, quantile: float = 0.95
) -> "pd.DataFrame":
    """Expected exposure and capital through time: undiscounted, under the pricing measure.

    `exposure` is the expected positive exposure: what the counterparty would owe at a close-out,
    net of collateral. `negative_exposure` is the same for the bank, and is never above zero.
    `pfe`, the potential future exposure, is the `quantile` of what the counterparty would owe.
    `leverage_binds` is the probability that the leverage ratio sets the capital.

    By default there are 41 dates, and both sides of each earlier expiry; in a Portfolio, of the 30
    largest jumps. Its rates are random, so each date is under its own forward measure, and a last
    column, `discounted_exposure`, is today's discount factor times `exposure`.
    """
    import pandas as pd

    check_record(scenario)
    check_number("quantile", quantile, 0.5, 0.9999)
    try:
        dates = profile_dates(scenario) if times is None else np.array(times, float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"times: must be numbers of years, got {times!r:.60}") from None
    for time in dates.tolist():
        check_number("times", time, 0, scenario.horizon)
    if isinstance(scenario, Portfolio):
        columns = simulated_columns(scenario, dates, quantile, PROFILE_BLOCKS)
    else:
        model = build_model(scenario)
        columns = profile_columns(model, scenario.spot, dates, quantile, PROFILE_LEVEL)
    return pd.DataFrame(columns, index=pd.Index(dates, name="time"))


def profile_dates(scenario: Scenario | Portfolio, count: int = 41) -> Array:
    """Even dates, and both sides of each expiry, or of a portfolio's largest jumps."""
    last, jumps = scenario.horizon, np.array([trade.maturity for trade in scenario.book])
    if isinstance(scenario, Portfolio):
        _, book, model = Problem.of(scenario)
        jumps = jump_dates(book, model, last, count * 3 // 4)
    return np.unique([*np.linspace(0, last, count), *jumps, *(jumps + 1e-9).clip(max=last)])


def simulated_columns(
    portfolio: Portfolio, dates: Array, quantile: float, blocks: int
) -> dict[str, Array]:
    """The columns of a portfolio's `exposure_profile`, from so many blocks of points a date."""
    problem, table = Problem.of(portfolio), np.empty((len(dates), len(PROFILED)))
    for first in range(0, len(dates), 64):  # To bound the memory.
        some = dates[first : first + 64]
        for n, (marks, weights) in enumerate(zip(*problem.states(some, blocks)[:2], strict=True)):
            order = np.argsort(marks[VALUE])  # The quantile blurs each point into its neighbours.
            columns = _breakdown(problem.model, some[n], marks.take(order, axis=1), 0 * weights)
            table[first + n] = _summary(columns, weights[order], quantile)
    columns = dict(zip(PROFILED, table.T, strict=True))
    discounted = columns["exposure"] * np.exp(-integral(portfolio.rate, dates))
    return columns | {"discounted_exposure": discounted}


def profile_columns(
    model: Model, spot: float, dates: Array, quantile: float, level: int
) -> dict[str, Array]:
    """The columns of `exposure_profile`. The spots, and any mesh, are in proportion to `level`."""
    table = np.empty((len(dates), len(PROFILED)))
    latest_first = np.argsort(-dates)
    stretches = stretches_to(model, spot, level, dates[latest_first])  # Solved only if asked for.
    for n in latest_first:
        time = float(dates[n])
        spread = model.terms.volatility * math.sqrt(time)
        # At an expiry the delta, and so the move over a margin period, jumps at the strike.
        jumps = model.agreement.csa and time in model.trades[:, MATURITY]
        z, weights = normal_quadrature(spread, level**2 * (8 if jumps else 1))
        log_spots = math.log(spot) + frame_shift(model, 0.0, time) + spread * z
        adjustment = np.zeros_like(z)
        if model.terms.risky:
            spots = np.exp(log_spots)
            adjustment = values_at_level(model, spot, level, time, spots, next(stretches))[TOTAL]
        columns = _breakdown(model, time, new_marks(model, time, time, log_spots), adjustment)
        table[n] = _summary(columns, weights, quantile)
    return dict(zip(PROFILED, table.T, strict=True))


def _summary(columns: dict[str, Array], weights: Array, quantile: float) -> list[float]:
    net, margin = columns["mark"] - columns["collateral"], columns["initial_margin"]
    tails = _tails(net, margin, columns["closeout_move"], weights, float(quantile))
    return [*(float(weights @ columns[name]) for name in AVERAGED), *tails]


@kernel
def _tails(
    net: Array, margin: Array, moves: Array, weights: Array, quantile: float
) -> tuple[float, float]:
    """The expected negative exposure; and the quantile of (net - margin + move × Z)⁺."""
    size, negative, high = len(net), 0.0, 0.0
    uncovered, per_width, beyond = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        negative -= weights[i] * closeout_exposure(-net[i] - margin[i], moves[i])
        uncovered[i] = net[i] - margin[i]
    for i in range(size):
        # With no move, blur each node over the stretch that it stands for, or there is a staircase.
        stretch = 0.5 * abs(uncovered[min(i + 1, size - 1)] - uncovered[max(i - 1, 0)])
        per_width[i] = 1.0 / max(moves[i] if moves[i] else stretch, 1e-100)
        high = max(high, uncovered[i] + 5.0 / per_width[i])
    low = level = 1e-50
    while high - low > 1e-7 * high:  # Bisection, which tries next to nothing first.
        for i in range(size):
            beyond[i] = normal_cdf((uncovered[i] - level) * per_width[i])
        low, high = (level, high) if dot(weights, beyond) > 1.0 - quantile else (low, level)
        level = 0.5 * (low + high)
    return negative, high if high > 1e-50 else 0.0


def _breakdown(model: Model, time: float, marks: Array, adjustment: Array) -> dict[str, np.ndarray]:
    position, table = capital_steps(model, time, time, marks, adjustment)
    steps = dict(zip(Capital._fields, table, strict=True))
    leverage_addon = steps.pop("leverage_addon")
    return {
        "mark": position[MARK],
        "collateral": position[COLLATERAL],
        "exposure": position[EXPOSURE],
        "delta_notional": marks[DELTA_NOTIONAL],
        "effective_notional": marks[EFFECTIVE_NOTIONAL],
        **steps,
        "leverage_binds": steps["leverage_capital"] > steps["ccr_capital"] + steps["cva_capital"],
        "leverage_addon": leverage_addon,
        "initial_margin": position[INITIAL_MARGIN],
        "closeout_move": model.agreement.move * np.abs(marks[CASH_DELTA]),
    }


def _checked_spots(scenario: Scenario, spots: ArrayLike | None, time: float) -> Array:
    check_scenario(scenario)
    check_number("time", time, 0, scenario.horizon)
    points = np.array(scenario.spot if spots is None else spots, dtype=float)
    if not (np.isfinite(points) & (points > 0)).all():
        raise InputError("spots: must be positive and finite")
    return points
