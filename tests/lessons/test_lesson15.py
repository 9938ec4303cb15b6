"""What lesson 15 claims."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri
from scipy.stats import binom, multivariate_normal

import kvalib
from kvalib.notebooks.support.lesson15_bank_capital import exercises, figures
from tests.lessons.running import read_lesson, run_lesson

NORMALS = ndtri((np.arange(100) + 0.5) / 100)


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("15")


def quoted(*phrases):
    prose = " ".join(cell.source for cell in read_lesson("15").cells)
    return all(phrase in prose for phrase in phrases)


def totals(quotes):
    return {bank: sum(parts) for bank, parts in quotes.items()}


def test_the_yardstick_is_the_librarys_kva_without_leverage(lesson):
    for trade, quotes in [(lesson.forward, lesson.quotes), (lesson.scenario, lesson.own_quotes)]:
        plain, ours = trade.replace(leverage_ratio=0), totals(quotes)
        irb = kvalib.supervisory_inputs("BBB", "industrials", pd=0.002)
        changes = {
            "Standardised, BA-CVA": {},
            "Standardised, exempt": {"cva_risk_weight": 0},
            "IRB, BA-CVA": irb,
            "IRB, BA-CVA, large book": irb | {"cva_risk_weight": 0.015},
            "Bound by the output floor": {"capital_ratio": 0.725 * 0.08},
            "Bound by leverage": {"risk_weight": 0, "cva_risk_weight": 0, "leverage_ratio": 0.03},
        }
        for bank, change in changes.items():
            assert ours[bank] == approx(kvalib.price(plain.replace(**change)).kva, rel=1e-3), bank
    assert kvalib.price(lesson.forward).kva == approx(104_962, abs=1)


@pytest.mark.parametrize(("pd", "correlation"), [(0.01, 0.2), (0.05, 0.4), (0.002, 0.1)])
def test_the_conditional_rate_has_the_models_mean_and_joint_default(lesson, pd, correlation):
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    rates, weights = lesson.default_rate(pd, correlation, z), weights / weights.sum()
    scores = multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    assert weights @ rates == approx(pd)
    assert weights @ rates**2 == approx(scores.cdf([ndtri(pd)] * 2), rel=1e-3)


def test_a_large_book_meets_the_formula_and_a_small_one_is_worse(lesson):
    def bad_year(loans, correlation=0.2):
        rates = lesson.simulated_rates(0.01, correlation, loans)
        return np.quantile(rates, 0.999, method="inverted_cdf")

    formula = lesson.default_rate(0.01, 0.2, ndtri(0.001))
    assert 0.14 < formula < 0.15 and 0.14 < bad_year(5000) < 0.15
    assert bad_year(50) > formula + 0.02
    assert bad_year(5000, 0) == approx(binom.ppf(0.999, 5000, 0.01) / 5000, abs=1 / 5000)


def test_the_published_irb_weights(lesson):
    for pd, published in [(0.0005, 0.1747), (0.001, 0.2636), (0.01, 0.8206)]:
        assert round(lesson.irb_weight(pd, m=2.5), 4) == published == figures.PUBLISHED_WEIGHTS[pd]
    assert lesson.irb_weight(0) == lesson.irb_weight(0.0005)
    weights = [lesson.irb_weight(0.002), lesson.irb_weight(0.002, m=2.5), lesson.irb_weight(0.03)]
    assert np.round(weights, 2).tolist() == [0.27, 0.39, 0.98]
    assert lesson.irb_weight(exercises.break_even.right() / 100) == approx(0.75)
    assert quoted(f"It is {exercises.break_even.right():.2f}%")


def test_a_small_trade_adds_what_the_binding_limit_says(lesson):
    assert lesson.floored(76, 140) == approx(101.5)
    for modelled, added in [(76, 0.725 * 0.3), (120, 0.1)]:
        assert lesson.floored(modelled + 0.1, 140.3) - lesson.floored(modelled, 140) == approx(
            added
        )


def test_k_reduced_is_a_standard_deviation_and_a_small_client_adds_half(lesson):
    book = np.random.default_rng(15).uniform(1, 10, 500)
    correlations = np.full((500, 500), 0.25) + 0.75 * np.eye(500)
    whole = lesson.k_reduced(book)
    assert whole == approx(np.sqrt(book @ correlations @ book))
    assert (lesson.k_reduced([*book, 5]) - whole) / 5 == approx(0.5, abs=0.005)
    assert (lesson.k_reduced([*book, 1e5]) - whole) / 1e5 > 0.98
    slopes = [(lesson.k_reduced(book + 1e-4 * np.eye(500)[c]) - whole) / 1e-4 for c in range(3)]
    assert exercises.euler_shares.right(book)[:3] == approx(0.65 * book[:3] * slopes, rel=1e-5)


@pytest.mark.parametrize(("r", "remains"), [(1, 0.25), (0.8, 0.70), (0.5, 0.90)])
def test_the_best_hedge(lesson, r, remains):
    bare, ead = lesson.hedged_capital(0, r), lesson.mean.ead.iloc[0]
    assert bare == approx(kvalib.capital_breakdown(lesson.forward).cva_capital.item())
    best = minimize_scalar(lambda n: lesson.hedged_capital(n, r), bounds=(0, 8e6))
    assert best.x == approx(r * ead / 1.4, rel=1e-4) and round(best.fun / bare, 2) == remains
    assert lesson.hedged_capital(1.99 * best.x, r) < bare < lesson.hedged_capital(2.01 * best.x, r)


def test_ores_sa_cva_charge_and_the_correlation_of_tenors(lesson):
    assert lesson.class_capital(lesson.ore) == approx(507_027.5051, abs=1e-3)
    ws, hedge = np.random.default_rng(6).normal(size=(2, 5))
    correlations = np.full((5, 5), 0.9) + 0.1 * np.eye(5)
    squared = (ws - hedge) @ correlations @ (ws - hedge) + 0.01 * hedge @ hedge
    assert lesson.class_capital(ws, hedge) == approx(np.sqrt(squared))


def restarted(trade, t, spots):
    """WS at each spot, for the trade as it stands at `t`, with exposure by Black's formula."""
    life, r = trade.maturity - t, trade.rate
    edges = life * np.linspace(0, 1, 201) ** 2
    ahead = (edges[1:] + edges[:-1]) / 2

    def cva(spot=1.0, volatility=1.0, moves=(0,) * 5):
        sign = -1 if trade.kind == "put" else 1
        width = volatility * trade.volatility * np.sqrt(ahead if trade.kind == "forward" else life)
        shares, strike = spot * spots[:, None], trade.strike * np.exp(-r * life)
        d = np.log(shares / strike) / width + width / 2 + 0 * ahead
        discounted = sign * (shares * ndtr(sign * d) - strike * ndtr(sign * (d - width)))
        spreads = 0.018 + np.interp(edges, [0.5, 1, 3, 5, 10], moves)
        return -0.6 * trade.quantity * discounted @ np.diff(np.exp(-spreads * edges / 0.6))

    spread = np.array([0.03 * (cva(moves=bp) - cva()) / 1e-4 for bp in 1e-4 * np.eye(5)])
    return spread, 35 * (cva(spot=1.01) - cva())[None], 78 * (cva(volatility=1.01) - cva())[None]


