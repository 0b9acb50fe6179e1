"""The ramps, and the roots of beliefs."""

from pathlib import Path

import numpy as np
import pytest

import maintgym
from maintgym_agents.dqn.policy import QPolicy
from maintgym_agents.dqn.ramps import Ramps, choose_ramps
from maintgym_agents.neural.inputs import Encoder
from tests.systems import small_system


def test_a_ramp_rises_only_over_its_own_part_of_its_own_input():
    table = np.array([[7, 0, 1], [7, 1, 3], [5, 0, 1]], np.float32)
    signal = np.array([[9, 9, 9, 9], [-1, 0.25, 2, 4]], np.float32)
    result = Ramps(table, np.array([2, 7]))(signal)
    assert np.array_equal(result, [*signal, [-0.5, -0.25, 0.5, 0.5], [-0.5, -0.5, 0, 0.5]])


def test_stages_get_a_ramp_between_each_two_and_flags_and_a_long_clock_get_none():
    layout = maintgym.load("StagedSeries").layout
    table = choose_ramps(layout, shared=False)
    assert table[:, 0].tolist() == [0] * 4 + [1] * 4 + [2] * 4
    assert np.allclose(table[:4, 1], 3 * np.arange(4) / 4 - 1)


def test_with_a_head_per_component_only_the_common_entries_get_ramps():
    layout = maintgym.load("SparePumps").layout
    assert set(choose_ramps(layout, shared=True)[:, 0]) == set(range(layout.start("stock"), layout.size))


@pytest.mark.parametrize(("name", "change"), [("Fatigue2of3", 0.2), ("HiddenTwoOfFour", 3e-4)])
def test_roots_show_a_small_probability_in_a_bare_belief(name, change):
    system = maintgym.load(name)
    entry = system.layout.start("belief")
    observations = np.zeros((2, system.layout.size), np.float32)
    observations[1, entry] = 1e-4
    plain, rooted = (np.ptp(Encoder(system, roots=roots)(observations)[:, entry]) for roots in (False, True))
    assert (plain, rooted) == pytest.approx((3e-4, change), rel=0.01)


@pytest.mark.parametrize(
    "table", [[[99, 0, 1]], [[0.5, 0, 1]], [[0, 1, 1]], [[0, 0, np.nan]], [0, 0, 1], [[0, 0, 1]] * 2000]
)
def test_a_file_with_broken_ramps_is_refused(table):
    arrays = {"first": np.zeros((3, 4), np.float32), "loads": np.zeros(3), "ramps": np.array(table, np.float32)}
    with pytest.raises(ValueError, match="ramps"):
        QPolicy.from_arrays(small_system(), arrays, {})


@pytest.mark.parametrize(("name", "cost"), [("q-network-ramps", 2015.0), ("q-network-roots", 35.16671908663861)])
def test_a_stored_policy_acts_as_when_it_was_saved(name, cost):
    policy = maintgym.load_policy(Path(__file__).parents[2] / "stored" / "1-added" / "policies" / f"{name}.zip")
    assert maintgym.evaluate(policy.system, policy, episodes=5).cost == pytest.approx(cost)
