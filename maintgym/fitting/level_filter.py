"""The compiled loop of `tracking`. It takes the steps of `filtering` for many nodes, and keeps every result."""

import math

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.jit import kernel
from maintgym.fitting.filtering import _observe_normal, _observe_positive
from maintgym.model.densities import DensityForm, NormalDensity
from maintgym.model.numerics import Floats


def filter_levels(
    form: DensityForm,
    increment: Floats,
    noise_variance: Floats,
    opening_variance: Floats,
    opens: NDArray[np.bool_],
    damage: Floats,
    like: Floats,
) -> Floats:
    """The log density of each reading, and the mean and the variance of its error, in three arrays shaped `like`."""
    terms = np.empty((3 + len(form), *like.shape))
    for row, values in zip(terms, (increment, noise_variance, opening_variance, *form), strict=True):
        row[:] = values
    return np.asarray(_filter(isinstance(form, NormalDensity), terms, np.ascontiguousarray(opens), damage))


@kernel
def _filter(is_normal: bool, terms: Floats, opens: NDArray[np.bool_], damage: Floats) -> Floats:
    _, steps, nodes = terms.shape
    result = np.empty((3, steps, nodes))
    for step in range(steps):
        for node in range(nodes):
            noise = terms[1, step, node]
            before = 0.0 if opens[step] else result[1, step - 1, node]
            blur = terms[2, step, node] if opens[step] else result[2, step - 1, node]
            one, two = terms[3, step, node], terms[4, step, node]
            top, total, first, second = -1e300, 0.0, 0.0, 0.0
            for case in range(damage.shape[2]):
                seen = terms[0, step, node] + before - damage[1, step, case]
                variance = noise + blur + damage[2, step, case]
                if is_normal:
                    density, mean, spread = _observe_normal(one, two, seen, variance)
                elif variance > 0 or seen > 0:
                    rate, inverse = terms[5, step, node], terms[6, step, node]
                    density, mean, spread = _observe_positive(two, rate, inverse, seen, variance)
                    density += one
                else:
                    continue
                if not (math.isfinite(density) and damage[0, step, case] > 0):
                    continue
                if density > top:
                    shrink = math.exp(top - density)
                    top = density
                    total = total * shrink
                    first = first * shrink
                    second = second * shrink
                weight = damage[0, step, case] * math.exp(density - top)
                share = noise / variance if noise > 0 else 0.0
                error = share * (seen - mean)
                total += weight
                first += weight * error
                second += weight * (error * error + noise * (1 - share) + share * share * spread)
            if total > 0:
                result[0, step, node] = top + math.log(total)
                result[1, step, node] = first / total
                result[2, step, node] = max(second / total - (first / total) ** 2, 0.0)
            else:
                result[0, step, node], result[1, step, node], result[2, step, node] = -math.inf, 0.0, noise
    return result
