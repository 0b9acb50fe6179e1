"""The five availability measures of Caballé (2017), for a system under any policy."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from maintgym import catalog
from maintgym.analysis.reliability.formulas import check_times
from maintgym.benchmark.adapters import as_actor, seeded_for_actions, warn_about
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.decentralised import PolicyLike
from maintgym.catalog import SystemLike
from maintgym.engine.window import slowness
from maintgym.envs.training import scoring_seed
from maintgym.errors import InputError, check_count
from maintgym.files import PathLike
from maintgym.measures.histories import MAX_EPISODES, Estimate, Outages, batches, record_outages
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats
from maintgym.text import plain

MAX_WORK = 10**9
"""The most episodes times intervals."""

# Sums of steps miss a round time by rounding.
_SLACK = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Availability:
    """The result of `maintgym.availability`: a record of when each simulated system was down.

    Each measure takes times as numbers, or as arrays that broadcast, and returns an `Estimate` of that shape. A system
    that is repaired at a time is up at that time. Where the life is random, a measure counts the systems that are still
    in service. A time beyond `until` raises an `InputError`.

    Attributes:
        system: The system that was simulated.
        until: The time up to which it was simulated, from new.
        outages: The start and the end of each outage, with the number of its episode.
    """

    system: BaseSystem = field(repr=False)
    until: float
    outages: Outages = field(repr=False)

    def point(self, time: ArrayLike) -> Estimate:
        """The probability of being up at a time. It is NaN unless `system.measures_availability`."""
        return self._if_measurable(self._up_in(time, 0.0))

    def joint(self, first: ArrayLike, second: ArrayLike) -> Estimate:
        """The probability of being up at both of two times. It is NaN unless `system.measures_availability`."""
        return self._if_measurable(self._up_in(first, 0.0, second, 0.0))

    def reliability(self, time: ArrayLike) -> Estimate:
        """The probability of no failure up to a time. Preventive work is no failure, even if it takes time."""
        return self._up_in(0.0, time, only_failures=True)

    def interval(self, start: ArrayLike, length: ArrayLike) -> Estimate:
        """The probability of being up throughout a span."""
        return self._up_in(start, length)

    def joint_interval(
        self, first: ArrayLike, first_length: ArrayLike, second: ArrayLike, second_length: ArrayLike
    ) -> Estimate:
        """The probability of being up throughout both of two spans."""
        return self._up_in(first, first_length, second, second_length)

    def _if_measurable(self, estimate: Estimate) -> Estimate:
        """Where failures take no time, only the measures over a span can see them."""
        return estimate if self.system.measures_availability else Estimate(*(part * np.nan for part in estimate))

    def _up_in(self, *starts_and_lengths: ArrayLike, only_failures: bool = False) -> Estimate:
        arrays = [check_times(values) for values in starts_and_lengths]
        try:
            spans = np.stack(np.broadcast_arrays(*arrays), axis=-1)
        except ValueError:
            raise InputError(
                f"the times have the shapes {[a.shape for a in arrays]}, which do not broadcast together"
            ) from None
        starts = spans[..., ::2]
        stops = spans[..., ::2] + spans[..., 1::2]
        if stops.max() > self.until * _SLACK:
            raise InputError(
                f"time {stops.max():g} is beyond the end of the simulation, {self.until:g}: simulate again with a "
                "larger `until`"
            )
        log = self.outages
        down_from = log.failures if only_failures else log.starts
        up = np.empty(spans.shape[:-1])
        counts = np.empty(spans.shape[:-1])
        for at in np.ndindex(up.shape):
            counted = log.ends * _SLACK >= stops[at].max()
            counts[at] = counted.sum()
            for start, stop in zip(starts[at], stops[at], strict=True):
                counted[log.episodes[(down_from <= stop * _SLACK) & (log.stops > start * _SLACK)]] = False
            up[at] = counted.sum()
        counts[counts == 0] = np.nan
        return Estimate.of_share((up / counts)[()], counts[()])

    def curves(self, times: ArrayLike | None = None, window: float | None = None) -> dict[str, Any]:
        """All five measures against time t, as `Estimate`s that are NaN where they reach beyond `until`.

        With a window w, by default a tenth of the time: `interval` is for [t, t + w], `joint` for t and t + w,
        and `joint_interval` for [t, t + w] and [t + 2 w, t + 3 w].
        """
        grid = np.linspace(0, self.until, 101) if times is None else check_times(times).ravel()
        width = self.until / 10 if window is None else float(check_times(window, "the window"))

        def within(windows: int, measure: Any) -> Estimate:
            fits = grid + windows * width <= self.until * _SLACK
            figures = np.full((2, len(grid)), np.nan)
            if fits.any():
                figures[:, fits] = measure(grid[fits])
            return Estimate(*figures)

        return {
            "times": grid,
            "window": width,
            "point": within(0, self.point),
            "joint": within(1, lambda t: self.joint(t, t + width)),
            "reliability": within(0, self.reliability),
            "interval": within(1, lambda t: self.interval(t, width)),
            "joint_interval": within(3, lambda t: self.joint_interval(t, width, t + 2 * width, width)),
        }

    def to_dict(self, times: ArrayLike | None = None, window: float | None = None) -> dict[str, Any]:
        """`curves` as JSON data."""
        curves = {k: v._asdict() if isinstance(v, Estimate) else v for k, v in self.curves(times, window).items()}
        reason = self.system.why_no_availability()
        note = reason and f"Availability at a time cannot be measured: {reason}."
        return plain({"system": self.system.name, "episodes": len(self.outages.ends), **curves, "note": note})

    def plot(self, path: PathLike, times: Floats | None = None, window: float | None = None) -> None:
        """Plot the five `curves`.

        Args:
            path: The file to write. Its suffix, `.png`, `.svg` or `.pdf`, sets the format.
            times: The times to plot. By default there are 101, from 0 to `until`.
            window: The length w of the spans, as in `curves`.
        """
        from maintgym.measures.plots import plot_availability

        plot_availability(self.system.name, self.curves(times, window), path)


def _usual_span(system: BaseSystem) -> float:
    """20 intervals, or about one and a half lives where a life takes many steps."""
    steps = slowness(system)
    return system.interval * (20 if steps == 1 else 40 * steps)


def availability(
    system: SystemLike,
    policy: PolicyLike,
    until: float | None = None,
    *,
    episodes: int = 20_000,
    seed: int = 0,
    deterministic: bool | None = None,
    allow_changed_system: bool = False,
    progress: Progress | None = None,
) -> Availability:
    """Simulate a policy, and record when the system was down.

    The scenarios are those that `evaluate` uses for the same seed.

    Args:
        system: A catalogue name, the path of a system file, or a description. See `maintgym.load`.
        policy: Any policy that `evaluate` takes.
        until: The time up to which to simulate. By default it is the horizon, or the mean of a random life. Without
            either it is 20 intervals, or more if the system lives long.
        episodes: The number of scenarios.
        seed: The seed of the scenarios.
        deterministic: False samples a model's actions, and True takes the most likely ones, as in `evaluate`.
        allow_changed_system: Accept a policy that was made for another system with the same observations and actions.
        progress: A function that is called with the share of the work that is done, from 0 to 1.

    Returns:
        The `Availability`. Its methods `point`, `joint`, `reliability`, `interval` and `joint_interval` give the five
            measures at any times up to `until`.

    Raises:
        InputError: The policy does not fit the system, `until` is beyond the horizon, or the simulation would take more
            than a billion steps.

    Examples:
        >>> import maintgym
        >>> record = maintgym.availability("TwoOfThree", lambda seen: 2 * (seen[:, :3] > 0.9), episodes=500)
        >>> record.reliability([10, 50]).value.round(2)
        array([0.94, 0.63])
    """
    system = catalog.load(system)
    actor = as_actor(system, policy, deterministic=deterministic, allow_changed_system=allow_changed_system)
    episodes = check_count(episodes, "episodes", least=2, most=MAX_EPISODES)
    seed = scoring_seed(check_count(seed, "seed", least=0))
    usual = system.episode_time if system.terminates else _usual_span(system)
    end = usual if until is None else float(check_times(until, "until"))
    if system.horizon and end > system.horizon:
        raise InputError(f"time {end:g} is beyond the horizon of {system.name}, {system.horizon:g}")
    if max(episodes, 1000) * end / system.interval > MAX_WORK:
        raise InputError(
            f"{episodes:,} episodes up to time {end:g} would take more than the limit of {MAX_WORK:,} steps: use fewer "
            "episodes or an earlier time"
        )
    logs = []
    with seeded_for_actions(seed):
        for simulator in batches(system, episodes, seed, progress, actor.batch_size):
            first = int(simulator.frames["episode"][0])
            logs.append(record_outages(simulator, actor.start(seed, range(first, first + simulator.size)), end))
    warn_about(actor, seed)
    return Availability(system, end, Outages(*map(np.concatenate, zip(*logs, strict=True))))
