"""The interface of a wear process. Ours, in `processes/`, use it just as a researcher's own do."""

import dis
from functools import cache
from types import FunctionType
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from maintgym.model.base import LARGEST, Matrix, Positive, Probability, check_distribution
from maintgym.model.densities import DensityForm
from maintgym.model.numerics import Floats
from maintgym.model.process import Process

if TYPE_CHECKING:
    from maintgym.model.component import Component
    from maintgym.model.system import System

MAX_STAGES = 200
StageMatrix = Annotated[Matrix, Field(min_length=2, max_length=MAX_STAGES)]

_MOMENT_DRAWS = 2000
_QUANTILE_HALVINGS = 44

# What describes one sampler, and so is not inherited by a class that has another.
_TIED_TO_SAMPLER = (
    *("cdf", "log_density", "bridge", "first_passage", "touch_probability", "survival", "quantile", "moments"),
    *("from_moments", "density_form", "divisible", "proportional", "total_is_sufficient", "vectorized"),
)


class WearProcess(Process, abstract=True):
    """Continuous wear. A subclass lists its parameters as annotated attributes, and defines `sample`.

    With `cdf` it also gets exact optima, beliefs, copulas and reliability formulas, and with `log_density` it can be
    fitted. The other methods are optional. In all of them, `wear` is the level at the start of the span, and `span` is
    time on the process's clock, `age ** power`. Methods that take `rng` get single numbers, and are compiled if Numba
    can. The others get arrays if they can take them. `rng` is a `numpy.random.Generator` in fits and formulas. In the
    simulator it is a stand-in with the same methods, which draws from the episode's keyed streams.

    Attributes:
        process: The name of the process in a system file. It follows from the class: `CrackGrowthWear` is
            `"crack-growth"`.
        power: The process runs on the clock `age ** power`. With a value above 1, older units wear faster.
        effects: The weight of each of the system's shared random effects, by the name of the effect.
        unit_effect: The distribution of a random factor that every new unit draws for itself.
        can_fall: Whether the wear can go down by itself.
        scaled_parameter: The parameter that random effects act on. Each of the system's shared `effects`, times its
            weight here, is added to it. The sum is multiplied by `unit_effect`, which every new unit draws afresh.
        divisible: A promise that two spans in a row give the same distribution as one of their total length. Without
            the promise this is tested, where a formula needs it.
        proportional: A promise that increments are proportional to the scaled parameter.
        total_is_sufficient: A promise that a life's total wear says all about its scaled parameter.
        vectorized: A promise that `sample` takes arrays too, and then draws each entry independently.

    Examples:
        >>> import numpy as np
        >>> from maintgym import WearProcess
        >>> class Erosion(WearProcess):
        ...     speed: float
        ...
        ...     def sample(self, wear, span, rng):
        ...         return rng.gamma(4 * span, self.speed * (1 + wear))
        >>> increments = Erosion(speed=0.25).sample_many(np.ones(1000), 1.0, np.random.default_rng(0))
        >>> round(float(increments.mean()))
        2
    """

    power: Annotated[Positive, Field(ge=0.001, le=20)] = 1.0

    divisible: ClassVar[bool] = False
    proportional: ClassVar[bool] = False
    total_is_sufficient: ClassVar[bool] = False
    vectorized: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "sample" not in vars(cls):
            return
        for name in _TIED_TO_SAMPLER:
            owner = next(base for base in cls.__mro__ if name in vars(base))
            if owner not in (cls, WearProcess) and "sample" in vars(owner):
                setattr(cls, name, vars(WearProcess)[name])

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        name = type(self).__name__
        if not self.defines("sample"):
            raise ValueError(f"{name} needs a method sample(self, wear, span, rng)")
        if self.has_random_effects and self.scaled_parameter is None:
            raise ValueError(f'random effects need a parameter to act on: set scaled_parameter = "..." in {name}')
        if self.scaled_parameter is not None and not hasattr(self, self.scaled_parameter):
            raise ValueError(f"the scaled_parameter of {name}, '{self.scaled_parameter}', is not one of its parameters")
        return self

    # What a subclass defines.

    def sample(self, wear: float, span: float, rng: np.random.Generator) -> float:
        """Draw the increment of wear over a span.

        Args:
            wear: The level at the start of the span.
            span: The length of the span on the process's clock. It is above 0.
            rng: The source of all random numbers.

        Returns:
            The increment, in the unit of the component's `limit`.
        """
        raise NotImplementedError

    def cdf(self, increment: Floats, wear: Floats, span: Floats) -> Floats:
        """Compute the distribution function of the increment over a span.

        Args:
            increment: The increments at which to evaluate it.
            wear: The levels at the start of the span.
            span: The lengths of the span on the process's clock.

        Returns:
            The probability of an increment of at most `increment`. The three arguments broadcast to its shape.
        """
        raise NotImplementedError

    def log_density(self, increment: Floats, wear: Floats, span: Floats) -> Floats:
        """Compute the logarithm of the density of the increment over a span.

        Args:
            increment: The increments at which to evaluate it.
            wear: The levels at the start of the span.
            span: The lengths of the span on the process's clock.

        Returns:
            The logarithms. The three arguments broadcast to their shape.
        """
        raise NotImplementedError

    def bridge(self, increment: float, wear: float, first: float, rest: float, rng: np.random.Generator) -> float:
        """Draw how much of the `increment` over two spans in a row falls in the `first`."""
        raise NotImplementedError

    def first_passage(
        self, headroom: float, increment: float, wear: float, span: float, rng: np.random.Generator
    ) -> float:
        """For wear that can fall: draw when it first rose by `headroom`, given its increment. Infinite if never."""
        raise NotImplementedError

    def touch_probability(self, headroom: Floats, increment: Floats, wear: Floats, span: Floats) -> Floats:
        """The probability that `first_passage` is finite, for an increment of at most `headroom`."""
        raise NotImplementedError

    def survival(self, headroom: Floats, wear: Floats, span: Floats) -> Floats:
        """With `first_passage`: the probability of never rising by `headroom` within a span."""
        raise NotImplementedError

    def quantile(self, probability: float, wear: float, span: float) -> float:
        """The inverse of `cdf`, for copulas. By default it is found by bisection."""
        cdf_at_zero = self.cdf(1e-300, wear, span)  # type: ignore[arg-type]
        sign = 1.0 if cdf_at_zero < probability else -1.0
        if sign < 0 and not self.can_fall:
            return 0.0
        # Powers of 2 from 1 outwards find the order of magnitude, and halving then finds the digits.
        inner, outer = 0.0, 1.0
        while outer < LARGEST and sign * (self.cdf(sign * outer, wear, span) - probability) < 0:  # type: ignore
            inner = outer
            outer = 4 * outer
        for _ in range(4 * _QUANTILE_HALVINGS):
            middle = (inner + outer) / 2
            if sign * (self.cdf(sign * middle, wear, span) - probability) < 0:  # type: ignore[arg-type]
                inner = middle
            else:
                outer = middle
            if outer - inner < outer * 0.5**_QUANTILE_HALVINGS:
                break
        return sign * outer

    def moments(self, wear: float, span: float) -> tuple[float, float]:
        """The mean and the variance of the increment. They only set grids and first guesses, so a sample serves."""
        increments = self.sample_many(np.full(_MOMENT_DRAWS, wear), span, np.random.default_rng(0))
        return float(increments.mean()), float(increments.var())

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> dict[str, float]:
        """For a process of two parameters: those with this mean and variance per unit of span. It speeds up a fit."""
        raise NotImplementedError

    def density_form(self, span: Floats) -> DensityForm:
        """The density in one of two closed forms. A fit needs it to separate wear from noise or shock damage."""
        raise NotImplementedError

    # What follows from those.

    @classmethod
    def defines(cls, method: str) -> bool:
        """Whether the class has its own version of one of the methods above."""
        own, default = getattr(cls, method), getattr(WearProcess, method)
        return getattr(own, "__func__", own) is not getattr(default, "__func__", default)

    @classmethod
    def depends_on_wear(cls) -> bool:
        """Whether the increments depend on the present level, which is so if `sample` uses its argument `wear`."""
        return _uses_first_argument(cls.sample)

    @property
    def scaled_value(self) -> float:
        """The value of the scaled parameter before any random effect, or 1 if there is no such parameter."""
        return 1.0 if self.scaled_parameter is None else getattr(self, self.scaled_parameter)

    def with_scaled_value(self, value: float | Floats) -> Self:
        """An unchecked copy with another value of the scaled parameter, or with an array of them."""
        return self if self.scaled_parameter is None else self.model_copy(update={self.scaled_parameter: value})

    def sample_many(
        self, wear: Floats, span: float | Floats, rng: np.random.Generator, scaled: Floats | None = None
    ) -> Floats:
        """One increment for each level in a flat array, if need be with its own span and scaled parameter."""
        spans: Any = np.broadcast_to(span, wear.shape)
        if self.vectorized:
            process = self if scaled is None else self.with_scaled_value(scaled)
            return np.asarray(process.sample(wear, spans, rng))  # type: ignore[arg-type]
        increments = np.empty(len(wear))
        for index in range(len(wear)):
            process = self if scaled is None else self.with_scaled_value(scaled[index])
            increments[index] = process.sample(wear[index], spans[index], rng)
        return np.minimum(increments, LARGEST)

    def step_moments(self, span: float, failure_level: float) -> tuple[float, float]:
        mean, variance = self.moments(failure_level / 2, span)
        return mean / failure_level, variance / failure_level**2


