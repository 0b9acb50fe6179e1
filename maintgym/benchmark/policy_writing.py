"""The content of a policy file. `policy_files` reads one."""

import io
import json
import zipfile
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from maintgym.errors import InputError
from maintgym.model import BaseSystem
from maintgym.model.files import system_to_dict
from maintgym.plugins import find_entry_point, is_built_in

FORMAT = 1
HEADER = "policy.json"


class Savable(Protocol):
    """The part of a `TrainedPolicy` that its file holds."""

    kind: ClassVar[str]
    system: BaseSystem
    info: dict[str, Any]

    def to_arrays(self) -> dict[str, NDArray[Any]]: ...


def policy_to_bytes(policy: Savable) -> bytes:
    """The content of a policy's file. The same policy gives the same bytes."""
    entry = find_entry_point("maintgym.policies", policy.kind)
    if entry and is_built_in(entry.module) and not isinstance(policy, entry.load()):
        raise InputError(
            f"{type(policy).__qualname__} has the kind '{policy.kind}' of a built-in policy, so its file would load "
            "as that one: give it another `kind`"
        )
    header = {"format": FORMAT, "kind": policy.kind, "system": system_to_dict(policy.system), "info": policy.info}
    members = {HEADER: json.dumps(header, indent=1).encode()}
    for name, array in policy.to_arrays().items():
        np.save(buffer := io.BytesIO(), array, allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, member in members.items():
            archive.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_DEFLATED, compresslevel=1)
    return content.getvalue()
