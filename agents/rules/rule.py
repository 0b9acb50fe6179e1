"""What a rule is, how one is found, and the policy that a rule with values makes."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from importlib.metadata import entry_points
from itertools import compress
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintgym import catalog
from maintgym.catalog import SystemLike
from maintgym.engine.api import Memory, PolicyKernel, Stage
from maintgym.errors import InputError, UnsupportedError, suggest
from maintgym.model import BaseSystem
from maintgym.model.base import fold
from maintgym.model.features import check_supported
from maintgym.plugins import is_built_in

from ..compiled import CompiledPolicy
from .parameters import Parameter
from .work import episode_intervals

Values = NDArray[np.float64]
Given = Mapping[str, Any]

_RULES: dict[tuple[str, str], type["Rule"]] = {}


class Rule:
    """A kind of policy for one system: a compiled stage, and the parameters that it reads.

    A subclass sets `name`, `family` and `stage`, and implements `declare`. Defining it makes it the rule of
    that name for that family. The name and family of a built-in rule are refused.

    For a rule that is a plain Python function, `function_rule` is easier.

    Args:
        system: The description of the system.

    Attributes:
        name: The name under which `make_rule` and policy files find it.
        family: The family of systems that it is for.
        stage: It reads `f.observation`, `f.time` and what `pack` put at `f.policy`, and writes all of `f.action`.
        supports: The names of the features that it handles; any other is refused. With None, nothing is checked.
        needs_time: Whether the stage reads `f.time`.
        least_budget: Where costs vary little, tuning may still take this share of its usual limit on the episodes.
        starts_well: Whether the defaults are near the best values, so that tuning need not explore the whole range.
        later_parameters: The names or groups that older policy files lack. Their defaults must change nothing.
        parameters: What `declare` returned.

    Raises:
        UnsupportedError: The system has a feature that is not in `supports`.

    Examples:
        >>> import numpy as np
        >>> import maintgym
        >>> from maintgym_agents.rules import Parameter, Rule, Stage, pointer
        >>> @Stage
        ... def replace_worn(f):
        ...     level, seen = pointer(np.float64, f.policy)[0], pointer(np.float32, f.observation)
        ...     for unit in range(f.action_size):
        ...         pointer(np.int64, f.action)[unit] = 2 if seen[unit] >= level else 0
        >>> class CommonLevel(Rule):
        ...     name, stage = "common-level", replace_worn
        ...
        ...     def declare(self):
        ...         return [Parameter("level", 0, 1)]
        >>> policy = CommonLevel(maintgym.load("TwoOfThree")).policy({"level": 0.5})
        >>> policy([0.6, 0.2, 0.9, 0, 0, 0, 1])
        array([2, 0, 2])
    """

    name: ClassVar[str]
    family: ClassVar[str] = "components"
    stage: ClassVar[Stage]
    supports: ClassVar[Collection[str] | None] = None
    needs_time: bool = False
    least_budget: ClassVar[float] = 1.0
    starts_well: ClassVar[bool] = False
    later_parameters: ClassVar[Collection[str]] = ()

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            _register(cls)

    def __init__(self, system: BaseSystem) -> None:
        check_supported(system, self.supports, f"the rule '{getattr(self, 'name', type(self).__name__)}'")
        self.system: Any = system  # Each subclass knows the class of its family.
        self.parameters = tuple(self.declare())

    def __getstate__(self) -> dict[str, Any]:
        """A copy computes its cached properties again, since they may hold addresses."""
        kind = type(self)
        return {
            key: value for key, value in vars(self).items() if not isinstance(getattr(kind, key, 0), cached_property)
        }

    def declare(self) -> Sequence[Parameter]:
        """The parameters for `self.system`. Raise `UnsupportedError` with the reason if the rule does not fit it."""
        raise NotImplementedError

    def pack(self, memory: Memory, values: Values) -> int:
        """The address that the stage finds at `f.policy`: by default that of the values, as float64."""
        return memory.keep(values)

    def guesses(self) -> Sequence[Given]:
        """Promising values by name, which the tuner tries besides the defaults."""
        return ()

    def neighbours(self, values: Values) -> Sequence[Values]:
        """Promising changes of several values at once, which the tuner tries besides its changes of one value."""
        return ()

    def notes(self) -> dict[str, Any]:
        """What a reader of `policy.info` needs besides the parameters."""
        return {}

    def describe(self, values: Values) -> list[str]:
        """What the rule does with these values, in sentences. They become `policy.info["description"]`."""
        return []

    @property
    def work(self) -> float:
        """The size of an episode's simulation, which sets how many the tuner takes. 5e7 is about a second."""
        return episode_intervals(self.system) * max(self.system.layout.size, 4)

    @property
    def packing_work(self) -> float:
        """The work of one call of `pack`, in the unit of `work`, if that is worth counting."""
        return 0.0

    @property
    def bounds(self) -> tuple[Values, Values]:
        """The least and the largest finite value of each parameter."""
        return np.array([p.low for p in self.parameters], float), np.array([p.high for p in self.parameters], float)

    def read(self, given: Given) -> dict[int, float]:
        """Checked values by position. A group's name sets all its members that are not named themselves."""
        places: dict[str, list[int]] = {}
        for place, parameter in enumerate(self.parameters):
            for name in {fold(parameter.name), fold(parameter.group)} - {""}:
                places.setdefault(name, []).append(place)
        for name in given:
            if fold(name) not in places:
                hint = suggest(str(name), places) if places else "it has none"
                raise InputError(f"the rule '{self.name}' for {self.system.name} has no parameter '{name}'; {hint}")
        widest_first = sorted(given, key=lambda name: -len(places[fold(name)]))
        return {at: self.parameters[at].read(given[name]) for name in widest_first for at in places[fold(name)]}

    def values(self, given: Given | ArrayLike | None = None) -> Values:
        """A vector from values by name (the others at their default), or from any vector, moved into range."""
        if given is None or isinstance(given, Mapping):
            known = self.read(given or {})
            return np.array([known.get(at, p.default) for at, p in enumerate(self.parameters)], float)
        vector = np.asarray(given, dtype=float)
        if vector.shape != (len(self.parameters),) or np.isnan(vector).any():
            raise InputError(
                f"the rule '{self.name}' for {self.system.name} takes {len(self.parameters)} numbers, "
                "one for each parameter, and none may be NaN"
            )
        return np.array([p.snap(value) for p, value in zip(self.parameters, vector.tolist(), strict=True)], float)

    def show(self, values: Values) -> dict[str, str | float]:
        """The values by name, as people read them."""
        return {p.name: p.show(value) for p, value in zip(self.parameters, values.tolist(), strict=True)}

    def policy(self, given: Given | ArrayLike | None = None) -> "RulePolicy":
        """Make the policy with given values of the parameters.

        Args:
            given: Values by name, with the others at their defaults. Or a vector with the shape `(len(parameters),)`,
                whose entries are moved into their ranges.

        Returns:
            The policy, which can be evaluated and saved.

        Raises:
            InputError: A name is unknown, a value by name is out of its range, or the vector has a wrong shape.
        """
        return self._policy(self.values(given))

    def _policy(self, values: Values, info: Given | None = None) -> "RulePolicy":
        sentences = self.describe(values)
        return RulePolicy(self, values, {**(info or {}), "description": sentences} if sentences else info)

    def kernel(self, values: Values) -> PolicyKernel:
        """The compiled policy for values that are in range."""
        compiled = PolicyKernel(self.stage)
        compiled.params = self.pack(compiled, values)
        return compiled


