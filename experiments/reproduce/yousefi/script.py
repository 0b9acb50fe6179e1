"""Yousefi (2021). Chapters 3 and 4, chapter 5 and chapter 6 each have a module beside this one."""

from collections.abc import Iterator

from experiments.reproduce.rows import Row, Table
from experiments.reproduce.yousefi import intervals, learning, thresholds

SOURCE = (
    "Nooshin Yousefi (2021), *Maintenance modeling for degrading systems with individually repairable "
    "components using optimization and reinforcement learning*, PhD dissertation, Rutgers University."
)
NOTES = """\
The models are well defined, but no published cost rate follows from the printed parameters and formulas. The gamma
parameter beta is read as a rate in chapters 3 to 5, as the printed density has it, and as a scale in the clustered
systems and in chapter 6. Eq. 4.15 prices one interval from a uniform starting wear; a *true* rate is what a running
system pays. A policy is written as its interval, then its thresholds. `SealedSeries` and `OpportunisticSeries` are the
printed systems with limits 10,000 times as large and beta as a scale, because as printed they last a few minutes. The
source never solves its chapter 6 systems exactly; `optimal` does, and most published actions are not its own.
Tables 6.15 and 6.16 stand here without their last state, which lies past a limit."""


def results(quick: bool) -> Iterator[Row | Table]:
    """The rows, in the dissertation's order."""
    for chapters in (thresholds, intervals, learning):
        yield from chapters.results(quick)
