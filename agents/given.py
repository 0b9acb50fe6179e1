"""A policy that is given as an agent's setting."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from maintgym.benchmark.agents import Progress, train
from maintgym.benchmark.policies import check_made_for
from maintgym.benchmark.policy_files import load_policy
from maintgym.errors import InputError
from maintgym.model import BaseSystem


def given_policy(
    system: BaseSystem, given: Any, settings: Mapping[str, Any], role: str, seed: int, progress: Progress
) -> Any:
    """The policy of the agent that is named, or that in a file, or the policy itself. `role` names the setting."""
    is_file = isinstance(given, Path) or (isinstance(given, str) and ":" not in given and bool(Path(given).suffix))
    if isinstance(given, str) and not is_file:
        return train(system, given, seed=seed, progress=progress, **settings)
    if settings:
        raise InputError(f"'{role}_settings' is for a {role} that is named as an agent, not for a finished policy")
    if is_file:
        return load_policy(given, system)
    check_made_for(given, system)
    return given
