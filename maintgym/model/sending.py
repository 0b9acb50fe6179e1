"""Pickling a system together with the researcher's code, so that it also runs on a worker that lacks their files."""

import pickle
import secrets
import weakref
from typing import Any

from maintgym.model.base_system import BaseSystem
from maintgym.model.user_code import is_library

_sent: "weakref.WeakValueDictionary[str, BaseSystem]" = weakref.WeakValueDictionary()


def reduce_with_code(system: BaseSystem, known: dict[str, Any]) -> tuple[Any, ...]:
    """The result of a system's `__reduce__`. `known` holds the cached properties that travel with it."""
    from maintgym.usercode.pickling import pickle_with_code

    if "_pickled" not in vars(system):
        state = system.__getstate__()
        state["__dict__"] |= known
        vars(system)["_pickled"] = secrets.token_hex(16), pickle_with_code((type(system), state), is_library)
    _sent[vars(system)["_pickled"][0]] = system
    return _unpickle, vars(system)["_pickled"]


def _unpickle(token: str, content: bytes) -> BaseSystem:
    """In the process that sent it, this is the system itself: loading its class again would replace its methods."""
    system = _sent.get(token)
    if system is None:
        kind, state = pickle.loads(content)
        system = _sent[token] = kind.__new__(kind)
        system.__setstate__(state)
        vars(system)["_pickled"] = token, content
    return system
