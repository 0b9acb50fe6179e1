"""The flags of `maintgym fit` for lifetimes and ratings, and what it prints about them."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from maintgym.cli.output import print_notes, print_table

if TYPE_CHECKING:
    from maintgym.fitting.plain_result import PlainResult


def _flag(words: str, metavar: str) -> Any:
    return typer.Option(help=words, metavar=metavar, show_default=False, rich_help_panel="Lifetimes and ratings")


RecordsFlag = Annotated[
    str | None, _flag("What the table holds: readings, lifetimes or ratings. By default this is detected.", "KIND")
]
RatingsFlag = Annotated[str | None, _flag("The ratings from the best to the worst: good,fair,poor or 9..0.", "LIST")]
StatusFlag = Annotated[
    str | None,
    _flag(
        "The column that says whether a unit failed, or still worked when it was last seen (a suspension).", "COLUMN"
    ),
]
FailedFlag = Annotated[str | None, _flag("The statuses that mean a failure; the others are suspensions.", "LIST")]
EntryFlag = Annotated[
    str | None, _flag("The age or date from which a unit was observed (left truncation).", "COLUMN|DATE")
]
LastWorkingFlag = Annotated[
    str | None, _flag("The last age at which a unit worked, if it was found failed later.", "COLUMN|previous")
]
InstalledFlag = Annotated[
    str | None, _flag("The date on which a unit was installed, if the times are dates and not ages.", "COLUMN|DATE")
]
AsOfFlag = Annotated[
    str | None, _flag("The date or age at which the units that have not failed were last known to work.", "DATE|AGE")
]
QuantityFlag = Annotated[str | None, _flag("The column with the number of units that each row stands for.", "COLUMN")]
FailuresFlag = Annotated[str | None, _flag("In a table of counts, the column with the number of failures.", "COLUMN")]
SuspensionsFlag = Annotated[
    str | None, _flag("In a table of counts, the column with the number of suspensions.", "COLUMN")
]
PopulationFlag = Annotated[
    str | None, _flag("In a table of counts, the number of units in service at the start.", "NUMBER|COLUMN")
]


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
