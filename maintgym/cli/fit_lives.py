"""The flags of `maintgym fit` for lifetimes and ratings, and what it prints about them."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from maintgym.cli.output import print_notes, print_table

if TYPE_CHECKING:
    from maintgym.fitting.plain_result import PlainResult


def _flag(words: str, metavar: str) -> Any:
    return typer.Option(help=words, metavar=metavar, show_default=False, rich_help_panel="Lifetimes and ratings")


RecordsFlag = Annotated[str | None, _flag("readings, lifetimes or ratings. By default the table tells.", "KIND")]
RatingsFlag = Annotated[str | None, _flag("The ratings from the best to the worst: good,fair,poor or 9..0.", "LIST")]
StatusFlag = Annotated[str | None, _flag("The column that tells failures from suspensions.", "COLUMN")]
FailedFlag = Annotated[str | None, _flag("The statuses that mean a failure; the others are suspensions.", "LIST")]
EntryFlag = Annotated[str | None, _flag("The age or date from which a unit was watched.", "COLUMN|DATE")]
LastWorkingFlag = Annotated[
    str | None, _flag("The last age at which a unit worked, if it was found failed later.", "COLUMN|previous")
]
InstalledFlag = Annotated[str | None, _flag("When a unit was new, if the times are dates.", "COLUMN|DATE")]
AsOfFlag = Annotated[str | None, _flag("When the units without an end were known to work.", "DATE|AGE")]
QuantityFlag = Annotated[str | None, _flag("The number of units that a row stands for.", "COLUMN")]
FailuresFlag = Annotated[str | None, _flag("The number of failures in a row of a table of counts.", "COLUMN")]
SuspensionsFlag = Annotated[str | None, _flag("The number of suspensions in such a row.", "COLUMN")]
PopulationFlag = Annotated[str | None, _flag("The units in service at the start of such a table.", "NUMBER|COLUMN")]


def print_findings(result: "PlainResult", terms: dict[str, Any]) -> None:
    """Print what only lifetimes or only ratings have: the replacement age, or the moves between ratings."""
    from maintgym.fitting.checks import wording
    from maintgym.fitting.lifetimes.result import LifetimeResult
    from maintgym.fitting.ratings.result import RatingResult

    if isinstance(result, RatingResult):
        print()
        print_table(
            ["rating", "visits", "stayed", "one step", "further"],
            [
                [row.rating, f"{row.visits:,}"]
                + [f"{seen:,} ({predicted:,.0f})" for seen, predicted in (row.stayed, row.one_step, row.further)]
                for row in result.moves.rows
            ],
            title="Observed (and predicted) moves by the next visit",
        )
    if isinstance(result, LifetimeResult):
        rows = [
            [setting, f"{table.observed.lives:,}", f"{table.observed.failures:,}"]
            + [f"{wording.age(row.predicted)} ({wording.ages(*row.observed)})" for row in table.rows[:2]]
            for setting, table in result.by_condition.items()
        ]
        if rows:
            print()
            print_table(
                ["units with", "lives", "failed", "B10", "median"], rows, title="Predicted (and observed) lives"
            )
        replacement = result.replacement(**terms)
        print_notes("Replacement", (str(replacement), *replacement.warnings))
