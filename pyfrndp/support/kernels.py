"""Compiling functions with numba, and keeping their machine code between runs."""

import glob
import hashlib
import inspect
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching, serialize

from pyfrndp.support.errors import InputError
from pyfrndp.support.files import new_file

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_DIGITS = 16
_listeners: list[Callable[[], None]] = []


class _CodeFiles:
    """A kernel's machine code: a file for each signature, whose name says all that it came from.

    numba's own files share an index, which can come to point at another release's code. These have
    none, are written whole or not at all, and begin with their checksum.
    """

    def __init__(self, folder: str, kernel: str, sources: bytes) -> None:
        self._folder, self._kernel = Path(folder), kernel
        self._release = f"{kernel}-{sources.hex()[:_DIGITS]}"

    def any_saved(self) -> bool:
        return any(self._folder.glob(f"{glob.escape(self._release)}.*.nbc"))

    def _path(self, key: Any) -> Path:
        digest = _digest(f"{key} {numba.__version__} {sys.version}".encode())
        return self._folder / f"{self._release}.{digest.hex()[:_DIGITS]}.nbc"

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        checksum, code = content[: len(_digest(b""))], content[len(_digest(b"")) :]
        return pickle.loads(code) if checksum == _digest(code) else None

    def save(self, key: Any, data: Any) -> None:
        for old in self._folder.glob(f"{glob.escape(self._kernel)}-*.nb[ci]"):
            if not old.name.startswith(self._release):
                old.unlink(missing_ok=True)
        code = serialize.dumps(data)
        with new_file(self._path(key), overwrite=True) as partial:
            partial.write_bytes(_digest(code) + code)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """`helper` is any process that was started to compile its kernel."""

    helper: "subprocess.Popen[bytes] | None" = None

    def __init__(self, function: Callable[..., Any], sources: bytes) -> None:
        super().__init__(function)
        file = Path(inspect.getfile(function))
        sources = _digest(sources + file.read_bytes() + _OWN_SOURCE)
        self._cache_file = _CodeFiles(self.cache_path, f"{file.stem}.{function.__name__}", sources)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Whatever is missing or can't be loaded is compiled afresh."""
        if self.helper:
            self.helper.wait()
        with suppress(Exception):
            if code := super().load_overload(signature, context):
                return code
        for listener in _listeners.copy():
            listener()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """A full disk costs the next run its compile time, and must not end this one."""
        with suppress(InputError, OSError):
            super().save_overload(signature, compiled)


def compiled(function: Function, sources: bytes, **options: Any) -> Function:
    """Compile on first use, to run without Python's lock.

    The code is cached beside the source or, where that is read-only, in the user's cache folder.
    With neither, numba raises a RuntimeError, and each process compiles for itself. `sources` is
    the `source_hash` of any other files that the kernel draws on.
    """
    made = numba.njit(function, nogil=True, **_OPTIONS, **options)
    with suppress(RuntimeError):
        made._cache = _Cache(function, sources)
    return made


def compile_beside(kernel: Any, module: str) -> None:
    """If a kernel has no cached code, start a process that runs a `module` which compiles it.

    numba compiles one kernel at a time, so this is how a second core helps. The kernel's first call
    waits for that process. If it has failed, the kernel is compiled as usual.
    """
    cache = kernel._cache
    if not isinstance(cache, _Cache) or cache.helper or kernel.signatures:
        return
    if not cache._cache_file.any_saved():
        paths = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        with suppress(OSError, TypeError):
            cache.helper = subprocess.Popen(
                [sys.executable, "-P", "-m", module],
                env=os.environ | paths,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )


@contextmanager
def on_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Call it whenever a kernel is about to be compiled."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def source_hash(beside: str, *names: str) -> bytes:
    """Of the modules with these names, in the folder of the file `beside`.

    Take it as they are imported. By a kernel's first call, an upgrade may have replaced them.
    """
    return _digest(b"".join(Path(beside).with_stem(name).read_bytes() for name in names))


def subroutine(function: Function, **options: Any) -> Function:
    """For a function that only kernels call. With no way in from Python, it compiles far sooner."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS, **options)


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


_OWN_SOURCE = source_hash(__file__, "kernels")
