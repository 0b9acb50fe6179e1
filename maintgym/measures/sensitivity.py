"""How the mean life, and a policy's cost and availability, respond to one key of a system."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from maintgym import catalog
from maintgym.analysis.reliability.formulas import mean_life
from maintgym.benchmark.agents import Agent, Progress, train
from maintgym.benchmark.decentralised import PolicyLike
from maintgym.benchmark.evaluation import MAX_EPISODES, USUAL_EPISODES, Evaluation, evaluate
from maintgym.benchmark.policies import check_made_for
from maintgym.catalog import SystemLike
from maintgym.errors import InputError, UnsupportedError, check_count
from maintgym.files import PathLike
from maintgym.measures.histories import Estimate, availability_of
from maintgym.measures.reliability import reliability
from maintgym.model import BaseSystem
from maintgym.model.changes import changed
from maintgym.text import plain

MAX_VALUES = 200


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """The figures for one value of a sweep.

    Attributes:
        value: The value of the key.
        system: The system with that value.
        mean_life: Its mean life without maintenance. The standard error is 0 if it comes from a formula.
        policy: The policy that was trained or kept, or None if there is none.
        evaluation: The costs of that policy, or None if there is none.
    """

    value: Any
    system: BaseSystem = field(repr=False)
    mean_life: Estimate
    policy: PolicyLike | None = None
    evaluation: Evaluation | None = None

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON data."""
        figures = {"value": self.value, "mean_life": self.mean_life.value, "mean_life_stderr": self.mean_life.stderr}
        if self.evaluation:
            share, error = availability_of(self.evaluation)
            figures |= {"cost": self.evaluation.cost, "stderr": self.evaluation.stderr}
            figures["failures"] = self.evaluation.failures
            figures |= {"availability": share, "availability_stderr": error}
            figures["parameters"] = getattr(self.policy, "info", {}).get("parameters")
        return plain(figures)


@dataclass(frozen=True, eq=False)
class Sweep:
    """The result of `maintgym.sweep`.

    Attributes:
        system: The system before any change.
        key: The key that was changed.
        points: The figures for each value, in the order in which the values were given.
    """

    system: BaseSystem = field(repr=False)
    key: str
    points: tuple[SweepPoint, ...]

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON data."""
        points = [point.to_dict() for point in self.points]
        return {"system": self.system.name, "key": self.key, "criterion": self.system.criterion, "sweep": points}

    def plot(self, path: PathLike) -> None:
        """Write the figures against the key as a .png, .svg or .pdf file."""
        from maintgym.measures.plots import plot_sweep

        plot_sweep(self.to_dict(), path)


def sweep(
    system: SystemLike,
    key: str,
    values: Iterable[object],
    *,
    agent: str | Agent | type[Agent] | None = None,
    policy: PolicyLike | None = None,
    episodes: int = USUAL_EPISODES,
    seed: int = 0,
    progress: Progress | None = None,
) -> Sweep:
    """Study how the mean life, and the cost of a policy, change with one key of a system.

    With neither an `agent` nor a `policy`, only the mean life without maintenance is computed.

    Args:
        system: A catalogue name, the path of a system file, or a description. See `maintgym.load`.
        key: The path of a key of the system file, such as `"costs.setup"` or `"component.pump-a.wear.scale"`.
        values: The values to give it in turn, at most 200.
        agent: An agent, or its name or class, which is trained again for each value.
        policy: A policy that is kept as it is for all values.
        episodes: The number of scenarios for each value. All values meet the same scenarios.
        seed: The seed of the training and of the scenarios.
        progress: A function that is called with the share of the work that is done, from 0 to 1.

    Returns:
        The `Sweep`, with one of its `points` for each value.

    Raises:
        InputError: The key is unknown, a value is wrong for it, both an agent and a policy are given, or a value
            changes the observations or actions of a policy that is kept.

    Examples:
        >>> import maintgym
        >>> result = maintgym.sweep("AgeReplacement", "component.unit.limit", [20, 40])
        >>> [(point.value, round(point.mean_life.value, 1)) for point in result.points]
        [(20, 5.1), (40, 10.1)]
    """
    system = catalog.load(system)
    values = plain(list(values))
    check_count(len(values), "the number of values", most=MAX_VALUES)
    check_count(episodes, "episodes", least=2, most=MAX_EPISODES)
    check_count(seed, "seed", least=0)
    if agent is not None and policy is not None:
        raise InputError(
            "give either an agent, which is trained for each value, or a policy, which is used for all values, but not "
            "both"
        )
    check_made_for(policy, system)
    variants = [_variant(system, key, value, keeps_policy=policy is not None) for value in values]
    points = []
    for value, variant in zip(values, variants, strict=True):
        used = policy if agent is None else train(variant, agent, seed=seed)
        evaluation = None if used is None else evaluate(variant, used, episodes, seed, allow_changed_system=True)
        points.append(SweepPoint(value, variant, _mean_life(variant, episodes, seed), used, evaluation))
        if progress:
            progress(len(points) / len(values))
    return Sweep(system, key, tuple(points))


def _variant(system: BaseSystem, key: str, value: Any, keeps_policy: bool) -> BaseSystem:
    try:
        variant = changed(system, {key: value})
    except InputError as error:
        raise InputError(f"{key} = {value!r}: {error}") from None
    blocks = [[(block.name, len(block.levels)) for block in one.layout.blocks] for one in (system, variant)]
    if keeps_policy and (blocks[0] != blocks[1] or variant.layout.choices != system.layout.choices):
        raise InputError(
            f"{key} = {value!r} changes the observations or actions, so one policy cannot be used for all values: give "
            "an agent, not a policy"
        )
    return variant


def _mean_life(system: BaseSystem, episodes: int, seed: int) -> Estimate:
    try:
        return Estimate(mean_life(system), 0.0)
    except UnsupportedError:
        return reliability(system, [0.0], episodes=min(episodes, 100_000), seed=seed).simulated_mean_life