def later_spots(trade, t, normals):
    drift = (trade.rate - trade.volatility**2 / 2) * t
    return trade.spot * np.exp(drift + trade.volatility * np.sqrt(t) * normals)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"kind": "call"},
        {"kind": "put", "maturity": 10},
        # At par. Deep in the money, the tiny vega is 1.5% off, as a 1% move is not small there.
        {"maturity": 15, "volatility": 0.05, "strike": 157},
    ],
)
def test_expected_sensitivities_agree_with_restarting_the_trade(lesson, changes):
    trade = lesson.forward.replace(**changes)
    weighted = lesson.weighted_sensitivities(trade) if changes else lesson.weighted
    z = np.linspace(-6, 6, 121)
    chances = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    for date in (0, 40, 90):
        t = trade.maturity * date / 120
        nested = restarted(trade, t, later_spots(trade, t, z))
        for ours, theirs in zip(weighted[date], nested, strict=True):
            assert ours == approx(theirs @ chances, abs=0.01 * np.abs(ours).max())


def test_expected_sensitivities_understate_the_kva_by_under_one_per_cent(lesson):
    exact, ours = np.zeros((2, 13))
    for n, t in enumerate(np.linspace(0, 3, 13)[:-1]):
        classes = restarted(lesson.forward, t, later_spots(lesson.forward, t, NORMALS))
        exact[n] = sum(np.mean([lesson.class_capital(ws) for ws in each.T]) for each in classes)
        ours[n] = sum(lesson.class_capital(each.mean(axis=1)) for each in classes)
    assert 0.99 < lesson.kva(lesson.forward, ours) / lesson.kva(lesson.forward, exact) < 1


