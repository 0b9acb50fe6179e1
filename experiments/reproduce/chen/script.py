"""Chen (2019): the thesis's figures by its own formulas, and the true long-run rates by simulation."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from experiments.reproduce.checks import check, simulated_thresholds
from experiments.reproduce.chen.formulas import best_age, fitted_rate
from experiments.reproduce.rows import MISSED, Figure, Row, Verdict
from experiments.reproduce.variants import load, with_components, with_costs, with_price, with_wear
from experiments.reproduce.yousefi.formulas import (
    Start,
    best_policy,
    cost_rate,
    first_minimum,
    reliability,
    true_rate,
    uniform_rate,
)
from maintgym.model import System

SOURCE = (
    "Jingyu Chen (2019), *Reliability and maintenance for systems with individually repairable components "
    "degrading as gamma processes*, MSc thesis, Rutgers University."
)
NOTES = """\
The systems are `AgeReplacement`, `InspectedSeries`, `InspectedShockSeries` and `PowerLawSeries`.

The thesis computes the cost rate of an inspected system from a single interval. It draws the wear at the start of
that interval from a given distribution. Without shocks, this distribution is uniform (a *uniform start*). With
shocks, it is a fitted density, whose total probability is only 0.945. The result is not what a running system pays,
because it leaves out the components that were just replaced. We compare the published figures with the thesis's own
formula. The *true rate*, which a running system pays in the long run, is in the second table.

The published figures of chapter 4 are read from plots. A minimum is the first local minimum as the interval grows.
With *power 2*, the mean wear grows with the square of the age."""

_UNKNOWN = "We did not find the cause."


def _minimum(
    result: str,
    found: tuple[float, ...] | None,
    reference: str,
    published: str = "",
    verdict: Verdict = "not in the source",
    cause: str = "",
) -> Iterator[Row]:
    """The rows of a least cost rate and of its place. Figures are written as `"9.39 at 6.1"`."""
    assert found, f"{result} has no minimum"
    (cost, place), (printed_cost, _, printed_place) = reference.split(" at "), published.partition(" at ")
    yield check(f"{result}: least cost rate", found[0], cost, printed_cost, verdict, cause)
    yield check(
        f"{result}: best age or interval",
        found[1],
        place,
        printed_place,
        verdict,
        cause and "The cause is the same as above.",
    )


def _age_replacement() -> Iterator[Row]:
    linear = load("AgeReplacement")
    new = Start()
    used = Start.uniform(30)
    square = with_wear(linear, power=2.0)
    found = best_age(linear, new)
    yield from _minimum("Fig. 7, age replacement", found, "9.391908 at 6.1", "9.391908 at 6.1", "reproduces")
    found = best_age(linear, used)
    yield from _minimum("Fig. 9, with used spares", found, "24.783324 at 5.7", "24.783324 at 5.7", "reproduces")
    found = best_age(square, new)
    cause = "The thesis leaves the first 0.1 units of time out of the mean length of a cycle."
    yield from _minimum("Fig. 10, with power 2", found, "22.6037 at 2.3", "23.617799 at 2.4", MISSED, cause)
    found = best_age(square, new, clipped=True)
    yield from _minimum(
        "Fig. 10, with the thesis's mistake repeated", found, "23.617799 at 2.4", "23.617799 at 2.4", "reproduces"
    )
    found = best_age(square, used)
    cause = "The figure's caption mentions shocks, but the text does not."
    yield from _minimum(
        "Fig. 11, with power 2 and used spares", found, "46.43 at 1.9", "144.58248 at 1.8", MISSED, cause
    )

    def shocked(system: System) -> System:
        damage = {"distribution": "normal", "mean": 5, "sd": 1}
        return with_components(system.replace(shocks={"rate": 3}), shock_damage=damage)

    yield from _minimum("Fig. 11, with the heavy shocks of chapter 4", best_age(shocked(square), used), "111.88 at 1.2")
    cause = "Chapter 3 gives no parameters for the shocks, so we take the heavy shocks of chapter 4."
    expensive = with_price(square, corrective_cost=1000)
    for name, system, reference, published in [
        ("Fig. 12, with shocks", linear, "52.47 at 1.4", "91.005737 at 1.9"),
        ("Fig. 13, with shocks and power 2", square, "54.69 at 1.2", "91.665627 at 1.5"),
        ("Fig. 14, with shocks, power 2 and a failure cost of 1000", expensive, "99.64 at 0.6", "441.279974 at 0.3"),
    ]:
        yield from _minimum(name, best_age(shocked(system), new), reference, published, MISSED, cause)

    used_spares = with_components(linear, initial_wear={"distribution": "uniform", "low": 0, "high": 30})
    for name, system, age, reference in [
        ("Fig. 7", linear, 6.1, "9.391908"),
        ("Fig. 9", used_spares, 5.7, "24.783324"),
        ("Fig. 10", square, 2.3, "22.6037"),
    ]:
        yield check(
            f"{name}: simulated cost rate at the best age",
            simulated_thresholds(system, age, 0, episodes=1000),
            reference,
        )


def _failures_only(system: System, count: int = 4) -> System:
    """The thesis's first inspected model, in which any number of replacements cost 200 together."""
    return with_components(with_costs(with_price(system, cost=0), system_failure=200), count=count)


