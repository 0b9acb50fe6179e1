"""Every fitted model runs as an environment, and fitting what the environment shows gives its parameters back.

Run as `python -m experiments.fit_round_trip`. It stores and prints a row for each variant.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import maintgym
from experiments.fit_coverage import VARIANTS, fit_true_model
from experiments.fit_records import STEADY, simulate
from experiments.store import ResultTable, Row
from maintgym.model import System

FOUR_ERRORS = float(1 - 2 * stats.norm.sf(4))

_FAR_LIMIT = 200.0
"""A failed unit shows no reading, so the limit lies where no unit gets to."""

_INTERVAL, _STEPS, _UNITS = 0.7, 12, 30
_CURVES: tuple[dict[str, float], ...] = ({}, VARIANTS["Paris law"], VARIANTS["slowing wear"], VARIANTS["knee"])
_FEATURES: tuple[dict[str, float], ...] = ({"power": 1.15}, {"unit_sigma": 0.15}, {"noise_sd": 0.05})
START = {"start_mean": 0.5, "start_sd": 0.1}
"""It stays above 0, since the env shows rising wear that is better than new as new."""

_SURROUNDINGS: tuple[dict[str, float], ...] = ({}, START, {"temperature_activation_energy": 0.1, "site=B": 1.2})


def readings_of(system: System, units: int) -> pd.DataFrame:
    """What the vector env shows of units that are left alone."""
    [unit] = system.components
    envs = maintgym.make_vec(system, units)
    nothing = np.zeros_like(envs.action_space.sample())
    observations = [envs.reset(seed=0)[0]] + [envs.step(nothing)[0] for _ in range(_STEPS)]
    shares = np.array(observations, dtype=float)[:, :, system.layout["wear"]][..., 0]
    times = pd.Index(system.interval * np.arange(_STEPS + 1), name="time")
    table = pd.DataFrame(unit.new_reading + unit.failure_level * shares, index=times)
    if system.inspection:  # Before the first inspection, the env shows no reading.
        table = table[1:]
    return table.melt(var_name="unit", value_name="wear", ignore_index=False).reset_index()


def round_trip(process: str, truth: dict[str, float], check: bool = False) -> list[str]:
    """The parameters of a fitted system that a fit to its env misses by over four standard errors.

    The env's interval is not that of the records. With `check`, the process must also pass `maintgym.check`.
    """
    first = fit_true_model(process, truth, simulate(process, truth, 20, 10, seed=0), limit=_FAR_LIMIT)
    system = first.system(interval=_INTERVAL, horizon=100)
    assert isinstance(system, System)
    if check:
        maintgym.check(system.components[0].wear)
    # The system is for one group and one temperature.
    own = {name: value for name, value in first.best.parameters.items() if name not in first.best.model.coefficients}
    again = fit_true_model(process, own, readings_of(system, _UNITS), FOUR_ERRORS, _FAR_LIMIT).best
    return [name for name, ends in again.intervals.items() if ends and not ends[0] <= own[name] <= ends[1]]


def measure() -> Iterator[Row]:
    """Try each process with each curve and each set of features. Starts and covariates take turns."""
    extras = list(product(_CURVES, *(({}, feature) for feature in _FEATURES)))
    variants = list(product(STEADY, extras))
    for index, (process, parts) in enumerate(variants):
        truth = STEADY[process] | _SURROUNDINGS[index % len(_SURROUNDINGS)]
        for part in parts:
            truth |= part
        missed = round_trip(process, truth, check=not any(parts[1:]))
        yield {"number": index, "process": process, "parameters": " ".join(truth), "missed": " ".join(missed)}


def main() -> None:
    """Try all variants."""
    rows = ResultTable("fit_round_trip", ["number"]).record(measure())
    print(f"{sum(not row['missed'] for row in rows)} of {len(rows)} variants give their parameters back.")


if __name__ == "__main__":
    main()
