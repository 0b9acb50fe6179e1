"""The two ways in which the wear of components is correlated: shared random effects, and a copula."""

from typing import Literal, Self

from pydantic import model_validator

from maintgym.model.base import (
    Description,
    Name,
    Positive,
)
from maintgym.model.distributions import EffectDistribution, check_positive


class Effect(Description):
    """A hidden random effect. It is drawn once per episode, and speeds up the wear of the components that name it.

    Attributes:
        name: The name under which a wear process gives it a weight, in its `effects`.
        law: Its distribution.

    Examples:
        >>> from maintgym.model import Action, Component, Effect, GammaWear, System, Uniform
        >>> wear = GammaWear(shape=2, scale=0.5, effects={"site": 0.1})  # The scale is 0.5 + 0.1 * site.
        >>> system = System(
        ...     components=[Component(name="pump", count=2, wear=wear, limit=10)],
        ...     actions=[Action(name="replace", keep=0, cost=60)],
        ...     effects=[Effect(name="site", law=Uniform(low=0, high=2))],
        ... )
        >>> "random-effects" in system.features
        True
    """

    name: Name
    law: EffectDistribution

    @model_validator(mode="after")
    def _is_positive(self) -> Self:
        check_positive(self.law, "an effect")
        return self


class Dependence(Description):
    """An exchangeable copula that couples the wear increments of one step.

    Attributes:
        copula: The family: `"gaussian"`, `"clayton"`, `"gumbel"` or `"frank"`.
        parameter: The strength of the dependence. It lies between 0 and 1 for the Gaussian copula, between 1 and 30 for
            Gumbel's, and between 0 and 30 for the others.

    Examples:
        >>> import maintgym
        >>> from maintgym.model import Dependence
        >>> system = maintgym.load("TwoOfThree").replace(dependence=Dependence(copula="clayton", parameter=2))
        >>> "copula" in system.features
        True
    """

    copula: Literal["gaussian", "clayton", "gumbel", "frank"]
    parameter: Positive

    @model_validator(mode="after")
    def _is_in_range(self) -> Self:
        low, high = {"gaussian": (0, 1), "gumbel": (1, 30)}.get(self.copula, (0, 30))
        if not low < self.parameter < high:
            raise ValueError(
                f"the 'parameter' of a {self.copula} copula should lie between {low} and {high}, not {self.parameter:g}"
            )
        return self
