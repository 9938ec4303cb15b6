"""The two decorators of the numerical code.

To read a formula or a kernel, ignore its decorator: each is plain Python too.
"""

from collections.abc import Callable
from functools import update_wrapper
from inspect import signature
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from kvalib.code_cache import DIGEST, KernelCache, source_digest
from kvalib.compiling import InnerCompiler

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG: Any = numba.config  # Its attributes are made at run time.
# No division checks, so that loops vectorise; fused multiply-adds, but no other fast maths.
_OPTIONS: Any = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def formula(function: Function) -> Function:
    """Code that makes no arrays. It is compiled into the kernels that use it.

    Called from Python, it runs as Python.
    """
    return _register(function, is_kernel=False)


def kernel(function: Function) -> Function:
    """Code that may make arrays. Called from Python, it is compiled, cached and free of the GIL."""
    return _register(function, is_kernel=True)


def tuned(**options: Any) -> Callable[[Function], Function]:
    """Further options for numba, above either decorator. They change speed, and never results."""

    def tune(compiled: Any) -> Any:
        compiled.targetoptions |= options
        return compiled

    return tune


class _Compiled:
    """A function that numba compiles on first use, and again after a formula has been reloaded."""

    def __init__(self, function: Callable[..., Any], is_kernel: bool) -> None:
        update_wrapper(self, function)
        self.py_func, self.code, self.is_kernel = function, function.__code__, is_kernel
        self.targetoptions = dict(_OPTIONS)
        if not is_kernel:
            # It need not count references to arrays. If scalar it is inlined, so loops vectorise.
            scalar = not any(map(_holds_arrays, function.__annotations__.values()))
            self.targetoptions |= {"_nrt": False, "forceinline": scalar}
        self.entry: Any = None
        self.inner: Any = None

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if not self.is_kernel or _CONFIG.DISABLE_JIT:
            return self.py_func(*arguments, **named)
        if named:
            arguments = signature(self.py_func).bind(*arguments, **named).args
        return (self.entry or self._new_entry(arguments))(*arguments)

    def _new_entry(self, arguments: tuple[Any, ...]) -> Any:
        entry = numba.njit(nogil=True, **self.targetoptions)(self.py_func)
        if _is_as_imported():
            entry._cache = KernelCache(self.py_func)
            with entry._cache.turn():
                entry.compile(tuple(map(numba.typeof, arguments)))
        self.entry = entry
        return entry

    @property
    def _numba_type_(self) -> Any:
        """What numba finds under this name in another function."""
        if self.inner is None:
            options: Any = self.targetoptions | {"no_cpython_wrapper": True}
            self.inner = numba.njit(pipeline_class=InnerCompiler, **options)(self.py_func)
        return numba.typeof(self.inner)


def _holds_arrays(kind: Any) -> bool:
    fields = getattr(kind, "__annotations__", {}) if isinstance(kind, type) else {}
    return kind == Array or Array in fields.values()


_REGISTRY: dict[str, _Compiled] = {}
_reloaded = False


def _register(function: Any, is_kernel: bool) -> Any:
    """A name that comes again has been reloaded, as by %autoreload, and every kernel is stale."""
    global _reloaded
    name = f"{function.__module__}.{function.__qualname__}"
    if name not in _REGISTRY:
        _REGISTRY[name] = _Compiled(function, is_kernel)
    else:
        _REGISTRY[name].__init__(function, is_kernel)  # type: ignore[misc]  # Others have imported it.
        _reloaded = True
        for compiled in _REGISTRY.values():
            compiled.entry = compiled.inner = None
    return _REGISTRY[name]


def _is_as_imported() -> bool:
    """Whether the code in memory is still the source that the cache is named after."""
    patched = any(each.py_func.__code__ is not each.code for each in _REGISTRY.values())
    return not (_reloaded or patched) and source_digest() == DIGEST


def default_threads() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS."""
    return int(_CONFIG.NUMBA_NUM_THREADS)
