"""Gymnasium environments, tuned baselines and exact optima for maintenance research.

Importing this package registers the ids `maintgym/<Name>-v0`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from maintgym.catalog import load
from maintgym.envs.registration import make, make_parallel, make_sb3, make_vec, register_catalogue
from maintgym.errors import InputError, UnsupportedError

if TYPE_CHECKING:
    from maintgym.analysis.fitting import fit
    from maintgym.benchmark.advice import advise
    from maintgym.benchmark.agents import train
    from maintgym.benchmark.evaluation import evaluate
    from maintgym.benchmark.policy_files import load_policy
    from maintgym.model import System

__version__ = "1.0.0"

__all__ = [
    "InputError",
    "System",
    "UnsupportedError",
    "advise",
    "evaluate",
    "fit",
    "load",
    "load_policy",
    "make",
    "make_parallel",
    "make_sb3",
    "make_vec",
    "train",
]

# Loaded on first use, so that the import and `maintgym --help` stay quick.
_HOMES = {
    "System": "maintgym.model",
    "advise": "maintgym.benchmark.advice",
    "evaluate": "maintgym.benchmark.evaluation",
    "fit": "maintgym.analysis.fitting",
    "load_policy": "maintgym.benchmark.policy_files",
    "train": "maintgym.benchmark.agents",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'maintgym' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


register_catalogue()
