"""Compiling functions with numba."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], sources: Callable[[], bytes]) -> None:
        super().__init__(function)
        self._sources = sources

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return *super()._index_key(signature, codegen), self._sources()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """A full disk costs the next run its compile time, and must not end this one."""
        with suppress(OSError):
            super().save_overload(signature, compiled)


def compiled(function: Function, sources: Callable[[], bytes] = bytes, **options: Any) -> Function:
    """Compile on first use, to run without Python's lock.

    The code is cached beside the source or, where that is read-only, in the user's cache folder.
    With neither, numba raises a RuntimeError, and each process compiles for itself. numba sees
    changes to a kernel's own file only, so `sources` gives a hash of any others that it draws on.
    """
    made = numba.njit(function, nogil=True, **_OPTIONS, **options)
    with suppress(RuntimeError):
        made._cache = _Cache(function, sources)
    return made


@cache
def source_hash(beside: str, *names: str) -> bytes:
    """Of the modules with these names, in the folder of the file `beside`."""
    files = (Path(beside).with_stem(name) for name in names)
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


def subroutine(function: Function, **options: Any) -> Function:
    """For a function that only kernels call. With no way in from Python, it compiles far sooner."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS, **options)
