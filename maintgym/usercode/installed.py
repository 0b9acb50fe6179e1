"""Where modules are, which distributions provide them, and whether another machine has the same ones."""

import importlib.util
import platform
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from maintgym.usercode.parsing import digest_of, parse_source


@dataclass(frozen=True)
class Module:
    """A module on the disk.

    Attributes:
        name: Its full name.
        file: Its file. A namespace package has none.
        folders: Where its submodules are, if it is a package.
    """

    name: str
    file: Path | None
    folders: tuple[Path, ...]

    @property
    def roots(self) -> list[Path]:
        """The folders that hold this module or package."""
        if self.folders:
            return [folder.parent for folder in self.folders]
        return [self.file.parent] if self.file else []


def find_modules(name: str, first_folders: Sequence[Path] = ()) -> list[Module]:
    """The modules that `import a.b.c` would run, outermost first, as far as they exist. Nothing is imported."""
    package, *parts = name.split(".")
    module = _find_top_level(package, first_folders)
    found = []
    while module is not None:
        found.append(module)
        if not parts:
            break
        part = parts.pop(0)
        module = _find_in(module.folders, part, f"{module.name}.{part}")
    return found


def _find_top_level(name: str, first_folders: Sequence[Path]) -> Module | None:
    nearby = _find_in(first_folders, name, name)
    if nearby is not None and nearby.file is not None:
        return nearby
    try:
        elsewhere = _module_from(importlib.util.find_spec(name), name)
    except (ValueError, ImportError):  # A module that was made at run time, or whose import is blocked.
        elsewhere = None
    if nearby is None or (elsewhere is not None and elsewhere.file is not None):
        return elsewhere
    other_folders = elsewhere.folders if elsewhere else ()
    return Module(name, None, tuple(dict.fromkeys(nearby.folders + other_folders)))


def _find_in(folders: Sequence[Path], last_name: str, name: str) -> Module | None:
    return _module_from(PathFinder.find_spec(last_name, [str(folder) for folder in folders]), name)


def _module_from(spec: ModuleSpec | None, name: str) -> Module | None:
    if spec is None:
        return None
    file = Path(spec.origin).absolute() if spec.has_location and spec.origin else None
    return Module(name, file, tuple(Path(folder).absolute() for folder in spec.submodule_search_locations or ()))


def distributions_of(package: str, folders: Sequence[Path] | None = None) -> list[str]:
    """The distributions that provide a top-level module, among those in these folders or on the search path."""
    names: set[str] = set()
    for folder in map(Path, sys.path) if folders is None else folders:
        if folder.is_dir():
            names |= _providers(folder.absolute(), folder.stat().st_mtime_ns).get(package, set())
    return sorted(names)


def is_library(module: Module) -> bool:
    """Whether a top-level module lies where it was installed, so that its version tells what its code is."""
    return bool(distributions_of(module.name, module.roots))


@lru_cache(maxsize=256)
def _providers(folder: Path, modified: int) -> dict[str, set[str]]:
    """The distributions in a folder, by top-level module. `modified` renews the cache after an installation."""
    records = list(folder.glob("*.dist-info"))
    if folder.name in ("site-packages", "dist-packages"):  # Elsewhere, an egg-info marks a checkout.
        records += folder.glob("*.egg-info")
    providers: dict[str, set[str]] = {}
    for record in records:
        distribution = metadata.Distribution.at(record)
        listing = distribution.read_text("top_level.txt") or distribution.read_text("RECORD") or ""
        name = re.sub(r"[_.]+", "-", record.stem.partition("-")[0]).lower()
        for package in set(re.findall(r"^\w+", listing, re.MULTILINE)):
            providers.setdefault(package, set()).add(name)
    return providers


def installed_version(distribution: str) -> str | None:
    """The version of a distribution, or of "python"."""
    if distribution == "python":
        return ".".join(platform.python_version_tuple()[:2])
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


@dataclass(frozen=True)
class Requirements:
    """What must be installed where some code runs, for it to do the same as here.

    Attributes:
        versions: The versions of Python and of distributions.
        libraries: The top-level modules that are known by their version alone.
        absent: The top-level modules that the code tries to import and that are not installed here.
        modules: The installed modules that are known by their source: the digest of its bytes, and that of its code.
    """

    versions: dict[str, str | None]
    libraries: tuple[str, ...]
    absent: tuple[str, ...]
    modules: dict[str, tuple[str, str]]

    def unmet(self) -> list[str]:
        """How this machine differs, in phrases that follow "it has"."""
        importlib.invalidate_caches()
        differences = []
        for name, wanted in self.versions.items():
            version = installed_version(name)
            if version != wanted:
                differences.append(f"{name} {version} instead of {wanted}" if version else f"no {name} {wanted}")
        if differences:
            return differences
        for name in self.libraries:
            modules = find_modules(name)
            if not modules:
                differences.append(f"no module {name}")
            elif not is_library(modules[0]):
                differences.append(f"{name} from {modules[0].roots[0]} instead of the installed one")
        differences += [f"{name}, which the study's machine lacks" for name in self.absent if find_modules(name)]
        found: dict[str, Module | None] = {}
        edited = [name for name, digests in self.modules.items() if not _has_code(_find(name, found), *digests)]
        if edited:
            others = f" and {len(edited) - 1} more" if len(edited) > 1 else ""
            differences.append(f"other code in the module {edited[0]}{others}")
        return differences


def _find(name: str, found: dict[str, Module | None]) -> Module | None:
    """The module with this full name. `found` keeps each result, so that a package is looked up only once."""
    if name not in found:
        parent, _, last_name = name.rpartition(".")
        if parent:
            package = _find(parent, found)
            found[name] = _find_in(package.folders, last_name, name) if package else None
        else:
            found[name] = _find_top_level(name, ())
    return found[name]


def _has_code(module: Module | None, bytes_digest: str, code_digest: str) -> bool:
    if module is None or module.file is None:
        return False
    source = module.file.read_bytes()
    return digest_of(source) == bytes_digest or parse_source(source).digest == code_digest  # Parsing is slower.
