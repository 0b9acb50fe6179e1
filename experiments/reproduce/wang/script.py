"""Wang (2012): reliability under wear and shocks, minimal repair, and hidden failures (chapters 4 and 5).

The chapters on two wear paths are in `paths`.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import optimize

import maintgym
from experiments.reproduce.checks import check
from experiments.reproduce.rows import Figure, Row, Table
from experiments.reproduce.wang import paths, tables
from experiments.reproduce.wang.formulas import minimal_repair_cost, undercounted_cycle
from maintgym.analysis.reliability.cycles import schedule_cost
from maintgym.analysis.reliability.formulas import curves
from maintgym.benchmark import Evaluation
from maintgym.measures.histories import availability_of
from maintgym.model import Exponential, Normal, PathSystem
from maintgym_agents.rules import make_rule
from maintgym_agents.sources import ShrinkingIntervals

SOURCE = (
    "Yaping Wang (2012), Multi-objective imperfect maintenance for dependent competing risk systems with "
    "multiple degradation processes and random shocks, PhD dissertation, Rutgers University"
)
NOTES = """\
The source's tables of reliability reproduce. Its figures for maintenance follow from formulas that differ from the
processes which it describes:

- Chapter 4 drops a factor.
- Chapter 5 counts too few failures after the first period.
- Chapter 8 counts the probability of failure twice in the idle time.

A row marked *as printed* uses those formulas, and a row marked *as tabulated* uses the variant that gives the
source's tables. The other rows use the systems of the catalogue, which follow the described processes.

R(t) is the reliability at time t, and costs are per unit time. A policy replaces the unit after N periods, and
maintains it at the end of each earlier period. In `MinimalRepair`, each period lasts T. In `LiftedThreshold`, the
first period lasts T1, and each later one is shorter by the *shrink* factor. In `AlarmPaths`, the periods last I, and
begin when a path reaches its alarm level. *Keep* is the share of the damage, or of the age, that remains after
maintenance.

