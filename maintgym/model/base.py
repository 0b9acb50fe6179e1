"""What every description shares: it is frozen, validated, and explains what is wrong with it."""

from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from maintgym.errors import InputError, suggest

# Far above any real quantity, and small enough that sums of squares stay finite.
LARGEST = 1e30

Real = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, gt=0, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Probability = Annotated[float, Field(strict=True, ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=1)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Matrix = tuple[tuple[Probability, ...], ...]

# Keys whose values are keywords, which people write in any letter case.
_KEYWORD_KEYS = {"process", "distribution", "family", "copula"}


def fold(value: Any) -> Any:
    """A keyword in lower case, without the spaces around it."""
    return value.strip().casefold() if isinstance(value, str) else value


AnyCase = BeforeValidator(fold)


def fold_keys(table: Any) -> Any:
    """The same table with its keys, and the keywords that name its kind, in lower case."""
    if not isinstance(table, Mapping):
        return table
    folded = {fold(key): fold(value) if fold(key) in _KEYWORD_KEYS else value for key, value in table.items()}
    if len(folded) < len(table):
        twice = Counter(map(fold, table)).most_common(1)[0][0]
        raise ValueError(f"the key '{twice}' is given twice, in different letter case: remove one of them")
    return folded


def _without_numpy(value: Any) -> Any:
    """A copy in which NumPy's numbers and arrays are Python's own."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if type(value) is dict:
        return {key: _without_numpy(entry) for key, entry in value.items()}
    return type(value)(map(_without_numpy, value)) if type(value) in (list, tuple) else value


def check_distribution(shares: tuple[float, ...], what: str) -> None:
    """Refuse probabilities that do not sum to 1."""
    if abs(sum(shares) - 1) > 1e-6:
        raise ValueError(f"{what} sums to {sum(shares):.8g}, not to 1")


def check_matrix(matrix: Matrix, what: str) -> None:
    """Refuse a matrix that is not square or whose rows do not sum to 1."""
    for number, row in enumerate(matrix, start=1):
        if len(row) != len(matrix):
            raise ValueError(
                f"row {number} of {what} has {len(row)} entries, but there are {len(matrix)} rows: it should be square"
            )
        check_distribution(row, f"row {number} of {what}")


def first_repeated(names: list[str]) -> str | None:
    """The first name that differs from an earlier one in letter case at most."""
    seen: set[str] = set()
    for name in names:
        if fold(name) in seen:
            return name
        seen.add(fold(name))
    return None


def check_unique(names: list[str], what: str) -> None:
    """Refuse a name that is repeated, in any letter case."""
    if (name := first_repeated(names)) is not None:
        raise ValueError(f"the name '{name}' is used for two {what}s: rename one of them")


def _place(error: ErrorDetails, data: Any) -> str:
    """The key that an error is about, as the user wrote it: `component 'pump-a'.wear.scale`."""
    words: list[str] = []
    for step in error["loc"]:
        data = {fold(key): value for key, value in data.items()} if isinstance(data, Mapping) else data
        if isinstance(step, int) and isinstance(data, list | tuple) and step < len(data) and words:
            data = data[step]
            name = data.get("name") if isinstance(data, Mapping) else None
            words[-1] += f" '{name}'" if name else f"[{step + 1}]"
        elif isinstance(data, Mapping) and fold(step) in data:
            data = data[fold(step)]
            words.append(str(step))
        elif error["type"] == "missing" and step == error["loc"][-1]:
            words.append(str(step))
    return ".".join(words)


def _complaint(error: ErrorDetails) -> str:
    context = error.get("ctx", {})
    match error["type"]:
        case "missing":
            return "this key is required"
        case "value_error":
            return str(context["error"])
        case "union_tag_not_found":
            return f"the key {context['discriminator']} is required"
        case "union_tag_invalid":
            known = [tag.strip(" '") for tag in context["expected_tags"].split(",")]
            kind = context["discriminator"].strip("'")
            return f"unknown {kind} '{context['tag']}'; {suggest(context['tag'], known)}"
        case "model_type" | "model_attributes_type" | "dict_type":
            message = "should be a table of keys and values"
        case "tuple_type":
            message = "should be a list (in a file, a table that repeats takes double brackets, as in [[component]])"
        case _ if isinstance(error["input"], float) and error["input"] != error["input"]:
            message = "should be a finite number"
        case _:
            message = error["msg"].removeprefix("Input ").replace("Tuple", "the list").replace(" after validation", "")
            message = message.replace(f"{int(LARGEST)}", f"{LARGEST:g}").replace("1" + "0" * 30, "1e+30")
    shown = repr(error["input"])
    return f"{message}, not {shown}" if len(shown) <= 60 else message


def explain(failure: ValidationError, data: Any) -> str:
    """One line for the first thing that is wrong."""
    error = failure.errors()[0]
    place = _place(error, data)
    return f"{place}: {_complaint(error)}" if place else _complaint(error)


def built_in_base(kind: type[BaseModel]) -> type[BaseModel]:
    """The class of this package that a user's subclass extends. For one of our classes, that class itself."""
    return next(base for base in kind.__mro__ if base.__module__.startswith("maintgym."))


@cache
def changed_defaults(kind: type[BaseModel]) -> dict[str, Any]:
    """The keys of the model to which a user's subclass gives another default, with that default."""
    base = built_in_base(kind)
    if base is kind or not base.__module__.startswith("maintgym.model."):
        return {}
    changed = {}
    for name, usual in base.model_fields.items():
        own = kind.model_fields[name]
        if not own.is_required() and (own.default, own.default_factory) != (usual.default, usual.default_factory):
            changed[name] = own.get_default(call_default_factory=True)
    return changed


if TYPE_CHECKING:
    _Explained = BaseModel
else:

    class _ExplainedCalls(type(BaseModel)):
        # Wrapping the call, not __init__, leaves the validation of nested tables to pydantic,
        # so that a message carries the whole path of the key.
        def __call__(cls, /, *values, **data):
            if values:
                keys = ", ".join(list(cls.model_fields)[:20])
                raise InputError(f"{cls.__name__} takes its values by name, as in key=value; its keys are {keys}")
            try:
                return super().__call__(**_without_numpy(data))
            except ValidationError as failure:
                raise InputError(explain(failure, data)) from None

    class _Explained(BaseModel, metaclass=_ExplainedCalls):
        pass


class Description(_Explained):
    """A frozen, validated table of keys. What is wrong with it is raised as an `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _know_every_key(cls, data: Any) -> Any:
        data = fold_keys(data)
        if isinstance(data, Mapping):
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            spellings = {fold(name): name for name in cls.model_fields}  # A user's parameter may be named `C`.
            data = {spellings.get(key, key): value for key, value in data.items()}
            for key in data:
                if key not in keys and key not in cls.model_fields:
                    raise ValueError(
                        f"unknown key '{key}'; {suggest(str(key), keys) if keys else 'this table takes no keys'}"
                    )
            # A file does not name the subclass, so its defaults count as given: they are checked, and saved.
            for name, default in changed_defaults(cls).items():
                if default is not None and name not in data and cls.model_fields[name].alias not in data:
                    data[name] = default
        return data

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, validated anew."""
        kept = {name: getattr(self, name) for name in self.model_fields_set}
        names = {fold(field.alias or name): name for name, field in type(self).model_fields.items()}
        return type(self)(**kept | {names.get(fold(key), fold(key)): value for key, value in changes.items()})

    # Pydantic would compare, copy and pickle the cached properties too, and these hold arrays.

    def _keys(self) -> dict[str, Any]:
        return {name: self.__dict__[name] for name in type(self).model_fields}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._keys() == other._keys()

    def __hash__(self) -> int:
        return hash(type(self))

    def __getstate__(self) -> dict[Any, Any]:
        return {**super().__getstate__(), "__dict__": self._keys()}

    def __copy__(self) -> Self:
        copy = super().__copy__()
        object.__setattr__(copy, "__dict__", self._keys())
        return copy
