"""The stored trajectory of each id. Running this module adds those of new ids, and never changes an old one."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np

from maintgym import catalog
from maintgym.files import write_atomically


def trajectory(env_id):
    """Weighted sums of the observations, rewards and costs of 32 envs, after each 20 of 100 steps."""
    envs = gym.make_vec(env_id, num_envs=32)
    envs.reset(seed=7)
    options, sums, marks = envs.single_action_space.nvec, np.zeros(3), []
    for step in range(100):
        # Plain arithmetic, since NumPy does not promise to keep its random numbers.
        mixed = (np.add.outer(np.arange(32) * 101, np.arange(len(options)) * 37) + step) ** 3 % 1009
        observations, rewards, _, _, info = envs.step(np.where(mixed % 5 == 0, mixed % options, 0))
        sums += (
            observations.sum(axis=0, dtype=float) @ np.linspace(1, 2, observations.shape[1]),
            rewards.sum(),
            info["cost"].sum(),
        )
        if step % 20 == 19:
            marks.append([float(f"{value:.8g}") for value in sums])
    return marks


if __name__ == "__main__":
    path = Path(__file__).with_suffix(".json")
    stored = json.loads(path.read_text())
    stored |= {env_id: trajectory(env_id) for env_id in map(catalog.env_id, catalog.names()) if env_id not in stored}
    write_atomically(
        path, "{\n" + ",\n".join(f'"{key}": {json.dumps(stored[key])}' for key in sorted(stored)) + "\n}\n"
    )
