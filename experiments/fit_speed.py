"""The time and memory that `maintgym fit` takes on a million rows, start-up included.

Run as `python -m experiments.fit_speed`. It prints a Markdown table. It needs a Unix system.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

from experiments.fit_records import PLAIN, simulate

UNITS, STEPS = 20_000, 49


def measure(path: Path, flags: Sequence[str] = ("--limit", "40")) -> tuple[float, float, float, dict]:
    """The seconds on the clock and on the CPU, the peak megabytes, and the best fit."""
    command = [str(Path(sys.executable).with_name("maintgym")), "fit", str(path), *flags, "--json"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        assert child.stdout
        output = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return (time.perf_counter() - began, usage.ru_utime + usage.ru_stime, megabytes, json.loads(output)["fits"][0])


def write_clean(path: Path) -> None:
    """Clean, with unequal times"""
    simulate("gamma", PLAIN["gamma"], UNITS, STEPS, seed=0).to_csv(path, index=False)


def write_awkward(path: Path) -> None:
    """Dates, decimal commas, zero and backward increments"""
    noisy = simulate("gamma", PLAIN["gamma"] | {"noise_sd": 0.05}, UNITS, STEPS, seed=0)
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta((30 * noisy["time"]).round(), unit="D")
    noisy.assign(time=dates, wear=noisy["wear"].round(2)).to_csv(path, index=False, sep=";", decimal=",")


def main() -> None:
    """Fit a clean file, and one with the troubles that cost most."""
    print("| Records | Seconds | CPU seconds | Peak MB | Best fit |\n|---|---|---|---|---|")
    # Another process writes the files, because a child's peak memory counts that of its parent.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as writer:
        path = Path(folder, "records.csv")
        for write in write_clean, write_awkward:
            writer.submit(write, path).result()
            seconds, cpu, megabytes, best = measure(path)
            found = ", ".join(f"{key} {value:.4g}" for key, value in best["parameters"].items())
            figures = f"{seconds:.1f} | {cpu:.1f} | {megabytes:.0f}"
            print(f"| {write.__doc__} | {figures} | {best['process']}: {found} |", flush=True)


if __name__ == "__main__":
    main()
