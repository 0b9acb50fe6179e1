"""One run of a study: train an agent on a system with a seed, and score its policy."""

import hashlib
import json
import traceback
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from maintgym.benchmark.adapters import as_actor, as_trained
from maintgym.benchmark.advantages import measure_regret
from maintgym.benchmark.agents import Progress, train, training_seed
from maintgym.benchmark.evaluation import Evaluation, score, simulate_and_log
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.benchmark.policy_files import policy_from_bytes
from maintgym.benchmark.policy_writing import policy_to_bytes
from maintgym.benchmark.regret import Regret, solution_for
from maintgym.benchmark.seeding import seeded
from maintgym.engine.replay import ActionLog
from maintgym.envs.training import scoring_seed
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.files import system_to_dict
from maintgym.model.numerics import Floats
from maintgym.study.agent_spec import AgentSpec, agent_from
from maintgym.study.environment import Environment
from maintgym.study.policy_maps import record_behaviour
from maintgym.study.statistics import as_costs
from maintgym.study.timing import training_time
from maintgym.terminal import note
from maintgym.text import plain
from maintgym.usercode.bundle import MismatchError

FORMAT = 1
"""The version of stored runs and of a study's index."""

_TRAINING_SHARE = 0.9


@dataclass(frozen=True)
class Job:
    """All that a worker needs for a run.

    Attributes:
        title: What the run is called in messages.
        data: The digests of the files and folders that the agent's settings name.
        contents: On a cluster's worker, the content of those files by digest; and any other large input.
    """

    system: BaseSystem
    agent: AgentSpec
    seed: int
    episodes: int
    evaluation_seed: int
    title: str
    environment: Environment = field(repr=False)
    data: dict[str, str]
    contents: Mapping[str, bytes] | None = field(default=None, repr=False)

    @property
    def identity(self) -> dict[str, Any]:
        """All that the result depends on."""
        libraries = self.agent.bundle.sources.requirements.versions
        return {
            "format": FORMAT,
            "fingerprint": self.system.fingerprint,
            "agent": self.agent.name,
            "settings": self.agent.settings,
            "code": self.agent.code,
            "data": self.data,
            "seed": self.seed,
            "episodes": self.episodes,
            "evaluation_seed": self.evaluation_seed,
            "maintgym_code": self.environment.code,
            "versions": self.environment.versions,
            "libraries": {name: libraries[name] for name in libraries if name not in self.environment.versions},
        }

    @cached_property
    def key(self) -> str:
        """The name under which the run is stored."""
        return hashlib.sha256(json.dumps(self.identity, sort_keys=True).encode()).hexdigest()[:20]


class Logged(NamedTuple):
    """The compressed log of a policy's actions on some scenarios, and the `cost` and `duration` of each scenario."""

    actions: bytes
    totals: dict[str, Floats]


@dataclass(frozen=True, kw_only=True)
class RegretJob(Job):
    """Measures the regret of a finished run. The other fields are those of the job that solved its system.

    Attributes:
        solution_key: The key of the solver's run. `contents` holds its policy file under this name.
        run_key: The key of the run whose regret is measured.
        reported: What that run did on the reported scenarios.
        selection: What it did on the selection scenarios.
    """

    solution_key: str
    run_key: str
    reported: Logged = field(repr=False)
    selection: Logged = field(repr=False)

    @property
    def identity(self) -> dict[str, Any]:
        """The two keys cover the system, the scenarios, both agents' settings and code, and maintgym's code."""
        return {"format": FORMAT, "regret_of": self.run_key, "solution": self.solution_key}


class RunRegret(NamedTuple):
    """The regret of a run.

    Attributes:
        reported: On the reported scenarios.
        selection: The optimum plus the regret in each selection scenario. Older studies have none.
    """

    reported: Regret
    selection: Evaluation | None


