"""The speed of the envs and of everyday jobs, each beside its yardstick in the same run.

    python -m experiments.speed [PART]... [--beside CHECKOUT]

The parts are `envs`, `scaling`, `start`, `dqn` and `demo`. Run it on an idle machine. It stores its rows in
`experiments/results/speed.csv`, and writes the tables of `docs/speed.md`.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import median
from typing import NamedTuple

from experiments import speed_of_envs
from experiments.store import ROOT, ResultTable, Row, as_markdown, write_section
from maintgym.study.local import core_count

TABLE = ResultTable("speed", key=("part", "measure"))
PAGE = ROOT / "docs" / "speed.md"

_FIRST_STEP = "import maintgym; env = maintgym.make('TwoOfThree'); env.reset(); env.step([0, 0, 0])"

# The system is compiled first. Numba's events then say when it compiles for the rule, or loads compiled code.
_FIRST_RULE = f"""
{_FIRST_STEP}
import time
from numba.core import event
class Compiling(event.Listener):
    depth, seconds = 0, 0.0
    def on_start(self, _):
        self.seconds -= 0 if self.depth else time.thread_time()
        self.depth += 1
    def on_end(self, _):
        self.depth -= 1
        self.seconds += 0 if self.depth else time.thread_time()
with event.install_listener("numba:compiler_lock", Compiling()) as compiling:
    start = time.process_time()
    maintgym.train("TwoOfThree", "opportunistic")
print([compiling.seconds, time.process_time() - start - compiling.seconds])
"""

_OPTIMUM = """
import time, maintgym
for _ in range(2):
    start = time.process_time()
    maintgym.train("TwoOfThree", "optimal")
print(time.process_time() - start)
"""

# The first, short training compiles. Older versions have no regret, so the gap is a difference on common scenarios.
_DQN = """
import sys, time, maintgym
def cost(policy):
    return maintgym.evaluate("TwoOfThree", policy, episodes=30_000).cost
least = cost(maintgym.train("TwoOfThree", "optimal"))
maintgym.train("TwoOfThree", "dqn", steps=20_000)
for steps in map(int, sys.argv[1:]):
    seconds, gaps = [], []
    for seed in range(3):
        start = time.process_time()
        policy = maintgym.train("TwoOfThree", "dqn", steps=steps, seed=seed)
        seconds.append(time.process_time() - start)
        gaps.append(cost(policy) / least - 1)
    if sorted(gaps)[1] <= 0.01:
        print(sorted(seconds)[1])
        break
else:
    print("null")
