"""Run a notebook through papermill, in a kernel that cannot outlive the run."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode, from_dict
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import NotebookExecutionManager
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook

from kvalib.reports.running.notebooks import KERNEL, drop_widgets

MAX_SOCKET_FOLDER = 80  # Bytes: the whole path of a Unix socket must fit in about 100.


def run_notebook(
    source: NotebookNode,
    parameters: dict[str, Any],
    timeout: float,
    folder: Path | None = None,
    cancelled: Callable[[], bool] = bool,
) -> tuple[NotebookNode, str]:
    """The notebook as far as it ran, and why it failed (empty if it did not).

    The kernel works in `folder` if this machine has it, and otherwise in a temporary one.
    """
    notebook = load_notebook_node(deepcopy(source))
    notebook.metadata.kernelspec = from_dict(KERNEL)
    notebook = parameterize_notebook(notebook, parameters)
    deadline = time.monotonic() + timeout
    with tempfile.TemporaryDirectory(prefix="kvalib-", ignore_cleanup_errors=True) as scratch:
        folder = folder if folder and folder.is_dir() else Path(scratch)
        run = NotebookExecutionManager(notebook, progress_bar=False, autosave_cell_every=0)
        failure = ""
        try:
            _execute(run, Path(scratch), folder, lambda: cancelled() or time.monotonic() > deadline)
        except RuntimeError as error:  # How nbclient and jupyter_client report a dead kernel.
            late = time.monotonic() > deadline
            failure = f"timed out after {timeout:g} s" if late else f"the kernel stopped: {error}"
        _tidy(run.nb, [scratch, str(folder)])
    return run.nb, _raised(run.nb) or failure


def _raised(notebook: NotebookNode) -> str:
    """The error that stopped the notebook. As for papermill, a clean `sys.exit()` is none."""
    stopped = [cell for cell in notebook.cells if cell.metadata.papermill.get("exception")]
    for error in (o for cell in stopped for o in cell.outputs if o.output_type == "error"):
        if error.ename in ("InputError", "ConvergenceError"):
            return error.evalue
        if error.ename != "SystemExit" or error.evalue not in ("", "0"):
            return f"{error.ename}: {error.evalue}"
    return ""


class _ThisPython(AsyncKernelManager):
    """Starts the Python that is running, whatever the user's "python3" kernel may be."""

    @property
    def kernel_spec(self) -> KernelSpec:
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=command, language="python")


def _execute(
    run: NotebookExecutionManager, scratch: Path, folder: Path, must_stop: Callable[[], bool]
) -> None:
    manager = _ThisPython(connection_file=str(scratch / "kernel.json"))
    if os.name == "posix" and len(os.fsencode(scratch)) <= MAX_SOCKET_FOLDER:
        # Kernels that start together can race for a TCP port.
        manager.transport, manager.ip = "ipc", str(scratch / "kernel")
    client = PapermillNotebookClient(
        run,
        km=manager,
        startup_timeout=86_400,  # The run's own deadline covers the start too.
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
    )
    run.notebook_start()
    client.start_new_kernel(
        cwd=str(folder),
        env=os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        with _guarded(manager.provisioner.process, must_stop):  # type: ignore[union-attr]
            client.execute(cleanup_kc=True)
    finally:
        run.notebook_complete()


@contextmanager
def _guarded(kernel: subprocess.Popen[bytes], must_stop: Callable[[], bool]) -> Iterator[None]:
    """Kill the kernel when it must stop, when the block ends, or when this process dies."""
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(0.1) and not must_stop():
            pass
        kernel.kill()

    with ExitStack() as stack:
        if os.name == "posix":
            # The shell wakes when its pipe closes, which even SIGKILL brings about, and kills the
            # kernel's process group. On Windows ipykernel itself watches its parent.
            script = f"read line; kill -9 -{kernel.pid}"
            guard = subprocess.Popen(
                ["/bin/sh", "-c", script],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            stack.enter_context(guard)
        threading.Thread(target=watch, daemon=True).start()
        stack.callback(ended.set)
        yield


def _tidy(notebook: NotebookNode, folders: list[str]) -> None:
    """Drop widgets, which are dead without their kernel, and the machine's paths."""
    home = os.path.expanduser("~")
    known = [*folders, *sys.path, sys.prefix, str(Path(__file__).parents[3]), home]
    roots = {root for root in known if os.path.isabs(root) and os.path.dirname(root) != root}
    roots |= {"~" + root.removeprefix(home) for root in roots if root.startswith(home + os.sep)}
    roots.add(tempfile.gettempdir())

    def relative(text: str) -> str:
        for root in sorted(roots, key=len, reverse=True):
            text = text.replace(root + os.sep, "")
        return text

    for name in ("input_path", "output_path"):
        notebook.metadata.papermill.pop(name, None)
    drop_widgets(notebook)
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        if output.output_type == "error":
            output.evalue = relative(output.evalue)
            output.traceback = [relative(line) for line in output.traceback]
        elif output.get("name") == "stderr":
            output.text = relative(output.text)
