"""What the commands share: common arguments, JSON, tables and progress bars."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from maintgym.text import printable, to_json

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress

__all__: list[str] = []

SystemArgument = Annotated[
    str, typer.Argument(metavar="SYSTEM", help="A catalogue name (see `maintgym list`) or a system file.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print only JSON.")]


def print_json(data: Any) -> None:
    """Print strict JSON: NaN and infinity become null, and NumPy values plain ones."""
    print(to_json(data))


def note(text: str) -> None:
    """Print a remark to standard error."""
    print(printable(text), file=sys.stderr)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], *, title: str = "", left: Sequence[int] = (0,)
) -> None:
    """Print a table. The columns numbered in `left` hold text and may wrap; the others hold figures."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if column in left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text("" if cell is None else printable(str(cell))) for cell in row))
    console = _console()
    if title:
        console.print(Text(printable(title), style="bold"))
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def progress_bars() -> "Progress":
    """Bars on standard error, which vanish when done. Nothing is drawn unless it is a terminal."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = _console(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """One bar, and the function that takes the share of the work that is done."""
    with progress_bars() as bars:
        task = bars.add_task(printable(label), total=1.0)
        yield lambda share: bars.update(task, completed=share)


def _console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160  # A file or a pipe has no edge at 80 columns.
    return console
