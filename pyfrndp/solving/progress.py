"""Showing a run's progress: in a notebook, a terminal or a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

from pyfrndp.program.sense import Sense
from pyfrndp.results.summary import amount
from pyfrndp.training.record import Record

_NOTEBOOK_SECONDS, _LOG_SECONDS = 0.25, 5.0


@contextmanager
def progress_display(enabled: bool) -> Iterator[Callable[[str], None]]:
    """Give a function that shows the latest line of news. Nothing goes to standard output."""
    console = Console(stderr=True)
    if not enabled:
        yield lambda line: None
    elif console.is_jupyter:
        from IPython.display import Pretty, display

        handle = display(Pretty("starting"), display_id=True)
        try:
            yield _throttled(lambda line: handle.update(Pretty(line)), _NOTEBOOK_SECONDS)
        finally:
            handle.update(Pretty(""))
    elif console.is_terminal:
        with console.status("starting") as status:
            yield lambda line: status.update(Text(line))
    else:
        yield _throttled(lambda line: print(line, file=sys.stderr, flush=True), _LOG_SECONDS)


def _throttled(show: Callable[[str], None], seconds: float) -> Callable[[str], None]:
    """Show a line if its activity is new, or if the last one was shown `seconds` ago."""
    due, activity = 0.0, ""

    def maybe(line: str) -> None:
        nonlocal due, activity
        if time.monotonic() >= due or line.partition(":")[0] != activity:
            due, activity = time.monotonic() + seconds, line.partition(":")[0]
            show(line)

    return maybe


def progress_line(record: Record, activity: str, sense: Sense) -> str:
    if not record.iterations:
        return "finding a first plan"
    names = sense.in_order("lower", "upper")
    line = f"{activity}: iteration {record.iterations}, {record.times[-1]:.0f} s, "
    line += f"{names[0]} bound {amount(sense.reported(record.lower_bound))}"
    if not record.bound:
        return line
    upper = amount(sense.reported(record.upper_bound))
    return f"{line}, {names[1]} bound {upper}, gap {record.gap:.2%}"
