"""Importing Chicago Regional with a full matrix: `TNTP=FOLDER python benchmarks/importing.py`.

Each import is the whole command, in a process of its own, and writes its case.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

NETWORK, ZONES = Path(os.environ["TNTP"], "ChicagoRegional_net.tntp"), 1790


def write_demand(folder: Path, zones: int) -> dict[str, Path]:
    trips = np.random.default_rng(0).gamma(1, 0.4, (zones, zones)).round(3) + 0.001
    names = np.arange(1, zones + 1)
    with h5py.File(folder / "trips.omx", "w") as file:
        file["data/trips"], file["lookup/zone"] = trips, names
    ends = {"origin": names.repeat(zones), "destination": np.tile(names, zones)}
    pd.DataFrame(ends | {"travellers": trips.ravel()}).to_csv(folder / "trips.csv", index=False)
    with (folder / "trips.tntp").open("w") as file:
        file.write(f"<NUMBER OF ZONES> {zones}\n<END OF METADATA>\n")
        for origin, row in zip(names, trips.tolist(), strict=True):
            cells = " ".join(f"{to} : {count:.3f};" for to, count in enumerate(row, 1))
            file.write(f"Origin {origin}\n{cells}\n")
    return {kind: folder / f"trips.{kind}" for kind in ("omx", "csv", "tntp")}


def timed(demand: Path, model: str) -> tuple[float, float]:
    """Seconds, and the most gigabytes."""
    command = [Path(sys.executable).with_name("pyfrndp"), "import", NETWORK, "--demand", demand]
    command += ["--model", model, "--out", demand.with_name("case"), "--overwrite"]
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as full, tempfile.TemporaryDirectory() as tenth:
        large, small = write_demand(Path(full), ZONES), write_demand(Path(tenth), 566)
        for model in sys.argv[1:] or ("sav-static", "sav"):
            for kind in large:
                (seconds, memory), (fewer, _) = timed(large[kind], model), timed(small[kind], model)
                print(
                    f"{model}, {kind}: {seconds:.1f} s, {memory:.2f} GB,",
                    f"{seconds / fewer:.1f} times as long as a tenth of the rows",
                    flush=True,
                )
