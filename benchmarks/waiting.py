"""What a person waits for: the first price, a later one, and a slider."""

import os
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Row, beside, in_new_process, show
from tests.notebooks import lab

# A first price, which also notes how many of its seconds LLVM took.
FIRST_PRICE = """
import atexit, os, pathlib, sys, kvalib
from numba.core.event import install_timer
with install_timer("numba:llvm_lock", lambda time: pathlib.Path("llvm").write_text(str(time))):
    kvalib.price(kvalib.Scenario())
atexit.register(lambda: (sys.stdout.flush(), os._exit(0)))  # The wait ends with the price.
"""


def start_up() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as empty:
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": empty}, "cwd": empty}
        first = in_new_process(FIRST_PRICE, **options)[0]
        in_llvm = float(Path(empty, "llvm").read_text())
        start = statistics.median(in_new_process(FIRST_PRICE, **options)[0] for _ in range(5))
        rest = in_new_process("from kvalib.cli import main; main(['compile'])", **options)[0]
    yield beside(
        "The first price after install, which compiles", first, "in a later process", start
    )
    yield beside("… of which outside LLVM", first - in_llvm, "the same", start)
    yield Row("`kvalib compile`, for all the other solvers", show(rest))


def explorer() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, lab.running_explorer(Path(folder)) as page:
        fields, keys = (
            ("spot", "volatility", "cds_spread", "hurdle_rate"),
            ["ArrowRight", "ArrowLeft"],
        )
        waits = [
            lab.nudge_explorer(page, field, key) / 1000 for field in fields for key in keys * 6
        ]
        lab.build_portfolio(page)
        # Always onwards, since a part's price is remembered and a step back would cost less.
        fields = ("correlation", "rate_volatility", "spot", "cds_spread")
        netted = [lab.nudge_explorer(page, field) / 1000 for field in fields for _ in range(12)]
    for title, times in (
        ("The explorer, slider to all four charts", waits),
        ("… for a swap and two underlyings", netted),
    ):
        slowest = f"slowest of {len(times)}: {show(max(times))}"
        yield Row(title, show(statistics.median(times)), slowest)


def sliders() -> Iterator[Row]:
    medians = []
    for path in sorted(lab.NOTEBOOKS.glob("[0-9]*.ipynb")):
        with (
            tempfile.TemporaryDirectory() as folder,
            lab.running_notebook(path.name, Path(folder)) as page,
        ):
            lab.explorers(page).first.wait_for()
            for explorer in lab.explorers(page).all():
                handle = explorer.locator(".noUi-handle").first
                at_top = handle.get_attribute("aria-valuenow") == handle.get_attribute(
                    "aria-valuemax"
                )
                keys = ["ArrowRight", "ArrowLeft"][:: -1 if at_top else 1] * 6
                waits = [lab.move_slider(page, explorer, key) / 1000 for key in keys]
                medians.append((statistics.median(waits), path.name[:2]))
    slowest = f"slowest, in {max(medians)[1]}: {show(max(medians)[0])}"
    middle = statistics.median(wait for wait, _ in medians)
    yield Row(f"A lesson's slider to its figure, median of {len(medians)}", show(middle), slowest)


BENCHMARKS = [start_up, explorer, sliders]
