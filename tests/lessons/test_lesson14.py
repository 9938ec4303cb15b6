"""The claims of lesson 14, checked on the notebook's own names."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm, qmc

import kvalib
from kvalib import InputError
from kvalib.notebooks.support.lesson14_counterparty import exercises, figures
from tests.lessons.running import run_lesson


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("14")


def market(lesson, trades, rho=0.85, volatility=0.1, **terms):
    """The lesson's client, with other trades in the two currencies."""
    currencies = {name: lesson.market[name] | {"volatility": volatility} for name in ("EUR", "CHF")}
    return lesson.client.replace(trades=trades, underlyings=currencies, correlations=rho, **terms)


def trade(name, millions, maturity=3, kind="forward"):
    terms = {"kind": kind, "underlying": name, "strike": 1, "maturity": maturity}
    return terms | {"quantity": 1e6 * millions}


@pytest.mark.parametrize("rho", [-0.9, 0, 0.85])
def test_equal_and_opposite_forwards_have_margrabes_cva(lesson, rho):
    def discounted_ee(t):
        width = 0.1 * np.sqrt(2 * (1 - rho) * t)
        return 1e7 * np.exp(-0.09) * (2 * norm.cdf(width / 2) - 1)

    exact = 0.018 * quad(lambda t: np.exp(-0.0375 * t) * discounted_ee(t), 0, 3)[0]
    assert lesson.cva(np.array([1e7, -1e7, 0, 0]), rho) == approx(exact, rel=2e-3)


@pytest.mark.parametrize("rho", [-0.6, 0.85])
def test_the_readers_costs_are_the_librarys(lesson, rho):
    result = kvalib.price(lesson.client.replace(correlations=lesson.rhos | {"CHF": {"EUR": rho}}))
    ours = lesson.costs(lesson.notionals, rho)
    assert ours == approx([result.cva, result.kva], rel=2e-3)
    assert ours.sum() == approx(-result.xva, rel=2e-3)


@pytest.mark.parametrize(("volatility", "maturity"), [(0.02, 0.5), (0.1, 10), (0.25, 3)])
@pytest.mark.parametrize(("rho", "francs"), [(0.85, -5), (0, 10), (-0.5, 5)])
def test_risks_add_like_arrows_in_other_markets(lesson, volatility, maturity, rho, francs):
    trades = [trade("EUR", 10, maturity), trade("CHF", francs, maturity)]
    both, one = (kvalib.price(market(lesson, x, rho, volatility)).cva for x in (trades, trades[:1]))
    assert both / one == approx(np.sqrt(100 + francs**2 + 20 * rho * francs) / 10, rel=0.04)


def test_bought_options_do_not_net(lesson):
    options = [trade("EUR", 10, kind="call"), trade("CHF", 10, kind="put")]
    apart = sum(kvalib.price(market(lesson, [option])).cva for option in options)
    assert kvalib.price(market(lesson, options)).cva == approx(apart, rel=2e-3)


def test_the_addon_is_too_harsh_on_currencies_and_too_kind_to_these_shares(lesson):
    def netted(measure, millions):
        together = 1e6 * np.array(millions)
        return measure(together) / sum(measure(x) for x in np.diag(together) if x.any())

    cva, kva = (lambda n, f=f: f(n, 0.85) for f in (lesson.cva, lesson.kva))
    currencies, shares = [10, -10, 0, 0], [0, 0, 4, 4]
    assert netted(lesson.addon, currencies) == approx(1)
    assert 0.25 < netted(cva, currencies) < 0.3 < netted(kva, currencies) < 0.7
    assert netted(lesson.addon, shares) == approx(np.sqrt((1 + 0.25) / 2))
    assert netted(cva, shares) == approx(np.sqrt((1 + 0.7) / 2), abs=0.01)
    assert lesson.addon(lesson.notionals) == approx(
        kvalib.capital_breakdown(lesson.client).addon.sum()
    )


def test_where_the_francs_change_sign(lesson):
    def added(rho, sold=5):
        after = lesson.costs(np.array([10e6, -1e6 * sold, 0, 0]), rho)
        return after - lesson.costs(lesson.euros, rho)

    assert lesson.alone.sum() == approx(19_700, abs=50) and 0 < lesson.added[1] < 1000
    assert [added(rho).sum() for rho in (0.85, 0.7, 0)] == approx([-7100, -3800, 7700], abs=60)
    assert brentq(lambda rho: added(rho)[0], 0, 0.9, xtol=1e-3) == approx(0.25, abs=0.01)
    assert brentq(lambda rho: added(rho).sum(), 0, 0.9, xtol=1e-3) == approx(0.5, abs=0.01)
    sizes = np.arange(5, 10, 0.5)
    by_size = np.array([added(0.85, sold) for sold in sizes])
    assert sizes[by_size.sum(axis=1).argmin()] < sizes[by_size[:, 0].argmin()] == 8.5
    assert added(0.85, 16.5)[0] < 0 < added(0.85, 17.5)[0]


