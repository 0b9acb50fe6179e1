"""Regret against values found in other ways: closed forms, exact policy evaluation, and the plain mean."""

import numpy as np
import pytest

import maintgym
from maintgym import InputError, UnsupportedError
from maintgym.benchmark import ScoreWarning
from maintgym.benchmark.mistakes import KINDS, kinds_of
from maintgym.engine import replay
from maintgym.model import FiniteSystem
from tests.agents.exact.test_features import CASES, FAILURE, SPARES
from tests.systems import small_system

STATES = [
    {"name": "new", "actions": {"wait": {"next": {"worn": 1}}, "renew": {"cost": 2, "next": {"new": 1}}}},
    {"name": "worn", "actions": {"wait": {"next": {"broken": 1}}, "renew": {"cost": 2, "next": {"new": 1}}}},
    {"name": "broken", "down": True, "actions": {"renew": {"cost": 9, "next": {"new": 1}}}},
]


def always(action):
    return lambda observations: np.full(len(observations), action)


@pytest.mark.parametrize(
    ("keys", "regret"),
    [
        ({}, 9 / 3 - 2 / 2),
        ({"horizon": 6}, 18 - 4),
        ({"discount": 0.5}, 9 / 4 / (1 - 1 / 8) - 2 / 2 / (1 - 1 / 4)),
    ],
)
def test_waiting_for_the_failure_has_its_closed_form_and_is_too_late(keys, regret):
    """The request to wait is overruled in the broken state, and so costs nothing there."""
    found = maintgym.evaluate(FiniteSystem(state=STATES, **keys), always(0), 500, regret=True).regret
    assert found.value == pytest.approx(regret, rel=1e-5, abs=4 * found.stderr)
    assert found.by_kind == pytest.approx({"too early": 0, "too late": found.value, "wrong action": 0})
    (by_state,) = found.by_state
    assert by_state.losses.sum(axis=0) == pytest.approx([0, found.value, 0])


def test_losses_fall_at_the_time_of_the_mistake():
    found = maintgym.evaluate(FiniteSystem(state=STATES, horizon=6), always(0), 2, regret=True).regret
    assert found.by_time.bins == tuple("012345")
    assert np.flatnonzero(found.by_time.losses.sum(axis=0)).tolist() == [1, 4]
    # In the long run the clock starts at the last work: the renewal takes a step, and the new unit another.
    found = maintgym.evaluate(FiniteSystem(state=STATES), always(0), 2, regret=True).regret
    assert found.by_time.losses[1, found.by_time.bins.index("2")] == pytest.approx(found.value)


def test_regret_is_the_exact_excess_cost():
    system = maintgym.load("Production")
    optimal, table = maintgym.train(system, "optimal"), system.table
    states = np.arange(len(table.down))

    def planned(step):
        """A policy that mistakes the time: it acts as if the end were three steps nearer."""
        seen = np.column_stack([table.features, np.full(len(states), max(system.steps - step - 3, 1) / system.steps)])
        return optimal(seen)[:, 0]

    plans = np.array([planned(step) for step in range(system.steps)])
    values = np.zeros(len(states))
    for plan in plans[::-1]:
        values = table.costs.sum(axis=-1)[states, plan] + table.transitions[states, plan] @ values

    def policy(observations, time):
        return plans[np.rint(time / system.interval).astype(int), system.states_of(observations)]

    result = maintgym.evaluate(system, policy, 4000, regret=optimal)
    assert result.regret.value == pytest.approx(values[0] - optimal.info["optimum"], abs=4 * result.regret.stderr)
    assert maintgym.evaluate(system, optimal, 100, regret=True).regret.value == 0


def test_regret_shows_a_gap_that_the_noise_of_the_mean_hides():
    system = small_system(2, horizon=8, costs=FAILURE)
    coarse, fine = (maintgym.train(system, "optimal", levels=levels) for levels in (7, 33))
    result = maintgym.evaluate(system, coarse, 2000, regret=fine)
    assert 5 * result.regret.stderr < result.regret.value < result.stderr
    assert 10 * result.regret.stderr < result.stderr


