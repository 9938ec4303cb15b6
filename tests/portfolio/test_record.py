"""What a Portfolio refuses, what it says that it assumed, and the IRB weight."""

import math
import pickle

import pytest
from pandas import DataFrame

import kvalib
from kvalib.model.notices import scenario_notices
from kvalib.model.portfolio.values import trade_values
from tests.portfolios import MARKET, contract, portfolio, random_portfolio, swap
from tests.scenarios import random_netting_set

STOCKS = {name: {"spot": 100, "volatility": 0.2} for name in ("ALDR", "BRCH", "CEDR", "DOGW")}
CALL = contract("call", "ALDR", 1, 100, 2)
CLASHING = {"ALDR": {"BRCH": 0.9, "DOGW": 0.9}, "BRCH": {"DOGW": -0.5}}


@pytest.mark.parametrize(
    ("trade", "fields", "message"),
    [
        (CALL | {"underlying": "ALDER"}, {}, "trade 2: underlying: 'ALDER' is unknown; did you"),
        ({"kind": "put", "underlying": "ALDR", "quantity": 1}, {}, "trade 2: strike: is missing"),
        (swap() | {"kind": "swaption"}, {}, "trade 2: kind: 'swaption' is not priced"),
        (swap() | {"kind": "basis swap"}, {}, "trade 2: kind: 'basis swap' is not priced"),
        (swap(maturity=2, start=3), {}, "trade 2: maturity: 2 is not after the start, 3"),
        (swap(fixed_rate=3), {}, "trade 2: fixed_rate: 3 is outside.*for 3% write 0.03"),
        (swap(start=1, fixing=0.02), {}, "trade 2: fixing: the swap has not started"),
        (swap(notional=5), {}, "trade 2: notional: unknown field"),
        (CALL, {"correlations": CLASHING}, "between ALDR, BRCH and DOGW cannot all hold"),
        (CALL, {"correlations": -0.6}, "not positive semidefinite"),
        (CALL, {"correlations": {"ALDR": {"CEDR": 60}}}, "ALDR and CEDR: 60 is outside"),
        (
            CALL,
            {"correlations": {"ALDR": {"rate": 0.1}}},
            "'rate' is unknown; did you mean 'rates'",
        ),
        (
            CALL,
            {"correlations": {"ALDR": {"CEDR": 0.1}, "CEDR": {"ALDR": 0.2}}},
            "both 0.1 and 0.2",
        ),
        (CALL, {"correlations": [[1, 0], [0, 1]]}, "must be one number, or by name"),
        (CALL, {"correlations": 1.2}, "1.2 is outside the range -1 to 1$"),
        (CALL, {"rate_volatility": 1}, "for 1% write 0.01"),
        (CALL, {"closeout": "risky"}, "closeout: 'risky' needs the future adjustment"),
        (CALL, {"kva_model": "retained"}, "kva_model: 'retained' needs the future adjustment"),
        (CALL, {"capital_rules": "paper"}, "capital_rules: 'paper' defines capital for a single"),
        (CALL, {"spot": 90}, "spot: is not a field of a Portfolio; give it inside each of under"),
        (CALL, {"threshold": 5}, "threshold: belongs to a margin agreement"),
        (CALL, {"rate_volatility": 85}, "rate_volatility: 85 is outside"),
        (CALL, {"underlyings": {"ALDR": {"spot": 1}}}, "ALDR: volatility: is missing"),
        (CALL, {"underlyings": {"ALDR": STOCKS["ALDR"] | {"asset_class": "fx"}}}, "foreign rate"),
    ],
)
def test_refusals_name_the_trade_or_the_pair(trade, fields, message):
    with pytest.raises(kvalib.InputError, match=message):
        portfolio(CALL, trade, **{"underlyings": STOCKS} | fields)


