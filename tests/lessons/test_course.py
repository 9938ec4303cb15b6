"""What every notebook of the course must be. nbval checks the stored outputs themselves."""

import re
from importlib import import_module

import nbformat
import numpy as np
import papermill
import pytest

from kvalib.notebooks.support.marking import CORRECT, Choice, Exercise, Function, Number
from tests.lessons.dependence import WIDGET, repeats
from tests.lessons.running import FOLDER, solution_code, tagged, worked_solutions

COURSE = sorted(FOLDER.glob("[0-9]*.ipynb"))
READING = [*COURSE, *sorted(FOLDER.glob("appendix_*.ipynb"))]
OTHER_PARAMETERS = {"kind": "put", "maturity": 2.5, "strike": 100, "spot": 92, "volatility": "24%"}
OF_ONE_LESSON = {"07": {"table_paths": 20_000}}
SLIDER_ENDS = """
from kvalib.display.live_figure import LiveFigure
assert LiveFigure.shown and all(explorer.check_ends() >= 2 for explorer in LiveFigure.shown)
"""

every_lesson = pytest.mark.parametrize("path", COURSE, ids=lambda path: path.stem)


def cells(notebook, kind):
    return [cell for cell in notebook.cells if cell.cell_type == kind]


def outputs(notebook):
    return [output for cell in cells(notebook, "code") for output in cell.outputs]


def test_each_lesson_has_a_number_of_its_own():
    numbers = [int(path.name[:2]) for path in COURSE]
    assert numbers == list(range(18))


@pytest.mark.parametrize(
    "path", [*READING, *FOLDER.glob("*report.ipynb")], ids=lambda path: path.stem
)
def test_is_stored_executed_small_and_clean(path):
    notebook, text = nbformat.read(path, as_version=4), path.read_text(encoding="utf-8")
    code = cells(notebook, "code")
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert not [
        o for o in outputs(notebook) if o.output_type == "error" or o.get("name") == "stderr"
    ]
    assert path.stat().st_size < 1.5e6
    assert len(tagged(notebook, "parameters")) == (not path.stem.startswith("appendix"))
    assert not re.search(r'[" (]/(work|root|tmp|home|Users)/', text)
    assert "widget-view" not in text
    assert "nbval-" not in text.lower().replace("_", "-"), "no cell may opt out of nbval"


@every_lesson
def test_has_the_parts_of_a_lesson(path):
    notebook, position = nbformat.read(path, as_version=4), COURSE.index(path)
    prose = "\n".join(cell.source for cell in cells(notebook, "markdown"))
    figures = [o for o in outputs(notebook) if "image/png" in o.get("data", {})]
    assert "minutes" in notebook.cells[0].source
    assert "## What you learned" in prose and "## Sources" in prose
    assert len(figures) >= (4 if position else 2)
    assert len(prose.split()) >= (1500 if position else 700)
    assert len(worked_solutions(notebook)) >= (3 if position else 1)
    for following in FOLDER.glob(f"{int(path.name[:2]) + 1:02}_*.ipynb"):
        assert f"]({following.name})" in notebook.cells[-1].source
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", prose):
        assert (FOLDER / target).exists(), target


@pytest.mark.parametrize("path", READING, ids=lambda path: path.stem)
def test_the_plumbing_is_out_of_sight(path):
    code = cells(nbformat.read(path, as_version=4), "code")
    shown = [c.source for c in code if not c.metadata.get("jupyter", {}).get("source_hidden")]
    assert not [
        cell.source for cell in code if re.search(r"^\s*assert ", cell.source, re.MULTILINE)
    ]
    assert not [source for source in shown if re.search(r"\b(say|label|panels)\(|\.plot\(", source)]
    lengths = [len([line for line in source.splitlines() if line.strip()]) for source in shown]
    assert sum(lengths) <= 170 and max(lengths, default=0) <= 20


