"""Writing the `[fit]` table at the end of a system file."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w

from maintgym.model.fit_notes import FitNotes, FittedComponent
from maintgym.records.cells import text

_HEADER = [
    "# The rest of this file is the fit's own note, which `maintgym advise` reads. It is no part of the system.",
    "# If a placeholder happens to be the right value, delete its line under [fit.placeholders].",
]


def notes_lines(notes: FitNotes) -> list[str]:
    """The lines of the table. They must be the last of the file."""
    keys = notes.model_dump(include={"passed", "verdict", "warnings", "time_unit"}, exclude_defaults=True)
    keys |= {key: text(keys[key]) for key in ("verdict", "time_unit") if key in keys}
    if notes.warnings:
        keys["warnings"] = [text(warning) for warning in notes.warnings]
    lines = [*_HEADER, "[fit]", *_plain(keys), *_table("fit.placeholders", _plain(notes.placeholders))]
    for component in notes.components:
        lines += _component(component)
    return lines


def _component(fitted: FittedComponent) -> list[str]:
    lines = ["", "[[fit.component]]", *_plain({"name": fitted.name})]
    lines += _plain(fitted.model_dump(include={"lives", "observations", "scaled"}, exclude_defaults=True))
    lines += _table("fit.component.at", _plain(fitted.at))
    lines += _table("fit.component.forms", _plain(fitted.forms))
    lines += _table("fit.component.ranges", _numbers(fitted.ranges, 12))
    lines += _table("fit.component.estimate", _numbers(fitted.estimate, 8))
    draws = [line for key, values in fitted.draws.items() for line in _numbers({key: values}, _digits(values))]
    return lines + _table("fit.component.draws", draws)


def _table(name: str, lines: list[str]) -> list[str]:
    return ["", f"[{name}]", *lines] if lines else []


def _plain(keys: Mapping[str, Any]) -> list[str]:
    return tomli_w.dumps(keys).split("\n")[:-1]


def _digits(draws: Any) -> int:
    """Enough digits to tell the draws apart. The rows of a matrix must still sum to 1, so they keep eight."""
    if np.ndim(draws) > 1 or not np.ptp(draws):
        return 8
    low, middle, high = np.quantile(draws, [0.25, 0.5, 0.75])
    return int(np.clip(4 + np.log10(max(abs(middle), 1e-300) / max(high - low, 1e-300)), 5, 12))


def _numbers(keys: Mapping[str, Any], digits: int) -> list[str]:
    def shown(value: Any) -> str:
        return f"[{', '.join(map(shown, value))}]" if isinstance(value, tuple) else f"{value:.{digits}g}"

    lines = []
    for key, value in keys.items():
        first, *rest = textwrap.wrap(shown(value), 100, subsequent_indent="    ", break_on_hyphens=False)
        lines += [_plain({key: 0})[0].removesuffix("0") + first, *rest]
    return lines
