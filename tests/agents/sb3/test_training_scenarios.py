"""No way of seeding that the docs describe trains on the reported scenarios."""

import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import maintgym
from maintgym.benchmark import training_seed

IDLE = np.zeros((1, 3), int)
MAKERS = [lambda: maintgym.make_sb3("TwoOfThree"), lambda: DummyVecEnv([lambda: maintgym.make("TwoOfThree")])]


def first_wear(venv):
    venv.reset()
    return venv.step(IDLE)[0].tolist()


def reported_wear():
    env = maintgym.make("TwoOfThree")
    env.reset(seed=0)
    return [env.step(IDLE[0])[0].tolist()]


def idle_cost():
    return maintgym.evaluate("TwoOfThree", lambda seen: np.zeros(len(seen), int), 20).cost


@pytest.mark.parametrize("make", MAKERS)
def test_an_agent_cannot_meet_them_even_if_its_library_seeds_with_0(make):
    class Careless:
        def train(self, system, seed):
            self.model = PPO("MlpPolicy", make(), seed=seed, n_steps=8, batch_size=8, n_epochs=1)
            self.wear, self.cost = first_wear(self.model.get_env()), idle_cost()
            return self.model.learn(8)

    outside, inside, again = Careless(), Careless(), Careless()
    seen_before = outside.train(None, 0)
    model, _ = maintgym.train("TwoOfThree", inside), maintgym.train("TwoOfThree", again)
    assert outside.wear == reported_wear() != inside.wear == again.wear
    assert outside.cost == idle_cost() != inside.cost
    assert not maintgym.evaluate("TwoOfThree", model, 2).warnings
    with pytest.warns(maintgym.benchmark.ScoreWarning, match="scenarios of seed 0"):
        maintgym.evaluate("TwoOfThree", seen_before, 2)


def test_a_script_keeps_clear_of_them_with_a_training_seed():
    model = PPO("MlpPolicy", MAKERS[1](), seed=training_seed(0, bits=32))
    assert first_wear(model.get_env()) != reported_wear()
    venv = MAKERS[0]()
    venv.seed(training_seed(0))
    assert first_wear(PPO("MlpPolicy", venv, seed=0).get_env()) != reported_wear()