@pytest.mark.parametrize("name", MARKET)
def test_no_number_of_the_papers_stands_in(name):
    with pytest.raises(kvalib.InputError, match=f"{name}: is missing"):
        kvalib.Portfolio(trades=[swap()], **{k: v for k, v in MARKET.items() if k != name})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: kvalib.price(p, "picard"), "method: 'picard' takes one underlying"),
        (lambda p: kvalib.price(p, extra_cost=abs), "extra_cost: needs the PDE"),
        (lambda p: kvalib.price(kvalib.Scenario(), "simulation"), "is for a Portfolio"),
        (lambda p: kvalib.capital_breakdown(p, time=1), "breakdown is today's"),
        (lambda p: kvalib.exposure_profile(p, [11]), "times: must be a number from 0 to 10"),
        (lambda p: kvalib.exposure_profile(p, ["1y"]), "times: must be numbers of years"),
        (lambda p: kvalib.solve_pde(p), "must be a kvalib.Scenario, got Portfolio"),
        (lambda p: p.replace(trades=[swap()] * 10_001), "1 to 10,000 trades"),
        (lambda p: p.underlyings.update(A=1), "cannot be changed in place"),
    ],
)
def test_what_does_not_apply_is_refused(call, message):
    with pytest.raises(kvalib.InputError, match=message):
        call(portfolio(swap()))


def test_what_was_assumed_is_named():
    trades = swap(start=-0.3, maturity=4.7), CALL, contract("put", "CEDR", 1, 90, 1)
    book = portfolio(*trades, underlyings=STOCKS, correlations={"rates": {"ALDR": 0.1}})
    correlations, fixing = scenario_notices(book)
    assert "0 between rates and CEDR; ALDR and CEDR;" in correlations and "trade 1" in fixing
    given = {"rates": {"ALDR": 0.1, "CEDR": 0}, "CEDR": {"ALDR": 0}}
    fixed = trades[0] | {"fixing": 0.02}
    assert not scenario_notices(book.replace(trades=[fixed, *trades[1:]], correlations=given))


def test_a_fixing_that_is_not_read_is_named():
    (notice,) = scenario_notices(portfolio(swap(fixing=0.02, index="term"), swap(fixing=0.02)))
    assert notice.startswith("fixing: is not read in trade 2")


def test_a_saved_portfolio_still_asks_a_new_swap_for_the_rates_volatility():
    market = {name: value for name, value in MARKET.items() if name != "rate_volatility"}
    saved = kvalib.Portfolio(trades=[CALL], underlyings=STOCKS, **market).to_dict()
    with pytest.raises(kvalib.InputError, match="rate_volatility: is missing"):
        kvalib.incremental(kvalib.Portfolio(**saved), swap())


@pytest.mark.parametrize("name", ["trades", "underlyings", "correlations", "rate"])
def test_a_table_is_refused_in_one_line(name):
    with pytest.raises(kvalib.InputError, match=f"^{name}: must .*, got a DataFrame$"):
        portfolio(swap()).replace(**{name: DataFrame([swap()])})


@pytest.mark.parametrize("seed", range(5))
def test_it_survives_plain_data_and_pickling(seed):
    book = random_portfolio(seed)
    assert kvalib.Portfolio(**book.to_dict()).to_dict() == book.to_dict()
    assert {pickle.loads(pickle.dumps(book))} == {book}


@pytest.mark.parametrize("seed", range(5))
def test_a_scenarios_trades_sum_to_its_value(seed):
    scenario = random_netting_set(seed)
    expected = kvalib.black_scholes(scenario).value
    assert trade_values(scenario).sum() == pytest.approx(expected, abs=1e-11 * scenario.notional)


@pytest.mark.parametrize(("pd", "published"), [(0.0005, 0.1747), (0.001, 0.2636), (0.01, 0.8206)])
def test_irb_weights_are_the_published_ones_without_their_maturity_adjustment(pd, published):
    """CRE99, at an LGD of 40% and 2.5 years."""
    adjustment = 1 / (1 - 1.5 * (0.11852 - 0.05478 * math.log(pd)) ** 2)
    weight = kvalib.supervisory_inputs(sector="energy", pd=pd)["risk_weight"]
    assert weight * adjustment == pytest.approx(published, abs=5e-5)


def test_irb_floors_the_pd_and_needs_one():
    def weight(**given):
        return kvalib.supervisory_inputs("unrated", counterparty="bank", **given)["risk_weight"]

    assert weight(pd=0.0001) == weight(pd=0.0005) == pytest.approx(1.5 * weight(pd=0, lgd=0.3))
    with pytest.raises(kvalib.InputError, match="lgd: sets only the IRB risk weight"):
        weight(lgd=0.4)
    with pytest.raises(kvalib.InputError, match="pd: 2 is outside.*for 2% write 0.02"):
        weight(pd=2)
