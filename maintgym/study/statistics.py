"""Intervals and comparisons. An agent's result on a system is an evaluation for each training seed."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from maintgym.benchmark.evaluation import Evaluation
from maintgym.benchmark.regret import Regret

Seeds = Sequence[Evaluation]

_BLOCKS = 50
_RESAMPLES = 2000


class Estimate(NamedTuple):
    """A figure, its standard error and its 95% confidence interval."""

    value: float
    stderr: float
    low: float
    high: float


def as_costs(regret: Regret, level: float = 0.0) -> Evaluation:
    """Each scenario's regret, plus a level such as the optimum, in the form that the functions here take."""
    costs = regret.losses + level * regret.exposures
    return Evaluation(regret.criterion, {"cost": costs, "duration": regret.durations})


def mean_cost(runs: Seeds) -> Estimate:
    """The mean over seeds. Its error counts both the scenarios and, given several seeds, the training."""
    scores = _common_scores(runs)[0]
    return _estimate(scores.mean(), scores.mean(axis=0), scores.mean(axis=1))


def difference(first: Seeds, second: Seeds) -> Estimate:
    """The first agent's cost less the second's, scenario by scenario on those that both have met."""
    one, other = _common_scores(first, second)
    paired = one.mean(axis=0) - other.mean(axis=0)
    return _estimate(paired.mean(), paired, one.mean(axis=1), other.mean(axis=1))


def saving(first: Seeds, second: Seeds) -> Estimate | None:
    """The share of the second agent's cost that the first saves, paired likewise. None if that cost is 0.

    A lower cost is a positive saving, also where revenues make the costs negative.
    """
    one, other = _common_scores(first, second)
    if other.mean() == 0:
        return None
    size, ratio = abs(other.mean()), one.mean() / other.mean()
    saved = (other.mean() - one.mean()) / size
    one, other = one / size, ratio * other / size  # The ratio, linearised.
    return _estimate(saved, one.mean(axis=0) - other.mean(axis=0), one.mean(axis=1), other.mean(axis=1))


def interquartile_gap(systems: Sequence[tuple[Seeds, float]]) -> Estimate:
    """The mean of the middle half of all runs' gaps, given each system's runs and optimum."""
    from scipy import stats

    def statistic(costs: list[list[NDArray[np.float64]]]) -> Any:
        gaps = [cost / optimum - 1 for (cost,), (_, optimum) in zip(costs, systems, strict=True)]
        return stats.trim_mean(np.concatenate(gaps, axis=-1), 0.25, axis=-1)

    return _bootstrap([[runs] for runs, _ in systems], statistic)


def improvement(systems: Sequence[tuple[Seeds, Seeds]]) -> Estimate:
    """The probability that a run of the first agent costs less than one of the second, on a random system.

    A tie counts half.
    """

    def statistic(costs: list[list[NDArray[np.float64]]]) -> Any:
        wins = [np.sign(other[..., None, :] - one[..., :, None]).mean(axis=(-1, -2)) for one, other in costs]
        return (1 + np.mean(wins, axis=0)) / 2

    return _bootstrap(systems, statistic)


def _scores(runs: Seeds, episodes: int) -> NDArray[np.float64]:
    """A row for each seed and a column for each of the first scenarios."""
    heads = (
        run if run.episodes == episodes else Evaluation(run.criterion, {k: v[:episodes] for k, v in run.totals.items()})
        for run in runs
    )
    return np.array([head.scores for head in heads])


def _common_scores(*agents: Seeds) -> list[NDArray[np.float64]]:
    episodes = min(run.episodes for runs in agents for run in runs)
    return [_scores(runs, episodes) for runs in agents]


def _estimate(value: float, scenarios: NDArray[np.float64], *seeds: NDArray[np.float64]) -> Estimate:
    """An estimate whose error is that of a mean over scenarios plus those of means over seeds.

    Each of the two gets its own Student margin, and these add in squares (Banerjee's interval). With three seeds,
    pooled degrees of freedom cover too seldom, and a bootstrap far too seldom.
    """
    variances, margins = zip(_spread([scenarios]), _spread(seeds), strict=True)
    value = float(value)
    margin = math.hypot(*margins)
    return Estimate(value, math.sqrt(sum(variances)), value - margin, value + margin)


def _spread(samples: Sequence[NDArray[np.float64]]) -> tuple[float, float]:
    """The variance of a sum of independent means, and its margin by Welch's degrees of freedom."""
    parts = [(sample.var(ddof=1) / len(sample), len(sample) - 1) for sample in samples if len(sample) > 1]
    variance = float(sum(part for part, _ in parts))
    if variance == 0:
        return 0.0, 0.0
    freedom = 1 / sum((part / variance) ** 2 / degrees for part, degrees in parts)
    return variance, float(special.stdtrit(freedom, 0.975)) * math.sqrt(variance)


def _bootstrap(
    systems: Sequence[Sequence[Seeds]], statistic: Callable[[list[list[NDArray[np.float64]]]], Any]
) -> Estimate:
    """A stratified bootstrap of a statistic of the runs' costs, given system by system and agent by agent.

    Within each system it draws blocks of scenarios, the same for all agents, and each agent's seeds.
    """
    tables = []
    samples = []
    for agents in systems:
        scores = _common_scores(*agents)
        episodes = scores[0].shape[1]
        starts = np.linspace(0, episodes, min(_BLOCKS, episodes), endpoint=False).astype(int)
        sums = [np.add.reduceat(table, starts, axis=1) for table in scores]
        tables.append((np.diff(starts, append=episodes), sums))
        # SciPy wants two observations at least; the copy of a lone seed is dropped again below.
        samples += [np.arange(len(starts)), *(np.arange(max(len(table), 2)) % len(table) for table in sums)]

    def resampled(*draws: NDArray[Any], axis: int = -1) -> Any:
        remaining = (draw.astype(int) for draw in draws)
        costs = []
        for sizes, sums in tables:
            blocks = next(remaining)
            means = [np.moveaxis(table[:, blocks].sum(axis=-1) / sizes[blocks].sum(axis=-1), 0, -1) for table in sums]
            costs.append([np.take_along_axis(mean, next(remaining)[..., : mean.shape[-1]], -1) for mean in means])
        return statistic(costs)

    from scipy import stats  # It is slow to import, and workers use this module too.

    found = stats.bootstrap(
        samples, resampled, n_resamples=_RESAMPLES, batch=500, vectorized=True, method="percentile", rng=0
    )
    return Estimate(float(resampled(*samples)), float(found.standard_error), *map(float, found.confidence_interval))
