"""Run a lesson's own cells in this process, so that tests can check what they define."""

import contextlib
import io
import re
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import matplotlib.pyplot as plt
import nbformat

FOLDER = Path(__file__).parents[2] / "notebooks"


def read_lesson(prefix):
    (path,) = FOLDER.glob(f"{prefix}_*.ipynb")
    return nbformat.read(path, as_version=4)


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", ())]


def worked_solutions(notebook):
    """The solutions that hold code: all but the model answer to a question of judgement."""
    return [cell for cell in tagged(notebook, "solution") if "judgement" not in cell.metadata.tags]


def solution_code(cell):
    return "\n".join(re.findall(r"```python\n(.*?)```", cell.source, flags=re.DOTALL))


def run_lesson(prefix):
    """The names that the lesson's cells define, with its default parameters."""
    matplotlib.use("agg")
    names = {}
    with contextlib.redirect_stdout(io.StringIO()), matplotlib.rc_context():
        for cell in read_lesson(prefix).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
                plt.close("all")
    return SimpleNamespace(**names)
