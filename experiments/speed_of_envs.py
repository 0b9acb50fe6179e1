"""The speed of the envs, for `experiments.speed`. Each env is timed in turns with its yardstick."""

import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import maintgym
from maintgym.engine.simulator import Simulator
from maintgym.model import GammaWear, System

BATCH, STEPS = 4096, 50

Job = Callable[[], object]


class Measure(NamedTuple):
    """One figure."""

    measure: str
    value: float
    unit: str


def load(name: str) -> System:
    """A system of components from the catalogue."""
    system = maintgym.load(name)
    assert isinstance(system, System)
    return system


def pumps(count: int) -> System:
    """TwoOfThree's pumps, shocks and costs with `count` pumps, of which two thirds must run."""
    system = load("TwoOfThree")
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


def numpy_draws(system: System) -> Job:
    """NumPy drawing the gamma wear of a batch into a kept array, with one call for each component, and nothing else."""
    rng, increments = np.random.default_rng(0), np.empty((len(system.units), BATCH))
    shapes = [unit.wear.shape * system.interval for unit in system.units if isinstance(unit.wear, GammaWear)]

    def run() -> None:
        for _ in range(STEPS):
            for shape, row in zip(shapes, increments, strict=True):
                rng.standard_gamma(shape, out=row)

    return run


def side_by_side(*jobs: Job, rounds: int, clock: Callable[[], float] = time.thread_time) -> list[float]:
    """Each job's median seconds. They take turns, so that a slow spell hits all alike; the first round warms up."""
    seconds: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds + 1):
        for job, times in zip(jobs, seconds, strict=True):
            start = clock()
            job()
            times.append(clock() - start)
    return [median(times[1:]) for times in seconds]


def envs() -> Iterator[Measure]:
    """Steps a second, and their ratio to those of the yardstick."""
    steps = 10_000
    for name, rounds in (("TwoOfThree", 30), ("Fleet100", 3)):
        system = load(name)
        cartpole = stepping(gym.make("CartPole-v1"), np.random.default_rng(0).integers(2, size=steps).tolist())
        yardstick, single = side_by_side(cartpole, single_env(system, steps), rounds=7)
        yield Measure(f"{name}, single env", steps / single, "steps/s")
        yield Measure(f"{name}, single env, relative to CartPole-v1", yardstick / single, "ratio")

        actions = recorded_actions(system, BATCH, STEPS)
        one_thread = vector_env(system, actions, 1)
        yardstick, one = side_by_side(numpy_draws(system), one_thread, rounds=rounds)
        yield Measure(f"{name}, vector env, one thread", STEPS * BATCH / one, "steps/s")
        yield Measure(f"{name}, vector env, relative to NumPy drawing the wear", yardstick / one, "ratio")
        one, two = side_by_side(one_thread, vector_env(system, actions, 2), rounds=rounds, clock=time.perf_counter)
        yield Measure(f"{name}, vector env, two threads relative to one", one / two, "ratio")


def scaling() -> Iterator[Measure]:
    """Time and memory per component, from 10 to 10,000 of them. Each batch holds the same number of components."""
    counts, total = (10, 100, 1000, 10_000), 160_000
    systems = [pumps(count) for count in counts]
    jobs = [vector_env(system, recorded_actions(system, total // len(system.units), STEPS), 1) for system in systems]
    seconds = dict(zip(counts, side_by_side(*jobs, rounds=3), strict=True))
    for count in counts:
        yield Measure(f"Time per component and step, {count:,} components", 1e9 * seconds[count] / STEPS / total, "ns")
    yield Measure("That time with 10,000 components, relative to 100", seconds[10_000] / seconds[100], "ratio")
    for count, system in zip(counts, systems, strict=True):
        simulator = Simulator(system)
        arrays = (simulator.frames, simulator.state, simulator.actions, simulator.observations)
        size = sum(array.nbytes for array in arrays) / count
        yield Measure(f"Memory per component and env, {count:,} components", size, "bytes")
