"""Testing a custom system: it is run in plain Python and as compiled code, and compared with its own table."""

import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.actions import trial_actions
from maintgym.engine.custom import CustomProgram
from maintgym.engine.frame import LEDGER
from maintgym.engine.simulator import Simulator
from maintgym.errors import UnsupportedError
from maintgym.model.custom import CustomSystem
from maintgym.model.declarations import COST_KEYS
from maintgym.model.transition_table import Table

_SEED = 2**62 + 4
_FEW_EPISODES, _MANY_EPISODES = 16, 1024
_MOST_STEPS, _MOST_NUMBERS = 500, 5_000_000
_PYTHON_SECONDS, _LONG_SECONDS = 1.0, 3.0
_FALSE_ALARM = 1e-6


class _Steps(NamedTuple):
    """Steps of a trial, a row each. The states are rows of variables."""

    before: NDArray[np.float64]
    actions: NDArray[np.int64]
    after: NDArray[np.float64]
    ledgers: NDArray[np.float64]
    observations: NDArray[np.float32]


def problems(system: CustomSystem) -> Iterator[str]:
    """A sentence for each mistake that does not raise an exception."""
    declared = system.declarations
    if "step" not in declared.methods:
        system.transition_table  # noqa: B018 - listing the states checks them
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*random numbers that do not come from")  # That is tested for here.
        plain = _in_python(system)
        first, count = _trial(plain, _FEW_EPISODES, _MOST_STEPS, _PYTHON_SECONDS)
        if _differs(first, _trial(plain, _FEW_EPISODES, count)[0]):
            yield (
                "The same seed gave different episodes. Draw all random numbers from `rng`, not from np.random, random "
                "or SciPy's own generator, and keep everything that changes in `state`."
            )
            return
        if _differs(first, _trial(system, _FEW_EPISODES, count)[0]):
            yield (
                "The compiled code gives other results than plain Python. Look for a variable that is read before it "
                "is set, an integer beyond 64 bits or to a negative power; or set `compiled = False`."
            )
    episodes = int(np.clip(_MOST_NUMBERS / (_MOST_STEPS * declared.state.size), _FEW_EPISODES, _MANY_EPISODES))
    steps, _ = _trial(system, episodes, _MOST_STEPS, _LONG_SECONDS)
    if "allows" in declared.methods:
        yield from _without_any_action(system, steps)
    if "transitions" in declared.methods:
        try:
            table = system.transition_table
        except UnsupportedError as error:
            yield f"`transitions` gives no optimum: {error}."
        else:
            yield from _disagreements(system, table, steps, episodes)


def _in_python(system: CustomSystem) -> CustomSystem:
    kind = type(system)
    namespace = {"compiled": False, "__module__": kind.__module__, "__qualname__": f"{kind.__name__} in Python"}
    return type(kind)(namespace["__qualname__"], (kind,), namespace)(**system._keys())  # type: ignore[misc]


