"""A researcher's plain function as a rule: tuned, compiled and saved like the built-in ones."""

import inspect
import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import entry_points
from pathlib import Path
from types import FunctionType
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import PlainPolicy, PolicyKernel
from maintgym.errors import InputError, suggest
from maintgym.model import BaseSystem
from maintgym.model.base import fold
from maintgym.model.user_code import code_digest

from .agents import RuleAgent
from .parameters import Parameter
from .rule import Given, Rule, RulePolicy, Values
from .work import PYTHON_CALL_WORK, episode_intervals

_DEFINITIONS_KEPT = 16


@dataclass(frozen=True, eq=False)
class Definition:
    """A function, with what `function_rule` was told about it."""

    function: FunctionType
    parameters: tuple[Parameter, ...]
    per_component: tuple[str, ...]


# The rules that this process has seen, by name, with the latest last. A saved policy finds its function here.
_definitions: dict[str, deque[Definition]] = defaultdict(lambda: deque(maxlen=_DEFINITIONS_KEPT))


def function_rule(
    *parameters: Parameter, per_component: Collection[str] = ()
) -> Callable[[Callable[..., Any]], type[RuleAgent]]:
    """Make an agent of a plain function that returns the action for one observation.

    The function gets its arguments by their names: `observation` (or `obs`), any block of the system's layout such as
    `wear`, `time`, and the parameters. It returns a number for each entry of the action.

    Args:
        *parameters: The parameters to tune. The function gets a float, an int if the parameter takes only whole
            numbers, or the label of a `Parameter.choice`.
        per_component: The names of the parameters that have a value for each component. The function gets an array.

    Returns:
        A decorator. It gives a subclass of `RuleAgent`, whose attribute `function` is the plain function.

    Raises:
        InputError: The decorated object is not a plain function, or its arguments do not fit the parameters.

    Examples:
        >>> from maintgym_agents.rules import Parameter, function_rule
        >>> @function_rule(Parameter("level", 0, 1))
        ... def replace_from_level(wear, level):
        ...     return 2 * (wear >= level)
        >>> policy = replace_from_level(parameters={"level": 0.5}).train("TwoOfThree")
        >>> policy([0.6, 0.2, 0.9, 0, 0, 0, 1])
        array([2, 0, 2])
    """
    if len(parameters) == 1 and isinstance(parameters[0], FunctionType):  # It was used without parentheses.
        return function_rule()(parameters[0])
    arrays = (per_component,) if isinstance(per_component, str) else tuple(per_component)

    def decorate(function: Callable[..., Any]) -> type[RuleAgent]:
        function = getattr(function, "py_func", function)  # The author's own `njit` would not check indices.
        if not isinstance(function, FunctionType):
            raise InputError(f"function_rule takes a plain function, not {function!r:.80}")
        definition = Definition(function, parameters, arrays)
        _check(definition)
        code_digest(function)  # This reads the source now, before its file can be edited.
        _remember(definition)
        members = {name: getattr(function, name) for name in ("__module__", "__qualname__", "__doc__")}
        members |= {"rule": function.__name__, "definition": definition, "function": staticmethod(function)}
        return type(function.__name__, (FunctionRuleAgent,), members)

    return decorate


def _check(definition: Definition) -> None:
    subject = f"the rule '{definition.function.__name__}'"
    arguments = inspect.signature(definition.function, follow_wrapped=False).parameters
    names: list[str] = []
    for parameter in definition.parameters:
        if not isinstance(parameter, Parameter):
            raise InputError(f"{subject}: declare each parameter as Parameter(name, low, high), not {parameter!r:.80}")
        name = parameter.name
        if name not in arguments:
            raise InputError(f"{subject} declares '{name}', but has no such argument; {suggest(name, arguments)}")
        if fold(name) in map(fold, names):
            raise InputError(f"{subject} declares '{name}' twice")
        if not -np.inf < parameter.low <= parameter.high < np.inf or (parameter.log and parameter.low <= 0):
            raise InputError(f"{subject}: '{name}' needs a finite range from low to high, above 0 if it has log=True")
        if name in definition.per_component and _has_text_labels(parameter):
            raise InputError(f"{subject}: '{name}' is a choice among texts, so it cannot be in per_component")
        names.append(name)
    for name in definition.per_component:
        if name not in names:
            raise InputError(f"{subject} has '{name}' in per_component, but declares no such parameter")


def _remember(definition: Definition) -> None:
    known = _definitions[definition.function.__name__]
    if definition not in known:
        known.append(definition)


def _has_text_labels(parameter: Parameter) -> bool:
    return any(isinstance(label, str) for label in parameter.labels)


