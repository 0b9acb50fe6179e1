"""The verdict on a fitted model, from its life table and its back-test."""

from dataclasses import dataclass
from typing import Any

from maintgym.fitting.checks import wording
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
    back_test: None = None

    def to_dict(self) -> dict[str, Any]:
        """The checks as plain data."""
        return {
            "passed": self.passed,
            "verdict": self.verdict,
            "lives": self.lives and self.lives.to_dict(),
            "back_test": None,
        }


def judge(lives: LifeTable, remedy: str = "") -> Checks:
    """The verdict from a life table alone. `remedy` says what to try if the model fails."""
    if lives.problem:
        return Checks(False, f"{FAILED} {lives.problem} Do not act on its lives or risks. {remedy}".strip(), lives)
    failures = wording.count(lives.observed.failures, "failure")
    if lives.observed.failures < _FEWEST_FAILURES:
        return Checks(None, f"The records are too few to check the model: they hold {failures}.", lives)
    return Checks(True, f"The model passes its check: its lives agree with the {failures} observed.", lives)
