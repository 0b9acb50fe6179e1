"""A digest of a researcher's class or function as it is in memory, for fingerprints.

It covers the code, and the helpers, classes and constants that the code reads. It leaves out comments, docstrings,
layout, file names and whatever else the file holds. A library's function or class counts by its name.
"""

import ast
import copyreg
import dis
import enum
import functools
import hashlib
import importlib.util
import inspect
import linecache
import os
import sys
import sysconfig
import warnings
from collections.abc import Mapping, Set
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from maintgym.usercode.parsing import nested_code

_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
_OURS = ("maintgym", "maintgym_agents")
# What Python and pydantic put into a class by themselves.
_BOOKKEEPING = ("__", "_abc_", "model_config", "model_post_init")
_LIBRARY_DEPTH = 2

# Before Python 3.12 a cached property holds a lock, so a class that has one could not be sent to a worker.
copyreg.pickle(functools.cached_property, lambda own: (type(own), (own.func,), {"attrname": own.attrname}))


def code_digest(*things: Any) -> str:
    """The digest of classes, functions or other values.

    It is the same on any machine and, where the source files can be read, in any version of Python.
    """
    walk = _Walk(_package(getattr(things[0], "__module__", None)))
    for thing in things:
        walk.add(thing)
    return walk.digest.hexdigest()[:16]


@functools.lru_cache(maxsize=64)
def words_in(kind: type) -> frozenset[str]:
    """The attribute names and the texts in the code that a class's digest covers."""
    walk = _Walk(_package(kind.__module__))
    walk.add(kind)
    return frozenset(walk.words)


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


def is_library(module: str | None) -> bool:
    """Whether the module of this name is ours, Python's, or an installed package's."""
    if _package(module) in _OURS:
        return True
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    if file is None:
        return _package(module) in sys.stdlib_module_names
    if module == "__main__":
        return False
    return file.startswith(_LIBRARY_FOLDERS) or "site-packages" in file or _was_installed(file)


@functools.cache
def _was_installed(file: str) -> bool:
    """Whether an installer put this file into an unusual folder, as `pip install --target` does."""
    path = Path(file)
    return any(entry.name in _installed_in(entry.parent) for entry in (path, *path.parents))


@functools.cache
def _installed_in(folder: Path) -> frozenset[str]:
    """The files and folders in a folder that belong to the distributions which are installed there."""
    records = (record.read_text("utf-8", "replace") for record in folder.glob("*.dist-info/RECORD"))
    return frozenset(line.partition(",")[0].partition("/")[0] for text in records for line in text.splitlines())


