import pickle
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbval.kernel import CURRENT_ENV_KERNEL_NAME, RunningKernel

from tests.lessons import running
from tests.lessons.handover import names_in

ROOT = Path(__file__).parents[2]


def test_a_changed_number_fails_the_projects_own_nbval_settings(tmp_path):
    def cell(stored):
        output = nbformat.v4.new_output("stream", name="stdout", text=f"xva {stored}\n")
        return nbformat.v4.new_code_cell(
            "print('xva', -0.04605)", outputs=[output], execution_count=1
        )

    path = tmp_path / "changed.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=[cell(-0.04605), cell(-0.04606)]), path)
    command = [sys.executable, "-m", "pytest", "-n0", "-c", ROOT / "pyproject.toml", path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "1 failed, 1 passed" in done.stdout


def test_a_kernel_hands_over_what_it_can_and_a_second_run_gives_the_rest(monkeypatch):
    source = "rate = 2\ndef cost(x): return rate * x\nstream = (n for n in (7, 8))"
    kernel = RunningKernel(CURRENT_ENV_KERNEL_NAME)
    try:
        kernel.await_reply(kernel.execute_cell_input(source), timeout=60)
        pickled = names_in(kernel)
    finally:
        kernel.stop()
    assert set(pickle.loads(pickled)) == {"rate", "cost"}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    monkeypatch.setattr(running, "read_lesson", lambda _: notebook)
    monkeypatch.setitem(running.HANDED_OVER, running.lesson_path("00"), pickled)
    lesson = running.run_lesson("00")
    assert lesson.cost(3) == 6 and "stream" not in vars(lesson)
    with pytest.warns(UserWarning, match="stream did not come from nbval"):
        assert next(lesson.stream) == 7
    assert not hasattr(lesson, "misspelt")
