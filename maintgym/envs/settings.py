"""Attributes of an env that either take effect when they are set, or refuse to be set."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, Generic, TypeVar

from maintgym.envs.rendering import RENDER_MODES
from maintgym.errors import InputError, suggest

Value = TypeVar("Value")


class Setting(Generic[Value]):
    """An option of an env, stored under the same name with a leading underscore.

    With a `check`, it can be changed at any time. Without one, it is fixed once the env has been made.
    """

    def __init__(self, check: Callable[[Any], Value] | None = None) -> None:
        self._check = check

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self._stored = name, f"_{name}"

    def __get__(self, env: object, owner: type | None = None) -> Value:
        return self if env is None else getattr(env, self._stored)  # type: ignore[return-value]

    def __set__(self, env: object, value: Value) -> None:
        if self._check:
            value = self._check(value)
        elif hasattr(env, self._stored) and value != getattr(env, self._stored):
            raise InputError(f"'{self._name}' is fixed once an env has been made: make a new env to change it")
        setattr(env, self._stored, value)


def check_cost_scale(scale: Any) -> float:
    """The value of `cost_scale`, or an error."""
    if not (isinstance(scale, Real) and 0 < float(scale) < math.inf):
        raise InputError(f"cost_scale should be a positive number, not {scale!r}")
    return float(scale)


def check_render_mode(mode: Any) -> str | None:
    """The value of `render_mode`, or an error."""
    if mode is not None and mode not in RENDER_MODES:
        raise InputError(f"unknown render_mode '{mode}'; {suggest(str(mode), RENDER_MODES)}")
    return mode
