"""What a user should know about a fitted curve, a random start, and groups or covariates."""

import numpy as np

from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Values
from maintgym.records.lives import Gauge

_MOST_SETTINGS = 8
_WELL_COVERED = 0.9
_FORMS = {
    "group": "a factor for each group",
    "arrhenius": "Arrhenius, in degrees Celsius and eV",
    "arrhenius-kelvin": "Arrhenius, in kelvin and eV",
}


def model_notes(values: Values, data: Increments, gauge: Gauge) -> list[str]:
    """What the best fit assumes, and what its parameters mean on the scale of the records."""
    model = values.model
    notes = []
    if data.at_levels and model.curve:
        notes.append("All units have the same readings, so the records were fitted as the times to reach those levels.")
    if model.curve:
        growth = values.rate_factor(gauge.limit) / values.rate_factor(0.0)
        notes.append(f"The rate depends on the wear: at the limit it is {growth:.3g} times that of a new unit.")
    if model.curve == "paris":
        exponent = values.named()["curve_exponent"]
        notes[-1] += f" It follows the reading to the power {exponent:.3g}: the Paris law with m = {2 * exponent:.3g}."
    if model.curve == "knee":
        notes[-1] += f" The knee lies at a reading of {gauge.reading(values.named()['knee']):.4g}."
    if model.random_start:
        notes.append(
            f"Each new unit draws its first reading, with mean {gauge.reading(values.start_mean):.4g} and standard "
            f"deviation {values.start_sd:.3g}; with --no-random-start all begin at {gauge.start:g}."
        )
    if model.conditions:
        notes.append(_rates(values, data))
    return notes


def model_warnings(values: Values, data: Increments, gauge: Gauge) -> list[str]:
    """Where the best fit goes beyond its records."""
    highest = float(np.max(data.wear + data.increment))
    if not values.model.curve or highest > _WELL_COVERED * gauge.limit:
        return []
    return [
        f"No reading is past {gauge.reading(highest):.4g}. From there to the limit the rate is an extrapolation of "
        f"the {values.model.curve} curve."
    ]


def _rates(values: Values, data: Increments) -> str:
    """The rate at the recorded conditions, or at the slowest and the fastest if they are many."""
    conditions = values.model.conditions
    factors, lives = np.unique(values.factors(data.covariates), return_index=True)
    shown = range(len(lives)) if len(lives) <= _MOST_SETTINGS else (0, -1)
    rate = values.plain.moments(0.0, 1.0)[0]
    parts = []
    for index in shown:
        setting = " and ".join(one.show(data.covariates[one.column][lives[index]]) for one in conditions)
        parts.append(f"{rate * factors[index]:.4g} at {setting}")
    forms = ", ".join(f"'{one.column}' ({_FORMS.get(one.form, one.form)})" for one in conditions)
    unit = "a median unit" if values.model.unit_effect else "a unit"
    when = " when new" if values.wear.depends_on_wear() else ""
    clock = f"age ** {values.power:.3g}" if values.model.power else "time"
    return f"The rate depends on {forms}. The mean wear of {unit}{when}, per unit of {clock}, is {', '.join(parts)}."
