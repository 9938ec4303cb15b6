"""What a lesson's own cells define, so that tests can check it."""

import contextlib
import io
import pickle
import re
import warnings
from pathlib import Path
from types import SimpleNamespace

import nbformat

FOLDER = Path(__file__).parents[2] / "notebooks"
HANDED_OVER = {}  # For each notebook, its names as nbval's kernel pickled them. See handover.py.
# Run after a lesson's cells, to give a name to what its support modules have already worked out.
EPILOGUES = {
    "07": """
table3 = tables.recomputed(table_paths, seed)
repeats = {cells: show.repeats(distressed, seed, cells) for cells in (16, 4)}
rules = "random", "right", "left"
by_rule = {(rule, n): show.by_rule(rule, n, seed) for rule in rules for n in show.STEP_COUNTS}
"""
}


def lesson_path(prefix):
    (path,) = FOLDER.glob(f"{prefix}_*.ipynb")
    return path


def claims_of(notebook_path):
    """The test file that checks a notebook's claims, if it has one."""
    prefix = re.match(r"\d\d|appendix_[a-z]", notebook_path.name)
    name = prefix and f"test_{'lesson' * prefix[0].isdigit()}{prefix[0]}.py"
    return next(Path(__file__).parent.glob(name), None) if name else None


def read_lesson(prefix):
    return nbformat.read(lesson_path(prefix), as_version=4)


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", ())]


def worked_solutions(notebook):
    """The solutions that hold code: all but the model answer to a question of judgement."""
    return [cell for cell in tagged(notebook, "solution") if "judgement" not in cell.metadata.tags]


def solution_code(cell):
    return "\n".join(re.findall(r"```python\n(.*?)```", cell.source, flags=re.DOTALL))


def run_here(prefix):
    import matplotlib.pyplot as plt

    names = {}
    with contextlib.redirect_stdout(io.StringIO()), plt.rc_context():
        for cell in read_lesson(prefix).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
                plt.close("all")
        exec(EPILOGUES.get(prefix, ""), names)
    return names


class HandedOver(SimpleNamespace):
    """Names from nbval's run. Asking for one that could not be pickled runs the lesson here."""

    def __getattr__(self, name):
        if name.startswith("_") or "_prefix" not in vars(self):
            raise AttributeError(name)
        warnings.warn(f"{name} did not come from nbval, so the lesson runs again", stacklevel=2)
        vars(self).update(run_here(vars(self).pop("_prefix")))
        return getattr(self, name)


def run_lesson(prefix):
    """The names that the lesson's cells define, with its default parameters."""
    import matplotlib

    matplotlib.use("agg")
    if pickled := HANDED_OVER.pop(lesson_path(prefix), None):
        return HandedOver(**pickle.loads(pickled), _prefix=prefix)
    return SimpleNamespace(**run_here(prefix))
