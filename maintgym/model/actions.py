"""The [[action]] tables of a component system, and what a component may change about them."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from maintgym.model.base import (
    Description,
    Name,
    NonNegative,
    Probability,
    check_distribution,
    check_matrix,
    fold_keys,
)
from maintgym.model.by_condition import LIST, LIST_OR_SINGLE, SINGLE, TABLE, TABLE_OR_SINGLE, ByCondition, Curve
from maintgym.model.distributions import Beta, Distribution, Uniform
from maintgym.model.wear import MAX_STAGES, StageMatrix

MAX_DURATION = 1000
MAX_SPEED = 1e6

Speed = Annotated[NonNegative, Field(le=MAX_SPEED)]

_RandomShare = Annotated[Uniform | Beta, Field(discriminator="distribution"), BeforeValidator(fold_keys)]
_Keep = Annotated[Annotated[Probability, SINGLE] | Annotated[_RandomShare, TABLE], TABLE_OR_SINGLE]
_NewWear = Annotated[Annotated[Distribution, SINGLE] | Annotated[tuple[Probability, ...], LIST], LIST_OR_SINGLE]
_StagesBack = Annotated[int, Field(strict=True, ge=1)]
_Stages = Annotated[tuple[Annotated[int, Field(strict=True, ge=0)], ...], Field(max_length=MAX_STAGES)]
_Duration = Annotated[int, Field(strict=True, ge=0, le=MAX_DURATION)]
_Exponent = Annotated[NonNegative, Field(le=100)]

_EFFECTS = ("keep", "stages_back", "matrix", "age_keep")
# The keys that a load setting may not change, with the values that it has.
_LOAD_SETTING = {
    "crew": 0.0,
    "pays_setup": False,
    "corrective_cost": None,
    "depth_exponent": 0.0,
    "success": 1.0,
    "opportunistic": False,
}


class ActionTerms(Description):
    """What differs about an action on one component. The keys are those of `Action`."""

    keep: _Keep | None = None
    revives: bool | None = None
    stages_back: _StagesBack | None = None
    matrix: StageMatrix | None = None
    renew_to: _NewWear | None = None
    age_keep: Probability | None = None
    speed: Speed | None = None
    cost: ByCondition | None = None
    corrective_cost: NonNegative | None = None
    depth_exponent: _Exponent | None = None
    success: Probability | None = None
    pauses_wear: bool | None = None
    duration: _Duration | None = None
    only_in: _Stages | None = None
    crew: NonNegative | None = None


class Action(Description):
    """Something that can be done to a component.

    An action that has a `speed` and no other effect is a load setting. Its `cost` is the lost output per unit of time.

    Attributes:
        name: The name of the action, such as `"replace"`.
        keep: The share of continuous wear that stays, or its distribution. 0 puts in a new unit.
        revives: A repair with `keep` also restores failed continuous wear or a failed life. `keep = 1` is then minimal.
        stages_back: How many stages it takes a component with stage wear back, also from failed.
        matrix: For stage wear, the probability of each stage after it (column) in each stage before it (row).
        renew_to: The wear of the new unit: a distribution, or the probability of each stage.
        age_keep: The share of the component's age that stays.
        speed: The component's speed of wear in the step of this action.
        cost: The price: a number, or a list by the condition before the action.
        corrective_cost: The price on a failed component, if that differs.
        depth_exponent: The price is multiplied by the share of the wear that was removed, to this power.
        pays_setup: It brings the set-up costs of the system and of the component's groups.
        success: The probability that it works. If it fails, it is paid for and takes its crew and spare, but changes
            nothing.
        pauses_wear: If it works, the component neither wears nor takes shocks in the step of this action.
        duration: The steps for which the component is out of service, the first one included.
        only_in: The stages in which it may start. The empty list forbids it for any kind of wear.
        opportunistic: It is carried out only in a step that also has an action without this mark.
        crew: What it takes of `limits.crew`.

    Examples:
        >>> from maintgym.model import Action
        >>> replace = Action(name="replace", keep=0, cost=60, corrective_cost=90)
        >>> replace.kind, replace.price(failed=True)
        ('renewal', 90.0)
        >>> Action(name="service", keep=0.5, cost=25).kind
        'repair'
    """

    name: Name
    keep: _Keep | None = None
    revives: bool = False
    stages_back: _StagesBack | None = None
    matrix: StageMatrix | None = None
    renew_to: _NewWear | None = None
    age_keep: Probability | None = None
    speed: Speed | None = None
    cost: ByCondition = 0.0
    corrective_cost: NonNegative | None = None
    depth_exponent: _Exponent = 0.0
    pays_setup: bool = True
    success: Probability = 1.0
    pauses_wear: bool = False
    duration: _Duration = 0
    only_in: _Stages | None = None
    opportunistic: bool = False
    crew: NonNegative = 1.0

    @model_validator(mode="before")
    @classmethod
    def _know_load_settings(cls, data: Any) -> Any:
        keys = fold_keys(data)
        if not isinstance(keys, Mapping) or any(keys.get(effect) is not None for effect in _EFFECTS):
            return data
        return {"crew": 0.0, "pays_setup": False, **keys}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for problem in self.problems():
            raise ValueError(problem)
        return self

    def problems(self) -> Iterator[str]:
        """What is wrong with the keys together."""
        if self.speed is None and self.kind == "load setting":
            yield (
                "give 'keep', the share of wear that stays (or 'stages_back' or 'matrix' for stage wear, "
                "'age_keep' for the age alone, or 'speed' for a load setting)"
            )
        for key in ("stages_back", "matrix", "age_keep"):
            if self.renews and getattr(self, key) is not None:
                yield f"'keep = 0' renews the component, so '{key}' has no meaning: remove it"
        if self.revives and (self.keep is None or self.renews):
            yield (
                "'revives' is only for a repair with a 'keep' above 0: remove it, because a replacement or a repair of "
                "stage wear always restores a failed component"
            )
        if self.matrix is not None:
            if self.stages_back is not None:
                yield "give either 'stages_back' or 'matrix', but not both"
            check_matrix(self.matrix, "'matrix'")
        if isinstance(self.keep, Uniform) and self.keep.high > 1:
            yield f"'keep' is a share, so its 'high' should be at most 1, not {self.keep.high:g}"
        if self.renew_to is not None and not self.renews:
            yield "'renew_to' is the wear of a new unit, so it needs 'keep = 0'"
        if isinstance(self.renew_to, tuple):
            check_distribution(self.renew_to, "'renew_to'")
        if self.speed is not None and (self.duration or self.pauses_wear):
            yield "with 'duration' or 'pauses_wear' the component does not wear, so 'speed' has no meaning: remove it"
        for key, value in _LOAD_SETTING.items():
            if self.kind == "load setting" and getattr(self, key) != value:
                yield (
                    f"an action whose only effect is 'speed' is a load setting, which takes no '{key}': remove that "
                    "key, or add 'keep = 1' so that the action counts as a repair"
                )

    @property
    def renews(self) -> bool:
        """Whether it puts in a new unit."""
        return self.keep == 0

    @property
    def kind(self) -> Literal["renewal", "repair", "load setting"]:
        """Which of the three kinds of action it is."""
        if self.renews:
            return "renewal"
        return "load setting" if all(getattr(self, effect) is None for effect in _EFFECTS) else "repair"

    @property
    def mean_keep(self) -> float:
        """The share of continuous wear that stays on average, if the action works."""
        if isinstance(self.keep, Uniform):
            return (self.keep.low + self.keep.high) / 2
        if isinstance(self.keep, Beta):
            return self.keep.a / (self.keep.a + self.keep.b)
        return 1.0 if self.keep is None else self.keep

    @property
    def prices(self) -> Curve:
        """Its price by condition, at full depth."""
        return Curve.of(self.cost, self.corrective_cost)

    def price(self, failed: bool) -> float:
        """What it costs on a working or a failed component. Of a list by condition, the first is the highest entry."""
        return self.prices.failed if failed else max(self.prices.points)

    def with_terms(self, terms: ActionTerms | None) -> "Action":
        """The action as one component has it. The system checks the result, with `problems`."""
        if terms is None:
            return self
        own = {key: value for key in terms.model_fields_set if (value := getattr(terms, key)) is not None}
        if own.keys() & {"stages_back", "matrix"}:  # Either takes the place of the other.
            own = {"stages_back": None, "matrix": None, **own}
        return self.model_copy(update=own)
