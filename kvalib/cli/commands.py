"""The command line: what each command does, and how it ends."""

import argparse
import io
import json
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from kvalib.cli.arguments import parser
from kvalib.cli.checking import assumptions, reading_in_words
from kvalib.cli.launching import compile_everything, compiling_ahead, explore, report_uses
from kvalib.code_cache import CACHE_FOLDER
from kvalib.errors import InputError, check_count
from kvalib.inputs.case import Case, assumed_inputs, placed
from kvalib.inputs.formats.raw_rows import IGNORE
from kvalib.inputs.formats.unknown_columns import HARMLESS
from kvalib.inputs.reader import read_cases
from kvalib.model.notices import scenario_notices, silence_notices, tell
from kvalib.pricing.price import check_settings
from kvalib.pricing.result import Result
from kvalib.pricing.sweeps import Outcome, price_each
from kvalib.reports import skip_slow_grammar
from kvalib.reports.summary import printable, text_table

FAILED, REFUSED = 1, 2  # Exit codes: a scenario or the system failed; the input was wrong.
_BATCH_SETTINGS = ("notebook", "method", "tolerance", "timeout", "jobs")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A console may lack a name's letters.
    options = parser().parse_args(arguments)
    skip_slow_grammar()
    try:
        with _terminate_as_interrupt(), _notices_told():
            code = _COMMANDS[options.command](options)
        sys.stdout.flush()
        return code
    except InputError as error:
        _tell(str(error))
        return REFUSED
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _tell(f"{error.filename2 or error.filename}: {error.strerror}" if error.filename else error)
    except Exception as error:  # Such as a cluster that has gone away.
        if sys.flags.dev_mode:
            raise
        _tell(f"{type(error).__name__}: {error}; `python -X dev -m kvalib` shows the traceback")
    except KeyboardInterrupt as interrupt:
        with suppress(OSError):  # The terminal may have gone.
            _tell("stopped" + ("; run it again to finish" if options.command == "report" else ""))
        return 128 + (interrupt.args[0] if interrupt.args else signal.SIGINT)
    return FAILED


def _price(options: argparse.Namespace) -> int:
    cases = _cases(options)
    if options.out:
        from kvalib.reports import workbook

        workbook.check_target(options.out, len(cases))
    with _executor(options.scheduler) as executor:
        scenarios, shown = [case.scenario for case in cases], sys.stderr.isatty()
        outcomes = list(price_each(scenarios, options.method, options.tolerance, executor, shown))
        if options.out:
            workbook.save(options.out, cases, outcomes, options.tolerance, executor, shown)
    pairs = list(zip(cases, outcomes, strict=True))
    priced = [(case, each) for case, each in pairs if isinstance(each, Result)]
    if options.json:
        print(json.dumps([_json_row(*pair) for pair in pairs], indent=2))
    elif priced:
        is_whole_book = cases[0].details.in_book and len(priced) == len(cases)
        if options.only and len(cases) == 1:
            print(cases[0].name)
        print(text_table(priced, is_whole_book) if len(cases) > 1 else priced[0][1])
    return _exit_code([(case, str(each)) for case, each in pairs if not isinstance(each, Result)])


def _report(options: argparse.Namespace) -> int:
    cases = _cases(options)
    settings = {name: value for name, value in vars(options).items() if name in _BATCH_SETTINGS}
    is_usual = options.scheduler is None and "notebook" not in settings
    with (
        compiling_ahead(report_uses(cases) if is_usual else []),
        _executor(options.scheduler) as executor,
    ):
        from kvalib.reports.batch import SummaryInUse, write_reports

        try:
            shown, code = sys.stderr.isatty(), 0
            batch = write_reports(cases, options.out, executor=executor, progress=shown, **settings)
        except SummaryInUse as error:
            _tell(error)
            batch, code = error.batch, FAILED
    code = _exit_code(batch.failures) or code
    if len(cases) > 1 or batch.unchanged:
        written = len(cases) - batch.unchanged - len(batch.failures)
        _tell(f"{written} written, {batch.unchanged} up to date, {len(batch.failures)} failed")
    print(batch.page)
    return code


def _check(options: argparse.Namespace) -> int:
    with silence_notices():  # They are printed in full.
        print(reading_in_words(_read(options)))
    return 0


def _quote(options: argparse.Namespace) -> int:
    names = ("positions", "market", "counterparty", "trade", "margin")
    return _page(
        options, f"XVA quote, {options.counterparty}", {n: vars(options)[n] for n in names}
    )


def _explain(options: argparse.Namespace) -> int:
    parameters: dict[str, Any] = {}
    for day in ("before", "after"):
        positions, *market = vars(options)[day]
        parameters |= {f"positions_{day}": positions, f"market_{day}": market or None}
    return _page(options, "XVA explained", parameters)


