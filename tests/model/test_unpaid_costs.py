"""A cost that is never paid brings a warning, and the simulator agrees that it is never paid."""

import pickle

import numpy as np
import pytest

import maintgym
from maintgym import UnpaidCostWarning, catalog
from maintgym.cli.app import main
from maintgym.model import FiniteSystem, write_system
from maintgym.model.changes import changed
from maintgym.model.unpaid import unpaid_costs
from tests.systems import REPAIR, REPLACE, small_system

STAGES = {"wear": {"process": "markov", "matrix": [[0.7, 0.3, 0], [0, 0.5, 0.5], [0, 0, 1]]}, "limit": None}
STURDY = {"wear": {"process": "markov", "matrix": [[0.7, 0.3, 0], [0, 1, 0], [0, 0, 1]]}, "limit": None}
STAGED = {"part": STAGES, "action": [REPLACE], "costs": {"downtime": 9}}
DEARER = {**REPAIR, "corrective_cost": 3}

NEVER_PAID = [
    (STAGED, "costs.downtime is never paid by a policy that repairs"),
    ({**STAGED, "corrective": "forced"}, "costs.downtime is never paid, because stage"),
    ({"failures": "announced", "costs": {"downtime": 9}}, "an announced failure"),
    ({"corrective": "automatic", "costs": {"found_down": 9}}, "costs.found_down"),
    ({"part": STURDY, "action": [{**REPLACE, "corrective_cost": None}], "costs": {"system_failure": 9}}, "cannot fail"),
    ({"corrective": "forced", "action": [DEARER, REPLACE]}, "corrective_cost of action 'repair'"),
    ({"corrective": "automatic", "action": [DEARER, REPLACE]}, "corrective_cost of action 'repair'"),
    ({"action": [{**REPAIR, "opportunistic": True}]}, "no other action gives it an opportunity"),
    ({"limits": {"budget": 4}}, "action 'replace' is never paid, because it needs more crew or money"),
    ({"limits": {"crew": 1}, "inspection": {"cost": 1, "crew": 2}}, "inspection.cost"),
    ({"action": [], "intervals": [1, 2], "costs": {"setup": 1}}, "costs.setup"),
    ({"interval": 30, "costs": {"inspection": 1}}, "costs.inspection"),
]


def mend_at_once(system):
    def policy(seen):
        actions = np.zeros((len(seen), len(system.layout.choices)), int)
        if system.actions:
            actions[:, 0] = (seen[:, 1] >= 1) * (system.replace_action or 1)
        return actions

    return policy


@pytest.mark.parametrize(("keys", "words"), NEVER_PAID)
def test_a_cost_that_is_never_paid_is_named(keys, words):
    system = small_system(horizon=20, **keys)
    with pytest.warns(UnpaidCostWarning) as caught:
        totals = maintgym.evaluate(system, mend_at_once(system), 50).totals
    assert [words in str(warning.message) for warning in caught] == [True]
    for key, column in (("downtime", "downtime"), ("found_down", "failure"), ("system_failure", "failure")):
        assert not (getattr(system.costs, key) and totals[f"{column}_cost"].any())


@pytest.mark.parametrize(
    "keys",
    [
        {"shocks": {"rate": 1, "fatal": 0.5}},
        {"action": [{**REPLACE, "success": 0.5}]},
        {"spares": {"capacity": 1}},
        {"inspection": {}},
    ],
)
def test_downtime_that_stage_wear_can_pay_brings_no_warning(keys):
    system = small_system(horizon=20, **STAGED | keys)
    assert unpaid_costs(system) == []
    assert maintgym.evaluate(system, mend_at_once(system), 50).totals["downtime_cost"].any()


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("Production", {"arrival_chance": 0}, "costs.replacement"),
        ("MinimalRepair", {"shocks.rate": 0}, "repair.cost"),
        ("LiftedThreshold", {"shocks.fatal_growth": 0, "costs.shock_failure": 1}, "costs.shock_failure"),
        ("DefectsAgeShocks", {"horizon": 1e-3, "costs.inspection": 1}, "costs.inspection"),
    ],
)
def test_other_families(name, changes, words):
    system = maintgym.load(name).replace(truncation=None)
    assert [words in sentence for sentence in unpaid_costs(changed(system, changes))] == [True]


def test_a_state_that_cannot_be_reached():
    states = [{"name": name, "actions": {"run": {"cost": 1, "next": {"new": 1}}}} for name in ("new", "lost")]
    system = FiniteSystem(states=states)
    assert "'lost'" in unpaid_costs(system)[0]
    assert not system.measures_availability


def test_the_catalogue_has_none():
    assert {tuple(unpaid_costs(maintgym.load(name))) for name in catalog.names()} == {()}


def test_it_is_said_once_and_not_for_a_relaxed_system(recwarn):
    system = small_system(horizon=5, **STAGED)
    maintgym.load(maintgym.load(system))
    maintgym.load(pickle.loads(pickle.dumps(system)))
    maintgym.train(system.replace(inspection={}), "relaxation", tune=False)
    assert [warning.category for warning in recwarn] == [UnpaidCostWarning]


def test_the_command_line_prints_a_plain_sentence(tmp_path, capsys):
    write_system(small_system(name="Pump", **STAGED), tmp_path / "pump.toml")
    assert main(["describe", str(tmp_path / "pump.toml")]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Warning: Pump: costs.downtime is never paid")
