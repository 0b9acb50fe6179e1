"""What each method of bounding returns."""

from typing import NamedTuple

from maintgym.benchmark import TrainedPolicy


class Bound(NamedTuple):
    """A cost that no policy gets below.

    Attributes:
        source: The easier problem that it comes from, in words.
        proven: False if it rests on a grid, whose estimated error was subtracted.
        policy: A policy for the real system, if the method gives one.
    """

    value: float
    source: str
    proven: bool
    policy: TrainedPolicy | None = None
