"""Age replacement with a Weibull life (Barlow and Proschan), against the values of ReLife 3.0.0.

In this package such a life is a fatal shock with a Weibull first arrival, which announces itself.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import integrate, optimize

import maintgym
from experiments.reproduce.checks import check, simulated
from experiments.reproduce.rows import Figure, Row
from maintgym.analysis.reliability.formulas import curves
from maintgym.benchmark import Evaluation
from maintgym.model import System

# Shape, scale, the cost of a failure (a planned replacement costs 1), discount rate, best age, its cost rate.
_CASES = [
    (2.5, 1000, 5, 0.0, "493.047", "0.00346204274"),
    (3, 40, 5, 0.0, "20.10438", "0.0757849176"),
    (3, 40, 5, 0.04, "22.30774", "0.0533066285"),
    (2, 10, 10, 0.0, "3.364512", "0.6056121443"),
]


def _weibull_unit(shape: float, scale: float, failure: float, age: float, fatal: float = 1.0) -> System:
    return System(
        interval=age,
        corrective="forced",
        failures="announced",
        shocks={"first": {"shape": shape, "scale": scale}, "fatal": fatal},
        action=[{"name": "replace", "keep": 0, "cost": 1, "corrective_cost": failure}],
        component=[{"name": "unit", "wear": {"process": "gamma", "shape": 1e-9, "scale": 1}, "limit": 100}],
    )


def _cost_rate(age: float, system: System, decay: float) -> float:
    """The constant rate of spending that has the policy's present value."""
    cycle, _ = integrate.fixed_quad(lambda t: np.exp(-decay * t) * curves(system, t).reliability, 0, age, n=100)
    planned = math.exp(-decay * age) * curves(system, [age]).reliability[0]
    failed = 1 - planned - decay * cycle
    return (system.actions[0].price(failed=True) * failed + system.actions[0].cost * planned) / cycle


def results(quick: bool) -> Iterator[Row]:
    """For each case the best age and its rate by formula, and that rate by simulation."""
    episodes = 500 if quick else 10_000
    for shape, scale, failure, decay, age, rate in _CASES:
        name = f"Weibull({shape}, {scale}), failure {failure}" + f", discount rate {decay}" * bool(decay)
        system = _weibull_unit(shape, scale, failure, float(age))
        best = optimize.minimize_scalar(
            _cost_rate, bounds=(scale / 10, scale), args=(system, decay), options={"xatol": 1e-9}
        )
        yield check(f"{name}: best age", best.x, age)
        yield Row(f"{name}: its cost rate", Figure(best.fun, decimals=12), reference=Figure.printed(rate))
        system = system.replace(discount=math.exp(-decay * float(age)))
        policy = maintgym.train(system, "age-replacement", parameters={"age": float(age)})
        cost = simulated(system, policy, episodes * (20 if decay else 1))
        yield check(f"{name}: simulated", Figure(cost.value * (decay or 1), cost.stderr * (decay or 1)), rate)

    # A minimal repair leaves the hazard as it was, so it is a harmless shock, priced afterwards.
    system = _weibull_unit(2.5, 1000, 5, 446.658, fatal=0.0)
    totals = maintgym.evaluate(system, lambda seen: np.ones((len(seen), 1), int), episodes).totals
    repaired = Evaluation("long-run", {**totals, "cost": totals["cost"] + 5 * totals["shocks"]})
    yield check("Weibull(2.5, 1000), minimal repair 5, renewal every 446.658", Figure.of(repaired), "0.00373141")
