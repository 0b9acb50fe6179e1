"""The forms of `--curve`: their parameters, and coordinates in which an optimiser finds them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from maintgym.errors import InputError, suggest
from maintgym.fitting.increments import Increments
from maintgym.model.base import fold
from maintgym.model.curves import Curve, KneeCurve, PowerCurve
from maintgym.model.numerics import Floats

PARAMETERS = {
    "paris": {"curve_exponent": "exponent"},
    "power": {"curve_exponent": "exponent", "curve_offset": "offset"},
    "knee": {"knee": "knee", "knee_factor": "factor", "knee_width": "width"},
}
"""For each form, the names of its fitted parameters, and their keys in the curve."""

_LARGEST_GROWTH = 11.0
_GROWTHS = np.arange(-4.0, 7.0, 0.5)
_GRIDS: dict[str, tuple[Sequence[float] | Floats, ...]] = {
    "paris": (_GROWTHS,),
    "power": (_GROWTHS, (-0.9, -0.5, 0.0)),
    "knee": (_GROWTHS[2:-6], np.linspace(-1.2, 1.2, 9), (0.0,)),
}


def curve_forms(curve: str | Sequence[str] | None) -> list[str]:
    """The forms that `--curve` names."""
    names = [fold(name) for name in (curve.split(",") if isinstance(curve, str) else curve or ())]
    for name in names:
        if name not in PARAMETERS:
            raise InputError(f"unknown --curve '{name}'; {suggest(name, list(PARAMETERS))}")
    return list(dict.fromkeys(names))


def _between(low: float, high: float, angle: float) -> float:
    """A sine keeps a value within bounds, and makes a bound an ordinary place for a search to end."""
    return low + (high - low) * (1 + math.sin(angle)) / 2


@dataclass(frozen=True)
class CurveCoordinates:
    """The first coordinate is the logarithm of how much the rate grows over the records. The others give the shape.

    Attributes:
        top: The highest recorded wear, but for a few last readings, which may lie far beyond the limit.
        new_reading: The offset of the Paris law.
        origin: The coordinates of the first guess, which are added to a point.
    """

    form: str
    top: float
    new_reading: float
    origin: Floats

    @classmethod
    def guess(cls, form: str, data: Increments, spans: Floats) -> Self:
        """Coordinates around the curve, on a coarse grid, that best follows the mean rate at each level.

        Noise does not mislead this guess, since the middle of an increment is not correlated with its error.
        """
        middles = data.wear + data.increment / 2
        top = float(max(data.wear.max(), np.quantile(data.wear + data.increment, 0.9)))
        bins = np.clip(middles / top * 40, 0, 39).astype(int)
        increments, times = (np.bincount(bins, weights, 40) for weights in (data.increment, spans))
        levels = (np.arange(40) + 0.5) * top / 40
        plain = cls(form, top if top > 0 else 1.0, data.new_reading, np.zeros(len(PARAMETERS[form])))

        def score(point: Floats) -> float:
            factors = plain.curve(point, 0.0).rate_factor(levels)
            return float(increments @ np.log(factors / (factors @ times)))

        return replace(plain, origin=max(map(np.array, itertools.product(*_GRIDS[form])), key=score))

    def undetermined(self, point: Floats, margins: Floats) -> list[str]:
        """The parameters whose intervals reach a bound of the search, given the coordinates' margins."""
        angles = (self.origin + point + math.pi / 2) % (2 * math.pi)
        at_lowest = np.minimum(angles, 2 * math.pi - angles) < margins
        at_bound = at_lowest | (np.abs(angles - math.pi) < margins)
        names = list(PARAMETERS[self.form])
        if self.form == "knee":
            return [name for name, index in (("knee", 1), ("knee_width", 2)) if at_bound[index]]
        if self.form == "power" and at_bound[1]:
            return names if at_lowest[1] else names[1:]  # An exponential is the limit as both grow without bound.
        return []

    def curve(self, point: Floats, noise: float) -> Curve:
        """The curve at a point. It has no detail so fine that the noise of a reading would hide it."""
        growth, *shape = (self.origin + point).tolist()
        growth = min(max(growth, -_LARGEST_GROWTH), _LARGEST_GROWTH)
        if self.form == "knee":
            knee = self.top * _between(0.02, 0.98, shape[0])
            width = math.hypot(self.top * math.exp(_between(-4.5, -0.5, shape[1])), 2 * noise)
            return KneeCurve.model_construct(knee=knee, factor=math.exp(growth), width=width)
        offset = self.new_reading
        if self.form == "power":
            offset = math.hypot(self.top / math.expm1(_between(0.05, 8.0, shape[0])), 3 * noise)
        return PowerCurve.model_construct(exponent=growth / math.log1p(self.top / offset), offset=offset)