def _best_threshold(system: System, interval: float, step: float = 5.0) -> float:
    return min(np.arange(step, 30 + step / 2, step), key=partial(uniform_rate, system, interval))


def _least(rate: Callable[..., float], system: System, threshold: float, **reading: bool) -> tuple[float, float] | None:
    return first_minimum(lambda interval: rate(system, interval, threshold, **reading))


def _headline_thresholds() -> Iterator[Row]:
    system = load("InspectedSeries")
    for interval, threshold, reference, published in [(2, 25, "202.2", 200), (3, 20, "210.6", 210)]:
        rate = uniform_rate(system, interval, threshold)
        name = f"Fig. 20, interval {interval}"
        yield check(f"{name}: cost rate", rate, reference, f"about {published}", "reproduces")
    expensive = with_costs(with_price(system, cost=2000), downtime=10)
    for name, variant, best in [
        ("Fig. 20", system, {2: "25", 3: "20", 6: "5", 8: "5"}),
        ("Fig. 21, replacement cost 100", with_price(system, cost=100), {2: "20"}),
        ("Fig. 22, replacement cost 2000, downtime cost 10", expensive, {2: "30", 12: "5"}),
    ]:
        for interval, printed in best.items():
            found = _best_threshold(variant, interval)
            yield check(f"{name}, interval {interval}: best threshold", found, "", printed, "reproduces")


