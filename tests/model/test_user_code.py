"""The digest of a researcher's code follows what the code does, and nothing else."""

import runpy
import sys
from types import SimpleNamespace

import pytest

from maintgym.model.user_code import code_digest, is_library

SOURCE = '''
import numpy as np
from scipy import stats
from maintgym.model.base import Description

LIMIT = 3.0
TABLE = np.array([1.0, 2.0])
LAW = stats.gamma(2.0)
UNUSED = 1

def helper(x, power=2):
    return x**power * LIMIT

class Thing(Description):
    """A docstring."""

    rate: float = 0.5

    @property
    def size(self):
        return 4

    def sample(self, x):
        # A comment.
        return helper(x) + TABLE[0] + LAW.mean()
'''


def load(path, source):
    path.write_text(source)
    return runpy.run_path(str(path))["Thing"]


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("x**power", "x+power", True),
        ("power=2", "power=3", True),
        ("LIMIT = 3.0", "LIMIT = 3.5", True),
        ("[1.0, 2.0]", "[1.0, 2.5]", True),
        ("gamma(2.0)", "gamma(2.5)", True),
        ("gamma(2.0)", "expon(2.0)", True),
        ("float = 0.5", "float = 0.6", True),
        ("return 4", "return 5", True),
        ("UNUSED = 1", "\n\nUNUSED = 2", False),
        ("# A comment.", '"""Now a docstring."""', False),
        ("A docstring.", "Other words.", False),
        ("sample(self, x)", "sample(self, x: float)", False),
    ],
)
def test_only_an_edit_that_can_change_a_result_changes_the_digest(tmp_path, old, new, matters):
    before = code_digest(load(tmp_path / "one.py", SOURCE))
    after = code_digest(load(tmp_path / "other.py", SOURCE.replace(old, new)))
    assert (before != after) == matters


def test_code_in_memory_never_gets_the_digest_of_its_edited_file(tmp_path):
    old = load(tmp_path / "one.py", SOURCE)
    new = load(tmp_path / "one.py", SOURCE.replace("x**power", "x+power"))
    assert code_digest(old) != code_digest(new)


def test_a_package_is_a_library_wherever_it_was_installed_but_a_file_beside_it_is_not(tmp_path, monkeypatch):
    (tmp_path / "theirs-1.0.dist-info").mkdir()
    (tmp_path / "theirs-1.0.dist-info" / "RECORD").write_text("theirs/__init__.py,,\ntheirs/inner.py,,\n")
    for name, file in {"theirs.inner": "theirs/inner.py", "mine": "mine.py"}.items():
        monkeypatch.setitem(sys.modules, name, SimpleNamespace(__file__=str(tmp_path / file)))
    assert is_library("theirs.inner")
    assert not is_library("mine")
