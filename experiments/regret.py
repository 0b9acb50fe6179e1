"""How much noise regret saves, and how far the solver's grid biases it.

Run as `python -m experiments.regret [noise|bias]`. It prints Markdown tables, writes them to
`experiments/results/regret_*.csv`, and exits with status 1 if a regret disagrees with the mean cost.
"""

import math
import sys
from collections.abc import Iterator
from typing import Any

import maintgym
from experiments.store import ResultTable, Row
from maintgym import catalog
from maintgym.benchmark import Regret, Solution, TrainedPolicy
from maintgym.engine.window import scenario_steps
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem
from maintgym.study.runner import DEMO_SYSTEMS

NOISE_EPISODES = 2000
NOISE_AGENTS: dict[str, dict[str, Any]] = {
    "q-learning": {"steps": 20_000_000},
    "opportunistic": {"effort": 0.1},
    "periodic": {"effort": 0.1},
    "run-to-failure": {},
}
BIAS_AGENT, BIAS_EFFORT = "threshold", 0.03
MEAN_STEPS, REGRET_STEPS = 2_000_000, 100_000
FEWEST_LEVELS = 7


def regret_of(system: BaseSystem, policy: Any, solution: Solution | TrainedPolicy, episodes: int) -> Regret:
    """A policy's regret on so many scenarios."""
    regret = maintgym.evaluate(system, policy, episodes, regret=solution).regret
    assert regret
    return regret


def on_coarser_grid(optimal: Any) -> Any:
    """The solution on a grid with twice the spacing of the one that this policy keeps, or None if it is exact."""
    if not optimal.info.get("grids"):
        return None
    levels = int(optimal.to_arrays()["levels"])
    return maintgym.train(optimal.system, "optimal", levels=max((levels + 1) // 2, FEWEST_LEVELS))


def noise() -> Iterator[Row]:
    """The standard errors of the mean cost and of the regret, on the same scenarios of the demo's systems."""
    for name in DEMO_SYSTEMS:
        optimal = maintgym.train(name, "optimal")
        policies = {agent: maintgym.train(name, agent, **settings) for agent, settings in NOISE_AGENTS.items()}
        if optimal.info.get("grids"):
            policies[f"optimal, {FEWEST_LEVELS} levels"] = maintgym.train(name, "optimal", levels=FEWEST_LEVELS)
        for agent, policy in policies.items():
            result = maintgym.evaluate(name, policy, NOISE_EPISODES, regret=optimal)
            regret = result.regret
            assert regret
            percent = 100 / regret.optimum
            yield {
                "system": name,
                "agent": agent,
                "plain gap %": percent * result.cost - 100,
                "plain stderr %": percent * result.stderr,
                "regret %": percent * regret.value,
                "regret stderr %": percent * regret.stderr,
                "cut": result.stderr / regret.stderr if regret.stderr else math.inf,  # No mistake, no noise.
                "disagrees": bool(regret.disagreement(result.cost, result.stderr, result.episodes)),
            }


def bias() -> Iterator[Row]:
    """On each solved system, a roughly tuned rule's regret beside its mean cost on twenty times as many steps.

    The mean is too noisy to show a small bias. So the same scenarios are also valued on a coarser grid.
    """
    for name in catalog.names():
        system = maintgym.load(name)
        try:
            optimal = maintgym.train(system, "optimal")
        except UnsupportedError as error:
            print(f"Skipped {name}: {error}", file=sys.stderr)
            continue
        try:
            policy = maintgym.train(system, BIAS_AGENT, effort=BIAS_EFFORT)
        except UnsupportedError as error:
            print(f"{name} gets the rule 'periodic': {error}", file=sys.stderr)
            policy = maintgym.train(system, "periodic", effort=BIAS_EFFORT)
        steps = scenario_steps(system)
        mean = maintgym.evaluate(system, policy, math.ceil(MEAN_STEPS / steps))
        regret = regret_of(system, policy, optimal, math.ceil(REGRET_STEPS / steps))
        coarser = on_coarser_grid(optimal)
        percent = 100 / regret.optimum
        change = regret_of(system, policy, coarser, regret.episodes).value - regret.value if coarser else None
        yield {
            "system": name,
            "regret %": percent * regret.value,
            "regret less plain gap %": percent * (regret.optimum + regret.value - mean.cost),
            "stderr %": percent * math.hypot(mean.stderr, regret.stderr),
            "change on a coarser grid %": None if change is None else percent * change,
            "disagrees": bool(regret.disagreement(mean.cost, mean.stderr, mean.episodes)),
        }


def main(parts: list[str]) -> int:
    """Run the parts, and print and store their tables."""
    known = {"noise": (noise, ["system", "agent"]), "bias": (bias, ["system"])}
    if not set(parts) <= known.keys():
        raise SystemExit(f"The parts are {' and '.join(known)}.")
    rows = []
    for part in parts or known:
        measure, key = known[part]
        rows += ResultTable(f"regret_{part}", key).record(measure())
    return int(any(row["disagrees"] for row in rows))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
