"""The Julia engine beside the embedded one: `python benchmarks/julia_engine.py [PART ...]`."""

import collections
import statistics
import subprocess
import sys
import time
from unittest import mock

from common import main, row, table

import pyfrndp as fr
from pyfrndp.engines.julia import runtime
from pyfrndp.engines.julia.review import Review

# By case, risk, target and whether Dual SDDP gives the upper bound.
RUNS = [
    ("toy", "mean", 0.001, True),
    ("toy-brt", "mean", 0.01, False),
    ("manhattan", "mean", 0.002, False),
    ("manhattan", "entropic:1e-5", 0.002, False),
]
_PARTS = {
    "SDDP.jl": ("iterate!",),
    "Dual SDDP": ("DualSDDP", "iterate_dual!"),
    "Sending graphs": ("start", "read_cuts!"),
    "Checking": ("check",),
}


def start() -> None:
    """From the first call to a solved tiny model, in new processes."""
    print(runtime.julia().versions)
    command = [sys.executable, "-m", "pyfrndp", "check", "--engine", "julia"]
    seconds = [float(subprocess.check_output(command).split()[-2]) for _ in range(5)]
    julia, started = runtime.julia(), time.perf_counter()
    for _ in range(1000):
        julia.call("a round trip", "floats", [1.0])
    milliseconds = time.perf_counter() - started
    table("Starting: median, s", "Least", "Most", "A call there and back, ms")
    row(
        statistics.median(seconds),
        min(seconds),
        max(seconds),
        f"{milliseconds:.2f}",
    )


def gaps() -> None:
    """With the seconds spent in each part. Checking runs beside SDDP.jl, so they may overlap."""
    spent = collections.Counter()

    def timed(owner: type, method: str, name: object) -> object:
        original = getattr(owner, method)

        def wrapper(*arguments: object) -> object:
            started, result = time.perf_counter(), original(*arguments)
            spent[name or arguments[2]] += time.perf_counter() - started
            return result

        return mock.patch.object(owner, method, wrapper)

    fr.solve(fr.load_case("toy"), engine="julia", iteration_limit=1, progress=False)
    table("Case", "Risk", "Target", "Seconds", "Gap", *_PARTS, "Embedded: seconds", "Gap")
    for name, risk, gap, dual in RUNS:
        settings = {"gap": gap, "dual": dual, "time_limit": 300, "progress": False}
        spent.clear()
        with timed(runtime.Julia, "_ask", None), timed(Review, "check", "check"):
            there = fr.solve(fr.load_case(name), risk, engine="julia", **settings)
        here = fr.solve(fr.load_case(name), risk, **settings)
        parts = (f"{sum(spent[call] for call in calls):.1f}" for calls in _PARTS.values())
        cells = f"`{name}`{', by Dual SDDP' * dual}", f"`{risk}`", f"{gap:.1%}"
        ends = [(f"{policy.seconds:.0f}", f"{policy.gap:.2%}") for policy in (there, here)]
        row(*cells, *ends[0], *parts, *ends[1])


if __name__ == "__main__":
    main(start, gaps)
