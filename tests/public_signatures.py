"""The parameters of every public function, class and method. Run this module to add new ones to the stored list."""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path

from pydantic import BaseModel

STORED = Path(__file__).with_suffix(".json")
OURS = ("maintgym", "maintgym_agents")


def is_ours(value):
    return getattr(value, "__module__", "").partition(".")[0] in OURS


def parameters_of(function):
    """Each parameter as `[name, kind, default]`. The default is None if there is none, and "..." if it is no data."""

    def shown(default):
        if default is inspect.Parameter.empty:
            return None
        return repr(default) if isinstance(default, bool | int | float | str | None) else "..."

    return [[p.name, p.kind.name, shown(p.default)] for p in inspect.signature(function).parameters.values()]


def members_of(name, kind):
    """The constructor or the keys of a class, and the public methods and attributes that we gave it."""
    if issubclass(kind, BaseModel):
        fields = kind.model_fields.items()
        yield name, [[key, "KEYWORD_ONLY", None if field.is_required() else "..."] for key, field in fields]
    elif is_ours(kind.__init__) and not getattr(kind, "_is_protocol", False):
        yield name, parameters_of(kind)
    for base in filter(is_ours, kind.__mro__):
        for member in vars(base):
            if not member.startswith(("_", "model_")):
                value = getattr(kind, member, None)
                yield f"{name}.{member}", parameters_of(value) if inspect.isroutine(value) and callable(value) else []


def signatures(packages):
    """The signatures of all that these packages export, by dotted name."""
    found = {}
    for package in packages:
        module = import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value):
                found |= dict(members_of(f"{package}.{name}", value))
            elif inspect.isfunction(value):
                found[f"{package}.{name}"] = parameters_of(value)
    return found


def breaks(released, present):
    """The reasons why a call that was written for the released parameters might fail or change its meaning."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(present)}
    for place, (name, kind, default) in enumerate(released):
        if name not in by_name:
            yield f"'{name}' is gone"
            continue
        new_place, new_kind, new_default = by_name.pop(name)
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD") or (kind.startswith("POSITIONAL") and new_place != place):
            yield f"'{name}' has moved"
        if default is not None and new_default != default:
            yield f"the default of '{name}' has changed"
    for name, (_, kind, default) in by_name.items():
        if default is None and not kind.startswith("VAR_"):
            yield f"the new '{name}' has no default"


def is_promised(name, packages, manual):
    """Whether this is an exported name, or a member that the manual shows. Other new members stay internal."""
    owner, _, member = name.rpartition(".")
    return owner in packages or re.search(rf"(\.|def ){member}\b|`{member}\(", manual) is not None


if __name__ == "__main__":
    from tests.test_public_interface import NAMES

    manual = "".join(page.read_text() for page in (STORED.parents[1] / "docs").rglob("*.md"))
    promised = {name: found for name, found in signatures(NAMES).items() if is_promised(name, NAMES, manual)}
    merged = promised | (json.loads(STORED.read_text()) if STORED.exists() else {})
    lines = [f"{json.dumps(name)}: {json.dumps(merged[name])}" for name in sorted(merged)]
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
