"""An extension of Griffe, which reads the code for mkdocstrings: it shows the keys and defaults of pydantic classes."""

from pkgutil import resolve_name
from typing import Any

import griffe
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from docsite.api import public_names


class PydanticSignatures(griffe.Extension):
    """Gives each public description and agent a constructor that takes its fields, the inherited ones too."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        """Add the constructors, once a whole package has been read."""
        for package, names in public_names().items():
            if package.partition(".")[0] != pkg.name:
                continue
            for name in names:
                model = resolve_name(f"{package}:{name}")
                if isinstance(model, type) and issubclass(model, BaseModel):
                    described = pkg.modules_collection[f"{model.__module__}.{model.__name__}"]
                    described.set_member("__init__", _constructor(model))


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