def _without_shocks() -> Iterator[Row]:
    system = load("InspectedSeries")
    cause = "The two published values would need a mean increment of 5 in the interval, but it is 2."
    for count, reference, published in [(1, "0.9333", "0.8333"), (5, "0.7082", "0.4019")]:
        alive = reliability(_failures_only(system, count), [Start.uniform(30)] * count, np.array([0.5]))[0]
        yield check(f"Reliability at time 0.5, with {count} in series", alive, reference, published, MISSED, cause)
    found = _least(uniform_rate, _failures_only(system, 5), 30)
    cause = "As the interval grows, the cost rate keeps falling, towards that of a system which is left down."
    yield check("Fig. 17, with five components: best interval", str(found or "no minimum"), "", "3.8", MISSED, cause)
    for count, reference in [(4, "199.0 at 3.30"), (1, "99.7 at 2.74")]:
        found = _least(uniform_rate, _failures_only(system, count), 30)
        yield from _minimum(f"Fig. 17, with {count} in series", found, reference)
    best = _best_threshold(with_price(system, cost=100), 6)
    yield check("Fig. 21, replacement cost 100, interval 6: best threshold", best, "5", "10", MISSED, _UNKNOWN)
    found = _least(uniform_rate, with_costs(with_price(system, cost=20), downtime=2000), 5)
    cause = "The thesis gives no costs here. We guess 20 for a replacement and 2000 for downtime."
    yield from _minimum("Fig. 24, threshold 5", found, "50.9 at 3.88", "about 50 at about 4", "partly", cause)
    bests = [_best_threshold(system, interval, 0.5) for interval in (1.5, 3, 6, 9)]
    yield check(
        "Fig. 26: best thresholds at the intervals 1.5, 3, 6 and 9",
        ", ".join(f"{best:g}" for best in bests),
        published="24.4, 16, the lowest, the highest",
        verdict="partly",
        cause=(
            "The thesis does not state the costs again for this figure, and says only that the first interval is short."
        ),
    )
    found = _least(uniform_rate, system, 1)
    cause = "The least cost rate is within 4% of the published one, but it lies at another interval."
    yield from _minimum("Figs. 27-28, threshold 1", found, "155.4 at 6.8", "about 150 at 4.5 to 5", "partly", cause)
    yield check("Figs. 27-28: cost rate at the interval 5", uniform_rate(system, 5, 1), "181.9")
    cost, interval, threshold = best_policy(uniform_rate, with_costs(system, downtime=100), 2.5, 25)
    cause = "Near the minimum, the cost rate changes little with the interval and the threshold."
    yield check("Fig. 30, downtime cost 100: best interval", interval, "2.5", "3.3", MISSED, cause)
    yield check("Fig. 30, downtime cost 100: best threshold", threshold, "25.6", "26.6", MISSED, cause)
    yield check("Fig. 30, downtime cost 100: least cost rate", cost, "187.7")


def _with_shocks() -> Iterator[Row]:
    system = load("InspectedShockSeries")
    base = _failures_only(system)
    found = _least(fitted_rate, base, 30)
    verdict: Verdict = MISSED if found else "reproduces"
    yield check("Fig. 33, with shocks: best interval", str(found or "no minimum"), "", "no minimum", verdict)
    yield from _minimum("Fig. 33, with a uniform start", _least(uniform_rate, base, 30), "195.9 at 3.5")
    expensive = with_costs(base, downtime=2000)
    found = _least(fitted_rate, expensive, 30)
    cause = "The cost rate is within 4%, but only if the fitted density is not normalised."
    yield from _minimum(
        "Fig. 34, downtime cost 2000", found, "1071 at 0.57", "about 1110 at about 0.5", "partly", cause
    )
    found = _least(fitted_rate, expensive, 30, shared_shocks=False)
    yield from _minimum("Fig. 34, with separate shocks for each component", found, "1103 at 0.55")
    for name, found, reference in [
        ("the density normalised", _least(fitted_rate, expensive, 30, normalised=True), "678"),
        ("a uniform start", _least(uniform_rate, expensive, 30), "561"),
    ]:
        yield check(f"Fig. 34, with {name}: least cost rate", found[0] if found else np.nan, reference)
    for name, variant, interval, fitted, uniform, published in [
        ("Fig. 37", system, 1.75, "338", "241", "400"),
        ("Fig. 40, downtime cost 2000", with_costs(system, downtime=2000), 1.75, "1372", "909", "910"),
        ("Fig. 41, replacement cost 2000", with_price(system, cost=2000), 2, "1777", "1222", "2500"),
    ]:
        rate = fitted_rate(variant, interval, 30)
        yield check(f"{name}: cost rate at the interval {interval}", rate, fitted, published, MISSED, _UNKNOWN)
        yield check(f"{name}: cost rate with a uniform start", uniform_rate(variant, interval, 30), uniform)
    rates = ", ".join(f"{fitted_rate(system, 1.75, threshold):.0f}" for threshold in (30, 25, 20))
    cause = (
        "This is an artefact: the formula counts the probability that the fitted density lacks as failure. By "
        "the true rate, 25 is the cheapest of the three."
    )
    yield check("Fig. 37: cost rates at the thresholds 30, 25 and 20", rates, "", "30 is best", "partly", cause)
    yield check("Fig. 37: cost rate with a uniform start and the threshold 25", uniform_rate(system, 1.75, 25), "213")


