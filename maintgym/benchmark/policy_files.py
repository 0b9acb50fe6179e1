"""Reading a policy file: a zip of `policy.json` and plain NumPy arrays. Nothing in one is ever unpickled or run."""

import io
import json
import math
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym import catalog
from maintgym.benchmark.policies import TrainedPolicy, check_same_system
from maintgym.benchmark.policy_writing import FORMAT, HEADER
from maintgym.catalog import SystemLike
from maintgym.errors import InputError
from maintgym.files import PathLike, read_bytes
from maintgym.model import BaseSystem
from maintgym.model.files import system_from_dict
from maintgym.plugins import find_entry_point
from maintgym.usercode.importing import load_reference

MAX_BYTES = 4 * 2**30


def load_policy(path: PathLike, system: SystemLike | None = None, *, rule: str | None = None) -> TrainedPolicy:
    """Read a policy file that `policy.save(path)` or `maintgym train` wrote. No code in the file is ever run.

    Args:
        path: The policy file.
        system: If it is given, a policy that was made for another system is refused.
        rule: Your own rule as `file.py:name` or `module:name`, if the policy runs one that is not yet imported.

    Returns:
        The policy, with the `system` and the `info` that were saved with it.

    Raises:
        InputError: The file is missing or damaged, or its policy was made for another system.

    Examples:
        >>> import maintgym
        >>> maintgym.train("Tijms", "optimal").save("policy.zip")
        >>> policy = maintgym.load_policy("policy.zip")
        >>> policy.system.name, round(policy.info["optimum"], 4)
        ('Tijms', 0.4338)
    """
    if rule is not None:
        load_reference(rule, "rule")
    wanted = None if system is None else catalog.load(system)
    return policy_from_bytes(read_bytes(path, MAX_BYTES), path, wanted)


def policy_from_bytes(content: bytes, path: PathLike, wanted: BaseSystem | None = None) -> TrainedPolicy:
    """The policy in the content of a file. `path` names the file in errors."""
    try:
        header, arrays = _unpack(content)
        stored = system_from_dict(header["system"])
        if wanted is not None:
            check_same_system(stored, wanted)
        return rebuild_policy(header["kind"], wanted or stored, arrays, header["info"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # Zip, NumPy, JSON and each kind of policy have their own errors for bad bytes.
        raise InputError(f"{path}: not a maintgym policy file, or a damaged one ({error})") from None


def rebuild_policy(
    kind: str, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]
) -> TrainedPolicy:
    """A policy from its stored parts. Only installed kinds are looked up, never a module that the file names."""
    if entry := find_entry_point("maintgym.policies", str(kind)):
        return entry.load().from_arrays(system, arrays, info)
    raise InputError(f"no installed package provides policies of the kind '{kind}'")


def _unpack(content: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"it unpacks to more than the limit of {MAX_BYTES >> 30} GiB")
        header = json.loads(archive.read(HEADER))
        if header["format"] != FORMAT:
            raise InputError(f"this release reads policy format {FORMAT}, not {header['format']!r}: upgrade maintgym")
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        return header, {name.removesuffix(".npy"): _read_array(archive.read(name)) for name in names}


def _read_array(content: bytes) -> NDArray[Any]:
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if math.prod(shape) * dtype.itemsize > len(content):  # NumPy would allocate whatever the header claims.
        raise ValueError("an array is shorter than its header says")
    return np.load(io.BytesIO(content), allow_pickle=False)
