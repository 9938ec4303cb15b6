"""price: choose a method and a mesh, and return a Result or say why there is none."""

import math
from collections.abc import Iterable
from inspect import signature
from typing import Any

import numpy as np

from kvalib.errors import ConvergenceError, InputError, check_choice, check_number, suggestion
from kvalib.jit import Array
from kvalib.model.black_scholes import value_and_greeks
from kvalib.model.driver import COMPONENTS, SIGNS
from kvalib.model.kernel_inputs import build_model
from kvalib.model.notices import scenario_notices
from kvalib.model.portfolio import Portfolio, check_record
from kvalib.model.portfolio.values import trade_values
from kvalib.model.scenario import Scenario
from kvalib.pricing.result import GREEKS, Result
from kvalib.solvers import expectation
from kvalib.solvers.fbsde import backward_sweep as fbsde
from kvalib.solvers.ldg import adjustment
from kvalib.solvers.ldg.extra_cost import ExtraCost, name_of
from kvalib.solvers.picard import iteration as picard
from kvalib.solvers.refinement import Estimate, allowed_error
from kvalib.solvers.simulation import integration

DEFAULT_TOLERANCE = 1e-4
SIMULATION, SIMULATION_TOLERANCE = "simulation", 1e-3
CALM = 0.03  # The volatility below which gamma earns a notice.
DETERMINISTIC: dict[str, Any] = {"ldg": adjustment, "picard": picard, "expectation": expectation}
SETTINGS = {
    "ldg": (),
    "picard": ("guess",),
    "fbsde": tuple(signature(fbsde.solve_fbsde).parameters)[1:],
    "expectation": (),
}
METHODS = tuple(SETTINGS)  # For a Scenario.


def price(
    scenario: Scenario | Portfolio,
    method: str = "ldg",
    tolerance: float | None = None,
    *,
    extra_cost: ExtraCost | None = None,
    extra_jumps: Iterable[float] = (),
    **settings: Any,
) -> Result:
    """The value of the scenario's trades to the bank, with every adjustment.

    Parameters
    ----------
    method
        "ldg" (the PDE), "picard" (the mild solution), "fbsde" (Monte Carlo) or "expectation"
        (quadrature; for the risk-free close-out only). A Portfolio has one method, "simulation",
        which the default stands for.
    tolerance
        The error allowed in `xva`, relative to the gross adjustment, but never less than 1e-9 of
        the notional. The default is 1e-4, and for a Portfolio 1e-3; "fbsde" by default makes
        one run and reports its error.
    extra_cost
        A running cost of your own, for "ldg": a NumPy function of one `state`, which has a `time`
        and arrays `spot`, `value`, `adjustment`, `mark`, `collateral`, `exposure`, `ead` and
        `capital`. It returns a cost a year for each spot. `Result.extra` is what that comes to.
    extra_jumps
        Times for steps to land on. The jumps of `extra_cost` are looked for, but not its corners.
    **settings
        For "picard", `guess`; for "fbsde", any argument of `solve_fbsde`, such as `seed`.

    Raises
    ------
    InputError
        If the method does not apply to the scenario, or an argument is wrong.
    ConvergenceError
        If the tolerance cannot be met.

    Examples
    --------
    >>> round(price(Scenario(kind="put")).xva, 4)
    -0.0246
    """
    return estimate_of(scenario, method, tolerance, extra_cost, extra_jumps, **settings)[0]


def estimate_of(
    scenario: Scenario | Portfolio,
    method: str,
    tolerance: float | None,
    extra_cost: ExtraCost | None = None,
    extra_jumps: Iterable[float] = (),
    **settings: Any,
) -> tuple[Result, Estimate]:
    """`price`, beside what its method found."""
    check_record(scenario)
    check_settings(method, tolerance, settings)
    method, notional = _method_for(scenario, method), scenario.notional
    tolerance = tolerance_used(method, tolerance)
    if extra_cost is not None:
        found = _with_extra_cost(scenario, method, tolerance, extra_cost, extra_jumps)
    elif np.size(extra_jumps):  # type: ignore[arg-type]
        raise InputError("extra_jumps: has no meaning without extra_cost")
    elif isinstance(scenario, Portfolio):
        found = integration.estimate(integration.Problem.of(scenario), tolerance)
    elif method == "fbsde":
        found = fbsde.estimate(scenario, tolerance, **settings)
    else:
        model, spot = build_model(scenario), scenario.spot
        found = DETERMINISTIC[method].estimate(model, spot, tolerance, notional, **settings)
    result = _result(scenario, method, found)
    greeks = (result.delta or 0.0) + (result.gamma or 0.0)
    if not math.isfinite(result.value + result.gross + result.error + greeks):
        raise ConvergenceError(
            f"method: {method!r} overflowed; these inputs are too extreme for it"
        )
    if tolerance is not None and found.error > allowed_error(found.values, tolerance, notional):
        raise ConvergenceError(
            f"tolerance: {tolerance:g} is out of reach for {method!r} here. Its finest mesh "
            f"({found.mesh}) gave xva = {result.xva:.6g} ± {result.error:.1e}; loosen the tolerance"
        )
    return result, found


