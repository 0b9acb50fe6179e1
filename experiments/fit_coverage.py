"""How often the 95% intervals of `maintgym.fit` hold the true parameter.

Run as `python -m experiments.fit_coverage [REPEATS]`. It prints a Markdown table.
"""

import sys

import numpy as np

from experiments.fit_records import PLAIN, simulate
from maintgym.fitting.candidates import plain_models
from maintgym.fitting.estimation import estimate
from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Model
from maintgym.records.columns import Columns, find_readings
from maintgym.records.lives import build_lives
from maintgym.records.table import Spelling, read_first

UNITS, STEPS = 20, 10

FEATURES: dict[str, dict[str, float]] = {
    "constant rate": {},
    "power law": {"power": 1.3},
    "unit effect": {"unit_sigma": 0.3},
    "noise": {"noise_sd": 0.2},
    "shocks": {"shock_mean": 1.0, "shock_sd": 0.4},
}


def coverage(process: str, feature: str, repeats: int) -> dict[str, tuple[float, float]]:
    """For each parameter, the share of intervals that hold it, and the median estimate over the truth."""
    truth = PLAIN[process] | FEATURES[feature]
    (plain,) = plain_models(process)
    model = Model(plain.kind, "power" in truth, "unit_sigma" in truth, "noise_sd" in truth, "shock_mean" in truth)
    held, ratios = [], []
    for seed in range(repeats):
        # These are the steps of `maintgym.fit`, without the rival models that would take most of the time.
        records = simulate(process, truth, UNITS, STEPS, seed)
        lives = build_lives(read_first(records, Spelling(), lambda table: find_readings(table, Columns())), 20)
        fit = estimate(model, Increments.of(lives), lives.rounding, 0.95)
        assert fit
        ends = [fit.intervals[name] or (np.nan, np.nan) for name in truth]  # No interval counts as a miss.
        held.append([low <= value <= high for (low, high), value in zip(ends, truth.values(), strict=True)])
        ratios.append([fit.parameters[name] / value for name, value in truth.items()])
    return dict(zip(truth, zip(np.mean(held, axis=0), np.median(ratios, axis=0), strict=True), strict=True))


def main(repeats: int = 200) -> None:
    """Print one row per feature and one column per process."""
    print("| Model | " + " | ".join(PLAIN) + " |\n|---|---|---|---|")
    shares, errors = [], []
    for feature in FEATURES:
        row = [coverage(process, feature, repeats) for process in PLAIN]
        cells = [", ".join(f"`{name}` {100 * share:.0f}" for name, (share, _) in found.items()) for found in row]
        print(f"| {feature} | " + " | ".join(cells) + " |", flush=True)
        shares += [share for found in row for share, _ in found.values()]
        errors += [abs(ratio - 1) for found in row for _, ratio in found.values()]
    print(f"\nCoverage: mean {np.mean(shares):.1%}, from {min(shares):.1%} to {max(shares):.1%}.")
    print(f"The median estimate is within {max(errors):.1%} of the truth.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
