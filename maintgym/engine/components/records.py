"""The records that the component stages share, and the purposes of their random streams."""

import numpy as np

from maintgym.engine.distributions import DISTRIBUTION
from maintgym.engine.frame import FRAME
from maintgym.engine.jit import fields, offset_of, record_behind
from maintgym.engine.processes.compiled import METHOD, PATH_METHODS, QUERY
from maintgym.model.consistency import MAX_SHOCKS

WEAR, ARRIVALS, SHOCK, FATAL, BRIDGE, THINNING, SUCCESS, RENEWAL, START, EFFECT, READING, COUPLING, LIFE = range(13)
OUTCOME, ENVIRONMENT = 13, 14

_F, _I, _B = np.float64, np.int64, np.bool_

PLANT = fields(
    count=_I,
    parts=_I,
    interval=_F,
    intervals=_I,
    interval_at=_I,  # Fields that end in _at are places in the action or the observation, or -1.
    # Structure.
    gate_count=_I,
    gates=_I,
    bearable=_I,  # With one gate, how many failures it bears.
    nodes=_I,  # Those of the decision diagrams.
    ask_gates=_I,  # With more than one gate, the stage that says whether they fail.
    standby=_I,
    # Maintenance.
    treats=_B,
    whole=_B,
    forced=_B,
    final_visit=_B,
    announced=_B,
    opportunism=_B,
    times_failures=_B,  # Whether each component's failure is timed, also while the system stays up.
    replace_action=_I,
    draw_unit=_I,  # The stage that draws a new unit's wear and effects, or 0 if all new units are alike.
    # Costs.
    inspection=_F,
    setup=_F,
    system_failure=_F,
    found_down=_F,
    downtime=_F,
    # Shocks.
    shock_rate=_F,
    shock_growth=_F,
    shock_power=_F,
    fatal=_F,
    worn_above=_F,  # Infinite unless the rate depends on wear. Then `shock_rate` is the larger rate.
    fresh_share=_F,
    worn_share=_F,
    # Wear.
    load_sharing=_F,
    running_when_new=_I,
    own_speeds=_B,  # Whether each component's speed is in its `PATH`, and not one for all in `STEP`.
    influence_count=_I,
    influences=_I,
    effect_count=_I,
    effects=_I,
    life=DISTRIBUTION,
    mean_life=_F,
    # The observation.
    age_scale=_F,
    time_at=_I,
    elapsed_at=_I,
    age_at=_I,
    system_age_at=_I,
    failure_age_at=_I,
    sight=_I,  # The stage that `observe_lives` calls first.
    # The optional stages' own parameters.
    resources=_I,
    sensing=_I,
    beliefs=_I,
    coupling=_I,
    work=_I,
    ahead=_I,
    # Byte offsets in the state and the scratch space.
    effects_offset=_I,
    counts_offset=_I,
    status_offset=_I,
    # A batch does not fit into the processor's cache, and the processor drops a burst of requests for memory. So the
    # loops of `wear` and `observe_state` each ask for half of a later episode's units, from these offsets on.
    first_prefetch=_I,
    second_prefetch=_I,
)
"""The system's parameters, at `f.params`."""

RANDOM_EFFECT = fields(distribution=DISTRIBUTION, count=_I, values=_I, cumulative=_I)
"""A random effect: `count` discrete values, or else a `distribution`. With neither there is no effect."""

PART = fields(
    drawn_by=_I,  # The number of the stage that draws its increments: -1 for stage wear, and less for a life.
    parameters=_I,  # Those of that stage's sampler or quantile.
    scaled=_F,  # The parameter that random effects act on, before they do.
    power=_F,
    limit=_F,
    inverse_limit=_F,  # For a life whose limit is infinite, the inverse of its median.
    lowest=_F,  # The least share of the limit that an observation shows.
    break_probability=_F,
    damage=DISTRIBUTION,
    initial=DISTRIBUTION,
    unit_effect=RANDOM_EFFECT,
    gamma_shape=_F,  # For a gamma process, the shape per unit of span.
    weights=_I,
    stages=_I,
    matrix=_I,  # Cumulative rows, and one more for the start.
    options=_I,  # Its `OPTION` records.
    replacement=_F,
    gate=_I,
    paths=PATH_METHODS,  # Set only if the step is traced.
    restart=METHOD,  # The sampler, if increments are drawn from shock to shock.
    matrices=_I,  # With `own_speeds`: cumulative rows for each interval of age.
    matrix_count=_I,
    minimal_repair_cost=_F,
    is_life=_B,
)
"""One component's parameters."""

HEAD = fields(system_age=_F, broken=_I, resting=_I, unbooked_downtime=_F, unbooked_failure=_F)
"""The start of an episode's state.

`broken` counts the failed components, and `resting` the others that are out of service in the present step.
"""

UNIT = fields(wear=_F, age=_F, scaled=_F, failed=_B, paused=_B, waiting=_B)
"""One component's state. These follow the head.

Stage wear is the stage's number, and the wear of a life is its virtual age. A spare on standby is `waiting`.
"""

STEP = fields(
    query=QUERY,
    shocks=_I,
    was_down=_B,
    whole_interval=_B,
    speed=_F,
    down_at=_F,
    # What has been drawn ahead for this step, or 0.
    first_arrival=_F,  # The place of the first shock, on the scale of the expected count.
    first_damages=_I,  # The byte offset of its damages in the scratch space.
    # The arguments and results of the stages that are called by address.
    index=_I,
    occasion=_I,
    gates_fail=_B,
)
"""The start of the scratch space: what one stage tells the next."""

PATH = fields(
    before=_F,
    increment=_F,
    peak=_F,
    running=_B,
    traced=_B,
    restarts=_B,
    level=_F,
    piece=_F,
    failed_at=_F,
    speed=_F,
    stress=_F,
    life_ends=_F,  # The time in the step, or infinity.
    stage_speed=_F,  # The speed at which the next stage was drawn, apart from random effects.
    repairs=_F,  # The minimal repairs of a life.
)
"""One component's way through the step, in the scratch space after the shocks' arrivals."""

PREFETCH_STRIDE = UNIT.itemsize // 2
HEAD_SIZE, ARRIVALS_OFFSET = HEAD.itemsize, STEP.itemsize
PATHS_OFFSET = ARRIVALS_OFFSET + 8 * MAX_SHOCKS


_PARAMS, _STATE, _SCRATCH = (offset_of(FRAME, name) for name in ("params", "state", "scratch"))

# Each takes the frame. Those of a component also take its index.
plant_of = record_behind(PLANT, _PARAMS)
part_of = record_behind(PART, _PARAMS, offset_of(PLANT, "parts"))
head_of = record_behind(HEAD, _STATE)
unit_of = record_behind(UNIT, _STATE, shift=HEAD_SIZE)
step_of = record_behind(STEP, _SCRATCH)
path_of = record_behind(PATH, _SCRATCH, shift=PATHS_OFFSET)
