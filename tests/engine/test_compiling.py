"""Machine code always matches the source, on disk and within one process."""

import os
import re
import subprocess
import sys
import types
import warnings
from pathlib import Path

import numba
import numpy as np
import pytest

from maintgym.engine.compiling import compiler, internals, store
from maintgym.engine.compiling.digest import Digest
from maintgym.engine.frame import FRAME, Stage
from maintgym.engine.jit import call, kernel, record

HEADER = """
import collections, ctypes, enum, math, numba, numpy as np
from numba.extending import intrinsic, register_jitable
from maintgym.engine.jit import inline, kernel
"""
ACT = "\ndef act(f):\n    f.cost = {}\n"

# Each source makes `act` give the number that stands for VALUE.
SOURCES = {
    "global": "X = VALUE" + ACT.format("X"),
    "module attribute": "settings.inner.X = VALUE" + ACT.format("settings.inner.X"),
    "nested tuple": "X = ((0, VALUE),)" + ACT.format("X[0][1]"),
    "named tuple": "X = collections.namedtuple('X', 'a b')(0, VALUE)" + ACT.format("X.b"),
    "enum": "X = enum.IntEnum('X', {'a': VALUE})" + ACT.format("X.a.value"),
    "middle of a long array": "X = np.zeros(5000); X[2500] = VALUE" + ACT.format("X[2500]"),
    "closure": "def make(x):\n    def act(f):\n        f.cost = x\n    return act\nact = make(VALUE)",
    "inner function": "X = VALUE" + ACT.format("(lambda: X)()"),
    "default": "@inline\ndef helper(x=VALUE):\n    return x" + ACT.format("helper()"),
    "re-exported kernel": "X = VALUE\nsettings.helper = kernel(lambda: X)" + ACT.format("settings.helper()"),
    "recursion": "X = VALUE\n@numba.njit\ndef deep(n):\n    if n == 0:\n        return X\n    return deep(n - 1)"
    + ACT.format("deep(2)"),
    "fixed signature": "X = VALUE\nwhole = numba.njit('i8(f8)')(lambda x: x + X)" + ACT.format("whole(0.5)"),
    "intrinsic": "X = VALUE\n@intrinsic\ndef constant(_):\n    x = X\n"
    "    return numba.int64(), lambda context, *_: context.get_constant(numba.int64, x)" + ACT.format("constant()"),
}


@kernel
def _cost(frame, stage):
    f = record(FRAME, frame, 0)
    call(stage, f)
    return f.cost


def cost(stage):
    frame = np.zeros(1, FRAME)
    return _cost(frame.ctypes.data, stage.address)


def define(source, value=1):
    settings = types.ModuleType("settings")
    settings.inner = types.ModuleType("settings.inner")
    namespace = {"__name__": "notebook", "settings": settings}
    exec(HEADER + source.replace("VALUE", str(value)), namespace)
    return namespace


def forget():
    """Leave only what a new process would find."""
    _alive.append((compiler._copies.copy(), compiler._c_functions.copy()))
    compiler._copies.clear()
    compiler._c_functions.clear()


_alive = []


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    cost(Stage(define(SOURCES["global"], 0)["act"]))  # The driver comes from the usual cache.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))  # Numba reads the environment again when it compiles.
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiler, "_copies", {})
    monkeypatch.setattr(compiler, "_c_functions", {})
    yield tmp_path / "maintgym"
    forget()
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.fixture
def compilations(monkeypatch):
    saved, save = [], store.DiskCache.save_overload
    monkeypatch.setattr(store.DiskCache, "save_overload", lambda *args: (saved.append(1), save(*args)))
    return saved


@pytest.mark.parametrize("kind", SOURCES)
def test_an_edit_takes_effect_and_both_versions_stay_stored(kind, compilations):
    for value in (1, 2):
        assert cost(Stage(define(SOURCES[kind], value)["act"])) == value
        forget()
    compilations.clear()
    assert [cost(Stage(define(SOURCES[kind], value)["act"])) for value in (1, 2, 1)] == [1, 2, 1]
    assert not compilations


