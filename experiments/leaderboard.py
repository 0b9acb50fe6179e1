"""Run the standard study, and write its result table, the core suite's stored results and the pages.

    python -m experiments.leaderboard               # every system whose rows are missing or come from other code
    python -m experiments.leaderboard core Tijms    # only these

The rows of a few systems are committed to the table at a time, so the work can go on later or on another machine.
"""

import argparse
import hashlib
import json
import sys
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import maintgym
from experiments import catalogue, leaderboard_page
from experiments.standings import TABLE, read_standings, standings
from experiments.store import ROOT
from maintgym.files import write_atomically
from maintgym.study import core_suite
from maintgym.study.description import CORE, study_from
from maintgym.study.index import INDEX
from maintgym.study.plan import Plan, PlannedCase
from maintgym.study.results import Results
from maintgym.study.store import Store

STUDY = ROOT / "experiments" / "studies" / "standard.toml"
OUT = ROOT / "results" / "standard"

SYSTEMS_AT_ONCE = 5


def study_of(names: Sequence[str] | None = None, path: Path = STUDY) -> dict[str, Any]:
    """The keys of the standard study, cut down to some of its systems."""
    study = study_from(tomllib.loads(path.read_text(encoding="utf-8")))
    systems = [entry for entry in study.systems if names is None or entry.name in names]
    agents = []
    for agent in study.agents:
        here = [entry.name for entry in systems if agent.systems is None or entry.name in agent.systems]
        if here:
            agents.append(agent.model_dump(exclude_unset=True) | {"systems": here})
    keys = study.model_dump(exclude_unset=True)
    return keys | {"systems": [entry.model_dump(exclude_unset=True) for entry in systems], "agents": agents}


def digest(case: PlannedCase) -> str:
    """A name for all that the rows of a system depend on: the code, the versions, the settings and the seeds."""
    keys = sorted(job.key for entry in case.entries if entry.listed for job in entry.jobs)
    return "#" + hashlib.sha256(" ".join(keys).encode()).hexdigest()[:10]


def store(results: Results, digests: dict[str, str]) -> None:
    """Put the rows of finished systems into the table, and pack those of the core suite."""
    index = json.loads((results.folder / INDEX).read_bytes())
    failed = {row["env"] for row in results.failed}
    for case, indexed in zip(results.cases, index["cases"], strict=True):
        if case.label in failed:
            continue
        if case.label in core_suite.CORE_SYSTEMS:
            write_atomically(core_suite.FOLDER / f"{case.label}.zip", core_suite.pack(indexed, Store(results.folder)))
        TABLE.put(*(row | {"digest": digests[case.label]} for row in standings(case)))


def write_pages() -> None:
    """Write every page that shows the committed table or the shipped reference values."""
    leaderboard_page.write(read_standings(), [entry["name"] for entry in study_of()["systems"]])
    catalogue.main()


def main(arguments: list[str]) -> int:
    """Return 1 if a run failed. The committed rows of its system then stay as they are."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("systems", nargs="*", metavar="SYSTEM", help="systems of the study, or core")
    parser.add_argument("--pages", action="store_true", help="only write the pages, from the committed table")
    parser.add_argument("--workers", type=int, help="local processes")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    options = parser.parse_args(arguments)
    digests = {} if options.pages else {case.label: digest(case) for case in Plan(study_from(study_of())).cases}
    named = [name for word in options.systems for name in (core_suite.CORE_SYSTEMS if word == CORE else [word])]
    if unknown := [name for name in named if name not in digests]:
        parser.error(f"the standard study has no system {', '.join(unknown)}")
    names = [name for name in named or digests if not TABLE.find(env=name, digest=digests[name])]
    failed = []
    for first in range(0, len(names), SYSTEMS_AT_ONCE):
        study = study_of(names[first : first + SYSTEMS_AT_ONCE])
        results = maintgym.run_study(study, out=OUT, workers=options.workers, scheduler=options.scheduler)
        store(results, digests)
        failed += results.failed
    for row in failed:
        print(f"{row['env']}, {row['agent']}, seed {row['seed']}: {row['reason']}", file=sys.stderr)
    write_pages()
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
