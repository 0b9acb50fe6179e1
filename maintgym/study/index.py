"""A study's index: which stored runs belong to which system and agent."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from maintgym.catalog.references import Shipped
from maintgym.errors import InputError
from maintgym.files import PathLike, read_bytes
from maintgym.model.base import fold
from maintgym.model.files import system_from_dict, system_to_dict
from maintgym.study.cases import Case, Entry
from maintgym.study.jobs import FORMAT, Problem, Run
from maintgym.study.plan import Plan, PlannedCase, PlannedEntry
from maintgym.study.regrets import Regrets
from maintgym.study.results import Results
from maintgym.study.store import EARLIER, Store

INDEX = "index.json"
_MAX_BYTES = 2**30


def index_of(plan: Plan, outcomes: Mapping[str, Run | Problem], regrets: Regrets) -> dict[str, Any]:
    """The index of a plan whose jobs have all ended, as JSON data."""
    cases = [
        {
            "label": case.label,
            "system": system_to_dict(case.system),
            "changes": case.changes,
            "shipped": case.shipped and asdict(case.shipped),
            "entries": [_index_entry(case.label, entry, outcomes, regrets) for entry in case.entries]
            + _stored_entries(case),
        }
        for case in plan.cases
    ]
    return {"format": FORMAT, "name": plan.study.name, "versions": plan.environment.versions, "cases": cases}


def _stored_entries(case: PlannedCase) -> list[dict[str, Any]]:
    """The entries that come with the package. One is renamed if an agent of the study has its label."""
    taken = {fold(entry.label) for entry in case.entries}
    return [
        entry | {"label": f"{entry['label']} (stored)"} if fold(entry["label"]) in taken else entry
        for entry in (case.stored.entries if case.stored else [])
    ]


def _index_entry(
    system: str, entry: PlannedEntry, outcomes: Mapping[str, Run | Problem], regrets: Regrets
) -> dict[str, Any]:
    runs = []
    regret_keys = {}
    problems = []
    for job in entry.jobs:
        outcome = outcomes[job.key]
        if isinstance(outcome, Problem):
            problems.append(asdict(outcome) | {"seed": job.seed})
            continue
        runs.append(outcome.record["key"])
        if key := regrets.keys.get((system, runs[-1])):
            if isinstance(problem := regrets.outcomes[key], Problem):
                reason = f"its regret could not be measured: {problem.reason}"
                problems.append({"kind": "failed", "reason": reason, "details": problem.details, "seed": job.seed})
            else:
                regret_keys[runs[-1]] = key
    return {
        "label": entry.label,
        "agent": entry.agent,
        "swept": entry.swept,
        "listed": entry.listed,
        "runs": runs,
        "regrets": regret_keys,
        "problems": problems,
    }


def results_from(index: Mapping[str, Any], store: Store, known: Mapping[str, Any]) -> Results:
    """The results that an index lists. Runs and regrets are read from the store, unless they are `known` by key."""

    def run_of(key: str, regret_key: str | None) -> Run:
        run = known.get(key) or store.read(key)
        regret = regret_key and (known.get(regret_key) or store.read_regret(regret_key))
        if run is None or (regret_key and regret is None):
            path = store.regret_path(regret_key) if run and regret_key else store.path_of(key)
            raise InputError(f"{path} is missing: run the study again")
        return replace(run, regret=regret.reported, selection_regret=regret.selection) if regret else run

    def entry_from(entry: Mapping[str, Any]) -> Entry:
        regret_keys = dict(entry.get("regrets", {}))
        runs = [run_of(key, regret_keys.get(key)) for key in entry["runs"]]
        stored = entry.get("stored", False)
        return Entry(entry["label"], entry["agent"], entry["swept"], entry["listed"], runs, entry["problems"], stored)

    cases = [
        Case(
            case["label"],
            system_from_dict(case["system"]),
            case["changes"],
            [entry_from(entry) for entry in case["entries"]],
            Shipped.from_dict(case["shipped"]) if case.get("shipped") else None,
        )
        for case in index["cases"]
    ]
    return Results(index["name"], store.folder, cases, index["versions"])


def load_results(folder: PathLike) -> Results:
    """Read the results of the study that last finished in a folder, without running anything.

    Args:
        folder: The folder of the study. An earlier study of the same folder is in its `earlier/<number>`.

    Returns:
        The `Results`, as `run_study` returned them.

    Raises:
        InputError: No study has finished there, a file is missing or damaged, or a later release wrote it.

    Examples:
        >>> import maintgym
        >>> _ = maintgym.bench("Tijms", "optimal", episodes=100, out="tijms", workers=1, progress=False)
        >>> results = maintgym.load_results("tijms")
        >>> round(results.policy("Tijms", "optimal").info["optimum"], 4)
        0.4338
    """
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
        return results_from(index, store, known={})
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not the index of a study, or a damaged one ({error})") from None
