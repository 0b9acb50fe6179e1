"""The flags that say how a table is read. `fit` and `advise` share them."""

from typing import Annotated, Any

from maintgym.cli.output import flag


def _column(what: str) -> Any:
    return flag(f"The column {what}.", metavar="COLUMN")


UnitFlag = Annotated[
    str | None, _column("that names the unit, or several columns that name it together, such as site,pump")
]
TimeFlag = Annotated[str | None, _column("of ages or dates, or several columns that make a date, such as year,month")]
ReadingFlag = Annotated[str | None, _column("of readings. With --worst or --average, there may be several")]
ShocksFlag = Annotated[str | None, _column("that counts shocks")]
ReplacedFlag = Annotated[str | None, _column("that marks replacements")]
PositionFlag = Annotated[
    str | None, _column("that names positions on a unit. The reading of the worst position counts")
]
WorstFlag = Annotated[
    bool | None,
    flag("If a unit has several readings at one time, take the worst of them or their mean.", "--worst/--average"),
]
WhereFlag = Annotated[
    list[str] | None,
    flag(
        "Read only the rows that meet this condition. In place of =, you can write !=, <, <=, > or >=.",
        metavar="COLUMN=VALUE",
    ),
]
GroupFlag = Annotated[list[str] | None, _column("that puts the units into groups")]
CovariateFlag = Annotated[list[str] | None, _column("of a number on which wear depends, such as the temperature")]
ResetsFlag = Annotated[bool, flag("Whether a sharp fall in wear is taken as a replacement. By default it is.")]
LayoutFlag = Annotated[
    str | None, flag("The layout of the table. By default it is detected.", metavar="long|wide|time-per-unit|pairs")
]
HeaderFlag = Annotated[
    int | None, flag("The number of the row that holds the column names, or 0 if there is none.", metavar="ROW")
]
SheetFlag = Annotated[str | None, flag("The sheet of a workbook to read. For several, write A,B or all.")]
EncodingFlag = Annotated[str | None, flag("The encoding of a text file, such as cp1251.")]
DecimalFlag = Annotated[str | None, flag("The decimal mark.", metavar="point|comma")]
DatesFlag = Annotated[
    str | None,
    flag("How times are written: day-first, month-first, numbers, or a code such as yyyymm.", metavar="FORM"),
]
