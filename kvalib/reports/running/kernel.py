"""Run a notebook through papermill, in a kernel that cannot outlive the batch."""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from copy import deepcopy
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbformat import NotebookNode, from_dict
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import NotebookExecutionManager
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook

from kvalib.reports.running.lifetime import SILENT, tied
from kvalib.reports.running.notebooks import KERNEL, drop_widgets

MAX_SOCKET_FOLDER = 80  # Bytes: the whole path of a Unix socket must fit in about 100.
# A reset collects garbage. Freezing what the first run imported spares every later collection.
_CLEAR = "import gc; gc.get_freeze_count() > 10_000 or gc.freeze(); get_ipython().reset()"
# For the shipped reports. Imports and figures make many objects, and few of them are garbage.
_COLLECT_RARELY = "--IPKernelApp.exec_lines=__import__('gc').set_threshold(100_000)"


class Kernel(AsyncKernelManager):
    """The Python that is running, whatever the user's "python3" kernel may be.

    It works in `folder` if this machine has it, and otherwise in a temporary one.
    """

    def __init__(self, folder: Path | None, options: Sequence[str] = ()) -> None:
        with ExitStack() as stack:
            scratch = stack.enter_context(
                tempfile.TemporaryDirectory(prefix="kvalib-", ignore_cleanup_errors=True)
            )
            super().__init__(connection_file=os.path.join(scratch, "kernel.json"))
            if os.name == "posix" and len(os.fsencode(scratch)) <= MAX_SOCKET_FOLDER:
                # Kernels that start together can race for a TCP port.
                self.transport, self.ip = "ipc", os.path.join(scratch, "kernel")
            self.folder = str(folder) if folder and folder.is_dir() else scratch
            inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
            run_sync(self.start_kernel)(
                cwd=self.folder, env=os.environ | inline, extra_arguments=[*options], **SILENT
            )
            stack.callback(run_sync(self.cleanup_resources))
            self.process = self.provisioner.process  # type: ignore[union-attr]
            stack.enter_context(tied(self.process))
            self.close = stack.pop_all().close

    @property
    def kernel_spec(self) -> KernelSpec:
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=[*command, "--HistoryManager.hist_file=:memory:"], language="python")


def run_notebook(
    source: NotebookNode,
    parameters: dict[str, Any],
    timeout: float,
    folder: Path | None = None,
    cancelled: Callable[[], bool] = bool,
    spare: list[Kernel] | None = None,
) -> tuple[NotebookNode, str]:
    """The notebook as far as it ran, and why it failed (empty if it did not).

    Imports cost more than a report's own work. So, given a `spare` list, the kernel comes from
    there if it can, and after a sound run goes back with its variables and history cleared.
    Whoever gives the list closes them.
    """
    notebook = load_notebook_node(deepcopy(source))
    notebook.metadata.kernelspec = from_dict(KERNEL)
    notebook = parameterize_notebook(notebook, parameters)
    run = NotebookExecutionManager(notebook, progress_bar=False, autosave_cell_every=0)
    deadline, ended, failure = time.monotonic() + timeout, threading.Event(), "not finished"
    try:
        kernel = (spare or []).pop()
    except IndexError:  # Not tested beforehand, as other threads take from the list.
        kernel = Kernel(folder, () if spare is None else [_COLLECT_RARELY])

    def watch() -> None:
        while not ended.wait(0.1):
            if cancelled() or time.monotonic() > deadline:
                kernel.process.kill()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        _execute(run, kernel, keep=spare is not None)
        failure = _raised(run.nb)
    except RuntimeError as error:  # How nbclient and jupyter_client report a dead kernel.
        late = time.monotonic() > deadline
        failure = f"timed out after {timeout:g} s" if late else f"the kernel stopped: {error}"
    finally:
        ended.set()
        watcher.join()
        if spare is None or failure or time.monotonic() > deadline:
            kernel.close()
        else:
            spare.append(kernel)
    _tidy(run.nb, kernel.folder)
    return run.nb, _raised(run.nb) or failure


def _execute(run: NotebookExecutionManager, kernel: Kernel, keep: bool) -> None:
    client = PapermillNotebookClient(
        run,
        km=kernel,
        startup_timeout=86_400,  # The run's own deadline covers the start too.
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
    )
    run.notebook_start()
    try:
        client.execute(cleanup_kc=not keep)
        if keep:
            client.wait_for_reply(client.kc.execute(_CLEAR, silent=True))
    finally:
        if client.kc:
            client.kc.stop_channels()
        run.notebook_complete()


def _raised(notebook: NotebookNode) -> str:
    """The error that stopped the notebook. As for papermill, a clean `sys.exit()` is none."""
    stopped = [cell for cell in notebook.cells if cell.metadata.papermill.get("exception")]
    for error in (o for cell in stopped for o in cell.outputs if o.output_type == "error"):
        if error.ename in ("InputError", "ConvergenceError"):
            return error.evalue
        if error.ename != "SystemExit" or error.evalue not in ("", "0"):
            return f"{error.ename}: {error.evalue}"
    return ""


def _tidy(notebook: NotebookNode, folder: str) -> None:
    """Drop widgets, which are dead without their kernel, and the machine's paths."""
    home = os.path.expanduser("~")
    known = [folder, *sys.path, sys.prefix, str(Path(__file__).parents[3]), home]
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