def _as_argument(parameter: Parameter, values: Values) -> NDArray[Any]:
    """Some values of one parameter, in the type that the function gets. A text is given by its index."""
    if parameter.labels:
        indices = values.astype(np.int64)
        return indices if _has_text_labels(parameter) else np.array(parameter.labels)[indices]
    is_whole = parameter.step > 0 and parameter.step % 1 == 0 and parameter.low % 1 == 0 and not parameter.never
    return values.astype(np.int64 if is_whole else float)


def _component_names(system: BaseSystem) -> list[str]:
    """Where a system has no components, each entry of the action counts as one."""
    return list(system.component_names) or [choice.name for choice in system.layout.choices]


class FunctionRulePolicy(RulePolicy):
    """A function rule with values. Its file holds the values and a digest of the code, but not the code."""

    kind = "function-rule"

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {"values": self.values}

    @classmethod
    def from_arrays(cls, system: Any, arrays: Mapping[str, NDArray[Any]], info: Given) -> Self:
        name = str(info["rule"])
        saved = info["function"]
        rule = FunctionRule(system, _find_definition(name, saved))
        values = np.asarray(arrays["values"], float)
        has_same_names = list(info["parameters"]) == [parameter.name for parameter in rule.parameters]
        if not has_same_names or rule.show(rule.values(values)) != info["parameters"]:
            raise InputError(
                f"the parameters of the rule '{name}' or their ranges have changed since the policy was saved: "
                "train it again, or name the earlier code"
            )
        if saved["code"] != rule.code:
            warnings.warn(
                f"the code of the rule '{name}' has changed since its policy was saved, "
                "so the saved parameters are used with code that they were not tuned for",
                stacklevel=4,
            )
        return cls(rule, rule.values(values), info)


def _find_definition(name: str, saved: Given) -> Definition:
    """The known rule of this name, with the saved code if there is one. The file's name is only shown, never used."""

    def unchanged() -> list[Definition]:
        return [known for known in _definitions.get(name, ()) if code_digest(known.function) == saved["code"]]

    if not unchanged():
        for entry in (*entry_points(group="maintgym.agents"), *entry_points(group="maintgym.rules")):
            if entry.attr in (name, None):  # An installed agent that is this function, or a module of rules.
                entry.load()
    if candidates := unchanged() or _definitions.get(name):
        return candidates[-1]
    reference = f"{saved['file']}:{name}"
    raise InputError(
        f"this policy runs your own rule '{name}', and a policy file never makes maintgym import code. Name it "
        f"with --import {saved['file']} or load_policy(..., rule={reference!r}), or import its module first"
    )


class FunctionRule(Rule):
    """The rule that a plain function makes for one system, of any family."""

    def __init__(self, system: BaseSystem, definition: Definition) -> None:
        self.definition = definition
        self.name = definition.function.__name__  # type: ignore[misc]
        super().__init__(system)
        self.needs_time = self._plain.needs_time
        self.code = code_digest(definition.function)
        _remember(definition)

    def declare(self) -> Sequence[Parameter]:
        declared = []
        for parameter in self.definition.parameters:
            if parameter.name in self.definition.per_component:
                names = [f"{component}.{parameter.name}" for component in _component_names(self.system)]
                declared += [replace(parameter, name=name, group=parameter.name) for name in names]
            else:
                declared.append(parameter)
        return declared

    def _arguments(self, values: Values) -> dict[str, Any]:
        """The values by the names of the function's arguments."""
        arguments = {}
        start = 0
        for parameter in self.definition.parameters:
            is_array = parameter.name in self.definition.per_component
            count = len(_component_names(self.system)) if is_array else 1
            converted = _as_argument(parameter, values[start : start + count])
            arguments[parameter.name] = converted if is_array else converted.item()
            start += count
        return arguments

    @cached_property
    def _plain(self) -> PlainPolicy:
        labels = {one.name: one.labels for one in self.definition.parameters if _has_text_labels(one)}
        return PlainPolicy(self.definition.function, self.system.layout, self._arguments(self.values()), labels)

    def _policy(self, values: Values, info: Given | None = None) -> RulePolicy:
        return FunctionRulePolicy(self, values, info)

    def kernel(self, values: Values) -> PolicyKernel:
        return self._plain.kernel(self._arguments(values))

    def notes(self) -> dict[str, Any]:
        file = Path(self.definition.function.__code__.co_filename).name
        return {"function": {"file": file if file.endswith(".py") else "FILE.py", "code": self.code}}

    @property
    def work(self) -> float:
        return super().work + episode_intervals(self.system) * self._plain.in_python * PYTHON_CALL_WORK


class FunctionRuleAgent(RuleAgent):
    """The base of the agents that `function_rule` makes."""

    definition: ClassVar[Definition]
    function: ClassVar[Callable[..., Any]]

    @classmethod
    def supported_features(cls) -> None:
        """Nothing is checked, even if the function has the name of a built-in rule."""

    def _make_rule(self, system: BaseSystem) -> Rule:
        return FunctionRule(system, self.definition)
