"""Draws from the posterior distribution of a fit's parameters, for any log-likelihood.

The method is adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert, 2012) with Student proposals and
quasi-random points. It needs no normal approximation, so it also holds for a handful of records.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gammaincinv, logsumexp, ndtri, softmax

from maintgym.model.numerics import Floats

DRAWS = 256
EVALUATIONS = 2048

_ROUNDS = 4
_FREEDOM = 4.0
_WIDEST = 3.0
"""No first proposal has a larger standard deviation. A flat direction has a huge variance at the maximum."""


def posterior(
    log_density: Callable[[Floats], float],
    centre: Floats,
    covariance: Floats,
    *,
    evaluations: int = EVALUATIONS,
    count: int = DRAWS,
) -> Floats:
    """Equally likely points, one per row. The same arguments always give the same points.

    Args:
        log_density: The log-likelihood of a point, plus the log of its prior unless that is flat. It may be minus
            infinity. The coordinates should have a scale near 1, as logarithms do. If the likelihood does not fall
            off in some direction, the prior must.
        centre: The maximum, or a point near it.
        covariance: The inverse of minus the Hessian there, or a rough guess at it.
        evaluations: How often to call `log_density`. With 0 the draws are normal, which is right for many records.
        count: The number of points.
    """
    sizes, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.clip(sizes, 1e-24, _WIDEST**2))
    if not evaluations:
        return centre + ndtri(quasi_random(count, len(centre))) @ root.T

    size = evaluations // _ROUNDS
    proposals: list[tuple[Floats, Floats]] = []
    points = np.empty((0, len(centre)))
    logs = np.empty(0)
    mean = centre
    for turn in range(_ROUNDS):
        proposals.append((mean, root))
        new = mean + _student(size, len(centre), turn) @ root.T
        with np.errstate(all="ignore"):
            values = np.array([log_density(point) for point in new])
        points = np.vstack([points, new])
        logs = np.append(logs, np.where(np.isfinite(values), values, -np.inf))
        if not np.isfinite(logs).any():
            root = root / 10
            continue
        ratios = logs - logsumexp([_log_student(points, *proposal) for proposal in proposals], axis=0)
        weights = tempered(ratios, least=min(10.0 * len(centre), size / 4))
        mean = weights @ points
        spread = (points - mean).T * weights @ (points - mean)
        root = np.linalg.cholesky(0.95 * spread + 0.05 * root @ root.T)
    if not np.isfinite(logs).any():
        raise ArithmeticError(
            "the uncertainty of the parameters cannot be estimated, because the likelihood is zero all around its "
            "maximum"
        )
    # In the order of their density, the far draws that decide a small risk are picked in just the right number.
    order = np.argsort(logs, kind="stable")
    picked = order[resample(tempered(ratios, least=min(count, size) / 8)[order], count)]
    return points[np.random.default_rng(0).permutation(picked)]


def quasi_random(count: int, dimensions: int, seed: int = 0) -> Floats:
    """Points that fill the open unit cube more evenly than random ones."""
    from scipy.stats import qmc  # It is slow to import.

    points = qmc.Sobol(dimensions, seed=seed).random_base2(math.ceil(math.log2(count)))[:count]
    return np.asarray(points.clip(1e-9, 1 - 1e-9))


def resample(weights: Floats, count: int, offset: float = 0.5) -> np.ndarray:
    """Indices in rising order, each as often as its share of the weights asks for (systematic resampling)."""
    ends = np.cumsum(weights)
    return np.searchsorted(ends, (np.arange(count) + offset) / count * ends[-1]).clip(max=len(weights) - 1)


def tempered(log_weights: Floats, least: float) -> Floats:
    """Weights that sum to 1. They are flattened as far as it takes to leave the worth of `least` equal ones."""
    for power in 0.7 ** np.arange(60):
        weights = softmax(power * log_weights)
        if 1 / (weights @ weights) >= least:
            break
    return np.asarray(weights)


def _student(count: int, dimensions: int, seed: int) -> Floats:
    uniform = quasi_random(count, dimensions + 1, seed)
    return np.asarray(ndtri(uniform[:, 1:]) / np.sqrt(2 * gammaincinv(_FREEDOM / 2, uniform[:, :1]) / _FREEDOM))


def _log_student(points: Floats, mean: Floats, root: Floats) -> Floats:
    """The log density, without the constant that all proposals share."""
    squares = (np.linalg.solve(root, (points - mean).T) ** 2).sum(axis=0)
    return np.asarray(-np.linalg.slogdet(root)[1] - (_FREEDOM + len(mean)) / 2 * np.log1p(squares / _FREEDOM))