def _import_rules(name: str, *, built_in_only: bool = False) -> None:
    """Import the installed modules that may define a rule of this name. Importing a module defines its rules."""
    entries = (*entry_points(group="maintgym.agents", name=name), *entry_points(group="maintgym.rules"))
    for entry in entries:
        if is_built_in(entry.module) or not built_in_only:
            entry.load()


def _register(rule: type[Rule]) -> None:
    """List a rule under its name and family. Only a user's own rule can be defined again, as in a notebook."""
    key = (fold(rule.name), rule.family)
    if not is_built_in(rule.__module__):
        _import_rules(key[0], built_in_only=True)
        earlier = _RULES.get(key)
        if earlier and is_built_in(earlier.__module__):
            raise InputError(
                f"{rule.__qualname__}: '{rule.name}' is a built-in rule for the {rule.family} family, and results "
                "and policy files under that name must mean the built-in one; give yours another name"
            )
        if earlier and earlier.__module__ != rule.__module__ and earlier.__qualname__ != rule.__qualname__:
            warnings.warn(
                f"the rule '{rule.name}' now means {rule.__module__}.{rule.__qualname__}, "
                f"and no longer {earlier.__module__}.{earlier.__qualname__}",
                stacklevel=3,
            )
    _RULES[key] = rule


