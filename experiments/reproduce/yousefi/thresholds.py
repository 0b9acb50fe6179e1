"""Yousefi (2021), chapters 3 and 4: reliability with clustered wear, and thresholds at a fixed interval."""

from collections.abc import Iterator

import numpy as np

from experiments.reproduce.checks import check, replace_from, simulated, simulated_thresholds
from experiments.reproduce.rows import MISSED, Figure, Row, Verdict
from experiments.reproduce.variants import at_interval, load, with_other_beta, with_price, with_wear
from experiments.reproduce.yousefi.formulas import Start, best_policy, first_minimum, true_rate, uniform_rate
from maintgym.analysis.reliability.formulas import curves
from maintgym.model import System
from maintgym.model.numerics import Floats

_UNITS = "The failure limit and beta are in units that do not match, so the system is down nearly all the time."
_UNKNOWN = "We did not find the cause."


def _as_printed(system: System) -> System:
    """Undo the catalogue's change of units."""
    entries = [entry.replace(limit=entry.failure_level / 1e4) for entry in system.components]
    return with_other_beta(system.replace(components=entries))


def _sealed(episodes: int) -> Iterator[Row]:
    system = load("SealedSeries")
    printed = _as_printed(system)
    joint = (44.7129, 0.0003055, 0.0002728)
    first, third = (printed.replace(components=[entry.replace(count=1)]) for entry in printed.components)
    for name, variant, policy, reference, published in [
        ("the joint optimum", printed, joint, "19982", "190.23"),
        ("an interval of 120", printed, (120, 0.0001556, 0.000137), "19993", "305.4"),
        ("an interval of 24", printed, (24, 0.0004637, 0.0004204), "", "227.96"),
        ("replacement only on failure", printed, (9.43, 0.00125, 0.00127), "19915", "327.1"),
        ("the time-based policy", printed, (52.45, 0, 0), "", "242.7"),
        ("component 1 alone", first, (65.044, 0.0002465), "", "136.7"),
        ("component 3 alone", third, (71.55, 0.0002169), "", "176.2"),
    ]:
        ours = simulated_thresholds(variant, *policy, episodes=episodes // 100)
        yield check(f"Sealed system as printed: cost rate with {name}", ours, reference, published, MISSED, _UNITS)
    ours = simulated_thresholds(with_other_beta(printed), *joint, episodes=episodes // 100)
    yield check("Sealed system as printed: cost rate with the joint optimum, and with beta as a scale", ours, "19972")
    for policy, reference in [((2.2, 9.8, 9.8), "3.37 ± 0.07"), ((24.7, 0, 0), "6.40 ± 0.18")]:
        ours = simulated_thresholds(system, *policy, episodes=episodes)
        yield check(f"`SealedSeries` at {policy}: true rate", ours, reference)


def _clustered() -> Iterator[Row]:
    series, valve = load("ClusteredSeries"), load("ClusteredValve")
    weibulls = [{"distribution": "weibull", "shape": shape, "scale": 1} for shape in (1.5, 2)]
    random = valve.replace(effects=[e.replace(law=law) for e, law in zip(valve.effects, weibulls, strict=True)])
    means = {effect.name: effect.law.scipy().mean() for effect in random.effects}

    def at_the_mean(effects: dict[str, float]) -> dict[str, object]:
        return {"scale": sum(weight * means[name] for name, weight in effects.items()), "effects": {}}

    entries = [c.replace(wear=c.wear.replace(**at_the_mean(getattr(c.wear, "effects", {})))) for c in valve.components]
    late = (100, 500, 2000)
    early = (1, 10, 50, 200)
    found = []
    for name, system, times, references in [
        ("`ClusteredSeries`", series, late, "0.857 0.449 0.163"),
        ("`ClusteredSeries` in parallel", series.replace(structure="parallel"), late, "1.000 0.988 0.712"),
        ("`ClusteredValve`", valve, early, "0.798 0.412 0.117 0.026"),
        ("`ClusteredValve` with Weibull random factors", random, early, "0.950 0.786 0.456 0.137"),
        (
            "`ClusteredValve` with those factors fixed at their means",
            valve.replace(components=entries, effects=[]),
            early,
            "0.966 0.815 0.390 0.020",
        ),
    ]:
        found.append(curves(system, times).reliability)
        for time, alive, reference in zip(times, found[-1], references.split(), strict=True):
            yield check(f"{name}: reliability at time {time}", alive, reference)
    ours = f"{found[0][1]:.3f} and {found[1][1]:.3f}"
    holds = all(found[0] < found[1])
    yield check(
        "Clustered wear: reliability at time 500, in series and in parallel",
        ours,
        "",
        "lower in series",
        _verdict(holds),
    )
    differences = found[3] - found[4]
    ours = ", ".join(f"{difference:+.3f}" for difference in differences)
    claim = "lower at first, then flatter"
    name = "Fig. 3.20: change of the reliability due to random factors, at the times 1, 10, 50 and 200"
    yield check(name, ours, "", claim, _verdict(differences[0] < 0 < differences[-1]))


def _verdict(holds: bool) -> Verdict:
    return "reproduces" if holds else MISSED


def _uniform_start() -> Iterator[Row]:
    unit = with_wear(load("FiveAlike"), shape=0.4).components[0].replace(limit=40)
    start = Start.stationary(unit, 1.0, 35)
    bins = 40
    draws = 100_000
    spread = np.diff(start.spread_cdf(np.linspace(0, 35, bins + 1)))

    def chi_square(probabilities: Floats) -> float:
        return float(bins * (draws * (probabilities - 1 / bins) ** 2 + probabilities * (1 - probabilities)).sum())

    yield check(
        "Table 4.1, row 1: expected chi-square statistic of the starting wear, against a uniform distribution",
        chi_square(spread + start.atom * (np.arange(bins) == 0)),
        "1222",
        "39.0",
        "partly",
        (
            f"The wear is nearly uniform, but {start.atom:.1%} of the intervals start with a new component. We "
            "assume an interval of 1, 40 bins and 100,000 draws."
        ),
    )
    yield check(
        "Table 4.1, row 1: chi-square statistic without the intervals that start with a new component",
        chi_square(spread / spread.sum()),
        "246",
    )


def _individual(episodes: int) -> Iterator[Row]:
    five, pair = load("FiveAlike"), load("SpoolSleeve")
    spool = pair.components[0].replace(shock_damage={"distribution": "normal", "mean": 0.9, "sd": 0.15})
    shaken = pair.replace(shocks={"rate": 3e-4}, components=[spool, pair.components[1]])
    for name, system, policy, published, formula, as_scale, true in [
        ("`FiveAlike`", five, (4.25, 7.61), "663", "71.6", "121.1", "61.2 ± 0.2"),
        ("`SpoolSleeve`", pair, (1.37, 4.01, 3.32), "249", "19.76", "38.8", "17.56 ± 0.07"),
        ("`SpoolSleeve` with more shocks", shaken, (0.97, 4.12, 3.98), "358", "18.13", "33.2", "16.53 ± 0.06"),
        ("Table 4.3, time-based policy", pair, (5.23, 0, 0), "314", "22.26", "52.6", "22.26"),
        ("Table 4.3, replacement only on failure", pair, (0.95, 5, 6), "401", "44.17", "68.9", "40.20 ± 0.09"),
    ]:
        name = f"{name} at {policy}"
        yield check(
            f"{name}: cost rate by Eq. 4.15", uniform_rate(system, *policy), formula, published, MISSED, _UNKNOWN
        )
        yield check(
            f"{name}: cost rate by Eq. 4.15, with beta as a scale",
            uniform_rate(with_other_beta(system), *policy),
            as_scale,
        )
        yield check(f"{name}: true rate", simulated_thresholds(system, *policy, episodes=episodes), true)
    yield check(
        "`FiveAlike` at (4.25, 7.61): true rate from the stationary distribution", true_rate(five, 4.25, 7.61), "61.04"
    )
    yield check(
        "`SpoolSleeve` at (1.37, 4.01, 3.32): true rate from the stationary distribution",
        true_rate(pair, 1.37, 4.01, 3.32),
        "17.50",
    )


def _best_policies(episodes: int) -> Iterator[Row]:
    five, pair = load("FiveAlike"), load("SpoolSleeve")
    cost, interval, spool, sleeve = best_policy(uniform_rate, pair, 1.37, 4.01, 3.32)
    name = "`SpoolSleeve` at the minimum of Eq. 4.15"
    yield check(
        f"{name}: interval",
        interval,
        "1.34",
        "1.37",
        "partly",
        "The interval is close to the published one, but the thresholds are not.",
    )
    yield check(f"{name}: threshold of the spool", spool, "2.70", "4.01", MISSED, _UNKNOWN)
    yield check(f"{name}: threshold of the sleeve", sleeve, "4.06", "3.32", MISSED, _UNKNOWN)
    yield check(f"{name}: cost rate", cost, "14.21")

    whole = with_price(pair.replace(maintenance="system"), cost=60)
    ours = simulated_thresholds(whole, 2.78, 3.07, 2.15, episodes=episodes)
    cause = (
        "We did not find the cause. The source does not give the price of the whole system, so we take the "
        "set-up cost plus the prices of both components."
    )
    yield check(
        "Table 4.3, whole-system policy at (2.78, 3.07, 2.15): true rate", ours, "18.71 ± 0.08", "378", MISSED, cause
    )
    together = simulated_thresholds(whole, 1.54, 2.77, 4.68, episodes=episodes)
    yield check("`SpoolSleeve`, best whole-system policy (1.54, 2.77, 4.68): true rate", together, "14.61 ± 0.05")
    best = {
        "`FiveAlike`, best threshold policy": (best_policy(true_rate, five, 4.25, 7.61), "7.09"),
        "`SpoolSleeve`, best threshold policy": (best_policy(true_rate, pair, 1.37, 4.01, 3.32), "12.25"),
        "`SpoolSleeve`, best time-based policy": (first_minimum(lambda time: true_rate(pair, time, 0, 0)), "22.04"),
        "`SpoolSleeve`, best policy that replaces only on failure": (
            first_minimum(lambda time: true_rate(pair, time, 5, 6)),
            "30.09",
        ),
    }
    costs = []
    for name, (found, reference) in best.items():
        assert found
        costs.append(found[0])
        policy = ", ".join(f"{value:.2f}" for value in found[1:])
        yield check(f"{name} ({policy}): true rate", found[0], reference)
    yield check(
        (
            "Table 4.3: least cost rates of the threshold, time-based and whole-system policies, and of replacement "
            "only on failure"
        ),
        ", ".join(f"{cost:.1f}" for cost in (costs[1], costs[2], together.value, costs[3])),
        published="rising in this order",
        verdict="partly",
        cause=(
            "The second and third policies change places. The source's own text and table disagree about these costs."
        ),
    )


def _opportunistic_rate(system: System, interval: float, due: float, joins: float, episodes: int) -> Figure:
    system = at_interval(system, interval)
    is_due, may_join = replace_from(system, due), replace_from(system, joins)
    # The system itself drops the cheap action in a step without a full-priced one.
    return simulated(system, lambda seen: np.where(is_due(seen), 1, 2 * may_join(seen)), episodes)


def _opportunistic(episodes: int) -> Iterator[Row]:
    system = load("OpportunisticSeries")
    for name, policy, reference, published in [
        ("opportunistic replacement", (60.5, 0.00095, 0.00055), "1025.69 ± 0.05", "124.5"),
        ("a single threshold", (45.5, 0.00086, 0.00086), "1034.15 ± 0.05", "197.5"),
        ("replacement only on failure", (10.3, 0.00125, 0.00125), "1150.8 ± 0.1", "426.3"),
    ]:
        ours = _opportunistic_rate(_as_printed(system), *policy, episodes // 100)
        yield check(f"Table 4.7 as printed: cost rate with {name}", ours, reference, published, MISSED, _UNITS)
    joint, alone = (_opportunistic_rate(system, 3, 10.5, joins, episodes // 4) for joins in (4, 10.5))
    yield check("`OpportunisticSeries` at (3, 10.5, 4): true rate", joint, "9.50 ± 0.01")
    yield check("`OpportunisticSeries` at (3, 10.5, 10.5): true rate", alone, "16.42 ± 0.02")
    saving = f"{1 - joint.value / alone.value:.0%}"
    cause = (
        "Only the direction is confirmed, because our figure is for `OpportunisticSeries`, not for the printed system."
    )
    yield check("Table 4.7: the saving by opportunistic replacement", saving, "", "37%", "partly", cause)


def results(quick: bool) -> Iterator[Row]:
    """The rows of chapters 3 and 4."""
    episodes = 500 if quick else 10_000
    yield from _sealed(episodes)
    if not quick:
        yield from _clustered()
    yield from _uniform_start()
    yield from _individual(episodes)
    if not quick:
        yield from _best_policies(episodes)
    yield from _opportunistic(episodes)
