"""The commented system file that a fit writes."""

import json
from pathlib import Path

import numpy as np

from maintgym.fitting.file_lines import Terms as Terms
from maintgym.fitting.file_lines import (
    comment_lines,
    component_lines,
    cost_lines,
    head_lines,
    interval_lines,
    key_line,
    remark_lines,
    term_line,
)
from maintgym.fitting.findings import Findings
from maintgym.fitting.likelihood import Values
from maintgym.fitting.notes import notes_lines
from maintgym.fitting.wear_notes import wear_notes
from maintgym.model.increments import span_to_reach


def typical_life(result: Findings) -> float:
    """The age at which the mean path of a median unit reaches the limit."""
    from scipy.optimize import brentq

    values = result.best.values
    limit = float(values.straighten(result.lives.gauge.limit))
    ages = result.lives.age**values.power
    usual_span = float(np.median(np.diff(ages)[~result.lives.first[1:]]))
    rate = limit / min(span_to_reach(values.plain, limit, usual_span), 1e100)
    damage = max(values.shock_mean, 0) * (result.shock_rate or 0)

    def excess(age: float) -> float:
        return rate * age**values.power + damage * age - limit

    with np.errstate(over="ignore"):
        latest = min(np.float64(limit / rate) ** (1 / values.power), 1e25, limit / damage if damage else np.inf)
    if excess(latest) <= 1e-9 * limit:
        return float(latest)
    return float(latest * brentq(lambda share: excess(latest * share), 0, 1))


def system_text(result: Findings, terms: Terms) -> str:
    """The file's content."""
    sections = [
        _preamble(result),
        _clock(result, terms),
        cost_lines(terms),
        _surroundings(result),
        _component(result, terms),
    ]
    body = "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"
    return body + "\n" + "\n".join(notes_lines(wear_notes(result, body))) + "\n"


def _preamble(result: Findings) -> list[str]:
    first = result.lives.first
    lines = [*comment_lines(result.checks.verdict), "#"] if result.checks and result.checks.passed is False else []
    lines += comment_lines(
        f"Fitted by `maintgym fit` to {(~first).sum():,} increments of {first.sum():,} lives in "
        f"{Path(result.source).name}. Times are in the unit of '{result.lives.time_name}', "
        f"and wear in that of '{result.lives.reading_name}'."
    )
    return [*lines, "#", *remark_lines(result.assumptions, result.warnings)]


def _clock(result: Findings, terms: Terms) -> list[str]:
    lives = result.lives
    life = typical_life(result)
    usual = float(np.median(np.diff(lives.age)[~lives.first[1:]]))
    if result.own_step or life / 50 <= usual <= life / 3:
        interval = float(f"{usual:.3g}")
        reason = "the usual one in the records"
    else:
        interval = float(f"{life / 10:.1g}")
        reason = "about a tenth of a life"
    step = terms.interval or interval
    steps = int(np.clip(10 * round(life / step / 2), 10, 200))
    remark = "the time between inspections" if terms.interval else f"the time between inspections, {reason}"
    return [
        *head_lines(terms),
        term_line("interval", terms.interval, interval, remark),
        term_line("horizon", terms.horizon, step * steps, "the time to plan for; without it, service has no end"),
    ]


def _surroundings(result: Findings) -> list[str]:
    lines = []
    if result.shock_rate and result.shock_rate_interval:
        low, high = result.shock_rate_interval
        lines += ["[shocks]", key_line("rate", f"{result.shock_rate:.8g}", f"{low:.4g} to {high:.4g}")]
    if result.best.model.noise:
        table = [
            "[inspection]",
            "every_step = true",
            f"sd = {result.best.values.noise_sd:.6g}",
            'observation = "readings"',
        ]
        if not result.noise_asked:
            table = ["# The readings have noise. With these lines in force, policies see noisy readings too."] + [
                f"# {line}" for line in table
            ]
        lines += ["", *table] if lines else table
    return lines


def _component(result: Findings, terms: Terms) -> list[str]:
    best = result.best
    gauge = result.lives.gauge
    values = result.best.values
    choice = "--auto chose" if result.variants else "The best by AIC is"
    lines = [f"# {choice} {best.model}. Its {result.confidence * 100:g}% intervals:"]
    lines += interval_lines(best.intervals)
    if not best.model.kind.is_built_in():
        lines += comment_lines(
            f"The class {best.model.kind.__name__} must be imported: `maintgym --import FILE.py ...`."
        )
    lines += component_lines(terms)
    lines.append(f"wear = {_inline(values.wear_keys())}")
    if best.model.random_start:
        lines.append(f"initial_wear = {_inline(values.start_keys(gauge.limit))}")
    lines.append(
        key_line("limit", gauge.limit, f"the wear at failure, which is a reading of {gauge.reading(gauge.limit):g}")
    )
    if gauge.start != 0:
        lines.append(key_line("new_reading", gauge.start, "`maintgym advise` takes readings as the records have them"))
    if gauge.falls:
        lines.append("reading_falls = true")
    return lines + _damage(values)


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(entry)}" for key, entry in value.items()) + " }"
    return f"{value:.8g}" if isinstance(value, float) else json.dumps(value)


def _damage(values: Values) -> list[str]:
    mean = values.shock_mean
    sd = max(values.shock_sd, 1e-3 * values.shock_mean)
    if mean <= 0:
        return ["# The shocks do no damage that the records show."] if sd > 0 else []
    if mean > 2 * sd:
        return [f'shock_damage = {{ distribution = "normal", mean = {mean:.6g}, sd = {sd:.6g} }}']
    shape = (mean / sd) ** 2
    scale = sd * sd / mean
    return [
        "# The fitted normal distribution would often be negative. This one has its mean and variance.",
        f'shock_damage = {{ distribution = "gamma", shape = {shape:.6g}, scale = {scale:.6g} }}',
    ]
