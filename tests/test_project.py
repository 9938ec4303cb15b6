"""The package's own rules: what it exports, what it imports, and that its files agree."""

import ast
import doctest
import importlib
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import kvalib
from kvalib.model.scenario import DEFAULTS, FIELDS

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python(code, **options):
    return subprocess.check_output([sys.executable, "-c", code], text=True, **options).strip()


def test_environment_yml_agrees_with_pyproject():
    *listed, extra = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    *from_pip, itself = extra["pip"]
    from_conda = [text for text in PROJECT["dependencies"] if text not in from_pip]
    assert listed == [f"python{PROJECT['requires-python']}", *from_conda, "pip"]
    assert set(from_pip) <= set(PROJECT["dependencies"])
    assert itself == "--editable ."


def test_every_requirement_has_a_tested_version_that_meets_it():
    pins = dict(re.findall(r"^(\S+)==(\S+)$", (ROOT / "constraints.txt").read_text(), re.MULTILINE))
    for text in sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"]):
        requirement = Requirement(text)
        assert pins[requirement.name] in requirement.specifier


def test_import_is_light_and_compiles_nothing():
    heavy = {"matplotlib", "pandas", "IPython", "ipywidgets", "nbformat", "papermill", "sympy"}
    code = (
        "from numba.core.event import install_recorder\n"
        "with install_recorder('numba:compile') as compiled:\n"
        "    import sys, kvalib\n"
        f"print(len(compiled.buffer), sorted({heavy} & sys.modules.keys()))"
    )
    assert python(code) == "0 []"


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(("goal", "uses"), [("report", "price"), ("book", "portfolio profiles")])
def test_make_compiles_for_its_goal_with_only_what_it_installs_first(goal, uses):
    first = re.search(r"^CORE := (.+)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1].split()
    later = {Requirement(text).name for text in PROJECT["dependencies"]} - {*first, "numpy"}
    installed = packages_distributions().items()
    modules = [name for name, owners in installed if later & {*map(canonicalize_name, owners)}]
    assert {"matplotlib", "tqdm", "PIL"} <= {*modules}
    steps = subprocess.check_output(["make", "--dry-run", "--always-make", goal], cwd=ROOT)
    script, *files = re.search(r"-m (scripts[^>]+)", steps.decode())[1].split()
    code = f"""
import multiprocessing, runpy, sys
sys.modules.update(dict.fromkeys({modules}))
sys.argv[1:] = {files}
multiprocessing.Process.start = lambda self: (self.run(), print(*self._args, end=" "))
runpy.run_module({script!r}, run_name="__main__")
"""
    assert python(code, cwd=ROOT) == uses


def test_imports_point_one_way():
    layers = {"model": 0, "solvers": 1, "inputs": 3, "display": 3, "reports": 4}
    layers |= dict.fromkeys(("cli", "__main__", "__init__"), 5)
    layers |= dict.fromkeys(
        ("code_cache", "compiling", "errors", "jit", "markup", "compat", "progress", "version"), -1
    )
    for path in (ROOT / "kvalib").rglob("*.py"):
        if "compat" in path.parts:  # It reaches wherever old programs did.
            continue
        own = layers.get(path.relative_to(ROOT / "kvalib").parts[0].removesuffix(".py"), 2)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("kvalib"):
                assert layers.get(f"{node.module}.".split(".")[1], 2) <= own, (path, node.module)


@pytest.mark.parametrize(
    "module", ["", ".model.scenario", ".model.supervisory", ".pricing.price", ".pricing.sweeps"]
)
def test_docstring_examples(module):
    names = {name: getattr(kvalib, name) for name in kvalib.__all__}
    outcome = doctest.testmod(importlib.import_module(f"kvalib{module}"), extraglobs=names)
    assert outcome.attempted and not outcome.failed


def test_the_parameter_table_is_the_declared_one():
    page = (ROOT / "docs" / "parameters.md").read_text("utf-8")
    for name, field in FIELDS.items():
        default = field.when_empty if DEFAULTS[name] is None else DEFAULTS[name]
        allowed = ", ".join(field.choices) or f"{field.low:g} to {field.high:g}"
        allowed = allowed.replace("-inf to inf", "any") + ", or a curve" * field.takes_curve
        row = (
            f"| `{name}` | {field.label} | {field.symbol} | {field.unit} | {default} | {allowed} |"
        )
        assert row in page


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in kvalib.__all__ if f"`{name}" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text("utf-8")


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/api.md", "docs/parameters.md", "docs/books.md", "docs/portfolios.md"],
)
def test_python_examples_run(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})
