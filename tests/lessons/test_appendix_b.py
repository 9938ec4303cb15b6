"""The glossary agrees with the library, and its entries lead somewhere."""

import re

import numpy as np
import pytest
from pytest import approx

from kvalib import Scenario, capital_breakdown, exposure_profile, price
from kvalib.model.scenario import FIELDS
from kvalib.notebooks.support.common import client_forward
from tests.lessons.running import FOLDER, read_lesson

GREEK = {"sigma": "σ", "gamma": "γ", "lambda": "λ", "varphi": "φ", "eta": "η", "omega": "ω"}
GREEK |= {"alpha": "α", "mathrm": ""}


@pytest.fixture(scope="module")
def prose():
    cells = read_lesson("appendix_b").cells
    return "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def test_entries_are_in_order_and_each_names_its_lesson(prose):
    sections = prose.split("\n## ")[1:7]
    for section in sections:
        entries = [line for line in section.splitlines() if line.startswith("**")]
        terms = [entry.split("**")[1].lower().rstrip(".") for entry in entries]
        assert len(terms) >= 9 and terms == sorted(terms)
        for entry in entries:
            number, target = re.search(r"\[Lesson\s(\d\d)\]\((.+)\)$", entry).groups()
            assert target.startswith(number) and (FOLDER / target).exists(), entry


def test_each_entry_links_to_a_lesson_that_uses_its_term(prose):
    for entry in re.findall(r"^\*\*.+\.ipynb\)$", prose, flags=re.MULTILINE):
        cells = read_lesson(re.search(r"\[Lesson\s(\d\d)\]", entry)[1]).cells
        text = " ".join(cell.source for cell in cells).lower()
        term = re.split(r" \(|,| and ", entry.split("**")[1].rstrip("."))[0]
        spelt_out = re.findall(r"^\*\*[^*]+\*\*, ([^.]+)\.", entry)
        names = [name.lower() for name in (term, *spelt_out)]
        assert any(name in text.replace("*", "") for name in names), entry


def test_the_notation_matches_the_code(prose):
    rows = re.findall(r"^\| \$(.+?)\$ \|.*`([\w.]+)` \|$", prose, flags=re.MULTILINE)
    assert len(rows) > 25
    result = price(Scenario())
    for symbol, name in rows:
        if name.startswith("result."):
            assert hasattr(result, name.removeprefix("result."))
        else:
            plain = re.sub(r"\\([a-z]+)", lambda word: GREEK[word[1]], symbol).strip("{}")
            assert FIELDS[name].symbol == plain


def test_fbva_is_dva():
    """The bank's expected loss rate on what it owes, discounted as the other adjustments are."""
    t = 3 * np.linspace(0, 1, 61) ** 2
    owed = -exposure_profile(client_forward, t).negative_exposure
    loss_rate = 0.0133 * (1 - 0.4)
    dva = np.trapezoid(loss_rate * np.exp(-(0.03 + loss_rate + 0.03) * t) * owed, t)
    assert price(client_forward).fbva == approx(dva, rel=1e-3)


def test_the_signs_in_the_table():
    r = price(client_forward.replace(collateral_model="csa", threshold=1e6, collateral_rate=0.02))
    assert r.cra < 0
    r = price(r.scenario.replace(initial_margin_confidence=0.99))
    assert min(r.cva, r.fbva, r.fcva, r.mva, r.kva) > 0
    assert r.xva == approx(-r.cva - (r.fcva - r.fbva) - r.cra - r.mva - r.kva)


def test_the_basel_terms():
    s = Scenario(quantity=-1)
    assert (s.alpha, s.capital_ratio, s.leverage_ratio) == (1.4, 0.08, 0.03)
    assert (s.supervisory_factor, s.supervisory_volatility) == (0.32, 1.2)
    k = capital_breakdown(s).iloc[0]
    assert k.addon == approx(0.32 * abs(k.effective_notional)) and k.multiplier < 1
    assert k.ead == approx(1.4 * (k.replacement_cost + k.multiplier * k.addon))
    assert k.capital == max(k.ccr_capital + k.cva_capital, k.leverage_capital)


def test_a_bank_that_owes_has_an_exposure_only_to_collateral_that_it_has_posted():
    owing = client_forward.replace(strike=400)
    margined = owing.replace(collateral_model="csa", threshold=0)
    bare, posted = (exposure_profile(trade, [0.25]).iloc[0] for trade in (owing, margined))
    assert posted.mark < 0
    assert bare.exposure < 1
    assert posted.exposure > 100_000
