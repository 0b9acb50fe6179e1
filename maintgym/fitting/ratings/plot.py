"""The declines from each rating, and the lives, observed and predicted."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import betaincinv

from maintgym.fitting.checks.verdict import Checks
from maintgym.fitting.ratings.checking import MoveTable


def draw(moves: MoveTable, checks: Checks, time_name: str) -> Figure:
    """The picture of a fit."""
    assert checks.lives
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    declines, lives = figure.subplots(1, 2)
    _declines(declines, moves)
    checks.lives.draw(lives)
    lives.set_xlabel(f"time [{time_name}]", parse_math=False)
    lives.set_title("Predicted and observed lives")
    if checks.passed is False:
        figure.suptitle("The model fails its checks", color="C3")
    for axes in declines, lives:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _declines(axes: Axes, moves: MoveTable) -> None:
    """Without memory, units decline as predicted however long they have kept their rating."""
    halves = {
        "kept it briefly": (-0.15, "C1", [(row.early_visits, *row.early) for row in moves.rows]),
        "kept it long": (0.15, "0.25", [(row.visits - row.early_visits, *row.late) for row in moves.rows]),
    }
    for label, (shift, colour, counts) in halves.items():
        visits, seen, predicted = np.array(counts, dtype=float).T
        places = np.flatnonzero(visits) + shift
        visits, seen, predicted = visits[visits > 0], seen[visits > 0], predicted[visits > 0]
        low, high = (betaincinv(seen + 0.5, visits - seen + 0.5, share) for share in (0.025, 0.975))
        axes.vlines(places, 100 * low, 100 * high, color=colour, lw=1)
        axes.plot(places, 100 * seen / visits, "o", color=colour, label=f"observed, {label}")
        name = "predicted" if shift > 0 else None
        axes.plot(places, 100 * predicted / visits, "_", color="C0", markersize=16, mew=2, label=name)
    axes.set_xticks(range(len(moves.rows)), [row.rating for row in moves.rows], parse_math=False)
    axes.set(xlabel="rating", ylabel="declined by the next visit [%]", title="Declines, with 95% intervals")
    axes.set(xlim=(-0.6, len(moves.rows) - 0.4), ylim=(0, None))
    axes.legend(frameon=False, fontsize="small")
