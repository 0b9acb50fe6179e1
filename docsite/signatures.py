"""An extension of Griffe, which reads the code for mkdocstrings: it shows what is public of pydantic classes."""

import json
import types
from collections.abc import Container, Iterator
from pkgutil import resolve_name
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import griffe
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from docsite import ROOT
from docsite.api import public_names

PROMISED = ROOT / "tests" / "public_signatures.json"


class PydanticSignatures(griffe.Extension):
    """Gives each public description and agent a constructor that takes its fields, the inherited ones too.

    Each field shows its plain type, in place of the alias that validates it.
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
                    _show_plain_types(described, model)
                    _hide_internals(described, f"{package}.{name}", promised)


def plain_type(annotation: Any) -> str:
    """A type as text, without its aliases and its constraints, such as `float | Uniform | Beta | None`."""
    return " | ".join(dict.fromkeys(_alternatives(annotation)))


def _alternatives(annotation: Any) -> Iterator[str]:
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:
        yield from _alternatives(arguments[0])
    elif origin in (Union, types.UnionType):
        for argument in arguments:
            yield from _alternatives(argument)
    elif origin is Literal:
        yield f"Literal[{', '.join(map(repr, arguments))}]"
    elif origin is not None:
        yield f"{origin.__name__}[{', '.join(map(plain_type, arguments))}]"
    elif annotation is types.NoneType:
        yield "None"
    else:
        yield "..." if annotation is ... else getattr(annotation, "__name__", str(annotation))


def _show_plain_types(described: griffe.Class, model: type[BaseModel]) -> None:
    for name, field in model.model_fields.items():
        member = described.all_members.get(name)
        attribute = member.final_target if isinstance(member, griffe.Alias) else member
        if isinstance(attribute, griffe.Attribute):
            scope = griffe.Docstring("", parent=attribute.parent)
            attribute.annotation = griffe.parse_docstring_annotation(plain_type(field.annotation), scope)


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
