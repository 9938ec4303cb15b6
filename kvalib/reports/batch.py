"""write_reports: a report on each scenario and an index, doing only what is missing or changed."""

import json
from collections.abc import Generator, Sequence
from concurrent import futures
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from nbformat.v4 import new_notebook

from kvalib.errors import InputError, check_count, check_number
from kvalib.inputs.reader import Case
from kvalib.jit import default_threads
from kvalib.pricing.price import check_settings, price
from kvalib.progress import progress_bar
from kvalib.reports.measures import Measures, left_in, measure
from kvalib.reports.pages.index import index_page
from kvalib.reports.running import jobs as work
from kvalib.reports.running.folder import Folder, digest, file_stems
from kvalib.reports.running.jobs import Job, Outcome
from kvalib.reports.running.kernel import Kernel
from kvalib.reports.running.notebooks import REPORT, find_notebook
from kvalib.reports.summary import Entry, summary_csv
from kvalib.reports.workbook import workbook

MAX_REPORTS = 2_000
INDEX, SUMMARY, WORKBOOK = "index.html", "summary.csv", "workbook.xlsx"
_IN_USE = "could not be replaced, as when another program has it open"  # On Windows.
_RETRY = "and still holds the earlier numbers; close it and run the same command again"


class Batch(NamedTuple):
    page: Path  # The one to open: the index, or the only report.
    unchanged: int  # How many reports were up to date.
    failures: list[tuple[Case, str]]


class SummaryInUse(PermissionError):
    """The batch finished, and all but its summary or its workbook was written."""

    batch: Batch


