"""Reading the probabilities of the fatigue family from a file in the form that IMP-MARL's authors publish."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from maintgym.errors import InputError
from maintgym.files import read_bytes
from maintgym.model.base import Description, fold_keys
from maintgym.model.fatigue.probabilities import BINS, FACTOR_LEVELS, YEARS, Probabilities
from maintgym.model.numerics import Floats

_MAX_BYTES = 4 * 2**20
_SHAPES = {
    "P": (3, YEARS + 1, BINS, BINS),
    "O": (3, BINS, 2),
    "alpha0": (FACTOR_LEVELS,),
    "belief0c": (FACTOR_LEVELS, BINS),
    "b0cR": (FACTOR_LEVELS, BINS),
}
_LEAST_PROBABILITY = 1e-9  # The product of thirty such probabilities is still far above the least float.

_by_digest: dict[str, tuple[Probabilities, Probabilities]] = {}
"""For each file that has been read, the probabilities of independent and of correlated parts."""


class TableFile(Description):
    """A file of probabilities. Given as a path alone, it is read at once and its digest is noted.

    With the digest, a stored policy or result opens without the file, and is never run on another table by mistake.
    """

    path: str
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")]

    @model_validator(mode="before")
    @classmethod
    def _know_every_key(cls, data: Any) -> Any:
        keys = {"path": data} if isinstance(data, str | Path) else fold_keys(data)
        if isinstance(keys, Mapping) and isinstance(keys.get("path"), str | Path):
            keys = {**keys, "path": str(Path(keys["path"]).absolute())}
            if "sha256" not in keys:
                keys["sha256"] = _load(str(keys["path"]))
        return super()._know_every_key(keys)  # type: ignore[operator]

    def probabilities(self, correlated: bool) -> Probabilities:
        """The file's probabilities for independent or for correlated parts."""
        if self.sha256 not in _by_digest and _load(self.path) != self.sha256:
            raise InputError(
                f"{self.path} has changed since this system was stored, because its checksum differs from 'sha256': "
                "put the old file back, or give 'table_file' as a path alone to use the new one"
            )
        return _by_digest[self.sha256][correlated]

    def __getstate__(self) -> dict[Any, Any]:
        """A worker gets the content too, as it may lack the file."""
        return {**super().__getstate__(), "content": _by_digest.get(self.sha256)}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        if content := state["content"]:
            _by_digest.setdefault(self.sha256, (content[0].frozen(), content[1].frozen()))


def _load(path: str) -> str:
    """Read and check a file, keep its probabilities, and return its digest."""
    content = read_bytes(path, _MAX_BYTES)
    digest = hashlib.sha256(content).hexdigest()
    if digest not in _by_digest:
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                arrays = {name: _read_array(archive, name) for name in _SHAPES}
            _by_digest[digest] = _probabilities(arrays)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
            raise InputError(f"{path}: not a NumPy .npz file, or a damaged one ({error})") from None
    return digest


def _read_array(archive: zipfile.ZipFile, name: str) -> Floats:
    """One array, whose last axis holds distributions. Its header is checked before anything is allocated."""
    if f"{name}.npy" not in archive.namelist():
        raise InputError(f"it has no array '{name}'; IMP-MARL's table of correlated parts has {', '.join(_SHAPES)}")
    with archive.open(f"{name}.npy") as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if dtype.kind not in "fiu" or shape != _SHAPES[name]:
            raise InputError(f"'{name}' should be numbers of shape {_SHAPES[name]}, not {dtype} of shape {shape}")
        member.seek(0)
        array = np.lib.format.read_array(member, allow_pickle=False).astype(float)
    if not (np.all(array >= 0) and np.allclose(array.sum(axis=-1), 1, rtol=0, atol=1e-6)):
        raise InputError(f"each row of '{name}' should hold probabilities that sum to 1")
    return array / array.sum(axis=-1, keepdims=True)


def _probabilities(arrays: Mapping[str, Floats]) -> tuple[Probabilities, Probabilities]:
    """The probabilities of independent and of correlated parts. What the family cannot follow is refused."""
    growth, inspected, repaired = arrays["P"]
    detection = arrays["O"][1, :, 1]
    fresh = repaired[0, 0]
    correlated_fresh = arrays["b0cR"][0]
    conditions = {
        "cracks cannot shrink, so P[0] should be 0 below the diagonal": not np.tril(growth, -1).any(),
        "an inspection changes no crack, so P[1] should equal P[0]": np.allclose(inspected, growth, atol=1e-12),
        "a repair forgets the past, so all rows of P[2] should be equal": np.allclose(repaired, fresh, atol=1e-12),
        "a repair forgets the factor, so all rows of b0cR should be equal": np.allclose(
            arrays["b0cR"], correlated_fresh, atol=1e-12
        ),
        "only an inspection shows a crack, so O[0, :, 1] and O[2, :, 1] should be 0": not arrays["O"][::2, :, 1].any(),
        f"each entry of O[1] should be at least {_LEAST_PROBABILITY:g}": arrays["O"][1].min() >= _LEAST_PROBABILITY,
    }
    for complaint, holds in conditions.items():
        if not holds:
            raise InputError(complaint)
    return (
        Probabilities(growth, detection, fresh, fresh[None], np.ones(1)).frozen(),
        Probabilities(growth, detection, correlated_fresh, arrays["belief0c"], arrays["alpha0"]).frozen(),
    )
