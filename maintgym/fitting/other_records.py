"""The way from `maintgym.fit` to the fits of lifetimes and of ratings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from maintgym.errors import InputError
from maintgym.fitting.conditions import split_forms
from maintgym.fitting.lifetimes.laws import LAWS
from maintgym.fitting.lifetimes.ranking import fit_lifetimes
from maintgym.fitting.plain_result import PlainResult
from maintgym.fitting.ratings.ranking import fit_ratings
from maintgym.model.base import fold
from maintgym.model.life import Life
from maintgym.model.ratings import rating_key
from maintgym.records import cells
from maintgym.records.kinds import Request, find_kind
from maintgym.records.lifetime_columns import LifeColumns
from maintgym.records.lifetimes import Lifetimes, find_lifetimes
from maintgym.records.ratings import Ratings, find_ratings
from maintgym.records.readings import Columns
from maintgym.records.table import Table

_CHAIN = "markov"

_ONLY_FOR_READINGS = (
    "power",
    "unit_effect",
    "noise",
    "curve",
    "random_start",
    "shock_counts",
    "after_failure",
    "shocks",
)
_NOT_FOR_LIFETIMES = ("start", "origin", "reading", "replaced", "position", "worst", "layout")


@dataclass(frozen=True)
class OtherRecords:
    """What the arguments of `fit` say about lifetimes and ratings.

    Attributes:
        laws: The life distributions that were asked for.
        process: The wear processes that were asked for.
    """

    request: Request
    laws: tuple[str, ...]
    process: Any
    given: Mapping[str, Any]

    @classmethod
    def asked(cls, given: Mapping[str, Any]) -> Self:
        """Sort the arguments of `fit`. One that serves only one kind of record settles the kind."""
        process, named = given["process"], given["records"]
        listed = process.split(",") if isinstance(process, str) else process
        names = [_name(one) for one in (listed if isinstance(listed, Sequence) else [listed]) if one is not None]
        laws = tuple("gamma-life" if name == "gamma" else name for name in names if name in (*LAWS, "gamma"))
        lives = LifeColumns(**{own.name: given[own.name] for own in fields(LifeColumns)})
        # Gamma is the name of a life as well as of wear.
        signs = {
            "lifetimes": lives.flags + [f"--process {name}" for name in names if name in LAWS],
            "ratings": [] if given["ratings"] is None else ["--ratings"],
            "readings": [_flag(key) for key in _ONLY_FOR_READINGS if given[key] not in (None, False, "none")]
            + [f"--process {name}" for name in names if name not in (*LAWS, _CHAIN, "gamma")],
        }
        if _CHAIN in names:
            signs["ratings"].append("--process markov")
        if given["resets"] is False:
            signs["readings"].append("--no-resets")
        if named is not None:
            signs[Request(fold(named)).kind or ""].insert(0, f"--records {named}")
        kinds = [kind for kind, flags in signs.items() if flags]
        if len(kinds) > 1:
            first, second = (f"{signs[kind][0]} is for {kind}" for kind in kinds[:2])
            raise InputError(f"{first}, and {second}: leave one out")
        wear_flag = None
        if named is None and kinds in ([], ["readings"]):
            wear_flag = next(iter(signs["readings"]), "--process gamma" if "gamma" in names else None)
            kinds = []
        limit = rating_key(given["limit"]) if isinstance(given["limit"], str) else given["limit"]
        if isinstance(limit, str) and (kinds == ["readings"] or wear_flag or cells.is_number(limit)):
            raise InputError(f"--limit should be a number with a decimal point, not '{given['limit']}'")
        request = Request(
            kinds[0] if kinds else None, limit, given["start"], given["ratings"], given["origin"], lives, wear_flag
        )
        return cls(request, laws, process if kinds in ([], ["readings"]) else None, given)

    @property
    def limit(self) -> float:
        """The limit, once the records are known to be readings."""
        assert self.request.limit is not None and not isinstance(self.request.limit, str)
        return self.request.limit

    def find(self, table: Table, columns: Columns) -> Lifetimes | Ratings | None:
        """The lifetimes or the ratings in a table, or None if it holds readings of wear."""
        kind = find_kind(table, columns, self.request)
        if kind == "readings":
            return None
        table = replace(table, ledger=table.ledger.copy())
        if kind == "ratings":
            return find_ratings(table, columns, self.request)
        for key in _NOT_FOR_LIFETIMES:
            if self.given[key] is not None:
                raise table.error(
                    f"{_flag(key)} cannot be used with lifetimes, and these records were taken as lifetimes: leave it "
                    "out, or say what the records are with --records"
                )
        if self.request.limit is not None:
            table.ledger.warnings.append(
                "These records are lifetimes and not readings of wear, so --limit was not used; see --records."
            )
        return find_lifetimes(table, columns, self.request.lives)

    def fit(self, records: Lifetimes | Ratings) -> PlainResult:
        """Fit the records that were found."""
        _, forms = split_forms(self.given["covariate"])
        if isinstance(records, Ratings):
            return fit_ratings(records, self.given["confidence"], forms, self.given["at"])
        return fit_lifetimes(records, self.laws, self.given["confidence"], forms, self.given["at"])


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _name(process: Any) -> str:
    """The name of a process that was given by its name, its class or an instance."""
    if isinstance(process, str):
        return next((name for name in LAWS if name.replace("-", "") == fold(process).replace("-", "")), fold(process))
    kind = process if isinstance(process, type) else type(process)
    return str(kind.model_fields["process"].default) if issubclass(kind, Life) else kind.__name__