def write_reports(
    cases: Sequence[Case],
    out: str | Path,
    *,
    notebook: str | Path = REPORT,
    method: str = "ldg",
    tolerance: float | None = None,
    timeout: float = 600,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Batch:
    """Write each case's page, executed notebook and inputs to `out`, with their summaries.

    Those are an index, summary.csv and a workbook. A case that fails stops no other, and is listed
    in the result.

    Parameters
    ----------
    notebook
        A path, or the name of a notebook of the course.
    timeout
        Seconds allowed for each run of the notebook.
    jobs
        How many to run at once on this machine; by default, one for each core.
    executor
        Where to run instead. A pool of processes must use "spawn".

    Raises
    ------
    InputError
        Before anything runs, if an argument is wrong or a file of the user's is in the way.
    SummaryInUse
        At the very end, if summary.csv or the workbook cannot be replaced.
    """
    check_settings(method, tolerance, {})
    check_number("timeout", timeout, 0.1, 86_400)
    check_count("jobs", 1 if jobs is None else jobs, 1, 256)
    if not 1 <= len(cases) <= MAX_REPORTS:
        raise InputError(
            f"a batch holds 1 to {MAX_REPORTS:,} reports, got {len(cases):,}; "
            "`kvalib price` gives the numbers alone for more"
        )
    folder, source = Folder(out), find_notebook(notebook)
    stems = file_stems([case.name for case in cases])
    plan = dict(zip(stems, work.plan_jobs(cases, source, method, tolerance, timeout), strict=True))
    keys = work.job_keys(plan)
    stale = {stem: _stale_suffixes(folder, stem, key) for stem, key in keys.items()}
    complete = {"key": digest(json.dumps(keys).encode())}
    overview = [SUMMARY, WORKBOOK, *[INDEX] * (len(cases) > 1 or folder.note(INDEX) is not None)]
    needed = [stem + suffix for stem in stems for suffix in stale[stem]]
    folder.check_free([*(name for name in overview if folder.note(name) != complete), *needed])

    pending = {stem: job for stem, job in plan.items() if stale[stem]}
    with closing(_run(pending, executor, jobs, progress)) as finished:
        faults = {
            stem: _store(folder, stem, stale[stem], keys[stem], done) for stem, done in finished
        }

    entries = [_entry(folder, stem, job, faults.get(stem, "")) for stem, job in plan.items()]
    failures = [(case, e.failure) for case, e in zip(cases, entries, strict=True) if e.failure]
    note = {} if failures else complete
    if INDEX in overview or failures:
        folder.write(INDEX, index_page(entries, tolerance, source).encode(), note)
    page = INDEX if len(cases) > 1 else entries[0].page
    batch = Batch(folder.path / page, len(cases) - len(pending), failures)
    tables = {SUMMARY: summary_csv(entries, tolerance)}
    if folder.note(WORKBOOK) != complete or failures:
        pairs = zip(plan.items(), entries, strict=True)
        tables[WORKBOOK] = workbook(entries, [_measures(folder, *job, e) for job, e in pairs])
    if held := [name for name, content in tables.items() if _is_held(folder, name, content, note)]:
        in_use = SummaryInUse(
            "\n".join(f"{folder.path / name}: {_IN_USE}, {_RETRY}" for name in held)
        )
        in_use.batch = batch
        raise in_use
    return batch


def _is_held(folder: Folder, name: str, content: bytes, note: dict[str, str]) -> bool:
    """Write the file, unless another program holds it."""
    try:
        folder.write(name, content, note)
    except PermissionError:
        return True
    return False


def _measures(folder: Folder, stem: str, job: Job, entry: Entry) -> Measures:
    """From the report's notebook; or afresh, if somebody has been at work in that."""
    if entry.failure or not job.is_report:
        return {}
    if folder.note(name := f"{stem}.ipynb") and folder.may_write(name):
        return left_in(json.loads((folder.path / name).read_bytes()))
    return measure(price(job.scenario, job.method, job.tolerance), job.tolerance)


def _stale_suffixes(folder: Folder, stem: str, key: str) -> list[str]:
    return [end for end in work.SUFFIXES if (folder.note(stem + end) or {}).get("key") != key]


def _store(folder: Folder, stem: str, suffixes: list[str], key: str, done: Outcome) -> str:
    """Write the files that are due, and return the failure if there is one."""
    for suffix in suffixes:
        note = {"key": key, "numbers": done.numbers} if suffix == ".html" else {"key": key}
        # A failure gets no key, and so is tried again next time.
        try:
            if not folder.write(stem + suffix, done.files[suffix], {} if done.failure else note):
                return f"{stem}{suffix} was changed during the run, and has been kept"
        except PermissionError:
            return f"{stem}{suffix} {_IN_USE}"
    return done.failure


def _entry(folder: Folder, stem: str, job: Job, failure: str) -> Entry:
    note = {} if failure else folder.note(f"{stem}.html") or {}
    if not failure and "numbers" not in note:
        failure = f"{stem}.html was removed or replaced during the run"
    return Entry(
        job.name, job.scenario, f"{stem}.html", note.get("numbers", {}), failure, job.details
    )


def _run(
    pending: dict[str, Job], executor: Executor | None, jobs: int | None, progress: bool
) -> Generator[tuple[str, Outcome], None, None]:
    """Each job's outcome as it comes. Closing the generator stops the rest."""
    if not pending:
        return
    first = next(iter(pending.values()))
    # A user's notebook may leave anything behind in its kernel, and so gets a new one each time.
    spare, reuse = list[Kernel](), first.is_report and executor is None
    with ExitStack() as stack:
        stack.callback(lambda: [kernel.close() for kernel in spare])
        pool = executor or stack.enter_context(ThreadPoolExecutor(jobs or default_threads()))
        stack.callback(work.STOPPED.add, first.batch)
        stems: dict[Future[Outcome], str] = {}
        stack.callback(lambda: [future.cancel() for future in stems])
        bar = stack.enter_context(progress_bar(len(pending), "Reports", progress, delay=0))
        for stem, job in pending.items():
            stems[pool.submit(work.run_job, job, spare if reuse else None)] = stem
        while stems:
            # Short waits, because Ctrl-C cannot break a long one on Windows.
            for future in futures.wait(stems, 0.5, futures.FIRST_COMPLETED).done:
                stem = stems.pop(future)
                yield stem, _outcome_of(future, pending[stem])
                bar.update()


def _outcome_of(future: Future[Outcome], job: Job) -> Outcome:
    try:
        return future.result()
    except futures.CancelledError:
        failure = "the executor cancelled the run, as a cluster does when it shuts down"
    except Exception as error:  # Such as a lost worker. The other jobs go on.
        failure = f"{type(error).__name__}: {error}"
    return work.outcome(job, new_notebook(), {}, failure)