def _power_law() -> Iterator[Row]:
    system = load("PowerLawSeries")
    state = [Start(2.4, age=0.5), Start(3.7, age=0.7)]
    base = with_costs(_failures_only(system, 2), downtime=200)
    calm = base.replace(shocks=None)
    cause = "The thesis does not state the parameters again for this example."
    for name, variant, reference, published in [
        ("Fig. 44, a single interval with power 2", calm, "71.0 at 1.52", "60 at 2.4"),
        ("Fig. 49, the same with shocks", base, "87.2 at 1.34", "120 at 1.7"),
        ("Fig. 52, with shocks and a downtime cost of 2000", system, "115.7 at 1.25", "145 at 1.1"),
    ]:
        found = first_minimum(partial(cost_rate, variant, starts=state))
        yield from _minimum(name, found, reference, published, MISSED, cause)
    found = first_minimum(partial(cost_rate, with_wear(calm, shape=2), starts=state))
    yield from _minimum("Fig. 44, with a shape parameter of 2", found, "46.0 at 2.33")


def _true_rates(episodes: int) -> Iterator[Row]:
    calm, shocked = load("InspectedSeries"), load("InspectedShockSeries")
    for name, system, interval, threshold, exact, formula in [
        ("Four components", calm, 2, 25, "179.36", ""),
        ("Four components", calm, 3, 20, "167.55", ""),
        ("Four components", calm, 6.8, 1, "152.90", ""),
        ("Downtime cost 2000", with_costs(calm, downtime=2000), 5, 5, "194.79", ""),
        (
            "Five components, one price for any number of replacements",
            _failures_only(calm, 5),
            3.8,
            30,
            "195.36",
            "212.6",
        ),
    ]:
        name = f"{name}, interval {interval}, threshold {threshold}"
        rate = true_rate(system, interval, threshold)
        yield check(f"{name}: true rate from the stationary distribution", rate, exact)
        ours = simulated_thresholds(system, interval, threshold, episodes=episodes)
        yield Row(f"{name}: true rate by simulation", ours, reference=Figure(round(rate, 3)))
        if formula:
            yield check(
                f"{name}: cost rate by the thesis's formula", uniform_rate(system, interval, threshold), formula
            )
    expensive = with_costs(_failures_only(shocked), downtime=2000)
    for name, system, interval, threshold, reference, formula in [
        ("Shocks", shocked, 1.75, 30, "213.9 ± 0.1", ""),
        ("Shocks", shocked, 1.75, 25, "183.7 ± 0.1", "463"),
        ("Shocks", shocked, 1.75, 20, "191.3 ± 0.1", "567"),
        (
            "Shocks, one price for any number of replacements, downtime cost 2000",
            expensive,
            0.5,
            30,
            "512.4 ± 0.9",
            "1074",
        ),
        ("Power 2", load("PowerLawSeries"), 1.1, 30, "922 ± 2", ""),
    ]:
        name = f"{name}, interval {interval}, threshold {threshold}"
        ours = simulated_thresholds(system, interval, threshold, episodes=episodes)
        yield check(f"{name}: true rate", ours, reference)
        if formula:
            yield check(f"{name}: cost rate by the thesis's formula", fitted_rate(system, interval, threshold), formula)


def results(quick: bool) -> Iterator[Row]:
    """The rows, in the thesis's order."""
    yield from _age_replacement()
    yield from _headline_thresholds()
    if not quick:
        yield from _without_shocks()
        yield from _with_shocks()
        yield from _power_law()
    yield from _true_rates(episodes=500 if quick else 10_000)
