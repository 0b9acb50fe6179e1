"""Turning figures and users' names into text that stays what it is, wherever it is shown."""

import csv
import html
import io
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

SCORES = {"total": "total cost", "discounted": "discounted cost", "long-run": "cost per unit time"}
"""What each criterion is called."""

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # After a line's end they would be read as its options.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def printable(text: str) -> str:
    """Text without the control characters that a terminal would obey."""
    return _CONTROLS.sub("\ufffd", text)


def plain(
    value: Any,
    *,
    other: Callable[[Any], Any] = lambda value: value,
    infinite: Callable[[float], Any] = lambda value: None,
) -> Any:
    """A value as strict JSON data. `infinite` converts NaN and infinity, and `other` unknown types."""

    def convert(value: Any) -> Any:
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {str(key): convert(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [convert(entry) for entry in value]
        if isinstance(value, float):
            return value if math.isfinite(value) else infinite(value)
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return value if value is None or isinstance(value, str | int) else other(value)

    return convert(value)


def to_json(value: Any) -> str:
    """Strict, indented JSON."""
    return json.dumps(plain(value), indent=2, allow_nan=False)


def measured(value: float | None, error: float | None = None, *, digits: int = 5) -> str:
    """A figure to so many digits at most. With an error, both stop at the error's second digit."""
    if value is None or not math.isfinite(value):
        return ""
    error = error if error is None or math.isfinite(error) else None
    size = max(error or 0, abs(value) / 10 ** (digits - 2)) or 1.0
    decimals = max(0, 1 - math.floor(math.log10(size)))
    return f"{value:z.{decimals}f}" + ("" if error is None else f" ± {error:.{decimals}f}")


def failures_heading(criterion: str) -> str:
    """The heading of a column of system failures, which are counted per episode or per unit time."""
    return "Failures / time" if criterion == "long-run" else "Failures"


def frequency(count: float | None) -> str:
    """A mean number of events, to three digits."""
    return "0" if count == 0 else measured(count, digits=3)


def percent(share: float | None, digits: int = 1) -> str:
    """A share in per cent, never as minus zero. An unknown share gives no text."""
    return "" if share is None or math.isnan(share) else f"{share:z.{digits}%}"


def slug(text: str) -> str:
    """Text as a safe part of a file's name."""
    return re.sub(r"[^A-Za-z0-9_=-]+", "_", text).strip("_-=")[:50] or "_"


def to_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """A CSV table in which no text can pass for a spreadsheet formula."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    writer = csv.writer(content := io.StringIO(), lineterminator="\n")
    for cells in [columns, *([row.get(key) for key in columns] for row in plain(rows))]:
        writer.writerow(f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in cells)
    return content.getvalue()


def to_markdown(headings: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> str:
    """A Markdown table. The columns numbered in `left` hold text, and the others figures."""
    rule = ["---" if column in left else "--:" for column in range(len(headings))]
    lines = [list(map(escape_markdown, cells)) for cells in (headings, *rows)]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (lines[0], rule, *lines[1:]))


def escape_markdown(text: str) -> str:
    """One line in which nothing is markup."""
    return re.sub(r"[\\`*_\[\]|$~#]", r"\\\g<0>", html.escape(_one_line(text), quote=False))


def to_latex(headings: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> str:
    """A `tabular` with the rules of the booktabs package."""
    columns = "".join("l" if column in left else "r" for column in range(len(headings)))
    head, *body = (" & ".join(escape_latex(cell) for cell in cells) + r" \\" for cells in (headings, *rows))
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([*lines, "\\end{tabular}\n"])


def escape_latex(text: str) -> str:
    """One line in which nothing is a command."""
    return _one_line(text).translate(_LATEX)


def _one_line(text: str) -> str:
    return " ".join(printable(text).split())
