"""The time of each row: numbers, dates, dates written as numbers, or a date that is spread over columns."""

import re
from dataclasses import dataclass

import numpy as np

from maintgym.model.numerics import Floats
from maintgym.records import calendar_codes, cells
from maintgym.records.calendar_codes import CODES, Code
from maintgym.records.names import DATE_WORDS, plain_name, quoted, words_of
from maintgym.records.table import Table

_COUNTERS = frozenset(
    ["age", "cycle", "cycles", "megacycles", "kilocycles", "km", "miles", "mileage", "hours", "hrs", "odometer"]
)
_PARTS = {
    "year": ("year", "yr", "jahr", "année", "año"),
    "month": ("month", "monat", "mois", "mes"),
    "day": ("day", "tag", "jour", "día"),
    "week": ("week", "woche", "kw"),
    "quarter": ("quarter", "qtr", "quartal"),
}
_RARE = 1e-3
"""Numbers that would pass for a code by chance less often than this are taken to be that code."""


@dataclass(frozen=True)
class Clock:
    """Times, NaN where missing. `dated` times are those of a calendar, and so no ages; then `name` is their unit."""

    times: Floats
    dated: bool
    name: str
    note: str | None = None


def read_clock(table: Table, columns: list[int]) -> Clock:
    """The times in one column, or in several that make one date."""
    if len(columns) > 1:
        return _spread(table, columns)
    [column] = columns
    kind = table.kind(column)
    name = table.names[column]
    if kind == "date":
        return Clock(table.dates(column), True, "days")
    if kind == "clock":
        hours = table.convert(column, cells.hours)
        of_day = bool(np.nanmin(hours) > 0 and np.nanmax(hours) <= 24)
        return Clock(hours, of_day, "hours", f"'{name}' was read as hours:minutes, so times are in hours.")
    values = table.numbers(column)
    if table.spelling.dates == "numbers" or np.isnan(values).all():
        return Clock(values, False, name)
    values = _padded_months(table, column, values)
    distinct = np.unique(values[~np.isnan(values)])
    if code := table.spelling.dates if table.spelling.dates in CODES else _guess_code(table, column, distinct):
        times = CODES[code].decode(values)
        unit = CODES[code].unit
        if (wrong := np.isnan(times) & ~np.isnan(values)).any():
            at = int(wrong.argmax())
            raise table.error(
                f"{table.place(at, column)}: {values[at]:.15g} is not of the form {code}: "
                "correct it, or give --dates numbers if these are plain numbers"
            )
        note = f"'{name}' was read as {code}, so times are in {unit}; --dates numbers says otherwise."
        return Clock(times, True, unit, note)
    if words_of(name) & DATE_WORDS and distinct[0] > 2e4 and distinct[-1] < 8e4:
        note = f"'{name}' was read as the day numbers of a spreadsheet; --dates numbers says otherwise."
        return Clock(values, True, "days", note)
    return Clock(values, False, name)


def spread_date(table: Table, among: list[int]) -> list[int]:
    """The columns that make one date together, such as a year and a month, or a date and a time of day."""
    dates, clocks = ([column for column in among if table.kind(column) == kind] for kind in ("date", "clock"))
    dates = dates or [column for column in among if words_of(table.names[column]) & DATE_WORDS and clocks]
    dates = [column for column in dates if column not in clocks]
    if len(dates) == len(clocks) == 1 and np.nanmax(table.convert(clocks[0], cells.hours)) <= 24:
        # An hour meter may be written like a time of day, so the name has to agree.
        return dates + clocks if words_of(table.names[clocks[0]]) & {"time", "zeit", "uhrzeit", "heure", "hora"} else []
    parts = _parts(table, [column for column in among if table.kind(column) == "number"])
    if len(parts) < 2 or "year" not in parts or dates:
        return []
    found = _calendar({part: table.numbers(column) for part, column in parts.items()})
    return list(parts.values()) if found and np.isfinite(found[0]).mean() > 0.9 else []


