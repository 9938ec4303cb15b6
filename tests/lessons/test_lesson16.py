"""The claims of lesson 16, and its checker on proposals that win and lose in different ways."""

import re

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.stats import norm

import kvalib
from kvalib import InputError
from kvalib.notebooks.support.lesson16_deal import deal, exercises, figures, quoting
from kvalib.notebooks.support.lesson16_deal.deal import Desk, concessions, read
from kvalib.notebooks.support.marking import CORRECT
from tests.lessons.running import read_lesson

EVERYTHING = {"years": 7, "moved": 30, "threshold": 2, "mandatory_break": 5}


@pytest.fixture(scope="module")
def desk():
    return deal.standard_desk()


def stored_text():
    outputs = (o for cell in read_lesson("16").cells for o in cell.get("outputs", ()))
    return " ".join(o.get("text") or o.data.get("text/markdown", "") for o in outputs)


@pytest.mark.parametrize(
    "terms",
    [
        {"spread": 4.8, "threshold": 2},
        {"spread": 5, "years": 7, "moved": 30},
        {"spread": 5.5, "years": 8, "moved": 30},
        {"spread": 6.3, "moved": 15, "mandatory_break": 5},
        {"spread": 6.4, "moved": 30, "optional_break": 5},
        {"spread": 4.2, "threshold": 3, "mandatory_break": 5},
    ],
    ids=str,
)
def test_distinct_proposals_win(terms):
    assert exercises.win.verdict(terms) == CORRECT


@pytest.mark.parametrize(
    ("terms", "why"),
    [
        ({"spread": 7.9}, exercises.NO_ROOM),
        ({"spread": 10.5}, exercises.NO_ROOM),
        ({"spread": 6.1, "years": 7}, exercises.NO_ROOM),
        ({"spread": 6.9, "mandatory_break": 5}, exercises.NO_ROOM),
        ({"spread": 6.3, "moved": 15, "optional_break": 5}, exercises.NO_ROOM),
        ({"spread": 2.4} | EVERYTHING, exercises.NO_ROOM),
        ({"spread": 4.2, "threshold": 2}, exercises.TOO_LOW),
        ({"spread": 5, "threshold": 2}, exercises.TOO_HIGH),  # A tie.
        ({"spread": 4.9, "years": 5}, exercises.REFUSED),
        ({"spread": 3, "threshold": 1}, exercises.REFUSED),
        ({"spread": 6, "mandatory_break": 3}, exercises.REFUSED),
        ({"spread": 6, "moved": 50}, exercises.REFUSED),
    ],
    ids=lambda value: str(value)[:50],
)
def test_distinct_proposals_lose(terms, why):
    assert exercises.win.verdict(terms) == f"Not quite. {why}"


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"spread": 5, "treshold": 2}, "treshold: unknown term.*threshold"),
        ({"spread": 5, "threshold": 2e6}, "threshold: is in millions"),
        ({"spread": 5, "years": 7.5}, "years: is in whole years"),
        ({"spread": float("nan")}, "spread: is in basis points"),
        ({"spread": 5, "years": 7, "optional_break": 7}, "optional_break: must come before"),
        ({"spread": 5, "mandatory_break": 5, "optional_break": 6}, "not both"),
        ({"years": 8}, "Give a dict with a spread"),
        (5, "Give a dict with a spread"),
    ],
)
def test_a_proposal_that_cannot_be_read_is_told_why(terms, words, capsys):
    exercises.win.check(terms)
    assert re.search(f"Not quite.*{words}", capsys.readouterr().out)


def test_the_treasurers_costs_are_those_of_the_table():
    assert concessions(read({})) == 0
    assert concessions(read(EVERYTHING)) == approx(1.8 + 0.9 + 3.0 + 0.4)
    assert concessions(read({"threshold": 9, "optional_break": 6})) == approx(1.5 + 0.4)


def test_each_lever_beats_the_rival_but_only_collateral_wins_alone(desk):
    limits = {name: values[-1] for name, (_, values) in figures.LEVERS.items()}
    assert limits == EVERYTHING and desk.break_even() > 10
    for name, limit in limits.items():
        ours = desk.break_even(**{name: limit})
        room = 8 - ours - concessions(read({name: limit}))
        assert ours < 8 and (room > 0) == (name == "threshold") and room < 0.7
    assert desk.break_even(**EVERYTHING) == approx(2.3, abs=0.05)


@pytest.mark.parametrize(
    "pair", [("years", "mandatory_break"), ("threshold", "moved"), ("mandatory_break", "moved")]
)
def test_savings_overlap(desk, pair):
    def saving(*names):
        return desk.break_even() - desk.break_even(**{name: EVERYTHING[name] for name in names})

    assert saving(*pair) < sum(map(saving, pair)) - 0.5


def test_not_every_pair_of_concessions_wins(desk):
    terms = {"years": 7, "mandatory_break": 5}
    assert desk.break_even(**terms) + concessions(read(terms | {"spread": 0})) > deal.RIVAL


def test_a_spread_raises_all_three_costs(desk):
    at_par, above = (desk.outcome(read({"spread": spread})) for spread in (0, 10))
    rises = np.subtract(above, at_par)[1:]
    assert rises.min() > 0.2 * rises.sum() > 0


