"""Hidden wear together with the features of work, where the exact solver cannot check them."""

import numpy as np
import pytest

import maintgym
from tests.hidden_systems import LOOK, STAGES, TWO_VALUES, YOUNG, blocks, life
from tests.systems import REPLACE, small_system, started, step

BUDGET = 30
FARM = STAGES.replace(
    corrective="forced",
    failures="hidden",
    costs={"setup": 2},
    group=[{"name": "first", "components": ["part-1"], "setup": 3}],
    limits={"crew": 1, "budget": BUDGET, "budget_steps": 4},
    spares={"stock": 2, "capacity": 2},
    travel={"site": [{"name": "a", "components": ["part-1"]}, {"name": "b", "components": ["part-2"]}]},
    environment={
        "state": [{"name": "mild", "speed": 0.5, "prices": 1.5}, {"name": "harsh", "speed": 2, "closed": ["probe"]}],
        "matrix": [[0.6, 0.4], [0.5, 0.5]],
    },
)


def test_hidden_wear_decides_nothing_about_a_request_and_the_belief_stays_right():
    rng, size, layout = np.random.default_rng(0), 4000, FARM.layout
    simulator, twin = started(FARM, size, timing=False), started(FARM, size, timing=False)
    observations, spent = simulator.observe(), np.zeros(size)
    for number in range(12):
        twin.begin(1, np.arange(size))
        twin.restore(observations, rng)  # It shows the same, and hides other wear.
        actions = rng.integers(layout.options, size=(size, len(layout.options)))
        observations, ledger = step(simulator, actions)
        twin_observations, _ = step(twin, actions)
        assert np.array_equal(twin.actions, simulator.actions)
        work = sum(ledger[f"{kind}_cost"] for kind in ("inspection", "preventive", "corrective", "setup"))
        spent = work + (spent if number % 4 else 0)
        assert spent.max() <= BUDGET * (1 + 1e-6)
        for name in ("budget_left", "busy", "site", "stock"):
            assert twin_observations[:, layout[name]] == pytest.approx(observations[:, layout[name]], abs=1e-5)
    assert spent.max() > 0.9 * BUDGET
    believed = blocks(FARM, observations)["failed"]
    errors = (simulator.state["units"]["failed"] - believed) * (believed - believed.mean())
    for error in (errors.sum(axis=1), (simulator.state["units"]["failed"] - believed).sum(axis=1)):
        assert abs(error.mean()) < 4 * error.std() / np.sqrt(size)


def test_inspections_do_not_change_the_reliability():
    part = {"wear": {"process": "markov", "matrix": YOUNG}, "limit": None, "inspections": {"look": {"cost": 1}}}
    inspection = {"kind": [{"name": "look", "matrix": LOOK}], "with_actions": True}
    found = maintgym.reliability(small_system(1, part, action=[REPLACE], inspection=inspection), [2], episodes=2000)
    assert found.formula.reliability == pytest.approx([0.8 * 0.95 + 0.15 * 0.7])
    assert found.simulated.value == pytest.approx(found.reliability, abs=4 * found.simulated.stderr[0])


def test_the_reliability_of_a_life_with_a_learned_effect_is_simulated():
    found = maintgym.reliability(small_system(1, life({"unit_effect": TWO_VALUES}), learn_effects=True), [6])
    assert found.formula is None
    expected = 0.6 * np.exp(-0.5) + 0.4 * np.exp(-2)
    assert found.reliability == pytest.approx([expected], abs=4 * found.simulated.stderr[0])
