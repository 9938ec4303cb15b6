"""Compile while `make` installs: ``python -m scripts.compile_ahead [POSITIONS MARKET]``.

A book gets the solvers of its reports, and anything else that of a price. Only the Makefile's CORE
is installed yet. Nothing depends on success: a command compiles whatever it does not find.
"""

import sys
from multiprocessing import Process

from kvalib import read_book
from kvalib.cli.launching import report_uses, use

if __name__ == "__main__":
    files = sys.argv[1:]
    for name in report_uses(read_book(*files)) if files else ["price"]:
        Process(target=use, args=[name]).start()
