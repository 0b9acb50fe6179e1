"""The trade between cost and availability within a family of rules."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym import catalog
from maintgym.benchmark.agents import Agent, Progress, make_agent, training_seed
from maintgym.benchmark.evaluation import MAX_EPISODES, Evaluation, evaluate, simulate
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.catalog import SystemLike
from maintgym.engine.window import DefaultEpisodes
from maintgym.errors import UnsupportedError, check_count
from maintgym.files import PathLike
from maintgym.measures.histories import availability_of
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats
from maintgym.model.outages import why_no_availability
from maintgym.text import plain

# The work of a candidate's simulation during the search, in the units of a rule's `work`: some milliseconds.
_USUAL_EPISODES = DefaultEpisodes(4000)
_CANDIDATE_WORK = 2e5
_THINNINGS = ((3, 4), (1, 20))
"""For each round after the search: the populations' worth of policies that enter it, and its factor on the episodes."""


@dataclass(frozen=True, eq=False)
class ParetoPoint:
    """A policy of the front, and its record on scenarios that had no part in finding it."""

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
    """The `points` from the cheapest on. Neighbours that are closer than their errors may beat one another."""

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
    agent: str | Agent = "threshold",
    *,
    population: int = 32,
    generations: int = 20,
    episodes: int = _USUAL_EPISODES,
    seed: int = 0,
    progress: Progress | None = None,
) -> ParetoFront:
    """The policies of a rule that no other beats in both cost and availability, found by NSGA-II.

    `agent` is any agent that tunes a rule. Its tuned policy starts the search, and the `parameters` that it is
    given stay fixed. The front is searched on one set of scenarios, thinned on two larger ones, and evaluated
    on `episodes` of those of `seed`.
    """
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.util.nds.non_dominated_sorting import find_non_dominated

    system, report = catalog.load(system), progress or (lambda share: None)
    if reason := why_no_availability(system):
        raise UnsupportedError(f"{system.name} has no availability to trade against cost: {reason}")
    check_count(population, "population", least=4, most=1000)
    check_count(generations, "generations", most=10_000)
    check_count(episodes, "episodes", least=2, most=MAX_EPISODES)
    tuner: Any = make_agent(agent) if isinstance(agent, str) else agent
    if not hasattr(tuner, "rule"):
        raise UnsupportedError("a Pareto front needs an agent that tunes a rule, such as 'threshold'")
    cheapest = tuner.train(system, seed=seed, progress=lambda share: report(0.3 * share))
    rule, held = cheapest.rule, cheapest.rule.read(tuner.parameters)
    free = [at for at in range(len(rule.parameters)) if at not in held]
    trial_episodes = max(16, int(tuner.effort * _CANDIDATE_WORK / rule.work))

    def policy_at(places: Floats) -> TrainedPolicy:
        values = cheapest.values.copy()
        values[free] = [rule.parameters[at].from_unit(place) for at, place in zip(free, places, strict=True)]
        return rule.policy(values)

    def objectives(policies: list[Any], count: int, purpose: str) -> NDArray[np.float64]:
        runs = (simulate(system, one, count, training_seed(seed, purpose), timing=True) for one in policies)
        return np.array([(run.cost, -run.availability) for run in runs])

    tried: dict[bytes, tuple[TrainedPolicy, Floats]] = {}

    def trial(places: Floats) -> Floats:
        policy: Any = policy_at(places)
        if (key := policy.values.tobytes()) not in tried:  # Whole-numbered parameters repeat often.
            tried[key] = policy, objectives([policy], trial_episodes, "pareto")[0]
        return tried[key][1]

    if free:
        rng = np.random.default_rng(training_seed(seed, "search"))
        start = rng.random((population, len(free)))
        # Half of the first generation differs from the cheapest policy in a few parameters only.
        near = rng.random(start.shape) < np.linspace(2, 0, population)[:, None] - 1e-9
        near[1:] &= rng.random(start.shape)[1:] < 0.7
        start = np.where(near, [rule.parameters[at].to_unit(cheapest.values[at]) for at in free], start)
        search = NSGA2(pop_size=population, sampling=start)
        problem = Problem(n_var=len(free), n_obj=2, xl=0.0, xu=1.0)
        search.setup(problem, termination=("n_gen", generations), seed=int(rng.integers(2**31)))
        while search.has_next():
            offspring = search.ask()
            if offspring is None:  # Breeding gave nothing new.
                break
            offspring.set("F", np.array([*map(trial, offspring.get("X"))]))
            search.tell(infills=offspring)
            report(0.3 + 0.2 * (search.n_gen - 1) / generations)
    # The search's scores are noisy, so all that it tried get a second chance, and not only its survivors.
    found, scores = [policy for policy, _ in tried.values()], np.array([score for _, score in tried.values()])
    for done, (populations, factor) in enumerate(_THINNINGS, start=1):
        found = [cheapest, *(found[index] for index in _leaders(scores, populations * population))]
        scores = objectives(found, factor * trial_episodes, f"selection {done}")
        report(0.5 + 0.15 * done)
    scores, distinct = np.unique(scores, axis=0, return_index=True)
    kept, points = distinct[find_non_dominated(scores)], []
    for index in kept:
        points.append(ParetoPoint(found[index], evaluate(system, found[index], episodes, seed)))
        report(0.8 + 0.2 * len(points) / len(kept))
    return ParetoFront(system, rule.name, tuple(sorted(points, key=lambda point: point.evaluation.cost)))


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
