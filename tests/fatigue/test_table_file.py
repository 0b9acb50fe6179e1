"""A fatigue system on a table from a file."""

import pickle

import numpy as np
import pytest

import maintgym
from experiments.reproduce.leroy.runs import AUTHORS_TABLE, NO_TABLE, cost_of_nothing, problem, scripted_cost
from maintgym import InputError
from maintgym.model.changes import changed
from maintgym.model.fatigue import table_file

needs_authors_table = pytest.mark.skipif(not AUTHORS_TABLE.is_file(), reason=NO_TABLE)


def write_table(path, **changes):
    """Our probabilities, in the form of the authors' file."""
    growth, detection, fresh, first, factor = problem("2of3Corr").probabilities
    results = np.tile([1.0, 0.0], (3, 30, 1))
    results[1] = np.column_stack([1 - detection, detection])
    moves = np.stack([growth, growth, np.broadcast_to(fresh, growth.shape)])
    arrays = {"P": moves, "O": results, "alpha0": factor, "belief0c": first, "b0cR": np.tile(fresh, (80, 1))}
    arrays = {name: changes.get(name, np.array)(array) for name, array in arrays.items()}
    np.savez(path, **{name: array for name, array in arrays.items() if array is not None})
    return path


def rising(weights):
    return np.arange(1, 81) / np.arange(1, 81).sum()


@needs_authors_table
def test_the_authors_table_gives_their_scores():
    assert scripted_cost(problem("2of3CorrCampaign", AUTHORS_TABLE)) == pytest.approx(41.031636, abs=1e-6)
    theirs, ours = problem("2of3Corr", AUTHORS_TABLE).probabilities, problem("2of3Corr").probabilities
    for name in ("detection", "fresh", "first", "factor"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-14)


def test_the_content_counts_and_not_the_place(tmp_path):
    one, same = (problem("2of3Corr", write_table(tmp_path / name)) for name in ("one.npz", "same.npz"))
    other = changed(one, {"table_file": str(write_table(tmp_path / "other.npz", alpha0=rising))})
    assert one.fingerprint == same.fingerprint != other.fingerprint
    assert cost_of_nothing(one) == pytest.approx(cost_of_nothing(problem("2of3Corr")))
    assert cost_of_nothing(other) > 2 * cost_of_nothing(one)
    (tmp_path / "own.toml").write_text('family = "fatigue"\nparts = 3\nneed = 2\ntable_file = "one.npz"')
    assert maintgym.load(tmp_path / "own.toml").table_file == one.table_file


def test_what_is_stored_opens_without_the_file_and_never_runs_on_another(tmp_path, monkeypatch):
    system = problem("2of3Corr", write_table(tmp_path / "table.npz"))
    maintgym.train(system, "threshold", tune=False).save(tmp_path / "rule.zip")
    sent = pickle.dumps(system)
    monkeypatch.setattr(table_file, "_by_digest", {})
    (tmp_path / "table.npz").unlink()
    stored = maintgym.load_policy(tmp_path / "rule.zip").system
    assert stored.fingerprint == system.fingerprint
    write_table(tmp_path / "table.npz", alpha0=rising)
    with pytest.raises(InputError, match=r"table\.npz has changed"):
        stored.probabilities  # noqa: B018
    assert pickle.loads(sent).probabilities.factor == pytest.approx(np.full(80, 1 / 80))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"belief0c": lambda array: None}, "no array 'belief0c'"),
        ({"alpha0": lambda array: array.astype(object)}, "'alpha0' should be numbers"),
        ({"P": lambda array: array[:, :20]}, "'P' should be numbers of shape"),
        ({"b0cR": lambda array: array * np.nan}, "each row of 'b0cR'"),
        ({"P": lambda array: array[..., ::-1]}, "cannot shrink"),
        ({"O": lambda array: array[[0, 0, 0]]}, r"O\[1\] should be at least"),
    ],
)
def test_a_wrong_table_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"table_file: .*table.npz: .*{message}"):
        problem("2of3", write_table(tmp_path / "table.npz", **changes))


def test_a_missing_or_damaged_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        problem("2of3", tmp_path / "table.npz")
    content = write_table(tmp_path / "table.npz").read_bytes()
    for damaged in (b"", b"1,2,3", content[:5000], content[:5000] + b"x" + content[5001:]):
        (tmp_path / "table.npz").write_bytes(damaged)
        with pytest.raises(InputError, match=r"not a NumPy \.npz file"):
            problem("2of3", tmp_path / "table.npz")
