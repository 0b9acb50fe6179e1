"""A rule's named, bounded parameters."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real
from typing import Any

from maintgym.errors import InputError, suggest
from maintgym.model.base import fold

NEVER = math.inf
"""The value of a threshold or period that is never reached. People write and read it as `"never"`."""

EARLY = 1 - 1e-6
"""A factor on a limit. An observation is rounded to float32, and what is due must still count as due."""

# The tuner gives "never" this top share of a parameter's unit range.
_NEVER_SHARE = 0.12


def percent(probability: float) -> str:
    """A probability to two digits, for a rule's description."""
    return f"{float(f'{100 * probability:.2g}'):g}%"


@dataclass(frozen=True)
class Parameter:
    """One number of a rule, in the system file's own units.

    Attributes:
        name: The name under which its value is given and shown.
        low: The least value.
        high: The largest finite value.
        start: The value of the untuned rule; the middle of the range if None.
        step: If not 0, values are `low` plus a multiple of it. 1 makes an integer.
        never: Whether it can also be `"never"`, which the rule gets as infinity.
        log: Whether to search on a logarithmic scale.
        labels: What people call the values 0, 1, ...; see `choice`.
        group: Parameters of one group are first tuned as one, and can be given under this one name.
        minor: It is tuned on its own, between the joint searches: a switch, or a detail.

    Examples:
        >>> from maintgym_agents.rules import Parameter
        >>> period = Parameter("period", 1, 20, step=1, never=True)
        >>> period.snap(7.4), period.read("never")
        (7, inf)
    """

    name: str
    low: float
    high: float
    start: float | None = None
    step: float = 0.0
    never: bool = False
    log: bool = False
    labels: tuple[str | float, ...] = ()
    group: str = ""
    minor: bool = False

    @classmethod
    def choice(cls, name: str, labels: Collection[str | float], start: int = 0, **more: Any) -> "Parameter":
        """Make a parameter that is one of some names, or of some rising numbers.

        Args:
            name: The name of the parameter.
            labels: The names or numbers to choose from. A stage gets the index of the chosen one.
            start: The index that the untuned rule has.
            **more: Other attributes, such as `group` and `minor`.

        Returns:
            The parameter.
        """
        return cls(name, 0, len(labels) - 1, start, step=1, labels=tuple(labels), **more)

    @property
    def default(self) -> float:
        """The value of the untuned rule."""
        return self.from_unit(0.5) if self.start is None else self.snap(self.start)

    def snap(self, value: float) -> float:
        """The nearest value that it can take."""
        if value == NEVER and self.never:
            return NEVER
        value = min(max(value, self.low), self.high)
        if not self.step:
            return value
        most = math.floor((self.high - self.low) / self.step + 1e-9)
        return self.low + self.step * min(round((value - self.low) / self.step), most)

    def _ends(self) -> tuple[float, float]:
        # Half a step more on both sides gives the end values an equal share.
        low, high = self.low - self.step / 2, self.high + self.step / 2
        return (math.log(max(low, self.low / 2)), math.log(high)) if self.log else (low, high)

    def from_unit(self, place: float) -> float:
        """The value at a place between 0 and 1."""
        if self.never and place > 1 - _NEVER_SHARE:
            return NEVER
        low, high = self._ends()
        value = low + (high - low) * place / (1 - _NEVER_SHARE * self.never)
        return self.snap(math.exp(value) if self.log else value)

    def to_unit(self, value: float) -> float:
        """The inverse of `from_unit`."""
        if value == NEVER:
            return 1 - _NEVER_SHARE / 2
        low, high = self._ends()
        share = ((math.log(value) if self.log else value) - low) / (high - low or 1.0)
        return share * (1 - _NEVER_SHARE * self.never)

    def show(self, value: float) -> str | float:
        """A value as people read it, and as JSON holds it."""
        if self.labels:
            return self.labels[int(value)]
        if value == NEVER:
            return "never"
        return int(value) if self.step and value == int(value) else float(f"{value:.12g}")

    def read(self, given: Any) -> float:
        """The value that somebody wrote, or an `InputError`."""
        if self.labels:
            known = [fold(label) for label in self.labels]
            if isinstance(given, bool) or fold(given) not in known:
                hint = suggest(str(given), map(str, self.labels))
                raise InputError(f"parameter '{self.name}' cannot be {given!r}; {hint}")
            return known.index(fold(given))
        value = NEVER if fold(given) == "never" else given
        if isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value):
            snapped = self.snap(float(value))
            if math.isclose(snapped, value, rel_tol=1e-9, abs_tol=1e-12):
                return snapped
        steps = f" in steps of {self.step:g}" if self.step else ""
        never = ", or 'never'" if self.never else ""
        raise InputError(
            f"parameter '{self.name}' should be a number from {self.low:g} to {self.high:g}{steps}{never}, "
            f"not {given!r}"
        )
