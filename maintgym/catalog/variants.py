"""One catalogue file, `Name.variants.toml`, that stands for many systems.

Each table `[variants.x]` lists alternatives, and there is a system for each way to take one from every table. The names
of the alternatives are added to the system's name, their descriptions to its description, and their keys to its keys.
"""

import itertools
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

SUFFIX = ".variants.toml"


class Variants(NamedTuple):
    """The systems of one file.

    Attributes:
        stem: The start of their names.
        pattern: Their names in brief, such as `Pumps{2,3}[Noisy]`.
        description: What they share.
        keys: The keys of each system, by its name.
    """

    stem: str
    pattern: str
    description: str
    keys: dict[str, dict[str, Any]]


def read_variants(path: Path) -> Variants:
    """The systems that a file stands for."""
    shared = tomllib.loads(path.read_text(encoding="utf-8"))
    stem = path.name.removesuffix(SUFFIX)
    choices = shared.pop("variants").values()
    systems = {}
    for chosen in itertools.product(*(alternatives.items() for alternatives in choices)):
        name = stem + "".join(ending for ending, _ in chosen)
        tables = [shared, *(keys for _, keys in chosen)]
        description = " ".join(table["description"] for table in tables if "description" in table)
        systems[name] = {key: value for table in tables for key, value in table.items()}
        systems[name] |= {"name": name, "description": description}
    return Variants(stem, stem + "".join(map(_in_brief, choices)), shared["description"], systems)


def _in_brief(alternatives: dict[str, Any]) -> str:
    endings = ",".join(filter(None, alternatives))
    return f"[{endings}]" if "" in alternatives else f"{{{endings}}}"
