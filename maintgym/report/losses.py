"""Where each agent loses its money, as the heights and labels of small bar charts."""

import math
from typing import Any

import numpy as np

from maintgym.benchmark.mistakes import KINDS, Histogram
from maintgym.model.numerics import Floats
from maintgym.report.colours import MISTAKES
from maintgym.study.cases import Case, Entry
from maintgym.text import measured, percent

_AGENTS, _STATE_CHARTS, _TICKS = 12, 2, 6
_AXIS_LETTERS = 36  # So many fit under the narrowest chart.
_NEGLIGIBLE = 1e-7  # A share of the optimum.


def loss_charts(case: Case) -> dict[str, Any] | None:
    """A row of charts for each ranked agent that loses anything, or None if there is no such agent."""
    floor = _NEGLIGIBLE * abs(case.bracket.value if case.bracket else 0.0)
    entries = [entry for entry in case.ranking if entry.regret and _split_loss(entry) > floor][:_AGENTS]
    if not entries:
        return None
    histograms = [_mean_histograms(entry) for entry in entries]
    columns = list(zip(*histograms, strict=True))
    # The bins of the time since the last work reach far beyond any life, so the empty end is left out.
    widths = [len(column[0].bins) for column in columns]
    if case.system.criterion == "long-run":
        used = sum(histogram.losses.sum(axis=0) for histogram in columns[-1])
        widths[-1] = max(int(np.flatnonzero(used)[-1]) + 1, _TICKS)
    rows = [
        {
            "label": entry.label,
            "regret": measured(_split_loss(entry), digits=3),
            "kinds": _kinds(row[-1]),
            "charts": [_chart(histogram, width) for histogram, width in zip(row, widths, strict=True)],
        }
        for entry, row in zip(entries, histograms, strict=True)
    ]
    return {"headings": [histogram.quantity for histogram in histograms[0]], "rows": rows, "colours": MISTAKES}


def _split_loss(entry: Entry) -> float:
    """What the charts split. Above a bound, that is only what is lost against the actions of the bound's policy."""
    return float(np.mean([regret.by_time.losses.sum() for regret in entry.regrets]))


def _mean_histograms(entry: Entry) -> list[Histogram]:
    """The histograms by state and then the one by time, averaged over seeds."""
    seeds = [[*regret.by_state[:_STATE_CHARTS], regret.by_time] for regret in entry.regrets]
    return [
        Histogram(alike[0].quantity, alike[0].bins, np.mean([histogram.losses for histogram in alike], axis=0))
        for alike in zip(*seeds, strict=True)
    ]


def _kinds(histogram: Histogram) -> list[dict[str, Any]]:
    losses = histogram.losses.sum(axis=1).clip(min=0)
    shares = losses / losses.sum()
    return [
        {"name": kind, "width": 100 * share, "text": percent(share, 0)}
        for kind, share in zip(KINDS, shares.tolist(), strict=True)
    ]


def _chart(histogram: Histogram, width: int) -> dict[str, Any]:
    """The first `width` bins as stacked bars. Heights are in per cent of the tallest."""
    losses = histogram.losses.clip(min=0)  # A sampled loss can be negative.
    shares: Floats = losses[:, :width] / losses.sum()
    tallest = shares.sum(axis=0).max()
    longest = max(map(len, histogram.bins[:width])) + 1
    stride = max(math.ceil(width * longest / _AXIS_LETTERS), math.ceil(width / _TICKS) if width > 2 * _TICKS else 1)
    bars = []
    for number, label in enumerate(histogram.bins[:width]):
        parts = list(zip(KINDS, shares[:, number].tolist(), strict=True))
        bars.append(
            {
                "tick": label if number % stride == 0 else "",
                "title": ", ".join([f"{histogram.quantity} {label}", *(f"{k} {percent(s)}" for k, s in parts if s)]),
                "parts": [(kind, 100 * share / tallest) for kind, share in parts if share > tallest / 1000],
            }
        )
    return {"bars": bars, "tallest": percent(tallest, 0)}
