"""Simulated inspection records with known parameters, drawn without any of the library's code."""

import numpy as np
import pandas as pd

PLAIN = {
    "gamma": {"shape": 2.0, "scale": 0.25},
    "wiener": {"drift": 0.5, "sigma": 0.35},
    "inverse-gaussian": {"mean": 0.5, "shape": 1.0},
}
"""Three processes that gain 0.5 per unit of time, with about the same scatter."""

SHOCK_RATE = 0.4


def simulate(process: str, truth: dict[str, float], units: int, steps: int, seed: int) -> pd.DataFrame:
    """A long table of `steps` readings per unit, at unequal times, and one at time 0."""
    random = np.random.default_rng(seed)
    lengths = random.uniform(0.5, 1.5, (units, steps))
    times = np.pad(lengths.cumsum(axis=1), ((0, 0), (1, 0)))
    spans = np.diff(times ** truth.get("power", 1.0))
    factor = random.lognormal(0, truth.get("unit_sigma", 0.0), (units, 1))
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
    wear = gains.cumsum(axis=1) + random.normal(0, truth.get("noise_sd", 0.0), gains.shape)
    return pd.DataFrame(columns | {"wear": np.pad(wear, ((0, 0), (1, 0))).ravel()})