def _page(options: argparse.Namespace, title: str, parameters: dict[str, Any]) -> int:
    from kvalib.reports.single_page import write_page

    write_page(options.command, title, parameters | {"tolerance": options.tolerance}, options.out)
    print(options.out)
    return 0


def _course(options: argparse.Namespace) -> int:
    from kvalib.reports.course import hand_out

    done = hand_out(options.folder, not options.no_solutions, options.html)
    for name in done.skipped:
        _tell(f"skipped {options.folder / name}: yours differs; move it away to get a fresh one")
    opener = "" if options.html else "; open that folder with `jupyter lab`"
    _tell(f"{len(done.written)} files in {options.folder}{opener}")
    print(options.folder / "index.html" if options.html else options.folder)
    return 0


def _explore(options: argparse.Namespace) -> int:
    check_count("--port", options.port, 1024, 65_535)
    return explore(options.port, not options.no_browser)


def _compile(_: argparse.Namespace) -> int:
    _tell("compiling every solver, which takes about a minute the first time")
    compile_everything()
    print(CACHE_FOLDER)
    return 0


_COMMANDS = {
    "price": _price,
    "report": _report,
    "check": _check,
    "quote": _quote,
    "explain": _explain,
    "course": _course,
    "explore": _explore,
    "compile": _compile,
}


def _settings(option: str, settings: list[str], example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for setting in settings:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not name or not equals:
            raise InputError(f"{option}: expected name=value, such as {example}, got {setting!r}")
        if name in found:
            raise InputError(f"{option}: {name} is given twice")
        found[name] = value
    return found


def _read(options: argparse.Namespace) -> list[Case]:
    return read_cases(
        options.file,
        _settings("--set", options.set, "kind=put"),
        market=options.market,
        ignore=options.ignore,
        only=options.only,
        bumps=_settings("--bump", options.bump, "cds_spread=50bp"),
    )


def _cases(options: argparse.Namespace) -> list[Case]:
    check_settings(options.method, options.tolerance, {})
    cases = _read(options)
    tell(placed(case, scenario_notices(case.scenario)) for case in cases)
    if passed := [
        repr(t) for t, how in cases[0].details.columns.items() if how in (HARMLESS, IGNORE)
    ]:
        _tell(f"passed over, as having no effect on the price: {', '.join(passed)}")
    if assumed := assumptions(cases):
        _tell("assumed, as they were not given:" + "".join(f"\n  {line}" for line in assumed))
    return cases


def _json_row(case: Case, outcome: Outcome) -> dict[str, Any]:
    row, details = {"name": case.name, "scenario": case.scenario.to_dict()}, case.details
    if not isinstance(outcome, Result):
        return row | {"failure": str(outcome)}
    row |= outcome.to_dict()
    row["notices"] = [*details.file_notices, *details.notices, *outcome.notices]
    if details.assumed:
        row["assumed"] = assumed_inputs(case.scenario, details)
    told = ("assumed", "notices", "file_notices", "columns", "written")
    if rest := {key: value for key, value in details.to_dict().items() if key not in told}:
        row["details"] = rest
    return row


def _exit_code(failures: Sequence[tuple[Case, str]]) -> int:
    for case, cause in failures:
        _tell(f"{case.place} ({case.name!r}): {cause}" if case.place else cause)
    return FAILED if failures else 0


def _tell(message: object) -> None:
    for line in str(message).splitlines():
        print(f"kvalib: {printable(line)}", file=sys.stderr)


@contextmanager
def _notices_told() -> Iterator[None]:
    class Teller(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            _tell(f"notice: {record.getMessage()}")

    logger, teller = logging.getLogger("kvalib"), Teller()
    logger.addHandler(teller)
    try:
        yield
    finally:
        logger.removeHandler(teller)


@contextmanager
def _executor(address: str | None) -> Iterator[Executor | None]:
    """The Dask cluster at that address; None stands for this machine's cores."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler: needs Dask; install it with `pip install distributed`"
        ) from None
    for name in ("distributed", "distributed.client"):  # They log a lost scheduler's tracebacks.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            _tell("the cluster has no workers yet; waiting for one")
        yield client.get_executor(pure=False)


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """Clean up after SIGTERM, or a closed terminal, as after Ctrl-C."""

    def interrupt(number: int, _: Any) -> None:
        raise KeyboardInterrupt(number)

    with ExitStack() as stack:
        for number in (each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")):
            is_heeded = signal.getsignal(number) != signal.SIG_IGN  # Not so under nohup.
            if is_heeded and threading.current_thread() is threading.main_thread():
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield
