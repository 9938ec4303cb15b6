import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kvalib import ConvergenceError, InputError, Scenario, black_scholes, price, solve_pde, sweep
from tests.scenarios import REFERENCE_CASES

NO_ADJUSTMENTS = {
    "bank_intensity": 0,
    "counterparty_intensity": 0,
    "collateral_fraction": 0,
    "capital_rules": "none",
}


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(("degree", "error"), [(1, 1e-3), (2, 2e-5), (3, 2e-5)])
def test_black_scholes_with_no_closed_form_inside(kind, degree, error):
    market = {"maturity": 0.7, "strike": 40, "dividend_yield": 0.02, "repo_rate": 0.05}
    scenario = Scenario(kind=kind, closeout="risky", **market, **NO_ADJUSTMENTS)
    solution, spots = solve_pde(scenario, 640, degree=degree), np.linspace(20, 70, 17)
    exact = black_scholes(scenario, spots)
    assert_allclose(solution.value(spots), exact.value, atol=error)
    assert_allclose(solution.delta(spots), exact.delta, atol=error)
    assert_allclose(solution.gamma(spots), exact.gamma, atol=error)
    assert not solution.xva(spots).any()


@pytest.mark.parametrize("number", [4, 5, 6, 14, 16, 17, 18])
def test_sold_retained_margined_netted_and_drift_free_cases(number):
    case = REFERENCE_CASES[number]
    scenario = Scenario(**case["scenario"])
    solution = solve_pde(scenario, 720, 400, degree=2, max_spot=180)
    assert solution.xva(scenario.spot) == pytest.approx(case["xva"], rel=5e-4)


@pytest.mark.parametrize(("degree", "cells"), [(1, 2560), (1, 12_000), (2, 1600), (3, 960)])
def test_a_calls_far_end_stays_accurate_on_fine_meshes(degree, cells):
    scenario, spots = Scenario(closeout="risky"), [30, 45, 60]
    found = solve_pde(scenario, cells, degree=degree).value(spots)
    assert_allclose(found, sweep(scenario, spot=spots).value, rtol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "cells", "error"), [("forward", 1281, 1e-7), ("call", 5120, 3e-6)]
)
def test_rounding_does_not_spoil_meshes_finer_than_the_papers(kind, cells, error):
    # The paper's flux is off by 8e-7 and 2e-4. The boundary alone costs the call 1.4e-6.
    scenario = Scenario(kind=kind, **NO_ADJUSTMENTS)
    solution = solve_pde(scenario, cells)
    exact = black_scholes(scenario, solution.nodes.ravel()).value
    assert_allclose(solution.nodal_values.ravel(), exact, rtol=0, atol=error)


def test_curves_and_the_retained_model_under_the_risky_close_out():
    curves = {"rate": {0.4: 0.01, 2: 0.08}, "hurdle_rate": {1: 0.3, 2: 0.1}}
    scenario = Scenario(maturity=1.5, closeout="risky", kva_model="retained", **curves)
    spots = [10, 15, 22]
    found = solve_pde(scenario, 480, 300, degree=2, max_spot=120).xva(spots)
    assert_allclose(found, sweep(scenario, spot=spots).xva, rtol=2e-4)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_gamma_has_one_hump_at_low_volatility(kind):
    scenario = Scenario(kind=kind, volatility=0.05, closeout="risky", capital_rules="none")
    spots = np.linspace(11.5, 17, 221)
    curves = [solve_pde(scenario, degree=degree).gamma(spots) for degree in (1, 2)]
    for gamma in (*curves, sweep(scenario, spot=spots).gamma):
        assert np.count_nonzero(np.diff(np.sign(np.diff(gamma)))) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cells": 10**7}, "cells: .* 200,000"),
        ({"cells": 64.0}, "cells: must be a whole number"),
        ({"cells": 100_000, "steps": 100_000}, "past the limit"),
        ({"steps": 0}, "steps"),
        ({"degree": 4}, "degree"),
        ({"order": 1}, "order"),
        ({"max_spot": 10}, "max_spot"),
    ],
)
def test_bad_meshes_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        solve_pde(Scenario(), **settings)


@pytest.mark.parametrize("spot", [-1, 61, np.nan])
def test_spots_off_the_mesh_are_refused(spot):
    with pytest.raises(InputError, match="spots: .* 0 to 60"):
        solve_pde(Scenario(), 20).value([15, spot])


def test_an_unstable_run_is_refused_but_a_long_stable_step_is_not():
    with pytest.raises(ConvergenceError, match="steps: 20 are too few"):
        solve_pde(Scenario(volatility=0.01, maturity=5), 640, 20)
    assert solve_pde(Scenario(), 640, 20).value(15) == pytest.approx(2.1615, abs=2e-3)


@pytest.mark.parametrize(("kind", "volatility", "maturity"), [("call", 0.5, 10), ("put", 0.1, 30)])
def test_a_short_domain_warns_and_names_one_that_will_do(kind, volatility, maturity):
    scenario = Scenario(kind=kind, volatility=volatility, maturity=maturity)
    with pytest.warns(UserWarning, match="max_spot: 60 is too near") as caught:
        solve_pde(scenario)
    advice = re.search(r"max_spot=(\d+), with cells=(\d+)", str(caught[0].message))
    with warnings.catch_warnings(action="error"):
        solution = solve_pde(scenario, int(advice[2]), max_spot=int(advice[1]))
        solve_pde(Scenario(), 20)
    expected = price(scenario)
    assert solution.value(15) == pytest.approx(
        expected.value, abs=2e-3 * expected.riskfree_value + 1e-3
    )
    assert solution.xva(15) == pytest.approx(expected.xva, rel=5e-3)
