"""sensitivities: what the market's usual moves do to each adjustment."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np

from kvalib.jit import Array, default_threads
from kvalib.model.black_scholes import value_and_greeks
from kvalib.model.curves import STANDARD_TENOR, par_spread
from kvalib.model.driver import COMPONENTS
from kvalib.model.fields import Curve
from kvalib.model.kernel_inputs import FUNDING_RATE, build_model
from kvalib.model.notices import with_notices
from kvalib.model.portfolio import Portfolio
from kvalib.model.portfolio.trades import Swap
from kvalib.model.portfolio.values import fixing_of, trade_values
from kvalib.model.scenario import Scenario
from kvalib.pricing.price import estimate_of
from kvalib.pricing.result import ADJUSTMENT_COLUMNS
from kvalib.solvers.ldg.adjustment import values_at_level
from kvalib.solvers.simulation.integration import Problem

if TYPE_CHECKING:
    import pandas as pd

BASIS_POINT, POINT = 1e-4, 1e-2
_RATES = ("rate", "repo_rate", "collateral_rate", "initial_margin_rate")
# The fields after a step, the step of the difference, and the size of the move.
Move = tuple[Callable[[float], dict[str, Any]], float, float]


def sensitivities(scenario: Scenario | Portfolio, tolerance: float | None = None) -> "pd.DataFrame":
    """The change in each component, in the XVA and in the risk-free value: a row for each move.

    ================  =========================================================================
    credit spread     1bp on the counterparty's par CDS spread; for a curve, at each tenor alone
    funding spread    1bp on the bank's
    rates             1bp on the risk-free, repo, collateral and margin rates together
    volatility        1 point, as from 25% to 26%
    hurdle rate       1 point
    ================  =========================================================================

    A Portfolio has a row for each underlying's volatility, one for 1% on its spot, and one for 1bp
    on the rate's volatility. A floating rate that has already been fixed does not move.

    Each is a derivative times the size of the move, with the other inputs held still. As in
    `Result`, a cost that rises is positive, and lowers `xva`.
    """
    import pandas as pd

    total, found = estimate_of(scenario, "ldg", tolerance)
    curve = scenario.counterparty_intensity
    points = curve if isinstance(curve, tuple) else ((STANDARD_TENOR, curve),)
    base = _with_fixings(scenario) if isinstance(scenario, Portfolio) else scenario

    def values(funding: float = 0.0, **fields: Any) -> Array:
        """On the price's own mesh or points, so that their error cancels in a difference."""
        moved = base.model_copy(update=fields)  # Unchecked, to pass a range's end.
        if isinstance(moved, Portfolio):
            problem = Problem.of(moved)
            problem.model.rates[:, FUNDING_RATE] += funding
            return np.append(trade_values(moved).sum(), problem.integrals(found.solution).mean(0))
        model, spot = build_model(moved), moved.spot
        model.rates[:, FUNDING_RATE] += funding
        adjustments = values_at_level(model, spot, found.level, 0.0, np.array([spot]))[:, 0]
        return np.append(value_and_greeks(model, 0.0, spot)[0], adjustments)

    def change(move: Move) -> Array:
        fields, step, size = move
        return (values(**fields(step)) - values(**fields(-step))) * size / (2 * step)

    def credit(n: int) -> Move:
        return (
            lambda step: {"counterparty_intensity": _shifted(points, step, n)},
            BASIS_POINT,
            BASIS_POINT,
        )

    tenors = [f" {tenor:g}y" if len(points) > 1 else "" for tenor, _ in points]
    moves = {f"credit spread{tenor} +1bp": credit(n) for n, tenor in enumerate(tenors)}
    moves["funding spread +1bp"] = lambda step: {"funding": step}, BASIS_POINT, BASIS_POINT
    moves["rates +1bp"] = _parallel(base, *_RATES), 5 * BASIS_POINT, BASIS_POINT
    if isinstance(base, Scenario):
        moves["volatility +1 point"] = _parallel(base, "volatility"), 0.01 * base.volatility, POINT
    moves["hurdle rate +1 point"] = _parallel(base, "hurdle_rate"), BASIS_POINT, POINT
    moves |= _market_moves(base) if isinstance(base, Portfolio) else {}
    with ThreadPoolExecutor(default_threads()) as pool:
        changes = np.array(list(pool.map(change, moves.values())))
    # From moves of the intensities to moves of the par spreads, which a move of rates holds still.
    per_intensity, per_rate = _spread_slopes(scenario, points)
    credit_rows = np.linalg.pinv(per_intensity) @ changes[: len(points)]
    changes[: len(points)] = credit_rows
    changes[len(points) + 1] -= per_rate @ credit_rows
    columns = ["riskfree_value", "xva", *COMPONENTS][: changes.shape[1]]
    table = pd.DataFrame(changes + 0.0, pd.Index(moves, name="move"), columns)
    table = table.reindex(columns=[*ADJUSTMENT_COLUMNS, "riskfree_value"], fill_value=0.0)
    return with_notices(table, [total.notices])


def _parallel(record: Any, *names: str) -> Callable[[float], dict[str, Any]]:
    given = {name: getattr(record, name, None) for name in names}
    return lambda step: {k: _shifted(v, step) for k, v in given.items() if v is not None}


def _market_moves(portfolio: Portfolio) -> dict[str, Move]:
    def move(name: str, field: str, size: float) -> Move:
        underlying = portfolio.underlyings[name]

        def fields(step: float) -> dict[str, Any]:
            moved = underlying.model_copy(update=_parallel(underlying, field)(step))
            return {"underlyings": portfolio.underlyings | {name: moved}}

        return fields, 1e-3 * getattr(underlying, field), size

    moves = {}
    for name in portfolio.traded:
        moves[f"{name} spot +1%"] = move(name, "spot", POINT * portfolio.underlyings[name].spot)
        moves[f"{name} volatility +1 point"] = move(name, "volatility", POINT)
    # Costs have a corner at a volatility of 0, so the difference must not straddle it.
    centre = max(portfolio.rate_volatility, BASIS_POINT / 10)
    of_rate = lambda step: {"rate_volatility": centre + step}, BASIS_POINT / 10, BASIS_POINT
    return moves | {"rate volatility +1bp": of_rate}


def _with_fixings(portfolio: Portfolio) -> Portfolio:
    """The fixings that were assumed, written down, so that rates move only in the future."""
    trades = [
        t.model_copy(update={"fixing": fixing_of(t, portfolio.rate)}) if isinstance(t, Swap) else t
        for t in portfolio.trades
    ]
    return portfolio.model_copy(update={"trades": tuple(trades)})


def _shifted(curve: float | Curve, step: float, only: int | None = None) -> float | Curve:
    if not isinstance(curve, tuple):
        return curve + step
    return tuple((t, level + step * (only in (None, n))) for n, (t, level) in enumerate(curve))


def _spread_slopes(scenario: Scenario | Portfolio, points: Curve) -> tuple[Array, Array]:
    """How the par spreads follow each intensity, as [intensity, spread]; and the rate."""

    def slopes(only: int | None) -> Array:
        def spreads(step: float) -> Array:
            curve = _shifted(points, step * (only is not None), only)
            terms = scenario.counterparty_recovery, _shifted(scenario.rate, step * (only is None))
            return np.array([par_spread(curve, tenor, *terms) for tenor, _ in points])

        return (spreads(1e-6) - spreads(-1e-6)) / 2e-6

    return np.array([slopes(n) for n in range(len(points))]), slopes(None)
