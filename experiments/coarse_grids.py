"""How far coarse counted grids are from a fine one: `python -m experiments.coarse_grids`.

The systems have few enough components for a fine grid. For even and for narrowing levels, it gives the error of the
value and the regret of the policy, both in per cent of the optimum.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import maintgym
from experiments.sizes import eight_alike
from experiments.store import ResultTable, Row
from maintgym.benchmark import ScoreWarning
from maintgym.model import System
from maintgym_agents.exact import Optimal
from maintgym_agents.exact.counting.grid import NARROWING, CountedGrid
from maintgym_agents.exact.counting.solve import refine

COARSE, FINE = (6, 7, 8), 17
EPISODES = 100


def _systems() -> Iterator[System]:
    fleet: Any = maintgym.load("Fleet10")
    farm: Any = maintgym.load("Fleet100")
    pumps: Any = eight_alike()
    for name, whole, counts, need, setup, crew in [
        ("four intakes", fleet, (4, 0, 0), 3, 70, 3),
        ("five boosters", fleet, (0, 2, 3), 3, 80, 3),
        ("six pumps", pumps, (6,), 5, 100, 4),
        ("five turbines", farm, (2, 3, 0, 0), 4, 100, 4),
        ("five old turbines", farm, (0, 0, 3, 2), 3, 200, 6),
    ]:
        yield whole.replace(
            name=name,
            components=[entry.replace(count=n) for entry, n in zip(whole.components, counts, strict=True) if n],
            structure={"k": need},
            costs=whole.costs.replace(setup=setup, system_failure=1500),
            limits={"crew": crew},
        )


def _solved(system: System, levels: int, narrowing: float) -> Any:
    """The policy of one grid. `refine` needs a coarser one too, and with `levels` it keeps any result."""
    grids = [CountedGrid(system, count, narrowing=narrowing) for count in (5, levels)]
    return refine(grids, Optimal(levels=FINE), lambda share: None)


def measure() -> Iterator[Row]:
    """A row for each system and coarse grid."""
    for system in _systems():
        fine = _solved(system, FINE, 0.0)
        optimum = fine.info["optimum"]
        for narrowing in (0.0, NARROWING):
            for levels in COARSE:
                policy = _solved(system, levels, narrowing)
                with warnings.catch_warnings(action="ignore", category=ScoreWarning):
                    regret = maintgym.evaluate(system, policy, EPISODES, regret=fine).regret
                assert regret
                yield {
                    "system": system.name,
                    "spacing": "narrowing" if narrowing else "even",
                    "levels": levels,
                    "error %": 100 * (policy.info["optimum"] / optimum - 1),
                    "regret %": 100 * regret.value / optimum,
                }


if __name__ == "__main__":
    ResultTable("coarse_grids", ["system", "spacing", "levels"]).record(measure())
