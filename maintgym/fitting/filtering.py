"""The likelihood of wear that is seen through measurement noise or mixed with shock damage.

A recorded increment is the true increment plus a normal disturbance: the damage of the shocks, plus this
reading's error, less the error of the one before. The filter integrates the true increment out and
carries the mean and variance of the latest error forward. For the Wiener process that is the Kalman
filter, and without noise it is the convolution of Yousefi's appendix A: both are exact. For the other
processes with noise, the one approximation is that the carried error is taken to be normal.
"""

import math

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.jit import kernel
from maintgym.fitting.increments import Increments
from maintgym.model.densities import DensityForm, NormalDensity
from maintgym.model.numerics import Floats

_NEGLIGIBLE = 1e-9


@kernel
def _peak(power: float, inverse: float, centre: float, variance: float) -> float:
    """The largest x at which `power * log(x) - inverse / x - (x - centre) ** 2 / (2 * variance)` peaks."""
    if inverse == 0:
        root = math.sqrt(centre * centre + 4 * power * variance)
        return (centre + root) / 2 if centre > 0 else 2 * power * variance / (root - centre)
    low = 0.0
    high = max(centre, 0.0) + (inverse * variance) ** (1 / 3)
    x = high
    for _ in range(200):
        value = x * (x * (x - centre) - power * variance) - inverse * variance
        step = value / (x * (3 * x - 2 * centre) - power * variance)
        if step * step < 1e-6 * min(variance, x * x, x * x * x / inverse):
            return x - step
        low, high = (low, x) if value > 0 else (x, high)
        x = x - step if low < x - step < high else (low + high) / 2
    return x


@kernel
def _integrate(power: float, rate: float, inverse: float, seen: float, variance: float) -> tuple[float, float, float]:
    """The log integral of `x ** (power - 1) * exp(-rate * x - inverse / x)` times a bell around `seen`.

    The mean and variance of x under that integrand follow. The trapezoid rule in log x converges
    exponentially; it walks away from the peak in both directions until the terms are negligible.
    """
    centre = seen - rate * variance
    peak = _peak(power, inverse, centre, variance)
    step = 1 / math.sqrt(9 + 1.2 * max(inverse / peak + peak * (2 * peak - centre) / variance, 0.0))
    total, first, second = 1.0, 0.0, 0.0
    for stride in (step, -step):
        x = peak
        ratio = math.exp(stride)
        for count in range(1, 2000):
            x *= ratio
            gap = x - peak
            fall = gap * (x + peak - 2 * centre) / (2 * variance)
            if inverse > 0:
                fall -= inverse * gap / (x * peak)
            term = math.exp(power * stride * count - fall)
            if inverse == 0 and stride < 0 and x * (abs(centre) + x) < 1e-4 * variance:
                # A gamma distribution of small shape has a long tail in log x, but one that sums in closed form.
                plain = -term / math.expm1(power * stride)
                linear = -term / math.expm1((power + 1) * stride)
                square = -term / math.expm1((power + 2) * stride)
                tail = plain + x * (centre * (linear - plain) - x * (square - plain) / 2) / variance
                total += tail
                first += x * linear - tail * peak
                second += x * x * square + (tail * peak - 2 * x * linear) * peak
                break
            total += term
            first += term * gap
            second += term * gap * gap
            if not term > _NEGLIGIBLE * total:
                break
    height = power * math.log(peak) - rate * peak - inverse / peak - (peak - seen) ** 2 / (2 * variance)
    shift = first / total
    spread = max(second / total - shift * shift, 0.0)
    return height + math.log(total * step / math.sqrt(2 * math.pi * variance)), peak + shift, spread


@kernel
def _observe_normal(mean: float, own: float, seen: float, variance: float) -> tuple[float, float, float]:
    """The log density of an increment plus a centred normal error, and the increment's mean and variance given it."""
    residual = seen - mean
    total = own + variance
    log_density = -0.5 * (residual * residual / total + math.log(2 * math.pi * total))
    return log_density, mean + residual * own / total, own * variance / total


@kernel
def _observe_positive(
    power: float, rate: float, inverse: float, seen: float, variance: float
) -> tuple[float, float, float]:
    """The same for a generalized inverse Gaussian increment, without the density's constant."""
    if seen > 0 and variance < 1e-12 * seen * seen:
        return (power - 1) * math.log(seen) - rate * seen - inverse / seen, seen, variance
    return _integrate(power, rate, inverse, seen, variance)


def filter_lives(
    form: DensityForm,
    increment: Floats,
    damage_variance: Floats,
    data: Increments,
    noise_before: Floats | float,
    noise: Floats | float,
) -> Floats:
    """The log-likelihood of each life. `increment` is net of the shocks' mean damage.

    `noise_before` and `noise` are the standard deviations of each increment's earlier and later reading.
    """
    terms = np.empty((len(form), len(increment)))
    for row, values in zip(terms, form, strict=True):
        row[:] = values
    is_normal = isinstance(form, NormalDensity)
    first_noises = np.where(data.exact, 0.0, noise_before)
    noises = np.full(len(increment), noise, dtype=float)
    return data.per_life(_filter(is_normal, terms, increment, damage_variance, data.opens, first_noises, noises))


@kernel
def _filter(
    is_normal: bool,
    terms: Floats,
    increment: Floats,
    damage_variance: Floats,
    opens: NDArray[np.bool_],
    first_noises: Floats,
    noises: Floats,
) -> Floats:
    """The log density of each recorded increment, given the earlier ones of its life."""
    result = np.empty(len(increment))
    error_mean = error_variance = 0.0
    for index in range(len(increment)):
        if opens[index]:
            error_mean = 0.0
            error_variance = first_noises[index] * first_noises[index]
        noise = noises[index]
        seen = increment[index] + error_mean
        variance = noise * noise + error_variance + damage_variance[index]
        if is_normal:
            density, mean, spread = _observe_normal(terms[0, index], terms[1, index], seen, variance)
        else:
            density, mean, spread = _observe_positive(terms[1, index], terms[2, index], terms[3, index], seen, variance)
            density += terms[0, index]
        result[index] = density
        if noise > 0:
            share = noise * noise / variance
            error_mean = share * (seen - mean)
            error_variance = noise * noise * (1 - share) + share * share * spread
    return result
