"""A short trial of an env, which shows what its spaces do not: its costs, its episodes and its usual observations."""

import random
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from maintgym.engine.actions import trial_actions
from maintgym.envs.foreign.episodes import Episode, new_env
from maintgym.envs.foreign.flattening import MASK, Flattening
from maintgym.errors import InputError
from maintgym.model.layout import Block, Layout
from maintgym.model.user_code import code_digest

_SEED = 2**62 + 3
_LIMIT = "_max_episode_steps"  # Of Gymnasium's TimeLimit.
_EPISODES, _LONGEST_EPISODE = 16, 100_000
_ENOUGH_STEPS, _ENOUGH_ENTRIES = 20_000, 5_000_000
# From doing nothing to acting at random in every step. A long trial stops early, so the extremes come first.
_ORDER = (0, 15, 8, 4, 12, 2, 6, 10, 14, 1, 3, 5, 7, 9, 11, 13)


class Trial(NamedTuple):
    """What the trial found.

    Attributes:
        steps: The mean length of an episode.
        may_end_early: Whether the length of an episode seems to depend on the policy.
        time_limit: The number of steps after which an episode is truncated, or 0 if none seems to be.
        digest: A digest of the env's classes, its spaces and, if a seed repeats them, its costs.
        doubts: A sentence for each thing that makes its scores doubtful.
    """

    name: str
    flattening: Flattening
    layout: Layout
    cost_scale: float
    steps: int
    may_end_early: bool
    time_limit: int
    has_uptime: bool
    digest: str
    doubts: tuple[str, ...]


class _Run(NamedTuple):
    rows: NDArray[np.float64]
    costs: list[float]
    has_cost: set[bool]
    has_uptime: bool
    masks: list[NDArray[np.float64] | None]
    truncated: bool

    def repeats(self, other: "_Run") -> bool:
        return self.costs == other.costs and np.array_equal(self.rows, other.rows)


def run_trial(make_env: Callable[[], Any]) -> Trial:
    """Try an env."""
    with _fixed_global_generators(), closing(new_env(make_env)) as env, closing(new_env(make_env)) as other:
        if env.unwrapped is other.unwrapped:
            raise InputError("the function should make a new env at each call, but it returns the same one")
        flattening = Flattening(env.observation_space, env.action_space)
        runs: list[_Run] = []
        for number in _ORDER:
            runs.append(_run(env, flattening, number))
            steps = sum(len(run.costs) for run in runs)
            if len(runs) > 1 and (steps > _ENOUGH_STEPS or steps * runs[0].rows.shape[1] > _ENOUGH_ENTRIES):
                break
        repeats = all(runs[1].repeats(_run(one, flattening, _ORDER[1])) for one in (other, env))
        parts = _parts_of(env)
        declared_limit = env.has_wrapper_attr(_LIMIT) and env.get_wrapper_attr(_LIMIT)
    doubts = []
    if not repeats:
        doubts.append(
            "The env does not repeat an episode after reset() with the same seed, so policies do not meet the same "
            "scenarios. It draws random numbers from elsewhere than self.np_random, or remembers earlier episodes."
        )
    if len(set.union(*(run.has_cost for run in runs))) > 1:
        doubts.append('Only some steps of the env have info["cost"]. The others cost minus their reward.')
    layout = Layout(flattening.blocks(np.concatenate([run.rows for run in runs])), flattening.choices())
    layout = _with_mask(layout, flattening, [mask for run in runs for mask in run.masks])
    lengths = [len(run.costs) for run in runs]
    cut_off = [len(run.costs) for run in runs if run.truncated]
    # Where every step costs the same, only an end that the trial has not reached can make one policy better.
    seeks_an_end = bool(cut_off) and len({cost for run in runs for cost in run.costs}) == 1
    may_end_early = len(set(lengths)) > 1 or seeks_an_end
    largest = max(abs(cost) for run in runs for cost in run.costs)
    totals = [f"{sum(run.costs):.4g}" for run in runs] if repeats else []
    return Trial(
        env.spec.name if env.spec else type(env.unwrapped).__name__,
        flattening,
        layout,
        cost_scale=float(f"{largest:.2g}") or 1.0,
        steps=round(sum(lengths) / len(lengths)),
        may_end_early=may_end_early,
        time_limit=max(cut_off, default=int(declared_limit or 0) * may_end_early),
        has_uptime=all(run.has_uptime for run in runs),
        digest=code_digest(make_env, parts, repr(layout), totals),
        doubts=tuple(doubts),
    )


def _with_mask(layout: Layout, flattening: Flattening, masks: list[NDArray[np.float64] | None]) -> Layout:
    """The layout with a block for the env's mask, if every step had one that fits its actions and some masked."""
    size = int(layout.options.sum())
    fitting = [mask for mask in masks if mask is not None and len(mask) == size]
    if MASK in layout or flattening.refusal or len(fitting) < len(masks) or np.all(fitting):
        return layout
    flattening.mask_size = size
    least = np.min(fitting, axis=0)  # An option that was never masked has one level, so it adds no rows to a table.
    block = Block(MASK, tuple((2 - least).astype(int).tolist()), usual=(Block.bound(least), 1.0))
    return Layout((*layout.blocks, block), layout.choices)


def _run(env: gym.Env[Any, Any], flattening: Flattening, number: int) -> _Run:
    options = np.array([len(choice.options) for choice in flattening.choices()])
    episode = Episode(env, _LONGEST_EPISODE)
    episode.start(_SEED, number)
    env.action_space.seed(number)
    rows, costs, has_cost = [flattening.row(episode.observation).copy()], [], set()
    masks = []
    while not episode.ended:
        masks.append(episode.action_mask())
        if flattening.lists_actions:
            episode.step(flattening.action(trial_actions(options, _EPISODES, episode.steps)[number]))
        else:
            episode.step(env.action_space.sample())
        rows.append(flattening.row(episode.observation).copy())
        costs.append(episode.cost)
        has_cost.add("cost" in episode.info)
    if not np.isfinite(rows).all():
        raise InputError("the env gave an observation that is NaN or infinite")
    return _Run(np.array(rows), costs, has_cost, "uptime" in episode.info, masks, not episode.terminated)


def _parts_of(env: Any) -> list[Any]:
    """The classes of an env and of its wrappers, the limit on its steps, and its system if it is one of ours."""
    parts: list[Any] = []
    while isinstance(env, gym.Wrapper):
        parts += [type(env), vars(env).get(_LIMIT)]
        env = env.env
    return [*parts, type(env), getattr(getattr(env, "system", None), "fingerprint", None)]


@contextmanager
def _fixed_global_generators() -> Iterator[None]:
    """An env that draws from the global generators must give the same trial in every process too."""
    states = np.random.get_state(), random.getstate()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    random.seed(0)
    try:
        yield
    finally:
        np.random.set_state(states[0])  # noqa: NPY002
        random.setstate(states[1])
