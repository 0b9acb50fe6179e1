"""Keeps training apart from the caller's torch settings, in both directions."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch


@contextmanager
def plain_torch(*, gradients: bool) -> Iterator[None]:
    """One thread and float32. Small networks gain nothing from more threads, and their sums would differ."""
    threads = torch.get_num_threads()
    dtype = torch.get_default_dtype()
    torch.set_num_threads(1)
    torch.set_default_dtype(torch.float32)
    try:
        with torch.set_grad_enabled(gradients):
            yield
    finally:
        torch.set_num_threads(threads)
        torch.set_default_dtype(dtype)
