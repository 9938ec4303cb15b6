"""One scenario's report: what a worker is sent, and what it sends back."""

import json
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from nbformat import NotebookNode

from kvalib.inputs.case import Details
from kvalib.model.scenario import Scenario
from kvalib.pricing.result import Result
from kvalib.pricing.sweeps import price_each
from kvalib.reports.pages.rendering import notebook_page
from kvalib.reports.pages.wording import describe_book
from kvalib.reports.running.kernel import run_notebook
from kvalib.reports.running.notebooks import notebook_bytes
from kvalib.version import __version__

SUFFIXES = (".json", ".ipynb", ".html")
STOPPED: set[str] = set()  # The batches of this process that want no more results.


class Job(NamedTuple):
    name: str
    scenario: Scenario
    notebook: NotebookNode
    parameters: dict[str, Any]
    method: str
    tolerance: float | None
    timeout: float
    is_report: bool  # The shipped report, and not some other notebook.
    folder: Path | None  # Of the user's own notebook.
    batch: str
    details: Details = Details()


class Outcome(NamedTuple):
    files: dict[str, bytes]  # By suffix.
    numbers: dict[str, Any]  # Result's, and the library's version. Empty after a failure.
    failure: str


def run_job(job: Job) -> Outcome:
    """Run the notebook and price the scenario. Nothing is written: a worker may be far away."""
    notebook, failure = run_notebook(
        job.notebook, job.parameters, job.timeout, job.folder, _cancellation(job.batch)
    )
    numbers: dict[str, Any] = {}
    if not failure:
        (result,) = price_each([job.scenario], job.method, job.tolerance, progress=False)
        if isinstance(result, Result):
            numbers = result.to_dict() | {"version": __version__}
            del numbers["scenario"], numbers["extra"]
        else:
            failure = str(result)
    return outcome(job, notebook, numbers, failure)


def outcome(job: Job, notebook: NotebookNode, numbers: dict[str, Any], failure: str) -> Outcome:
    fields = {
        name: value for name, value in job.parameters.items() if name in Scenario.model_fields
    }
    fields = job.scenario.to_dict() if job.is_report else fields
    inputs = json.dumps({"name": job.name, **fields}, indent=2, ensure_ascii=False)
    notebook.metadata["kvalib"] = {"version": __version__}
    # The report states its own inputs and error. Any other notebook gets them as a postscript.
    notices = [*job.details.notices, *numbers.get("notices", ())]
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