def erring(optimal, share):
    """The optimal policy, but with a share of random requests, many of which the system overrules."""
    options = optimal.system.layout.options

    def policy(observations, time):
        luck = np.random.default_rng(np.abs(observations.view(np.int32).sum()) + len(time))
        random = luck.integers(options, size=(len(time), len(options)))
        return np.where(luck.random((len(time), 1)) < share, random, optimal(observations, time))

    return policy


def assert_agrees(system, episodes, **settings):
    optimal = maintgym.train(system, "optimal", **settings)
    result = maintgym.evaluate(system, erring(optimal, 0.4), episodes, regret=optimal)
    regret = result.regret
    assert regret.value > 8 * result.stderr  # So the comparison can fail.
    assert result.cost - regret.optimum == pytest.approx(regret.value, abs=4 * result.stderr + regret.optimum_error)
    for histogram in (regret.by_time, *regret.by_state):
        assert histogram.losses.sum(axis=1) == pytest.approx(list(regret.by_kind.values()))
    assert sum(regret.by_kind.values()) == pytest.approx(regret.value)


@pytest.mark.parametrize(
    "case",
    [
        "random life",
        "final visit",
        "discounted intervals",
        "intervals in the long run",
        "announced",
        "announced, discounted",
        "budget, forced",
        "spares, forced",
        "opportunistic",
        "whole and unsure",
        "stages with shocks",
    ],
)
def test_regret_agrees_with_the_plain_mean_on_a_grid(case):
    system = small_system(**{"count": 2, "horizon": 8, "costs": FAILURE, **CASES[case]})
    assert_agrees(system, 3000 if system.terminates else 600, levels=17)


@pytest.mark.parametrize("discount", [1.0, 0.9])
def test_regret_agrees_with_the_plain_mean_for_a_schedule(discount):
    assert_agrees(maintgym.load("LiftedThreshold").replace(discount=discount), 400 if discount == 1 else 2500)


@pytest.mark.parametrize("discount", [1.0, 0.9])
def test_a_cycle_longer_than_the_schedules_table_has_its_regret(discount):
    system = maintgym.load("LiftedThreshold").replace(discount=discount)

    def policy(observations):
        """Replace after some 25 periods, where the table ends at `max_periods`."""
        return np.column_stack([system.ages_of(observations) > 25 * system.lengths[9], np.full(len(observations), 9)])

    result = maintgym.evaluate(system, policy, 1000, regret=True)
    assert result.regret.by_state[1].losses[:, system.max_periods].sum() > 0
    assert result.regret.value > 8 * result.stderr
    assert result.cost - result.regret.optimum == pytest.approx(result.regret.value, abs=4 * result.stderr)


def test_an_action_that_the_solution_does_not_cover_is_charged_what_followed():
    system = FiniteSystem(state=STATES, horizon=6, discount=0.9)
    optimal = maintgym.train(system, "optimal")
    sparse = Timid(optimal)
    sparse.cost_to_go = lambda seen, time, actions: np.where(
        (actions == optimal.best_actions(seen, time))[:, 0], optimal.cost_to_go(seen, time, actions), np.inf
    )
    result = maintgym.evaluate(system, always(1), 2, regret=sparse)
    assert result.regret.value == pytest.approx(result.cost - optimal.info["optimum"])


@pytest.mark.parametrize("keys", [{"horizon": 8}, {"truncation": 60, "intervals": [0.25, 0.5], "count": 1}])
def test_a_compiled_rule_has_the_regret_of_the_same_function(keys, monkeypatch):
    system = small_system(**{"count": 2, "costs": FAILURE, "corrective": "forced", **keys})
    rule, optimal = maintgym.train(system, "run-to-failure", tune=False), maintgym.train(system, "optimal", levels=13)
    policies = rule, lambda observations, time: rule(observations, time)
    compiled, asked = (maintgym.evaluate(system, policy, 60, regret=optimal).regret for policy in policies)
    assert rule.compiled and compiled.value > 0
    assert compiled.losses == pytest.approx(asked.losses)
    monkeypatch.setattr(replay, "MAX_LOGGED_STEPS", 200)
    for policy in policies:
        short = maintgym.evaluate(system, policy, 60, regret=optimal).regret
        assert 8 <= short.episodes < 60
        assert short.losses == pytest.approx(compiled.losses[: short.episodes])


