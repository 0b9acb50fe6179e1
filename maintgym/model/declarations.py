"""What a custom system declares about itself, checked and put in order."""

import difflib
import inspect
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from maintgym.errors import InputError
from maintgym.model.layout import Choice, Layout
from maintgym.model.user_code import words_in
from maintgym.model.variables import Variables
from maintgym.plugins import is_built_in

if TYPE_CHECKING:
    from maintgym.model.custom import CustomSystem

COST_KEYS = (
    "inspection_cost",
    "preventive_cost",
    "corrective_cost",
    "setup_cost",
    "failure_cost",
    "downtime_cost",
    "running_cost",
    "spares_cost",
)
STEP_KEYS = (*COST_KEYS, "duration", "downtime", "failures", "replacements", "shocks", "terminated")
"""What a step can report, besides a plain `cost`, which counts as running cost."""

_METHODS = {
    "start": ("state", "rng"),
    "step": ("state", "action", "info", "rng"),
    "observe": ("state", "observation"),
    "allows": ("observation", "action"),
    "redraw": ("state", "rng"),
    "transitions": ("state", "action"),
    "start_states": (),
}
_SETTINGS = ("horizon", "discount", "interval", "truncation", "observation", "cost_scale")
_OTHER_WORDS = {"reset": "start", "action_mask": "allows", "action_masks": "allows", "discount_factor": "discount"}


class Declarations:
    """The declarations of one custom system.

    Attributes:
        state: The variables of its state.
        observation: Those of its observation.
        shown: The variables that are copied from the state to the observation.
        has_entries: Whether an action is an array of named entries, and not one number.
        methods: The names of the methods that it defines.
    """

    def __init__(self, system: "CustomSystem", base: type) -> None:
        self._system = system
        self.methods = {name for name in _METHODS if getattr(type(system), name) is not getattr(base, name)}
        self.state = Variables(system.state, "state")
        self.observation = Variables(system.state if system.observation is None else system.observation, "observation")
        self.has_entries = isinstance(system.actions, Mapping)
        self.shown = [name for name in self.observation.declared if self._is_in_state(name)]
        self.layout = Layout((*self.observation.blocks(), *system._clock_blocks()), self._choices())
        self._check_methods()
        _warn_of_misspellings(type(system), base)

    def _is_in_state(self, name: str) -> bool:
        seen = self.observation.declared[name]
        kept = self.state.declared.get(name)
        if kept is not None and (kept.dtype, kept.shape) == (seen.dtype, seen.shape):
            return True
        if "observe" not in self.methods:
            raise InputError(
                f"the observation has a variable '{name}', but the state has none of this name, type and size: define "
                "a method `observe` that computes it"
            )
        return False

    def _choices(self) -> tuple[Choice, ...]:
        actions: Any = self._system.actions
        entries = dict(actions) if self.has_entries else {"action": actions}
        for name, options in entries.items() or [("", ())]:
            is_list = isinstance(options, Sequence) and not isinstance(options, str) and len(options) > 0
            if not (isinstance(name, str) and is_list):
                raise InputError(
                    '`actions` should be a list of names, such as ("nothing", "replace"), or a dict with such a list '
                    f"for each agent, not {actions!r:.60}"
                )
            if name == "interval" and not all(map(_is_number, options)):
                raise InputError(
                    "the options of an action entry named 'interval' should be positive lengths of time, not "
                    f"{options!r:.60}"
                )
        counts = {one.shape[0] for one in self.observation.declared.values() if one.per_agent}
        agents = max(counts, default=0)
        sizes = {len(options) for options in list(entries.values())[:agents]}
        if len(counts) > 1 or agents > len(entries) or len(sizes) > 1:
            raise InputError(
                "variables with per_agent=True need one row for each agent. The agents are the first entries of "
                f"`actions`, and must all have the same number of options. Here the variables have {sorted(counts)} "
                f"rows, and `actions` has {len(entries)} entries"
            )
        return tuple(
            Choice(name, tuple(map(str, options)), per_component=index < agents)
            for index, (name, options) in enumerate(entries.items())
        )

    def _check_methods(self) -> None:
        system = self._system
        if not self.methods & {"step", "transitions"}:
            raise InputError("the class needs a method step(self, state, action, info, rng), or a method `transitions`")
        if {"step", "start_states"} <= self.methods and "start" not in self.methods:
            raise InputError(
                "the class has `step` and `start_states`, so it also needs a method `start` that draws one of those "
                "start states"
            )
        for name in self.methods:
            wanted = ("observation", "agent", "action") if name == "allows" and self.has_entries else _METHODS[name]
            try:
                inspect.signature(getattr(system, name)).bind(*wanted)
            except TypeError:
                raise InputError(
                    f"the method `{name}` has the wrong parameters: it should be {name}({', '.join(['self', *wanted])})"
                ) from None
        if system.may_end_early and system.criterion == "long-run":
            raise InputError("a system that may end early needs a 'horizon' or a 'discount'")

    def complaint_about_step(self, info: Mapping[str, Any], usual_duration: float) -> str | None:
        """What is wrong with the report of a step, or None."""
        for key, value in info.items():
            if not math.isfinite(value):
                return f"info.{key} is {'NaN' if math.isnan(value) else 'infinite'}"
            if value < 0 and not key.endswith("cost"):
                return f"info.{key} is {value:g}, which is negative"
        if info["duration"] != usual_duration and self._system.even_steps:
            return "the step sets info.duration, so the class must say `even_steps = False`"
        if info["duration"] == 0:
            return "info.duration is 0, but a step must take some time"
        if info["downtime"] > max(info["duration"], self._system.interval) * (1 + 1e-9):
            return f"info.downtime is {info['downtime']:g}, but the step lasts only {info['duration']:g}"
        if info["terminated"] and not self._system.may_end_early:
            return "the step sets info.terminated, so the class must say `may_end_early = True`"
        return None


def _warn_of_misspellings(kind: Any, base: Any) -> None:
    """Warn of a parameter or a method that nothing uses, and that looks like one of ours which the class lacks."""
    classes = [one for one in kind.__mro__ if not is_built_in(one.__module__) and issubclass(one, base)]
    names = {name for one in classes for name in (*vars(one), *inspect.get_annotations(one))}
    lacking = [name for name in (*_METHODS, *_SETTINGS) if name not in names]
    for name in sorted(names - {*dir(base), *base.model_fields}):
        meant = [_OTHER_WORDS[name]] if name in _OTHER_WORDS else difflib.get_close_matches(name, lacking, 1, 0.76)
        if meant and meant[0] in lacking and name not in words_in(kind):
            warnings.warn(f"{kind.__name__}: nothing uses '{name}'; did you mean '{meant[0]}'?", stacklevel=1)


def _is_number(option: Any) -> bool:
    try:
        return float(option) > 0
    except (TypeError, ValueError):
        return False
