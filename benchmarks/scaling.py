"""Time and memory to a 0.2% gap, against a case's size: `python benchmarks/scaling.py [PART ...]`.

Each row runs in a new process, so that its peak memory is its own.
"""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from common import compile_kernels, main, peak_memory, row, table

import pyfrndp as fr

MIDTOWN = fr.load_case("manhattan")


def _measure(case: fr.Case) -> tuple[float, tuple[object, ...]]:
    compile_kernels()
    p = fr.solve(case, gap=0.002, time_limit=1800, workers=2, progress=False)
    return p.seconds, (f"{p.gap:.2%}", p.iterations, peak_memory())


def _rows(size: str, cases: dict[object, fr.Case]) -> None:
    table(size, "Seconds", "Ratio", "Gap", "Iterations", "Peak memory")
    first = 0.0
    for label, case in cases.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            seconds, figures = process.submit(_measure, case).result()
        first = first or seconds
        row(label, f"{seconds:.1f}", f"{seconds / first:.1f}", *figures)


def periods() -> None:
    _rows("Periods", {count: MIDTOWN.replace(periods=count) for count in (5, 15, 50)})


def samples() -> None:
    _rows("Samples", {n: MIDTOWN.replace(uncertainty={"samples": n}) for n in (30, 300, 3000)})


if __name__ == "__main__":
    main(periods, samples)
