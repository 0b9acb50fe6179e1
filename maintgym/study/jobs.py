"""One run of a study: train an agent on a system with a seed, and score its policy."""

import hashlib
import json
import platform
import random
import sys
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata
from typing import Any, Literal

import numpy as np

import maintgym
from maintgym.benchmark.agents import Progress, train, training_seed
from maintgym.benchmark.evaluation import Evaluation, evaluate, simulate
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.benchmark.policy_files import policy_to_bytes
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.files import system_to_dict
from maintgym.study.portraits import portray
from maintgym.study.recipes import Recipe
from maintgym.terminal import note
from maintgym.text import plain

FORMAT = 1
"""The version of stored runs and of a study's index."""

_LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "torch", "stable-baselines3")
_TRAINING_SHARE = 0.9


@cache
def versions() -> dict[str, str]:
    """The versions of all that a result depends on."""
    found = {"maintgym": maintgym.__version__, "python": ".".join(platform.python_version_tuple()[:2])}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


@dataclass(frozen=True)
class Job:
    """All that a worker needs for a run. `title` is for people."""

    system: BaseSystem
    recipe: Recipe
    seed: int
    episodes: int
    evaluation_seed: int
    title: str
    release: str = maintgym.__version__

    @property
    def identity(self) -> dict[str, Any]:
        """All that the result depends on."""
        return {
            "format": FORMAT,
            "fingerprint": self.system.fingerprint,
            "agent": self.recipe.name,
            "settings": self.recipe.settings,
            "code": self.recipe.code,
            "seed": self.seed,
            "episodes": self.episodes,
            "evaluation_seed": self.evaluation_seed,
            "versions": versions(),
        }

    @cached_property
    def key(self) -> str:
        """The name under which the run is stored."""
        return hashlib.sha256(json.dumps(self.identity, sort_keys=True).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Run:
    """A finished run.

    Attributes:
        record: JSON data: the job's identity, the `system`, the `figures` of its evaluation, the times,
            the policy's `info`, and the path of its `policy` file, if it has one.
        evaluation: Each reported scenario's cost and duration.
        selection: The same on other scenarios, on which the best agent is picked.
        portrait: The policy's maps and a sample life, as JSON data.
    """

    record: dict[str, Any]
    evaluation: Evaluation
    selection: Evaluation
    portrait: dict[str, Any] = field(repr=False)

    @property
    def curve(self) -> list[tuple[float, float]]:
        """The env steps and the cost at points of the training, as far as the agent recorded them."""
        try:
            points = self.record["info"].get("curve", ())
            return [(float(steps), float(cost)) for steps, cost in points if cost is not None]
        except (TypeError, ValueError):  # A researcher's policy may mean something else by the word.
            return []


@dataclass(frozen=True)
class Finished:
    """A run, and its policy's file if the policy can be saved."""

    run: Run
    policy: bytes | None


@dataclass(frozen=True)
class Problem:
    """Why there is no run."""

    kind: Literal["skipped", "failed"]
    reason: str
    details: str = ""


Outcome = Finished | Problem


def execute(job: Job, progress: Progress) -> Outcome:
    """Do a job in this process, which must be a worker's: the global random generators are seeded."""
    if job.release != maintgym.__version__:
        return Problem("failed", f"the worker has maintgym {maintgym.__version__}: install {job.release} there")
    try:
        with job.recipe.made() as agent:
            return _run(job, agent, progress)
    except UnsupportedError as error:
        return Problem("skipped", str(error))
    except (Exception, SystemExit) as error:
        return failure(error)


def failure(error: BaseException) -> Problem:
    """An exception as a failed run."""
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Problem("failed", reason, "".join(traceback.format_exception(error)))


def _run(job: Job, agent: Any, progress: Progress) -> Finished:
    _seed_globals(job.seed)
    system, started = job.system, (time.process_time(), time.perf_counter())
    policy = train(system, agent, seed=job.seed, progress=lambda share: progress(_TRAINING_SHARE * share))
    times = {"train_seconds": time.process_time() - started[0], "wall_seconds": time.perf_counter() - started[1]}
    scored = evaluate(
        system,
        policy,
        job.episodes,
        job.evaluation_seed,
        progress=lambda share: progress(_TRAINING_SHARE + (1 - _TRAINING_SHARE) * share),
    )
    held_out = simulate(system, policy, max(2, job.episodes // 5), training_seed(job.evaluation_seed, "ranking"))
    info = getattr(policy, "info", None)
    record = job.identity | times
    record |= {
        "system": system_to_dict(system),
        "figures": scored.to_dict(),
        "info": plain(info, other=str) if isinstance(info, dict) else {},
    }
    portrait = portray(system, policy, job.episodes, job.evaluation_seed)
    return Finished(Run(plain(record), _costs_of(scored), _costs_of(held_out), portrait), _saved(job, policy))


def _saved(job: Job, policy: Any) -> bytes | None:
    try:
        return policy_to_bytes(policy) if isinstance(policy, TrainedPolicy) else None
    except Exception as error:  # A researcher's own kind of policy. Its score stands all the same.
        note(f"{job.title}: the policy is not saved: {failure(error).reason}")
        return None


def _seed_globals(seed: int) -> None:
    """A result must not depend on what its worker did before, even if an agent ignores its seed."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def _costs_of(evaluation: Evaluation) -> Evaluation:
    return Evaluation(evaluation.criterion, {key: evaluation.totals[key].copy() for key in ("cost", "duration")})
