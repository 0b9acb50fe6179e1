"""Storing a system whose code is a researcher's, and opening it again without running code that the file names.

A stored system holds its class's name, its parameters, and a summary with its fingerprint and its spaces. It opens
as the real system if the program has defined, or a package has installed, a class that gives this fingerprint.
Otherwise it opens as a `StoredSystem`, which is enough for results and policies but cannot be run.
"""

import dataclasses
import weakref
from collections.abc import Iterator
from functools import cached_property
from importlib.metadata import entry_points
from typing import Annotated, Any, NoReturn, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from maintgym.errors import InputError, UnsupportedError, suggest
from maintgym.model.base import Description, Positive, fold
from maintgym.model.base_system import BaseSystem
from maintgym.model.layout import Block, Choice, Layout

ENTRY_POINTS = "maintgym.systems"

DEFINED: list[type[BaseSystem]] = []
"""The classes of custom systems that this program has defined, the latest last."""

ALIVE: "weakref.WeakValueDictionary[str, BaseSystem]" = weakref.WeakValueDictionary()
"""The systems that this program has made from Gymnasium envs, by fingerprint."""

_HOW = "define or import its class first, or run `maintgym --import FILE.py ...`"

# JSON has no infinite numbers, so they are stored as text.
_Number = Annotated[float, Field(allow_inf_nan=True)]
_Bound = _Number | tuple[_Number, ...]


class _StoredBlock(Description):
    name: str
    levels: tuple[Annotated[int, Field(ge=0)], ...] = Field(min_length=1)
    per_component: bool
    low: _Bound
    high: _Bound
    usual: tuple[_Bound, _Bound] | None


class _StoredChoice(Description):
    name: str
    options: tuple[str, ...] = Field(min_length=1)
    per_component: bool


class _Summary(Description):
    """What results and policies need to know of a system."""

    fingerprint: str
    blocks: tuple[_StoredBlock, ...] = Field(min_length=1)
    choices: tuple[_StoredChoice, ...] = Field(min_length=1)
    central_only: tuple[str, ...] = ()
    cost_scale: Positive
    episode_time: Positive
    terminates: bool
    even_steps: bool
    may_end_early: bool
    has_masks: bool
    why_no_availability: str


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return [_as_json(entry) for entry in value]
    return str(value) if isinstance(value, float) and not np.isfinite(value) else value


def keys_with_summary(system: BaseSystem, keys: dict[str, Any], *, has_masks: bool) -> dict[str, Any]:
    """A system's keys, with its summary under `stored`."""
    facts = ("fingerprint", "cost_scale", "episode_time", "terminates", "even_steps", "may_end_early")
    summary = {fact: getattr(system, fact) for fact in facts}
    summary |= {"has_masks": has_masks, "why_no_availability": system.why_no_availability()}
    return {**keys, "stored": summary | _as_json(dataclasses.asdict(system.layout))}


class StoredSystem(BaseSystem):
    """A system whose code is not here, or has changed since it was stored."""

    summary: _Summary
    keys: dict[str, Any]

    @model_validator(mode="after")
    def _bounds_fit(self) -> Self:
        self.layout.shares(np.stack([self.layout.low, self.layout.high]).clip(-1, 1))
        return self

    @cached_property
    def layout(self) -> Layout:
        summary = self.summary
        return Layout(
            tuple(Block(**dict(block)) for block in summary.blocks),
            tuple(Choice(**dict(choice)) for choice in summary.choices),
            summary.central_only,
        )

    @cached_property
    def fingerprint(self) -> str:
        return self.summary.fingerprint

    @property
    def cost_scale(self) -> float:
        return self.summary.cost_scale

    @property
    def episode_time(self) -> float:
        return self.summary.episode_time

    @property
    def terminates(self) -> bool:
        return self.summary.terminates

    @property
    def even_steps(self) -> bool:
        return self.summary.even_steps

    @property
    def may_end_early(self) -> bool:
        return self.summary.may_end_early

    def why_no_availability(self) -> str:
        return self.summary.why_no_availability

    def check_code(self) -> NoReturn:
        how = _HOW if "class" in self.keys else "call maintgym.from_gymnasium with the same function first"
        if failure := vars(self).get("_failure"):
            how += f". The class that is defined here cannot be made with the stored parameters: {failure}"
        raise UnsupportedError(
            f"the code of '{self.name}' is not defined in this program, or has changed since it was stored. A stored "
            f"file never runs code, so give the system itself, or {how}"
        )

    def action_masks(self, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
        if self.summary.has_masks:
            self.check_code()
        return super().action_masks(observations)

    def replace(self, **changes: Any) -> NoReturn:
        self.check_code()

    def _own_keys(self) -> dict[str, Any]:
        return keys_with_summary(self, self.keys, has_masks=self.summary.has_masks)


def _classes_named(name: str) -> Iterator[type[BaseSystem]]:
    """The latest definition comes first, so that running a notebook's cell again takes effect."""
    yield from (kind for kind in DEFINED[::-1] if fold(kind.__name__) == fold(name))
    for entry in entry_points(group=ENTRY_POINTS):
        if fold(name) in (fold(entry.name), fold(entry.attr or "")):
            offered = entry.load()
            kind = offered if isinstance(offered, type) else type(offered)
            if kind in DEFINED:
                yield kind


def _stand_in(keys: dict[str, Any], summary: Any) -> StoredSystem:
    common = {key: value for key, value in keys.items() if key in BaseSystem.model_fields}
    return StoredSystem(**common, summary=summary, keys=keys)


def read_custom(**keys: Any) -> BaseSystem:
    """The custom system that these keys describe."""
    summary = keys.pop("stored", None)
    name = keys.get("class")
    parameters = {key: value for key, value in keys.items() if key not in ("class", "family")}
    if not isinstance(name, str):
        raise InputError("a custom system needs the key 'class', with the name of its class")
    if summary is None:
        for kind in _classes_named(name):
            return kind(**parameters)
        if not name.isidentifier():
            raise InputError(f"class '{name}': a file cannot ask for code to be run, so give only the name, and {_HOW}")
        known = [kind.__name__ for kind in DEFINED if kind.model_fields["family"].default == "custom"]
        hint = f" ({suggest(name, known)})" if known else ""
        raise InputError(f"unknown class '{name}'{hint}: {_HOW}")
    stand_in = _stand_in(keys, summary)
    for kind in _classes_named(name):
        try:
            system = kind(**parameters)
            if system.fingerprint == stand_in.fingerprint:
                return system
        except (InputError, OSError) as error:  # This version of the class has other parameters, or lacks its data.
            vars(stand_in).setdefault("_failure", str(error))
    return stand_in


def read_gymnasium(**keys: Any) -> BaseSystem:
    """The system from a Gymnasium env that these keys describe."""
    if "stored" not in keys:
        raise InputError("a system from a Gymnasium env has no system file: make it with maintgym.from_gymnasium")
    summary = keys.pop("stored")
    stand_in = _stand_in(keys, summary)
    alive = ALIVE.get(stand_in.fingerprint)
    if alive is None:
        return stand_in
    return alive if alive.name == stand_in.name else alive.replace(name=stand_in.name)
