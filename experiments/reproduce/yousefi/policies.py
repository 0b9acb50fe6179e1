"""The actions that Yousefi (2021), chapter 6, publishes as optimal, and what each costs over the best one."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from experiments.reproduce.checks import check
from experiments.reproduce.rows import Row, Table
from maintgym.model import System


class Published(NamedTuple):
    """A table of the source. Where an action's number contradicts its tuple, the tuple is taken.

    Attributes:
        actions: For each state, a digit for each entry of the action.
        reference: How many of them are optimal.
    """

    number: str
    system: str
    states: tuple[tuple[int, ...], ...]
    actions: str
    reference: str = ""
    variant: str = ""


def _digits(text: str) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(map(int, word)) for word in text.split())


_STAGES = _digits("111 231 321 311 133 223 333 222 112 123 212 331 322 131")
# The source's thirteenth state, (25, 30, 30), is past a limit, and so is never seen.
_LEVELS = (
    (1, 1, 1), (5, 5, 10), (0, 10, 0), (0, 20, 0), (20, 0, 0), (0, 0, 20), (28, 10, 10), (10, 28, 10),
    (15, 15, 15), (20, 20, 15), (25, 25, 10), (23, 27, 25),
)  # fmt: skip
_MACHINE = (*_digits("000 110 220 310 500 550 540 722 740 730 820 930 940"), (10, 2, 0))

PUBLISHED = (
    Published("6.6", "StagedSeries", _STAGES, "000 220 210 200 022 212 222 111 001 012 101 220 211 020", "1"),
    Published("6.7", "StagedParallel", _STAGES, "000 010 100 100 011 101 111 000 000 001 100 110 200 010", "3"),
    Published("6.8", "StagedSeriesParallel", _STAGES, "000 200 200 200 011 101 211 100 000 011 101 200 201 010", "2"),
    Published("6.15", "WearSeries", _LEVELS, "000 001 000 000 200 004 401 031 102 202 421 434"),
    Published("6.16", "WearParallel", _LEVELS, "000 000 000 000 000 000 100 010 000 010 010 111"),
    Published("6.20", "Production", _MACHINE, "0 0 1 0 1 4 2 3 2 4 4 2 2 4", "7"),
)  # fmt: skip
EXPENSIVE_REPAIR = Published(
    "6.9",
    "StagedSeries",
    _digits("111 222 123 322 133 223 112"),
    "000 222 220 200 022 222 222",
    "",
    ", with a repair cost of 300",
)


def compare(table: Published, optimal: Any) -> Iterator[Row | Table]:
    """How many of a table's actions are optimal at the first step, and the table beside the optimal actions."""
    system, layout = optimal.system, optimal.system.layout
    ranges = [unit.failure_level for unit in system.units] if isinstance(system, System) else layout.levels[:3] - 1
    observations = np.zeros((len(table.states), layout.size))
    observations[:, :3], observations[:, layout["time_left"]] = np.divide(table.states, ranges), 1
    values = optimal.action_values(observations)
    published = np.array(_digits(table.actions))
    excess = values[np.arange(len(values)), layout.encode(published)] - values.min(axis=1)
    right = int((excess < 1e-6).sum())
    name = f"Table {table.number}, `{table.system}`{table.variant}"
    yield check(
        f"{name}: number of published actions that are optimal",
        right,
        table.reference,
        str(len(excess)),
        "reproduces" if right == len(excess) else "partly" if 2 * right >= len(excess) else "does not reproduce",
        (
            "The source learned these actions, and did not check them against an exact solution. Their mean extra "
            f"cost is {excess.mean():.1f}."
        ),
    )
    best = layout.decode(values.argmin(axis=1))
    options = ", ".join(f"{number} {option}" for number, option in enumerate(layout.choices[0].options))
    yield Table(
        name,
        (
            f"The actions are for the first step, with the source's discount of {system.discount}. Each digit is one "
            f"action: {options}."
        ),
        ("State", *(",".join(map(str, state)) for state in table.states)),
        (
            ("Published", *table.actions.split()),
            ("Optimal", *("".join(map(str, action)) for action in best)),
            ("Extra cost", *(f"{cost:.1f}" for cost in excess)),
        ),
    )
