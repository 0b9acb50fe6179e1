"""Simulated inspection records with known parameters, drawn without any of the library's code."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid

Floats = NDArray[np.float64]

PLAIN = {
    "gamma": {"shape": 2.0, "scale": 0.25},
    "wiener": {"drift": 0.5, "sigma": 0.35},
    "inverse-gaussian": {"mean": 0.5, "shape": 1.0},
}
"""Three processes that gain 0.5 per unit of time, with about the same scatter."""

STEADY = {
    "gamma": {"shape": 20.0, "scale": 0.025},
    "wiener": {"drift": 0.5, "sigma": 0.11},
    "inverse-gaussian": {"mean": 0.5, "shape": 10.0},
}
"""The same rate with a third of the scatter, as in a test of cracks or batteries."""

SHOCK_RATE = 0.4

NEW_CRACK = 4.0
"""The reading of a new unit under the Paris law."""

TEMPERATURES = (40.0, 60.0, 80.0)
LOADS = (1.0, 2.0, 4.0)


def simulate(process: str, truth: dict[str, float], units: int, steps: int, seed: int) -> pd.DataFrame:
    """A long table of `steps` readings per unit, at unequal times, and one at time 0."""
    random = np.random.default_rng(seed)
    lengths = random.uniform(0.5, 1.5, (units, steps))
    times = np.pad(lengths.cumsum(axis=1), ((0, 0), (1, 0)))
    spans = np.diff(times ** truth.get("power", 1.0))
    factor = random.lognormal(0, truth.get("unit_sigma", 0.0), (units, 1))
    conditions, speeds = _conditions(truth, units)
    factor = factor * speeds[:, None]
    if process == "gamma":
        gains = random.gamma(truth["shape"] * spans, truth["scale"] * factor)
    elif process == "wiener":
        gains = random.normal(truth["drift"] * factor * spans, truth["sigma"] * np.sqrt(spans))
    else:
        gains = random.wald(truth["mean"] * factor * spans, truth["shape"] * spans**2)
    columns = {"unit": np.arange(units).repeat(steps + 1), "time": times.ravel()}
    if "shock_mean" in truth:
        shocks = random.poisson(SHOCK_RATE * lengths)
        gains += random.normal(truth["shock_mean"] * shocks, truth["shock_sd"] * np.sqrt(shocks))
        columns["shocks"] = np.pad(shocks, ((0, 0), (1, 0))).ravel()
    noise = random.normal(0, truth.get("noise_sd", 0.0), gains.shape)
    starts = random.normal(truth.get("start_mean", 0.0), truth.get("start_sd", 0.0), (units, 1))
    wear = _along_curve(truth, starts, np.pad(gains.cumsum(axis=1), ((0, 0), (1, 0))))
    wear[:, 1:] += noise
    if "start_sd" in truth:
        wear[:, 0] += random.normal(0, truth.get("noise_sd", 0.0), units)
    if "curve_exponent" in truth and "curve_offset" not in truth:
        wear += NEW_CRACK
    columns |= {name: values.repeat(steps + 1) for name, values in conditions.items()}
    return pd.DataFrame(columns | {"wear": wear.ravel()})


def _conditions(truth: dict[str, float], units: int) -> tuple[dict[str, NDArray[Any]], Floats]:
    """The units' groups and covariates, and their factors on the rate. That is 1 at site A, 60 degrees and load 2."""
    columns: dict[str, NDArray[Any]] = {}
    speeds = np.ones(units)
    if "site=B" in truth:
        columns["site"] = np.resize(["A", "B"], units)
        speeds *= np.where(columns["site"] == "B", truth["site=B"], 1.0)
    if "temperature_slope" in truth:
        columns["temperature"] = np.resize(TEMPERATURES, units)
        speeds *= np.exp(truth["temperature_slope"] * (columns["temperature"] - 60))
    if "temperature_activation_energy" in truth:
        columns["temperature"] = np.resize(TEMPERATURES, units)
        colder = 1 / (columns["temperature"] + 273.15) - 1 / 333.15
        speeds *= np.exp(-11604.518 * truth["temperature_activation_energy"] * colder)
    if "load_exponent" in truth:
        columns["load"] = np.resize(np.repeat(LOADS, 2), units)
        speeds *= (columns["load"] / 2) ** truth["load_exponent"]
    return columns, speeds


def _along_curve(truth: dict[str, float], starts: Floats, gains: Floats) -> Floats:
    """The wear from each start, if its rate depends on its level. The rate is integrated numerically."""
    levels = np.concatenate([np.linspace(-2, 40, 42_001), np.linspace(40.01, 1000, 10_000)])
    if "knee" in truth:
        turned = (1 + (levels - truth["knee"]) / np.hypot(levels - truth["knee"], truth["knee_width"])) / 2
        slowness = 1 - turned + turned / truth["knee_factor"]
    elif "curve_exponent" in truth:
        slowness = np.maximum(1 + levels / truth.get("curve_offset", NEW_CRACK), 0.5) ** -truth["curve_exponent"]
    else:
        return starts + gains
    straight = cumulative_trapezoid(slowness, levels, initial=0)
    wear = np.interp(np.interp(starts, levels, straight) + gains, straight, levels)
    return np.where(gains == 0, starts, wear)
