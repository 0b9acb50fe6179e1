"""A study's folder. A run is one file, named by all that it depends on, and never changed."""

import errno
import io
import itertools
import json
import os
import tempfile
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from maintgym.benchmark.evaluation import Evaluation
from maintgym.errors import InputError
from maintgym.files import PathLike, write_atomically
from maintgym.study.jobs import FORMAT, Finished, Job, Run
from maintgym.text import slug

_PARTS, _COLUMNS = ("evaluation", "selection"), ("cost", "duration")


class DamagedRunError(InputError):
    """A stored run cannot be read."""


class Store:
    """`runs/` holds the runs, `policies/` their policy files, and `earlier/` whatever had to make room."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)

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
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                record, portrait = (json.loads(arrays[name].tobytes()) for name in ("record", "portrait"))
                if record["format"] != FORMAT:
                    raise ValueError(f"its format is {record['format']!r}, not {FORMAT}")
                scored, held_out = (
                    Evaluation(record["figures"]["criterion"], {key: arrays[f"{part}_{key}"] for key in _COLUMNS})
                    for part in _PARTS
                )
        except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError) as error:
            raise DamagedRunError(f"{path}: the stored run is damaged ({error})") from None
        return Run(record, scored, held_out, portrait)

    def write(self, job: Job, finished: Finished) -> Run:
        """Store a run. Its policy goes first, so that a run that is there is whole."""
        if stored := self.read(job.key):  # Another process got here first.
            return stored
        name = f"policies/{slug(job.system.name)}-{slug(job.recipe.name)}-{job.seed}-{job.key}.zip"
        run = replace(finished.run, record=finished.run.record | {"policy": finished.policy and name})
        arrays = {f"{part}_{key}": getattr(run, part).totals[key] for part in _PARTS for key in _COLUMNS}
        for part in ("record", "portrait"):
            arrays[part] = np.frombuffer(json.dumps(getattr(run, part)).encode(), np.uint8)
        np.savez_compressed(content := io.BytesIO(), **arrays)
        if finished.policy:
            _write(self.folder / name, finished.policy)
        _write(self.path_of(job.key), content.getvalue())
        return run

    def publish(self, files: Mapping[str, str]) -> Path | None:
        """Write a study's summaries. If they differ from those that are there, say where these were kept."""
        contents = {self.folder / name: text.encode(errors="replace") for name, text in files.items()}
        old = {path: path.read_bytes() for path in contents if path.exists()}
        kept = self.set_aside(list(old)) if any(old[path] != contents[path] for path in old) else None
        for path, content in contents.items():
            _write(path, content)
        return kept

    def set_aside(self, paths: list[Path]) -> Path:
        """Move files to a new numbered folder under `earlier/`."""
        for number in itertools.count(1):
            folder = self.folder / "earlier" / str(number)
            if not os.path.lexists(folder):
                break
        folder.mkdir(parents=True)
        for path in paths:
            path.rename(folder / path.name)
        return folder


def _write(path: Path, content: bytes) -> None:
    try:
        write_atomically(path, content)
    except OSError as error:
        mend = "make room" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "mend that"
        reason = f"{error.strerror}; {mend}, and the same command resumes from the finished runs"
        raise OSError(error.errno, reason, error.filename) from None
