"""A portfolio's price against references, closed forms, QuantLib, a Scenario and plain paths."""

import json
import math
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr
from scipy.stats import qmc

import kvalib
from kvalib.model.kernel_inputs import build_model
from kvalib.model.portfolio.values import trade_values
from kvalib.model.supervisory import UNDERLYINGS
from kvalib.pricing.exposure import profile_columns
from kvalib.solvers.simulation import points
from kvalib.solvers.simulation.points import POINTS, draw, sobol
from tests import independent_paths
from tests.portfolios import AGREEMENTS, MARKET, contract, portfolio, random_portfolio, swap

DATA = Path(__file__).parents[1] / "data"
PARTS = ("cva", "fbva", "fcva", "cra", "kva", "mva", "xva")


def cases(name):
    listed = json.loads((DATA / name).read_text("utf-8"))
    return pytest.mark.parametrize("case", listed, ids=lambda case: case["name"])


@cases("portfolio_cases.json")
def test_reference_portfolios(case):
    result = kvalib.price(kvalib.Portfolio(**case["scenario"]))
    assert result.riskfree_value == pytest.approx(case["riskfree_value"], rel=1e-7)
    assert result.error <= 1e-3 * result.gross
    for name in PARTS:
        assert abs(getattr(result, name) - case[name]) <= result.error + case["uncertainty"], name


def test_the_reference_book_from_its_files():
    folder = DATA / "mixed_book"
    table = kvalib.price_book(folder / "blotter.csv", folder / "market.yaml")
    for case in json.loads((folder / "expected.json").read_text("utf-8")):
        gross = sum(abs(case[name]) for name in PARTS[:-1])
        for name in PARTS:
            assert table[name][case["name"]] == pytest.approx(case[name], abs=2e-3 * gross), name
    assert any("in Alder Air's trade S-101" in text for text in table.attrs["notices"])


@cases("ore_cases.json")
def test_open_source_risk_engine(case):
    book = kvalib.Portfolio(**case["scenario"])
    assert kvalib.price(book).cva == pytest.approx(case["cva"], rel=5e-3)
    times, exposures = np.transpose(case["discounted_epe"])
    profile = kvalib.exposure_profile(book, times)
    np.testing.assert_allclose(profile.discounted_exposure, exposures, rtol=0.02)


def quantlib_swap(curve, side, start, years, rate, months):
    """Dates are whole months, counted in 30/360, so that they are exact fractions of a year."""
    calendar, days = ql.NullCalendar(), ql.Thirty360(ql.Thirty360.BondBasis)
    first = curve.referenceDate() + ql.Period(round(12 * start), ql.Months)
    fixed, floating = (
        ql.MakeSchedule(first, first + ql.Period(years, ql.Years), ql.Period(m, ql.Months))
        for m in (12, months)
    )
    tenor = ql.Period(months, ql.Months)
    index = ql.IborIndex(
        "term", tenor, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, days, curve
    )
    made = ql.VanillaSwap(side, 100, fixed, rate, days, floating, index, 0.0, days)
    made.setPricingEngine(ql.DiscountingSwapEngine(curve))
    return made, index


SLOPED = [(2, 0.015), (5, 0.03), (40, 0.045)]


@pytest.fixture
def curve():
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 1, 2025)
    dates = [today + ql.Period(years, ql.Years) for years in (0, 2, 5, 40)]
    days = ql.Thirty360(ql.Thirty360.BondBasis)
    yield ql.YieldTermStructureHandle(ql.ForwardCurve(dates, [0.015, 0.015, 0.03, 0.045], days))
    ql.IndexManager.instance().clearHistories()
    ql.Settings.instance().evaluationDate = ql.Date()


@pytest.mark.parametrize("start", [0, 1.5, -1.25])
def test_a_swaps_value_is_quantlibs(curve, start):
    theirs, index = quantlib_swap(curve, ql.Swap.Payer, start, 8, 0.027, 6)
    fixing = {"fixing": 0.051} if start < 0 else {}
    if fixing:
        index.addFixing(curve.referenceDate() - ql.Period(3, ql.Months), 0.051)
    ours = swap(100, 0.027, start + 8, start=start, index="term", floating_period=0.5, **fixing)
    assert trade_values(portfolio(ours, rate=SLOPED))[0] == pytest.approx(theirs.NPV(), rel=1e-10)


