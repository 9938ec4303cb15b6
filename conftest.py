"""What makes the tests quick. Every worker, kernel and command inherits this environment."""

import os
import runpy
import sys
from pathlib import Path

pytest_plugins = ["tests.scheduling", "tests.lessons.handover", "tests.warm_kernels"]

# The workers fill the cores, and an idle BLAS thread spins.
for library in ("OPENBLAS", "OMP", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
# glibc would hand large arrays back to the system, and fault their pages in again.
os.environ.setdefault("MALLOC_TOP_PAD_", str(2**24))
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**28))
# Hundreds of processes import the same packages, and uv installs them without bytecode.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
STARTUP = Path(__file__).parent / "tests" / "startup"
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(STARTUP), os.getenv("PYTHONPATH")]))
runpy.run_path(str(STARTUP / "sitecustomize.py"))
