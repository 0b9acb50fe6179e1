"""Where to send a crew that travels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Record, inline, kernel, pointer

from ..control import class_of, condition, option_of
from .rationing import budget_left, quote, stock_on_hand
from .records import context_class_of, context_of, count_in, state_of, unit_of


@inline
def _calls_crew(f: Record, c: Record, index: int, situation: Record, visit: bool) -> bool:
    """Whether a unit needs the crew, and its work could be paid for and supplied."""
    if situation.busy:
        return False
    number = pointer(np.int64, f.action)[index]
    option = option_of(c, index, number)
    if option.renews and stock_on_hand(f, c) == 0:
        return False
    if state_of(f, c).prices * quote(f, c, index, number) > budget_left(f, context_of(c)):
        return False
    wear, failed = condition(f, c, index)
    if failed:
        return visit and class_of(c, index).on_failure != 0
    level = context_class_of(c, index).travel_from
    return option.inspects or (number != 0 if level < 0 else wear * situation.pressure >= level)


@kernel
def site_scores(f: Record, c: Record, situations: NDArray[Any], visit: bool) -> NDArray[np.float64]:
    """How strongly each site draws the crew, or minus infinity if nothing there calls it or work will be closed.

    The score is the highest urgency there, plus `crowding` for each further call, less `nearness` times the distance.
    """
    x, action = context_of(c), pointer(np.int64, f.action)
    here, state = count_in(f, x.site, 0), count_in(f, x.environment, 0)
    scores, calls = np.full(x.site_count, -np.inf), np.zeros(x.site_count)
    for index in range(c.count):
        stays_in_port = here == x.port and not visit and not option_of(c, index, action[index]).inspects
        if not stays_in_port and _calls_crew(f, c, index, situations[index], visit):
            site = unit_of(c, index).site
            scores[site] = max(scores[site], situations[index].urgency)
            calls[site] += 1
    for site in range(x.site_count):
        trip = here * x.site_count + site
        scores[site] += x.crowding * (calls[site] - 1) - x.nearness * pointer(np.float64, x.distances)[trip]
        first_chance = max(pointer(np.int64, x.trip_steps)[trip], 1)
        if pointer(np.float64, x.windows)[first_chance * x.state_count + state] < x.window:
            scores[site] = -np.inf
    return scores


@kernel
def send_crew(f: Record, c: Record, situations: NDArray[Any], scores: NDArray[np.float64]) -> None:
    """Go to the site with the best score, or to port if none calls. Work here comes first, up to `leave_for`."""
    x, action = context_of(c), pointer(np.int64, f.action)
    if count_in(f, x.travel_left, 0) or state_of(f, c).travel_closed:
        return
    here, work_here = count_in(f, x.site, 0), -np.inf
    for index in range(c.count):
        if situations[index].busy:
            return
        if action[index]:
            work_here = max(work_here, situations[index].urgency)
    best = here
    for site in range(x.site_count):
        if scores[site] > scores[best]:
            best = site
    if work_here > -np.inf and not scores[best] > work_here + x.leave_for:
        return
    if scores[best] == -np.inf and x.goes_to_port:
        best = x.port
    if best != here:
        for index in range(c.count):
            action[index] = 0
        action[c.travel_at] = best + 1
