"""Shorten the wait for numba, and explain it."""

import gc
import sys
from typing import Any

from numba.core import codegen, compiler, event


class _InnerLibrary(codegen.JITCodeLibrary):
    """Code that only kernels call. Each takes a copy, and optimises and assembles that.

    numba would also do both for the original, which never runs, and for its callers at every depth.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        module: Any = vars(self)["_final_module"]
        self._final_module = module.clone()
        for function in module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM makes no machine code of these.
        super()._finalize_specific()


class InnerCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *more: Any) -> None:
        super().__init__(typing, target, _InnerLibrary(target.codegen(), "inner"), *more)


class _WhileCompiling(event.Listener):
    """Explains the pause on a terminal, and shortens it. numba calls it only on a cache miss."""

    told, depth, collecting = False, 0, False

    def on_start(self, started: Any) -> None:
        module = getattr(started.data["dispatcher"].py_func, "__module__", None) or ""
        if not self.depth and not module.startswith("kvalib."):
            return
        if not self.depth:
            self.collecting = gc.isenabled()
            gc.disable()  # The compiler makes millions of objects, and frees few.
        self.depth += 1
        if not self.told and sys.stderr and sys.stderr.isatty():
            self.told = True
            print("kvalib: compiling a solver: some seconds, the first time only", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        if self.depth == 1 and self.collecting:
            gc.enable()
        self.depth = max(self.depth - 1, 0)


event.register("numba:compile", _WhileCompiling())
