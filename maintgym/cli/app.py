"""The `maintgym` program: its commands, and how it ends."""

import errno
import os
import platform
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

import maintgym
from maintgym.cli import advise, bench, catalogue, check, evaluate, fit, reliability, train
from maintgym.errors import InputError
from maintgym.terminal import note

app = typer.Typer(
    name="maintgym",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

# One line per command, in the order of `--help`.
app.command("list")(catalogue.list_all)
app.command()(catalogue.describe)
app.command()(check.check)
app.command()(bench.bench)
app.command()(train.train)
app.command()(evaluate.evaluate)
app.command()(fit.fit)
app.command()(advise.advise)
app.command()(reliability.reliability)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"maintgym {maintgym.__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    imports: Annotated[
        list[str] | None,
        typer.Option(
            "--import",
            metavar="FILE.py",
            help="Run this Python file or module first, so that system files can name the classes that it defines.",
        ),
    ] = None,
) -> None:
    """Environments, tuned baselines and exact optima for maintenance research.

    A SYSTEM is a catalogue name such as TwoOfThree, the path of a system file, or FILE.py:Name.
    New here? Try `maintgym bench`.
    """
    for name in imports or ():
        from maintgym.usercode.importing import load_module

        load_module(name, f"--import {name}")


def _imports_first(arguments: Sequence[str]) -> list[str]:
    """Move each `--import` before the command, so that it may be written anywhere."""
    first: list[str] = []
    rest: list[str] = []
    words = iter(arguments)
    for word in words:
        if word == "--":
            rest += [word, *words]
        elif word == "--import":
            first += [word, next(words, "")]
        elif word.startswith("--import="):
            first.append(word)
        else:
            rest.append(word)
    return first + rest


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0 done, 1 an agent failed, 2 bad input, 130 interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A name that the terminal cannot show must not end the program.
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            with _plain_warnings():
                app(args=_imports_first(sys.argv[1:] if arguments is None else arguments), prog_name="maintgym")
        finally:
            sys.stdout.flush()
    except SystemExit as end:
        return int(end.code or 0)
    except KeyboardInterrupt:
        return 130
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        if _is_dead_pipe(error):  # As in `maintgym list | head`. Python would complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    return 0


def _is_dead_pipe(error: OSError) -> bool:
    """Whether the reader of the output has gone. Windows says so with EINVAL, and names no file."""
    if isinstance(error, BrokenPipeError):
        return True
    is_invalid = error.errno == errno.EINVAL and error.filename is None
    return is_invalid and platform.system() == "Windows" and not sys.stdout.isatty()


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print each warning that is meant for users once, as a sentence without a file's name and line."""
    said: set[str] = set()
    show_as_usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, DeprecationWarning) or not issubclass(category, UserWarning | RuntimeWarning):
            show_as_usual(message, category, *place, **more)
        elif str(message) not in said:
            said.add(str(message))
            note(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def _refuse(message: str) -> int:
    print(f"maintgym: {message}", file=sys.stderr)
    return 2
