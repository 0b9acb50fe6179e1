"""Which rules contain a simpler one as a special case, and with which values they act like it."""

from collections.abc import Mapping

from maintgym.plugins import is_built_in

from .parameters import NEVER
from .rule import Rule, Values, make_rule

# By the family and the name of a rule.
_SIMPLER = {
    ("components", "periodic"): "run-to-failure",
    ("components", "threshold"): "run-to-failure",
    ("components", "opportunistic"): "threshold",
    ("components", "risk"): "threshold",
    ("production", "threshold"): "periodic",
    ("production", "opportunistic"): "threshold",
    ("finite", "periodic"): "run-to-failure",
    ("finite", "threshold"): "run-to-failure",
    ("finite", "opportunistic"): "threshold",
}

# With these values, any due action and any failure cause a visit. Other parameters are off at "never" or their default.
_VISIT_AT_ONCE = {"trigger": 0.0, "group_trigger": 0.0, "excess_limit": 0.0, "wait_for": 1.0}


def _is_ours(rule: Rule) -> bool:
    """Whether this is the built-in rule of its name. A user's subclass or function can have the same name."""
    return "name" in vars(type(rule)) and is_built_in(type(rule).__module__)


def simpler_rule(rule: Rule) -> Rule | None:
    """The richest rule that a built-in rule contains, if there is one."""
    name = _SIMPLER.get((rule.family, rule.name)) if _is_ours(rule) else None
    return make_rule(name, rule.system) if name else None


def simpler_efforts(rule: Rule) -> tuple[float, ...]:
    """The shares of the effort with which the simpler rule is tuned. The search asks for the next only if it is close.

    `risk` is usually far ahead of `threshold`, and a quick tuning is enough to show that.
    """
    return (0.1, 1.0) if rule.name == "risk" else (1.0,)


def is_contained(rule: Rule) -> bool:
    """Whether a richer rule contains this one."""
    names = {name for (family, _), name in _SIMPLER.items() if family == rule.family}
    return _is_ours(rule) and rule.name in names


def translate(values: Mapping[int, float], source: Rule, target: Rule) -> dict[int, float]:
    """Values by their positions in one rule, moved to the parameters of another that have the same name or group."""
    named = {source.parameters[at].name: (source.parameters[at], value) for at, value in values.items()}
    found = {}
    for at, parameter in enumerate(target.parameters):
        if match := named.get(parameter.name) or named.get(parameter.group):
            origin, value = match
            if not parameter.labels:
                found[at] = parameter.snap(value)
            elif origin.show(value) in parameter.labels:
                found[at] = parameter.labels.index(origin.show(value))
    return found


def as_special_case(values: Values, simpler: Rule, rule: Rule) -> Values:
    """The values with which a rule acts as the simpler rule does with these. For `risk`, that holds only nearly."""
    idle = [
        _VISIT_AT_ONCE.get(parameter.group or parameter.name, NEVER if parameter.never else parameter.default)
        for parameter in rule.parameters
    ]
    found = rule.values(idle)
    for at, value in translate(dict(enumerate(values.tolist())), simpler, rule).items():
        found[at] = value
    places = {parameter.name: at for at, parameter in enumerate(rule.parameters)}
    for name, shown in simpler.show(values).items():
        if name.endswith(".load") and (threshold := f"{name.removesuffix('load')}{shown}_from") in places:
            found[places[threshold]] = 0.0  # A load setting that is always used has the threshold 0.
        elif name == "interval" and "longest_interval" in places:
            found[places["longest_interval"]] = rule.parameters[places["longest_interval"]].read(shown)
    return found
