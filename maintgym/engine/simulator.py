"""A batch of running episodes of one system."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintgym.engine.actions import checked_batch
from maintgym.engine.batch import NEVER, SAME_STEP, BatchStepper
from maintgym.engine.drivers import begin_rows, observe_rows, outlive_clocks
from maintgym.engine.families import program_of
from maintgym.engine.frame import FRAME, LEDGER, LEDGER_SIZE
from maintgym.engine.program import Memory, read_option
from maintgym.engine.recycling import Recycler
from maintgym.engine.threads import thread_count
from maintgym.errors import InputError
from maintgym.model import BaseSystem

MAX_BYTES = 8 * 2**30

# Below this many observation entries a thread, waking it costs more than it saves.
_THREAD_WORK = 6000

# From this many rows on, drawing in blocks is worth compiling.
_FEWEST_AHEAD = 32

# The fields of a frame that describe its episode. All others are addresses and sizes, which belong to a simulator.
_EPISODE_FIELDS = [
    *LEDGER,
    *("horizon", "truncation", "seed", "episode", "step", "episode_key", "terminated", "truncated", "unfinished"),
]

Rows = NDArray[np.int64] | slice
_ALL = slice(None)


class Snapshot(NamedTuple):
    """A copy of some episodes. It holds no address, so any simulator of the same system can load it."""

    frames: dict[str, NDArray[Any]]
    state: NDArray[Any]
    actions: NDArray[np.int64]
    observations: NDArray[np.float32]


class Simulator:
    """`size` episodes side by side.

    Attributes:
        frames: The episodes' frames, for compiled loops over `begin` and `advance`.
        state: Their states, a structured array.
        actions: What the last step really did.
        observations: Where compiled loops find each frame's observation. `step` does not write here.
    """

    def __init__(self, system: BaseSystem, size: int = 1, *, timing: bool = False, threads: int | None = None) -> None:
        self.system = system
        self.size = size
        self._settings: dict[str, Any] = {"timing": timing, "threads": threads}
        self.program = program = program_of(system, timing)
        layout = system.layout
        if size * (FRAME.itemsize + program.state.itemsize + 8 * layout.size) > MAX_BYTES:
            raise InputError(f"{size:,} envs of {system.name} would need more than the limit of {MAX_BYTES >> 30} GiB")
        self.frames = np.zeros(size, FRAME)
        self.state = np.zeros(size, program.state)
        self.actions = np.zeros((size, len(layout.choices)), np.int64)
        self.observations = np.zeros((size, layout.size), np.float32)
        self._new_observations = Recycler(self.observations.shape, np.float32)
        self._new_ledgers = Recycler((size, LEDGER_SIZE), np.float64)
        self._new_actions = Recycler(self.actions.shape, np.int64)
        self._threads = max(1, min(threads or min(thread_count(), size * layout.size // _THREAD_WORK), size))
        if program.in_python:  # Only one thread can run Python at a time.
            self._threads = 1
        self.frames["horizon"] = system.horizon or np.inf
        self.truncate_at(np.inf if system.terminates else system.episode_time)
        self._books_at_once = False
        self._connect()

    def _connect(self) -> None:
        """Put this simulator's addresses into its frames."""
        program = self.program
        frames = self.frames
        layout = self.system.layout
        self._memory = memory = Memory()
        starting = [program.observe.address, *(stage.address for stage in program.start), 0]
        frames["stages"] = memory.keep(starting, np.int64)
        frames["step_stages"] = memory.keep([*(stage.address for stage in program.step), 0], np.int64)
        frames["params"], frames["options"] = program.params, memory.keep(layout.options, np.int64)
        frames["action_size"], frames["observation_size"] = len(layout.choices), layout.size
        rows = {"self": frames, "state": self.state, "action": self.actions, "observation": self.observations}
        for name, array in rows.items():
            frames[name] = array.ctypes.data + array.strides[0] * np.arange(self.size)
        self._stepper = BatchStepper(frames, program.scratch, self._threads)
        frames["scratch"] = self._stepper.scratch.ctypes.data
        self.address: int = frames.ctypes.data
        if program.draws_ahead or self.size >= _FEWEST_AHEAD:
            self.draw_ahead()
        program.attach(self)

    def draw_ahead(self, *, whole_episodes: bool = False) -> None:
        """Draw random numbers in blocks, which is faster but must be compiled first. The numbers stay the same.

        A block covers several rows of one `step`. With `whole_episodes` it covers several steps of one row, which
        suits a compiled loop that stays with one frame for many steps.
        """
        if self.program.ahead:
            self.frames["ahead"], self.frames["following"] = self.program.ahead.address, -int(whole_episodes)

    def book_at_once(self) -> None:
        """From now on, report every cost in the step that incurs it, as a score needs."""
        stages = [stage.address for stage in self.program.step if stage not in self.program.bookkeeping]
        self.frames["step_stages"] = self._memory.keep([*stages, 0], np.int64)
        self._books_at_once = True

    def report_truncations(self) -> None:
        """From now on, tell an episode that a time limit has cut off from one that has ended, as a learner needs."""
        if self.program.truncating:
            stages = [stage.address for stage in (*self.program.step, *self.program.truncating)]
            self.frames["step_stages"] = self._memory.keep([*stages, 0], np.int64)

    @property
    def holds_back_costs(self) -> bool:
        """Whether a step can report a cost later than it is incurred."""
        return not self._books_at_once and any(stage in self.program.bookkeeping for stage in self.program.step)

    def truncate_at(self, times: ArrayLike) -> None:
        """Truncate each episode in the step that reaches this time. That step reports all costs held back."""
        self.frames["truncation"] = times

    def save(self, rows: Rows = _ALL) -> Snapshot:
        """A copy of the episodes in these rows."""
        self.program.check_copyable()
        frames = {name: self.frames[name][rows].copy() for name in _EPISODE_FIELDS}
        return Snapshot(frames, self.state[rows].copy(), self.actions[rows].copy(), self.observations[rows].copy())

    def load(self, saved: Snapshot, rows: Rows = _ALL) -> None:
        """Put saved episodes into these rows."""
        for name, values in saved.frames.items():
            self.frames[name][rows] = values
        self.state[rows], self.actions[rows], self.observations[rows] = saved.state, saved.actions, saved.observations

    def __reduce__(self) -> tuple[Any, ...]:
        build = functools.partial(Simulator, **self._settings)
        return build, (self.system, self.size), (self.save(), self._books_at_once)

    def __setstate__(self, saved: tuple[Snapshot, bool]) -> None:
        episodes, books_at_once = saved
        self.load(episodes)
        if books_at_once:
            self.book_at_once()

    @property
    def seeds(self) -> NDArray[np.uint64]:
        """A view of each row's seed."""
        return self.frames["seed"]

    @property
    def episodes(self) -> NDArray[np.int64]:
        """A view of the number of each row's episode."""
        return self.frames["episode"]

    @property
    def ended(self) -> NDArray[np.bool_]:
        """Whether each row's last step ended its episode."""
        return self.frames["terminated"] | self.frames["truncated"]

    def reseed(self, seeds: ArrayLike) -> None:
        """Make each row's next episode the first one of this seed."""
        self.seeds[:] = seeds
        self.episodes[:] = -1

    def redraw_future(self, rng: np.random.Generator) -> None:
        """Give the running episodes new random numbers from here on."""
        self.frames["episode_key"] = rng.integers(2**64, size=self.size, dtype=np.uint64)
        self.program.redraw_future(self.state, self.frames, rng)

    def redraw_hidden(self, rng: np.random.Generator) -> None:
        """Draw the hidden state again from what the agent knows, apart from `program.kept_hidden`."""
        self.program.redraw_hidden(self.state, rng)

    def hidden_state(self) -> dict[str, NDArray[Any]]:
        """What the observations lack of the present states, as named arrays of shape (size, entries)."""
        blocks = self.program.hidden_state(self.state)
        return {name: block.reshape(self.size, -1) for name, block in blocks.items() if block.size}

    @property
    def ledger(self) -> NDArray[np.float64]:
        """A view of what each frame's last step reported, in the order of `LEDGER`."""
        return np.ndarray((self.size, LEDGER_SIZE), np.float64, self.frames, strides=(FRAME.itemsize, 8))

    def begin(
        self,
        seeds: ArrayLike,
        episodes: ArrayLike,
        options: Mapping[str, Any] | None = None,
        rows: NDArray[np.int64] | None = None,
    ) -> None:
        """Start these episodes of these seeds, in all rows or in some, from new or from the state in `options`."""
        rows = np.arange(self.size) if rows is None else rows
        before = (self.frames.copy(), self.state.copy()) if options else None
        self.frames["seed"][rows] = seeds
        self.frames["episode"][rows] = episodes
        begin_rows(self.address, rows)
        if options and before:
            try:
                self._set_start(dict(options), rows)
            except InputError:
                self.frames[:], self.state[:] = before
                raise

    def _set_start(self, options: dict[str, Any], rows: NDArray[np.int64]) -> None:
        if "time" in options:
            time = read_option(options, "time", rows.shape)
            if np.any(time >= self.system.episode_time):
                end = self.system.episode_time
                raise InputError(f"reset option 'time' should be below {end:g}, the length of an episode")
            steps = time / self.system.interval
            if self.system.even_steps and not np.allclose(steps, np.rint(steps)):
                raise InputError(f"reset option 'time' should be a multiple of the interval, {self.system.interval:g}")
            self._set_time(time, rows)
            del options["time"]
        state = self.state[rows]
        self.program.set_start(state, options)
        self.state[rows] = state

    def _set_time(self, time: ArrayLike, rows: Any) -> None:
        self.frames["time"][rows] = time
        self.frames["step"][rows] = np.rint(np.asarray(time) / self.system.interval)
        if self.system.terminates and self.system.horizon is None:
            outlive_clocks(self.address, np.arange(self.size)[rows])

    def restore(self, observations: NDArray[np.float32], rng: np.random.Generator) -> None:
        """Move the episodes just begun to states that show these observations. Hidden state is drawn from `rng`."""
        system = self.system
        layout = self.system.layout
        if system.horizon:
            time = (1 - observations[:, layout.start("time_left")].astype(float)) * system.horizon
            steps = np.rint(time / system.interval)
            on_step = np.abs(time - steps * system.interval) < 1e-6 * system.horizon
            self._set_time(np.where(on_step, steps * system.interval, time), slice(None))
        elif "elapsed" in layout:
            share = observations[:, layout.start("elapsed")].astype(float)
            self._set_time(system.episode_time * share / (1 - share), slice(None))
        self.program.restore(self.state, observations, rng)
        observe_rows(self.address, self.size)

    def observe(self) -> NDArray[np.float32]:
        """A new array with the observations of the present states."""
        observe_rows(self.address, self.size)
        return self.observations.copy()

    def applied_actions(self) -> NDArray[np.int64]:
        """A new array with what the last step really did."""
        actions = self._new_actions.empty()
        actions[:] = self.actions
        return actions

    def load_actions(self, actions: ArrayLike) -> None:
        """Give every frame its next action for a compiled loop, or raise an `InputError` that names a bad one."""
        self.actions[:] = checked_batch(self.system, actions, self.size)

    def step(
        self, actions: ArrayLike, autoreset: int = NEVER
    ) -> tuple[NDArray[np.float32], NDArray[np.float64], NDArray[np.bool_], NDArray[np.float32]]:
        """Step every episode, or none if an action is bad.

        Returns:
            New arrays: the observations; the ledgers; the terminated and the truncated flags, as two rows;
            and, for `SAME_STEP`, the last observations of the episodes that ended (other rows are arbitrary).
        """
        actions = checked_batch(self.system, actions, self.size)
        observations, ledger = self._new_observations.empty(), self._new_ledgers.empty()
        final = self._new_observations.empty() if autoreset == SAME_STEP else observations
        ended = np.empty((2, self.size), np.bool_)
        outputs = (observations, ledger, ended, final)
        self._stepper.step(autoreset, actions, *outputs)
        return outputs
