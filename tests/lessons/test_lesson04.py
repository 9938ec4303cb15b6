"""The claims of lesson 04, checked on the notebook's own names."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy.linalg import expm

import kvalib
from kvalib.notebooks.support.lesson04_ldg import diagrams as diagrams04
from kvalib.notebooks.support.lesson04_ldg import exercises as exercises04
from kvalib.notebooks.support.lesson04_ldg import figures as show
from kvalib.notebooks.support.lesson04_ldg import stability
from kvalib.solvers.ldg.basis import nodal_basis
from kvalib.solvers.ldg.operators import dense
from kvalib.solvers.ldg.paper_scheme import build_operators
from tests.lessons.running import run_lesson

CALL, PUT = kvalib.Scenario(), kvalib.Scenario(kind="put")


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("04")


def value_error(trade, spots, values):
    return np.abs(values - kvalib.black_scholes(trade, spots).value).max()


def put_error(lesson, cells, shares, degree=1):
    mesh = lesson.make_mesh(60, cells, degree)
    return value_error(PUT, mesh.spots, lesson.solve(mesh, PUT, (*shares, 1))[0])


def reach(matrix, size):
    """The least and greatest offsets, in cells, of the entries that are not zero."""
    rows, columns = np.nonzero(np.abs(matrix) > 1e-10 * np.abs(matrix).max())
    offsets = columns // size - rows // size
    return offsets.min(), offsets.max()


def test_the_displayed_algebra():
    S, sigma, beta, F, h, below, here, above, c, s = sp.symbols("S sigma beta F h v0 v1 v2 c s")
    V, a = sp.Function("V")(S), sigma**2 * S**2 / 2
    f, H = (sigma**2 - beta) * S * V, (sigma**2 - beta) * V - F
    conservative = (a * V.diff(S)).diff(S) - f.diff(S) + H
    assert sp.expand(conservative - (a * V.diff(S, 2) + beta * S * V.diff(S) - F)) == 0

    first, second = (above - below) / (2 * h), (above - 2 * here + below) / h**2
    weight = sp.diff(a * second + beta * S * first, below)
    assert sp.simplify(weight - a / h**2 * (1 - beta * h / (sigma**2 * S))) == 0
    assert sp.simplify((above - here) / h - first - h / 2 * second) == 0

    flux = s * below + (1 - s) * above
    at_edge = c * (below**2 / 2 - flux * below) - c * (above**2 / 2 - flux * above)
    assert sp.expand(at_edge - c * (above - below) * (flux - (above + below) / 2)) == 0
    assert sp.expand(at_edge + c * (s - sp.S.Half) * (above - below) ** 2) == 0


def test_finite_differences_work_at_ordinary_volatility(lesson):
    spots, values = lesson.finite_differences(PUT, 160, [-0.5, 0, 0.5, 0])
    assert value_error(PUT, spots[1:], values[1:]) < 0.005


def test_finite_differences_oscillate_or_smear_on_the_calm_put(lesson):
    trade, (spots, _) = lesson.calm_put, lesson.central
    peclet = lesson.drift(trade) * spots[1] / (trade.volatility**2 * trade.strike)
    assert peclet == pytest.approx(15)
    assert show.slopes(*lesson.central)[1].max() > 0.15
    assert show.slopes(*lesson.one_sided)[1].max() < 1e-9
    # Near the step, it is Black-Scholes with about 1 + 15 times the variance.
    smeared = trade.replace(volatility=4 * trade.volatility)
    values = lesson.one_sided[1][1:]
    assert value_error(smeared, spots[1:], values) < 0.2 * value_error(trade, spots[1:], values)


def test_two_cells_give_the_derivatives_found_by_hand(lesson):
    by_hand, xi = {1: [(1, 0), (1, -3)], 0: [(2, 3), (0, 0)]}, np.array([-1, 1]) / np.sqrt(3)
    assert by_hand == diagrams04.TWO_CELLS
    for share, cells in by_hand.items():
        q = lesson.derivative(lesson.pair, np.ones_like, share) @ lesson.stepped
        assert_allclose(q, np.ravel([q0 + q1 * xi for q0, q1 in cells]), atol=1e-12)
    for share in (0, 0.3, 1):
        q = lesson.derivative(lesson.pair, np.ones_like, share) @ lesson.stepped
        assert lesson.pair.mass @ q == pytest.approx(4)


def test_the_weak_form_is_integrated_exactly(lesson):
    """With no jumps it is the projection of the ordinary derivative, for a quadratic c."""
    for degree in (1, 2, 3):
        mesh = lesson.make_mesh(6, 3, degree)
        q = lesson.derivative(mesh, np.square, 0.3) @ mesh.spots**degree
        exact = lesson.project(mesh, lambda S, p=degree: (p + 2) * S ** (p + 1))
        assert_allclose(q, exact, rtol=1e-9, atol=1e-9)
        products = [[(a * b).integ(lbnd=-1)(1) for a in mesh.basis] for b in mesh.basis]
        assert_allclose(products, np.diag(mesh.mass[: degree + 1]), atol=1e-12)


def projection_miss(lesson, cells, degree):
    mesh = lesson.make_mesh(60, cells, degree)
    spots, heights = show.curve(mesh, lesson.project(mesh, lambda S: np.maximum(S - 15, 0)))
    return np.nanmax(np.abs(heights - np.maximum(spots - 15, 0)))


def test_the_projection_is_exact_only_with_the_strike_on_an_edge(lesson):
    for cells in range(6, 25):
        assert (projection_miss(lesson, cells, 2) < 1e-9) == (cells % 4 == 0)
    # The line nearest to |ξ| is 1/2, so a corner in mid-cell is missed by h/8.
    assert projection_miss(lesson, 10, 1) == pytest.approx(6 / 8, rel=1e-3)
    assert 0.25 < projection_miss(lesson, 10, 3) < 0.75


def test_the_matrices_are_the_librarys(lesson):
    cases = [(CALL, 1), (PUT, 2), (lesson.calm_put, 1), (CALL.replace(kind="forward"), 1)]
    for trade, degree in cases:
        mesh, kinds = lesson.make_mesh(60, 12, degree), (trade.kind != "put", trade.kind != "call")
        theirs = build_operators(nodal_basis(degree), mesh.edges, trade.volatility, 0.06, *kinds)
        expected = theirs.gradient, theirs.diffusion, theirs.convection
        for ours, operator in zip(lesson.operators(mesh, trade)[:3], expected, strict=True):
            assert_allclose(ours, dense(operator), atol=1e-11 * np.abs(ours).max())


def test_how_far_each_matrix_reaches(lesson):
    mesh = lesson.make_mesh(60, 8, 1)
    Q, D, *_ = lesson.operators(mesh, CALL)
    assert (reach(Q, 2), reach(D, 2)) == ((-1, 0), (-1, 1))
    for shares in show.FLUX_CHOICES:
        tridiagonal = reach(lesson.operators(mesh, PUT, (*shares, 1))[1], 2) == (-1, 1)
        assert tridiagonal == (shares == (0, 1))
    assert reach(lesson.operators(mesh, PUT, (0.5, 0.5, 1))[1], 2) == (-2, 2)


def test_the_first_price_and_its_delta(lesson):
    near = lesson.mesh.spots < 30
    exact = kvalib.black_scholes(CALL, lesson.mesh.spots[near])
    assert_allclose(lesson.value[near], exact.value, atol=0.05)
    assert_allclose(lesson.delta[near], exact.delta, atol=0.02)


def test_a_long_volatile_put_suffers_from_the_boundary(lesson):
    trade = PUT.replace(maturity=5, volatility=0.6)
    finer, wider = (
        show.error_near_strike(trade, lesson.make_mesh(end, 40, 1), lesson.solve)
        for end in (60, 120)
    )
    assert wider < finer


def test_errors_and_jumps_fall_at_the_promised_order(lesson):
    for degree in (1, 2):
        meshes = (lesson.make_mesh(60, cells, degree) for cells in (40, 80))
        coarse, fine = (show.error_and_jump(mesh, lesson.solve) for mesh in meshes)
        assert_allclose(np.log2(coarse / fine), degree + 1, atol=0.1)


def test_the_upwind_flux_is_what_removes_the_ripples(lesson):
    trade, spots = lesson.calm_put, lesson.calm_mesh.spots
    assert len(spots) == len(lesson.central[0]) - 1
    assert lesson.averaged[1].max() > show.slopes(*lesson.central)[1].max()
    value, delta = lesson.upwind
    assert delta.max() < 0.03 and -1.1 < delta.min() < -1.01
    assert np.abs(delta[spots > 14]).max() < 0.005 < np.abs(lesson.averaged[1][spots > 18]).max()
    for grid, values in (lesson.central, lesson.one_sided):
        assert value_error(trade, spots, value) < 0.5 * value_error(trade, grid[1:], values[1:])


def test_third_order_upwind_differences_beat_ldg_on_the_calm_put(lesson):
    trade, (grid, values) = lesson.calm_put, lesson.third_order
    ldg = value_error(trade, lesson.calm_mesh.spots, lesson.upwind[0])
    assert value_error(trade, grid[1:], values[1:]) < 0.8 * ldg


def test_the_steps_to_equation_nine():
    v_left, v_right, q_left, q_right, s_v, s_q = sp.symbols("v0 v1 q0 q1 s_v s_q")
    v_flux, q_flux = s_v * v_left + (1 - s_v) * v_right, s_q * q_left + (1 - s_q) * q_right
    v_jump, q_jump = v_right - v_left, q_right - q_left
    left, right = (
        v_flux * q + q_flux * v - v * q for v, q in ((v_left, q_left), (v_right, q_right))
    )
    middle = v_right * q_right - v_left * q_left - v_flux * q_jump - q_flux * v_jump
    assert sp.expand(left - right - middle) == 0
    assert sp.expand(middle - (s_v + s_q - 1) * v_jump * q_jump) == 0


def test_the_energy_identities(lesson):
    mesh = lesson.make_mesh(7, 9, 2)
    v, jumps = np.random.default_rng(4).normal(size=27), (mesh.plus - mesh.minus)[1:-1]
    v[:3] = v[-3:] = 0  # Nothing flows through the ends.
    for speed, share in ((2.0, 1), (-3.0, 0)):
        C = lesson.derivative(mesh, lambda S, c=speed: np.full_like(S, c), share)
        assert -mesh.mass @ (v * (C @ v)) == pytest.approx(-abs(speed) / 2 * sum((jumps @ v) ** 2))
    for s_v, s_q in ((1, 0), (0, 1), (0.5, 0.5), (0, 0), (1, 0.7)):
        q = lesson.derivative(mesh, np.ones_like, s_v, (0, 1)) @ v
        change = mesh.mass @ (v * (lesson.derivative(mesh, np.ones_like, s_q, (1, 0)) @ q))
        at_edges = (s_v + s_q - 1) * (jumps @ v) @ (jumps @ q)
        assert change + mesh.mass @ q**2 == pytest.approx(at_edges, abs=1e-8)


def test_the_flux_experiment(lesson):
    assert put_error(lesson, 20, (0, 0)) > 100
    assert put_error(lesson, 20, (0, 0.35)) < 0.6 and put_error(lesson, 80, (0, 0.35)) > 1e6
    paper, half, averaged = (
        np.array([put_error(lesson, cells, shares) for cells in (20, 40, 80)])
        for shares in ((0, 1), (0, 0.5), (0.5, 0.5))
    )
    assert half[0] < paper[0] and paper[2] < half[2] < 0.01
    assert_allclose(paper[:-1] / paper[1:], 3.9, atol=0.1)
    assert (averaged[:-1] / averaged[1:] < 3).all()
    assert put_error(lesson, 40, (0.5, 0.5), 2) / put_error(lesson, 80, (0.5, 0.5), 2) > 8


def test_a_calls_eigenvalues_look_harmless(lesson):
    matrices = (lesson.operators(lesson.make_mesh(60, n, 1), CALL)[1] for n in (20, 40, 80))
    gaps = np.array([3 * 0.3**2 - np.linalg.eigvals(D).real.max() for D in matrices])
    assert (gaps > 0).all() and (gaps[1:] < 0.6 * gaps[:-1]).all() and gaps[0] < 0.02
    mesh = lesson.make_mesh(60, 20, 2)
    D, S = lesson.operators(mesh, CALL)[1], mesh.spots
    assert_allclose([D @ S, D @ S**2], [0.09 * S, 0.27 * S**2], rtol=1e-7)  # The last cell too.


def magnifications(lesson, trade):
    meshes = [lesson.make_mesh(60, cells, 1) for cells in stability.MESHES]
    flows = (expm(trade.maturity * lesson.operators(mesh, trade)[1]) for mesh in meshes)
    return np.array(list(map(lesson.magnification, meshes, flows)))


@pytest.mark.parametrize("market", [{}, {"maturity": 10}, {"volatility": 0.05}], ids=str)
def test_a_calls_norm_grows_with_the_mesh_and_a_puts_does_not(lesson, market):
    assert (magnifications(lesson, PUT.replace(**market)) < 1).all()
    for kind in ("call", "forward"):
        norms = magnifications(lesson, CALL.replace(kind=kind, **market))
        assert (norms[1:] > 2.3 * norms[:-1]).all()


def test_the_worst_disturbance_is_a_tilt_in_the_last_cell(lesson):
    assert magnifications(lesson, CALL).round().tolist() == [56, 158, 444]
    mesh = lesson.make_mesh(60, 20, 1)
    flow = expm(lesson.operators(mesh, CALL)[1])
    worst = stability.worst_disturbance(mesh, flow)
    assert mesh.mass[-2:] @ worst[-2:] ** 2 > 0.99 and worst[-2] * worst[-1] < 0
    assert round(np.sqrt(mesh.mass @ (flow @ worst) ** 2)) == 56


@pytest.mark.parametrize(
    ("flux", "energy", "largest"), [("trace", 2.8, 2), ("mean", 1.4, 1), ("zero", 1, 1)]
)
def test_the_far_flux_alone_decides_the_growth(lesson, flux, energy, largest):
    meshes = [lesson.make_mesh(60, cells, 1) for cells in (40, 80)]
    flows = [expm(lesson.call_diffusion(mesh, flux)) for mesh in meshes]
    coarse, fine = map(lesson.magnification, meshes, flows)
    assert round(fine / coarse, 1) == energy
    assert round(np.linalg.norm(flows[1], np.inf) / np.linalg.norm(flows[0], np.inf), 1) == largest


def test_the_trace_is_the_papers_flux_and_the_mean_is_the_librarys(lesson):
    mesh = lesson.make_mesh(60, 12, 2)
    librarys = dense(build_operators(nodal_basis(2), mesh.edges, 0.3, 0.06, True, False).diffusion)
    assert_allclose(lesson.call_diffusion(mesh, "mean"), librarys, atol=1e-8)
    papers = lesson.operators(mesh, CALL)[1]
    assert_allclose(lesson.call_diffusion(mesh, "trace"), papers, atol=1e-8)


def test_the_exercises_agree_with_the_lessons_code(lesson):
    pair = lesson.pair
    v = np.where(pair.spots < 2, 1 + pair.spots, 9 - pair.spots)
    low, high = (lesson.derivative(pair, np.ones_like, 0.25) @ v)[2:]
    expected = [(low + high) / 2, (high - low) * 3**0.5 / 2]
    assert_allclose(exercises04.weak_derivative.right(), expected)

    mesh = lesson.make_mesh(4.5, 3, 1)
    line = lesson.project(mesh, lambda S: np.where(S < 3, 2 * S, 1 - S))
    assert_allclose([exercises04.value_at.right(line, 1.5, S) for S in (2.9, 3.1)], [5.8, -2.1])

    identity = np.eye(9)
    above, below = np.eye(9, k=1), np.eye(9, k=-1)
    first, second = (
        ((s * identity + (1 - s) * above) - (s * below + (1 - s) * identity)) / 0.5
        for s in (0.8, 0.2)
    )
    assert_allclose(exercises04.stencil.right(), (second @ first)[4, 2:7])


def test_parameters_are_checked():
    with pytest.raises(kvalib.InputError, match="cells"):
        show.check_parameters(CALL, 81)
    with pytest.raises(kvalib.InputError, match="rate"):
        show.check_parameters(CALL.replace(rate=((0.5, 0.02), (1, 0.03))), 20)
