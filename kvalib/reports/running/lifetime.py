"""Child processes that cannot outlive the command, however it ends."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

SILENT: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@contextmanager
def tied(child: subprocess.Popen[bytes], gently: bool = False) -> Iterator[None]:
    """End the child, which leads a process group, when the block ends or this process dies."""
    with ExitStack() as stack:
        stack.callback(child.wait)
        if os.name == "posix":
            # The shell wakes when its pipe closes, which even SIGKILL brings about.
            guard = ["/bin/sh", "-c", f"read line; kill -{15 if gently else 9} -{child.pid}"]
            stack.enter_context(
                subprocess.Popen(guard, stdin=subprocess.PIPE, start_new_session=True, **SILENT)
            )
        else:  # On Windows ipykernel itself watches its parent.
            stack.callback(child.terminate)
        yield
