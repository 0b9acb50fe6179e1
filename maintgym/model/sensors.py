"""The ways in which a component is read, resolved: their prices, and the probabilities of their results."""

from typing import NamedTuple

import numpy as np

from maintgym.model.by_condition import Curve
from maintgym.model.component import Component
from maintgym.model.distributions import Law
from maintgym.model.inspection import InspectionKind, InspectionTerms
from maintgym.model.numerics import Floats
from maintgym.model.system_keys import SystemKeys

HIGHEST_READING = 0.999
"""A reading of a component that may still work stays below 1, which means failed."""

_AVERAGED_LEVELS = 1000


class Sensor(NamedTuple):
    """One way to read one component.

    Attributes:
        sd: The normal noise, if it measures continuous wear.
        matrix: The probability of each result (column) in each stage, or for a life when working and when failed.
        detection: For continuous wear, the probability of result 1, "found", and not 0. It is a value by condition,
            or the distribution of the least wear that is found.
        shows_condition: Whether the result is a stage, a level of wear, or the true state of a life.
    """

    name: str
    cost: float
    crew: float
    pays_setup: bool
    sd: float = 0.0
    matrix: tuple[tuple[float, ...], ...] | None = None
    detection: Curve | Law | None = None
    shows_condition: bool = True

    @property
    def measures(self) -> bool:
        """Whether its result is a level of continuous wear, and not one of a list."""
        return self.matrix is None and self.detection is None

    def result_matrix(self, component: Component, wear: Floats) -> Floats:
        """The probability of each listed result (column) at each of these working levels, and then when failed."""
        if self.matrix is not None:
            rows = wear.astype(int) if component.stages else np.zeros(len(wear), int)
            return np.array(self.matrix)[[*rows, -1]]
        assert self.detection is not None
        levels = np.append(wear, component.failure_level)
        if isinstance(self.detection, Curve):
            found = self.detection.at(levels / component.failure_level)
        else:
            from maintgym.model.laws import amount_cdf  # It imports SciPy, which is slow.

            found = amount_cdf(self.detection, levels)
        return np.column_stack([1 - found, found])

    def conditions(self, component: Component) -> Floats:
        """The condition that each listed result stands for, as the observation scales it.

        That is the mean condition behind the result, if all had been equally likely. It is 1 only for a result that no
        working component gives. For a life, the engine puts the age in the place of any other value.
        """
        if self.shows_condition:
            return np.arange(component.stages or 2) / ((component.stages or 2) - 1)
        count = len(self.matrix) - 1 if self.matrix else _AVERAGED_LEVELS  # Of the working conditions.
        shares = np.arange(count + 1) / count
        levels = np.arange(float(count)) if self.matrix else shares[:-1] * component.failure_level
        matrix = self.result_matrix(component, levels)
        means = shares @ matrix / np.maximum(matrix.sum(axis=0), 1e-300)
        if component.stages:
            means = np.minimum(np.rint(means * count), count - 1) / count
        return np.where(matrix[:-1].any(axis=0), np.minimum(means, HIGHEST_READING), 1.0)


def resolve_sensors(system: SystemKeys, component: Component) -> tuple[Sensor, ...]:
    """A component's sensors: that of the [inspection] table itself, if it reads, and then one for each kind."""
    if system.inspection is None:
        return ()
    usual = system.inspection.pays_setup
    sensors = []
    for terms in system.inspections_of(component):
        if isinstance(terms, InspectionKind):
            name = terms.name
            pays_setup = usual if terms.pays_setup is None else terms.pays_setup
        else:
            name, pays_setup = "inspect", usual
        sensors.append(_with_noise(Sensor(name, terms.cost, terms.crew, pays_setup), terms, component))
    return tuple(sensors)


def _with_noise(sensor: Sensor, terms: InspectionTerms, component: Component) -> Sensor:
    sensor = sensor._replace(shows_condition=terms.shows_condition(component.stages))
    detection = terms.detection
    if component.stages and terms.matrix:
        return sensor._replace(matrix=terms.matrix)
    if component.stages or component.life:
        if isinstance(detection, tuple):
            return sensor._replace(matrix=tuple((1 - found, found) for found in detection))
        return sensor._replace(matrix=tuple(map(tuple, np.eye(component.stages or 2).tolist())))
    if detection is None:
        return sensor._replace(sd=terms.sd)
    return sensor._replace(detection=Curve.of(detection) if isinstance(detection, tuple) else detection)
