"""The recorded paths against the band of the best fit."""

import math
from itertools import pairwise

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from maintgym.files import PathLike
from maintgym.fitting.findings import Findings
from maintgym.model.numerics import Floats
from maintgym.pictures import picture_format, save_picture

_MOST_PATHS = 200
_DRAWS = 10_000
_MOST_STEPS = 1000


def band(result: Findings, ages: Floats) -> Floats:
    """The lower end, the median and the upper end of what a unit reads at these ages, which rise from 0."""
    values, random = result.best.values, np.random.default_rng(0)
    process = values.wear
    draws = _DRAWS if process.vectorized else _DRAWS // 5
    scaled = process.scaled_value * random.lognormal(0, values.unit_sigma, draws) if values.unit_sigma else None
    limit = result.lives.gauge.limit
    # Beyond the limit and the records, a rate that depends on the wear need not be defined.
    highest = max(limit, result.lives.wear.max()) if process.depends_on_wear() else np.inf
    wear = np.zeros((draws, len(ages)))
    for step, (since, until) in enumerate(pairwise(ages)):
        span = max(until**values.power - since**values.power, 1e-100)
        shocks = random.poisson((result.shock_rate or 0) * (until - since), draws)
        damage = random.normal(values.shock_mean * shocks, values.shock_sd * np.sqrt(shocks))
        increments = process.sample_many(wear[:, step], span, random, scaled)
        wear[:, step + 1] = np.minimum(wear[:, step] + increments + damage, highest)
    wear += random.normal(0, values.noise_sd, (draws, 1))
    tail = (1 - result.confidence) / 2
    return np.quantile(result.lives.gauge.reading(wear), [tail, 0.5, 1 - tail], axis=0)


def save_plot(result: Findings, path: PathLike) -> None:
    """Write the picture in the format that the file's name ends in."""
    picture_format(path)  # A bad name is refused before the drawing.
    lives, gauge = result.lives, result.lives.gauge
    points = np.column_stack([lives.age, gauge.reading(lives.wear)])
    edges = np.append(np.flatnonzero(lives.first), len(points))
    shown = np.unique(np.linspace(0, len(edges) - 2, _MOST_PATHS).astype(int))
    paths = [points[edges[life] : edges[life + 1]] for life in shown]
    paths = [line[:: len(line) // 2000 + 1] for line in paths]
    ages = np.linspace(0, 1.03 * max(line[-1, 0] for line in paths), 81)
    if result.own_step:
        ages = result.own_step * np.arange(min(math.ceil(ages[-1] / result.own_step / 1.03), _MOST_STEPS) + 1.0)
    low, median, high = band(result, ages)

    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(ages, low, high, color="C0", alpha=0.2, lw=0, label=f"fitted {result.confidence * 100:g}% band")
    label = f"{len(paths)} lives" if len(paths) == len(edges) - 1 else f"{len(paths)} of {len(edges) - 1:,} lives"
    axes.add_collection(LineCollection(paths, colors="0.25", linewidths=0.7, alpha=0.6, label=label))
    if len(readings := np.concatenate(paths)) < 1000:
        axes.plot(*readings.T, ".", color="0.25", markersize=3)
    axes.plot(ages, median, color="C0", lw=2, label="fitted median")
    axes.axhline(float(gauge.reading(gauge.limit)), color="C3", ls="--", label="limit")
    axes.set_xlabel(f"age [{lives.time_name}]", parse_math=False)
    axes.set_ylabel(lives.reading_name, parse_math=False)
    axes.set(title=str(result.best.model), xlim=(0, ages[-1]))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    save_picture(figure, path)
