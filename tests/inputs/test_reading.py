"""read_cases: stored formats, names, overrides, netting sets, documents and limits."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from kvalib import InputError, Scenario, Trade
from kvalib.inputs.formats import raw_rows
from kvalib.inputs.reader import read_cases

TESTS = Path(__file__).parents[1]
FORMAT1 = TESTS / "data" / "format1"  # Users have files like these: never edit them.
SAMPLES = TESTS.parent / "notebooks" / "scenarios"
CURVE = ((1, 0.02), (5, 0.03))
PUT = Scenario(
    kind="put", strike=12.5, maturity=0.5, quantity=-1500, volatility=0.25,
    counterparty_intensity=0.015, bank_intensity=0.001, closeout="risky",
)  # fmt: skip
COLLAR = Scenario(
    trades=[Trade(kind="put", strike=12, maturity=2), Trade(strike=18, maturity=2, quantity=-1)],
    rate=CURVE,
    margin_period_days=10,
    threshold=0.5,
)


@pytest.fixture
def read(tmp_path):
    def read(name, text, **overrides):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_cases(tmp_path / name, overrides)

    return read


def faults(read, *args, **overrides):
    with pytest.raises(InputError) as error:
        read(*args, **overrides)
    return str(error.value).splitlines()


@pytest.mark.parametrize(
    "name", ["cases.yaml", "cases.json", "cases.csv", "cases.xlsx", "priced.json"]
)
def test_format_1_still_opens(name):
    known = [("Société put", PUT), ("cases 2", Scenario()), ("Collar", COLLAR)]
    assert [case[:2] for case in read_cases(FORMAT1 / name)] == known


def test_format_1_saved_inputs_still_open():
    assert read_cases(FORMAT1 / "saved_inputs.json")[0][:2] == ("Collar", COLLAR)


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.*")), ids=lambda path: path.name)
def test_each_sample_reads_back_from_its_saved_inputs(sample, read):
    cases = read_cases(sample)
    saved = json.dumps([{"name": case.name, **case.scenario.to_dict()} for case in cases])
    assert [case[:2] for case in read("saved.json", saved)] == [case[:2] for case in cases]


def test_saved_floats_keep_every_bit_in_json_and_yaml(read):
    scenario = Scenario(strike=0.1 + 0.2, volatility=1 / 3, rate=[(1 / 7, 1e-17)], spot=1e-7 / 3)
    for name in ("a.json", "a.yaml"):
        assert read(name, json.dumps(scenario.to_dict()))[0].scenario == scenario


def test_a_field_beside_priced_results_is_not_lost(read):
    text = json.dumps({"xva": -1, "failure": "x", "spot": 3, "scenario": {"spot": 4}})
    assert faults(read, "a.json", text) == ["a.json, scenario 1: spot: is given twice; keep one"]


def test_only_given_fields_are_set(read):
    first, second = read("a.csv", "name,strike,spot\nA,15,\n\n,,3\n")
    assert (first.scenario.model_fields_set, first.place) == ({"strike"}, "a.csv, row 2")
    assert (second.scenario.model_fields_set, second.place) == ({"spot"}, "a.csv, row 4")
    (case,) = read("a.yaml", "spot:\nrepo_rate: null\n")
    assert (case.name, case.scenario.model_fields_set) == ("a", {"repo_rate"})


def test_names_stay_as_written(read):
    names = ["NO", "007", "1.50", "2027-01-01", "1:30", "../x", "=1+1", "東京", "007"]
    for file, text in [
        ("a.yaml", "".join(f"- name: {name}\n" for name in names)),
        ("a.csv", "name,spot\n" + "".join(f'{name},"1,5"\n' for name in names)),
    ]:
        assert [case.name for case in read(file, text)] == names


def test_all_faults_come_at_once_with_their_places(read):
    text = "kind,strike,volatilty,threshold\ncal,-1,0.2,\nput,10,0.2,\nput,10,0.2,5\n"
    starts = [
        "--set spot: must be a number",
        "a.csv, row 1, column C: 'volatilty' is not a field",
        "a.csv, row 2: kind: 'cal' is unknown",
        "a.csv, row 2: strike: -1 is outside",
    ]
    for overrides, expected in [
        ({"spot": "x"}, starts),
        ({}, [*starts[1:], "a.csv, row 4: threshold:"]),
    ]:
        lines = faults(read, "a.csv", text, **overrides)
        assert all(map(str.startswith, lines, expected)) and len(lines) == len(expected)


def test_a_long_list_of_faults_is_cut(read):
    lines = faults(read, "a.csv", "strike\n" + "x\n" * 1300)
    assert (len(lines), lines[-1]) == (51, "... and 1,250 more")


def test_overrides_replace_cells_before_they_are_checked(read):
    cases = read("a.csv", "Strike,spot\nn/a,3\n,4\n", strike="12", Rate="1y: 2%; 5y: 3%")
    assert [c.scenario for c in cases] == [Scenario(strike=12, spot=s, rate=CURVE) for s in (3, 4)]


@pytest.mark.parametrize("name", ["cases.csv", "cases.yaml"])
def test_overrides_reach_each_trade(name):
    put, _, collar = read_cases(FORMAT1 / name, {"maturity": "3", "margin_period_days": "20"})
    assert put.scenario == PUT.replace(maturity=3, margin_period_days=20)
    assert [(t.strike, t.maturity) for t in collar.scenario.trades] == [(12, 3), (18, 3)]


def test_overridden_trades_displace_the_option(read):
    (case,) = read("a.yaml", "strike: 3\nspot: 4", trades='[{"kind": "Put"}]')
    assert case.scenario == Scenario(trades=[Trade(kind="put")], spot=4)


def test_netting_set_rows_need_not_be_together(read):
    text = (
        "netting_set,name,kind,strike,volatility,spot\n"
        "Fund A,long leg,call,10,20%,\n"
        ",alone,put,11,,\n"
        "B,Bank B,put,12,,\n"
        "Fund\u00a0A,short leg,put,13,0.2,\n"
        "Fund A,,,,,9\n"
    )
    fund = [Trade(strike=10), Trade(kind="put", strike=13)]
    assert read("a.csv", text) == [
        (
            "Fund A",
            Scenario(trades=fund, volatility=0.2, spot=9),
            "a.csv, row 2, netting set 'Fund A'",
        ),
        ("alone", Scenario(kind="put", strike=11), "a.csv, row 3"),
        (
            "Bank B",
            Scenario(trades=[Trade(kind="put", strike=12)]),
            "a.csv, row 4, netting set 'B'",
        ),
    ]


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("A,1,20%\nA,2,25%", "row 3: volatility: 25% conflicts with 20% in row 2"),
        ("A,1,\nA,-2,", "row 3: strike: -2 is outside"),
        ("Acme,1,\nACME,2,", "row 3: netting_set: 'ACME' is nearly 'Acme'"),
        ("A,,20%", "row 2, netting set 'A': trades: a netting set holds 1 to 500 trades, got 0"),
        ("A,1,\n" * 501, "got 501"),
    ],
)
def test_netting_set_faults(read, rows, fault):
    (line,) = faults(read, "a.csv", "netting_set,strike,volatility\n" + rows)
    assert fault in line


def test_a_row_that_may_have_lost_its_netting_set_is_pointed_out(read, caplog):
    assert len(read("a.csv", "netting_set,strike\nA,1\n,2\n")) == 2
    assert "a.csv, row 3: netting_set is empty" in caplog.text


def test_yaml_numbers_mean_what_they_seem_to(read):
    (case,) = read("a.yaml", "rate: 1e-3\nstrike: 010\nquantity: 1_000\nspot: 1.500\n")
    assert case.scenario == Scenario(rate=0.001, strike=10, quantity=1000, spot=1.5)


def test_yaml_merges_and_documents(read):
    text = "- &a {spot: 3, strike: 4}\n- strike: 5\n  <<: *a\n---\nrate: [1y: 2%, 5y: 3%]\n---\n"
    assert [(case.scenario, case.place) for case in read("a.yml", text)] == [
        (Scenario(spot=3, strike=4), "a.yml, line 1"),
        (Scenario(spot=3, strike=5), "a.yml, line 2"),
        (Scenario(rate=CURVE), "a.yml, line 5"),
    ]


LAUGHS = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("a.yaml", "strike: 1\nStrike: 2", "line 1: strike: is given twice"),
        ("a.json", '{"spot": 1, "spot": 2}', "scenario 1: spot: is given twice"),
        ("a.json", '{"trades": [{"strike": 1, "strike": 2}]}', "trade 1: strike: is given twice"),
        ("a.yaml", "rate: {1: 2%, 1: 3%}", "rate: a curve's dates must be positive and increase"),
        ("a.yaml", "maturity: 1:30", "maturity: must be a number, got '1:30'"),
        ("a.yaml", "strike: 0x10", "strike: must be a number"),
        ("a.yaml", "quantity: yes", "quantity: must be a number"),
        ("a.json", '{"quantity": true}', "quantity: must be a number"),
        ("a.json", '{"spot": NaN}', "spot: must be a finite number"),
        ("a.yaml", "strike: 1,500", "strike: '1,500' is ambiguous"),
        ("a.yaml", "{strike: 1,500}", "numbers take no commas"),
        ("a.yaml", "volatility: 400%", "volatility: 400% is outside the range 0.1% to 300%"),
        ("a.yaml", "trades: [{}, {spot: 3}]", "trade 2: spot: belongs to the scenario"),
        ("a.yaml", "trades: [{}]\nstrike: 15", "strike: has no meaning beside trades"),
        ("a.yaml", "trades: {strike: 3}", "trades: must be a list"),
        ("a.yaml", "trades: [call]", "trade 1: must map fields to values"),
        ("a.yaml", "name: [a]", "name: must be text"),
        ("a.json", r'{"name": "\ud800"}', "half of a Unicode character"),
        ("a.yaml", "spot: 1\nrate: 1y: 2%", "line 2: not valid YAML.*put quotes"),
        ("a.yaml", "trades:\n\t- strike: 1", "line 2: not valid YAML.*tabs"),
        ("a.yaml", "name: a\x07", "not valid YAML"),
        ("a.json", '{"spot": 1,\n}', "line [12], column .*not valid JSON"),
        ("a.json", "[{}, 3]", "scenario 2: must map fields to values"),
        ("a.yaml", "spot: !!python/name:math.pi", "line 1: the tag"),
        ("a.yaml", "rate: &a [*a]", r"\*a needs a complete &a"),
        pytest.param("a.yaml", LAUGHS, "aliases expand", id="aliases"),
        pytest.param("a.yaml", "[" * 50 + "]" * 50, "nested too deeply", id="deep-yaml"),
        pytest.param("a.json", "[" * 100_000, "nested too deeply", id="deep-json"),
        pytest.param("a.json", "1" * 5000, "thousands of digits", id="digits"),
        ("a.yaml", "# nothing\n", "holds no scenarios"),
        ("a.json", "", "holds no scenarios"),
        ("a.ods", "x", "type is unknown"),
    ],
)
def test_document_faults(read, name, text, fault):
    with pytest.raises(InputError, match=f"^{name}.*{fault}"):
        read(name, text)


def test_missing_file_and_folder(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_cases(path)


def test_100000_rows_are_allowed(read):
    cases = read("a.csv", "A title\nstrike\n" + "2\n" * 100_000)
    assert (len(cases), cases[-1].place) == (100_000, "a.csv, row 100002")


@pytest.mark.parametrize(
    ("name", "start", "row", "end"),
    [
        ("a.csv", "strike\n", "x\n", "x"),
        ("a.yaml", "", "- {}\n", "- {}"),
        ("a.json", "[", "{},", "{}]"),
    ],
)
def test_one_row_more_is_refused(read, name, start, row, end):
    (line,) = faults(read, name, start + row * 100_000 + end)
    assert "more than 100,000 rows" in line


def test_size_limit(tmp_path):
    with open(tmp_path / "a.csv", "wb") as file:
        file.truncate(raw_rows.MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than 100 MB"):
        read_cases(tmp_path / "a.csv")


def test_reading_loads_no_plotting_pandas_or_jupyter():
    code = (
        "import sys; from kvalib.inputs.reader import read_cases; "
        "[read_cases(path) for path in sys.argv[1:]]; print(*sys.modules)"
    )
    command = [sys.executable, "-c", code, *FORMAT1.iterdir()]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "openpyxl" in loaded
    assert not loaded & {"matplotlib", "pandas", "IPython", "nbformat", "papermill"}


def test_the_manuals_examples(read):
    manual = (TESTS.parent / "docs" / "files.md").read_text(encoding="utf-8")
    scenarios, portfolio, table = re.findall(r"```(?:yaml|csv)\n(.*?)```", manual, re.DOTALL)
    unmargined = Scenario(trades=COLLAR.trades, rate=CURVE)
    assert [case.scenario for case in read("a.yaml", scenarios)] == [
        unmargined,
        unmargined.replace(margin_period_days=10),
    ]
    assert read("a.csv", table)[0].scenario == unmargined.replace(volatility=0.25)
    assert [trade.quantity for trade in read("a.yaml", portfolio)[0].scenario.trades] == [1e7, -2e4]
