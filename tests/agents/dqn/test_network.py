"""The hand-written passes and the optimiser."""

import subprocess
import sys

import numpy as np
import pytest

from maintgym_agents.dqn.learner import Learner, Samples
from maintgym_agents.dqn.network import DenseNetwork, SharedNetwork, build_network, shares_weights
from maintgym_agents.dqn.optimizer import Soap
from maintgym_agents.dqn.ramps import choose_ramps
from maintgym_agents.neural.inputs import Encoder
from tests.systems import small_system

SITES = [{"name": "a", "components": ["unit-1"]}, {"name": "b", "components": [f"unit-{n}" for n in range(2, 9)]}]


@pytest.mark.parametrize(
    ("system", "kind"),
    [
        (small_system(2, horizon=5.0), DenseNetwork),
        (small_system(8, horizon=5.0, intervals=[1.0, 2.0]), SharedNetwork),
        (small_system(8, travel={"site": SITES}), SharedNetwork),
    ],
    ids=["dense", "shared", "travel"],
)
def test_the_gradient_of_every_layer_is_the_slope_of_the_loss(system, kind):
    random, encoder = np.random.default_rng(0), Encoder(system)
    ramps = choose_ramps(system.layout, shared=shares_weights(system))
    network = build_network(system, encoder, 6, shared=shares_weights(system), ramps=ramps)
    assert type(network) is kind
    network.vector[:] = random.normal(0, 0.4, len(network.vector))
    inputs = random.normal(0, 1, (5, encoder.size)).astype(np.float32)
    slopes = random.normal(0, 1, (5, network.actions.size)).astype(np.float32)
    network.forward(inputs)
    network.backward(slopes)
    for name, layer in network.layers.items():
        change, losses = random.normal(0, 2e-3, layer.weights.shape), []
        for move in (1, -2):
            layer.weights += move * change
            losses.append(np.sum(network(inputs) * slopes, dtype=float))
        layer.weights += change
        assert (losses[0] - losses[1]) / 2 == pytest.approx(np.sum(layer.gradient * change), rel=0.01, abs=1e-5), name


def test_the_optimiser_learns_a_faint_difference_between_correlated_inputs():
    system, random = small_system(2), np.random.default_rng(0)
    encoder = Encoder(system)
    network = build_network(system, encoder, 8, shared=False)
    network.draw_weights(random)
    optimizer = Soap(network)
    inputs = (random.normal(0, 1, (200, 1)) + random.normal(0, 0.05, (200, encoder.size))).astype(np.float32)
    wanted = 14 * (inputs[:, 0] - inputs[:, 1])
    slopes = np.zeros((200, network.actions.size), np.float32)
    for update in range(400):
        slopes[:, 0] = errors = network.forward(inputs)[:, 0] - wanted
        network.backward(slopes)
        optimizer.step(0.03 * (1 - update / 400))
    assert errors.std() < 0.02 * wanted.std()


def test_dqn_does_not_import_torch():
    code = "import sys, maintgym_agents.dqn.policy; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_ties_do_not_shrink_the_unit_of_the_advantages():
    system, random = small_system(), np.random.default_rng(0)
    encoder = Encoder(system)
    learner = Learner(lambda: build_network(system, encoder, 4, shared=False), random)
    advantages = np.zeros((1, 100), np.float32)
    advantages[0, :2] = 8, -8
    inputs, ones = np.zeros((100, encoder.size), np.float32), np.ones(100, np.float32)
    differences = np.zeros((1, 100, learner.online.actions.size), np.float32)
    samples = Samples(inputs, random.random(100, np.float32), ones, differences, ones[None], advantages)
    learner.learn(samples, 100, 0.01, averaging=1.0, adapts_units=True)
    assert learner.advantage_unit == pytest.approx(10)
