"""Whether the risks that `maintgym advise` states come true, after a fit to 3, 10, 30 or 100 units.

Run as `python -m experiments.advice_calibration`. It prints a Markdown table and writes docs/records/calibration.png.

Each fleet is simulated from a true model, and fitted by `maintgym.fit`, which also chooses the model. New units are
then followed until a reading passes a random level near the limit, and the advice gets their histories. What happens
next is known exactly: it is the true model's probability of failing in the next interval, from the unit's true wear and
at its true speed. So only the fleets and the histories leave something to chance.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import maintgym
from experiments.store import ResultTable, Row
from maintgym.advice.caveats import Remarks
from maintgym.advice.readings import read_today
from maintgym.advice.remaining_life import remaining_lives, survival_of_wear
from maintgym.advice.situations import Situations
from maintgym.model import BaseSystem, GammaWear, InverseGaussianWear, TransformedGammaWear, WearProcess, WienerWear
from maintgym.model.numerics import Floats
from maintgym.pictures import save_picture
from maintgym.records.table import Spelling

PICTURE = Path(__file__).parents[1] / "docs" / "records" / "calibration.png"

LIMIT, NEW_READING = 10.0, 5.0
MOST_READINGS = 60
SIZES = {3: (16, 50), 10: (6, 70), 30: (3, 120), 100: (2, 150)}
"""For each number of fitted units: the fleets of each true model, and the new units of each fleet."""

BANDS = (0.005, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6)


@dataclass(frozen=True)
class Truth:
    """A true model. A life lasts about 14 intervals."""

    name: str
    wear: WearProcess
    unit_sigma: float = 0.0
    noise: float = 0.0
    curve: str | None = None


CRACK = TransformedGammaWear(shape=6, scale=0.06, curve={"exponent": 1.3, "offset": NEW_READING})
TRUTHS = (
    Truth("gamma", GammaWear(shape=2, scale=0.35)),
    Truth("gamma, noise", GammaWear(shape=3, scale=0.24), noise=0.35),
    Truth("inverse Gaussian, unit effect", InverseGaussianWear(mean=0.7, shape=3), unit_sigma=0.3),
    Truth("Wiener, unit effect, noise", WienerWear(drift=0.7, sigma=0.3), unit_sigma=0.3, noise=0.25),
    Truth("Paris crack, unit effect", CRACK, unit_sigma=0.2, curve="paris"),
)


def simulate(truth: Truth, units: int, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """The true wear and the readings of each unit (rows) at the ages 0, 1, 2 and so on, and its scaled parameter."""
    scaled = truth.wear.scaled_value * np.exp(truth.unit_sigma * random.standard_normal(units))
    wear = np.zeros((units, MOST_READINGS))
    for age in range(1, MOST_READINGS):
        level = np.minimum(wear[:, age - 1], 2 * LIMIT)
        wear[:, age] = level + truth.wear.sample_many(level, 1.0, random, scaled)
    return wear, wear + truth.noise * random.standard_normal(wear.shape), scaled


def records(readings: Floats, last: np.ndarray) -> pd.DataFrame:
    """The table of each unit's readings up to its last age."""
    unit, age = np.nonzero(np.arange(MOST_READINGS) <= last[:, None])
    return pd.DataFrame({"unit": [f"U{one}" for one in unit], "age": age, "reading": NEW_READING + readings[unit, age]})


def first_past(readings: Floats, levels: Floats | float) -> np.ndarray:
    """The age at which each unit first reads at least its level, or the last age."""
    past = readings >= np.reshape(levels, (-1, 1))
    return np.where(past.any(axis=1), past.argmax(axis=1), MOST_READINGS - 1)


def failed_by(truth: Truth, wear: Floats, scaled: Floats, time: Floats | float) -> Floats:
    """The true probability that each unit has failed after this time."""
    process, room = truth.wear.with_scaled_value(scaled), np.maximum(LIMIT - wear, 1e-12)
    survival = process.survival if process.can_fall else process.cdf
    return np.where(wear < LIMIT, 1 - survival(room, wear, np.maximum(time, 1e-9)), 1.0 * (np.asarray(time) > 0))


def one_fleet(truth: Truth, fitted: int, asked: int, random: np.random.Generator, *, whole: bool) -> pd.DataFrame:
    """For each new unit: the stated risk, that under the best estimates alone, and what happens."""
    readings = simulate(truth, fitted, random)[1]
    table = records(readings, first_past(readings, LIMIT))
    options = {"start": NEW_READING, "unit_effect": True, "curve": truth.curve, "resets": False, "checks": False}
    fit = maintgym.fit(table, NEW_READING + LIMIT, **options)  # type: ignore[arg-type]
    system = fit.system(interval=1.0, horizon=1.0)

    wear, readings, scaled = simulate(truth, 3 * asked, random)
    today = first_past(readings, random.uniform(0.7, 0.97, len(wear)) * LIMIT)
    kept = np.flatnonzero(readings[np.arange(len(wear)), today] < LIMIT)[:asked]
    wear, seen, scaled = wear[kept, today[kept]], readings[kept, today[kept]], scaled[kept]
    stated, low, high = ask(system, records(readings[kept], today[kept]), whole=whole).T
    naive = replace(truth, wear=fit.best.values.wear)  # type: ignore[union-attr]
    return pd.DataFrame(
        {
            "stated": stated,
            "naive": failed_by(naive, seen, naive.wear.scaled_value + 0 * seen, 1.0),
            "happens": failed_by(truth, wear, scaled, 1.0),
            "covered": failed_by(truth, wear, scaled, np.maximum(high, 1e-9)) - failed_by(truth, wear, scaled, low),
        }
    )


