"""The time and memory that `maintgym fit` takes on a million rows, start-up included.

Run as `python -m experiments.fit_speed`. It prints a Markdown table. It needs a Unix system.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from experiments.fit_records import PLAIN, simulate

UNITS, STEPS = 20_000, 49


def measure(path: Path) -> tuple[float, float, float, dict]:
    """The seconds on the clock and on the CPU, the peak megabytes, and the best fit."""
    command = [str(Path(sys.executable).with_name("maintgym")), "fit", str(path), "--limit", "40", "--json"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        assert child.stdout
        output = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return (
        time.perf_counter() - began,
        usage.ru_utime + usage.ru_stime,
        megabytes,
        json.loads(output)["fits"][0],
    )


def main() -> None:
    """Fit a clean file, and one with the troubles that cost most."""
    clean = simulate("gamma", PLAIN["gamma"], UNITS, STEPS, seed=0)
    noisy = simulate("gamma", PLAIN["gamma"] | {"noise_sd": 0.05}, UNITS, STEPS, seed=0)
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta((30 * noisy["time"]).round(), unit="D")
    awkward = noisy.assign(time=dates, wear=noisy["wear"].round(2))
    cases = {
        "Clean, with unequal times": (clean, {}),
        "Dates, decimal commas, zero and backward increments": (awkward, {"sep": ";", "decimal": ","}),
    }
    print("| Records | Seconds | CPU seconds | Peak MB | Best fit |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.csv")
        for name, (table, spelling) in cases.items():
            table.to_csv(path, index=False, **spelling)
            seconds, cpu, megabytes, best = measure(path)
            found = ", ".join(f"{key} {value:.4g}" for key, value in best["parameters"].items())
            print(
                f"| {name} | {seconds:.1f} | {cpu:.1f} | {megabytes:.0f} | {best['process']}: {found} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