Chapters 7 and 8 use symmetrised Joe-Clayton (SJC) [copulas](copulas.md), but do not give their parameters. So *SJC*
stands for the only pair of parameters that the source publishes, in Table 6.1. The *comonotone* copula is that of
perfect dependence."""


def _whole_table(result: str, errors: Any, within: float, cause: str = "") -> Row:
    met = np.abs(errors) <= within
    cause = f"{cause} The largest difference is {np.abs(errors).max():.1g}.".strip()
    return Row(
        f"{result}: number of entries that we match within {within:g}",
        Figure(int(met.sum())),
        Figure(met.size),
        None,
        "reproduces",
        cause,
    )


def _least(cost: Callable[[float], float], most: float) -> tuple[float, float]:
    """The best interval and its cost."""
    found = optimize.minimize_scalar(cost, bounds=(1, most), options={"xatol": 1e-8})
    return found.x, found.fun


def micro_engine(rate: float = 2.5e-5) -> PathSystem:
    """Example I. Time is in revolutions, and wear in cubic micrometres."""
    slope = Normal(mean=8.4823e-9, sd=6.0016e-10)
    damage = Normal(mean=1e-4, sd=2e-5, allow_negative=True)
    path = {"name": "wear", "limit": 0.00125, "coefficient": slope, "shock_damage": damage}
    return PathSystem(name="MicroEngine", interval=4e4, path=[path], shocks={"rate": rate})


def additive(damage: float = 30.0) -> PathSystem:
    """Example II: the random part is the initial wear. The table counts a negative one as 0."""
    distributions = {"initial_wear": Normal(mean=5, sd=2.5), "shock_damage": Exponential(mean=damage)}
    path = {"name": "wear", "limit": 500, "scale": 0.05, "power": 2, **distributions}
    return PathSystem(name="Additive", interval=20, path=[path], shocks={"rate": 0.1})


def _reliability(episodes: int) -> Iterator[Row]:
    examples: Any = (
        ("4.1", micro_engine, tables.MICRO_ENGINE, 1e4, (2e-5, 2.5e-5, 3e-5)),
        ("4.2", additive, tables.ADDITIVE, 1, (25, 30, 35)),
    )
    references = {
        "4.1": {10: "0.81669", 12: "0.38935", 14: "0.07055"},
        "4.2": {60: "0.89336", 75: "0.51356", 90: "0.05079"},
    }
    for number, build, table, unit, settings in examples:
        times, *columns = np.array(table).T
        ours = [curves(build(setting), unit * times).reliability for setting in settings]
        yield _whole_table(f"Table {number}, reliability", np.subtract(ours, columns), 1e-4)
        for time, reference in references[number].items():
            yield check(f"Table {number}, R({unit * time:g})", ours[1][times == time][0], reference)
        time, reference = list(references[number].items())[1]
        found = maintgym.reliability(build(), [unit * time], episodes=episodes).simulated
        yield check(
            f"Table {number}, R({unit * time:g}), simulated", Figure(found.value[0], found.stderr[0]), reference
        )


def _priced(keep: float, price: float) -> Any:
    """Maintenance costs the share of a replacement that it removes."""
    maintenance = {"keep": keep, "cost": (1 - keep) * price}
    return maintgym.load("MinimalRepair").replace(maintenance=maintenance, replacement={"cost": price})


def _minimal_repair_tables() -> Iterator[Row]:
    dropped = "The source drops the factor T from the wear that is carried over from earlier periods."
    counts = [*range(1, 21), 20_000]
    errors = []
    for keep, *cells in tables.BEST_PERIODS:
        for price, periods, cost in zip((3, 5, 8), cells[::2], cells[1::2], strict=True):
            system = _priced(keep, price)
            ours, best = min((minimal_repair_cost(system, n, 25, tabulated=True), n) for n in counts)
            errors.append(ours - cost if best == min(periods, counts[-1]) else math.inf)
    yield _whole_table("Table 4.3 as tabulated, best N and its cost", errors, 5e-5, dropped)
    system = _priced(0.5, 3)
    found = [_least(lambda t, n=n: minimal_repair_cost(system, n, t, tabulated=True), 60) for n in range(1, 9)]  # type: ignore[misc]
    errors = np.subtract(found, np.array(tables.BEST_INTERVALS)[:, 1:])
    yield _whole_table("Table 4.4 as tabulated, best T and its cost", errors, 1e-4, dropped)
    for keep, price, periods, published, reference in (
        (0.9, 3, 2, "0.294463", "0.299907"),
        (0.5, 5, 2, "0.363310", "0.367863"),
        (0.5, 8, 5, "0.442167", "0.450203"),
    ):
        cost = schedule_cost(_priced(keep, price), [25] * periods).cost
        name = f"`MinimalRepair`, keep {keep}, replacement cost {price}, N = {periods}, T = 25: cost"
        yield check(name, cost, reference, published, "does not reproduce", dropped)


def _minimal_repair(episodes: int) -> Iterator[Row]:
    system = _priced(0.5, 3)

    def exact(periods: int, variant: Any = system) -> tuple[float, float]:
        return _least(lambda length: schedule_cost(variant, [length] * periods).cost, 60)

    def simulated(periods: int, length: float) -> Figure:
        fixed = system.replace(intervals=[length])
        policy = make_rule("periodic-imperfect", fixed).policy({"periods": periods})
        return Figure.of(maintgym.evaluate(fixed, policy, episodes))

    length, cost = exact(1)
    yield check("`MinimalRepair`, N = 1: best T", length, "30.0427", "30.0427", "reproduces")
    yield check("`MinimalRepair`, N = 1: least cost", cost, "0.299986", "0.299986", "reproduces")
    yield check("`MinimalRepair`, N = 1: least cost, simulated", simulated(1, length), "0.29990 ± 0.00024")
    length, cost = exact(1, system.replace(wear_counted="elapsed"))
    yield check("`MinimalRepair`, N = 1: best T if only the wear up to the shock counts", length, "32.91")
    yield check("`MinimalRepair`, N = 1: least cost if only the wear up to the shock counts", cost, "0.275101")
    cause = (
        "The table drops the factor T from the wear that is carried over. Eq. 4.25 also draws a new slope for "
        "that wear."
    )
    for periods, published, best, least, printed in (
        (2, "0.302505", "22.258", "0.307166", "0.308156"),
        (8, "0.320878", "15.851", "0.331301", "0.332874"),
    ):
        name = f"`MinimalRepair`, N = {periods}"
        length, cost = exact(periods)
        yield check(f"{name}: least cost", cost, least, published, "does not reproduce", cause)
        yield check(f"{name}: best T", length, best)
        yield check(f"{name}: least cost, simulated", simulated(periods, length), least)
        _, cost = _least(lambda t, n=periods: minimal_repair_cost(system, n, t, tabulated=False), 60)  # type: ignore[misc]
        yield check(f"{name}: least cost as printed", cost, printed)


def _lifted(kept: float = 0.8) -> Any:
    """The source's degree of maintenance is 1 / lift. It sets the price and the duration too."""
    maintenance = {"lift": 1 / kept, "cost": 40 + 300 * (1 - kept), "duration": 0.1 + 0.1 * (1 - kept)}
    return maintgym.load("LiftedThreshold").replace(maintenance=maintenance)


