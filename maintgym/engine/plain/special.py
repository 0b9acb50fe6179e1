"""Compiled versions of some of SciPy's special functions, which distribution functions often call."""

import math
from functools import cache
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.extending import get_cython_function_address, intrinsic

from maintgym.engine.jit import inline
from maintgym.model import special


def _of_two_numbers(name: str) -> Any:
    """A function of `scipy.special.cython_special`. Machine code finds it by a name, so it can be kept on disk."""
    symbol = f"maintgym_{name}"
    llvmlite.binding.add_symbol(symbol, get_cython_function_address("scipy.special.cython_special", name))

    @intrinsic
    def compiled(_: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            double, flag = ir.DoubleType(), ir.IntType(32)
            kind = ir.FunctionType(double, [double, double, flag])
            function = builder.module.globals.get(symbol) or ir.Function(builder.module, kind, symbol)
            return builder.call(function, [*arguments, flag(0)])

        if isinstance(first, types.Number) and isinstance(second, types.Number):
            return types.float64(types.float64, types.float64), generate
        return None

    return compiled


@inline
def _normal_cdf(x: float) -> float:
    return math.erfc(-x / math.sqrt(2.0)) / 2


@inline
def _log_normal_cdf(x: float) -> float:
    if x > -30:
        return math.log(_normal_cdf(x))
    return -x * x / 2 - math.log(-x * math.sqrt(2 * math.pi)) + math.log1p(-(1 - 3 / (x * x)) / (x * x))


@inline
def _log_gamma(x: float) -> float:
    return math.lgamma(x)


@cache
def _version(name: str) -> Any:
    return _normal_cdf if name == "ndtr" else _of_two_numbers(name)


def compiled_version(value: Any) -> Any:
    """The compiled version of a special function, or None."""
    if value is special.log_normal_cdf:
        return _log_normal_cdf
    if value is special.log_gamma:
        return _log_gamma
    if value is special.normal_cdf:
        return _normal_cdf
    if value is special.gamma_cdf:
        return _version("gammainc")
    if value is special.gamma_quantile:
        return _version("gammaincinv")
    if value is special.gamma_survival:
        return _version("gammaincc")
    name = getattr(value, "__name__", None) if type(value).__name__ == "ufunc" else None
    return _version(name) if name in ("gammainc", "gammaincc", "gammaincinv", "ndtr") else None
