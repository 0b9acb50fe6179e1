"""The speed of the envs, each beside its yardstick in the same run, and of the everyday jobs.

Run `python -m experiments.speed [envs] [scaling] [jobs]` on an idle machine. It writes `experiments/results/speed.csv`.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import maintgym
from maintgym.engine.simulator import Simulator
from maintgym.files import write_atomically
from maintgym.model import System

RESULTS = Path(__file__).parent / "results" / "speed.csv"
BATCH, ROUNDS = 4096, 15

Measure = tuple[str, float, str]
Job = Callable[[], object]


def pumps(count: int) -> System:
    """TwoOfThree's pumps, shocks and costs with `count` pumps, of which two thirds must run."""
    system = maintgym.load("TwoOfThree")
    assert isinstance(system, System)
    kinds = [pump.replace(count=len(range(index, count, 3))) for index, pump in enumerate(system.components)]
    return system.replace(components=kinds, structure={"k": round(2 * count / 3)})


def recorded_actions(system: System, envs: int, steps: int) -> list[Any]:
    """What replacing from 0.7 of the limit does. Replaying it keeps the components alive, and so the draws going."""
    vector, count = maintgym.make_vec(system, envs), len(system.units)
    observations, actions = vector.reset(seed=0)[0], []
    for _ in range(steps):
        actions.append(2 * (observations[:, :count] >= 0.7))
        observations = vector.step(actions[-1])[0]
    return actions


def stepping(env: gym.Env[Any, Any], actions: list[Any]) -> Job:
    """Step a single env through these actions, with its resets."""

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run


def single_env(system: System, steps: int) -> Job:
    """A single env under the replacement rule."""
    env, count, actions = maintgym.make(system), len(system.units), []
    observation, _ = env.reset(seed=0)
    for _ in range(steps):
        actions.append(2 * (observation[:count] >= 0.7))
        observation, _, terminated, _, _ = env.step(actions[-1])
        if terminated:
            observation, _ = env.reset()
    return stepping(env, actions)


def vector_env(system: System, actions: list[Any], threads: int) -> Job:
    """A vector env through recorded actions."""
    envs = maintgym.make_vec(system, len(actions[0]), threads=threads)

    def run() -> None:
        envs.reset(seed=0)
        for action in actions:
            envs.step(action)

    return run


def numpy_draws(system: System, steps: int) -> Job:
    """NumPy drawing the gamma wear increments of a batch, and nothing else."""
    rng = np.random.default_rng(0)
    scales, shapes = np.array([getattr(unit.wear, "parameters") for unit in system.units]).T  # noqa: B009

    def run() -> None:
        for _ in range(steps):
            rng.gamma(shapes, scales, size=(BATCH, len(shapes)))

    return run


def side_by_side(*jobs: Job, rounds: int = ROUNDS) -> list[float]:
    """Each job's median seconds. They take turns, so that a slow spell hits all alike; the first round warms up."""
    seconds: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds + 1):
        for job, times in zip(jobs, seconds, strict=True):
            start = time.perf_counter()
            job()
            times.append(time.perf_counter() - start)
    return [median(times[1:]) for times in seconds]


def envs() -> Iterator[Measure]:
    """Steps per second, and their ratio to the yardstick's."""
    steps = 10_000
    cartpole = stepping(gym.make("CartPole-v1"), np.random.default_rng(0).integers(2, size=steps).tolist())
    yardstick, *ours = side_by_side(cartpole, single_env(pumps(3), steps), single_env(pumps(100), steps))
    yield "CartPole-v1", steps / yardstick, "steps/s"
    for count, seconds in zip((3, 100), ours, strict=True):
        yield f"single env, {count} components", steps / seconds, "steps/s"
        yield f"single env, {count} components, against CartPole-v1", yardstick / seconds, "x"
    for count, rounds in ((3, 4 * ROUNDS), (100, 5)):
        system, actions = pumps(count), recorded_actions(pumps(count), BATCH, 50)
        jobs = numpy_draws(system, 50), vector_env(system, actions, 1), vector_env(system, actions, 2)
        yardstick, one, two = side_by_side(*jobs, rounds=rounds)
        yield f"vector env, {count} components, one thread", 50 * BATCH / one, "steps/s"
        yield f"vector env, {count} components, one thread, against NumPy's draws", yardstick / one, "x"
        yield f"vector env, {count} components, two threads, against one", one / two, "x"


def scaling() -> Iterator[Measure]:
    """Time and memory per component, from 10 to 1,000 of them."""
    for count in (10, 100, 1000):
        system = pumps(count)
        (seconds,) = side_by_side(vector_env(system, recorded_actions(system, 256, 50), 1), rounds=5)
        simulator = Simulator(system)
        size = sum(
            array.nbytes for array in (simulator.frames, simulator.state, simulator.actions, simulator.observations)
        )
        yield f"time per component and step, {count} components", 1e9 * seconds / (50 * 256 * count), "ns"
        yield f"memory per component and env, {count} components", size / count, "bytes"


def _process(*arguments: str, **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - start


def jobs() -> Iterator[Measure]:
    """Wall-clock seconds. The first three start a new interpreter."""
    yield "maintgym --help", median(_process("-m", "maintgym", "--help") for _ in range(5)), "s"
    first_step = "import maintgym; env = maintgym.make('TwoOfThree'); env.reset(); env.step([0, 0, 0])"
    with tempfile.TemporaryDirectory() as cache:
        yield "first step, cold cache", _process("-c", first_step, NUMBA_CACHE_DIR=cache), "s"
        yield (
            "first step, warm cache",
            median(_process("-c", first_step, NUMBA_CACHE_DIR=cache) for _ in range(3)),
            "s",
        )
    for agent in ("optimal", "opportunistic"):
        (seconds,) = side_by_side(lambda agent=agent: maintgym.train("TwoOfThree", agent), rounds=1)  # type: ignore[misc]
        yield f"{agent} on TwoOfThree", seconds, "s"


def main(parts: list[str]) -> None:
    """Measure these parts, or all, and keep the other parts' rows."""
    measures = {part.__name__: part for part in (envs, scaling, jobs)}
    rows = pd.read_csv(RESULTS).values.tolist() if RESULTS.exists() else []
    for part in parts or measures:
        rows = [row for row in rows if row[0] != part]
        for name, value, unit in measures[part]():
            print(f"{name:<70}{value:>16,.2f} {unit}", flush=True)
            rows.append([part, name, float(f"{value:.3g}"), unit])
    write_atomically(RESULTS, pd.DataFrame(rows, columns=["part", "measure", "value", "unit"]).to_csv(index=False))


if __name__ == "__main__":
    main(sys.argv[1:])
