"""Random small systems, on which no agent's defaults were tuned."""

import numpy as np

from maintgym.model import System

# Taken in turn, so that a few systems cover every criterion.
_CLOCKS: tuple[dict[str, object], ...] = (
    {"horizon": 15.0},
    {"discount": 0.95},
    {"intervals": [0.5, 1.0, 2.0]},
    {"horizon": 120.0},
    {},
    {"discount": 0.9, "intervals": [0.5, 1.0, 2.0]},
)


def generate(number: int) -> System:
    """Two or three gamma components under shocks, with a unit of money between 0.01 and 10,000."""
    random = np.random.default_rng(number)

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    money, count = between(0.01, 1e4), int(random.integers(2, 4))
    components = []
    for index in range(count):
        life, shape = between(6, 25), between(0.4, 3)
        components.append(
            {
                "name": f"part-{index + 1}",
                "wear": {"process": "gamma", "shape": shape, "scale": 10 / (life * shape)},
                "limit": 10.0,
                "shock_damage": {"distribution": "gamma", "shape": 2.0, "scale": between(0.1, 0.6)},
            }
        )
    return System.model_validate(
        {
            "name": f"Generated{number}",
            "structure": {"k": int(random.integers(1, count + 1))},
            "shocks": {"rate": between(0.05, 0.5)},
            "costs": {
                "inspection": money * between(0.02, 0.2),
                "setup": money * between(0.1, 2),
                "system_failure": money * between(5, 50),
            },
            "action": [
                {"name": "repair", "keep": between(0.3, 0.7), "cost": money * between(0.2, 0.6)},
                {"name": "replace", "keep": 0.0, "cost": money, "corrective_cost": money * between(1, 3)},
            ],
            "component": components,
            **_CLOCKS[number % len(_CLOCKS)],
        }
    )
