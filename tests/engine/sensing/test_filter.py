"""The filter against Bayes' rule over the whole hidden state, and against the simulated truth."""

import itertools

import numpy as np
import pytest
from scipy import stats

from tests.hidden_systems import (
    HIDDEN,
    LOOK,
    OLD,
    PATCH,
    PROBE,
    SPREAD,
    STAGES,
    THREE_VALUES,
    TWO_VALUES,
    VISIBLE,
    YOUNG,
    blocks,
    learning,
    wander,
)
from tests.systems import GAMMA, assert_mean, small_system, started, step

SHARED, OWN = THREE_VALUES["values"], TWO_VALUES["values"]
OWN_PRIOR = np.array(TWO_VALUES["probabilities"])
EVERY_SYSTEM = pytest.mark.parametrize(
    "system",
    [*HIDDEN.values(), *VISIBLE.values()],
    ids=[*(f"hidden {name}" for name in HIDDEN), *(f"visible {name}" for name in VISIBLE)],
)


def at_speed(matrix, speed):
    rows = np.array(matrix, float)
    for stage in (0, 1):
        stays = rows[stage, stage]
        rows[stage] *= (1 - stays**speed) / (1 - stays)
        rows[stage, stage] = stays**speed
    return rows


def move_of_part(action, is_busy, age, speed):
    """By the step rules, the matrix over (factor, stage) of one part of STAGES, and its age after the step."""
    if is_busy:
        return np.eye(6), age
    if action == "replace":
        return np.tile(np.outer(OWN_PRIOR, [0.9, 0.1, 0]).ravel(), (6, 1)), 0
    age = age / 2 if action == "overhaul" else age
    matrix = np.zeros((6, 6))
    for number, factor in enumerate(OWN):
        worn = {own: at_speed(OLD if age >= 2 else YOUNG, speed * factor * own) for own in (0.5, 1, 3)}
        moves = {
            "patch": 0.7 * np.array(PATCH) @ worn[3] + 0.3 * worn[1],
            "overhaul": worn[1][[0, 0, 1]],
            "derate": worn[0.5],
        }
        matrix[3 * number : 3 * number + 3, 3 * number : 3 * number + 3] = moves.get(action, worn[1])
    return matrix, age + 1


def test_hidden_stages_and_effects_follow_bayes_rule_over_the_joint_state():
    simulator, rng, size = started(STAGES, 12), np.random.default_rng(0), 12
    history = [(blocks(STAGES, simulator.observe()), None)]
    for _ in range(12):
        observations, _ = step(simulator, rng.integers(15, size=(size, 2)))
        history.append((blocks(STAGES, observations), simulator.actions.copy()))
    assert {number for _, done in history[1:] for number in done.ravel()} == set(range(15))
    for row in range(size):
        part = np.outer(OWN_PRIOR, [0.7, 0.3, 0]).ravel()
        joint, ages = np.einsum("z,a,b->zab", THREE_VALUES["probabilities"], part, part), [0, 0]
        for (before, _), (after, done) in itertools.pairwise(history):
            season = (0.5, 2)[int(before["environment"][row, 0])]
            for index in (0, 1):
                words = STAGES.option_names[done[row, index]].split("+")
                moves = [move_of_part(words[0], before["busy"][row, index], ages[index], season * z) for z in SHARED]
                ages[index], sensor = moves[0][1], np.array({"look": LOOK, "probe": PROBE}.get(words[-1], [[1]] * 3))
                seen = np.tile(sensor[:, round(after["result"][row, index] * (sensor.shape[1] - 1))], 2)
                matrices = np.array([move * seen for move, _ in moves])
                joint = np.einsum(("zab,zac->zcb", "zab,zbc->zac")[index], joint, matrices)
            joint /= joint.sum()
            parts = np.array([joint.sum(axis=2), joint.sum(axis=1)]).reshape(2, 3, 2, 3)
            weights = joint.sum(axis=(1, 2))
            parameters = np.outer(SHARED, OWN)
            mean, prior_mean = (parts.sum(axis=3) * parameters).sum(axis=(1, 2)), 0.98 * 1.1
            expected = {
                "effect_belief": weights,
                "belief": parts.sum(axis=(1, 2)),
                "unit_effect_belief": parts.sum(axis=(1, 3)),
                "joint_belief": parts / weights[:, None, None],
                "effect_mean": mean / (mean + prior_mean),
                "failed": parts[..., 2].sum(axis=(1, 2)),
            }
            for name, value in expected.items():
                assert after[name][row] == pytest.approx(value.ravel(), abs=1e-6), name


