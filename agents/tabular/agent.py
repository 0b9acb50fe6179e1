"""The `q-learning` agent."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from maintgym.benchmark import BaseAgent, training_seed
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.evaluation import simulate
from maintgym.engine.api import Memory, Simulator, fewer_episodes, pack, slowness, training_discount, training_time
from maintgym.envs.interface import joint_masks
from maintgym.model import BaseSystem
from maintgym.model.base import NonNegative, Positive, Probability, fold_keys
from maintgym.model.features import MODEL_FREE

from .bins import AXIS, Binning
from .learning import LEARNER, learn
from .policy import TablePolicy

# Yousefi (2021), chapter 6: ten million episodes of 25 steps.
_PRESETS = {"yousefi": {"steps": 250_000_000, "step_size": 1.0, "epsilon": 0.02, "optimism": 0.0, "discount": 0.9}}

_FEWEST_STEPS, _MOST_STEPS = 20_000_000, 180_000_000
_FEWER_IN_PYTHON = 50
_CURVE_POINTS, _CURVE_STEPS, _CHUNK = 10, 200_000, 5_000_000


class QLearning(BaseAgent):
    """Tabular Q-learning with falling step sizes and optimistic exploration, on binned observations.

    Attributes:
        steps: The env steps to learn from. By default 2,000 for each entry of the table, from 20 to 180 million,
            or a fiftieth of these limits if the system runs in plain Python.
        bins: The bins of each continuous entry. By default as many as leave 400 steps for each table entry.
        step_size: A constant step size. By default the n-th update of a pair has `forgetting / (forgetting + n - 1)`,
            which converges, and forgets early targets faster than a plain mean would.
        epsilon: The probability of a random action. Where a life takes many steps, it is spread over several of them,
            and `forgetting` is raised by the same factor.
        optimism: A pair that was tried n times looks cheaper by this many standard errors.
        discount: The discount per interval, if not the system's own.
        preset: `"yousefi"` gives the settings of Yousefi (2021), whose step size of 1 cannot converge.
    """

    supports = MODEL_FREE

    seconds: ClassVar[float] = 20

    steps: Annotated[int, Field(ge=1)] | None = None
    bins: Annotated[int, Field(ge=1)] | None = None
    step_size: Annotated[Positive, Field(le=1)] | None = None
    forgetting: Annotated[Positive, Field(ge=1)] = 5.0
    epsilon: Probability = 0.02
    optimism: NonNegative = 2.0
    discount: Annotated[Positive, Field(le=1)] | None = None
    preset: Literal["yousefi"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, settings: Any) -> Any:
        settings = fold_keys(settings)
        return {**_PRESETS.get(str(settings.get("preset")), {}), **settings}

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> TablePolicy:
        simulator = Simulator(system)
        simulator.report_truncations()
        fewer = _FEWER_IN_PYTHON if simulator.program.in_python else 1
        binning = Binning.choose(system.layout, self.bins, self.steps or _MOST_STEPS // fewer)
        allowed = joint_masks(system, system.action_masks(binning.typical_observations()))
        values = np.where(allowed, 0, np.inf)
        optimistic = np.where(allowed, -np.inf if self.optimism else 0, np.inf)
        visits = np.zeros(allowed.shape, np.uint32)
        memory = Memory()
        learner = self._learner(simulator, binning, memory)
        if not system.terminates:
            simulator.truncate_at(training_time(system))
        simulator.begin(training_seed(seed), 0)
        total = self.steps or int(np.clip(2000 * allowed.sum(), _FEWEST_STEPS // fewer, _MOST_STEPS // fewer))
        done = 0
        curve = []
        for mark in np.unique(np.ceil(total * np.geomspace(0.002, 1, _CURVE_POINTS)).astype(int)).tolist():
            while done < mark:
                learn(simulator.address, learner.ctypes.data, values, optimistic, visits, min(mark - done, _CHUNK))
                done = min(mark, done + _CHUNK)
                progress(done / total)
            choices = (
                values.argmin(axis=1) if self.step_size else _best_tried(binning, values, visits, allowed, learner)
            )
            policy = TablePolicy(system, binning, choices)
            episodes = fewer_episodes(system, math.ceil(min(_CURVE_STEPS, total / 20) / system.steps), least=8)
            curve.append([done, simulate(system, policy, episodes, training_seed(seed, "curve")).cost])
        policy.info = {"steps": total, "bins": binning.bins, "curve": curve}
        return policy

    def _learner(self, simulator: Simulator, binning: Binning, memory: Memory) -> NDArray[Any]:
        system = simulator.system
        layout = system.layout
        decay = math.log(self.discount or training_discount(system)) / system.interval
        # For a cost per unit time, costs are taken relative to the best policy's rate (R-learning). A discount
        # as slow as an episode keeps that stable, and hardly changes which action is best.
        centred = decay == 0 and (not system.terminates or simulator.program.time_limit > 0)
        return pack(
            LEARNER,
            axes=memory.keep(binning.axes, AXIS),
            axis_count=len(binning.axes),
            actions=memory.keep(layout.decode(np.arange(layout.joint_actions)), np.int64),
            epsilon=self.epsilon / slowness(system),
            optimism=self.optimism,
            step_size=self.step_size or 0.0,
            forgetting=self.forgetting * slowness(system),
            decay=-1 / training_time(system) if centred else decay,
            centred=centred,
            square_error=system.cost_scale**2,
            mean_duration=0.01 * system.interval,
        )


def _best_tried(
    binning: Binning,
    values: NDArray[np.float64],
    visits: NDArray[np.uint32],
    allowed: NDArray[np.bool_],
    learner: NDArray[Any],
) -> NDArray[np.int64]:
    """Each row's cheapest action, with a standard error added so that a lucky few tries do not win.

    A row that was never reached takes the action of the nearest one that was.
    """
    from scipy.ndimage import distance_transform_edt

    with np.errstate(divide="ignore"):
        costs = values + np.sqrt((learner["square_error"] + 1e-30) / visits)
    unseen = ~visits.any(axis=1).reshape(binning.axes["size"])
    nearest = distance_transform_edt(unseen, return_distances=False, return_indices=True)
    costs = costs[np.ravel_multi_index(tuple(nearest), unseen.shape).ravel()]
    return np.where(allowed, np.minimum(costs, 1e300), np.inf).argmin(axis=1)