@dataclass(frozen=True)
class Run:
    """A finished run.

    Attributes:
        record: JSON data: the job's identity and `key`, the `system`, the `figures` of its evaluation,
            the times, the policy's `info`, and the path of its `policy` file, if it has one.
        evaluation: Each reported scenario's cost and duration.
        selection: The same on other scenarios, on which the best agent is picked.
        behaviour: The policy's maps and a sample life, as JSON data.
        actions: The log of its actions on the first scenarios, compressed. Runs of the first release have none.
        selection_actions: The same for the selection scenarios.
        regret: Its regret, once that is measured. It is stored apart, because it depends on the solver's run too.
        selection_regret: The optimum plus the regret in each selection scenario, which is stored with `regret`.
    """

    record: dict[str, Any]
    evaluation: Evaluation
    selection: Evaluation
    behaviour: dict[str, Any] = field(repr=False)
    actions: bytes | None = field(default=None, repr=False)
    selection_actions: bytes | None = field(default=None, repr=False)
    regret: Regret | None = None
    selection_regret: Evaluation | None = None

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


class WorkerMismatch(Problem):
    """The worker's software or data are not those of the job. `details` says what it has instead."""


Outcome = Finished | RunRegret | Problem


def execute(job: Job, progress: Progress) -> Outcome:
    """Do a job in this process, unless its software differs from what the job's key says."""
    try:
        if differences := job.environment.requirements.unmet():
            raise MismatchError(", ".join(differences))
        # A result must not depend on what its worker did before, even if the agent ignores its seed.
        with seeded(job.seed), job.agent.bundle.opened(job.contents) as opened:
            if isinstance(job, RegretJob):  # Opening the bundle has checked the solver's code.
                return _measure(job)
            with seeded(job.seed):  # As in `train`, whatever opening the bundle has drawn.
                agent = agent_from(opened)
            # If a data file has changed since the study began, the run gets the key of what it really reads.
            return _run(replace(job, data=opened.data_digests), agent, progress)
    except MismatchError as error:
        return WorkerMismatch("failed", f"the software changed during the study: the worker has {error}", str(error))
    except UnsupportedError as error:
        return Problem("skipped", str(error))
    except (Exception, SystemExit) as error:
        return failure(error)


def failure(error: BaseException) -> Problem:
    """An exception as a failed run."""
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Problem("failed", reason, "".join(traceback.format_exception(error)))


def _run(job: Job, agent: Any, progress: Progress) -> Finished:
    system = job.system
    with training_time() as times:
        policy = train(system, agent, seed=job.seed, progress=lambda share: progress(_TRAINING_SHARE * share))
    scored, log = score(
        system,
        policy,
        as_actor(system, policy),
        job.episodes,
        scoring_seed(job.evaluation_seed),
        log=True,
        progress=lambda share: progress(_TRAINING_SHARE + (1 - _TRAINING_SHARE) * share),
    )
    # The score may have needed a longer window than the first. The choice of the best agent needs it no less.
    selection_seed = training_seed(job.evaluation_seed, "ranking")
    episodes = max(2, job.episodes // 5)
    held_out, selection_log = simulate_and_log(
        system, policy, as_actor(system, policy), episodes, selection_seed, log=True, window=scored.window
    )
    info = getattr(policy, "info", None)
    record = job.identity | asdict(times)
    record |= {
        "key": job.key,
        "system": system_to_dict(system),
        "figures": scored.to_dict(),
        "converged": scored.converged,
        "info": plain(info, other=str) if isinstance(info, dict) else {},
    }
    behaviour = record_behaviour(system, policy, job.episodes, job.evaluation_seed)
    actions, selection_actions = (part.to_bytes() if part else None for part in (log, selection_log))
    run = Run(plain(record), _costs_of(scored), _costs_of(held_out), behaviour, actions, selection_actions)
    return Finished(run, _saved(job, policy))


def _measure(job: RegretJob) -> RunRegret:
    assert job.contents
    policy = policy_from_bytes(job.contents[job.solution_key], "the optimal policy's file", job.system)
    solution = solution_for(job.system, policy)
    reported, selection = (
        measure_regret(solution, ActionLog.from_bytes(part.actions), part.totals)
        for part in (job.reported, job.selection)
    )
    return RunRegret(reported, as_costs(selection, selection.optimum))


def _saved(job: Job, policy: Any) -> bytes | None:
    try:
        policy = as_trained(job.system, policy)
        return policy_to_bytes(policy) if isinstance(policy, TrainedPolicy) else None
    except Exception as error:  # A researcher's own kind of policy or model. Its score stands all the same.
        note(f"{job.title}: the policy is not saved: {failure(error).reason}")
        return None


def _costs_of(evaluation: Evaluation) -> Evaluation:
    return Evaluation(evaluation.criterion, {key: evaluation.totals[key].copy() for key in ("cost", "duration")})
