"""The comparison of the solver with the simulator on one system."""

import warnings
from typing import NamedTuple

import numpy as np

import maintgym
from maintgym import UnpaidCostWarning
from maintgym.benchmark import ScoreWarning
from tests.systems import started, step


class Comparison(NamedTuple):
    """A simulated cost less the computed one, its standard error, and the solver's own estimate of its error."""

    difference: float
    stderr: float
    grid_error: float

    @property
    def agrees(self):
        return abs(self.difference) <= 4 * self.stderr + self.grid_error


def random_policy(system, seed):
    """Half of its entries are 0, and the others are drawn evenly, also where they are masked."""
    random, options = np.random.default_rng(seed), system.layout.options

    def policy(observations):
        shape = (len(observations), len(options))
        return random.integers(options, size=shape) * (random.random(shape) < 0.5)

    return policy


def compare(system, solution, decisions):
    """The optimal policy against the optimum, and a random one against the optimum plus its regret."""
    episodes = decisions // (9 if system.terminates else 60)
    optimum, error = solution.info["optimum"], solution.info["optimum_error"] + 1e-5 * solution.info["optimum"]
    best = maintgym.evaluate(system, solution, episodes)
    other = maintgym.evaluate(system, random_policy(system, 0), episodes, regret=solution)
    return (
        Comparison(best.cost - optimum, best.stderr, error),
        Comparison(
            other.cost - optimum - other.regret.value, float(np.hypot(other.stderr, other.regret.stderr)), error
        ),
    )


def misjudged_requests(system, solution, size=300):
    """How often the solver and the simulator differ on whether a random request is carried out as asked."""
    simulator, policy, wrong = started(system, size), random_policy(system, 1), 0
    observations = simulator.observe()
    entries = [entry for entry in range(len(system.layout.choices)) if entry != system.layout.choice("order")]
    for number in range(1 if system.intervals else 4):
        asked, time = policy(observations), np.full(size, number * system.interval)
        before = observations.copy()
        observations, _ = step(simulator, asked)
        done = simulator.actions.copy()
        if (entry := system.layout.choice("travel")) >= 0:  # A trip to the crew's own site counts as staying.
            site = np.rint(before[:, system.layout.start("site")] * (len(system.travel.sites) - 1))
            asked[asked[:, entry] == site + 1, entry] = 0
        is_finite = np.isfinite(solution.cost_to_go(before, time, asked))
        wrong += np.count_nonzero(is_finite != (asked == done)[:, entries].all(axis=1))
        wrong += np.count_nonzero(~np.isfinite(solution.cost_to_go(before, time, done)))
    return wrong


def check(system, decisions, **settings):
    """The solution, both comparisons, and the number of misjudged requests."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnpaidCostWarning)  # Some combinations make a cost pointless.
        warnings.simplefilter("ignore", ScoreWarning)  # The comparisons ask the same questions.
        solution = maintgym.train(system, "optimal", **settings)
        return solution, compare(system, solution, decisions), misjudged_requests(system, solution)
