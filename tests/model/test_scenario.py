import json
import pickle

import numpy as np
import pytest

from kvalib import InputError, Scenario, Trade, supervisory_inputs
from kvalib.model.scenario import DEFAULTS, FIELDS
from tests.scenarios import random_netting_set, random_option


def test_defaults_are_the_papers_with_the_corrected_recovery_and_volatility():
    assert Scenario().to_dict() == {
        "kind": "call", "strike": 15, "maturity": 1, "quantity": 1, "spot": 15, "volatility": 0.3,
        "rate": 0.06, "repo_rate": None, "dividend_yield": 0, "bank_intensity": 0.00133,
        "bank_recovery": 0.7, "counterparty_intensity": 0.0103, "counterparty_recovery": 0.7,
        "collateral_fraction": 0.9, "collateral_rate": 0.07, "hurdle_rate": 0.15,
        "capital_funding": 1, "capital_ratio": 0.08, "leverage_ratio": 0.03, "risk_weight": 0.75,
        "alpha": 1.4, "supervisory_factor": 0.32, "supervisory_volatility": 1.2,
        "cva_risk_weight": 0.05, "closeout": "riskfree", "capital_rules": "basel",
        "kva_model": "charged", "margin_period_days": None, "threshold": 0,
    }  # fmt: skip


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"volatilty": 0.2}, "volatilty: unknown field; did you mean 'volatility'"),
        ({"volatility": 30}, r"volatility: .* for 30% write 0\.3"),
        ({"maturity": 365}, "maturity: .* for 365 days write 1"),
        ({"kind": "swap"}, "kind: .* a swap needs a Portfolio"),
        ({"trades": [{"kind": "swap"}]}, r"trades\[0\]: kind: .* a swap needs a Portfolio"),
        ({"maturity": 0}, "maturity: 0 is outside"),
        ({"spot": float("nan")}, "spot: must be a finite number"),
        ({"quantity": 10**400}, "quantity: must be a finite number"),
        ({"strike": "15"}, "strike: must be a number"),
        ({"rate": True}, "rate: must be a number"),
        ({"rate": None}, "rate: must be a number"),
        ({"closeout": "risk-free"}, "closeout: .* did you mean 'riskfree'"),
        ({"quantity": -1, "capital_rules": "paper"}, "capital_rules: .* single bought"),
        ({"trades": [{}, {}], "capital_rules": "printed"}, "capital_rules: .* single bought"),
        ({"margin_period_days": 10, "capital_rules": "paper"}, "capital_rules: .* unmargined"),
        ({"threshold": 1}, "threshold: .* margin_period_days"),
        ({"trades": []}, "trades: .* 1 to 500"),
        ({"trades": [{}] * 501}, "trades: .* 1 to 500"),
        ({"trades": {"kind": "put"}}, "trades: must be a list"),
        ({"trades": [{}, {"strik": 1}]}, r"trades\[1\]: strik: .* did you mean 'strike'"),
        ({"trades": [{}], "strike": 20}, "strike: has no meaning beside trades"),
        ({"rate": [0.01, 0.02]}, "rate: a curve is"),
        ({"rate": [(2, 0.01), (1, 0.02)]}, "rate: .* must be positive and increase"),
        ({"rate": [(365, 0.01)]}, "rate: .* in years"),
        ({"hurdle_rate": {1: 15}}, r"hurdle_rate: .* write 0\.15"),
        ({"volatility": [(1, 0.2)]}, "volatility: must be a number"),
    ],
)
def test_bad_input_names_the_field_and_the_cause(fields, message):
    with pytest.raises(InputError, match=message):
        Scenario(**fields)


def test_every_fault_is_reported_at_once():
    with pytest.raises(InputError) as caught:
        Scenario(kind="swap", spot=-1, colour="red")
    named = {line.split(":")[0] for line in str(caught.value).splitlines()}
    assert named == {"kind", "spot", "colour"}


def test_is_frozen_and_replace_checks_again():
    scenario = Scenario(kind="put")
    with pytest.raises(InputError, match="replace"):
        scenario.spot = 3
    with pytest.raises(InputError, match="spot"):
        scenario.replace(spot=-3)
    assert scenario.replace(spot=np.float32(3)) == Scenario(kind="put", spot=3)
    assert scenario.replace(trades=[{"strike": 9}]).book == (Trade(strike=9),)


@pytest.mark.parametrize("make", [random_option, random_netting_set])
@pytest.mark.parametrize("seed", range(6))
def test_survives_json_pickle_and_its_own_repr(make, seed):
    scenario = make(seed)
    copies = [
        Scenario(**json.loads(json.dumps(scenario.to_dict()))),
        pickle.loads(pickle.dumps(scenario)),
        eval(repr(scenario)),
    ]
    assert {scenario, *copies} == {scenario}


def test_every_slider_lies_in_range_and_covers_the_default():
    for name, field in FIELDS.items():
        if not field.choices:
            low, high, _ = field.slider
            assert field.low <= low <= (DEFAULTS[name] or low) <= high <= field.high, name


def test_shows_itself_as_a_table():
    html = Scenario(trades=[{"quantity": -2}], rate={1: 0.02, 5: 0.035})._repr_html_()
    assert "sold 2 × 1y call, strike 15" in html and "1y: 2%; 5y: 3.5%" in html


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((), (0.75, 0.05, 0.32, 1.2)),
        (("AA-", "sovereign", "index"), (0.2, 0.005, 0.2, 0.75)),
        (("bbb-", "Energy", "single_name", "bank"), (0.5, 0.03, 0.32, 1.2)),
        (("BB+", "transport"), (1.0, 0.085, 0.32, 1.2)),
        (("unrated", "technology"), (1.0, 0.055, 0.32, 1.2)),
        (("CCC", "utilities", "index", "bank"), (1.5, 0.05, 0.2, 0.75)),
    ],
)
def test_supervisory_look_ups(arguments, expected):
    found = Scenario(**supervisory_inputs(*arguments))
    names = ("risk_weight", "cva_risk_weight", "supervisory_factor", "supervisory_volatility")
    assert tuple(getattr(found, name) for name in names) == expected


def test_supervisory_look_ups_refuse_what_they_do_not_know():
    with pytest.raises(InputError, match="sector: .* did you mean 'financial'"):
        supervisory_inputs(sector="finance")
    with pytest.raises(InputError, match="rating: .* unrated banks"):
        supervisory_inputs("unrated", counterparty="bank")
