"""What is imported is declared, and a short use of the libraries that the other quick tests leave out."""

import ast
import re
import sys
import tomllib
from importlib import metadata

import numpy as np
import pytest

import maintgym
from maintgym.benchmark import make_agent
from maintgym.cli.app import app, main
from tests.lowest import QUICK, ROOT, lower_bounds

# Dask and pydantic each pin the exact version of their other half.
BROUGHT_ALONG = {"distributed", "pydantic-core"}


def normal(name):
    return re.sub(r"[_.]", "-", re.match(r"[\w.-]+", name)[0]).lower()


def test_every_imported_package_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = [*project["dependencies"], *(line for extra in project["optional-dependencies"].values() for line in extra)]
    imported = set()
    for path in (path for folder in ("maintgym", "agents") for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    owners = metadata.packages_distributions()
    outside = imported - set(sys.stdlib_module_names) - {"maintgym", "maintgym_agents"}
    needed = {normal(owners.get(module, [module])[0]) for module in outside}
    assert "numpy" in needed
    assert needed - set(map(normal, lines)) - BROUGHT_ALONG == set()


def test_the_quick_tests_exist_and_every_dependency_has_a_lower_bound():
    assert "llvmlite" in lower_bounds()
    for path, _, test in (entry.partition("::") for entry in QUICK):
        assert f"def {test}" in (ROOT / path).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "command", [None, *(entry.name or entry.callback.__name__ for entry in app.registered_commands)]
)
def test_help(command, capsys):
    assert main([command, "--help"] if command else ["--help"]) == 0
    assert "Usage: maintgym" in capsys.readouterr().out


def test_pymoo_finds_a_front(tmp_path):
    agent = make_agent("threshold", effort=0.002)
    front = maintgym.pareto_front("TwoOfThree", agent, population=6, generations=2, episodes=200)
    assert front.points[0].evaluation.cost < 3000
    front.plot(tmp_path / "front.png")
    assert (tmp_path / "front.png").read_bytes().startswith(b"\x89PNG")


def test_scipy_fits_and_solves():
    fitted = maintgym.fit(ROOT / "docs" / "examples" / "simulated_walls.csv", 7.5, process="gamma")
    assert "gamma" in str(fitted)
    assert maintgym.train("TwoOfThree", "optimal", levels=13).info["optimum"] == pytest.approx(1825.5, rel=0.005)


def test_sb3_contrib_trains_a_masked_model():
    contrib = pytest.importorskip("sb3_contrib")
    model = contrib.MaskablePPO("MlpPolicy", maintgym.make_sb3("TwoOfThree", 2), n_steps=8, batch_size=16, seed=12345)
    assert np.isfinite(maintgym.evaluate("TwoOfThree", model.learn(16), 4).cost)


def test_dask_runs_a_study(tmp_path):
    distributed = pytest.importorskip("distributed")
    agents = [{"name": "threshold", "settings": {"tune": False}}]
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    options |= dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with distributed.LocalCluster(**options) as cluster:
        address = cluster.scheduler_address
        results = maintgym.bench(["TwoOfThree"], agents, episodes=20, references=False, out=tmp_path, scheduler=address)
    assert [row["agent"] for row in results.rows] == ["threshold"]
