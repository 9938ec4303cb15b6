"""Run one of the desk's notebooks, and write it as a page."""

import math
from pathlib import Path
from typing import Any

from kvalib.errors import InputError
from kvalib.reports.pages.rendering import notebook_page
from kvalib.reports.running.folder import replace_whole
from kvalib.reports.running.kernel import run_notebook
from kvalib.reports.running.notebooks import SHIPPED, read_notebook


def write_page(name: str, title: str, parameters: dict[str, Any], out: Path) -> None:
    """Paths among the parameters start from the working folder. A failed run writes nothing."""
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: must be a file whose name ends in .html, got {str(out)!r}")
    source = read_notebook(SHIPPED / f"{name}.ipynb")
    notebook, failure = run_notebook(source, parameters, math.inf, Path.cwd())
    if failure:
        raise InputError(failure)
    replace_whole(out, notebook_page(notebook, title).encode(errors="replace"))
