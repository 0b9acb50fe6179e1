"""The lines that the system files of all kinds of record share."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import Field

from maintgym.model.base import Description, Name, NonNegative, Positive
from maintgym.model.base_system import FORMAT
from maintgym.records.cells import text

_PLACEHOLDER = "PLACEHOLDER"
_PLACEHOLDER_PRICE = 100.0


class Terms(Description):
    """What records cannot tell. A term that is None gets a placeholder."""

    name: Name = "Fitted"
    count: Annotated[int, Field(ge=1)] = 1
    interval: Positive | None = None
    horizon: Positive | None = None
    replace_cost: NonNegative | None = None
    corrective_cost: NonNegative | None = None
    failure_cost: NonNegative | None = None
    inspection_cost: NonNegative | None = None
    setup_cost: NonNegative | None = None
    downtime_cost: NonNegative | None = None


def comment_lines(words: str, bullet: str = "") -> list[str]:
    """Some words as a comment."""
    return textwrap.wrap(text(words), 108, initial_indent=f"# {bullet}", subsequent_indent="# " + " " * len(bullet))


def key_line(key: str, value: float | str, remark: str) -> str:
    """A key with its value and a remark. A string is written as it is."""
    shown = value if isinstance(value, str) else f"{value:.12g}"
    return f"{f'{key} = {shown}':<26}  # {text(remark)}"


def term_line(key: str, given: float | None, default: float, remark: str) -> str:
    """The line of a value that the file needs. If it was not given, the default is marked as a placeholder."""
    return key_line(key, default, f"{_PLACEHOLDER}: {remark}") if given is None else key_line(key, given, remark)


def optional_line(key: str, given: float | None, remark: str) -> str:
    """The line of a cost that is 0 by default: a comment, unless it was given."""
    return key_line(f"# {key}", 0, remark) if given is None else key_line(key, given, remark)


def remark_lines(assumptions: Sequence[str], warnings: Sequence[str]) -> list[str]:
    """The fit's assumptions and warnings as comments."""
    lines = []
    for heading, remarks in (("Assumed", assumptions), ("Warnings", warnings)):
        if remarks:
            lines += [f"# {heading}:", *(line for remark in remarks for line in comment_lines(remark, "- "))]
    return lines


def head_lines(terms: Terms) -> list[str]:
    """The first keys of the file: its format, the system's name and, for several components, their structure."""
    lines = [f"format = {FORMAT}", f"name = {json.dumps(text(terms.name), ensure_ascii=False)}"]
    if terms.count > 1:
        lines.append(key_line("structure", '"series"', 'or "parallel", or { k = 2 } if two must work'))
    return lines


def interval_lines(intervals: Mapping[str, tuple[float, float] | None]) -> list[str]:
    """The confidence interval of each parameter, as comments."""
    return [
        f"#   {text(name)}: " + (f"{ends[0]:.4g} to {ends[1]:.4g}" if ends else "not determined")
        for name, ends in intervals.items()
    ]


def component_lines(terms: Terms) -> list[str]:
    """The start of the fitted component's table."""
    lines = ["[[component]]", 'name = "unit"']
    return [*lines, f"count = {terms.count}"] if terms.count > 1 else lines


def replacement_price(terms: Terms) -> float:
    """The cost of replacing a working unit, or its placeholder."""
    return _PLACEHOLDER_PRICE if terms.replace_cost is None else terms.replace_cost


def replacement_lines(terms: Terms, removed: str) -> list[str]:
    """The action that replaces a unit, without its corrective cost. `removed` names what the action sets to 0."""
    return [
        "",
        "[[action]]",
        'name = "replace"',
        key_line("keep", "0.0", f"the share of {removed} that stays"),
        term_line("cost", terms.replace_cost, _PLACEHOLDER_PRICE, "of replacing a working unit"),
    ]


def cost_lines(terms: Terms) -> list[str]:
    """The costs and the action of a unit that is inspected."""
    price = replacement_price(terms)
    return [
        "[costs]",
        term_line("inspection", terms.inspection_cost, price / 50, "paid at every inspection"),
        term_line(
            "system_failure", terms.failure_cost, price * 10, "paid by an interval that ends with the system down"
        ),
        optional_line("setup", terms.setup_cost, "paid once by a visit with any action"),
        optional_line("downtime", terms.downtime_cost, "paid per unit of time down"),
        *replacement_lines(terms, "wear"),
        term_line("corrective_cost", terms.corrective_cost, price, "of replacing a failed unit"),
    ]
