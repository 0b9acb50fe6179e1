"""What the state of the environment says about now and about the near future, as a few numbers from -1 to 1.

A rule weighs each signal with one parameter. So a calendar of 365 days needs no more of them than four seasons do.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from maintgym.model import System
from maintgym.model.numerics import Floats

# A signal is left out if the earlier ones explain it up to this share of its size.
_LEAST_NEWS = 0.05


def open_states(system: System) -> Floats:
    """For each state of the environment, 1 if the usual replacement can start, or without one any work. Else 0."""
    closed = system.tables.work.closed
    if system.replace_action:
        return (~closed[:, system.replace_action]).astype(float)
    return _allows_work(system).astype(float)


def work_signals(system: System) -> dict[str, Floats]:
    """By the name of its parameter, each signal for the thresholds of work. It has a value for each state."""
    if not system.environment:
        return {}
    now = _factors(system) | {"closure": 1 - open_states(system)}
    moves = system.environment.transition_matrix
    # A mean over the coming steps with falling weights, which looks about a quarter of a calendar ahead.
    fading = 1 - 1 / max(system.environment.memory / 4, 2.0)
    outlook = np.linalg.solve(np.eye(len(moves)) - fading * moves, (1 - fading) * moves)
    signals = {"by_prices": now["prices"]}
    if system.longest_duration:
        signals["by_output"] = now["output"]
    signals |= {f"by_{name}_ahead": outlook @ now[name] for name in ("closure", "prices", "output", "speed")}
    return _independent(signals, _allows_work(system))


def load_signals(system: System) -> dict[str, Floats]:
    """The same for the thresholds of load settings."""
    if not system.environment:
        return {}
    now = _factors(system)
    signals = {"load_by_output": now["output"], "load_by_speed": now["speed"]}
    return _independent(signals, np.ones(len(now["speed"]), dtype=bool))


def pressures(signals: Mapping[str, Floats], weights: Mapping[str, float], states: int) -> Floats:
    """For each state, the factor on the wear. A signal without a weight does not count."""
    return np.exp(sum((weights.get(name, 0.0) * values for name, values in signals.items()), np.zeros(states)))


def _allows_work(system: System) -> NDArray[np.bool_]:
    """For each state of the environment, whether any work can start."""
    return np.asarray((~system.tables.work.closed & system.tables.by_kind["is_work"][0]).any(axis=1))


def _factors(system: System) -> dict[str, Floats]:
    assert system.environment
    states = system.environment.states
    return {name: np.array([getattr(state, name) for state in states]) for name in ("prices", "output", "speed")}


def _independent(signals: Mapping[str, Floats], matters: NDArray[np.bool_]) -> dict[str, Floats]:
    """The signals that tell something new about the states that matter, each centred and scaled."""
    kept: dict[str, Floats] = {}
    for name, values in signals.items() if matters.any() else ():
        centred = values - values[matters].mean()
        size = np.abs(centred[matters]).max()
        if size <= 1e-9 * max(np.abs(values).max(), 1e-9):
            continue
        news = scaled = np.where(matters, centred / size, 0.0)
        if kept:
            earlier = np.column_stack(list(kept.values()))
            news = scaled - earlier @ np.linalg.lstsq(earlier, scaled, rcond=None)[0]
        if np.linalg.norm(news) > _LEAST_NEWS * np.linalg.norm(scaled):
            kept[name] = scaled
    return kept
