"""A source's results as they are kept on disk."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from experiments.reproduce.rows import Row, Table
from maintgym.errors import InputError
from maintgym.files import write_atomically


@dataclass(frozen=True)
class Results:
    """All that one source's script gave."""

    source: str
    notes: str
    rows: tuple[Row, ...]
    tables: tuple[Table, ...] = ()
    format: Literal[1] = 1

    @property
    def problems(self) -> list[str]:
        """What is wrong with the rows."""
        return [problem for row in self.rows if (problem := row.problem)]

    def save(self, path: Path) -> None:
        """Write the results as JSON, with a line per row so that changes are easy to review."""
        lines = []
        for key, value in asdict(self).items():
            if isinstance(value, tuple):
                lines.append(f'"{key}": [\n' + ",\n".join(map(_json, value)) + "\n]")
            else:
                lines.append(f'"{key}": {_json(value)}')
        write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")

    @classmethod
    def load(cls, path: Path) -> "Results":
        """The results that `save` wrote."""
        try:
            return TypeAdapter(cls).validate_json(path.read_bytes())
        except ValidationError:
            raise InputError(
                f"{path} holds no results of format 1: run `python -m experiments.reproduce {path.stem}`"
            ) from None


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=float)
