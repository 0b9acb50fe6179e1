"""What the advice assumes, and what speaks against it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from maintgym.advice.belief import Belief, Past
from maintgym.advice.parameters import component_system
from maintgym.advice.policy import IntervalCost, prices_downtime
from maintgym.advice.result import Recommendation
from maintgym.advice.start_states import Installation
from maintgym.advice.tables.parts import notes_of
from maintgym.benchmark.convergence import window_warnings
from maintgym.engine.window import outlook_time, scoring_window
from maintgym.model import BaseSystem, System, WearProcess

_LEAST_FITTED_RISK, _LEAST_CALIBRATED_RISK = 0.001, 0.01
_FEW_OBSERVATIONS = 20
_NAMED = 5


@dataclass
class Remarks:
    """The assumptions and the warnings that come up on the way.

    Attributes:
        least_risk: The smallest risk that the fitted records can tell from 0.
        unusual: The installations whose history the model does not foresee, in words.
    """

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    least_risk: float = 0.0
    unusual: list[str] = field(default_factory=list)

    def on_belief(self, name: str, belief: Belief, pasts: Sequence[Past | None]) -> None:
        """Note what one installation's belief uses, and what it does not."""
        system = belief.parameters.base
        notes = dict[str, None]()
        for entry in belief.parameters.entries:
            if entry.fitted:
                # No event in n observations is what a risk of 1 / n may well give. Draws carry the risks from 1% on.
                seen = 1 / (entry.fitted.observations + 1) if entry.fitted.observations else _LEAST_CALIBRATED_RISK
                least = min(seen, _LEAST_CALIBRATED_RISK) if entry.values else max(seen, _LEAST_CALIBRATED_RISK)
                self.least_risk = max(self.least_risk, least, _LEAST_FITTED_RISK)
            if entry.values and entry.fitted and 0 < entry.fitted.observations < _FEW_OBSERVATIONS:
                self.warnings.append(
                    f"The fit of '{entry.component.name}' is based on only {entry.fitted.observations} observations. "
                    "The risks include the uncertainty of its parameters, but so few observations cannot show that the "
                    "model is right."
                )
            if entry.values:
                notes["The risks and remaining lives include the uncertainty of the fitted parameters."] = None
        for component, unit, past in zip(system.units, belief.units, pasts, strict=True):
            if past is None or component.life:
                continue
            if unit and unit.spread.any():
                notes["The true wear may differ from the reading by the gauge's noise. The risks include that."] = None
            elif system.inspection or system.fit:
                notes["Today's readings are taken to be free of error."] = None
            if unit and unit.speed is not None:
                source = "its history" if len(past.ages) > 1 else "its wear at its age, as if it was never repaired"
                notes[f"Each unit's own speed is inferred from {source}."] = None
                if belief.mean(unit, unit.unusual * 1.0) > 0.5:
                    speed = np.exp(belief.mean(unit, np.log(unit.speed)))
                    label = name if len(system.units) == 1 else f"{component.name} of {name}"
                    self.unusual.append(f"{label} {speed:.2g} times")
            elif isinstance(component.wear, WearProcess) and component.wear.has_random_effects:
                notes["Units differ in speed, and today's are taken to be drawn at random."] = None
            elif len(past.ages) > 1:
                notes[
                    (
                        f"In this system, the history of '{component.name}' cannot be used to estimate its own "
                        "speed of "
                        "wear."
                    )
                ] = None
        if belief.is_uncertain:
            notes["Costs after the next inspection are those under the best estimates."] = None
        self.assumptions += notes

    def on_result(
        self,
        system: BaseSystem,
        found: Sequence[Installation],
        advised: Sequence[Recommendation],
        tried: Sequence[IntervalCost],
    ) -> None:
        """Note what concerns the advice as a whole. `advised` holds the actions that were chosen by their cost."""
        notes = self.assumptions
        if found and system.horizon and not any("time" in installation.extras for installation in found):
            notes.append(f"The whole horizon of {system.horizon:g} lies ahead; --time says how much has passed.")
        if found and system.criterion == "long-run":
            ahead = outlook_time(system)
            notes.append(f"Service has no end, so the cost to go is that of the next {ahead:g} units of time.")
            notes += window_warnings(system, scoring_window(system))
        if self.unusual:
            self.warnings.append(
                "Compared with the model's usual rate, these units have worn at a speed that the model does not "
                f"expect: {_listed(self.unusual)}. Their own speed is used, but check their readings and times. If "
                "units really differ so much, fit with --unit-effect, --group or --covariate."
            )
        if components := component_system(system):
            self._on_costs(components, advised, tried)

    def _on_costs(self, system: System, advised: Sequence[Recommendation], tried: Sequence[IntervalCost]) -> None:
        notes = self.assumptions
        down = [
            one.installation
            for one in advised
            if one.failure_risk > 0.5 and one.next_best and one.next_best.failure_risk < one.failure_risk / 2
        ]
        if system.fit and down:
            self.warnings.append(
                f"The action leaves {_listed(down)} likely to be down at the next inspection, because by this file's "
                "costs that is cheaper than the work. Check the costs of a failure and of downtime."
            )
        sound = [one for one in tried if not one.passed_over]
        if len(tried) > 1 and sound and min(sound, key=lambda one: one.cost) in (tried[0], tried[-1]):
            notes.append("The cheapest interval is at an end of the range, so one beyond it may be cheaper still.")
        if tried and not prices_downtime(system) and system.failures != "announced":
            notes.append("There is no downtime cost, so a failure costs the same however long it waits to be found.")
        if tried and system.fit and system.fit.components:
            notes.append("The costs of the intervals are those under the best estimates of the fitted parameters.")

    def all_warnings(self, system: BaseSystem) -> tuple[str, ...]:
        """The fit's failed verdict first, then its warnings, and then those of the advice."""
        fit = notes_of(system)
        failed = [fit.verdict or "The fitted model fails its checks."] if fit.passed is False else []
        return tuple(dict.fromkeys([*failed, *fit.warnings, *self.warnings]))


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
