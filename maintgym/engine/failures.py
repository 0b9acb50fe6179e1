"""Carrying an exception from a stage to whoever started the compiled loop.

A stage is a C function, so nothing can be raised through it. It keeps the exception here and marks its frame as
failed. The loop then raises `Stopped`, and when that arrives in Python, the kept exception takes its place.
"""

import threading

from maintgym.errors import InputError

FAILED, REPORTED = 1, 2
"""The values of a frame's `failed` field, which is otherwise 0. `begin` clears it."""

_kept: dict[int, BaseException] = {}
_thread = threading.local()


def keep(frame: int, error: BaseException) -> None:
    """Keep the exception of a stage that ran on the frame at this address."""
    _kept[frame] = error
    _thread.frame = frame


def take(frame: int) -> BaseException:
    """The exception that was kept for a frame. If there is none, Ctrl-C came before the stage could keep it."""
    return _kept.pop(frame, KeyboardInterrupt())


class Stopped(Exception):
    """Compiled code raises this. Creating it raises the exception that this thread has kept last."""

    def __init__(self) -> None:
        raise take(getattr(_thread, "frame", 0))


class BrokenEpisodeError(InputError):
    """An episode was stepped again after an error."""

    def __str__(self) -> str:
        return "an error stopped this episode in the middle of a step, so call reset() before the next step()"
