"""Appendix A's claims, against the printed tables, the library and SymPy."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from pytest import approx
from scipy.integrate import quad

import kvalib
from kvalib import Scenario, capital_breakdown, exposure_profile, price, solve_pde
from kvalib.model.kernel_inputs import build_model
from kvalib.notebooks.support.appendices import trials
from kvalib.notebooks.support.appendices.trials import CALL, PUT
from kvalib.paper import mesh_errors, printed_table, recomputed_table
from kvalib.solvers.ldg import operators, paper_scheme
from kvalib.solvers.ldg.basis import basis_function, mesh_nodes, nodal_basis
from kvalib.solvers.ldg.imex import SCHEMES
from tests.lessons.running import run_lesson

AS_PRINTED = {"capital_rules": "printed", "supervisory_volatility": 1.5}


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("appendix_a")


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_the_two_ends_are_the_librarys_rule_sets(lesson, kind, sign):
    spots = np.linspace(5, 30, 51)
    for printed, fields in (([], {"capital_rules": "paper"}), (lesson.FIVE, AS_PRINTED)):
        for tau in (1, 0.4, 0.01):
            library = capital_breakdown(Scenario(kind=kind, **fields), spots, 1 - tau)
            ours = lesson.paper_capital(spots, tau, library.mark.to_numpy(), sign, printed)
            assert_allclose(ours, library.capital, atol=1e-9)


def test_each_of_the_five_changes_is_needed(lesson):
    assert len(lesson.trades) == 20 and lesson.worst["nothing"] < 0.0007
    assert min(lesson.worst[item] for item in lesson.FIVE) > 0.009
    calls = [lesson.xva("call", "riskfree", 15, p) for p in ([], lesson.FIVE, ["multiplier"])]
    assert np.round(calls[:2], 4).tolist() == [-0.2624, -0.0756]
    assert calls[2] == approx(calls[1], rel=0.02)
    assert abs(lesson.xva("put", "riskfree", 30, ["floor"]) / -1.134e-4 - 1) > 10


def test_the_printed_sign_of_the_credit_spread(lesson):
    assert round(lesson.xva("call", "riskfree", 15, ["spread", *lesson.FIVE]), 4) == -0.0746
    put, reversed_ = price(PUT), lesson.xva("put", "riskfree", 15, ["spread"])
    assert reversed_ == approx(put.xva + 2 * put.cva, rel=1e-3)
    assert round(1 - reversed_ / put.xva, 3) == 0.059


def test_the_weight_for_gamma():
    S, z, s = sp.symbols("S z s", positive=True)
    y = sp.log(z / S) - sp.Symbol("m", real=True)
    kernel = sp.exp(-(y**2) / (2 * s**2)) / (z * s)
    weight = S**2 * s**2 * kernel.diff(S, 2) / kernel
    assert sp.simplify(weight - (y**2 / s**2 - 1 - y)) == 0


def test_the_library_can_undo_all_five():
    printed = Scenario(closeout="riskfree", counterparty_recovery=0.78, **AS_PRINTED)
    assert round(price(printed).xva, 4) == -0.0756


def test_a_floor_under_the_capital_would_do_as_well(lesson):
    spots = np.linspace(5, 30, 51)
    for tau in (1, 0.1):
        marks = kvalib.black_scholes(PUT, spots, 1 - tau).value
        floored, bare = (lesson.paper_capital(spots, tau, marks, -1, p) for p in ([], ["floor"]))
        assert bare.min() < 0
        assert_allclose(bare.clip(min=0), floored)


def test_the_bridge_from_basel_to_the_paper():
    call, put = trials.bridge("call"), trials.bridge("put")
    assert np.round([call[::3], put[::3]], 4).tolist() == [[0.0255, 0.2418], [0.0122, 0.0015]]
    assert round(call[1] / call[0]) == round(put[1] / put[0]) == 9
    assert 0 < put[2] < 0.05 * put[1]
    assert all(abs(kvas[3] - kvas[2]) < 0.05 * (kvas[1] - kvas[0]) for kvas in (call, put))


def test_negative_capital_beside_a_positive_kva():
    printed = PUT.replace(capital_rules="printed")
    mean = exposure_profile(printed).capital
    assert round(mean[0], 4) == -0.0298 and mean[:0.49].max() > 0 and mean.is_monotonic_increasing
    rent = (0.15 - 0.060399) * np.exp(-(0.060399 + 0.0103) * mean.index) * mean
    assert round(np.trapezoid(rent, mean.index), 4) == round(price(printed).kva, 4) == 0.0014


def test_the_signs_in_the_model():
    t, r, r_X, r_B, hurdle, intensity, k, Z = sp.symbols("t r r_X r_B gamma lambda k Z")
    X, B = sp.Function("X")(t), sp.exp(r * t)
    assert sp.simplify((X / B).diff(t) + (r_X * X - X.diff(t)) / B - (r_X - r) * X / B) == 0
    ours, printed = (
        sp.expand((r_B + intensity) * Z + (hurdle - r_B) * account) for account in (k + Z, k - Z)
    )
    assert ours == sp.expand((hurdle + intensity) * Z + (hurdle - r_B) * k)
    assert printed.coeff(Z) == 2 * r_B - hurdle + intensity


def test_the_shortcut_is_a_lower_bound(lesson):
    s, T, t = sp.symbols("s T t", positive=True)
    ratio = sp.integrate(sp.exp(-s * t), (t, 0, T)) / T
    assert sp.simplify(ratio - (1 - sp.exp(-s * T)) / (s * T)) == 0
    assert sp.expand(sp.series(ratio, T, 0, 2).removeO()) == 1 - s * T / 2
    share, spread = lesson.retained / lesson.charged, 0.15 - 0.060399
    assert (round(share, 3), round(lesson.shortcut, 3)) == (0.964, 0.914)
    mean = exposure_profile(Scenario()).capital
    rent = mean * np.exp(-(0.060399 + 0.0103) * mean.index)
    average = np.trapezoid(rent * np.exp(-spread * mean.index)) / np.trapezoid(rent)
    assert share == approx(average, rel=1e-4)
    shares = trials.retained_shares()
    assert (np.exp(-spread * shares.index) < shares).all() and (shares < 1).all()


def test_burgard_and_kjaers_discount():
    credit = {"bank_intensity": 0.02, "counterparty_intensity": 0.05}
    credit |= {"bank_recovery": 0.4, "counterparty_recovery": 0.4}
    result = price(Scenario(maturity=5, collateral_fraction=0, capital_rules="none", **credit))
    ours, theirs = (-0.6 * 0.07 * (1 - np.exp(-5 * a)) / a for a in (0.6 * 0.02 + 0.05, 0.07))
    assert result.xva / result.riskfree_value == approx(ours, rel=1e-4)
    assert (round(ours, 4), round(theirs, 4)) == (-0.1806, -0.1772)


def test_the_slope_of_capital_has_no_bound(lesson):
    slopes = np.array(list(lesson.steepest.values()))
    assert_allclose(slopes[1:] / slopes[:-1], 10, rtol=0.1)
    per_delta = (0.75 + 0.65 / 1.4 * (1 - np.exp(-0.05))) * 1.4 * 0.32 * 15 * np.sqrt(10 / 360)
    assert slopes[-1] == approx(per_delta / (1.2 * 15 * np.sqrt(2 * np.pi * 1e-8)), rel=0.01)
    for t, T in ((0, 1), (0.3, 5)):
        assert quad(lambda _: 1, t, T, weight="alg", wvar=(-0.5, -0.5))[0] == approx(np.pi)


def test_the_quadrature_weight_and_the_second_stage():
    basis = nodal_basis(2)
    for i, weight in enumerate([5 / 9, 8 / 9, 5 / 9]):
        area = basis_function(basis.nodes, i, np.polynomial.Polynomial([0, 1])).integ(lbnd=-1)(1)
        assert area == approx(weight) == basis.weights[i]
    implicit, explicit, _ = SCHEMES[3]
    assert implicit[2].sum() == approx((1 + implicit[1, 1]) / 2) == explicit[2].sum()


def test_the_readings_of_table_2(lesson):
    ours = trials.scheme_values(PUT, 20, 3)
    assert_allclose(ours, solve_pde(PUT, 20, 3).nodal_values, atol=1e-9)
    readings = trials.table_2_readings()
    _, nodes, cell, everywhere = (readings / readings.loc["Printed"] - 1).to_numpy()
    assert abs(nodes).max() < 0.002
    assert round(cell[0], 2) == -0.05 and (np.diff(abs(cell)) < 0).all()
    assert (round(everywhere.min(), 2), round(everywhere.max(), 2)) == (0.17, 0.28)
    assert_allclose(np.log2(readings[20] / readings[40]), 2, atol=0.05)
    table = recomputed_table(2)
    for norm in ("l2_error", "max_error"):
        gaps = abs(table[f"our_{norm}"] / table[norm] - 1)
        assert gaps[table.kind == "put"].max() < 0.003 and gaps.max() < 0.05


def test_the_step_counts():
    for number, degree, odd in ((2, 1, []), (4, 2, [(190, 191)])):
        rows = printed_table(number)
        speed = abs(rows.get("volatility", 0.3) ** 2 - 0.06)
        counts = np.ceil((2 * (2 * degree + 1) * speed * rows.cells).round(6)) - 1
        assert [pair for pair in zip(rows.steps, counts, strict=True) if np.ptp(pair)] == odd
    still = Scenario(volatility=0.2, rate=0.04)
    assert paper_scheme.cfl_steps(build_model(still), 80, 1) == 0 < solve_pde(still, 80).steps


def test_the_far_flux_extrapolates_and_magnifies_rounding():
    edges = np.linspace(0, 60, 21)
    spots = mesh_nodes(nodal_basis(2), edges).T.ravel()
    diffusion = trials.printed_diffusion(CALL, edges, 2)
    assert_allclose(diffusion @ spots, 0.09 * spots)
    assert_allclose(diffusion @ spots**2, 0.27 * spots**2)
    nudged = [CALL.replace(volatility=0.3 + n * 1e-16) for n in range(6)]
    last = [mesh_errors(solve_pde(case, 640), solve_pde(case, 1280))[0] for case in nudged]
    assert 0.001 < np.ptp(last) / np.mean(last) < 0.1


def test_the_far_flux_ruins_a_fine_mesh_of_degree_3(monkeypatch):
    sound, build = solve_pde(CALL, 1280, degree=3), paper_scheme.build_operators

    def as_printed(basis, edges, *rest):
        built, nodes = build(basis, edges, *rest), mesh_nodes(basis, edges)
        flux = operators.alternating_fluxes(0.045 * edges**2, True)[1]
        divergence = operators.derivative(basis, edges, 0.045 * nodes**2, flux)
        return built._replace(diffusion=operators.compose(divergence, built.gradient, True))

    monkeypatch.setattr(paper_scheme, "build_operators", as_printed)
    inputs = build_model(CALL), nodal_basis(3), SCHEMES[3], sound.edges, sound.steps
    ruined = paper_scheme.solve_value(*inputs)[0]
    assert not abs(ruined - sound.nodal_values).max() < sound.value(60)


def test_a_narrow_domain():
    assert [round(trials.truncation_error(cells, 60), 3) for cells in (80, 320)] == [0.013, 0.013]
    assert trials.truncation_error(320, 120) < 1e-4
    with pytest.warns(UserWarning, match="max_spot"):
        solve_pde(PUT.replace(volatility=0.8, spot=30), 80, max_spot=60)


def test_table_4(lesson):
    table = recomputed_table(4).set_index(["volatility", "cells"])
    l2, largest = (table[f"our_{norm}"] / table[norm] - 1 for norm in ("l2_error", "max_error"))
    assert max(abs(l2[0.05]).max(), abs(largest[0.05]).max(), abs(l2[0.3].iloc[:-1]).max()) < 0.02
    assert np.round([*largest[0.3].iloc[-2:], l2[0.3, 640]], 2).tolist() == [0.15, 0.72, 0.33]
    assert table.our_l2_order[0.3].loc[[160, 320]].round(1).min() >= 2.9
    errors = trials.table_4_trials()
    assert np.log2(errors[320] / errors[640]).round(1).tolist() == [3, 2.4, 2.4, 3, 3]
    assert errors[640]["Ours"] - errors[640]["Printed"] < 1e-7
    assert_allclose(errors[640].iloc[3:], errors[640]["Printed"], rtol=0.06)
    calm = trials.largest_errors(PUT.replace(closeout="risky", volatility=0.05), side="left")
    assert round(calm[1] / table.max_error[0.05, 640], 1) == 1.5


def test_table_3s_last_row():
    rows = trials.last_row_spots()
    assert len(rows) == 4 and rows.found_at.between(59.5, 59.6).all()
    call = rows.query("kind == 'call'").iloc[0]
    assert (round(call.ours, 3), round(call.converged, 3)) == (-2.119, -2.12)
    assert 20 * abs(call.ours - call.converged) < abs(call.printed_pde - call.converged)
    puts = rows.query("kind == 'put'")
    assert (puts.printed_pde / puts.converged).between(0, 1 / 3).all()
    near = np.linspace(59, 60, 11)
    exact_subtracted = trials.solved(PUT, 1280).value(near) - trials.riskfree(PUT, 0, near)
    assert (exact_subtracted / -3.066e-9 > 200).all()
    for row in printed_table(3).query("spot < 60").itertuples():
        case = CALL.replace(kind=row.kind, closeout=row.closeout)
        mesh = trials.solved(case, 1280)
        both = mesh.xva(row.spot), mesh.value(row.spot) - trials.riskfree(case, 0, row.spot)
        assert_allclose(both, row.printed_pde, rtol=7e-4)


def test_the_sign_of_the_bsde():
    """Under Black-Scholes, the expected value grows at the rate F = rV."""
    growth = exposure_profile(Scenario(), [0, 0.5]).mark
    assert growth[0.5] / growth[0] == approx(np.exp(0.06 * 0.5), rel=1e-6)


@pytest.mark.parametrize("rule", ["left", "right"])
def test_the_biases_are_those_of_a_simulation(lesson, rule):
    row = trials.fbsde_column().query("kind == 'call' and spot == 15").iloc[0]
    run = kvalib.solve_fbsde(CALL, 16, 200, 20, spot_paths=60_000, time_rule=rule, progress=False)
    assert run.xva / row.converged - 1 == approx(row[f"{rule.capitalize()} rule"], abs=0.003)


def test_the_gaps_and_their_noise(lesson):
    rows = trials.fbsde_column()
    puts, calls = (rows[rows.kind == kind] for kind in ("put", "call"))
    assert (round(rows.gap.abs().median(), 2), round(rows.gap.abs().max(), 3)) == (0.01, 0.038)
    assert (puts.gap > 0).all() and (calls.gap < 0).sum() == 9
    at_the_money = (
        rows.query("spot == 15 and closeout == 'riskfree'").set_index("kind").payoff_noise
    )
    assert (round(at_the_money["call"], 2), round(at_the_money["put"], 1)) == (0.14, 1.4)
    assert ((puts.gap / puts.noise)[puts.spot == 5] > 8).all()
    differences = trials.closeout_differences().abs()
    assert round(differences.pop(("call", 5)), 1) == 4.2 and differences.max() < 1.3
    pair = calls[calls.spot == 5]
    assert round(np.ptp(pair.gap), 3) == 0.02
    assert np.ptp(pair[list(trials.SUSPECTS[:-1])].to_numpy(), axis=0).max() < 0.0005


def test_no_scheme_explains_the_whole_column(lesson):
    scores, rows = trials.fbsde_scores(), trials.fbsde_column()
    assert list(scores.index[scores.put < 3]) == ["Right rule"] and scores.call.min() > 3
    assert scores.signs["Right rule"] == 19 and scores.bias["Straight lines"] < 0.003
    assert (rows["Printed sign"] < -1).all()
    calls = rows[rows.kind == "call"]
    assert (calls[["Left rule", "Mixed rule"]] > 0).all(axis=None)
    assert (calls["Right rule"] < calls.gap).all()
    assert calls.spot[(calls["Right rule"] - calls.gap).idxmin()] == 5