"""
_DQN_STEPS = [round(50_000 * 2 ** (power / 2)) for power in range(15)]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


class Finished(NamedTuple):
    """A process that has ended. Its processor time includes that of its own children; Windows reports none."""

    seconds: float
    processor_seconds: float
    output: str


class Version(NamedTuple):
    """A version of maintgym that new interpreters can run.

    Attributes:
        folder: Their working folder.
        variables: The environment variables that select the version.
    """

    folder: Path
    variables: Mapping[str, str]

    def run(self, *arguments: str, cache: str, threads: Mapping[str, str] = _ONE_THREAD) -> Finished:
        """Run a new interpreter. `cache` names its cache of compiled code."""
        environment = {**os.environ, **self.variables, **threads, "NUMBA_CACHE_DIR": str(self.folder / cache)}
        start, before = time.perf_counter(), os.times()
        output = subprocess.check_output([sys.executable, *arguments], cwd=self.folder, env=environment, text=True)
        after = os.times()
        used = after.children_user + after.children_system - before.children_user - before.children_system
        return Finished(time.perf_counter() - start, used, output)


def install(checkout: Path, folder: Path) -> Version:
    """Copy a checkout's packages and entry points into a folder, as `pip install` would. It uses our dependencies."""
    settings = tomllib.loads((checkout / "pyproject.toml").read_text(encoding="utf-8"))
    packages = folder / "packages"
    for name, source in settings["tool"]["setuptools"]["package-dir"].items():
        shutil.copytree(checkout / source, packages / name, ignore=shutil.ignore_patterns("__pycache__"))
    record = packages / "maintgym-0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: maintgym\nVersion: 0\n", encoding="utf-8")
    lines = []
    for group, entries in settings["project"]["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (record / "entry_points.txt").write_text("\n".join(lines), encoding="utf-8")
    subprocess.run([sys.executable, "-m", "compileall", "-q", str(packages)], check=True)
    return Version(folder, {"PYTHONPATH": str(packages)})


Figures = dict[tuple[str, str], float | None]
"""Each value, by its measure and its unit."""


def start(version: Version, turn: int) -> Figures:
    """What a new user waits for."""
    cache = f"start-{turn}"
    figures: Figures = {}
    for measure, arguments in (
        ("maintgym --help", ("-m", "maintgym", "--help")),
        ("A new interpreter's first step, cold cache", ("-c", _FIRST_STEP)),
        ("The same, warm cache", ("-c", _FIRST_STEP)),
    ):
        figures[measure, "CPU s"] = version.run(*arguments, cache=cache).processor_seconds
    compiling, tuning = json.loads(version.run("-c", _FIRST_RULE, cache=cache).output)
    figures["Compiling at the first use of the rule opportunistic", "CPU s"] = compiling
    figures["Importing and tuning it on TwoOfThree", "CPU s"] = tuning
    figures["Solving TwoOfThree with the agent optimal", "CPU s"] = float(
        version.run("-c", _OPTIMUM, cache=cache).output
    )
    return figures


def dqn(version: Version, turn: int) -> Figures:
    """The shortest training, of lengths that grow by 41%, whose median gap over three seeds is at most 1%."""
    output = version.run("-c", _DQN, *map(str, _DQN_STEPS), cache="dqn").output
    return {("Training dqn to within 1% of the optimum of TwoOfThree", "CPU s"): json.loads(output)}


def demo(version: Version, turn: int) -> Figures:
    """`make demo` after the install."""
    run = version.run("-m", "maintgym", "bench", "--out", f"results-{turn}", cache=f"demo-{turn}", threads={})
    return {
        (f"The demo after the install, cold cache, {core_count()} cores", "s"): run.seconds,
        ("The same, summed over its processes", "CPU s"): run.processor_seconds,
    }


JOBS = {"start": (start, 3), "dqn": (dqn, 1), "demo": (demo, 1)}
"""The parts that start new interpreters, and how often each is repeated."""

IN_PROCESS = {"envs": speed_of_envs.envs, "scaling": speed_of_envs.scaling}


def job_rows(part: str, versions: Mapping[str, Version]) -> Iterator[Row]:
    """The median of each figure of a part, with a column for each version. The versions take turns."""
    measure, repeats = JOBS[part]
    turns = [{column: measure(version, turn) for column, version in versions.items()} for turn in range(repeats)]
    for key in turns[0]["value"]:
        row: Row = {"part": part, "measure": key[0], "unit": key[1]}
        for column in versions:
            values = [value for turn in turns if (value := turn[column][key]) is not None]
            row[column] = median(values) if values else None
        yield row


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.3g}")


def tables(rows: list[Row]) -> str:
    """The tables of the manual's page."""
    sections = []
    for title, parts in (("Envs", ["envs"]), ("Large systems", ["scaling"]), ("Everyday jobs", list(JOBS))):
        chosen = [row for part in parts for row in rows if row["part"] == part]
        shown = [{"Measure": row["measure"], "Value": _rounded(row["value"]), "Unit": row["unit"]} for row in chosen]
        if any(row.get("beside") for row in chosen):
            for line, row in zip(shown, chosen, strict=True):
                line["Older version"] = _rounded(row.get("beside"))
        if shown:
            sections.append(f"### {title}\n\n{as_markdown(shown)}")
    return "\n".join(sections)


def main() -> None:
    """Measure the chosen parts, and keep the stored rows of the others."""
    known = [*IN_PROCESS, *JOBS]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="By default, all of them.")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="Also time the jobs of this older version.")
    options = parser.parse_args()
    for part in set(options.parts) - set(known):
        parser.error(f"there is no part '{part}'; choose from {', '.join(known)}")
    if options.beside and not (options.beside / "pyproject.toml").is_file():
        parser.error(f"--beside: {options.beside} is not a checkout of maintgym, since it has no pyproject.toml")
    checkouts = {"value": ROOT} | ({"beside": options.beside} if options.beside else {})
    with tempfile.TemporaryDirectory() as folder:
        versions = {column: install(checkout, Path(folder, column)) for column, checkout in checkouts.items()}
        for part in options.parts or known:
            if part in JOBS:
                rows = list(job_rows(part, versions))
            else:
                rows = [{"part": part, **measure._asdict()} for measure in IN_PROCESS[part]()]
            print(as_markdown(rows), flush=True)
            TABLE.replace([*(row for row in TABLE.read() if row["part"] != part), *rows])
            write_section(PAGE, "python -m experiments.speed", tables(TABLE.read()))


if __name__ == "__main__":
    main()
