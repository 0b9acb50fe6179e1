"""What the advice and the Pareto search ask of an agent or a policy, beyond training and acting.

The library never imports the agents. It finds one by its name, and then tests it against one of these protocols.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from maintgym.benchmark.agents import Progress
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats


@runtime_checkable
class HasActionValues(Protocol):
    """A policy that knows the cost to go of every action."""

    def action_values(self, observations: ArrayLike, time: ArrayLike | None = None) -> Floats:
        """For each observation, the expected cost of each joint action if the best ones follow."""


class TunableParameter(Protocol):
    """A parameter whose values can be searched as places between 0 and 1."""

    def from_unit(self, place: float) -> float:
        """The value at a place."""

    def to_unit(self, value: float) -> float:
        """The place of a value."""


class TunableRule(Protocol):
    """A rule for one system. Each vector of its parameters' values gives a policy.

    Attributes:
        work: The size of an episode's simulation. 5e7 is about a second.
    """

    @property
    def name(self) -> str: ...

    @property
    def parameters(self) -> Sequence[TunableParameter]: ...

    @property
    def work(self) -> float: ...

    def read(self, given: Mapping[str, Any]) -> Mapping[int, float]:
        """Values that are given by name, by their position in `parameters`."""

    def policy(self, given: ArrayLike) -> Any:
        """The `TunedPolicy` with these values. It is also a `TrainedPolicy`."""


class TunedPolicy(Protocol):
    """A rule with a value for each of its parameters."""

    rule: TunableRule
    values: Floats


@runtime_checkable
class RuleTuner(Protocol):
    """An agent that tunes a rule.

    Attributes:
        rule: The name of the rule.
        parameters: Values by name, which tuning keeps as given.
        effort: A factor on the number of episodes that tuning simulates.
    """

    rule: str
    parameters: Mapping[str, Any]
    effort: float

    def train(self, system: BaseSystem, *, seed: int, progress: Progress | None = None) -> TunedPolicy: ...
