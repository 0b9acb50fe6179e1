"""Simulated records that look like well-known kinds of real ones, drawn without any of the library's code.

Each function takes a number of units and a seed, and returns a long table and the limit.
"""

import numpy as np
import pandas as pd

from experiments.fit_records import PLAIN, simulate

Records = tuple[pd.DataFrame, float]


def _table(times: np.ndarray, readings: np.ndarray) -> pd.DataFrame:
    times, readings = np.broadcast_arrays(times, readings)
    units = np.arange(len(times)).repeat(times.shape[1])
    return pd.DataFrame({"unit": units, "time": times.ravel(), "reading": readings.ravel()})


def steady(units: int, seed: int, process: str = "gamma", limit: float = 8.0, **extras: float) -> Records:
    """Wear of a built-in process over 20 readings. Most units reach the default limit."""
    return simulate(process, PLAIN[process] | extras, units, 20, seed), limit


def cracks(units: int, seed: int) -> Records:
    """Cracks that grow by Paris's law from 0.9 to 1.6, read every 10 kilocycles, as in the Alloy-A test."""
    random = np.random.default_rng(seed)
    progress = random.gamma(30, 0.0034 / 3, (units, 13)) * random.lognormal(0, 0.18, (units, 1)) * 1.45
    progress[:, 0] = 0
    lengths = 0.9 * np.maximum(1 - progress.cumsum(axis=1), 0.15) ** (-1 / 1.6)
    return _table(10.0 * np.arange(13), lengths.round(3)), 1.6


def fixed_lengths(units: int, seed: int) -> Records:
    """The kilocycles at which each crack reached 164 fixed lengths from 9 to 49.8 mm, as in Virkler's test."""
    random = np.random.default_rng(seed)
    lengths = np.concatenate([np.linspace(9, 36.2, 137), np.linspace(36.6, 44.2, 20), np.linspace(45, 49.8, 7)])
    middles = (lengths[1:] + lengths[:-1]) / 2
    usual = np.diff(lengths) * (middles / np.cos(np.pi * middles / 152.4)) ** -1.5
    scatter = random.normal(0, 0.15, (units, len(usual)))
    for step in range(1, len(usual)):  # The material is alike over a few steps.
        scatter[:, step] = 0.4 * scatter[:, step - 1] + np.sqrt(1 - 0.4**2) * scatter[:, step]
    cycles = 250 * usual / usual.sum() * np.exp(scatter) * random.lognormal(0, 0.065, (units, 1))
    return _table(np.pad(cycles.cumsum(axis=1), ((0, 0), (1, 0))).round(3), lengths.round(1)), 49.8


def batteries(units: int, seed: int, regeneration: float = 0.0, every: int = 20) -> Records:
    """Capacity that fades slowly, and five times as fast after a knee. Rests may give some back for a few cycles."""
    random = np.random.default_rng(seed)
    speed = random.lognormal(0, 0.1, (units, 1))
    straight = (random.gamma(0.5, 0.0006, (units, 1000)) * speed).cumsum(axis=1)
    fade = straight + 4 * 0.01 * np.logaddexp(0, (straight - 0.16) / 0.01)
    regained = (random.random(fade.shape) < 0.03) * random.exponential(1, fade.shape) * regeneration
    for cycle in range(1, fade.shape[1]):
        regained[:, cycle] += 0.8 * regained[:, cycle - 1]
    capacity = 2 - np.pad(fade - regained, ((0, 0), (1, 0))) + random.normal(0, 0.003, (units, 1001))
    return _table(np.arange(0.0, 1001, every), capacity[:, ::every].round(4)), 1.6


def mixed_groups(units: int, seed: int, limit: float = 8.0) -> Records:
    """Gamma wear, in which every third unit runs hot and wears 2.5 times as fast. No column says which."""
    table = simulate("gamma", PLAIN["gamma"], units, 20, seed)
    return table.assign(wear=table["wear"] * np.where(table["unit"] % 3 == 0, 2.5, 1.0)), limit
