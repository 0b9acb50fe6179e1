"""The actions that are tried in a state: the one that looks cheapest, and rivals that may be cheaper."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.model import BaseSystem

from ..neural.inputs import Floats
from .actions import OPTIONS, VISIT, FactoredActions, ListedActions
from .limits import read_loads

# Noise is drawn once, with so many more rows than there are episodes. Each step takes a random run of rows.
_SPARE_NOISE = 4096
_MARGIN_STEP, _LEAST_MARGIN = 0.05, 1e-3
# The share of ties above which the usual margin is widened, how quickly, and by what factor at most.
_MOST_TIES, _WIDENING_STEP, _MOST_WIDENING = 0.3, 0.3, 300.0
# A sum of advantages above the first of these has a masked option, or has been given the second when it was drawn.
_RULED_OUT, _DRAWN = 1e8, 1e9

# The probabilities that a rival has a visit however bad it looks, that it has none however good one looks, and that
# it takes some option whatever its advantage.
_FORCED_VISITS, _SKIPPED_VISITS, _BLIND_TRIES = 0.3, 0.15, 0.03
_CERTAIN = 1e4
# The noise of a rival is multiplied by each of these in turn, until the rival differs from the cheapest action.
_NOISE_FACTORS = (2, 5, 15)
_LEAST_NOISE = 0.02


class Candidates(NamedTuple):
    """Actions by (candidate, episode). Candidate 0 looks cheapest. A rival equals it only if no other was found.

    Attributes:
        actions: The actions, with one more axis for their entries.
        terms: Their terms, with one more axis for the network's outputs.
        gaps: By how much each one looks more expensive than candidate 0, in usual margins.
        margins: For each episode, the least gap of any other action. It is None if that is not known.
    """

    actions: NDArray[np.int64]
    terms: Floats
    gaps: Floats
    margins: Floats | None


def _some_rows(noise: Floats, rows: int, random: np.random.Generator) -> Floats:
    first = random.integers(len(noise) - rows + 1)
    return noise[first : first + rows]


class ListedRivals:
    """Draws different rivals from the list of joint actions, each in inverse proportion to the square of its gap.

    The number of samples that rule an action out falls in the same way.
    """

    def __init__(self, system: BaseSystem, actions: ListedActions, episodes: int, random: np.random.Generator) -> None:
        self._system, self._actions, self._random = system, actions, random
        # The least of x * sqrt(E), with exponential E, falls on each x with a probability in proportion to 1 / x².
        shape = (episodes + _SPARE_NOISE, len(actions.listed))
        self._noise = np.sqrt(random.standard_exponential(shape, np.float32) + 1e-12)
        self._usual_margin, self._widening = _LEAST_MARGIN, 1.0

    def note_ties(self, share: float) -> None:
        """Report the share of a round's rivals that did exactly what the cheapest action did.

        Such actions make the margins small and teach nothing. While they are many, the usual margin is widened.
        """
        widening = self._widening * math.exp(_WIDENING_STEP * (share - _MOST_TIES))
        self._widening = min(max(widening, 1.0), _MOST_WIDENING)

    def draw(self, outputs: Floats, observations: Floats, count: int, exploration: float) -> Candidates:
        """So many candidates for each episode. `exploration` is added to every gap for the draw."""
        actions, episodes = self._actions, len(outputs)
        sums = actions.sums(actions.advantages(outputs, self._system.action_masks(observations)))
        flat, starts = sums.reshape(-1), np.arange(episodes) * sums.shape[1]
        numbers, gaps = np.empty((count, episodes), np.int64), np.zeros((count, episodes), np.float32)
        numbers[0] = sums.argmin(axis=1)
        offset = exploration * self._usual_margin
        sums -= (flat[starts + numbers[0]] - offset)[:, None]
        flat[starts + numbers[0]] = _DRAWN
        margins = flat[starts + sums.argmin(axis=1)] - offset
        for rival in range(1, count):
            numbers[rival] = (sums * _some_rows(self._noise, episodes, self._random)).argmin(axis=1)
            gaps[rival] = flat[starts + numbers[rival]] - offset
            flat[starts + numbers[rival]] = _DRAWN
        is_missing = gaps > _RULED_OUT
        numbers = np.where(is_missing, numbers[0], numbers)
        gaps[is_missing] = 0
        if len(known := margins[margins < _RULED_OUT]):
            margin = self._widening * max(float(known.mean()), _LEAST_MARGIN)
            self._usual_margin += _MARGIN_STEP * (margin - self._usual_margin)
        chosen, terms = actions.listed.take(numbers, axis=0), actions.listed_terms.take(numbers, axis=0)
        gaps, margins = (np.divide(np.abs(part), self._usual_margin, dtype=np.float32) for part in (gaps, margins))
        return Candidates(chosen, terms, gaps, margins)


class NoisyRivals:
    """Finds each rival as the cheapest action under heavy-tailed noise on the advantages.

    The usual margin is taken to be 1, which is the unit of the advantages.
    """

    def __init__(
        self, system: BaseSystem, actions: FactoredActions, episodes: int, random: np.random.Generator
    ) -> None:
        self._system, self._actions, self._random = system, actions, random
        rows, components, options = episodes + _SPARE_NOISE, actions.components, len(actions.loads)
        noise = random.standard_t(2, (rows, actions.size)).astype(np.float32)
        noise[:, actions.options] /= math.sqrt(len(system.layout.choices))
        if components:  # Some noise is common to all components, so that the amount of work varies too.
            common = random.standard_t(2, (rows, options)) / (2 * math.sqrt(components))
            noise[:, OPTIONS : OPTIONS + components * options] += np.tile(common, components)
        noise *= np.exp(random.uniform(-1.2, 1.2, (rows, 1)))
        luck = random.random(rows)
        noise[luck < _SKIPPED_VISITS, VISIT] = _CERTAIN
        noise[luck > 1 - _FORCED_VISITS, VISIT] = -_CERTAIN
        by_option = noise[:, actions.options]
        by_option[random.random(by_option.shape) < _BLIND_TRIES / actions.size] = -_CERTAIN
        self._noise = noise

    def draw(self, outputs: Floats, observations: Floats, count: int, exploration: float) -> Candidates:
        """So many candidates for each episode. `exploration` is the size of the noise."""
        actions, size = self._actions, max(exploration, _LEAST_NOISE)
        advantages = actions.advantages(outputs, self._system.action_masks(observations))
        loads = read_loads(self._system, observations) if actions.components else None
        chosen = np.stack([actions.cheapest(advantages, loads)] * count)
        for rival in chosen[1:]:
            for factor in _NOISE_FACTORS:
                if len(rows := np.flatnonzero((rival == chosen[0]).all(axis=1))):
                    noisy = advantages[rows] + factor * size * _some_rows(self._noise, len(rows), self._random)
                    rival[rows] = actions.cheapest(noisy, None if loads is None else loads[rows])
        terms = np.stack([actions.terms(candidate) for candidate in chosen])
        return Candidates(chosen, terms, np.abs(np.einsum("cek,ek->ce", terms - terms[0], outputs)), None)