class _Walk:
    def __init__(self, own_package: str) -> None:
        self.digest = hashlib.sha256()
        self.words: set[str] = set()
        self._own_package = None if own_package in (*_OURS, "builtins", "functools") else own_package
        self._seen: dict[int, Any] = {}

    def _write(self, text: str) -> None:
        self.digest.update(f"{text}\n".encode(errors="backslashreplace"))

    def _is_own(self, module: str | None) -> bool:
        return _package(module) == self._own_package or not is_library(module)

    def add(self, value: Any, depth: int = 0) -> None:
        """Add a value. `depth` counts the objects of libraries that it lies within."""
        if isinstance(value, enum.Enum):
            self.add((value.name, value.value))
        elif isinstance(value, np.generic):
            self._write(repr(value.item()))
        elif _is_a_path(value):  # A project may be moved, so only the name of a file counts.
            self._write(Path(value).name if Path(value).suffix else "a folder")
        elif value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
            self._write(repr(value))
            self.words.update([value] if isinstance(value, str) else [])
        elif isinstance(value, os.PathLike):
            self._write(Path(value).as_posix())
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._add_array(value)
        elif isinstance(value, tuple):
            self._write(f"tuple {len(value)} {getattr(value, '_fields', '')}")
            for item in value:
                self.add(item, depth)
        elif id(value) in self._seen:
            self._write("again")
        else:
            self._seen[id(value)] = value  # It is kept, so that no other object gets its id.
            self._add_object(value, depth)

    def _add_array(self, array: np.ndarray) -> None:
        """Seven digits count, because the last bits of a computed table differ between machines."""
        if array.dtype.kind == "f":
            fractions, exponents = np.frexp(array.astype(float))
            array = np.ldexp(fractions.astype(np.float32).astype(float), exponents)
        self._write(f"array {array.shape} {array.dtype.kind}")
        self.digest.update((array.astype(np.int64) if array.dtype.kind in "iub" else array).tobytes())

    def _add_object(self, value: Any, depth: int) -> None:
        value = vars(value).get("py_func", value) if hasattr(value, "targetoptions") else value  # A jitted function.
        if isinstance(value, Mapping):
            self.add(tuple(value.items()), depth)
        elif isinstance(value, list | np.ndarray):
            self.add(tuple(value), depth)
        elif isinstance(value, Set):
            self.add(tuple(sorted(value, key=repr)), depth)
        elif isinstance(value, ModuleType):
            self._write("a module" if self._is_own(value.__name__) else value.__name__)
        elif isinstance(value, functools.partial):
            self.add((value.func, value.args, value.keywords), depth)
        elif isinstance(value, MethodType):
            self.add((value.__func__, value.__self__), depth)
        elif isinstance(value, property | functools.cached_property):
            self.add(value.fget if isinstance(value, property) else value.func)
        elif isinstance(value, FunctionType) and self._is_own(value.__module__):
            self._add_function(value)
        elif isinstance(value, type) and self._is_own(value.__module__):
            self._add_class(value)
        elif callable(value) and hasattr(value, "__wrapped__") and not isinstance(value, type):
            self.add(value.__wrapped__)
        elif isinstance(value, classmethod):
            self.add(value.__func__)
        elif isinstance(name := getattr(value, "__name__", None), str):
            self._write(f"{_package(getattr(value, '__module__', None))} {name}")
        else:
            self._add_instance(value, depth)

    def _add_instance(self, value: Any, depth: int) -> None:
        self.add(type(value))
        attributes = getattr(value, "__dict__", {})
        if isinstance(fields := getattr(type(value), "model_fields", None), dict):
            self.add(tuple((name, attributes.get(name)) for name in fields), depth)
        elif self._is_own(type(value).__module__):
            self.add(tuple(sorted(attributes.items())), depth)
        elif hasattr(value, "__array__"):  # A table of pandas, say.
            self.add(np.asarray(value), depth)
        elif hasattr(value, "toarray"):  # A sparse matrix.
            self.add((value.shape, *value.nonzero(), value.tocoo().data), depth)
        elif depth < _LIBRARY_DEPTH:  # A distribution of SciPy, say.
            self.add(tuple(sorted(item for item in attributes.items() if not item[0].startswith("_"))), depth + 1)

    def _add_class(self, kind: type) -> None:
        self.add(kind.__bases__)
        for name, member in sorted(vars(kind).items()):
            is_written = isinstance(member, FunctionType) and self._is_own(member.__module__)
            if is_written or not name.startswith(_BOOKKEEPING):
                self._add_member(name, member)
        own_fields = inspect.get_annotations(kind)
        for name, field in sorted(vars(kind).get("__pydantic_fields__", {}).items()):
            if name in own_fields:
                self._add_member(name, field.default_factory or field.default)

    def _add_member(self, name: str, member: Any) -> None:
        """As `add((name, member))`, but defining a name is no use of that word."""
        self._write("tuple 2 ")
        self._write(repr(name))
        self.add(member)

    def _add_function(self, function: FunctionType) -> None:
        self._write(_text_of(function))
        for code in nested_code(function.__code__):
            texts = [part for one in code.co_consts for part in (one if isinstance(one, tuple) else (one,))]
            self.words.update(code.co_names, (text for text in texts if isinstance(text, str)))
        self.add((function.__defaults__, function.__kwdefaults__ or {}))
        instructions = [
            instruction for code in nested_code(function.__code__) for instruction in dis.get_instructions(code)
        ]

        def names(*operations: str) -> list[str]:
            return sorted({instruction.argval for instruction in instructions if instruction.opname in operations})

        read = [
            function.__globals__[name]
            for name in names("LOAD_GLOBAL")
            if name in function.__globals__ and name[:2] != "__"
        ]
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            if name != "__class__" and cell != type(cell)():  # An empty cell is a variable that is not set yet.
                read.append(cell.cell_contents)
        attributes = names("LOAD_ATTR", "LOAD_METHOD")
        modules = set()
        for value in read:  # The list grows by what is read from the researcher's own modules.
            self.add(value)
            if isinstance(value, ModuleType) and value not in modules and self._is_own(value.__name__):
                modules.add(value)
                read += [vars(value)[name] for name in attributes if name in vars(value) and name[:2] != "__"]
        for name in names("IMPORT_NAME"):
            self._add_imported_file(_package(name))

    def _add_imported_file(self, name: str) -> None:
        """A module that is imported inside a function may not have run yet, so it counts by its whole file."""
        if name and name not in (*_OURS, *sys.stdlib_module_names, "__main__"):
            origin = getattr(importlib.util.find_spec(name), "origin", None) or ""
            if origin.endswith(".py") and not origin.startswith(_LIBRARY_FOLDERS):
                self._write(_plain_text(ast.parse(Path(origin).read_bytes())))


