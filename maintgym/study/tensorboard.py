"""Learning curves as TensorBoard event files."""

import hashlib
import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from maintgym.errors import InputError
from maintgym.files import PathLike
from maintgym.study.cases import Case
from maintgym.text import slug


def event_writer() -> Any:
    """TensorBoard's writer class, or a message that says how to get it."""
    try:
        from tensorboard.summary.writer.event_file_writer import EventFileWriter
    except ImportError:
        raise InputError("TensorBoard is missing: install maintgym with the extra [tensorboard]") from None
    return EventFileWriter


def write_curves(cases: Sequence[Case], folder: PathLike) -> None:
    """A folder for each run with a curve. It is named by its content, so writing again adds nothing twice."""
    event_writer()
    for case in cases:
        for entry in case.entries:
            for run in (run for run in entry.runs if run.curve):
                mark = hashlib.sha256(json.dumps(run.curve).encode()).hexdigest()[:6]
                place = Path(folder, slug(case.label), slug(entry.label), f"seed-{run.record['seed']}-{mark}")
                if not place.exists():
                    _write(place, case, run.curve)


def _write(place: Path, case: Case, curve: list[tuple[float, float]]) -> None:
    from tensorboard.compat.proto.event_pb2 import Event
    from tensorboard.compat.proto.summary_pb2 import Summary

    writer = event_writer()(str(place))
    for steps, cost in curve:
        figures = {"cost": cost, "gap": case.gap(cost)}
        values = [
            Summary.Value(tag=f"{slug(case.label)}/{name}", simple_value=value)
            for name, value in figures.items()
            if value is not None
        ]
        writer.add_event(Event(wall_time=time.time(), step=int(steps), summary=Summary(value=values)))
    writer.close()
