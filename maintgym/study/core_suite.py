"""The core suite: ten systems for which the package ships the runs of our own agents.

Each system has one zip file. It holds `entries.json`, and the files of its runs as they lie in a study's folder.
A study copies these files into its own folder, so that the folder stays complete without the package.
"""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from maintgym.errors import InputError
from maintgym.model import BaseSystem
from maintgym.study.jobs import FORMAT
from maintgym.study.store import LOGS, SHIPPED_PREFIX, Store

FOLDER = Path(__file__).parent / "core_results"
"""`python -m experiments.leaderboard core` writes its files."""

CORE_SYSTEMS = (
    "AgeShocks",
    "IntervalSeries",
    "TwoOfThree",
    "StagedParallel",
    "TravellingMaintainer",
    "SparePumps",
    "HiddenTwoOfFour",
    "Fatigue9of10",
    "Fleet10",
    "Fleet100",
)

_HEADER = "entries.json"
_LARGEST_POLICY = 100_000  # Bytes.


@dataclass(frozen=True)
class StoredResults:
    """The shipped runs on one system.

    Attributes:
        path: The zip file.
        episodes: The most scenarios on which a run was scored.
        evaluation_seed: The seed of those scenarios.
        entries: An entry for each agent, as in a study's index.
    """

    path: Path
    episodes: int
    evaluation_seed: int
    entries: list[dict[str, Any]]

    def copy_to(self, store: Store) -> None:
        """Put the runs, their regrets and their policies into a study's folder."""
        with zipfile.ZipFile(self.path) as archive:
            store.add_files({name: archive.read(name) for name in archive.namelist() if name != _HEADER})


def stored_results(system: BaseSystem, evaluation_seed: int) -> StoredResults:
    """The shipped runs on a system with these very dynamics and costs, whatever its name."""
    for path in sorted(FOLDER.glob("*.zip")):
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(_HEADER))
        if header["fingerprint"] != system.fingerprint:
            continue
        if header["evaluation_seed"] != evaluation_seed:
            raise InputError(
                f"The stored results on '{system.name}' come from the scenarios of evaluation_seed = "
                f"{header['evaluation_seed']}, so they cannot be compared on those of {evaluation_seed}."
            )
        return StoredResults(path, header["episodes"], evaluation_seed, header["entries"])
    raise InputError(
        f"There are no stored results for '{system.name}'. Only the unchanged systems of the core suite have them: "
        f"{', '.join(CORE_SYSTEMS)}."
    )


def pack(case: Mapping[str, Any], store: Store) -> bytes:
    """The zip file for one case of the index of a finished study.

    To keep it small, it has no logs of actions, costs have seven digits, and only an agent's first policy is kept,
    if that is small. The runs get keys of their own, so that a study never takes them for runs that it has planned.
    """
    listed = [entry for entry in case["entries"] if entry["listed"] and entry["runs"]]
    files = {name: content for entry in listed for name, content in _files_of(entry, store)}
    records = [run.record for entry in listed if (run := store.read(entry["runs"][0]))]
    header = {
        "format": FORMAT,
        "fingerprint": records[0]["fingerprint"],
        "episodes": max(record["episodes"] for record in records),
        "evaluation_seed": records[0]["evaluation_seed"],
        "entries": [
            entry
            | {
                "runs": [SHIPPED_PREFIX + key for key in entry["runs"]],
                "regrets": {SHIPPED_PREFIX + run: SHIPPED_PREFIX + key for run, key in entry["regrets"].items()},
                "stored": True,
            }
            for entry in listed
        ],
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in {_HEADER: json.dumps(header).encode(), **files}.items():
            archive.writestr(zipfile.ZipInfo(name), content)  # Without a date, so equal runs give equal files.
    return packed.getvalue()


def _files_of(entry: Mapping[str, Any], store: Store) -> Iterator[tuple[str, bytes]]:
    relative = Store("")
    for key in entry["runs"]:
        run = store.read(key)
        assert run
        policy = run.record["policy"] and store.folder / run.record["policy"]
        name = None
        if policy and key == entry["runs"][0] and policy.stat().st_size <= _LARGEST_POLICY:
            name = f"policies/{SHIPPED_PREFIX}{policy.name}"
            yield name, policy.read_bytes()
        record = run.record | {"key": SHIPPED_PREFIX + key, "policy": name}
        yield relative.path_of(SHIPPED_PREFIX + key).as_posix(), _smaller(store.path_of(key), record)
    for key in entry["regrets"].values():
        yield relative.regret_path(SHIPPED_PREFIX + key).as_posix(), _smaller(store.regret_path(key))


def _smaller(path: Path, record: Mapping[str, Any] | None = None) -> bytes:
    with np.load(path, allow_pickle=False) as stored:
        arrays = {name: stored[name] for name in stored.files if name not in LOGS}
    for name, array in arrays.items():
        if array.dtype == np.float64:
            arrays[name] = array.astype(np.float32).astype(np.float64)  # The zeros at the end take no room.
    if record:
        arrays["record"] = np.frombuffer(json.dumps(record).encode(), np.uint8)
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return content.getvalue()