@pytest.mark.parametrize("side", [ql.Swap.Payer, ql.Swap.Receiver])
def test_exposure_after_a_payment_is_a_swaption(curve, side):
    model = {"rate": SLOPED, "mean_reversion": 0.08, "rate_volatility": 0.013}
    dates = np.array([1, 4, 11, 19])
    profile = kvalib.exposure_profile(portfolio(swap(100 * side, 0.035, 20), **model), dates + 1e-9)
    for year, ours in zip(dates.tolist(), profile.discounted_exposure, strict=True):
        rest, _ = quantlib_swap(curve, side, year, 20 - year, 0.035, 12)
        option = ql.Swaption(rest, ql.EuropeanExercise(rest.startDate()))
        option.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve, 0.08, 0.013)))
        assert ours == pytest.approx(option.NPV(), rel=2e-3)


@pytest.mark.parametrize("agreement", AGREEMENTS)
@pytest.mark.parametrize(("asset_class", "volatility"), [("fx", 0.08), ("single name", 0.9)])
def test_on_one_underlying_it_is_a_scenario(agreement, asset_class, volatility):
    market = {"spot": 40, "volatility": volatility, "dividend_yield": [(2, 0.01), (9, 0.04)]}
    terms = ("call", 2, 45, 12), ("put", -1.5, 30, 2.5), ("forward", -1, 42, 0.7)
    trades = [contract(kind, "S", *rest) for kind, *rest in terms]
    underlyings = {"S": market | {"asset_class": asset_class}}
    book = portfolio(*trades, underlyings=underlyings, rate_volatility=0, rate=SLOPED, **agreement)
    fields = {k: v for k, v in book.to_dict().items() if k in kvalib.Scenario.model_fields}
    fields["trades"] = [{k: v for k, v in t.items() if k != "underlying"} for t in trades]
    fields["collateral_rate"] = book.collateral_rate or SLOPED
    fields["supervisory_factor"], fields["supervisory_volatility"] = UNDERLYINGS[asset_class]
    scenario = kvalib.Scenario(**fields, **market)
    ours, exact = kvalib.price(book), kvalib.price(scenario, "expectation")
    assert ours.riskfree_value == pytest.approx(exact.riskfree_value, rel=1e-12)
    for name in PARTS:
        assert abs(getattr(ours, name) - getattr(exact, name)) <= ours.error + exact.error, name
    dates = np.array([0, 0.5, 2])
    simulated = kvalib.exposure_profile(book, dates)
    # Finer than by default, since a probability is the integral of a step.
    for name, solved in profile_columns(build_model(scenario), 40, dates, 0.95, 24).items():
        size = 1 if name == "leverage_binds" else max(abs(solved).max(), simulated.addon.max())
        np.testing.assert_allclose(simulated[name], solved, 0, 3e-3 * size, err_msg=name)


MIXED = (
    swap(100, 0.028, 6.25, start=-0.75, fixing=0.045, spread=0.002),
    swap(-160, 0.033, 4.5, start=-1.5, index="term", period=0.5, floating_period=1, fixing=0.02),
    swap(70, 0.03, 7, start=1.25, index="term", floating_period=0.5),
    contract("put", "A", -0.4, 95, 3),
    contract("call", "I", 0.3, 110, 5.5),
    contract("forward", "X", -40, 1.1, 2),
)
MIXED_MARKET = {
    "underlyings": {
        "A": {"spot": 90, "volatility": 0.3},
        "I": {"spot": 100, "volatility": 0.18, "dividend_yield": 0.025, "asset_class": "index"},
        "X": {"spot": 1.15, "volatility": 0.1, "dividend_yield": 0.045, "asset_class": "fx"},
    },
    "correlations": {"A": {"I": 0.6, "X": -0.2}, "rates": {"A": 0.3, "I": -0.35, "X": 0.4}},
    "rate_volatility": 0.018,
    "mean_reversion": 0.11,
    "collateral_rate": 0.035,
}
WITH_MARGIN = {"collateral_model": "csa", "threshold": 8, "initial_margin_confidence": 0.9}


@pytest.mark.parametrize("agreement", [{"collateral_fraction": 0.3}, WITH_MARGIN])
@pytest.mark.parametrize("trades", [MIXED, MIXED[:3]], ids=["mixed", "swaps"])
def test_against_plain_paths(trades, agreement):
    book = portfolio(*trades, **MIXED_MARKET, **agreement)
    result, paths = kvalib.price(book), independent_paths.simulate(book.to_dict(), 12_000, 8)
    for name, samples in paths.items():
        noise = 4 * samples.std() / math.sqrt(len(samples))
        assert noise < 0.015 * result.gross
        assert abs(getattr(result, name) - samples.mean()) <= noise + result.error, name


@pytest.mark.parametrize("seed", range(12))
def test_netting_never_raises_an_uncollateralised_cva(seed):
    book = random_portfolio(seed, swaps=2, underlyings=2, collateral_model="fraction")
    whole = kvalib.price(book)
    halves = [kvalib.price(book.replace(trades=book.trades[n::2])) for n in (0, 1)]
    assert whole.cva <= sum(half.cva + half.error for half in halves) + whole.error


