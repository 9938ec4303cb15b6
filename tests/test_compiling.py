"""The cache of compiled code is never stale, and never in the way."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kvalib

# The smallest kernel that uses a formula of another file. A real one takes seconds to compile.
SMALL_KERNEL = """
from kvalib.jit import kernel
from kvalib.model.special import normal_cdf_from

@kernel
def delta(d: float) -> float:
    return normal_cdf_from(d, 0.0)
"""
DELTA = "from kvalib.model.small import delta; print(delta(40.0))"
REAL_DELTA = "print(kvalib.black_scholes(kvalib.Scenario(spot=1000)).delta)"
EDIT = """
special = pathlib.Path("kvalib/model/special.py")
special.write_text(special.read_text("utf-8").replace("{} - tail", "{} - tail"), "utf-8")
os.utime(special, (0, special.stat().st_mtime + {}))
"""
SPOIL, UNDO = EDIT.format(1.0, 0.5, 10), EDIT.format(0.5, 1.0, 20)


@pytest.fixture
def python(tmp_path):
    """Runs code on a copy of the library, with a cache of its own."""
    ignored = shutil.ignore_patterns("kvalib-*", "*.pyc.*")  # Machine code; files being written.
    shutil.copytree(Path(kvalib.__file__).parent, tmp_path / "kvalib", ignore=ignored)
    (tmp_path / "kvalib" / "model" / "small.py").write_text(SMALL_KERNEL, "utf-8")
    places = {"NUMBA_CACHE_DIR": tmp_path / "cache", "IPYTHONDIR": tmp_path / "ipython"}
    environment = os.environ | places | {"PYTHONDONTWRITEBYTECODE": "1"}
    environment["PYTHONPATH"] = f"{tmp_path}{os.pathsep}{environment['PYTHONPATH']}"

    def run(*lines):
        code = "\n".join(["import os, pathlib, kvalib", *lines])
        options = {"cwd": tmp_path, "env": environment, "text": True}
        return subprocess.check_output([sys.executable, "-c", code], **options).split()

    return run


def test_editing_a_formula_recompiles_the_kernels_that_use_it(python):
    assert python(REAL_DELTA, SPOIL) == ["1.0"]
    assert python(REAL_DELTA) == ["0.5"]


@pytest.mark.parametrize("priced_first", [False, True])
def test_autoreload_takes_an_edit_at_once_and_leaves_none_of_it_in_the_cache(python, priced_first):
    cells = ["%load_ext autoreload", "%autoreload 2", "import os, pathlib, kvalib.model.small"]
    cells += [*[DELTA] * priced_first, SPOIL, DELTA, UNDO, DELTA]
    shell = "from IPython import InteractiveShell; shell = InteractiveShell.instance()"
    printed = python(shell, f"for cell in {cells!r}: shell.run_cell(cell).raise_error()")
    assert printed == ["1.0"] * priced_first + ["0.5", "1.0"]
    assert python(DELTA) == ["1.0"]


def test_an_empty_or_cut_off_cache_file_is_compiled_again(python, tmp_path):
    assert python(DELTA) == ["1.0"]
    for kept in (0, 0.5):
        (path,) = (tmp_path / "cache").rglob("*.nbc")
        assert len(str(path.relative_to(tmp_path / "cache"))) < 60, "Windows allows 260 in all"
        path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
        assert python(DELTA) == ["1.0"]
    hits = "print(len(delta.entry.stats.cache_hits))"
    has_compiler = "import sys; print('numba.np.linalg' in sys.modules)"
    assert python(DELTA, hits, has_compiler) == ["1.0", "1", "False"]


def test_a_full_disk_costs_time_and_never_a_result(python, tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1024, 1024))"
    assert [python(limit, DELTA, DELTA) for _ in range(2)] == [["1.0", "1.0"]] * 2
    assert not list((tmp_path / "cache").rglob("*-*.*"))
    assert python(DELTA) == ["1.0"] and list((tmp_path / "cache").rglob("*.nbc"))


@pytest.mark.parametrize("terminal", [True, False])
def test_compiling_is_announced_once_on_a_terminal_and_not_from_the_cache(python, terminal):
    code = (
        f"import gc, io, sys; sys.stderr = io.StringIO(); sys.stderr.isatty = lambda: {terminal}",
        "from kvalib.model.small import delta; delta(40.0)",
        "print(sys.stderr.getvalue().count('compiling'), gc.isenabled())",
    )
    assert [python(*code) for _ in range(2)] == [[str(int(terminal)), "True"], ["0", "True"]]