def _method_for(scenario: Scenario | Portfolio, method: str) -> str:
    if not isinstance(scenario, Portfolio):
        if method == SIMULATION:
            raise InputError(f"method: {method!r} is for a Portfolio; for Monte Carlo use 'fbsde'")
        return method
    if method not in ("ldg", SIMULATION):
        raise InputError(f"method: {method!r} takes one underlying; a Portfolio has {SIMULATION!r}")
    return SIMULATION


def _with_extra_cost(
    scenario: Any, method: str, tolerance: Any, cost: ExtraCost, jumps: Iterable[float]
) -> Estimate:
    if not callable(cost):
        raise InputError(f"extra_cost: must be a function of one state, got {cost!r:.60}")
    if method == SIMULATION:
        raise InputError("extra_cost: needs the PDE, and so a Scenario; a Portfolio takes none")
    if method != "ldg":
        raise InputError(f"extra_cost: only method 'ldg' takes one, and not {method!r}")
    dates = list(jumps) if isinstance(jumps, Iterable) else [jumps]
    for date in dates:
        check_number("extra_jumps", date, 0, 100)
    model, notional = build_model(scenario), scenario.notional
    found = adjustment.estimate_with(cost, dates, model, scenario.spot, tolerance, notional)
    if not found.error <= allowed_error(found.values, tolerance, notional) < math.inf:
        best = f"gave xva = {found.values[0]:.6g} ± {found.error:.1e}"
        raise ConvergenceError(
            f"{name_of(cost)} did not converge to a tolerance of {tolerance:g}. The finest mesh "
            f"({found.mesh}) {best if math.isfinite(found.error) else 'was unstable'}. It may be "
            "too stiff in the adjustment; or it jumps, at times to list in extra_jumps or at a "
            "spot that needs smoothing or a looser tolerance"
        )
    return found


def tolerance_used(method: str, tolerance: float | None) -> Any:
    """The tolerance in force. Only "fbsde" may have none."""
    if tolerance is None:
        return {"fbsde": None, SIMULATION: SIMULATION_TOLERANCE}.get(method, DEFAULT_TOLERANCE)
    return float(tolerance)


def check_settings(method: str, tolerance: float | None, settings: dict[str, Any]) -> None:
    check_choice("method", method, (*METHODS, SIMULATION))
    if tolerance is not None:
        check_number("tolerance", tolerance, 1e-12, 0.5)
    for name in settings:
        if name not in (known := SETTINGS.get(method, ())):
            hint = suggestion(name, ("tolerance", "extra_cost", *known))
            if name in Scenario.model_fields | Portfolio.model_fields:
                hint = f"it is a field of the scenario, so use scenario.replace({name}=...)"
            raise InputError(f"{name}: not a setting of method {method!r}; {hint}")


def _result(scenario: Scenario | Portfolio, method: str, found: Estimate) -> Result:
    values = found.values
    if method in ("picard", "fbsde"):
        values = _reconciled(values)
    xva, *parts = (number + 0.0 for number in values.tolist())  # -0.0 + 0.0 is 0.0.
    components: dict[str, Any] = dict(zip(COMPONENTS, parts, strict=False))
    notices = scenario_notices(scenario)
    greeks: dict[str, Any] = dict.fromkeys(GREEKS)
    if isinstance(scenario, Portfolio):
        value, details = math.fsum(trade_values(scenario)), None
    else:
        spot, details = scenario.spot, found.solution
        value, delta, gamma = value_and_greeks(build_model(scenario), 0.0, spot)
        greeks["riskfree_delta"], greeks["riskfree_gamma"] = delta, gamma
        greeks["delta"] = float(delta + found.slope / spot)
        greeks["gamma"] = float(gamma + (found.curvature - found.slope) / spot**2)
        notices += tuple(_gamma_notice(scenario, gamma, values))
    return Result(
        value,
        **components,
        **greeks,
        xva=xva,
        value=value + xva,
        error=float(found.error),
        method=method,
        mesh=found.mesh,
        scenario=scenario,
        details=details,
        notices=notices,
    )


def _gamma_notice(scenario: Scenario, riskfree_gamma: float, values: Array) -> list[str]:
    """At a very low volatility, a corner of the driver can sweep past the spot within one step.

    The price hardly feels that, but its second derivative does, on every mesh alike.
    """
    if scenario.volatility >= CALM:
        return []
    if abs(riskfree_gamma) * scenario.spot**2 >= 200 * np.abs(values[1:]).sum():
        return []
    return [
        f"gamma: at a volatility of {100 * scenario.volatility:g}% the XVA's part of it is not "
        "reliable, though the price is; reprice with spot 1% either side, and take the difference."
    ]


def _reconciled(values: Array) -> Array:
    """Spread over the components the gap between their sum and the total.

    These methods discretise the two differently. The gap is already part of the error.
    """
    signs = SIGNS[: len(values) - 1]
    return np.array([values[0], *(signs * spread_gap(signs * values[1:], values[0]))])


def spread_gap(parts: Array, total: float) -> Array:
    """Move each part in proportion to its size, so that they sum to `total`."""
    sizes = np.abs(parts)
    shares = sizes / sizes.sum() if sizes.any() else 1 / len(parts)
    return parts + (total - parts.sum()) * shares
