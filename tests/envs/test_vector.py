import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

import maintgym
from maintgym import InputError


def costs(size, threads, envs=None):
    envs = envs or gym.make_vec("maintgym/TwoOfThree-v0", num_envs=size, threads=threads)
    observations, total = envs.reset(seed=5)[0], 0
    for _ in range(120):
        observations, *_, info = envs.step(2 * (observations[:, :3] > 0.8))
        total += info["cost"]
    return total


def test_results_depend_on_neither_batch_size_nor_threads():
    expected = costs(300, 1)
    assert np.array_equal(costs(7, 1), expected[:7])
    assert np.array_equal(costs(300, 2), expected)
    assert np.array_equal(costs(301, 3)[:300], expected)


def _report(connection, envs):
    connection.send(costs(64, 2, envs))


@pytest.mark.parametrize("method", ["fork", "spawn"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_work_in_a_child_of_a_process_that_used_them_beside_torch(method):
    import torch

    envs = maintgym.make_vec("TwoOfThree", 64, threads=2)
    assert (torch.ones(300, 300) @ torch.ones(300, 300))[0, 0] == 300
    expected, context = costs(64, 2, envs), multiprocessing.get_context(method)
    receiver, sender = context.Pipe()
    child = context.Process(target=_report, args=(sender, envs))
    child.start()
    try:
        assert receiver.poll(120)
        assert np.array_equal(receiver.recv(), expected)
    finally:
        child.kill()
        child.join()


def test_one_bad_action_steps_no_env():
    envs = maintgym.make_vec("TwoOfThree", 3)
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((3, 3), int))
    envs.reset(seed=0)
    with pytest.raises(InputError, match="action 7 for 'pump-a' in row 2"):
        envs.step([[0, 0, 0], [0, 0, 0], [7, 0, 0]])
    assert envs.step(np.zeros((3, 3), int))[4]["time"].tolist() == [1, 1, 1]


def test_without_autoreset_the_ended_envs_are_reset_by_mask():
    envs = maintgym.make_vec("TwoOfThree", 2, autoreset_mode="disabled")
    envs.reset(seed=0, options={"time": [49, 0], "wear": [[1, 1, 1], [6, 7, 6]]})
    before, _, terminated, *_ = envs.step(np.zeros((2, 3), int))
    with pytest.raises(ResetNeeded, match="reset_mask"):
        envs.step(np.zeros((2, 3), int))
    after, _ = envs.reset(options={"reset_mask": terminated})
    assert after.tolist() == [[0, 0, 0, 0, 0, 0, 1], before[1].tolist()]


@pytest.mark.parametrize(("size", "message"), [(0, "at least 1"), (10**10, "limit of 8 GiB")])
def test_an_impossible_batch_is_refused(size, message):
    with pytest.raises(InputError, match=message):
        maintgym.make_vec("TwoOfThree", size)
