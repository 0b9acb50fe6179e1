"""The rows of a vector env as single envs, for `call`, `get_attr` and `set_attr`."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from maintgym.envs.interface import OPTIONS
from maintgym.envs.single import MaintenanceEnv
from maintgym.errors import InputError

_VECTOR_OPTIONS = ("num_envs", "autoreset_mode", "threads", "vectorization_mode")

# Methods that the vector env answers for all rows at once.
_BATCHED = ("action_masks", "render", "true_state")


class SubEnvs:
    """Lends a row's episode to a real single env, so that a row does whatever a single env does.

    `vector` is the `MaintenanceVectorEnv`, whose module imports this one.
    A row's single env is added to `singles` when it is first needed. It keeps what a user sets on that row.
    """

    def __init__(self, vector: Any, singles: dict[int, MaintenanceEnv]) -> None:
        self._vector, self._singles = vector, singles

    def call(self, rows: Iterable[int], name: str, /, *args: Any, **kwargs: Any) -> list[Any]:
        """Call a method of the envs in these rows."""
        vector = self._vector
        if name == "step":
            raise InputError("the envs take their steps together: call step() on the vector env")
        if name == "reset":
            return [vector._reset_one(row, *args, **kwargs) for row in rows]
        if name in _BATCHED:
            results = getattr(vector, name)(*args, **kwargs)
            return [None if results is None else results[row] for row in rows]
        results = []
        for row in rows:
            with self._lend(row) as single:
                results.append(getattr(single, name)(*args, **kwargs))
        return results

    def get(self, rows: Iterable[int], name: str) -> list[Any]:
        """An attribute of the envs in these rows. What only the vector env has is taken from there."""
        if name in OPTIONS:
            return [getattr(self._vector, name) for _ in rows]
        if callable(getattr(MaintenanceEnv, name, None)):
            return [partial(self._call_one, row, name) for row in rows]
        values = []
        for row in rows:
            with self._lend(row) as single:
                values.append(getattr(single if hasattr(single, name) else self._vector, name))
        return values

    def set(self, rows: Sequence[int], name: str, values: Sequence[Any]) -> None:
        """Set an attribute of the envs in these rows, each to its own value."""
        vector = self._vector
        if name in OPTIONS or name in _VECTOR_OPTIONS:
            if len(set(rows)) < vector.num_envs or any(value != values[0] for value in values):
                raise InputError(f"the envs share their '{name}', so it can be set only for all of them, to one value")
            setattr(vector, name, values[0])
        elif callable(getattr(MaintenanceEnv, name, None)):
            raise InputError(f"the envs run as one batch, so their method '{name}' cannot be replaced")
        else:
            for row, value in zip(rows, values, strict=True):
                with self._lend(row) as single:
                    setattr(single, name, value)

    def forget_generators(self, rows: Iterable[int]) -> None:
        """Note that these rows have new seeds."""
        for row in self._singles.keys() & rows if self._singles else ():
            self._singles[row]._np_random = None

    def _call_one(self, row: int, name: str, /, *args: Any, **kwargs: Any) -> Any:
        return self.call([row], name, *args, **kwargs)[0]

    @contextmanager
    def _lend(self, row: int) -> Iterator[MaintenanceEnv]:
        vector, rows = self._vector, np.array([row])
        if row not in self._singles:
            self._singles[row] = self._make_single()
        single = self._singles[row]
        if not vector._seeded:
            vector._seed_from_generator()
        if single._np_random is None:
            single._np_random, single._np_random_seed = seeding.np_random(int(vector._simulator.seeds[row]))
        single.cost_scale, single.render_mode = vector.cost_scale, vector.render_mode
        single._take_episode(vector._simulator.save(rows), bool(vector._begun[row]), int(vector._steps[row]))
        yield single
        vector._simulator.load(single._simulator.save(), rows)

    def _make_single(self) -> MaintenanceEnv:
        vector = self._vector
        single = MaintenanceEnv(**{name: getattr(vector, name) for name in OPTIONS})
        if vector.spec:
            options = {name: value for name, value in vector.spec.kwargs.items() if name not in _VECTOR_OPTIONS}
            single.spec = dataclasses.replace(vector.spec, kwargs=options)
        return single
