"""`maintgym.check`."""

from collections.abc import Iterator
from typing import TypeGuard, cast

from maintgym import catalog
from maintgym.catalog import SystemLike
from maintgym.checking.process import check_process
from maintgym.errors import InputError
from maintgym.model import BaseSystem
from maintgym.model.base import Description
from maintgym.model.families import FAMILIES, resolve
from maintgym.model.process import Process
from maintgym.usercode.importing import load_reference


def check(subject: SystemLike | Process | type[Process]) -> None:
    """Test a wear process or a system for the usual mistakes. It takes a few seconds, besides compiling.

    It looks for a sampler that disagrees with its distribution function, a `step` that disagrees with its
    `transitions`, probabilities that do not sum to 1, observations out of bounds, NaN, random numbers from
    elsewhere, and compiled code that differs from plain Python. It returns nothing if all is well.

    Args:
        subject: A `WearProcess`, a `CustomSystem`, or its class if no parameter is required; a system from
            `from_gymnasium`; any other system, whose wear processes are then tested; or `file.py:Name`.

    Raises:
        InputError: It lists the mistakes. An exception from your own code is passed on as it is.

    Examples:
        This process draws increments with the mean `span`, but its `cdf` describes increments twice as large:

        >>> import numpy as np
        >>> import maintgym
        >>> class Mistaken(maintgym.WearProcess):
        ...     def sample(self, wear, span, rng):
        ...         return rng.exponential(span)
        ...
        ...     def cdf(self, increment, wear, span):
        ...         return 1 - np.exp(-np.maximum(increment, 0) / (2 * span))
        >>> try:
        ...     maintgym.check(Mistaken)
        ... except maintgym.InputError as error:
        ...     print(str(error).splitlines()[0])
        Mistaken has a problem:
    """
    if isinstance(subject, str) and ".py:" in subject:
        named = load_reference(subject, "system")
        subject = named if _is_a_process(named) else subject
    if _is_a_process(subject):
        name = getattr(subject, "__name__", type(subject).__name__)
        problems = check_process(subject)
    else:
        system = catalog.load(cast(SystemLike, subject))
        system.check_code()
        name = system.name
        problems = list(resolve(FAMILIES[system.family].check)(system))
    if problems:
        count = "a problem" if len(problems) == 1 else f"{len(problems)} problems"
        raise InputError("\n- ".join([f"{name} has {count}:", *problems]))


def _is_a_process(subject: object) -> TypeGuard[Process | type[Process]]:
    return issubclass(subject if isinstance(subject, type) else type(subject), Process)


def process_problems(system: BaseSystem) -> Iterator[str]:
    """The mistakes in the wear processes of a system, each tested on the system's own scales."""
    tested = []
    for owner, process in _processes_in(system):
        if process not in tested:
            tested.append(process)
            span = system.interval ** getattr(process, "power", 1)
            for problem in check_process(process, limit=getattr(owner, "failure_level", None), span=span):
                yield f"{getattr(owner, 'name', system.name)}: {problem}"


def _processes_in(owner: Description) -> Iterator[tuple[Description, Process]]:
    for value in owner._keys().values():
        for part in value if isinstance(value, tuple) else (value,):
            if isinstance(part, Process):
                yield owner, part
            elif isinstance(part, Description):
                yield from _processes_in(part)
