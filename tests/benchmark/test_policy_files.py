import copy
import io
import json
import pickle
import zipfile

import numpy as np
import pytest

import maintgym
from maintgym import InputError
from maintgym.benchmark import make_agent


@pytest.fixture(scope="module")
def policy():
    return maintgym.train("StagedSeries", "q-learning", steps=20_000)


def rewritten(policy, path, **changes):
    """Save a policy with some of its members replaced."""
    policy.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["policy.json"] = json.dumps(json.loads(members["policy.json"]) | changes.pop("header", {}))
    for name, array in changes.items():
        np.save(buffer := io.BytesIO(), array, allow_pickle=True)
        members[f"{name}.npy"] = buffer.getvalue()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_loaded_policy_acts_as_the_saved_one(policy, tmp_path):
    policy.save(tmp_path / "policy.zip")
    loaded = make_agent("q-learning").load(tmp_path / "policy.zip", "StagedSeries")
    assert loaded.info == policy.info
    expected = maintgym.evaluate("StagedSeries", policy, 3000).scores
    assert np.array_equal(maintgym.evaluate("StagedSeries", loaded, 3000).scores, expected)
    assert np.array_equal(maintgym.evaluate("StagedSeries", lambda seen: loaded(seen), 3000).scores, expected)


def test_another_system_is_refused(policy, tmp_path):
    policy.save(tmp_path / "policy.zip")
    with pytest.raises(InputError, match=r"policy.zip: .*another system, 'StagedSeries'.*structure"):
        maintgym.load_policy(tmp_path / "policy.zip", "StagedParallel")
    with pytest.raises(InputError, match="another system"):
        maintgym.evaluate("StagedParallel", policy)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"header": {"format": 2}}, "reads policy format 1, not 2"),
        ({"header": {"kind": "os:system"}}, "no installed package"),
        ({"choices": np.array([Trap()])}, "damaged"),
        ({"choices": np.zeros(3, int)}, "does not fit"),
        ({"bins": np.array(np.inf)}, "damaged"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused(policy, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        maintgym.load_policy(rewritten(policy, tmp_path / "policy.zip", **changes))


def test_a_file_that_is_no_zip_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("replace pump a")
    with pytest.raises(InputError, match="not a maintgym policy file"):
        maintgym.load_policy(tmp_path / "notes.txt")


def test_unknown_agents_and_settings_get_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'q-learning'"):
        make_agent("qlearning")
    with pytest.raises(InputError, match="unknown key 'step'; did you mean 'steps'"):
        make_agent("q-learning", step=5)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda policy: pickle.loads(pickle.dumps(policy))])
def test_a_copy_of_a_compiled_policy_has_its_own_memory(policy, duplicate):
    twin = duplicate(policy)
    assert twin.compiled.params != policy.compiled.params
    assert maintgym.evaluate("StagedSeries", twin, 100).cost == maintgym.evaluate("StagedSeries", policy, 100).cost


@pytest.mark.parametrize("time", [np.nan, -1.0, [0.0, 1.0]])
def test_a_policy_refuses_a_time_that_could_not_index_its_tables(policy, time):
    with pytest.raises(InputError, match="time should be a finite number"):
        policy(np.zeros(policy.system.layout.size), time)
