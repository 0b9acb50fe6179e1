"""Wang (2012), chapters 6 to 8: two wear paths under one stream of shocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import maintgym
from experiments.reproduce.checks import check
from experiments.reproduce.rows import Figure, Row, Table
from experiments.reproduce.wang.formulas import JOINTS, AlarmFormula, marginal, spared, unworn_in_bands
from maintgym.analysis.copulas import CONSTANT, TIME_VARYING, rank_copulas
from maintgym.benchmark import Evaluation
from maintgym_agents.rules import make_rule

# Tables 6.1 and 6.2.
_LIKELIHOODS = {
    "time-varying-sjc": "1886.19",
    "time-varying-rotated-gumbel": "1882.95",
    "clayton": "1774.31",
    "sjc": "1766.46",
    "rotated-gumbel": "1723.76",
    "student": "1405.20",
    "time-varying-gaussian": "1331.35",
    "gaussian": "1216.75",
    "plackett": "927.99",
    "gumbel": "647.50",
    "frank": "629.96",
    "rotated-clayton": "120.56",
}


def _copulas(quick: bool) -> Iterator[Row | Table]:
    system: Any = maintgym.load("FatalShockPaths")
    times = np.arange(551.0)
    first, second = (marginal(system, index, path.limit, times) for index, path in enumerate(system.paths))
    crossing = times[np.argmax(second - first)]
    yield check(
        "Chapter 6: the day on which the densities of the two paths cross",
        Figure(crossing),
        "",
        "about 100",
        "reproduces",
    )
    for curve, name, reference in ((first, "first", "0.0005"), (second, "second", "0.0004")):
        yield check(f"Chapter 6: R(450) of the {name} path", curve[450], reference, "a life of about 450", "reproduces")
    for (name, joint), reference in zip(JOINTS.items(), ("81.97", "91.59", "92.93"), strict=True):
        life = float(np.trapezoid(joint(first, second) * spared(system, times)))
        yield check(f"Chapter 6: mean life as printed, with the {name} copula", life, reference)

    families = [name for name in (CONSTANT if quick else CONSTANT + TIME_VARYING) if name in _LIKELIHOODS]
    fits = {fit.family: fit for fit in rank_copulas(first, second, families)}
    grid = "The source does not state its grid of times. We use the days 0 to 550."
    corner = "The result depends on how one treats reliabilities that round to 1. We limit them to 1 - 1e-10."
    for name, parameter, published, likelihood in (
        ("clayton", "2.2935", "2.2932", "1774.31"),
        ("frank", "9.3995", "9.3995", "629.96"),
        ("plackett", "99.07", "99.0243", "927.99"),
        ("gaussian", "0.741", "0.7153", "1256"),
        ("gumbel", "1.908", "1.8075", "708"),
        ("rotated-gumbel", "2.283", "2.2695", "1724"),
    ):
        fit = fits[name]
        holds = likelihood == _LIKELIHOODS[name]
        verdict: Any = "reproduces" if holds else "partly"
        result = f"Table 6.1, {name} copula"
        cause = grid if holds else corner
        yield check(f"{result}: log-likelihood", fit.log_likelihood, likelihood, _LIKELIHOODS[name], verdict, cause)
        if parameter != published:
            verdict = "partly"
            cause = "The two differ by less than 0.05%." if holds else corner
        else:
            verdict, cause = "reproduces", grid
        yield check(f"{result}: parameter", next(iter(fit.parameters.values())), parameter, published, verdict, cause)
    rows = tuple(
        (name, _LIKELIHOODS[name], f"{fit.log_likelihood:.2f}", f"{fit.aic:.1f}") for name, fit in fits.items()
    )
    headings = ("Copula", "Published log-likelihood", "Ours", "Our Akaike information criterion (AIC)")
    caption = f"These are the fits of Table 6.2, with the best one first. Some differ from the published fits. {corner}"
    yield Table("Copulas between the two paths of `FatalShockPaths`", caption, headings, rows)


def _fatal_shocks(episodes: int) -> Iterator[Row]:
    found = maintgym.reliability("FatalShockPaths", [100, 200], episodes=episodes)
    for at, reference in enumerate(("0.3111 ± 0.0015", "0.0199 ± 0.0004")):
        name = f"`FatalShockPaths`: R({found.times[at]:g})"
        yield check(name, found.reliability[at], reference)
        yield check(f"{name}, simulated", Figure(found.simulated.value[at], found.simulated.stderr[at]), reference)
    yield check("`FatalShockPaths`: mean life", found.mean_life, "84.90 ± 0.14")
    life = found.simulated_mean_life
    yield check("`FatalShockPaths`: mean life, simulated", Figure(life.value, life.stderr), "84.90 ± 0.14")


def _states(episodes: int) -> Iterator[Row | Table]:
    times = np.linspace(0, 120, 241)
    worn_out = []
    cause = (
        "The source joins the paths by copulas, and does not give their parameters. We use the exact joint "
        "distribution."
    )
    for rate, label, published, exact, printed in (
        (1 / 15, "1/15", "44.4946", "42.21 ± 0.03", ("43.05", "42.49", "41.55")),
        (0.01, "0.01", "69.0299", "68.74 ± 0.03", ("68.04", "69.19", "69.44")),
    ):
        shocks = {"rate": rate, "first_fatal": {"shape": 2, "scale": (1000 / rate) ** 0.5}}
        system: Any = maintgym.load("MultiStatePaths").replace(shocks=shocks)
        name = f"`MultiStatePaths`, shock rate {label}: mean life"
        found = maintgym.reliability(system, np.arange(10, 90, 10), episodes=episodes)
        life = found.simulated_mean_life
        close = abs(found.mean_life / float(published) - 1) < 0.01
        yield check(name, found.mean_life, exact, published, "partly" if close else "does not reproduce", cause)
        yield check(f"{name}, simulated", Figure(life.value, life.stderr), exact)
        unworn = unworn_in_bands(system, times)
        for (copula, curve), reference in zip(unworn.items(), printed, strict=True):
            yield check(
                f"{name} as printed, with the {copula} copula",
                float(np.trapezoid(curve * spared(system, times), times)),
                reference,
            )
        both = np.prod([1 - marginal(system, i, path.limit, times) for i, path in enumerate(system.paths)], axis=0)
        # The source's state 0 leaves out the units with both paths past their limits.
        worn_out.append((1 - unworn["independent"] - both) * spared(system, times))
        if label == "1/15":
            yield _state_table(found)
    excess = worn_out[1] - worn_out[0]
    last = np.nonzero(excess < 0)[0][-1]
    crossing = np.interp(0, excess[last : last + 2], times[last : last + 2])
    result = "Chapter 7: the time at which both shock rates give the same probability of being worn out"
    yield check(result, crossing, "76", "76", "reproduces", "We use the formula as printed, with independent paths.")


def _state_table(found: Any) -> Table:
    states = found.formula.states
    rows = tuple(
        (f"{time:g}", *(f"{states[s][at]:.4f} ({found.simulated_states[s].value[at]:.4f})" for s in states))
        for at, time in enumerate(found.times)
    )
    caption = (
        f"Each probability is computed by formula. The value in brackets comes from {len(found.lives):,} "
        "simulated units. The source gives only plots."
    )
    return Table("State probabilities of `MultiStatePaths`", caption, ("Time", *states), rows)


def _alarm_system(keep: float = 0.9, **more: int) -> Any:
    maintenance = {"keep": keep, "cost": 100 + 1000 * (1 - keep), **more}
    return maintgym.load("AlarmPaths").replace(maintenance=maintenance)


def _simulate(system: Any, interval: float, visits: int, episodes: int, alarm: str = "75/21") -> Evaluation:
    system = system.replace(intervals=[interval])
    values = {"alarm": alarm, "visits": visits, "failed_at_alarm": "wait"}
    return maintgym.evaluate(system, make_rule("alarm-visits", system).policy(values), episodes)


def _cycle_means(system: Any, run: Evaluation) -> dict[str, Figure]:
    """The parts of a cycle, from the episodes' totals."""
    totals = run.totals
    cycles = run.totals["replacements"]
    jobs = totals["preventive_cost"] + totals["corrective_cost"]
    sums = {
        "alarm": totals["inspection_cost"] / system.costs.monitoring,
        "maintenances": (jobs - cycles * system.replacement.cost) / system.maintenance.cost,
        "length": totals["duration"],
        "idle": totals["duration"] - totals["uptime"],
    }
    means = {key: total.sum() / cycles.sum() for key, total in sums.items()}
    spread = {key: np.std(sums[key] - mean * cycles) / cycles.mean() for key, mean in means.items()}
    return {key: Figure(means[key], spread[key] / len(cycles) ** 0.5) for key in sums}