class StageWear(Process, abstract=True):
    """Wear that moves between stages once per interval. Stage 0 is new and the last one is failed.

    `start` gives the probability of each stage at the start of an episode.
    """

    start: tuple[Probability, ...] | None = None

    @property
    def stages(self) -> int:
        """The number of stages, the failed one included."""
        raise NotImplementedError

    def transition_matrix(self, system: "System", component: "Component") -> Floats:
        """The probability of each stage (column) one interval after each stage (row), for a unit of age 0."""
        raise NotImplementedError

    @property
    def depends_on_age(self) -> bool:
        """Whether older units have other matrices."""
        return False

    @property
    def age_count(self) -> int:
        """The number of `transition_matrices`."""
        return 1

    def transition_matrices(self, system: "System", component: "Component") -> Floats:
        """A matrix for each interval of age. The last holds from then on."""
        return self.transition_matrix(system, component)[None]

    @model_validator(mode="after")
    def _start_fits(self) -> Self:
        if self.start is not None:
            if len(self.start) != self.stages:
                raise ValueError(f"'start' has {len(self.start)} entries, but there are {self.stages} stages")
            check_distribution(self.start, "'start'")
        return self


@cache
def _uses_first_argument(method: Any) -> bool:
    """Whether a method may read its first argument after `self`. In doubt, it does."""
    if not isinstance(method, FunctionType) or method.__code__.co_argcount < 2:
        return True
    code = method.__code__
    name = code.co_varnames[1]
    if name in code.co_cellvars or {"locals", "vars", "eval"} & set(code.co_names):
        return True
    for instruction in dis.get_instructions(code):
        names = instruction.argval if isinstance(instruction.argval, tuple) else (instruction.argval,)
        if "FAST" in instruction.opname and name in names:
            return True
    return False
