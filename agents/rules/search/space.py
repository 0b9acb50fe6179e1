"""The values that a search may try. Each parameter is mapped to the range from 0 to 1, in which it has a place."""

from collections.abc import Sequence

import numpy as np

from maintgym.model.numerics import Floats

from ..parameters import NEVER, Parameter
from ..rule import Rule, Values

Axis = tuple[int, ...]
"""The positions of parameters that move as one."""

_FAR_COUNT = 6  # A period gets three times as many, since its cost is jagged.
_FINE_STEP = 0.025
_NEAR_SHIFTS = np.array([-0.1, -0.04, 0.04, 0.1])


def _has_fine_steps(parameter: Parameter, value: float) -> bool:
    return parameter.step <= _FINE_STEP * (value if parameter.log else parameter.high - parameter.low)


class Space:
    """The free parameters of a rule.

    Attributes:
        single: An axis for each parameter.
        tied: An axis for each group of parameters, and for each parameter without a group.
    """

    def __init__(self, rule: Rule, free: Sequence[int]) -> None:
        self.rule, self.parameters = rule, rule.parameters
        groups = dict[str, list[int]]()
        for at in free:
            groups.setdefault(self.parameters[at].group or self.parameters[at].name, []).append(at)
        self.tied: list[Axis] = [tuple(group) for group in groups.values()]
        self.single: list[Axis] = [(at,) for at in free]

    def major(self, axes: Sequence[Axis]) -> list[Axis]:
        """The axes that are searched jointly."""
        return [axis for axis in axes if not self.parameters[axis[0]].minor]

    def in_use(self, values: Values, axes: Sequence[Axis]) -> list[Axis]:
        """The axes that are not at "never", where a small move changes nothing."""
        return [axis for axis in axes if any(values[at] != NEVER for at in axis)]

    def smooth(self, values: Values) -> list[Axis]:
        """The major single axes along which the cost changes gradually around these values."""
        axes = self.in_use(values, self.major(self.single))
        return [(at,) for (at,) in axes if _has_fine_steps(self.parameters[at], float(values[at]))]

    def rough(self, values: Values) -> list[Axis]:
        """The single axes in use that have coarse steps, and are numbers rather than names."""
        found: list[Axis] = []
        for (at,) in self.in_use(values, self.single):
            parameter = self.parameters[at]
            has_names = any(isinstance(label, str) for label in parameter.labels)
            if not has_names and not _has_fine_steps(parameter, float(values[at])):
                found.append((at,))
        return found

    def places(self, values: Values, axes: Sequence[Axis]) -> Floats:
        """Where the values lie on each axis."""
        found = [sum(self.parameters[at].to_unit(values[at]) for at in axis) / len(axis) for axis in axes]
        return np.clip(found, 0.0, 1.0)

    def moved(self, values: Values, axes: Sequence[Axis], places: Sequence[float]) -> Values:
        """A copy with these axes at these places."""
        values = values.copy()
        for axis, place in zip(axes, places, strict=True):
            for at in axis:
                values[at] = self.parameters[at].from_unit(min(max(place, 0.0), 1.0))
        return values

    def shifted(self, values: Values, axes: Sequence[Axis], shifts: Floats) -> list[Values]:
        """For each row of shifts by (candidate, axis), a copy in which all parameters of an axis have moved so far."""
        singles = [(at,) for axis in axes for at in axis]
        places = self.places(values, singles) + np.repeat(shifts, [len(axis) for axis in axes], axis=1)
        return [self.moved(values, singles, row) for row in places.tolist()]

    def hypercube(self, start: Values, axes: Sequence[Axis], count: int, rng: np.random.Generator) -> list[Values]:
        """Points all over the range of these axes: a Latin hypercube."""
        if not axes:
            return []
        strata = rng.permuted(np.tile(np.arange(count), (len(axes), 1)), axis=1).T
        return [self.moved(start, axes, row) for row in ((strata + rng.random(strata.shape)) / count).tolist()]

    def neighbours(self, values: Values) -> list[Values]:
        """The changes that the rule itself suggests, if they move only free parameters."""
        held = np.setdiff1d(np.arange(len(values)), self.single)
        found = {other.tobytes(): other for other in self.rule.neighbours(values) if (other != values).any()}
        return [other for other in found.values() if np.array_equal(other[held], values[held])]

    def along(self, values: Values, axis: Axis, rng: np.random.Generator, *, near: bool) -> list[Values]:
        """Other values on one axis: its ends, random ones between them, a step or two away, and if asked for nearby."""
        parameter = self.parameters[axis[0]]
        is_detail = parameter.minor and not parameter.labels and axis not in self.tied  # Its group covers the range.
        count = _FAR_COUNT * (3 if parameter.step and parameter.log else 1) if near and not is_detail else 1
        places = [0.0, *((np.arange(count) + rng.random()) / count).tolist(), 1.0]
        found = [self.moved(values, [axis], [place]) for place in places]
        if near and (in_use := tuple(at for at in axis if values[at] != NEVER)):
            found += self.shifted(values, [in_use], _NEAR_SHIFTS[:, None])
        for steps in (-2, -1, 1, 2) if parameter.step else ():
            found.append(values.copy())
            for at in axis:
                found[-1][at] = self.parameters[at].snap(float(values[at]) + steps * self.parameters[at].step)
        return found
