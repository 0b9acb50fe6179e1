"""A study's index: which stored runs belong to which system and agent."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from maintgym.errors import InputError
from maintgym.files import PathLike, read_bytes
from maintgym.model.files import system_from_dict, system_to_dict
from maintgym.study.cases import Case, Entry
from maintgym.study.jobs import FORMAT, Problem, Run
from maintgym.study.plan import Plan, PlannedEntry
from maintgym.study.results import Results
from maintgym.study.store import EARLIER, Store

INDEX = "index.json"
_MAX_BYTES = 2**30


def index_of(plan: Plan, outcomes: Mapping[str, Run | Problem]) -> dict[str, Any]:
    """The index of a plan whose jobs have all ended, as JSON data."""
    cases = [
        {
            "label": case.label,
            "system": system_to_dict(case.system),
            "changes": case.changes,
            "entries": [_index_entry(entry, outcomes) for entry in case.entries],
        }
        for case in plan.cases
    ]
    return {"format": FORMAT, "name": plan.study.name, "versions": plan.environment.versions, "cases": cases}


def _index_entry(entry: PlannedEntry, outcomes: Mapping[str, Run | Problem]) -> dict[str, Any]:
    runs = []
    problems = []
    for job in entry.jobs:
        outcome = outcomes[job.key]
        if isinstance(outcome, Problem):
            problems.append(asdict(outcome) | {"seed": job.seed})
        else:
            runs.append(outcome.record["key"])
    return {
        "label": entry.label,
        "agent": entry.agent,
        "swept": entry.swept,
        "listed": entry.listed,
        "runs": runs,
        "problems": problems,
    }


def results_from(index: Mapping[str, Any], runs: Mapping[str, Any], folder: Path) -> Results:
    """The results that an index lists."""
    cases = [
        Case(
            case["label"],
            system_from_dict(case["system"]),
            case["changes"],
            [Entry(**entry | {"runs": [runs[key] for key in entry["runs"]]}) for entry in case["entries"]],
        )
        for case in index["cases"]
    ]
    return Results(index["name"], folder, cases, index["versions"])


def load_results(folder: PathLike) -> Results:
    """The results of the study that last finished in this folder, or of one that it keeps in `earlier/<number>`."""
    path = Path(folder, INDEX)
    parent = Path(folder).resolve().parent
    is_earlier = parent.name == EARLIER and not Path(folder, "runs").exists()
    store = Store(parent.parent if is_earlier else folder)
    if not path.exists():
        raise InputError(f"{folder}: no study has finished there; run it, or resume it, first")
    content = read_bytes(path, _MAX_BYTES)
    try:
        index = json.loads(content)
        if index["format"] != FORMAT:
            raise InputError(f"{path}: this release reads format {FORMAT}, not {index['format']!r}: upgrade maintgym")
        runs = {key: store.read(key) for case in index["cases"] for entry in case["entries"] for key in entry["runs"]}
        for key, run in runs.items():
            if run is None:
                raise InputError(f"{store.path_of(key)} is missing: run the study again")
        return results_from(index, runs, store.folder)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not the index of a study, or a damaged one ({error})") from None
