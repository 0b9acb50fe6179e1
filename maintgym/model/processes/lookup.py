"""Finding a process by its name, and storing one that is not ours.

A name is looked up among the classes that the program has defined, and then among the installed entry points.
Nothing else is ever imported, because the name may come from a file that somebody else wrote.
"""

from collections.abc import Iterator, Mapping
from importlib.metadata import entry_points
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, SerializationInfo

from maintgym.errors import InputError, suggest
from maintgym.model.base import fold_keys
from maintgym.model.life import Life
from maintgym.model.process import DEFINED, Process, name_key
from maintgym.model.processes.gamma import GammaWear
from maintgym.model.processes.inverse_gaussian import InverseGaussianWear
from maintgym.model.processes.lives import (
    ExponentialLife,
    GammaLife,
    LogLogisticLife,
    LognormalLife,
    NormalLife,
    WeibullLife,
)
from maintgym.model.processes.markov import MarkovWear
from maintgym.model.processes.staged import StagedWear
from maintgym.model.processes.transformed import TRANSFORMED
from maintgym.model.processes.unavailable import UnavailableFallingWear, UnavailableWear
from maintgym.model.processes.wiener import WienerWear
from maintgym.model.wear import StageWear, WearProcess

ENTRY_POINTS = "maintgym.processes"

BUILT_IN: tuple[type[Process], ...] = (
    *(GammaWear, WienerWear, InverseGaussianWear, MarkovWear, StagedWear),
    *TRANSFORMED.values(),
    *(WeibullLife, ExponentialLife, LognormalLife, LogLogisticLife, GammaLife, NormalLife),
)


def _classes_named(name: str) -> Iterator[type[Process]]:
    """The latest definition comes first, so that running a notebook's cell again takes effect."""
    key = name_key(name)
    yield from (kind for kind in (*BUILT_IN, *DEFINED[::-1]) if name_key(kind.process_name()) == key)
    for entry in entry_points(group=ENTRY_POINTS):
        if key in (name_key(entry.name), name_key(entry.attr or "")):
            kind = entry.load()
            if not (isinstance(kind, type) and issubclass(kind, Process)):
                raise InputError(f"the entry point '{entry.name}' of {ENTRY_POINTS} is not a subclass of WearProcess")
            yield kind


def find_process(name: str) -> type[Process]:
    """The class of the process with this name."""
    for kind in _classes_named(name):
        return kind
    how = "define or import its class first, or run `maintgym --import FILE.py ...`"
    if ":" in name or name.endswith(".py"):
        raise InputError(f"process '{name}': a file cannot ask for code to be run, so give only the name, and {how}")
    known = [kind.process_name() for kind in DEFINED] + list(entry_points(group=ENTRY_POINTS).names)
    hint = suggest(name, known).removesuffix("?")
    raise InputError(f"unknown process '{name}'; {hint}{'?' if hint.startswith('did') else '.'} For your own, {how}")


def _read(value: Any) -> Process:
    """A process, from itself or from its keys. With the key `code`, only the class with that very code will do."""
    if isinstance(value, Process):
        return value
    if isinstance(value, type) and issubclass(value, Process):
        raise ValueError(f"give the process with its parameters, as in {value.__name__}(...), not the class")
    if not isinstance(value, Mapping):
        raise ValueError(f"should be a table of keys and values, not {value!r:.60}")
    keys = fold_keys(value)
    if "process" not in keys:
        raise ValueError("the key 'process' is required")
    name = str(keys["process"])
    if "code" not in keys:
        kind = find_process(name)
        if "curve" in keys and kind in TRANSFORMED:
            raise ValueError(
                f'"{kind.process_name()}" wear takes no \'curve\': use process = "transformed-{kind.process_name()}"'
            )
        return kind.model_validate({**keys, "process": kind.process_name()})
    can_fall = keys.pop("can_fall", False)
    for kind in _classes_named(name):
        if kind.code_digest() == keys["code"]:
            del keys["code"]
            return kind.model_validate({**keys, "process": kind.process_name()})
    return (UnavailableFallingWear if can_fall else UnavailableWear).from_keys(keys)


def _dump(process: Process, info: SerializationInfo) -> dict[str, Any]:
    keys = process.model_dump(
        mode=info.mode,
        by_alias=info.by_alias,
        exclude_unset=info.exclude_unset,
        exclude_defaults=info.exclude_defaults,
        exclude_none=info.exclude_none,
    )
    return process.stored_keys(keys)


Wear = Annotated[WearProcess | StageWear | Life, PlainValidator(_read), PlainSerializer(_dump)]
"""The type of a key that holds a process."""
