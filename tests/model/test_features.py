import re
from typing import Any, ClassVar, Literal

import numpy as np
import pytest

import maintgym
from maintgym import catalog
from maintgym.analysis.reliability import formulas
from maintgym.benchmark.agents import BaseAgent, agent_names, find_agent
from maintgym.errors import UnsupportedError
from maintgym.model import Action, BaseSystem, System, known_features
from maintgym.model.base import Description
from maintgym.model.features import check_supported
from maintgym.model.known_features import FEATURES, KEYS, Known

PUMP = {"name": "pump", "limit": 10.0, "wear": {"process": "gamma", "shape": 1.0, "scale": 1.0}}
KEYS_OF_PLANT = {"name": "Plant", "horizon": 5.0, "component": [PUMP], "action": [{"name": "replace", "keep": 0.0}]}


class Corroding(System):
    corrosion: float = 0.0


def plant(kind=System, **keys):
    return kind(**KEYS_OF_PLANT | keys)


def unclassed(system):
    return [feature.name for feature in system.features.values() if feature.changes is None]


def test_features_follow_from_the_keys_that_are_set():
    assert list(plant(load_sharing=0.0, corrective="chosen").features) == ["components"]
    system = plant(component=[PUMP | {"wear": PUMP["wear"] | {"power": 2.0}}], shocks={"rate": 1.0, "fatal": 0.1})
    assert set(system.features) == {"components", "ageing-wear", "shocks", "fatal-shocks"}
    with pytest.raises(UnsupportedError) as refusal:
        check_supported(system, known_features.CORE_DYNAMICS | {"components"}, "mine", "use 'rollout' or 'dqn'")
    assert str(refusal.value) == (
        "mine does not support wear that depends on age (component 'pump' has wear.power = 2); use 'rollout' or 'dqn'"
    )


def test_every_feature_of_the_catalogue_has_a_name():
    assert {name: unclassed(catalog.load(name)) for name in catalog.names()} == {name: [] for name in catalog.names()}


def descendants(kind):
    return [found for child in kind.__subclasses__() for found in (child, *descendants(child))]


def test_the_list_of_keys_matches_the_classes():
    classes = {kind.__name__: kind for kind in descendants(Description) if kind.__module__.startswith("maintgym.model")}
    for name in KEYS.keys() & classes.keys():
        listed = [KEYS.get(base.__name__, {}) for base in classes[name].__mro__]
        keys = {re.split(r"[\[{=.]", key)[0] for entry in listed for text in entry.values() for key in text.split()}
        tags = {"distribution", "process", "*"}
        assert keys - tags == set(classes[name].model_fields) - tags, name
    assert {feature for entry in KEYS.values() for feature in entry} - {""} <= set(FEATURES)


@pytest.mark.parametrize("agent", agent_names())
def test_every_agent_refuses_a_made_up_feature(agent):
    # Each agent gets the feature on top of a system whose other features it claims.
    claimed = find_agent(agent).supported_features()
    names = ["NoisyGirders"] if agent == "periodic-inspection" else catalog.names()
    base = next(system for system in map(catalog.load, names) if set(system.features) <= set(claimed))

    class MadeUp(type(base)):
        corrosion: float = 0.0

    system = MadeUp(**{key: getattr(base, key) for key in base.model_fields_set}, corrosion=0.3)
    with pytest.raises(UnsupportedError, match=r"support the key 'corrosion' \(.* corrosion = 0.3\)") as refusal:
        maintgym.train(system, agent)
    assert agent in str(refusal.value)


@pytest.mark.parametrize(
    "use",
    [
        lambda system: maintgym.make(system).reset(seed=0),
        lambda system: maintgym.evaluate(system, lambda seen: 0 * seen[:, 0], episodes=2),
    ],
)
def test_the_simulator_runs_it_as_the_release_did_but_says_what_it_ignores(use):
    with pytest.warns(UserWarning, match="the simulator ignores the key 'corrosion'"):
        use(plant(Corroding, corrosion=0.3))


@pytest.mark.parametrize(
    "use",
    [
        lambda system: formulas.curves(system, [1.0]),
        lambda system: maintgym.reliability(system, episodes=2),
        lambda system: maintgym.advise(system, [1.0]),
    ],
)
def test_the_analyses_refuse_it_too(use):
    with pytest.raises(UnsupportedError, match="the key 'corrosion'"):
        use(plant(Corroding, corrosion=0.3))


