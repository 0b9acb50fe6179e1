"""Asking the teacher: states along the teacher's or the student's episodes, and the cost of each option there."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark import Solution
from maintgym.benchmark.actors import MemorylessActor
from maintgym.benchmark.adapters import as_actor, seeded_for_actions
from maintgym.benchmark.protocols import HasActionValues
from maintgym.engine.api import Simulator, Window, run_out, scoring_window, training_time
from maintgym.model.numerics import Floats, Integers

from .masks import first_allowed, within_masks
from .packing import Packer
from .policy import TreePolicy

_MOST_LISTED = 1024  # The values of so many joint actions are all asked for.
_LISTED_AT_ONCE = 2**20
_FEWEST_EPISODES = 8
_MOST_REPEATS = 100
_MOST_NUMBERS = 2**23  # In the observations of one lesson, where more are simulated than kept.


class Examples(NamedTuple):
    """Decisions of one tree: the raw `quantities` by (quantity, case), and the `losses` by (option, case).

    Attributes:
        total: What a loss is compared with: the cost of the episodes, or without action values their decisions.
    """

    quantities: NDArray[np.float32]
    losses: Floats
    total: float


class _States(NamedTuple):
    observations: NDArray[np.float32]
    time: Floats
    taught: Integers
    taken: Integers
    weights: Floats
    cost: float
    values: NDArray[np.float32] | None


class Teacher:
    """Any policy, as a source of examples."""

    def __init__(self, packer: Packer, policy: Any) -> None:
        self._packer, self._outline, self._system = packer, packer.outline, packer.outline.system
        self._policy = policy
        self._repeats = 8.0
        self._actor = as_actor(self._system, policy)
        is_memoryless = isinstance(self._actor, MemorylessActor)
        is_small = self._system.layout.joint_actions <= _MOST_LISTED
        self._lists_values = is_memoryless and is_small and isinstance(policy, HasActionValues)
        self.has_values = self._lists_values or (is_memoryless and isinstance(policy, Solution))

    def lesson(self, student: TreePolicy | None, count: int, seed: int) -> list[Examples]:
        """Each tree's examples, from about `count` states to which the student leads, or else the teacher."""
        outline, units = self._outline, self._outline.unit_entries
        states = self._visit(student, count, seed)
        taught, taken = states.taught, states.taken
        # Where the teacher has values, each decision is judged after the student's earlier ones.
        given = taken.copy() if self._lists_values else taught
        works = taught[:, :units].any(axis=1)
        if outline.has_visits and self._lists_values:
            missed = works & ~taken[:, :units].any(axis=1)
            given[missed] = taught[missed]
        log = self._packer.measure(states.observations, states.time, given)
        if states.values is not None:
            losses = self._listed_losses(states.values, given, log[:, :-1, -1])
        else:
            losses = self._single_losses(states) if self.has_values else self._disagreements(taught)
        losses = self._as_carried_out(losses, states, given, log[:, :-1, -1])
        losses *= states.weights[:, None, None]
        if outline.has_visits:
            losses[~given[:, :units].any(axis=1), :units] = 0.0
        found = []
        for decision in outline.decisions:
            slots = list(decision.entries) or [-1]
            quantities = log[:, slots, : len(decision.quantities)].reshape(-1, len(decision.quantities))
            if decision.entries == (outline.travel_entry,):
                own = self._travel_losses(losses[:, slots[0]], states, given, len(decision.options))
            else:
                own = losses[:, slots, : len(decision.options)].reshape(-1, len(decision.options))
            useful = np.isfinite(quantities).all(axis=1) & np.isfinite(own).all(axis=1)
            own = own[useful] - own[useful].min(axis=1, keepdims=True)
            matters = own.any(axis=1)
            total = abs(states.cost) if self.has_values else float(states.weights.sum())
            found.append(Examples(quantities[useful][matters].T, own[matters].T, total))
        return found

    def _travel_losses(self, by_site: Floats, states: _States, given: Integers, options: int) -> Floats:
        """The losses of the travel's tree. An option that names a component has the loss of that component's site."""
        system, units = self._system, self._outline.unit_entries
        sites, rows = system.layout.options[self._outline.travel_entry], np.arange(len(given))
        named = [
            by_site[rows, self._packer.destinations(states.observations, states.time, given, option)]
            for option in range(sites, options)
        ]
        losses = np.column_stack([by_site[:, :sites], *named])
        losses[system.tables.by_kind["is_work"][0][given[:, :units]].any(axis=1)] = 0.0  # Work cancels any trip.
        return losses

    def _visit(self, student: TreePolicy | None, count: int, seed: int) -> _States:
        system = self._system
        length = math.inf if system.terminates else training_time(system)
        steps = (system.episode_time if system.terminates else length) / system.interval
        asks_later = student is not None and isinstance(self._actor, MemorylessActor)
        # Discrete states recur. So more are simulated, which finds the rare ones, and each is asked about once.
        merges = asks_later and (bool(system.layout.levels.all()) or self._outline.has_stage_beliefs)
        wanted = max(min(self._repeats * count, _MOST_NUMBERS / system.layout.size), count) if merges else count
        episodes = max(math.ceil(wanted / steps), _FEWEST_EPISODES)
        episodes = episodes if asks_later else min(episodes, self._actor.batch_size)
        ask, steps_seen = self._actor.start(seed, range(episodes)), []

        def act(observations: NDArray[np.float32], time: Floats, rows: Integers) -> Integers:
            taken = student.act(observations, time) if student else ask(observations, time, rows)
            taught = ask(observations, time, rows) if student and not asks_later else taken
            steps_seen.append((observations.copy(), time.copy(), np.array(taught), np.array(taken)))
            return taken

        simulator = Simulator(system, episodes, threads=1)
        simulator.begin(seed, np.arange(episodes))
        with seeded_for_actions(seed):
            cost = run_out(simulator, act, Window(0.0, length, scoring_window(system).decay))[:, 0].sum()
        columns = [np.concatenate(column) for column in zip(*steps_seen, strict=True)]
        kept, weights, share = self._sample(columns[0], columns[1], count, seed, merges=merges)
        if merges:
            self._repeats = min(self._repeats * (4 if share == 1 else share), _MOST_REPEATS)
        observations, time, taught, taken = (column[kept] for column in columns)
        values = self._listed_values(observations, time) if self._lists_values else None
        if values is not None:
            taught = system.layout.decode(values.argmin(axis=1))
        elif asks_later:
            taught = ask(observations, time, np.arange(len(time)))
        taught, taken = (within_masks(system, observations, actions) for actions in (taught, taken))
        return _States(observations, time, taught, taken, weights, float(cost) * share, values)

    def _sample(
        self, observations: NDArray[np.float32], time: Floats, count: int, seed: int, *, merges: bool
    ) -> tuple[Integers, Floats, float]:
        """At most `count` rows, the discounted number of steps that each stands for, and the share of all steps."""
        rng = np.random.default_rng(seed)
        order = rng.permutation(len(time))
        firsts = copies = np.arange(len(time))
        if merges:
            factors = rng.integers(2**63, size=observations.shape[1], dtype=np.uint64)
            hashes = (observations.view(np.uint32) * factors).sum(axis=1)
            _, firsts, copies = np.unique(hashes[order], return_index=True, return_inverse=True)
        end = np.sort(firsts)[count] if len(firsts) > count else len(time)
        discounts = self._system.discount ** (time[order[:end]] / self._system.interval)
        weights = np.bincount(copies[:end], discounts, len(firsts)).astype(float)
        return order[firsts[firsts < end]], weights[firsts < end], end / len(time)

    def _blank(self, rows: int) -> Floats:
        """Losses by (row, slot, option). The last slot is the visit's."""
        options = self._system.layout.options
        return np.full((rows, len(options) + 1, max(options.max(), 2)), np.inf)

    def _disagreements(self, taught: Integers) -> Floats:
        """Without action values, each option but the teacher's loses 1."""
        visits = taught[:, : self._outline.unit_entries].any(axis=1)
        return (np.column_stack([taught, visits])[..., None] != np.arange(self._blank(0).shape[2])).astype(float)

    def _batches(self, rows: int) -> list[Integers]:
        size = max(_LISTED_AT_ONCE // self._system.layout.joint_actions, 1)
        return np.split(np.arange(rows), range(size, rows, size))

    def _listed_values(self, observations: NDArray[np.float32], time: Floats) -> NDArray[np.float32]:
        """Q(s, a) - V(s) of every joint action."""
        parts = (self._policy.action_values(observations[rows], time[rows]) for rows in self._batches(len(time)))
        return np.concatenate([(part - part.min(axis=1, keepdims=True)).astype(np.float32) for part in parts])

    def _listed_losses(self, listed: NDArray[np.float32], given: Integers, ranks: NDArray[np.float32]) -> Floats:
        """Q(s, a) of each option, with the earlier decisions as `given` and the later ones at their best."""
        layout, losses = self._system.layout, self._blank(len(given))
        joint = layout.decode(np.arange(layout.joint_actions)).T.astype(np.int16)
        is_idle = ~joint[: self._outline.unit_entries].any(axis=0)
        order = np.argsort(np.nan_to_num(ranks, nan=-1), axis=1, kind="stable")
        for rows in self._batches(len(given)):
            values = listed[rows]
            if self._outline.has_visits:
                losses[rows, -1, 0], losses[rows, -1, 1] = values[:, is_idle].min(1), values[:, ~is_idle].min(1)
                values[:, is_idle] += self._system.costs.setup  # At a visit, the set-up is paid already.
            for entries in order[rows].T:
                options = joint[entries]
                for option in range(layout.options[entries].max()):
                    losses[rows, entries, option] = np.where(options == option, values, np.inf).min(axis=1)
                values[options != given[rows, entries][:, None]] = np.inf
        return losses

    def _single_losses(self, states: _States) -> Floats:
        """Q(s, a) of each option, with all other decisions as the teacher makes them."""
        units, taught = self._outline.unit_entries, states.taught
        losses, best = self._blank(len(taught)), self._policy.cost_to_go(states.observations, states.time, taught)

        def values(actions: Integers) -> Floats:
            found, rows = best.copy(), np.flatnonzero((actions != taught).any(axis=1))
            if len(rows):
                found[rows] = self._policy.cost_to_go(states.observations[rows], states.time[rows], actions[rows])
            return np.asarray(found)

        for entry, count in enumerate(self._system.layout.options):
            for option in range(count):
                actions = taught.copy()
                actions[:, entry] = option
                losses[:, entry, option] = values(actions)
        if self._outline.has_visits:
            idle = np.where(np.arange(taught.shape[1]) < units, 0, taught)
            by_student = np.where(states.taken[:, :units].any(axis=1), values(states.taken), np.inf)
            losses[:, -1, 0] = values(idle)
            losses[:, -1, 1] = np.minimum(losses[:, :units, 1:].min(axis=(1, 2)), by_student)
            is_alone = (taught[:, :units] > 0) & (np.count_nonzero(taught[:, :units], axis=1) == 1)[:, None]
            losses[:, :units, 0] += self._system.costs.setup * is_alone
        return losses

    def _as_carried_out(self, losses: Floats, states: _States, given: Integers, ranks: NDArray[np.float32]) -> Floats:
        """Give an option that would be overruled the loss of the one that is taken in its place."""
        system, units = self._system, self._outline.unit_entries
        masks, options = system.action_masks(states.observations), system.layout.options
        firsts, rows = first_allowed(system, masks), np.arange(len(masks))
        for entry, allowed in enumerate(np.split(masks, options.cumsum()[:-1], axis=1)):
            own = losses[:, entry, : options[entry]]
            allowed = allowed & np.isfinite(own)
            if entry < units and self._lists_values and system.tables.has_opportunistic:
                # Any component could open the visit. A tree that waits for a later one could not rely on it.
                is_open = ((given[:, :units] > 0) & ~(ranks[:, :units] >= ranks[:, [entry]])).any(axis=1, keepdims=True)
                allowed &= is_open | ~system.tables.by_unit["opportunistic"][entry]
            instead = np.broadcast_to(firsts[:, [entry]], own.shape)
            if self._outline.components and entry == system.layout.choice("order"):
                instead = np.maximum.accumulate(allowed * np.arange(options[entry]), axis=1)
            own[:] = np.where(allowed, own, own[rows[:, None], instead])
        return losses
