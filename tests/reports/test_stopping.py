"""The real command, stopped by signals, on this machine and on a Dask cluster."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from distributed import LocalCluster

from kvalib.cli.commands import main
from tests.reports.tiny import HANG, Tiny, alive, eventually, summary

needs_signals = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@pytest.fixture
def tiny(tmp_path):
    (tmp_path / "cases.csv").write_text("name,spot\nfirst,14\nsecond,15\nthird,16\n")
    return Tiny(tmp_path)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("dask")),
    ) as cluster:
        yield cluster.scheduler_address


def report(tiny, *more):
    files = [tiny.folder / "cases.csv", "--notebook", tiny.path, "--out", tiny.out]
    return ["report", *map(str, files), *more]


@contextmanager
def started(arguments):
    # A shell starts a background job, such as these tests may be, with Ctrl-C ignored.
    code = "import runpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    code += "signal.signal(signal.SIGHUP, signal.SIG_DFL); " * (os.name == "posix")
    code += "runpy.run_module('kvalib', run_name='__main__')"
    with subprocess.Popen(
        [sys.executable, "-c", code, *arguments], stderr=subprocess.PIPE, text=True
    ) as command:
        try:
            yield command
        finally:
            command.kill()


@needs_signals
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_a_signal_leaves_no_kernel_and_a_rerun_finishes_the_rest(tiny, name, code):
    tiny.tell("second", HANG)
    with started(report(tiny, "--jobs", "1")) as command:
        tiny.wait_for_hang()
        assert eventually((tiny.out / "first.html").exists)
        command.send_signal(getattr(signal, name))
        message = command.communicate(timeout=120)[1]
    assert command.returncode == code
    assert message == ("kvalib: stopped; run it again to finish\n" if code > 0 else "")
    assert not tiny.survivors()
    assert tiny.take_runs() == ["child", "first", "second"]
    if name == "SIGKILL":
        tiny.tell("second", "")
        assert main(report(tiny)) == 0
        assert tiny.take_runs() == ["second", "third"]
        assert [line["status"] for line in summary(tiny.out)] == ["ok"] * 3


@needs_signals
@pytest.mark.parametrize(("name", "code"), [("SIGHUP", 129), ("SIGKILL", -9)])
def test_the_explorer_runs_this_python_and_ends_with_the_command(name, code, tmp_path, monkeypatch):
    (other := tmp_path / "kernels" / "python3").mkdir(parents=True)
    spec = {"argv": ["no-such-python"], "display_name": "Other", "language": "python"}
    (other / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with started(["explore", "--no-browser", f"--port={port}"]) as command:
        found = (re.search(r"http://\S+token=\w+", line) for line in command.stderr)
        address = next(filter(None, found))[0]

        def family():
            return psutil.Process(command.pid).children(recursive=True)

        def kernels():
            with suppress(psutil.NoSuchProcess):  # A compiler has just finished.
                lines = [each.cmdline() for each in family() if alive(each.pid)]
                return [line[0] for line in lines if "ipykernel_launcher" in line]

        with build_opener(ProxyHandler({})).open(address, timeout=240):
            assert eventually(lambda: kernels() == [sys.executable], patience=60)
        pids = [each.pid for each in family()]
        command.send_signal(getattr(signal, name))
        assert command.wait(timeout=120) == code
        assert eventually(lambda: not any(map(alive, pids)), patience=60)


def test_a_dask_cluster_gives_the_results_of_a_local_run(tiny, scheduler, capsys):
    prices = []
    for where in ([], ["--scheduler", scheduler]):
        assert main(["price", str(tiny.folder / "cases.csv"), "--json", *where]) == 0
        prices.append(json.loads(capsys.readouterr().out))
    assert prices[0] == prices[1]

    tiny.tell("first", f"assert os.getppid() != {os.getpid()}, 'it must run on the worker'")
    assert main(report(tiny, "--scheduler", scheduler)) == 0
    assert [float(line["xva"]) for line in summary(tiny.out)] == [row["xva"] for row in prices[0]]
    assert (tiny.out / "third.ipynb").exists()


@needs_signals
def test_killing_the_command_stops_its_kernels_on_the_cluster(tiny, scheduler):
    for name in ("first", "second", "third"):
        tiny.tell(name, HANG)
    with started(report(tiny, "--scheduler", scheduler)):
        tiny.wait_for_hang()
    assert not tiny.survivors()