def ask(system: BaseSystem, table: pd.DataFrame, *, whole: bool) -> Floats:
    """The risk of each unit if nothing is done, and the two ends of its remaining life.

    Unless the `whole` advice is asked for, this skips the costs, and reads the risk off the same belief by formula.
    """
    if whole:
        advice = maintgym.advise(system, table, policy=_idle, episodes=400, resets=False)
        answers = {one.installation: (one.risk_if_idle, one.remaining_life["unit"]) for one in advice.recommendations}
    else:
        found = read_today(system, table, None, {}, Spelling(), resets=False).installations
        situations, answers = Situations(system, found, {}, 0, Remarks()), {}
        for number, one in enumerate(found):
            outlook = situations.outlook(number, None, 400)
            assert outlook.belief
            risk = 1 - survival_of_wear(outlook, outlook.belief, 0, 2000)(np.array([system.interval]))[0]
            answers[one.name] = risk, remaining_lives(outlook, 100)["unit"]
    ordered = [answers[name] for name in table["unit"].unique()]
    return np.array([(risk, life.low, 1e9 if life.high is None else life.high) for risk, life in ordered], dtype=float)


def _idle(observations: np.ndarray) -> np.ndarray:
    return np.zeros((len(observations), 1), dtype=int)


def by_band(results: pd.DataFrame, column: str) -> pd.DataFrame:
    """For each band of risks: their mean, the share that fails, and its standard error between fleets."""
    rows = []
    for low, high in pairwise(BANDS):
        band = results[(results[column] >= low) & (results[column] < high)]
        stated, happens = band[column].mean(), band["happens"].mean()
        excess = (band["happens"] - band[column] * happens / stated).groupby(band["fleet"]).sum()
        rows.append({"stated": stated, "happens": happens, "error": np.sqrt((excess**2).sum()) / max(len(band), 1)})
    return pd.DataFrame(rows)


def draw(results: pd.DataFrame, path: Path) -> None:
    """A panel for each number of fitted units."""
    figure = Figure(figsize=(11, 3.5), layout="constrained")
    sizes = results.groupby("fitted")
    ticks = [0.01, 0.03, 0.1, 0.2, 0.5]
    for axes, (size, own) in zip(figure.subplots(1, len(sizes), sharey=True, squeeze=False)[0], sizes, strict=True):
        axes.plot([0.005, 0.7], [0.005, 0.7], color="#8892a0", linewidth=1)
        naive, bands = by_band(own, "naive"), by_band(own, "stated")
        axes.plot(naive["stated"], naive["happens"], "x", color="#d9822b", label="last reading and best estimates only")
        style = {"fmt": "o", "color": "#3b7dbb", "markersize": 4, "label": "advise, with a 95% interval"}
        axes.errorbar(bands["stated"], bands["happens"], 1.96 * bands["error"], **style)
        axes.set(title=f"{size} fitted units", xscale="log", yscale="log", xlim=(0.005, 0.7), ylim=(0.005, 0.7))
        axes.set_xticks(ticks, [f"{tick:.0%}" for tick in ticks])
        axes.set_yticks(ticks, [f"{tick:.0%}" for tick in ticks])
        axes.set_xlabel("stated risk")
    figure.axes[0].set_ylabel("share that fails")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    save_picture(figure, path)


def table_rows(results: pd.DataFrame, by: str) -> Iterator[Row]:
    """For each band of risks: the stated risk and the share that fails in percent, with a 95% margin."""
    for label, own in results.groupby(by, sort=False):
        row = {by: label}
        for (low, high), band in zip(pairwise(BANDS), by_band(own, "stated").itertuples(), strict=True):
            heading = f"{low:.1%} to {high:.0%}".replace(".0%", "%")
            row[heading] = f"{100 * band.stated:.1f}: {100 * band.happens:.1f} ± {196 * band.error:.1f}"
        yield row | {"life covered %": 100 * float(own["covered"].mean())}


def main() -> None:
    """Simulate, fit and ask; then print the tables and draw the picture."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--share", type=float, default=1.0, help="a factor on the number of fleets")
    parser.add_argument("--sizes", type=int, nargs="+", default=list(SIZES), choices=list(SIZES))
    parser.add_argument("--whole", action="store_true", help="call `maintgym.advise` itself, which takes twice as long")
    parser.add_argument("--plot", type=Path, default=PICTURE)
    parser.add_argument("--rows", type=Path, help="a CSV file for the result of every new unit")
    arguments = parser.parse_args()
    fleets = [
        (fleet / SIZES[size][0], size, number, fleet)
        for size in arguments.sizes
        for number in range(len(TRUTHS))
        for fleet in range(max(1, round(arguments.share * SIZES[size][0])))
    ]
    parts = []
    for done, (_, size, number, fleet) in enumerate(sorted(fleets)):
        random = np.random.default_rng([arguments.seed, size, number, fleet])
        own = one_fleet(TRUTHS[number], size, SIZES[size][1], random, whole=arguments.whole)
        parts.append(own.assign(fitted=size, model=TRUTHS[number].name, fleet=done))
        if arguments.rows:
            parts[-1].to_csv(arguments.rows, index=False, mode="a" if done else "w", header=not done)
        print(f"{done + 1} of {len(fleets)} fleets, {time.process_time():.0f} CPU seconds", file=sys.stderr)
    results = pd.concat(parts).sort_values("fitted", kind="stable")
    for by in "fitted", "model":
        ResultTable(f"advice_calibration_by_{by}", [by]).record(table_rows(results, by))
    draw(results, arguments.plot)


if __name__ == "__main__":
    main()
