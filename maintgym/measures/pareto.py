"""The trade between cost and availability within a family of rules."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maintgym import catalog
from maintgym.benchmark.agents import Agent, Progress, as_agent, training_seed
from maintgym.benchmark.evaluation import MAX_EPISODES, Evaluation, evaluate, simulate
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.benchmark.protocols import RuleTuner, TunedPolicy
from maintgym.catalog import SystemLike
from maintgym.engine.window import DefaultEpisodes
from maintgym.errors import UnsupportedError, check_count
from maintgym.files import PathLike
from maintgym.measures.histories import availability_of
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats
from maintgym.text import plain

FRONT_EPISODES = DefaultEpisodes(4000)
# The work of a candidate's simulation during the search, in the units of a rule's `work`: some milliseconds.
_CANDIDATE_WORK = 2e5
_FEWEST_EPISODES = 16
_COPIED_SHARE = 0.7
_THINNINGS = ((3, 4), (1, 20))
"""For each round after the search: the populations' worth of policies that enter it, and its factor on the episodes."""


@dataclass(frozen=True, eq=False)
class ParetoPoint:
    """One policy of a Pareto front.

    Attributes:
        policy: The policy. `policy.info["parameters"]` has the values of the rule's parameters.
        evaluation: Its cost and availability, on scenarios that had no part in finding it.
    """

    policy: TrainedPolicy
    evaluation: Evaluation

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON data."""
        share, error = availability_of(self.evaluation)
        costs = {"cost": self.evaluation.cost, "stderr": self.evaluation.stderr, "failures": self.evaluation.failures}
        parameters = self.policy.info["parameters"]
        return plain({**costs, "availability": share, "availability_stderr": error, "parameters": parameters})


@dataclass(frozen=True, eq=False)
class ParetoFront:
    """The result of `maintgym.pareto_front`.

    Attributes:
        system: The system that was searched.
        rule: The name of the rule.
        points: The policies, from the cheapest on. Two neighbours that differ by less than their standard errors may
            beat one another.
    """

    system: BaseSystem = field(repr=False)
    rule: str
    points: tuple[ParetoPoint, ...]

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON data."""
        points = [point.to_dict() for point in self.points]
        return {"system": self.system.name, "rule": self.rule, "criterion": self.system.criterion, "front": points}

    def plot(self, path: PathLike) -> None:
        """Write the front as a .png, .svg or .pdf file."""
        from maintgym.measures.plots import plot_front

        plot_front(self.to_dict(), path)


def pareto_front(
    system: SystemLike,
    agent: str | Agent | type[Agent] = "threshold",
    *,
    population: int = 32,
    generations: int = 20,
    episodes: int = FRONT_EPISODES,
    seed: int = 0,
    progress: Progress | None = None,
) -> ParetoFront:
    """Find the policies of a rule that no other beats in both cost and availability, by NSGA-II.

    The search starts from the tuned policy. The front is searched on one set of scenarios, thinned on two larger sets,
    and then scored on scenarios that had no part in finding it.

    Args:
        system: A catalogue name, the path of a system file, or a description. See `maintgym.load`.
        agent: An agent that tunes a rule, or its name or class. The `parameters` that it was given stay fixed.
        population: The number of policies in each generation, from 4 to 1,000.
        generations: The number of generations.
        episodes: The number of scenarios on which the final front is scored.
        seed: The seed of the search and of those scenarios.
        progress: A function that is called with the share of the work that is done, from 0 to 1.

    Returns:
        The `ParetoFront`. Each of its `points` has a `policy` and its `evaluation`, and the cheapest comes first.

    Raises:
        UnsupportedError: The agent tunes no rule, or failures take no time in this system.

    Examples:
        >>> import maintgym
        >>> from maintgym_agents.rules import Threshold
        >>> agent = Threshold(tune=False, effort=0.01)  # A very small search, to keep the example quick.
        >>> front = maintgym.pareto_front("TwoOfThree", agent, population=4, generations=2, episodes=100)
        >>> front.rule
        'threshold'
        >>> list(front.points[0].to_dict())
        ['cost', 'stderr', 'failures', 'availability', 'availability_stderr', 'parameters']
    """
    from pymoo.util.nds.non_dominated_sorting import find_non_dominated

    system = catalog.load(system)
    report = progress or (lambda share: None)
    if reason := system.why_no_availability():
        raise UnsupportedError(
            f"{system.name} has no Pareto front of cost and availability, because its availability cannot be measured: "
            f"{reason}"
        )
    check_count(population, "population", least=4, most=1000)
    check_count(generations, "generations", most=10_000)
    check_count(episodes, "episodes", least=2, most=MAX_EPISODES)
    tuner: object = as_agent(agent)
    if not isinstance(tuner, RuleTuner):
        raise UnsupportedError("a Pareto front needs an agent that tunes a rule, such as 'threshold'")
    cheapest = tuner.train(system, seed=seed, progress=lambda share: report(0.3 * share))
    search = _Search(system, tuner, cheapest, seed)
    search.run(population, generations, lambda share: report(0.3 + 0.2 * share))

    # The search's scores are noisy, so all that it tried get a second chance, and not only its survivors.
    found = [policy for policy, _ in search.tried.values()]
    scores = np.array([score for _, score in search.tried.values()])
    for done, (populations, factor) in enumerate(_THINNINGS, start=1):
        found = [cheapest, *(found[index] for index in _leaders(scores, populations * population))]
        scores = search.objectives(found, f"selection {done}", factor)
        report(0.5 + 0.15 * done)
    scores, distinct = np.unique(scores, axis=0, return_index=True)
    kept = distinct[find_non_dominated(scores)]
    points = []
    for index in kept:
        points.append(ParetoPoint(found[index], evaluate(system, found[index], episodes, seed)))
        report(0.8 + 0.2 * len(points) / len(kept))
    return ParetoFront(system, cheapest.rule.name, tuple(sorted(points, key=lambda point: point.evaluation.cost)))


