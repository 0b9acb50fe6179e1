"""The picture of a sample life of each system. It needs a simulation, so it is kept between builds."""

import base64
import hashlib
import inspect
import json
import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import maintgym
from maintgym.files import write_atomically
from maintgym.model import BaseSystem, FatigueSystem
from maintgym.model.summary import component_count
from maintgym.report import charts
from maintgym.study import policy_maps

_EFFORT = 0.02
_SHOWN_PARTS = 3
_MOST_TUNED = 12  # Tuning for more components would take most of the build's time.


class Life(NamedTuple):
    """An SVG picture, and the rule that it shows, in words."""

    svg: str
    rule: str


def sample_life(system: BaseSystem, cache: Path) -> Life:
    """The first scenario under a simple rule. It is drawn again if the system or the drawing code has changed."""
    code = [inspect.getsource(module) for module in (sys.modules[__name__], charts, policy_maps)]
    key = hashlib.sha256(repr([system.fingerprint, system.component_names, code]).encode()).hexdigest()
    path = cache / f"{system.name}.json"
    if path.exists() and (kept := json.loads(path.read_bytes()))["key"] == key:
        return Life(**kept["life"])
    life = _draw(system)
    cache.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps({"key": key, "life": life._asdict()}))
    return life


def _draw(system: BaseSystem) -> Life:
    is_tuned = component_count(system) <= _MOST_TUNED
    settings = {"effort": _EFFORT} if is_tuned else {"tune": False}
    with warnings.catch_warnings():
        # On a slow machine the tuning stops early. The picture claims no more than a briefly tuned rule.
        warnings.filterwarnings("ignore", ".*its tuning stopped early")
        try:
            agent = "threshold"
            policy = maintgym.train(system, agent, **settings)
        except maintgym.UnsupportedError:  # Nothing that the agent sees has a threshold.
            agent = "periodic"
            policy = maintgym.train(system, agent, **settings)
    life = policy_maps.record_behaviour(system, policy, episodes=2, seed=0)["life"]
    if isinstance(system, FatigueSystem):
        life["lanes"] = _crack_lanes(system, policy)
    svg = base64.b64decode(charts.sample_life(life).partition(",")[2]).decode()
    return Life(svg, f"the rule `{agent}`, {'briefly tuned' if is_tuned else 'with its default parameters'}")


def _crack_lanes(system: FatigueSystem, policy: Any) -> list[dict[str, Any]]:
    """The probability that each part has failed, which is the last bin of its belief, over the largest one."""
    env = maintgym.make(system)
    observations = [env.reset(seed=0)[0]]
    actions = []
    for step in range(system.steps):
        actions.append(policy(observations[-1], time=step * system.interval))
        observations.append(env.step(actions[-1])[0])
    beliefs = np.array(observations)[:, system.layout["belief"]].reshape(len(observations), system.parts, -1)
    failed = beliefs[:, :_SHOWN_PARTS, -1]
    return [
        {
            "name": f"{choice.name}: probability of failure, where 1 stands for {failed.max():.2g}",
            "values": failed[:, part] / failed.max(),
            "options": choice.options,
            "actions": np.array(actions)[:, part],
        }
        for part, choice in enumerate(system.layout.choices[:_SHOWN_PARTS])
    ]
