"""Which features a system has, and the one check that refuses those which a consumer does not support.

Features are found from the keys that a description sets, so nobody has to remember to list a new one.
"""

from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import Any, Literal, NamedTuple, Protocol, get_args, get_origin

from maintgym.errors import UnsupportedError
from maintgym.model.base import Description, fold
from maintgym.model.known_features import (
    AGES,
    BASIC,
    CONTEXT_FEATURES,
    CORE_INTERFACE,
    FAMILIES,
    FEATURES,
    ITSELF,
    KEYS,
    NOTES,
    OPEN_CLASSES,
    OWN_FAMILY,
    SENSING,
    TABLES_OF_NAMES,
    Change,
)

ANY_DYNAMICS = "any-dynamics"
"""In `supports`: every feature that is known to leave the entries of observations and actions as they are."""

MODEL_FREE = FAMILIES | CORE_INTERFACE | AGES | CONTEXT_FEATURES | SENSING | {ANY_DYNAMICS}
"""The `supports` of an agent that needs only the env, and reads the meaning of its entries from `system.layout`."""

_LONGEST_VALUE = 40


class Feature(NamedTuple):
    """Something about a system that an agent may or may not be able to handle.

    Attributes:
        name: What stands in an agent's `supports`. A key that belongs to no named feature is its own name.
        meaning: The feature in words.
        evidence: The first key that brings it, as in "component 'pump' has power = 2".
        changes: Whether it is the `"family"`, or changes the `"dynamics"` or the `"interface"`. None if unknown.
        added_by_user: Whether it is a key that a user's subclass adds to one of our descriptions.
    """

    name: str
    meaning: str
    evidence: str
    changes: Change | None
    added_by_user: bool = False


class _HasFeatures(Protocol):
    @property
    def features(self) -> Mapping[str, Feature]: ...


def is_supported(name: str, supports: Collection[str]) -> bool:
    """Whether these claims cover the feature of this name."""
    if name in supports:
        return True
    return ANY_DYNAMICS in supports and name in FEATURES and FEATURES[name].changes == "dynamics"


def check_supported(system: _HasFeatures, supports: Collection[str] | None, who: str, instead: str = "") -> None:
    """Refuse a system that has a feature which is not claimed.

    Args:
        system: The system.
        supports: The names of the claimed features. None stands for no declaration, and nothing is checked.
        who: The subject of the message, such as the name of an agent.
        instead: What the user could do, for the end of the message.

    Raises:
        UnsupportedError: It names the first such feature, and the key that brings it.
    """
    if supports is None:
        return
    if isinstance(supports, str):
        raise TypeError(f"the 'supports' of {who} should be a set of names, not the text {supports!r}")
    for feature in system.features.values():
        if is_supported(feature.name, supports):
            continue
        message = f"{who} does not support {feature.meaning} ({feature.evidence})"
        if feature.changes is None:  # No other agent would do better.
            instead = "if the key changes neither dynamics nor costs, list it in the 'passive_keys' of its class"
        raise UnsupportedError(f"{message}; {instead}" if instead else message)


def find_features(system: Description, name: str, family: str, shared_keys: Collection[str]) -> dict[str, Feature]:
    """The features of a system by name, its family first.

    A family that is not built in has code of its own for its keys, so only the `shared_keys` of all systems count.
    """
    built_in = family in FAMILIES - {OWN_FAMILY}
    first = named_feature(family if built_in else OWN_FAMILY, f"{name} has family = '{family}'")
    found = {first.name: first}
    keys = type(system).model_fields if built_in else shared_keys
    for feature in _of_keys(system, keys, _Place(name, "", "")):
        found.setdefault(feature.name, feature)
    return found


class _Place(NamedTuple):
    """Where a table stands: the nearest owner with a name, the path from that owner, and the path from the top."""

    owner: str
    from_owner: str
    from_top: str

    def below(self, key: str) -> "_Place":
        return _Place(self.owner, f"{self.from_owner}{key}.", f"{self.from_top}{key}.")

    def evidence(self, key: str, value: Any) -> str:
        path = self.from_owner + key
        if _form(value) == "{}":
            return f"{self.owner} has [{path}]"
        shown = f"{value:g}" if isinstance(value, float) else repr(list(value) if _form(value) else value)
        if isinstance(value, bool):
            shown = shown.lower()
        return f"{self.owner} has {path} = {shown}" if len(shown) <= _LONGEST_VALUE else f"{self.owner} has '{path}'"


class _Class(NamedTuple):
    """What is known of a class of descriptions.

    Attributes:
        base: The nearest class that is listed in `KEYS`. Its defaults count, even if a subclass changes them.
        features: The feature of each key, in the notation of `KEYS`.
        is_new: Whether it is a class of this package that nobody has listed.
        extends: For a user's subclass of an open class, the feature that stands for it and its own keys.
    """

    base: type[Description]
    features: dict[str, str]
    is_new: bool
    extends: str | None


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("maintgym.")


