import math

import numpy as np
import pytest
from scipy import stats

from maintgym.engine import distributions, random
from maintgym.engine.frame import FRAME
from maintgym.engine.gamma_blocks import gamma_block, rough_log, workspace_size
from maintgym.engine.jit import kernel, pointer, signed
from maintgym.engine.marks import list_below
from maintgym.model import Exponential, Gamma, Lognormal, Normal, Uniform, Weibull

LAWS = [
    Gamma(shape=0.05, scale=2.0),
    Gamma(shape=1.0, rate=4.0),
    Gamma(shape=30.0, scale=0.1),
    Normal(mean=1.0, sd=2.0, allow_negative=True),
    Exponential(mean=3.0),
    Uniform(low=1.0, high=4.0),
    Weibull(shape=1.5, scale=2.0),
    Lognormal(median=2.0, sigma=0.5),
]


@kernel
def _draws(frames, laws, steps, streams):
    f, drawn = frames[0], np.empty((steps, streams))
    for step in range(steps):
        f.key = random.step_key(random.episode_key(np.uint64(step % 7), step // 350), step // 7 % 50)
        for stream in range(streams):
            random.seek(f, stream % 2, stream // 2 % 2, stream // 4)
            drawn[step, stream] = distributions.draw(f, laws[0])
    return drawn


def draws(law, steps, streams=1):
    return _draws(
        np.zeros(1, FRAME), np.array([distributions.pack_distribution(law)], distributions.DISTRIBUTION), steps, streams
    )


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_draws_follow_their_law(law):
    assert stats.kstest(draws(law, 200_000).ravel(), law.scipy().cdf).pvalue > 1e-4


@pytest.mark.parametrize("law", LAWS[3:5], ids=repr)
def test_ziggurats_get_their_tails_right(law):
    drawn = draws(law, 1_000_000, 8).ravel()
    for chance in (1e-2, 1e-3, 1e-4, 1e-5):
        expected = chance * drawn.size
        assert abs(np.sum(drawn > law.scipy().isf(chance)) - expected) < 4 * np.sqrt(expected)


def test_streams_of_neighbouring_keys_are_uncorrelated():
    drawn = draws(Uniform(low=0.0, high=1.0), 200_000, 8)
    # Rows 1, 7 and 350 further on belong to the next seed, step and episode.
    columns = np.column_stack([drawn[:-350], drawn[1:-349, 0], drawn[7:-343, 0], drawn[350:, 0]])
    correlations = np.corrcoef(columns.T) - np.eye(columns.shape[1])
    assert np.abs(correlations).max() < 4.5 / np.sqrt(len(columns))


@kernel
def _gammas(frames, streams, shapes, overwritten, workspace):
    """The same gamma numbers from a block, from single draws, and from Marsaglia and Tsang's method as published."""
    f, drawn = frames[0], np.empty((3, len(shapes)))
    places, values = pointer(np.uint64, overwritten.ctypes.data), pointer(np.float64, drawn.ctypes.data)
    gamma_block(f, places, pointer(np.float64, shapes.ctypes.data), values, len(shapes), signed(workspace.ctypes.data))
    for index in range(len(shapes)):
        f.stream, shape = streams[index], shapes[index]
        drawn[1, index] = random.gamma(f, shape)
        f.stream, d = streams[index], (shape + 1 if shape < 1 else shape) - 1 / 3
        while True:
            x = random.normal(f)
            v = 1 + 1 / math.sqrt(9 * d) * x
            if v > 0:
                v, u = v * v * v, random.uniform(f)
                if u < 1 - 0.0331 * (x * x) * (x * x) or math.log(u) < x * x / 2 + d * (1 - v + math.log(v)):
                    break
        drawn[2, index] = d * v * math.exp(-random.exponential(f) / shape) if shape < 1 else d * v
    return drawn


def test_blocks_and_quick_tests_change_no_gamma_number():
    rng, count = np.random.default_rng(0), 1_000_003
    shapes = np.concatenate([10 ** rng.uniform(-4, 17, count // 2), rng.choice([0.4, 1.0, 1.2, 2.5], count // 2 + 1)])
    streams, workspace = rng.integers(2**64, size=count, dtype=np.uint64), np.zeros(workspace_size(count))
    block, single, published = _gammas(np.zeros(1, FRAME), streams, shapes, streams.copy(), workspace)
    assert np.array_equal(block, published)
    assert np.array_equal(single, published)


@kernel
def _rough_logs(values):
    for index in range(len(values)):
        values[index] = rough_log(values[index])


def test_the_rough_logarithm_is_as_exact_as_the_blocks_assume():
    values = np.concatenate([np.linspace(0.5, 2, 100_001), np.geomspace(1e-60, 100, 100_001), [math.sqrt(0.5)]])
    logs = values.copy()
    _rough_logs(logs)
    assert np.abs(logs - np.log(values)).max() < 1e-9


@kernel
def _list_negative(values, count, places):
    return list_below(pointer(np.float64, values.ctypes.data), 0.0, count, pointer(np.int64, places.ctypes.data))


@pytest.mark.parametrize("mean", [-10, 0, 10])
def test_marks_find_the_right_entries_at_every_length(mean):
    values, places = np.random.default_rng(0).normal(mean, size=200), np.zeros(200, np.int64)
    for count in range(180):
        assert np.array_equal(places[: _list_negative(values, count, places)], np.flatnonzero(values[:count] < 0))
