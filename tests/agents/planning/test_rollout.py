import pickle

import numpy as np
import pytest

import maintgym
from maintgym import InputError, UnsupportedError

PLAIN = {"base": "run-to-failure", "base_settings": {"tune": False}, "runs": 256, "depth": 8}


def gain(system, policy, episodes):
    gains = maintgym.evaluate(system, policy.base, episodes).scores - maintgym.evaluate(system, policy, episodes).scores
    return gains.mean() / gains.std() * episodes**0.5


@pytest.mark.parametrize(
    ("name", "changes", "episodes"),
    [("TwoOfThree", {"horizon": 20.0}, 40), ("Production", {}, 40), ("HiddenFourOfFour", {"horizon": 6.0}, 80)],
)
def test_it_improves_a_plain_rule(name, changes, episodes):
    system = maintgym.load(name).replace(**changes)
    assert gain(system, maintgym.train(system, "rollout", **PLAIN), episodes) > 2


def test_it_finds_the_optimal_actions_of_a_continuing_task():
    policy = maintgym.train("Tijms", "rollout", **PLAIN | {"runs": 20_000, "depth": 30})
    assert policy(np.array([[0], [0.2], [0.6], [0.8]])).ravel().tolist() == [0, 0, 1, 1]


def test_a_function_as_base_acts_like_its_compiled_twin_but_cannot_be_saved(tmp_path):
    compiled = maintgym.train("TwoOfThree", "rollout", **PLAIN)
    plain = maintgym.train("TwoOfThree", "rollout", base=lambda seen: compiled.base(seen), runs=256, depth=8)
    seen = np.array([[0.9, 0.95, 0.9, 0, 0, 0, 0.5], [0.1, 0, 0.1, 0, 0, 0, 0.5]])
    assert plain(seen).tolist() == compiled(seen).tolist()
    assert compiled(seen).any(axis=1).tolist() == [True, False]
    with pytest.raises(InputError, match="only if its base can"):
        plain.save(tmp_path / "rollout.zip")


def test_files_pickles_and_batches_change_no_decision(tmp_path):
    maintgym.train("SparePumps", "threshold", tune=False).save(tmp_path / "base.zip")
    policy = maintgym.train("SparePumps", "rollout", base=str(tmp_path / "base.zip"), runs=256)
    policy.save(tmp_path / "rollout.zip")
    seen = np.zeros((12, 12))
    seen[:, :4], seen[:, 8:10] = np.random.default_rng(0).random((12, 4)), 0.5
    actions = policy(seen).tolist()
    assert maintgym.load_policy(tmp_path / "rollout.zip")(seen).tolist() == actions
    assert [pickle.loads(pickle.dumps(policy))(row).tolist() for row in seen] == actions


def test_bad_bases_and_systems_are_refused():
    with pytest.raises(InputError, match="another system"):
        maintgym.train("Fleet10", "rollout", base=maintgym.train("TwoOfThree", "threshold", tune=False))
    girders = maintgym.load("NoisyGirders")
    with pytest.raises(UnsupportedError, match="belief"):
        maintgym.train(girders.replace(inspection=girders.inspection.replace(observation="readings")), "rollout")
