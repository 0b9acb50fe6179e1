"""How often the 95% intervals of `maintgym.fit` hold the true parameter.

Run as `python -m experiments.fit_coverage [REPEATS [ROW...]]`. It prints a Markdown table.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.fit_records import NEW_CRACK, PLAIN, STEADY, simulate
from experiments.store import ResultTable
from maintgym.fitting.candidates import base_models, plain_models
from maintgym.fitting.conditions import split_forms
from maintgym.fitting.estimation import estimate
from maintgym.fitting.increments import Increments
from maintgym.fitting.result import FitResult
from maintgym.records.columns import Columns, find_readings
from maintgym.records.lives import build_lives
from maintgym.records.sources import read_first
from maintgym.records.table import Spelling

UNITS, STEPS, LIMIT = 20, 10, 20

FEATURES: dict[str, dict[str, float]] = {
    "constant rate": {},
    "power law": {"power": 1.3},
    "unit effect": {"unit_sigma": 0.3},
    "noise": {"noise_sd": 0.2},
    "shocks": {"shock_mean": 1.0, "shock_sd": 0.4},
}

VARIANTS: dict[str, dict[str, float]] = {
    "Paris law": {"curve_exponent": 1.2},
    "Paris law, unit effect, noise": {"curve_exponent": 1.2, "unit_sigma": 0.2, "noise_sd": 0.1},
    "slowing wear": {"curve_exponent": -1.0, "curve_offset": 0.5},
    "knee": {"knee": 2.5, "knee_factor": 4.0, "knee_width": 0.5},
    "random start, noise": {"start_mean": 0.0, "start_sd": 0.5, "noise_sd": 0.1},
    "group, log-linear": {"site=B": 1.5, "temperature_slope": 0.02},
    "Arrhenius, power, unit effect": {"temperature_activation_energy": 0.3, "load_exponent": 0.5, "unit_sigma": 0.2},
}
"""These go with the `STEADY` processes."""

_COVARIATES = {
    "temperature_slope": "temperature",
    "temperature_activation_energy": "temperature:arrhenius",
    "load_exponent": "load:power",
}
_REFERENCES: dict[str, float | str] = {"site": "A", "temperature": 60.0, "load": 2.0}


def truth_of(process: str, row: str) -> dict[str, float]:
    """All parameters of a row of the table."""
    return PLAIN[process] | FEATURES[row] if row in FEATURES else STEADY[process] | VARIANTS[row]


def curve_of(truth: dict[str, float]) -> str | None:
    """The form of curve that has these parameters."""
    forms = (("knee", "knee"), ("curve_offset", "power"), ("curve_exponent", "paris"))
    return next((form for name, form in forms if name in truth), None)


def fit_true_model(
    process: str, truth: dict[str, float], records: pd.DataFrame, confidence: float = 0.95, limit: float = LIMIT
) -> FitResult:
    """The steps of `maintgym.fit`, without the rival models and the checks that would take most of the time."""
    covariates, forms = split_forms([flag for name, flag in _COVARIATES.items() if name in truth])
    columns = Columns(group=["site"] if "site=B" in truth else None, covariate=covariates)
    readings = read_first(records, Spelling(), lambda table: find_readings(table, columns))
    lives = build_lives(readings, limit, NEW_CRACK if curve_of(truth) == "paris" else 0.0, "start_sd" not in truth)
    data = Increments.of(lives)
    at = {column: _REFERENCES[column] for column in data.covariates}
    (base,) = base_models(plain_models(process), data, limit, forms, at, "start_sd" in truth)
    model = replace(base, power="power" in truth, unit_effect="unit_sigma" in truth, curve=curve_of(truth))
    model = replace(model, noise="noise_sd" in truth, shocks="shock_mean" in truth)
    fit = estimate(model, data, lives.rounding, confidence)
    assert fit
    return FitResult((fit,), (), (), confidence, None, None, model.noise, readings.source, lives)


def coverage(process: str, row: str, repeats: int) -> dict[str, tuple[float, float]]:
    """For each parameter, the share of intervals that hold it, and the median estimate over the truth."""
    truth = truth_of(process, row)
    held, ratios = [], []
    for seed in range(repeats):
        fit = fit_true_model(process, truth, simulate(process, truth, UNITS, STEPS, seed)).best
        ends = [fit.intervals[name] or (np.nan, np.nan) for name in truth]  # No interval counts as a miss.
        held.append([low <= value <= high for (low, high), value in zip(ends, truth.values(), strict=True)])
        ratios.append([fit.parameters[name] / value if value else 1.0 for name, value in truth.items()])
    return dict(zip(truth, zip(np.mean(held, axis=0), np.median(ratios, axis=0), strict=True), strict=True))


def main(repeats: int = 200, *models: str) -> None:
    """Store and print a row for each model, process and parameter."""
    rows = ResultTable("fit_coverage", ["model", "process"]).record(
        {
            "model": model,
            "process": process,
            "parameter": parameter,
            "data sets": repeats,
            "coverage %": 100 * float(share),
            "median error %": 100 * float(ratio - 1),
        }
        for model in models or [*FEATURES, *VARIANTS]
        for process in PLAIN
        for parameter, (share, ratio) in coverage(process, model, repeats).items()
    )
    shares = [row["coverage %"] for row in rows]
    print(f"Coverage: mean {np.mean(shares):.1f}%, from {min(shares):.1f}% to {max(shares):.1f}%.")
    print(f"The median estimate is within {max(abs(row['median error %']) for row in rows):.1f}% of the truth.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])  # type: ignore[arg-type]