def test_sa_cva_today(lesson):
    spread, total = lesson.weighted[0][0], lesson.sa_cva(lesson.weighted)
    assert np.sign(spread).tolist() == [-1, -1, 1, 0, 0] and total[-1] == 0
    assert quoted(
        f"alone needs {round(lesson.class_capital(spread), -2):,.0f}",
        f"BA-CVA's {round(lesson.mean.cva_capital.iloc[0], -2):,.0f}",
        f"total is about {round(total[0], -3):,.0f}",
    )
    assert round(lesson.sa_cva(lesson.weighted, 1)[0] / total[0], 1) == 0.1
    trades = lesson.forward, lesson.forward.replace(rate=0.0301)
    before, after = (lesson.regulatory_cva(s, lesson.profile(s).exposure, 0) for s in trades)
    # MAR50.56 shocks the rates of up to five years by 0.74% to 1.11%.
    omitted = np.array([0.0074, 0.0111]) * (after - before) / 1e-4 / total[0]
    assert np.round(omitted, 2).tolist() == [0.02, 0.03]
    assert 1 < before / kvalib.price(lesson.forward).cva < 1.02


def test_no_ranking_holds_for_every_trade(lesson):
    def sa_over_ba(quotes):
        return quotes["IRB, SA-CVA"][1] / quotes["IRB, BA-CVA"][1]

    short = lesson.kva_by_bank(lesson.forward.replace(maturity=0.5), 0.03)
    assert sa_over_ba(short) == approx(1 / 3, abs=0.03) and sa_over_ba(lesson.own_quotes) > 2
    assert sum(short["IRB, BA-CVA"]) > sum(short["Standardised, BA-CVA"])
    forward, put = totals(lesson.quotes), totals(lesson.own_quotes)
    assert forward["IRB, SA-CVA"] < forward["Standardised, exempt"]
    assert max(put, key=put.get) == "IRB, SA-CVA"


def test_the_quotes(lesson):
    kvas, result = totals(lesson.quotes), kvalib.price(lesson.forward)
    other = -result.xva - result.kva
    default, cva_risk, _ = lesson.quotes["Standardised, BA-CVA"]
    irb_default, sa_cva, _ = lesson.quotes["IRB, SA-CVA"]
    assert quoted(
        f"from {round(default, -2):,.0f} to {round(irb_default, -2):,.0f}",
        f"{round(sa_cva, -2):,.0f} against {round(cva_risk, -2):,.0f}",
        f"KVA, or {cva_risk / (default + cva_risk):.0%}",
        f"come to {round(other, -2):,.0f}",
        f"the client {round(other + default + cva_risk, -3):,.0f}",
        f"only {round(other + kvas['IRB, exempt'], -3):,.0f}",
        f"from {round(min(kvas.values()), -3):,.0f} to {round(max(kvas.values()), -3):,.0f}",
    )


def test_the_capital_managers_hedge_is_a_bet(lesson):
    def cds(notional, move):
        decay = 0.03 + (0.018 + move) / 0.6
        return notional * move * (1 - np.exp(-3 * decay)) / decay

    def cva(move):
        return lesson.regulatory_cva(lesson.forward, lesson.mean.exposure, 0, [move] * 5)

    a_point = cva(1e-4) - cva(0)
    assert round(cds(1e6, 1e-4)) == approx(275, abs=1) and round(a_point, -1) == 360
    matched = a_point / cds(1, 1e-4)
    assert round(matched, -5) == 1.3e6
    assert round(1 - lesson.hedged_capital(matched, 1) / lesson.hedged_capital(0, 1), 2) == 0.27
    loss = cva(-0.005) - cva(0) - cds(3.6e6, -0.005)
    saved = 0.75 * lesson.quotes["IRB, BA-CVA"][1]
    assert quoted(f"loses about {round(loss, -3):,.0f}", f"the {round(saved, -2):,.0f} of KVA")
    assert loss > saved > cva(0.005) - cva(0)


def test_a_sold_option_has_no_sa_cva_and_a_riskless_client_is_refused(lesson):
    sold = lesson.kva_by_bank(lesson.scenario.replace(quantity=-1), 0.002)
    assert sold["IRB, SA-CVA"][1] == 0 < sold["IRB, BA-CVA"][1]
    with pytest.raises(kvalib.InputError, match="counterparty_recovery"):
        figures.plain(lesson.forward.replace(counterparty_recovery=1))


def test_the_spread_alone_outweighs_ba_cva_for_the_put_but_not_for_the_forward(lesson):
    def spread_over_basic(trade):
        spread = [lesson.class_capital(date[0]) for date in lesson.weighted_sensitivities(trade)]
        basic = lesson.profile(trade).cva_capital
        return lesson.kva(trade, np.array(spread)) / lesson.kva(trade, basic)

    assert spread_over_basic(lesson.forward) < 1 < spread_over_basic(lesson.scenario)
