"""How often the checks of a fit fail a true model, how often they fail a wrong one, and what `--auto` chooses.

Run as `python -m experiments.fit_checks [verdicts|auto|hints]`. Each part stores and prints a table.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import maintgym
from experiments.fit_lookalikes import Records, batteries, cracks, fixed_lengths, mixed_groups, steady
from experiments.fit_records import PLAIN, simulate
from experiments.store import ResultTable, Row

Case = tuple[Callable[[int, int], Records], dict[str, Any]]

UNITS = (3, 10, 30, 100)

TRUE_MODELS: dict[str, Case] = {
    "gamma": (steady, {}),
    "wiener": (partial(steady, process="wiener"), {"process": "wiener"}),
    "gamma, far from the limit": (partial(steady, limit=30.0), {}),
    "gamma + noise": (partial(steady, noise_sd=0.2), {"process": "gamma", "noise": True}),
    "gamma + unit effect": (partial(steady, unit_sigma=0.3), {"process": "gamma", "unit_effect": True}),
    "cracks, with their curve and unit effect": (cracks, {"process": "gamma", "curve": "paris", "unit_effect": True}),
}
WRONG_MODELS: dict[str, Case] = {
    "cracks": (cracks, {}),
    "cracks at fixed lengths, with `--power`": (fixed_lengths, {"process": "gamma", "power": True}),
    "batteries with a knee": (batteries, {"process": "wiener"}),
    "two mixed groups": (mixed_groups, {}),
    "two mixed groups, far from the limit": (partial(mixed_groups, limit=60.0), {}),
}
AUTO: dict[str, Callable[[int], Records]] = {
    "gamma wear, 20 units": partial(steady, 20),
    "cracks, 21 specimens": partial(cracks, 21),
    "cracks at fixed lengths, 68 specimens": partial(fixed_lengths, 68),
    "batteries with a knee, 8 cells": partial(batteries, 8),
    "batteries that also regenerate, 36 cells read at every cycle": partial(batteries, 36, regeneration=0.01, every=1),
    "noisy gamma wear with a power law and a unit effect, 1,000 units": partial(
        steady, 1000, limit=40.0, power=1.3, unit_sigma=0.3, noise_sd=0.1
    ),
}
HINTS = {"none": {}, "--power": {"power": 1.03}, "--unit-effect": {"unit_sigma": 0.04}}


def verdicts(repeats: int, first_seed: int) -> Iterator[Row]:
    """The percentage of data sets in which the model fails its checks."""
    for truth, cases in ("true", TRUE_MODELS), ("wrong", WRONG_MODELS):
        count = repeats if cases is TRUE_MODELS else max(2 * repeats // 5, 1)
        for name, (draw, options) in cases.items():
            row: Row = {"records": name, "model": truth, "data sets": count}
            for units in UNITS:
                results = (maintgym.fit(*draw(units, first_seed + seed), **options) for seed in range(count))
                failed = sum(bool(result.checks and result.checks.passed is False) for result in results)
                row[f"{units} units %"] = 100 * failed / count
            yield row


def auto(first_seed: int) -> Iterator[Row]:
    """The choice of `--auto`, its verdict and its time."""
    for name, draw in AUTO.items():
        began = time.process_time()
        result = maintgym.fit(*draw(first_seed), auto=True)
        seconds = time.process_time() - began
        yield {
            "records": name,
            "increments": result.to_dict()["increments"],
            "chosen": str(result.best.model),
            "passes": bool(result.checks and result.checks.passed),
            "CPU s": round(seconds),
        }


def hints(first_seed: int) -> Iterator[Row]:
    """The hints on a million rows, where a feature is absent or too weak for a sample to show it."""
    for name, extras in HINTS.items():
        for noise in 0.0, 0.1:
            records = simulate("gamma", PLAIN["gamma"] | extras | {"noise_sd": noise}, 20_000, 49, first_seed)
            found = maintgym.fit(records, 25, process="gamma").warnings
            yield {"feature": name, "noise": noise, "hints": " ".join(found)}


def main() -> None:
    """Run one part."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", default="verdicts", choices=["verdicts", "auto", "hints"])
    parser.add_argument("--repeats", type=int, default=25, help="Data sets per true model; a wrong one gets 40%%.")
    parser.add_argument("--seed", type=int, default=1000, help="The first seed.")
    given = parser.parse_args()
    if given.part == "verdicts":
        ResultTable("fit_verdicts", ["records", "model"]).record(verdicts(given.repeats, given.seed))
    elif given.part == "auto":
        ResultTable("fit_auto", ["records"]).record(auto(given.seed))
    else:
        ResultTable("fit_hints", ["feature", "noise"]).record(hints(given.seed))


if __name__ == "__main__":
    main()
