"""The command line: what it prints, and how it fails."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import kvalib
from kvalib import Scenario, cli
from tests.reports.tiny import Tiny


@pytest.fixture
def command(capsys):
    def run(*arguments):
        code = cli.main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def book(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text(
        "name,kind,closeout\nSociété 東京,put,\nSecond\x1b,call,risky\n", encoding="utf-8"
    )
    return path


def test_price_reproduces_the_papers_option(command):
    code, out, err = command("price", "--set", "capital_rules=paper")
    (line,) = [line for line in out.splitlines() if line.startswith("XVA")]
    assert (code, err) == (0, "")
    assert float(line.split()[-1]) == pytest.approx(-0.2624, rel=1e-3)  # Its Table 3.


def test_json_has_every_result_and_can_be_fed_back(command, book, tmp_path):
    code, out, _ = command(
        "price", book, "--set", "volatility=25%", "--tolerance", "1e-6", "--json"
    )
    result = kvalib.price(Scenario(kind="put", volatility=0.25), tolerance=1e-6)
    assert (code, json.loads(out)[0]) == (0, {"name": "Société 東京", **result.to_dict()})
    (tmp_path / "saved.json").write_text(out)
    assert command("price", tmp_path / "saved.json", "--tolerance", "1e-6", "--json")[1] == out


def test_a_table_has_a_line_for_each_scenario(command, book):
    header, first, second = command("price", book)[1].splitlines()
    xva = float(first.split()[1:][header.split().index("xva")])
    assert xva == pytest.approx(kvalib.price(Scenario(kind="put")).xva, abs=1e-5)
    assert second.startswith("Second ") and len(header) == len(second) == len(first) + 2


def test_one_failing_row_loses_no_other(command, book):
    code, out, err = command("price", book, "--method", "expectation", "--json")
    sound, failed = json.loads(out)
    assert (code, sound["method"], set(failed)) == (
        1,
        "expectation",
        {"name", "scenario", "failure"},
    )
    assert err.startswith("kvalib: book.csv, row 3") and failed["failure"] in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["price", "--set", "volatilty=0.2"], "did you mean 'volatility'"),
        (["price", "--set", "volatility=30"], "for 30% write 0.3"),
        (["price", "--set", "spot=nan"], "spot: "),
        (["price", "--set", "kind"], "expected name=value"),
        (["price", "--set", "kind=put", "--set", "kind=call"], "given twice"),
        (["price", "--set", "capital_rules=paper", "--set", "quantity=-1"], "single bought"),
        (["price", "--method", "picrad"], "did you mean 'picard'"),
        (["price", "--tolerance", "tight"], "tolerance: must be a number"),
        (["price", "missing.csv"], "missing.csv"),
        (["price", "--scheduler", "tcp://127.0.0.1:port"], "--scheduler"),
        (["report", "--out", "out", "--notebook", "missing.ipynb"], "neither a file nor"),
        (["report", "--out", "out", "--timeout", "soon"], "timeout: must be a number"),
        (["course", __file__], "is a file"),
    ],
)
def test_bad_input_is_one_message_and_exit_code_2(
    command, arguments, message, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    code, out, err = command(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_made_is_one_message(command, book):
    code, out, err = command("report", "--out", book / "out")
    assert (code, out, err.count("\n")) == (1, "", 1) and str(book) in err


def test_an_unforeseen_error_is_one_message_too(command, monkeypatch):
    monkeypatch.setattr(cli.commands, "price_each", lambda *_: 1 / 0)
    code, _, err = command("price")
    assert (code, err.count("\n")) == (1, 1) and "ZeroDivisionError" in err


def test_without_dask_the_message_says_what_to_install(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, err = command("price", "--scheduler", "unused")
    assert code == 2 and "pip install distributed" in err


def test_report_prints_the_page_to_open_and_fails_if_a_scenario_did(command, tmp_path):
    tiny = Tiny(tmp_path)
    arguments = ["report", "--set", "name=Mine", "--notebook", tiny.path, "--out", tiny.out]
    tiny.tell("Mine", "1 / 0")
    code, _, err = command(*arguments)
    assert (code, err) == (1, "kvalib: ZeroDivisionError: division by zero\n")
    tiny.tell("Mine", "")
    assert command(*arguments) == (0, f"{tiny.out / 'mine.html'}\n", "")


def test_course_says_what_it_skipped(command, tmp_path):
    (tmp_path / "report.ipynb").write_text("mine")
    code, out, err = command("course", tmp_path, "--no-solutions")
    assert (code, out) == (0, f"{tmp_path}\n") and f"skipped {tmp_path / 'report.ipynb'}" in err
    assert not [
        path for path in tmp_path.glob("*.ipynb") if b"<summary>Solution" in path.read_bytes()
    ]


def test_an_ascii_console_gets_every_row(book):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(
        [sys.executable, "-m", "kvalib", "price", book], env=environment, capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"") and b"Soci\\xe9t\\xe9" in done.stdout


def test_help_loads_neither_jupyter_nor_plotting():
    arguments = [sys.executable, "-X", "importtime", "-m", "kvalib", "report", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    loaded = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "--notebook" in done.stdout and "kvalib.cli" in loaded
    assert not loaded & {"pandas", "matplotlib", "IPython", "nbformat", "papermill"}


def test_a_book_is_totalled_and_its_assumptions_are_listed(command):
    folder = Path(__file__).parent / "data" / "book"
    arguments = "price", folder / "blotter.csv", "--market", folder / "market.yaml"
    code, out, err = command(*arguments)
    expected = sum(each["xva"] for each in json.loads((folder / "expected.json").read_text()))
    name, *_, xva, _, _ = out.splitlines()[-1].replace(",", "").split()
    assert (code, name, float(xva)) == (0, "Total", pytest.approx(expected, rel=1e-4))
    assert err.count("Trader Notes") == err.count("EQ-0950") == err.count("bank_recovery: 40%") == 1
    alder, *_ = json.loads(command(*arguments, "--json")[1])
    assert alder["details"]["trade_ids"] == ["EQ-1001", "EQ-1002"] and not alder["notices"]
    assert alder["assumed"]["counterparty_recovery"] == "40%"


def test_a_notice_is_told_once_for_many_rows(command, tmp_path):
    (tmp_path / "a.csv").write_text("rate\n1%\n2%\n3%")
    code, out, err = command("price", tmp_path / "a.csv", "--json")
    assert (code, err.count("\n")) == (0, 1) and err.startswith("kvalib: notice: collateral_rate")
    assert [len(row["notices"]) for row in json.loads(out)] == [1, 1, 1]


MIXED = Path(__file__).parent / "data" / "mixed_book"
MIXED_BOOK = MIXED / "blotter.csv", "--market", MIXED / "market.yaml"


def test_a_mixed_book_is_priced_for_one_counterparty_bumped_and_fed_back(command, tmp_path):
    known = json.loads((MIXED / "expected.json").read_text())[2]
    arguments = "price", *MIXED_BOOK, "--only", known["name"], "--json"
    (tmp_path / "saved.json").write_text(out := command(*arguments)[1])
    (row,), (again,) = (
        json.loads(out),
        json.loads(command("price", tmp_path / "saved.json", "--json")[1]),
    )
    assert row["xva"] == again["xva"] == pytest.approx(known["xva"], rel=2e-3)
    (wider,) = json.loads(command(*arguments, "--bump", "cds_spread=50bp")[1])
    assert wider["details"]["quoted"]["cds_spread"] == "200bp" and wider["cva"] > 1.3 * row["cva"]
    assert command(*arguments[:-1])[1].startswith(f"{known['name']}\nRisk-free value")


def test_check_shows_the_reading_and_compiles_nothing(tmp_path):
    sample = Path(__file__).parents[1] / "notebooks" / "mixed_book"
    (tmp_path / "a.csv").write_text(
        (sample / "positions.csv").read_text().replace("Sell,Put", "Buy,Put")
    )
    arguments = [
        sys.executable,
        "-m",
        "kvalib",
        "check",
        tmp_path / "a.csv",
        "--market",
        sample / "market.yaml",
    ]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(
        arguments, env=environment, capture_output=True, encoding="utf-8", check=True
    )
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert {"Direction side", "Netting set: Airline", "EUR/USD is turned over, as USDEUR"} <= {
        *lines
    }
    assert [line[:7] for line in lines if line.endswith("DIFFERS")] == ["EQ-2102"]
    assert "STEEL, single name: spot 29, volatility 32%, dividend yield 3%" in lines
    assert lines[-2] == "Notices" and "check its side" in lines[-1]
    assert not done.stderr and not list(tmp_path.rglob("*.nbc"))


def test_check_and_json_carry_the_notice_of_a_guessed_code_page(command, tmp_path):
    (path := tmp_path / "a.csv").write_bytes("name,strike\nSociété,15\n".encode("cp1252"))
    assert "read as Windows-1252" in command("check", path)[1].partition("Notices")[2]
    (result,) = json.loads(command("price", path, "--json")[1])
    assert "read as Windows-1252" in result["notices"][0]
