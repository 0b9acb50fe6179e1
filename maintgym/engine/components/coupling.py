"""Wear increments coupled by an exchangeable copula."""

import math
from functools import cache
from typing import Any

import numpy as np

from maintgym.engine.components.records import COUPLING, WEAR, part_of, path_of, plant_of, step_of, unit_of
from maintgym.engine.components.wearing import clock_span, wear_speed
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, fields, inline, record
from maintgym.engine.program import Memory
from maintgym.engine.random import exponential, gamma, normal, seek, uniform
from maintgym.model import Dependence

_COPULAS = ("gaussian", "clayton", "gumbel", "frank")
_GAUSSIAN, _CLAYTON, _GUMBEL, _FRANK = range(len(_COPULAS))
_COUPLING = fields(copula=np.int64, parameter=np.float64)


def pack_coupling(memory: Memory, dependence: Dependence) -> int:
    """The address of this stage's parameters."""
    copula = _COPULAS.index(dependence.copula)
    return memory.keep_record(_COUPLING, copula=copula, parameter=dependence.parameter)


@inline
def _normal_cdf(x: float) -> float:
    return math.erfc(-x / math.sqrt(2.0)) / 2


@inline
def _common_factor(f: Record, copula: int, parameter: float) -> float:
    """What the components share: given it they are independent (Marshall and Olkin, 1988)."""
    if copula == _GAUSSIAN:
        return normal(f)
    if copula == _CLAYTON:
        return gamma(f, 1 / parameter)
    if copula == _GUMBEL:  # A positive stable number, by Kanter's formula.
        index, angle = 1 / parameter, math.pi * uniform(f)
        tilt = (math.sin((1 - index) * angle) / exponential(f)) ** (parameter - 1)
        return math.sin(index * angle) / math.sin(angle) ** parameter * tilt
    # A number from the logarithmic series, by Kemp's method.
    return math.floor(1 + math.log(uniform(f)) / math.log1p(-math.exp(-parameter * uniform(f))))


@inline
def _rank(f: Record, copula: int, parameter: float, common: float) -> float:
    if copula == _GAUSSIAN:
        return _normal_cdf(math.sqrt(parameter) * common + math.sqrt(1 - parameter) * normal(f))
    own = exponential(f) / common
    if copula == _CLAYTON:
        return (1 + own) ** (-1 / parameter)
    if copula == _GUMBEL:
        return math.exp(-(own ** (1 / parameter)))
    return -math.log1p(math.exp(-own) * math.expm1(-parameter)) / parameter


@Stage
def draw_ranks(f: Record) -> None:
    """Draw the coupled ranks of the increments. Each waits in the place of its increment for `invert_ranks`."""
    coupling = record(_COUPLING, plant_of(f).coupling, 0)
    step_of(f).speed = wear_speed(f)
    seek(f, COUPLING, 0, 0)
    common = _common_factor(f, coupling.copula, coupling.parameter)
    for index in range(plant_of(f).count):
        seek(f, WEAR, index, 0)
        rank = _rank(f, coupling.copula, coupling.parameter, common)
        path_of(f, index).increment = min(max(rank, 1e-16), 1 - 1e-16)


@cache
def invert_ranks(quantile: Any, number: int, own_speeds: bool) -> Stage:
    """The stage that turns the rank of each component that is `drawn_by` this number into its increment."""

    def invert(f: Record) -> None:
        for index in range(plant_of(f).count):
            part, unit, path = part_of(f, index), unit_of(f, index), path_of(f, index)
            if part.drawn_by == number:
                rank, path.increment = path.increment, 0.0
                span = clock_span(part, unit.age, f.duration, path.speed if own_speeds else step_of(f).speed)
                if span > 0 and not unit.failed:
                    path.increment = quantile(f, part.parameters, unit.scaled, rank, unit.wear, span)

    return Stage(invert)
