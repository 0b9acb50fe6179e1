"""Wear increments coupled by an exchangeable copula."""

import math

import numpy as np
from numba.extending import get_cython_function_address

from maintgym.engine.components.records import COUPLING, WEAR, part_of, path_of, plant_of, step_of, unit_of
from maintgym.engine.components.wearing import clock_span, wear_speed
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, call_special, fields, inline, record
from maintgym.engine.processes import GAMMA, WIENER
from maintgym.engine.program import Memory
from maintgym.engine.random import exponential, gamma, normal, seek, uniform
from maintgym.model import Dependence

_COPULAS = ("gaussian", "clayton", "gumbel", "frank")
_GAUSSIAN, _CLAYTON, _GUMBEL, _FRANK = range(len(_COPULAS))
_COUPLING = fields(copula=np.int64, parameter=np.float64, gamma_quantile=np.int64)


def pack_coupling(memory: Memory, dependence: Dependence) -> int:
    """The address of this stage's parameters."""
    quantile = get_cython_function_address("scipy.special.cython_special", "gammaincinv")
    copula = _COPULAS.index(dependence.copula)
    return memory.keep_record(_COUPLING, copula=copula, parameter=dependence.parameter, gamma_quantile=quantile)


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


@inline
def _inverse_gaussian_cdf(log_ratio: float, shape: float) -> float:
    """The distribution function with mean 1, at `exp(log_ratio)`."""
    ratio = math.exp(log_ratio)
    below, above = math.sqrt(shape / ratio) * (ratio - 1), math.sqrt(shape / ratio) * (ratio + 1)
    if above < 30:
        return _normal_cdf(below) + math.exp(2 * shape) * _normal_cdf(-above)
    mills = (1 - (1 - 3 / above**2) / above**2) / above  # The product above would be infinity times 0.
    return _normal_cdf(below) + math.exp(-below * below / 2) / math.sqrt(2 * math.pi) * mills


@inline
def _quantile(coupling: Record, part: Record, size: float, span: float, rank: float) -> float:
    if part.process == GAMMA:
        return size * call_special(coupling.gamma_quantile, part.other * span, rank)
    place, width = 0.0, 32.0
    for _ in range(48):
        chance = (
            _normal_cdf(place) if part.process == WIENER else _inverse_gaussian_cdf(place, part.other * span / size)
        )
        place, width = place + (width if chance < rank else -width), width / 2
    if part.process == WIENER:
        return size * span + part.other * math.sqrt(span) * place
    return size * span * math.exp(place)


@Stage
def draw_coupled_gains(f: Record) -> None:
    coupling, speed = record(_COUPLING, plant_of(f).coupling, 0), wear_speed(f)
    step_of(f).speed = speed
    seek(f, COUPLING, 0, 0)
    common = _common_factor(f, coupling.copula, coupling.parameter)
    for index in range(plant_of(f).count):
        part, unit = part_of(f, index), unit_of(f, index)
        seek(f, WEAR, index, 0)
        rank = min(max(_rank(f, coupling.copula, coupling.parameter, common), 1e-16), 1 - 1e-16)
        span = clock_span(part, unit.age, f.duration, speed)
        path_of(f, index).gain = _quantile(coupling, part, unit.size, span, rank) if span > 0 else 0.0
