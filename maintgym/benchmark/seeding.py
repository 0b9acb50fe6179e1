"""Seeds for agents, and the global random generators of Python, NumPy and torch."""

import hashlib
import random
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

from maintgym.envs.training import FIRST_TRAINING_SEED
from maintgym.errors import InputError

# A module runs once, so what it draws while it is imported must not depend on the run that imports it.
_IMPORT_SEED = 0


def training_seed(seed: int, purpose: str = "training", *, bits: int = 64) -> int:
    """Derive a seed for an agent's own scenarios, far from the small seeds on which results are reported.

    Args:
        seed: The seed of the run.
        purpose: Use one for training and another, such as `"selection"`, for choosing between candidates.
        bits: 64, or 32 for a library that takes no larger seed, such as Stable-Baselines3.

    Returns:
        A number of at least 2**60, or with `bits=32` of at least 2**30. It fits a signed integer of that size,
        also after a vector env has added the number of an env to it.

    Raises:
        InputError: `bits` is neither 32 nor 64.

    Examples:
        >>> from maintgym.benchmark import training_seed
        >>> training_seed(0, bits=32), training_seed(0, "selection", bits=32)
        (1323725076, 1581729386)
    """
    digest = int.from_bytes(hashlib.sha256(f"{purpose}:{seed}".encode()).digest()[:7])
    if bits == 64:
        return FIRST_TRAINING_SEED + digest
    if bits == 32:
        return 2**30 + digest % 2**29
    raise InputError(f"bits should be 32 or 64, not {bits!r}")


class GlobalGenerators:
    """The present states of the global generators, which `restore` puts back."""

    def __init__(self) -> None:
        self._python = random.getstate()
        self._numpy = np.random.get_state(legacy=False)  # noqa: NPY002
        self._torch: tuple[int, Any, Any] | None = None
        self.add_torch()

    def add_torch(self) -> bool:
        """Record torch's states if it has been imported since the others were recorded, and say whether it has."""
        torch = _loaded_torch()
        if torch is None or self._torch is not None:
            return False
        on_gpus = torch.cuda.get_rng_state_all() if torch.cuda.is_initialized() else []
        self._torch = (torch.initial_seed(), torch.get_rng_state(), on_gpus)
        return True

    def restore(self) -> None:
        """Put the recorded states back."""
        random.setstate(self._python)
        np.random.set_state(self._numpy)  # noqa: NPY002
        if self._torch is not None:
            torch = sys.modules["torch"]
            seed, on_cpu, on_gpus = self._torch
            torch.manual_seed(seed)  # For the devices that are not in use yet.
            torch.set_rng_state(on_cpu)
            torch.cuda.set_rng_state_all(on_gpus)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch for a block, and put them back after it.

    The block draws the same numbers whether a library is imported before it or inside it. Torch is seeded as soon
    as it is imported, and no import uses up or reseeds the block's generators. Blocks may be nested.
    """
    seed = int(seed)
    before = GlobalGenerators()
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if torch := _loaded_torch():
        torch.manual_seed(seed % 2**64)
    guard = _ImportGuard(seed, before)
    sys.meta_path.insert(0, guard)
    try:
        yield
    finally:
        sys.meta_path.remove(guard)
        before.restore()


def _loaded_torch() -> Any:
    """Torch, if its import is complete."""
    torch = sys.modules.get("torch")
    return torch if torch is not None and not _importing.torch and hasattr(torch, "manual_seed") else None


class _Importing(threading.local):
    """Whether this thread is inside a guarded import of any module, and of torch itself."""

    module = False
    torch = False


_importing = _Importing()


class _ImportGuard:
    """An import hook that shields a `seeded` block from the imports that its thread makes."""

    def __init__(self, seed: int, before: GlobalGenerators) -> None:
        self._seed = seed
        self._before = before
        self._thread = threading.get_ident()

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if self._thread != threading.get_ident() or (_importing.module and name != "torch"):
            return None
        for finder in list(sys.meta_path):
            if isinstance(finder, _ImportGuard) or not hasattr(finder, "find_spec"):
                continue
            if (spec := finder.find_spec(name, path, target)) is not None:
                if hasattr(spec.loader, "exec_module"):
                    spec.loader = _GuardedLoader(spec)  # type: ignore[assignment]
                return spec
        return None

    def seed_torch_if_new(self) -> None:
        """Seed torch if it was imported inside this block."""
        if self._thread == threading.get_ident() and self._before.add_torch():
            sys.modules["torch"].manual_seed(self._seed % 2**64)


class _GuardedLoader:
    """Runs a module's own loader with generators of its own."""

    def __init__(self, spec: ModuleSpec) -> None:
        self._spec = spec
        self._loader: Any = spec.loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._spec.loader = module.__loader__ = self._loader
        outer = (_importing.module, _importing.torch)
        with seeded(_IMPORT_SEED):
            _importing.module = True
            _importing.torch = self._spec.name == "torch"
            try:
                self._loader.exec_module(module)
            finally:
                _importing.module, _importing.torch = outer
        # From the outermost block inwards, so that each block puts back the state of the one around it.
        for guard in reversed(sys.meta_path):
            if isinstance(guard, _ImportGuard):
                guard.seed_torch_if_new()
