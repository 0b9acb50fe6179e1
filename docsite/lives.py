"""The picture of a sample life of each system. It needs a simulation, so it is kept between builds."""

import base64
import hashlib
import inspect
import json
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import maintgym
from maintgym.files import write_atomically
from maintgym.model import BaseSystem
from maintgym.model.summary import component_count
from maintgym.report import charts
from maintgym.study import policy_maps

_EFFORT = 0.02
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
    svg = base64.b64decode(charts.sample_life(life).partition(",")[2]).decode()
    return Life(svg, f"the rule `{agent}`, {'briefly tuned' if is_tuned else 'with its default parameters'}")
