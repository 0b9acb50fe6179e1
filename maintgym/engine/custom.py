"""The program of a custom system: its plain Python methods as stages.

Each method is called through a small wrapper that checks what it has left in the state, the observation and the
report. The wrapper is compiled with it, and is run again in Python to explain a mistake.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine import custom_stages as stages
from maintgym.engine.actions import trial_actions
from maintgym.engine.batch import SAME_STEP
from maintgym.engine.custom_stages import FULL_INFO, SYSTEM, observation_is_valid, state_is_valid, step_is_valid
from maintgym.engine.families import program_of
from maintgym.engine.frame import FRAME
from maintgym.engine.jit import fields
from maintgym.engine.plain import RNG, Changed, Packed, PlainFunction, python_only
from maintgym.engine.plain.records import array_at, plain_record_class
from maintgym.engine.program import Program
from maintgym.engine.simulator import Simulator
from maintgym.engine.tabular import TabularProgram, set_variables
from maintgym.errors import InputError
from maintgym.model.custom import CustomSystem
from maintgym.model.variables import Variables

_TRIAL_SEED = 2**62 + 2  # Far above the seeds on which results are reported.
_TRIAL_EPISODES, _TRIAL_STEPS = 16, 200


def custom_program(system: CustomSystem, timing: bool) -> Program:
    """A system is simulated by its `step`, or by its table if it has none."""
    return (CustomProgram if "step" in system.declarations.methods else TabularProgram)(system, timing)


def action_masks(system: CustomSystem, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
    """What the system's method `allows` says of a batch of observations."""
    program = program_of(system, False)
    assert isinstance(program, CustomProgram)
    masks, options = program.masks(observations), system.layout.options
    any_allowed = np.logical_or.reduceat(masks, np.cumsum(options) - options, axis=1)
    return masks | np.repeat(~any_allowed, options, axis=1)  # Where nothing is allowed, any request stands.


def largest_cost(system: CustomSystem) -> float:
    """About the largest cost of one step, from a short trial that is always the same."""
    simulator = Simulator(system, _TRIAL_EPISODES, threads=1)
    simulator.begin(_TRIAL_SEED, np.arange(_TRIAL_EPISODES) << 32)
    largest = 0.0
    for step in range(min(system.steps, _TRIAL_STEPS)):
        ledger = simulator.step(trial_actions(system.layout.options, _TRIAL_EPISODES, step), SAME_STEP)[1]
        largest = max(largest, float(np.abs(ledger[:, 0]).max()))
    return float(f"{largest:.2g}") or 1.0


def _refuse_values(variables: Variables, address: int) -> None:
    if complaint := variables.complaint(variables.to_rows(array_at(variables.dtype, address))[0]):
        raise InputError(complaint)


@python_only
def _refuse_result(what: str) -> None:
    raise InputError(f"it should return nothing, and {what}")


