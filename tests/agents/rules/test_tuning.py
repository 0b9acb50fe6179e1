import pickle
from types import SimpleNamespace

import numpy as np
import pytest

import maintgym
from maintgym import InputError, System
from maintgym.benchmark import training_seed
from maintgym.benchmark.evaluation import simulate
from maintgym_agents.rules import Parameter, make_rule
from maintgym_agents.rules.parameters import NEVER
from maintgym_agents.rules.rule import RulePolicy
from maintgym_agents.rules.search.space import Space
from maintgym_agents.rules.search.surface import Surface
from maintgym_agents.rules.search.trials import Trials


def one_unit(cost, **keys):
    matrix = [[0.5, 0.5, 0, 0], [0, 0.5, 0.5, 0], [0, 0, 0.5, 0.5], [0, 0, 0, 1]]
    return System(
        component=[{"name": "unit", "wear": {"process": "markov", "matrix": matrix}}],
        action=[{"name": "replace", "keep": 0, "cost": cost, "corrective_cost": 10}],
        corrective="forced",
        **keys,
    )


def test_the_tuner_finds_the_best_stage():
    policy = maintgym.train(one_unit(cost=2), "threshold", effort=0.05)
    assert policy.info["parameters"] == {"unit.replace_from": 2}


def test_never_is_an_answer():
    policy = maintgym.train(one_unit(cost=10), "threshold", effort=0.05)
    assert policy.info["parameters"] == {"unit.replace_from": "never"}


def test_tijms_control_limit_is_found():
    assert maintgym.train("Tijms", "threshold", effort=0.2).info["parameters"]["repair_from"] == "heavy"


@pytest.mark.parametrize(("rule", "target"), [("threshold", 2350), ("opportunistic", 1990)])
def test_the_flagship_targets_hold_even_at_low_effort(rule, target):
    assert maintgym.evaluate("TwoOfThree", maintgym.train("TwoOfThree", rule, effort=0.15), 30_000).cost < target


def test_the_interval_and_the_time_to_stop_are_found_together():
    # Visits every 18 cost 743. Every 14 costs 722, but only if the last visit before the horizon is left out.
    for seed in range(3):
        assert maintgym.train("AgeShocks", "periodic", seed=seed).info["parameters"]["interval"] == 14


def test_production_rules_lie_between_the_optimum_and_doing_nothing():
    policies = [maintgym.train("Production", rule, effort=0.1) for rule in ("run-to-failure", "periodic", "threshold")]
    forced, periodic, threshold = (maintgym.evaluate("Production", policy, 40_000) for policy in policies)
    assert abs(forced.cost - 118.141) < 4 * forced.stderr
    assert 101.983 < threshold.cost < periodic.cost < forced.cost