def _parts(table: Table, among: list[int]) -> dict[str, int]:
    return {
        part: column for column in among for part, words in _PARTS.items() if plain_name(table.names[column]) in words
    }


def _calendar(parts: dict[str, Floats]) -> tuple[Floats, str] | None:
    if parts.keys() == {"year", "month", "day"}:
        return calendar_codes.days(parts["year"], parts["month"], parts["day"]), "days"
    counts = {"month": calendar_codes.months, "week": calendar_codes.weeks, "quarter": calendar_codes.quarters}
    for part, count in counts.items():
        if parts.keys() == {"year", part}:
            return count(parts["year"], parts[part]), f"{part}s"
    return None


def _spread(table: Table, columns: list[int]) -> Clock:
    names = quoted([table.names[column] for column in columns])
    day, clock = sorted(columns, key=lambda column: table.kind(column) == "clock")[-2:]
    if len(columns) == 2 and table.kind(clock) == "clock" and (dates := read_clock(table, [day])).name == "days":
        hours = np.nan_to_num(table.convert(clock, cells.hours))
        return Clock(np.floor(dates.times) + hours / 24, True, "days", dates.note)
    parts = {part: table.numbers(column) for part, column in _parts(table, columns).items()}
    if len(parts) < len(columns) or not (found := _calendar(parts)):
        raise table.error(
            f"the columns {names} do not make one date: give --time one column, a date and a time of day, or a year "
            "with its month, week or quarter; or give --layout time-per-unit if each belongs to another unit"
        )
    if (wrong := np.isnan(found[0]) & np.any([~np.isnan(part) for part in parts.values()], axis=0)).any():
        raise table.error(f"{table.place(int(wrong.argmax()))}: {names} do not make a date")
    return Clock(found[0], True, found[1], f"{names} were read as one date, so times are in {found[1]}.")


