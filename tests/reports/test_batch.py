"""The mechanics of a batch, on a notebook that costs little."""

import io
import json
import multiprocessing
import os
import sys
import zipfile
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from urllib.parse import unquote

import nbformat
import pytest

import kvalib
from kvalib import InputError, Scenario
from kvalib.cli import main
from kvalib.inputs.reader import read_cases
from kvalib.reports.batch import MAX_REPORTS, write_reports
from kvalib.reports.running.folder import LOCK
from kvalib.reports.running.jobs import plan_jobs
from kvalib.reports.running.notebooks import REPORT, find_notebook
from tests.reports.tiny import BODY, HANG, Tiny, case, page, summary


@pytest.fixture
def tiny(tmp_path):
    return Tiny(tmp_path)


def run(tiny, cases, **options):
    return write_reports(cases, tiny.out, notebook=tiny.path, progress=False, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != LOCK}


def test_a_batch_writes_its_files_and_a_rerun_only_what_is_missing_or_changed(tiny):
    cases = [
        case("One", strike=12),
        case("Two", kind="call", quantity=-3, rate=[(0.5, 0.01), (1, 0.03)]),
    ]
    batch = run(tiny, cases, tolerance=1e-5)
    assert batch == (tiny.out / "index.html", 0, [])
    reports = {
        f"{stem}.{suffix}" for stem in ("one", "two") for suffix in ("html", "ipynb", "json")
    }
    assert set(contents(tiny.out)) == reports | {
        "index.html",
        "summary.csv",
        "workbook.xlsx",
        ".kvalib-manifest.json",
    }
    # The notebook's own default stands wherever the scenario is silent.
    assert "'One' put 12.0" in page(tiny.out / "one.html").text
    assert "'Two' call 7" in page(tiny.out / "two.html").text
    rows = page(tiny.out / "index.html").select("tbody tr")
    for each, line, row in zip(cases, summary(tiny.out), rows, strict=True):
        result = kvalib.price(each.scenario, tolerance=1e-5)
        assert (line["name"], line["status"], line["version"]) == (
            each.name,
            "ok",
            kvalib.__version__,
        )
        assert [float(line[k]) for k in ("xva", "kva", "error")] == [
            result.xva,
            result.kva,
            result.error,
        ]
        _, *parts, xva, _, _ = (float(cell.text.replace("−", "-")) for cell in row.select("td"))
        assert [sum(parts), xva] == pytest.approx([-result.xva] * 2, abs=3e-3 * result.gross)
        (saved,) = read_cases((tiny.out / line["report"]).with_suffix(".json"))
        assert (saved.name, saved.scenario) == (each.name, each.scenario)
    assert tiny.take_runs() == ["One", "Two"]

    before = contents(tiny.out)
    assert run(tiny, cases, tolerance=1e-5).unchanged == 2
    assert (tiny.take_runs(), contents(tiny.out)) == ([], before)
    run(tiny, cases[::-1], tolerance=1e-5)
    assert (tiny.take_runs(), summary(tiny.out)[0]["name"]) == ([], "Two")
    (tiny.out / "two.ipynb").unlink()
    run(tiny, cases, tolerance=1e-5)
    assert tiny.take_runs() == ["Two"] and (tiny.out / "two.ipynb").exists()
    run(tiny, [case("One", strike=13), cases[1]], tolerance=1e-5)
    assert tiny.take_runs() == ["One"]
    assert (
        float(summary(tiny.out)[0]["xva"]) == kvalib.price(Scenario(strike=13), tolerance=1e-5).xva
    )
    run(tiny, cases[1:])
    assert tiny.take_runs() == ["Two"], "a new tolerance"
    assert len(page(tiny.out / "index.html").select("tbody tr")) == 1, "no stale index"
    tiny.save(BODY + "print('more')")
    run(tiny, cases[1:])
    assert tiny.take_runs() == ["Two"], "a new notebook"


