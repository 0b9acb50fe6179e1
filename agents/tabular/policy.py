"""A table with one joint action per row."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import PolicyKernel, Record, Stage, fields, pointer, record
from maintgym.model import BaseSystem

from ..compiled import CompiledPolicy
from .bins import AXIS, Binning, row_of, set_action

_TABLE = fields(axes=np.int64, axis_count=np.int64, choices=np.int64, actions=np.int64)


@Stage
def _look_up(f: Record) -> None:
    table = record(_TABLE, f.policy, 0)
    set_action(f, table.actions, pointer(np.int32, table.choices)[row_of(f, table.axes, table.axis_count)])


class TablePolicy(CompiledPolicy):
    """Takes the joint action `choices[row]`."""

    kind = "table"

    def __init__(
        self, system: BaseSystem, binning: Binning, choices: NDArray[np.integer], info: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(system, info)
        self._binning = binning
        self._choices = choices.astype(np.int32)

    def _compile(self) -> PolicyKernel:
        kernel = PolicyKernel(_look_up)
        layout = self.system.layout
        binning = self._binning
        kernel.params = kernel.keep_record(
            _TABLE,
            axes=kernel.keep(binning.axes, AXIS),
            axis_count=len(binning.axes),
            choices=kernel.keep(self._choices, np.int32),
            actions=kernel.keep(layout.decode(np.arange(layout.joint_actions)), np.int64),
        )
        return kernel

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {"bins": np.array(self._binning.bins), "choices": self._choices}

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        binning = Binning.choose(system.layout, max(int(arrays["bins"]), 1))
        choices = arrays["choices"]
        if choices.shape != (binning.rows,) or not np.all((choices >= 0) & (choices < system.layout.joint_actions)):
            raise ValueError("the table does not fit the system")
        return cls(system, binning, choices, info)