def _is_a_path(value: Any) -> bool:
    is_text = isinstance(value, str | os.PathLike)
    return is_text and os.path.isabs(value) and os.path.exists(value)  # noqa: PTH110, PTH117 - Path.exists can raise


def _text_of(function: FunctionType) -> str:
    """A function's source, or its instructions if no source can be found that gives exactly these.

    The text is kept on the function, so that it travels with it to a worker that lacks the file.
    """
    code = function.__code__
    instructions = _instructions(code)
    if vars(function).get("_maintgym_text", ("",))[0] != instructions:
        vars(function)["_maintgym_text"] = (instructions, _source(code, instructions) or instructions)
    return vars(function)["_maintgym_text"][1]


def _instructions(code: CodeType) -> str:
    def describe(instruction: dis.Instruction) -> Any:
        value = code.co_consts[instruction.arg or 0] if instruction.opcode in dis.hasconst else instruction.argval
        if isinstance(value, CodeType):
            return _instructions(value)
        return instruction.opname, sorted(map(repr, value)) if isinstance(value, frozenset) else value

    text = repr((code.co_varnames, code.co_exceptiontable, [describe(one) for one in dis.get_instructions(code)]))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _source(code: CodeType, instructions: str) -> str | None:
    linecache.checkcache(code.co_filename)
    parsed = _parse("".join(linecache.getlines(code.co_filename)))
    if parsed is None:
        return None
    tree, codes = parsed
    same_place = [
        other for other in codes if (other.co_name, other.co_firstlineno) == (code.co_name, code.co_firstlineno)
    ]
    if len(same_place) != 1 or _instructions(same_place[0]) != instructions:
        return None  # The file has been edited since it was imported, or two lambdas share a line.
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda) and getattr(node, "name", "<lambda>") == code.co_name:
            first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            if first == code.co_firstlineno:
                return _plain_text(node)
    return None


@functools.lru_cache(maxsize=16)
def _parse(source: str) -> tuple[ast.Module, list[CodeType]] | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They were given when the file was imported.
        try:
            return ast.parse(source), list(nested_code(compile(source, "", "exec", dont_inherit=True)))
        except (SyntaxError, ValueError):
            return None


def _plain_text(node: Any) -> str:
    """A syntax tree without docstrings and annotations. Empty fields are left out, as versions of Python add some."""
    if isinstance(node, list):
        is_text = [isinstance(item, ast.Expr) and isinstance(item.value, ast.Constant) for item in node]
        return f"[{' '.join(_plain_text(item) for item, text in zip(node, is_text, strict=True) if not text)}]"
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = [(name, value) for name, value in ast.iter_fields(node) if value is not None and value != []]
    parts = [f"{name}={_plain_text(value)}" for name, value in fields if name not in ("annotation", "returns", "kind")]
    return f"{type(node).__name__}({' '.join(parts)})"
