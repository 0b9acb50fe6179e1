"""What the user says about the columns, and the readings that are found in them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.model.numerics import Floats
from maintgym.records.ledger import Ledger, Rows
from maintgym.records.table import choose

Names = str | Sequence[str]
"""One column, or several: in a list, or with commas between them."""

Factors = dict[str, NDArray[Any]]
"""Columns by name: numbers with NaN for a gap, or labels (an array of objects) with "" for a gap."""


@dataclass(frozen=True)
class Columns:
    """The columns that the user names, and the table's layout.

    Attributes:
        worst: Whether the worst of a unit's readings at one time counts, or their mean. By default the data tell.
    """

    unit: Names | None = None
    time: Names | None = None
    reading: Names | None = None
    shocks: str | None = None
    replaced: str | None = None
    layout: str | None = None
    position: str | None = None
    worst: bool | None = None
    group: Names | None = None
    covariate: Names | None = None

    def __post_init__(self) -> None:
        choose("layout", self.layout, ("long", "wide", "time-per-unit", "pairs"))
        if isinstance(self.worst, str):
            raise InputError(
                f"`worst` should be True or False, not {self.worst!r:.60}: to name the column of positions, use "
                "position=..."
            )

    def denies(self, role: str) -> bool:
        """Whether the user says that no column has this role."""
        name = getattr(self, role)
        return isinstance(name, str) and name.casefold() == "none"


@dataclass(frozen=True)
class Readings:
    """One entry per reading, in the file's order. A missing time or value is NaN.

    Attributes:
        unit: An index into `unit_names`.
        dated: Whether the times are a calendar's. Then `time_name` is their unit, such as "days".
        failed: Flags the entries that have the word "failed" in place of a value.
        position: A code for the place on the unit at which each reading was taken.
        covariates: The columns of `--group` and `--covariate`, and `spare` those that have no role.
        unit_flag: What `--unit` would be given to name the units as they are named now.
        guessed_marks: The column that `replaced` comes from, if the user did not name it.
    """

    source: str
    unit: NDArray[np.int64]
    unit_names: list[str]
    time: Floats
    value: Floats
    row: Rows
    dated: bool
    time_name: str
    value_name: str
    ledger: Ledger
    failed: NDArray[np.bool_]
    shocks: Floats | None = None
    replaced: NDArray[np.bool_] | None = None
    position: NDArray[np.int64] | None = None
    worst: bool | None = None
    covariates: Factors = field(default_factory=dict)
    spare: Factors = field(default_factory=dict)
    unit_flag: str = ""
    guessed_marks: str | None = None

    @property
    def notes(self) -> list[str]:
        """What was assumed so far."""
        return self.ledger.notes