def test_a_seed_gives_one_result_and_given_parameters_stay():
    shares = []
    settings = {"effort": 0.01, "parameters": {"repair_from": "never", "pump-b.repair_from": 5.0}}
    first = maintgym.train("TwoOfThree", "threshold", progress=shares.append, **settings)
    np.random.random()  # noqa: NPY002 - the global stream must not matter
    assert maintgym.train("TwoOfThree", "threshold", **settings).info == first.info
    assert maintgym.train("TwoOfThree", "threshold", seed=1, **settings).info != first.info
    assert [first.info["parameters"][f"pump-{x}.repair_from"] for x in "abc"] == ["never", 5.0, "never"]
    assert shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"replace_form": 3}, "did you mean 'replace_from'"),
        ({"replace_from": 13}, "from 0 to 12"),
        ({"replace_from": float("nan")}, "should be a number"),
        ({"replace_from": [1]}, "should be a number"),
        ({"stop": 0.5}, "in steps of 1"),
        ({"stop": "never"}, "should be a number"),
        ({"on_failure": "repair"}, "cannot be 'repair'"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(InputError, match=message):
        maintgym.train("TwoOfThree", "threshold", parameters=parameters)


def test_shown_parameters_files_and_pickles_rebuild_the_policy(tmp_path):
    rule = make_rule("opportunistic", "SparePumps")
    policy = rule.policy(np.random.default_rng(1).uniform(*rule.bounds))
    policy.save(tmp_path / "rule.zip")
    cost = maintgym.evaluate("SparePumps", policy, 50).cost
    copies = [
        maintgym.load_policy(tmp_path / "rule.zip"),
        pickle.loads(pickle.dumps(policy)),
        rule.policy(policy.info["parameters"]),
        lambda observations: policy(observations),
    ]
    assert [maintgym.evaluate("SparePumps", copy, 50).cost for copy in copies] == [cost] * 4


def test_a_file_with_values_out_of_range_is_refused(tmp_path):
    rule = make_rule("threshold", "TwoOfThree")
    values = rule.values()
    values[0] = -5
    RulePolicy(rule, values).save(tmp_path / "rule.zip")
    with pytest.raises(InputError, match="damaged"):
        maintgym.load_policy(tmp_path / "rule.zip")


@pytest.mark.parametrize("log", [False, True])
def test_every_value_of_a_parameter_has_its_place_in_the_unit_range(log):
    parameter = Parameter("period", 2, 20, step=2, never=True, log=log)
    values = [*range(2, 21, 2), NEVER]
    assert [parameter.from_unit(parameter.to_unit(value)) for value in values] == values


@pytest.mark.parametrize("name", ["TwoOfThree", "Tijms"])
def test_the_tuner_scores_candidates_as_evaluation_does(name):
    rule = make_rule("threshold", name)
    candidates = [rule.values(), rule.values(np.mean(rule.bounds, axis=0))]
    scores = Trials(rule, 3, 1.0, 1e9).scores(candidates, 400)
    for values, row in zip(candidates, scores, strict=True):
        assert row == pytest.approx(simulate(rule.system, rule.policy(values), 200, training_seed(3) + 1).scores)


class Valley:
    """Noisy costs that are flat on one side of their least value, and steep on the other."""

    enough = 0
    best = np.array([3.0, 5.0, 7.0, 9.0])

    def __init__(self):
        self.rng = np.random.default_rng(0)

    def cost(self, values):
        offsets = np.minimum(values[..., :4], 12.0) - self.best
        return 100 + (np.exp(-offsets / 2) + offsets / 2 - 1).sum(axis=-1)

    def scores(self, candidates, budget):
        noise = self.rng.normal(0, 10, (len(candidates), int(budget / len(candidates))))
        return self.cost(np.array(candidates))[:, None] + noise


def test_the_response_surface_finds_the_bottom_of_a_noisy_skewed_valley():
    rule = SimpleNamespace(parameters=[Parameter(f"x{number}", 0, 12) for number in range(4)])
    valley, space, values = Valley(), Space(rule, range(4)), np.full(4, 6.0)
    surface = Surface(valley, space, np.random.default_rng(1))
    assert valley.cost(values) > 102
    for _ in range(3):  # A search has at least three rounds.
        values, _ = surface.refine(values, space.smooth(values), 20_000, 10.0)
    assert valley.cost(values) < 100.1


def test_the_search_ends_when_a_round_gains_nothing():
    policy = maintgym.train("Production", "periodic")
    assert policy.info["parameters"]["order_from"] == 2
    assert policy.info["tuning_episodes"] < 100_000  # Its limit is over 300,000.


def test_periods_are_tried_as_multiples_of_a_basic_period():
    rule = make_rule("periodic", "TwoOfThree")
    values = rule.values({"pump-a.replace_every": 6, "pump-b.replace_every": 13, "pump-c.replace_every": 17})
    tried = [[rule.show(other)[f"pump-{x}.replace_every"] for x in "abc"] for other in rule.neighbours(values)]
    assert [6, 12, 18] in tried
