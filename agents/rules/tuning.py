"""Tuning a rule by simulation.

Candidates are always compared on common scenarios, and every comparison takes fresh ones, so nothing is fitted
to a fixed sample. The work is counted in episodes, never in seconds, so a seed gives one result on any machine.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark import training_seed
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.evaluation import simulate
from maintgym.errors import UnsupportedError

from .parameters import NEVER
from .rule import Rule, RulePolicy, Values
from .work import episode_intervals, interval_work, python_work

Axis = Sequence[int]
"""The positions of parameters that move as one."""

_EPISODES_PER_PARAMETER = 65_000
_MOST_WORK = 8e8
_FEWEST_EPISODES = 4
_OVERRUN = 4
"""Every candidate needs a few episodes, so a search may pass its budget. It stops at this many times the most work."""

_LEAST_LIMIT = 1e8  # About two seconds, which no effort is too small for.


_USUAL_NOISE = 0.25
"""The standard deviation of an episode's cost, as a share of its mean, that the episodes per parameter suit."""

_MOST_NOISE = 2  # As a multiple of the usual. Noise beyond it brings no more episodes.


class _Budget(NamedTuple):
    """The episodes that a search takes at the usual noise, the fewest that it may take, and the most it can afford."""

    usual: float
    fewest: float
    most: float

    def at_noise(self, noise: float) -> float:
        """Rare failures make costs noisy, and so need more episodes for the same precision."""
        return min(max(self.usual * min(noise / _USUAL_NOISE, _MOST_NOISE) ** 2, self.fewest), self.most)


class _OutOfWorkError(Exception):
    """The next comparison would pass the limit on the work."""


def tune(
    rule: Rule,
    *,
    seed: int = 0,
    fixed: Mapping[str, object] | None = None,
    effort: float = 1.0,
    progress: Progress | None = None,
) -> RulePolicy:
    """Search for the values of a rule's parameters that give the least simulated cost.

    Args:
        rule: The rule, as `make_rule` gives it.
        seed: The seed of the search. Its scenarios differ from those that `maintgym.evaluate` uses.
        fixed: Values by name, which are kept as given.
        effort: A factor on the number of simulated episodes, and so on the time that it takes.
        progress: A function that is called with the share of the work that is done, from 0 to 1.

    Returns:
        The best policy that was found. Its `info["parameters"]` has the values by name.

    Raises:
        InputError: A name in `fixed` is unknown, or its value is out of range.

    Examples:
        Tune only the wear from which the first pump is replaced:

        >>> from maintgym_agents.rules import make_rule, tune
        >>> rule = make_rule("threshold", "TwoOfThree")
        >>> fixed = rule.policy().info["parameters"]
        >>> fixed.pop("pump-a.replace_from")
        8.4
        >>> policy = tune(rule, fixed=fixed, effort=0.05)
        >>> policy.info["parameters"]["pump-a.replace_from"] > 8.4  # It pays to replace later.
        True
    """
    fixed = fixed or {}
    start = rule.values(fixed)
    held = rule.read(fixed)
    free = [at for at, p in enumerate(rule.parameters) if at not in held and (p.low < p.high or p.never)]
    if not free:
        return rule._policy(start)
    size = 1 + sum(0.3 if rule.parameters[at].minor else 1.0 for at in free)
    intervals = episode_intervals(rule.system)
    episode_work = max(rule.work, intervals * interval_work(rule.system) / 2) + intervals * python_work(rule.system)
    usual = effort * _EPISODES_PER_PARAMETER * size
    budget = _Budget(usual, rule.least_budget * usual, effort * _MOST_WORK / episode_work)
    limit = max(_OVERRUN * effort * _MOST_WORK, _LEAST_LIMIT)
    search = _Search(rule, seed, budget, progress or (lambda share: None), episode_work, limit)
    guesses = [rule.values({**guess, **fixed}) for guess in rule.guesses()]
    info: dict[str, object] = {}
    try:
        best = search.run(start, guesses, free)
    except _OutOfWorkError:
        cause = f"'{rule.name}' is too slow to simulate on {rule.system.name} for effort = {effort:g}"
        if search.best is None:
            raise UnsupportedError(f"{cause}: raise it, or give the parameters with tune = false") from None
        warnings.warn(f"{cause}, so its tuning stopped early: raise the effort for a better rule", stacklevel=2)
        best = search.best
        info = {"tuning_stopped_early": True}
    search.progress(1.0)
    return rule._policy(best, {"tuning_episodes": search.spent, **info})


