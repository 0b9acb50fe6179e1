"""Telling whether a researcher's function is still the one that a file was made with."""

from types import FunctionType, ModuleType
from typing import Any

from numba.extending import is_jitted

from maintgym.engine.compiling.digest import Digest
from maintgym.engine.plain.helpers import _is_library


def code_digest(function: FunctionType) -> str:
    """A digest of a function, of the plain functions that it calls, and of the constants that they read.

    Comments, docstrings and the place of the code do not count. The version of Python does. An object that is not
    made of numbers, texts, arrays, lists and dicts counts only by its class.
    """
    return _LastingDigest(function).name.rpartition("_")[2]


class _LastingDigest(Digest):
    """A digest that holds no address, so that another process gets the same one."""

    def _add_object(self, value: Any) -> None:
        if is_jitted(value):
            value = value.py_func
        if isinstance(value, FunctionType) and not _is_library(value.__module__):
            self._add_function(value)
        elif isinstance(value, list):
            self._add(tuple(value))
        elif isinstance(value, dict):
            self._add(tuple(value.items()))
        elif isinstance(value, set | frozenset):
            self._add(tuple(sorted(map(repr, value))))
        elif isinstance(value, ModuleType) or callable(value):
            self._add(getattr(value, "__name__", type(value).__name__))
        else:
            self._add(type(value).__name__)
