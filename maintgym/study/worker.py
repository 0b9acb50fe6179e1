"""The program of a local worker. It reads jobs from standard input, and writes progress and outcomes back."""

import gc
import os
import pickle
import sys
import threading
import time
from queue import SimpleQueue
from typing import IO, Any

from maintgym.study.jobs import execute, failure

_PROGRESS_PAUSE = 0.2
_LONG_JOB_SECONDS = 10


def serve() -> None:
    """Work until the study closes the pipe or dies."""
    # What an agent prints must reach neither the pipe nor the output of `--json`.
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    due = 0.0

    def report(share: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _PROGRESS_PAUSE
            _send(replies, float(share))

    while True:
        request = jobs.get()
        started = time.monotonic()
        try:
            outcome = execute(pickle.loads(request), report)
        except Exception as error:  # A setting of a type that cannot be imported here.
            outcome = failure(error)
        sys.stdout.flush()
        _send(replies, outcome)
        if time.monotonic() - started > _LONG_JOB_SECONDS:  # It may have left a large model behind.
            gc.collect()


def _send(replies: IO[bytes], message: Any) -> None:
    content = pickle.dumps(message)
    try:
        replies.write(content)
        replies.flush()
    except OSError:  # The study has gone. A dead pipe gives EPIPE, but EINVAL on Windows.
        os._exit(0)


def _listen(requests: IO[bytes], jobs: SimpleQueue[bytes]) -> None:
    """Runs beside the work, so that not even `kill -9` of the study leaves a worker training."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(0)