def test_visible_wear_gives_the_posterior_that_follows_from_the_observations():
    system = learning(2, {"wear": GAMMA | {"scale": 0.2, "effects": {"site": 0.5}}})
    simulator, scales = started(system, 50), 0.2 + 0.5 * np.array(SHARED)
    posterior, before = np.tile(THREE_VALUES["probabilities"], (50, 1)), np.zeros((50, 2, 1))
    for _ in range(5):
        seen = blocks(system, step(simulator)[0])
        wear, increments = 5 * seen["wear"][..., None], stats.gamma(1.5, scale=scales)
        likelihoods = np.where(wear < 5, increments.pdf(wear - before), increments.sf(5 - before))
        posterior, before = posterior * likelihoods.prod(axis=1), wear
        assert seen["effect_belief"] == pytest.approx(posterior / posterior.sum(axis=1, keepdims=True), abs=1e-4)
    assert 0.2 < seen["failed"].mean() < 0.8


def assert_calibrated(believed, truth, least_groups=2):
    """Among the episodes with about the same belief, the truth has that mean."""
    groups = np.minimum((believed * 4).astype(int), 3)
    frequent = [number for number in range(4) if np.count_nonzero(groups == number) > 200]
    assert len(frequent) >= least_groups
    for number in frequent:
        assert_mean((truth - believed)[groups == number].round(5), 0)


@EVERY_SYSTEM
def test_states_are_as_frequent_as_the_belief_says(system):
    simulator, observations = wander(system, 10_000)
    assert not simulator.program.in_python
    seen, truth = blocks(system, observations), simulator.hidden_state()
    if system.inspection:
        assert_calibrated(seen["failed"][:, 0], truth["true_failed"][:, 0], least_groups=3)
        assert_calibrated(seen["wear"][:, 0], truth["true_wear"][:, 0], least_groups=3)
    if system.learn_effects:
        site, wear = truth["effects"][:, 0], system.components[0].wear
        factor = truth["wear_parameter"][:, 0] / (wear.scaled_value + wear.effects["site"] * site)
        for number in (0, 2):
            assert_calibrated(seen["effect_belief"][:, number], site == SHARED[number])
        assert_calibrated(seen["unit_effect_belief"][:, 0], np.isclose(factor, OWN[0]))


def test_a_continuous_effect_is_learned_on_its_grid():
    system = small_system(1, {"wear": GAMMA | {"unit_effect": SPREAD}, "limit": 1000.0}, learn_effects=True)
    simulator = started(system, 10_000)
    for _ in range(6):
        observations, _ = step(simulator)
    share = blocks(system, observations)["effect_mean"][:, 0]
    believed, truth = 0.8 * np.exp(0.125) * share / (1 - share), simulator.state["units"]["scaled"][:, 0]
    for third in np.array_split(np.argsort(believed), 3):
        assert_mean((truth - believed)[third], 0)
    assert np.var(truth - believed) < 0.4 * np.var(truth)


@EVERY_SYSTEM
def test_a_restored_episode_goes_on_as_the_real_one_does(system):
    simulator, observations = wander(system, 4000, steps=5)
    copy = started(system, 4000, timing=False)
    copy.restore(observations, np.random.default_rng(1))
    assert np.allclose(copy.observe(), observations, atol=1e-5)
    redrawn, _ = wander(system, 4000, steps=5)
    redrawn.redraw_hidden(np.random.default_rng(2))
    assert np.array_equal(redrawn.observe(), observations)
    assert not redrawn.program.kept_hidden
    truth, lean = simulator.hidden_state(), observations[:, 0] - observations[:, 0].mean()
    for other in (copy, redrawn):
        drawn = other.hidden_state()
        for name in truth.keys() & {"true_wear", "true_failed", "effects", "wear_parameter"}:
            differences = drawn[name][:, 0].astype(float) - truth[name][:, 0]
            assert differences.any()
            assert_mean(differences, 0)
            assert_mean(differences * lean, 0)
    ahead = [step(each, system.inspect_action)[0] for each in (simulator, copy)]
    assert_mean((ahead[0][:, 0] - ahead[1][:, 0]).round(5), 0)