@pytest.mark.parametrize(
    ("source", "edit"),
    [
        *((SOURCES[kind], "X = 2") for kind in ("global", "re-exported kernel", "fixed signature", "intrinsic")),
        (SOURCES["module attribute"], "settings.inner.X = 2"),
        (SOURCES["middle of a long array"], "X[2500] = 2"),
        (SOURCES["closure"], "act.__closure__[0].cell_contents = 2"),
        (SOURCES["default"], "helper = inline(lambda: 2)"),
        ("settings.X = 1\nget = inline(lambda module: module.X)" + ACT.format("get(settings)"), "settings.X = 2"),
    ],
)
def test_a_change_within_one_process_takes_effect(source, edit):
    namespace = define(source)
    stage = Stage(namespace["act"])
    assert cost(stage) == 1
    exec(edit, namespace)
    assert cost(stage) == 2


def test_a_helper_that_has_already_run_does_not_bring_its_old_code():
    namespace = define("X = 1\nhelper = numba.njit(lambda: X)" + ACT.format("helper()"))
    assert namespace["helper"]() == 1
    namespace["X"] = 2
    assert cost(Stage(namespace["act"])) == 2


def test_comments_docstrings_and_other_names_do_not_count():
    plain = define("X = 1\ndef act(f):\n    f.cost = X + 0.5")
    edited = define('X = 1\ncost = object()\n\n\ndef act(f):\n    """Words."""\n    # More.\n    f.cost = X + 0.5')
    assert Digest(plain["act"]).name == Digest(edited["act"]).name


def test_options_and_keyword_names_count():
    sources = [
        "helper = numba.njit(lambda a=0, b=0: a)" + ACT.format("helper(a=1)"),
        "helper = numba.njit(lambda a=0, b=0: a)" + ACT.format("helper(b=1)"),
        "helper = numba.njit(lambda a=0, b=0: a, fastmath=True)" + ACT.format("helper(b=1)"),
    ]
    assert len({Digest(define(source)["act"]).name for source in sources}) == 3


def test_what_cannot_be_digested_is_not_stored(folder):
    source = "@register_jitable\ndef helper():\n    return VALUE" + ACT.format("helper()")
    assert [cost(Stage(define(source, value)["act"])) for value in (1, 2)] == [1, 2]
    assert not folder.exists()


