"""The note of a fitted file that has no `[fit]` table. The first release wrote it as comments."""

import re
from collections.abc import Mapping
from typing import Any

from maintgym.model.base import LARGEST
from maintgym.model.fit_notes import NOISE, FitNotes, FittedComponent, same_value, value_at
from maintgym.model.system import System

_ORIGIN = re.compile(r"Fitted by `maintgym fit` to ([\d,]{1,15}) increments of ([\d,]{1,15}) lives in ")
_TIME_UNIT = re.compile(r"Times are in the unit of '(.*?)', and wear")
_WARNINGS = re.compile(r"^# (?:Mind|Warnings):\n((?:# [- ] .*\n)+)", re.MULTILINE)
_NOISE = re.compile(r"^# \[inspection\]\n# every_step = true\n# sd = (\d+\.?\d*(?:e[-+]?\d\d?)?) *$", re.MULTILINE)
_PLACEHOLDER = re.compile(r"^(\w+) *= *(\d+\.?\d*(?:e[-+]?\d\d?)?) *# *PLACEHOLDER", re.MULTILINE)

_PLACES = {
    **{key: key for key in ("interval", "horizon")},
    **{key: f"costs.{key}" for key in ("inspection", "system_failure")},
    **{key: f"action.replace.{key}" for key in ("cost", "corrective_cost")},
}
_PRICE = 100.0
_SHARES_OF_PRICE = {"inspection": 0.02, "system_failure": 10.0, "corrective_cost": 1.0}
"""The made-up costs, as shares of the price of a replacement. That price was itself made up as `_PRICE`."""


def notes_in_comments(text: str, system: System) -> FitNotes | None:
    """What the comments of a fitted file say, or None if this is no such file."""
    prose = " ".join(line[2:] for line in text.split("\n", 30)[:30] if line.startswith("# "))
    origin = _ORIGIN.search(prose)
    placeholders = _placeholders(text, system)
    if not origin and not placeholders:
        return None
    listed = _WARNINGS.search(text)
    unit = _TIME_UNIT.search(prose)
    noise = _NOISE.search(text)
    entries = f"\n{listed[1]}".split("\n# - ")[1:] if listed else []
    warnings = [" ".join(entry.replace("\n#", " ").split()) for entry in entries]
    fitted = []
    if origin:
        observations, lives = (int(count.replace(",", "") or 0) for count in origin.groups())
        estimate: Mapping[str, Any] = {NOISE: min(float(noise[1]), LARGEST)} if noise else {}
        name = system.components[0].name if len(system.components) == 1 else "unit"
        fitted = [FittedComponent(name=name, estimate=estimate, lives=lives, observations=observations)]
    return FitNotes(warnings=warnings, time_unit=unit[1] if unit else "", placeholders=placeholders, component=fitted)


def marked_values(text: str) -> dict[str, float]:
    """The values of a fitted file that a comment marks as placeholders, by their dotted keys."""
    return {_PLACES[key]: float(value) for key, value in _PLACEHOLDER.findall(text) if key in _PLACES}


def _placeholders(text: str, system: System) -> dict[str, float]:
    """The marked values. A cost that the fit cannot have made up was changed by a user who left the mark."""
    price = value_at(system, _PLACES["cost"]) or _PRICE
    made_up = {_PLACES[key]: (share * _PRICE, share * price) for key, share in _SHARES_OF_PRICE.items()}
    made_up[_PLACES["cost"]] = (_PRICE, _PRICE)
    return {
        key: value
        for key, value in marked_values(text).items()
        if value <= LARGEST and any(same_value(value, one) for one in made_up.get(key, [value]))
    }
