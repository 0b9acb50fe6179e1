"""The speed of the press of docs/own-model.md in the vector env: compiled, and in plain Python."""

import re
import time
from pathlib import Path
from typing import Any

import numpy as np

import maintgym
from experiments.store import ResultTable

PAGE = Path(__file__).parents[1] / "docs" / "own-model.md"
ENVS = 1024


def press() -> Any:
    """The class, from the page's own example."""
    (example,) = (
        code for code in re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL) if "class Press" in code
    )
    names: dict[str, Any] = {"__name__": __name__}
    exec(example.partition("\ndef ")[0], names)
    return names["Press"]


def steps_per_second(system: Any, rounds: int) -> float:
    """The best of three runs under random actions, by the CPU time of one thread."""
    envs = maintgym.make_vec(system, ENVS, threads=1)
    actions = np.random.default_rng(0).choice(3, (rounds, ENVS), p=[0.7, 0.2, 0.1])
    envs.reset(seed=0)
    envs.step(actions[0])
    seconds = []
    for _ in range(3):
        start = time.process_time()
        for batch in actions:
            envs.step(batch)
        seconds.append(time.process_time() - start)
    return rounds * ENVS / min(seconds)


def main() -> None:
    """Store and print both speeds."""
    compiled = press()

    class Plain(compiled):  # type: ignore[misc,valid-type]
        compiled = False

    ResultTable("own_system", ["step"]).record(
        {"step": name, "steps a second": steps_per_second(system, rounds)}
        for name, system, rounds in [("compiled", compiled, 2000), ("plain Python", Plain, 10)]
    )


if __name__ == "__main__":
    main()