class _Search:
    """NSGA-II over the parameters that are not given, each as a place between 0 and 1.

    Attributes:
        tried: Each policy that was simulated, with its objectives, by its values.
    """

    def __init__(self, system: BaseSystem, tuner: RuleTuner, cheapest: TunedPolicy, seed: int) -> None:
        self._system = system
        self._rule = cheapest.rule
        self._cheapest_values = cheapest.values
        self._seed = seed
        given = self._rule.read(tuner.parameters)
        self._free = [index for index in range(len(self._rule.parameters)) if index not in given]
        self._episodes = max(_FEWEST_EPISODES, int(tuner.effort * _CANDIDATE_WORK / self._rule.work))
        self.tried: dict[bytes, tuple[Any, Floats]] = {}

    def objectives(self, policies: list[Any], purpose: str, factor: int = 1) -> Floats:
        """A row for each policy: its cost, and minus its availability. Each purpose has its own scenarios."""
        seed = training_seed(self._seed, purpose)
        runs = (simulate(self._system, policy, factor * self._episodes, seed, timing=True) for policy in policies)
        return np.array([(run.cost, -run.availability) for run in runs])

    def run(self, population: int, generations: int, progress: Progress) -> None:
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.core.problem import Problem

        if not self._free:
            return
        rng = np.random.default_rng(training_seed(self._seed, "search"))
        algorithm = NSGA2(pop_size=population, sampling=self._first_generation(population, rng))
        problem = Problem(n_var=len(self._free), n_obj=2, xl=0.0, xu=1.0)
        algorithm.setup(problem, termination=("n_gen", generations), seed=int(rng.integers(2**31)))
        while algorithm.has_next():
            offspring = algorithm.ask()
            if offspring is None:  # Breeding gave nothing new.
                break
            offspring.set("F", np.array([self._try(places) for places in offspring.get("X")]))
            algorithm.tell(infills=offspring)
            progress((algorithm.n_gen - 1) / generations)

    def _first_generation(self, population: int, rng: np.random.Generator) -> Floats:
        """Random places. Half of the rows differ from the cheapest policy in a few parameters only."""
        places = rng.random((population, len(self._free)))
        is_copied = rng.random(places.shape) < np.linspace(2, 0, population)[:, None] - 1e-9
        is_copied[1:] &= rng.random(places.shape)[1:] < _COPIED_SHARE
        cheapest = [self._rule.parameters[index].to_unit(self._cheapest_values[index]) for index in self._free]
        return np.where(is_copied, cheapest, places)

    def _try(self, places: Floats) -> Floats:
        values = self._cheapest_values.copy()
        for index, place in zip(self._free, places, strict=True):
            values[index] = self._rule.parameters[index].from_unit(place)
        policy = self._rule.policy(values)
        key = policy.values.tobytes()
        if key not in self.tried:  # Whole-numbered parameters repeat often.
            self.tried[key] = policy, self.objectives([policy], "pareto")[0]
        return self.tried[key][1]


def _leaders(scores: Floats, count: int) -> list[int]:
    """The rows that NSGA-II would keep: front by front, and of the last one those that are the least crowded."""
    from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
    from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

    if not len(scores):
        return []
    scores, distinct = np.unique(scores, axis=0, return_index=True)
    fronts = NonDominatedSorting().do(scores, n_stop_if_ranked=count)
    ranked = [front[np.argsort(-calc_crowding_distance(scores[front]), kind="stable")] for front in fronts]
    return distinct[np.concatenate(ranked)[:count]].tolist()
