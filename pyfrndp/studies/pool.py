"""Where a study's tasks run: in local processes, or on a Dask cluster."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Self

from loky import BrokenProcessPool, ProcessPoolExecutor

from pyfrndp.support.errors import InputError, SolverError
from pyfrndp.support.workers import Workers

_MOST_DEATHS = 3


@dataclass
class _Task:
    work: Callable[..., Any]
    arguments: tuple[Any, ...]
    then: Callable[[Any, float], None]


class Pool:
    """Tasks are pure, so one whose worker dies is simply run again."""

    def __init__(self, workers: int | None, cluster: Any) -> None:
        self._count, self._cluster = Workers(workers).count, cluster
        self._waiting: dict[Future[Any], _Task] = {}
        self._exits, self._deaths = ExitStack(), 0
        self._killed: tuple[type[Exception], ...] = ()

    def __enter__(self) -> Self:
        self._executor = self._local() if self._cluster is None else self._remote()
        return self

    def __exit__(self, *_: object) -> None:
        for future in self._waiting if self._cluster is not None else ():
            future.cancel()
        self._exits.close()

    def submit(
        self, then: Callable[[Any, float], None], work: Callable[..., Any], *arguments: Any
    ) -> None:
        """Run `work(*arguments, threads)`, and later call `then(result, seconds)` here."""
        # A second thread fills the local cores when few tasks are ready.
        threads = min(self._count, 2) if self._cluster is None else 1
        self._start(_Task(work, (*arguments, threads), then))

    def finish(self) -> None:
        """Wait for every task, among them those that a `then` submits."""
        while self._waiting:
            future = wait(self._waiting, return_when=FIRST_COMPLETED).done.pop()
            try:
                result = future.result()
            except BrokenProcessPool:
                self._restart()
            except self._killed:
                raise SolverError(
                    "A task's Dask worker died each time that it was tried, most likely for lack "
                    "of memory. Finished runs are saved: run the study again with more memory, or "
                    "fewer threads, for each worker."
                ) from None
            else:
                self._waiting.pop(future).then(*result)

    def _start(self, task: _Task) -> None:
        try:
            future = self._executor.submit(_timed, task.work, task.arguments)
        except BrokenProcessPool as error:
            future = Future()
            future.set_exception(error)
        self._waiting[future] = task

    def _restart(self) -> None:
        self._deaths += 1
        if self._deaths > _MOST_DEATHS:
            raise SolverError(
                f"A worker process died {self._deaths} times, most likely for lack of memory. "
                "Finished runs are saved: run the study again with fewer workers."
            ) from None
        wait(self._waiting)
        self._executor = self._local()
        for future in [future for future in self._waiting if future.exception()]:
            self._start(self._waiting.pop(future))

    def _local(self) -> Any:
        executor = ProcessPoolExecutor(self._count)
        self._exits.callback(executor.shutdown, kill_workers=True)
        return executor

    def _remote(self) -> Any:
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise InputError(
                "A cluster needs Dask: install pyfrndp with its extra, [dask]."
            ) from None
        client = self._cluster
        if isinstance(client, str):
            try:
                client = self._exits.enter_context(Client(client, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No Dask scheduler answers at {self._cluster} ({error}). Check the address."
                ) from None
        if not isinstance(client, Client):
            raise InputError(
                f"cluster must be a Dask client or a scheduler's address; "
                f"got {type(client).__name__}."
            )
        _check_versions(client)
        self._killed = (KilledWorker,)
        return client.get_executor(pure=False)


def _check_versions(client: Any) -> None:
    """The scheduler unpickles each task before it passes it on, and so needs pyfrndp too."""
    found = client.get_versions(packages=["pyfrndp"])
    places = {f"the worker {address}": one for address, one in found["workers"].items()}
    ours = version("pyfrndp")
    for place, versions in {"the scheduler": found["scheduler"], **places}.items():
        if (theirs := versions["packages"].get("pyfrndp")) != ours:
            has = f"pyfrndp {theirs}" if theirs else "no pyfrndp"
            raise InputError(
                f"On this Dask cluster {place} has {has}, and this is pyfrndp {ours}. Install the "
                "same release for the scheduler and for every worker."
            )


def _timed(work: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, float]:
    started = time.monotonic()
    return work(*arguments), time.monotonic() - started
