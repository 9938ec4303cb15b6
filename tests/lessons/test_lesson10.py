"""The claims of lesson 10, checked on the notebook's own names."""

import math
import shutil

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import quad
from scipy.stats import norm

import kvalib
from kvalib import InputError, Scenario
from kvalib.model.curves import bootstrap_intensity
from kvalib.notebooks.support.common import uncollateralised
from kvalib.notebooks.support.lesson10_exposure import blotter
from kvalib.notebooks.support.lesson10_exposure import exercises as exercises10
from kvalib.notebooks.support.lesson10_exposure import figures as lesson10
from kvalib.notebooks.support.marking import CORRECT
from kvalib.pricing.charge import charge_base
from tests.lessons.running import run_lesson

FUNDING_SPREAD = 0.0133 * 0.6
NOISE = 0.02  # About three standard errors of a mean exposure on 50,000 paths.


@pytest.fixture(scope="module")
def lesson():
    return run_lesson("10")


def black(forward, strike, deviation):
    d = np.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(d) - strike * norm.cdf(d - deviation)


def exact_ee(t):
    """The client forward's EE is a call on the share, struck at the discounted delivery price."""
    return 1e5 * black(100 * np.exp(0.03 * t), 105 * np.exp(-0.03 * (3 - t)), 0.25 * np.sqrt(t))


def exact_owed(t):
    return exact_ee(t) - 1e5 * (100 - 105 * math.exp(-0.09)) * np.exp(0.03 * t)


def integral(profile, decay):
    return quad(lambda t: profile(t) * math.exp(-decay * t), 0, 3)[0]


def test_the_cases_by_hand(lesson):
    values = np.array([4, 1, -2, -3])
    assert (values.mean(), values.clip(min=0).mean(), values.clip(max=0).mean()) == (0, 1.25, -1.25)
    one_date = lesson.cva_terms(1.25e6, np.array([0, 1]), [(1, -math.log(0.98))], 0.4, 0)
    assert one_date.item() == approx(15_000)
    assert lesson.survival(lesson.flat, 3) == approx(0.914, abs=5e-4)
    assert lesson.spread == approx(0.008, abs=5e-5)


def test_the_forwards_profile_is_the_closed_form_and_widens(lesson):
    t, found = lesson.dates, lesson.forward_profile
    assert np.diff(lesson.edges) == approx(1 / 12)
    high = 100 * np.exp((0.03 - 0.25**2 / 2) * t + 0.25 * np.sqrt(t) * norm.ppf(0.95))
    assert found.ee.to_numpy() == approx(exact_ee(t), rel=NOISE)
    assert -found.ene.to_numpy() == approx(exact_owed(t), rel=NOISE)
    assert found.pfe.to_numpy() == approx(1e5 * (high - 105 * np.exp(0.03 * (t - 3))), rel=NOISE)
    assert (found.diff().dropna() * [1, -1, 1] > 0).all(axis=None)
    assert lesson.epe == approx(integral(exact_ee, 0) / 3, rel=NOISE)


def test_ee_and_ene_add_up_to_todays_value_with_interest(lesson):
    grown = 1e5 * (100 - 105 * math.exp(-0.09)) * np.exp(0.03 * lesson.dates)
    error = lesson.values.std(axis=0) / math.sqrt(lesson.paths)
    assert (abs(lesson.forward_profile.ee + lesson.forward_profile.ene - grown) < 3 * error).all()


def test_an_options_profile(lesson):
    bought = lesson.profile(lesson.option)
    today = math.exp(-0.06) * black(15 * math.exp(0.06), 15, 0.3)
    assert bought.ee.to_numpy() == approx(today * np.exp(0.06 * bought.index.values), rel=NOISE)
    assert (bought.ene == 0).all() and (np.diff(bought.pfe - bought.ee) > 0).all()
    assert (lesson.profile(lesson.option.replace(quantity=-1)).ee == 0).all()
    remote = kvalib.exposure_profile(lesson.option.replace(strike=30), 0.999).iloc[0]
    assert remote.pfe == approx(0, abs=1e-9) and remote.exposure > 0.01


