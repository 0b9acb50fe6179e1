"""Numbers that are drawn ahead, in blocks, are those of the process's own sampler; and recycled arrays are safe."""

import numpy as np
import pytest

import maintgym
from maintgym.engine.batch import NEXT_STEP, SAME_STEP
from maintgym.engine.frame import Stage
from maintgym.engine.jit import pointer
from maintgym.engine.recycling import Recycler
from maintgym.engine.rollout import PolicyKernel, run_compiled
from maintgym.engine.simulator import Simulator
from maintgym.engine.window import scoring_window
from maintgym.model import GammaWear


class SampledGammaWear(GammaWear):
    """The engine calls `sample` for this class, as it does for any researcher's process."""


def fleet(kind, count, **keys):
    """TwoOfThree's pumps, and two kinds of component whose increments cannot be drawn ahead."""
    system = maintgym.load("TwoOfThree")
    pumps = [
        pump.replace(count=count, wear=kind(shape=pump.wear.shape, scale=pump.wear.scale)) for pump in system.components
    ]
    ageing = pumps[0].replace(name="ageing", count=1, wear=kind(shape=0.3, scale=1.0, power=1.3))
    other = pumps[1].replace(
        name="other",
        count=1,
        wear={"process": "inverse-gaussian", "mean": 1.0, "shape": 2.0},
        shock_damage={"distribution": "uniform", "low": 0.0, "high": 1.0},
    )
    return system.replace(components=[*pumps, ageing, other], horizon=12.5, interval=0.7, **keys)


def history(system, size, autoreset, blocks):
    simulator, rng, steps = Simulator(system, size, threads=1), np.random.default_rng(0), []
    if not blocks:
        simulator.frames["ahead"] = 0
    simulator.begin(3, np.arange(size))
    simulator.frames["time"] = 0.7 * (np.arange(size) % 5)  # So that the rows end in different steps.
    for _ in range(45):
        ledger = simulator.step(2 * (rng.random(simulator.actions.shape) < 0.1), autoreset)[1]
        steps.append(np.hstack([ledger, simulator.state["units"]["wear"]]))
    return np.array(steps)


@pytest.mark.parametrize("autoreset", [NEXT_STEP, SAME_STEP])
@pytest.mark.parametrize(
    ("count", "size", "keys"),
    [
        (1, 2500, {}),
        (5, 1, {}),
        (5, 200, {"load_sharing": 0.5}),
        (1, 300, {"shocks": {"rate": 0.8, "growth": 0.2, "fatal": 0.05}}),
    ],
)
def test_a_gamma_process_gives_the_numbers_of_its_sampler(count, size, keys, autoreset):
    system, sampled = fleet(GammaWear, count, **keys), fleet(SampledGammaWear, count, **keys)
    assert Simulator(system, size).frames["ahead"].all()
    assert not Simulator(sampled, size).frames["ahead"].any()
    expected = history(sampled, size, autoreset, blocks=False)
    assert np.array_equal(history(system, size, autoreset, blocks=True), expected)
    assert np.array_equal(history(system, size, autoreset, blocks=False), expected)


def test_a_block_of_damages_holds_the_numbers_of_single_draws():
    def wear_of_first_pumps(count):
        system = maintgym.load("TwoOfThree")
        simulator = Simulator(system.replace(components=[system.components[0].replace(count=count)]), 300)
        simulator.begin(3, np.arange(300))
        shocks = sum(simulator.step(simulator.actions)[1][:, -3].sum() for _ in range(4))
        assert shocks > 200
        return simulator.state["units"]["wear"][:, :3]

    assert np.array_equal(wear_of_first_pumps(3), wear_of_first_pumps(20))


def test_each_request_of_a_large_fleet_is_carried_out():
    system = maintgym.load("TwoOfThree")
    simulator = Simulator(system.replace(components=[system.components[0].replace(count=123)]), 124)
    simulator.begin(3, np.arange(124), {"age": np.full(123, 5.0)})
    requests = np.vstack([np.eye(123, dtype=int), np.ones(123, dtype=int)])
    simulator.step(2 * requests)
    assert np.array_equal(simulator.state["units"]["age"], np.where(requests, 1.0, 6.0))


@Stage
def _replace_worn(f):
    for index in range(f.action_size):
        pointer(np.int64, f.action)[index] = 2 * (pointer(np.float32, f.observation)[index] > 0.6)


def test_whole_episodes_under_a_compiled_policy_meet_the_same_numbers():
    ours, sampled = (
        run_compiled(system, PolicyKernel(_replace_worn), 0, range(50), scoring_window(system))
        for system in (fleet(GammaWear, 3), fleet(SampledGammaWear, 3))
    )
    assert len(set(ours[:, 0])) > 5
    assert np.array_equal(ours, sampled)


def test_memory_is_recycled_only_when_no_view_of_it_is_left():
    recycler = Recycler((1000, 100), np.float64)
    first = recycler.empty()
    address, column = first.ctypes.data, first[:, 0]
    del first
    second = recycler.empty()
    assert not np.shares_memory(second, column)
    assert second.flags.writeable
    del column
    assert recycler.empty().ctypes.data == address
