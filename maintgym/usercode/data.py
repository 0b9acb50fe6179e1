"""The data files and folders that some values name."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from maintgym.usercode.parsing import digest_of

MAX_FOLDER_ENTRIES = 10_000
_MAX_DEPTH = 12

Listing = dict[str, str]
"""The digest of each file in a folder, by its path there. A single file is listed under the empty path."""


def strings_in(value: Any) -> list[str]:
    """The strings and paths in a value, also within its lists, tables and attributes."""
    found: set[str] = set()
    seen: dict[int, Any] = {}  # It holds the objects, so that no id is used twice.
    level = [value]
    for _ in range(_MAX_DEPTH):
        next_level: list[Any] = []
        for item in level:
            if isinstance(item, str | os.PathLike):
                found.add(os.fsdecode(item))
            elif not isinstance(item, int | float) and id(item) not in seen:
                seen[id(item)] = item
                next_level += _parts(item)
        level = next_level
    return sorted(found)


def _parts(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        path_keys = [key for key in value if not (isinstance(key, str) and key.isidentifier())]
        return [*path_keys, *value.values()]
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, partial):
        return [value.args, value.keywords]
    if isinstance(value, type | ModuleType):
        return []
    slots = [getattr(value, name, None) for name in getattr(type(value), "__slots__", ()) if not name.startswith("__")]
    return [*getattr(value, "__dict__", {}).values(), *slots]


def path_named(name: str, folder: Path) -> Path:
    """The path that a text stands for in a working folder."""
    return folder / os.path.expanduser(name)  # noqa: PTH111 - Path.expanduser can raise


def is_relative(name: str) -> bool:
    """Whether a path counts from the working folder."""
    return "\0" in name or not path_named(name, Path()).is_absolute()


def list_files(name: str, folder: Path) -> Listing | None:
    """What a text names in a working folder: mostly nothing. The result is None for a folder past the limit.

    The working folder and those above it, such as "." and "/", never count: they hold far more than data.
    """
    if "\0" in name:
        return {}
    path = path_named(name, folder)
    if os.path.isfile(path):  # noqa: PTH113 - Path.is_file can raise
        files = {"": path}
    elif os.path.isdir(path) and not folder.resolve().is_relative_to(path.resolve()):  # noqa: PTH112
        files = {}
        for count, entry in enumerate(_entries(path), start=1):
            if count > MAX_FOLDER_ENTRIES:
                return None
            if os.path.isfile(entry):  # noqa: PTH113
                files[entry.relative_to(path).as_posix()] = entry
    else:
        return {}
    return {part: _file_digest(file) for part, file in sorted(files.items()) if os.access(file, os.R_OK)}


def _entries(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if not name.startswith(".") and name != "__pycache__"]
        yield from (Path(parent, name) for name in folders + files)


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def listing_digests(listings: Mapping[str, Listing | None]) -> dict[str, str]:
    """One digest for each text that names any file."""
    return {name: digest_of(repr(listing)) for name, listing in listings.items() if listing}


@dataclass(frozen=True)
class DataFiles:
    """What some texts named when they were read. It holds digests only, because the files may be large.

    Attributes:
        folder: The working folder, with forward slashes.
        listings: The files of each text.
    """

    folder: str
    listings: dict[str, Listing]

    @property
    def digests(self) -> dict[str, str]:
        """One digest for each text that names any file."""
        return listing_digests(self.listings)

    def files(self) -> Iterator[tuple[Path, str]]:
        """The path and the digest of each file."""
        for name, listing in self.listings.items():
            for part, digest in listing.items():
                yield path_named(name, Path(self.folder)) / part, digest

    def read(self, limit: int) -> dict[str, bytes]:
        """The content of the unchanged files by digest, to be sent along. Nothing, if it is over `limit` bytes."""
        paths = {digest: path for path, digest in self.files() if path.is_file()}
        if sum(path.stat().st_size for path in paths.values()) > limit:
            return {}
        contents = {digest: path.read_bytes() for digest, path in paths.items()}
        return {digest: content for digest, content in contents.items() if digest_of(content) == digest}
