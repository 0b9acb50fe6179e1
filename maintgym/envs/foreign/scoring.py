"""Scoring a researcher's policy on a Gymnasium env, in that env's own observations and actions."""

import copy
import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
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
        self.is_model = hasattr(policy, "predict")
        self._function = policy.predict if self.is_model else policy
        if not callable(self._function):
            raise InputError(f"a policy is a function of observations or has a `predict` method, unlike {policy!r:.80}")
        self._names = set(inspect.signature(self._function).parameters)
        if deterministic is False and "deterministic" not in self._names:
            raise InputError("deterministic=False needs a `predict` method with a parameter named `deterministic`")
        self._deterministic = deterministic is not False
        self._normalise = _normalisation_of(policy)
        self._state: Any = None
        self.takes_batches, self.has_answered = True, False

    def __call__(self, episodes: list[Episode], step: int) -> list[Any]:
        env, count = episodes[0].env, len(episodes)
        observations = stacked(env.observation_space, [episode.observation for episode in episodes])
        offered: dict[str, Any] = {"time": np.full(count, float(step))}
        if "action_masks" in self._names and (masks := [_masks_of(episode) for episode in episodes])[0] is not None:
            offered["action_masks"] = np.array(masks, bool)
        if not self.takes_batches:
            observations = copy.deepcopy(episodes[0].observation)
            offered = {name: values[0] for name, values in offered.items()}
        if self.is_model:
            offered["episode_start"] = np.full(count, step == 0)
            offered |= {"state": self._state if step else None, "deterministic": self._deterministic}
        answer = self._function(self._normalise(observations), **{k: v for k, v in offered.items() if k in self._names})
        if self.is_model:
            if not isinstance(answer, tuple | list) or len(answer) != 2:
                raise InputError(f"`predict` should return a pair, the actions and the state, not {answer!r:.80}")
            answer, self._state = answer
        try:
            answer = answer if self.takes_batches else stacked(env.action_space, [answer])
            actions = unstacked(env.action_space, answer, count)
        except (TypeError, ValueError, LookupError) as error:
            raise InputError(f"the policy's answer does not fit the env: {error}") from None
        self.has_answered = True
        return actions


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
            "The model was trained with VecNormalize, but its env does not have that wrapper now. The score is wrong, "
            "unless the wrapper only scaled the rewards. Load the model with the env that it was trained on.",
            stacklevel=2,
        )
    return lambda observations: observations


class Scorer:
    """Runs a policy on a system's env.

    The policy is given batches, as everywhere else. If it cannot take the first one, it is given one observation
    at a time, and one episode after another.
    """

    def __init__(self, system: GymnasiumSystem, policy: Any, deterministic: bool | None) -> None:
        system.check_code()
        self._system, self._ask = system, _Asker(policy, deterministic)

    def totals(self, episodes: int, seed: int, progress: Callable[[float], None]) -> NDArray[np.float64]:
        """Each scenario's totals, in the order of `LEDGER`."""
        totals, first = np.zeros((episodes, LEDGER_SIZE)), 0
        with self._batch() as batch:
            while first < episodes:
                for step, (rows, ledgers) in enumerate(self._steps(batch, seed, range(first, episodes))):
                    ledgers[:, :COST_FIELDS] *= self._system.discount**step
                    totals[first + rows] += ledgers
                first += len(batch)
                progress(min(first / episodes, 1.0))
        return totals

    def first_steps(self, seed: int, count: int) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
        """The flat observations of the start of the first scenario, and the ledgers of the steps between them."""
        with self._batch() as batch:
            batch[0].start(seed, 0)
            seen, ledgers = [self._system.trial.flattening.row_of(batch[0])], []
            for _, ledger in islice(self._steps(batch, seed, range(1)), count):
                seen.append(self._system.trial.flattening.row_of(batch[0]))
                ledgers.append([*ledger[0, :-1], batch[0].steps])
        return np.array(seen, np.float32), np.array(ledgers)

    @contextmanager
    def _batch(self) -> Iterator[list[Episode]]:
        with ExitStack() as stack:
            size = _BATCH if self._ask.takes_batches else 1
            yield [Episode(stack.enter_context(closing(new_env(self._system.make_env)))) for _ in range(size)]

    def _first_actions(self, batch: list[Episode]) -> list[Any]:
        """If the policy turns out to take no batches, this cuts the batch down to its first episode."""
        ask = self._ask
        try:
            return ask(batch, 0)
        except Exception as error:
            if not ask.takes_batches or ask.has_answered or ask.is_model:
                raise
            ask.takes_batches = False
            del batch[1:]
            try:
                return ask(batch, 0)
            except Exception as other:
                error.add_note(f"It was also given one observation and not a batch, which led to {other!r}.")
                raise error from None

    def _steps(self, batch: list[Episode], seed: int, numbers: range) -> Iterator[tuple[Any, NDArray[np.float64]]]:
        """Run as many of these scenarios as the batch holds. Each step yields the running rows and their ledgers."""
        for row, episode in enumerate(batch):
            episode.start(seed, numbers[min(row, len(numbers) - 1)])
        actions = self._first_actions(batch)
        running, step = list(range(min(len(batch), len(numbers)))), 0
        while running:
            actions = self._ask(batch, step) if step else actions
            ledgers = []
            for row in running:
                episode = batch[row]
                episode.step(actions[row])
                ledgers.append([episode.cost, *episode.cost_parts(), 1.0, *episode.record(), 0.0, 1.0])
            yield np.array(running), np.array(ledgers, float)
            running, step = [row for row in running if not batch[row].ended], step + 1
