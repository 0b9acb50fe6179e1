"""Choosing systems by their features and their size."""

from collections.abc import Iterable
from typing import NamedTuple

from maintgym.errors import InputError, check_count, suggest
from maintgym.model.base_system import BaseSystem
from maintgym.model.known_features import FEATURES
from maintgym.model.summary import component_count


class Selection(NamedTuple):
    """What a system must have to be chosen."""

    features: frozenset[str]
    without: frozenset[str]
    min_components: int | None
    max_components: int | None

    @classmethod
    def of(
        cls,
        features: str | Iterable[str],
        without: str | Iterable[str],
        min_components: int | None,
        max_components: int | None,
    ) -> "Selection":
        """The selection for a user's arguments, which are those of `catalog.names`."""
        for name, count in (("the least", min_components), ("the greatest", max_components)):
            if count is not None:
                check_count(count, f"{name} number of components")
        if min_components and max_components and min_components > max_components:
            raise InputError(f"no system can have at least {min_components} and at most {max_components} components")
        return cls(_feature_names(features), _feature_names(without), min_components, max_components)

    def takes(self, system: BaseSystem) -> bool:
        """Whether this system is chosen."""
        count = component_count(system)
        if not (self.min_components or 1) <= count <= (self.max_components or count):
            return False
        return self.features.issubset(system.features) and self.without.isdisjoint(system.features)


def _feature_names(given: str | Iterable[str]) -> frozenset[str]:
    """The features that are named, in any letter case, one by one or with commas between them."""
    names = set()
    for text in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if not isinstance(text, str):
            raise InputError(f"a feature is given by its name, such as 'lives', not as {text!r:.60}")
        for word in text.split(","):
            name = "-".join(word.casefold().replace("_", " ").split())
            if name not in FEATURES:
                raise InputError(f"there is no feature '{word.strip()}'; {_hint(name)}")
            names.add(name)
    return frozenset(names)


def _hint(word: str) -> str:
    """The features whose name or meaning holds this word, or else the nearest name."""
    related = [name for name, known in FEATURES.items() if word in name or word in known.meaning.casefold()]
    if 1 <= len(related) <= 5:
        return f"did you mean {' or '.join(map(repr, related))}?"
    return suggest(word, FEATURES, "maintgym list --by-feature")