@pytest.mark.parametrize("seed", range(8))
def test_the_mean_discounted_mark_is_the_value_of_what_is_left(seed):
    """Before any payment, a martingale. It holds only if every convexity term is right."""
    rng = np.random.default_rng(seed)
    lives = rng.uniform(5, 25, 3)
    trades = [
        swap(100, 0.02, lives[0], start=rng.uniform(0, 3), period=30, index="term"),
        swap(-70, 0.05, lives[1], start=rng.uniform(-2, 3), period=30),
        contract("call", "I", 0.5, 120, lives[2]),
    ]
    book = portfolio(*trades, **MIXED_MARKET | {"mean_reversion": rng.choice([0, 1e-3, 0.4])})
    mark = kvalib.exposure_profile(book, [4.5]).mark.iloc[0] * math.exp(-0.03 * 4.5)
    assert mark == pytest.approx(trade_values(book).sum(), abs=0.03)


def test_it_is_repeatable_whatever_the_order_and_scales():
    book = portfolio(*MIXED, **MIXED_MARKET)
    result = kvalib.price(book)
    assert result == kvalib.price(kvalib.Portfolio(**json.loads(json.dumps(book.to_dict()))))
    assert (result.method, result.delta, result.gamma) == ("simulation", None, None)
    assert result.xva == pytest.approx(result.fbva - result.gross + result.fbva, rel=1e-12)
    larger = [t.replace(quantity=1e7 * t.quantity) for t in reversed(book.trades)]
    assert kvalib.price(book.replace(trades=larger)).xva == pytest.approx(
        1e7 * result.xva, rel=1e-9
    )
    assert "Delta" not in str(result) and json.dumps(result.to_dict(), allow_nan=False)


def test_opposite_swaps_and_perfectly_correlated_forwards_leave_no_exposure():
    assert kvalib.price(portfolio(swap(100), swap(-100))).gross < 1e-12
    twins = dict.fromkeys("AB", {"spot": 50, "volatility": 0.3})
    trades = contract("forward", "A", 1, 50, 3), contract("forward", "B", -1, 50, 3)
    result = kvalib.price(portfolio(*trades, underlyings=twins, correlations=1))
    assert result.cva < 1e-4 * result.kva  # SA-CCR lets two names offset only in part.


def test_a_tighter_tolerance_is_met_or_refused():
    book = kvalib.Portfolio(trades=[swap()], **MARKET)
    result = kvalib.price(book, tolerance=1e-4)
    assert result.error <= 1e-4 * result.gross < kvalib.price(book).error
    with pytest.raises(kvalib.ConvergenceError, match="tolerance: 1e-06 is out of reach"):
        kvalib.price(book, tolerance=1e-6)


@pytest.mark.slow
def test_the_last_dimension_of_the_largest_portfolio_is_evenly_sampled():
    sequence, normals = sobol(20_203, 1, 0), np.empty((4, 1, POINTS))
    for block in range(4):
        draw(sequence, 0, block, 20_202, normals[block])
    assert sorted((ndtr(normals.ravel()) * 4 * POINTS).astype(int)) == list(range(4 * POINTS))


def test_a_cost_that_lies_wholly_in_a_far_tail_is_found():
    """With no funding or capital, a forward's CVA is a strip of calls, three deviations out."""
    bare = {"bank_intensity": 0, "capital_rules": "none", "rate_volatility": 0}
    market = {"A": {"spot": 100, "volatility": 0.3}}
    result = kvalib.price(
        portfolio(contract("forward", "A", 1, 250, 1), underlyings=market, **bare)
    )
    times, strike = np.arange(0.5, 2000) / 2000, 250 * math.exp(-0.03)
    spreads = 0.3 * np.sqrt(times)
    d = math.log(100 / strike) / spreads + spreads / 2
    calls = 100 * ndtr(d) - strike * ndtr(d - spreads)
    expected = 0.6 * 0.03 * np.mean(np.exp(-0.03 * times) * calls)
    assert abs(result.cva - expected) <= result.error < 0.01 * expected


def test_threads_take_turns_to_build_the_sobol_points(monkeypatch):
    """Two at once can read SciPy's table half loaded, and then get other points without a word."""
    usual, inside, crowds = qmc.Sobol.__init__, [], []

    def slowly(*arguments, **options):
        inside.append(None)
        time.sleep(0.05)
        crowds.append(len(inside))
        usual(*arguments, **options)
        inside.pop()

    monkeypatch.setattr(qmc.Sobol, "__init__", slowly)
    points._digits.cache_clear()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda dimensions: points.sobol(dimensions, 1, 0), (16, 32)))
    assert crowds == [1, 1]
