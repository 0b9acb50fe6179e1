"""The verdict on a fitted model, from its life table and its back-test."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from maintgym.fitting.checks import wording
from maintgym.fitting.checks.back_test import FEWEST_READINGS, BackTest
from maintgym.fitting.checks.life_table import LifeTable

FAILED = "THE MODEL FAILS ITS CHECKS."

_FEWEST_FAILURES = 3


@dataclass(frozen=True)
class Checks:
    """How well a fitted model agrees with the records.

    Attributes:
        passed: False if the records contradict the model. None if they are too few to tell.
        verdict: The same in words, with the reasons.
        lives: B10, the median and B90, predicted and observed.
        back_test: The one-step risk, tested on units that were left out. Only wear has one.
    """

    passed: bool | None
    verdict: str
    lives: LifeTable | None
    back_test: BackTest | None = None

    def to_dict(self) -> dict[str, Any]:
        """The checks as plain data."""
        return {
            "passed": self.passed,
            "verdict": self.verdict,
            "lives": self.lives and self.lives.to_dict(),
            "back_test": self.back_test and self.back_test.to_dict(),
        }


def judge(lives: LifeTable, remedy: str = "", back_test: BackTest | None = None, lacks: Sequence[str] = ()) -> Checks:
    """The verdict. `remedy` says what to try if the model fails, and `lacks` what it is known to leave out."""
    problems = [*(back_test.problems if back_test else ()), *filter(None, [lives.problem])] or list(lacks)
    failures = wording.count(lives.observed.failures, "failure")
    enough = lives.observed.failures >= _FEWEST_FAILURES
    passed: bool | None
    if problems:
        passed = False
        words = " ".join([FAILED, *problems, "Do not act on its lives or risks.", remedy]).strip()
    elif back_test and back_test.readings >= FEWEST_READINGS:
        predicted = f"{back_test.readings:,} readings of {back_test.left_out}"
        if back_test.reach < 1:
            passed = True
            words = f"The model passes its checks as far as the records go: it predicts {predicted}."
        else:
            ages = f", and the ages of {failures}" if enough else ""
            passed = True
            words = f"The model passes its checks: it predicts {predicted}{ages}."
    elif enough:
        passed = True
        words = f"The model passes its check: its lives agree with the {failures} observed."
    else:
        held = f"{wording.count(back_test.readings, 'increment')} and " if back_test else ""
        passed = None
        words = f"The records are too few to check the model: they hold {held}{failures}."
    return Checks(passed, words, lives, back_test)
