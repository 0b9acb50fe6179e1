"""What every family of systems shares: a name, a clock, a score and a layout."""

import hashlib
import json
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from maintgym.model.base import Description, Name, Positive, built_in_base, changed_defaults
from maintgym.model.distributions import Law
from maintgym.model.features import Feature, find_features
from maintgym.model.layout import Block, Layout

FORMAT = 1
MAX_STEPS = 1_000_000
_USUAL_TRUNCATION_STEPS = 200

Criterion = Literal["total", "discounted", "long-run"]

LABELS = ("name", "description", "source", "source_policy")
"""The keys of every system that bear neither on its dynamics nor on its costs."""

_NOT_IN_FINGERPRINT: dict[str, Any] = {
    **dict.fromkeys(LABELS, True),
    "components": {"__all__": {"new_reading", "reading_falls", "ratings"}},
}


class Timing(NamedTuple):
    """When the decisions of a system fall.

    Attributes:
        step_lengths: The lengths that a step can be given, by their number in the action. Without a choice, just one.
        random_life: The distribution of the time at which an episode ends, if that is random.
        final_visit: Whether one more step of no length follows an inspection that falls on the horizon.
    """

    step_lengths: tuple[float, ...]
    random_life: Law | None = None
    final_visit: bool = False


class BaseSystem(Description):
    """The base class of all descriptions of systems, with the keys that every family has.

    A description is frozen, and is checked when it is made: a wrong key or value raises an `InputError`. Its method
    `replace` gives a copy with other values. Time, money and wear may be in any unit, as long as all keys use the same.

    Attributes:
        family: The kind of model, which decides the class and the other keys.
        name: The name of the system in results.
        description: A sentence about the system.
        source: The work that the system is taken from.
        source_policy: The name of the agent that tunes that work's own policy.
        interval: The time between two decisions. Where that varies, it is the usual time.
        horizon: The time at which an episode terminates. Without one, the task is continuing.
        discount: The weight of a cost one `interval` later.
        truncation: The time after which an episode of a continuing task is truncated (200 intervals by default).
        passive_keys: The keys that a subclass adds and that are no features, because they are labels or act only
            through the methods that it overrides.

    Examples:
        >>> import maintgym
        >>> system = maintgym.load("Tijms")
        >>> system.family, system.criterion
        ('finite', 'long-run')
        >>> system.replace(discount=0.9).criterion
        'discounted'
    """

    family: str
    name: Name = "System"
    description: str = ""
    source: str = ""
    source_policy: str = ""
    interval: Positive = 1.0
    horizon: Positive | None = None
    discount: Annotated[Positive, Field(le=1)] = 1.0
    truncation: Positive | None = None

    passive_keys: ClassVar[tuple[str, ...]] = ()

    @field_validator("source_policy")
    @classmethod
    def _names_no_code(cls, agent: str) -> str:
        if ":" in agent:  # A system file is data: using one must never import what it names.
            raise ValueError("should be the name of an installed agent, not of a file or module")
        return agent

    @model_validator(mode="after")
    def _episodes_end(self) -> Self:
        if self.horizon and self.truncation:
            raise ValueError("'truncation' is only for a system without a 'horizon': remove one of the two")
        if self.episode_time / self.interval > MAX_STEPS:
            raise ValueError(
                f"an episode would take {self.episode_time / self.interval:,.0f} intervals, which is more than the "
                f"limit of {MAX_STEPS:,}: use a longer 'interval', or a shorter 'horizon' or 'truncation'"
            )
        return self

    @property
    def layout(self) -> Layout:
        """What the entries of an observation and of an action mean."""
        raise NotImplementedError

    @property
    def cost_scale(self) -> float:
        """About the largest cost of one step. Rewards are costs divided by it."""
        raise NotImplementedError

    @cached_property
    def features(self) -> Mapping[str, Feature]:
        """What an agent must support to take this system, by name: its family, and what its keys add to that."""
        return find_features(self, self.name, self.family, BaseSystem.model_fields)

    @cached_property
    def timing(self) -> Timing:
        """The lengths of its steps, and how an episode ends."""
        return Timing((self.interval,))

    @property
    def component_names(self) -> tuple[str, ...]:
        """The components that the observation's blocks `wear` and `failed` have one entry for, if there are such."""
        return ()

    @property
    def component_kinds(self) -> tuple[int, ...]:
        """For each of those components, a number that it shares with its exact copies."""
        return tuple(range(len(self.component_names)))

    @property
    def terminates(self) -> bool:
        """Whether episodes end by themselves."""
        return self.horizon is not None

    @property
    def may_end_early(self) -> bool:
        """Whether the time at which an episode ends can depend on the policy."""
        return False

    @property
    def even_steps(self) -> bool:
        """Whether every step lasts `interval`, apart from one that the horizon cuts short."""
        return True

    @property
    def measures_availability(self) -> bool:
        """Whether a failure costs time up in this model. If not, availability is 100% however often it fails."""
        return not self.why_no_availability()

    def why_no_availability(self) -> str:
        """Why the share of the time up says nothing about this system's failures, or "" if it does."""
        return ""

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        self.__dict__["_warned"] = True  # A worker does not repeat what its client has said.

    @property
    def criterion(self) -> Criterion:
        """The score: the expected total cost, the expected discounted cost, or the cost per unit time."""
        return "discounted" if self.discount < 1 else "total" if self.terminates else "long-run"

    @property
    def episode_time(self) -> float:
        """The time that an episode lasts, or lasts on average."""
        return self.horizon or self.truncation or _USUAL_TRUNCATION_STEPS * self.interval

    @property
    def steps(self) -> int:
        """The number of usual intervals in an episode."""
        return max(1, math.ceil(self.episode_time / self.interval - 1e-9))

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that bears on dynamics and costs. Labels, and keys left at their default, do not."""
        return hashlib.sha256(json.dumps([self.family, self._essence()], sort_keys=True).encode()).hexdigest()[:16]

    def _essence(self) -> dict[str, Any]:
        """The data behind the fingerprint. Systems that agree in it share one compiled program."""
        options: dict[str, Any] = {"mode": "json", "exclude_defaults": True, "exclude": _NOT_IN_FINGERPRINT}
        keys = self.model_dump(**options)
        if changed := set(changed_defaults(type(self))):  # Only our own defaults may be left out.
            keys = {name: value for name, value in keys.items() if name not in changed}
            keys |= built_in_base(type(self)).__pydantic_serializer__.to_python(self, include=changed, **options)
        return keys

    def _own_keys(self) -> dict[str, Any] | None:
        """The keys that stand for a system whose code is a researcher's. See `stored`."""
        return None

    def check_code(self) -> None:
        """Refuse, if this was opened from a file and the researcher's code that it needs is not here."""

    def action_masks(self, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
        """Find the useful options of each entry of the action.

        Masks are computed from observations alone, so they cannot give away hidden state.

        Args:
            observations: An array with the shape `(batch, layout.size)`.

        Returns:
            Flags with the shape `(batch, layout.options.sum())`. The options of one entry follow those of the entry
                before.
        """
        return np.ones((len(observations), int(self.layout.options.sum())), dtype=bool)

    def _clock_blocks(self) -> tuple[Block, ...]:
        """The share of the horizon left, if there is a horizon."""
        if self.horizon is None:
            return ()
        whole = self.even_steps and math.isclose(self.steps * self.interval, self.horizon)
        return (Block("time_left", (self.steps + 1 if whole else 0,)),)


def check_shortest_interval(system: BaseSystem) -> None:
    """Refuse `intervals` whose shortest would make an episode take too many steps."""
    shortest = min(system.timing.step_lengths)
    if system.episode_time > MAX_STEPS * shortest:
        raise ValueError(
            f"intervals: with the shortest, {shortest:g}, an episode would take more than the limit of {MAX_STEPS:,} "
            "steps: make it longer"
        )
