import pickle

import numpy as np
import pytest

import maintgym
from maintgym import InputError, UnsupportedError


@pytest.mark.parametrize("changes", [{}, {"horizon": None}, {"horizon": None, "discount": 0.9}])
@pytest.mark.slow
def test_it_comes_near_the_optimum_under_each_criterion(changes):
    system = maintgym.load("TwoOfThree").replace(**changes)
    optimum = maintgym.train(system, "optimal").info["optimum"]
    policy = maintgym.train(system, "lookahead", steps=600_000 if system.discount < 1 else 300_000)
    assert maintgym.evaluate(system, policy, 1000).cost < 1.08 * optimum


@pytest.mark.parametrize("changes", [{}, {"limits": {"crew": 5, "budget": 300}}, {"limits": {"budget": 100}}])
def test_its_plans_keep_to_the_limits_and_survive_storage(changes, tmp_path):
    system = maintgym.load("Fleet10").replace(**changes)
    policy = maintgym.train(system, "lookahead", steps=30_000)
    result = maintgym.evaluate(system, policy, 50)
    assert not result.totals["refused"].any()
    assert (result.breakdown["setup"] > 0) == (changes != {"limits": {"budget": 100}})  # The set-up is 150.
    policy.save(tmp_path / "policy.zip")
    for copy in (maintgym.load_policy(tmp_path / "policy.zip"), pickle.loads(pickle.dumps(policy))):
        assert maintgym.evaluate(system, copy, 50).cost == result.cost


def test_a_seed_gives_one_result():
    first, second = (maintgym.train("Fleet10", "lookahead", steps=3000) for _ in range(2))
    assert all(np.array_equal(first.weights[name], second.weights[name]) for name in first.weights)


def test_a_file_with_bad_weights_is_refused(tmp_path):
    policy = maintgym.train("TwoOfThree", "lookahead", steps=256)
    policy.weights["inner"][0, 0] = np.nan
    policy.save(tmp_path / "policy.zip")
    with pytest.raises(InputError, match="do not fit"):
        maintgym.load_policy(tmp_path / "policy.zip")


@pytest.mark.parametrize(
    ("name", "reason"),
    [("NoisyGirders", "hidden between inspections"), ("SparePumps", "spares"), ("Tijms", "finite family")],
)
def test_what_it_cannot_plan_is_refused_with_the_reason(name, reason):
    with pytest.raises(UnsupportedError, match=reason):
        maintgym.train(name, "lookahead")
