"""Two machines with a buffer between them, as a system of your own. The numbers are made up.

maintgym bench docs/examples/two_machines.py:Line --agents docs/examples/two_machines.py:when_stocked,q-learning
"""

# ruff: noqa: RUF012 - `actions` is declared as a class variable in the base class

import itertools

from maintgym import CustomSystem, Integer
from maintgym_agents.rules import Parameter, function_rule

RUN, MAINTAIN = range(2)
FAILED = 3


class Line(CustomSystem):
    """The first machine fills the buffer and the second empties it. A machine wears only while it works."""

    description: str = "Two machines with a buffer between them."
    discount: float = 0.95
    capacity: int = 3
    wear_probability: tuple[float, float] = (0.15, 0.1)
    finish_probability: float = 0.6  # That maintenance is finished within a step.
    holding_cost: float = 0.2
    lost_sale: float = 10.0
    service_cost: float = 2.0
    repair_cost: float = 8.0

    actions = {"upstream": ("run", "maintain"), "downstream": ("run", "maintain")}

    @property
    def state(self):
        return {"wear": Integer(0, FAILED, size=2), "buffer": Integer(0, self.capacity)}

    def output(self, state, action):
        """How many parts each machine makes in this step."""
        made = action[0] == RUN and state.wear[0] < FAILED and state.buffer < self.capacity
        sold = action[1] == RUN and state.wear[1] < FAILED and state.buffer > 0
        return int(made), int(sold)

    def step(self, state, action, info, rng):
        parts = self.output(state, action)
        state.buffer += parts[0] - parts[1]
        info.cost += self.holding_cost * state.buffer
        if not parts[1]:
            info.downtime = info.duration
            info.downtime_cost += self.lost_sale
        for machine in range(2):
            draw = rng.stream("machine", machine).random()
            if action[machine] == MAINTAIN:
                if state.wear[machine] == FAILED:
                    info.corrective_cost += self.repair_cost
                else:
                    info.preventive_cost += self.service_cost
                if draw < self.finish_probability:
                    state.wear[machine] = 0
                    info.replacements += 1
            elif parts[machine] and draw < self.wear_probability[machine]:
                state.wear[machine] += 1
                info.failures += state.wear[machine] == FAILED

    def transitions(self, state, action):
        parts = self.output(state, action)
        buffer = state.buffer + parts[0] - parts[1]
        cost = self.holding_cost * buffer + self.lost_sale * (1 - parts[1])
        moves = []
        for machine, wear in enumerate(state.wear):
            if action[machine] == MAINTAIN:
                cost += self.repair_cost if wear == FAILED else self.service_cost
                probability, changed = self.finish_probability, 0
            else:
                probability, changed = self.wear_probability[machine], wear + parts[machine]
            moves.append([(probability, changed), (1 - probability, wear)])
        for (first, upstream), (second, downstream) in itertools.product(*moves):
            yield first * second, {"wear": [upstream, downstream], "buffer": buffer}, cost


@function_rule(Parameter("first", 1, 3, step=1), Parameter("second", 1, 3, step=1), Parameter("stock", 0, 3, step=1))
def when_stocked(wear, buffer, first, second, stock):
    """Maintain a worn machine, but let the first one wait until the buffer can bridge the time."""
    return wear[0] == FAILED or (wear[0] >= first and buffer[0] >= stock), wear[1] >= second