def test_the_fx_forward_follows_the_traders_rule(lesson):
    book, found = lesson.fx_forward, lesson.profile(lesson.fx_forward)
    t = found.index.to_numpy()
    assert kvalib.black_scholes(book).value == approx(0, abs=1e-6)
    assert book.notional == approx(8.43e6, abs=5e3)
    assert (book.rate, book.dividend_yield, round(book.strike, 3)) == (0.03, 0.04, 0.843)
    rule = 0.4 * 8.43e6 * 0.08 * np.sqrt(t)
    assert found.ee.to_numpy() == approx(rule * np.exp(-0.03 * (2 - t)), rel=NOISE)
    assert -found.ene.to_numpy() == approx(rule * np.exp(-0.03 * (2 - t)), rel=NOISE)
    assert round(0.4 * book.notional * 0.08 * math.sqrt(2), -4) == 380_000


def test_netting_helps_the_collar_early_and_not_late(lesson):
    netted, alone = (lesson.profile(lesson.collar.replace(trades=trades)).ee
                     for trades in (lesson.collar.book, [lesson.call]))  # fmt: skip
    share = (netted / alone).to_numpy()
    assert (share <= 1).all() and share[0] < 0.3 and share[-1] > 0.999
    premium = abs(kvalib.black_scholes(lesson.collar).value)
    assert premium < 0.01 * 1e7 and netted.mean() > 10 * premium


def test_the_credit_triangle(lesson):
    t, r, intensity, end, loss = sp.symbols("t r lambda T L", positive=True)
    alive = sp.exp(-intensity * t)
    annuity = sp.integrate(sp.exp(-r * t) * alive, (t, 0, end))
    protection = loss * sp.integrate(-sp.exp(-r * t) * alive.diff(t), (t, 0, end))
    assert sp.simplify(protection / annuity - intensity * loss) == 0
    assert lesson.fair_spread([(3, 0.03)], 0.4, 0.05) == approx(0.018, rel=1e-6)


def repriced(curve):
    """The spreads of the airline's three swaps, by quadrature."""
    ends, levels = np.transpose(curve)

    def weight(t):
        return math.exp(-0.03 * t - levels @ np.diff(np.minimum(ends, t), prepend=0))

    pieces = np.array([quad(weight, a, b)[0] for a, b in ((0, 1), (1, 3), (3, 5))])
    return 0.7 * (levels * pieces).cumsum() / pieces.cumsum()


def test_the_bootstrap_reprices_its_quotes_and_is_steeper_than_they_are(lesson):
    levels, spreads = np.transpose(lesson.airline_curve)[1], repriced(lesson.airline_curve)
    assert spreads == approx([0.014, 0.021, 0.026], rel=1e-5)
    assert (np.diff(levels) > np.diff(spreads / 0.7)).all()
    # Act/360 adds 1.4%, and paying in arrears takes back an eighth of a year's interest.
    library = np.transpose(bootstrap_intensity(tuple(lesson.quotes), 0.3, 0.03))[1]
    assert library / levels == approx(365 / 360 * (1 - 0.03 / 8), rel=1e-3)


def test_an_inverted_curve_puts_the_danger_early(lesson):
    levels = np.transpose(lesson.inverted_curve)[1]
    assert repriced(lesson.inverted_curve) == approx([0.12, 0.08, 0.065], rel=1e-5)
    assert (np.diff(levels) < np.diff([0.12, 0.08, 0.065]) / 0.7).all()
    yearly = -np.diff(lesson.survival(lesson.inverted_curve, np.arange(6)))
    assert yearly.argmax() == 0 and yearly[0] == approx(1 - math.exp(-0.12 / 0.7))


def test_quotes_cannot_fall_too_fast(lesson):
    first_year = quad(lambda t: 0.12 * math.exp(-(0.03 + 0.12 / 0.7) * t), 0, 1)[0]
    assert first_year > 3 * 0.03
    with pytest.raises(ValueError, match="different signs"):
        lesson.bootstrap([(1, 0.12), (3, 0.03)], 0.3, 0.03)


def test_the_sum_over_dates_meets_the_integral_and_the_pde(lesson):
    textbook, funded = (0.018 * integral(exact_ee, 0.06 + s) for s in (0, FUNDING_SPREAD))
    assert lesson.result.cva == approx(funded, rel=1e-4)
    for rate, expected in ((0.03, textbook), (lesson.funding_rate, funded)):
        terms = lesson.cva_terms(exact_ee(lesson.dates), lesson.edges, lesson.flat, 0.4, rate)
        assert terms.sum() == approx(expected, rel=3e-4)
    assert lesson.cva == approx(textbook, rel=NOISE)
    assert lesson.funded_cva / lesson.cva == approx(funded / textbook, rel=1e-3)


