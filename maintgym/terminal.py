"""Remarks and progress bars on standard error."""

import sys
from typing import TYPE_CHECKING

from maintgym.text import printable

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress


def note(text: str) -> None:
    """Print a remark to standard error."""
    print(printable(text), file=sys.stderr)


def progress_bars() -> "Progress":
    """Bars on standard error, which vanish when done. Nothing is drawn unless it is a terminal."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = plain_console(stderr=True)
    console.quiet = not console.is_terminal  # Older releases of rich end even a disabled bar with an empty line.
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


def plain_console(*, stderr: bool = False) -> "Console":
    """A console that takes no text for markup."""
    from rich.console import Console

    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160  # A file or a pipe has no edge at 80 columns.
    return console
