"""Printing the checks of a fit."""

import textwrap
from typing import TYPE_CHECKING

from maintgym.cli.output import print_table
from maintgym.text import printable

if TYPE_CHECKING:
    from maintgym.fitting.checks.verdict import Checks


def _paragraph(words: str) -> str:
    return textwrap.fill(printable(words), 100, break_on_hyphens=False)


def print_failure(checks: "Checks | None") -> None:
    """Print the verdict if the model failed. It comes before all other output."""
    if checks and checks.passed is False:
        print(_paragraph(checks.verdict), end="\n\n")


def print_checks(checks: "Checks | None") -> None:
    """Print the tables of the checks, and the verdict unless `print_failure` has done so."""
    from maintgym.fitting.checks import wording

    if checks is None:
        return
    if lives := checks.lives:
        counted = f"{wording.count(lives.observed.lives, 'life', 'lives')}, {lives.observed.failures:,} failed"
        print()
        print_table(
            ["life", "predicted", "observed"],
            [[row.name, wording.age(row.predicted), wording.ages(*row.observed)] for row in lives.rows],
            title=f"Predicted and observed lives ({counted})",
            caption=lives.note,
        )
    if checks.passed is not False:
        print("\n" + _paragraph(checks.verdict))
