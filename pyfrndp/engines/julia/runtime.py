"""Calling the package FRNDP, through juliacall in a process of its own.

Julia brings its own OpenSSL and libstdc++, and aborts a Python that has loaded older ones. A fresh
process has loaded neither. It can also be stopped in the middle of a solve, and its crash is only
an error here.
"""

import io
import itertools
import math
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import IO, Any

from pyfrndp.support.errors import SolverError
from pyfrndp.support.workers import OutOfTime

_PACKAGE = Path(__file__).parents[2]
# A call may run this many seconds past its deadline, since stopping it means starting Julia again.
_GRACE = 0.5
# A start that takes this many seconds is compiling, and says so.
_SLOW_START = 20

_thread = threading.local()


def package_folder() -> Path:
    """FRNDP is inside the Python package in a wheel, and beside it in a checkout."""
    packaged = _PACKAGE / "julia"
    return packaged if (packaged / "Project.toml").exists() else _PACKAGE.parent / "julia"


class Handle:
    """Stands for an object that stays in Julia for as long as this lives."""

    def __init__(self, number: int) -> None:
        self.number = number


class Julia:
    """One process, which ends with this object.

    Attributes:
        versions: What runs in it, in words.
        solvers: The JuMP optimizers that it has loaded, by their name and options.
    """

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        options = [f"-X{k}" if v is True else f"-X{k}={v}" for k, v in sys._xoptions.items()]
        script = Path(__file__).with_name("server.py")
        self._process = subprocess.Popen(
            [sys.executable, "-P", *options, script, package_folder()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=environment_for_julia(),
            # Ctrl-C is for this process to act on.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._owner = os.getpid()
        self._stop = weakref.finalize(self, _stop, self._process, self._log, self._owner)
        self._answers: queue.SimpleQueue[tuple[str | None, Any] | None] = queue.SimpleQueue()
        threading.Thread(target=_read, args=(self._process, self._answers), daemon=True).start()
        self._numbers, self._dropped = itertools.count(), list[int]()
        self.solvers: dict[str, Handle] = {}
        notice = "Julia is compiling pyfrndp's package. That takes a few minutes, once."
        timer = threading.Timer(_SLOW_START, print, [notice], {"file": sys.stderr})
        timer.start()
        try:
            self.versions: str = self.call("loading its packages", "versions")
        finally:
            timer.cancel()

    @property
    def running(self) -> bool:
        return self._owner == os.getpid() and self._process.poll() is None

    def make(
        self, doing: str, function: str, *arguments: object, left: Callable[[], float] | None = None
    ) -> Handle:
        """As `call`, but the result stays in Julia."""
        handle = Handle(next(self._numbers))
        weakref.finalize(handle, self._dropped.append, handle.number)
        self._ask(doing, function, arguments, handle.number, left)
        return handle

    def call(
        self, doing: str, function: str, *arguments: object, left: Callable[[], float] | None = None
    ) -> Any:
        """A function's text or vector. Julia is stopped if the seconds `left` run out first."""
        return self._ask(doing, function, arguments, None, left)

    def _ask(
        self,
        doing: str,
        function: str,
        arguments: tuple[object, ...],
        keep: int | None,
        left: Callable[[], float] | None,
    ) -> Any:
        if left and left() <= 0:
            raise OutOfTime
        dropped = [self._dropped.pop() for _ in range(len(self._dropped))]
        _Calls(message := io.BytesIO()).dump((function, arguments, keep, dropped))
        assert self._process.stdin
        try:
            with suppress(OSError):  # If it has ended, its log will say why.
                self._process.stdin.write(message.getvalue())
                self._process.stdin.flush()
            answer = self._wait(left or (lambda: math.inf))
        except BaseException:
            self._stop()
            raise
        if answer is None:
            status = self._process.wait()
            self._log.seek(0)
            log = self._log.read().decode(errors="replace")
            reason = f"its process ended with status {status}. {_first_error(log)}"
            raise SolverError(f"Julia failed while {doing}: {reason}") from RuntimeError(log)
        if error := answer[0]:
            reason = " ".join(error.partition("Stacktrace:")[0].split()).rstrip(".")
            raise SolverError(f"Julia failed while {doing}: {reason}") from RuntimeError(error)
        return answer[1]

    def _wait(self, left: Callable[[], float]) -> tuple[str | None, Any] | None:
        while left() > 0:
            with suppress(queue.Empty):
                return self._answers.get(timeout=0.1)
        try:
            return self._answers.get(timeout=_GRACE)
        except queue.Empty:
            raise OutOfTime from None


def julia() -> Julia:
    """The calling thread's process. The first on a machine downloads Julia and its packages."""
    if not (hasattr(_thread, "julia") and _thread.julia.running):
        try:
            _thread.julia = Julia()
        except Exception as error:
            raise SolverError(
                f"The Julia engine could not start: {str(error).rstrip('.')}. It needs Julia "
                "1.10.3 to 1.11, or a later one if Python has OpenSSL 3.5. juliacall downloads "
                "that and the packages on first use; without internet, see the manual's page on "
                "engines. The embedded engine needs no Julia: use engine='highs', or "
                "--engine highs."
            ) from error
    return _thread.julia


def environment_for_julia() -> dict[str, str]:
    """juliapkg finds or installs Julia from here, as it loads OpenSSL."""
    # Most time is spent in the solver, and optimising less halves the time that compiling takes.
    environment = {"PYTHON_JULIACALL_OPTIMIZE": "1", **os.environ}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    settings = ("PYTHON_JULIACALL_PROJECT" in os.environ, "juliacall-project" in sys._xoptions)
    if not any(settings):
        with redirect_stdout(sys.stderr):
            import juliapkg

            environment["PYTHON_JULIACALL_EXE"] = juliapkg.executable()
            environment["PYTHON_JULIACALL_PROJECT"] = juliapkg.project()
    return environment


class _Calls(pickle.Pickler):
    def persistent_id(self, value: object) -> int | None:
        return value.number if isinstance(value, Handle) else None


def _read(process: subprocess.Popen[bytes], answers: queue.SimpleQueue[Any]) -> None:
    """Pass on each answer, and then None once the process has ended."""
    assert process.stdout
    with process.stdout, suppress(EOFError, pickle.UnpicklingError):
        while True:
            answers.put(pickle.load(process.stdout))
    answers.put(None)


def _stop(process: subprocess.Popen[bytes], log: IO[bytes], owner: int) -> None:
    if owner == os.getpid():
        process.kill()
        process.wait()
        log.close()
        with suppress(OSError):
            assert process.stdin
            process.stdin.close()


def _first_error(log: str) -> str:
    """The line of a log that most likely says what went wrong."""
    lines = [line.strip() for line in log.splitlines() if line.strip()]
    errors = [line for line in lines if any(w in line for w in ("ERROR", "Error:", "signal"))]
    return (errors[:1] or lines[-1:] or ["It printed nothing"])[0]
