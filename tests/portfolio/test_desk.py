"""What a desk does with a portfolio: capital, shares, new trades, sensitivities and sweeps."""

import math

import numpy as np
import pytest
from distributed import Client

import kvalib
from tests.portfolio.test_prices import MIXED, MIXED_MARKET, WITH_MARGIN
from tests.portfolios import contract, portfolio, swap

BOOK = portfolio(*MIXED, **MIXED_MARKET)
PARTS = ["cva", "fbva", "fcva", "cra", "kva", "mva", "xva"]


def numbers(book, tolerance=1e-4):
    result = kvalib.price(book, tolerance=tolerance)
    return np.array([getattr(result, name) for name in PARTS])


def test_basels_first_example():
    """CRE99, without its swaption."""
    payer, receiver = swap(10_000, 0.03, 10), swap(-10_000, 0.03, 4)
    for trades, notional in ([payer], 78_694), ([receiver], 36_254), ([payer, receiver], 59_270):
        row = kvalib.capital_breakdown(portfolio(*trades)).loc["rates"]
        assert row.effective_notional == pytest.approx(notional, abs=0.5)
    assert row.addon == pytest.approx(296.35, abs=0.005)


@pytest.mark.parametrize("agreement", [{}, WITH_MARGIN])
def test_hedging_sets_add_up_to_the_profiles_first_date(agreement):
    book = BOOK.replace(**agreement)
    table, today = kvalib.capital_breakdown(book), kvalib.exposure_profile(book, [0]).iloc[0]
    assert list(table.index) == ["rates", "X", "equity"]
    for name in ("mark", "addon", "ead", "capital", "collateral", "initial_margin"):
        assert table[name].sum() == pytest.approx(today[name], rel=1e-9)
    assert table.addon["X"] == pytest.approx(0.04 * 40 * 1.15 * (0.3 if agreement else 1))
    assert table.mark["X"] == pytest.approx(-40 * (1.15 * math.exp(-0.09) - 1.1 * math.exp(-0.06)))


def test_the_profile_integrates_to_the_cva():
    profile = kvalib.exposure_profile(BOOK, np.arange(0.5, 7 * 24) / 24)
    density = 0.6 * 0.03 * np.exp(-(0.03 + 0.6 * 0.0125) * profile.index)
    assert density @ profile.discounted_exposure / 24 == pytest.approx(numbers(BOOK)[0], rel=2e-3)


def test_a_default_profile_has_both_sides_of_each_payment():
    profile = kvalib.exposure_profile(portfolio(swap(maturity=5)))
    assert np.isfinite(profile.to_numpy(float)).all()
    assert all(np.isclose(profile.index, year, 0, 1e-8).sum() == 2 for year in range(1, 5))


@pytest.mark.parametrize("agreement", [{}, WITH_MARGIN | {"threshold": 0}])
def test_a_share_is_the_derivative_in_its_quantity(agreement):
    book = BOOK.replace(**agreement)
    shares, result = kvalib.allocate(book)[PARTS], kvalib.price(book)
    assert shares.xva.sum() == pytest.approx(result.xva, rel=1e-12)
    for n in (1, 3, 5):
        up, down = (list(book.trades) for _ in range(2))
        up[n], down[n] = (up[n].replace(quantity=up[n].quantity * k) for k in (1.05, 0.95))
        slope = (numbers(book.replace(trades=up)) - numbers(book.replace(trades=down))) / 0.1
        np.testing.assert_allclose(shares.iloc[n], slope, atol=2e-3 * result.gross)


def test_trades_that_cancel_have_shares_of_their_own_size():
    """Near its expiry the third has a delta too small to square."""
    call = contract("call", "A", 1, 100, 2)
    trades = call, call | {"quantity": -1}, contract("call", "A", 1, 300, 1)
    book = portfolio(*trades, **MIXED_MARKET)
    alone = kvalib.price(book.replace(trades=[call])).gross
    assert kvalib.allocate(book).abs().max(axis=None) < 2 * alone


def test_payments_on_one_date_are_made_together_whatever_the_rounding():
    """8.3 - 7 is above 1.3 and 4.3 - 3 is below. The first four years' payments cancel."""
    both = portfolio(swap(100, 0.08, 8.3), swap(-100, 0.08, 4.3))
    rest, times = portfolio(swap(100, 0.08, 8.3, start=4.3)), [1.3, 8.3 - 7]
    marks, expected = (kvalib.exposure_profile(book, times).mark for book in (both, rest))
    np.testing.assert_allclose(marks, expected, rtol=1e-3)


def test_a_rate_fixed_today_carries_no_more_risk_than_a_moment_later():
    book = portfolio(swap(maturity=2, index="term", fixing=0.03), **WITH_MARGIN)
    today, later = kvalib.exposure_profile(book, [0, 1e-8]).initial_margin
    assert today == pytest.approx(later, rel=1e-4)


