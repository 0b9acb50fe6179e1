"""`maintgym advise`: from today's readings to a decision."""

import re
from pathlib import Path
from typing import Annotated

import typer

from maintgym.cli import fit_lives, table_flags
from maintgym.cli.advice_tables import print_advice
from maintgym.cli.output import JsonFlag, SystemArgument, flag, print_json, progress_bar
from maintgym.cli.settings import number_or_text
from maintgym.errors import InputError


def advise(
    system: SystemArgument,
    readings: Annotated[
        list[str] | None,
        flag(
            "Today's readings, in order (3,7.5,failed) or by name (pump-a=3,pump-b=7.5). With --table, the name of "
            "the column of readings.",
            "--readings",
            "--reading",
            metavar="LIST",
        ),
    ] = None,
    history: Annotated[
        list[str] | None,
        flag(
            "A unit's past readings as pairs AGE:READING, such as 0:12,60:10.4,120:9. With several components, put the "
            "name first, as in pump-a=0:12,60:10.4.",
            metavar="LIST",
        ),
    ] = None,
    table: Annotated[
        list[Path] | None,
        flag("A table with one row for each installation, or inspection records in any form that `fit` reads."),
    ] = None,
    policy: Annotated[
        Path | None, flag("A saved policy file. By default, the best policy that can be computed is used.")
    ] = None,
    ages: Annotated[list[str] | None, flag("The components' ages, written like the readings.", metavar="LIST")] = None,
    time: Annotated[
        str | None,
        flag(
            "How much of the horizon has passed. With --table, it may be the name of the column of times.",
            metavar="NUMBER|COLUMN",
        ),
    ] = None,
    stock: Annotated[int | None, flag("The number of spares in stock.")] = None,
    at: Annotated[
        list[str] | None,
        flag(
            "The unit's group or covariate value, if the system was fitted with --group or --covariate.",
            metavar="COLUMN=VALUE",
        ),
    ] = None,
    intervals: Annotated[
        str | None,
        flag(
            "The inspection intervals to compare, such as 30,60,90. With auto, a range around the system's own "
            "interval.",
            metavar="LIST",
        ),
    ] = None,
    availability: Annotated[
        float | None,
        flag(
            "Recommend only an interval with at least this availability. The default is 0.95, or 0.9 if the "
            "system has a "
            "downtime cost."
        ),
    ] = None,
    episodes: Annotated[int, typer.Option(help="The number of scenarios from which a cost is simulated.")] = 4000,
    seed: Annotated[int, typer.Option(help="The seed of those scenarios.")] = 0,
    unit: table_flags.UnitFlag = None,
    shocks: table_flags.ShocksFlag = None,
    replaced: table_flags.ReplacedFlag = None,
    position: table_flags.PositionFlag = None,
    worst: table_flags.WorstFlag = None,
    group: table_flags.GroupFlag = None,
    covariate: table_flags.CovariateFlag = None,
    where: table_flags.WhereFlag = None,
    resets: table_flags.ResetsFlag = True,
    layout: table_flags.LayoutFlag = None,
    header: table_flags.HeaderFlag = None,
    sheet: table_flags.SheetFlag = None,
    encoding: table_flags.EncodingFlag = None,
    decimal: table_flags.DecimalFlag = None,
    dates: table_flags.DatesFlag = None,
    status: fit_lives.StatusFlag = None,
    failed: fit_lives.FailedFlag = None,
    entry: fit_lives.EntryFlag = None,
    last_working: fit_lives.LastWorkingFlag = None,
    installed: fit_lives.InstalledFlag = None,
    as_of: fit_lives.AsOfFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn today's readings into an action, with its risk and cost, and the remaining life."""
    from maintgym.advice import decision

    if table and readings and any(map(_are_readings, readings)):
        raise InputError("give --readings or --table, not both")
    when = None if time is None else number_or_text(time)
    if isinstance(when, str) and not table:
        raise InputError(f"--time should be a number, not '{time}'. It can be the name of a column only with --table")
    with progress_bar("Working out the advice") as progress:
        result = decision.advise(
            system,
            (table[0] if len(table) == 1 else table) if table else _entries(readings, "--readings"),
            history=_histories(history),
            policy=policy,
            ages=_entries(ages, "--ages"),
            time=when,
            stock=stock,
            at=at,
            intervals=_lengths(intervals),
            availability=availability,
            episodes=episodes,
            seed=seed,
            unit=unit,
            reading=",".join(readings) if table and readings else None,
            shocks=shocks,
            replaced=replaced,
            position=position,
            worst=worst,
            group=group,
            covariate=covariate,
            where=where,
            resets=resets,
            layout=layout,
            header=header,
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            dates=dates,
            status=status,
            failed=failed,
            entry=entry,
            last_working=last_working,
            installed=installed,
            as_of=as_of,
            progress=progress,
        )
    if as_json:
        print_json(result.to_dict())
    else:
        print_advice(result)


def _are_readings(given: str) -> bool:
    first = re.split("[,;]", given)[0].rpartition("=")[2].strip()
    return first.casefold() == "failed" or isinstance(number_or_text(first), float)


def _histories(given: list[str] | None) -> list[list[str]] | dict[str, list[list[str]]] | None:
    """Pairs of age and reading, or such pairs by the names of the components."""
    if not given:
        return None
    by_name: dict[str, list[list[str]]] = {}
    name = ""
    for entry in (entry.strip() for text in given for entry in re.split("[,;]", text)):
        if "=" in entry:
            name, _, entry = entry.rpartition("=")
        by_name.setdefault(name.strip(), []).append(entry.split(":"))
    if "" in by_name and len(by_name) > 1:
        raise InputError("--history: name each component, as in a=0:1.5,10:2.5,b=10:4, or give just one history")
    return by_name.get("", by_name)


def _entries(given: list[str] | None, option: str) -> list[str] | dict[str, str] | None:
    """Values in order, or by name."""
    if not given:
        return None
    entries = [entry.strip() for text in given for entry in re.split("[,;]", text)]
    if not any("=" in entry for entry in entries):
        return [word for entry in entries for word in entry.split() or [""]]
    by_name = {name.strip().casefold(): value for name, _, value in (entry.rpartition("=") for entry in entries)}
    if "" in by_name or len(by_name) < len(entries):
        raise InputError(
            f"{option}: either name each component once, as in a=3,b=7.5, or give only the values in order, as in 3,7.5"
        )
    return by_name


def _lengths(given: str | None) -> list[float] | bool:
    if given is None or given.strip().casefold() == "auto":
        return given is not None
    try:
        return [float(entry) for entry in given.split(",")]
    except ValueError:
        raise InputError(
            f"--intervals should be a list of numbers such as 30,60,90, or the word auto, not '{given}'"
        ) from None