def test_the_rule_of_thumb_worsens_with_maturity_and_spread(lesson):
    def excess(**changes):
        book = lesson.client_forward.replace(**changes)
        epe = kvalib.exposure_profile(book, lesson.periods(book)[1]).exposure.mean()
        return 0.6 * book.counterparty_intensity * epe * book.horizon / kvalib.price(book).cva - 1

    assert round(excess(), 2) == 0.13
    for trade in ({}, {"kind": "put"}, {"kind": "call"}, {"volatility": 0.05}):
        worse = excess(**trade, maturity=10), excess(**trade, counterparty_intensity=0.1)
        assert 0 < excess(**trade) < min(worse)


def test_recovery_matters_at_a_fixed_spread_once_a_default_is_likely(lesson):
    long = lesson.client_forward.replace(maturity=10)
    edges, dates = lesson.periods(long)
    ee = kvalib.exposure_profile(long, dates).exposure.to_numpy()
    low, high = (lesson.cva_terms(ee, edges, [(10, 0.06 / (1 - x))], x, 0.03) for x in (0.4, 0.6))
    assert round(1 - high.sum() / low.sum(), 2) == 0.2


def test_the_three_things_to_try(lesson):
    def terms(spread=0.018, recovery=0.4, book=lesson.client_forward, ee=lesson.ee):
        curve = [(book.horizon, spread / (1 - recovery))]
        return lesson.cva_terms(ee, lesson.periods(book)[0], curve, recovery, book.rate)

    assert 1.85 < terms(spread=0.036).sum() / terms().sum() < 2
    assert 0.97 < terms(recovery=0.6).sum() / terms().sum() < 1
    for name, low, high in (
        ("Client forward", 0.6, 1),
        ("FX forward", 0.6, 1),
        ("Option", 0.48, 0.5),
    ):
        book = lesson.books[name]
        found = terms(book=book, ee=lesson.profile(book).ee.to_numpy())
        assert low < found[18:].sum() / found.sum() < high


def test_dva_and_the_funding_benefit_are_one_amount(lesson):
    dva = FUNDING_SPREAD * integral(exact_owed, 0.06 + 0.0133)
    fbva, fcva = (
        FUNDING_SPREAD * integral(f, 0.06 + FUNDING_SPREAD) for f in (exact_owed, exact_ee)
    )
    assert (lesson.result.fbva, lesson.result.fcva) == approx((fbva, fcva), rel=2e-4)
    assert (lesson.dva, lesson.fbva, lesson.fcva) == approx((dva, fbva, fcva), rel=NOISE)
    assert lesson.dva / lesson.fbva == approx(dva / fbva, rel=3e-4)
    assert 0.98 < dva / fbva < 1
    assert lesson.r + lesson.lambda_b - lesson.r_b == approx(0.0133 * 0.4)


def test_kva_is_the_largest_step_and_retaining_it_lowers_it(lesson):
    result = lesson.result
    assert result.kva > max(result.cva - lesson.dva, lesson.dva + result.fcva - result.fbva)
    assert kvalib.price(lesson.client_forward.replace(kva_model="retained")).kva < result.kva


def test_the_blotters_charges(lesson):
    assert list(lesson.rows) == ["Holding company", "Airline", "Pension fund", "Dealer bank"]
    for column in (1, 2, 3):
        ranked = sorted(lesson.rows, key=lambda name: lesson.rows[name][column])
        assert (ranked[0], ranked[-1]) == ("Dealer bank", "Holding company")
    notional, charge, upfront, running = lesson.rows["Holding company"]
    book = lesson.sets["Holding company"]

    def weight(t):
        interest = np.interp(t, [0, 1, 3, 5], [0, 0.022, 0.075, 0.135])
        return math.exp(-interest - book.counterparty_intensity * t)

    assert notional == 1_500_000 * 29
    assert upfront == approx(1e4 * charge / notional)
    assert running == approx(upfront / quad(weight, 0, book.horizon, points=[1, 3])[0])
    assert running == approx(charge_base(book).running(-kvalib.price(book).xva))


def test_the_dealers_charge_is_mostly_mva_and_kva(lesson):
    dealer, airline = lesson.results["Dealer bank"], lesson.results["Airline"]
    assert dealer.kva == approx(37_411, abs=1e-4 * dealer.gross)
    assert round(dealer.mva / -dealer.xva, 1) == 0.5 and dealer.cva < 0.01 * -dealer.xva
    assert dealer.kva > 0.5 * (-dealer.xva - dealer.mva)
    assert 0.98 < dealer.xva / airline.xva < 1