def rules_named(name: str) -> list[type[Rule]]:
    """The rules of this name, one for each family that has one."""
    _import_rules(fold(name))
    return [rule for (known, _), rule in _RULES.items() if known == fold(name)]


def make_rule(name: str, system: SystemLike) -> Rule:
    """Make the rule of a name for a system, to tune it or to give it values yourself.

    Args:
        name: The name of the rule, such as `"threshold"`.
        system: A catalogue name, the path of a system file, or a description. See `maintgym.load`.

    Returns:
        The rule for the system's family.

    Raises:
        InputError: No rule has this name.
        UnsupportedError: The rule does not fit this system.

    Examples:
        >>> from maintgym_agents.rules import make_rule
        >>> rule = make_rule("threshold", "TwoOfThree")
        >>> [(parameter.name, parameter.high) for parameter in rule.parameters[:2]]
        [('pump-a.repair_from', 12.0), ('pump-a.replace_from', 12.0)]
    """
    loaded = catalog.load(system)
    name = fold(name)
    if (name, loaded.family) not in _RULES:
        _import_rules(name)  # Only installed modules are tried, as the name may come from a file.
    if (name, loaded.family) in _RULES:
        return _RULES[name, loaded.family](loaded)
    if families := sorted(family for known, family in _RULES if known == name):
        raise UnsupportedError(
            f"the rule '{name}' is for the {' or '.join(families)} family, and {loaded.name} is of the "
            f"{loaded.family} family"
        )
    hint = suggest(name, sorted({known for known, _ in _RULES}))
    raise InputError(f"unknown rule '{name}'; {hint} (for a rule of your own, first import the module that defines it)")


class RulePolicy(CompiledPolicy):
    """A rule with values. `info["parameters"]` shows them by name, in the system file's units."""

    kind = "rule"

    def __init__(self, rule: Rule, values: Values, info: Given | None = None) -> None:
        shown = {"rule": rule.name, "parameters": rule.show(values), **rule.notes()}
        super().__init__(rule.system, {**(info or {}), **shown})
        self.rule = rule
        self.values = values

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.rule, self.values, self.info)

    def __repr__(self) -> str:
        return f"RulePolicy({self.rule.name!r}, {self.system.name!r}, {self.info['parameters']})"

    @property
    def needs_time(self) -> bool:
        return self.rule.needs_time

    def _compile(self) -> PolicyKernel:
        return self.rule.kernel(self.values)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        own = type(self.rule)
        named = own if "name" in vars(own) else _RULES.get((fold(self.rule.name), own.family), own)
        if (own.stage, own.pack) != (named.stage, named.pack):
            raise InputError(
                f"{own.__qualname__} acts differently from the rule '{self.rule.name}' whose name it inherits, so its "
                "policy would load as that rule: give it a `name` of its own"
            )
        return {"values": self.values}

    @classmethod
    def from_arrays(cls, system: Any, arrays: Mapping[str, NDArray[Any]], info: Given) -> Self:
        rule = make_rule(str(info["rule"]), system)
        names, stored = list(info["parameters"]), rule.values()
        is_stored = [p.name in names or (p.group or p.name) not in rule.later_parameters for p in rule.parameters]
        expected = [p.name for p in compress(rule.parameters, is_stored)]
        if names == expected and arrays["values"].shape == (len(names),):
            stored[is_stored] = arrays["values"]
            if np.allclose(values := rule.values(stored), stored):
                return cls(rule, values, info)
        raise ValueError(f"its parameters are not those of the rule '{rule.name}'")
