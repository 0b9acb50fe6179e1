"""A study's folder. A run is one file, named by all that it depends on, and never changed."""

import errno
import io
import itertools
import json
import os
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock
import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.evaluation import Evaluation
from maintgym.benchmark.regret import Regret
from maintgym.errors import InputError
from maintgym.files import PathLike, replace_together, write_atomically
from maintgym.study.jobs import FORMAT, Finished, Job, Run, RunRegret
from maintgym.terminal import note
from maintgym.text import slug

EARLIER = "earlier"

SHIPPED_PREFIX = "core-"
"""The keys of the runs and regrets that come with the package begin with this."""

LOGS = ("actions", "selection_actions")
"""The arrays of a stored run that hold its logs of actions."""

_PARTS = ("evaluation", "selection")
_COLUMNS = ("cost", "duration")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError)
_QUIET_WAIT_SECONDS = 5


class DamagedRunError(InputError):
    """A stored run cannot be read."""


@contextmanager
def _opened(path: Path, what: str) -> Iterator[tuple[dict[str, Any], Mapping[str, NDArray[Any]]]]:
    """The record and the arrays of a stored file. Damage that shows while they are read is a `DamagedRunError`."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            record = json.loads(arrays["record"].tobytes())
            if record["format"] != FORMAT:
                raise ValueError(f"its format is {record['format']!r}, not {FORMAT}")
            yield record, arrays
    except _DAMAGE as error:
        raise DamagedRunError(f"{path}: the stored {what} is damaged ({error})") from None


class Store:
    """`runs/` holds the runs, `policies/` their policy files, and `regrets/` their regrets.

    `earlier/` holds whatever had to make room.
    Several commands may use one folder at once: each change to it is made under a lock.
    """

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self._can_lock = True

    def prepare(self) -> None:
        """Find out now, and not after an hour of training, whether the folder can be written."""
        try:
            (self.folder / "runs").mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder / "runs").close()
        except OSError as error:
            raise InputError(f"{self.folder}: results cannot be written there: {error.strerror}") from None

    def path_of(self, key: str) -> Path:
        """Where a run is stored."""
        return self.folder / "runs" / f"{slug(key)}.npz"

    def read(self, key: str) -> Run | None:
        """The stored run, if there is one."""
        path = self.path_of(key)
        if not path.exists():
            return None
        with _opened(path, "run") as (record, arrays):
            behaviour = json.loads(arrays["portrait"].tobytes())
            scored, held_out = (
                Evaluation(record["figures"]["criterion"], {key: arrays[f"{part}_{key}"] for key in _COLUMNS})
                for part in _PARTS
            )
            actions, selection_actions = (arrays[name].tobytes() if name in arrays else None for name in LOGS)
        return Run(record, scored, held_out, behaviour, actions, selection_actions)

    def regret_path(self, key: str) -> Path:
        """Where a regret is stored."""
        return self.folder / "regrets" / f"{slug(key)}.npz"

    def read_regret(self, key: str) -> RunRegret | None:
        """The stored regret, if there is one."""
        path = self.regret_path(key)
        if not path.exists():
            return None
        with _opened(path, "regret") as (record, arrays):
            regret = Regret.from_dict(record["figures"], record["criterion"], arrays["losses"], arrays["durations"])
            if "selection_cost" not in arrays:
                return RunRegret(regret, None)
            totals = {column: arrays[f"selection_{column}"] for column in _COLUMNS}
            return RunRegret(regret, Evaluation(regret.criterion, totals))

    def reusable_regret(self, key: str) -> RunRegret | None:
        """The stored regret, if there is a sound one. A damaged one is moved out of the way."""
        with self._locked():
            try:
                return self.read_regret(key)
            except DamagedRunError as error:
                self._set_aside(self.regret_path(key), error)
                return None

    def write_regret(self, job: Job, measured: RunRegret) -> None:
        """Store the regret that a job has measured."""
        regret, selection = measured
        record = job.identity | {"criterion": regret.criterion, "figures": regret.to_dict()}
        arrays: dict[str, Any] = {"record": _as_array(record), "losses": regret.losses, "durations": regret.durations}
        if selection:
            arrays |= {f"selection_{column}": selection.totals[column] for column in _COLUMNS}
        content = io.BytesIO()
        np.savez_compressed(content, **arrays)
        with _resumable(), self._locked():
            write_atomically(self.regret_path(job.key), content.getvalue())

    def reusable(self, key: str) -> Run | None:
        """The stored run, if there is a sound one. A damaged one is moved out of the way."""
        if not self.path_of(key).exists():
            return None
        with self._locked():
            return self._read_or_set_aside(key)

    def records(self, leave_out: Collection[str]) -> Iterator[dict[str, Any]]:
        """The records of the sound runs that were made here and do not have these keys, the newest first."""
        with self._locked():
            paths = [path for path in self.folder.glob("runs/*.npz") if path.stem not in leave_out and path.is_file()]
            paths = [path for path in paths if not path.stem.startswith(SHIPPED_PREFIX)]
            paths.sort(key=lambda path: path.stat().st_mtime_ns, reverse=True)
        for path in paths:
            try:
                run = self.read(path.stem)
            except (DamagedRunError, OSError):  # That is reported when a study needs the run.
                continue
            if run is not None:
                yield run.record

    def write(self, job: Job, finished: Finished) -> Run:
        """Store a run under the key in its record. Its policy goes first, so that a run that is there is whole."""
        key = finished.run.record["key"]
        name = f"policies/{slug(job.system.name)}-{slug(job.agent.name)}-{job.seed}-{key}.zip"
        run = replace(finished.run, record=finished.run.record | {"policy": name if finished.policy else None})
        arrays = {f"{part}_{column}": getattr(run, part).totals[column] for part in _PARTS for column in _COLUMNS}
        arrays["record"] = _as_array(run.record)
        arrays["portrait"] = _as_array(run.behaviour)
        arrays |= {name: np.frombuffer(log, np.uint8) for name in LOGS if (log := getattr(run, name))}
        content = io.BytesIO()
        np.savez_compressed(content, **arrays)
        with _resumable(), self._locked():
            if stored := self._read_or_set_aside(key):  # Another command got here first.
                return stored
            if finished.policy:
                write_atomically(self.folder / name, finished.policy)
            write_atomically(self.path_of(key), content.getvalue())
        return run

    def add_files(self, files: Mapping[str, bytes]) -> None:
        """Store runs from elsewhere, given as files by their paths in the folder. Damaged copies are replaced."""
        with _resumable(), self._locked():
            for name, content in files.items():
                path = self.folder / name
                if not path.is_file() or path.read_bytes() != content:
                    write_atomically(path, content)

    def publish(self, files: Mapping[str, str]) -> Path | None:
        """Write a study's summaries, all or none. If they differ from those that are there, say where these went."""
        contents = {self.folder / name: text.encode(errors="replace") for name, text in files.items()}
        with _resumable(), self._locked():
            present = [path for path in contents if path.exists()]
            if all(path.read_bytes() == contents[path] for path in present):
                contents = {path: content for path, content in contents.items() if path not in present}
                present = []
            earlier = self._new_earlier_folder()
            replace_together(contents, keep_in=earlier)
        return earlier if present else None

    def _read_or_set_aside(self, key: str) -> Run | None:
        try:
            return self.read(key)
        except DamagedRunError as error:
            self._set_aside(self.path_of(key), error)
            return None

    def _set_aside(self, path: Path, error: DamagedRunError) -> None:
        earlier = self._new_earlier_folder()
        earlier.mkdir(parents=True)
        path.rename(earlier / path.name)
        note(f"{error}: moved to {earlier}, and run again.")

    def _new_earlier_folder(self) -> Path:
        folders = (self.folder / EARLIER / str(number) for number in itertools.count(1))
        return next(folder for folder in folders if not os.path.lexists(folder))

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """The system frees the lock when its holder dies, so none is ever left behind."""
        lock = filelock.FileLock(self.folder / ".lock", mode=0o666)
        with ExitStack() as stack:
            try:
                if self._can_lock:
                    stack.enter_context(self._acquire(lock))
            except (NotImplementedError, OSError) as error:  # Some network disks have no locks.
                self._can_lock = False
                note(f"{self.folder} cannot be locked ({error}): let only one command at a time write there.")
            yield

    def _acquire(self, lock: filelock.BaseFileLock) -> Any:
        try:
            return lock.acquire(timeout=_QUIET_WAIT_SECONDS)
        except filelock.Timeout:
            note(f"Waiting for another command that writes to {self.folder}.")
            return lock.acquire()


def _as_array(data: Any) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(data).encode(), np.uint8)


@contextmanager
def _resumable() -> Iterator[None]:
    """Add to an error in writing that nothing is lost."""
    try:
        yield
    except OSError as error:
        mend = "make room" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "mend that"
        reason = f"{error.strerror}; {mend}, and the same command resumes from the finished runs"
        raise OSError(error.errno, reason, error.filename) from None