def test_collateral_tips_the_balance(lesson):
    margined = market(lesson, [trade("EUR", 10)], collateral_model="csa", threshold=0)
    added = kvalib.incremental(margined, trade("CHF", -5)).loc["incremental"]
    assert (added.cva, added.kva) == approx((-1400, 1500), abs=50) and added.xva < 0


def test_equation_8_is_eulers_slope(lesson):
    def cva(step):
        return lesson.cva(lesson.notionals * (1 + step), 0.85)

    slopes = [(cva(step) - cva(-step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    total = cva(0)
    assert lesson.shares == approx(slopes, rel=1e-4) and lesson.shares.sum() == approx(total)
    assert lesson.shares == approx(lesson.fractions * total, abs=0.01 * total)
    assert lesson.shares == approx(kvalib.allocate(lesson.client).cva.values, abs=0.01 * total)


def test_the_whole_clients_shares(lesson):
    whole, shares = lesson.whole, kvalib.allocate(lesson.whole)
    alone = [kvalib.price(whole.replace(trades=[one])) for one in whole.trades]
    assert shares.cva.sum() / sum(x.cva for x in alone) < 0.5
    assert shares.kva.sum() / sum(x.kva for x in alone) > 0.7
    assert shares.cva.iloc[1] < 0 < shares.kva.iloc[1]
    assert 0 < shares.cva.iloc[4] < alone[4].cva


def test_sobol_points_converge_faster_and_paths_have_the_same_mean(lesson):
    errors = np.array(list(lesson.errors.values()))
    slopes = np.polyfit(np.log(lesson.sizes), np.log(errors.T), 1)[0]
    assert (np.diff(errors, axis=0) < 0).all()
    assert slopes[:2] == approx([-0.5, -0.5], abs=0.1) and slopes[2] < -0.7
    by_paths = lesson.cva(lesson.notionals, 0.85, lesson.when, lesson.draws)
    assert by_paths == approx(lesson.shares.sum(), rel=0.06)  # Three standard errors.


def test_sobol_points_lose_their_edge_on_many_factors_and_on_jumps():
    def noise(factors, payoff):
        draws = (norm.ppf(qmc.Sobol(factors, seed=seed).random(1024)) for seed in range(24))
        outcomes = np.array([payoff(z.sum(axis=1)) for z in draws])
        return outcomes.mean(axis=1).std() / outcomes.std()

    few = noise(2, lambda v: np.maximum(v, 0))
    assert noise(50, lambda v: np.maximum(v, 0)) > 3 * few
    assert noise(2, lambda v: v > 0.3) > 2 * few


def test_shuffling_keeps_each_date_and_changes_the_breaches(lesson):
    assert (np.sort(lesson.paths, axis=0) == np.sort(lesson.shuffled, axis=0)).all()
    assert (lesson.paths > lesson.limit).mean(axis=0).max() == approx(0.05)
    true, shuffled = (
        (x > lesson.limit).any(axis=1).mean() for x in (lesson.paths, lesson.shuffled)
    )
    assert 0.07 < true < 0.1 and 0.4 < shuffled < 0.45


def test_the_equity_exercise_against_the_library_and_its_best_hedge(lesson):
    underlyings = lesson.market | {"B": lesson.market["B"] | {"asset_class": "index"}}
    mixed = lesson.client.replace(trades=lesson.forwards[2:], underlyings=underlyings)
    right, is_index = exercises.equity_addon.right, np.array([False, True])
    assert right(lesson.notionals[2:], is_index) == approx(
        kvalib.capital_breakdown(mixed).addon.sum()
    )
    best = minimize_scalar(lambda x: right(np.array([1, x]), is_index))
    assert best.fun / 0.32 == approx(0.92, abs=0.005)


def test_a_bad_parameter_is_refused_by_name():
    with pytest.raises(InputError, match="correlation"):
        figures.checked(1.2, 0.1, 3)


@pytest.mark.parametrize("millions", [0.01, 1, 5])
def test_a_hedge_saves_nothing_if_it_outlives_the_set_or_the_client_always_owes(lesson, millions):
    def added(euros, francs):
        return kvalib.incremental(market(lesson, [euros]), francs).cva

    outlives = added(trade("EUR", 10, 0.5), trade("CHF", -millions, 10))
    assert outlives.incremental > 0.9 * outlives.standalone
    always_owed = added(trade("EUR", 10) | {"strike": 0.6}, trade("CHF", -millions))
    assert abs(always_owed.incremental) < 0.02 * always_owed.standalone
