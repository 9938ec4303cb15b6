"""Machine code on disk. A cache that is damaged, or cannot be written, costs only time."""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

_PACKAGE = Path(__file__).parent
_CHECK_BYTES = hashlib.sha256().digest_size


def source_digest() -> str:
    paths = [
        _PACKAGE / "jit.py",
        _PACKAGE / "compiling.py",
        *_PACKAGE.glob("model/**/*.py"),
        *_PACKAGE.glob("solvers/**/*.py"),
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()[:12]


def _cache_folder() -> str:
    """A writable folder named after the source of every kernel.

    numba's own cache notices only edits to a kernel's own file. A student who changes a capital
    formula would go on running solvers compiled with the old one.
    """
    personal = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(None, (vars(numba.config)["CACHE_DIR"], _PACKAGE / "__pycache__", personal)):
        folder = os.path.join(root, f"kvalib-{DIGEST}")
        with suppress(OSError):
            os.makedirs(folder, exist_ok=True)
            if os.access(folder, os.W_OK):
                break
    return folder


DIGEST = source_digest()
CACHE_FOLDER = _cache_folder()


class KernelCache(caching.NullCache):
    """What numba asks for one kernel's code. Each file is whole by itself, with a checksum.

    The names are short, for Windows, and hold no path, so that a copy of the library finds them.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def _path(self, types: Any, codegen: Any) -> Path:
        key = self.function.__module__, types, codegen.magic_tuple(), numba.__version__, sys.version
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:12]
        return Path(CACHE_FOLDER, f"{self.function.__name__}-{digest}.nbc")

    def load_overload(self, types: Any, context: Any) -> Any:
        try:
            stored = self._path(types, context.codegen()).read_bytes()
        except OSError:
            return None
        check, code = stored[:_CHECK_BYTES], stored[_CHECK_BYTES:]
        if hashlib.sha256(code).digest() != check:  # As after a crash.
            return None
        # Stored code needs only numba's allocator. The whole compiler takes a second to load.
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, types: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # Addresses that hold in this process alone.
            return
        path, code = self._path(types, compiled.codegen), serialize.dumps(compiled._reduce())
        part = path.with_suffix(f".{os.getpid()}")
        with suppress(OSError):
            try:
                part.write_bytes(hashlib.sha256(code).digest() + code)
                part.replace(path)
            finally:
                part.unlink(missing_ok=True)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """If another process is compiling this kernel, wait, and then use what it has stored."""
        name = self.function.__name__
        with ExitStack() as stack:
            if not any(Path(CACHE_FOLDER).glob(f"{name}-*.nbc")):
                from filelock import FileLock

                with suppress(OSError):
                    stack.enter_context(FileLock(Path(CACHE_FOLDER, f"{name}.lock")))
            yield
