"""An env's observations as one row of numbers, and its actions as a row of choices."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from maintgym.envs.foreign.episodes import Episode
from maintgym.errors import InputError
from maintgym.model.layout import Block, Choice

_COUNTED = (spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary)
_MOST_LEVELS, _MOST_OPTIONS = 1024, 2**16
# A declared range is taken for the usual one if the trial has covered this share of it.
_COVERED = 0.05
_HUGE = 1e30

MASK = "action_mask"
"""The block that holds the env's mask, if it has one. Our agents read masks from the observation alone."""

Path = tuple[Any, ...]


def _leaves(space: spaces.Space[Any], path: Path = ()) -> Iterator[tuple[Path, Any]]:
    if isinstance(space, spaces.Dict | spaces.Tuple):
        parts = space.spaces.items() if isinstance(space, spaces.Dict) else enumerate(space.spaces)
        for key, part in parts:
            yield from _leaves(part, (*path, key))
    else:
        yield path, space


def _bounds(space: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    if isinstance(space, spaces.Box):
        low, high = space.low, space.high
    elif isinstance(space, spaces.MultiBinary):
        low, high = np.zeros(space.shape), np.ones(space.shape)
    else:
        low = space.start
        high = low + (space.n if isinstance(space, spaces.Discrete) else space.nvec) - 1
    return np.asarray(low, float).ravel(), np.asarray(high, float).ravel()


class Flattening:
    """The flat view of an env's spaces.

    Attributes:
        refusal: Why our own agents cannot use the view, or None if they can.
        mask_size: The length of the mask that ends each row, or 0. The trial sets it.
    """

    def __init__(self, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> None:
        self.action_space = actions
        self._observed, self._chosen = list(_leaves(observations)), list(_leaves(actions))
        self.refusal: str | None = None
        self.mask_size = 0
        if odd := [space for _, space in self._observed if not isinstance(space, (spaces.Box, *_COUNTED))]:
            self.refusal = f"its observations are not all numbers ({odd[0]!s:.60})"
            self._observed = []
        if odd := [space for _, space in self._chosen if not isinstance(space, _COUNTED)]:
            self.refusal = f"its actions are continuous or of another kind that cannot be listed ({odd[0]!s:.60})"
            self._chosen = []
        self._ranges = [_bounds(space) for _, space in self._chosen]
        if any((high - low).max() >= _MOST_OPTIONS for low, high in self._ranges):
            self.refusal = f"an entry of its actions has more than {_MOST_OPTIONS:,} options"
            self._chosen, self._ranges = [], []

    @property
    def lists_actions(self) -> bool:
        """Whether the choices stand for the env's actions."""
        return bool(self._chosen)

    def row(self, observation: Any, mask: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
        """One of the env's observations as a row, followed by the env's mask if rows have one."""
        parts = []
        for path, _ in self._observed:
            part = observation
            for key in path:
                part = part[key]
            parts.append(np.asarray(part, float).ravel())
        if self.mask_size:
            if mask is None or len(mask) != self.mask_size:
                raise InputError(f"this env has action masks, so each observation needs one of length {self.mask_size}")
            parts.append(mask)
        return parts[0] if len(parts) == 1 else np.concatenate(parts or [np.zeros(1)])

    def row_of(self, episode: Episode) -> NDArray[np.float64]:
        """A new row for what an episode shows now. After its end, an env need not give a mask."""
        mask = episode.action_mask() if self.mask_size else None
        return self.row(episode.observation, np.ones(self.mask_size) if mask is None and episode.ended else mask).copy()

    def blocks(self, met: NDArray[np.float64]) -> tuple[Block, ...]:
        """The blocks of a row. Where the bounds say little, the usual range is that of the rows that were `met`."""
        blocks, first = [], 0
        for path, space in self._observed:
            low, high = (np.where(np.abs(one) > _HUGE, np.copysign(np.inf, one), one) for one in _bounds(space))
            least, most = (extreme(met[:, first : first + len(low)], axis=0) for extreme in (np.min, np.max))
            first += len(low)
            levels = np.where((space.dtype.kind in "iub") & (high - low < _MOST_LEVELS), high - low + 1, 0)
            span = np.where(most > least, most - least, np.maximum(np.abs(most), 1))
            unit = 2 ** np.floor(np.log2(span / 4))  # Coarse, so that rounding errors do not change it.
            keeps_bounds = (levels > 0) | (span >= _COVERED * (high - low))
            start = np.where(keeps_bounds, low, np.floor(least / unit) * unit)
            end = np.where(keeps_bounds, high, np.ceil((least + span) / unit) * unit)
            name = ".".join(map(str, path)) or "observation"
            name += "_" * (name in ("time_left", "elapsed"))  # Those are the names of our own clocks.
            usual = (Block.bound(start), Block.bound(end))
            counts = tuple(levels.astype(int).tolist())
            blocks.append(Block(name, counts, low=Block.bound(low), high=Block.bound(high), usual=usual))
        return tuple(blocks) or (Block("observation", usual=(0.0, 1.0)),)

    def choices(self) -> tuple[Choice, ...]:
        """The entries of a flat action."""
        choices = []
        for (path, _), (low, high) in zip(self._chosen, self._ranges, strict=True):
            name = ".".join(map(str, ("action", *path)))
            for index, (first, last) in enumerate(zip(low, high, strict=True)):
                options = tuple(map(str, range(int(first), int(last) + 1)))
                choices.append(Choice(name if len(low) == 1 else f"{name}-{index + 1}", options))
        return tuple(choices) or (Choice("action", ("not listed",)),)

    def action(self, entries: NDArray[np.int64]) -> Any:
        """The env's action for a flat one."""
        parts, first = [], 0
        for (_, space), (low, _) in zip(self._chosen, self._ranges, strict=True):
            values = (entries[first : first + len(low)] + low).astype(space.dtype)
            parts.append(values.reshape(space.shape)[()])
            first += len(low)
        return _assembled(self.action_space, iter(parts))


def _assembled(space: spaces.Space[Any], parts: Iterator[Any]) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: _assembled(part, parts) for key, part in space.spaces.items()}
    return tuple(_assembled(part, parts) for part in space.spaces) if isinstance(space, spaces.Tuple) else next(parts)


def stacked(space: spaces.Space[Any], items: list[Any]) -> Any:
    """A batch of observations, as a vector env would give it, but with no number changed."""
    if isinstance(space, spaces.Dict):
        return {key: stacked(part, [item[key] for item in items]) for key, part in space.spaces.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(stacked(part, [item[key] for item in items]) for key, part in enumerate(space.spaces))
    return np.array(items) if isinstance(space, (spaces.Box, *_COUNTED)) else tuple(items)


def unstacked(space: spaces.Space[Any], batch: Any, count: int) -> list[Any]:
    """The single actions of a batch. Raises a ValueError unless there are `count`, and the discrete ones are valid."""
    if isinstance(space, spaces.Dict):
        if not isinstance(batch, Mapping) or batch.keys() != space.spaces.keys():
            raise ValueError(f"an action should be a dict with the keys {list(space.spaces)}")
        parts = [unstacked(part, batch[key], count) for key, part in space.spaces.items()]
        return [dict(zip(space.spaces, one, strict=True)) for one in zip(*parts, strict=True)]
    if isinstance(space, spaces.Tuple):
        return list(zip(*(unstacked(*pair, count) for pair in zip(space.spaces, batch, strict=True)), strict=True))
    if not isinstance(space, (spaces.Box, *_COUNTED)):
        return [action for action, _ in zip(batch, range(count), strict=True)]
    values, shape = np.asarray(batch), (count, *(space.shape or ()))
    if values.shape[:1] != (count,) or values.size != np.prod(shape) or values.dtype.kind not in "biuf":
        raise ValueError(f"the actions for {count} observations should be numbers of shape {shape}, not {values.shape}")
    if isinstance(space, _COUNTED):
        low, high = _bounds(space)
        rows = values.reshape(count, -1).astype(float)
        if (wrong := ((rows < low) | (rows > high) | (rows != np.rint(rows))).any(axis=1)).any():
            raise ValueError(f"the action {values[wrong.argmax()]} is not in {space!s:.60}")
        values = values.astype(space.dtype)
    return list(values.reshape(shape))
