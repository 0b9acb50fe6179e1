"""From today's readings to a decision."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from maintgym import catalog
from maintgym.advice.caveats import Remarks
from maintgym.advice.covariates import read_at
from maintgym.advice.pasts import from_history
from maintgym.advice.policy import Chosen, best_policy, interval_costs, intervals_to_try, passing_over
from maintgym.advice.readings import Today, read_today
from maintgym.advice.recommending import recommend
from maintgym.advice.result import Advice, Recommendation
from maintgym.advice.situations import Situations
from maintgym.advice.start_states import reader_of
from maintgym.advice.tables.parts import notes_of
from maintgym.advice.uncertain import FIRST_STEPS, MOST_UNITS
from maintgym.benchmark.actors import Actor
from maintgym.benchmark.adapters import actor_without_memory
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.decentralised import PolicyLike
from maintgym.benchmark.policies import check_made_for
from maintgym.benchmark.policy_files import load_policy
from maintgym.catalog import SystemLike
from maintgym.errors import InputError, check_count
from maintgym.files import PathLike
from maintgym.model import BaseSystem
from maintgym.model.features import check_supported
from maintgym.model.known_features import CORE, FAMILIES, STATELESS_DYNAMICS
from maintgym.records.lifetime_columns import LifeColumns
from maintgym.records.readings import Columns
from maintgym.records.sources import Data
from maintgym.records.table import Spelling, Where

ByComponent = Sequence[float | str] | Mapping[str, float | str] | ArrayLike
"""A value for each component, in their order or by their names."""

Past = Sequence[Sequence[float | str]] | Mapping[float, float | str] | ArrayLike
"""The pairs of age and reading of one unit."""

SUPPORTS = FAMILIES | CORE | STATELESS_DYNAMICS | {"lives"}
"""The features whose state follows from readings, ages, the time and the stock."""

_FULL_EFFORT = 100
_LEAST_SHARE = 1 / 16
"""With more installations than `_FULL_EFFORT`, each uncertain one gets fewer scenarios, down to this share."""


def advise(
    system: SystemLike,
    readings: ByComponent | Data | None = None,
    *,
    policy: PolicyLike | PathLike | None = None,
    ages: ByComponent | None = None,
    time: float | str | None = None,
    stock: int | None = None,
    intervals: Sequence[float] | bool = False,
    episodes: int = 4000,
    seed: int = 0,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    progress: Progress | None = None,
    history: Past | Mapping[str, Past] | None = None,
    at: Mapping[str, float | str] | Sequence[str] | str | None = None,
    availability: float | None = None,
    unit: str | Sequence[str] | None = None,
    reading: str | Sequence[str] | None = None,
    shocks: str | None = None,
    replaced: str | None = None,
    position: str | None = None,
    worst: bool | None = None,
    group: str | Sequence[str] | None = None,
    covariate: str | Sequence[str] | None = None,
    where: Where | None = None,
    layout: str | None = None,
    header: int | None = None,
    dates: str | None = None,
    resets: bool = True,
    status: str | None = None,
    failed: str | float | None = None,
    entry: str | float | None = None,
    last_working: str | None = None,
    installed: str | float | None = None,
    as_of: str | float | None = None,
) -> Advice:
    """Say what to do today, what it risks and costs, and how long each component will last.

    The risks and the decision include the gauge's noise, each unit's own speed, and the uncertainty of the fitted
    parameters, as far as the system's file and the readings tell them.

    Args:
        system: A catalogue name, the path of a system file, or a description. See `maintgym.load`.
        readings: One per component, as a list or by name, with the word `"failed"` for a failed one; or a table (a
            file, several files or a DataFrame) with a row per installation or per reading.
        policy: A policy or its file. By default the exact optimum, or else the best tuned rule.
        ages: The components' ages, as a list or by name, where wear depends on them.
        time: The time that has passed of the horizon; or the name of the table's column of ages or dates.
        stock: The spares on hand.
        intervals: Inspection intervals to compare, or True for a range around the system's own.
        episodes: The scenarios behind a simulated cost.
        seed: The seed of the simulations.
        sheet: The sheet of a workbook.
        encoding: The encoding of a text file.
        decimal: `point` or `comma`, where the file is ambiguous.
        progress: A function that is called with the share of the work that is done, from 0 to 1.
        history: In place of `readings`, a unit's pairs of age and reading, such as `[(0, 12.0), (60, 10.4)]`, or a
            mapping from age to reading. With several components, a mapping from each name to those.
        at: The groups and covariates of the fit, such as `{"temperature": 60}`, where a table does not give them.
        availability: The least share of the time that an interval must keep the system up. By default 0.95, or 0.9 if
            downtime has a cost.
        unit: The column that names the units, or several such columns.
        reading: The column of readings, or several such columns.
        shocks: The column with the number of shocks.
        replaced: The column that marks a replacement.
        position: The column of positions on a unit, of which the worst counts.
        worst: Whether the worst of a unit's readings at one time counts, or their mean. By default the data tell.
        group: The columns of labels on which the wear depends.
        covariate: The columns of numbers on which the wear depends.
        where: The rows of the table to read, as in `{"line": "A"}` or `["line=A", "hours<=500"]`.
        layout: The layout of the table, as for `maintgym.fit`.
        header: The number of the row of column names, or 0 if there is none.
        dates: `day-first` or `month-first`, where the file is ambiguous. It may also be a code such as `yyyymm`, or
            `numbers`.
        resets: Whether a sharp fall in wear is taken for a replacement or a repair.
        status: In a table of lifetimes, the column that tells failures from suspensions.
        failed: Its values that mean a failure.
        entry: The column with the age or date from which each unit was watched, or one such date.
        last_working: The column with the last age in working order of a unit that was found failed later.
        installed: When each unit was new: a column or a date.
        as_of: When the units without an end were known to work.

    Returns:
        The `Advice`. It has one of its `recommendations` for each installation, and one of its `intervals` for each
            interval that was compared. Read its `warnings` and `assumptions` before you act on it.

    Raises:
        InputError: The readings cannot be read or do not fit the system, or the policy was made for another system.
        UnsupportedError: The system has a feature that the advice does not handle.

    Examples:
        >>> import maintgym
        >>> policy = maintgym.train("TwoOfThree", "threshold", tune=False)
        >>> advice = maintgym.advise("TwoOfThree", [11.0, 3.0, "failed"], policy=policy, episodes=100)
        >>> today = advice.recommendations[0]
        >>> today.action
        {'pump-a': 'replace', 'pump-b': 'nothing', 'pump-c': 'replace'}
        >>> today.failure_risk < today.risk_if_idle
        True
    """
    system = catalog.load(system)
    check_supported(system, SUPPORTS, "advice")
    episodes = check_count(episodes, "episodes", least=16, most=100_000)
    seed = check_count(seed, "seed", least=0)
    lengths = intervals_to_try(system, intervals)
    if readings is None and history is None and not lengths:
        names = ",".join(f"{name}=..." for name in reader_of(system).names[:4])
        raise InputError(f"give today's readings (--readings {names}, or --table FILE), or --intervals")
    if history is not None and (readings is not None or ages is not None):
        raise InputError("--history holds today's readings and ages too, so give no other readings or ages with it")
    if stock is not None and "stock" not in system.layout:
        raise InputError(f"{system.name} keeps no stock of spares: leave out --stock")
    if availability is not None and not 0 <= availability <= 1:
        raise InputError(f"--availability should lie between 0 and 1, as 0.99 does, not {availability:g}")
    time_column, passed = (time, None) if isinstance(time, str) else (None, time)
    extras = {key: value for key, value in {"time": passed, "stock": stock}.items() if value is not None}
    columns = Columns(unit, time_column, reading, shocks, replaced, layout, position, worst, group, covariate)
    today = Today([] if history is None else [from_history(system, history, extras)])
    if readings is not None:
        spelling = Spelling(sheet, encoding, decimal, dates, where, header)
        lives = LifeColumns(status, failed, entry, last_working, installed, as_of)
        today = read_today(system, readings, ages, extras, spelling, columns, resets, lives)
    found = today.installations
    remarks = Remarks(list(today.notes), list(today.warnings))
    situations = Situations(system, found, read_at(at), seed, remarks)

    report = progress or (lambda share: None)
    work = len(found) + len(lengths)
    policies = _Policies(system, policy, seed, episodes, remarks)
    share = max(_LEAST_SHARE, min(1, _FULL_EFFORT / len(found))) if situations.are_uncertain and found else 1
    each = max(16, round(share * episodes))
    draws = min(FIRST_STEPS * each, MOST_UNITS // len(reader_of(system).names))
    advised = _recommendations(situations, policies, min(each, draws), draws, lambda done: report(done / work))
    usual = situations.usual_system() if lengths else system
    own = policies.made.get(usual.fingerprint) if policy is None else None
    tried = interval_costs(
        usual, lengths, own and own[0], seed, episodes, lambda share: report(1 - (1 - share) * len(lengths) / work)
    )
    tried = passing_over(system, tried, availability)
    remarks.on_result(system, found, advised if policy is None else (), tried)
    fit = notes_of(system)
    if fit.passed is None and fit.verdict:
        remarks.warnings.insert(0, fit.verdict)
    return Advice(
        system.name,
        policies.name or tried[0].policy,
        system.criterion,
        draws,
        tuple(advised),
        tuple(tried),
        tuple(dict.fromkeys(remarks.assumptions)),
        least_risk=max(3 / draws, remarks.least_risk),  # The first is the 95% bound when no scenario fails.
        fit_passed=fit.passed,
        verdict=fit.verdict,
        warnings=remarks.all_warnings(system),
        placeholders=fit.remaining_placeholders(system),
        time_unit=fit.time_unit,
        rows=today.account.to_dict() if today.account else None,
    )


class _Policies:
    """The policy that was given, or the best one for each system that the installations' covariates give."""

    def __init__(self, system: BaseSystem, given: Any, seed: int, episodes: int, remarks: Remarks) -> None:
        if isinstance(given, str | os.PathLike):
            given = load_policy(given, system)
        if given is not None:
            check_made_for(given, system)
        self._system, self._given, self._seed, self._episodes, self._remarks = system, given, seed, episodes, remarks
        self.made: dict[str, tuple[Chosen, Actor]] = {}

    @property
    def name(self) -> str:
        """The agent behind the policies, or nothing if none was needed."""
        names = dict.fromkeys(chosen.agent for chosen, _ in self.made.values())
        return "given" if self._given is not None else " or ".join(names)

    def of(self, system: BaseSystem) -> tuple[Chosen, Actor]:
        """The policy for a system, and its actor."""
        if system.fingerprint in self.made:
            return self.made[system.fingerprint]
        if self._given is not None:
            chosen = Chosen(self._given, "given")
            acting = self._system
        else:
            chosen = best_policy(system, self._seed, self._episodes)
            acting = system
        if chosen.refusal:
            reason = chosen.refusal.partition("; ")[0]  # What follows is about bounds, which give no advice.
            self._remarks.assumptions.append(
                f"The optimum is out of reach ({reason}). Costs are simulated under the '{chosen.agent}' rule."
            )
        self.made[system.fingerprint] = chosen, actor_without_memory(acting, chosen.policy, "Advice")
        return self.made[system.fingerprint]


def _recommendations(
    situations: Situations, policies: _Policies, episodes: int, draws: int, report: Progress
) -> list[Recommendation]:
    advised = []
    known = dict[Any, Recommendation]()
    for number, found in enumerate(situations.installations):
        if (key := situations.likeness(number)) not in known:
            chosen, actor = policies.of(situations.system_of(number))
            outlook = situations.outlook(number, chosen.policy, episodes)
            known[key] = recommend(found, outlook, chosen, actor, episodes, draws)
        advised.append(replace(known[key], installation=found.name))
        report(len(advised))
    return advised