def _shrinking(periods: int, first: float, shrink: float = 0.8) -> Any:
    return first * shrink ** np.arange(periods)


def _simulated_schedule(system: Any, periods: int, first: float, episodes: int) -> Evaluation:
    system = system.replace(intervals=_shrinking(periods, first).tolist(), truncation=2000)
    policy = make_rule("shrinking-intervals", system).policy({"periods": periods, "first": first})
    return maintgym.evaluate(system, policy, episodes)


def _threshold_tables() -> Iterator[Row]:
    shares, costs = [], []
    for periods, first, availability, cost in tables.PARETO:
        cycle = undercounted_cycle(_lifted(), _shrinking(periods, first))
        shares.append(cycle.availability - availability)
        costs.append(cycle.cost - cost)
    for (kept, *by_share), (_, *by_cost) in zip(tables.LEAST_UNAVAILABILITY, tables.LEAST_COST, strict=True):
        system: Any = _lifted(kept)
        for shrink, safest, cheapest in zip(tables.SHRINKS, by_share, by_cost, strict=True):
            shares.append(1 - undercounted_cycle(system, _shrinking(*safest[:2], shrink)).availability - safest[2])
            costs.append(undercounted_cycle(system, _shrinking(*cheapest[:2], shrink)).cost - cheapest[2])
    cause = "We assume that the wear starts at 0 and grows by 1 per unit time. The source does not state this."
    yield _whole_table("Tables 5.1 and 5.2 as printed, availability", shares, 6e-5, cause)
    yield _whole_table("Tables 5.1 and 5.3 as printed, cost", costs, 0.004, cause)


def _threshold(episodes: int) -> Iterator[Row]:
    system = _lifted()
    cause = (
        "The source weights each period by the probability of survival from time 0, although the unit was restarted."
    )
    for periods, first, published, exact, simulated, fixed in (
        (3, 4.8829, ("44.4460", "0.9391"), ("44.7595", "0.93814"), "44.77 ± 0.03", ("53.83 ± 0.06", "0.9090 ± 0.0002")),
        (4, 8.2151, ("38.0016", "0.9265"), ("40.2011", "0.91928"), "40.16 ± 0.03", ("58.38 ± 0.08", "0.8602 ± 0.0003")),
    ):
        name = f"`LiftedThreshold`, N = {periods}, T1 = {first}"
        cycle = schedule_cost(system, _shrinking(periods, first))
        yield check(f"{name}: cost", cycle.cost, exact[0], published[0], "does not reproduce", cause)
        yield check(f"{name}: availability", cycle.availability, exact[1], published[1], "does not reproduce", cause)
        yield check(
            f"{name}: cost, simulated", Figure.of(_simulated_schedule(system, periods, first, episodes)), simulated
        )
        run = _simulated_schedule(system.replace(threshold="fixed"), periods, first, episodes)
        yield check(f"{name}, with a fixed failure threshold: cost", Figure.of(run), fixed[0])
        yield check(f"{name}, with a fixed failure threshold: availability", Figure(*availability_of(run)), fixed[1])
    cost = schedule_cost(system, [10.1018]).cost
    yield check(
        "`LiftedThreshold`, N = 1: cost",
        cost,
        "44.0516",
        "44.0495 (Table 5.3)",
        "reproduces",
        "The two differ by less than 0.005%.",
    )
    long = _shrinking(14, 17.4945, 0.9)
    name = "`LiftedThreshold`, N = 14, T1 = 17.4945, shrink 0.9: cost"
    yield check(f"{name} as printed", undercounted_cycle(system, long).cost, "30.5298")
    cause = "The low published cost is an artefact of counting too few failures. The unit is down 35% of the time."
    yield check(name, schedule_cost(system, long).cost, "113.999", "30.5293", "does not reproduce", cause)


