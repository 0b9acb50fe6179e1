"""The agent `index`."""

from maintgym.benchmark.agents import Progress
from maintgym.model import BaseSystem

from ..agents import RuleAgent
from ..rule import RulePolicy
from .rule import IndexRule
from .search import tune_index


class Index(RuleAgent):
    """Inspects and repairs fatigue cracks by indices of each part's risk, of the others' risk and of the calendar.

    It is the strongest rule for the fatigue family. Its parameters are the weights of the terms in three indices, such
    as `inspect.base` and `repair.others`. The settings are those of `RuleAgent`.

    Examples:
        >>> from maintgym_agents.rules import Index
        >>> agent = Index(parameters={"repair.base": 2.5}, tune=False)
        >>> agent.train("Fatigue2of3").info["parameters"]["repair.base"]
        2.5
    """

    rule = "index"

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> RulePolicy:
        rule = self._make_rule(system)
        if self.tune and isinstance(rule, IndexRule):
            return tune_index(rule, seed, self.parameters, self.effort, progress)
        return super()._train(system, seed, progress)