def test_the_kind_of_a_mistake():
    system = small_system(2, horizon=8, intervals=[2, 1], spares=SPARES)
    best = [1, 0, 0, 1]  # Repair the first unit, wait for the longer interval, and order one spare.
    kinds = {
        (1, 2, 0, 1): "too early",
        (1, 0, 1, 1): "too early",
        (1, 0, 0, 2): "too early",
        (0, 0, 0, 1): "too late",
        (0, 0, 1, 2): "too late",
        (1, 0, 0, 0): "too late",
        (2, 0, 0, 1): "wrong action",
        (0, 1, 0, 1): "wrong action",
        (1, 0, 1, 0): "wrong action",
    }
    found = kinds_of(system, np.array(list(kinds)), np.tile(best, (len(kinds), 1)))
    assert [KINDS[kind] for kind in found] == list(kinds.values())


def test_a_loss_is_put_at_the_wear_of_the_component_concerned():
    system = small_system(2, horizon=8, costs=FAILURE)
    optimal = maintgym.train(system, "optimal", levels=17)

    def hasty(observations, time):
        actions = optimal(observations, time)
        actions[observations[:, 1] < 0.1, 1] = 2
        return actions

    regret = maintgym.evaluate(system, hasty, 300, regret=optimal).regret
    (wear,) = regret.by_state
    assert wear.bins[:3] == ("0%", "5%", "10%") and wear.bins[-1] == "failed"
    assert wear.losses[0, :2].sum() == pytest.approx(regret.value) and regret.value > 0


class Timid:
    """A solution with nothing but the protocol. It understates every loss."""

    def __init__(self, optimal):
        self.system, self.info, self.best_actions = optimal.system, optimal.info, optimal.best_actions
        self.cost_to_go = lambda *decisions: 0.5 * optimal.cost_to_go(*decisions)


def test_a_regret_that_disagrees_with_the_mean_is_flagged():
    solution = Timid(maintgym.train("Production", "optimal"))
    with pytest.warns(ScoreWarning, match="disagrees with the mean cost"):
        result = maintgym.evaluate("Production", always(0), 500, regret=solution)
    assert "disagrees" in result.to_dict()["warnings"][0]


def test_regret_needs_the_solution_of_the_very_system():
    rule = maintgym.train("Production", "run-to-failure")
    with pytest.raises(InputError, match="agent 'optimal'"):
        maintgym.evaluate("Production", rule, 10, regret=rule)
    with pytest.raises(InputError, match="another system"):
        maintgym.evaluate("Production", rule, 10, regret=maintgym.train("Tijms", "optimal"))
    with pytest.raises(UnsupportedError, match="regret needs the exact optimum"):
        maintgym.evaluate("MinimalRepair", always(0), 10, regret=True)
    assert maintgym.evaluate("Production", rule, 10).regret is None


class Hesitant:
    """Replaces with probability one half, and only what was worn at the last step too."""

    def predict(self, observations, state, deterministic):
        worn = observations[:, :2] >= 0.4
        ready = worn & (False if state is None else state)
        return 2 * (ready & (deterministic or np.random.random(worn.shape) < 0.5)), worn  # noqa: NPY002


@pytest.mark.filterwarnings("error::maintgym.benchmark.ScoreWarning")
@pytest.mark.parametrize("keys", [{"horizon": 12}, {"discount": 0.8}, {"truncation": 40}])
def test_a_policy_that_remembers_and_samples_has_its_regret_over_several_batches(keys, monkeypatch):
    monkeypatch.setattr("maintgym.benchmark.callables.FunctionActor.batch_size", 700)
    system = small_system(2, costs={"system_failure": 40}, **keys)
    result = maintgym.evaluate(system, Hesitant(), 2000, deterministic=False, regret=True)
    assert result.regret.episodes == 2000
    assert result.regret.value == pytest.approx(result.cost - result.regret.optimum, abs=4 * result.stderr)
    assert result.scores.tolist() == maintgym.evaluate(system, Hesitant(), 2000, deterministic=False).scores.tolist()
