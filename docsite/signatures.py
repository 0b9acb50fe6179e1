"""An extension of Griffe, which reads the code for mkdocstrings: it shows what is public of pydantic classes."""

import json
from collections.abc import Container
from pkgutil import resolve_name
from typing import Any

import griffe
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from docsite import ROOT
from docsite.api import public_names

PROMISED = ROOT / "tests" / "public_signatures.json"


class PydanticSignatures(griffe.Extension):
    """Gives each public description and agent a constructor that takes its fields, the inherited ones too.

    It also hides the methods and properties that only the simulator and the solvers use: those that are not promised.
    """

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        """Change the classes, once a whole package has been read."""
        promised = json.loads(PROMISED.read_bytes())
        for package, names in public_names().items():
            if package.partition(".")[0] != pkg.name:
                continue
            for name in names:
                model = resolve_name(f"{package}:{name}")
                if isinstance(model, type) and issubclass(model, BaseModel):
                    described = pkg.modules_collection[f"{model.__module__}.{model.__name__}"]
                    described.set_member("__init__", _constructor(model))
                    _hide_internals(described, f"{package}.{name}", promised)


def _hide_internals(described: griffe.Class, path: str, promised: Container[str]) -> None:
    for name, member in described.members.items():
        if not member.is_alias and f"{path}.{name}" not in promised:
            member.docstring = None  # mkdocstrings leaves out what has no docstring.


def _constructor(model: type[BaseModel]) -> griffe.Function:
    keys = [
        griffe.Parameter(name, kind=griffe.ParameterKind.keyword_only, default=_default(field))
        for name, field in model.model_fields.items()
    ]
    instance = griffe.Parameter("self", kind=griffe.ParameterKind.positional_or_keyword)
    return griffe.Function("__init__", parameters=griffe.Parameters(instance, *keys))


def _default(field: FieldInfo) -> str | None:
    if field.is_required():
        return None
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel) and not value.model_fields_set:
        return f"{type(value).__name__}()"
    return repr(value)
