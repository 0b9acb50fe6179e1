"""Listing the states that a custom system can reach, by following its `transitions`."""

import itertools
import math
from array import array
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from maintgym.errors import InputError, UnsupportedError, suggest
from maintgym.model.declarations import STEP_KEYS
from maintgym.model.transition_table import Table
from maintgym.model.variables import Variables

if TYPE_CHECKING:
    from maintgym.model.custom import CustomSystem

MAX_STATES = 500_000
MAX_OUTCOMES = 20_000_000
"""The limit on the outcomes of all states and actions together, and on the pairs of a state and an action."""

_SUM_TOLERANCE = 1.001e-6
_KEPT = 8
_recent: dict[str, Table] = {}

Row = tuple[float, ...]


def table_of(system: "CustomSystem") -> Table:
    """A system's table. The last few are kept, because listing the states takes a while."""
    if system.fingerprint not in _recent:
        table = _Enumeration(system).run()
        if len(_recent) >= _KEPT:
            _recent.clear()
        _recent[system.fingerprint] = table
    return _recent[system.fingerprint]


class _Mistake(Exception):
    """Something that a method gave is wrong. The caller adds the method's line, the state and the action."""


class _NoRandomNumbers:
    def __getattr__(self, name: str) -> NoReturn:
        raise _Mistake(
            "this method draws random numbers, so `transitions` also needs a method `start_states` that lists the "
            "start states with their probabilities"
        )


