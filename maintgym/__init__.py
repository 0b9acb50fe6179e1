"""Gymnasium environments, tuned baselines and exact optima for maintenance research.

Importing this package registers the ids `maintgym/<Name>-v0`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from maintgym.catalog import load
from maintgym.envs.registration import make, make_parallel, make_sb3, make_vec, register_catalogue
from maintgym.errors import InputError, UnpaidCostWarning, UnsupportedError

if TYPE_CHECKING:
    from maintgym.advice.decision import advise
    from maintgym.analysis.reliability.cycles import schedule_cost
    from maintgym.benchmark.agents import train
    from maintgym.benchmark.evaluation import evaluate
    from maintgym.benchmark.policy_files import load_policy
    from maintgym.checking.check import check
    from maintgym.envs.foreign.system import from_gymnasium
    from maintgym.fitting.ranking import fit
    from maintgym.measures.availability import availability
    from maintgym.measures.pareto import pareto_front
    from maintgym.measures.reliability import reliability
    from maintgym.measures.sensitivity import sweep
    from maintgym.model import CustomSystem, Integer, Real, System, WearProcess
    from maintgym.study.index import load_results
    from maintgym.study.runner import bench, run_study

__version__ = "1.0.0"

__all__ = [
    "CustomSystem",
    "InputError",
    "Integer",
    "Real",
    "System",
    "UnpaidCostWarning",
    "UnsupportedError",
    "WearProcess",
    "advise",
    "availability",
    "bench",
    "check",
    "evaluate",
    "fit",
    "from_gymnasium",
    "load",
    "load_policy",
    "load_results",
    "make",
    "make_parallel",
    "make_sb3",
    "make_vec",
    "pareto_front",
    "reliability",
    "run_study",
    "schedule_cost",
    "sweep",
    "train",
]

# Loaded on first use, so that the import and `maintgym --help` stay quick.
_HOMES = {
    "CustomSystem": "maintgym.model",
    "Integer": "maintgym.model",
    "Real": "maintgym.model",
    "System": "maintgym.model",
    "WearProcess": "maintgym.model",
    "advise": "maintgym.advice.decision",
    "availability": "maintgym.measures.availability",
    "bench": "maintgym.study.runner",
    "check": "maintgym.checking.check",
    "evaluate": "maintgym.benchmark.evaluation",
    "fit": "maintgym.fitting.ranking",
    "from_gymnasium": "maintgym.envs.foreign.system",
    "load_policy": "maintgym.benchmark.policy_files",
    "load_results": "maintgym.study.index",
    "pareto_front": "maintgym.measures.pareto",
    "reliability": "maintgym.measures.reliability",
    "run_study": "maintgym.study.runner",
    "schedule_cost": "maintgym.analysis.reliability.cycles",
    "sweep": "maintgym.measures.sensitivity",
    "train": "maintgym.benchmark.agents",
}


def __getattr__(name: str) -> Any:
    if name == "model":  # So that `maintgym.model` needs no import of its own.
        return import_module("maintgym.model")
    if name not in _HOMES:
        raise AttributeError(f"module 'maintgym' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


register_catalogue()