@pytest.mark.parametrize("terms", [{}, {"threshold": 2}, EVERYTHING], ids=str)
def test_the_profit_is_nearly_linear_in_the_spread(desk, terms):
    outcome = desk.outcome(read(terms | {"spread": desk.break_even(**terms)}))
    assert abs(outcome.profit) < 1000  # Under 0.03 bp.


def test_the_return_is_the_hurdle_rate_that_leaves_no_profit(desk):
    proposal = read({"spread": 8})
    earned = desk.return_on_capital(desk.outcome(proposal))
    assert abs(Desk(desk.book.replace(hurdle_rate=earned)).outcome(proposal).profit) < 300
    assert f"**{desk.break_even():.1f} bp**" in stored_text()  # The reader's own lines agree.
    assert f"**{earned:.1%}**" in stored_text()
    assert desk.return_on_capital(deal.Outcome(1, 1, 0, -1)) is None


def test_the_margin_is_the_swaps_value_and_the_rest_is_fair(desk):
    proposal = read({"spread": 7, "years": 8, "moved": 20})
    after, before = (kvalib.price(x).riskfree_value for x in (desk.with_swap(proposal), desk.book))
    assert after - before == approx(desk.outcome(proposal).margin, rel=1e-8)


@pytest.mark.parametrize("terms", [{}, {"threshold": 2, "moved": 20, "years": 8}], ids=str)
def test_a_break_today_would_save_the_swaps_whole_charge(desk, terms):
    proposal = read(terms | {"spread": 6})
    added = kvalib.incremental(desk.without_swap(proposal), desk.swap(proposal)).loc["incremental"]
    saving = desk.swap_costs_after(0, proposal)
    assert saving == approx([added.cva, added.fcva - added.fbva, added.kva], abs=0.003 * -added.xva)


def test_the_cva_that_a_break_saves_is_a_strip_of_options(desk):
    """With a break at nine, the one payment left is fixed against a compounded overnight rate."""
    book, (a, eta, r) = desk.book, (0.03, 0.009, 0.04)

    def b(tau):
        return -np.expm1(-a * tau) / a

    def discounted_ee(t):  # Margrabe's formula, for the bond against the account since year nine.
        before = (b(1) * eta) ** 2 * -np.expm1(-2 * a * 9) / (2 * a)
        since = quad(lambda u: (eta * b(10 - u)) ** 2, 9, t)[0]
        return 50e6 * np.exp(-9 * r) * (2 * norm.cdf(np.sqrt(before + since) / 2) - 1)

    intensity = book.counterparty_intensity
    area = quad(lambda t: np.exp(-(0.006 + intensity) * t) * discounted_ee(t), 9, 10)[0]
    mandatory, optional = (
        desk.break_saving(read({kind: 9})) for kind in ("mandatory_break", "optional_break")
    )
    assert mandatory[0] == approx(0.6 * intensity * area, rel=2e-3)
    assert mandatory[2] > 0 and optional.tolist() == [mandatory[0], 0, 0]


@pytest.mark.parametrize("changes", [{}, {"rate_volatility": 0.003, "counterparty_intensity": 0.1}])
def test_a_break_saves_less_than_a_swap_that_ends_on_that_date(desk, changes):
    other = Desk(desk.book.replace(**changes))
    terms = ({"years": 5}, {"mandatory_break": 5}, {"optional_break": 5}, {})
    assert (np.diff([other.outcome(read(each)).charge for each in terms]) > 10_000).all()


def test_the_old_book_helps_the_forward_and_not_the_swap(desk):
    *_, forward, swap = desk.with_swap(read({})).trades
    helped, unhelped = (kvalib.incremental(desk.book, trade).xva for trade in (forward, swap))
    assert helped.incremental / helped.standalone < 0.6
    assert unhelped.incremental / unhelped.standalone > 0.9


def test_the_quote_reads_the_same_deal_as_the_checker(desk):
    changes = {"hurdle_rate": 0.1, "cds_spread": 0.03}
    (case,) = kvalib.read_book(deal.POSITIONS, deal.MARKET, overrides=changes)
    other, proposal = Desk(case.scenario), read({"spread": 5, **EVERYTHING})
    given = quoting.parameters(other, proposal, changes)
    rows = [*given["positions"], given["trade"] | {"counterparty": "Brewery"}]
    (quoted,) = kvalib.read_book(rows, given["market"])
    ours = kvalib.price(other.with_swap(proposal), tolerance=1e-4).xva
    assert kvalib.price(quoted.scenario, tolerance=1e-4).xva == approx(ours, rel=5e-4)


def test_the_stored_quote_adds_up_to_the_checkers_charge(desk):
    def stored(pattern):
        return float(re.search(pattern + r"([\d,]+)", stored_text())[1].replace(",", ""))

    assert stored(r"so it adds \*\*") == approx(stored(r"as quoted \| "), abs=600)
    charge = desk.outcome(read({"spread": 4.8, "threshold": 2})).charge
    assert stored(r"\*\*The charge\*\* \| ") == approx(charge, abs=700)


def test_a_parameter_out_of_range_is_refused():
    with pytest.raises(InputError, match="cds_spread"):
        figures.checked(8, 0.12, 150)
    assert figures.checked("7.5", "10%", "200bp") == approx((7.5, 0.1, 0.02))
