"""The folder of machine code. A file's name is the digest of all that its content depends on.

A file is thus never out of date, and any number of versions, checkouts and processes can share the folder.
A file is written in one step and starts with a checksum, so a damaged one is noticed and compiled again.
"""

import contextlib
import functools
import hashlib
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs

from maintgym.engine.compiling import internals
from maintgym.engine.compiling.digest import Digest
from maintgym.files import write_atomically

MAX_BYTES = 256 * 2**20
"""Beyond this size, the files that have gone unused for longest are deleted. All built-in code takes about 15 MiB."""

_FORMAT = 2
_SUFFIX = ".code"
_CHECKSUM_BYTES = 32
_SETTINGS_THAT_CHANGE_CODE = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "DEBUG_NRT",
    "DISABLE_INTEL_SVML",
    "ENABLE_AVX",
    "EXTEND_VARIABLE_LIFETIMES",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)


def folder() -> Path:
    """Where the files lie: in `NUMBA_CACHE_DIR` if that is set, and else in the user's cache folder."""
    return Path(numba.config.CACHE_DIR, "maintgym") if numba.config.CACHE_DIR else _default_folder()


@functools.cache
def _default_folder() -> Path:
    preferred = platformdirs.user_cache_path("maintgym", appauthor=False) / "compiled"
    try:
        preferred.mkdir(parents=True, exist_ok=True)
    except OSError:  # Accounts of services often have no home.
        return Path(__file__).parent / "__pycache__" / "compiled"
    return preferred


class DiskCache(internals.Cache):
    """The stored machine code of the function with this digest. `on_miss` is called before Numba compiles."""

    def __init__(self, digest: Digest, on_miss: Callable[[], None] = lambda: None) -> None:
        self._digest = digest
        self._on_miss = on_miss
        self._processor = ""

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._processor = internals.describe_processor(context)
        path = self._path(signature)
        content = _read(path) if path else None
        if content is not None:
            try:
                return internals.deserialize(content, context)
            except Exception as error:  # Whatever went wrong, compiling gives the right code.
                _warn(f"maintgym could not load compiled code from {folder()} ({error!r}), and compiles it again.")
        self._on_miss()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            if (path := self._path(signature)) and (content := internals.serialize(result)):
                write_atomically(path, _checksum(path, content) + content)
                _prune(path.parent)
        except Exception as error:  # The code in memory is right, so this only costs the next process its time.
            reason = error.strerror if isinstance(error, OSError) else repr(error)
            _warn(
                f"maintgym cannot keep compiled code in {folder()} ({reason}), so the next start will be slow too. "
                "Set NUMBA_CACHE_DIR to a folder that can be written."
            )

    def is_marked(self, signature: Any) -> bool:
        """Whether `mark` has been called for this function and signature, in any process."""
        path = self._path(signature)
        return path is not None and _read(path) is not None

    def mark(self, signature: Any) -> None:
        """Note that the function compiles, without keeping its code."""
        if path := self._path(signature):
            with contextlib.suppress(OSError):  # Saving the code of its caller fails too, and warns.
                write_atomically(path, _checksum(path, b""))

    def _path(self, signature: Any) -> Path | None:
        """The file for this signature, or None if its code must not be stored."""
        arguments = [_describe_type(argument) for argument in getattr(signature, "args", signature)]
        if not self._digest.complete or None in arguments:
            return None
        versions = (_FORMAT, sys.implementation.cache_tag, np.__version__, numba.__version__, llvmlite.__version__)
        settings = [getattr(numba.config, name, None) for name in _SETTINGS_THAT_CHANGE_CODE]
        key = repr((versions, settings, self._processor, arguments, getattr(signature, "return_type", None)))
        return folder() / f"{self._digest.name}_{hashlib.sha256(key.encode()).hexdigest()[:24]}{_SUFFIX}"


def _describe_type(kind: Any) -> str | None:
    """A Numba type as text, or None for a type that stands for an object, such as a function or a module."""
    types = numba.types
    if isinstance(kind, types.BaseTuple):  # The type's own name leaves out the fields of a named tuple.
        items = [_describe_type(item) for item in kind]
        return None if None in items else f"{kind} {getattr(kind, 'fields', '')} {items}"
    data = types.Number | types.Boolean | types.Array | types.Record | types.CPointer | types.NoneType | types.Omitted
    return str(kind) if isinstance(kind, data) else None


@functools.cache
def _warn(message: str) -> None:
    """Warn once in a process. Numba resets the filters that would do that."""
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _read(path: Path) -> bytes | None:
    """A file's machine code, or None if the file is missing, unreadable or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != _checksum(path, content):
        return None
    with contextlib.suppress(OSError):  # A folder that is read-only is never pruned either.
        os.utime(path)
    return content


def _prune(directory: Path) -> None:
    """Delete the least recently used files, and drafts that killed processes left, down to `MAX_BYTES`."""
    files = []
    for path in directory.glob(f"*{_SUFFIX}*"):
        with contextlib.suppress(FileNotFoundError):  # Another process has just deleted or renamed it.
            status = path.stat()
            files.append((status.st_mtime_ns, status.st_size, path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > MAX_BYTES:
            with contextlib.suppress(FileNotFoundError, PermissionError):  # It is gone, in use, or another user's.
                path.unlink()
