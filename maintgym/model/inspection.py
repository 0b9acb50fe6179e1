"""The [inspection] table of a component system, its kinds, and what a component may change about them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from maintgym.model.base import (
    AnyCase,
    Description,
    Matrix,
    Name,
    NonNegative,
    Probability,
    check_distribution,
    check_unique,
)
from maintgym.model.by_condition import LIST, LIST_OR_SINGLE, MAX_POINTS, SINGLE
from maintgym.model.distributions import Distribution

MAX_KINDS = 20
MAX_RESULTS = 1000

_ByCondition = Annotated[tuple[Probability, ...], Field(min_length=2, max_length=MAX_POINTS)]
_Detection = Annotated[Annotated[Distribution, SINGLE] | Annotated[_ByCondition, LIST], LIST_OR_SINGLE]


class InspectionTerms(Description):
    """The price and the noise of a reading.

    Attributes:
        crew: What it takes of `limits.crew`.
        sd: The normal noise on a reading of continuous wear. A failure is then always recognised.
        matrix: For stage wear, the probability of each result (column) in each stage (row).
        detection: The reading says only whether damage was found. This is the probability of that, as a list by
            condition. For continuous wear it may also be the distribution of the least wear that is found.
    """

    cost: NonNegative = 0.0
    crew: NonNegative = 0.0
    sd: NonNegative = 0.0
    matrix: Matrix | None = None
    detection: _Detection | None = None

    @model_validator(mode="after")
    def _has_one_noise(self) -> Self:
        if self.sd and self.detection is not None:
            raise ValueError(
                "give either 'sd', for a measurement, or 'detection', for a test that only says whether it found "
                "damage, but not both"
            )
        for number, row in enumerate(self.matrix or (), start=1):
            if not 2 <= len(row) <= MAX_RESULTS:
                raise ValueError(f"row {number} of 'matrix' should have 2 to {MAX_RESULTS:,} entries, one per result")
            if self.matrix and len(row) != (first := len(self.matrix[0])):
                raise ValueError(f"row {number} of 'matrix' has {len(row)} entries, but the first has {first}")
            check_distribution(row, f"row {number} of 'matrix'")
        return self

    def shows_condition(self, stages: int) -> bool:
        """Whether its result names a condition, rightly or not. `stages` is 0 for continuous wear and for a life."""
        if stages and self.matrix:
            return len(self.matrix[0]) == stages
        return self.detection is None

    def with_terms(self, terms: "InspectionTerms | None") -> Self:
        """The inspection as one component has it. Its own noise takes the place of any other."""
        own = {key: getattr(terms, key) for key in terms.model_fields_set} if terms else {}
        if own.get("detection") is not None:
            own = {"sd": 0.0, "matrix": None, **own}
        elif "sd" in own:
            own["detection"] = None
        return self.model_copy(update=own)


class InspectionKind(InspectionTerms):
    """One of several ways to inspect a component. Each is an option of the component's action.

    Attributes:
        name: The name of this kind of inspection.
        pays_setup: Whether it brings the set-up costs. By default as the [inspection] table says.
        cost: The price of one inspection of one component.
        crew: What it takes of `limits.crew`.
        sd: The standard deviation of the normal noise on a reading of continuous wear. A failure is always recognised.
        matrix: For stage wear, the probability of each result (column) in each stage (row).
        detection: If it is given, a reading says only whether damage was found. It is the probability of that, as a
            list by condition. For continuous wear it may also be the distribution of the least wear that is found.

    Examples:
        >>> from maintgym.model import Inspection, InspectionKind
        >>> kinds = [InspectionKind(name="visual", cost=1, sd=2), InspectionKind(name="ultrasonic", cost=8, sd=0.1)]
        >>> Inspection(kinds=kinds).option_names
        ('visual', 'ultrasonic')
    """

    name: Name
    pays_setup: bool | None = None


class Inspection(InspectionTerms):
    """Hidden wear: a component is seen only when it is inspected, which is an option of its action.

    Attributes:
        cost: The price of one inspection of one component.
        crew: What it takes of `limits.crew`.
        sd: The standard deviation of the normal noise on a reading of continuous wear. A failure is always recognised.
        matrix: For stage wear, the probability of each result (column) in each stage (row).
        detection: If it is given, a reading says only whether damage was found. It is the probability of that, as a
            list by condition. For continuous wear it may also be the distribution of the least wear that is found.
        every_step: Every component is read in every step, and only the `kinds` are actions.
        pays_setup: An inspection brings the set-up cost, as any other action does.
        observation: Whether the agent gets a `"belief"` about the wear or just the `"readings"`.
        levels: The size of the belief's grid for continuous wear, and for a life whose age is uncertain.
        kinds: Several ways to inspect, in the place of the one action.
        with_actions: Each action can also be taken together with each inspection.

    Examples:
        >>> import maintgym
        >>> from maintgym.model import Inspection
        >>> system = maintgym.load("TwoOfThree").replace(inspection=Inspection(cost=5, sd=0.5))
        >>> system.layout.choices[0].options
        ('nothing', 'repair', 'replace', 'inspect')
    """

    every_step: bool = False
    pays_setup: bool = True
    observation: Annotated[Literal["belief", "readings"], AnyCase] = "belief"
    levels: Annotated[int, Field(strict=True, ge=3, le=200)] = 25
    kinds: tuple[InspectionKind, ...] = Field((), alias="kind", max_length=MAX_KINDS)
    with_actions: bool = False

    @model_validator(mode="after")
    def _uses_every_key(self) -> Self:
        check_unique([kind.name for kind in self.kinds], "kind")
        for key in () if self.reads_by_itself else InspectionTerms.model_fields:
            if getattr(self, key):
                raise ValueError(
                    f"with [[inspection.kind]], '{key}' belongs in each kind: move it there, or set every_step = true "
                    "if it describes a routine reading in every step"
                )
        if self.with_actions and not self.option_names:
            raise ValueError(
                "'with_actions' needs an inspection that the agent chooses, but with 'every_step' there is none: add "
                "an [[inspection.kind]], or remove 'with_actions'"
            )
        return self

    @property
    def reads_by_itself(self) -> bool:
        """Whether the table's own price and noise are those of a reading: the routine one, or the only one."""
        return self.every_step or not self.kinds

    @property
    def option_names(self) -> tuple[str, ...]:
        """The names of the inspections that the agent can choose."""
        if self.kinds or self.every_step:
            return tuple(kind.name for kind in self.kinds)
        return ("inspect",)

    @property
    def sensor_count(self) -> int:
        """The number of ways in which a component is read: the table's own, if there is one, and then the kinds."""
        return int(self.reads_by_itself) + len(self.kinds)
