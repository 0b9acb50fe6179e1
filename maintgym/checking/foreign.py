"""Testing a system that was made from a Gymnasium env."""

import warnings
from collections.abc import Iterator
from contextlib import closing

from maintgym.envs.foreign.episodes import Episode, new_env
from maintgym.envs.foreign.system import GymnasiumSystem
from maintgym.envs.foreign.trial import run_trial

_SEED = 2**62 + 4
_STEPS = 5000


def problems(system: GymnasiumSystem) -> Iterator[str]:
    """A sentence for each mistake that does not raise an exception."""
    yield from run_trial(system.make_env).doubts
    with closing(new_env(system.make_env)) as env, warnings.catch_warnings(action="ignore"):
        episode = Episode(env)
        number = 0
        episode.start(_SEED, number)
        env.action_space.seed(0)
        for _ in range(_STEPS):
            if not env.observation_space.contains(episode.observation):
                yield (
                    f"The observation {episode.observation!r:.200} is out of the bounds, or not of the shape or "
                    f"type, of {env.observation_space!s:.200}."
                )
                return
            if episode.ended:
                number += 1
                episode.start(_SEED, number)
            else:
                episode.step(env.action_space.sample())