def _threshold_optima() -> Iterator[Row]:
    system = _lifted()
    for formula, cycle_of in (("as printed", undercounted_cycle), ("as described", schedule_cost)):
        for key, sign, printed, exact, published in (
            ("availability", -1, ("0.93914", "4.8828"), ("0.93819", "4.726"), "0.9391 at (3, 4.8829)"),
            ("cost", 1, ("38.0022", "8.2149"), ("39.4236", "7.537"), "38.0016 at (4, 8.2151)"),
        ):
            scores = {
                n: _least(lambda t: sign * getattr(cycle_of(system, _shrinking(n, t)), key), 20)  # noqa: B023 - called at once
                for n in range(1, 7)
            }
            periods = min(scores, key=lambda n: scores[n][1])
            first, score = scores[periods]
            name = f"`LiftedThreshold` {formula}, best {key}"
            if cycle_of is undercounted_cycle:
                yield check(f"{name} (N = {periods})", sign * score, printed[0], published, "reproduces")
            else:
                yield check(f"{name} (N = {periods})", sign * score, exact[0])
            yield check(f"{name}: T1", first, (printed if cycle_of is undercounted_cycle else exact)[1])
    best = maintgym.train(system, "optimal").info
    yield check(
        f"`LiftedThreshold`, best schedule of periods ({', '.join(map(str, best['schedule']))}): cost", best["optimum"]
    )


def _front() -> Table:
    system = _lifted().replace(intervals=np.round(10 * 0.8 ** (np.arange(48) / 8), 4).tolist())
    # Neighbours on the front differ by 0.001 in availability, so each candidate needs many episodes.
    agent = ShrinkingIntervals(effort=4, tune=False)
    rows = []
    for point in maintgym.pareto_front(system, agent, generations=12, episodes=20_000).points:
        periods, first = (point.policy.info["parameters"][key] for key in ("periods", "first"))
        run = point.evaluation
        lengths = _shrinking(periods, first)
        exact, printed = schedule_cost(system, lengths), undercounted_cycle(system, lengths)
        simulated = Figure.of(run), Figure(*availability_of(run))
        formulas = (f"{cycle.cost:.2f}, {cycle.availability:.4f}" for cycle in (exact, printed))
        rows.append((f"{periods}, {first:.2f}", *map(str, simulated), *formulas))
    caption = (
        "This is the Pareto front of the policies (N, T1). The genetic algorithm NSGA-II found it by "
        "simulation, with 48 intervals to choose from. The source's front runs from (4, 8.2151), with a cost of "
        "38.00 and an availability of 0.9265, to (3, 4.8829), with 44.45 and 0.9391."
    )
    headings = ("N, T1", "Cost", "Availability", "Both by our formula", "Both by the printed formula")
    return Table("Cost against availability on `LiftedThreshold`", caption, headings, tuple(rows))


def results(quick: bool) -> Iterator[Row | Table]:
    """The rows, chapter by chapter."""
    episodes = 500 if quick else 20_000
    yield from _reliability(10 * episodes)
    yield from _minimal_repair_tables()
    yield from _minimal_repair(episodes)
    yield from _threshold_tables()
    yield from _threshold_optima()
    yield from _threshold(episodes)
    if not quick:
        yield _front()
    yield from paths.results(quick)
