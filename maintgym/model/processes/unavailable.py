"""A stored process whose code is not here, or has changed since. Results that used it still open, but it cannot run."""

from typing import Any, NoReturn, Self

from pydantic import model_validator

from maintgym.errors import UnsupportedError
from maintgym.model.wear import WearProcess


class UnavailableWear(WearProcess, abstract=True):
    """Keeps the keys of a process, so that its system keeps its fingerprint and its spaces."""

    own_keys: dict[str, Any]

    @classmethod
    def from_keys(cls, keys: dict[str, Any]) -> Self:
        """The stand-in for the process that was stored with these keys."""
        common = {key: value for key, value in keys.items() if key in WearProcess.model_fields}
        own = {key: value for key, value in keys.items() if key not in common}
        return cls.model_validate({**common, "own_keys": own})

    @model_validator(mode="after")
    def _has_its_own_name(self) -> Self:
        return self

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        return self

    @classmethod
    def defines(cls, method: str) -> bool:
        return True  # Its system was valid when it was stored.

    def stored_keys(self, keys: dict[str, Any]) -> dict[str, Any]:
        common = {key: value for key, value in keys.items() if key != "own_keys"}
        falls = {"can_fall": True} if self.can_fall else {}
        return {**common, **self.own_keys, **falls}

    def is_available(self) -> bool:
        return False

    def _refuse(self, *_: Any) -> NoReturn:
        raise UnsupportedError(
            f"the wear process '{self.process}' is not defined here, or its code has changed since this was stored: "
            "import the file that defines it, as it was then (`maintgym --import FILE.py ...`)"
        )

    sample = cdf = log_density = moments = _refuse  # type: ignore[assignment, pydantic-field]


class UnavailableFallingWear(UnavailableWear, abstract=True):
    """The same, for wear that can fall."""

    can_fall = True
