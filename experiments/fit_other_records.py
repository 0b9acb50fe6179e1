"""How well fits to lifetimes and to ratings work: their intervals, their checks, and their speed.

Run as `python -m experiments.fit_other_records coverage` or `... speed`. It stores and prints tables.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import maintgym
from experiments import fit_speed
from experiments.store import ResultTable, Row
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
    ResultTable("fit_lives", ["units"]).record(_lives_coverage())
    ResultTable("fit_ratings", ["units"]).record(_ratings_coverage())


def _lives_coverage() -> Iterator[Row]:
    age, _ = best_age(LAWS["weibull"], 100, 2.5, 1, 5)
    for units in 15, 100:
        outcomes = []
        for seed in range(REPEATS):
            result: Any = maintgym.fit(lived(units, seed), process="weibull")
            mixed: Any = maintgym.fit(lived(units, seed, weak=0.25), process="weibull")
            best = result.replacement(replace_cost=1, corrective_cost=5)
            outcomes.append(
                {
                    "shape held %": holds(result.best.intervals["shape"], 2.5),
                    "scale held %": holds(result.best.intervals["scale"], 100),
                    "best age held %": holds(best.interval, age),
                    "fails its check %": result.checks.passed is False,
                    "fails with 25% weak units %": mixed.checks.passed is False,
                }
            )
        yield {"units": units, **(100 * pd.DataFrame(outcomes).mean()).to_dict()}


def _ratings_coverage() -> Iterator[Row]:
    for units in 40, 200:
        outcomes = []
        for seed in range(REPEATS):
            result: Any = maintgym.fit(rated(MEAN_TIMES, units, seed), 4)
            mixed: Any = maintgym.fit(rated(MEAN_TIMES, units, seed, shape=2), 4)
            held = [holds(*pair) for pair in zip(result.best.intervals.values(), MEAN_TIMES, strict=False)]
            outcomes.append(
                {
                    "mean times held %": np.mean(held),
                    "fails its check %": result.checks.passed is False,
                    "fails with memory %": mixed.checks.passed is False,
                }
            )
        yield {"units": units, **(100 * pd.DataFrame(outcomes).mean()).to_dict()}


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
    fit_speed.TABLE.record(fit_speed.measure_all(write_lives, write_intervals, write_ratings))


if __name__ == "__main__":
    {"coverage": coverage, "speed": speed}[sys.argv[1]]()
