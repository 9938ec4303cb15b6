"""Print every benchmark as a Markdown table: ``python -m benchmarks [NAME]...``."""

import os
import platform
import sys

import numba

from benchmarks import accuracy, batches, desk, portfolios, rivals, scaling, waiting
from kvalib.errors import suggestion

everything = {
    benchmark.__name__: benchmark
    for module in (rivals, scaling, desk, portfolios, waiting, batches, accuracy)
    for benchmark in module.BENCHMARKS
}
for name in set(sys.argv[1:]) - everything.keys():
    sys.exit(f"{name}: unknown benchmark; {suggestion(name, everything)}")

print(f"{os.cpu_count()} cores, {platform.machine()}", end=", ")
print(f"Python {platform.python_version()}, numba {numba.__version__}\n")
print("| Work | kvalib | Beside | Ratio |\n|---|---|---|---|")
for name in sys.argv[1:] or everything:
    for row in everything[name]():
        print(f"| {' | '.join(row)} |", flush=True)
