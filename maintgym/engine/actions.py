"""Turning what a policy gives into actions that the kernel can trust."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.jit import kernel, pointer
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import BaseSystem

MAX_JOINT_ACTIONS = 2**16


def whole_numbers(actions: Any) -> NDArray[np.int64]:
    """Actions of any shape as a contiguous int64 array."""
    try:
        values = np.asarray(actions)
    except (TypeError, ValueError):
        values = np.asarray(None)
    if values.dtype.kind in "iub" or (
        values.dtype.kind == "f" and np.all((values == np.rint(values)) & (np.abs(values) < 2**31))
    ):
        return np.asarray(values, dtype=np.int64, order="C")
    raise InputError(f"an action should hold whole numbers, not {actions!r:.80}")


def as_actions(system: BaseSystem, actions: Any, batch: tuple[int, ...]) -> NDArray[np.int64]:
    """Whole numbers of the right shape. Their range is still to be checked."""
    values = whole_numbers(actions)
    entries = len(system.layout.choices)
    if entries == 1 and values.shape == batch:
        return values[..., None]
    if values.shape != (*batch, entries):
        hint = "; for one number per action, make the env with joint_actions=True" if values.shape == batch else ""
        raise InputError(
            f"an action of {system.name} has {entries} entries, so the shape should be {(*batch, entries)}, not "
            f"{values.shape}{hint}"
        )
    return values


def refuse_range(system: BaseSystem, actions: NDArray[np.int64]) -> InputError:
    """The error for the first entry that is none of its options."""
    place = tuple(np.argwhere((actions < 0) | (actions >= system.layout.options))[0])
    choice = system.layout.choices[place[-1]]
    options = ", ".join(f"{number} ({name})" for number, name in enumerate(choice.options[:12]))
    row = f" in row {place[0]}" if len(place) > 1 else ""
    more = ", ..." if len(choice.options) > 12 else ""
    return InputError(f"action {actions[place]} for '{choice.name}'{row} is out of range: choose {options}{more}")


@kernel
def _in_range(actions: NDArray[np.int64], options: NDArray[np.int64]) -> bool:
    # Unsigned, so that a negative entry is a large one.
    entries, counts = pointer(np.uint64, actions.ctypes.data), pointer(np.uint64, options.ctypes.data)
    largest, valid = np.uint64(0), True
    for index in range(actions.size):
        largest = entries[index] if entries[index] > largest else largest
    for entry in range(options.size):
        if largest >= counts[entry]:  # Usually all entries have as many options, and the quick loop above is enough.
            for index in range(entry, actions.size, options.size):
                valid &= entries[index] < counts[entry]
    return valid


def checked_batch(system: BaseSystem, actions: Any, rows: int) -> NDArray[np.int64]:
    """A batch of actions that the kernel can trust, or an `InputError` that names a bad one."""
    batch = as_actions(system, actions, (rows,))
    if not _in_range(batch, system.layout.options):
        raise refuse_range(system, batch)
    return batch


def check_joint(system: BaseSystem) -> int:
    """The number of joint actions, if they can be listed."""
    count = system.layout.joint_actions
    if count > MAX_JOINT_ACTIONS:
        raise UnsupportedError(
            f"{system.name} has about 10^{math.log10(count):.0f} joint actions, "
            f"over the limit of {MAX_JOINT_ACTIONS:,}: leave joint_actions off and use the MultiDiscrete actions, "
            "with the agent 'dqn' (a head per component) or 'ppo', or use maintgym.make_parallel"
        )
    return count


def from_joint(system: BaseSystem, joint: Any, batch: tuple[int, ...]) -> NDArray[np.int64]:
    """Actions from their joint numbers, which are checked."""
    values = whole_numbers(joint)
    count = check_joint(system)
    if values.shape not in (batch, (*batch, 1)):
        raise InputError(f"a joint action is one number, so the shape should be {batch}, not {values.shape}")
    if (bad := values[(values < 0) | (values >= count)]).size:
        raise InputError(f"joint action {bad[0]} is out of range: choose 0 to {count - 1}")
    return system.layout.decode(values.reshape(batch))


def trial_actions(options: NDArray[np.int64], episodes: int, step: int) -> NDArray[np.int64]:
    """Actions that try much: the first episode does nothing, and each further one acts at random more often."""
    # Plain arithmetic, since NumPy does not promise to keep its random numbers.
    places = np.add.outer(np.arange(episodes) * 7919, np.arange(len(options)) * 104_729) + step * 1_299_709
    mixed = (places % 1_000_003) ** 3 % 1_000_003
    acts = mixed % 1000 < 1000 * np.linspace(0, 1, episodes)[:, None] ** 2
    return np.where(acts, mixed // 1000 % options, 0)
