"""Tuning the weights of the rule `index` on the quick model.

Rough guesses race first. The best few are then improved by CMA-ES, since the years of the campaigns can settle in
several ways, and the best of those is improved further. Each comparison takes new scenarios, which all its candidates
share. The work is counted in episodes, so a seed gives one result on any machine.
"""

import warnings
from collections.abc import Mapping

import numpy as np

from maintgym.benchmark import training_seed
from maintgym.benchmark.agents import Progress
from maintgym.model.numerics import Floats

from ..rule import RulePolicy
from .choice import NAMES
from .model import QuickModel
from .rule import LIMIT, IndexRule

_EPISODES, _SIZE_EXPONENT = 1e6, 0.8  # An episode of many parts takes longer, and also says more.
_GUESSES, _STARTS, _POPULATION, _GENERATIONS = 243, 3, 32, 100
_FEWEST_EPISODES, _MOST_EPISODES = 2, 20_000  # For one candidate in one comparison.
_RACE_SHARE, _STARTS_SHARE, _CHOICE_SHARE, _LAST_SHARE = 0.07, 0.24, 0.02, 0.67
_FIRST_STEP, _LAST_STEP, _LARGEST_STEP = 0.3, 0.22, 0.5

_GUESS_RANGES = {
    "inspect.base": 2.0,
    "inspect.down": 0.5,
    "inspect.later": 0.5,
    "inspect.others": 0.5,
    "inspect.chosen": 1.0,
    "repair.base": 1.2,
    "repair.down": 0.3,
    "repair.later": 0.5,
    "repair.others": 0.5,
    "visit.base": 2.5,
    "visit.repairs": 1.5,
}
"""How far the guesses lie from the untuned weights, on either side."""

_STEP_SIZES = {"chosen": 2.0, "repaired": 2.0} | dict.fromkeys(
    ("down", "others", "others_late", "detection", "factor", "spread"), 0.5
)
"""The relative size of the search's steps for each term, if it is not 1."""


def tune_index(
    rule: IndexRule,
    seed: int = 0,
    fixed: Mapping[str, object] | None = None,
    effort: float = 1.0,
    progress: Progress = lambda share: None,
) -> RulePolicy:
    """The rule with the best weights that were found. Those in `fixed` are kept as given."""
    start, terms = rule.values(fixed or {}), [name.partition(".")[2] for name in NAMES]
    steps = np.array([_STEP_SIZES.get(term, 1.0) for term in terms])
    steps[list(rule.read(fixed or {}))] = 0.0
    if not rule.system.correlated:
        steps[np.isin(terms, ("factor", "spread"))] = 0.0
    if not steps.any():
        return rule.policy(start)
    search = _Search(rule, steps, seed, effort * _EPISODES / rule.system.parts**_SIZE_EXPONENT, progress)
    policy = rule.policy(search.run(start))
    policy.info["tuning_episodes"] = search.spent
    progress(1.0)
    return policy


class _Search:
    """Each stage takes a `share` of the budget, which is in episodes. A weight whose step is 0 does not move."""

    def __init__(self, rule: IndexRule, steps: Floats, seed: int, budget: float, progress: Progress) -> None:
        self.spent = 0
        self._model = QuickModel(rule.system)
        self._steps, self._budget, self._progress = steps, budget, progress
        self._rng = np.random.default_rng(training_seed(seed, "search"))

    def run(self, start: Floats) -> Floats:
        ranges = np.array([_GUESS_RANGES.get(name, 0.0) for name in NAMES]) * (self._steps > 0)
        guesses = [start, *(start + ranges * self._rng.uniform(-1, 1, (_GUESSES - 1, len(start))))]
        rounds = round(np.log(_GUESSES / _STARTS) / np.log(3))
        for _ in range(rounds):
            ranks = np.argsort(self._costs(guesses, _RACE_SHARE / rounds), kind="stable")
            guesses = [guesses[rank] for rank in ranks[: len(guesses) // 3]]
        found = [self._evolve(guess, _FIRST_STEP, _GENERATIONS // 4, _STARTS_SHARE / _STARTS) for guess in guesses]
        best = found[np.argmin(self._costs(found, _CHOICE_SHARE))]
        return self._evolve(best, _LAST_STEP, _GENERATIONS * 3 // 4, _LAST_SHARE)

    def _costs(self, candidates: list[Floats], share: float) -> list[float]:
        episodes = int(np.clip(share * self._budget / len(candidates), _FEWEST_EPISODES, _MOST_EPISODES))
        scenarios = self._model.scenarios(episodes, self._rng)
        self.spent += episodes * len(candidates)
        self._progress(min(self.spent / self._budget, 0.99))
        return [self._model.cost(weights, scenarios) for weights in candidates]

    def _evolve(self, start: Floats, step: float, generations: int, share: float) -> Floats:
        """CMA-ES, with more scenarios in each generation than in the last. It returns the mean of its last centres."""
        free = np.flatnonzero(self._steps)

        def moved(point: Floats) -> Floats:
            weights = start.copy()
            weights[free] += self._steps[free] * point[: len(free)]
            return weights.clip(-LIMIT, LIMIT)

        generations = int(np.clip(share * self._budget / (_POPULATION * _FEWEST_EPISODES), 1, generations))
        options = {
            "popsize": _POPULATION,
            "verbose": -9,
            "seed": np.nan,
            "randn": lambda *shape: self._rng.standard_normal(shape),
            "signals_filename": "",
        }
        with warnings.catch_warnings(action="ignore"):  # It remarks on flat costs, which a rule that never acts has.
            import cma

            strategy, centres = cma.CMAEvolutionStrategy(np.zeros(max(len(free), 2)), step, options), []
            shares = np.linspace(1, 4, generations)
            for own_share in share * shares / shares.sum():
                points = strategy.ask()
                strategy.tell(points, self._costs([moved(point) for point in points], own_share))
                strategy.sigma = min(strategy.sigma, _LARGEST_STEP)  # Scaling an index up changes few decisions.
                centres.append(strategy.mean.copy())
        return moved(np.mean(centres[-1 - generations // 6 :], axis=0))
