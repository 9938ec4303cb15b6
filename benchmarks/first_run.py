"""From a clone to a book's reports: ``python -m benchmarks.first_run COMMIT [ROUNDS [BOOK]]``.

HEAD and COMMIT take turns. Each run has a new clone and empty caches, so it downloads, installs and
compiles everything. It needs the network and some minutes, and so is run by itself. BOOK is a
folder of `notebooks/`, by default the one that every release has.
"""

import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import seconds

ROOT = Path(__file__).parents[1]
CACHES = ("PIP_CACHE_DIR", "UV_CACHE_DIR", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")


def first_run(commit: str, book: str) -> dict[str, float]:
    """Seconds for each step."""
    files = f"POSITIONS=notebooks/{book}/positions.csv", f"MARKET=notebooks/{book}/market.yaml"
    with tempfile.TemporaryDirectory() as scratch:
        clone = Path(scratch, "clone")
        environment = os.environ | {name: str(Path(scratch, name)) for name in CACHES}

        def run(*command: str | Path, folder: Path = clone) -> float:
            options = {"cwd": folder, "env": environment, "stdout": subprocess.DEVNULL}
            return seconds(lambda: subprocess.run(command, check=True, **options))

        def processor_time() -> float:
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

        cloning = run("git", "clone", "--quiet", "--no-checkout", ROOT, clone, folder=ROOT)
        cloning += run("git", "checkout", "--quiet", "--detach", commit)
        making = run("make", "book", *files)
        reporting = time.time() - (clone / ".venv" / "base").stat().st_mtime  # The install's end.
        times = {
            "Clone and install": cloning + making - reporting,
            "The first reports, which compile": reporting,
        }
        times["From clone to reports"] = sum(times.values())
        assert len(list(clone.glob("out/book/*.html"))) == 5, "four reports and their index"
        shutil.rmtree(clone / "out")
        before = processor_time()
        times["The same reports again"] = run("make", "book", *files)
        return times | {"… again, in CPU seconds": processor_time() - before}


def main(other: str, rounds: str = "1", book: str = "book") -> None:
    names = ["git", "rev-parse", "HEAD", other]
    commits = subprocess.check_output(names, cwd=ROOT, text=True).split()
    laps = [[first_run(commit, book) for commit in commits] for _ in range(int(rounds))]
    print(f"| Seconds, median of {rounds} | HEAD | {other} | Ratio |\n|---|---|---|---|")
    for step in laps[0][0]:
        ours, theirs = (statistics.median(lap[side][step] for lap in laps) for side in (0, 1))
        print(f"| {step} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.2f} |")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3, 4):
        sys.exit(__doc__)
    main(*sys.argv[1:])
