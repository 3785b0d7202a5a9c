"""Runs solver work on several cores, within a deadline.

HiGHS releases the GIL while it solves, so threads use every core, share the cut pools without
copying them, and need no `__main__` guard. Work is always cut into the same tasks, whatever the
number of workers, so that number never changes a result.
"""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache, partial
from typing import TypeVar

import loky
from threadpoolctl import ThreadpoolController

from pyfrndp.support.arguments import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread = threading.local()


class OutOfTime(Exception):
    """The deadline passed before a solve ended."""


class Shared:
    """A change to the whole process that lasts while any thread is within it.

    A Dask worker runs several tasks at once, which would otherwise undo one another's changes.
    """

    def __init__(self, change: Callable[[], AbstractContextManager[object]]) -> None:
        self._change, self._undo = change, ExitStack()
        self._lock, self._within = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._within:
                self._undo.enter_context(self._change())
            self._within += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._within -= 1
            if not self._within:
                self._undo.close()


class _Threads:
    """Executors that live as long as the process, and serve one caller at a time.

    HiGHS keeps a scheduler for each thread, and can deadlock when such threads come and go. A
    caller's own thread never runs it, so the user's own HiGHS there may have any size.
    """

    def __init__(self) -> None:
        self._idle: dict[int, list[ThreadPoolExecutor]] = {}
        self._one_blas_thread = Shared(partial(ThreadpoolController().limit, limits=1))

    @contextmanager
    def lent(self, count: int) -> Iterator[ThreadPoolExecutor]:
        idle = self._idle.setdefault(count, [])
        try:
            executor = idle.pop()
        except IndexError:
            executor = ThreadPoolExecutor(count, "pyfrndp")
        try:
            with self._one_blas_thread:
                yield executor
        finally:
            idle.append(executor)


_threads = cache(_Threads)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_threads.cache_clear)


class Workers:
    """A team of threads: by default, one for each core that the process and its container may use.

    Every LP that its tasks solve obeys `deadline`, a monotonic time.
    """

    def __init__(self, count: int | None = None) -> None:
        self.count = loky.cpu_count() if count is None else whole_number("workers", count, 1)
        self.deadline, self.interrupted = math.inf, False
        self.retries: list[str] = []

    def seconds_left(self) -> float:
        return (-math.inf if self.interrupted else self.deadline) - time.monotonic()

    @property
    def abandoned(self) -> bool:
        """Whether an error, or a second Ctrl-C, waits for the running tasks to end."""
        return self.deadline == -math.inf

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let the first Ctrl-C end the time, so that work stops between solves. A second raises."""
        usual = signal.default_int_handler

        def interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, usual)

        main = threading.current_thread() is threading.main_thread()
        if not main or signal.getsignal(signal.SIGINT) is not usual:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Return `task(item)` for each item, in order."""

        def run(item: Item) -> Result:
            _thread.workers = self
            return task(item)

        with _threads().lent(self.count) as executor:
            futures = [executor.submit(run, item) for item in items]
            try:
                return [future.result() for future in futures]
            except BaseException:
                deadline, self.deadline = self.deadline, -math.inf
                wait([future for future in futures if not future.cancel()])
                self.deadline = deadline
                raise

    def run(self, *tasks: Callable[[], Result]) -> list[Result]:
        """Return each task's result, in order."""
        return self.map(lambda task: task(), tasks)


def current_workers() -> Workers:
    """The team that the calling thread works for, or one with no deadline."""
    workers: Workers | None = getattr(_thread, "workers", None)
    return workers or Workers(1)
