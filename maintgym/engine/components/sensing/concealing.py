"""Hidden failures: holding back the costs that would give them away."""

from maintgym.engine.components.maintenance import treatment_of
from maintgym.engine.components.records import head_of, plant_of
from maintgym.engine.frame import NEARLY, Stage
from maintgym.engine.jit import Record


@Stage
def conceal(f: Record) -> None:
    """Hold back the costs of being down until a visit, or the end of the episode, brings them to light."""
    head, visited, inspected = head_of(f), False, False
    for index in range(plant_of(f).count):
        treatment = treatment_of(f, index)
        visited, inspected = visited or treatment.renews, inspected or treatment.reads > 0
    downtime, failure = f.downtime_cost, f.failure_cost
    if inspected or f.time + f.duration >= min(f.horizon, f.truncation) * NEARLY:  # These see the end of the step.
        f.downtime_cost, f.failure_cost = head.unbooked_downtime + downtime, head.unbooked_failure + failure
        head.unbooked_downtime = head.unbooked_failure = 0.0
    elif visited:  # A replacement sees only its start.
        f.downtime_cost, f.failure_cost = head.unbooked_downtime, head.unbooked_failure
        head.unbooked_downtime, head.unbooked_failure = downtime, failure
    else:
        f.downtime_cost = f.failure_cost = 0.0
        head.unbooked_downtime += downtime
        head.unbooked_failure += failure
