"""Which tests share a worker, and in what order the workers take them."""

import gc
from importlib import import_module
from pathlib import Path

import pytest

from tests.lessons.running import claims_of

# Long groups go early, so that the workers end together on short ones. On a cold cache the first
# file compiles most solvers, while the other worker takes the next three, which do not need those.
ORDER = (
    "tests/pricing/test_methods.py",
    "tests/test_compiling.py",
    "tests/inputs/",
    "tests/test_paper.py",
    "tests/reports/",
    "tests/notebooks/",
    "tests/released/",
    "tests/test_",
    "tests/solvers/test_fbsde.py",
    "tests/desk/",
    "tests/pricing/",
    "tests/portfolio/",
    "notebooks/",
    "tests/lessons/",
)


def pytest_collection(session):
    """After an install, both workers would compile the same imports to bytecode at the same time.

    So in a run of everything, the second starts with packages that the first meets late.
    """
    config = session.config
    is_second = getattr(config, "workerinput", {}).get("workerid") == "gw1"
    if is_second and config.args_source is config.ArgsSource.TESTPATHS:
        for package in ("sympy", "QuantLib", "distributed", "playwright.sync_api"):
            import_module(package)


def pytest_collection_finish():
    gc.freeze()  # What has been imported stays, so no later collection of garbage need look at it.


def group_of(item: pytest.Item) -> str:
    """A file stays on one worker, for its kernel or fixtures, and a lesson goes with its claims."""
    if item.get_closest_marker("any_worker"):
        return item.nodeid
    is_notebook = item.path.suffix == ".ipynb"
    path = (is_notebook and claims_of(item.path)) or item.path
    root = item.config.rootpath
    return (path.relative_to(root) if path.is_relative_to(root) else Path(path.name)).as_posix()


def place_of(group: str) -> int:
    return next((n for n, start in enumerate(ORDER) if group.startswith(start)), len(ORDER))


@pytest.hookimpl(tryfirst=True)  # Before xdist reads the marks.
def pytest_collection_modifyitems(items):
    groups: dict[str, list[pytest.Item]] = {}
    for item in items:
        groups.setdefault(group_of(item), []).append(item)
    items.clear()
    for number, group in enumerate(sorted(groups, key=place_of)):
        for item in sorted(groups[group], key=lambda item: item.path.suffix != ".ipynb"):
            item.add_marker(pytest.mark.xdist_group(str(number)))
            items.append(item)
