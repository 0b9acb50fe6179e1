"""A lower bound from solving each kind of component alone.

What the components share (the set-up, the limits and the cost of being down) is replaced by prices on each one's
actions and failures. Whatever these could overcharge in a step is taken off, so any prices give a valid bound,
and gradient ascent looks for the best.
"""

import math
from statistics import fmean

import numpy as np

from maintgym.errors import UnsupportedError
from maintgym.model import System
from maintgym.model.features import check_supported
from maintgym.model.known_features import CORE
from maintgym.model.numerics import Floats
from maintgym.model.work_tables import PERIOD_SLACK

from ...exact import Optimal
from ...exact.agent import OVERRUN, WORK, rounded_up
from ...exact.obstacles import obstacles
from .ascent import Ascent
from .kinds import Kinds, shock_bins
from .loads import Loads, loads_matter, most_overcharged
from .relaxations import less_wear_is_cheaper, with_known_effects, with_least_wear
from .work import Size

SUPPORTS = (
    CORE
    | {"components", "found-costs", "running-costs", "prices-by-condition", "prices-by-depth", "action-matrices"}
    | {"random-repairs", "renewal-distributions", "restricted-actions", "own-effects", "budget-periods"}
)

MAX_KINDS = 1000
MAX_STEPS = 10_000

_WHO = "a bound from each component alone"
_HAZARD_CAPS = (0.5, 1.0, 2.0, 4.0)
_ASCENT_WORK = 4e9
_LEAST_ROUNDS, _MOST_ROUNDS = 20, 500
_ASCENT_SWEEPS, _CAP_SWEEPS, _FINAL_SWEEPS = 20, 200, 1000


