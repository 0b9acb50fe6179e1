"""Naming, storing, checking and fitting a researcher's own wear process."""

import json
import math
import pickle
import random
import subprocess
import sys
from importlib.metadata import EntryPoint

import numpy as np
import pandas as pd
import pytest

import maintgym
from maintgym import InputError, UnsupportedError, WearProcess
from maintgym.checking.process import check_process
from maintgym.cli.app import main
from maintgym.model import GammaWear, read_system, write_system
from maintgym.model.changes import changed
from maintgym.model.files import system_from_dict, system_to_dict
from maintgym.model.process import DEFINED
from maintgym.model.processes import lookup
from maintgym.usercode.importing import load_reference
from tests.own_processes import PARIS, LogGamma, OnlySampled, Paris
from tests.systems import GAMMA, INVERSE_GAUSSIAN, WIENER, small_system, started

SOURCE = """
from maintgym import WearProcess

class Creep(WearProcess):
    speed: float = 0.5

    def sample(self, wear, span, rng):
        return rng.gamma(span, self.speed)
"""


@pytest.fixture(autouse=True)
def _forget_classes():
    before = list(DEFINED)
    yield
    DEFINED[:] = before


def define(folder, source=SOURCE):
    (folder / "creep.py").write_text(f"{source}\n# {folder}")
    return load_reference(f"{folder / 'creep.py'}:Creep", "process")


def test_a_system_file_names_a_process_that_the_program_has_defined(tmp_path):
    system = small_system(1, {"wear": PARIS.replace(power=1.5)})
    write_system(system, tmp_path / "crack.toml")
    assert "code" not in (tmp_path / "crack.toml").read_text()
    assert read_system(tmp_path / "crack.toml").fingerprint == system.fingerprint
    assert changed(system, {"component.1.wear.C": 0.5}).units[0].wear == PARIS.replace(c=0.5, power=1.5)


def test_a_file_never_makes_us_run_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "creep.py").write_text("raise SystemExit")
    with pytest.raises(InputError, match="cannot ask for code to be run"):
        small_system(1, {"wear": {"process": "creep.py:Creep"}})
    with pytest.raises(InputError, match=r"unknown process 'creep'.*--import"):
        small_system(1, {"wear": {"process": "creep"}})


def test_an_installed_process_is_found(monkeypatch):
    DEFINED.remove(LogGamma)
    entries = [EntryPoint("crack", "tests.own_processes:LogGamma", lookup.ENTRY_POINTS)]
    monkeypatch.setattr(lookup, "entry_points", lambda group: entries)
    for name in ("Crack", "log-gamma"):
        assert small_system(1, {"wear": {"process": name}}).units[0].wear == LogGamma()


def test_an_edit_changes_the_fingerprint_and_what_was_stored_still_opens(tmp_path):
    old = small_system(1, {"wear": define(tmp_path)(power=1.2)})
    stored = json.loads(json.dumps(system_to_dict(old)))
    assert system_from_dict(stored) == old
    DEFINED.pop()
    new = small_system(1, {"wear": define(tmp_path, SOURCE.replace("(span,", "(2 * span,"))(power=1.2)})
    reopened = system_from_dict(stored)
    assert reopened.fingerprint == old.fingerprint != new.fingerprint
    assert system_to_dict(reopened) == stored
    with pytest.raises(UnsupportedError, match="its code has changed"):
        started(reopened, 1)


def test_the_command_line_imports_what_the_user_names(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_system(small_system(1, {"wear": define(tmp_path)()}), "creep.toml")
    DEFINED.pop()
    (tmp_path / "creep.py").write_text(SOURCE + f"# Again, {tmp_path}")
    assert main(["describe", "creep.toml"]) == 2
    assert main(["describe", "creep.toml", "--import", "creep.py"]) == 0
    assert "process creep" in capsys.readouterr().out


def test_a_pickle_takes_the_code_along(tmp_path):
    (tmp_path / "creep_rates.py").write_text("def rate(speed):\n    return 2 * speed")
    source = SOURCE.replace("self.speed)", "rate(self.speed))") + "from creep_rates import rate"
    system = small_system(1, {"wear": define(tmp_path, source)()})
    content = pickle.dumps(system)
    files = list(tmp_path.glob("*.py"))
    assert files
    for path in files:
        path.unlink()
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).fingerprint)"
    other = subprocess.run([sys.executable, "-c", script], input=content, capture_output=True, check=False)
    assert other.stdout.decode().strip() == system.fingerprint, other.stderr.decode()


