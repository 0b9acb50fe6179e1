"""Age replacement and minimal repair with a Weibull life (Barlow and Proschan), against the values of ReLife 3.0.0."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize

from experiments.reproduce.checks import check, optimum, simulated
from experiments.reproduce.rows import Figure, Row
from experiments.reproduce.variants import at_interval, load, with_price, with_wear
from maintgym.analysis.reliability.formulas import curves
from maintgym.model import System

_STEPS_PER_AGE = 4
"""So few that the solver lists every age and is exact. With more it may interpolate, within its error estimate."""


class Case(NamedTuple):
    """A planned replacement costs 1, and a failure `failure`. The last two are the reference's results."""

    shape: float
    scale: float
    failure: float
    discount_rate: float
    best_age: str
    cost_rate: str


CASES = (
    Case(2.5, 1000, 5, 0.0, "493.047", "0.00346204274"),
    Case(3, 40, 5, 0.0, "20.10438", "0.0757849176"),
    Case(3, 40, 5, 0.04, "22.30774", "0.0533066285"),
    Case(2, 10, 10, 0.0, "3.364512", "0.6056121443"),
)


def _age_replacement_rate(age: float, system: System, decay: float) -> float:
    """The constant rate of spending that has the policy's present value."""
    cycle, _ = integrate.fixed_quad(lambda t: np.exp(-decay * t) * curves(system, t).reliability, 0, age, n=100)
    planned = math.exp(-decay * age) * curves(system, [age]).reliability[0]
    failed = 1 - planned - decay * cycle
    return (system.actions[0].price(failed=True) * failed + system.actions[0].price(failed=False) * planned) / cycle


def _minimal_repair_rate(age: float, system: System) -> float:
    repairs = -math.log(curves(system, [age]).reliability[0])
    return (system.actions[0].price(failed=False) + (system.components[0].minimal_repair_cost or 0) * repairs) / age


def _at_the_best_age(name: str, system: System, age: str, rate: str, decay: float, episodes: int) -> Iterator[Row]:
    """The cost rate by the solver and by simulation, with steps that let the unit be replaced at the best age."""
    step = float(age) / _STEPS_PER_AGE
    system = at_interval(system, step).replace(discount=math.exp(-decay * step))
    to_rate = decay or 1.0
    yield check(f"{name}: cost rate by `optimal`", to_rate * optimum(system), rate)
    due = system.components[0].share_of(float(age) - step / 2)
    cost = simulated(system, lambda seen: seen[:, system.layout["wear"]] >= due, episodes)
    yield check(f"{name}: simulated cost rate at that age", Figure(to_rate * cost.value, to_rate * cost.stderr), rate)


def _age_replacement(case: Case, episodes: int) -> Iterator[Row]:
    name = f"Weibull({case.shape}, {case.scale}), failure cost {case.failure}"
    if case.discount_rate:
        name += f", discount rate {case.discount_rate}"
    system = with_price(with_wear(load("WeibullAge"), shape=case.shape, scale=case.scale), corrective_cost=case.failure)
    best = optimize.minimize_scalar(
        _age_replacement_rate,
        bounds=(case.scale / 10, case.scale),
        args=(system, case.discount_rate),
        options={"xatol": 1e-9},
    )
    yield check(f"{name}: best age", best.x, case.best_age)
    yield check(f"{name}: cost rate at that age", best.fun, case.cost_rate)
    episodes *= 10 if case.discount_rate else 1
    yield from _at_the_best_age(name, system, case.best_age, case.cost_rate, case.discount_rate, episodes)


def _minimal_repair(episodes: int) -> Iterator[Row]:
    name = "Weibull(2.5, 1000), minimal repair cost 5"
    system = load("WeibullMinimalRepair")
    age, rate = "446.658", "0.00373141"
    best = optimize.minimize_scalar(_minimal_repair_rate, bounds=(100, 1000), args=(system,), options={"xatol": 1e-9})
    yield check(f"{name}: best age", best.x, age)
    yield check(f"{name}: cost rate at that age", best.fun, rate)
    yield from _at_the_best_age(name, system, age, rate, 0.0, episodes)


def results(quick: bool) -> Iterator[Row]:
    """For each case the best age and its rate by formula, and that rate by the solver and by simulation."""
    episodes = 200 if quick else 5000
    for case in CASES:
        yield from _age_replacement(case, episodes)
    yield from _minimal_repair(episodes)
