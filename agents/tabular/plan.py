"""The size of the table and the number of steps, which must suit each other."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maintgym.engine.api import Simulator, slowness

from .afterstates import Trial, find_afterstates, run_trial
from .bins import FEWEST_BINS, Binning
from .sharing import may_share_afterstates, shares_across_time
from .table import Table

# The least and the most steps of a default training.
_WITH_AFTERSTATES = 2_000_000, 30_000_000
_WITH_REPLAY = 2_000_000, 60_000_000
_WITHOUT_REPLAY = 20_000_000, 180_000_000
_IN_PYTHON = 400_000, 3_600_000

# A plain table gets bins that leave the first number of steps for each entry, and then up to the second number.
_LEAST_PER_ENTRY, _WANTED_PER_ENTRY = 400, 2000

# An afterstate needs this many steps, and more in proportion if a failure costs more than so many usual steps.
_PER_AFTERSTATE, _USUAL_FAILURE = 300, 15
_MOST_PER_AFTERSTATE = 5000
# More bins than this gain little, so a default training takes them only while the table stays small.
_ENOUGH_BINS, _SMALL_TABLE = 12, 5000

_TRIAL_STEPS, _TRIAL_SHARE = 300_000, 0.15
_MOST_LEVELS = 32


class Plan(NamedTuple):
    """A training: the policy's binning, the empty table, and all its steps, of which the trial has taken some."""

    binning: Binning
    table: Table
    steps: int
    trial_steps: int


def make_plan(
    simulator: Simulator, seed: int, steps: int | None, bins: int | None, *, sharing: bool, replay: bool
) -> Plan:
    """The plan for a system, with the user's `steps` and `bins` where they are given."""
    system, in_python = simulator.system, simulator.program.in_python
    layout = system.layout
    Binning.choose(layout, bins or FEWEST_BINS)  # A table that is too large is refused before any step.
    timeless = sharing and shares_across_time(system)
    trial: Trial | None = None
    if sharing and may_share_afterstates(system):
        most = steps or (_IN_PYTHON if in_python else _WITH_AFTERSTATES)[1]
        trial = run_trial(system, seed, min(_TRIAL_STEPS, int(_TRIAL_SHARE * most)))
    if trial and trial.shows_afterstates:
        limits = _WITH_AFTERSTATES
        failure_size = system.cost_scale / max(float(trial.prices.mean()), 1e-300)
        least_each = wanted_each = min(_PER_AFTERSTATE * max(failure_size / _USUAL_FAILURE, 1), _MOST_PER_AFTERSTATE)
        per_row = math.prod(len(choice.options) for choice in layout.choices if not choice.per_component)
    else:
        limits, least_each, wanted_each = _WITH_REPLAY, _LEAST_PER_ENTRY, _WANTED_PER_ENTRY
        per_row = layout.joint_actions
    fewest, most = _IN_PYTHON if in_python else limits if replay else _WITHOUT_REPLAY

    def fits(binning: Binning) -> bool:
        size = replace(binning, timeless=timeless).rows * per_row
        if limits is _WITH_AFTERSTATES and not steps and binning.bins > _ENOUGH_BINS and size > _SMALL_TABLE:
            return False
        return size * least_each <= (steps or most)

    binning = Binning.choose(layout, bins, fits)
    rows = replace(binning, timeless=timeless)
    levels = min(binning.clock_size - 1, _MOST_LEVELS) if timeless else 1
    afterstates = find_afterstates(trial, rows) if trial and trial.shows_afterstates else None
    table = Table(system, rows, levels, afterstates)
    steps = steps or int(np.clip(wanted_each * table.size, min(fewest * slowness(system), most), most))
    return Plan(binning, table, steps, len(trial.prices) if trial else 0)
