import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from kvalib import ConvergenceError, InputError, Scenario, price, solve_fbsde, sweep
from kvalib.paper import printed_table
from kvalib.progress import progress_bar
from kvalib.solvers.fbsde import backward_sweep as fbsde

SMALL = {"cells": 16, "paths": 200, "steps": 10, "spot_paths": 8000}


@pytest.mark.slow
def test_table_3_within_a_fifth_of_a_percent():
    for row in printed_table(3).query("spot <= 20").itertuples():
        scenario = Scenario(
            kind=row.kind, closeout=row.closeout, spot=row.spot, capital_rules="paper"
        )
        of_puts = {5: 100_000, 10: 100_000, 15: 600_000, 20: 3_500_000}
        paths = of_puts[row.spot] if row.kind == "put" else 400_000
        found = solve_fbsde(scenario, 32, 400, spot_paths=paths)
        assert found.error < 1.5e-3 * abs(row.converged), "too few paths, so a pass would be luck"
        assert found.xva == pytest.approx(row.converged, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [Scenario(kind="put", closeout="risky"), Scenario(quantity=-1, maturity=3, spot=13)],
    ids=repr,
)
def test_the_interval_covers_95_percent_without_being_idle(scenario):
    truth = price(scenario, tolerance=1e-6).xva
    runs = [solve_fbsde(scenario, seed=seed, threads=1, **SMALL) for seed in range(100)]
    covered = sum(run.interval[0] <= truth <= run.interval[1] for run in runs)
    assert covered >= stats.binom.ppf(0.01, 100, 0.95)
    assert np.mean([run.error for run in runs]) < 4 * np.std([run.xva for run in runs])
    assert stats.t.ppf(0.975, fbsde.REPLICATES - 1) == pytest.approx(fbsde.STUDENT_95)


def test_one_seed_gives_one_answer_on_any_number_of_threads():
    scenario = Scenario(closeout="risky", kva_model="retained")
    settings = SMALL | {"cells": 40}
    one, three = (solve_fbsde(scenario, threads=threads, **settings) for threads in (1, 3))
    assert one.xva == three.xva and np.array_equal(one.fits, three.fits)
    assert solve_fbsde(scenario, seed=1, **settings).xva != one.xva


def test_y_z_and_gamma_match_the_pde():
    scenario, spots = Scenario(maturity=2, closeout="risky"), np.array([9.0, 15.0, 24.0])
    result = price(scenario, "fbsde", cells=64, paths=4000, steps=10, spot_paths=400_000)
    later = sweep(scenario.replace(maturity=1.2), spot=spots)
    assert result.details.dates[4] == pytest.approx(0.8)
    assert_allclose(result.details.y(spots, step=4), later.xva, rtol=0.03)
    hedge = 0.3 * spots * (later.delta - later.riskfree_delta)
    assert_allclose(result.details.z(spots, step=4), hedge, rtol=0.08)
    exact = price(scenario).gamma - result.riskfree_gamma
    assert result.gamma - result.riskfree_gamma == pytest.approx(exact, rel=0.05)


def test_eulers_rules_are_biased_to_first_order():
    scenario = Scenario(capital_rules="paper")
    truth, sizes = price(scenario).xva, {"cells": 24, "paths": 200, "spot_paths": 400_000}
    left = [solve_fbsde(scenario, steps=n, time_rule="left", **sizes).xva - truth for n in (5, 10)]
    assert left[0] / left[1] == pytest.approx(2, rel=0.15)
    assert left[1] < 0 < solve_fbsde(scenario, steps=10, time_rule="right", **sizes).xva - truth


def test_a_tolerance_buys_more_paths():
    result = price(Scenario(), "fbsde", tolerance=2e-3, **SMALL)
    assert result.error <= 2e-3 * result.gross < solve_fbsde(Scenario(), **SMALL).error


def test_long_runs_show_a_bar(monkeypatch, capsys):
    monkeypatch.setattr(fbsde, "progress_bar", lambda *given: progress_bar(*given, delay=0))
    solve_fbsde(Scenario(), **SMALL)
    assert "FBSDE" in capsys.readouterr().err
    solve_fbsde(Scenario(), progress=False, **SMALL)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("fields", "settings", "error", "message"),
    [
        ({}, {"cells": 5000, "paths": 10**7}, InputError, "past the limit"),
        ({}, {"paths": 3}, InputError, "paths"),
        ({}, {"spot_range": (20, 30)}, InputError, "spot_range"),
        ({}, {"time_rule": "rigth"}, InputError, "did you mean 'right'"),
        ({"counterparty_intensity": 2}, {"steps": 2}, InputError, "steps: .* at least 5"),
        ({"volatility": 1.5, "maturity": 10}, {}, ConvergenceError, "too rare"),
        ({"counterparty_intensity": 1, "maturity": 10}, {}, ConvergenceError, "amplify"),
        ({}, {"tolerance": 1e-7, **SMALL}, ConvergenceError, "tolerance: .* paths"),
    ],
)
def test_hopeless_or_endless_settings_are_refused(fields, settings, error, message):
    with pytest.raises(error, match=message):
        price(Scenario(**fields), "fbsde", **settings)