def test_all_built_in_code_can_be_stored_under_the_same_name_in_any_process():
    code = """
import importlib, pkgutil, maintgym.engine, maintgym.fitting.filtering
from importlib.metadata import entry_points
from maintgym.engine.compiling.digest import Digest
from maintgym.engine.frame import Stage
from numba.extending import is_jitted
import sys
for module in pkgutil.walk_packages(maintgym.engine.__path__, "maintgym.engine."):
    importlib.import_module(module.name)
for entry in entry_points(group="maintgym.rules"):
    entry.load()
import maintgym_agents.planning.lookahead.search, maintgym_agents.planning.relaxation.priced_stage
for name, module in sorted(sys.modules.items()):
    for value in list(vars(module).values()) if name.startswith("maintgym") else ():
        if is_jitted(value) or isinstance(value, Stage):
            digest = Digest(value._function if isinstance(value, Stage) else value)
            print(digest.name, digest.complete)
"""
    first, second = (
        subprocess.check_output([sys.executable, "-c", code], text=True, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second
    assert first.count("True") > 100
    assert "False" not in first


@pytest.mark.parametrize("damage", [lambda _: b"", lambda old: old[:-100], lambda old: old[:900] + b"?!" + old[902:]])
def test_a_damaged_file_is_compiled_again(folder, damage, compilations):
    cost(Stage(define(SOURCES["global"])["act"]))
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    for _ in range(2):
        forget()
        assert cost(Stage(define(SOURCES["global"])["act"])) == 1
    assert len(compilations) == 2


def test_a_failed_write_leaves_no_old_code_in_use(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    cost(Stage(define(SOURCES["global"], 1)["act"]))
    monkeypatch.setattr(store, "write_atomically", full)
    with pytest.warns(RuntimeWarning, match="No space left"):
        assert cost(Stage(define(SOURCES["global"], 2)["act"])) == 2
    forget()
    assert cost(Stage(define(SOURCES["global"], 2)["act"])) == 2


def test_the_least_recently_used_files_are_deleted(folder, monkeypatch):
    paths = []
    for value in (1, 2):
        cost(Stage(define(SOURCES["global"], value)["act"]))
        paths += set(folder.iterdir()) - set(paths)
        os.utime(paths[-1], (value, value))
    forget()
    cost(Stage(define(SOURCES["global"], 1)["act"]))
    monkeypatch.setattr(store, "MAX_BYTES", 2.5 * paths[0].stat().st_size)
    cost(Stage(define(SOURCES["global"], 3)["act"]))
    assert [path.exists() for path in paths] == [True, False]
    assert len(list(folder.iterdir())) == 2


def test_a_kernel_is_stored_for_each_signature(compilations):
    for _ in range(2):
        double = define("double = kernel(lambda x: 2 * x)")["double"]
        assert (double(2), double(0.25)) == (4, 0.5)
        forget()
    assert len(compilations) == 2


def test_this_numba_has_every_private_name():
    assert internals.missing_names() == []
    assert internals.pipeline_option() or numba.version_info.short < (0, 62)


def test_only_the_stage_becomes_machine_code_and_constants_share_a_helper():
    namespace = define("twice = inline(lambda x: 2 * x)" + ACT.format("twice(1) + twice(2)"))
    assert cost(Stage(namespace["act"])) == 6
    if internals.pipeline_option():
        (compiled,) = compiler.freeze(namespace["twice"]).overloads.values()
        assert compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name) == 0


def test_helpers_can_print_and_call_each_other(capsys):
    source = """
@kernel
def even(n):
    if n == 0:
        print("even", n)
        return 1
    return odd(n - 1)
@kernel
def odd(n):
    if n == 0:
        return 0
    return even(n - 1)
"""
    assert cost(Stage(define(source + ACT.format("even(4) + 2 * even(3)"))["act"])) == 1
    assert capsys.readouterr().out == "even 0\n"


def test_only_two_modules_use_numbas_private_modules():
    root = Path(__file__).parents[2]
    sources = [path for package in ("maintgym", "agents") for path in (root / package).rglob("*.py")]
    private = re.compile(r"numba\.np|numba\.core(?!\.errors| import event\n)")  # Numba documents those two.
    users = [path.name for path in sources if private.search(path.read_text(encoding="utf-8"))]
    assert sorted(users) == ["internals.py", "pipeline.py"]


def test_without_a_private_name_code_is_compiled_but_not_stored(folder, monkeypatch):
    monkeypatch.setattr(internals, "NAMES", (*internals.NAMES, "numba.core.compiler:gone"))
    internals.available.cache_clear()
    try:
        with pytest.warns(RuntimeWarning, match="lacks numba.core.compiler:gone"):
            namespace = define(SOURCES["re-exported kernel"], 7)
        with warnings.catch_warnings(action="error"):
            assert cost(Stage(namespace["act"])) == 7
    finally:
        internals.available.cache_clear()
    assert not folder.exists()


def test_disabling_the_compiler_is_refused_in_one_sentence():
    code = "import maintgym\ntry: maintgym.make('TwoOfThree').reset()\nexcept maintgym.UnsupportedError as e: print(e)"
    said = subprocess.check_output([sys.executable, "-c", code], text=True, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert said == "maintgym's simulator runs only as compiled code, so NUMBA_DISABLE_JIT must be unset\n"
