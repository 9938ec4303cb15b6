"""Execute notebooks in place, and store them without timings, widget state or machine details.

Usage: python scripts/refresh_notebooks.py [NOTEBOOK]...   (by default, all of them)
"""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from kvalib.reports.running.notebooks import KERNEL, drop_widgets

METADATA = {
    "kernelspec": KERNEL,
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook,
        kernel_name="python3",
        timeout=600,
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        resources={"metadata": {"path": path.parent}},
    ).execute()
    notebook.metadata = nbformat.from_dict(METADATA)
    drop_widgets(notebook)
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        output.get("metadata", {}).pop("kvalib", None)  # A report's numbers, to every digit.
    nbformat.write(notebook, path)


if __name__ == "__main__":
    everything = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
    for notebook_path in map(Path, sys.argv[1:] or everything):
        start = time.perf_counter()
        refresh(notebook_path)
        print(f"{notebook_path.name}: {time.perf_counter() - start:.0f} s")
