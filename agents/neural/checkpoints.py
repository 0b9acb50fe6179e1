"""The learning curve, and the choice of the policy to return."""

import math
from collections.abc import Callable

from maintgym.benchmark.agents import Progress, training_seed
from maintgym.benchmark.evaluation import Evaluation, simulate
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.engine.api import fewer_episodes, scoring_window
from maintgym.model import BaseSystem

# The shares of the budget at which the policy is scored: closer together while it changes quickly.
_CHECKPOINTS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 1.0)


class Checkpoints:
    """Scores a learner's policy now and then, always on the same selection scenarios.

    All the scoring together takes about `effort` env steps for each step of training.
    """

    def __init__(self, system: BaseSystem, seed: int, steps: int, progress: Progress, effort: float = 0.15) -> None:
        self._system = system
        self._steps = steps
        self._progress = progress
        self._seed = training_seed(seed, "selection")
        length = system.steps if system.terminates else sum(scoring_window(system)[:2]) / system.interval
        fewest = fewer_episodes(system, 32, least=8)
        self._episodes = min(max(int(effort * steps / (len(_CHECKPOINTS) * length)), fewest), 4096)
        # Where even the fewest episodes are long against the budget, fewer checkpoints keep the scoring in proportion.
        affordable = max(2, int(4 * effort * steps / (self._episodes * length)))
        self._due = [share * steps for share in _CHECKPOINTS[:: -math.ceil(len(_CHECKPOINTS) / affordable)]]
        self._scored: list[tuple[int, TrainedPolicy, Evaluation]] = []

    def reach(self, done: int, snapshot: Callable[[], TrainedPolicy]) -> None:
        """Report that `done` steps are taken. If a checkpoint is passed, `snapshot` gives the policy to score."""
        if self._due and done >= self._due[-1]:
            self._due = [due for due in self._due if due > done]
            policy = snapshot()
            self._scored.append((done, policy, simulate(self._system, policy, self._episodes, self._seed)))
        self._progress(min(done / self._steps, 1.0))

    def best(self, margin: float = 0.0) -> TrainedPolicy:
        """The last policy, with the curve in its `info`; or an earlier one, if that is better beyond doubt.

        The earlier one must also save the share `margin` of the cost. A careless policy looks a little cheaper
        than a good one if the scenarios are too few to show its rare failures.
        """
        final = self._scored[-1][2]
        last = final.scores

        def excess(result: Evaluation) -> float:
            if result is final:
                return 0.0
            difference = result.scores - last + margin * abs(last.mean())
            return float(difference.mean() + 2 * difference.std() / math.sqrt(len(last)))

        chosen, policy, _ = min(reversed(self._scored), key=lambda scored: excess(scored[2]))
        curve = [[done, result.cost] for done, _, result in self._scored]
        policy.info |= {"curve": curve, "steps": curve[-1][0], "chosen_at": chosen}
        return policy
