import pickle
from pathlib import Path

import numpy as np
import pytest

import maintgym
from maintgym import InputError, catalog
from maintgym.files import write_atomically
from maintgym.model import Action, Component, GammaWear, System, laws, read_system, write_system
from maintgym.model.structure import chance_of_working, works
from tests.systems import small_system

FLAGSHIP = (Path(catalog.__file__).parent / "ours" / "TwoOfThree.toml").read_text()
MARKOV = '{ process = "markov", matrix = [[0.5, 0.4], [0, 1]] }'
FIRST_WEAR = '{ process = "gamma", shape = 1.2, scale = 0.8 }'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("scale = 0.8", "scale = -0.8", r"component 'pump-a'.wear.scale: .*greater than.* not -0.8"),
        ("scale = 0.8", "scale = nan", r"wear.scale: should be a finite number"),
        ("scale = 0.8", "scale = 0", r"'scale' should be greater than 0"),
        ("scale = 0.8", "scale = 0.8, rate = 2", r"either 'scale' or 'rate'"),
        ("limit = 14.0", "limit = inf", r"component 'pump-b'.limit"),
        ("limit = 14.0", 'limit = "14"', r"limit: should be a valid number"),
        ("limit = 14.0", "limt = 14.0", r"unknown key 'limt'; did you mean 'limit'"),
        ("limit = 14.0", "", r"'limit'.* is required"),
        ("setup = 80", "set_up = 80", r"costs: unknown key 'set_up'; did you mean 'setup'"),
        ('"gamma", shape = 1.2', '"gama", shape = 1.2', r"unknown process 'gama'; did you mean 'gamma'"),
        (FIRST_WEAR, MARKOV, r"row 1 of 'matrix' sums to 0.9"),
        ("k = 2", "k = 4", r"k = 4 should be between 1 and 3"),
        ("k = 2", 'series = ["pump-a", "pump-b", "pump-d"]', r"no component 'pump-d'"),
        ("k = 2", 'series = ["pump-a", "pump-b"]', r"'pump-c' appears 0 times"),
        ('"pump-b"', '"Pump-A"', r"used for two components"),
        ("keep = 0.5", "keep = 1.5", r"action 'repair'.keep"),
        ("strength = 15.0", "", r"'shock_load' and 'strength' go together"),
        ("strength = 15.0", "strength = 15.0\ncount = 1000000000", r"count: .*10000"),
        ("rate = 0.3", "rate = 1e9", r"more than the limit of 1000"),
        ("horizon = 50.0", "horizon = 1e12", r"1,000,000,000,000 intervals, which is more than the limit of 1,000,000"),
        ("format = 1", "format = 2", r"reads format 1, not 2"),
        ("format = 1", 'family = "componets"', r"did you mean 'components'"),
        ("[shocks]", "[shocks", r"not valid TOML.*line"),
    ],
)
def test_a_bad_file_gets_a_message_that_names_the_cause(tmp_path, old, new, message):
    assert old in FLAGSHIP
    (path := tmp_path / "pumps.toml").write_text(FLAGSHIP.replace(old, new, 1))
    with pytest.raises(InputError, match=f"pumps.toml: .*{message}"):
        maintgym.load(path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"action": []}, "nothing to decide"),
        ({"failures": "hidden"}, r"add an \[inspection\]"),
        ({"inspection": {}, "load_sharing": 1.0}, 'observation = "readings"'),
        ({"spares": {"capacity": 1}, "corrective": "automatic"}, "forced"),
        ({"part": {"actions": {"replce": {"cost": 1}}}}, "did you mean 'replace'"),
    ],
)
def test_features_that_do_not_fit_together_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        small_system(**keys)


@pytest.mark.parametrize(
    "content",
    [
        FLAGSHIP.encode("utf-8-sig"),
        FLAGSHIP.replace("\n", "\r\n").encode("utf-16"),
        FLAGSHIP.encode("utf-16-be"),
        FLAGSHIP.replace("gamma", "Gamma").replace("[costs]", "[Costs]").replace("limit", "LIMIT").encode(),
    ],
    ids=["mark", "utf-16", "unmarked-utf-16", "letter-case"],
)
def test_a_file_as_people_save_it_is_the_same_system(tmp_path, content):
    (path := tmp_path / "pumps.toml").write_bytes(content)
    assert read_system(path) == maintgym.load("twoofthree")


def test_missing_and_oversized_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="did you mean 'TwoOfThree'"):
        maintgym.load("TwoOfTree")
    with pytest.raises(InputError, match="cannot be read"):
        maintgym.load(tmp_path / "none.toml")
    with (path := tmp_path / "huge.toml").open("wb") as file:
        file.truncate(2**33)
    with pytest.raises(InputError, match="over the limit of 4 MiB"):
        maintgym.load(path)


@pytest.mark.parametrize("name", catalog.names())
def test_every_built_in_system_survives_writing_and_pickling(tmp_path, name):
    system = maintgym.load(name)
    assert system.name == name and system.description and system.source
    write_system(system, tmp_path / "copy.toml")
    for copy in (read_system(tmp_path / "copy.toml"), pickle.loads(pickle.dumps(system))):
        assert copy == system
        assert copy.fingerprint == system.fingerprint


def test_python_builds_the_same_frozen_description():
    system = System(
        actions=[Action(name="repair", keep=0.5, cost=2), Action(name="replace", keep=0, cost=5, corrective_cost=9)],
        components=[Component(name="unit", wear=GammaWear(shape=1.5, scale=0.8), limit=5)],
    )
    assert system == small_system()
    assert system.replace(name="Other").fingerprint == system.fingerprint != system.replace(interval=2).fingerprint
    with pytest.raises(ValueError, match="frozen"):
        system.interval = 2
    with pytest.raises(InputError, match="interval"):
        system.replace(interval=-1)


def test_nested_structures_agree_with_enumeration():
    system = small_system(
        6,
        structure={
            "series": ["unit-1", {"k": 2, "of": ["unit-2", "UNIT-3", {"parallel": ["unit-4", "unit-5"]}, "unit-6"]}]
        },
    )
    flags, chances = np.indices((2,) * 6).reshape(6, -1).T.astype(bool), np.linspace(0.3, 0.9, 6)
    expected = flags[:, 0] & (flags[:, [1, 2, 5]].sum(axis=1) + flags[:, 3:5].any(axis=1) >= 2)
    assert np.array_equal(works(system.gates, flags), expected)
    assert chance_of_working(system.gates, chances) == pytest.approx(
        np.where(flags, chances, 1 - chances).prod(axis=1) @ expected
    )


def test_the_staged_matrix_is_derived_from_the_wear_parameters():
    system = maintgym.load("StagedSeries")
    expected = [
        [0, 0.97661, 0.02298, 0.00041, 0],
        [0, 0.71781, 0.27648, 0.00569, 0.00002],
        [0, 0, 0.71781, 0.28106, 0.00113],
        [0, 0, 0, 0.79511, 0.20489],
    ]
    assert laws.stage_matrix(system, system.units[0])[:4] == pytest.approx(np.array(expected), abs=1e-5)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    write_atomically(path := tmp_path / "result.txt", "old")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"result\.txt"):
        write_atomically(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
