"""Pickling a value for our own workers, while noting the modules and paths that it refers to."""

import io
import os
import pickle
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from maintgym.usercode.importing import FILE_MODULE_PREFIX
from maintgym.usercode.parsing import absolute_name, digest_of, parse_function

# cloudpickle marks each class that it sends by value with a random UUID.
_CLASS_MARK = re.compile("[0-9a-f]{12}4[0-9a-f]{19}")


@dataclass(frozen=True)
class Pickled:
    """A pickled value. Only a study's own processes ever read it, and it is never stored.

    Attributes:
        content: The pickle.
        paths: The paths in it that can be replaced when it is loaded.
        modules: The modules that loading it, or calling its functions, imports.
        strings: The string constants of the functions whose code is in it.
    """

    content: bytes = field(repr=False)
    paths: tuple[str, ...]
    modules: frozenset[str]
    strings: frozenset[str] = field(repr=False)

    def load(self, moved: Mapping[str, str]) -> Any:
        """The value, with the paths that have `moved` replaced."""
        paths = [moved.get(path, path) for path in self.paths]

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, identifier: tuple[int, bool]) -> str | Path:
                index, is_text = identifier
                return paths[index] if is_text else Path(paths[index])

        return Unpickler(io.BytesIO(self.content)).load()


def pickle_value(value: Any, *, paths: Collection[str] = (), by_value: Iterable[str] = ()) -> Pickled:
    """Pickle a value. Code from a notebook, a script or a file that was imported by its path goes into the pickle.

    Args:
        value: Anything that cloudpickle takes.
        paths: The strings and paths in it that may have to be replaced on another machine.
        by_value: Further modules whose code, as it is in memory, goes into the pickle.

    Returns:
        The pickle, and what it refers to.
    """
    content = io.BytesIO()
    pickler = _Pickler(content, paths)
    with _pickled_by_value(by_value) as included:
        pickler.dump(value)
    modules = frozenset(pickler.modules - included) | pickler.imports
    return Pickled(content.getvalue(), tuple(pickler.paths), modules, frozenset(pickler.strings))


def value_digest(value: Any, *, by_value: Iterable[str] = ()) -> str:
    """A digest of what `pickle_value` would send. It does not depend on the file or cell that the code came from."""
    content = io.BytesIO()
    with _pickled_by_value(by_value):
        _DigestPickler(content).dump(value)
    return digest_of(content.getvalue())


@contextmanager
def _pickled_by_value(modules: Iterable[str]) -> Iterator[set[str]]:
    included = {*modules, *(name for name in list(sys.modules) if name.startswith(FILE_MODULE_PREFIX))}
    with ExitStack() as stack:
        for name in included - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield included


class _DigestPickler(cloudpickle.Pickler):
    """Writes strings and code as numbers. A pickle would also record which equal strings are one object."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._source_files: set[str | None] = set()

    def persistent_id(self, value: Any) -> int | None:
        if isinstance(value, FunctionType):
            self._source_files.add(value.__globals__.get("__file__"))
        elif isinstance(value, CodeType):
            return int(digest_of(_describe_constant(value)), 16)
        elif type(value) is str:
            is_place = value in self._source_files or value.startswith(FILE_MODULE_PREFIX)
            return 0 if is_place or _CLASS_MARK.fullmatch(value) else int(digest_of(value), 16)
        return None


def _describe_constant(value: Any) -> str:
    """Code without its file name and line numbers, or one of its constants."""
    if isinstance(value, CodeType):
        arguments = (value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount, value.co_flags)
        names = (value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars)
        constants = [_describe_constant(constant) for constant in value.co_consts]
        return repr((value.co_code, value.co_exceptiontable, arguments, names, constants))
    return repr(sorted(map(repr, value))) if isinstance(value, frozenset) else repr(value)


def pickle_with_code(value: Any, is_installed: Callable[[str], bool]) -> bytes:
    """A pickle that loads without the researcher's files: it holds the code of each module that is not installed."""
    by_value: set[str] = set()
    while True:
        pickled = pickle_value(value, by_value=by_value)
        sources = {
            name for name in pickled.modules if str(getattr(sys.modules.get(name), "__file__", "")).endswith(".py")
        }
        own = {name for name in sources if not is_installed(name)}
        if own <= by_value:
            return pickled.content
        by_value |= own


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, movable: Collection[str]) -> None:
        super().__init__(file)
        self._movable = movable
        self.paths: list[str] = []
        self.modules: set[str] = set()
        self.imports: set[str] = set()
        self.strings: set[str] = set()

    def persistent_id(self, value: Any) -> tuple[int, bool] | None:
        if not (type(value) is str or isinstance(value, PurePath)) or os.fspath(value) not in self._movable:
            return None
        self.paths.append(os.fspath(value))
        return len(self.paths) - 1, isinstance(value, str)

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        is_by_value = reduced is not NotImplemented
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif is_by_value and isinstance(value, FunctionType):
            imports, strings = parse_function(value.__code__)
            package = value.__globals__.get("__package__") or ""
            self.imports |= {absolute_name(name, package) for name in imports}
            self.strings |= strings
        elif not is_by_value and callable(value) and hasattr(value, "__qualname__"):
            self.modules.add(getattr(value, "__module__", None) or "builtins")
        return reduced
