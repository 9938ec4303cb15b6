"""One run of a lesson serves both nbval and the tests of its claims.

When nbval has passed every cell, its kernel pickles the names that the lesson defined, and
`run_lesson` returns those.
"""

import tempfile
from collections import Counter
from pathlib import Path

import pytest

from tests.lessons.running import EPILOGUES, HANDED_OVER, claims_of

# The names go in one piece, so that the lesson's functions still share their globals.
PICKLE_NAMES = """
def _pickle_names(path):
    import cloudpickle, contextlib, pathlib
    shell, names = get_ipython(), {}
    for name, value in shell.user_ns.items():
        if name not in shell.user_ns_hidden and name != "_pickle_names":
            with contextlib.suppress(Exception):
                cloudpickle.loads(cloudpickle.dumps(value))
                names[name] = value
    pathlib.Path(path).write_bytes(cloudpickle.dumps(names))
"""
cells_passed = Counter()


def is_wanted(notebook):
    claims = claims_of(notebook.path)
    if not any(item.path == claims for item in notebook.session.items):
        return False
    return ".shown" not in claims.read_text("utf-8")  # Live widgets cannot leave their kernel.


def names_in(kernel, epilogue=""):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "names.pickle")
        code = f"{epilogue}\n{PICKLE_NAMES}\n_pickle_names({str(path)!r})"
        request = kernel.execute_cell_input(code)
        kernel.await_reply(request, timeout=120)
        return path.read_bytes()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    outcome = yield  # Raises if the test failed.
    if item.path.suffix == ".ipynb":
        notebook = item.parent
        cells_passed[item.path] += 1
        cells = sum(cell.cell_type == "code" for cell in notebook.nb.cells)
        if cells_passed[item.path] == cells and is_wanted(notebook):
            HANDED_OVER[item.path] = names_in(
                notebook.kernel, EPILOGUES.get(item.path.name[:2], "")
            )
    return outcome
