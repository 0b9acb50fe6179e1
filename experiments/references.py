"""Compute the reference values that are shipped with the package: `python -m experiments.references [SYSTEM...]`.

Each system gets its optimum, or else a lower bound, and the solver's policy is simulated. A system that has its value
is passed over, so the command resumes. It exits with status 1 if a simulation contradicts a value, which is then not
kept. Without names it takes every system, and writes the tables of the docs too.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

if __name__ == "__main__":  # Idle threads of the linear algebra would count as processor time, many times over.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))

import maintgym
from experiments.leaderboard import write_pages
from experiments.sizes import SIZE_TESTS, SIZES_FOLDER
from experiments.standings import leader, read_standings
from maintgym import catalog
from maintgym.benchmark import ScoreWarning, make_agent
from maintgym.benchmark.regret import is_solution
from maintgym.catalog.references import DECISIONS, FOLDER, PolicyCost, Reference, Shipped, read_folder
from maintgym.cli.output import progress_bar
from maintgym.cli.settings import read_settings
from maintgym.errors import InputError, UnsupportedError
from maintgym.files import write_atomically
from maintgym.model import BaseSystem
from maintgym.study.plan import BOUND_AGENT, OPTIMUM_AGENT, default_episodes
from maintgym.study.timing import training_time
from maintgym.text import measured, to_json

SOLVERS = (OPTIMUM_AGENT, BOUND_AGENT)
STANDARD_ERRORS = 4
_ROUNDING = 1e-5  # An endless discounted sum is cut off.

Settings = Mapping[str, Mapping[str, Any]]
"""The settings of each solver."""


def solve(system: BaseSystem, settings: Settings) -> tuple[Shipped, Any]:
    """The value from the first solver that takes the system, and that solver's policy."""
    refusals = []
    for agent in SOLVERS:
        chosen = dict(settings.get(agent, {}))
        try:
            with progress_bar(f"{system.name}: {agent}") as progress, training_time() as times:
                policy = maintgym.train(system, agent, progress=progress, **chosen)
        except UnsupportedError as error:
            refusals.append(str(error))
            continue
        found = Reference.from_info(policy.info)
        assert found, f"'{agent}' gave neither an optimum nor a bound"
        record = Shipped(
            system=system.name,
            fingerprint=system.fingerprint,
            kind=found.kind,
            value=found.value,
            error=found.error,
            method=found.method,
            agent=agent,
            settings=chosen,
            cpu_seconds=round(times.train_seconds, 1),
            levels=policy.info["grids"][-1][0] if found.is_optimum and policy.info.get("grids") else None,
            gives_regret=is_solution(policy),
        )
        return record, policy
    raise UnsupportedError("; ".join(refusals))