class Dual:
    """The bound as a function of the prices, which are by (step, price) and have no dimension.

    A row has the prices of the crew, of the budget, of any action on each kind, and of each kind's failure at
    each moment at which being down costs something. In the long run there is one row for all steps.

    A price on failures can charge a series system's component only its share of an outage, although its failure
    alone causes one. With a `cap`, each is charged by its hazard instead, up to its share of the cap: then the
    charges add up to no more than the probability of an outage, which is concave in the sum of the hazards.

    With `loads_apart`, only the failures that no shock's load causes have a price. See `Loads`.
    """

    def __init__(self, kinds: Kinds, cap: float | None = None, loads_apart: bool = False) -> None:
        self._kinds = kinds
        system = kinds.system
        count = len(kinds.system.units)
        self._system = system
        self._steps = scored_steps(system)
        self._long_run = system.criterion == "long-run"
        self._own = kinds.prices.copy()
        costs = []
        failing = []
        loads = Loads(system) if loads_apart else None
        risks = []
        for cost, probabilities, fails in kinds.outages():
            if cap:
                hazards = np.minimum(-np.log(np.maximum(1 - fails, 1e-300)), cap / count)
                self._own += cost * -math.expm1(-cap) / cap * np.tensordot(probabilities, hazards, 1)
                continue
            if loads:
                fails = loads.without_loads(fails)
            for shock_bin in shock_bins(probabilities):
                if loads:
                    risks.append(loads.risks(int(np.flatnonzero(shock_bin)[0]), len(probabilities)))
                costs.append(cost * shock_bin.sum())
                failing.append(cost * np.tensordot(shock_bin, fails, 1))
        self._risks = np.array(risks) if risks else None
        self._own[kinds.forbidden] = np.inf
        if system.corrective == "forced" and not system.tables.capacity.binds:
            others = np.arange(self._own.shape[1]) != system.replace_action
            is_forced = (kinds.failed > 0) & ~kinds.forbidden[:, system.replace_action]
            self._own[others[:, None] & is_forced[:, None]] = np.inf
        self._outage_costs = np.array(costs)
        self._scale = system.costs.setup or system.cost_scale / 10
        crew = system.tables.capacity.crew
        budget = system.tables.capacity.budget
        acts = np.broadcast_to(np.arange(self._own.shape[1])[:, None] > 0, self._own.shape)
        uses = kinds.crew[..., None] * acts / crew, kinds.action_prices / max(budget - system.costs.setup, 1e-9), acts
        # What one unit of each price charges, by (kind, price, action and state).
        charges = np.array([*(self._scale * use for use in uses), *failing])
        self._charges = charges.reshape(*charges.shape[:2], -1).swapaxes(0, 1).copy()
        self._caps = np.array([crew < math.inf, budget < math.inf and system.budget_steps == 1, *kinds.counts])
        self._values = np.zeros(kinds.start.shape)
        self._distribution = kinds.start

    @property
    def first_prices(self) -> Floats:
        """Where the search starts."""
        each = np.full(len(self._kinds.axes) * (1 + len(self._outage_costs)), 0.3 / len(self._system.units))
        return np.tile([0.3, 0.3, *each], (1 if self._long_run else self._steps, 1))

    def __call__(self, prices: Floats, sweeps: int) -> tuple[float, Floats]:
        """The bound at these prices, and its gradient. The long run goes on for `sweeps` from the last call."""
        kinds = self._kinds
        system = self._system
        rows = len(prices)
        period = system.budget_steps
        if period > 1:  # A period's budget has the price of its first step, which is not discounted within it.
            prices, steps = prices.copy(), np.arange(rows)
            prices[:, 1] = prices[steps - steps % period, 1] / system.discount ** (steps % period)
        by_kind = prices[:, 2:].reshape(rows, -1, len(kinds.axes))
        shared = np.broadcast_to(prices[:, :2, None], (rows, 2, len(kinds.axes)))
        charged = np.concatenate([shared, by_kind], axis=1).transpose(2, 0, 1) @ self._charges
        costs = self._own + charged.swapaxes(0, 1).reshape(rows, *self._own.shape)
        least, shares = self._stationary(costs[0], sweeps) if self._long_run else self._finite(costs)
        paid = shares.reshape(rows, len(kinds.axes), -1).swapaxes(0, 1) @ self._charges.swapaxes(1, 2)
        paid = (kinds.counts[:, None, None] * paid).transpose(1, 2, 0)
        gradient = np.hstack([paid[:, :2].sum(axis=2), paid[:, 2:].reshape(rows, -1)])
        excess, slopes = self._overcharge(prices, by_kind[:, 1:])
        if period > 1:
            budget = self._scale * (1 + PERIOD_SLACK) / (period if self._long_run else 1)
            excess[::period] += budget * prices[::period, 1]
            slopes[:, 1] = gradient[:, 1]
            slopes[::period, 1] += budget - np.add.reduceat(gradient[:, 1], steps[::period])
        total = kinds.counts @ least + system.discount ** np.arange(rows) @ (system.costs.inspection - excess)
        return float(total) / (system.interval if self._long_run else 1), gradient - slopes

    def _overcharge(self, prices: Floats, failures: Floats) -> tuple[Floats, Floats]:
        """The most by which each step's prices can exceed its true shared costs, and the gradient of that."""
        visit = self._scale * prices[:, : len(self._caps)] @ self._caps - self._system.costs.setup
        counts = self._kinds.counts
        if self._risks is None:
            tolerated, risk = _costliest_tolerated(self._system, failures), np.zeros(1)
        else:
            tolerated, risk = most_overcharged(failures, counts, self._risks)
        down = failures @ counts - 1
        up = (failures * tolerated).sum(axis=-1) - risk
        failed = np.where((down > up)[..., None], counts, tolerated) * self._outage_costs[:, None]
        slopes = np.hstack([self._scale * (visit > 0)[:, None] * self._caps, failed.reshape(len(prices), -1)])
        return np.maximum(visit, 0) + np.maximum(down, up) @ self._outage_costs, slopes

    def _finite(self, costs: Floats) -> tuple[Floats, Floats]:
        """Each kind's least cost, and the probability of each action and state in each step."""
        kinds = self._kinds
        values = np.zeros(self._kinds.start.shape)
        distribution = self._kinds.start
        for step in costs[::-1]:
            step += kinds.ahead(self._system.discount * values)
            values = step.min(axis=1)
        shares = _chosen(costs)
        for step in shares:
            step *= distribution[:, None]
            distribution = kinds.onward(step)
        return (values * kinds.start).sum(axis=1), shares

    def _stationary(self, costs: Floats, sweeps: int) -> tuple[Floats, Floats]:
        """As `_finite`, per step. The least change of any value bounds the cost, however few the sweeps."""
        kinds = self._kinds
        for _ in range(sweeps):
            totals = costs + kinds.ahead(self._values)
            change = totals.min(axis=1) - self._values
            self._values = self._values + 0.7 * (change - change[:, :1])
        chosen = _chosen(totals)
        for _ in range(sweeps):
            self._distribution = 0.3 * self._distribution + 0.7 * kinds.onward(chosen * self._distribution[:, None])
        return change.min(axis=1, where=kinds.real, initial=np.inf), (chosen * self._distribution[:, None])[None]


def _chosen(costs: Floats) -> Floats:
    return (costs.argmin(axis=-2)[..., None, :] == np.arange(costs.shape[-2])[:, None]).astype(float)


def _costliest_tolerated(system: System, prices: Floats) -> Floats:
    """How many of each kind (the last axis) have failed in the costliest set of failures that leaves the system up."""
    count = len(system.units)
    one_of = np.eye(prices.shape[-1])[list(system.kinds)]
    inner: list[
        tuple[Floats, Floats]
    ] = []  # For each gate, all the components under it, and the failures that it tolerates.
    for gate in system.gates:
        leaves = one_of[[index for index in gate.inputs if index < count]]
        gates = [inner[index - count] for index in gate.inputs if index >= count]
        charges = [prices @ leaves.T, *(((whole - part) * prices).sum(axis=-1, keepdims=True) for whole, part in gates)]
        order = np.argsort(-np.concatenate(charges, axis=-1))
        lost = np.zeros((*prices.shape[:-1], len(gate.inputs)))
        np.put_along_axis(lost, order[..., : len(gate.inputs) - gate.need], 1.0, axis=-1)
        tolerated = lost[..., : len(leaves)] @ leaves
        for place, (whole, part) in enumerate(gates, len(leaves)):
            tolerated += np.where(lost[..., place, None], whole, part)
        inner.append((leaves.sum(axis=0) + sum(whole for whole, _ in gates), tolerated))
    return inner[-1][1]


