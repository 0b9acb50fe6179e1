"""Condition ratings, as moves between the stages in which two visits found a unit."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.model.numerics import Floats
from maintgym.model.ratings import rating_text
from maintgym.records.columns import find_readings
from maintgym.records.factors import is_blank
from maintgym.records.header import is_value
from maintgym.records.kinds import Request, holds_ratings
from maintgym.records.ledger import Account, Ledger
from maintgym.records.names import as_argument
from maintgym.records.rating_scales import MOST_RATINGS, Label, Scale, as_numbers, given_scale, scale_of_numbers
from maintgym.records.readings import Columns, Factors, Readings
from maintgym.records.roles import only
from maintgym.records.series import Flags, Series, change, in_order
from maintgym.records.table import Table

Stages = NDArray[np.int64]

_NO_MOVES = (
    "no unit has two ratings in a row. Check --unit; or if the times are ages, give --origin to take it that every "
    "unit had the best rating at the age of 0. If each row is a whole life, give --records lifetimes"
)
_NOISY = 0.1
"""If the improvements by one step are more than this share of the declines, they are hardly all repairs."""


@dataclass(frozen=True)
class Ratings:
    """One entry for each two visits in a row between which a working unit was not repaired, unit by unit.

    Attributes:
        labels: The ratings of each stage, from new to failed.
        before: The stage at the first of the two visits, and `after` that at the second.
        span: The time between them.
        first: Flags the entries that begin a run of visits.
        repaired: Flags the entries after which the unit was repaired in working order.
        covariates: The groups and covariates at the second visit, and `spare` the columns that have no role.
    """

    source: str
    labels: tuple[tuple[Label, ...], ...]
    before: Stages
    after: Stages
    span: Floats
    first: Flags
    repaired: Flags
    units: int
    covariates: Factors
    spare: Factors
    time_name: str
    notes: list[str]
    warnings: list[str]
    account: Account

    def name(self, stage: int) -> str:
        """The rating by which a stage is known."""
        return rating_text(self.labels[stage][0])


def find_ratings(table: Table, columns: Columns, request: Request) -> Ratings:
    """The moves between ratings in a long or a wide table."""
    given = None if request.ratings is None else given_scale(request.ratings)
    chosen = table.find_all(columns.reading) or _rating_columns(table, columns, given)
    if len(chosen) == 1 and not is_value(table.names[chosen[0]]):
        columns = replace(columns, reading=[table.names[chosen[0]]])
    table, of_words = as_numbers(table, chosen, given)
    readings = find_readings(table, columns)
    try:
        return _build(readings, of_words, given, request)
    except InputError as error:
        raise table.error(str(error)) from None


def _rating_columns(table: Table, columns: Columns, given: Scale | None) -> list[int]:
    """The column of ratings, or those of a wide table. If none is found, the reader of readings looks for one."""
    taken = {*table.selectors, *table.find_all(columns.group), *table.find_all(columns.covariate)}
    free = [column for column in range(len(table.names)) if column not in taken]
    if columns.time is None and len(timed := [column for column in free if is_value(table.names[column])]) > 1:
        return timed
    found = [column for column in free if holds_ratings(table, column)]
    if given and not found:
        texts = [column for column in free if table.kind(column) == "text"]
        found = [own for own in texts if any(given.place(label) is not None for label in table.labels(own)[1][:50])]
    if len(found) > 1 and columns.worst is None and columns.layout != "wide":
        only(table, "reading", found, ", or give --worst for the worst of them")
    return found


def _build(readings: Readings, of_words: Scale | None, given: Scale | None, request: Request) -> Ratings:
    ledger = readings.ledger.copy()
    scale, places = _places(readings, of_words, given)
    series = replace(Series.of(readings), wear=places)
    ledger.leave(series.row[np.isnan(series.time)], "without a time")
    ledger.leave(series.row[np.isnan(places) & ~readings.failed], "without a rating")
    series = series[~np.isnan(series.time) & (~np.isnan(places) | readings.failed)]
    if np.isnan(series.wear).all():
        raise InputError(f"no row has both a time and a rating under '{readings.value_name}'")
    if not scale.directed and _runs_backwards(series, scale, request):
        scale, series = Scale(scale.labels[::-1], True), replace(series, wear=len(scale.labels) - 1 - series.wear)
    new, limit = _ends(series, scale, request, ledger)
    series = replace(series, wear=np.nan_to_num(series.wear, nan=limit).clip(new, limit))
    series = in_order(series, readings.dated, ledger)
    if (again := series.follows & (change(series.time) == 0)).any():
        ledger.notes.append(f"Of a unit's ratings at one time {ledger.cite(series.row[again])}, the worst counts.")
        ledger.leave(series.row[again], "another rating at the same time")
        series = series.without(again)
    if request.origin:
        series = _with_origins(series, new, readings, ledger)

    before = np.roll(series.wear, 1)
    improved = series.follows & (series.wear < before)
    # A mark on the last rating before a repair tells nothing new.
    repaired = improved | (series.follows & series.marked & ~np.append(improved[1:], False))
    moves = series.follows & ~repaired & (before < limit)
    _note_repairs(series, repaired, moves, ledger)
    ledger.leave(series.row, "without a visit to compare with")
    ledger.leave(series.row[series.follows & ~repaired & (before == limit)], "after the unit had failed")
    if not moves.any():
        raise InputError(_NO_MOVES)
    seen = np.union1d(before[moves], series.wear[moves]).astype(int)
    _refuse_dead_ends(before[moves], series.wear[moves], seen, scale, limit)
    for name, values in readings.covariates.items():
        if (blank := moves & is_blank(values)[series.at]).any():
            raise InputError(
                f"'{name}' is empty in {ledger.place(series.row[blank.argmax()])}: fill it in, or leave such rows out "
                f'with --where "{name}!="'
            )
    labels = _stage_labels(scale, seen, new, ledger)
    account = ledger.close(series.row[moves | np.append(moves[1:], False)])
    return Ratings(
        readings.source,
        labels,
        np.searchsorted(seen, before[moves]),
        np.searchsorted(seen, series.wear[moves]),
        change(series.time)[moves],
        ~np.roll(moves, 1)[moves],
        (np.append(repaired[1:], False) & (series.wear < limit))[moves],
        len(np.unique(series.unit[moves])),
        {name: values[series.at[moves]] for name, values in readings.covariates.items()},
        {name: values[series.at[moves]] for name, values in readings.spare.items()},
        readings.time_name,
        [*ledger.notes, *account.notes],
        ledger.warnings,
        account,
    )


def _places(readings: Readings, of_words: Scale | None, given: Scale | None) -> tuple[Scale, Floats]:
    """The scale, and the place of each rating on it."""
    if of_words:
        return of_words, readings.value
    scale = given or scale_of_numbers(readings.value)
    if scale is None:
        raise InputError(
            f"'{readings.value_name}' has over {MOST_RATINGS} different values, which is too many for ratings: fit "
            "them with --records readings, or round them to a few classes"
        )
    values, codes = np.unique(readings.value, return_inverse=True)
    places = np.array([scale.place(value) for value in values.tolist()], dtype=float)[codes]
    if (unknown := np.isnan(places) & ~np.isnan(readings.value)).any():
        place = readings.ledger.place(readings.row[unknown.argmax()])
        value = readings.value[unknown.argmax()]
        raise InputError(f"{place}: {value:g} is not among --ratings ({scale}): correct it, or leave the cell empty")
    return scale, places


def _runs_backwards(series: Series, scale: Scale, request: Request) -> bool:
    """Whether the last rating of a scale is the best. Units decline in many small steps, and are repaired in few."""
    timed = series.by_time()
    steps = change(timed.wear)[timed.follows & (change(timed.time) > 0)]
    up = int((steps > 0).sum())
    down = int((steps < 0).sum())
    if abs(up - down) > 2 * np.sqrt(up + down) or (min(up, down) == 0 < max(up, down)):
        return down > up
    known = ~np.isnan(timed.wear)
    if request.origin and np.ptp(timed.time[known]) and np.ptp(timed.wear[known]):
        trend = np.corrcoef(timed.time[known], timed.wear[known])[0, 1]
        if abs(trend) * np.sqrt(known.sum()) > 2:
            return bool(trend < 0)
    if not len(steps) and not request.origin:
        raise InputError(_NO_MOVES)
    raise InputError(
        f"the ratings rise {up:,} times and fall {down:,} times, so it is not clear which end is the worst: list them "
        f"from the best to the worst, as in --ratings {as_argument(str(scale).replace(', ', ','))}"
    )


def _ends(series: Series, scale: Scale, request: Request, ledger: Ledger) -> tuple[int, int]:
    """The places of the rating of a new unit, and of the first rating that counts as failed."""
    new, limit = int(np.nanmin(series.wear)), int(np.nanmax(series.wear))
    found = {}
    for flag, rating in ("start", request.start), ("limit", request.limit):
        if rating is not None and (place := scale.place(rating)) is not None:
            found[flag] = place
        elif flag == "limit" and (past := scale.first_past(rating)) is not None:
            found[flag] = past
        elif rating is not None:
            raise InputError(
                f"--{flag} {rating_text(rating)} is not among the ratings in the records ({scale}). The records cannot "
                "show how long it takes to reach or to leave a rating that no unit had"
            )
    new, limit = found.get("start", new), found.get("limit", limit)
    best, worst = rating_text(scale.labels[new]), rating_text(scale.labels[limit])
    if limit <= new:
        raise InputError(f"a new unit has the rating {best}, so it cannot fail at {worst}: check --limit and --ratings")
    ledger.notes.append(
        f"The records are condition ratings, which decline from {best} (new) to {worst} (failed). --start, --limit "
        "and --ratings say otherwise, and --records readings fits them as wear."
    )
    if request.limit is None:
        ledger.warnings.append(f"No --limit was given, so the worst recorded rating, {worst}, counts as a failure.")
    return new, limit


def _with_origins(series: Series, new: int, readings: Readings, ledger: Ledger) -> Series:
    if readings.dated:
        raise InputError("--origin needs times that are ages, not dates: add a row with each unit's start")
    unborn = series[~series.follows & (series.time > 0)]
    ledger.notes.append(f"Units without a rating at the age of 0 ({len(unborn.time):,}) were taken to be new then.")
    both = np.append(np.flatnonzero(~series.follows & (series.time > 0)), np.arange(len(series.time)))
    added = np.arange(len(both)) < len(unborn.time)
    series = series[both]
    return replace(series, time=np.where(added, 0.0, series.time), wear=np.where(added, new, series.wear)).by_time()


def _note_repairs(series: Series, repaired: Flags, moves: Flags, ledger: Ledger) -> None:
    if repaired.any():
        ledger.notes.append(
            f"Ratings that improved, or were marked as replaced, {ledger.cite(series.row[repaired])} are taken to "
            "follow a repair. The time since the visit before does not count."
        )
    small = int((repaired & (change(series.wear) == -1)).sum())
    declines = int((moves & (change(series.wear) > 0)).sum())
    if small > max(_NOISY * declines, 2):
        ledger.warnings.append(
            f"Ratings improve by one step {small:,} times, against {declines:,} declines. If that is not repair but "
            "disagreement between inspectors, some declines are not real either, and the fitted decline is too fast."
        )


def _refuse_dead_ends(before: Floats, after: Floats, seen: Stages, scale: Scale, limit: int) -> None:
    for place in seen[seen < limit].tolist():
        if not ((before <= place) & (after > place)).any():
            rating = rating_text(scale.labels[place])
            remedy = (
                f"--limit {as_argument(rating)}"
                if place > seen[0]
                else "longer records, or --start with a later rating"
            )
            raise InputError(
                f"no unit was seen to decline past the rating {rating}, so the records cannot tell how long that "
                f"takes: give {remedy}"
            )


def _stage_labels(scale: Scale, seen: Stages, new: int, ledger: Ledger) -> tuple[tuple[Label, ...], ...]:
    """The ratings of each stage. One that no move shows shares the stage of the next worse, unless that is failed."""
    stages: list[list[Label]] = [[scale.labels[place]] for place in seen]
    for place, label in enumerate(scale.labels):
        stage = min(int(np.searchsorted(seen, place)), len(seen) - 1)
        if place in seen:
            continue
        if place < seen[-1] and stage == len(seen) - 1:
            ledger.warnings.append(f"No move shows the rating {rating_text(label)}, so `advise` does not take it.")
            continue
        stages[stage].append(label)
        if new <= place < seen[-1]:
            ledger.notes.append(
                f"No move shows the rating {rating_text(label)}, so it counts as {rating_text(stages[stage][0])}."
            )
    return tuple(map(tuple, stages))