def test_the_slope_in_the_rates_volatility_at_zero_is_that_above_it():
    """A swap's initial margin is in proportion to the volatility."""
    book = portfolio(swap(), rate_volatility=0, **WITH_MARGIN)
    slope = kvalib.sensitivities(book).mva["rate volatility +1bp"]
    assert slope == pytest.approx(kvalib.price(book.replace(rate_volatility=1e-4)).mva, rel=1e-2)


def test_an_increment_is_the_difference_of_two_prices():
    trade = swap(-80, 0.03, 12)
    table = kvalib.incremental(BOOK, trade)
    change = numbers(BOOK.replace(trades=[*MIXED, trade])) - numbers(BOOK)
    assert list(table.index) == ["before", "after", "incremental", "standalone"]
    allowed = table.error["incremental"] + 2e-4 * abs(table.xva["after"])
    np.testing.assert_allclose(table.loc["incremental", PARTS], change, atol=allowed)
    assert table.xva["before"] == kvalib.price(BOOK).xva
    assert table.xva["after"] == pytest.approx(table.xva["before"] + table.xva["incremental"])


def test_a_tiny_trade_in_a_large_set_is_sharp():
    """A thousandth more of a trade costs a thousandth of that trade's share."""
    table = kvalib.incremental(BOOK, MIXED[3] | {"quantity": MIXED[3]["quantity"] / 1000})
    share = kvalib.allocate(BOOK, 1e-4).xva.iloc[3]
    assert table.xva["incremental"] == pytest.approx(share / 1000, rel=5e-3)
    assert table.error["incremental"] < table.error["before"] / 100


def test_sensitivities_are_differences_of_prices():
    table, market = kvalib.sensitivities(BOOK), MIXED_MARKET["underlyings"]

    def moved(name, field, value):
        return {"underlyings": market | {name: market[name] | {field: value}}}

    for move, size, up, down in (
        ("I spot +1%", 6, moved("I", "spot", 103), moved("I", "spot", 97)),
        (
            "A volatility +1 point",
            10,
            moved("A", "volatility", 0.35),
            moved("A", "volatility", 0.25),
        ),
        ("rate volatility +1bp", 100, {"rate_volatility": 0.023}, {"rate_volatility": 0.013}),
        ("hurdle rate +1 point", 10, {"hurdle_rate": 0.17}, {"hurdle_rate": 0.07}),
    ):
        slope = (numbers(BOOK.replace(**up)) - numbers(BOOK.replace(**down))) / size
        np.testing.assert_allclose(table.loc[move, PARTS], slope, atol=0.02 * abs(slope).max())


def test_a_move_of_rates_leaves_an_assumed_fixing_alone():
    """With one period left, a term swap is a known payment, whose value only discounting moves."""
    book = portfolio(swap(100, 0.01, 0.4, start=-0.6, index="term"))
    value = 100 * (math.expm1(0.03) - 0.01) * math.exp(-0.03 * 0.4)
    assert kvalib.price(book).riskfree_value == pytest.approx(value)
    change = kvalib.sensitivities(book).riskfree_value["rates +1bp"]
    assert change == pytest.approx(-0.4e-4 * value, rel=1e-6)


@pytest.mark.parametrize("trade", [None, contract("call", "A", 0.5, 100, 4)])
def test_the_breakeven_hurdle_rate_is_the_one_that_was_charged(trade):
    book = BOOK.replace(hurdle_rate=0.17)
    margin = (
        numbers(book)[-1] - numbers(book.replace(trades=[*MIXED, trade]))[-1]
        if trade
        else -numbers(book)[-1]
    )
    assert kvalib.breakeven_hurdle_rate(BOOK, margin, trade) == pytest.approx(0.17, abs=5e-4)


def test_a_forward_starting_swaps_charge_runs_from_its_start():
    base = kvalib.charge_base(portfolio(swap(-50, 0.03, 9, start=2)))
    assert base == pytest.approx((50, 50 * (math.exp(-0.12) - math.exp(-0.54)) / 0.06))


@pytest.mark.slow
def test_a_sweep_on_dask_gives_each_price():
    values = {"rate_volatility": [0.005, 0.02], "correlations": [0.1, 0.7]}
    with Client(processes=False, dashboard_address=None) as client:
        table = kvalib.sweep(BOOK, executor=client.get_executor(), **values)
    assert table.equals(kvalib.sweep(BOOK, **values)) and not table.isna().any(axis=None)
    assert table.xva[2] == kvalib.price(BOOK.replace(rate_volatility=0.02, correlations=0.1)).xva