@cache
def _class_facts(kind: type[Description]) -> _Class:
    listed = [base for base in kind.__mro__ if _is_ours(base) and base.__name__ in KEYS]
    features = {
        key: feature
        for base in reversed(listed)
        for feature, keys in KEYS[base.__name__].items()
        for key in keys.split()
    }
    opened = [OPEN_CLASSES[base.__name__] for base in listed if base.__name__ in OPEN_CLASSES]
    extends = opened[0] if opened and not _is_ours(kind) else None
    return _Class(listed[0] if listed else Description, features, _is_ours(kind) and kind not in listed, extends)


def named_feature(name: str, evidence: str) -> Feature:
    """The feature of this name in `FEATURES`."""
    return Feature(name, FEATURES[name].meaning, evidence, FEATURES[name].changes)


def _form(value: Any) -> str:
    if isinstance(value, Description | Mapping):
        return "{}"
    return "[]" if isinstance(value, list | tuple) else ""


def _takes_keywords(annotation: Any) -> bool:
    return get_origin(annotation) is Literal or any(map(_takes_keywords, get_args(annotation)))


def _of_keys(table: Description, keys: Collection[str], place: _Place) -> Iterator[Feature]:
    """The features that these keys of a table bring, and the tables below them."""
    kind = type(table)
    facts = _class_facts(kind)
    own_fields = kind.model_fields
    base_fields = facts.base.model_fields
    passive = getattr(kind, "passive_keys", ())
    for key in keys:
        if key not in base_fields and (facts.extends or key in passive):
            continue
        field = base_fields.get(key) or own_fields[key]
        value = getattr(table, key)
        if not field.is_required():
            default = field.default if field.default_factory is None else field.get_default(call_default_factory=True)
            if _form(value) == _form(default) and (value is default or value == default):
                continue
        is_keyword = isinstance(value, str) and _takes_keywords(own_fields[key].annotation)
        suffix = f"={value}" if is_keyword else _form(value)
        written = field.alias or key
        if (name := facts.features.get(key + suffix)) is None:
            is_listed = any(known.rstrip("[]{}").partition("=")[0] == key for known in facts.features)
            path = place.from_top + written
            meaning = f"this kind of value for '{path}'" if is_listed else f"the key '{path}'"
            added_by_user = key not in base_fields and not _is_ours(kind)
            evidence = place.evidence(written, value)
            yield Feature(path + suffix if is_listed else path, meaning, evidence, None, added_by_user)
            continue
        if name != BASIC:
            yield named_feature(name, place.evidence(written, value))
        if field.annotation is Any:
            yield from _of_free_table(value, key, facts, place)
        else:
            yield from _of_value(value, written, place)


def _of_free_table(value: Any, key: str, facts: _Class, place: _Place) -> Iterator[Feature]:
    """The features of a value that is kept as it was written, such as `structure`: its keys at any depth."""
    entries = value if _form(value) == "[]" else ()
    if isinstance(value, Mapping):
        entries = [entry for inner, entry in value.items() if f"{key}.{fold(inner)}" not in TABLES_OF_NAMES]
        for inner in value:
            path = f"{key}.{fold(inner)}"
            evidence = f"{place.owner} has '{fold(inner)}' in its {key}"
            if (name := facts.features.get(path)) is None:
                yield Feature(place.from_top + path, f"the key '{place.from_top}{path}'", evidence, None)
            elif name != BASIC:
                yield named_feature(name, evidence)
    for entry in entries:
        yield from _of_free_table(entry, key, facts, place)


def _of_value(value: Any, key: str, place: _Place) -> Iterator[Feature]:
    """The features of the tables that stand at a key, alone, in a list or by name."""
    if isinstance(value, Description):
        yield from _of_table(value, key, place)
    elif isinstance(value, Mapping):
        for name, entry in value.items():
            if isinstance(entry, Description):  # The evidence names the entry, but a feature's name must not.
                yield from _of_table(entry, key, place, f"{name}.")
            elif not isinstance(entry, int | float | str):
                yield from _of_value(entry, key, place)
    elif isinstance(value, list | tuple):
        for entry in value:
            if not isinstance(entry, int | float | str):
                yield from _of_value(entry, key, place)


def _of_table(table: Description, key: str, place: _Place, entry_name: str = "") -> Iterator[Feature]:
    kind = type(table)
    if kind.__name__ in NOTES and _is_ours(kind):
        return
    facts = _class_facts(kind)
    label = getattr(table, "process", None) or kind.__name__
    evidence = place.evidence(key, label)
    if facts.is_new:
        path = place.from_top + key
        yield Feature(f"{path}={label}", f"this kind of '{path}'", evidence, None)
        return
    for name in (facts.extends, facts.features.get(ITSELF)):
        if name:
            yield named_feature(name, evidence)
    inside = place.below(key)._replace(from_owner=f"{place.from_owner}{key}.{entry_name}")
    if "name" in facts.base.model_fields:
        inside = _Place(f"{key} '{getattr(table, 'name', '')}'", "", inside.from_top)
    yield from _of_keys(table, kind.model_fields, inside)
