"""Pointing at the researcher's own line: in an exception, and in the reason why Numba could not compile."""

import re
import sysconfig
import traceback
import warnings
from pathlib import Path
from types import CodeType
from typing import NamedTuple

import numba
import numpy as np

_NOT_THEIRS = tuple(str(Path(path).parent) for path in (Path(__file__).parents[1], numba.__file__, np.__file__))
_INSTALLED = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))

_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_PLACE = re.compile(r'File "([^"]+)", line (\d+)|During: .* at (.+) \((\d+)\)')
_HANDLE = re.compile(r"(Parameters|Record|Rng)_[0-9a-f]{32}")
_HANDLE_NAMES = {"Parameters": "self", "Record": "record", "Rng": "rng"}
# The lines with which Numba leads from one function to the next before it comes to the cause.
_PREAMBLE = re.compile(
    r"(\w+Error: )?Failed in|- Resolution failure|There are \d+ cand|- Of which|Overload (in|of) function|With argument"
    r"|Rejected as|Internal error|No implementation of function|>>>|found for signature"
)
_warned: set[tuple[str, "Place"]] = set()


class Place(NamedTuple):
    """A line of a file."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


def _is_theirs(file: str) -> bool:
    return not str(Path(file).absolute()).startswith(_NOT_THEIRS) and not file.startswith("<maintgym")


def place_of(error: BaseException, code: CodeType) -> Place | None:
    """The last line of the researcher's code that an exception passed through, if there is one."""
    # Machine code adds a frame without globals. It names the place at which the code stood when it was first cached,
    # which may be another line or another copy of the package.
    frames = traceback.walk_tb(error.__traceback__)
    places = [Place(frame.f_code.co_filename, line) for frame, line in frames if frame.f_globals]
    theirs = [
        place
        for place in places
        if _is_theirs(place.file) and (place.file == code.co_filename or not place.file.startswith(_INSTALLED))
    ]
    return theirs[-1] if theirs else None


def cause_of(error: Exception, code: CodeType) -> tuple[str, Place]:
    """One line on why Numba could not compile a function, and where."""
    text = _HANDLE.sub(lambda match: _HANDLE_NAMES[match[1]], _COLOURS.sub("", str(error)))
    place = Place(code.co_filename, code.co_firstlineno)
    if found := [match for match in _PLACE.finditer(text) if _is_theirs(match[1] or match[3])]:
        place = Place(found[0][1] or found[0][3], int(found[0][2] or found[0][4]))
        text = text[: found[0].start()]
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    calls = [f"it does not know {line[4:]}" for line in lines if line.startswith(">>> ")]
    causes = [line for line in lines if not _PREAMBLE.match(line) and line != "No match."]
    cause = (calls[-1:] if "No match." in lines else causes[:1]) or calls[-1:] or [type(error).__name__]
    return re.sub(r"^\w+Error: ", "", cause[0]).rstrip(".")[:200], place


def warn_once(message: str, place: Place) -> None:
    """Warn, with the researcher's line as the place. Numba resets the filters that would do that only once."""
    if (message, place) not in _warned:
        _warned.add((message, place))
        warnings.warn_explicit(message, RuntimeWarning, place.file, place.line)