def _padded_months(table: Table, column: int, values: Floats) -> Floats:
    """2024.9, 2024.10 and 2024.11 as 2024.09, 2024.10 and 2024.11. Only their text tells January from October."""
    known = values[~np.isnan(values)]
    if known.min() < 1900 or known.max() >= 2200:
        return values
    seen = set(np.round(100 * (known % 1), 6).tolist())
    single = set(range(20, 100, 10))
    named = table.spelling.dates == "yyyy.mm" or words_of(table.names[column]) & CODES["yyyymm"].words
    if not (seen <= single | {10, 11, 12} and seen & single and (named or seen & {11, 12})):
        return values
    codes, labels = table.labels(column)
    short = np.array([bool(re.search(r"[.,]\d$", label)) for label in labels] + [False])[codes]
    tenth = np.round(100 * (values % 1)) == 10
    if tenth.any() and short[tenth].all():
        raise table.error(
            f"{table.place(int(tenth.argmax()), column)}: {values[tenth][0]:.1f} may be January or October: "
            "write months as 2024-01, or give --dates numbers if these are plain numbers"
        )
    return np.where(short, values // 1 + values % 1 / 10, values)


def _guess_code(table: Table, column: int, distinct: Floats) -> str | None:
    """The code that the numbers and the column's name prove. Where they only suggest one, the user is asked."""
    name = table.names[column]
    words = words_of(name)
    if spelled := [code for code in CODES if re.search(rf"\b{re.escape(code)}\b", name.casefold().replace("_", " "))]:
        return max(spelled, key=len)
    sample = distinct[:: len(distinct) // 5000 + 1]
    shares = {key: np.isfinite(code.decode(sample)).mean() for key, code in CODES.items()}
    valid = [key for key, share in shares.items() if share == 1]
    if "yyyymm" in valid and not words & CODES["yyyyww"].words:
        valid.remove("yyyyww")  # Weeks would not all lie in the first quarter.
    if "hhmm" in valid and "hhmmss" in valid:
        valid.remove("hhmmss")
    # A code matters only where the numbers jump, as from December to January.
    jumping = [key for key in valid if _jumps(sample, CODES[key])]
    named = [key for key in valid if words & CODES[key].words and (CODES[key].telling or key in jumping)]
    if {"ddmmyyyy", "mmddyyyy"} <= set(valid) and table.day_first is not None:
        return "ddmmyyyy" if table.day_first else "mmddyyyy"
    if words & DATE_WORDS and valid[:1] == ["yyyymm"] and not named and "yyyyqq" not in jumping:
        return "yyyymm"
    if len(named) == 1:
        return named[0]
    if not named:
        for key, share in shares.items():  # One slip of the pen must not turn all months into plain numbers.
            if words & CODES[key].words and CODES[key].telling and share >= 0.75 and len(sample) > 3:
                return key
    if words & _COUNTERS and not any(CODES[key].telling and _is_proved(sample, CODES[key]) for key in jumping):
        return None
    proved = sorted((key for key in jumping if _is_proved(sample, CODES[key])), key=lambda key: CODES[key].probability)
    if not named and proved and not words & _COUNTERS and _stands_out(proved, sample):
        return proved[0]
    suspects = named or proved or [key for key in jumping if CODES[key].telling or (words & DATE_WORDS and "d" in key)]
    suspects = [key for key in suspects if key in named + proved or "." not in key or len(sample) > 7]
    slipped = [key for key in ("yyyymm", "yyyymmdd") if 0.75 <= shares[key] < 1 and len(sample) > 7]
    if suspects := suspects or slipped:
        flags = ", ".join(f"--dates {key}" for key in suspects)
        raise table.error(
            f"'{name}' has numbers from {distinct[0]:.15g} to {distinct[-1]:.15g}, which may be codes for dates or for "
            f"times of day: give {flags}, or --dates numbers if they are plain numbers"
        )
    return None


def _jumps(values: Floats, code: Code) -> bool:
    """Whether the code changes the proportions of the steps."""
    ratios = np.diff(code.decode(values)) / np.diff(values)
    return len(ratios) > 1 and bool(np.ptp(ratios) > 1e-4 * np.abs(ratios).max())


def _is_proved(values: Floats, code: Code) -> bool:
    """Whether the code makes uneven steps even, or fits far more numbers than chance would."""
    steps = np.diff(values)
    decoded = np.diff(np.sort(code.decode(values)))
    if len(steps) >= 3 and _evenness(decoded) >= 0.8 and _evenness(decoded) > _evenness(steps):
        return True
    scaled = values * (100 if (values % 1).any() else 1)
    odd = np.unique(np.round(scaled % 100, 6)[np.round(scaled, 6) % 5 != 0])  # Round numbers prove nothing.
    return bool(code.probability ** len(odd) < _RARE and (code.telling or _fills_its_range(scaled)))


def _fills_its_range(scaled: Floats) -> bool:
    """Whether numbers come from several hundreds alike, unlike a schedule that is dense only at its start."""
    return len(np.unique(scaled[np.round(scaled, 6) % 5 != 0] // 100)) > 1 and (scaled >= 100).mean() > 0.5


def _evenness(steps: Floats) -> float:
    usual = np.median(steps)
    return float((np.abs(steps - usual) <= 0.11 * usual).mean())


def _stands_out(proved: list[str], values: Floats) -> bool:
    """Whether the first code is far likelier than the next. Without a full year, none is sure enough."""
    best = CODES[proved[0]]
    rivals = [CODES[key].probability for key in proved[1:] if CODES[key].telling]
    # 202401 to 202404 and then 202501 are quarters as well as months.
    quarterly = proved[0] == "yyyymm" and "yyyyqq" in proved
    return (
        best.telling
        and not quarterly
        and all((best.probability / probability) ** len(values) < 0.01 for probability in rivals)
    )
