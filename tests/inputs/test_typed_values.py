"""Values as people type them."""

import pytest

from kvalib import InputError, Scenario
from kvalib.inputs.typed_values import parse_number, parse_value
from kvalib.model.scenario import FIELDS

CURVE = ((1, 0.02), (5, 0.03))


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("volatility", "30%", 0.3),
        ("volatility", " 30\u202f% ", 0.3),
        ("rate", "1.1%", 0.011),  # Not 1.1 / 100, which is a bit larger.
        ("rate", "25bp", 0.0025),
        ("rate", "25 BPS", 0.0025),
        ("rate", "1e-3", 0.001),
        ("rate", "1.5E+1bp", 0.0015),
        ("rate", "\u22120.5%", -0.005),
        ("rate", "０．２５", 0.25),
        ("quantity", "(250)", -250),
        ("quantity", "250-", -250),
        ("quantity", "1\u00a0500\u00a0000", 1.5e6),
        ("quantity", "1'500.5", 1500.5),
        ("quantity", "1_000", 1000),
        ("strike", "$15.50", 15.5),
        ("strike", "15.50 €", 15.5),
        ("strike", "\u200e.5", 0.5),
        ("maturity", "18m", 1.5),
        ("maturity", "2 Years", 2),
        ("maturity", "73d", 0.2),
        ("threshold", "1,500,000", 1.5e6),
        ("quantity", "10k", 1e4),
        ("quantity", "(2.3 MM)", -2.3e6),
        ("threshold", "€2m", 2e6),
        ("bank_threshold", "1.5bn", 1.5e9),
        ("kind", "P", "put"),
        ("kind", " PUT", "put"),
        ("closeout", "Risk-free", "riskfree"),
        ("capital_rules", "None", "none"),
        ("repo_rate", "None", None),
        ("margin_period_days", "unmargined", None),
    ],
)
def test_text_gives_its_value(name, text, expected):
    assert parse_value(name, text) == expected


@pytest.mark.parametrize(
    "curve",
    [
        "1y: 2%; 5y: 3%",
        "12m: 200bp, 5Y: 0.03",
        "1:2%\n5:3%;",
        "((1, 0.02), (5, 0.03))",
        "{1: 0.02, 5: 0.03}",
        {"1y": "2%", 5: "3e-2"},
        [["1", "2%"], (5, 0.03)],
    ],
)
def test_curve_spellings(curve):
    assert Scenario(rate=parse_value("rate", curve)).rate == CURVE


@pytest.mark.parametrize(
    "trades", [[{"kind": "PUT", "maturity": "6m"}], "[{'kind': 'put', 'maturity': 0.5}]"]
)
def test_text_inside_trades(trades):
    assert parse_value("trades", trades) == [{"kind": "put", "maturity": 0.5}]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("strike", "1,500", "decimals or thousands"),
        ("strike", "10,20", "decimals or thousands"),
        ("strike", "(10,20)", "decimals or thousands"),
        ("strike", "110%", "cannot end in '%'"),
        ("strike", "5m", "cannot end in 'm'"),
        ("quantity", "1,500k", "decimals or thousands"),
        ("maturity", "90h", "unit: years"),
        ("maturity", "2027-06-30", "is a date.*years"),
        ("maturity", "30.06.2027", "is a date"),
        ("strike", "10²", "cannot end in '²'"),
        ("strike", "1 5", "must be a number"),
        ("strike", "nan", "must be a number"),
        ("strike", "1e999", "finite"),
        ("quantity", "(-5)", "must be a number"),
        ("rate", "1y: 2%; 3%", "must be a number"),
        ("rate", "1y: 2%; 12m: 3%", "increase"),
        ("rate", "[(1, 0.02", "must be a number"),
        ("kind", "Cal", "did you mean 'call'"),
    ],
)
def test_doubtful_text_is_refused_with_its_field(name, text, cause):
    with pytest.raises(InputError, match=f"^{name}: .*{cause}"):
        Scenario(**{name: parse_value(name, text)})


def test_what_a_scenario_shows_reads_back():
    scenario = Scenario(rate=CURVE, kind="put", quantity=-2e6)
    shown = {name: field.show(getattr(scenario, name)) for name, field in FIELDS.items()}
    assert Scenario(**{name: parse_value(name, text) for name, text in shown.items()}) == scenario


def test_other_names_and_types_pass_through():
    assert parse_value("title", "30%") == "30%"
    assert parse_value("strike", True) is True


def test_parse_number_hands_back_what_it_cannot_read():
    assert [parse_number(text) for text in ("1e-4", "1%", "1,5", "x")] == [1e-4, 0.01, "1,5", "x"]
