"""Importing what a reference names. A reference is `path/to/file.py:Name` or `module:Name`."""

import hashlib
import importlib
import os
import sys
import traceback
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from maintgym.errors import InputError, suggest

FILE_MODULE_PREFIX = "_maintgym_file_"
"""The start of the name of each module that was imported by its path."""


def reference_file(reference: str) -> Path | None:
    """The file that a reference points to. `module:Name` points to one if the working folder has that module."""
    module = reference.rpartition(":")[0]
    path = module if module.endswith(".py") else f"{module.replace('.', '/')}.py"
    return Path(path) if module and os.path.isfile(path) else None  # noqa: PTH113 - Path.is_file can raise


def load_reference(reference: str, kind: str) -> Any:
    """Import what a reference names. This runs code, so the reference must come from the user, never from a data file.

    Args:
        reference: `path/to/file.py:Name` or `module:Name`.
        kind: What it should be, such as "agent", for error messages.

    Returns:
        The module's attribute.
    """
    module_name, _, attribute = reference.rpartition(":")
    subject = f"{kind} '{reference}'"
    module = load_module(module_name, subject)
    if not hasattr(module, attribute):
        public = [name for name in vars(module) if not name.startswith("_")]
        raise InputError(f"{subject}: {module_name} has no '{attribute}'; {suggest(attribute, public)}")
    return getattr(module, attribute)


def load_module(name: str, subject: str) -> ModuleType:
    """Import `path/to/file.py` or a module, which the user must have named. `subject` begins an error's message."""
    path = reference_file(f"{name}:")
    if path is not None:
        try:
            return _import_file(path.resolve())
        except (SyntaxError, ImportError) as error:
            raise InputError(f"{subject} cannot be made: {located(error)}") from error
    if name.endswith(".py"):
        raise InputError(f"{subject}: there is no file {name}")
    if not name:
        raise InputError(f"{subject}: the name of a file or module is missing")
    try:
        return importlib.import_module(name)
    except (ImportError, TypeError) as error:
        raise InputError(f"{subject}: {error}") from None


def _import_file(path: Path) -> ModuleType:
    """The module is named by the file's content, so that an edited file is never answered from the old import."""
    source = path.read_bytes()
    name = FILE_MODULE_PREFIX + hashlib.sha256(source).hexdigest()[:16]
    if name in sys.modules and sys.modules[name].__file__ == str(path):
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # For the files that it imports from beside it.
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return module


def located(error: BaseException) -> str:
    """An error, with the last line on its way that belongs to no library."""
    libraries = (sys.prefix, sys.base_prefix, str(Path(__file__).parents[1]), "<")
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(libraries)]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


@contextmanager
def fresh_imports(folders: Sequence[Path], packages: Collection[str], files: Mapping[Path, bytes]) -> Iterator[None]:
    """Import a researcher's modules anew within the block, and forget them after it.

    Their files may have been edited since an earlier import, and another folder's files may have the same names.

    Args:
        folders: These come first on the search path.
        packages: The top-level names of the modules.
        files: The source of the modules, by path.
    """
    search_path = list(sys.path)
    earlier_modules = _remove_modules(packages, files)
    finder = _SnapshotFinder(files)
    sys.path[:0] = map(str, folders)
    sys.meta_path.insert(0, finder)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        sys.path[:] = search_path
        _remove_modules(packages, files)
        sys.modules.update(earlier_modules)


def _remove_modules(packages: Collection[str], files: Collection[Path]) -> dict[str, ModuleType]:
    """Take modules out of `sys.modules`, and return them. Compiled extensions stay: they cannot be loaded twice."""
    removed = {}
    for name in list(sys.modules):
        package = name.partition(".")[0]
        if name.startswith(FILE_MODULE_PREFIX):
            is_own = Path(str(sys.modules[name].__file__)) in files
        elif package in packages and package not in sys.stdlib_module_names:
            is_own = not str(getattr(sys.modules[name], "__file__", "")).endswith(tuple(EXTENSION_SUFFIXES))
        else:
            is_own = False
        if is_own:
            removed[name] = sys.modules.pop(name)
    return removed


class _SnapshotFinder:
    """Has modules compiled from the given source.

    Python's bytecode cache would miss an edit that keeps a file's size and comes within the same second.
    """

    def __init__(self, files: Mapping[Path, bytes]) -> None:
        self._files = {path: source for path, source in files.items() if path.suffix == ".py"}

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if self._files else None
        if spec is None or spec.origin is None or Path(spec.origin) not in self._files:
            return None
        spec.loader = _SnapshotLoader(name, spec.origin, self._files[Path(spec.origin)])
        return spec


class _SnapshotLoader(SourceFileLoader):
    def __init__(self, name: str, path: str, source: bytes) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)