def _alarms(episodes: int) -> Iterator[Row]:
    system = _alarm_system()
    best = (18.6232, 6)
    formula = AlarmFormula(system, (75.0, 21.0))
    run = _simulate(system, *best, episodes)
    ours = {"cost": Figure.of(run), **_cycle_means(system, run)}
    twice = "Eq. 8.19 counts the probability of failure twice, which cuts the idle time to about a third."
    whole = (
        "For the risk after the alarm, the source takes that of the whole population. It also uses a copula "
        "that it does not give."
    )
    for key, label, published, reference, printed, cause in (
        ("cost", "cost", "27.2084", "32.04 ± 0.02", ("29.42", "27.63", "27.22"), twice),
        (
            "alarm",
            "time to the alarm",
            "36.4215",
            "37.01 ± 0.04",
            ("35.84", "37.00", "37.08"),
            "The two differ by less than 2%. The source does not give its copula.",
        ),
        (
            "maintenances",
            "maintenance actions per cycle",
            "1.4545",
            "1.257 ± 0.003",
            ("1.106", "1.306", "1.455"),
            whole,
        ),
        ("length", "cycle length", "82.1313", "79.05 ± 0.06", ("75.05", "79.95", "82.80"), whole),
        ("idle", "idle time per cycle", "3.2707", "7.454 ± 0.015", ("3.85", "3.28", "3.47"), twice),
    ):
        name = f"`AlarmPaths` at the published optimum: {label}"
        yield check(name, ours[key], reference, published, "partly" if key == "alarm" else "does not reproduce", cause)
        for (copula, joint), value in zip(JOINTS.items(), printed, strict=True):
            yield check(
                f"{name} as printed, with the {copula} copula", getattr(formula.cycle(system, joint, *best), key), value
            )
    for (copula, joint), value in zip(JOINTS.items(), ("34.97", "33.49", "32.50"), strict=True):
        corrected = formula.cycle(system, joint, *best, corrected=True)
        yield check(
            f"`AlarmPaths` at the published optimum: cost with Eq. 8.19 corrected, and the {copula} copula",
            corrected.cost,
            value,
        )
    run = _simulate(_alarm_system(shock_memory=0), *best, episodes)
    yield check(
        "`AlarmPaths` at the published optimum: cost if maintenance undoes no shock", Figure.of(run), "32.93 ± 0.02"
    )

    for keep, interval, visits, published, reference, pair in (
        (0.8, 20.0197, 4, "28.7932", "30.69 ± 0.04", ("29.97", "28.31")),
        (0.7, 21.3134, 4, "29.2464", "29.66 ± 0.04", ("29.71", "28.36")),
        (0.6, 22.7152, 5, "29.1440", "28.95 ± 0.04", ("29.11", "28.04")),
        (0.5, 26.4380, 4, "29.1669", "29.53 ± 0.04", ("29.18", "27.94")),
    ):
        variant = _alarm_system(keep)
        name = f"Table 8.1, keep {keep}: cost"
        cost = Figure.of(_simulate(variant, interval, visits, episodes))
        yield check(name, cost, reference, published, "does not reproduce", f"{twice} No copula fits all five rows.")
        for (copula, joint), value in zip(JOINTS.items(), pair, strict=False):
            yield check(
                f"{name} as printed, with the {copula} copula",
                formula.cycle(variant, joint, interval, visits).cost,
                value,
            )
    for alarm, interval, visits, reference in (("75/21", 14, 3, "31.01 ± 0.02"), ("75/14", 48, 1, "30.56 ± 0.03")):
        cost = Figure.of(_simulate(system, interval, visits, episodes, alarm))
        name = f"`AlarmPaths`, alarm levels {alarm}, I = {interval}, N = {visits}: cost"
        cause = "This policy is cheaper than the published optimum, which costs 32.0 in the described process."
        yield check(name, cost, reference, "no cheaper than the optimum", "does not reproduce", cause)


def results(quick: bool) -> Iterator[Row | Table]:
    """The rows of chapters 6 to 8."""
    yield from _copulas(quick)
    if not quick:
        yield from _fatal_shocks(200_000)
        yield from _states(200_000)
    yield from _alarms(1000 if quick else 20_000)