def scored_steps(system: System) -> int:
    """The whole steps that the bound counts. Leaving out later ones is safe, as no cost is negative."""
    steps = system.horizon / system.interval + 1e-9 if system.horizon else MAX_STEPS
    if system.discount < 1:
        steps = min(steps, math.log(1e-4) / math.log(system.discount) + 1)
    return int(min(steps, MAX_STEPS))


def separable(system: System) -> System:
    """The fully observed system in the form whose components can be solved alone, or the reason why it has none."""
    relaxed = with_least_wear(system)
    linked = relaxed != system or bool(system.effects)
    uncoupled = with_known_effects(relaxed)[0].replace(dependence=None)
    check_supported(uncoupled, Optimal.supports & SUPPORTS, _WHO)
    reasons = {
        "one action maintains all its components": system.maintenance == "system",
        "its steps are uneven or its life is random, so its components cannot be solved alone": not system.even_steps
        or system.random_life,
        f"it has more than {MAX_KINDS:,} kinds of component": len(system.components) > MAX_KINDS,
        "the wear of its components is linked, and leaving out the link could raise the cost": linked
        and not less_wear_is_cheaper(system),
        "it ends within its first step": scored_steps(system) == 0,
    }
    for reason in (*(reason for reason, holds in reasons.items() if holds), *obstacles(uncoupled)):
        raise UnsupportedError(reason)
    return relaxed


def _check_size(slices: list[System], coarse: int, fine: list[int], effort: float, memory: float) -> None:
    """Refuse a bound whose least work passes `effort` as the exact solver's may, or that needs over `memory` GiB.

    An effort below 1 only shortens the search for prices, since coarser grids would make the bound unsafe.
    """
    system = slices[0]  # It wears least, so it has the most ages.
    long_run = system.criterion == "long-run"
    steps = scored_steps(system)
    first, *final = (Size(system, levels, 1 if long_run else steps) for levels in (coarse, *fine))
    if (needed := (first.bytes + final[-1].bytes) / 2**30) > memory:
        raise UnsupportedError(f"{_WHO} takes {rounded_up(needed)} GiB, and the setting 'memory' allows {memory:g}")
    work = first.building(1 + len(_HAZARD_CAPS))
    work += 2 * _LEAST_ROUNDS * min(effort, 1) * first.evaluating(_ASCENT_SWEEPS if long_run else steps)
    work += len(slices) * sum(
        size.building(1) + size.evaluating(_FINAL_SWEEPS if long_run else steps) for size in final
    )
    if work > OVERRUN * WORK * max(effort, 1):
        raise UnsupportedError(f"{_WHO} takes effort = {rounded_up(work / WORK / OVERRUN)}, not {effort:g}")


def lagrangian_bound(system: System, effort: float, memory: float = 4.0) -> float:
    """The bound for a `separable` system, less its grid error. `memory` is in GiB."""
    coarse, *fine = (9, 13, 17, 21) if system.wear_has_memory else (17, 49, 65, 97)
    slices = with_known_effects(system)
    _check_size(slices, coarse, fine, effort, memory)
    kinds = Kinds(slices[len(slices) // 2], coarse)
    duals: dict[tuple[float | None, bool], Dual] = {(None, False): Dual(kinds)}
    if loads_matter(system):
        duals[None, True] = Dual(kinds, loads_apart=True)
    if not system.tables.is_redundant and not system.dependence:
        capped = {cap: Dual(kinds, cap) for cap in _HAZARD_CAPS}
        best = max(capped, key=lambda cap: capped[cap](capped[cap].first_prices, _CAP_SWEEPS)[0])
        duals[best, False] = capped[best]
    steps = _ASCENT_SWEEPS if system.criterion == "long-run" else scored_steps(system)
    work = len(duals) * steps * (2 * kinds.moves.size + 400 * len(system.units) + 50_000)
    rounds = int(effort * np.clip(_ASCENT_WORK / work, _LEAST_ROUNDS, _MOST_ROUNDS)) + 1
    found = {form: _ascend(dual, rounds) for form, dual in duals.items()}
    form = max(found, key=lambda form: found[form][0])
    bounds = [
        fmean(Dual(Kinds(part, levels), *form)(found[form][1], _FINAL_SWEEPS)[0] for part in slices) for levels in fine
    ]
    return min(bounds) - (max(bounds) - min(bounds))


def _ascend(dual: Dual, rounds: int) -> tuple[float, Floats]:
    """The best bound and its prices, by steps in their logarithms."""
    prices, ascent = dual.first_prices, Ascent(0.3, 0.003, rounds)
    best = -math.inf, prices
    for _ in range(rounds):
        bound, gradient = dual(prices, _ASCENT_SWEEPS)
        best = (bound, prices) if bound > best[0] else best
        prices = np.clip(prices * np.exp(ascent.step(gradient)), 1e-8, 1e4)
    return best
