"""Patterns in the navigation of mkdocs.yml, so that a new page appears without an edit there."""

from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

Navigation = list[Any]
"""As in mkdocs.yml: each entry is a page, `{title: page}` or `{title: entries}`."""


def expand(navigation: Navigation, pages: Iterable[str], generated: Mapping[str, Navigation]) -> Navigation:
    """The navigation with each pattern, such as `learners/*`, replaced by the pages that have no place yet.

    A longer pattern chooses before a shorter one, so `*` gets what is left. A section that stays empty is dropped.
    `generated` has the entries for the patterns whose pages are written during the build.
    """
    named = list(_leaves(navigation))
    patterns = sorted((entry for entry in named if "*" in entry), key=len, reverse=True)
    matches: dict[str, list[str]] = {pattern: [] for pattern in patterns}
    for page in sorted(set(pages) - set(named)):
        if pattern := next((pattern for pattern in patterns if fnmatchcase(page, pattern)), None):
            matches[pattern].append(page)
    return _replace(navigation, {**matches, **generated})


def _leaves(entry: Any) -> Iterator[str]:
    if isinstance(entry, str):
        yield entry
    else:
        for inner in entry.values() if isinstance(entry, dict) else entry:
            yield from _leaves(inner)


def _replace(navigation: Navigation, matches: Mapping[str, Navigation]) -> Navigation:
    entries: Navigation = []
    for entry in navigation:
        if isinstance(entry, str):
            entries += matches.get(entry, [entry])
            continue
        ((title, content),) = entry.items()
        if isinstance(content, list):
            content = _replace(content, matches)
        if content:
            entries.append({title: content})
    return entries
