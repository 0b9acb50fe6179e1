"""The page's colours. Those that stand side by side are from Okabe and Ito's set for colour-blind readers."""

import itertools
from collections.abc import Iterable, Sequence

INK, FAILURE, SHOCK = "#1d2433", "#c23b33", "#8a63c7"

COST_PARTS = {
    "inspection": "#9aa5b4",
    "preventive": "#0072b2",
    "corrective": "#e69f00",
    "setup": "#56b4e9",
    "failure": "#d55e00",
    "downtime": "#cc79a7",
    "running": "#009e73",
    "spares": "#d9c935",
}

MISTAKES = {"too early": "#0072b2", "too late": "#d55e00", "wrong action": "#7f8a99"}

_IDLE = "#e6eaf0"
_SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6f4bb3", "#8c6d31", "#7f8a99", "#b5a800")


def agent_colours(labels: Iterable[str]) -> dict[str, str]:
    """A colour for each agent."""
    return dict(zip(dict.fromkeys(labels), itertools.cycle(_SERIES), strict=False))


def is_scale(options: Sequence[str]) -> bool:
    """Whether an action's options are amounts, such as the lengths of an interval."""
    return all(option.replace(".", "").replace("e-", "").replace("e+", "").isdecimal() for option in options)


def option_colours(options: Sequence[str]) -> list[str]:
    """A colour for each option of an action: a ramp for amounts, and else pale for doing nothing."""
    if not is_scale(options):
        return [_IDLE, *itertools.islice(itertools.cycle(_SERIES), len(options) - 1)]
    from matplotlib import colormaps, colors

    return [colors.to_hex(colormaps["viridis"](index / max(len(options) - 1, 1))) for index in range(len(options))]
