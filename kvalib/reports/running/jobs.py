"""One scenario's report: what a worker is sent, what it sends back, and when that is stale."""

import json
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

from nbformat import NotebookNode

from kvalib.errors import InputError
from kvalib.inputs.case import Case, Details
from kvalib.model.portfolio import Portfolio
from kvalib.model.scenario import Scenario, given_fields
from kvalib.pricing.result import Result
from kvalib.pricing.sweeps import price_each
from kvalib.reports.measures import left_in, numbers_of
from kvalib.reports.pages.rendering import notebook_page
from kvalib.reports.running.folder import digest
from kvalib.reports.running.kernel import Kernel, run_notebook
from kvalib.reports.running.notebooks import (
    PORTFOLIO_REPORT,
    REPORT,
    SHIPPED,
    is_report,
    is_tagged,
    notebook_bytes,
    read_notebook,
)
from kvalib.reports.summary import banner, describe_book
from kvalib.version import __version__

SUFFIXES = (".json", ".ipynb", ".html")
STOPPED: set[str] = set()  # The batches of this process that want no more results.


class Job(NamedTuple):
    name: str
    scenario: Scenario | Portfolio
    details: Details
    parameters: dict[str, Any]
    notebook: NotebookNode
    method: str
    tolerance: float | None
    timeout: float
    is_report: bool  # A shipped report, and not some other notebook.
    folder: Path | None  # Of the user's own notebook.
    batch: str


class Outcome(NamedTuple):
    files: dict[str, bytes]  # By suffix.
    numbers: dict[str, Any]  # Those of `Measures`. Empty after a failure.
    failure: str


def plan_jobs(
    cases: Sequence[Case], source: Path, method: str, tolerance: float | None, timeout: float
) -> list[Job]:
    """A job for each case.

    A notebook gets only the fields that the case sets, so that its own defaults stand and it can
    tell which were assumed; and the name, method, tolerance and details if it has such parameters.
    """
    paths = (REPORT, PORTFOLIO_REPORT) if is_report(source) else (source, source)
    notebooks = [_blank(path) for path in paths]
    folder = None if source.resolve().parent == SHIPPED.resolve() else source.resolve().parent
    shared = method, tolerance, timeout, is_report(source), folder, uuid4().hex
    jobs = []
    for case in cases:
        notebook, declared = notebooks[isinstance(case.scenario, Portfolio)]
        extras: dict[str, Any] = {"name": case.name, "method": method, "tolerance": tolerance}
        extras["details"] = case.details.to_dict() or None
        parameters = {k: v for k, v in extras.items() if k in declared and v is not None}
        parameters |= given_fields(case.scenario)
        jobs.append(Job(case.name, case.scenario, case.details, parameters, notebook, *shared))
    return jobs


def _blank(path: Path) -> tuple[NotebookNode, list[str]]:
    """The notebook without its outputs, and the names of its parameters."""
    notebook = read_notebook(path)
    cells = [cell.source for cell in notebook.cells if is_tagged(cell, "parameters")]
    if not cells:
        raise InputError(
            f"notebook: {path.name} has no cell tagged 'parameters', so it cannot take a scenario"
        )
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    return notebook, re.findall(r"^(\w+) *[:=]", cells[0], re.MULTILINE)


def job_keys(jobs: dict[str, Job]) -> dict[str, str]:
    """For each job, a digest of all that its files depend on, the library's own source included."""
    package = Path(__file__).parents[2]
    paths = [
        *package.rglob("*.py"),
        *package.glob("reports/pages/templates/*.*"),
        *SHIPPED.glob("support/**/*.py"),
    ]
    library = digest(b"".join(path.read_bytes() for path in sorted(paths)))
    keys = {}
    for stem, job in jobs.items():
        cells = [
            (cell.cell_type, cell.source, cell.metadata.get("tags"), cell.get("attachments"))
            for cell in job.notebook.cells
        ]
        inputs = [library, cells, job.name, job.parameters, job.method, job.tolerance, job.details]
        keys[stem] = digest(json.dumps(inputs).encode())
    return keys


def run_job(job: Job, spare: list[Kernel] | None = None) -> Outcome:
    """Run the notebook and price the scenario. Nothing is written: a worker may be far away."""
    notebook, failure = run_notebook(
        job.notebook, job.parameters, job.timeout, job.folder, _cancellation(job.batch), spare
    )
    numbers: dict[str, Any] = {}
    if not failure and job.is_report and (measured := left_in(notebook)):
        numbers = dict(measured["numbers"])
    elif not failure:
        (result,) = price_each([job.scenario], job.method, job.tolerance, progress=False)
        if isinstance(result, Result):
            numbers = numbers_of(result)
        else:
            failure = str(result)
    return outcome(job, notebook, numbers, failure)


def outcome(job: Job, notebook: NotebookNode, numbers: dict[str, Any], failure: str) -> Outcome:
    fields = {k: v for k, v in job.parameters.items() if k in type(job.scenario).model_fields}
    fields = job.scenario.to_dict() if job.is_report else fields
    inputs = json.dumps({"name": job.name, **fields}, indent=2, ensure_ascii=False)
    notebook.metadata["kvalib"] = {"version": __version__}
    # The report states its own inputs and error. Any other notebook gets them as a postscript.
    notices = map(banner, [*job.details.notices, *numbers.get("notices", ())])
    record: dict[str, Any] = (
        {} if job.is_report else {"inputs": inputs, "numbers": numbers, "notices": notices}
    )
    page = notebook_page(
        notebook, job.name or describe_book(job.scenario), failure=failure, **record
    )
    contents = (f"{inputs}\n".encode(), notebook_bytes(notebook), page.encode(errors="replace"))
    return Outcome(dict(zip(SUFFIXES, contents, strict=True)), numbers, failure)


def _cancellation(batch: str) -> Callable[[], bool]:
    """A test of whether the job's result is still wanted.

    An Executor cannot stop a call that has begun. But a thread sees the batch's flag, and a Dask
    worker marks a task as cancelled when its client leaves.
    """
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError, AttributeError, KeyError):  # Not a task of a worker.
            worker = distributed.get_worker()
            task = worker.state.tasks[worker.get_current_task()]
            return lambda: task.state == "cancelled"
    return lambda: batch in STOPPED