def _trial(system: CustomSystem, episodes: int, most_steps: int, seconds: float = np.inf) -> tuple[_Steps, int]:
    """Episodes with all kinds of actions, and the number of steps that there was time and room for."""
    simulator = Simulator(system, episodes, threads=1)
    variables = system.declarations.state
    simulator.begin(_SEED, np.arange(episodes) << 32)
    rows = []
    end = time.process_time() + seconds
    for step in range(max(2, min(most_steps, _MOST_NUMBERS // (episodes * variables.size)))):
        before = variables.to_rows(simulator.state)
        observations = simulator.observe()
        ledgers = simulator.step(trial_actions(system.layout.options, episodes, step))[1]
        rows.append((before, simulator.actions.copy(), variables.to_rows(simulator.state), ledgers, observations))
        ended = np.flatnonzero(simulator.ended)
        simulator.begin(_SEED, simulator.episodes[ended] + 1, rows=ended)
        if step and time.process_time() > end:
            break
    return _Steps(*map(np.concatenate, zip(*rows, strict=True))), len(rows)


def _differs(one: _Steps, other: _Steps) -> bool:
    return not all(np.allclose(getattr(one, key), getattr(other, key), atol=1e-12) for key in _Steps._fields)


def _without_any_action(system: CustomSystem, steps: _Steps) -> Iterator[str]:
    program, options = Simulator(system).program, system.layout.options
    assert isinstance(program, CustomProgram)
    has_one = np.logical_or.reduceat(program.masks(steps.observations), np.cumsum(options) - options, axis=1)
    if not has_one.all():
        state = system.declarations.state.named(steps.before[has_one.all(axis=1).argmin()])
        yield f"`allows` refuses every action in {state}."


def _numbers(table: Table, rows: NDArray[np.float64]) -> NDArray[np.int64]:
    distinct, copies = np.unique(rows, axis=0, return_inverse=True)
    return table.numbers_of(distinct)[copies.ravel()]


def _unlikely(counts: Any, trials: Any, probabilities: Any) -> int | None:
    """The place of the least likely of some binomial counts, if chance cannot explain it."""
    from scipy.stats import binom

    clipped = np.minimum(probabilities, 1.0)
    tails = np.minimum(binom.cdf(counts, trials, clipped), binom.sf(counts - 1, trials, clipped))
    return int(tails.argmin()) if tails.min() < _FALSE_ALARM / (2 * len(tails)) else None


def _disagreements(system: CustomSystem, table: Table, steps: _Steps, episodes: int) -> Iterator[str]:
    """Compare what `step` and `start` did with what `transitions` and `start_states` list."""
    named = system.declarations.state.named
    count = len(table.states)
    before, after = _numbers(table, steps.before), _numbers(table, steps.after)
    starts = before[:episodes]
    if starts.min() < 0 or _unlikely(np.bincount(starts, minlength=count), episodes, table.starts) is not None:
        yield "`start` does not draw the states with the probabilities that `start_states` lists."
        return
    pairs = before * table.applied.shape[1] + system.layout.encode(steps.actions)
    listed, outcomes = np.unique(table.pairs * count + table.targets, return_inverse=True)
    met = np.minimum(np.searchsorted(listed, pairs * count + after), len(listed) - 1)

    def move(place: int) -> str:
        pair, target = divmod(int(listed[place]), count)
        state, action = divmod(pair, table.applied.shape[1])
        return f"from {named(table.states[state])} under {_action(system, action)} to {named(table.states[target])}"

    if (unlisted := (before >= 0) & ((after < 0) | (listed[met] != pairs * count + after))).any():
        row = unlisted.argmax()
        action = _action(system, int(system.layout.encode(steps.actions[row])))
        yield (
            f"`step` went from {named(steps.before[row])} under {action} to {named(steps.after[row])}, "
            "which `transitions` does not list."
        )
        return
    known = before >= 0
    met = met[known]
    ledgers = steps.ledgers[known]
    probabilities = np.bincount(outcomes, table.probabilities)
    counts = np.bincount(met, minlength=len(listed))
    trials = np.bincount(pairs[known], minlength=table.applied.size)[listed // count]
    if (place := _unlikely(counts, trials, probabilities)) is not None:
        yield (
            f"`step` went {move(place)} in {counts[place]:,} of {trials[place]:,} tries, "
            f"but `transitions` gives the probability {probabilities[place]:.3g}."
        )
    is_whole = ledgers[:, LEDGER.index("time")] < (system.horizon or np.inf)  # The horizon cuts a duration short.
    for key, parts, rows in (("cost", COST_KEYS, slice(None)), ("duration", ("duration",), is_whole)):
        values = table.reported(*parts)
        simulated = ledgers[rows, LEDGER.index(key)]
        means = np.bincount(outcomes, table.probabilities * values) / probabilities
        spreads = np.bincount(outcomes, table.probabilities * (values - means[outcomes]) ** 2) / probabilities
        if (found := _other_mean(met[rows], simulated, means, spreads)) is not None:
            place, mean = found
            yield (
                f"For the transition {move(place)}, `step` has a mean {key} of {mean:.6g}, but `transitions` gives "
                f"{means[place]:.6g}."
            )


def _other_mean(
    places: NDArray[np.int64], values: NDArray[np.float64], means: NDArray[np.float64], variances: NDArray[np.float64]
) -> tuple[int, float] | None:
    """A place where the mean of the values is surely not the listed one, and that mean."""
    counts = np.maximum(np.bincount(places, minlength=len(means)), 1)
    errors = values - means[places]
    bias = np.bincount(places, errors, len(means)) / counts
    spread = np.maximum(np.bincount(places, errors**2, len(means)) / counts - bias**2, variances)
    # With few values, only a quantity that is random nowhere can be judged.
    is_random = (spread > 1e-12 * (means**2 + bias**2)).any()
    wrong = (np.abs(bias) > 8 * np.sqrt(spread / counts) + 1e-6 * np.abs(means) + 1e-12) & (counts >= 200 * is_random)
    place = int((counts * wrong).argmax())
    return (place, float(means[place] + bias[place])) if wrong.any() else None


def _action(system: CustomSystem, joint: int) -> str:
    options = system.layout.decode(np.array(joint))
    return repr(", ".join(choice.options[one] for choice, one in zip(system.layout.choices, options, strict=True)))
