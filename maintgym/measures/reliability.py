"""The reliability of a system that is left alone: by simulation, beside its formula where one exists."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintgym import catalog
from maintgym.analysis import copulas
from maintgym.analysis.reliability import formulas
from maintgym.analysis.reliability.formulas import Curves, check_times, family_function
from maintgym.benchmark.agents import Progress
from maintgym.catalog import SystemLike
from maintgym.engine.frame import FRAME, advance
from maintgym.engine.jit import kernel, pointer, record
from maintgym.engine.simulator import Simulator
from maintgym.errors import UnsupportedError, check_count
from maintgym.files import PathLike
from maintgym.measures.histories import MAX_EPISODES, Estimate, batches
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats
from maintgym.text import plain

MEAN_STEPS = 2000
"""Lives are followed until they have taken this many steps on average."""


@dataclass(frozen=True, eq=False)
class Reliability:
    """The result of `maintgym.reliability`: the probability that a new system has not failed by each time.

    Attributes:
        system: The system.
        times: The times of the curves, in one dimension. Every curve has the same shape.
        simulated: The simulated probabilities with their standard errors. They are NaN beyond the time up to which the
            lives were followed.
        simulated_mean_life: The mean of the simulated lives. It is NaN unless every life was followed to its end.
        simulated_states: The probability of each named state, at those times at which a step ends.
        lives: The simulated lives, with the shape `(episodes,)`. One that was not followed to its end is infinite.
        formula: The same by formula, with the curves of parts and states. None where there is no formula.
        formula_mean_life: The mean life by formula, or None where there is no formula.
        note: Why there is no formula, or what it leaves out.
    """

    system: BaseSystem = field(repr=False)
    times: Floats = field(repr=False)
    simulated: Estimate = field(repr=False)
    simulated_mean_life: Estimate
    simulated_states: dict[str, Estimate] = field(repr=False)
    lives: Floats = field(repr=False)
    formula: Curves | None = field(repr=False)
    formula_mean_life: float | None
    note: str

    @property
    def reliability(self) -> Floats:
        """The curve by formula if there is one, else by simulation."""
        return self.formula.reliability if self.formula else self.simulated.value

    @property
    def mean_life(self) -> float:
        """The mean time to the first failure, by formula if there is one, else by simulation."""
        return self.simulated_mean_life.value if self.formula_mean_life is None else self.formula_mean_life

    @property
    def long_tail(self) -> bool:
        """Whether the longest 1% of the lives make up a quarter of their sum. The mean's error is then too small."""
        longest = np.sort(self.lives)[len(self.lives) - len(self.lives) // 100 :]
        return bool(longest.sum() > self.lives.sum() / 4)

    def life_quantile(self, share: float) -> float:
        """The time by which this share of the simulated systems had failed."""
        return float(np.quantile(self.lives, share, method="inverted_cdf"))

    def rank_copulas(self) -> list[tuple[copulas.CopulaFit, float]]:
        """For two parts in series: copulas fitted to their curves, best first, each with its largest error.

        The error is that of the copula as a stand-in for the system's reliability, at `times`.
        """
        parts = list(self.formula.parts.values()) if self.formula else []
        if len(parts) != 2 or np.any(self.reliability > np.minimum(*parts) + 1e-3):
            raise UnsupportedError(
                "copulas are fitted to the reliability formulas of exactly two parts in series, and "
                f"{self.system.name} does not have two such parts"
            )
        order = np.argsort(self.times)
        families = copulas.CONSTANT + (copulas.TIME_VARYING if len(order) >= 10 else ())
        first, second = np.clip(parts, 0.0, 1.0)[:, order]
        fits = copulas.rank_copulas(first, second, families)
        truth = np.where(np.isnan(self.simulated.value) | (not self.note), self.reliability, self.simulated.value)
        return [(fit, float(np.abs(fit.fitted - truth[order]).max())) for fit in fits]

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON data."""
        formula = self.formula and {
            "mean_life": self.formula_mean_life,
            **{key: getattr(self.formula, key) for key in ("reliability", "parts", "states")},
        }
        simulated = {
            "episodes": len(self.lives),
            "mean_life": self.simulated_mean_life.value,
            "mean_life_stderr": self.simulated_mean_life.stderr,
            "long_tail": self.long_tail,
            "b10_life": self.life_quantile(0.1),
            "median_life": self.life_quantile(0.5),
            "reliability": self.simulated.value,
            "stderr": self.simulated.stderr,
            "states": {name: probabilities.value for name, probabilities in self.simulated_states.items()},
        }
        keys = {key: getattr(self, key) for key in ("mean_life", "times", "reliability", "note")}
        return plain({"system": self.system.name, **keys, "formula": formula, "simulated": simulated})

    def plot(self, path: PathLike) -> None:
        """Write the curves as a .png, .svg or .pdf file."""
        from maintgym.measures.plots import plot_reliability

        plot_reliability(
            self.system,
            self.times,
            path,
            formula=self.formula,
            simulated=self.simulated,
            simulated_states=self.simulated_states,
            mean_life=self.mean_life,
        )


def reliability(
    system: SystemLike,
    times: ArrayLike | None = None,
    *,
    episodes: int = 20_000,
    seed: int = 0,
    progress: Progress | None = None,
) -> Reliability:
    """Compute the reliability curve and the mean life of a system that starts new and gets no maintenance.

    The lives are simulated, and the formula is evaluated too where the system has one. The horizon is ignored.

    Args:
        system: A catalogue name, the path of a system file, or a description. See `maintgym.load`.
        times: The times at which to give the reliability, in the system's unit of time. By default they are about 50
            round times that cover at least nine lives in ten.
        episodes: The number of simulated lives.
        seed: The seed of the simulation.
        progress: A function that is called with the share of the work that is done, from 0 to 1.

    Returns:
        The `Reliability`. Its `reliability` has the shape `(len(times),)`, and its `mean_life` is the mean time to the
            first failure.

    Raises:
        InputError: A time is negative or not finite.

    Examples:
        >>> import maintgym
        >>> result = maintgym.reliability("TwoOfThree", times=[5, 10, 15], episodes=200)
        >>> result.reliability.round(2)
        array([0.98, 0.37, 0.02])
        >>> round(result.mean_life, 1)
        9.4
    """
    system = catalog.load(system)
    episodes = check_count(episodes, "episodes", least=2, most=MAX_EPISODES)
    seed = check_count(seed, "seed", least=0)
    asked = None if times is None else check_times(times).ravel()
    unmaintained = family_function(system, "unmaintained")
    alone = unmaintained(system) if unmaintained else system
    found = [_lives(simulator) for simulator in _endless(alone, episodes, seed, progress)]
    lives = np.concatenate([lives for lives, _ in found])
    followed = min(time for _, time in found)
    grid = _round_times(alone, min(_bulk_end(lives), followed)) if asked is None else asked
    failed = np.searchsorted(np.sort(lives), grid * (1 + 1e-9), side="right")
    simulated = Estimate.of_share(np.where(grid <= followed, 1 - failed / episodes, np.nan), episodes)
    mean = Estimate.of_mean(lives) if math.isinf(followed) else Estimate(math.nan, math.nan)
    formula, formula_mean = None, None
    try:
        formula = formulas.curves(system, grid)
        formula_mean = formulas.mean_life(system)
        note = formula.note
    except UnsupportedError as error:
        note = str(error)
    states = _state_probabilities(alone, grid, episodes, seed)
    return Reliability(system, grid, simulated, mean, states, lives, formula, formula_mean, note)


def _endless(system: BaseSystem, episodes: int, seed: int, progress: Progress | None) -> Iterator[Simulator]:
    for simulator in batches(system, episodes, seed, progress):
        simulator.frames["horizon"] = np.inf
        yield simulator


def _idle(system: BaseSystem) -> NDArray[np.int64]:
    """Option 0 of every choice, and the interval that is nearest to the usual one."""
    action = np.zeros(len(system.layout.choices), np.int64)
    at = system.layout.choice("interval")
    if at >= 0:
        action[at] = np.abs(np.array(system.layout.choices[at].options, float) - system.interval).argmin()
    return action


@kernel
def _run_to_failure(frames: int, action: NDArray[np.int64], steps: int, lives: Floats) -> None:
    """Take the episodes whose life is not yet known some steps further."""
    for row in range(len(lives)):
        f = record(FRAME, frames, row)
        for _ in range(steps if lives[row] == math.inf else 0):
            for entry in range(len(action)):
                pointer(np.int64, f.action)[entry] = action[entry]
            start = f.time
            advance(f)
            if f.failures > 0 or f.uptime < f.duration:
                lives[row] = start + f.uptime
                break


def _lives(simulator: Simulator) -> tuple[Floats, float]:
    """The times of the first failures, and the time up to which all are known."""
    frames = simulator.frames
    lives = np.full(simulator.size, np.inf)
    # A small batch gets the steps of a larger one, or a single long life would use them up.
    budget = MEAN_STEPS * max(simulator.size, 2**12 // simulator.system.layout.size)
    action = _idle(simulator.system)
    while (running := np.isinf(lives)).any() and (left := budget - frames["step"].sum()) > 0:
        steps = 1 + min(left, budget // 20) // running.sum()  # In short calls, so that Ctrl-C works.
        _run_to_failure(simulator.address, action, steps, lives)
    return lives, float(frames["time"][running].min(initial=np.inf))


def _bulk_end(lives: Floats) -> float:
    """The time by which nearly all have failed, or less if a long tail would squeeze the rest into a corner."""
    most, nearly_all = np.quantile(lives, [0.9, 0.995], method="higher")
    return float(min(2.5 * most, nearly_all))


def _round_times(system: BaseSystem, end: float) -> Floats:
    """About 50 times from 0 to beyond `end`. Where there are states, steps end at these times."""
    stepwise = bool(_state_names(system))
    unit = system.interval if stepwise else 1.0
    rough = max((end or system.interval) / unit / 60, 1.0 if stepwise else 0.0)
    power = 10.0 ** math.floor(math.log10(rough))
    step = unit * power * next(factor for factor in (1, 2, 5, 10) if factor * power >= rough)
    return np.array([float(f"{step * count:.12g}") for count in range(math.ceil(end / step) + 2)])


def _states(system: BaseSystem, observations: Any) -> dict[str, Any]:
    states = family_function(system, "states")
    return states(system, observations) if states else {}


def _state_names(system: BaseSystem) -> list[str]:
    return list(_states(system, np.zeros((1, system.layout.size), np.float32)))


def _state_probabilities(system: BaseSystem, times: Floats, episodes: int, seed: int) -> dict[str, Estimate]:
    names = _state_names(system)
    if not names:
        return {}
    counts = np.zeros((len(names), len(times)))
    seen = np.zeros(len(times))
    idle = _idle(system)
    for simulator in _endless(system, episodes, seed, None):
        clock = simulator.frames["time"]
        observations = simulator.observations
        for _ in range(MEAN_STEPS):
            due = np.isclose(times, clock[0], rtol=1e-9, atol=0)
            if due.any() and np.ptp(clock) == 0:
                flags = _states(system, observations)
                counts[:, due] += np.array([[flags[name].sum()] for name in names])
                seen[due] += simulator.size
            if clock[0] >= times.max():
                break
            observations = simulator.step(np.tile(idle, (simulator.size, 1)))[0]
    shares = np.where(seen == episodes, counts / episodes, np.nan)
    return {name: Estimate.of_share(share, episodes) for name, share in zip(names, shares, strict=True)}