def test_another_sampler_inherits_nothing_that_describes_the_old_one():
    class Doubled(GammaWear):
        def sample(self, wear, span, rng):
            return 2 * rng.gamma(self.shape * span, self.scale)

    assert Doubled(shape=1, scale=1).process == "doubled"
    assert not (Doubled.defines("cdf") or Doubled.defines("from_moments") or Doubled.divisible)
    assert (Doubled.depends_on_wear(), Paris.depends_on_wear()) == (False, True)


def test_names_that_we_use_are_refused():
    with pytest.raises(InputError, match="built-in process"):
        type("Gamma", (WearProcess,), {})
    with pytest.raises(InputError, match="uses the key 'power'"):
        type("Crack", (WearProcess,), {"__annotations__": {"power": float}})


@pytest.mark.parametrize("wear", [GAMMA, WIENER, INVERSE_GAUSSIAN, PARIS], ids=str)
def test_check_passes_sound_processes(wear):
    assert check_process(small_system(1, {"wear": wear}).units[0].wear) == []


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"sample": lambda self, wear, span, rng: span * random.random()}, "all randomness from `rng`"),
        ({"sample": lambda self, wear, span, rng: math.nan}, "NaN"),
        ({"sample": lambda self, wear, span, rng: rng.normal(span, 1)}, "can_fall"),
        ({"sample": lambda self, wear, span, rng: rng.random()}, "ignores `span`"),
        ({"sample": lambda self, wear, span, rng: [][0]}, "IndexError: list index out of range (test_processes.py"),
        ({"cdf": lambda self, x, wear, span: GammaWear(shape=1.5, rate=0.8).cdf(x, wear, span)}, "disagrees"),
        ({"log_density": lambda self, x, wear, span: -x}, "disagrees"),
        ({"bridge": lambda self, x, wear, first, rest, rng: x * first / (first + rest)}, "disagrees"),
    ],
)
def test_check_finds_the_usual_mistakes(methods, message):
    (problem,) = check_process(type("Mistaken", (OnlySampled,), {"__module__": __name__, **methods}))
    assert message in problem


def cracks(process, spread=0.0, units=40):
    rng, wear = np.random.default_rng(0), np.zeros((9, units))
    scaled = process.C * rng.lognormal(0, spread, units)
    for time in range(8):
        wear[time + 1] = wear[time] + process.sample_many(wear[time], 0.5, rng, scaled)
    times, names = np.meshgrid(0.5 * np.arange(9), np.arange(units))
    return pd.DataFrame({"unit": names.ravel(), "time": times.ravel(), "wear": wear.T.ravel()})


@pytest.mark.parametrize(("speed", "spread"), [(0.25, 0.0), (0.2, 0.3)])
def test_a_fit_recovers_any_named_parameters(speed, spread, tmp_path):
    truth = {"C": speed, "m": 2.6, "shape": 12.0}
    records = cracks(Paris(**truth), spread)
    result = maintgym.fit(records, 20, process=[Paris, "gamma"], unit_effect=bool(spread), confidence=0.999)
    truth |= {"unit_sigma": spread} if spread else {}
    assert (result.best.process, list(result.best.parameters)) == ("paris", list(truth))
    for name, (low, high) in result.best.intervals.items():
        assert truth[name] / 2.5 < low < truth[name] < high < truth[name] * 2.5
    assert result.system().interval == 0.5
    assert "interval near the records' own, 0.5" in result.warnings[-1]
    result.write(tmp_path / "fitted.toml")
    assert maintgym.load(tmp_path / "fitted.toml").units[0].wear.m == pytest.approx(result.best.parameters["m"])


def test_a_fit_of_a_copy_of_our_gamma_is_ours():
    class ScalarGamma(OnlySampled):
        def log_density(self, increment, wear, span):
            shape = self.shape * span
            log_kernel = (shape - 1) * math.log(increment) - increment / self.scale
            return log_kernel - shape * math.log(self.scale) - math.lgamma(shape)

    records = cracks(PARIS, units=10).assign(wear=lambda table: table["wear"] * 1e-6)
    own, ours = (maintgym.fit(records, 1e-4, process=process).best for process in (ScalarGamma, "gamma"))
    assert own.parameters == pytest.approx(ours.parameters, rel=1e-3)
    assert own.intervals["scale"] == pytest.approx(ours.intervals["scale"], rel=1e-2)
    with pytest.raises(InputError, match="log_density"):
        maintgym.fit(records, 1e-4, process=OnlySampled)
