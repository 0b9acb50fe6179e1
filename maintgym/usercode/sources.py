"""All the code that some files and modules lead to, found by following their imports."""

import importlib
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from maintgym.usercode.installed import (
    Module,
    Requirements,
    distributions_of,
    find_modules,
    installed_version,
    is_library,
)
from maintgym.usercode.parsing import absolute_name, digest_of, parse_source


@dataclass(frozen=True)
class Sources:
    """Code of three kinds.

    - A researcher's own files are not installed. They are kept here, so that they can be sent.
    - An installed package that may be edited counts by its source, which the other machine must have too.
    - A library counts by its version.

    Attributes:
        files: The content of the own files, by absolute path with forward slashes.
        folders: The folders that must be on the search path.
        packages: Their top-level module names.
        requirements: The other two kinds.
        digest: A digest of all source, without its comments and docstrings, and wherever it lies.
    """

    files: dict[str, bytes] = field(repr=False)
    folders: tuple[str, ...]
    packages: tuple[str, ...]
    requirements: Requirements
    digest: str


class SourceFinder:
    """Follows imports. It reads each file once, so use a new one whenever files may have changed.

    Args:
        ignores: Says which top-level modules to leave out.
        editable: Installed packages that count by their source even where they are installed as libraries.
        plugins: The modules that a string in the code may stand for, such as the name of an entry point.
        companions: For a top-level module, another module that counts wherever the first is imported.
    """

    def __init__(
        self,
        *,
        ignores: Callable[[str], bool] = lambda package: False,
        editable: Collection[str] = (),
        plugins: Callable[[str], Iterable[str]] = lambda text: (),
        companions: Mapping[str, str] | None = None,
    ) -> None:
        importlib.invalidate_caches()
        self.ignores = ignores
        self.editable = frozenset(editable)
        self.plugins = plugins
        self.companions = companions or {}
        self.search_path = {Path(folder).absolute() for folder in sys.path}
        self.read = cache(Path.read_bytes)
        self.version = cache(installed_version)
        self._found: dict[tuple[object, ...], Sources] = {}

    def find(
        self,
        *,
        files: Iterable[Path] = (),
        modules: Iterable[str] = (),
        strings: Iterable[str] = (),
        editable: Iterable[str] = (),
    ) -> Sources:
        """The code that some starting points lead to.

        Args:
            files: Files that are imported by their absolute path. The modules beside them come first.
            modules: The names of modules.
            strings: Texts that may name plug-ins.
            editable: Further installed packages that count by their source.

        Returns:
            The code, with its digest.
        """
        own_files = tuple(dict.fromkeys(files))
        plugins = {module for text in strings for module in self.plugins(text)}
        names = frozenset(modules) | plugins
        packages = self.editable | set(editable) | set(map(top_level, plugins))
        key = (own_files, names, packages, tuple(sys.path))
        if key not in self._found:
            self._found[key] = _Search(self, own_files, packages).run(names)
        return self._found[key]


def top_level(name: str) -> str:
    """`a` for the module `a.b.c`."""
    return name.partition(".")[0]


class _Search:
    """One walk through the imports."""

    def __init__(self, finder: SourceFinder, files: tuple[Path, ...], editable: Collection[str]) -> None:
        self._finder = finder
        self._start_files = files
        self._first_folders = list(dict.fromkeys(path.parent for path in files))
        self._editable = set(editable)
        self._waiting: set[str] = set()
        self._kinds: dict[str, str] = {}
        self._folders = list(self._first_folders)
        self._distributions = {"python"}
        self._own_files: dict[str, bytes] = {}
        self._installed_modules: dict[str, tuple[str, str]] = {}
        self._digests: dict[Path, str] = {}

    def run(self, names: Iterable[str]) -> Sources:
        self._waiting.update(names)
        for path in self._start_files:
            self._add(Module(path.stem, path, ()), "own")
        seen = {""}
        while self._waiting:
            batch = sorted(self._waiting - seen)
            seen.update(batch)
            self._waiting.clear()
            for name in batch:
                kind = self._kind(top_level(name))
                if companion := self._finder.companions.get(top_level(name)):
                    self._waiting.add(companion)
                if kind in ("own", "editable"):
                    for module in find_modules(name, self._first_folders):
                        self._add(module, kind)
        requirements = Requirements(
            versions={name: self._finder.version(name) for name in sorted(self._distributions)},
            libraries=self._packages("library"),
            absent=self._packages("absent"),
            modules=self._installed_modules,
        )
        return Sources(
            files=self._own_files,
            folders=tuple(dict.fromkeys(folder.as_posix() for folder in self._folders)),
            packages=self._packages("own"),
            requirements=requirements,
            digest=digest_of(" ".join(sorted(self._digests.values()))),
        )

    def _packages(self, kind: str) -> tuple[str, ...]:
        return tuple(sorted(package for package, found in self._kinds.items() if found == kind))

    def _kind(self, package: str) -> str:
        is_new_plugin = self._kinds.get(package) == "library" and package in self._editable
        if package not in self._kinds or is_new_plugin:
            self._kinds[package] = self._classify(package)
        return self._kinds[package]

    def _classify(self, package: str) -> str:
        """Whether a top-level module is "own", "editable", a "library", "absent" or "ignored"."""
        if package == "__main__" or not package.isidentifier() or self._finder.ignores(package):
            return "ignored"
        module = next(iter(find_modules(package, self._first_folders)), None)
        is_nearby = module is not None and any(root in self._first_folders for root in module.roots)
        if package in sys.stdlib_module_names and not is_nearby:
            return "ignored"
        if module is None:
            return "absent"
        if not module.roots:  # It is built into Python, or made by another module.
            return "ignored"
        distributions = distributions_of(package)
        is_installed = is_library(module) or (bool(distributions) and not is_nearby)
        if not is_installed and package not in self._finder.editable:
            self._folders += module.roots
            return "own"
        self._distributions.update(distributions)
        if not is_library(module):
            return "editable"
        self._folders += [root for root in module.roots if root not in self._finder.search_path]  # The code added it.
        return "editable" if package in self._editable else "library"

    def _add(self, module: Module, kind: str) -> None:
        """Note a module's source, and queue what it imports."""
        if module.file is None or module.file in self._digests or not module.file.is_file():
            return
        source = self._finder.read(module.file)
        code = parse_source(source)
        self._digests[module.file] = f"{module.name}={code.digest}"
        if kind == "own":
            self._own_files[module.file.as_posix()] = source
        elif module.file.suffix == ".py":  # A compiled extension differs from one machine to the next.
            self._installed_modules[module.name] = (digest_of(source), code.digest)
        package = module.name if module.folders else module.name.rpartition(".")[0]
        self._waiting.update(absolute_name(name, package) for name in code.imports)
        for text in code.strings:
            for plugin in self._finder.plugins(text):
                self._editable.add(top_level(plugin))
                self._waiting.add(plugin)
