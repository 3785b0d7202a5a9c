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
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from pyfrndp.arguments import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread = threading.local()


class OutOfTime(Exception):
    """The deadline passed before a solve ended."""


@cache
def _executor(count: int) -> ThreadPoolExecutor:
    # The threads live as long as the process: HiGHS keeps a scheduler per thread, and can
    # deadlock when such threads come and go.
    return ThreadPoolExecutor(count, thread_name_prefix="pyfrndp")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_executor.cache_clear)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """A team of threads. Every LP that its tasks solve obeys `deadline`, a monotonic time."""

    def __init__(self, count: int | None = None) -> None:
        self.count = _cores() if count is None else whole_number("workers", count, 1)
        self.deadline, self.interrupted = math.inf, False
        self.retries: list[str] = []

    def seconds_left(self) -> float:
        return (-math.inf if self.interrupted else self.deadline) - time.monotonic()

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
        """Return `task(item)` for each item, in order. A task must not call `map` itself."""

        def run(item: Item) -> Result:
            _thread.workers = self
            return task(item)

        with _blas().limit(limits=1):
            futures = [_executor(self.count).submit(run, item) for item in items]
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