def test_failures_stop_nothing_show_in_the_index_and_are_tried_again(tiny):
    (tiny.folder / "helper.py").write_text(
        "import json, warnings\nwarnings.warn('hm')\njson.loads('<b>')"
    )
    tiny.tell("raises", "import helper")
    tiny.tell("dies", "os._exit(3)")
    tiny.tell("sound", "raise SystemExit(0)")
    cases = [case("raises"), case("dies"), case("sound")]
    causes = {each.name: cause for each, cause in run(tiny, cases).failures}
    assert causes.keys() == {"raises", "dies"}
    assert causes["raises"].startswith("JSONDecodeError") and "kernel" in causes["dies"]
    lines = summary(tiny.out)
    assert [(line["status"], bool(line["xva"])) for line in lines] == [("failed", False)] * 2 + [
        ("ok", True)
    ]
    index = page(tiny.out / "index.html")
    assert "2 of 3 failed" in index.text and "JSONDecodeError" in index.select(".failed")[0].text
    assert "helper.py" in page(tiny.out / "raises.html").text, "the traceback is there to read"
    for name, content in contents(tiny.out).items():
        if name.endswith(".xlsx"):  # Compressed bytes may hold any short text by chance.
            with zipfile.ZipFile(io.BytesIO(content)) as parts:
                content = b"".join(map(parts.read, parts.namelist()))
        for path in (str(tiny.folder), sys.prefix + "/", sys.base_prefix + "/lib", "~/"):
            assert path.encode() not in content, name
    nbformat.validate(nbformat.read(tiny.out / "dies.ipynb", as_version=4))

    tiny.take_runs()
    tiny.tell("raises", "")
    assert not run(tiny, [cases[0], cases[2]]).failures
    assert tiny.take_runs() == ["raises"]
    assert "failed" not in page(tiny.out / "raises.html").main.text


def test_a_hanging_notebook_times_out_and_takes_its_children_with_it(tiny):
    tiny.tell("hangs", HANG)
    ((_, cause),) = run(tiny, [case("hangs")], timeout=6).failures
    assert cause == "timed out after 6 s"
    assert cause in page(tiny.out / "index.html").text
    assert not tiny.survivors()


def test_a_price_that_cannot_be_found_fails_its_report(tiny):
    ((_, cause),) = run(tiny, [case("risky", closeout="risky")], method="expectation").failures
    assert "expectation" in cause and summary(tiny.out)[0]["failure"] == cause


def test_names_stay_text_and_inside_the_folder(tiny):
    names = ['../../<img src=x>"; 1/0 #\n{{7*7}} {pm} \\', '=HYPERLINK("x")', "Société 東京 🙂"]
    assert not run(tiny, [case(name) for name in names]).failures
    assert tiny.take_runs() == sorted(names), "each reached the notebook's code unchanged"
    assert {path.name for path in tiny.folder.iterdir()} == {"out", "runs", "tiny.ipynb"}
    assert [line["name"] for line in summary(tiny.out)] == [names[0], f"'{names[1]}", names[2]]
    index = page(tiny.out / "index.html")
    assert not index.select("img")
    for name, link in zip(names, index.select("tbody a"), strict=True):
        report = page(tiny.out / unquote(link["href"]))
        assert link.text == report.title.text == name and not report.select("img")


def test_the_users_files_are_never_overwritten(tiny):
    tiny.out.mkdir()
    for name in ("index.html", "one.json"):
        (tiny.out / name).write_text("mine")
    with pytest.raises(InputError, match=r"(?s)index.html: was not written.*one.json: was not"):
        run(tiny, [case("one"), case("two")])
    assert contents(tiny.out) == {"index.html": b"mine", "one.json": b"mine"}

    (tiny.out / "one.json").unlink()
    assert run(tiny, [case("one")]).page == tiny.out / "one.html"
    for name in ("one.ipynb", "summary.csv"):
        (tiny.out / name).write_text("my notes")
    before = contents(tiny.out)
    assert run(tiny, [case("one")]).unchanged == 1
    with pytest.raises(InputError, match=r"one.ipynb: has been edited"):
        run(tiny, [case("one", spot=20)])
    assert (contents(tiny.out), tiny.take_runs()) == (before, ["one"])


def test_a_file_that_appears_during_the_run_is_kept(tiny):
    tiny.tell("one", "pathlib.Path('out/one.html').write_text('mine')")
    ((_, cause),) = run(tiny, [case("one")]).failures
    assert "one.html" in cause and (tiny.out / "one.html").read_text() == "mine"


