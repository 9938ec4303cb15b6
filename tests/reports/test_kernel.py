"""What a notebook finds in its kernel: its parameters, and nothing of an earlier run."""

import pytest
from nbformat.v4 import new_code_cell, new_notebook

from kvalib.reports.running.kernel import run_notebook
from tests.reports.tiny import alive

SHOW = "from kvalib.display import notebook_scenario\nprint(notebook_scenario().spot)"


@pytest.fixture(scope="module")
def spare():
    yield (kernels := [])
    for kernel in kernels:
        kernel.close()


def run(spare, defaults, *sources, timeout=400, **parameters):
    """What the last cell printed, or else the failure."""
    cells = [new_code_cell(defaults, metadata={"tags": ["parameters"]})]
    notebook = new_notebook(cells=[*cells, *map(new_code_cell, sources)])
    done, failure = run_notebook(notebook, parameters, timeout, spare=spare)
    return failure or done.cells[-1].outputs[0].text.strip()


@pytest.mark.parametrize(
    "own",
    [
        "# Parameters\ndesks = 3",
        "# Parameters\nspot = 99",
        "# Parameters\ndesks = 3  # Mine.\n",
        "# Parameters\nimport math\ndesks = 3\n",
        "# Parameters\ndesks = len('abc')\n",
    ],
)
def test_a_cell_of_ones_own_is_not_taken_for_papermills(spare, own):
    assert run(spare, own, SHOW) == "15.0"
    if "spot" not in own:  # Nor does it hide papermill's, by coming later.
        assert run(spare, "", own, SHOW, spot=20) == "20.0"


def test_papermills_cell_is_known_whatever_it_holds(spare):
    odd = {"threshold": float("inf"), "collateral_model": "csa", "rate": [[1, -0.01]]}
    show = SHOW.replace("()", "(own=['name'])")
    assert run(spare, "# Parameters\nname = ''", show, spot=21, name="Desk #1", **odd) == "21.0"


def test_a_kernel_is_used_again_with_no_trace_of_the_last_run(spare):
    first = run(spare, "", "import os\nleft = 1\nprint(os.getpid())", spot=30)
    look = "import os\nprint(os.getpid(), 'left' in globals(), 'spot' in globals(), len(In))"
    assert run(spare, "", look) == f"{first} False False 3"
    assert run(spare, "", SHOW) == "15.0"


def test_a_kernel_that_failed_or_ran_late_is_ended(spare):
    pid = int(run(spare, "", "import os\nprint(os.getpid())"))
    assert "did you mean 'spot'" in run(spare, "# Parameters\ndesks = 3", SHOW, spto=20)
    assert not spare and not alive(pid)
    pid = int(run(spare, "", "import os\nprint(os.getpid())"))
    assert run(spare, "", "while True: pass", timeout=0.5) == "timed out after 0.5 s"
    assert not spare and not alive(pid)
