"""A whole system written as a Python class."""

import dataclasses
import typing
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, SupportsIndex

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, model_validator

from maintgym.errors import InputError, suggest
from maintgym.model.base import fold
from maintgym.model.base_system import LABELS, BaseSystem
from maintgym.model.declarations import Declarations
from maintgym.model.enumeration import table_of
from maintgym.model.families import resolve
from maintgym.model.layout import Layout
from maintgym.model.seen import as_seen
from maintgym.model.sending import reduce_with_code
from maintgym.model.stored import DEFINED, keys_with_summary
from maintgym.model.transition_table import Table
from maintgym.model.user_code import code_digest, words_in
from maintgym.model.variables import Real
from maintgym.plugins import is_built_in


class CustomSystem(BaseSystem):
    """The base class of a system of your own, which you write in Python.

    Its parameters are annotated fields, as in a dataclass, and so are `horizon`, `discount` and `interval`. A subclass
    declares `state` and `actions`, as class attributes or as properties, and defines `step`, `transitions` or both.
    Within its methods, a parameter that is a list of numbers is a read-only array.

    Attributes:
        state: A `Real` or an `Integer` for each variable of the state, by name.
        observation: The same for what a policy sees. By default it sees the state. A variable that the state has
            too is copied from there, and `observe` computes any other. With a horizon, the time left follows.
        actions: The names of the actions. Or a dict with such names for each agent; `action` is then an array.
            The first action should be to do nothing.
        central_only: The names of observed variables, or `"time_left"`, that no agent of the PettingZoo env sees.
        even_steps: False if `step` sets `info.duration`.
        may_end_early: True if `step` sets `info.terminated`.
        cost_scale: The money that a reward of -1 stands for. By default, the largest cost met in a short trial.
        compiled: False runs the methods in plain Python, where `print` and a debugger work as usual.
        lists_all_states: True solves for every state within the bounds, and not only for those that can be reached.

    Examples:
        >>> import maintgym
        >>> class Filter(maintgym.CustomSystem):
        ...     price: float = 4.0
        ...     state = {"dirt": maintgym.Integer(0, 5)}
        ...     actions = ("nothing", "clean")
        ...
        ...     def transitions(self, state, action):
        ...         if action == 1:
        ...             return [(1.0, {"dirt": 0}, self.price)]
        ...         return [(0.5, {}, state.dirt), (0.5, {"dirt": min(state.dirt + 1, 5)}, state.dirt)]
        >>> round(maintgym.train(Filter, "optimal").info["optimum"], 3)
        1.2
    """

    model_config = ConfigDict(validate_default=True)  # So that `rate: float = 1` is a float.

    family: str = "custom"

    state: ClassVar[Mapping[str, Real]] = {}
    observation: ClassVar[Mapping[str, Real] | None] = None
    actions: ClassVar[Sequence[str] | Mapping[str, Sequence[str]]] = ()
    central_only: ClassVar[Sequence[str]] = ()
    even_steps: ClassVar[bool] = True
    may_end_early: ClassVar[bool] = False
    compiled: ClassVar[bool] = True
    lists_all_states: ClassVar[bool] = False
    if not TYPE_CHECKING:
        cost_scale: ClassVar[float]  # So that a subclass may set a plain number.

    def start(self, state: Any, rng: Any) -> None:
        """Set the state in which an episode starts.

        Args:
            state: Each variable is 0, or the bound that is nearest to 0, until this sets it.
            rng: The random numbers, with the methods of `numpy.random.Generator`.
        """

    def step(self, state: Any, action: Any, info: Any, rng: Any) -> None:
        """Carry out an action, and run until the next decision. It returns nothing.

        Args:
            state: The variables, such as `state.wear`. Change them in place.
            action: The action's number, or an array with one number for each agent.
            info: Add the step's costs to `cost`, or to the parts that an env's `info` has, such as
                `preventive_cost`. It also takes `downtime`, `failures`, `replacements`, `shocks`, `duration` and
                `terminated`, and `time` is the clock at the start of the step.
            rng: The random numbers. `rng.stream(name, number)` gives a separate stream for one source of randomness.
        """
        raise NotImplementedError

    def observe(self, state: Any, observation: Any) -> None:
        """Set the variables of the observation that are not copied from the state.

        Args:
            state: It can only be read. Draw the error of a sensor in `step`, and keep the reading in the state.
            observation: The variables to set.
        """

    def allows(self, observation: Any, *action: int) -> bool:
        """Whether an action can be taken. One that cannot is masked, and is replaced by the first one that can.

        Args:
            observation: The variables that the policy sees.
            *action: The action's number. If `actions` is a dict, the agent's number and then that agent's action.

        Returns:
            True if it is allowed.
        """
        return True

    def redraw(self, state: Any, rng: np.random.Generator) -> None:
        """Draw the hidden variables again, given what a policy knows. `env.branch()` calls it. It is never compiled.

        Args:
            state: Change its hidden variables in place, and leave the observation as it is.
            rng: A NumPy generator.
        """

    def transitions(self, state: Any, action: Any) -> Iterable[tuple[float, Mapping[str, Any], Any]]:
        """List all that can happen in one step. This gives `optimal` and regret. It is never compiled.

        Args:
            state: It can only be read.
            action: As in `step`. Only allowed actions are asked for.

        Returns:
            For each outcome: its probability, a dict with the variables that change, and its cost.
            In place of the cost there may be a dict with the keys that `step` can set in `info`.
        """
        raise NotImplementedError

    def start_states(self) -> Iterable[tuple[float, Mapping[str, Any]]]:
        """List the states in which an episode can start. `transitions` needs this if `start` draws random numbers.

        Returns:
            For each start: its probability, and a dict with the variables that are not 0.
        """
        raise NotImplementedError

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        names: dict[str, str] = {}
        for name, field in cls.model_fields.items():
            if name in ("format", "stored") or (name not in CustomSystem.model_fields and hasattr(CustomSystem, name)):
                raise InputError(
                    f"{cls.__name__}: every system uses the name '{name}', so it cannot be a parameter: choose "
                    "another name or, if you meant to set it, leave out the annotation"
                )
            if np.ndarray in (field.annotation, typing.get_origin(field.annotation)):
                raise InputError(
                    f"{cls.__name__}: annotate '{name}' as list[float], or list[list[float]] for a matrix. It takes "
                    "an array, and your methods see an array"
                )
            if names.setdefault(fold(name), name) != name:
                raise InputError(
                    f"{cls.__name__}: the parameters '{name}' and '{names[fold(name)]}' differ only in letter case: "
                    "rename one of them"
                )
        if not is_built_in(cls.__module__):
            DEFINED.append(cls)

    @model_validator(mode="before")
    @classmethod
    def _know_every_key(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or cls.model_fields["family"].default != "custom":
            return super()._know_every_key(data)  # type: ignore[operator]
        names = {fold(name): name for name in cls.model_fields}  # A parameter may have capital letters.
        for key in data:
            if fold(key) not in names:
                raise ValueError(f"unknown key '{key}'; {suggest(str(key), names.values())}")
        own_name = cls.model_fields["name"].default
        named = {"name": cls.__name__} if own_name == BaseSystem.model_fields["name"].default else {}
        return named | {names[fold(key)]: value for key, value in data.items()}

    @model_validator(mode="after")
    def _has_a_valid_clock(self) -> Self:
        if self.family != type(self).model_fields["family"].default:
            raise ValueError("'family' follows from the class, and cannot be changed: leave it out")
        # A subclass that gives these a new default has dropped their conditions.
        BaseSystem(**{key: getattr(self, key) for key in BaseSystem.model_fields})
        return self

    @cached_property
    def seen(self) -> Self:
        """This system as its methods see it, with arrays for its lists of numbers."""
        seen = as_seen(self)
        vars(seen).update(vars(self).get("_tables", {}))
        return seen

    @cached_property
    def declarations(self) -> Declarations:
        """The checked declarations."""
        try:
            return Declarations(self.seen, CustomSystem)
        except InputError as error:
            raise InputError(f"{type(self).__name__}: {error}") from error.__cause__

    @cached_property
    def layout(self) -> Layout:
        layout = self.declarations.layout
        central_only = tuple(self.seen.central_only)
        known = [*self.declarations.observation.declared, "time_left"]
        for name in central_only:
            if name not in known:
                raise InputError(
                    f"{type(self).__name__}: `central_only` should list observed variables, but '{name}' is not "
                    f"observed; {suggest(str(name), known)}"
                )
        return dataclasses.replace(layout, central_only=central_only)

    @property
    def transition_table(self) -> Table:
        """All states and transitions, or an `UnsupportedError` that says why they cannot be listed."""
        return table_of(self)

    @cached_property
    def cost_scale(self) -> float:
        if "step" in self.declarations.methods:
            return resolve("maintgym.engine.custom:largest_cost")(self)
        return self.transition_table.largest_cost or 1.0

    def action_masks(self, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
        if "allows" not in self.declarations.methods:
            return super().action_masks(observations)
        if "step" in self.declarations.methods:
            return resolve("maintgym.engine.custom:action_masks")(self, observations)
        return self.transition_table.action_masks(observations)

    @cached_property
    def _tables(self) -> dict[str, Any]:
        """The values of the researcher's cached properties. They may come from files, so they count as parameters."""
        own = [kind for kind in type(self).__mro__ if not is_built_in(kind.__module__)]
        names = {name for kind in own for name, member in vars(kind).items() if isinstance(member, cached_property)}
        return {name: getattr(self.seen, name) for name in sorted(names - {"cost_scale"})}

    def _essence(self) -> dict[str, Any]:
        methods = (getattr(type(self), name) for name in ("start", "step", "observe", "allows", "transitions"))
        if self.family != "custom" and all(is_built_in(method.__module__) for method in methods):
            return super()._essence()
        return {
            "keys": self.model_dump(mode="json", exclude=set(LABELS)),
            "code": code_digest(type(self), self._tables),
        }

    def _own_keys(self) -> dict[str, Any] | None:
        if self.family != "custom":
            return None
        keys = {"family": self.family, "class": type(self).__name__, **self.model_dump(mode="json")}
        return keys_with_summary(self, keys, has_masks="allows" in self.declarations.methods)

    def _why_no_start_options(self) -> str:
        """Why `reset` cannot set the variables of the state, or "" if it can."""
        return ""

    def why_no_availability(self) -> str:
        if self.family == "custom" and "downtime" not in words_in(type(self)):
            return "its steps do not report a `downtime`"
        return ""

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        """A worker gets the tables and the fingerprint too, as it may lack the files that they came from."""
        if self.family != "custom":
            return super().__reduce_ex__(protocol)
        return reduce_with_code(self, {"fingerprint": self.fingerprint, "_tables": self._tables})
