"""What every wear process shares: its name, and how it is stored and sent to another process."""

import pickle
import re
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from maintgym.errors import InputError
from maintgym.model.base import Description, Positive, fold
from maintgym.model.distributions import EffectDistribution, check_positive
from maintgym.model.user_code import code_digest, is_library

DEFINED: list[type["Process"]] = []
"""Every class of process that this program has defined, oldest first."""

_RESERVED_KEYS = ("power", "effects", "unit_effect", "code", "can_fall")


def name_key(name: str) -> str:
    """What counts of a process's name: `InverseGaussianWear` and `inverse-gaussian` are the same."""
    key = re.sub(r"[-_ ]", "", fold(name))
    return key.removesuffix("wear") or key


class Process(Description):
    """What continuous wear, stage wear and lives share.

    Attributes:
        process: Its name in a system file. It follows from the class: `CrackGrowthWear` is "crack-growth".
        effects: The weights of the system's shared random effects. For stages and lives, their sum is a speed.
        unit_effect: The distribution of a factor that every new unit draws.
        can_fall: Whether the wear can go down by itself.
        includes_shocks: Whether the process accounts for the component's shocks itself.
        takes_damage: Whether it has a level that a shock can add to.
    """

    process: str = ""
    effects: dict[str, Positive] = Field(default_factory=dict)
    unit_effect: EffectDistribution | None = None

    scaled_parameter: ClassVar[str | None] = None
    can_fall: ClassVar[bool] = False
    includes_shocks: ClassVar[bool] = False
    takes_damage: ClassVar[bool] = True

    def __init_subclass__(cls, *, abstract: bool = False, **options: Any) -> None:
        super().__init_subclass__(**options)
        if abstract:
            return
        for key in cls.__annotations__:
            if fold(key) in _RESERVED_KEYS and "ClassVar" not in str(cls.__annotations__[key]):
                raise InputError(f"{cls.__name__}: maintgym uses the key '{key}' itself, so rename this parameter")
        words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|_", "-", cls.__name__.strip("_")).casefold()
        name = fold(vars(cls).get("process", words.removesuffix("-wear")))
        if any(other.is_built_in() and name_key(other.process_name()) == name_key(name) for other in DEFINED):
            raise InputError(f"{cls.__name__}: '{name}' is the name of a built-in process, so rename this class")
        cls.__annotations__["process"] = str
        cls.process = name
        DEFINED.append(cls)

    @classmethod
    def process_name(cls) -> str:
        """Its name in a system file."""
        return str(cls.model_fields["process"].default)

    @classmethod
    def is_built_in(cls) -> bool:
        """Whether it comes with maintgym, so that its code is no part of a system's fingerprint."""
        return cls.__module__.startswith("maintgym.model.processes.")

    @classmethod
    def code_digest(cls) -> str:
        """A digest of its methods, and of the helpers and constants that they read."""
        return code_digest(cls)

    @classmethod
    def parameter_names(cls) -> list[str]:
        """The names of its own parameters, without the keys that every process has."""
        return [name for name in cls.model_fields if name != "process" and name not in _RESERVED_KEYS]

    @classmethod
    def locate(cls, method: str) -> str:
        """A method's name with its file and line, for a message."""
        code = getattr(getattr(cls, method), "__code__", None)
        place = f" ({Path(code.co_filename).name}, line {code.co_firstlineno})" if code else ""
        return f"{cls.__name__}.{method}{place}"

    def stored_keys(self, keys: dict[str, Any]) -> dict[str, Any]:
        """Complete some of its keys to all that identifies it: for a user's process, that includes its code."""
        if self.is_built_in():
            return keys
        own = self.model_dump(mode="json", include=set(self.parameter_names()), exclude_none=True)
        common = {key: value for key, value in keys.items() if key in _RESERVED_KEYS}
        falls = {"can_fall": True} if self.can_fall else {}
        parameters = {fold(name): value for name, value in own.items()}
        return {"process": self.process, **parameters, **common, "code": self.code_digest(), **falls}

    def __reduce__(self) -> str | tuple[Any, ...]:
        """A researcher's process takes its code along, so that it also runs on a worker that lacks their files."""
        if self.is_built_in():
            return _blank, (type(self),), self.__getstate__()
        from maintgym.usercode.pickling import pickle_with_code

        return _unpickle_blank, (pickle_with_code(type(self), is_library),), self.__getstate__()

    def is_available(self) -> bool:
        """False for a stored process whose code is not here. Calling its methods then says so."""
        return True

    @model_validator(mode="after")
    def _has_its_own_name(self) -> Self:
        if self.process != self.process_name():
            raise ValueError(f"process: should be '{self.process_name()}', not '{self.process}'")
        check_positive(self.unit_effect, "'unit_effect'")
        return self

    @property
    def has_random_effects(self) -> bool:
        """Whether units differ in how fast they wear."""
        return bool(self.effects or self.unit_effect)

    @property
    def scaled_value(self) -> float:
        """What the shared effects add to, and the unit's then multiplies. For stages and lives that gives a speed."""
        return 0.0 if self.effects else 1.0

    def step_moments(self, span: float, failure_level: float) -> tuple[float, float]:
        """The mean and the variance of a typical step's increment, with the failure level as the unit of wear."""
        raise NotImplementedError


def _blank(kind: type[Process]) -> Process:
    return kind.__new__(kind)


def _unpickle_blank(pickled_class: bytes) -> Process:
    return _blank(pickle.loads(pickled_class))
