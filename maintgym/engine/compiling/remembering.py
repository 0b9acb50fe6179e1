"""Answers that Numba works out again thousands of times while it compiles our code. Only `pipeline` uses this.

For every `+` or `<` Numba tries dozens of definitions, once to find the types and up to four times more to write the
code. It also spells out all the fields of the frame before each of its passes. That is a fifth of its time.
"""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba import types
from numba.core.errors import TypingError

_SCALARS = (types.Number, types.Boolean, types.Omitted)

_find_signature = types.Function.get_call_type
_describe_record = functools.cache(types.Record.__repr__)
_signatures: dict[tuple[Any, ...], Any] = {}
_refusals: dict[tuple[Any, ...], TypingError] = {}


def _remembered_signature(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """What `_find_signature` gives. It is remembered only for Numba's own operators on single numbers."""
    operator = function.typing_key
    is_operator = getattr(operator, "__module__", None) == "_operator"
    if keywords or not is_operator or not all(isinstance(kind, _SCALARS) for kind in arguments):
        return _find_signature(function, context, arguments, keywords)
    key = (function, context, *arguments)
    if key in _signatures:
        return _signatures[key]
    # Numba asks with an `Omitted` type whether an operator has special code for a constant, and catches the refusal.
    question = tuple(type(kind.value) if isinstance(kind, types.Omitted) else kind for kind in key)
    if question in _refusals:
        raise _refusals[question].with_traceback(None)
    try:
        signature = _find_signature(function, context, arguments, keywords)
    except TypingError as error:
        if question != key:
            _refusals[question] = error
        raise
    if function.get_impl_key(signature) is operator:  # The code of an overload would depend on the caller's options.
        _signatures[key] = signature
    return signature


@contextmanager
def remembering() -> Iterator[None]:
    """Let Numba remember these answers for a while. Use it under Numba's lock, so that no other code is affected."""
    before = types.Function.get_call_type, types.Record.__repr__
    types.Function.get_call_type, types.Record.__repr__ = _remembered_signature, _describe_record
    try:
        yield
    finally:
        types.Function.get_call_type, types.Record.__repr__ = before