def simulate(system: BaseSystem, record: Shipped, policy: Any, episodes: int | None) -> Shipped:
    """The record with the cost of its policy. Above a bound that is measured as regret, where that is sound."""
    if episodes == 0:
        return replace(record, episodes=0)
    if episodes is None:
        most = [default_episodes(system), max(DECISIONS // system.steps, 100), getattr(policy, "max_episodes", None)]
        episodes = min(filter(None, most))
    by_regret = record.gives_regret and not record.reference.is_optimum
    with warnings.catch_warnings(action="ignore", category=ScoreWarning):
        result = maintgym.evaluate(system, policy, episodes, regret=policy if by_regret else False)
    for warning in result.warnings:
        print(f"{system.name}: {warning}", file=sys.stderr)
    cost = PolicyCost(record.agent, result.cost, result.stderr)
    if (regret := result.regret) and regret.stderr < result.stderr and not result.warnings:
        cost = PolicyCost(record.agent, regret.optimum + regret.value, regret.stderr)
        episodes = regret.episodes
    return replace(record, simulated=cost, episodes=episodes)


def contradiction(record: Shipped) -> PolicyCost | None:
    """A cost that lies clearly below the value, or that of an optimal policy if it lies clearly above."""
    for found in filter(None, [record.simulated, record.leaderboard]):
        margin = STANDARD_ERRORS * found.stderr + (record.error or 0.0) + _ROUNDING * abs(record.value)
        must_match = found is record.simulated and record.reference.is_optimum
        if found.cost < record.value - margin or (must_match and found.cost > record.value + margin):
            return found
    return None


def update(
    system: BaseSystem,
    folder: Path,
    leaderboard: PolicyCost | None = None,
    *,
    settings: Settings | None = None,
    again: bool = False,
    episodes: int | None = None,
) -> bool:
    """Bring a system's file up to date, and tell whether no simulation contradicts it.

    A solver without `settings` gets those in the file, and so do the `episodes`. A value is thus computed
    again as it was before.
    """
    path = folder / f"{system.name}.json"
    records = read_folder(folder).values()
    record = next((record for record in records if record.system == system.name), None)
    recorded = {record.agent: record.settings} if record else {}
    wanted = {**recorded, **(settings or {})}
    is_current = record and record.fingerprint == system.fingerprint and record.episodes is not None
    if record is None or again or not is_current or wanted != recorded:
        if episodes is None and record:
            episodes = record.episodes
        try:
            record, policy = solve(system, wanted)
        except UnsupportedError as error:
            print(f"{system.name}: no value: {error}", flush=True)
            return True
        _write(path, record)  # A long solution is kept even if its simulation is interrupted.
        record = simulate(system, record, policy, episodes)
    record = replace(record, leaderboard=leaderboard)
    print(f"{system.name}: {_summary(record)}", flush=True)
    if against := contradiction(record):
        print(f"{system.name}: CONTRADICTED by {against}, and not kept", flush=True)
        path.unlink()
        return False
    _write(path, record)
    return True


def _write(path: Path, record: Shipped) -> None:
    write_atomically(path, to_json(asdict(record)) + "\n")


def _summary(record: Shipped) -> str:
    facts = ", ".join(f"{name.lower()} {text}" for name, text in record.reference.facts().items())
    cost = record.simulated
    simulated = f"costs {measured(cost.cost, cost.stderr)}" if cost else "was not simulated"
    return f"{facts}; {record.cpu_seconds:g} CPU s; its policy {simulated}"


def _settings(pairs: list[str]) -> Settings:
    settings: dict[str, dict[str, Any]] = {}
    for key, value in read_settings(pairs).items():
        agent, _, name = key.partition(".")
        if agent not in SOLVERS or not name:
            raise InputError(f"--set {key}: say whose setting it is, as in optimal.effort or relaxation.effort")
        settings.setdefault(agent, {})[name] = value
    for agent, chosen in settings.items():
        make_agent(agent, **chosen)
    return settings


def _system(name: str) -> BaseSystem:
    if name in SIZE_TESTS:
        return SIZE_TESTS[name]()
    if name not in catalog.names():
        raise InputError(f"'{name}' is neither a built-in system nor one of {', '.join(SIZE_TESTS)}")
    return catalog.load(name)


def main(arguments: list[str]) -> int:
    """Compute what is missing, and return the exit status."""
    parser = argparse.ArgumentParser(prog="python -m experiments.references", description=__doc__)
    parser.add_argument("systems", nargs="*", metavar="SYSTEM")
    parser.add_argument("--again", action="store_true", help="compute the values that exist too")
    parser.add_argument("--set", action="append", default=[], metavar="AGENT.KEY=VALUE", help="a solver's setting")
    parser.add_argument("--episodes", type=int, metavar="N", help="fewer scenarios, for a slow policy; 0 for none")
    options = parser.parse_args(arguments)
    try:
        settings = _settings(options.set)
        systems = [_system(name) for name in options.systems or [*catalog.names(), *SIZE_TESTS]]
    except InputError as error:
        parser.error(str(error))
    standings = read_standings()
    agreed = [
        update(
            system,
            SIZES_FOLDER if system.name in SIZE_TESTS else FOLDER,
            leader(standings.get(system.name, [])),
            settings=settings,
            again=options.again,
            episodes=options.episodes,
        )
        for system in systems
    ]
    if not options.systems:
        write_pages()
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
