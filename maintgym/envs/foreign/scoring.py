"""Scoring a researcher's policy on a Gymnasium env, in that env's own observations and actions."""

import copy
import inspect
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.frame import COST_FIELDS, LEDGER_SIZE
from maintgym.envs.foreign.episodes import Episode, new_env
from maintgym.envs.foreign.flattening import stacked, unstacked
from maintgym.envs.foreign.system import GymnasiumSystem
from maintgym.errors import InputError

# A prime, so that a function of one observation is unlikely to give as many numbers as a batch needs.
_BATCH = 61


class _Asker:
    """Asks a function or a model for the actions of some episodes. Row i is the same episode at every step."""

    def __init__(self, policy: Any, deterministic: bool | None) -> None:
        self._is_model = hasattr(policy, "predict")
        self._function = policy.predict if self._is_model else policy
        if not callable(self._function):
            raise InputError(f"a policy is a function of observations or has a `predict` method, unlike {policy!r:.80}")
        self._names = set(inspect.signature(self._function).parameters)
        if deterministic is False and "deterministic" not in self._names:
            raise InputError("deterministic=False needs a `predict` method with a parameter named `deterministic`")
        self._deterministic = deterministic is not False
        self._normalise = _normalisation_of(policy)
        self._state: Any = None
        self.takes_batches = True

    def __call__(self, episodes: list[Episode], step: int) -> list[Any]:
        env, count = episodes[0].env, len(episodes)
        observations = stacked(env.observation_space, [episode.observation for episode in episodes])
        offered: dict[str, Any] = {"time": np.full(count, float(step))}
        if "action_masks" in self._names and (masks := [_masks_of(episode) for episode in episodes])[0] is not None:
            offered["action_masks"] = np.array(masks, bool)
        if not self.takes_batches:
            observations = copy.deepcopy(episodes[0].observation)
            offered = {name: values[0] for name, values in offered.items()}
        if self._is_model:
            offered["episode_start"] = np.full(count, step == 0)
            offered |= {"state": self._state if step else None, "deterministic": self._deterministic}
        answer = self._function(self._normalise(observations), **{k: v for k, v in offered.items() if k in self._names})
        if self._is_model:
            if not isinstance(answer, tuple | list) or len(answer) != 2:
                raise InputError(f"`predict` should return a pair, the actions and the state, not {answer!r:.80}")
            answer, self._state = answer
        try:
            return unstacked(
                env.action_space, answer if self.takes_batches else stacked(env.action_space, [answer]), count
            )
        except (TypeError, ValueError, LookupError) as error:
            raise InputError(f"the policy's answer does not fit the env: {error}") from None


def _masks_of(episode: Episode) -> Any:
    if episode.env.has_wrapper_attr("action_masks"):
        return episode.env.get_wrapper_attr("action_masks")()
    return episode.info.get("action_mask")


def _normalisation_of(policy: Any) -> Callable[[Any], Any]:
    """What the `VecNormalize` of a Stable-Baselines3 model does to observations."""
    normaliser = policy.get_vec_normalize_env() if hasattr(policy, "get_vec_normalize_env") else None
    if normaliser is not None:
        return normaliser.normalize_obs
    if hasattr(policy, "rollout_buffer") and getattr(policy, "_last_original_obs", None) is not None:
        warnings.warn(
            "The model was trained behind VecNormalize, which it lacks now. Unless that only scaled the rewards, the "
            "score is wrong: load the model with that env.",
            stacklevel=2,
        )
    return lambda observations: observations


def score(
    system: GymnasiumSystem,
    policy: Any,
    episodes: int,
    seed: int,
    deterministic: bool | None,
    progress: Callable[[float], None],
) -> NDArray[np.float64]:
    """Each scenario's totals, in the order of `LEDGER`.

    The policy is given batches, as everywhere else. If it cannot take the first one, it is given one observation
    at a time, and one episode after another.
    """
    system.check_code()
    ask, totals = _Asker(policy, deterministic), np.zeros((episodes, LEDGER_SIZE))
    with ExitStack() as stack:
        batch = [Episode(stack.enter_context(closing(new_env(system.make_env)))) for _ in range(_BATCH)]
        first = 0
        while first < episodes:
            for row, episode in enumerate(batch):
                episode.start(seed, min(first + row, episodes - 1))
            try:
                actions = ask(batch, 0)
            except Exception as error:
                if first or not ask.takes_batches:
                    raise
                ask.takes_batches, batch = False, batch[:1]
                try:
                    actions = ask(batch, 0)
                except Exception as other:
                    error.add_note(f"It was also given one observation and not a batch, which led to {other!r}.")
                    raise error from None
            _run_out(system, batch, ask, actions, totals[first : first + len(batch)])
            first += len(batch)
            progress(min(first / episodes, 1.0))
    return totals


def _run_out(
    system: GymnasiumSystem, batch: list[Episode], ask: _Asker, actions: list[Any], totals: NDArray[np.float64]
) -> None:
    """Run the first episodes of a batch to their ends, one for each row of the totals."""
    running, step = list(range(len(totals))), 0
    while True:
        reports = []
        for row in running:
            episode = batch[row]
            episode.step(actions[row])
            reports.append([episode.cost, *episode.cost_parts(), 1.0, *episode.record(), 0.0, 1.0])
        ledger = np.array(reports, float)
        ledger[:, :COST_FIELDS] *= system.discount**step
        totals[running] += ledger
        running, step = [row for row in running if not batch[row].ended], step + 1
        if not running:
            return
        actions = ask(batch, step)
