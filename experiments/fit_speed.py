"""The time and memory that `maintgym fit` takes on a million rows, start-up included.

Run as `python -m experiments.fit_speed`. It stores and prints a table. It needs a Unix system.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

from experiments.fit_records import PLAIN, simulate
from experiments.store import ResultTable, Row

UNITS, STEPS = 20_000, 49
TABLE = ResultTable("fit_speed", ["records"])

Writer = Callable[[Path], list[str]]
"""It writes a file of records, and returns the flags that fit it. Its docstring names the records in the table."""


def measure(path: Path, flags: Sequence[str]) -> Row:
    """The seconds on the clock and on the CPU, the peak megabytes, and the best fit."""
    command = [str(Path(sys.executable).with_name("maintgym")), "fit", str(path), *flags, "--json"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        assert child.stdout
        output = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    best = json.loads(output)["fits"][0]
    parameters = ", ".join(f"{name} {value:.4g}" for name, value in best["parameters"].items())
    return {
        "seconds": round(time.perf_counter() - began, 1),
        "CPU s": round(usage.ru_utime + usage.ru_stime, 1),
        "peak MB": round(megabytes),
        "best fit": f"{best['process']}: {parameters}",
    }


def measure_all(*writers: Writer) -> Iterator[Row]:
    """A row for each kind of records."""
    # Another process writes the files, because a child's peak memory counts that of its parent.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as process:
        path = Path(folder, "records.csv")
        for write in writers:
            flags = [*process.submit(write, path).result(), "--out", str(path.with_suffix(".toml")), "--force"]
            yield {"records": write.__doc__, **measure(path, flags)}


def write_clean(path: Path) -> list[str]:
    """Clean, with unequal times"""
    simulate("gamma", PLAIN["gamma"], UNITS, STEPS, seed=0).to_csv(path, index=False)
    return ["--limit", "40"]


def write_awkward(path: Path) -> list[str]:
    """Dates, decimal commas, zero and backward increments"""
    noisy = simulate("gamma", PLAIN["gamma"] | {"noise_sd": 0.05}, UNITS, STEPS, seed=0)
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta((30 * noisy["time"]).round(), unit="D")
    noisy.assign(time=dates, wear=noisy["wear"].round(2)).to_csv(path, index=False, sep=";", decimal=",")
    return ["--limit", "40"]


if __name__ == "__main__":
    TABLE.record(measure_all(write_clean, write_awkward))
