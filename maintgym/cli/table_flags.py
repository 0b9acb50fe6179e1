"""The flags that say how a table is read. `fit` and `advise` share them."""

from typing import Annotated, Any

from maintgym.cli.output import flag


def _column(what: str) -> Any:
    return flag(f"The column {what}.", metavar="COLUMN")


UnitFlag = Annotated[str | None, _column("that names the unit, or several: site,pump")]
TimeFlag = Annotated[str | None, _column("of ages or dates, or the parts of a date: year,month")]
ReadingFlag = Annotated[str | None, _column("of readings, or several with --worst")]
ShocksFlag = Annotated[str | None, _column("that counts shocks")]
ReplacedFlag = Annotated[str | None, _column("that marks replacements")]
PositionFlag = Annotated[str | None, _column("of positions on a unit, of which the worst counts")]
WorstFlag = Annotated[
    bool | None, flag("Of a unit's readings at one time, take the worst or the mean.", "--worst/--average")
]
WhereFlag = Annotated[
    list[str] | None, flag("Read only these rows. Also with !=, <, <=, > or >=.", metavar="COLUMN=VALUE")
]
GroupFlag = Annotated[list[str] | None, _column("that puts the units into groups")]
CovariateFlag = Annotated[list[str] | None, _column("of a number on which wear depends, such as the temperature")]
ResetsFlag = Annotated[bool, flag("Whether a sharp fall in wear is a replacement. By default it is.")]
LayoutFlag = Annotated[str | None, flag("The table's layout.", metavar="long|wide|time-per-unit|pairs")]
HeaderFlag = Annotated[int | None, flag("The row of column names; 0 if there is none.", metavar="ROW")]
SheetFlag = Annotated[str | None, flag("The sheet of a workbook; or several, as in A,B or all.")]
EncodingFlag = Annotated[str | None, flag("The encoding of a text file, such as cp1251.")]
DecimalFlag = Annotated[str | None, flag("The decimal mark.", metavar="point|comma")]
DatesFlag = Annotated[
    str | None,
    flag("How times are written: day-first, month-first, numbers, or a code such as yyyymm.", metavar="FORM"),
]
