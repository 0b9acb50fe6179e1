"""What the commands share: common arguments, JSON, tables and progress bars."""

import tempfile
import textwrap
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from maintgym.errors import InputError
from maintgym.terminal import plain_console, progress_bars
from maintgym.text import printable, to_json

_TEXT_WIDTH = 100

SystemArgument = Annotated[
    str, typer.Argument(metavar="SYSTEM", help="A name (see `maintgym list`), a system file or FILE.py:Name.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print only JSON.")]


def flag(words: str, *names: str, metavar: str | None = None) -> Any:
    """An option whose default is not worth showing."""
    return typer.Option(*names, help=words, metavar=metavar, show_default=False)


def check_place(path: Path, force: bool) -> None:
    """Refuse before the work a file that could not be written after it, or that exists unless `force`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder: give the name of a file")
    if path.exists() and not force:
        raise InputError(f"{path} exists: choose another --out, or replace it with --force")
    try:
        tempfile.TemporaryFile(dir=next(folder for folder in path.resolve().parents if folder.exists())).close()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def named_values(parameters: Mapping[str, Any] | None) -> str:
    """Parameters on one line."""
    shown = {name: f"{v:.4g}" if isinstance(v, float) else v for name, v in (parameters or {}).items()}
    return ", ".join(f"{name} {value}" for name, value in shown.items())


def paragraph(words: str) -> str:
    """Text that is wrapped into lines. A flag or a path is never broken."""
    return textwrap.fill(printable(words), _TEXT_WIDTH, break_on_hyphens=False, break_long_words=False)


def print_json(data: Any) -> None:
    """Print strict JSON: NaN and infinity become null, and NumPy values plain ones."""
    print(to_json(data))


def print_table(
    headings: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    title: str = "",
    caption: str = "",
    left: Sequence[int] = (0,),
    optional: Container[str] = (),
) -> None:
    """Print a table. The columns numbered in `left` hold text and may wrap; the others hold figures.

    A column whose heading is in `optional` is left out if all its cells are empty.
    """
    from rich import box
    from rich.table import Table
    from rich.text import Text

    cells = [[Text("" if cell is None else printable(str(cell))) for cell in row] for row in rows]
    table = Table(
        box=box.SIMPLE_HEAD, show_header=any(headings), show_edge=False, pad_edge=False, collapse_padding=True
    )
    shown = [at for at, heading in enumerate(headings) if heading not in optional or any(row[at] for row in cells)]
    for column in shown:
        table.add_column(Text(headings[column]), justify="left" if column in left else "right", overflow="fold")
    for row in cells:
        table.add_row(*(cell for column, cell in enumerate(row) if column in shown))
    console = plain_console()
    with console.capture() as captured:
        for text, style in ((title, "bold"), (caption, "dim")):
            if text:
                console.print(Text(printable(text), style=style))
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_facts(title: str, facts: Mapping[str, str]) -> None:
    """Print names and values, leaving out the empty ones."""
    print_table(["", ""], [fact for fact in facts.items() if fact[1]], title=title, left=(0, 1))


def print_notes(heading: str, notes: tuple[str, ...]) -> None:
    """Print a list of remarks, if there are any."""
    if notes:
        print(f"\n{heading}:")
    for remark in notes:
        print(
            textwrap.fill(
                printable(remark), _TEXT_WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
            )
        )


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """One bar, and the function that takes the share of the work that is done."""
    with progress_bars() as bars:
        task = bars.add_task(printable(label), total=1.0)
        yield lambda share: bars.update(task, completed=share)
