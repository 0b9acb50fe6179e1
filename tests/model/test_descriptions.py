import numpy as np
import pytest

import maintgym
from maintgym import InputError
from maintgym.model import Costs, FiniteSystem, GammaWear, System, write_system
from tests.systems import GAMMA, REPLACE, assert_mean, small_system, started, step

STAY, MEND = {"cost": 1, "next": {"new": 1}}, {"cost": 2, "next": {"new": 1}}


def finite(actions):
    return FiniteSystem(state=[{"name": "new", "actions": actions}, {"name": "worn", "actions": actions}])


def test_a_weibull_law_is_not_run_as_the_gamma_law_with_the_same_numbers():
    for name in ("gamma", "weibull"):
        system = small_system(part={"limit": 100.0, "initial_wear": {"distribution": name, "shape": 3, "scale": 2}})
        assert_mean(100 * started(system, 5000).observe()[:, 0], system.components[0].initial_wear.scipy().mean())


def test_a_components_own_zero_is_not_taken_for_the_systems_value():
    for own, cost in (({"sd": 1}, 3), ({"sd": 1, "cost": 0}, 0)):
        system = small_system(part={"inspection": own}, inspection={"cost": 3, "observation": "readings"})
        assert step(started(system, 1), system.inspect_action)[1]["cost"] == cost


def test_the_order_of_a_finite_systems_actions_counts():
    for actions, cost in (({"stay": STAY, "mend": MEND}, 1), ({"mend": MEND, "stay": STAY}, 2)):
        assert step(started(finite(actions), 1), 0)[1]["cost"] == cost


def test_a_state_cannot_list_an_action_twice():
    with pytest.raises(InputError, match="'Stay' is used for two actions"):
        finite({"stay": STAY, "Stay": MEND})


def test_numpy_values_describe_the_same_system(tmp_path):
    system = small_system(np.int64(3), structure={"k": np.int64(2)}, intervals=np.arange(1, 3), horizon=np.float32(8))
    assert system == small_system(3, structure={"k": 2}, intervals=[1, 2], horizon=8)
    maintgym.model.write_system(system, tmp_path / "system.toml")
    assert maintgym.load(tmp_path / "system.toml").fingerprint == system.fingerprint


def test_a_description_does_not_change_with_the_dict_it_was_built_from():
    structure = {"k": 2}
    system = small_system(3, structure=structure)
    structure["k"] = 1
    assert system.replace(interval=2).gates == system.gates


def test_replace_takes_keys_as_the_file_spells_them():
    changed = small_system(interval=1).replace(action=[REPLACE], Interval=2)
    assert (len(changed.actions), changed.interval) == (1, 2)


def test_values_without_names_are_refused_with_the_keys():
    with pytest.raises(InputError, match=r"GammaWear takes its values by name.*shape"):
        GammaWear(1.2, 0.8)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"interval": 1e20, "part": {"wear": {**GAMMA, "power": 20}}}, "too large or too small to compute"),
        ({"interval": 1e-20, "part": {"wear": {**GAMMA, "power": 20}}}, "too large or too small to compute"),
        ({"random_life": {"distribution": "normal", "mean": 10, "sd": 1e12}}, "'random_life' would often"),
        ({"random_life": {"distribution": "gamma", "shape": 1e-200, "scale": 1e-200}}, "rounds to 0"),
        ({"part": {"wear": {**GAMMA, "power": 1e-20}}}, r"power: should be greater than or equal to 0\.001"),
        ({"part": {"initial_wear": {"distribution": "weibull", "shape": 1e-6, "scale": 1}}}, "shape: should be"),
    ],
)
def test_numbers_on_which_a_simulation_would_hang_or_give_nan_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        small_system(**keys)


def test_a_default_that_a_subclass_changes_counts_as_given(tmp_path):
    class Dear(Costs):
        setup: float = 7

    class Sharing(System):
        load_sharing: float = 2
        costs: Costs = Dear()
        horizon: float | None = 5

    keys = {"action": [REPLACE], "component": [{"name": "unit", "wear": GAMMA, "limit": 5.0, "count": 2}]}
    own, spelled = Sharing(**keys), System(**keys, load_sharing=2, costs={"setup": 7}, horizon=5)
    write_system(own, tmp_path / "own.toml")
    assert own.fingerprint == spelled.fingerprint == maintgym.load(tmp_path / "own.toml").fingerprint
    plain = Sharing(**keys, load_sharing=0, costs={}, horizon=None)
    assert plain.fingerprint == System(**keys).fingerprint != own.fingerprint
