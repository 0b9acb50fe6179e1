"""Run the quick tests on the lowest versions that pyproject.toml allows: `make lowest`.

They get an environment of their own. Torch is the exception: its builds take gigabytes, so the installed one is
linked into that environment, and its lower bound is not tested.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).parents[1]
HOME = ROOT / ".venv-lowest"

EXTRAS = ("masks", "multiagent", "cluster", "tensorboard")
TOOLS = ("hypothesis", "pytest", "pytest-xdist")  # The linters' bounds are the versions in constraints.txt.
TORCH_PARTS = ("torch", "torch-*", "torchgen", "functorch", "nvidia*", "cuda*", "triton*")

# Between them they use every dependency. `run_tests` fails if one was not even imported.
QUICK = (
    "tests/test_dependencies.py",
    "tests/engine/test_compiling.py",
    "tests/model/test_system_files.py",
    "tests/records/test_tables.py",
    "tests/fitting/checks/test_life_table.py",
    "tests/agents/rules/test_tree.py::test_a_function_teaches_its_threshold",
    "tests/agents/rules/test_index.py::test_tuning_on_an_odd_system_is_no_worse_than_doing_nothing",
    "tests/envs/test_adapters.py",
    "tests/study/test_store.py",
    "tests/study/test_runner.py::test_learning_curves_reach_tensorboard_once",
    "tests/report/test_report.py::test_the_page_is_self_contained_and_has_every_part",
    "tests/cli/test_benchmark_commands.py::test_a_mistake_gets_one_line_and_status_2",
    "tests/test_public_interface.py::test_command_keeps_its_flags",
)


def lower_bounds():
    """Each requirement that is tested, with its extras, and its lowest version."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    optional = project["optional-dependencies"]
    tools = [line for line in optional["dev"] if line.partition(">=")[0] in TOOLS]
    bounds = {}
    for line in [*project["dependencies"], *(line for extra in EXTRAS for line in optional[extra]), *tools]:
        found = re.match(r"([\w.\[\]-]+)>=([\w.]+)", line)
        if not found:
            raise SystemExit(f"'{line}' in pyproject.toml has no lower bound")
        bounds[found[1]] = found[2]
    return bounds


def install():
    """Make the environment, or bring it up to date, and return its folder of programs."""
    places = {"base": str(HOME), "platbase": str(HOME)}
    programs, packages = (Path(sysconfig.get_path(name, "venv", places)) for name in ("scripts", "purelib"))
    if not HOME.exists():
        venv.create(HOME, symlinks=True)
    installed = Path(str(metadata.distribution("torch").locate_file("")))
    for pattern in TORCH_PARTS:
        for link in packages.glob(pattern):
            link.unlink()
        for part in installed.glob(pattern):
            (packages / part.name).symlink_to(part)
    pins = lower_bounds() | {"torch": metadata.version("torch")}
    pip = [sys.executable, "-m", "pip", "--python", programs / "python", "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, "-e", ROOT, *(f"{name}=={version}" for name, version in pins.items())], check=True)
    return programs


def run_tests():
    """Run the quick tests in this process, and check that they used every dependency."""
    import pytest

    status = pytest.main(["-q", "-p", "no:cacheprovider", *(sys.argv[2:] or QUICK)])
    owners = metadata.packages_distributions()
    used = {re.sub(r"[_.]", "-", owner).lower() for module in list(sys.modules) for owner in owners.get(module, ())}
    unused = {name.partition("[")[0] for name in lower_bounds()} - used
    if unused and not sys.argv[2:]:
        raise SystemExit(f"no quick test uses {', '.join(sorted(unused))}: add one to QUICK in tests/lowest.py")
    return status


def main():
    """Install the lowest versions, and run the quick tests with them."""
    command = [install() / "python", "-m", "tests.lowest", "--inside"]
    return subprocess.run(command, cwd=ROOT, env=os.environ | {"OMP_NUM_THREADS": "1"}, check=False).returncode


if __name__ == "__main__":
    sys.exit(run_tests() if sys.argv[1:2] == ["--inside"] else main())
