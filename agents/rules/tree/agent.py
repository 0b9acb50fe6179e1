"""The agent `tree`."""

import contextlib
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import Field

from maintgym.benchmark import BaseAgent, Solution, training_seed
from maintgym.benchmark.agents import Progress, train
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.base import Positive
from maintgym.model.features import MODEL_FREE

from ...given import given_policy
from .fitting import Fitter
from .lessons import Examples, Teacher
from .nodes import MOST_LEAVES, Node
from .outline import Outline
from .packing import Packer
from .policy import TreePolicy
from .refining import Refiner, Thresholds, Trees

_BELIEF_GRID = {"effort": 0.03, "tune": False}
_MOST_JOINT_ACTIONS = 1024  # With more, a grid of beliefs is too coarse or too slow to teach.
_QUICK_RULE = {"effort": 0.3}
_TEACHERS: tuple[tuple[str, dict[str, Any]], ...] = (
    ("optimal", {"tolerance": 2e-3, "effort": 0.15}),
    ("optimal", {"tolerance": 0.1, "effort": 0.75}),
    ("index", {}),
    ("risk", _QUICK_RULE),
    ("opportunistic", _QUICK_RULE),
    ("dqn", {}),  # In the families that have neither of those rules, it is several percent better than `threshold`.
    ("threshold", _QUICK_RULE),
)
"""The default teacher is the first of these that takes the system."""

# Trees get the larger number of leaves if, halfway through the rounds, they lose this share of the teacher's cost.
_USUAL_LEAVES, _MORE_LEAVES, _LARGE_LOSS = 8, 16, 0.015

_USUAL_STATES = 5000
_USUAL_ENTRIES = 12  # With more entries in the action, a state gives more examples, and fewer are needed.
_FEWEST_STATES = 1000
_MOST_DECISIONS = 1_000_000  # In a round. Their quantities must fit in memory.
_USUAL_DECISIONS = 200_000
_MOST_FOR_RISKS = 200  # With more components, a new forecast for each of their decisions takes minutes.


class Tree(BaseAgent):
    """Small decision trees that print as sentences, distilled from any policy and then tuned on cost.

    Attributes:
        teacher: An agent's name, the path of a policy file, or any policy. The default depends on the system.
        teacher_settings: The settings of the named agent.
        leaves: The most leaves of each tree. By default 8, or 16 if trees of 8 leaves lose much against the teacher.
        least_saving: The share of the cost that a leaf must save in order to stay.
        probabilities: Whether the trees may ask for the risk of a failure, which needs a calculation. With more
            than 200 components they never do.
        rounds: How often the trees are fitted. After the first round, the states are those to which they lead.
        states: The states that the teacher is asked about in a round. By default 5000, and fewer on a large system.
        tune: Whether to tune and prune the trees on simulated cost.
        effort: A factor on the number of episodes that are simulated for that.

    Examples:
        >>> import maintgym
        >>> from maintgym_agents.rules import Tree
        >>> agent = Tree(rounds=1, states=200, tune=False)
        >>> print(maintgym.train("Tijms", agent).info["description"][0])
        For the action: repair if state is at least 3; otherwise do nothing.
    """

    supports = MODEL_FREE
    learns: ClassVar[bool] = False

    teacher: Any = None
    teacher_settings: dict[str, Any] = Field(default_factory=dict)
    leaves: Annotated[int, Field(strict=True, ge=2, le=MOST_LEAVES)] | None = None
    least_saving: Annotated[float, Field(ge=0, le=1)] = 0.001
    probabilities: bool = True
    rounds: Annotated[int, Field(strict=True, ge=1, le=100)] = 6
    states: Annotated[int, Field(strict=True, ge=10, le=100_000)] | None = None
    tune: bool = True
    effort: Annotated[Positive, Field(le=1000)] = 1.0

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> TreePolicy:
        outline = Outline(system)
        packer = Packer(outline, measures_risks=self.probabilities and len(outline.kind_of) <= _MOST_FOR_RISKS)
        name, teacher = self._teacher(outline, seed, lambda share: progress(0.2 * share))
        candidates, thresholds = self._distil(packer, teacher, seed, lambda share: progress(0.2 + 0.3 * share))
        refiner = Refiner(packer, teacher, seed, self.effort)
        trees = refiner.best(candidates)
        if self.tune:
            tuned = refiner.tuned(trees, thresholds, lambda share: progress(0.5 + 0.4 * share))
            trees = refiner.pruned(refiner.best([trees, tuned]), self.least_saving)
        progress(1.0)
        return TreePolicy(packer, trees, {"teacher": name})

    def _teacher(self, outline: Outline, seed: int, progress: Progress) -> tuple[str, Any]:
        """The teacher's name and its policy."""
        system = outline.system
        if (teacher := self.teacher) is not None:
            name = Path(teacher).name if isinstance(teacher, str | Path) else type(teacher).__name__
            return name, given_policy(system, teacher, self.teacher_settings, "teacher", seed, progress)
        if self.teacher_settings:
            raise InputError("'teacher_settings' needs a 'teacher' that is named as an agent, such as teacher = 'dqn'")
        if outline.has_stage_beliefs and system.layout.joint_actions <= _MOST_JOINT_ACTIONS:
            with contextlib.suppress(UnsupportedError):  # The other teachers are tried next.
                planner = train(system, "relaxation", seed=seed, progress=progress, **_BELIEF_GRID)
                if isinstance(planner, Solution):
                    return "relaxation", planner
        refusals = []
        for name, settings in _TEACHERS:
            try:
                return name, train(system, name, seed=seed, progress=progress, **settings)
            except UnsupportedError as error:
                refusals.append(str(error))
        raise UnsupportedError(
            f"none of the default teachers supports {system.name}, so name one with the setting 'teacher'. "
            f"The last one refused because {refusals[-1]}"
        )

    def _distil(self, packer: Packer, policy: Any, seed: int, progress: Progress) -> tuple[list[Trees], Thresholds]:
        """The trees of each round of DAgger, the latest first, and the thresholds that the examples allow."""
        decisions, teacher = packer.outline.decisions, Teacher(packer, policy)
        entries = max(len(packer.outline.system.layout.choices), _USUAL_ENTRIES)
        usual = min(max(_USUAL_STATES * _USUAL_ENTRIES // entries, _FEWEST_STATES), _USUAL_DECISIONS // entries)
        states = min(self.states or usual, _MOST_DECISIONS // entries)
        saving = self.least_saving / 2  # A loss counts one mistake alone, so the simulation has the last word.
        lessons: list[list[Examples]] = []
        found: list[Trees] = []
        leaves = self.leaves or _USUAL_LEAVES
        for number in range(self.rounds):
            round_seed = training_seed(seed, f"tree-round-{number}")
            lessons.append(teacher.lesson(TreePolicy(packer, found[0]) if found else None, states, round_seed))
            trees: list[Node] = []
            thresholds, loss = [], 0.0
            for place, decision in enumerate(decisions):
                fitter = Fitter(
                    decision.quantities, [one[place] for one in lessons], saving, packer.measures_risks, round_seed
                )
                trees.append(fitter.fit(found[0][place] if found else None, leaves, plainly=number % 2 == 0))
                thresholds.append(fitter.thresholds)
                loss += fitter.loss_share(trees[-1])
            if self.leaves is None and teacher.has_values and number == (self.rounds - 1) // 2 and loss > _LARGE_LOSS:
                leaves = _MORE_LEAVES
            found.insert(0, tuple(trees))
            progress((number + 1) / self.rounds)
        return found, thresholds
