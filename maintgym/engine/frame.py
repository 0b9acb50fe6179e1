"""The frame: all that compiled code knows about one running episode.

A family's step is a list of stages, each a compiled function of the frame. A stage finds the system's
parameters at `f.params`, the episode's state at `f.state` and the action at `f.action` (int64; it may
overwrite this with what is really done). It adds to the costs and counts, and one of the stages sets
`f.duration` and `f.uptime`. The observing stage writes float32 numbers to `f.observation`.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from maintgym.engine.compiling.compiler import c_function
from maintgym.engine.compiling.digest import Digest
from maintgym.engine.failures import FAILED, REPORTED, BrokenEpisodeError, Stopped
from maintgym.engine.jit import Record, call, fields, inline, pointer
from maintgym.engine.random import episode_key, step_key
from maintgym.model.declarations import COST_KEYS

COSTS = COST_KEYS
LEDGER = ("cost", *COSTS, "duration", "uptime", "failures", "replacements", "shocks", "refused", "time")
"""What a step reports: the frame's first fields. `failures` counts the system's, and `time` is the clock after it."""

LEDGER_SIZE, COST_FIELDS = len(LEDGER), 1 + len(COSTS)

FRAME = fields(
    **dict.fromkeys(LEDGER, np.float64),
    horizon=np.float64,  # Infinite if there is none. A starting stage may draw it.
    truncation=np.float64,
    # Addresses.
    self=np.int64,
    stages=np.int64,  # The observing stage; the starting stages, then 0; the step's stages, then 0.
    step_stages=np.int64,
    params=np.int64,
    state=np.int64,
    scratch=np.int64,  # Shared between episodes, so it holds no state from one step to the next.
    action=np.int64,
    options=np.int64,
    observation=np.int64,
    policy=np.int64,  # The parameters of a compiled policy.
    action_size=np.int64,
    observation_size=np.int64,
    # Drawing ahead. See `Simulator.draw_ahead`.
    ahead=np.int64,  # The program's stage for that, or 0.
    following=np.int64,  # How many frames after this one take their step next; or -1 if this one goes on by itself.
    # Randomness.
    seed=np.uint64,
    episode=np.int64,
    step=np.int64,
    episode_key=np.uint64,
    key=np.uint64,
    stream=np.uint64,
    terminated=np.bool_,  # Set at the horizon; a stage may set it sooner.
    truncated=np.bool_,
    unfinished=np.bool_,  # Set by a stage that wants one more step at the horizon.
    failed=np.uint8,  # Set by a stage in which a researcher's function has raised. See `failures`.
)

# Sums of steps miss a horizon by rounding.
NEARLY = 1 - 1e-10


class Stage:
    """A decorator that makes a function the compiled decision of a `Rule`.

    Numba compiles the function when it is first needed, and again after a change to anything that it reads. Nothing
    checks its indices.

    Args:
        function: A function of one record `f`, the frame. It reads the clock `f.time` and, through `pointer`, the
            `f.observation_size` float32 numbers at `f.observation` and the rule's values at `f.policy`. It writes
            `f.action_size` int64 numbers at `f.action`.

    Examples:
        >>> import numpy as np
        >>> from maintgym_agents.rules import Rule, Stage, make_rule, pointer
        >>> @Stage
        ... def repair_all(f):
        ...     for unit in range(f.action_size):
        ...         pointer(np.int64, f.action)[unit] = 1
        >>> class RepairAll(Rule):
        ...     name, stage = "repair-all", repair_all
        ...
        ...     def declare(self):
        ...         return []
        >>> make_rule("repair-all", "TwoOfThree").policy()([0, 0, 0, 0, 0, 0, 1])
        array([1, 1, 1])
    """

    def __init__(self, function: Callable[[Record], None]) -> None:
        self._function = function
        self._compiled: tuple[int, Digest] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        function = self._function
        if getattr(sys.modules.get(function.__module__), function.__qualname__, None) is self:
            function.__qualname__ += "._function"  # The stage has taken the name under which pickle would look.
        return type(self), (function,)

    @property
    def address(self) -> int:
        """Where its machine code is, in this process."""
        if self._compiled is None or not self._compiled[1].is_current():
            self._compiled = c_function(self._function, FRAME)
        return self._compiled[0]


@inline
def _run(f: Record, address: int) -> None:
    stages, index = pointer(np.int64, address), 0
    while stages[index] and not f.failed:
        call(stages[index], f)
        index += 1


@inline
def clear_ledger(f: Record) -> None:
    """Zero all that a step reports, but the clock."""
    ledger = pointer(np.float64, f.self)
    for index in range(LEDGER_SIZE - 1):
        ledger[index] = 0.0


@inline
def _raise_if_failed(f: Record) -> None:
    if f.failed:
        if f.failed == FAILED:
            f.failed = REPORTED
            raise Stopped
        raise BrokenEpisodeError


@inline
def run_stage(address: int, f: Record) -> None:
    """Run one stage, such as a policy. Like `observe`, `begin` and `advance`, this raises if the stage fails."""
    call(address, f)
    _raise_if_failed(f)


@inline
def _observe(f: Record) -> None:
    if not f.failed:
        call(pointer(np.int64, f.stages)[0], f)


@inline
def observe(f: Record) -> None:
    """Write the observation of the present state."""
    _observe(f)
    _raise_if_failed(f)


@inline
def begin(f: Record, episode: int) -> None:
    """Start this episode of the frame's seed, and observe."""
    try_to_begin(f, episode)
    _raise_if_failed(f)


@inline
def advance(f: Record) -> None:
    """Take one step with the frame's action, which must be in range, and observe."""
    try_to_advance(f)
    _raise_if_failed(f)


@inline
def try_to_begin(f: Record, episode: int) -> None:
    """`begin`, for a caller that looks at `f.failed` itself."""
    f.failed = 0
    f.episode, f.step, f.time = episode, 0, 0.0
    f.terminated = f.truncated = False
    f.episode_key = episode_key(f.seed, episode)
    f.key = step_key(f.episode_key, -1)
    clear_ledger(f)
    _run(f, f.stages + 8)
    _observe(f)


@inline
def try_to_advance(f: Record) -> None:
    """`advance`, for a caller that looks at `f.failed` itself."""
    clear_ledger(f)
    f.key = step_key(f.episode_key, f.step)
    f.unfinished = False
    _run(f, f.step_stages)
    actions = f.preventive_cost + f.corrective_cost + f.setup_cost + f.inspection_cost
    f.cost = actions + f.failure_cost + f.downtime_cost + f.running_cost + f.spares_cost
    f.step += 1
    f.time += f.duration
    if f.time >= f.horizon * NEARLY:
        f.time = f.horizon
        f.terminated = not f.unfinished
    f.truncated = f.time >= f.truncation * NEARLY
    _observe(f)


@inline
def action_is_valid(f: Record) -> bool:
    """Whether every entry of the frame's action is one of its options."""
    action, options = pointer(np.uint64, f.action), pointer(np.uint64, f.options)
    valid = True
    for index in range(f.action_size):
        valid &= action[index] < options[index]
    return valid


@inline
def time_left(f: Record) -> float:
    """The share of a fixed horizon that is left."""
    return 1.0 - f.time / f.horizon
