"""Systems as a researcher would write them."""

import numpy as np

from maintgym import CustomSystem, Integer, Real

RUN, REPLACE, ORDER = range(3)


class Pump(CustomSystem):
    """Five levels of wear, and a spare that must be ordered. It has both a `step` and `transitions`."""

    horizon: float | None = 20
    wear_probability: float = 0.3
    C_failure: float = 20.0

    state = {"level": Integer(1, 5), "spares": Integer(0, 2)}
    actions = ("run", "replace", "order")

    def allows(self, observation, action):
        return observation.spares > 0 if action == REPLACE else action == RUN or observation.spares < 2

    def step(self, state, action, info, rng):
        if action == REPLACE:
            state.level, state.spares = 1, state.spares - 1
            info.preventive_cost += 5
        elif action == ORDER:
            state.spares += 1
            info.spares_cost += 1
        if state.level == 5:
            info.downtime = info.duration
            info.cost += 8
        elif rng.stream("wear").random() < self.wear_probability:
            state.level += 1
            info.failures = state.level == 5
            info.failure_cost += self.C_failure * info.failures

    def transitions(self, state, action):
        level = 1 if action == REPLACE else state.level
        spares = state.spares + (action == ORDER) - (action == REPLACE)
        cost = (0, 5, 1)[action]
        if level == 5:
            yield 1, {"spares": spares}, cost + 8
        else:
            p = self.wear_probability
            yield p, {"level": level + 1, "spares": spares}, cost + self.C_failure * (level == 4)
            yield 1 - p, {"level": level, "spares": spares}, cost


class Fleet(CustomSystem):
    """Hidden cracks with noisy readings, an agent for each part, and arrays as parameters."""

    horizon: float = 10
    rates: list[float] = [0.5, 1.0, 2.0]
    noise: float = 0.1

    @property
    def state(self):
        count = len(self.rates)
        return {"crack": Real(0, np.inf, size=count), "reading": Real(size=count)}

    @property
    def observation(self):
        return {"wear": Real(0, 10, size=len(self.rates), per_agent=True), "worst": Real(0, 10)}

    @property
    def actions(self):
        return {f"part-{number + 1}": ("nothing", "repair") for number in range(len(self.rates))}

    def start(self, state, rng):
        for part in range(len(self.rates)):
            state.crack[part] = rng.uniform(0, 1)

    def step(self, state, action, info, rng):
        for part in range(len(self.rates)):
            if action[part]:
                state.crack[part] = rng.exponential(0.1)
                info.preventive_cost += 4
            state.crack[part] += rng.stream("growth", part).gamma(2, self.rates[part] / 2)
            state.reading[part] = state.crack[part] + rng.stream("noise", part).normal(0, self.noise)
            info.cost += state.crack[part]

    def observe(self, state, observation):
        for part in range(len(self.rates)):
            observation.wear[part] = min(max(state.reading[part], 0.0), 10.0)
            observation.worst = max(observation.worst, observation.wear[part])


class PlainPump(Pump):
    compiled = False
