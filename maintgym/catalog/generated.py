"""Random systems, for testing an agent on problems that it was not tuned on.

A seed must give the same system in every release. So the numbers come from `random.Random.random`, whose sequence
Python keeps stable, and are rounded to three digits. Never change a range or the order of the draws: a new kind of
system needs a new argument, whose default leaves these systems as they are.
"""

import math
import random
import re
from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeVar

from maintgym.errors import InputError

if TYPE_CHECKING:
    from maintgym.model import System

REPORTING_SEEDS = range(1000, 1020)
"""The seeds of the systems on which results are reported. Tune an agent on other seeds only.

Examples:
    >>> from maintgym.catalog import REPORTING_SEEDS, generate
    >>> len(REPORTING_SEEDS), generate(REPORTING_SEEDS[0]).name
    (20, 'Generated1000')
"""

_NAME = re.compile(r"generated([0-9]{1,30})(?:x([0-9]{1,30}))?", re.IGNORECASE)
_LAST_SEED = 2**63 - 1
_MOST_COMPONENTS = 1000
_LIMIT = 10.0

# Five clocks and four mixes of wear are taken in turn, so any twenty seeds in a row give every pair once.
_CLOCKS = ("short horizon", "discounted", "long run", "long horizon", "discounted horizon")
_WEAR_MIXES = (("gamma",), ("stages",), ("inverse-gaussian", "gamma"), ("weibull", "stages", "gamma"))

Item = TypeVar("Item")
Keys = dict[str, Any]


class _Draws:
    """The random numbers of one system."""

    def __init__(self, seed: int) -> None:
        self._uniform = random.Random(seed).random

    def between(self, low: float, high: float, times: float = 1.0) -> float:
        """A number whose logarithm is uniform, multiplied by `times` and rounded to three digits."""
        return float(f"{times * low * math.pow(high / low, self._uniform()):.3g}")

    def one_of(self, items: Sequence[Item]) -> Item:
        return items[int(self._uniform() * len(items))]

    def happens(self, probability: float) -> bool:
        return self._uniform() < probability


def generate(seed: int, *, components: int | None = None) -> "System":
    """A random system. The same arguments give the same system in every release.

    Any twenty seeds in a row cover every criterion with each kind of wear. The structure, the costs, the effects of the
    actions and the unit of money are random. Report results on `REPORTING_SEEDS`, and tune on other seeds.

    Args:
        seed: A whole number from 0.
        components: The number of components, up to 1,000. By default two or three, which `optimal` can solve.

    Returns:
        The system. Its name, such as `Generated7` or `Generated7x20`, stands for it wherever a catalogue name does.

    Raises:
        InputError: The seed or the number of components is not a whole number in its range.

    Examples:
        >>> from maintgym.catalog import generate
        >>> system = generate(7, components=20)
        >>> system.name, system.criterion
        ('Generated7x20', 'long-run')
    """
    from maintgym.model import System  # Registering the ids must not wait for pydantic.

    seed = _whole_number(seed, "the seed of a generated system", 0, _LAST_SEED)
    name = f"Generated{seed}"
    draws = _Draws(seed)
    count = draws.one_of((2, 3, 3))
    if components is not None:
        count = _whole_number(components, "the number of components of a generated system", 1, _MOST_COMPONENTS)
        name += f"x{count}"
    mix = _WEAR_MIXES[seed % len(_WEAR_MIXES)]
    continuous = "stages" not in mix
    money = draws.between(0.01, 1e6)
    keys = _clock(draws, _CLOCKS[seed % len(_CLOCKS)], continuous)
    keys["costs"] = _costs(draws, money, continuous)
    keys["action"] = _actions(draws, money, mix)
    if continuous and draws.happens(0.6):
        keys["shocks"] = {"rate": draws.between(0.05, 0.5)}
    names = [f"part-{number}" for number in range(1, count + 1)]
    keys["structure"] = _structure(draws, names)
    keys["component"] = [
        {"name": part, **_component(draws, mix[index % len(mix)], money, "shocks" in keys)}
        for index, part in enumerate(names)
    ]
    return System.model_validate({"name": name, "description": f"The random system of seed {seed}.", **keys})


def generated_by_name(name: str) -> "System | None":
    """The system that a name such as `Generated7` or `Generated7x20` stands for, or None for any other name."""
    match = _NAME.fullmatch(name)
    if match is None:
        return None
    return generate(int(match[1]), components=int(match[2]) if match[2] else None)


