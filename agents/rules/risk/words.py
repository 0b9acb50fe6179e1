"""The values of the rule `risk` as sentences, in the units of the system file."""

from collections.abc import Iterator, Mapping
from typing import Any

from maintgym.model.numerics import Floats

from ..classes import UnitClass
from ..control_limits import ControlLimitRule
from ..parameters import percent

# What a class's parameter says, by the end of its name. The first gap is for the start of the name.
_OWN_CLAUSES = {
    "renew_failed_from": "renew it if it fails from {level}",
    "travel_from": "call the crew from {level}",
    "inspect_from": "inspect from {level}",
    "inspect_on_visit": "inspect at a visit from {level}",
    "inspect_after": "inspect after {value:.3g} unseen",
    "renewal_age": "replace from age {value:.3g}",
    "_from": "{start} from {level}",
    "_age": "{start} from age {value:.3g}",
}


class _Unsaid:
    """The values by name that differ from their idle ones, and that no sentence has used yet."""

    def __init__(self, rule: ControlLimitRule, shown: Mapping[str, Any]) -> None:
        self.values = {name: value for name, value in shown.items() if value != "never"}
        self.defaults = rule.show(rule.values())

    def take(self, name: str, otherwise: Any = None) -> Any:
        return self.values.pop(name, otherwise)

    def rest(self) -> list[str]:
        changed = {name: value for name, value in self.values.items() if value != self.defaults[name]}
        return [
            f"{name} = {value if isinstance(value, str) else format(value, '.3g')}" for name, value in changed.items()
        ]


def describe(rule: ControlLimitRule, shown: Mapping[str, Any], interval_limits: Floats) -> Iterator[str]:
    """The sentences for the values as `Rule.show` gives them. The last lists those that have no sentence."""
    values, system = _Unsaid(rule, shown), rule.system
    look_ahead = values.take("look_ahead", system.interval)
    if rule.work_actions:
        yield from _visits(values, f"within {look_ahead:.3g}" if system.intervals else "within the next step")
    for units in rule.classes:
        if clauses := list(_own_clauses(units, values)):
            yield f"{units.name}: {'; '.join(clauses)}."
    if price := values.take("risk_price"):
        yield (
            f"At a visit, each 1% by which an action lowers the risk within {look_ahead:.3g} pays {price / 100:.3g} of "
            "its price, and the share of its limit that the wear has reached pays that share. Do it if it is paid for."
        )
    if limit := values.take("inspect_risk"):
        yield f"Inspect a component whose doubtful condition adds {percent(limit)} to the risk."
    if system.spares:
        point, size, limit = values.take("reorder_point"), values.take("order_size"), values.take("order_risk")
        when = f" and the risk up to a step after the delivery is {percent(limit)}" if limit else ""
        yield f"Order up to {point + size} spares when those that are not claimed fall to {point}{when}."
    if system.intervals:
        yield _intervals(sorted(set(system.intervals)), interval_limits, values)
    if system.terminates:
        yield from _ending(values)
    if rest := values.rest():
        yield f"Further parameters: {', '.join(rest)}."


def _visits(values: _Unsaid, within: str) -> Iterator[str]:
    reasons = []
    if limit := values.take("risk_limit"):
        reasons.append(f"the risk that the system fails {within} reaches {percent(limit)}")
    if (excess := values.take("excess_limit")) is not None:
        sum_reaches = f"the wear beyond the limits below adds up to {percent(excess)} of a component's range"
        reasons.append(sum_reaches if excess else "any action is due")
    if count := values.take("wait_for"):
        reasons.append("a component has failed" if count == 1 else f"{count:.3g} components have failed")
    if len(reasons) > 1:
        reasons.append("the shares of these that are reached add up to 1")
    yield f"Visit when {', or when '.join(reasons)}." if reasons else "Neither risk nor wear calls a visit."
    if age := values.take("overhaul_age"):
        yield f"Replace everything at a system age of {age:.3g}."
    if (factor := values.take("patience", 1)) > 1:
        yield f"While more spares are on their way than on hand, a visit needs {factor:.2g} times as much."


def _own_clauses(units: UnitClass, values: _Unsaid) -> Iterator[str]:
    prefix = f"{units.name}."
    measure = "stage" if units.staged else "age" if units.median_life else "wear"
    for name in [name.removeprefix(prefix) for name in values.values if name.startswith(prefix)]:
        if end := next((end for end in _OWN_CLAUSES if name.endswith(end)), None):
            value = values.take(prefix + name)
            start = name.removesuffix(end).replace("inspect_", "inspect with ")
            yield _OWN_CLAUSES[end].format(start=start, value=value, level=f"{measure} {value:.3g}")
    if cure := values.take(f"{prefix}on_failure"):
        yield "a failure alone is no reason for work" if cure == "nothing" else f"{cure} if it has failed"
    if coast := values.take(f"{prefix}coast"):
        yield f"let it run if the time left is under {coast:.3g} times its unworn share"


def _intervals(lengths: list[float], limits: Floats, values: _Unsaid) -> str:
    longest = values.take("longest_interval")
    values.take("interval_risk")  # These two are said by the limits.
    values.take("interval_power")
    bounded = [
        (length, limit)
        for length, limit in zip(lengths, limits, strict=True)
        if limit < 1 and lengths[0] < length <= longest
    ]
    if not bounded:
        return f"Take the interval {longest:g}."
    listed = ", ".join(f"{percent(limit)} for {length:g}" for length, limit in bounded)
    safe = max(length for length in lengths if length < bounded[0][0])
    return f"Take the longest interval whose risk after the work is within its limit ({listed}), or else {safe:g}."


def _ending(values: _Unsaid) -> Iterator[str]:
    time, price = values.take("last_visit"), values.take("last_price")
    if time:
        yield (
            f"With at most {time:.3g} left, do only what lowers the risk up to the end by 1% for each "
            f"{price / 100:.3g} of its price, unless the system is down."
        )
    if limit := values.take("last_risk"):
        yield f"Near the end, make no visit if the risk up to the end is under {percent(limit)}."
    if (limit := values.take("overhaul_risk")) is not None:
        yield f"Near the end, the system's age causes a replacement only from a risk of {percent(limit)} up to the end."
    if limit := values.take("last_interval_risk"):
        yield f"Let the interval pass the end if the risk up to the end is under {percent(limit)}."
    if time := values.take("stop"):
        yield f"With at most {time:.3g} left, do nothing."
