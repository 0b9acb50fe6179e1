"""The flat view of a Gymnasium env, as a program of the engine. Each frame has an env of its own."""

import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.frame import COSTS, Stage
from maintgym.engine.jit import Record, fields, pointer, record
from maintgym.engine.plain import PlainFunction
from maintgym.engine.program import Program
from maintgym.engine.simulator import Simulator
from maintgym.envs.foreign.episodes import Episode, new_env
from maintgym.envs.foreign.system import GymnasiumSystem
from maintgym.errors import InputError, UnsupportedError

_COST_COUNT = len(COSTS)
_UPTIME, _FAILURES, _REPLACEMENTS, _SHOCKS, _ENDED, _TERMINATED, _REPORT_SIZE = range(_COST_COUNT, _COST_COUNT + 7)
_CALLS = fields(start=np.int64, step=np.int64)
_MOST_IDLE = 1024


@Stage
def _observe(f: Record) -> None:
    for entry in range(f.observation_size):
        pointer(np.float32, f.observation)[entry] = pointer(np.float64, f.state)[_REPORT_SIZE + entry]


@Stage
def _truncate(f: Record) -> None:
    if f.terminated and not pointer(np.float64, f.state)[_TERMINATED]:
        f.terminated, f.truncation = False, 0.0


def _stages(start: Any, step: Any) -> tuple[Stage, Stage]:
    def starting(f: Record) -> None:
        f.truncation = np.inf
        start(f, record(_CALLS, f.params, 0).start, f.state, np.int64(f.seed), f.episode)

    def stepping(f: Record) -> None:
        step(f, record(_CALLS, f.params, 0).step, f.state)
        report = pointer(np.float64, f.state)
        for index in range(_COST_COUNT):
            pointer(np.float64, f.self)[1 + index] = report[index]
        f.duration, f.uptime, f.failures = 1.0, report[_UPTIME], report[_FAILURES]
        f.replacements, f.shocks, f.terminated = report[_REPLACEMENTS], report[_SHOCKS], report[_ENDED] > 0

    return Stage(starting), Stage(stepping)


class GymnasiumProgram(Program):
    """Calls back into Python for every step. The score ends at a truncation, so for a score that terminates too."""

    observe = _observe
    truncating = (_truncate,)
    in_python = True
    timed = False
    most_episodes = 256

    def __init__(self, system: GymnasiumSystem, timing: bool) -> None:
        super().__init__()
        system.check_flat_view()
        self._system, self._flattening = system, system.trial.flattening
        self.time_limit = system.trial.time_limit
        self.state = fields(values=(np.float64, _REPORT_SIZE + system.layout.size))
        # By the address of a frame's state: its values and its action, and its env once it has started.
        self._rows: dict[int, tuple[NDArray[np.float64], NDArray[np.int64]]] = {}
        self._episodes: dict[int, Episode] = {}
        self._idle: list[Episode] = []
        options: dict[str, Any] = {"points_at": system.make_env, "compiled": False}
        start = PlainFunction(lambda _, *given: self._start(*given), None, (int, int, int), **options)
        step = PlainFunction(lambda _, address: self._step(address), None, (int,), **options)
        self._packed = start.pack(None), step.pack(None)
        self.params = self.keep_record(_CALLS, start=self._packed[0].address, step=self._packed[1].address)
        self.start, self.step = ([stage] for stage in _stages(start.call, step.call))

    def attach(self, simulator: Simulator) -> None:
        addresses = simulator.frames["state"].tolist()
        self._rows.update(zip(addresses, zip(simulator.state["values"], simulator.actions, strict=True), strict=True))
        weakref.finalize(simulator, self._release, addresses)

    def _release(self, addresses: list[int]) -> None:
        for address in addresses:
            del self._rows[address]
            if episode := self._episodes.pop(address, None):
                if len(self._idle) < _MOST_IDLE:
                    self._idle.append(episode)
                else:
                    episode.env.close()

    def check_copyable(self) -> None:
        raise UnsupportedError(f"{self._system.name} is a Gymnasium env, whose running episodes cannot be copied")

    def _start(self, address: int, seed: int, number: int) -> None:
        if address not in self._episodes:
            self._episodes[address] = self._idle.pop() if self._idle else Episode(new_env(self._system.make_env))
        self._episodes[address].start(seed % 2**64, number)
        self._write_observation(address)

    def _step(self, address: int) -> None:
        episode, (values, action) = self._episodes[address], self._rows[address]
        if episode.ended:
            raise UnsupportedError(f"{self._system.name} is a Gymnasium env, which cannot run on after an episode ends")
        episode.step(self._flattening.action(action))
        values[:_REPORT_SIZE] = (*episode.cost_parts(), *episode.record(), episode.ended, episode.terminated)
        self._write_observation(address)

    def _write_observation(self, address: int) -> None:
        row = self._flattening.row_of(self._episodes[address])
        if not np.isfinite(row).all():
            raise InputError("the env gave an observation that is not finite")
        self._rows[address][0][_REPORT_SIZE:] = row
