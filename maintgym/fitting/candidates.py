"""Which processes are to be fitted, and which models the records can determine."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from maintgym.errors import InputError
from maintgym.fitting.conditions import Setting, find_conditions
from maintgym.fitting.curves import PARAMETERS
from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Model
from maintgym.fitting.starts import FEWEST_STARTS, starts_differ
from maintgym.model.processes.lookup import find_process
from maintgym.model.processes.transformed import TRANSFORMED, TransformedWear
from maintgym.model.wear import WearProcess
from maintgym.usercode.importing import load_reference

Candidate = str | type[WearProcess] | WearProcess

_EXTRAS = ("unit_sigma", "noise_sd", "shock_mean", "shock_sd")


def plain_models(process: Candidate | Sequence[Candidate] | None) -> list[Model]:
    """A model without features for each process that the user asked for. By default these are the built-in ones."""
    listed: Sequence[object]
    if isinstance(process, str):
        listed = process.split(",")
    elif isinstance(process, Sequence) or process is None:
        listed = process or list(TRANSFORMED)
    else:
        listed = [process]
    models = [_plain_model(candidate) for candidate in listed]
    return [model for index, model in enumerate(models) if model not in models[:index]]


def _plain_model(candidate: object) -> Model:
    if isinstance(candidate, str):
        name = candidate.strip()
        candidate = load_reference(name, "process") if ":" in name else find_process(name)
    if isinstance(candidate, WearProcess):
        kind = type(candidate)
        given = candidate.model_dump(include=set(kind.parameter_names()), exclude_none=True)
        model = Model(kind, given=() if kind.is_built_in() else tuple(given.items()))
    elif isinstance(candidate, type) and issubclass(candidate, WearProcess):
        model = Model(candidate)
    else:
        raise InputError(
            f"--process should be the name or the class of a process of continuous wear, not {candidate!r:.80}"
        )
    name = model.kind.__name__
    if issubclass(model.kind, TransformedWear):
        plain = model.kind.plain_kind.process_name()
        raise InputError(f"to fit {model.process} wear, give --process {plain} and --curve {','.join(PARAMETERS)}")
    if not model.kind.defines("log_density"):
        raise InputError(f"to be fitted, {name} needs a method log_density(self, increment, wear, span)")
    if not model.fitted:
        raise InputError(f"{name} has nothing to fit: annotate its parameters as `float`")
    for key in model.kind.parameter_names():
        if key in _EXTRAS:
            raise InputError(f"{name}: a fit uses the name '{key}' itself, so rename this parameter")
        if key not in model.fitted and key not in dict(model.given) and model.kind.model_fields[key].is_required():
            raise InputError(
                f"{name}: '{key}' is not annotated as `float`, so it is not fitted and needs a default value"
            )
    return model


def base_models(
    plain: Sequence[Model],
    data: Increments,
    limit: float,
    forms: Mapping[str, str],
    at: Setting | str | Sequence[str] | None,
    random_start: bool | None,
) -> list[Model]:
    """The plain models with what all variants share: the records' groups and covariates, and a random start.

    Unless the user has decided, new units get a random start if their first readings clearly differ.
    """
    conditions = find_conditions(
        data.covariates, data.per_life(data.increment), data.per_life(data.duration), forms, at
    )
    if random_start is None:
        random_start = starts_differ(data, limit)
    return [replace(model, conditions=conditions, random_start=random_start) for model in plain]


def variants(data: Increments, bases: Sequence[Model]) -> list[Model]:
    """Every variant that these records can determine, simplest first.

    Args:
        bases: A model for each process. Its conditions and its random start stay as they are.
    """
    flags = (False, True)
    models = [
        replace(base, power=power, unit_effect=varied, noise=noise, curve=curve, shocks=bool(data.shocks.any()))
        for base, power, varied, noise, curve in product(bases, flags, flags, flags, (None, *PARAMETERS))
        if noise or base.kind.can_fall or not data.awkward
    ]
    return sorted((model for model in models if not why_unfit(model, data)), key=lambda model: model.size)


def why_unfit(model: Model, data: Increments) -> str | None:
    """Why this model cannot be fitted to these records."""
    if model.filtered and (model.kind.depends_on_wear() or not model.kind.defines("density_form")):
        cause = "zero or backward increments, which mean noise," if data.awkward else "noise"
        return (
            f"{'shock damage' if model.shocks else cause} can be separated only from a process that has the method "
            "`density_form` and does not depend on its level"
        )
    if (model.unit_effect or model.conditions) and model.kind.scaled_parameter is None:
        subject = "a unit effect" if model.unit_effect else "a group or a covariate"
        return f"{subject} needs the class to name its `scaled_parameter`"
    if model.curve and (reason := _why_no_curve(model, data)):
        return reason
    if model.random_start and data.shows_start.sum() < FEWEST_STARTS:
        return (
            "a random start needs the first readings of 3 units or more, which are at known ages and are not all equal"
        )
    if len(data) <= model.size:
        return "it has as many parameters as there are increments"
    if model.power and np.ptp(data.since) == np.ptp(data.until) == 0:
        return "all readings were taken at the same age"
    if model.unit_effect and not 2 + len(model.coefficients) < len(data.starts) < len(data):
        return f"it needs {3 + len(model.coefficients)} units or more, some with several increments"
    return None


def _why_no_curve(model: Model, data: Increments) -> str | None:
    if model.kind not in TRANSFORMED:
        return "a curve needs one of the built-in processes"
    if model.shocks:
        return "with a curve the times of the shocks matter, and the records give only their number"
    if model.curve == "paris" and not data.new_reading > 0:
        return "the Paris law needs readings that rise from a positive length, so give --start, or --curve power"
    if np.max(data.wear + data.increment) <= 0:
        return "no reading shows more wear than that of a new unit"
    return None