class _Search:
    """Screens the whole range, refines by CMA-ES and by scans along one axis, and picks among the stages' results.

    Each step takes its `share` of the budget, which is in episodes. `limit` is in the unit of `episode_work`.

    Attributes:
        best: The result of the last step that was finished.
    """

    def __init__(
        self, rule: Rule, seed: int, budget: _Budget, progress: Progress, episode_work: float, limit: float
    ) -> None:
        self.rule = rule
        self.budget = budget.at_noise(_USUAL_NOISE)
        self.progress = progress
        self.spent = 0
        self.best: Values | None = None
        self._episodes = budget
        self._done = 0.0
        self._episode_work = episode_work
        self._work_left = limit
        self._seed = seed
        self._scenarios = training_seed(seed)
        self._rng = np.random.default_rng(training_seed(seed, "search"))

    def run(self, start: Values, guesses: list[Values], free: list[int]) -> Values:
        parameters = self.rule.parameters
        groups = dict[str, list[int]]()
        for at in free:
            groups.setdefault(parameters[at].group or parameters[at].name, []).append(at)
        tied: list[Axis] = list(groups.values())
        single: list[Axis] = [[at] for at in free]
        joint_tied, joint = ([a for a in axes if not parameters[a[0]].minor] for axes in (tied, single))

        leaders = self.race([start, *guesses, *self.spread(start, joint_tied, len(guesses))], 0.12)[:3]
        self.best = leaders[0]
        scores = self.scores(leaders[:1], 0.005)
        if scores.mean():
            self.budget = self._episodes.at_noise(float(scores.std() / scores.mean()))
        found = [self.evolve(leader, joint_tied, 0.12, 0.04) for leader in leaders]

        def keep(values: Values) -> None:
            self.best = values
            found.append(values)

        keep(self.scan(self.race([*found, *leaders], 0.02)[0], tied, 0.06))
        keep(self.evolve(found[-1], joint, 0.1, 0.17))
        keep(self.scan(found[-1], single, 0.12))
        keep(self.evolve(found[-1], joint, 0.04, 0.2))
        keep(self.scan(self.race(found[-2:], 0.01)[0], single, 0.12, near=True))
        self._scenarios = training_seed(self._seed, "selection")
        return self.tidy(self.race([*reversed(found), leaders[0], start], 0.05)[0], free, 0.02)

    def scores(self, candidates: Sequence[Values], share: float) -> NDArray[np.float64]:
        """Each candidate's score in each of some new scenarios."""
        episodes = max(_FEWEST_EPISODES, int(share * self.budget / len(candidates)))
        self._work_left -= len(candidates) * (episodes * self._episode_work + self.rule.packing_work)
        if self._work_left < 0:
            raise _OutOfWorkError
        self._scenarios += 1
        self.spent += episodes * len(candidates)
        self._done += episodes * len(candidates) / self.budget
        self.progress(min(self._done, 0.99))
        policies = (RulePolicy(self.rule, values) for values in candidates)
        return np.array([simulate(self.rule.system, p, episodes, self._scenarios).scores for p in policies])

    def moved(self, values: Values, axes: Sequence[Axis], places: Sequence[float]) -> Values:
        """A copy with these axes at these places of their unit ranges."""
        values = values.copy()
        for axis, place in zip(axes, places, strict=True):
            for at in axis:
                values[at] = self.rule.parameters[at].from_unit(float(place))
        return values

    def place(self, values: Values, axis: Axis) -> float:
        return float(np.mean([self.rule.parameters[at].to_unit(values[at]) for at in axis]))

    def spread(self, start: Values, axes: Sequence[Axis], guess_count: int) -> list[Values]:
        """Points all over the range: a Latin hypercube. It is smaller where guesses share the race with it."""
        count = int(np.clip(self.budget / 400 - guess_count, 8, min(80 * len(axes), 400))) if axes else 0
        strata = self._rng.permuted(np.tile(np.arange(count), (len(axes), 1)), axis=1).T
        return [self.moved(start, axes, row) for row in (strata + self._rng.random(strata.shape)) / count]

    def race(self, candidates: Sequence[Values], share: float) -> list[Values]:
        """The candidates from best to worst, by successive halving. A tie goes to the one listed first."""
        ranked = list({values.tobytes(): values for values in candidates}.values())
        rounds = math.ceil(math.log(len(ranked), 3))
        running = len(ranked)
        totals = np.zeros(running)
        for _ in range(rounds):
            totals = totals[:running] + self.scores(ranked[:running], share / rounds).sum(axis=1)
            order = np.argsort(totals, kind="stable")
            ranked[:running], totals = [ranked[index] for index in order], totals[order]
            running = max(2, math.ceil(running / 3))
        return ranked

    def evolve(self, start: Values, axes: Sequence[Axis], spread: float, share: float) -> Values:
        """CMA-ES, with more scenarios in each generation than in the last."""
        if len(axes) < 2:
            return self.scan(start, axes, share, near=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It remarks on flat costs, which thresholds often have.
            import cma

            size = 8 + int(4 * math.log(len(axes)))
            generations = int(np.clip(share * self.budget / size / 30, 2, 12 + len(axes)))
            options = {
                "popsize": size,
                "verbose": -9,
                "seed": np.nan,
                "randn": lambda *shape: self._rng.standard_normal(shape),
                "bounds": [0, 1],
                "CMA_mirrors": 0,
                "signals_filename": "",
            }
            first = np.clip([self.place(start, axis) for axis in axes], 0.0, 1.0)
            strategy = cma.CMAEvolutionStrategy(first, spread, options)
            means = []
            weights = np.linspace(1, 3, generations)
            for weight in weights / weights.sum():
                points = strategy.ask()
                candidates = [self.moved(start, axes, point) for point in points]
                strategy.tell(points, self.scores(candidates, share * weight).mean(axis=1).tolist())
                means.append(strategy.result.xfavorite)
        return self.moved(start, axes, np.mean(means[-1 - generations // 4 :], axis=0).tolist())

    def scan(self, best: Values, axes: Sequence[Axis], share: float, *, near: bool = False) -> Values:
        """Try other values along each axis, and keep the most promising if they win again on fresh scenarios.

        This crosses what CMA-ES cannot: the flat ground of "never", and whole steps.
        """
        moves = self.promising(best, axes, 0.55 * share, near)
        for axis, values in moves:
            challenger = best.copy()
            challenger[list(axis)] = values[list(axis)]
            savings = np.subtract(*self.scores([best, challenger], 0.45 * share / len(moves)))
            if savings.mean() > 0.7 * savings.std() / math.sqrt(len(savings)):
                best = challenger
        return best

    def promising(self, best: Values, axes: Sequence[Axis], share: float, near: bool) -> list[tuple[Axis, Values]]:
        """The best moves on a few of the axes. All race together, so hopeless and idle axes take little work."""
        distinct = {values.tobytes(): (axis, values) for axis in axes for values in self.along(best, axis, near)}
        distinct.pop(best.tobytes(), None)
        moves, wanted = list(distinct.values()), 1 + len(axes) // 4
        rounds = math.ceil(math.log(max(len(moves) / wanted, 2), 3))
        savings = np.zeros(len(moves))
        for _ in range(rounds):
            scores = self.scores([best, *(values for _, values in moves)], share / rounds)
            savings += (scores[0] - scores[1:]).sum(axis=1)
            order = [place for place in np.argsort(-savings, kind="stable") if savings[place] != 0]
            order = order[: max(math.ceil(len(moves) / 3), 2 * wanted)]
            moves, savings = [moves[place] for place in order], savings[order]
        by_axis: dict[int, tuple[Axis, Values]] = {}
        for axis, values in moves:
            by_axis.setdefault(axis[0], (axis, values))
        return list(by_axis.values())[:wanted]

    def along(self, values: Values, axis: Axis, near: bool) -> list[Values]:
        here = self.place(values, axis)
        parameter = self.rule.parameters[axis[0]]
        places = [here + shift for shift in ((-0.08, -0.03, 0.03, 0.08) if near else (-0.06, 0.06))]
        if not near:
            places += np.linspace(0, 1, 8).tolist()
        elif parameter.never:
            places.append(1.0)
        found = [self.moved(values, [axis], [min(max(place, 0.0), 1.0)]) for place in places]
        for steps in (-1, 1) if parameter.step else ():
            found.append(values.copy())
            found[-1][list(axis)] += steps * parameter.step
        return [self.rule.values(candidate) for candidate in found]

    def tidy(self, best: Values, free: list[int], share: float) -> Values:
        """Say "never" where that changes no scenario's cost, rather than a number that only looks tuned."""
        idle = [at for at in free if self.rule.parameters[at].never and best[at] != NEVER]
        for at in idle:
            plainer = best.copy()
            plainer[at] = NEVER
            if np.array_equal(*self.scores([best, plainer], share / len(idle))):
                best = plainer
        return best
