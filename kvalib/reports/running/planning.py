"""From cases to jobs: which parameters a notebook gets, and when its report is out of date."""

import json
import re
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kvalib.errors import InputError
from kvalib.inputs.reader import Case
from kvalib.model.scenario import given_fields
from kvalib.reports.running.folder import digest
from kvalib.reports.running.jobs import Job
from kvalib.reports.running.notebooks import REPORT, SHIPPED, is_tagged, read_notebook


def plan_jobs(
    cases: Sequence[Case], source: Path, method: str, tolerance: float | None, timeout: float
) -> list[Job]:
    """A job for each case.

    A notebook gets only the fields that the case sets, so that its own defaults stand and it can
    tell which were assumed; and the name, method, tolerance and details if it has such parameters.
    """
    notebook, source = read_notebook(source), source.resolve()
    cells = [cell.source for cell in notebook.cells if is_tagged(cell, "parameters")]
    if not cells:
        raise InputError(
            f"notebook: {source.name} has no cell tagged 'parameters', so it cannot take a scenario"
        )
    declared = re.findall(r"^(\w+) *[:=]", cells[0], re.MULTILINE)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    is_report, batch = source == REPORT.resolve(), uuid.uuid4().hex
    folder = None if source.parent == SHIPPED.resolve() else source.parent
    jobs = []
    for case in cases:
        name, scenario = case.name, case.scenario
        extras: dict[str, Any] = {"name": name, "method": method, "tolerance": tolerance}
        extras["details"] = case.details.to_dict() or None
        parameters = {k: v for k, v in extras.items() if k in declared and v is not None}
        parameters |= given_fields(scenario)
        jobs.append(
            Job(
                name,
                scenario,
                notebook,
                parameters,
                method,
                tolerance,
                timeout,
                is_report,
                folder,
                batch,
                case.details,
            )
        )
    return jobs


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
