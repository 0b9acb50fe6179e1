"""Relaxations of a system: easier systems whose optimal cost is a lower bound on that of the real one."""

import numpy as np

from maintgym.errors import UnsupportedError
from maintgym.model import Component, Limits, Shocks, System, WearProcess
from maintgym.model.base import fold
from maintgym.model.known_features import CORE
from maintgym.model.parts import ActionTerms

_SLICES = 10
_QUANTILES = 500


def fully_observed(system: System) -> System:
    """The system with its wear fully observed."""
    if not system.inspection:
        return system
    if not (system.actions or system.intervals):
        raise UnsupportedError(f"{system.name} has no [[action]], so nothing is left to decide if its wear is observed")
    read = system.units[:1] if system.maintenance == "system" else system.units
    readings = sum(system.inspection_of(unit).cost for unit in read) * system.inspection.every_step
    return system.replace(
        inspection=None,
        failures="inspected",
        corrective="chosen",  # Only a failure that is known forces a replacement.
        limits=_without_budget(system.limits),  # Which is charged at the known prices, not at the true ones.
        costs=system.costs.replace(inspection=system.costs.inspection + readings),
        components=[entry.replace(inspection=None) for entry in system.components],
    )


def spare_price(system: System) -> float:
    """The least that one more spare can cost."""
    spares = system.spares
    return spares.unit_cost + spares.order_cost / spares.max_order if spares else 0.0


def with_unlimited_spares(system: System) -> tuple[System, float]:
    """The system with spares always on hand at their least price, and what the starting stock can save on that."""
    if not system.spares:
        return system, 0.0
    price = spare_price(system)

    def priced(entry: Component) -> Component:
        terms = {
            action.name: ActionTerms(
                cost=action.price(failed=False) + price * action.renews,
                corrective_cost=action.price(failed=True) + price * action.renews,
                success=action.success,
                crew=action.crew,
            )
            for action in system.actions_of(entry)
        }
        return entry.replace(actions=terms)

    easier = system.replace(
        spares=None,
        corrective="chosen",  # An empty store forces nothing.
        limits=_without_budget(system.limits),
        components=[priced(entry) for entry in system.components],
    )
    return easier, 0.0 if system.criterion == "long-run" else price * system.spares.stock


def _without_budget(limits: Limits | None) -> Limits | None:
    return Limits(crew=limits.crew) if limits and limits.crew else None


def with_least_wear(system: System) -> System:
    """The system without load sharing and at its least shock rate, so that each component moves by itself.

    That cannot cost more: a planner could draw the missing wear and shocks and act as if they were real.
    """
    shocks = system.shocks
    if shocks and (shocks.worn or shocks.depends_on_age):
        least = min(shocks.rate or 0.0, shocks.worn.rate) if shocks.worn else (shocks.rate or 0.0) * (shocks.growth > 0)
        shocks = Shocks(rate=least, fatal=shocks.fatal)
    elif not system.load_sharing:
        return system
    return system.replace(shocks=shocks, load_sharing=0.0, corrective="chosen" if system.actions else system.corrective)


def with_known_effects(system: System) -> list[System]:
    """Equally likely systems in which the shared effects are known, and rounded down, where they scale the wear.

    Each component has its own quantiles, so these serve only a bound that takes the components one by one.
    """
    if not system.effects:
        return [system]
    ranks = np.arange(_QUANTILES) / _QUANTILES
    quantiles = {}
    for effect in system.effects:
        distribution = effect.law.scipy()
        quantiles[fold(effect.name)] = distribution.ppf(distribution.cdf(0) + ranks * distribution.sf(0))

    def slices(entry: Component) -> list[Component]:
        process = entry.wear
        if not (isinstance(process, WearProcess) and process.proportional):
            return [entry] * _SLICES
        values = np.full(_QUANTILES, process.scaled_value)
        for name, weight in process.effects.items():
            values = np.sort(np.add.outer(values, weight * quantiles[fold(name)]), axis=None)[::_QUANTILES]
        least = np.maximum(values[:: _QUANTILES // _SLICES], 1e-12 * entry.failure_level).tolist()
        return [entry.replace(wear=process.with_scaled_value(value).replace(effects={})) for value in least]

    return [system.replace(components=entries) for entries in zip(*map(slices, system.components), strict=True)]


def less_wear_is_cheaper(system: System) -> bool:
    """Whether less wear can never cost more, as `with_least_wear` and `with_known_effects` take for granted."""
    if not set(system.features) <= CORE | {"components"}:
        return False
    return system.corrective != "automatic" and all(
        not entry.wear.can_fall
        and not (isinstance(entry.wear, WearProcess) and entry.wear.depends_on_wear())
        and not getattr(entry.shock_damage, "allow_negative", False)
        and all(action.price(failed=False) <= action.price(failed=True) for action in system.actions_of(entry))
        for entry in system.components
    )