def _whole_number(value: Any, what: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{what} should be a whole number from {least} to {most:,}, not {value!r:.40}")
    return int(value)


def _clock(draws: _Draws, kind: str, continuous: bool) -> Keys:
    keys: Keys = {}
    if "horizon" in kind:
        shortest, longest = {"short horizon": (10, 25), "long horizon": (60, 120)}.get(kind, (25, 60))
        keys["horizon"] = float(draws.one_of(range(shortest, longest + 1)))
    elif continuous and draws.happens(0.5):
        keys["intervals"] = [0.5, 1.0, 2.0]
    if "discounted" in kind:
        keys["discount"] = draws.one_of((0.9, 0.95, 0.98))
    return keys


def _costs(draws: _Draws, money: float, continuous: bool) -> Keys:
    """The costs of the whole system. `money` is about the price of one replacement."""
    outage = "downtime" if continuous and draws.happens(0.3) else "system_failure"
    return {
        "inspection": draws.between(0.02, 0.2, money),
        "setup": draws.between(0.1, 2, money),
        outage: draws.between(5, 200, money),
    }


def _actions(draws: _Draws, money: float, mix: Sequence[str]) -> list[Keys]:
    repair: Keys = {"name": "repair", "cost": draws.between(0.2, 0.6, money)}
    if "stages" in mix:
        repair["stages_back"] = draws.one_of((1, 2))
    if "gamma" in mix:
        repair["keep"] = draws.between(0.3, 0.7)
        if draws.happens(0.25):
            repair["keep"] = {
                "distribution": "uniform",
                "low": draws.between(0.1, 0.3),
                "high": draws.between(0.6, 0.9),
            }
    if draws.happens(0.25):
        repair["success"] = draws.between(0.6, 0.95)
    return [repair, {"name": "replace", "keep": 0.0, "cost": money}]


def _structure(draws: _Draws, names: list[str]) -> Any:
    form = draws.one_of(("series", "k of n", "k of n", "nested"))
    spares = draws.one_of(range(1, len(names) // 10 + 2))
    outer, inner = draws.one_of((("series", "parallel"), ("parallel", "series")))
    if form == "series" or len(names) == 1:
        return "series"
    if form == "k of n" or len(names) == 2:
        return {"k": max(len(names) - spares, 1)}
    if len(names) > 3:  # Many paths in parallel would hardly ever fail.
        outer, inner = "series", "parallel"
    single = len(names) % 2
    return {outer: [*names[:single], *({inner: names[first : first + 2]} for first in range(single, len(names), 2))]}


def _component(draws: _Draws, wear: str, money: float, shocks: bool) -> Keys:
    life = draws.between(6, 25)
    price = draws.between(0.7, 1.4, money)
    keys: Keys = {"actions": {"replace": {"cost": price, "corrective_cost": draws.between(1, 3, price)}}}
    if wear == "stages":
        return keys | {"wear": {"process": "markov", "matrix": _stage_matrix(draws, life)}}
    if wear == "weibull":
        return keys | {"wear": {"process": "weibull", "shape": draws.between(2, 4), "scale": life}}
    shape = draws.between(0.4, 3)
    rate = _LIMIT / life
    if wear == "gamma":
        keys["wear"] = {"process": wear, "shape": shape, "scale": float(f"{rate / shape:.3g}")}
    else:
        keys["wear"] = {"process": wear, "mean": float(f"{rate:.3g}"), "shape": float(f"{rate * shape:.3g}")}
    if shocks:
        keys["shock_damage"] = {"distribution": "gamma", "shape": 2.0, "scale": draws.between(0.1, 0.6)}
    return keys | {"limit": _LIMIT}


def _stage_matrix(draws: _Draws, life: float) -> list[list[float]]:
    """A chain that mostly moves one stage at a time. Each longer jump is rarer by the same factor."""
    stages = draws.one_of((4, 5, 6, 7))
    rarer = draws.between(0.03, 0.3)
    matrix = []
    for stage in range(stages):
        moves = [0.0] * stages
        probability = min(draws.between(0.7, 1.3, (stages - 1) / life), 0.65)
        for later in range(stage + 1, stages):
            moves[later] = round(probability, 6)
            probability *= rarer
        moves[stage] = round(1 - math.fsum(moves), 6)
        matrix.append(moves)
    return matrix
