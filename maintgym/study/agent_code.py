"""The source files that an agent consists of, found without running them."""

import ast
import hashlib
import inspect
from collections.abc import Mapping
from functools import lru_cache
from importlib.metadata import packages_distributions
from pathlib import Path
from typing import Any


@lru_cache
def is_installed(package: str) -> bool:
    """Whether a top-level module belongs to an installed distribution."""
    return package in packages_distributions()


def module_sources(found: Any) -> dict[str, bytes]:
    """The files of an importable agent, as far as they belong to its own package."""
    module = inspect.getmodule(found if hasattr(found, "__qualname__") else type(found))
    if module is None or not getattr(module, "__file__", None) or not str(module.__file__).endswith(".py"):
        return {}
    path, package = Path(str(module.__file__)), module.__name__.partition(".")[0]
    depth = module.__name__.count(".") + (path.name == "__init__.py")
    if not depth:
        return {path.name: path.read_bytes()} if is_installed(package) else sources(path, path.parent)
    return sources(path, path.parents[depth - 1], package)


def sources(first: Path, root: Path, package: str = "") -> dict[str, bytes]:
    """A file and all that it imports from below `root`, a plain folder or that of the named package."""
    found: dict[Path, bytes] = {}
    waiting = [first]
    while waiting:
        path = waiting.pop()
        if path in found or not path.is_relative_to(root) or not path.is_file():
            continue
        found[path] = path.read_bytes()
        for level, words in _parse(found[path], path.name)[1]:
            if not level and package:
                if words[0] != package:
                    continue
                words = words[1:]
            elif not level and words[0] == "maintgym":  # A file at the top of a checkout.
                continue
            base = path.parents[level - 1] if level else root
            for count in range(1, len(words) + 1):
                module = base.joinpath(*words[:count])
                waiting += [module.with_suffix(".py"), module / "__init__.py"]
    return {path.relative_to(root).as_posix(): source for path, source in found.items()}


@lru_cache(maxsize=512)
def _parse(source: bytes, filename: str) -> tuple[str, list[tuple[int, list[str]]]]:
    """The code without its comments, docstrings and layout; and the level and dotted name of each import."""
    tree = ast.parse(source, filename)
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [(0, alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = node.module.split(".") if node.module else []
            imports += [(node.level, [*module, alias.name]) for alias in node.names]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            del node.body[0]
    return ast.dump(tree), imports


def digest(files: Mapping[str, bytes]) -> str:
    """A digest that changes with the code, but not with its comments, docstrings or layout."""
    return hashlib.sha256(
        "".join(sorted(_parse(source, Path(name).name)[0] for name, source in files.items())).encode()
    ).hexdigest()[:16]
