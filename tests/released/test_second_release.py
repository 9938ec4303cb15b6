"""What was written against release f374e52, or stored by it, keeps working."""

import json
import shutil

import papermill
import pytest
from pytest import approx

from kvalib import InputError, price, read_book
from kvalib.inputs.reader import read_cases
from kvalib.reports.batch import write_reports
from tests.released import program2
from tests.released.program2 import STORED
from tests.released.test_promises import leaves
from tests.reports.tiny import page, summary

NUMBERS = json.loads((STORED / "numbers.json").read_text())
CONTENTS = json.loads((STORED / "contents.json").read_text())


@pytest.fixture(scope="module")
def numbers():
    return program2.numbers()


def to_rounding(value):
    return [approx(x, rel=1e-8, abs=1e-10) if isinstance(x, float) else x for x in leaves(value)]


def as_released(new, old):
    """Without the keys that have been added since, which must come last."""
    if isinstance(old, dict):
        return {key: as_released(new[key], old[key]) for key in list(new)[: len(old)]}
    if isinstance(old, list):
        return [as_released(*pair) for pair in zip(new, old, strict=True)]
    return new


@pytest.mark.parametrize("name", NUMBERS)
def test_a_released_program_gets_its_numbers(name, numbers):
    expected = to_rounding(NUMBERS[name])
    if name == "one-way":  # Now unmargined, which moves the dates at which the mesh is split.
        expected = approx(NUMBERS[name], abs=price(program2.ONE_WAY).error)
    assert leaves(numbers[name]) == expected


@pytest.mark.parametrize("name", CONTENTS)
def test_a_stored_file_opens_whole(name):
    content = json.loads(json.dumps(program2.content(STORED / name)))
    assert leaves(as_released(content, CONTENTS[name])) == to_rounding(CONTENTS[name])


def test_stored_prices_are_found_again_from_their_own_file():
    path = STORED / "files" / "priced.json"
    stored = [row["xva"] for row in json.loads(path.read_text())]
    assert [price(case.scenario).xva for case in read_cases(path)] == approx(stored, rel=1e-8)


def test_the_released_report_notebook_still_runs():
    (*_, row) = json.loads((STORED / "files" / "priced.json").read_text())
    parameters = row["scenario"] | {"name": row["name"], "details": row["details"]}
    done = papermill.execute_notebook(
        STORED / "report.ipynb", None, parameters, progress_bar=False, execution_timeout=400
    )
    shown = str([cell.get("outputs") for cell in done.cells])
    assert all(fact in shown for fact in (f"{-row['xva']:,.1f}", "C-1", "GBP", "MVA"))
    assert shown.count("'image/png'") >= 6


def test_a_released_output_folder_opens_and_is_brought_up_to_date(tmp_path):
    out = shutil.copytree(STORED / "folder", tmp_path / "out")
    before, cases = (
        summary(out),
        read_book(program2.POSITIONS, program2.MARKET, ignore=["Mood"])[:2],
    )
    options = {"notebook": STORED.parent / "released" / "tiny.ipynb", "progress": False}
    for old in before:
        (saved,) = read_cases((out / old["report"]).with_suffix(".json"))
        assert price(saved.scenario).xva == approx(float(old["xva"]), rel=1e-8)
    assert not write_reports(cases, out, **options).failures
    for old, new in zip(before, summary(out), strict=True):
        assert list(new)[: len(old)] == list(old) and new["currency"] == old["currency"]
        assert float(new["xva"]) == approx(float(old["xva"]), rel=1e-8)
    assert "Importer" in page(out / "index.html").text

    edited = shutil.copytree(STORED / "folder", tmp_path / "edited")
    (edited / "summary.csv").write_text("my notes")
    with pytest.raises(InputError, match="summary.csv: has been edited since kvalib wrote it"):
        write_reports(cases, edited, **options)
