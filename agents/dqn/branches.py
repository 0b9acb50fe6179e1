"""Episodes in which each step is tried with several actions, all with the same random numbers.

Good and bad luck is then the same in all the branches of a step, and cancels in the difference of their costs.
The simulator is only copied and stepped. The learner sees observations and costs, as it does in an env; but the
cost of a hidden failure counts in the step that incurs it, as it does in a score.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.agents import training_seed
from maintgym.engine.api import LEDGER, NEXT_STEP, Simulator, slowness, training_time
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem

from ..neural.inputs import Encoder, Floats
from ..neural.memory import Summary
from ..neural.rounds import LIFE_STEPS, ONE_FORGETS_IN

_COST, _DURATION = LEDGER.index("cost"), LEDGER.index("duration")
# Under a discount, an episode starts anew at this share of the rate at which its weight falls.
_RESTART_RATE = 0.25


class Outcome(NamedTuple):
    """What a step has brought, by (branch, episode).

    Attributes:
        inputs: The network's inputs after the step, with the branches one after another.
        costs: In units of the system's `cost_scale`.
        spans: The step's duration, in intervals.
        goes_on: False where the episode terminated. After a truncation, `inputs` shows its last observation.
    """

    inputs: Floats
    costs: Floats
    spans: Floats
    goes_on: NDArray[np.bool_]


class _Position(NamedTuple):
    """What the learner knows of some episodes. The summary is None without a memory."""

    observations: Floats
    inputs: Floats
    ended: NDArray[np.bool_]
    summary: Summary | None

    def take(self, rows: NDArray[np.intp]) -> "_Position":
        summary = self.summary and Summary(*(part.take(rows, axis=-2) for part in self.summary))
        return _Position(self.observations.take(rows, 0), self.inputs.take(rows, 0), self.ended[rows], summary)

    def put(self, rows: NDArray[np.intp], other: "_Position") -> None:
        self.observations[rows], self.inputs[rows], self.ended[rows] = other[:3]
        for own, given in zip(self.summary or (), other.summary or (), strict=True):
            own[..., rows, :] = given


def can_branch(system: BaseSystem) -> bool:
    """Whether the system's running episodes can be copied. Those of a Gymnasium env cannot."""
    try:
        Simulator(system).program.check_copyable()
    except UnsupportedError:
        return False
    return True


class Branches:
    """The episodes of a training. Each takes a step in `count` branches, and then goes on from one of them.

    Attributes:
        now: Where the episodes stand. The next step of one that has `ended` only starts it anew.
        can_repeat: Whether a step can be repeated with fresh luck. A hidden state would stay the same, and with it
            most of the luck.
    """

    def __init__(self, system: BaseSystem, encoder: Encoder, episodes: int, count: int, seed: int) -> None:
        self.episodes, self.count = episodes, count
        self._system, self._encoder, self._memory = system, encoder, encoder.memory
        self._random = np.random.default_rng(training_seed(seed, "branches"))
        simulator = self._simulator = Simulator(system, count * episodes, threads=1)
        simulator.truncate_at(np.inf if system.terminates else training_time(system))
        simulator.report_truncations()
        if count > 1 and simulator.holds_back_costs:
            # An env charges a hidden failure when it is found. Never to look would then seem to cost nothing.
            simulator.book_at_once()
        simulator.begin(training_seed(seed) + np.arange(count * episodes, dtype=np.uint64), 0)
        self._columns = _episode_columns(simulator) if count > 1 else []
        self.can_repeat = count > 1 and not simulator.hidden_state()

        self._steps = 0
        spread = system.steps if slowness(system) == 1 else LIFE_STEPS * slowness(system)
        self._start_at = self._random.permutation(episodes) * spread / episodes
        self._remembers = np.tile(np.arange(episodes) % ONE_FORGETS_IN > 0, count)[:, None]
        observations = simulator.observe()[:episodes]
        summary = self._memory.start(observations) if self._memory else None
        self.now = self._position(observations, np.zeros(episodes, bool), summary)

    def _position(self, observations: Floats, ended: NDArray[np.bool_], summary: Summary | None) -> _Position:
        recalled = None
        if self._memory and summary:
            recalled = self._memory.inputs(summary) * self._remembers[: len(observations)]
        return _Position(observations, self._encoder(observations, recalled), ended, summary)

    def step(self, actions: NDArray[np.int64]) -> Outcome:
        """Try these actions, which are by (branch, episode, entry). `go_on` must follow."""
        episodes, count, system = self.episodes, self.count, self._system
        self._before = [column[:episodes].copy() for column in self._columns]
        for column, before in zip(self._columns, self._before, strict=True):
            column[episodes:].reshape(count - 1, episodes)[:] = before
        actions = actions.reshape(count * episodes, -1)
        observations, ledger, (terminated, truncated), _ = self._simulator.step(actions, NEXT_STEP)
        summary = None
        if self._memory and self.now.summary:
            last = Summary(*(np.concatenate([part] * count, axis=-2) for part in self.now.summary))
            summary = self._memory.advance(last, actions, observations, np.tile(self.now.ended, count))
        self._after = self._position(observations, terminated | truncated, summary)
        self._steps += 1
        costs = (ledger[:, _COST] / system.cost_scale).astype(np.float32).reshape(count, episodes)
        spans = (ledger[:, _DURATION] / system.interval).astype(np.float32).reshape(count, episodes)
        return Outcome(self._after.inputs, costs, spans, ~terminated.reshape(count, episodes))

    def go_on(self, branches: NDArray[np.int64], repeated: NDArray[np.intp]) -> NDArray[np.intp]:
        """Let each episode go on from one of its branches, but put the `repeated` ones back before the step.

        Returns:
            For each episode, the row of its branch in the outcome's `inputs`.
        """
        rows = branches * self.episodes + np.arange(self.episodes)
        moved = np.flatnonzero(branches)
        sources = rows[moved]
        for column, before in zip(self._columns, self._before, strict=True):
            column[moved] = column[sources]
            column[repeated] = before[repeated]
        position = self._after.take(rows)
        if len(repeated):
            self._simulator.frames["episode_key"][repeated] = self._random.integers(
                2**64, size=len(repeated), dtype=np.uint64
            )
            position.put(repeated, self.now.take(repeated))
        self.now = position
        return rows

    def restart_some(self, steps: int) -> None:
        """Spread the episodes over time, and under a discount favour their start, as the score does.

        It is to be called once in so many `steps`.
        """
        restart = (self._start_at <= self._steps) & (self._start_at > self._steps - steps)
        restart |= self._random.random(self.episodes) > self._system.discount ** (_RESTART_RATE * steps)
        if len(rows := np.flatnonzero(restart)):
            simulator, (observations, _, ended, summary) = self._simulator, self.now
            simulator.begin(simulator.seeds[rows], simulator.episodes[rows] + 1, rows=rows)
            observations[rows] = simulator.observations[rows]
            if self._memory and summary:
                summary = self._memory.restart(summary, observations, restart)
            self.now = self._position(observations, ended & ~restart, summary)


def _episode_columns(simulator: Simulator) -> list[NDArray[Any]]:
    """Views of all that an episode carries from one step to the next.

    Copying these takes a tenth of the time of the simulator's `save` and `load`, mostly as the state is plain bytes.
    """
    names = [name for name in simulator.save(slice(1)).frames if name == "time" or name not in LEDGER]
    return [simulator.state.view(f"V{simulator.state.itemsize}"), *(simulator.frames[name] for name in names)]
