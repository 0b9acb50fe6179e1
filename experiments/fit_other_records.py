"""How well fits to lifetimes and to ratings work: their intervals, their checks, and their speed.

Run as `python -m experiments.fit_other_records coverage` or `... speed`. It prints a Markdown table.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import maintgym
from experiments.fit_speed import measure
from maintgym.fitting.lifetimes.laws import LAWS
from maintgym.fitting.lifetimes.replacement import best_age

REPEATS = 100
MEAN_TIMES = [2.0, 4.0, 8.0, 12.0, 15.0]


def rated(
    mean_times: list[float], units: int, seed: int, *, whole: bool = True, skip: float = 0.0, shape: float = 1.0
) -> pd.DataFrame:
    """Ratings from 9 down, at 17 visits that are 1 to 3 years apart. Unless `shape` is 1, a rating has memory."""
    random = np.random.default_rng(seed)
    stays = random.gamma(shape, np.array(mean_times) / shape, (units, len(mean_times)))
    stays[:, 1:] *= random.random((units, len(mean_times) - 1)) >= skip
    gaps = random.integers(1, 4, (units, 16)) if whole else random.uniform(1, 3, (units, 16))
    ages = np.hstack([np.zeros((units, 1)), gaps.cumsum(axis=1)])
    ratings = 9 - (ages[:, :, None] >= stays.cumsum(axis=1)[:, None, :]).sum(axis=2)
    return pd.DataFrame({"unit": np.repeat(np.arange(units), 17), "age": ages.ravel(), "rating": ratings.ravel()})


def lived(units: int, seed: int, *, weak: float = 0.0) -> pd.DataFrame:
    """Weibull lives (shape 2.5, scale 100), of which about 30% are suspended. A share of `weak` units last a fifth."""
    random = np.random.default_rng(seed)
    life = 100 * random.weibull(2.5, units) * np.where(random.random(units) < weak, 0.2, 1)
    end = random.uniform(30, 200, units)
    return pd.DataFrame({"hours": np.minimum(life, end), "failed": (life <= end).astype(int)})


def holds(ends: tuple[float, float] | None, truth: float) -> bool:
    """Whether an interval holds the truth."""
    return ends is not None and ends[0] <= truth <= ends[1]


def coverage() -> None:
    """The shares of the 95% intervals that hold the truth, and of the fits that fail their checks."""
    age, _ = best_age(LAWS["weibull"], 100, 2.5, 1, 5)
    print(
        "| Lives | `shape` | `scale` | Best age | Fails its check | The same with 25% weak units |\n" + "|---" * 6 + "|"
    )
    for units in 15, 100:
        rows = []
        for seed in range(REPEATS):
            result: Any = maintgym.fit(lived(units, seed), process="weibull")
            mixed: Any = maintgym.fit(lived(units, seed, weak=0.25), process="weibull")
            ends, best = result.best.intervals, result.replacement(replace_cost=1, corrective_cost=5)
            held = [holds(ends["shape"], 2.5), holds(ends["scale"], 100), holds(best.interval, age)]
            rows.append([*held, result.checks.passed is False, mixed.checks.passed is False])
        print(f"| {units} | " + " | ".join(f"{100 * share:.0f}" for share in np.mean(rows, axis=0)) + " |", flush=True)
    print("\n| Units | Mean times | Fails its check | The same with memory |\n" + "|---" * 4 + "|")
    for units in 40, 200:
        shares: list[list[Any]] = []
        for seed in range(REPEATS):
            result = maintgym.fit(rated(MEAN_TIMES, units, seed), 4)
            mixed = maintgym.fit(rated(MEAN_TIMES, units, seed, shape=2), 4)
            right = np.mean([holds(*pair) for pair in zip(result.best.intervals.values(), MEAN_TIMES, strict=False)])
            shares.append([right, result.checks.passed is False, mixed.checks.passed is False])
        print(
            f"| {units} | " + " | ".join(f"{100 * share:.0f}" for share in np.mean(shares, axis=0)) + " |", flush=True
        )


def write_lives(path: Path) -> list[str]:
    """Lifetimes, all of different ages, half of them truncated"""
    table = lived(1_010_000, 0)
    entry = np.random.default_rng(1).uniform(-20, 20, len(table)).clip(0)
    table.assign(entry=entry)[entry < table.hours].head(1_000_000).rename_axis("unit").to_csv(path)
    return []


def write_intervals(path: Path) -> list[str]:
    """Lifetimes between two dates, with a covariate"""
    random = np.random.default_rng(0)
    load = random.uniform(0, 1, 1_000_000)
    life, gap = 3000 * random.weibull(2.5, len(load)) * np.exp(-load), random.integers(100, 400, len(load))
    installed = np.datetime64("2000-01-01") + random.integers(0, 3000, len(load))
    before = installed + (life // gap * gap).astype(int)
    columns = {"installed": installed, "last ok": before, "found failed": before + gap, "load": load.round(4)}
    pd.DataFrame(columns).to_csv(path, index=False)
    return ["--covariate", "load"]


def write_ratings(path: Path) -> list[str]:
    """Ratings, all after different gaps"""
    rated(MEAN_TIMES, 58_824, 0, whole=False).to_csv(path, index=False)
    return ["--limit", "4"]


def speed() -> None:
    """The time and the memory of the whole command on a million rows."""
    print("| Records | CPU seconds | Peak MB | Best fit |\n|---|---|---|---|")
    # Another process writes the files, because a child's peak memory counts that of its parent.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as writer:
        path = Path(folder, "records.csv")
        for write in write_lives, write_intervals, write_ratings:
            flags = [*writer.submit(write, path).result(), "--out", str(path.with_suffix(".toml")), "--force"]
            _, cpu, megabytes, best = measure(path, flags)
            found = ", ".join(f"{key} {value:.4g}" for key, value in best["parameters"].items())
            print(f"| {write.__doc__} | {cpu:.1f} | {megabytes:.0f} | {best['process']}: {found} |", flush=True)


if __name__ == "__main__":
    {"coverage": coverage, "speed": speed}[sys.argv[1]]()
