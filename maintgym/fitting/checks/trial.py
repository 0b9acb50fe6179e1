"""What the back-test asks: which readings are predicted, for how far ahead, and what became of each unit."""

from dataclasses import dataclass

import numpy as np

from maintgym.fitting.checks.left_out import Sample
from maintgym.fitting.increments import Increments
from maintgym.records.ends import Flags, at_limit
from maintgym.records.lives import Lives


@dataclass(frozen=True)
class Trial:
    """What a back-test asks of any model: the readings to predict, and what became of the units.

    Attributes:
        limit: The wear from which a reading shows a failure.
        asked: Flags the increments at whose start a risk is stated, and `failed` those after which the unit failed.
    """

    sample: Sample
    limit: float
    reach: float
    ahead: float | None
    asked: Flags
    failed: Flags


def shown_limit(lives: Lives, data: Increments) -> float:
    """The wear from which a gauge that rounds shows a failure."""
    limit = lives.gauge.limit
    half = lives.rounding / 2
    failed = lives.wear[at_limit(lives.wear, limit)]
    return limit if data.at_levels or not len(failed) else min(float(failed.min()) - half, limit + half)


def plan_trial(lives: Lives, data: Increments, size: int) -> Trial:
    """The trial on about `size` of the increments."""
    sample = Sample.of(data, size)
    limit = lives.gauge.limit
    tested = sample.data
    ahead = _horizon(data)
    crosses = at_limit(data.wear + data.increment, limit) & ~at_limit(data.wear, limit)
    share = (limit - data.wear[crosses]) / data.increment[crosses]
    failure = np.full(len(data.starts), np.inf)
    np.minimum.at(failure, data.life[crosses], data.since[crosses] + share * data.duration[crosses])
    failure = failure[sample.life]
    until = tested.until if ahead is None else tested.since + ahead
    failed = failure <= until * (1 + 1e-9)
    asked = (tested.since < failure) & ~at_limit(tested.wear, limit)
    if ahead is not None:  # The periods may not overlap much, and each one's outcome must be known.
        period = np.floor(tested.since / ahead + 1e-9)
        last_age = np.maximum.reduceat(data.until, data.starts)[sample.life]
        asked &= tested.opens | (period != np.roll(period, 1))
        asked &= np.isfinite(failure) | ((until <= last_age) & (not data.at_levels))
    else:
        asked &= sample.single
    reach = 1.0 if crosses.any() else min(float(np.max(data.wear + data.increment)) / limit, 1.0)
    return Trial(sample, shown_limit(lives, data), reach, ahead, asked, failed)


def _horizon(data: Increments) -> float | None:
    """The time for which risks are stated, unless it is that until the next reading.

    Where units are read as they reach fixed levels, the time of the next reading would give the outcome away. Where
    they are read very often, nobody decides at every reading, so the time is a twentieth of a life, or ten readings.
    """
    last = np.append(data.starts[1:], len(data)) - 1
    steps = int(np.clip(np.median(last - data.starts + 1) // 20, 1, 10))
    if data.at_levels:
        return max(float(np.median(data.duration[last])), steps * float(np.median(data.duration)))
    if steps == 1 or data.shocks.any():
        return None
    lag = steps // 2
    falls = (data.wear[lag:] < data.wear[:-lag])[data.life[lag:] == data.life[:-lag]]
    # With much noise, one of several readings crosses the limit long before the last of them would.
    return steps * float(np.median(data.duration)) if falls.mean() < 0.02 else None
