"""A notebook that costs little, and can be told to misbehave; and ways to read a batch's files."""

import csv
import time

import nbformat
import psutil
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_notebook

from kvalib import Scenario
from kvalib.inputs.reader import Case

# Each run leaves a file named after its kernel's process. A file named after the scenario, beside
# the notebook, holds more code for it to run.
BODY = """
import os, pathlib
pathlib.Path("runs", str(os.getpid())).write_text(name, encoding="utf-8")
if (extra := pathlib.Path(f"{name}.py")).name in os.listdir():
    exec(extra.read_text())
print(ascii(name), kind, strike)
"""
# It starts a child, and then holds the interpreter's lock, so no thread of its own can end it.
HANG = """
import ctypes, re, subprocess, sys
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
pathlib.Path("runs", str(child.pid)).write_text("child")
if os.name == "posix":
    ctypes.PyDLL(None).sleep(300)  # Which takes no core from the other worker.
re.fullmatch("(a+)+", "a" * 40 + "b")
"""


class Tiny:
    def __init__(self, folder):
        self.folder, self.path, self.out = folder, folder / "tiny.ipynb", folder / "out"
        (folder / "runs").mkdir()
        self.save()

    def save(self, body=BODY):
        defaults = new_code_cell(
            'name = ""\nkind = "put"\nstrike = 7', metadata={"tags": ["parameters"]}
        )
        nbformat.write(new_notebook(cells=[defaults, new_code_cell(body)]), self.path)

    def tell(self, name, code):
        (self.folder / f"{name}.py").write_text(code)

    def processes(self):
        return {
            int(p.name): p.read_text(encoding="utf-8") for p in (self.folder / "runs").iterdir()
        }

    def take_runs(self):
        """The names run since the last call."""
        names = sorted(self.processes().values())
        for path in (self.folder / "runs").iterdir():
            path.unlink()
        return names

    def wait_for_hang(self):
        assert eventually(lambda: "child" in self.processes().values())

    def survivors(self):
        eventually(lambda: not any(map(alive, self.processes())), patience=20)
        return [pid for pid in self.processes() if alive(pid)]


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def eventually(condition, patience=240):
    deadline = time.monotonic() + patience
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.1)
    return condition()


def case(name, **fields):
    return Case(name, Scenario(**fields), "a test")


def summary(out):
    with (out / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def page(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")
