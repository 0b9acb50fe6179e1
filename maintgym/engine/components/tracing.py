"""Following the components through the step, from shock to shock, when its end state does not say enough.

That is so when a failure's time matters, when wear can fall back below its limit, and when the shock rate
depends on wear. The increments and the shocks are those already drawn; only the bridges between them are new.
The exception is wear whose rate depends on its level and that shocks damage. It is drawn anew after each shock.
"""

import math

from maintgym.engine.components.maintenance import set_failed
from maintgym.engine.components.records import BRIDGE, THINNING, WEAR, part_of, path_of, plant_of, step_of, unit_of
from maintgym.engine.components.shocks import arrival_time, hit, is_fatal
from maintgym.engine.components.structure import down_time, is_down
from maintgym.engine.components.wearing import clock_span, speed_of
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, inline, kernel
from maintgym.engine.processes.compiled import passage, sample_by_address, split
from maintgym.engine.random import seek, uniform

# Tries at a path that stays below the limit, before its start level is taken.
_TRIES = 1000


@inline
def _is_unsure(f: Record, index: int) -> bool:
    """Whether a component may have touched its limit although it ends the step below it."""
    part, path = part_of(f, index), path_of(f, index)
    return path.running and (part.paths.touches or path.peak >= part.limit)


@inline
def _rate_level(f: Record, index: int) -> float:
    """The level that sets a component's present rate of wear."""
    path = path_of(f, index)
    return path.before if part_of(f, index).paths.rate_is_held and not path.restarts else path.level


@inline
def _cross(f: Record, index: int, segment: int, start: float, end: float) -> None:
    """Take a component through the wear between two shocks."""
    part, unit, path = part_of(f, index), unit_of(f, index), path_of(f, index)
    age, speed = unit.age + start, speed_of(f, index)
    if part.is_life:  # Its end has been drawn already.
        path.level = path.before + speed * min(end, path.life_ends)
        path.failed_at = path.life_ends if path.life_ends <= end else math.inf
        return
    span = clock_span(part, age, end - start, speed)
    headroom, wear = part.limit - path.level, _rate_level(f, index)
    if path.restarts:
        seek(f, WEAR, index, segment)
        path.piece = sample_by_address(f, part.restart, unit.scaled, wear, span)
        seek(f, BRIDGE, index, 2 * segment)
    else:
        seek(f, BRIDGE, index, 2 * segment)
        rest = clock_span(part, age + end - start, f.duration - end, speed)
        path.piece = split(f, part.paths, unit.scaled, headroom, path.increment, wear, span, rest)
    when = passage(f, part.paths, unit.scaled, headroom, path.piece, wear, span)
    if when < math.inf:
        passed = when / speed if part.power == 1 else (age**part.power + when / speed) ** (1 / part.power) - age
        path.failed_at = min(start + max(passed, 0.0), end)
    path.level += path.piece
    path.increment -= path.piece


@inline
def _rewind(f: Record, index: int, segment: int, start: float, stop: float, end: float) -> None:
    """Take a component that was still working at `stop` back to that time."""
    part, unit, path = part_of(f, index), unit_of(f, index), path_of(f, index)
    path.failed_at = math.inf
    if part.is_life:
        path.level = path.before + path.speed * stop
        return
    first = clock_span(part, unit.age + start, stop - start, speed_of(f, index))
    rest = clock_span(part, unit.age + stop, end - stop, speed_of(f, index))
    path.level -= path.piece
    headroom, wear = part.limit - path.level, _rate_level(f, index)
    seek(f, BRIDGE, index, 2 * segment + 1)
    for _ in range(_TRIES):
        increment = split(f, part.paths, unit.scaled, headroom, path.piece, wear, first, rest)
        if passage(f, part.paths, unit.scaled, headroom, increment, wear, first) == math.inf:
            path.level += increment
            return


@inline
def _is_real(f: Record, shock: int) -> bool:
    """Thin the candidate shocks down to the rate that the present wear gives."""
    plant, worn = plant_of(f), False
    if plant.worn_above == math.inf:
        return True
    for index in range(plant.count):
        worn |= path_of(f, index).level > plant.worn_above
    seek(f, THINNING, 0, shock)
    return uniform(f) < (plant.worn_share if worn else plant.fresh_share)


@inline
def _strike(f: Record, shock: int, time: float) -> bool:
    """Let a shock hit the components. Returns whether it failed any."""
    fatal, failed_any = is_fatal(f, shock), False
    for index in range(plant_of(f).count):
        part, path = part_of(f, index), path_of(f, index)
        if path.traced and path.failed_at == math.inf:
            damage, breaks = hit(f, part, index, shock, 0.0)
            path.level += damage
            if fatal or breaks or path.level >= part.limit:
                path.failed_at = time
                failed_any = True
    return failed_any


@kernel
def _walk(f: Record) -> None:
    plant, step = plant_of(f), step_of(f)
    stops = plant.announced and not step.was_down
    start, stop, f.shocks = 0.0, math.inf, 0.0
    for segment in range(step.shocks + 1):
        end = arrival_time(f, segment) if segment < step.shocks else f.duration
        for index in range(plant.count):
            if path_of(f, index).traced and path_of(f, index).failed_at == math.inf:
                _cross(f, index, segment, start, end)
        stop = down_time(f) if stops else math.inf
        if stop < math.inf:
            for index in range(plant.count):
                if path_of(f, index).traced and path_of(f, index).failed_at > stop:
                    _rewind(f, index, segment, start, stop, end)
            break
        if segment < step.shocks and _is_real(f, segment):
            f.shocks += 1
            failed_any = _strike(f, segment, end)
            stop = down_time(f) if stops and failed_any else math.inf
            if stop < math.inf:
                break
        start = end
    if stop < math.inf:
        f.duration, f.unfinished, step.whole_interval = stop, False, True


@Stage
def trace(f: Record) -> None:
    plant, step = plant_of(f), step_of(f)
    thinning = plant.worn_above < math.inf and step.shocks > 0
    needed = thinning or (not step.was_down and is_down(f))
    for index in range(plant.count):
        path = path_of(f, index)
        # If a shock changes its rate, the increment that was drawn for the whole step is void.
        path.restarts = step.shocks > 0 and part_of(f, index).restart.stage != 0 and path.running
        needed |= (not unit_of(f, index).failed and _is_unsure(f, index)) or path.restarts
    for index in range(plant.count if plant.times_failures else 0):
        needed |= unit_of(f, index).failed and path_of(f, index).running
    if not needed or f.duration == 0:
        return
    for index in range(plant.count):
        unit, path = unit_of(f, index), path_of(f, index)
        redrawn = thinning or plant.announced or path.restarts
        path.traced = path.running and (redrawn or unit.failed or _is_unsure(f, index))
        path.level, path.failed_at = path.before, 0.0 if unit.failed and not path.running else math.inf
    _walk(f)
    for index in range(plant.count):
        unit, path = unit_of(f, index), path_of(f, index)
        if path.traced and (thinning or plant.announced or path.restarts):
            unit.wear = path.level
            set_failed(f, unit, path.failed_at < math.inf)
        elif path.traced and (unit.failed or path.failed_at < math.inf):
            # The end state stands, so that asking for times changes nothing else.
            path.failed_at = min(path.failed_at, f.duration)
            set_failed(f, unit, True)
    step.down_at = min(down_time(f), f.duration)
