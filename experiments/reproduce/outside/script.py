"""Reference problems from other authors: the k-out-of-n problems of imprl, and Tijms' example."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import maintgym
from experiments.reproduce.checks import simulated
from experiments.reproduce.rows import Figure, Row
from maintgym.benchmark.protocols import HasActionValues
from maintgym.model import System

SOURCE = (
    "The imprl suite of Bhustali, Morato, Papakonstantinou and Andriotis (arXiv 2603.11884); and Tijms "
    "(2003), A First Course in Stochastic Models"
)
NOTES = """\
In the k-out-of-n problems of imprl, at least k of n components must work. Their figures are costs, summed over 20
steps with a discount of 0.8. The heuristic (T, m, h) inspects every T steps the m components that are most likely to
have failed. It replaces a component whose reading in the previous step was at least h.

The problems with two components take the first two of the four, and have no set-up cost. They are not in the
catalogue. A *fully observed optimum* is the least cost over an infinite horizon if the state is always known. These
optima are not published, and their references come from a separate value iteration."""


class Problem(NamedTuple):
    """At least `need` of `parts` must work. `margin` is the published 95% half-width of the heuristic's cost."""

    parts: int
    need: int
    do_nothing: str
    heuristic: str
    margin: float
    rule: tuple[int, int, int]
    fully_observed: str

    @property
    def system(self) -> System:
        four = maintgym.load(f"Hidden{['One', 'Two', 'Three', 'Four'][self.need - 1]}OfFour")
        assert isinstance(four, System)
        if self.parts == 4:
            return four
        return four.replace(components=four.components[:2], costs={"found_down": 3 * (50 + 30)})


PROBLEMS = (
    Problem(4, 1, "222.23", "70.19", 0.07, (3, 1, 1), "21.4379"),
    Problem(4, 2, "640.79", "159.32", 0.31, (1, 2, 2), "71.4551"),
    Problem(4, 3, "1231.83", "358.51", 1.07, (1, 4, 2), "187.4372"),
    Problem(4, 4, "2039.27", "913.03", 1.67, (1, 4, 1), "387.5438"),
    Problem(2, 1, "156.60", "56.19", 0.13, (1, 1, 2), "28.4323"),
    Problem(2, 2, "487.12", "218.99", 0.49, (1, 2, 1), "115.0381"),
)


def _k_out_of_n(problem: Problem, episodes: int) -> Iterator[Row]:
    system = problem.system
    label = f"{problem.need} out of {problem.parts}"
    idle = maintgym.train(system, "periodic-inspection", tune=False, parameters={"inspect_every": "never"})
    cost = simulated(system, idle, episodes)
    yield Row(f"{label}, doing nothing", cost, Figure.printed(problem.do_nothing), verdict="reproduces")

    given = dict(zip(("inspect_every", "inspect_count", "replace_from"), problem.rule, strict=True))
    heuristic = maintgym.train(system, "periodic-inspection", tune=False, parameters=given)
    cost = simulated(system, heuristic, episodes)
    published = Figure.printed(problem.heuristic, problem.margin / 1.96)
    yield Row(f"{label}, heuristic (T, m, h) = {problem.rule}", cost, published, verdict="reproduces")

    in_sight = [part.replace(inspection=None) for part in system.components]
    solved = maintgym.train(system.replace(inspection=None, components=in_sight, horizon=None), "optimal")
    optimum = Figure(solved.info["optimum"])
    yield Row(f"{label}, fully observed optimum", optimum, reference=Figure.printed(problem.fully_observed))


def _tijms() -> Iterator[Row]:
    system = maintgym.load("Tijms")
    optimum = Figure(maintgym.train(system, "optimal").info["optimum"], decimals=10)
    yield Row(
        "`Tijms`: least cost per step, which is 95/219", optimum, Figure.printed("0.4337899543"), verdict="reproduces"
    )
    solved = maintgym.train(system.replace(discount=0.9), "optimal")
    assert isinstance(solved, HasActionValues)
    values = solved.action_values(np.linspace(0, 1, 6, dtype=np.float32)[:, None]).min(axis=1)
    total = Figure(float(values.sum()), decimals=8)
    yield Row(
        "`Tijms`: sum of the optimal values of the six states, with a discount of 0.9",
        total,
        Figure.printed("37.9487123707"),
        verdict="reproduces",
    )


def results(quick: bool) -> Iterator[Row]:
    """The rows of the reproduction page."""
    for problem in PROBLEMS:
        yield from _k_out_of_n(problem, 10_000 if quick else 200_000)
    yield from _tijms()
