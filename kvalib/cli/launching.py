"""The processes that the commands start: compilers, and the explorer's server."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib.resources import files
from pathlib import Path

import kvalib
from kvalib.code_cache import CACHE_FOLDER
from kvalib.inputs.case import Case
from kvalib.jit import default_threads
from kvalib.model.kernel_inputs import build_model
from kvalib.reports.running.lifetime import SILENT, tied
from kvalib.solvers.adjoint import trade_shares

_SWAP = {
    "trades": [{"kind": "swap", "quantity": 1, "fixed_rate": 0.01, "maturity": 1}],
    **dict.fromkeys(("rate", "rate_volatility", "hurdle_rate"), 0.01),
    **dict.fromkeys(("bank_intensity", "counterparty_intensity"), 0.01),
}
# A small use of every kernel, in the order in which a reader first needs them.
_USES = {
    "price": lambda s: kvalib.price(s),
    "profiles": lambda s: (
        kvalib.black_scholes(s),
        kvalib.capital_breakdown(s),
        kvalib.exposure_profile(s.replace(closeout="riskfree"), [0.5]),
    ),
    "portfolio": lambda s: kvalib.price(kvalib.Portfolio(**_SWAP)),
    "pde": lambda s: kvalib.solve_pde(s, 8).gamma(s.spot),
    "picard": lambda s: (kvalib.price(s, "picard"), kvalib.simulate_hedge(s, 2, 2)),
    "allocation": lambda s: trade_shares(build_model(s.replace(trades=[{}, {}])), s.spot, 1),
    "fbsde": lambda s: kvalib.solve_fbsde(s, 4, 200, spot_paths=800, progress=False),
    "expectation": lambda s: kvalib.price(s.replace(closeout="riskfree"), "expectation"),
}


def compile_everything() -> None:
    """Fill the cache, on every core."""
    with ProcessPoolExecutor(
        min(default_threads(), 4), multiprocessing.get_context("spawn")
    ) as pool:
        list(pool.map(use, _USES))


def use(name: str) -> None:
    _USES[name](kvalib.Scenario(closeout="risky"))
    with suppress(OSError):
        Path(CACHE_FOLDER, f"{name}.ready").touch()


def report_uses(cases: Sequence[Case]) -> list[str]:
    """What the reports on these cases would wait longest for."""
    sets = [case.scenario for case in cases if isinstance(case.scenario, kvalib.Scenario)]
    wanted = {
        "price": bool(sets),
        "allocation": any(len(each.book) > 1 for each in sets),
        **dict.fromkeys(("portfolio", "profiles"), len(sets) < len(cases)),
    }
    return [name for name, is_wanted in wanted.items() if is_wanted]


@contextmanager
def compiling_ahead(uses: Sequence[str]) -> Iterator[None]:
    """Compile while the block starts up. Whoever needs a kernel waits for it, by its lock."""
    with ExitStack() as stack:
        for name in (name for name in uses if not Path(CACHE_FOLDER, f"{name}.ready").exists()):
            command = [sys.executable, "-P", "-c", f"import {__name__} as m; m.use({name!r})"]
            stack.enter_context(tied(subprocess.Popen(command, start_new_session=True, **SILENT)))
        yield


def explore(port: int, browser: bool) -> int:
    """Serve the explorer with Voilà, to this machine alone, until it is stopped."""
    from ipykernel.kernelspec import write_kernel_spec

    command = [
        *(sys.executable, "-m", "voila", str(files("kvalib.notebooks") / "explorer.ipynb")),
        *("--Voila.ip=127.0.0.1", f"--port={port}", "--token", *["--no-browser"] * (not browser)),
        "--VoilaConfiguration.show_tracebacks=True",
    ]
    with (
        compiling_ahead(["price", "profiles", "portfolio"]),
        tempfile.TemporaryDirectory() as folder,
    ):
        # This Python comes before the user's own "python3" kernel, which may be another.
        write_kernel_spec(Path(folder, "kernels", "python3"))
        path = os.pathsep.join(filter(None, [folder, os.environ.get("JUPYTER_PATH")]))
        environment = os.environ | {"JUPYTER_PATH": path}
        server = subprocess.Popen(command, env=environment, start_new_session=True)
        with tied(server, gently=True):  # So that it stops its kernels.
            return server.wait()
