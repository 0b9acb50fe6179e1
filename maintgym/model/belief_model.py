"""One inspected component as a partially observable Markov decision process, for solvers. Nothing here samples."""

from typing import NamedTuple

import numpy as np

from maintgym.errors import UnsupportedError
from maintgym.model.actions import Action
from maintgym.model.by_condition import Curve
from maintgym.model.chain import Chain, keep_quantiles
from maintgym.model.component import Component
from maintgym.model.numerics import Floats
from maintgym.model.sensors import Sensor
from maintgym.model.special import normal_cdf
from maintgym.model.system import System


class OptionModel(NamedTuple):
    """One step of one component under one option. The states are those of its belief, the failed one last.

    What belongs to the whole system is left out: set-ups, outage costs and the environment's factors on costs.
    So is the component's `downtime_cost`. For an action with a `duration`, this is its first step; in the others the
    state stays as it is.

    Attributes:
        after_action: The probability of each state just after the action (column), in each state before it (row).
        transition: The same for the state at the end of the step.
        price: By state before the action, the expected price of the action and of the step's readings.
        condition_cost: By that state, the expected `found_cost`, `running_cost` and lost output of the step.
        readings: The probability of each result (column) in each state at the end of the step (row). Without a
            reading there is one result. With a routine reading and a chosen one, the results are their pairs.
            A measurement of continuous wear is rounded to the grid here, whereas the filter takes it as it is.
    """

    after_action: Floats
    transition: Floats
    price: Floats
    condition_cost: Floats
    readings: Floats


def chain_of(system: System, component: Component) -> Chain:
    """The hidden states of a component: their `wear`, their `shares`, and their probabilities at the `start()`."""
    if system.inspection is None or not system.has_wear_belief:
        raise UnsupportedError(
            f"{system.name} keeps no belief about its wear, because it has no [inspection] table with observation = "
            '"belief"'
        )
    return Chain(system, component, system.inspection.levels)


def option_models(
    system: System,
    component: Component,
    *,
    duration: float | None = None,
    speed: float = 1.0,
    age: float = 0.0,
    parameter: float | None = None,
    chain: Chain | None = None,
) -> list[OptionModel]:
    """A component's models, by the number of the option in its action entry.

    Args:
        system: A system with a belief about its wear.
        component: An entry of `system.components` or of `system.units`.
        duration: The length of the step. By default, the system's `interval`.
        speed: The speed that the environment gives.
        age: The age before the action, for stage `matrices`; or the virtual age, for a life whose age is known.
        parameter: For wear with random effects, one of `system.tables.effects.parameters(component)`.
        chain: Other hidden states than those of the system's belief, such as a finer grid.
    """
    chain = chain or chain_of(system, component)
    if component.wear.has_random_effects and parameter is None:
        raise UnsupportedError(f"'{component.name}' has random effects, so its model needs a value for 'parameter'")
    step = _Step(chain, system.interval if duration is None else duration, speed, age, parameter)
    actions = [step.without_action(), *map(step.with_action, system.actions_of(component))]
    sensors = system.tables.sensors_of(component)
    results = [result_matrix(chain, sensor) for sensor in sensors]
    routine = [0] if system.inspection and system.inspection.every_step else []
    models = []
    for option in system.tables.options_of(component):
        model = actions[option.action]
        for number in [*routine, option.reads - 1] if option.reads else routine:
            pairs = model.readings[:, :, None] * results[number][:, None, :]
            model = model._replace(price=model.price + sensors[number].cost, readings=pairs.reshape(len(pairs), -1))
        models.append(model)
    return models


def result_matrix(chain: Chain, sensor: Sensor) -> Floats:
    """The probability of each result (column) in each state (row). A measurement is rounded to the nearest level."""
    if not sensor.measures:
        return sensor.result_matrix(chain.component, chain.wear)
    # A grid point stands for the levels around it, which widens the noise.
    spread = np.sqrt(sensor.sd**2 + chain.wear[1] ** 2 / 6)
    edges = (chain.wear[1:] + chain.wear[:-1]) / 2
    matrix = np.eye(len(chain.wear) + 1)
    matrix[:-1, :-1] = np.diff(normal_cdf((edges - chain.wear[:, None]) / spread), axis=1, prepend=0.0, append=1.0)
    return matrix


class _Step(NamedTuple):
    """The circumstances of a step, and the models of the options that read nothing."""

    chain: Chain
    duration: float
    speed: float
    age: float
    parameter: float | None

    def _by_state(self, curve: Curve, age: float) -> Floats:
        shares = np.append(self.chain.component.share_of([age]), 1.0) if self.chain.knows_age else self.chain.shares
        return curve.at(shares, np.arange(len(shares)) == len(shares) - 1)

    def _running(self, age: float) -> Floats:
        return self.duration * self._by_state(Curve.of(self.chain.component.running_cost), age)

    def _found(self) -> Floats:
        return self._by_state(Curve.of(self.chain.component.found_cost), self.age)

    def without_action(self) -> OptionModel:
        same = np.eye(len(self.chain.wear) + 1)
        worn = self.chain.worn(self.duration, self.speed, self.age, self.parameter)
        costs = self._found() + self._running(self.age)
        return OptionModel(same, worn, np.zeros(len(same)), costs, np.ones((len(same), 1)))

    def with_action(self, action: Action) -> OptionModel:
        chain = self.chain
        idle = self.without_action()
        if action.only_in == ():  # It is dropped.
            return idle
        done = chain.done(action)
        success = action.success
        after_action = success * done + (1 - success) * idle.after_action
        age_keep = 1.0 if action.age_keep is None else action.age_keep
        age = self.age * (action.mean_keep if chain.knows_age or action.renews else age_keep)
        price = self._by_state(action.prices, self.age)
        costs = self._found()
        if action.kind == "load setting":
            price, costs = idle.price, costs + self.duration * price
        elif action.depth_exponent:
            price = price * success * self._depth_factors(action, done)
        if action.duration:
            return OptionModel(after_action, after_action, price, costs, idle.readings)
        moved = done
        if not action.pauses_wear:
            speed = self.speed * (1.0 if action.speed is None else action.speed)
            moved = done @ chain.worn(self.duration, speed, age, self.parameter)
        transition = success * moved + (1 - success) * idle.transition
        return OptionModel(after_action, transition, price, costs + after_action @ self._running(age), idle.readings)

    def _depth_factors(self, action: Action, done: Floats) -> Floats:
        """By state, the mean of `depth ** depth_exponent` for an action that works."""
        states = np.arange(len(done))
        if action.renews:
            return np.ones(len(done))
        if self.chain.component.stages:
            stages = np.append(self.chain.wear, self.chain.component.failure_level)
            depths = np.maximum(stages[:, None] - stages, 0) / np.maximum(stages[:, None], 1)
            return np.asarray((done * depths**action.depth_exponent).sum(axis=1))
        factor = np.mean((1 - keep_quantiles(action)) ** action.depth_exponent)
        return np.where((states < states[-1]) | action.revives, factor, 0.0)
