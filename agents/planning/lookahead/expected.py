"""The costs of failures that an observation lets one expect. They keep luck out of what the learner sees."""

import numpy as np

from maintgym.model import System
from maintgym.model.belief_sizes import belief_size
from maintgym.model.by_condition import Curve
from maintgym.model.numerics import Floats
from maintgym.model.structure import chance_of_working

from .parameters import state_shares
from .records import Singles

# With these, the belief is not the whole truth about failures, or a step has other costs of failure.
_INEXACT = {"shocks", "copula", "random-effects", "random-speeds", "load-sharing", "stage-load-sharing"}
_INEXACT |= {"interactions", "standby", "automatic-replacement", "breakdown-cost", "announced-failures", "final-visit"}


class ExpectedCosts:
    """The expected costs of failures, for observations in an array of any shape.

    Attributes:
        is_exact: Whether `found` and `failure` together have the same mean as the env's `failure_cost`.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self.is_exact = system.has_wear_belief and not _INEXACT & system.features.keys()
        self._found = []
        for entry in system.components:
            curve, shares = Curve.of(entry.found_cost), state_shares(system, entry)
            if curve.highest > 0:
                believed = system.has_wear_belief and shares is not None
                self._found.append((list(system.units_named([entry.name])), curve, shares if believed else None))

    def _when_down(self, cost: float, observations: Singles) -> Floats:
        if cost == 0:
            return np.zeros(observations.shape[:-1])
        working = 1 - observations[..., self._system.layout["failed"]].astype(float)
        up = chance_of_working(self._system.gates, working.reshape(-1, working.shape[-1]))
        return cost * (1 - up.reshape(working.shape[:-1]))

    def failure(self, observations: Singles) -> Floats:
        """The `system_failure` cost of the step that has led to each observation."""
        return self._when_down(self._system.costs.system_failure, observations)

    def found(self, observations: Singles) -> Floats:
        """What the next step pays for the condition in which it finds the system. No action can change that."""
        system, layout = self._system, self._system.layout
        total = self._when_down(system.costs.found_down, observations)
        for units, curve, shares in self._found:
            if shares is None:
                levels = observations[..., layout["reading" if system.has_wear_belief else "wear"]][..., units]
                failed = observations[..., layout["failed"]][..., units]
                total += ((1 - failed) * curve.at(levels) + failed * curve.failed).sum(axis=-1)
            else:
                beliefs = observations[..., layout["belief"]].reshape(*total.shape, -1, belief_size(system))
                total += (beliefs[..., units, : len(shares)] @ curve.at(shares)).sum(axis=-1)
        return total
