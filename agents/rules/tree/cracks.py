"""Quantities for parts with hidden cracks. Nobody can read the bins of a belief, so a tree asks for probabilities."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from maintgym.engine.api import Memory, Record, fields, inline, kernel, pointer, record
from maintgym.model.fatigue.probabilities import BINS, YEARS
from maintgym.model.numerics import Floats

from ..outlook import failure_outlook
from . import quantities as q
from .quantities import Quantity

OUTLOOKS: dict[str, Callable[[Any], Floats]] = {"fatigue": failure_outlook}
"""For each family with cracks: the probability that a part has failed, by the years ahead, its age and its bin."""

_OWN_YEARS = (1, 4, 10)
_OTHERS_YEARS = 4

_CRACKS = fields(outlook=np.int64, horizon=np.int64, time_at=np.int64, age_at=np.int64)


def crack_quantities() -> Iterator[Quantity]:
    """What a part's tree knows of that part's future, and of that of the other parts."""
    probability: dict[str, Any] = {"factor": 100.0, "form": "probability"}
    for years in _OWN_YEARS:
        within = f"{years} years" if years > 1 else "a year"
        yield Quantity(f"own risk {years}", f"its risk within {within}", q.CRACK_RISK, argument=years, **probability)
    for key, measure in (("highest", q.HIGHEST_CRACK_RISK), ("summed", q.SUMMED_CRACK_RISK)):
        subject = f"the {key} risk of the other parts within {_OTHERS_YEARS} years"
        yield Quantity(f"{key} risk {_OTHERS_YEARS}", subject, measure, argument=_OTHERS_YEARS, **probability)


def pack_cracks(memory: Memory, system: Any) -> int:
    """The address of the record that `measure_cracks` reads."""
    layout, outlook = system.layout, memory.keep(OUTLOOKS[system.family](system))
    return memory.keep_record(
        _CRACKS, outlook=outlook, horizon=system.steps, time_at=layout.start("time_left"), age_at=layout.start("age")
    )


@inline
def _risk_of(f: Record, c: Record, part: int, span: float) -> float:
    """The probability that a part has failed after some years, or at the horizon, if it is left alone."""
    seen, risk = pointer(np.float32, f.observation), 0.0
    years = min(int(span), max(round(seen[c.time_at] * c.horizon), 0))
    age = min(max(round(seen[c.age_at + part]), 0), YEARS)
    row = pointer(np.float64, c.outlook + 8 * (years * (YEARS + 1) + age) * BINS)
    for index in range(BINS):
        risk += seen[part * BINS + index] * row[index]
    return risk


@kernel
def measure_cracks(f: Record, cracks: int, p: Record, node: Record, part: int) -> float:
    """The value of one of the `crack_quantities`. The plan `p` keeps the risks of all parts within a step."""
    c = record(_CRACKS, cracks, 0)
    own = _risk_of(f, c, part, node.argument)
    if node.measure == q.CRACK_RISK:
        return own
    if p.span != node.argument:
        p.span, p.unit, p.summed_risk, p.highest_risk, p.second_risk = node.argument, 0, 0.0, 0.0, 0.0
        for other in range(f.action_size):
            risk = _risk_of(f, c, other, node.argument)
            p.summed_risk += risk
            p.second_risk = max(p.second_risk, min(risk, p.highest_risk))
            if risk > p.highest_risk:
                p.unit, p.highest_risk = other, risk
    if node.measure == q.SUMMED_CRACK_RISK:
        return max(p.summed_risk - own, 0.0)
    return p.second_risk if part == p.unit else p.highest_risk