def test_files_that_are_open_elsewhere_lose_nothing(tiny, monkeypatch, capsys):
    def report(spots):
        (table := tiny.folder / "a.csv").write_text("name,spot\none,{}\ntwo,{}\n".format(*spots))
        code = main(["report", str(table), "--notebook", str(tiny.path), "--out", str(tiny.out)])
        return code, *capsys.readouterr()

    def as_on_windows(source, target, replace=os.replace):
        if target.name in held:
            raise PermissionError(13, "Access is denied", str(source), 5, str(target))
        replace(source, target)

    held = []
    monkeypatch.setattr(os, "replace", as_on_windows)
    assert report([14, 15])[0] == 0
    held[:], before = ["summary.csv", "workbook.xlsx", "two.json"], summary(tiny.out)
    tiny.take_runs()
    code, printed, told = report([16, 17])
    assert (code, printed.strip(), summary(tiny.out)) == (1, str(tiny.out / "index.html"), before)
    assert "summary.csv: could not be replaced" in told and "close it and run" in told
    assert "workbook.xlsx: could not be replaced" in told
    assert "two.json could not be replaced" in told and "1 written" in told
    assert "1 of 2 failed" in page(tiny.out / "index.html").text
    assert not list(tiny.out.glob("*part")) and tiny.take_runs() == ["one", "two"]

    held.clear()
    assert report([16, 17])[0] == 0 and tiny.take_runs() == ["two"]
    prices = [kvalib.price(Scenario(spot=spot)).xva for spot in (16, 17)]
    assert [float(line["xva"]) for line in summary(tiny.out)] == prices


def test_the_kernel_is_this_python_and_keeps_its_figures_whatever_the_user_has_set(
    tiny, monkeypatch
):
    kernel = tiny.folder / "jupyter" / "kernels" / "python3"
    kernel.mkdir(parents=True)
    spec = {"argv": ["no-such-python"], "display_name": "Other", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tiny.folder / "jupyter"))
    monkeypatch.setenv("MPLBACKEND", "agg")
    tiny.save(
        f"import sys, matplotlib.pyplot as plt\nassert sys.prefix == {sys.prefix!r}\nplt.plot()"
    )
    assert not run(tiny, [case("one")]).failures
    assert page(tiny.out / "one.html").select("figure img")


def test_a_pool_of_processes_returns_its_results(tiny):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert not run(tiny, [case("one", spot=18)], executor=pool).failures
    assert float(summary(tiny.out)[0]["xva"]) == kvalib.price(Scenario(spot=18)).xva


def test_a_lost_worker_is_a_failure_like_any_other(tiny):
    class Lost(Executor):
        def submit(self, *_):
            future = Future()
            future.set_exception(OSError("the worker has gone"))
            return future

    batch = run(tiny, [case("one"), case("two")], executor=Lost())
    assert [cause for _, cause in batch.failures] == ["OSError: the worker has gone"] * 2
    assert "2 of 2 failed" in page(batch.page).text


def test_a_notebook_gets_only_the_fields_that_are_set():
    cases = [case("Desk", volatility=0.2)]
    (report,) = plan_jobs(cases, REPORT, "picard", 1e-3, 60)
    extras = {"name": "Desk", "method": "picard", "tolerance": 1e-3}
    assert report.parameters == extras | {"volatility": 0.2}
    (lesson,) = plan_jobs(cases, find_notebook("02"), "ldg", None, 60)
    assert lesson.parameters == {"volatility": 0.2}


@pytest.mark.parametrize(
    "name", ["2", "02", "02_basel_capital", "02_basel_capital.ipynb", "basel_capital"]
)
def test_a_lesson_is_found_by_its_number_or_name(name):
    assert find_notebook(name).name == "02_basel_capital.ipynb"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"notebook": "02_basel_capitol"}, "did you mean '02_basel_capital'"),
        ({"notebook": __file__}, "not a valid Jupyter notebook"),
        ({"timeout": 0}, "timeout: must be"),
        ({"jobs": 0}, "jobs: must be"),
        ({"method": "lgd"}, "did you mean 'ldg'"),
        ({"cases": []}, "a batch holds"),
        ({"cases": [case("one")] * (MAX_REPORTS + 1)}, "a batch holds"),
        ({"out": __file__}, "is a file"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        write_reports(**{"cases": [case("one")], "out": tmp_path / "out"} | options)
    assert not list(tmp_path.iterdir())


def test_a_notebook_without_a_parameters_cell_is_refused(tiny):
    nbformat.write(nbformat.v4.new_notebook(), tiny.path)
    with pytest.raises(InputError, match="no cell tagged 'parameters'"):
        run(tiny, [case("one")])
