"""Explores, and turns a round of steps into targets to learn from."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import slowness, training_discount
from maintgym.model import BaseSystem

from ..neural.inputs import Floats
from .actions import VALUE, ListedActions
from .branches import Branches, Outcome
from .candidates import Candidates, ListedRivals, NoisyRivals
from .learner import Learner, Samples

# For an episode of boldness 1, the probabilities that it goes on from a rival that looks as good as the cheapest
# action, and at least from one that does less: it leaves more entries at their first option. A gap of one usual
# margin makes the first a third as likely.
_FOLLOWS, _DELAYS, _GAP_WEIGHT = 0.4, 0.2, 2.0
# The probability that it takes the rival, if there is only one branch.
_TRIES = 0.45
# A step is taken at most so often on average, and less in a slow system, whose values need unbroken runs of steps.
# Margins count as at least this share of the usual one.
_MOST_REPEATS, _CLOSEST_MARGIN = 16, 0.1
# The shares of the way that the usual need for samples moves in a step, and the cost rate and the mean value
# in a round.
_NEED_STEP, _RATE_STEP, _LEVEL_STEP = 0.05, 0.1, 0.1


class _Step(NamedTuple):
    """One step of all episodes, by (episode), (branch, episode) or (rival, episode).

    Attributes:
        values: The state's value before the step.
        expected: The advantage that the first branch's action was thought to have over the cheapest one.
        returns: Each branch's cost and the discounted value after it.
        lengths: Each branch's discounted duration.
        carried: The discount with which the next step's error counts for this one. It is 0 if the episode did not go
            on from the first branch.
        is_real: False for a step that only started its episode anew.
    """

    inputs: Floats
    values: Floats
    noise: Floats
    differences: Floats
    gaps: Floats
    expected: Floats
    returns: Floats
    lengths: Floats
    carried: Floats
    is_real: NDArray[np.bool_]


class Experience:
    """Plays the episodes with a learner's target network."""

    def __init__(
        self, system: BaseSystem, branches: Branches, learner: Learner, trace: float, random: np.random.Generator
    ) -> None:
        self._system, self._branches, self._learner, self._random = system, branches, learner, random
        self._slowness, self._discount = slowness(system), training_discount(system)
        self._trace = trace ** (1 / self._slowness)
        actions, episodes = learner.target.actions, branches.episodes
        self._rivals = (
            ListedRivals(system, actions, episodes, random)
            if isinstance(actions, ListedActions)
            else NoisyRivals(system, actions, episodes, random)
        )
        self._is_option = np.zeros(actions.size, np.float32)
        self._is_option[actions.options] = 1
        if len(system.timing.step_lengths) > 1 and (entry := system.layout.choice("interval")) >= 0:
            self._is_option[actions.starts[entry] :][: system.layout.options[entry]] = 0  # No interval is less work.
        # Bold episodes try things; careful ones reach the worn states that any needless repair would prevent.
        self._boldness = np.geomspace(0.1, 2, episodes, dtype=np.float32)
        # The boldest ignore the gap, so that the values of states that the policy avoids are corrected too.
        self._gap_weights = np.float32(_GAP_WEIGHT) * (self._boldness < 1)
        self._usual_need, self._rate, self._rounds = 1.0, 0.0, 0

    def collect(self, steps: int, exploration: float) -> Samples:
        """Play a round of so many steps. The samples come in random order."""
        self._branches.restart_some(steps)
        self._outputs = self._learner.target(self._branches.now.inputs)
        played = [self._step(exploration) for _ in range(steps)]
        return self._samples(played)

    def _step(self, exploration: float) -> _Step:
        branches, learner, outputs = self._branches, self._learner, self._outputs
        now = branches.now
        candidates = self._rivals.draw(outputs, now.observations, max(branches.count, 2), exploration)
        differences = candidates.terms[1:] - candidates.terms[0]
        noise = learner.noise(outputs)
        followed = np.zeros(branches.episodes, np.int64)
        expected = np.zeros(branches.episodes, np.float32)
        repeats = np.zeros(branches.episodes, bool)
        if branches.count > 1:
            outcome = branches.step(candidates.actions)
            if branches.can_repeat and candidates.margins is not None:
                repeats = self._repeats(noise, candidates.margins) & ~now.ended
            followed = self._followed(candidates, differences) * ~repeats
        else:
            tries = (self._random.random(branches.episodes) < self._boldness * _TRIES / self._slowness)[:, None]
            outcome = branches.step(np.where(tries, candidates.actions[1], candidates.actions[0])[None])
            differences *= tries
            expected = learner.advantage_unit * np.einsum("ek,ek->e", differences[0], outputs)

        after = learner.target(outcome.inputs)
        kept, lengths = self._discounted(outcome)
        repeated = np.flatnonzero(repeats)
        self._outputs = after.take(branches.go_on(followed, repeated), axis=0)
        self._outputs[repeated] = outputs.take(repeated, axis=0)
        return _Step(
            inputs=now.inputs,
            values=learner.value_unit * outputs[:, VALUE],
            noise=noise,
            differences=differences,
            gaps=candidates.gaps[1:],
            expected=expected,
            returns=outcome.costs + kept * (learner.value_unit * after[:, VALUE]).reshape(kept.shape),
            lengths=lengths,
            carried=kept[0] * ((followed == 0) & ~repeats),
            is_real=~now.ended,
        )

    def _followed(self, candidates: Candidates, differences: Floats) -> NDArray[np.int64]:
        """The branch from which each episode goes on. A choice by the outcomes would bias a hidden state."""
        rival = self._random.integers(1, self._branches.count)
        probability = _FOLLOWS / self._slowness / (1 + self._gap_weights * candidates.gaps[rival])
        probability = np.maximum(probability, _DELAYS * (differences[rival - 1] @ self._is_option < 0))
        return rival * (self._random.random(len(probability)) < self._boldness * probability)

    def _repeats(self, noise: Floats, margins: Floats) -> NDArray[np.bool_]:
        """Which episodes take this step again. A close decision with a noisy outcome needs more samples."""
        need = noise / (margins + _CLOSEST_MARGIN)
        leaves = 1 / np.clip(need / self._usual_need, 1, max(_MOST_REPEATS / self._slowness, 1))
        # These weights give the mean that the episodes would have without any repeats.
        self._usual_need += _NEED_STEP * (float(need @ leaves / leaves.sum()) - self._usual_need)
        self._usual_need = max(self._usual_need, 1e-12)
        return self._random.random(len(need)) > leaves

    def _discounted(self, outcome: Outcome) -> tuple[Floats, Floats]:
        """The weight of what comes after each step, and the step's discounted duration."""
        if self._discount == 1:
            return outcome.goes_on.astype(np.float32), outcome.spans
        change = np.expm1(outcome.spans * math.log(self._discount))
        return (1 + change) * outcome.goes_on, change / (self._discount - 1)

    def _samples(self, played: list[_Step]) -> Samples:
        """The targets of a round, which are *relative* costs to go as in `Rounds.lambda_errors`."""
        inputs, *others = zip(*played, strict=True)
        steps = _Step(
            np.concatenate(inputs), *(np.concatenate(parts, axis=min(parts[0].ndim - 1, 1)) for parts in others)
        )
        is_real = steps.is_real
        errors = steps.returns[0] - steps.expected - steps.values
        if not self._system.may_end_early and (length := float(steps.lengths[0] @ is_real)) > 0:
            self._rounds += 1
            rate = float((errors + _LEVEL_STEP * steps.values) @ is_real) / length
            self._rate += max(_RATE_STEP, 1 / self._rounds) * (rate - self._rate)
        errors = (errors - self._rate * steps.lengths[0]) * is_real
        by_step = errors.reshape(len(played), -1)
        for step in reversed(range(len(played) - 1)):
            by_step[step] += self._trace * played[step].carried * played[step].is_real * by_step[step + 1]

        if self._branches.count > 1:
            returns = steps.returns - self._rate * steps.lengths
            advantages = returns[1:] - returns[0]
            # A gap of 0 stands where the masks left no rival.
            if isinstance(self._rivals, ListedRivals) and (is_rival := (steps.gaps > 0) & is_real).any():
                ties = is_rival & self._learner.is_tie(advantages)
                self._rivals.note_ties(np.count_nonzero(ties) / np.count_nonzero(is_rival))
        else:
            advantages = (steps.expected + errors)[None]
        rows = self._random.permutation(np.flatnonzero(is_real))
        return Samples(
            inputs=steps.inputs.take(rows, axis=0),
            values=(steps.values + errors)[rows],
            noise=steps.noise[rows],
            differences=steps.differences.take(rows, axis=1),
            gaps=steps.gaps.take(rows, axis=1),
            advantages=advantages.take(rows, axis=1),
        )