class _Enumeration:
    """A breadth-first search. States are numbered in the order in which they are found."""

    def __init__(self, system: "CustomSystem") -> None:
        self._name, self._system, self._declared = system.name, system.seen, system.declarations
        self._rows: list[Row] = []
        self._numbers: dict[Row, int] = {}
        self._infos: list[list[float]] = []
        self._info_numbers: dict[Any, int] = {}
        self._features: list[Any] = []
        self._masks: list[Any] = []
        self._applied = array("i")
        self._first = array("q", [0])
        self._targets, self._probabilities, self._reports = array("i"), array("d"), array("i")
        self._state_of_row = self._declared.state.named
        state = self._declared.state
        self._bounds = list(zip(state.low.tolist(), state.high.tolist(), state.whole.tolist(), strict=True))

    def run(self) -> Table:
        system = self._system
        declared = self._declared
        layout = self._declared.layout
        if "transitions" not in declared.methods:
            raise UnsupportedError(f"{self._name} does not list its transitions: give its class a method `transitions`")
        if system.horizon and not np.isclose(system.steps * system.interval, system.horizon):
            raise UnsupportedError(f"{self._name}: with `transitions`, 'horizon' should be a multiple of 'interval'")
        self._most_states = min(MAX_STATES, MAX_OUTCOMES // max(layout.joint_actions, declared.state.size))
        if system.lists_all_states:
            self._add_all_states()
        starts = self._starts()
        actions = layout.decode(np.arange(layout.joint_actions))
        actions.flags.writeable = False
        self._actions: list[Any] = list(actions) if declared.has_entries else actions[:, 0].tolist()
        for row in self._rows:  # The list grows while it is gone through.
            self._expand(row)
        count = len(self._rows)
        return Table(
            layout,
            states=np.array(self._rows, float),
            features=np.array(self._features, np.float32),
            masks=np.array(self._masks, bool),
            applied=np.array(self._applied, np.int32).reshape(count, -1),
            starts=np.bincount([number for number, _ in starts], [share for _, share in starts], count).astype(float),
            first=np.array(self._first, np.int64),
            targets=np.array(self._targets, np.int32),
            probabilities=np.array(self._probabilities),
            reports=np.array(self._reports, np.int32),
            infos=np.array(self._infos),
        )

    @contextmanager
    def _asking(self, method: str, *about: Any) -> Iterator[None]:
        """Say which call an error came from."""
        try:
            yield
        except Exception as error:
            if isinstance(error, UnsupportedError):
                raise
            code = getattr(getattr(self._system, method), "__code__", None)
            place = f"{code.co_filename}, line {code.co_firstlineno}, " if code else ""
            call = f"{method}({', '.join(map(repr, about)):.300})"
            if isinstance(error, _Mistake):
                raise InputError(f"{place}in {call}: {error}") from None
            error.add_note(f"This came from {call} of {self._name}.")
            raise

    def _refuse_size(self, what: str) -> NoReturn:
        raise UnsupportedError(f"{self._name} has too many {what} to list")

    def _add_all_states(self) -> None:
        state = self._declared.state
        counts = (state.high - state.low + 1).tolist()
        if not state.whole.all() or math.prod(counts) > self._most_states:
            self._refuse_size(f"states within its bounds (the limit is {self._most_states:,}, all of them Integer)")
        for row in itertools.product(*(range(int(low), int(high) + 1) for low, high, _ in self._bounds)):
            self._number(row)

    def _number(self, row: Row) -> int:
        """The number of a state, which is added if it is new."""
        number = self._numbers.get(row)
        if number is None:
            for value, (low, high, whole) in zip(row, self._bounds, strict=True):
                if not (low <= value <= high and math.isfinite(value)) or (whole and value != round(value)):
                    raise _Mistake(self._declared.state.complaint(row))
            if len(self._rows) >= self._most_states:
                self._refuse_size(f"states (the limit is {self._most_states:,})")
            number = self._numbers[row] = len(self._rows)
            self._rows.append(row)
        return number

    def _starts(self) -> list[tuple[int, float]]:
        variables = self._declared.state
        row = tuple(variables.first_values.tolist())
        if "start_states" in self._declared.methods:
            with self._asking("start_states"):
                listed = [(changes, share) for share, changes in self._system.start_states()]
                _check_probabilities([share for _, share in listed])
                return [(self._number(_changed(variables, row, changes)), share) for changes, share in listed if share]
        with self._asking("start"):
            state = _writable(variables, row)
            self._system.start(state, _NoRandomNumbers())
            return [(self._number(_changed(variables, row, vars(state))), 1.0)]

    def _expand(self, row: Row) -> None:
        state = self._state_of_row(row)
        applied = self._applied_actions(self._observe(state))
        self._applied.extend(applied)
        for number, action in enumerate(self._actions):
            if applied[number] == number:
                with self._asking("transitions", state, action):
                    self._add_outcomes(row, self._system.transitions(state, action))
            self._first.append(len(self._targets))
        if len(self._targets) > MAX_OUTCOMES:
            self._refuse_size(f"transitions (the limit is {MAX_OUTCOMES:,})")

    def _observe(self, state: Any) -> Row:
        declared, variables = self._declared, self._declared.observation
        shown = {name: getattr(state, name) for name in declared.shown}
        row = _changed(variables, (0.0,) * variables.size, shown)
        if self._system.observation is not None or "observe" in declared.methods:
            with self._asking("observe", state):
                observation = _writable(variables, row)
                self._system.observe(state, observation)
                row = _changed(variables, row, vars(observation))
                if complaint := variables.complaint(row):
                    raise _Mistake(complaint)
        self._features.append(row)
        return row

    def _applied_actions(self, seen: Row) -> Any:
        """Note the masks of a state, and return the action that is carried out for each that can be asked for."""
        declared, layout = self._declared, self._declared.layout
        if "allows" not in declared.methods:
            self._masks.append([True] * int(layout.options.sum()))
            return range(len(self._actions))
        observation = declared.observation.named(np.array(seen, np.float32).tolist())
        masks = []
        applied = [0]
        with self._asking("allows", observation):
            for entry, count in enumerate(layout.options.tolist()):
                agent = (entry,) if declared.has_entries else ()
                mask = [bool(self._system.allows(observation, *agent, option)) for option in range(count)]
                mask = mask if any(mask) else [True] * count
                taken = [option if allowed else mask.index(True) for option, allowed in enumerate(mask)]
                applied = [earlier * count + option for earlier in applied for option in taken]
                masks += mask
        self._masks.append(masks)
        return applied

    def _add_outcomes(self, row: Row, outcomes: Iterable[Any] | None) -> None:
        variables = self._declared.state
        probabilities = []
        for outcome in outcomes or ():
            if not isinstance(outcome, tuple | list) or len(outcome) != 3:
                raise _Mistake(
                    f"each outcome should be a probability, a dict of changes and a cost, not {outcome!r:.80}"
                )
            probability, changes, info = outcome
            probabilities.append(probability)
            if probability > 0:
                self._targets.append(self._number(_changed(variables, row, changes)))
                self._probabilities.append(probability)
                self._reports.append(self._info_number(info))
        _check_probabilities(probabilities)

    def _info_number(self, info: Any) -> int:
        key = tuple(info.items()) if isinstance(info, dict) else (("cost", info),)
        number = self._info_numbers.get(key)
        if number is None:
            report: dict[str, Any] = dict.fromkeys(("cost", *STEP_KEYS), 0.0) | {"duration": self._system.interval}
            for name, value in key:
                if name not in report:
                    raise _Mistake(f"a step cannot report '{name}'; {suggest(str(name), report)}")
                report[name] = float(value)
            if complaint := self._declared.complaint_about_step(report, self._system.interval):
                raise _Mistake(complaint)
            report["running_cost"] += report.pop("cost")
            number = self._info_numbers[key] = len(self._infos)
            self._infos.append(list(report.values()))
        return number


def _check_probabilities(probabilities: list[float]) -> None:
    if not all(probability >= -1e-12 for probability in probabilities):  # 1 - p - q may round to just below 0.
        raise _Mistake(
            f"a probability is {next(p for p in probabilities if not p >= -1e-12)}, but it should be between 0 and 1"
        )
    if not abs(sum(probabilities) - 1) <= _SUM_TOLERANCE:
        raise _Mistake(f"the probabilities sum to {sum(probabilities):.8g}, not to 1")


def _writable(variables: Variables, row: Row) -> SimpleNamespace:
    values = variables.named(row)._asdict()
    return SimpleNamespace(**{name: one.copy() if np.ndim(one) else one for name, one in values.items()})


def _changed(variables: Variables, row: Row, changes: Any) -> Row:
    """A row with new values for some variables."""
    if type(changes) is not dict and not isinstance(changes, Mapping):
        raise _Mistake(
            f'a state should be given as a dict of the variables that change, such as {{"wear": 1}}, not as '
            f"{changes!r:.60}"
        )
    changed = list(row)
    for name, value in changes.items():
        place = variables.places.get(name)
        if place is None:
            raise _Mistake(f"the {variables.what} has no '{name}'; {suggest(str(name), variables.places)}")
        shape = variables.declared[name].shape
        if not shape and type(value) in (int, float):
            changed[place.start] = value
        elif np.shape(value) in (shape, ()):
            values = np.asarray(value, float).ravel().tolist()
            changed[place] = values if np.shape(value) == shape else values * math.prod(shape)
        else:
            raise _Mistake(f"{variables.what}.{name} has the shape {shape}, not {np.shape(value)}")
    return tuple(changed)
