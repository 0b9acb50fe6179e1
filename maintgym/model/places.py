"""Named sets of components: groups that share a set-up, and the sites between which a crew travels."""

from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from maintgym.model.base import Description, Name, NonNegative, check_unique, fold
from maintgym.model.by_condition import LIST, LIST_OR_SINGLE, SINGLE
from maintgym.model.numerics import Floats

MAX_GROUPS = 10_000
MAX_MEMBERS = 1_000_000
"""The most members of all groups together."""
MAX_SITES = 1000
MAX_TRAVEL_TIME = 1000

_Steps = Annotated[int, Field(strict=True, ge=0, le=MAX_TRAVEL_TIME)]
_Times = Annotated[Annotated[_Steps, SINGLE] | Annotated[tuple[tuple[_Steps, ...], ...], LIST], LIST_OR_SINGLE]
_Costs = Annotated[
    Annotated[NonNegative, SINGLE] | Annotated[tuple[tuple[NonNegative, ...], ...], LIST], LIST_OR_SINGLE
]


class Group(Description):
    """Components that share a set-up cost.

    Attributes:
        name: The name of the group.
        components: The names of its members. A counted entry's name stands for all its components.
        setup: Paid once in a step that treats any member.

    Examples:
        >>> import maintgym
        >>> from maintgym.model import Group
        >>> hall = Group(name="hall", components=["pump-a", "pump-b"], setup=30)
        >>> system = maintgym.load("TwoOfThree").replace(groups=[hall])
        >>> system.units_named(hall.components)
        (0, 1)
    """

    name: Name
    components: Annotated[tuple[Name, ...], Field(min_length=1)]
    setup: NonNegative


class Site(Description):
    """A place where the crew can be.

    Attributes:
        name: The name of the site.
        components: The names of the components that stand there. A port has none.
        cost: Paid per unit of time in the steps that the crew spends there.

    Examples:
        >>> from maintgym.model import Site, Travel
        >>> Travel(sites=[Site(name="port"), Site(name="field", components=["turbine"], cost=5)]).names
        ['port', 'field']
    """

    name: Name
    components: tuple[Name, ...] = ()
    cost: NonNegative = 0.0


class Travel(Description):
    """One crew that can work only at the site where it is. It starts at the first site.

    Attributes:
        sites: The sites. In a file, each is a table `site`.
        times: The steps that a trip takes: a number, or a matrix from each site (row) to each (column).
        cost: Paid when a trip starts: a number, or such a matrix.

    Examples:
        >>> from maintgym.model import Site, Travel
        >>> travel = Travel(sites=[Site(name="port"), Site(name="field", components=["turbine"])], times=2)
        >>> travel.trip_steps.tolist()
        [[0, 2], [2, 0]]
    """

    sites: tuple[Site, ...] = Field(alias="site", min_length=2, max_length=MAX_SITES)
    times: _Times = 1
    cost: _Costs = 0.0

    @model_validator(mode="after")
    def _fits_the_sites(self) -> Self:
        check_unique(self.names, "site")
        if "stay" in map(fold, self.names):
            raise ValueError("no site can be named 'stay', which is the option of not travelling")
        count = len(self.sites)
        for key, value in (("times", self.times), ("cost", self.cost)):
            if isinstance(value, tuple) and (len(value) != count or any(len(row) != count for row in value)):
                raise ValueError(f"'{key}' should be a number, or {count} rows of {count} entries, one per site")
        if np.count_nonzero(self.trip_steps) < count * (count - 1):
            raise ValueError("'times' should be at least 1 between any two sites")
        return self

    @property
    def names(self) -> list[str]:
        """The names of the sites."""
        return [site.name for site in self.sites]

    @property
    def trip_steps(self) -> NDArray[np.int64]:
        """The steps of a trip from each site (row) to each (column), with 0 on the diagonal."""
        return self._between_sites(self.times, np.int64)

    @property
    def trip_costs(self) -> Floats:
        """The cost of a trip from each site (row) to each (column), with 0 on the diagonal."""
        return self._between_sites(self.cost, np.float64)

    def _between_sites(self, value: Any, dtype: type) -> NDArray[Any]:
        matrix: NDArray[Any] = np.full((len(self.sites), len(self.sites)), value, dtype)
        np.fill_diagonal(matrix, 0)
        return matrix
