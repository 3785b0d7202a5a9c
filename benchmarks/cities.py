"""Any case, to a gap: `python benchmarks/cities.py CASE GAP SECONDS`."""

import sys
import time

from common import compile_kernels, peak_memory, row, table

import pyfrndp as fr

if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    compile_kernels()
    case, gap, seconds = fr.load_case(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
    p = fr.solve(case, gap=gap, time_limit=seconds, workers=2)
    started = time.monotonic()
    p.simulate(100, flows=0)
    simulating = time.monotonic() - started

    size = f"{len(case.nodes)}, {len(case.links)}, {case.day.steps}"
    table("Case", "Nodes, links, instants", "Seconds", "Gap", "100 scenarios, s", "Peak memory")
    row(case.name, size, f"{p.seconds:.0f}", f"{p.gap:.3%}", f"{simulating:.1f}", peak_memory())
    gaps = p.bounds["upper_bound"] / p.bounds["lower_bound"] - 1
    table("Gap", "First reached, s")
    for mark in (0.05, 0.02, 0.01, 0.005, 0.003, 0.002, 0.001):
        if (reached := (gaps >= 0) & (gaps <= mark)).any():
            row(f"{mark:.1%}", f"{float(p.bounds['seconds'][reached][0]):.0f}")
