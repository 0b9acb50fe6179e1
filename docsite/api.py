"""The API reference: a page for each package that has an `__all__`, and one for the classes of results."""

import ast
import shutil
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from pkgutil import resolve_name

from docsite import ROOT
from docsite.navigation import Navigation

FOLDERS = {"maintgym": ROOT / "maintgym", "maintgym_agents": ROOT / "agents"}

RETURNED = (
    "maintgym.envs.single.MaintenanceEnv",
    "maintgym.envs.vector.MaintenanceVectorEnv",
    "maintgym.envs.parallel.ParallelMaintenanceEnv",
    "maintgym.envs.sb3.SB3VecEnv",
    "maintgym.study.results.Results",
    "maintgym.fitting.result.FitResult",
    "maintgym.fitting.plain_result.PlainResult",
    "maintgym.advice.result.Advice",
    "maintgym.advice.result.Recommendation",
    "maintgym.advice.result.Alternative",
    "maintgym.advice.result.RemainingLife",
    "maintgym.measures.reliability.Reliability",
    "maintgym.measures.availability.Availability",
    "maintgym.measures.pareto.ParetoFront",
    "maintgym.measures.pareto.ParetoPoint",
    "maintgym.measures.sensitivity.Sweep",
    "maintgym.measures.sensitivity.SweepPoint",
    "maintgym.measures.histories.Estimate",
    "maintgym.analysis.reliability.cycles.Cycle",
    "maintgym.model.layout.Layout",
)
"""Classes that public functions return, but that no package exports."""

_RETURNED_HEAD = """\
# Envs and results

Public functions return objects of these classes. Their documented attributes and methods are public. The modules that
hold the classes are internal, so do not import from them.
"""


@cache
def public_names() -> dict[str, list[str]]:
    """The `__all__` of each package in which it is not empty."""
    packages = {}
    for top, folder in FOLDERS.items():
        for path in folder.rglob("__init__.py"):
            if names := list(_exported(path)):
                packages[".".join([top, *path.parent.relative_to(folder).parts])] = names
    return dict(sorted(packages.items()))


def _exported(path: Path) -> Iterator[str]:
    for statement in ast.parse(path.read_bytes()).body:
        match statement:
            case ast.Assign([ast.Name("__all__")], value) | ast.AnnAssign(ast.Name("__all__"), _, ast.List() as value):
                yield from ast.literal_eval(value)


def navigation() -> Navigation:
    """An entry for each page."""
    packages = [{package: f"api/{package}.md"} for package in public_names()]
    return [packages[0], {"Envs and results": "api/returned.md"}, *packages[1:]]


def files() -> dict[str, str]:
    """The pages, by their addresses. A name that two packages export is described once, and the other links to it."""
    contents = {"api/returned.md": "\n".join([_RETURNED_HEAD, *map(_returned, RETURNED)])}
    homes: dict[int, str] = {}
    for package, names in public_names().items():
        options = "    options: {members: false, show_root_heading: false, show_root_toc_entry: false}"
        parts = [f"# `{package}`\n\n::: {package}\n{options}\n"]
        for name in sorted(names, key=lambda name: (not name.islower(), name)):  # The functions come first.
            path = f"{package}.{name}"
            home = homes.setdefault(id(resolve_name(f"{package}:{name}")), path)
            parts.append(f"::: {path}\n" if home == path else f"## {name}\n\nThis is [`{home}`][{home}].\n")
        contents[f"api/{package}.md"] = "\n".join(parts)
    return contents


def _returned(path: str) -> str:
    return f"::: {path}\n    options: {{inherited_members: true, show_bases: false}}\n"


def copy_sources(folder: Path) -> None:
    """Copy the packages under their import names. mkdocstrings would not find `maintgym_agents` in `agents/`."""
    for package, source in FOLDERS.items():
        if (folder / package).exists():
            shutil.rmtree(folder / package)
        shutil.copytree(source, folder / package, ignore=shutil.ignore_patterns("__pycache__", "*.json", "*.toml"))
