"""Printing the checks of a fit, and what `--auto` chose from."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from maintgym.cli.output import paragraph, print_table

if TYPE_CHECKING:
    from maintgym.fitting.checks.auto import Variant
    from maintgym.fitting.checks.back_test import BackTest
    from maintgym.fitting.checks.verdict import Checks


def print_failure(checks: "Checks | None") -> None:
    """Print the verdict if the model failed. It comes before all other output."""
    if checks and checks.passed is False:
        print(paragraph(checks.verdict), end="\n\n")


def print_variants(variants: Sequence["Variant"]) -> None:
    """Print the finalists of `--auto`, if it ran."""
    if not variants:
        return
    outcomes = {True: "passed", False: "failed", None: "too few records"}
    print_table(
        ["finalist", "parameters", "score behind the best", "checks"],
        [[one.model, one.model.size, f"{one.behind:.1f}", outcomes[one.passed]] for one in variants if one.finalist],
        title=f"Of {len(variants)} variants, --auto chose {variants[0].model}",
        caption="It takes the simplest that passes the checks and predicts left-out units about as well as any.",
        left=(0, 3),
    )
    print()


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
    if checks.back_test:
        _print_back_test(checks.back_test)
    if checks.passed is not False:
        print("\n" + paragraph(checks.verdict))


def _print_back_test(test: "BackTest") -> None:
    from maintgym.fitting.checks import wording

    period = "by the next reading" if test.ahead is None else f"within {wording.age(test.ahead)}"
    print()
    print_table(
        ["stated risk", "times", "failures expected", "observed"],
        [
            [f"{row.low:.0%} to {row.high:.0%}", f"{row.predictions:,}", wording.amount(row.expected), row.observed]
            for row in test.risks
        ],
        title=f"Back-test on {test.left_out}: the risk of failing {period}",
    )
    near = int(test.near.sum())
    print(
        f"{test.place}, {test.above:,} of {wording.count(near, 'increment')} passed the predicted 95% bound "
        f"({wording.amount(0.05 * near)} expected)."
    )