@pytest.fixture
def shown(monkeypatch, tmp_path):
    """What the blotter says, in an empty working folder."""
    said = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(blotter, "say", said.append)
    monkeypatch.setattr(blotter, "display", said.append)
    return said


def test_without_copies_the_installed_book_is_read(shown):
    cases = blotter.read()
    blotter.trades(cases)
    assert len(cases) == 4 and "installed with kvalib" in shown[0] and "2026-12-18" in shown[1]


def test_the_students_copies_are_read_and_their_notices_shown(shown, tmp_path):
    folder = shutil.copytree(blotter.INSTALLED, tmp_path / "book")
    before = blotter.read()[0].scenario
    assert len(shown) == 1 and "yours to edit" in shown[0]
    market = (folder / "market.yaml").read_text()
    edited = market.replace("220bp", "440bp").replace("2026-12-18", "2028-01-14")
    (folder / "market.yaml").write_text(edited)
    after = blotter.read()[0].scenario
    assert after.counterparty_intensity == approx(2 * before.counterparty_intensity, rel=0.01)
    assert "FX-0417" in shown[-1]  # It has now expired.
    (folder / "market.yaml").unlink()
    with pytest.raises(InputError, match=r"market\.yaml"):
        blotter.read()


def test_the_facts_of_the_question_of_judgement(lesson):
    result = kvalib.price(lesson.fx_forward)
    end = kvalib.exposure_profile(lesson.fx_forward, 1.999).iloc[0]
    assert (round(end.pfe, -5), round(end.exposure, -4)) == (1_500_000, 380_000)
    assert round(result.cva, -3) == 8_000 and result.fbva == approx(result.fcva, rel=1e-3)
    profile = lesson.profile(lesson.fx_forward)
    assert ((profile.pfe / profile.ee).round() == 4).all()
    officers_charge = quad(lambda t: 0.018 * 1.5e6 * math.exp(-0.06 * t), 0, 2)[0]
    assert round(end.pfe / profile.ee.mean()) == round(officers_charge / result.cva) == 6
    assert kvalib.black_scholes(lesson.fx_forward, 0.8).value > 0


def test_the_airlines_quote(lesson):
    book, end = lesson.airline, lesson.airline.horizon
    interest = 0.022 + 0.0265 * (end - 1)
    assert lesson.mid == approx(0.86 * math.exp(interest - 0.038 * end), abs=1e-6)
    for quantity, strike in ((-20e6, lesson.bank_sells), (20e6, lesson.bank_buys)):
        trade = {"kind": "forward", "strike": strike, "maturity": end, "quantity": quantity}
        charge = -kvalib.incremental(book, trade).xva["incremental"]
        assert quantity * (lesson.mid - strike) * math.exp(-interest) == approx(charge, rel=1e-3)
        assert strike > lesson.mid
    assert lesson.bank_buys - lesson.mid == approx(lesson.bank_sells - lesson.mid, rel=0.05)


def test_the_exercises_agree_with_the_library(lesson):
    market = lesson.client_forward.replace(volatility=0.3, rate=0.04)
    sold = market.replace(quantity=-50_000, strike=110, maturity=5)
    pfe = kvalib.exposure_profile(sold, 2, quantile=0.975).pfe.item()
    assert exercises10.sold_forward_pfe.verdict(pfe) == CORRECT
    credit = {"counterparty_intensity": 0.04 / 0.65, "counterparty_recovery": 0.35}
    put = kvalib.price(market.replace(kind="put", maturity=6, bank_intensity=0, **credit))
    assert exercises10.option_cva.verdict(250_000 * put.cva / put.riskfree_value) == CORRECT


def test_the_parameters_are_read_and_checked():
    assert lesson10.checked("2e4", "99%") == (20_000, 0.99)
    for name, values in (
        ("paths", (10, 0.95)),
        ("paths", ("many", 0.95)),
        ("quantile", (5000, 95)),
    ):
        with pytest.raises(InputError, match=f"^{name}: "):
            lesson10.checked(*values)


def test_any_option_can_be_stripped_of_its_collateral():
    given = Scenario(collateral_model="csa", initial_margin_confidence=0.99, repo_rate=0.02)
    bare = kvalib.price(uncollateralised(given))
    assert bare.riskfree_value == approx(kvalib.black_scholes(given).value)
    assert bare.mva == bare.cra == 0