def exercises_of(path):
    """Each exercise's object, and the text that sets it."""
    notebook = nbformat.read(path, as_version=4)
    found, (folder,) = [], FOLDER.glob(f"support/lesson{path.name[:2]}_*")
    for cell in tagged(notebook, "exercise"):
        (name,) = re.findall(r"exercises\.(\w+)\.check\(", cell.source)
        module = import_module(f"kvalib.notebooks.support.{folder.name}.exercises")
        assert "".join(output.text for output in cell.outputs) == "No answer yet.\n"
        found.append((getattr(module, name), notebook.cells[notebook.cells.index(cell) - 1].source))
    assert len(found) == len(worked_solutions(notebook))
    return found


def as_written(exercise: Exercise, answer):
    """What a student would hand in: a number is rounded to the precision asked for."""
    if not isinstance(exercise, Number):
        return answer
    rounded = np.vectorize(lambda x: float(f"{x:.{exercise.figures or 15}g}"))
    return rounded(answer()).tolist()


@every_lesson
def test_exercises_accept_the_answer_and_recognise_each_mistake(path):
    exercises = exercises_of(path)
    assert any(isinstance(exercise, Function) for exercise, _ in exercises)
    for exercise, text in exercises:
        assert isinstance(exercise, Choice) or exercise.precision in text
        assert not isinstance(exercise, Function) or len(exercise.inputs) >= 3
        assert exercise.verdict(as_written(exercise, exercise.right)) == CORRECT
        assert len(exercise.mistakes) >= 2
        for hint, mistake in exercise.mistakes.items():
            assert exercise.verdict(as_written(exercise, mistake)) == f"Not quite. {hint}"


@pytest.mark.parametrize("path", READING, ids=lambda path: path.stem)
def test_maths_renders_on_github_too(path):
    for cell in cells(nbformat.read(path, as_version=4), "markdown"):
        text = re.sub(r"```.*?```|`[^`]*`", "", cell.source, flags=re.DOTALL)
        assert text.count("$") % 2 == 0, text
        assert not re.search(r"\\(operatorname|newcommand|label|eqref|tag|\[|\()", text), text
        for inline in re.findall(r"\$([^$]+)\$", re.sub(r"\$\$.*?\$\$", "", text, flags=re.DOTALL)):
            assert inline == inline.strip() and "\n" not in inline, inline


def test_only_cells_that_no_parameter_reaches_or_needs_are_spared_a_second_run():
    spared = ["show.diagram()", "aside = fixed + 1", "show.curve(aside, shadowed)"]
    kept = [
        "import show\nscenario = start()\nfixed, listed, table = 1, [], {}",
        "def shadowed(strike): return strike\ndef late(): return later",
        "later = 2 * strike\nlisted.append(strike)\ntable[0] = scenario",
        *(f"show.curve({name})" for name in ("strike", "scenario", "late", "listed", "table")),
        *("base = 3", "def scaled(x): return base * x", "show.curve(scaled(strike))"),
        *("drawn = []", "drawn.append(fixed)", "show.widget(drawn)"),
    ]
    code = [nbformat.v4.new_code_cell(source) for source in spared + kept]
    code[-1].outputs = [nbformat.v4.new_output("display_data", {"text/plain": WIDGET})]
    assert [cell.source for cell in repeats(code, ["strike"])] == spared


@every_lesson
@pytest.mark.any_worker
def test_runs_under_other_parameters_with_its_solutions_and_slider_ends(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    for cell in worked_solutions(notebook):
        assert cell.source.startswith("<details>")
        runnable = nbformat.v4.new_code_cell(solution_code(cell), metadata={"tags": ["solution"]})
        notebook.cells[notebook.cells.index(cell)] = runnable
    parameters = OTHER_PARAMETERS | OF_ONE_LESSON.get(path.name[:2], {})
    for cell in repeats(cells(notebook, "code"), parameters):
        notebook.cells.remove(cell)
    notebook.cells.append(nbformat.v4.new_code_cell(SLIDER_ENDS))
    done = papermill.execute_notebook(
        notebook, None, parameters, progress_bar=False, execution_timeout=400, cwd=tmp_path
    )
    assert not [output.text for output in outputs(done) if output.get("name") == "stderr"]
    for cell in worked_solutions(done):
        printed = "".join(output.get("text", "") for output in cell.outputs)
        assert "Correct." in printed and "Not quite" not in printed, cell.source