class CustomProgram(Program):
    """Runs a system's own `start`, `step`, `observe` and `allows`.

    Attributes:
        slow: The reason for each method that Numba could not compile.
    """

    def __init__(self, system: CustomSystem, timing: bool) -> None:
        super().__init__()
        self._system, self._declared = system, system.declarations
        declared = self._declared
        self._packed: dict[str, Packed] = {}
        self.slow: list[str] = []
        self.state, self.scratch = declared.state.dtype, declared.observation.dtype.itemsize
        self.overrules = "allows" in declared.methods
        self._hidden = [name for name in declared.state.declared if name not in declared.shown]
        if "observe" in declared.methods:  # It may change what was copied.
            self._hidden = list(declared.state.declared)
        self._hidden = [name for name in self._hidden if declared.state.declared[name].low.size]
        self._redraws = "redraw" in declared.methods
        self.kept_hidden = f"its {', '.join(self._hidden)}" if self._hidden and not self._redraws else ""

        read = stages.reading(self._observe_call())
        self.start = [stages.starting(self._start_call())]
        self.observe = stages.observing(read)
        self.step = [stages.stepping(self._step_call())]
        if self.overrules:
            allows = self._allows_call()
            self.step.insert(0, stages.overruling(read, allows))
            self._mask_stage = stages.masking(allows).address
        self.params = self._keep_parameters()

    def _keep_parameters(self) -> int:
        system, state, seen = self._system, self._declared.state, self._declared.observation
        state_runs, seen_runs = stages.runs_of(state), stages.runs_of(seen)
        sources = np.full(seen.size, -1)
        for name in self._declared.shown:
            sources[seen.places[name]] = range(state.places[name].start, state.places[name].stop)
        return self.keep_record(
            SYSTEM,
            **{name: packed.address for name, packed in self._packed.items()},
            interval=system.interval,
            even_steps=system.even_steps,
            may_end_early=system.may_end_early,
            state_size=state.size,
            seen_size=seen.size,
            first_state=self.keep(state.to_records(state.first_values[None]), state.dtype),
            sources=self.keep(sources, np.int64),
            state_runs=self.keep(state_runs, stages.RUN),
            state_run_count=len(state_runs),
            seen_runs=self.keep(seen_runs, stages.RUN),
            seen_run_count=len(seen_runs),
        )

    def _call(self, name: str, wrapper: Callable[..., Any], arguments: tuple[Any, ...], returns: Any = None) -> Any:
        """The jitted call of the wrapper of one method."""
        seen, theirs = self._system.seen, getattr(type(self._system), name)
        if name not in self._declared.methods:  # The mistake is then in the declarations.
            theirs = type(self._system).step
        function = PlainFunction(wrapper, seen, arguments, returns, points_at=theirs, compiled=seen.compiled)
        self._packed[name] = function.pack(seen)
        self.in_python |= function.in_python
        if function.why_slow:
            self.slow.append(function.why_slow)
        return function.call

    def _start_call(self) -> Any:
        if "start" not in self._declared.methods:
            return stages.no_call
        refuse = python_only(lambda address: _refuse_values(self._declared.state, address))

        def start(system: Any, rng: Any, state: Any, parameters: int, address: int) -> None:
            if system.start(state, rng) is not None:
                _refuse_result("set the variables of `state`")
            if not state_is_valid(parameters, address):
                refuse(address)

        return self._call("start", start, (RNG, Changed(self.state), int, int))

    def _copies_fit(self) -> bool:
        """Whether the bounds of the state keep its copies within the bounds of the observation."""
        state, seen = self._declared.state.declared, self._declared.observation.declared
        return all(np.all((one.low <= state[name].low) & (state[name].high <= one.high)) for name, one in seen.items())

    def _observe_call(self) -> Any:
        if "observe" not in self._declared.methods and self._copies_fit():
            return stages.no_call
        refuse = python_only(lambda address: _refuse_values(self._declared.observation, address))

        def observe(system: Any, state: Any, observation: Any, parameters: int, address: int) -> None:
            if system.observe(state, observation) is not None:
                _refuse_result("set the variables of `observation`")
            if not observation_is_valid(parameters, address):
                refuse(address)

        return self._call("observe", observe, (self.state, Changed(self._declared.observation.dtype), int, int))

    def _step_call(self) -> Any:
        @python_only
        def refuse(state_at: int, info_at: int, usual: float) -> None:
            _refuse_values(self._declared.state, state_at)
            info = dict(zip(FULL_INFO.names or (), array_at(FULL_INFO, info_at)[0].item(), strict=True))
            raise InputError(self._declared.complaint_about_step(info, usual))

        is_array = self._declared.has_entries

        def step(
            system: Any, rng: Any, state: Any, action: Any, info: Any, parameters: int, state_at: int, info_at: int
        ) -> None:
            usual = info.duration
            if system.step(state, action.entries, info, rng) is not None:
                _refuse_result("change `state` in place and add its costs to `info.cost`")
            if not step_is_valid(parameters, state_at, info_at, usual):
                refuse(state_at, info_at, usual)

        action = fields(entries=(np.int64, (len(self._declared.layout.choices),) if is_array else ()))
        return self._call("step", step, (RNG, Changed(self.state), action, Changed(FULL_INFO), int, int, int))

    def _allows_call(self) -> Any:
        def of_agent(system: Any, observation: Any, agent: int, action: int) -> bool:
            return system.allows(observation, agent, action)

        def of_system(system: Any, observation: Any, agent: int, action: int) -> bool:
            return system.allows(observation, action)

        wrapper = of_agent if self._declared.has_entries else of_system
        return self._call("allows", wrapper, (self._declared.observation.dtype, int, int), bool)

    def masks(self, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
        """What `allows` says of each option, for a batch of observations."""
        layout, seen = self._declared.layout, self._declared.observation
        values = np.asarray(observations, np.float32).reshape(len(observations), layout.size)
        records = seen.to_records(np.nan_to_num(values.clip(layout.low, layout.high))[:, : seen.size])
        masks, frame = np.zeros((len(records), int(layout.options.sum())), bool), np.zeros(1, FRAME)
        frame["params"], frame["options"] = self.params, layout.options.ctypes.data
        frame["action_size"] = len(layout.options)
        stages.fill_masks(frame.ctypes.data, self._mask_stage, records.ctypes.data, records.itemsize, masks)
        return masks

    def set_start(self, state: NDArray[Any], options: Mapping[str, Any]) -> None:
        """The options are the variables of the state."""
        if options and (reason := self._system._why_no_start_options()):
            raise InputError(f"{self._system.name} takes no reset option but 'time', as {reason}")
        variables = self._declared.state
        rows = variables.to_rows(state)
        set_variables(variables, rows, options)
        state[:] = variables.to_records(rows)

    def restore(self, state: NDArray[Any], observations: NDArray[np.float32], rng: np.random.Generator) -> None:
        if self._hidden:
            super().restore(state, observations, rng)
        seen = self._declared.observation.to_records(observations)
        for name, variable in self._declared.state.declared.items():
            if variable.low.size:
                state[name] = seen[name].clip(variable.low, variable.high)

    def redraw_hidden(self, state: NDArray[Any], rng: np.random.Generator) -> None:
        if not (self._redraws and self._hidden):
            return
        variables = self._declared.state
        for row in range(len(state)):
            drawn = state[row : row + 1].copy()
            self._system.seen.redraw(plain_record_class(self.state, True)(drawn), rng)
            if complaint := variables.complaint(variables.to_rows(drawn)[0]):
                raise InputError(f"{type(self._system).__name__}.redraw: {complaint}")
            for name in self._hidden:
                state[name][row] = drawn[name][0]

    def hidden_state(self, state: NDArray[Any]) -> dict[str, NDArray[Any]]:
        return {name: state[name] for name in self._hidden}