def test_new_keys_keywords_and_forms_are_found_at_any_depth():
    class Slow(Action):
        delay: int = 0
        crew: Any = 1.0

    class Lazy(System):
        corrective: Literal["chosen", "never"] = "chosen"
        load_sharing: float = 2.0

    assert unclassed(plant(action=[Slow(name="replace", keep=0.0)])) == []
    assert unclassed(plant(action=[Slow(name="replace", keep=0.0, delay=2)])) == ["action.delay"]
    assert unclassed(plant(action=[Slow(name="replace", keep=0.0, crew=[1, 2])])) == ["action.crew[]"]
    assert unclassed(plant(Lazy, corrective="never")) == ["corrective=never"]
    assert "load-sharing" in plant(Lazy).features
    assert unclassed(plant().model_copy(update={"structure": {"series": [{"ring": ["pump"]}]}})) == ["structure.ring"]


def test_a_passive_key_and_a_key_at_its_default_are_no_features():
    class Labelled(System):
        site: str = ""
        passive_keys: ClassVar = ("site",)

    for system in (plant(Labelled, site="north"), plant(Corroding)):
        assert list(system.features) == ["components"]
        assert maintgym.train(system, "threshold", tune=False)


def test_the_keys_of_a_family_of_ones_own_belong_to_it():
    class Mine(BaseSystem):
        family: str = "mine"
        speed: float = 1.0

    assert list(Mine(speed=2.0).features) == ["own-family"]


@pytest.mark.parametrize(("changes", "takers"), [("dynamics", {"q-learning", "threshold"}), ("interface", set())])
def test_model_free_agents_take_a_new_feature_once_it_is_classed_as_dynamics(monkeypatch, changes, takers):
    monkeypatch.setitem(known_features.FEATURES, "rust", Known(changes, "rust"))
    agents = ("q-learning", "threshold", "optimal", "relaxation", "lookahead", "rollout")
    assert {name for name in agents if "rust" in find_agent(name).supported_features()} == takers


def test_an_agent_is_checked_only_if_it_declares_something():
    class Silent:
        def train(self, system, *, seed):
            return "trained"

    class Modest(Silent):
        supports = frozenset({"components"})

    class Bold(Silent):
        supports = frozenset({"components", "corrosion"})

    system = plant(Corroding, corrosion=0.3)
    assert maintgym.train(system, Silent()) == maintgym.train(system, Bold()) == "trained"
    with pytest.raises(UnsupportedError, match="Modest does not support"):
        maintgym.train(system, Modest())
    assert BaseAgent.supported_features() is None


def test_a_claim_must_be_a_collection_of_names():
    with pytest.raises(TypeError, match="set of names"):
        check_supported(plant(), "components", "mine")


def test_the_tables_hold_each_components_own_options():
    valve = {"name": "valve", "count": 2, "wear": {"process": "markov", "matrix": np.eye(5)[[1, 2, 3, 4, 4]]}}
    system = plant(
        component=[PUMP | {"actions": {"repair": {"cost": 7.0}}}, valve],
        action=[
            {"name": "repair", "keep": 0.5, "stages_back": 1, "cost": 2.0},
            {"name": "replace", "keep": 0.0, "cost": 9.0, "corrective_cost": 20.0},
        ],
        inspection={"cost": 1.0, "pays_setup": False},
        limits={"crew": 2.0},
        structure={"series": ["pump", {"parallel": ["valve"]}]},
    )
    tables = system.tables
    assert tables.by_unit["cost"].tolist() == [[0, 7, 9, 1], [0, 2, 9, 1], [0, 2, 9, 1]]
    assert tables.by_kind["corrective_cost"].tolist() == [[0, 7, 20, 1], [0, 2, 20, 1]]
    assert tables.by_kind[["share_kept", "share_back", "revives"]][:, 1].tolist() == [(0.5, 0, False), (1, 0.25, True)]
    assert tables.by_kind["pays_setup"][0].tolist() == [False, True, True, False]
    assert tables.gate_of.tolist() == [1, 0, 0]
    assert tables.gates.tolist() == [(1, 1, 0), (2, 0, 0)]
    assert tables.capacity[:3] == (2.0, np.inf, 0)
    assert system.tables is tables and not tables.by_unit.flags.writeable
