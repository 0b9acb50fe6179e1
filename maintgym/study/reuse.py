"""Saying why a folder's runs are not reused, where that is not the study's own doing."""

from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import Any

from maintgym.study.jobs import Job
from maintgym.study.store import Store

_MAX_RUNS_READ = 2000
_MAX_REASONS = 3

UNTRACKED_HINT = "if the agent only writes there, list that setting in its `untracked`"


def why_not_reused(missing: Sequence[Job], used_keys: Collection[str], store: Store) -> str | None:
    """One line, if the folder holds runs of the same systems, agents and seeds as jobs that are still to do."""
    unexplained: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for job in missing:
        unexplained.setdefault(_subject(job.identity), []).append(job.identity)
    reasons: list[str] = []
    for record in islice(store.records(leave_out=used_keys), _MAX_RUNS_READ if missing else 0):
        identities = unexplained.get(_subject(record), [])
        for identity in [identity for identity in identities if _has_same_settings(record, identity)]:
            identities.remove(identity)
            reasons += _reasons(record, identity)
        if not any(unexplained.values()):
            break
    if not reasons:
        return None
    shown = "; ".join(list(dict.fromkeys(reasons))[:_MAX_REASONS])
    return f"Earlier runs stay in {store.folder / 'runs'}, but are not reused: {shown}."


def _subject(record: Mapping[str, Any]) -> tuple[Any, ...]:
    return record.get("fingerprint"), record.get("agent"), record.get("seed")


def _has_same_settings(record: Mapping[str, Any], identity: Mapping[str, Any]) -> bool:
    """A setting that only one of the two has came or went with a change of the code."""
    earlier = record.get("settings", {})
    return all(earlier.get(key, value) == value for key, value in identity["settings"].items())


def _reasons(record: Mapping[str, Any], identity: Mapping[str, Any]) -> list[str]:
    if "maintgym_code" not in record:
        return ["an earlier maintgym made them, and its scoring has been corrected since"]
    earlier = record["versions"] | record["libraries"]
    current = identity["versions"] | identity["libraries"]
    reasons = [
        f"{name} was {earlier.get(name) or 'not used'} and is now {current.get(name) or 'not used'}"
        for name in changed_keys(earlier, current)
    ]
    if record["maintgym_code"] != identity["maintgym_code"] and not reasons:
        reasons.append("maintgym's code has changed")
    if record["code"] != identity["code"]:
        reasons.append(f"the code of '{identity['agent']}' has changed")
    reasons += [f"'{name}' has changed ({UNTRACKED_HINT})" for name in changed_keys(record["data"], identity["data"])]
    return reasons


def changed_keys(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """The keys whose values differ between two tables, or that only one of them has."""
    return sorted(key for key in {*first, *second} if first.get(key) != second.get(key))
