"""Yousefi (2021). Chapters 3 and 4, chapter 5 and chapter 6 each have a module beside this one."""

from collections.abc import Iterator

from experiments.reproduce.rows import Row, Table
from experiments.reproduce.yousefi import intervals, learning, thresholds

SOURCE = (
    "Nooshin Yousefi (2021), *Maintenance modeling for degrading systems with individually repairable "
    "components using optimization and reinforcement learning*, PhD dissertation, Rutgers University."
)
NOTES = """\
The source's models are well defined, but none of its published cost rates follows from the printed parameters and
formulas.

**Chapters 3 to 5.** A policy is written as its inspection interval, followed by its thresholds of wear. A
*time-based* policy replaces at every inspection, and a *whole-system* policy replaces all components together. The
*greedy rule* always chooses the next interval that has the least cost rate of its own. The source's Eq. 4.15 gives
the cost rate of a single interval, and assumes that the wear at its start is uniformly distributed. The *true rate*
is what a running system pays in the long run. We simulate it, or compute it from the stationary distribution of the
wear.

**The parameter beta.** We read this parameter of the gamma distribution as a rate in chapters 3 to 5, as the printed
density does. We read it as a scale in the clustered systems and in chapter 6. With the printed parameters, two
systems would last only a few minutes. So `SealedSeries` and `OpportunisticSeries` have failure limits that are
10,000 times as large as the printed ones, and beta as a scale.

**Chapter 6.** The source never solves these systems exactly. Our agent `optimal` does, and most of the published
actions differ from the optimal ones. The *extra cost* of an action is how much more it costs than the optimal action
in the same state. We leave out the last state of Tables 6.15 and 6.16, because its wear is past a failure limit."""


def results(quick: bool) -> Iterator[Row | Table]:
    """The rows, in the dissertation's order."""
    for chapters in (thresholds, intervals, learning):
        yield from chapters.results(quick)
