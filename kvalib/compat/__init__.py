"""The import paths and names of earlier releases, which lead to their present places."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from kvalib import code_cache, jit
from kvalib.inputs.formats import raw_rows
from kvalib.model import notices
from kvalib.solvers.ldg import adjustment, level, mesh

SUPPORT = "notebooks.support"
# Modules that went into a folder under their own names: (from, to), and the names.
_GATHERED = {
    ("", "pricing"): "exposure netting pde result sweeps",
    ("solvers", "solvers.ldg"): "adjustment basis imex paper_scheme",
    ("inputs", "inputs.formats"): "csv_files decimal_marks headers raw_rows sources tables "
    "workbooks yaml_json",
    ("inputs", "inputs.desk"): "checks doubts grouping market positions quotes translation",
    ("reports", "reports.running"): "folder jobs notebooks",
    ("reports", "reports.pages"): "index maths",
    ("reports", f"{SUPPORT}.report"): "charts wording",
}
_LESSONS = """start replication capital picard ldg imex convergence fbsde sensitivities netting
    exposure collateral own_model""".split()  # noqa: SIM905
_PARTS = {"lesson": "figures", "figures": "paper_figures"} | {
    part: part for part in ("exercises", "diagrams", "tables", "pricing")
}
MOVED = {
    **{
        f"{old}.{name}".lstrip("."): f"{new}.{name}"
        for (old, new), names in _GATHERED.items()
        for name in names.split()
    },
    **{
        f"{SUPPORT}.{old}{number:02}": f"{SUPPORT}.lesson{number:02}_{topic}.{new}"
        for number, topic in enumerate(_LESSONS)
        for old, new in _PARTS.items()
    },
    **{
        f"{SUPPORT}.explorer_{name}": f"{SUPPORT}.explorer.{name}"
        for name in ("charts", "form", "picture", "terms")
    },
    f"{SUPPORT}.appendix_a": f"{SUPPORT}.appendices.misprints",
    f"{SUPPORT}.appendix_a_trials": f"{SUPPORT}.appendices.trials",
    f"{SUPPORT}.appendix_b": f"{SUPPORT}.appendices.glossary",
    "display.explorer": "compat.lesson_widget",
    "inputs.decoding": "compat.decoding",
    "inputs.footers": "inputs.formats.tables",
    "model.terms": "model.kernel_inputs",
    "reports.blocks": "compat.first_report",
    "reports.names": "reports.running.folder",
    "reports.pictures": "reports.pages.rendering",
    "reports.planning": "reports.running.jobs",
    "reports.reading": "inputs.reader",
    "reports.report_tables": f"{SUPPORT}.report.tables",
    "text": "inputs.typed_values",
}


class Redirect:
    """A finder and loader for `sys.meta_path`. Both paths give the one module."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        moved = package == "kvalib" and old in MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("kvalib.")
        # What a lesson has stopped using is kept beside the lessons, under the old module's name.
        retired = f"kvalib.{SUPPORT}.compat{old.removeprefix(SUPPORT)}"
        is_retired = old.startswith(SUPPORT) and find_spec(retired)
        sys.modules[module.__name__] = import_module(
            retired if is_retired else f"kvalib.{MOVED[old]}"
        )


def former_module(successor: str) -> Callable[[str], Any]:
    """A `__getattr__` for a module whose names have gone to its `successor`."""

    def forward(name: str) -> Any:
        # `from package import submodule` asks here first, and must not load the successor.
        if name.startswith("__") or find_spec(f"{successor.rpartition('.')[0]}.{name}"):
            raise AttributeError(name)
        return getattr(import_module(successor), name)

    return forward


sys.meta_path.append(Redirect())
vars(jit)["CACHE_FOLDER"] = code_cache.CACHE_FOLDER
vars(notices)["untold"] = notices.silence_notices
vars(raw_rows)["notice"] = lambda text: notices.tell([[text]])
vars(adjustment).update(vars(mesh) | {"Problem": level.Problem} | vars(adjustment))
